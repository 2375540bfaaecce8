//! Points, edges and the exact orientation test that every predicate rests on.

use super::layout::{Part, Role, VERTEX_BYTES};
use crate::geometry::Bounds;

/// -1, 0 or 1.
pub(super) type Sign = i32;

/// The sign of `a - b`; 0 if either is NaN.
#[inline(always)]
pub(super) fn compare(a: f64, b: f64) -> Sign {
    Sign::from(a > b) - Sign::from(a < b)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Point {
    pub x: f64,
    pub y: f64,
}

impl Point {
    #[inline(always)]
    pub fn read(bytes: &[u8; VERTEX_BYTES]) -> Self {
        let halves = bytes.as_chunks().0;
        Self { x: f64::from_le_bytes(halves[0]), y: f64::from_le_bytes(halves[1]) }
    }

    #[inline(always)]
    pub fn bounds(self) -> Bounds {
        Bounds::point(self.x, self.y)
    }
}

impl From<[f64; 2]> for Point {
    #[inline]
    fn from([x, y]: [f64; 2]) -> Self {
        Self { x, y }
    }
}

/// The two products whose difference is twice the signed area of a triangle.
#[inline(always)]
pub(super) fn area_terms(a: Point, b: Point, c: Point) -> (f64, f64) {
    ((a.x - c.x) * (b.y - c.y), (a.y - c.y) * (b.x - c.x))
}

/// 1 if `c` is left of the line from `a` to `b`, -1 if right of it, 0 if on it. Exact.
#[inline(always)]
pub(super) fn orientation(a: Point, b: Point, c: Point) -> Sign {
    // Shewchuk's bound on the rounding error is a little over 1.5 epsilon.
    let (left, right) = area_terms(a, b, c);
    if (left - right).abs() >= 2.0 * f64::EPSILON * (left.abs() + right.abs()) {
        compare(left, right)
    } else {
        close_orientation(a, b, c)
    }
}

#[cold]
fn close_orientation(a: Point, b: Point, c: Point) -> Sign {
    let coord = |Point { x, y }| robust::Coord { x, y };
    if a == b { 0 } else { compare(robust::orient2d(coord(a), coord(b), coord(c)), 0.0) }
}

/// A segment of a part. Its ends may be one point.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub start: Point,
    pub end: Point,
    /// The number of the vertex `start`.
    pub index: u32,
    pub part: Part,
}

impl Edge {
    #[inline(always)]
    pub fn bounds(&self) -> Bounds {
        self.start.bounds().including(self.end.x, self.end.y)
    }

    #[inline(always)]
    pub fn side_of(&self, point: Point) -> Sign {
        orientation(self.start, self.end, point)
    }

    #[inline]
    pub fn starts_line(&self) -> bool {
        self.part.role == Role::Line && self.index == self.part.first
    }

    #[inline]
    pub fn ends_line(&self) -> bool {
        self.part.role == Role::Line && self.index + 1 == self.part.last
    }

    /// Whether two edges whose boxes meet share a point.
    #[inline]
    pub fn meets(&self, other: &Self) -> bool {
        self.side_of(other.start) * self.side_of(other.end) <= 0
            && other.side_of(self.start) * other.side_of(self.end) <= 0
    }

    /// Whether the edge shares a point with a box.
    #[inline]
    pub fn meets_box(&self, window: &Bounds) -> bool {
        if !self.bounds().intersects(window) {
            return false;
        }
        // It misses only if the two corners farthest from its line are on one side of it.
        let rising = (self.start.x < self.end.x) == (self.start.y < self.end.y);
        let (west_y, east_y) =
            if rising { (window.max_y, window.min_y) } else { (window.min_y, window.max_y) };
        let west = self.side_of(Point { x: window.min_x, y: west_y });
        west * self.side_of(Point { x: window.max_x, y: east_y }) <= 0
    }
}
