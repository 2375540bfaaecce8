//! The lines of a feature, and pieces of them.
//!
//! Vertices are numbered through all parts. A *station* is a place along them: 2.5 is half way
//! from vertex 2 to vertex 3. On longitude and latitude, a segment goes the short way round.

use std::ops::RangeInclusive;

use strabo_storage::{Error, Meter, Result};

use super::antimeridian;
use crate::geometry::{Bounds, Coord, Geometry, Shape};
use crate::kernel::Metric;
use crate::layer::{Handle, Input};

/// Points that differ by less than this share of their coordinates are the same but for rounding.
const ROUNDING: f64 = 1e-13;

pub(super) type Point = [f64; 2];

/// How far rounding can put a point that is worked out from these, in the unit of the coordinates.
pub(super) fn rounding_at(points: &[Point]) -> f64 {
    ROUNDING * points.as_flattened().iter().fold(0.0, |most, value| value.abs().max(most))
}

/// The parts of a geometry that are lines of two vertices or more.
#[derive(Debug, PartialEq)]
pub(super) struct Line {
    pub vertices: Vec<Point>,
    pub metric: Metric,
    /// The last vertex of each part.
    part_ends: Vec<usize>,
    /// The geometry has something besides.
    pub is_partial: bool,
}

impl Line {
    pub fn of(geometry: Option<Geometry>, metric: Metric) -> Self {
        let mut line =
            Self { vertices: Vec::new(), metric, part_ends: Vec::new(), is_partial: false };
        geometry.iter().for_each(|geometry| line.add(&geometry.shape));
        line
    }

    /// That of a feature whose handle may be bare.
    pub fn read(roads: &Input, meter: &Meter, handle: Handle, metric: Metric) -> Result<Self> {
        let pages = roads.pages(meter);
        let handle = roads.layer.handles(&pages).resolve(handle)?;
        Ok(Self::of(roads.layer.shapes(&pages, 2).geometry(&handle)?, metric))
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

    /// The stations of its first and last vertex.
    pub fn span(&self) -> [f64; 2] {
        [0.0, self.vertices.len().saturating_sub(1) as f64]
    }

    /// The first vertex of each segment that has some of what lies between two rising stations.
    pub fn segments(&self, [low, high]: [f64; 2]) -> impl DoubleEndedIterator<Item = usize> {
        let firsts =
            low as usize..(high.ceil() as usize).min(self.vertices.len().saturating_sub(1));
        firsts.filter(|first| self.part_ends.binary_search(first).is_err())
    }

    /// The two ends of a segment, with the western one a turn on if it crosses the antimeridian.
    pub fn segment(&self, first: usize) -> [Point; 2] {
        antimeridian::unwrapped([self.vertices[first], self.vertices[first + 1]], self.metric)
    }

    pub fn length(&self) -> f64 {
        let length = |first: usize| {
            self.metric.segment_length(self.vertices[first], self.vertices[first + 1])
        };
        self.segments(self.span()).map(length).sum()
    }

    pub fn length_between(&self, stations: [f64; 2]) -> Result<f64> {
        Ok(self.piece(stations)?.length(self.metric))
    }

    /// The point at a station, which must be on the line.
    pub fn at(&self, station: f64) -> Point {
        let first = station as usize;
        if station.fract() == 0.0 {
            return self.vertices[first];
        }
        let ends @ [from, to] = self.segment(first);
        let at = [0, 1].map(|axis| from[axis] + (to[axis] - from[axis]) * station.fract());
        let drawn = [self.vertices[first], self.vertices[first + 1]];
        if ends == drawn { at } else { antimeridian::wrapped(at, drawn) }
    }

    /// The least distance from `point` to what lies between two rising stations, and its station.
    pub fn nearest(&self, point: Point, span @ [low, high]: [f64; 2]) -> Option<(f64, f64)> {
        let on_segment = |first: usize| {
            let [from, to] = self.segment(first);
            let (fraction, distance) = self.metric.nearest_on_segment(point, from, to);
            let station =
                first as f64 + if fraction.is_nan() { 0.0 } else { fraction.clamp(0.0, 1.0) };
            let within = station.max(low).min(high);
            let distance = if within == station {
                distance
            } else {
                self.metric.segment_length(point, self.at(within))
            };
            (distance, within)
        };
        self.segments(span).map(on_segment).min_by(|one, other| one.0.total_cmp(&other.0))
    }

    /// The station that is `distance` along the way from one station to another.
    pub fn station_along(&self, [from, to]: [f64; 2], mut distance: f64) -> f64 {
        let span @ [low, high] = [from.min(to), from.max(to)];
        let mut segments = self.segments(span);
        while let Some(first) = if from < to { segments.next() } else { segments.next_back() } {
            let ends = [low.max(first as f64), high.min(first as f64 + 1.0)];
            let [start, end] = if from < to { ends } else { [ends[1], ends[0]] };
            let length = self.metric.segment_length(self.at(start), self.at(end));
            if distance < length {
                return start + (end - start) * (distance / length);
            }
            distance -= length;
        }
        to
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

    /// As a line, or as several where it has parts or crosses the antimeridian.
    pub fn to_line(&self, metric: Metric) -> Geometry {
        let parts = self.0.iter().flat_map(|part| antimeridian::split(part, metric));
        let coords = |part: Vec<Point>| part.into_iter().map(|[x, y]| Coord::xy(x, y)).collect();
        match <[_; 1]>::try_from(parts.map(coords).collect::<Vec<_>>()) {
            Ok([only]) => Shape::LineString(only).into(),
            Err(several) => Shape::MultiLineString(several).into(),
        }
    }

    /// The same, but a point if it has no extent.
    pub fn to_geometry(&self, metric: Metric) -> Geometry {
        let first @ [x, y] = self.0[0][0];
        let is_point = self.0.iter().flatten().all(|&vertex| vertex == first);
        if is_point { Geometry::point(x, y) } else { self.to_line(metric) }
    }
}
