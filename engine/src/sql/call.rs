//! Which transaction each statement of a call belongs to.

use strabo_query::expr::Datum;
use strabo_sql::Control;

use super::run::Place;
use super::{Sql, SqlRows};
use crate::{Cancel, Cost, Database, Error, Result, Snapshot, Transaction};

/// Runs calls one after another. Each is one transaction, unless BEGIN starts a longer one.
pub(crate) struct Connection {
    database: Database,
    /// Whether what follows a BEGIN may write.
    may_write: bool,
    open: Open,
    has_begun: bool,
}

#[derive(Default)]
enum Open {
    #[default]
    Nothing,
    Reading(Snapshot),
    Writing(Box<Transaction>),
    /// A statement after BEGIN has failed. All since then is undone, and nothing more may follow.
    Failed,
}

impl Connection {
    pub fn new(database: &Database, may_write: bool) -> Self {
        Self { database: database.clone(), may_write, open: Open::Nothing, has_begun: false }
    }

    /// Whether a BEGIN awaits its COMMIT or ROLLBACK.
    pub fn has_begun(&self) -> bool {
        self.has_begun
    }

    /// Hands the rows of each statement to `take`. Returns the cost of writing and committing.
    pub fn call(
        &mut self,
        sql: &Sql,
        arguments: &[Datum],
        take: impl FnMut(SqlRows) -> Result<()>,
    ) -> Result<Cost> {
        self.run_steps(sql, arguments, take).inspect_err(|_| self.fail())
    }

    /// Undoes what is not committed.
    pub fn fail(&mut self) {
        self.open = if self.has_begun { Open::Failed } else { Open::Nothing };
    }

    /// Refuses to forget edits in silence.
    pub fn close(self) -> Result<()> {
        match self.open {
            Open::Writing(transaction) if transaction.is_changed() => {
                Err(Error::invalid("BEGIN has no COMMIT, so the edits after it are rolled back"))
            }
            _ => Ok(()),
        }
    }

    fn run_steps(
        &mut self,
        sql: &Sql,
        arguments: &[Datum],
        mut take: impl FnMut(SqlRows) -> Result<()>,
    ) -> Result<Cost> {
        let mut cost = Cost::default();
        let last_write = sql.steps.iter().rposition(|step| step.statement.writes());
        for (position, step) in sql.steps.iter().enumerate() {
            match step.statement.control()? {
                Some(Control::Begin) if self.has_begun => {
                    return Err(Error::invalid("a transaction has already begun"));
                }
                Some(Control::Begin) => {
                    self.has_begun = true;
                    self.enter(self.may_write, &sql.settings.cancel)?;
                }
                Some(Control::Commit) => cost.append(self.commit()?),
                Some(Control::Rollback) => (self.open, self.has_begun) = (Open::Nothing, false),
                None => {
                    let place = self.enter(last_write >= Some(position), &sql.settings.cancel)?;
                    take(step.run(place, arguments.to_vec(), &sql.settings)?)?;
                }
            }
        }
        if !self.has_begun {
            cost.append(self.commit()?);
        }
        Ok(cost)
    }

    fn enter(&mut self, writes: bool, cancel: &Cancel) -> Result<Place<'_>> {
        match (&self.open, writes) {
            (Open::Nothing | Open::Reading(_), true) => {
                self.open = Open::Writing(Box::new(self.database.begin_with(cancel.clone())?));
            }
            (Open::Nothing, false) => self.open = Open::Reading(self.database.try_snapshot()?),
            _ => {}
        }
        match &mut self.open {
            Open::Reading(snapshot) => Ok(Place::Commit(snapshot)),
            Open::Writing(transaction) => Ok(Place::Transaction(transaction)),
            _ => Err(Error::invalid("the transaction has failed: end it with ROLLBACK")),
        }
    }

    fn commit(&mut self) -> Result<Cost> {
        self.has_begun = false;
        match std::mem::take(&mut self.open) {
            Open::Writing(transaction) => transaction.commit(),
            Open::Failed => Err(Error::invalid("the transaction had failed, and is rolled back")),
            Open::Nothing | Open::Reading(_) => Ok(Cost::default()),
        }
    }
}
