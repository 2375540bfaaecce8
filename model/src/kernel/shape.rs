//! A shape, read in place from its record.

use crate::{Error, Record, Result};

use super::edge::Point;
use super::layout::{HEADER_BYTES, RUN_VERTICES, Role, Span, Tag, VERTEX_BYTES};
use super::run::Run;
use crate::geometry::{Bounds, GeometryType};

/// A geometry in the form that [`encode`](super::encode) wrote, ready to be asked about.
#[derive(Clone, Copy)]
pub struct StoredShape<'a> {
    pub(super) record: Record<'a>,
    /// Exact; [`Bounds::NOTHING`] for an empty shape.
    pub(super) extent: Bounds,
    pub(super) tag: Tag,
    pub(super) vertices_at: u32,
    vertices: u32,
    parts: u32,
}

/// Room for bytes copied out of a paged record. It costs nothing until it is needed.
pub(super) type Scratch = Option<[u8; RUN_VERTICES * VERTEX_BYTES]>;

#[cold]
pub(super) fn damaged(problem: &str) -> Error {
    Error::corrupt(format_args!("a stored geometry is damaged: {problem}"))
}

impl<'a> StoredShape<'a> {
    /// Reads the record's header, and nothing more of a large shape.
    #[inline]
    pub fn open(record: Record<'a>) -> Result<Self> {
        let mut header = [0; HEADER_BYTES];
        let start = record.slice(0, record.size().min(HEADER_BYTES), &mut header)?;
        let tag = Tag(start.first().copied().unwrap_or(0));
        let mut shape =
            Self { record, extent: Bounds::NOTHING, tag, vertices_at: 1, vertices: 0, parts: 1 };
        if !tag.is_valid() {
            return Err(damaged("its type is unknown"));
        } else if tag.has_header() {
            shape.read_header(start)?;
        } else {
            shape.measure_plain()?;
        }
        let Bounds { min_x, min_y, max_x, max_y } = shape.extent;
        let ordered = |low: f64, high: f64| (f64::MIN <= low) & (low <= high) & (high <= f64::MAX);
        if ordered(min_x, max_x) & ordered(min_y, max_y) || shape.is_empty() {
            Ok(shape)
        } else {
            Err(damaged("its box makes no sense"))
        }
    }

    #[inline]
    fn read_header(&mut self, header: &[u8]) -> Result<()> {
        let header: &[u8; HEADER_BYTES] =
            header.try_into().map_err(|_| damaged("its header is cut short"))?;
        let (counts, edges) = (header[1..13].as_chunks().0, header[13..].as_chunks().0);
        let count = |index: usize| u32::from_le_bytes(counts[index]);
        let edge = |index: usize| f64::from_le_bytes(edges[index]);
        (self.parts, self.vertices, self.vertices_at) = (count(0), count(1), count(2));
        let end =
            u64::from(self.vertices_at) + u64::from(self.vertices) * self.tag.coord_bytes() as u64;
        if end > (self.record.size() as u64).min(u32::MAX.into())
            || self.parts > self.vertices
            || (self.parts == 0) != self.is_empty()
        {
            return Err(damaged("its counts do not fit its size"));
        }
        if !self.is_empty() {
            self.extent = Bounds::new(edge(0), edge(1), edge(2), edge(3));
        }
        Ok(())
    }

    #[inline]
    fn measure_plain(&mut self) -> Result<()> {
        let (bytes, each) = (self.record.size() - 1, self.tag.coord_bytes());
        // Most shapes have only X and Y, and spare the division.
        let vertices = if each == VERTEX_BYTES { bytes >> 4 } else { bytes / each };
        if vertices * each != bytes || !(1..=RUN_VERTICES).contains(&vertices) {
            return Err(damaged("its size fits no number of vertices"));
        }
        self.vertices = vertices as u32;
        self.extent = self.run(&self.root(), &mut None)?.bounds();
        Ok(())
    }

    /// Its record, unless that spans pages.
    #[inline]
    pub fn whole_record(&self) -> Option<&'a [u8]> {
        if let Record::Whole(bytes) = self.record { Some(bytes) } else { None }
    }

    /// A copy of its record.
    pub fn to_record(&self) -> Result<Vec<u8>> {
        Ok(self.record.bytes()?.into_owned())
    }

    /// The exact box, or `None` for an empty shape.
    #[inline]
    pub fn bounds(&self) -> Option<Bounds> {
        (!self.is_empty()).then_some(self.extent)
    }

    /// The OGC type.
    pub fn geometry_type(&self) -> GeometryType {
        self.tag.geometry_type()
    }

    /// The number of vertices.
    #[inline]
    pub fn vertex_count(&self) -> usize {
        self.vertices as usize
    }

    /// Whether the shape has more vertices than are worth scanning, and so a hierarchy of boxes.
    #[inline]
    pub fn is_large(&self) -> bool {
        self.vertex_count() > RUN_VERTICES
    }

    /// Whether the shape has a polygon in it, and so may hold something without touching an edge.
    #[inline]
    pub fn has_area(&self) -> bool {
        self.tag.dimension() == 2
    }

    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.vertices == 0
    }

    /// Whether the shape is one line or one ring.
    #[inline]
    pub(super) fn is_one_chain(&self) -> bool {
        self.parts == 1 && self.tag.dimension() > 0
    }

    /// Whether the shape is one point or one segment.
    #[inline]
    pub(super) fn is_one_edge(&self) -> bool {
        self.parts == 1 && self.vertices == 1 + u32::from(self.tag.dimension() > 0)
    }

    /// The one spot that the shape takes up, if it is no more than that.
    #[inline]
    pub(super) fn as_point(&self) -> Option<Point> {
        (self.vertices == 1).then_some(Point { x: self.extent.min_x, y: self.extent.min_y })
    }

    /// The whole of a shape that is not empty.
    #[inline]
    pub(super) fn root(&self) -> Span {
        let role = Role::from_bits(self.tag.dimension());
        Span::of_parts(0, self.vertices - 1, self.parts, HEADER_BYTES as u32, role)
    }

    /// The vertices of a span that is a run.
    #[inline(always)]
    pub(super) fn run<'s>(&'s self, span: &Span, scratch: &'s mut Scratch) -> Result<Run<'s>> {
        let len = (span.segments() as usize + 1) * VERTEX_BYTES;
        let room: &mut [u8] = match self.record {
            Record::Whole(_) => &mut [],
            Record::Paged { .. } => scratch.get_or_insert([0; _]),
        };
        Ok(Run::new(self.record.slice(self.offset_of(span.first), len, room)?, span))
    }

    #[inline]
    pub(super) fn vertex(&self, index: u32) -> Result<Point> {
        let mut scratch = [0; VERTEX_BYTES];
        let bytes = self.record.slice(self.offset_of(index), VERTEX_BYTES, &mut scratch)?;
        Ok(Point::read(&bytes.as_chunks().0[0]))
    }

    #[inline]
    fn offset_of(&self, vertex: u32) -> usize {
        self.vertices_at as usize + vertex as usize * VERTEX_BYTES
    }
}
