//! What readers and writers of every format have in common.

use crate::{Batch, BatchEnd};
use crate::{Column, ColumnType, Crs, Dimensions, Error, Geometry, GeometryType, Result, Value};

/// What a file that Strabo has written says of its origin, where its format has a place for that.
pub(crate) const WRITER: &str = "Strabo";

/// Takes features from a reader, in file order.
pub trait FeatureSink {
    /// Says which system the coordinates are in: once, before or after the features.
    fn set_crs(&mut self, crs: Crs) -> Result<()>;

    /// Says what the user has called the column that the geometry comes from.
    fn name_geometry(&mut self, _name: &str) {}

    /// Says whether a column `fid` holds the fids that Strabo has exported, or surely does not.
    fn vouch_for_fids(&mut self, _are_own: bool) {}

    /// Adds a column, at any time, and returns its position: 0, then 1, and so on.
    /// Values widen its type as they come. A name that is `fid` or already taken is made unique.
    fn add_column(&mut self, name: &str, kind: ColumnType) -> Result<usize>;

    /// The type of the column at that position, which an earlier import may have settled.
    fn column_type(&self, _position: usize) -> Option<ColumnType> {
        None
    }

    /// Adds a feature. `values` go by column position; those missing at the end are null.
    fn push(&mut self, geometry: Option<Geometry>, values: &[Value]) -> Result<()>;

    /// Starts to add a batch on another thread, or else gives it back. It gives back none
    /// while others are under way, and the reader pushes only features that have come back.
    fn begin_batch(&mut self, batch: Batch) -> Option<Batch> {
        Some(batch)
    }

    /// Ends the oldest batch, if enough are under way or `all` are to end.
    fn end_batch(&mut self, _all: bool) -> Result<Option<BatchEnd>> {
        Ok(None)
    }

    /// Is told of a feature that cannot be read, in its place. Reading goes on unless this fails.
    fn reject(&mut self, error: Error) -> Result<()> {
        Err(error)
    }

    /// Notes something that was guessed or not kept.
    fn warn(&mut self, message: String);

    /// Says how much of the input is read, in any unit.
    fn progress(&mut self, done: u64, total: Option<u64>);
}

/// What a writer is told before the first row.
#[derive(Clone, Debug, Default)]
pub struct Table {
    /// The layer's name, for formats that record one.
    pub name: String,
    /// The columns, the fids first. Their names are unique in any letter case.
    pub columns: Vec<Column>,
    /// Whether rows come with a geometry.
    pub has_geometry: bool,
    /// Every type that a row's geometry may have.
    pub geometry_types: Vec<GeometryType>,
    /// Whether any geometry may have Z or M.
    pub dimensions: Dimensions,
    /// The system that the geometry is in.
    pub crs: Option<Crs>,
}

/// Writes rows in one format, as they come.
pub trait RowWriter {
    /// Writes one row, with a value for each of the table's columns.
    fn write(&mut self, geometry: Option<&Geometry>, values: &[&Value]) -> Result<()>;

    /// Completes the output, and returns notes on what the format could not hold.
    /// A file appears under its name only now: dropping the writer leaves nothing behind.
    fn finish(self: Box<Self>) -> Result<Vec<String>>;
}
