//! SQL: statements that `strabo-sql` plans, run on a database.

mod call;
mod define;
mod edit;
mod explain;
mod files;
mod host;
mod planned;
mod routes;
mod rows;
mod run;
mod transform;

use std::sync::Arc;

use parking_lot::Mutex;
use strabo_model::kernel;
use strabo_query::expr::Datum;
use strabo_sql::{Rules, Statement};

pub(crate) use self::call::Connection;
use self::planned::Planned;
pub use self::rows::{SqlColumn, SqlRow, SqlRows};
use self::run::Place;
use crate::{Cancel, Database, Error, Geometry, Result, Snapshot, Transaction, Value};

/// What `$1`, `$2` or `?` stands for. It is never read as SQL.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Parameter {
    /// A value. Text takes the type that its place asks for, as a quoted literal does.
    Value(Value),
    /// A geometry, in the coordinate system of whatever it meets.
    Geometry(Geometry),
}

macro_rules! from_values {
    ($($kind:ty),*) => {$(
        impl From<$kind> for Parameter {
            fn from(value: $kind) -> Self {
                Self::Value(value.into())
            }
        }
    )*};
}

from_values!(Value, bool, i32, i64, f64, &str, String, Vec<u8>);

impl<T: Into<Self>> From<Option<T>> for Parameter {
    fn from(given: Option<T>) -> Self {
        given.map_or(Self::Value(Value::Null), Into::into)
    }
}

impl From<Geometry> for Parameter {
    fn from(geometry: Geometry) -> Self {
        Self::Geometry(geometry)
    }
}

impl Parameter {
    fn datum(&self) -> Result<Datum> {
        match self {
            Self::Value(value) => Ok(Datum::Value(value.clone())),
            Self::Geometry(geometry) => {
                let mut record = Vec::new();
                kernel::encode(geometry, &mut record)?;
                Ok(Datum::Shape(record.into()))
            }
        }
    }
}

/// Parsed statements, which can be run any number of times, on any database and from any thread.
///
/// Each keeps its plan for as long as its tables and the types of its parameters stay the same.
///
/// ```
/// use strabo::{Database, Geometry, Sql};
///
/// let db = Database::in_memory()?;
/// db.sql("create table cafes (name text, geometry geometry)", &[])?;
///
/// let add = Sql::prepare("insert into cafes values ($1, $2)")?;
/// let mut edit = db.begin()?;
/// for (name, x) in [("Ekberg", 1.0), ("Regatta", 7.0)] {
///     add.run_in(&mut edit, &[name.into(), Geometry::point(x, 0.0).into()])?;
/// }
/// edit.commit()?;
///
/// let nearest = Sql::prepare("select name from cafes order by geometry <-> $1 limit 1")?;
/// for row in nearest.run(&db, &[Geometry::point(5.0, 0.0).into()])? {
///     assert_eq!(row?.value("name")?, "Regatta".into());
/// }
/// # Ok::<(), strabo::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Sql {
    steps: Arc<[Step]>,
    settings: Settings,
}

/// A statement, and the plan that it had last.
struct Step {
    statement: Statement,
    planned: Mutex<Option<Arc<Planned>>>,
}

#[derive(Clone, Default)]
struct Settings {
    threads: Option<usize>,
    cancel: Cancel,
    explains: bool,
    rules: Rules,
}

impl Sql {
    /// Parses statements, which semicolons separate.
    pub fn prepare(text: &str) -> Result<Self> {
        let step = |statement| Step { statement, planned: Mutex::default() };
        let steps = strabo_sql::parse(text)?.into_iter().map(step).collect();
        Ok(Self { steps, settings: Settings::default() })
    }

    /// The most threads to use, in place of the database's number.
    pub fn threads(mut self, threads: usize) -> Self {
        self.settings.threads = Some(threads.clamp(1, crate::options::MAX_THREADS));
        self
    }

    /// A switch that stops it.
    pub fn cancel_with(mut self, cancel: Cancel) -> Self {
        self.settings.cancel = cancel;
        self
    }

    /// Whether the cost's `plan` gets a line for each operator, with its rows, pages and time.
    pub fn explain(mut self, explains: bool) -> Self {
        self.settings.explains = explains;
        self
    }

    /// Plans without one of the rules, so that tests can show that no answer depends on it.
    #[doc(hidden)]
    pub fn without(mut self, rule: strabo_sql::Rule) -> Self {
        self.settings.rules = self.settings.rules.without(rule);
        self
    }

    /// Whether running it may change the database.
    pub fn writes(&self) -> bool {
        self.steps.iter().any(|step| step.statement.writes())
    }

    /// How many of the statements give rows.
    pub(crate) fn queries(&self) -> usize {
        self.steps.iter().filter(|step| step.statement.is_query()).count()
    }

    /// Runs the statements as one transaction, unless they say BEGIN, and gives the rows of the
    /// last. If any of them writes, all is done and committed when this returns.
    pub fn run(&self, database: &Database, parameters: &[Parameter]) -> Result<SqlRows> {
        let arguments = arguments(parameters)?;
        if let [only] = &*self.steps
            && !only.statement.writes()
            && !only.statement.controls_transaction()
        {
            return only.run(Place::Commit(&database.try_snapshot()?), arguments, &self.settings);
        }
        let mut connection = Connection::new(database, self.writes());
        let mut answer = Answer::default();
        let commits = connection.call(self, &arguments, |rows| answer.follow_with(rows))?;
        connection.close()?;
        Ok(answer.finish(&Place::Commit(&database.snapshot()), &self.settings)?.after(commits))
    }

    /// Finds the mistakes that planning the first statement does, short of reading any file.
    #[doc(hidden)]
    pub fn check(&self, database: &Database, parameters: &[Parameter]) -> Result<()> {
        let Some(first) = self.steps.first().filter(|it| !it.statement.controls_transaction())
        else {
            return Ok(());
        };
        // An import stops at once if it is cancelled.
        let settings = Settings { cancel: Cancel::new(), ..self.settings.clone() };
        settings.cancel.cancel();
        let snapshot = database.try_snapshot()?;
        let mut place = Place::Commit(&snapshot);
        let context = place.context(&settings)?;
        match first.plan(&mut place, &context, &arguments(parameters)?, &settings) {
            Err(error) if error.kind() != crate::ErrorKind::Cancelled => Err(error),
            _ => Ok(()),
        }
    }

    /// Runs them in a transaction, whose edits so far they see. After an edit that fails while it
    /// runs, the transaction can only be dropped.
    pub fn run_in(
        &self,
        transaction: &mut Transaction,
        parameters: &[Parameter],
    ) -> Result<SqlRows> {
        self.run_each(Place::Transaction(transaction), parameters)
    }

    /// Runs queries on one commit.
    pub fn run_on(&self, snapshot: &Snapshot, parameters: &[Parameter]) -> Result<SqlRows> {
        self.run_each(Place::Commit(snapshot), parameters)
    }

    fn run_each(&self, mut place: Place, parameters: &[Parameter]) -> Result<SqlRows> {
        if self.steps.iter().any(|step| step.statement.controls_transaction()) {
            return Err(Error::invalid(
                "BEGIN, COMMIT and ROLLBACK cannot be said in a transaction or to a snapshot",
            ));
        }
        let arguments = arguments(parameters)?;
        let mut answer = Answer::default();
        for (number, step) in (1..).zip(&*self.steps) {
            let rows = step.run(place.again(), arguments.clone(), &self.settings)?;
            if number == self.steps.len() {
                return Ok(rows.after(answer.cost()));
            }
            answer.follow_with(rows)?;
        }
        answer.finish(&place, &self.settings)
    }
}

fn arguments(parameters: &[Parameter]) -> Result<Vec<Datum>> {
    let datum = |(number, parameter): (usize, &Parameter)| {
        parameter.datum().map_err(|error| error.context(format_args!("parameter {number}")))
    };
    (1..).zip(parameters).map(datum).collect()
}

/// The rows of the latest statement of a call, with the cost of all.
#[derive(Default)]
struct Answer(Option<SqlRows>);

impl Answer {
    /// The rows are found now, since a failure to find them must undo the call.
    fn follow_with(&mut self, mut rows: SqlRows) -> Result<()> {
        rows.keep()?;
        self.0 = Some(rows.after(self.cost()));
        Ok(())
    }

    fn cost(&self) -> crate::Cost {
        self.0.as_ref().map(SqlRows::cost).unwrap_or_default()
    }

    /// A call may have no statement that gives rows or edits.
    fn finish(self, place: &Place, settings: &Settings) -> Result<SqlRows> {
        self.0.map_or_else(|| Ok(SqlRows::of_edit(None, place.context(settings)?)), Ok)
    }
}

impl Database {
    /// Runs SQL, as [`Sql::run`] does. The manual's reference has the language.
    ///
    /// ```
    /// let db = strabo::Database::in_memory()?;
    /// let mut rows = db.sql("select st_area(st_makeenvelope(0, 0, $1, 2)) as area", &[3.into()])?;
    /// assert_eq!(rows.next().unwrap()?.value("area")?, 6.0.into());
    /// # Ok::<(), strabo::Error>(())
    /// ```
    pub fn sql(&self, text: &str, parameters: &[Parameter]) -> Result<SqlRows> {
        Sql::prepare(text)?.run(self, parameters)
    }
}

impl Transaction {
    /// Runs SQL, as [`Sql::run_in`] does.
    pub fn sql(&mut self, text: &str, parameters: &[Parameter]) -> Result<SqlRows> {
        let cancel = self.cancel();
        Sql::prepare(text)?.cancel_with(cancel).run_in(self, parameters)
    }
}

impl Snapshot {
    /// Runs queries, as [`Sql::run_on`] does.
    pub fn sql(&self, text: &str, parameters: &[Parameter]) -> Result<SqlRows> {
        Sql::prepare(text)?.run_on(self, parameters)
    }
}
