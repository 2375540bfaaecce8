//! Fetching the rows of a layer or a store by their addresses.

use std::sync::Arc;

use strabo_storage::rtree::{Payload, RTree};
use strabo_storage::{Meter, Result, Snapshot};

use super::CHUNK_BYTES;
use super::handles::write_handle;
use super::key::GOLDEN_RATIO;
use super::lookup::{Index, Lookup};
use super::plan::{Field, Stage};
use super::project::{calculate, passing};
use super::run::Statement;
use crate::columns::{Cell, Chunk, Vector};
use crate::exec::Worker;
use crate::layer::{Handle, Input, Projection, Wanted};
use crate::scan::TASK_FEATURES;
use crate::value::ColumnType;

/// A feature's handle, or the number of a store's row plus one. It starts with 0 for no row.
pub(super) type Address = Payload;

/// Some of those.
pub(super) trait Addresses: ExactSizeIterator<Item = Handle> {}

impl<I: ExactSizeIterator<Item = Handle>> Addresses for I {}

/// The row that each fid of a fetch has got: a table that is at most half full, where the fid 0
/// marks a free place.
struct RowOfFid(Vec<(u32, u32)>);

impl RowOfFid {
    fn with_capacity(fids: usize) -> Self {
        Self(vec![(0, Vector::NO_ROW); 2 * fids.next_power_of_two()])
    }

    /// The place that has `fid`, or the free one where it belongs.
    fn place(&mut self, fid: u32) -> &mut (u32, u32) {
        let mask = self.0.len() - 1;
        let mut at = (u64::from(fid).wrapping_mul(GOLDEN_RATIO) >> 32) as usize & mask;
        while self.0[at].0 != fid && self.0[at].0 != 0 {
            at = (at + 1) & mask;
        }
        &mut self.0[at]
    }
}

pub(super) fn address_of_row(row: u32) -> Address {
    [row + 1, 0, 0, 0]
}

/// A [`Side`](super::Side) with its parameters put in.
pub(super) struct OpenSide {
    pub statement: Arc<Statement>,
    pub origin: OpenOrigin,
    pub stages: Vec<Stage>,
}

#[allow(clippy::large_enum_variant, reason = "most are layers, and a box would slow a look-up")]
pub(super) enum OpenOrigin {
    Layer(LayerRows),
    Store(Arc<Lookup>),
}

pub(super) struct LayerRows {
    pub table: usize,
    /// With the filter that is still to be applied.
    pub input: Input,
    pub fields: Vec<Field>,
    attributes: Projection,
    /// While it lives, functions read the table's shapes in passing too.
    _pass: Option<Arc<Input>>,
}

/// The rows at some addresses.
pub(super) struct Fetched {
    pub chunk: Chunk,
    /// Each address's row in `chunk`, or [`Vector::NO_ROW`] if it has none or that did not pass.
    pub rows: Vec<u32>,
}

impl LayerRows {
    pub fn new(table: usize, input: Input, fields: Vec<Field>) -> Self {
        let wanted = fields.iter().filter_map(|field| match *field {
            Field::Attribute(position) => Some(Wanted::Attribute(position)),
            Field::Fid | Field::Geometry => None,
        });
        let attributes = Projection::new(input.clone(), wanted.collect());
        Self { table, input, fields, attributes, _pass: None }
    }

    /// Prepares for one pass through the whole layer.
    pub fn read_in_passing(&mut self, statement: &Statement) {
        let input = match self.fields.contains(&Field::Geometry) {
            true => self.input.for_pass_over_shapes(self.has_attributes()),
            false => self.input.for_pass(TASK_FEATURES),
        };
        let pass = Arc::new(input.clone());
        *statement.passes[self.table].lock() = Arc::downgrade(&pass);
        *self = Self::new(self.table, input, std::mem::take(&mut self.fields));
        self._pass = Some(pass);
    }

    fn has_attributes(&self) -> bool {
        self.fields.iter().any(|field| matches!(field, Field::Attribute(_)))
    }

    /// How many rows make a chunk of ordinary size.
    pub fn rows_at_once(&self) -> usize {
        if !self.has_attributes() {
            return usize::MAX;
        }
        let [_, row_pages, ..] = self.input.layer.pages();
        let bytes = row_pages * self.input.snapshot.page_size() as u64;
        (CHUNK_BYTES / (bytes / self.input.layer.count().max(1)).max(1) as usize).max(1)
    }

    /// A row for each feature.
    pub fn read(&self, features: &mut [Handle], meter: &Meter) -> Result<Chunk> {
        let is_bare = |feature: &Handle| feature.row.page == 0;
        if self.fields.iter().any(|field| *field != Field::Fid) && features.iter().any(is_bare) {
            let pages = self.input.pages(meter);
            let mut directory = self.input.layer.handles(&pages);
            for feature in features.iter_mut() {
                *feature = directory.resolve(*feature)?;
            }
        }
        let mut attributes = self.attributes.read_attributes(features, meter)?.into_iter();
        let column = |field: &Field| match *field {
            Field::Fid => Handle::fids(features),
            Field::Geometry => self.shapes(features),
            Field::Attribute(position) => {
                self.typed(position, attributes.next().unwrap_or_default())
            }
        };
        Ok(Chunk { rows: features.len(), columns: self.fields.iter().map(column).collect() })
    }

    /// A column of floats keeps the integers that came among them. To SQL they are floats.
    pub fn typed(&self, position: usize, values: Vector) -> Vector {
        let kind = self.input.layer.schema.columns[position].kind;
        if kind != ColumnType::Float || !values.has_integers() {
            return values;
        }
        values.iter().map(|cell| cell.as_f64().map_or(cell, Cell::Float)).collect()
    }

    fn shapes(&self, features: &[Handle]) -> Vector {
        Vector::of_shapes(features.iter(), |feature, out| write_handle(self.table, feature, out))
    }

    /// With `is_once`, a feature that recurs is read once, however little that saves.
    fn fetch(&self, addresses: impl Addresses, is_once: bool, meter: &Meter) -> Result<Fetched> {
        let pages = self.input.pages(meter);
        let mut directory = self.input.layer.handles(&pages);
        let mut reader = self.input.layer.rows(&pages);
        let mut features = Vec::with_capacity(addresses.len());
        let mut rows = Vec::with_capacity(addresses.len());
        let (count, mut known) = (addresses.len(), None);
        // Picking a stripe's value again takes less than finding that it has been picked.
        let may_repeat = !is_once && self.input.filter().is_none();
        let mut row_of = |feature: Handle| {
            let mut unknown = (0, Vector::NO_ROW);
            let (fid, row) = match may_repeat && feature.is_striped() {
                true => &mut unknown,
                false => {
                    known.get_or_insert_with(|| RowOfFid::with_capacity(count)).place(feature.fid)
                }
            };
            if *fid != feature.fid {
                *fid = feature.fid;
                let passes = self.input.filter().is_none()
                    || self.input.accepts(&directory.resolve(feature)?, &mut reader)?;
                if passes {
                    *row = features.len() as u32;
                    features.push(feature);
                }
            }
            Result::<_>::Ok(*row)
        };
        // A join gives a feature's pairs together.
        let (mut last_fid, mut last_row) = (0, Vector::NO_ROW);
        for feature in addresses {
            if feature.fid != last_fid {
                (last_fid, last_row) = (feature.fid, row_of(feature)?);
            }
            rows.push(last_row);
        }
        drop((directory, reader));
        Ok(Fetched { chunk: self.read(&mut features, meter)?, rows })
    }
}

impl OpenSide {
    /// Its R*-tree, and the file that has it.
    pub fn tree(&self) -> Option<(&RTree, &Snapshot)> {
        match &self.origin {
            OpenOrigin::Layer(rows) => Some((&rows.input.layer.tree, &rows.input.snapshot)),
            OpenOrigin::Store(lookup) => match &lookup.index {
                Index::Tree(tree, file) => Some((tree, file)),
                Index::None | Index::Hashes(_) => None,
            },
        }
    }

    /// The number of its rows, whatever the filter and the stages keep.
    pub fn count(&self) -> u64 {
        match &self.origin {
            OpenOrigin::Layer(rows) => rows.input.layer.count(),
            OpenOrigin::Store(lookup) => lookup.store.rows as u64,
        }
    }

    /// Whether every address has a row.
    pub fn keeps_all(&self) -> bool {
        !matches!(&self.origin, OpenOrigin::Layer(rows) if rows.input.filter().is_some())
            && !self.stages.iter().any(|stage| matches!(stage, Stage::Keep(_)))
    }

    pub fn has_larger_shapes_than_rows(&self) -> bool {
        let OpenOrigin::Layer(rows) = &self.origin else { return false };
        let [shape_pages, row_pages, ..] = rows.input.layer.pages();
        shape_pages > row_pages
    }

    /// Whether fetching gives any column, or leaves any row out.
    pub fn is_read(&self) -> bool {
        let is_bare = matches!(&self.origin, OpenOrigin::Layer(rows) if rows.fields.is_empty());
        !(is_bare && self.stages.is_empty() && self.keeps_all())
    }

    /// Reads rows, mostly once however often they recur, and takes them through the stages.
    pub fn fetch(&self, addresses: impl Addresses, worker: &Worker) -> Result<Fetched> {
        let mut fetched = match &self.origin {
            OpenOrigin::Layer(rows) => {
                rows.fetch(addresses, !self.stages.is_empty(), &worker.meter)?
            }
            OpenOrigin::Store(lookup) => self.fetch_stored(lookup, addresses, &worker.meter)?,
        };
        if self.stages.is_empty() {
            return Ok(fetched);
        }
        self.statement.evaluating(&worker.meter, |evaluator| {
            let Fetched { chunk, rows } = &mut fetched;
            for stage in &self.stages {
                match stage {
                    // With no rows, a store's chunk may have no columns either.
                    Stage::Compute(_) if chunk.rows == 0 => chunk.columns.push(Vector::default()),
                    Stage::Compute(expr) => {
                        let column = calculate(
                            chunk,
                            chunk.rows,
                            expr,
                            usize::MAX,
                            evaluator,
                            &worker.context,
                        )?;
                        chunk.columns.push(column);
                    }
                    Stage::Keep(condition) => {
                        let kept = passing(chunk, condition, evaluator, &worker.context)?;
                        *chunk = chunk.gather(&kept);
                        rows.iter_mut().for_each(|row| *row = position_in(&kept, *row));
                    }
                }
            }
            Ok(())
        })?;
        Ok(fetched)
    }

    fn fetch_stored(
        &self,
        lookup: &Lookup,
        addresses: impl Addresses,
        meter: &Meter,
    ) -> Result<Fetched> {
        let numbers: Vec<u32> = addresses.map(|address| address.fid - 1).collect();
        if let Some(all) = lookup.store.in_memory().filter(|_| self.stages.is_empty()) {
            return Ok(Fetched { chunk: all.clone(), rows: numbers });
        }
        let mut distinct = numbers.clone();
        distinct.sort_unstable();
        distinct.dedup();
        let rows = numbers.iter().map(|&number| position_in(&distinct, number)).collect();
        Ok(Fetched { chunk: lookup.store.fetch(&distinct, meter)?, rows })
    }
}

fn position_in(sorted: &[u32], wanted: u32) -> u32 {
    sorted.binary_search(&wanted).map_or(Vector::NO_ROW, |position| position as u32)
}
