//! Shapes on a small integer grid, where ties are common, and brute force to hold queries against.

use proptest::prelude::*;
use strabo::{Bounds, Coord, DirectionMatrix, Geometry, Predicate, Shape};
use strabo_query::kernel::{self, Metric, StoredShape};
use strabo_storage::Record;

/// A null, an empty, or a small shape of any type, within `side` of the origin.
pub fn shape(side: i32) -> impl Strategy<Value = Option<Geometry>> {
    (0..side, 0..side, prop::array::uniform4(0..5), 0..40).prop_map(|(x, y, [a, b, c, d], kind)| {
        let at = |dx: i32, dy: i32| Coord::xy(f64::from(x + dx), f64::from(y + dy));
        let square = |from: i32, to: i32| {
            vec![at(from, from), at(to, from), at(to, to), at(from, to), at(from, from)]
        };
        let shape = match kind {
            0 => return None,
            1 => Shape::Polygon(Vec::new()),
            2 => Shape::Polygon(vec![square(-6, 7 + a), square(0, 1 + b)]),
            // Enough vertices for a hierarchy, and to span pages.
            3 => Shape::LineString((0..70).map(|step| at(step / 5, step % 5 * a % 7)).collect()),
            4..8 => Shape::MultiPoint(vec![at(0, 0), at(2 * a, b), at(c, -d)]),
            8..10 => Shape::MultiPolygon(vec![vec![square(0, 1)], vec![square(2 + a, 3 + a + b)]]),
            10..18 => Shape::Point(Some(at(0, 0))),
            18..28 => Shape::LineString(vec![at(0, 0), at(a + 1, b - 2), at(c, d)]),
            28..33 => Shape::Polygon(vec![vec![at(0, 0), at(a + 1, 0), at(c, b + 1), at(0, 0)]]),
            _ => return Some(Bounds::new(at(0, 0).x, at(0, 0).y, at(a, b).x, at(a, b).y).into()),
        };
        Some(shape.into())
    })
}

/// A layer of up to `most` shapes.
pub fn layer(side: i32, most: usize) -> impl Strategy<Value = Vec<Option<Geometry>>> {
    prop::collection::vec(shape(side), 0..most)
}

/// Moves and scales shapes so that equal coordinates stay equal, but none fits an `f32` and
/// neighbouring ones round to the same.
pub fn blur(shapes: &mut [Option<Geometry>]) {
    for geometry in shapes.iter_mut().flatten() {
        let blurred = |value: f64| 1000.1 + value * 3e-5;
        geometry.shape.for_each_coord_mut(&mut |coord| {
            *coord = Coord::xy(blurred(coord.x), -blurred(coord.y))
        });
    }
}

/// A shape for brute force. The kernel's own tests hold it to independent answers.
pub struct Exact {
    pub fid: u64,
    record: Vec<u8>,
}

impl Exact {
    /// Those that are neither null nor empty, with fids from 1.
    pub fn all(shapes: &[Option<Geometry>]) -> Vec<Self> {
        (1..).zip(shapes).filter_map(|(fid, geometry)| Self::new(fid, geometry.as_ref()?)).collect()
    }

    pub fn new(fid: u64, geometry: &Geometry) -> Option<Self> {
        let mut record = Vec::new();
        kernel::encode(geometry, &mut record).unwrap().map(|_| Self { fid, record })
    }

    pub fn is(&self, predicate: Predicate, other: &Self) -> bool {
        predicate.holds(&self.shape(), &other.shape()).unwrap()
    }

    pub fn distance(&self, other: &Self, metric: Metric) -> f64 {
        metric.distance(&self.shape(), &other.shape(), f64::INFINITY).unwrap().unwrap()
    }

    pub fn direction_from(&self, reference: &Self) -> DirectionMatrix {
        kernel::direction_matrix(&self.shape(), &reference.shape().bounds().unwrap()).unwrap()
    }

    fn shape(&self) -> StoredShape<'_> {
        StoredShape::open(Record::Whole(&self.record)).unwrap()
    }
}

/// The fids of the pairs that pass `test`, sorted.
pub fn pairs(
    lefts: &[Exact],
    rights: &[Exact],
    test: impl Fn(&Exact, &Exact) -> bool,
) -> Vec<Vec<u64>> {
    let all = lefts.iter().flat_map(|left| rights.iter().map(move |right| (left, right)));
    all.filter(|(left, right)| test(left, right))
        .map(|(left, right)| vec![left.fid, right.fid])
        .collect()
}
