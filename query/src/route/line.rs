//! The lines of a feature, and pieces of them.
//!
//! Vertices are numbered through all parts. A *station* is a place along them: 2.5 is half way
//! from vertex 2 to vertex 3.

use std::ops::RangeInclusive;

use strabo_storage::{Error, Meter, Result};

use crate::geometry::{Bounds, Coord, Geometry, Shape};
use crate::kernel::Metric;
use crate::layer::{Handle, Input};

pub(super) type Point = [f64; 2];

/// The parts of a geometry that are lines of two vertices or more.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Line {
    pub vertices: Vec<Point>,
    /// The last vertex of each part.
    part_ends: Vec<usize>,
    /// The geometry has something besides.
    pub is_partial: bool,
}

impl Line {
    pub fn of(geometry: Option<Geometry>) -> Self {
        let mut line = Self::default();
        geometry.iter().for_each(|geometry| line.add(&geometry.shape));
        line
    }

    /// That of a feature whose handle may be bare.
    pub fn read(roads: &Input, meter: &Meter, handle: Handle) -> Result<Self> {
        let pages = roads.pages(meter);
        let handle = roads.layer.handles(&pages).resolve(handle)?;
        Ok(Self::of(roads.layer.shapes(&pages, 2).geometry(&handle)?))
    }

    fn add(&mut self, shape: &Shape) {
        match shape {
            Shape::LineString(part) => self.add_part(part),
            Shape::MultiLineString(parts) => parts.iter().for_each(|part| self.add_part(part)),
            Shape::GeometryCollection(members) => members.iter().for_each(|shape| self.add(shape)),
            _ => self.is_partial = true,
        }
    }

    fn add_part(&mut self, part: &[Coord]) {
        if part.len() < 2 {
            self.is_partial = true;
        } else {
            self.vertices.extend(part.iter().map(|coord| [coord.x, coord.y]));
            self.part_ends.push(self.vertices.len() - 1);
        }
    }

    /// The vertices of each part.
    pub fn parts(&self) -> impl Iterator<Item = RangeInclusive<usize>> {
        (0..self.part_ends.len()).map(|part| self.part(part))
    }

    fn part(&self, part: usize) -> RangeInclusive<usize> {
        part.checked_sub(1).map_or(0, |before| self.part_ends[before] + 1)..=self.part_ends[part]
    }

    /// Each segment's first vertex, and its two ends.
    pub fn segments(&self) -> impl Iterator<Item = (usize, Point, Point)> {
        let firsts = self.parts().flat_map(|part| *part.start()..*part.end());
        firsts.map(|first| (first, self.vertices[first], self.vertices[first + 1]))
    }

    pub fn length(&self, metric: Metric) -> f64 {
        self.segments().map(|(_, from, to)| metric.segment_length(from, to)).sum()
    }

    /// The point at a station, which must be on the line.
    pub fn at(&self, station: f64) -> Point {
        let (from, to) = (self.vertices[station as usize], self.vertices[station.ceil() as usize]);
        [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * station.fract())
    }

    /// What lies between two stations, in that direction.
    pub fn piece(&self, [from, to]: [f64; 2]) -> Result<Piece> {
        let (low, high) = (from.min(to), from.max(to));
        if high + 1.0 > self.vertices.len() as f64 {
            return Err(Error::corrupt("a link runs past the end of its line"));
        }
        let first = self.part_ends.partition_point(|&end| (end as f64) < low);
        let parts = (first..self.part_ends.len()).map(|part| self.part(part));
        let parts = parts.take_while(|part| *part.start() as f64 <= high).map(|part| {
            let (low, high) = (low.max(*part.start() as f64), high.min(*part.end() as f64));
            let between = self.vertices.get(low as usize + 1..high.ceil() as usize);
            [&[self.at(low)], between.unwrap_or_default(), &[self.at(high)]].concat()
        });
        let mut parts: Vec<_> = parts.collect();
        if from > to {
            parts.reverse();
            parts.iter_mut().for_each(|part| part.reverse());
        }
        Ok(Piece(parts))
    }
}

/// A piece of a line: one part or more, each of two vertices or more.
#[derive(Clone)]
pub(super) struct Piece(pub Vec<Vec<Point>>);

impl Piece {
    pub fn point(at: Point) -> Self {
        Self(vec![vec![at; 2]])
    }

    pub fn length(&self, metric: Metric) -> f64 {
        let segments = self.0.iter().flat_map(|part| part.windows(2));
        segments.map(|ends| metric.segment_length(ends[0], ends[1])).sum()
    }

    pub fn bounds(&self) -> Bounds {
        self.0.iter().flatten().fold(Bounds::NOTHING, |bounds, &[x, y]| bounds.including(x, y))
    }

    pub fn to_geometry(&self) -> Geometry {
        let coords = |part: &Vec<Point>| part.iter().map(|&[x, y]| Coord::xy(x, y)).collect();
        Shape::MultiLineString(self.0.iter().map(coords).collect()).into()
    }
}
