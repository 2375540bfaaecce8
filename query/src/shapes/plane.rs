//! Arithmetic on vertices in the plane, and the range of numbers in which it is safe.

use std::cmp::Ordering;

use geo::kernels::{Kernel, Orientation, RobustKernel};
use strabo_model::{Error, Result};

use crate::geometry::{Bounds, Coord, Shape};

/// Exact tests multiply four differences of coordinates, which up to here cannot overflow.
const MAX_COORDINATE: f64 = 1e75;

/// The box of a shape, [`Bounds::NOTHING`] if it is empty. Fails if it is out of range.
pub(super) fn checked_bounds(shape: &Shape) -> Result<Bounds> {
    let mut extent = Extent::default();
    shape.for_each_coord(&mut |coord| extent.add(coord));
    extent.checked()
}

/// A growing box that notices NaN.
pub(super) struct Extent {
    bounds: Bounds,
    in_range: bool,
}

impl Default for Extent {
    fn default() -> Self {
        Self { bounds: Bounds::NOTHING, in_range: true }
    }
}

impl Extent {
    #[inline]
    pub fn add(&mut self, coord: &Coord) {
        self.bounds = self.bounds.including(coord.x, coord.y);
        self.in_range &= (coord.x.abs() <= MAX_COORDINATE) & (coord.y.abs() <= MAX_COORDINATE);
    }

    pub fn checked(self) -> Result<Bounds> {
        if self.in_range {
            return Ok(self.bounds);
        }
        Err(Error::invalid(format_args!(
            "a coordinate is not a number from -{MAX_COORDINATE:e} to {MAX_COORDINATE:e}"
        )))
    }
}

/// Fails if an argument is NaN or infinite.
pub(super) fn check_finite(name: &str, value: f64) -> Result<()> {
    match value.is_finite() {
        true => Ok(()),
        false => Err(Error::invalid(format_args!("the {name} must be finite, and is {value}"))),
    }
}

pub(super) fn bounds_of(coords: &[Coord]) -> Bounds {
    coords.iter().fold(Bounds::NOTHING, |bounds, coord| bounds.including(coord.x, coord.y))
}

/// Whether two vertices are one point of the plane.
#[inline]
pub(super) fn same(a: &Coord, b: &Coord) -> bool {
    a.x == b.x && a.y == b.y
}

/// From west to east, then from south to north. Adding 0 makes the two zeros one.
#[inline]
pub(super) fn west_to_east(a: &Coord, b: &Coord) -> Ordering {
    (a.x + 0.0).total_cmp(&(b.x + 0.0)).then_with(|| (a.y + 0.0).total_cmp(&(b.y + 0.0)))
}

/// A key that is equal for vertices that are the [`same`].
pub(super) fn key(coord: &Coord) -> [u64; 2] {
    [coord.x + 0.0, coord.y + 0.0].map(f64::to_bits)
}

pub(super) fn without_repeats(coords: &[Coord]) -> Vec<Coord> {
    let mut coords = coords.to_vec();
    coords.dedup_by(|a, b| same(a, b));
    coords
}

#[inline]
pub(super) fn squared_distance(a: &Coord, b: &Coord) -> f64 {
    (a.x - b.x) * (a.x - b.x) + (a.y - b.y) * (a.y - b.y)
}

#[inline]
pub(super) fn distance(a: &Coord, b: &Coord) -> f64 {
    squared_distance(a, b).sqrt()
}

pub(super) fn chain_length(coords: &[Coord]) -> f64 {
    coords.windows(2).fold(0.0, |sum, ends| sum + distance(&ends[0], &ends[1]))
}

/// The point at `fraction` of the way from `a` to `b`, with Z and M. The ends are exact.
#[inline]
pub(super) fn between(a: &Coord, b: &Coord, fraction: f64) -> Coord {
    let mix = |a: f64, b: f64| a + (b - a) * fraction;
    match fraction {
        ..=0.0 => *a,
        1.0.. => *b,
        _ => Coord { x: mix(a.x, b.x), y: mix(a.y, b.y), z: mix(a.z, b.z), m: mix(a.m, b.m) },
    }
}

/// The point of the segment from `a` to `b` that is nearest to `point`.
#[inline]
pub(super) fn nearest_on(a: &Coord, b: &Coord, point: &Coord) -> Coord {
    let along = (point.x - a.x) * (b.x - a.x) + (point.y - a.y) * (b.y - a.y);
    if along > 0.0 { between(a, b, along / squared_distance(a, b)) } else { *a }
}

/// 1 if `c` is left of the line from `a` to `b`, -1 if right of it, 0 if on it. Exact.
#[inline]
pub(super) fn side(a: &Coord, b: &Coord, c: &Coord) -> i32 {
    let xy = |coord: &Coord| geo::Coord { x: coord.x, y: coord.y };
    match RobustKernel::orient2d(xy(a), xy(b), xy(c)) {
        Orientation::CounterClockwise => 1,
        Orientation::Clockwise => -1,
        Orientation::Collinear => 0,
    }
}

/// Positive for an anticlockwise ring, which need not be closed.
pub(super) fn signed_area(ring: &[Coord]) -> f64 {
    let Some(origin) = ring.first() else { return 0.0 };
    let twice = ring.windows(2).fold(0.0, |sum, ends| {
        let (a, b) = (&ends[0], &ends[1]);
        sum + ((a.x - origin.x) * (b.y - origin.y) - (a.y - origin.y) * (b.x - origin.x))
    });
    twice / 2.0
}

/// Exact for a ring that is simple; for one that crosses itself, the way of most of its area.
pub(super) fn is_clockwise(ring: &[Coord]) -> bool {
    let area = signed_area(ring);
    let Bounds { min_x, min_y, max_x, max_y } = bounds_of(ring);
    let rounding = 4.0 * f64::EPSILON * ring.len() as f64 * (max_x - min_x) * (max_y - min_y);
    if area.abs() > rounding {
        return area < 0.0;
    }
    // A sliver: it is convex at its westmost vertex.
    let Some(west) = (0..ring.len()).min_by(|&a, &b| west_to_east(&ring[a], &ring[b])) else {
        return false;
    };
    let mut others = ring[west..].iter().chain(&ring[..west]).filter(|c| !same(c, &ring[west]));
    match (others.next(), others.next_back()) {
        (Some(after), Some(before)) => side(before, &ring[west], after) < 0,
        _ => false,
    }
}

/// The edges of a ring, and one that closes it if it is open.
pub(super) fn ring_edges(ring: &[Coord]) -> impl Iterator<Item = (&Coord, &Coord)> {
    let closing = ring.last().zip(ring.first()).filter(|(last, first)| !same(last, first));
    ring.windows(2).map(|ends| (&ends[0], &ends[1])).chain(closing)
}

/// Whether a ring goes round `point` an odd number of times. On the ring it may say either.
pub(super) fn encloses(ring: &[Coord], point: &Coord) -> bool {
    let passes_east = |(a, b): &(&Coord, &Coord)| {
        (a.y > point.y) != (b.y > point.y) && (side(a, b, point) > 0) == (b.y > a.y)
    };
    ring_edges(ring).filter(passes_east).count() % 2 == 1
}
