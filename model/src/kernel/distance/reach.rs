//! The surroundings of a box.

use super::planar::ROOM;
use crate::geometry::Bounds;

/// A box grown by a distance. On an ellipsoid it repeats every 360 degrees of longitude.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Reach {
    grown: Bounds,
    repeats: bool,
}

/// More than the rounding of a sum of longitudes, in degrees.
const ROUNDING: f64 = 1e-12;

impl Reach {
    #[inline]
    pub(super) fn planar(bounds: &Bounds, distance: f64) -> Self {
        // Rounding keeps order, so only the error of the distance itself needs room.
        let margin = distance * ROOM;
        Self { grown: bounds.grown(margin, margin), repeats: false }
    }

    #[inline]
    pub(super) fn geodesic(bounds: &Bounds, east: f64, north: f64) -> Self {
        let mut grown = bounds.grown(east + ROUNDING, north.min(180.0));
        let repeats = grown.max_x - grown.min_x < 360.0;
        if !repeats {
            (grown.min_x, grown.max_x) = (-360.0, 720.0);
        }
        Self { grown, repeats }
    }

    /// Disjoint boxes that cover the reach for shapes with longitudes from -180 to 180: two across
    /// the antimeridian, else one. They may extend beyond that range.
    #[inline]
    pub fn boxes(&self) -> impl Iterator<Item = Bounds> + use<> {
        self.boxes_over(&Bounds::new(-180.0, -90.0, 180.0, 90.0))
    }

    /// The same for shapes with the longitudes of `extent`, such as a layer from 0 to 360.
    #[inline]
    pub fn boxes_over(&self, extent: &Bounds) -> impl Iterator<Item = Bounds> + use<> {
        let (Self { grown, repeats }, Bounds { min_x, max_x, .. }) = (*self, *extent);
        let turns: &[f64] = if repeats { &[0.0, -360.0, 360.0, -720.0, 720.0] } else { &[0.0] };
        turns
            .iter()
            .map(move |turn| Bounds {
                min_x: grown.min_x + turn,
                max_x: grown.max_x + turn,
                ..grown
            })
            .filter(move |copy| !repeats || copy.min_x <= max_x && min_x <= copy.max_x)
    }

    /// Whether a shape in `bounds` may be in reach, whatever its range of longitudes.
    #[inline]
    pub fn intersects(&self, bounds: &Bounds) -> bool {
        self.boxes_over(bounds).any(|copy| copy.intersects(bounds))
    }
}
