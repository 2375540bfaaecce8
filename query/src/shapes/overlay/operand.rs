//! One side of an overlay, ready for the kernel and for `i_overlay`.

use strabo_model::Result;

use super::clip::clip;
use super::stored::Stored;
use crate::geometry::{Bounds, Geometry, Shape};
use crate::shapes::access::dimension;
use crate::shapes::parts::{Parts, Polygon, is_collection};
use crate::shapes::plane::is_clockwise;

/// A geometry as far as it matters within a window.
pub(super) struct Operand {
    pub stored: Stored,
    pub polygons: Vec<Polygon>,
    /// It has lines or points.
    pub has_linework: bool,
    /// It is no collection, so its polygons do not overlap.
    pub is_plain: bool,
}

impl Operand {
    /// If `wound`, the shells of `polygons` run clockwise, and holes the other way.
    pub fn new(geometry: &Geometry, window: &Bounds, wound: bool) -> Result<Self> {
        // Only the whole ring tells which way it runs.
        let mut to_turn = Vec::new();
        let Parts { points, lines, polygons } = clip(&geometry.shape, window, |ring, is_shell| {
            to_turn.extend(wound.then(|| is_clockwise(ring) != is_shell));
        });
        let has_linework = !points.is_empty() || !lines.is_empty();
        let is_plain = !is_collection(&geometry.shape);
        let points = Shape::MultiPoint(points);
        let lines = Shape::MultiLineString(lines);
        let polygons = Shape::MultiPolygon(polygons);
        let clipped = Geometry::from(match (is_plain, dimension(geometry)) {
            (true, 0) => points,
            (true, 1) => lines,
            (true, _) => polygons,
            (false, _) => Shape::GeometryCollection(vec![points, lines, polygons]),
        });
        let stored = Stored::new(&clipped)?;
        let mut polygons = into_polygons(clipped.shape);
        for (ring, _) in polygons.iter_mut().flatten().zip(to_turn).filter(|(_, turn)| *turn) {
            ring.reverse();
        }
        Ok(Self { stored, polygons, has_linework, is_plain })
    }
}

fn into_polygons(shape: Shape) -> Vec<Polygon> {
    match shape {
        Shape::MultiPolygon(polygons) => polygons,
        Shape::GeometryCollection(members) => members.into_iter().flat_map(into_polygons).collect(),
        _ => Vec::new(),
    }
}
