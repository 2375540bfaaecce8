//! Random geometries on a small grid, where ties are common.

use fastrand::Rng;
use strabo_model::geometry::{Bounds, Coord, Geometry, Shape};

/// The grid's spacing: edges can be cut into this many pieces at whole coordinates.
pub const STEP: i32 = 16;

pub struct Grid {
    pub rng: Rng,
    size: i32,
}

impl Grid {
    pub fn new(seed: u64, size: i32) -> Self {
        Self { rng: Rng::with_seed(seed), size }
    }

    pub fn coord(&mut self) -> Coord {
        let mut value = || f64::from(self.rng.i32(0..=self.size) * STEP);
        Coord::xy(value(), value())
    }

    /// A box, often without width or height.
    pub fn bounds(&mut self) -> Bounds {
        let (a, b) = (self.coord(), self.coord());
        Bounds::point(a.x, a.y).union(&Bounds::point(b.x, b.y))
    }

    fn some<T>(&mut self, least: usize, most: usize, make: impl Fn(&mut Self) -> T) -> Vec<T> {
        (0..self.rng.usize(least..=most)).map(|_| make(self)).collect()
    }

    fn line(&mut self) -> Vec<Coord> {
        self.some(2, 4, Self::coord)
    }

    fn ring(&mut self) -> Vec<Coord> {
        if self.rng.u8(..3) == 0
            && let Shape::Polygon(mut rings) = Geometry::from(self.bounds()).shape
        {
            return rings.remove(0);
        }
        let mut ring = self.some(3, 5, Self::coord);
        ring.push(ring[0]);
        ring
    }

    fn rings(&mut self, holes: usize) -> Vec<Vec<Coord>> {
        let mut rings = self.some(1 + holes, 1 + holes, Self::ring);
        if holes > 0 && self.rng.bool() {
            let edge = f64::from(self.size * STEP);
            let corners = [(0.0, 0.0), (edge, 0.0), (edge, edge), (0.0, edge), (0.0, 0.0)];
            rings[0] = corners.map(|(x, y)| Coord::xy(x, y)).into();
        }
        rings
    }

    /// Small triangles, one to a cell, that touch at their corners.
    fn islands(&mut self) -> Vec<Vec<Vec<Coord>>> {
        let cells = (0..self.size).flat_map(|x| (0..self.size).map(move |y| (x, y)));
        let triangle = |(x, y): (i32, i32)| {
            let corners = [(x, y), (x + 1, y), (x, y + 1), (x, y)];
            vec![corners.map(|(x, y)| Coord::xy((x * STEP).into(), (y * STEP).into())).into()]
        };
        cells.filter(|_| self.rng.u8(..4) > 0).map(triangle).collect()
    }

    fn of_kind(&mut self, kind: u8) -> Shape {
        match kind {
            0 => Shape::Point(Some(self.coord())),
            1 => Shape::MultiPoint(self.some(1, 3, Self::coord)),
            2 => Shape::MultiPoint(self.some(30, 50, Self::coord)),
            3..=6 => Shape::LineString(self.line()),
            7..=8 => Shape::MultiLineString(self.some(1, 3, Self::line)),
            9..=12 => Shape::Polygon(self.rings(0)),
            13..=14 => Shape::Polygon(self.rings(1)),
            15 => Shape::Polygon(self.rings(2)),
            16 => Shape::MultiPolygon(self.islands()),
            _ => Shape::MultiPolygon(self.some(2, 2, |grid| grid.rings(0))),
        }
    }

    /// A valid geometry that is no collection.
    pub fn valid(&mut self) -> Geometry {
        let kind = self.rng.u8(..20);
        let is_valid =
            |shape: &Geometry| shape.validity_problem().is_none() && shape.bounds().is_some();
        // Some kinds do not fit on the smallest grids.
        (0..30).map(|_| self.of_kind(kind).into()).find(is_valid).unwrap_or_else(|| self.valid())
    }

    /// A valid geometry or, one time in five, a collection of them.
    pub fn valid_or_collection(&mut self) -> Geometry {
        match self.rng.u8(..5) {
            0 => Shape::GeometryCollection(self.some(1, 3, |grid| grid.valid().shape)).into(),
            _ => self.valid(),
        }
    }

    /// A geometry whose polygons are mostly invalid, and whose lines may be degenerate.
    pub fn any(&mut self) -> Geometry {
        let stub = |grid: &mut Self| grid.some(0, 3, Self::coord);
        match self.rng.u8(..24) {
            20 => Shape::Polygon(self.some(0, 3, stub)),
            21 => Shape::MultiLineString(self.some(0, 3, stub)),
            22 => Shape::Polygon(vec![self.some(30, 70, Self::coord)]),
            23 => Shape::GeometryCollection(self.some(0, 3, |grid| grid.any().shape)),
            kind => self.of_kind(kind),
        }
        .into()
    }
}

/// The same set of points with each edge cut into `pieces`, to give it a hierarchy.
pub fn densified(geometry: &Geometry, pieces: i32) -> Geometry {
    let line = |line: &Vec<Coord>| -> Vec<Coord> {
        let cuts = line.windows(2).flat_map(|ends| {
            (0..pieces).map(move |piece| {
                let mix = |a: f64, b: f64| a + (b - a) * f64::from(piece) / f64::from(pieces);
                Coord::xy(mix(ends[0].x, ends[1].x), mix(ends[0].y, ends[1].y))
            })
        });
        cuts.chain(line.last().copied()).collect()
    };
    let lines = |lines: &Vec<Vec<Coord>>| lines.iter().map(line).collect();
    match &geometry.shape {
        Shape::LineString(coords) => Shape::LineString(line(coords)),
        Shape::MultiLineString(all) => Shape::MultiLineString(lines(all)),
        Shape::Polygon(rings) => Shape::Polygon(lines(rings)),
        Shape::MultiPolygon(all) => Shape::MultiPolygon(all.iter().map(lines).collect()),
        Shape::GeometryCollection(members) => Shape::GeometryCollection(
            members.iter().map(|member| densified(&member.clone().into(), pieces).shape).collect(),
        ),
        points => points.clone(),
    }
    .into()
}

/// A wavy ring of radius about 1000 around the origin.
pub fn coastline(vertices: u32) -> Geometry {
    let coord = |index| {
        let angle = std::f64::consts::TAU * f64::from(index % vertices) / f64::from(vertices);
        let radius = 1000.0 + 50.0 * (40.0 * angle).sin();
        Coord::xy(radius * angle.cos(), radius * angle.sin())
    };
    Shape::Polygon(vec![(0..=vertices).map(coord).collect()]).into()
}
