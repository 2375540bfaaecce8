//! Making batches of features ready to be stored, on all threads.

use strabo_formats::{Batch, Features};
use strabo_model::columns::{Cell, Chunk, Vector};
use strabo_query::exec::{Context, InOrder};
use strabo_query::layer::Staged;

use crate::{ColumnType, Result};

/// The most bytes of input that are under way. Decoded and encoded, they take about four times that.
const MAX_UNDER_WAY: usize = 12 << 20;

pub(super) enum Ready {
    /// With the type of each of the source's columns.
    Staged(Staged, Vec<ColumnType>),
    Returned(Features),
}

pub(super) struct Batches(InOrder<Result<Ready>>);

impl Batches {
    pub fn new(context: &Context) -> Self {
        Self(InOrder::new(context.threads(), MAX_UNDER_WAY))
    }

    /// `columns` has the layer's column for each of the source's.
    pub fn begin(&mut self, batch: Batch, columns: Vec<usize>) {
        self.0.push(batch.bytes, move || batch.decode().map(|features| stage(features, &columns)));
    }

    /// The oldest batch, if enough are under way or `all` are to end.
    pub fn end(&mut self, all: bool) -> Result<Option<Ready>> {
        if all || self.0.is_full() { self.0.pop().transpose() } else { Ok(None) }
    }
}

fn stage(features: Features, columns: &[usize]) -> Ready {
    if !features.is_plain {
        return Ready::Returned(features);
    }
    let rows = features.values.rows;
    let columns = &columns[..features.values.columns.len()];
    let width = columns.iter().max().map_or(0, |last| last + 1);
    let nulls =
        if width > columns.len() { Vector::filled(Cell::Null, rows) } else { Vector::default() };
    let mut values = Chunk { rows, columns: vec![nulls; width] };
    for (&position, column) in columns.iter().zip(&features.values.columns) {
        values.columns[position] = column.clone();
    }
    match Staged::of(features.geometries.iter().flatten().map(Option::as_ref), &values) {
        Ok(staged) => Ready::Staged(staged, features.kinds),
        // One by one, the error gets its feature's number, and that feature can be skipped.
        Err(_) => Ready::Returned(features),
    }
}
