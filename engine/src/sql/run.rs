//! Running one statement.

use std::sync::Arc;

use strabo_model::columns::{Cell, Chunk};
use strabo_query::exec::Context;
use strabo_query::expr::Datum;
use strabo_query::relational::{self, Execution};
use strabo_sql::{Action, OutputColumn};

use super::planned::Planned;
use super::{Settings, SqlRows, Step, define, edit, explain};
use crate::catalog::Catalog;
use crate::{ColumnType, Error, ErrorKind, Result, Snapshot, Transaction};

/// What a statement reads, and perhaps writes.
pub(super) enum Place<'a> {
    Commit(&'a Snapshot),
    Transaction(&'a mut Transaction),
}

impl Place<'_> {
    pub fn again(&mut self) -> Place<'_> {
        match self {
            Self::Commit(snapshot) => Place::Commit(snapshot),
            Self::Transaction(transaction) => Place::Transaction(transaction),
        }
    }

    pub fn catalog(&self) -> &Catalog {
        match self {
            Self::Commit(snapshot) => &snapshot.view.catalog,
            Self::Transaction(transaction) => &transaction.catalog,
        }
    }

    pub fn context(&self, settings: &Settings) -> Result<Arc<Context>> {
        let Settings { threads, cancel, .. } = settings;
        match self {
            Self::Commit(snapshot) => {
                snapshot.pages().check_readable()?;
                Ok(snapshot.context(*threads, cancel.clone()))
            }
            Self::Transaction(transaction) => transaction.query_context(*threads, cancel.clone()),
        }
    }

    /// The state that a query reads, which no later edit changes.
    pub fn snapshot(&mut self) -> Result<Snapshot> {
        match self {
            Self::Commit(snapshot) => Ok(snapshot.clone()),
            Self::Transaction(transaction) => transaction.snapshot(),
        }
    }

    fn transaction(&mut self) -> Result<&mut Transaction> {
        match self {
            Self::Commit(_) => Err(Error::new(ErrorKind::ReadOnly, "a snapshot cannot be edited")),
            Self::Transaction(transaction) => Ok(transaction),
        }
    }
}

/// The chunks of a statement's query. After the last, it books what only the end can tell.
pub(super) struct Running {
    execution: Execution,
    planned: Arc<Planned>,
    context: Arc<Context>,
    explains: bool,
}

impl Iterator for Running {
    type Item = Result<Chunk>;

    fn next(&mut self) -> Option<Self::Item> {
        self.execution.next().or_else(|| {
            let notes = self.planned.referents.transforms.iter().flat_map(|its| its.notes());
            notes.for_each(|note| self.context.warn(note));
            if let (true, Some(query)) = (self.explains, self.planned.action.query()) {
                let tallies = self.execution.tallies();
                explain::sentences(query, &tallies).for_each(|line| self.context.explain(line));
                self.explains = false;
            }
            None
        })
    }
}

/// One run of a plan.
pub(super) struct Job<'a> {
    pub place: Place<'a>,
    pub planned: Arc<Planned>,
    pub context: Arc<Context>,
    arguments: Vec<Datum>,
    explains: bool,
    tallies_operators: bool,
}

impl Step {
    pub(super) fn run(
        &self,
        mut place: Place,
        arguments: Vec<Datum>,
        settings: &Settings,
    ) -> Result<SqlRows> {
        let context = place.context(settings)?;
        context.set_method("sql");
        let planned = self.plan(&mut place, &context, &arguments, settings)?;
        planned.warnings.iter().for_each(|warning| context.warn(warning.clone()));
        let explains = settings.explains;
        let tallies_operators = explains || matches!(planned.action, Action::Explain { .. });
        let imports = planned.referents.imports.clone();
        let job = Job { place, planned, context, arguments, explains, tallies_operators };
        Ok(job.run()?.after(imports))
    }

    pub(super) fn plan(
        &self,
        place: &mut Place,
        context: &Context,
        arguments: &[Datum],
        settings: &Settings,
    ) -> Result<Arc<Planned>> {
        let last = self.planned.lock().clone();
        if let Some(last) =
            last.filter(|last| last.holds(place.catalog(), arguments, settings.rules))
        {
            return Ok(last);
        }
        let planned =
            Planned::new(&self.statement, place.again(), context.home(), arguments, settings)?;
        let planned = Arc::new(planned);
        // One that cannot be used again would only keep the copies of its files.
        let is_kept = planned.holds(place.catalog(), arguments, settings.rules);
        *self.planned.lock() = is_kept.then(|| planned.clone());
        Ok(planned)
    }
}

impl Job<'_> {
    fn run(mut self) -> Result<SqlRows> {
        let planned = self.planned.clone();
        match &planned.action {
            Action::Query(_) => {
                Ok(SqlRows::new(planned.heading.clone(), self.start()?, self.context))
            }
            Action::Explain { action, analyzes } => self.explain(action, *analyzes),
            Action::ShowTables => Ok(self.show_tables()),
            Action::Describe(columns) => Ok(self.describe(columns)),
            edit => {
                let mut rows = edit.query().map(|_| self.start()).transpose()?;
                let changed = self.write(edit, rows.as_mut())?;
                Ok(SqlRows::of_edit(changed, self.context))
            }
        }
    }

    fn start(&mut self) -> Result<Running> {
        let planned = self.planned.clone();
        let query = planned.action.query().ok_or_else(|| Error::invalid("this is no query"))?;
        // A view of a transaction makes its next edit copy pages, which plain inserts can spare.
        let reads = planned.reads_tables();
        let inputs = if reads { planned.inputs(&self.place.snapshot()?.view) } else { Vec::new() };
        let arguments = std::mem::take(&mut self.arguments);
        let context = self.context.clone();
        let execution =
            relational::start(&query.program, inputs, arguments, &context, self.tallies_operators)?;
        Ok(Running { execution, planned, context, explains: self.explains })
    }

    /// Returns how many features it added, changed or removed, if that is what it does.
    fn write(&mut self, action: &Action, rows: Option<&mut Running>) -> Result<Option<u64>> {
        let writing = edit::Writing {
            transaction: self.place.transaction()?,
            planned: &self.planned,
            context: &self.context,
        };
        match (action, rows) {
            (Action::Insert(edit), Some(rows)) => writing.insert(edit, rows).map(Some),
            (Action::Update(edit), Some(rows)) => writing.update(edit, rows).map(Some),
            (Action::Delete(edit), Some(rows)) => writing.delete(edit, rows).map(Some),
            (definition, rows) => define::apply(writing, definition, rows),
        }
    }

    fn explain(mut self, action: &Action, analyzes: bool) -> Result<SqlRows> {
        let query = action.query().ok_or_else(|| Error::invalid("this is no query"))?;
        if !analyzes {
            return Ok(explain::plan(query, self.context));
        }
        let mut rows = self.start()?;
        match action {
            Action::Query(_) => rows.try_for_each(|chunk| chunk.map(drop))?,
            edit => _ = self.write(edit, Some(&mut rows))?,
        }
        Ok(explain::analysis(query, &rows.execution.tallies(), self.context))
    }

    fn show_tables(self) -> SqlRows {
        let catalog = self.place.catalog();
        let systems: Vec<_> = catalog
            .layers
            .iter()
            .map(|entry| catalog.crs(entry).map(ToString::to_string))
            .collect();
        let rows = catalog.layers.iter().zip(&systems).map(|(entry, crs)| {
            let crs = crs.as_deref().map_or(Cell::Null, Cell::Text);
            [Cell::Text(&entry.name), Cell::Int(entry.layer.count() as i64), crs]
        });
        let columns =
            [("name", ColumnType::Text), ("rows", ColumnType::Int), ("crs", ColumnType::Text)];
        SqlRows::of_cells(columns, rows, self.context.clone())
    }

    fn describe(self, columns: &[OutputColumn]) -> SqlRows {
        let system = |column: &OutputColumn| self.planned.crs(column.ty).map(|crs| crs.to_string());
        let systems: Vec<_> = columns.iter().map(system).collect();
        let rows = columns.iter().zip(&systems).map(|(column, crs)| {
            let crs = crs.as_deref().map_or(Cell::Null, Cell::Text);
            [Cell::Text(&column.name), Cell::Text(column.ty.name()), crs]
        });
        let columns = ["name", "type", "crs"].map(|name| (name, ColumnType::Text));
        SqlRows::of_cells(columns, rows, self.context.clone())
    }
}
