//! The planar distances of many points from one small shape.

use super::planar::Plane;
use super::search::{Measure, SHORT_VERTICES, squared_beyond};
use crate::geometry::{Bounds, lesser};
use crate::kernel::edge::Point;
use crate::kernel::layout::VERTEX_BYTES;
use crate::kernel::{StoredShape, Vertex};

/// A point, or one line or ring of a few vertices.
#[derive(Clone, Copy)]
pub struct ShortChain<'a> {
    extent: Bounds,
    vertices: &'a [[u8; VERTEX_BYTES]],
}

impl<'a> ShortChain<'a> {
    /// `None` for any other shape.
    #[inline]
    pub fn of(shape: &StoredShape<'a>) -> Option<Self> {
        let count = shape.vertex_count();
        let is_short = count == 1 || shape.is_one_chain() && count <= SHORT_VERTICES;
        let vertices = shape.whole_record()?.get(shape.vertices_at as usize..)?.as_chunks().0;
        is_short.then_some(Self { extent: shape.extent, vertices: vertices.get(..count)? })
    }

    /// A test of whether all in a box is farther than `limit` from `point`, which takes no root.
    #[inline(always)]
    pub fn beyond(point: Vertex, limit: f64) -> impl Fn(&Bounds) -> bool {
        let (point, squared) = (Point::from(point.xy()).bounds(), squared_beyond(limit));
        move |bounds| Plane.squared_gap(&point, bounds) > squared
    }

    /// The very bits that [`Metric::distance`](super::Metric::distance) gives, unless `point` lies
    /// in its box.
    #[inline(always)]
    pub fn distance(&self, point: Vertex) -> Option<f64> {
        let point = Point::from(point.xy());
        if self.extent.intersects(&point.bounds()) {
            return None;
        }
        let mut vertices = self.vertices.iter().map(Point::read);
        let mut start = vertices.next()?;
        let mut least = match vertices.len() {
            0 => Plane.squared_distance(point, start),
            _ => f64::INFINITY,
        };
        for end in vertices {
            least = lesser(least, Plane.nearest(point, start, end).1);
            start = end;
        }
        Some(least.sqrt().max(f64::MIN_POSITIVE))
    }
}
