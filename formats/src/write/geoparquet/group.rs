//! Encoding and compressing one row group, apart from the file.

use std::collections::BTreeSet;
use std::sync::Arc;

use bytes::Bytes;
use parquet::column::writer::{ColumnCloseResult, get_column_writer};
use parquet::file::properties::WriterProperties;
use parquet::file::writer::{SerializedPageWriter, TrackedWrite};
use parquet::schema::types::SchemaDescriptor;
use strabo_model::columns::{Cell, Chunk};
use strabo_model::geometry::{WkbStep, walk_wkb};

use super::buffer::Buffer;
use super::{corners, failure};
use crate::write::cell::conform;
use crate::write::fields::{Field, FieldKind};
use crate::write::losses::{Loss, Losses};
use crate::{Bounds, ColumnType, GeometryType, Result};

/// What all row groups of a file have in common.
pub(super) struct Plan {
    pub fields: Vec<Field>,
    /// Whether each field's timestamps are instants.
    pub in_utc: Vec<bool>,
    /// The geometry whose boxes are the last four columns.
    pub covered: Option<usize>,
    pub schema: SchemaDescriptor,
    pub properties: Arc<WriterProperties>,
}

/// What the `geo` metadata says of a column's rows.
#[derive(Clone, Default)]
pub(super) struct Seen {
    /// Each type, and whether it had Z.
    pub types: BTreeSet<(GeometryType, bool)>,
    pub bounds: Option<Bounds>,
}

impl Seen {
    pub fn add(&mut self, other: Self) {
        self.types.extend(other.types);
        self.widen(other.bounds);
    }

    fn widen(&mut self, bounds: Option<Bounds>) {
        self.bounds = self.bounds.into_iter().chain(bounds).reduce(|one, other| one.union(&other));
    }
}

pub(in crate::write) struct Group {
    /// The pages of each column.
    pub(super) columns: Vec<(Bytes, ColumnCloseResult)>,
    /// For each field.
    pub(super) seen: Vec<Seen>,
    pub(super) losses: Losses,
}

impl Plan {
    pub fn encode(&self, piece: &[Chunk]) -> Result<Group> {
        let seen = vec![Seen::default(); self.fields.len()];
        let mut group = Group { columns: Vec::new(), seen, losses: Losses::default() };
        let mut boxes = Vec::new();
        for (position, field) in self.fields.iter().enumerate() {
            let mut buffer = Buffer::new(stored_type(field));
            for cell in piece.iter().flat_map(|chunk| chunk.columns[position].iter()) {
                if field.geometry().is_none() {
                    self.push_value(position, cell, &mut buffer, &mut group.losses)?;
                    continue;
                }
                let bounds = survey(cell, &mut group.seen[position], &mut group.losses)?;
                boxes.extend((self.covered == Some(position)).then_some(bounds));
                buffer.push(cell);
            }
            self.compress(buffer, &mut group)?;
        }
        for edge in (0..4).filter(|_| self.covered.is_some()) {
            let mut buffer = Buffer::new(ColumnType::Float);
            for bounds in &boxes {
                buffer.push(bounds.map_or(Cell::Null, |bounds| Cell::Float(corners(bounds)[edge])));
            }
            self.compress(buffer, &mut group)?;
        }
        Ok(group)
    }

    #[inline]
    fn push_value(
        &self,
        position: usize,
        cell: Cell,
        buffer: &mut Buffer,
        losses: &mut Losses,
    ) -> Result<()> {
        if let (Cell::Timestamp(_, offset), ColumnType::Timestamp) = (cell, buffer.kind) {
            if self.in_utc[position] != offset.is_some() {
                losses.record(position, Loss::LocalAmongZoned);
            }
            if offset.is_some_and(|minutes| minutes != 0) {
                losses.record(position, Loss::OffsetDropped);
            }
        }
        if cell.is_null() || cell.kind() == buffer.kind && !matches!(cell, Cell::Interval(..)) {
            buffer.push(cell);
        } else {
            buffer.push((&*conform(&cell.to_value(), buffer.kind, position, losses)?).into());
        }
        Ok(())
    }

    /// Makes `buffer` the group's next column.
    fn compress(&self, buffer: Buffer, group: &mut Group) -> Result<()> {
        let mut pages = TrackedWrite::new(Vec::new());
        let mut column = get_column_writer(
            self.schema.column(group.columns.len()),
            self.properties.clone(),
            Box::new(SerializedPageWriter::new(&mut pages)),
        );
        buffer.write_to(&mut column).map_err(failure)?;
        let closed = column.close().map_err(failure)?;
        group.columns.push((pages.into_inner().map_err(failure)?.into(), closed));
        Ok(())
    }
}

pub(super) fn stored_type(field: &Field) -> ColumnType {
    match field.kind {
        FieldKind::Geometry(_) => ColumnType::Blob,
        _ => field.as_column().kind,
    }
}

/// Takes note of a geometry, and returns its box.
fn survey(cell: Cell, seen: &mut Seen, losses: &mut Losses) -> Result<Option<Bounds>> {
    let Cell::Blob(wkb) = cell else { return Ok(None) };
    let mut outermost = None;
    let mut bounds = Bounds::NOTHING;
    walk_wkb(wkb, |step| match step {
        WkbStep::Enter(kind, dimensions, _) => _ = outermost.get_or_insert((kind, dimensions)),
        // The NaNs of an empty point change no box.
        WkbStep::Vertices(numbers, axes) => numbers.chunks_exact(axes).for_each(|vertex| {
            bounds = bounds.including(f64::from_le_bytes(vertex[0]), f64::from_le_bytes(vertex[1]));
        }),
        WkbStep::Leave(_) => {}
    })?;
    if let Some((kind, dimensions)) = outermost {
        seen.types.insert((kind, dimensions.z));
        if dimensions.m {
            losses.note("M values are kept, but GeoParquet 1.1 readers may drop them");
        }
    }
    let bounds = Some(bounds).filter(|&bounds| bounds != Bounds::NOTHING);
    seen.widen(bounds);
    Ok(bounds)
}
