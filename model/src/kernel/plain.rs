//! Short records in X and Y, made and read without a [`Geometry`](crate::geometry::Geometry).
//!
//! They are byte for byte what [`encode`](super::encode) writes.

use super::layout::{RUN_VERTICES, Tag, VERTEX_BYTES};
use crate::geometry::{Dimensions, GeometryType};

/// X and Y, as a record and little-endian WKB both hold them.
#[derive(Clone, Copy, Debug, Default)]
pub struct Vertex([u8; VERTEX_BYTES]);

impl Vertex {
    /// The most in a plain record.
    pub const MOST: usize = RUN_VERTICES;

    /// That of little-endian WKB of a point, if it is finite.
    #[inline]
    pub fn of_wkb(wkb: &[u8]) -> Option<Self> {
        let vertex = Self(wkb.strip_prefix(&[1, 1, 0, 0, 0])?.try_into().ok()?);
        vertex.xy().iter().all(|number| number.is_finite()).then_some(vertex)
    }

    /// That of the record of a point in X and Y.
    #[inline]
    pub fn of_record(record: &[u8]) -> Option<Self> {
        plain_vertices(record, GeometryType::Point)?.next()
    }

    /// Its numbers.
    #[inline]
    pub fn xy(self) -> [f64; 2] {
        let numbers = self.0.as_chunks().0;
        [f64::from_le_bytes(numbers[0]), f64::from_le_bytes(numbers[1])]
    }
}

/// The vertices of a record of that type, unless it is long, has several parts, or has Z or M.
#[inline]
pub fn plain_vertices(
    record: &[u8],
    kind: GeometryType,
) -> Option<impl ExactSizeIterator<Item = Vertex> + Clone> {
    let (tag, vertices) = record.split_first().map(|(&tag, rest)| (Tag(tag), rest))?;
    let is_plain = tag.is_valid() && !tag.has_header() && tag.coord_bytes() == VERTEX_BYTES;
    (is_plain && tag.geometry_type() == kind)
        .then(|| vertices.as_chunks().0.iter().copied().map(Vertex))
}

/// Writes the record of a point, a multipoint or a line, of 1 to [`Vertex::MOST`] finite vertices.
/// It takes one byte more than they do.
#[inline(always)]
pub fn encode_plain(kind: GeometryType, vertices: &[Vertex], record: &mut [u8]) {
    debug_assert!((1..=Vertex::MOST).contains(&vertices.len()));
    debug_assert_eq!(record.len(), 1 + size_of_val(vertices));
    let moves = || vertices.iter().any(|vertex| vertex.xy() != vertices[0].xy());
    let dimension = u8::from(kind == GeometryType::LineString && moves());
    record[0] = Tag::new(kind, Dimensions::default(), dimension, false).0;
    for (room, vertex) in record[1..].as_chunks_mut().0.iter_mut().zip(vertices) {
        *room = vertex.0;
    }
}

/// The same for a record that is known to take `N` bytes.
#[inline(always)]
pub fn plain_record<const N: usize>(kind: GeometryType, vertices: &[Vertex]) -> [u8; N] {
    let mut record = [0; N];
    encode_plain(kind, vertices, &mut record);
    record
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::Geometry;

    #[test]
    fn a_plain_record_is_what_the_encoder_writes() {
        for text in
            ["POINT(1 2)", "LINESTRING(1 2, 3 4)", "LINESTRING(0 1, -0 1)", "MULTIPOINT(1 2, 0 0)"]
        {
            let geometry: Geometry = text.parse().unwrap();
            let mut expected = Vec::new();
            crate::kernel::encode(&geometry, &mut expected).unwrap();
            let kind = geometry.geometry_type();
            let vertices: Vec<_> = plain_vertices(&expected, kind).unwrap().collect();
            let mut found = vec![0; expected.len()];
            encode_plain(kind, &vertices, &mut found);
            assert_eq!(found, expected, "{text}");
        }
        let wkb = |text: &str| text.parse::<Geometry>().unwrap().to_wkb();
        assert_eq!(Vertex::of_wkb(&wkb("POINT(1 2)")).map(Vertex::xy), Some([1.0, 2.0]));
        assert!(
            ["POINT EMPTY", "POINT Z(1 2 3)"].iter().all(|it| Vertex::of_wkb(&wkb(it)).is_none())
        );
    }
}
