//! A quick proof that two shapes meet. In layers that were drawn together, as streets and the
//! blocks between them are, most that meet do so at an end of one.

use crate::Record;

use super::layout::{Tag, VERTEX_BYTES};
use super::shape::StoredShape;

type Vertex = [u8; VERTEX_BYTES];

const SLOTS: usize = 256;

/// Most vertices of one shape, by their bytes. Of those that share a slot, one is kept.
pub struct VertexSet<'a> {
    vertices: &'a [Vertex],
    /// A position in `vertices`. An unused slot has that of the first, which does no harm.
    slots: [u8; SLOTS],
}

#[inline(always)]
fn slot_of(vertex: &Vertex) -> usize {
    let both = u128::from_le_bytes(*vertex);
    let folded = both as u64 ^ ((both >> 64) as u64).rotate_left(29);
    (folded.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as usize
}

impl<'a> VertexSet<'a> {
    /// `None` for a shape that is empty, has many vertices, or lies on several pages.
    #[inline]
    pub fn of(shape: &StoredShape<'a>) -> Option<Self> {
        let Record::Whole(bytes) = shape.record else { return None };
        let all: &[Vertex] = bytes.get(shape.vertices_at as usize..)?.as_chunks().0;
        let vertices =
            all.get(..shape.vertex_count()).filter(|all| (1..=SLOTS).contains(&all.len()))?;
        let mut slots = [0; SLOTS];
        for (position, vertex) in vertices.iter().enumerate() {
            slots[slot_of(vertex)] = position as u8;
        }
        Some(Self { vertices, slots })
    }

    /// True only if the first or the last vertex of the stored shape `other` is one of these, so
    /// that the two intersect. It need not be opened for that. False says nothing.
    #[inline]
    pub fn has_an_end_of(&self, other: &Record) -> bool {
        let Record::Whole([tag, coordinates @ ..]) = other else { return false };
        let is_plain = !Tag(*tag).has_header() && Tag(*tag).coord_bytes() == VERTEX_BYTES;
        let vertices: &[Vertex] = coordinates.as_chunks().0;
        let (Some(first), Some(last)) = (vertices.first(), vertices.last()) else { return false };
        is_plain && (self.has(first) || self.has(last))
    }

    #[inline(always)]
    fn has(&self, vertex: &Vertex) -> bool {
        self.vertices.get(usize::from(self.slots[slot_of(vertex)])) == Some(vertex)
    }
}
