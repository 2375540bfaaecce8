//! The answer of a statement.

use std::fmt;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use strabo_formats::{Field, FieldKind};
use strabo_model::columns::{Cell, Chunk, ChunkBuilder};
use strabo_query::exec::Context;
use strabo_query::names;
use strabo_query::relational::Kept;

use crate::query::ResultSet;
use crate::{ColumnType, Cost, Crs, Error, Geometry, OutputFormat, Result, Value, WriteOptions};

/// What a file calls the layer that an answer is written as.
const LAYER: &str = "query";

/// A column of an answer.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SqlColumn {
    /// Its name, which another may have too.
    pub name: String,
    /// The type of its values. An interval is seconds, and geometry is a blob of WKB.
    pub kind: ColumnType,
    /// Whether it holds geometry.
    pub is_geometry: bool,
    /// The system of that geometry, if it is known.
    pub crs: Option<Crs>,
}

#[derive(Default)]
pub(super) struct Heading {
    fields: Vec<Field>,
    columns: Vec<SqlColumn>,
}

impl Heading {
    pub fn new(fields: Vec<Field>) -> Self {
        let column = |field: &Field| SqlColumn {
            name: field.name.clone(),
            kind: field.geometry().map_or(field.as_column().kind, |_| ColumnType::Blob),
            is_geometry: field.geometry().is_some(),
            crs: field.geometry().and_then(|geometry| geometry.crs.clone()),
        };
        Self { columns: fields.iter().map(column).collect(), fields }
    }
}

type Chunks = Box<dyn Iterator<Item = Result<Chunk>> + Send>;

/// The rows of a statement. After an error there are no more. Dropping it stops a query.
pub struct SqlRows {
    heading: Arc<Heading>,
    chunks: Chunks,
    context: Arc<Context>,
    /// The chunk that is being read, and its next row.
    current: Option<(Arc<Chunk>, usize)>,
    given: u64,
    changed: Option<u64>,
    /// How long it took, once it has ended.
    ended: Option<Duration>,
    /// That of the rest of its call.
    other_cost: Cost,
}

impl SqlRows {
    pub(super) fn new(
        heading: Arc<Heading>,
        chunks: impl Iterator<Item = Result<Chunk>> + Send + 'static,
        context: Arc<Context>,
    ) -> Self {
        Self {
            heading,
            chunks: Box::new(chunks.fuse()),
            context,
            current: None,
            given: 0,
            changed: None,
            ended: None,
            other_cost: Cost::default(),
        }
    }

    pub(super) fn of_edit(changed: Option<u64>, context: Arc<Context>) -> Self {
        let ended = Some(context.elapsed());
        Self { changed, ended, ..Self::new(Arc::default(), std::iter::empty(), context) }
    }

    pub(super) fn of_cells<'a, const N: usize>(
        columns: [(&str, ColumnType); N],
        rows: impl Iterator<Item = [Cell<'a>; N]>,
        context: Arc<Context>,
    ) -> Self {
        let fields = columns.map(|(name, kind)| Field::new(name, FieldKind::Value(kind)));
        let mut chunk = ChunkBuilder::new(N, 0);
        rows.for_each(|row| chunk.push(row));
        let heading = Arc::new(Heading::new(fields.into()));
        Self::new(heading, std::iter::once(Ok(chunk.finish())), context)
    }

    /// Adds the cost of other work of its call.
    pub(super) fn after(mut self, other: Cost) -> Self {
        self.other_cost.append(other);
        self
    }

    /// Finds all remaining rows now.
    pub(crate) fn keep(&mut self) -> Result<Kept> {
        let kept = Kept::new(self.take_chunks(), &self.context)?;
        self.chunks = Box::new(kept.chunks());
        self.ended.get_or_insert_with(|| self.context.elapsed());
        Ok(kept)
    }

    /// The cost of finding all rows, and what gives them any number of times.
    #[doc(hidden)]
    pub fn into_replay(mut self) -> Result<(Cost, impl Fn() -> ResultSet + Send + Sync)> {
        let kept = self.keep()?;
        let mut cost = self.cost();
        let Self { heading, context, ended, other_cost, changed, .. } = self;
        cost.rows = changed.unwrap_or(kept.rows() as u64);
        Ok((cost, move || {
            let rows = Self::new(heading.clone(), kept.chunks(), context.clone());
            Self { ended, other_cost: other_cost.clone(), ..rows }.into()
        }))
    }

    fn take_chunks(&mut self) -> Chunks {
        let begun = self.current.take().map(|(chunk, next)| Ok(chunk.slice(next..chunk.rows)));
        let rest = std::mem::replace(&mut self.chunks, Box::new(std::iter::empty()));
        Box::new(begun.into_iter().chain(rest))
    }

    /// Its columns. A statement that is no query has none.
    pub fn columns(&self) -> &[SqlColumn] {
        &self.heading.columns
    }

    /// How many features an INSERT, UPDATE, DELETE or CREATE TABLE AS added, changed or removed.
    pub fn changed(&self) -> Option<u64> {
        self.changed
    }

    /// What the call has cost so far. Once the last row is read, that is all of it.
    pub fn cost(&self) -> Cost {
        let mut own = self.context.cost(self.changed.unwrap_or(self.given));
        own.elapsed = self.ended.unwrap_or(own.elapsed);
        self.other_cost.clone().followed_by(own)
    }

    /// Writes the remaining rows to a file, which appears or changes only if all goes well.
    /// Returns notes on what it could not hold.
    pub fn export(
        &mut self,
        path: impl AsRef<Path>,
        format: OutputFormat,
        options: &WriteOptions,
    ) -> Result<Vec<String>> {
        self.as_result_set(|rows| rows.export(path, format, options))
    }

    /// The same to a stream, as CSV, JSON or GeoJSON.
    pub fn write(
        &mut self,
        stream: &mut dyn Write,
        format: OutputFormat,
        options: &WriteOptions,
    ) -> Result<Vec<String>> {
        self.as_result_set(|rows| rows.write(stream, format, options))
    }

    fn as_result_set<T>(&mut self, consume: impl FnOnce(&mut ResultSet) -> T) -> T {
        let mut set = self.take_result_set();
        let outcome = consume(&mut set);
        (self.given, self.ended) = (set.given, set.ended);
        outcome
    }

    fn take_result_set(&mut self) -> ResultSet {
        let fields = self.heading.fields.clone();
        let mut set = ResultSet::of_chunks(LAYER, fields, self.take_chunks(), self.context.clone());
        set.given = self.changed.unwrap_or(self.given);
        set.ended = self.ended;
        set.other_cost = self.other_cost.clone();
        set
    }
}

impl From<SqlRows> for ResultSet {
    fn from(mut rows: SqlRows) -> Self {
        rows.take_result_set()
    }
}

impl Iterator for SqlRows {
    type Item = Result<SqlRow>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some((chunk, next)) = self.current.as_mut().filter(|(it, next)| *next < it.rows)
            {
                let row =
                    SqlRow { heading: self.heading.clone(), chunk: chunk.clone(), row: *next };
                *next += 1;
                self.given += 1;
                return Some(Ok(row));
            }
            match self.chunks.next() {
                Some(Ok(chunk)) => self.current = Some((Arc::new(chunk), 0)),
                Some(Err(error)) => {
                    drop(self.take_chunks());
                    return Some(Err(error));
                }
                None => {
                    self.ended.get_or_insert_with(|| self.context.elapsed());
                    return None;
                }
            }
        }
    }
}

/// One row of an answer.
#[derive(Clone)]
pub struct SqlRow {
    heading: Arc<Heading>,
    chunk: Arc<Chunk>,
    row: usize,
}

impl SqlRow {
    /// A value for each of [`SqlRows::columns`].
    pub fn values(&self) -> impl ExactSizeIterator<Item = Value> {
        self.chunk.row(self.row).map(Cell::to_value)
    }

    /// The value in the first column of that name, in any letter case.
    pub fn value(&self, column: &str) -> Result<Value> {
        Ok(self.chunk.columns[self.position(column)?].get(self.row).to_value())
    }

    /// The geometry in that column, unless it is null.
    pub fn geometry(&self, column: &str) -> Result<Option<Geometry>> {
        let position = self.position(column)?;
        if !self.heading.columns[position].is_geometry {
            return Err(Error::invalid(format_args!("the column {column} is not geometry")));
        }
        match self.chunk.columns[position].get(self.row) {
            Cell::Blob(wkb) => Geometry::from_wkb(wkb).map(Some),
            _ => Ok(None),
        }
    }

    fn names(&self) -> impl Iterator<Item = &str> + Clone {
        self.heading.columns.iter().map(|column| &*column.name)
    }

    fn position(&self, column: &str) -> Result<usize> {
        names::position(self.names(), column)
            .ok_or_else(|| names::unknown("column", column, self.names()))
    }
}

impl fmt::Debug for SqlRow {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map().entries(self.names().zip(self.values())).finish()
    }
}
