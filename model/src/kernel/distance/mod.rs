//! Distances between shapes and boxes, in the plane or on an ellipsoid.

mod ellipsoid;
mod geodesic;
mod patch;
mod planar;
mod reach;
mod search;
mod short;

use crate::{Record, Result};

pub use self::ellipsoid::Ellipsoid;
use self::patch::Patch;
use self::planar::Plane;
pub use self::reach::Reach;
use self::search::{Goal, Measure, nearest_edges};
pub use self::short::{Lanes, Points, ShortChain};
use super::edge::Point;
use super::intersects::intersects;
use super::{StoredShape, encode};
use crate::geometry::Bounds;

/// The greatest size of a coordinate for which no square of a planar distance overflows.
pub const MAX_MEASURABLE: f64 = 1e150;

/// How distances are measured.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Metric {
    /// In the plane, in the unit of the coordinates.
    Planar,
    /// In metres along an ellipsoid, within 0.1%. Coordinates are degrees, longitudes from -180 to
    /// 360, and edges are straight in longitude and latitude.
    Geodesic(Ellipsoid),
}

impl Metric {
    /// The least distance between two shapes, 0 if they intersect; `None` if it exceeds `limit` or
    /// a shape is empty. The value has the same bits in either order and under any limit.
    #[inline]
    pub fn distance(&self, a: &StoredShape, b: &StoredShape, limit: f64) -> Result<Option<f64>> {
        self.measure(a, b, limit, Goal::Least)
    }

    /// Whether [`distance`](Self::distance) would give a value. It stops at the first proof.
    #[inline]
    pub fn within(&self, a: &StoredShape, b: &StoredShape, limit: f64) -> Result<bool> {
        Ok(self.measure(a, b, limit, Goal::Any)?.is_some())
    }

    fn measure(
        &self,
        a: &StoredShape,
        b: &StoredShape,
        limit: f64,
        goal: Goal,
    ) -> Result<Option<f64>> {
        if a.is_empty() || b.is_empty() || limit.is_nan() || limit < 0.0 {
            return Ok(None);
        }
        if a.extent.intersects(&b.extent) && intersects(a, b)? {
            return Ok(Some(0.0));
        }
        match self {
            // Shapes that miss each other by less than rounding are still not at distance 0.
            Self::Planar if limit < f64::MIN_POSITIVE => Ok(None),
            Self::Planar => {
                Ok(nearest_edges(&Plane, a, b, limit, goal)?.map(|d| d.max(f64::MIN_POSITIVE)))
            }
            Self::Geodesic(_) if intersect_a_turn_apart(a, b)? => Ok(Some(0.0)),
            Self::Geodesic(ellipsoid) => {
                if a.vertex_count() + b.vertex_count() > 3
                    && let Some(patch) = Patch::new(ellipsoid, &a.extent, &b.extent, limit)
                {
                    nearest_edges(&patch, a, b, limit, goal)
                } else {
                    nearest_edges(ellipsoid, a, b, limit, goal)
                }
            }
        }
    }

    /// The coordinates that it can measure.
    #[inline]
    pub fn domain(&self) -> Bounds {
        // World maps overshoot by their rounding.
        const SLACK: f64 = 1e-4;
        match self {
            Self::Planar => Bounds::point(0.0, 0.0).grown(MAX_MEASURABLE, MAX_MEASURABLE),
            Self::Geodesic(_) => Bounds::new(-180.0, -90.0, 360.0, 90.0).grown(SLACK, SLACK),
        }
    }

    /// No shapes in these boxes are nearer than this.
    #[inline(always)]
    pub fn lower_bound(&self, a: &Bounds, b: &Bounds) -> f64 {
        match self {
            Self::Planar => Plane.squared_gap(a, b).sqrt(),
            Self::Geodesic(ellipsoid) => ellipsoid.squared_gap(a, b).sqrt(),
        }
    }

    /// No shapes in these boxes are farther apart than this.
    #[inline]
    pub fn upper_bound(&self, a: &Bounds, b: &Bounds) -> f64 {
        match self {
            Self::Planar => Plane::farthest(a, b),
            Self::Geodesic(ellipsoid) => ellipsoid.farthest(a, b),
        }
    }

    /// Where anything within `distance` of a shape in `bounds` must have a point.
    #[inline]
    pub fn reach(&self, bounds: &Bounds, distance: f64) -> Reach {
        match self {
            Self::Planar => Reach::planar(bounds, distance),
            Self::Geodesic(ellipsoid) => ellipsoid.reach(bounds, distance),
        }
    }

    /// The length of the shortest way between two points, within one part in a million.
    pub fn segment_length(&self, a: [f64; 2], b: [f64; 2]) -> f64 {
        match self {
            Self::Planar => Plane.squared_distance(a.into(), b.into()).sqrt(),
            Self::Geodesic(ellipsoid) => ellipsoid.length(a.into(), b.into()),
        }
    }

    /// A point as three coordinates, between which the straight line is no longer than the way.
    #[doc(hidden)]
    pub fn place_in_space(&self, [x, y]: [f64; 2]) -> [f64; 3] {
        match self {
            Self::Planar => [x, y, 0.0],
            Self::Geodesic(ellipsoid) => ellipsoid.geocentric([x, y].into()),
        }
    }

    /// How far from `a` (0) to `b` (1) the segment is nearest to `point`, and the distance there.
    pub fn nearest_on_segment(&self, point: [f64; 2], a: [f64; 2], b: [f64; 2]) -> (f64, f64) {
        let (point, a, b): (Point, Point, Point) = (point.into(), a.into(), b.into());
        let (fraction, squared) = match self {
            Self::Planar => Plane.nearest(point, a, b),
            Self::Geodesic(ellipsoid) => ellipsoid.nearest(point, a, b),
        };
        (fraction, squared.sqrt())
    }
}

/// Whether the shapes meet where one's longitudes are the other's plus 360.
#[inline]
fn intersect_a_turn_apart(a: &StoredShape, b: &StoredShape) -> Result<bool> {
    let laps = |west: &Bounds, east: &Bounds| {
        east.max_x - west.min_x >= 360.0
            && east.min_x - west.max_x <= 360.0
            && east.min_y <= west.max_y
            && west.min_y <= east.max_y
    };
    Ok(laps(&a.extent, &b.extent) && intersect_when_turned(a, b)?
        || laps(&b.extent, &a.extent) && intersect_when_turned(b, a)?)
}

#[cold]
fn intersect_when_turned(west: &StoredShape, east: &StoredShape) -> Result<bool> {
    let (moved, turn, fixed) = match west.vertex_count() < east.vertex_count() {
        true => (west, 360.0, east),
        false => (east, -360.0, west),
    };
    let mut geometry = moved.decode()?;
    geometry.shape.for_each_coord_mut(&mut |coord| coord.x += turn);
    let mut bytes = Vec::new();
    encode(&geometry, &mut bytes).map_err(crate::Error::corrupt)?;
    intersects(&StoredShape::open(Record::Whole(&bytes))?, fixed)
}
