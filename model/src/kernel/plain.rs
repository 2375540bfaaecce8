//! Short records in X and Y, made and read without a [`Geometry`](crate::geometry::Geometry).
//!
//! They are byte for byte what [`encode`](super::encode) writes.

use super::layout::{RUN_VERTICES, Tag, VERTEX_BYTES};
use crate::geometry::{Dimensions, GeometryType};

/// X and Y.
#[derive(Clone, Copy, Debug, Default)]
pub struct Vertex([f64; 2]);

impl Vertex {
    /// The most in a plain record.
    pub const MOST: usize = RUN_VERTICES;

    /// The bytes of a point's record.
    pub const RECORD_BYTES: usize = 1 + VERTEX_BYTES;
    /// Those of its WKB.
    pub const WKB_BYTES: usize = 5 + VERTEX_BYTES;

    /// That of little-endian WKB of a point, if it is finite.
    #[inline]
    pub fn of_wkb(wkb: &[u8]) -> Option<Self> {
        let vertex = Self::read(wkb.strip_prefix(&[1, 1, 0, 0, 0])?.try_into().ok()?);
        vertex.xy().iter().all(|number| number.is_finite()).then_some(vertex)
    }

    /// That of the record of a point in X and Y.
    #[inline]
    pub fn of_record(record: &[u8]) -> Option<Self> {
        let (&tag, bytes) = record.split_first()?;
        let is_point = tag == Tag::new(GeometryType::Point, Dimensions::default(), 0, false).0;
        bytes.try_into().ok().filter(|_| is_point).map(Self::read)
    }

    /// Its numbers.
    #[inline]
    pub fn xy(self) -> [f64; 2] {
        self.0
    }

    /// As a record and little-endian WKB both hold it.
    #[inline(always)]
    fn read(bytes: &[u8; VERTEX_BYTES]) -> Self {
        let numbers = bytes.as_chunks().0;
        Self([f64::from_le_bytes(numbers[0]), f64::from_le_bytes(numbers[1])])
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
        .then(|| vertices.as_chunks().0.iter().map(Vertex::read))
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
    for (room, Vertex([x, y])) in record[1..].chunks_exact_mut(VERTEX_BYTES).zip(vertices) {
        room[..8].copy_from_slice(&x.to_le_bytes());
        room[8..].copy_from_slice(&y.to_le_bytes());
    }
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
