//! A small piece of the ellipsoid, where bounds are as cheap as in the plane.

use super::ellipsoid::{DEGREE, Ellipsoid};
use super::geodesic::SLACK;
use super::planar::{greatest_differences, least_differences};
use super::search::Measure;
use crate::geometry::{Bounds, greater, lesser};
use crate::kernel::edge::Point;

/// The ellipsoid's own distances, with bounds from one fixed scale for each axis. The bounds hold
/// for every pair of points that may give the answer.
pub(super) struct Patch<'e> {
    ellipsoid: &'e Ellipsoid,
    /// At most the metres in a degree of longitude.
    east: f64,
    /// At most the metres in a degree of latitude.
    north: f64,
}

impl<'e> Patch<'e> {
    /// The patch where shapes in two boxes come within `limit`, if it is small enough.
    #[inline]
    pub fn new(ellipsoid: &'e Ellipsoid, a: &Bounds, b: &Bounds, limit: f64) -> Option<Self> {
        let (width, height) = greatest_differences(a, b);
        // No degree is longer than one of latitude at the pole.
        let farthest = (width + height) * ellipsoid.radius * DEGREE * 1.02;
        let margin = ellipsoid.latitude_within(lesser(limit, farthest));
        let (south, north) =
            (greater(a.min_y, b.min_y) - margin, lesser(a.max_y, b.max_y) + margin);
        let parallel = ellipsoid.least_parallel(&Bounds::new(0.0, south, 0.0, north));
        // Within two degrees of longitude, an arc exceeds its chord by much less than the slack.
        let is_small = margin < 2.0 * parallel && north - south < 8.0 && width < 350.0;
        let metres = ellipsoid.radius * DEGREE * (1.0 - SLACK);
        is_small.then(|| Self {
            ellipsoid,
            east: metres * parallel,
            north: metres * ellipsoid.least_meridian(south, north),
        })
    }
}

impl Measure for Patch<'_> {
    #[inline(always)]
    fn squared_gap(&self, a: &Bounds, b: &Bounds) -> f64 {
        let (dx, dy) = least_differences(a, b);
        let (east, north) = (dx * self.east, dy * self.north);
        east * east + north * north
    }

    #[inline(always)]
    fn margins(&self, squared: f64) -> (f64, f64) {
        (squared.sqrt() / self.east, squared.sqrt() / self.north)
    }

    #[inline(always)]
    fn squared_distance(&self, a: Point, b: Point) -> f64 {
        self.ellipsoid.squared_distance(a, b)
    }

    #[inline(always)]
    fn nearest_in_order(&self, point: Point, a: Point, b: Point) -> (f64, f64) {
        self.ellipsoid.nearest_in_order(point, a, b)
    }
}
