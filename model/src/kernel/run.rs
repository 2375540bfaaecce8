//! A few consecutive vertices, scanned in place.

use wide::f64x2;

use super::bits::Bits;
use super::edge::{Edge, Point};
use super::layout::{Part, Role, Span, VERTEX_BYTES};
use crate::geometry::Bounds;

/// From 1 to 32 vertices of one part. Each of a list of points counts as an edge of no length.
pub(super) struct Run<'s> {
    vertices: &'s [[u8; VERTEX_BYTES]],
    first: u32,
    pub part: Part,
}

#[inline(always)]
fn lanes(vertex: &[u8; VERTEX_BYTES]) -> f64x2 {
    let Point { x, y } = Point::read(vertex);
    f64x2::from_array([x, y])
}

impl<'s> Run<'s> {
    #[inline]
    pub fn new(bytes: &'s [u8], span: &Span) -> Self {
        Self { vertices: bytes.as_chunks().0, first: span.first, part: span.part }
    }

    #[inline]
    pub fn points(&self) -> impl Iterator<Item = Point> {
        self.vertices.iter().map(Point::read)
    }

    /// From an edge's start to its end, in vertices.
    #[inline]
    fn step(&self) -> usize {
        usize::from(self.part.role != Role::Points)
    }

    #[inline]
    pub fn edge_count(&self) -> usize {
        self.vertices.len() - self.step()
    }

    #[inline(always)]
    pub fn edge(&self, index: usize) -> Edge {
        Edge {
            start: Point::read(&self.vertices[index]),
            end: Point::read(&self.vertices[index + self.step()]),
            index: self.first + index as u32,
            part: self.part,
        }
    }

    #[inline]
    pub fn edges(&self) -> impl Iterator<Item = Edge> {
        (0..self.edge_count()).map(|index| self.edge(index))
    }

    #[inline]
    pub fn bounds(&self) -> Bounds {
        let first = lanes(&self.vertices[0]);
        let (low, high) = self.vertices[1..]
            .iter()
            .map(lanes)
            .fold((first, first), |so_far, at| (so_far.0.fast_min(at), so_far.1.fast_max(at)));
        let ([min_x, min_y], [max_x, max_y]) = (low.to_array(), high.to_array());
        Bounds::new(min_x, min_y, max_x, max_y)
    }

    /// Whether the first or the last vertex of `other` is one of its own.
    #[inline]
    pub fn has_an_end_of(&self, other: &Self) -> bool {
        let (first, last) =
            (lanes(&other.vertices[0]), lanes(&other.vertices[other.vertices.len() - 1]));
        let is_an_end = |at: f64x2| at.simd_eq(first).all() | at.simd_eq(last).all();
        self.vertices.iter().map(lanes).fold(false, |found, at| found | is_an_end(at))
    }

    /// The edges whose boxes meet `window`.
    #[inline]
    pub fn meeting(&self, window: &Bounds) -> Bits {
        let low = f64x2::from_array([window.min_x, window.min_y]);
        let high = f64x2::from_array([window.max_x, window.max_y]);
        let edges = self.vertices.iter().zip(&self.vertices[self.step()..]);
        Bits(edges.rev().fold(0, |found, (start, end)| {
            let (start, end) = (lanes(start), lanes(end));
            let apart = high.simd_lt(start.fast_min(end)) | start.fast_max(end).simd_lt(low);
            found * 2 + u32::from(apart.to_bitmask() == 0)
        }))
    }
}
