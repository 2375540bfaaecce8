//! The direction of a polygon's rings, on which formats differ.

use crate::crs::antimeridian::area;
use crate::{Coord, Shape};

/// Whether a ring must be reversed to run anticlockwise, or else to run clockwise.
pub(super) fn runs_against(ring: &[Coord], anticlockwise: bool) -> bool {
    if anticlockwise { area(ring) < 0.0 } else { area(ring) > 0.0 }
}

/// Makes shells run anticlockwise and holes clockwise, as RFC 7946 asks.
pub(super) fn rewind(shape: &mut Shape) {
    let polygon = |rings: &mut Vec<Vec<Coord>>| {
        for (at, ring) in rings.iter_mut().enumerate() {
            if runs_against(ring, at == 0) {
                ring.reverse();
            }
        }
    };
    match shape {
        Shape::Polygon(rings) => polygon(rings),
        Shape::MultiPolygon(polygons) => polygons.iter_mut().for_each(polygon),
        Shape::GeometryCollection(members) => members.iter_mut().for_each(rewind),
        _ => {}
    }
}
