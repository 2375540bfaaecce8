//! Euclidean distance.

use super::search::Measure;
use crate::geometry::{Bounds, greater};
use crate::kernel::edge::Point;

pub(super) struct Plane;

/// A factor that makes room for the rounding of a distance.
pub(super) const ROOM: f64 = 1.0 + 16.0 * f64::EPSILON;

/// The least difference between two boxes in X and in Y.
#[inline(always)]
pub(super) fn least_differences(a: &Bounds, b: &Bounds) -> (f64, f64) {
    (
        greater(0.0, greater(a.min_x - b.max_x, b.min_x - a.max_x)),
        greater(0.0, greater(a.min_y - b.max_y, b.min_y - a.max_y)),
    )
}

/// The greatest difference between two boxes in X and in Y.
#[inline(always)]
pub(super) fn greatest_differences(a: &Bounds, b: &Bounds) -> (f64, f64) {
    (greater(a.max_x - b.min_x, b.max_x - a.min_x), greater(a.max_y - b.min_y, b.max_y - a.min_y))
}

impl Plane {
    #[inline]
    pub fn farthest(a: &Bounds, b: &Bounds) -> f64 {
        let (dx, dy) = greatest_differences(a, b);
        (dx * dx + dy * dy).sqrt() * ROOM + f64::MIN_POSITIVE
    }
}

impl Measure for Plane {
    #[inline(always)]
    fn squared_gap(&self, a: &Bounds, b: &Bounds) -> f64 {
        let (dx, dy) = least_differences(a, b);
        dx * dx + dy * dy
    }

    #[inline(always)]
    fn margins(&self, squared: f64) -> (f64, f64) {
        let margin = squared.sqrt() * ROOM;
        (margin, margin)
    }

    #[inline(always)]
    fn squared_distance(&self, a: Point, b: Point) -> f64 {
        let (dx, dy) = (a.x - b.x, a.y - b.y);
        dx * dx + dy * dy
    }

    #[inline(always)]
    fn nearest_in_order(&self, point: Point, a: Point, b: Point) -> (f64, f64) {
        let (dx, dy, px, py) = (b.x - a.x, b.y - a.y, point.x - a.x, point.y - a.y);
        let (along, length) = (px * dx + py * dy, dx * dx + dy * dy);
        if along <= 0.0 {
            return (0.0, self.squared_distance(point, a));
        } else if along >= length {
            return (1.0, self.squared_distance(point, b));
        }
        // On integers each form rounds once at most, so a distance that is whole comes out whole.
        let across = px * dy - py * dx;
        let squared = if dx == 0.0 || dy == 0.0 {
            0.0
        } else if across.abs() < f64::from(1 << 26) {
            across * across / length
        } else {
            let distance = across / length.sqrt();
            distance * distance
        };
        // The gap is exact for a level or upright edge, and rounding must never undercut it.
        let gap = self.squared_gap(&point.bounds(), &a.bounds().including(b.x, b.y));
        (along / length, greater(gap, squared))
    }
}
