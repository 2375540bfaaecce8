//! Reading a whole geometry back, and checking a record against it.

use std::ops::Range;

use crate::{Error, Result};

use super::encode;
use super::layout::VERTEX_BYTES;
use super::shape::{StoredShape, damaged};
use crate::geometry::{Coord, Geometry, GeometryType, MAX_NESTING, Shape};

impl StoredShape<'_> {
    /// The geometry that was stored, bit for bit.
    pub fn decode(&self) -> Result<Geometry> {
        self.decode_from(&self.record.bytes()?)
    }

    /// Checks the box and the hierarchy against the vertices.
    pub fn verify(&self) -> Result<()> {
        // A geometry has exactly one stored form.
        let bytes = self.record.bytes()?;
        let mut expected = Vec::with_capacity(bytes.len());
        encode(&self.decode_from(&bytes)?, &mut expected).map_err(Error::corrupt)?;
        if *bytes == expected { Ok(()) } else { Err(damaged("its boxes do not fit its vertices")) }
    }

    fn decode_from(&self, bytes: &[u8]) -> Result<Geometry> {
        let shape = self.reader(bytes).shape(self.geometry_type(), 0)?;
        Ok(Geometry { shape, dimensions: self.tag.extra() })
    }

    /// `bytes` are those of its record.
    #[inline]
    pub(super) fn reader<'b>(&self, bytes: &'b [u8]) -> Reader<'b> {
        let (count, dimensions) = (self.vertex_count(), self.tag.extra());
        // `open` has checked that the record is long enough for these.
        let (xy, rest) = bytes[self.vertices_at as usize..].split_at(count * VERTEX_BYTES);
        let (z, rest) = rest.split_at(count * 8 * usize::from(dimensions.z));
        let (m, outline) = rest.split_at(count * 8 * usize::from(dimensions.m));
        Reader {
            xy: xy.as_chunks().0,
            z: z.as_chunks().0,
            m: m.as_chunks().0,
            outline: self.tag.has_header().then_some(outline),
            unread: count,
        }
    }
}

pub(super) struct Reader<'a> {
    pub xy: &'a [[u8; 8]],
    pub z: &'a [[u8; 8]],
    pub m: &'a [[u8; 8]],
    /// Without an outline, every list has one member and the one part has every vertex.
    outline: Option<&'a [u8]>,
    /// Vertices not yet handed out, so that nonsense cannot ask for the same ones over and over.
    unread: usize,
}

fn bad_outline() -> Error {
    damaged("its list of parts makes no sense")
}

impl Reader<'_> {
    fn shape(&mut self, kind: GeometryType, depth: usize) -> Result<Shape> {
        Ok(match kind {
            GeometryType::Point => Shape::Point(self.part()?.first().copied()),
            GeometryType::LineString => Shape::LineString(self.part()?),
            GeometryType::MultiPoint => Shape::MultiPoint(self.part()?),
            GeometryType::Polygon => Shape::Polygon(self.list(Self::part)?),
            GeometryType::MultiLineString => Shape::MultiLineString(self.list(Self::part)?),
            GeometryType::MultiPolygon => {
                Shape::MultiPolygon(self.list(|this| this.list(Self::part))?)
            }
            GeometryType::GeometryCollection => Shape::GeometryCollection(self.list(|this| {
                let kind = this.member_type(depth)?;
                this.shape(kind, depth + 1)
            })?),
        })
    }

    fn list<T>(&mut self, member: impl Fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        (0..self.list_length()?).map(|_| member(self)).collect()
    }

    #[inline]
    pub fn list_length(&mut self) -> Result<usize> {
        self.number(1)
    }

    /// The type of the next member of a collection that lies within `depth` others.
    pub fn member_type(&mut self, depth: usize) -> Result<GeometryType> {
        let kind = GeometryType::ALL.get(self.number(0)?.wrapping_sub(1));
        kind.copied().filter(|_| depth < MAX_NESTING).ok_or_else(bad_outline)
    }

    /// The positions of the next part's vertices.
    #[inline]
    pub fn vertices(&mut self) -> Result<Range<usize>> {
        let count = self.number(self.unread)?;
        let first = if count == 0 { 0 } else { self.number(0)? };
        if count > self.unread || first > self.xy.len() / 2 - count {
            return Err(bad_outline());
        }
        self.unread -= count;
        Ok(first..first + count)
    }

    fn part(&mut self) -> Result<Vec<Coord>> {
        let vertices = self.vertices()?;
        let value =
            |column: &[[u8; 8]], at| column.get(at).copied().map_or(0.0, f64::from_le_bytes);
        let coord = |at: usize| Coord {
            x: value(self.xy, 2 * at),
            y: value(self.xy, 2 * at + 1),
            z: value(self.z, at),
            m: value(self.m, at),
        };
        Ok(vertices.map(coord).collect())
    }

    /// The outline's next number, or `implied` if the record has no outline.
    fn number(&mut self, implied: usize) -> Result<usize> {
        let Some(outline) = &mut self.outline else { return Ok(implied) };
        let mut value = 0;
        for shift in (0..32).step_by(7) {
            let byte = *outline.split_off_first().ok_or_else(bad_outline)?;
            value |= usize::from(byte & 127) << shift;
            if byte < 128 {
                return Ok(value);
            }
        }
        Err(bad_outline())
    }
}
