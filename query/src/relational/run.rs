//! What the operators of one running statement share.

use std::sync::{Arc, OnceLock, Weak};

use parking_lot::Mutex;
use strabo_storage::{Error, Meter, Result};

use super::handles::Hands;
use super::lookup::Lookup;
use super::plan::Limit;
use super::profile::Profile;
use super::spill::Spill;
use crate::columns::Cell;
use crate::exec::Context;
use crate::expr::{Datum, Evaluator, Expr, NoRow};
use crate::layer::Input;

/// What stays the same throughout a statement.
pub(super) struct Statement {
    pub tables: Vec<Input>,
    /// For each table, the same for a pass, while a scan goes through all of it.
    pub passes: Vec<Mutex<Weak<Input>>>,
    pub spill: Spill,
    pub profile: Option<Profile>,
    /// The shared stores, once their preludes have run.
    pub stores: Vec<OnceLock<Arc<Lookup>>>,
    pub shape_pins: usize,
}

impl Statement {
    /// Runs `work` with an evaluator that reads the tables' shapes. It pins them only meanwhile.
    pub fn evaluating<T>(
        &self,
        meter: &Meter,
        work: impl FnOnce(&mut Evaluator) -> Result<T>,
    ) -> Result<T> {
        let passes: Vec<_> = self.passes.iter().map(|pass| pass.lock().upgrade()).collect();
        let tables = self.tables.iter().zip(&passes);
        let pages: Vec<_> =
            tables.map(|(table, pass)| pass.as_deref().unwrap_or(table).pages(meter)).collect();
        let hands = Hands::new(&self.tables, &pages, self.shape_pins);
        work(&mut Evaluator::reading(&hands))
    }

    /// Counts what this thread has done since its last lap, and `rows`, to an operator.
    #[inline]
    pub fn lap(&self, meter: &Meter, id: usize, rows: usize) {
        if let Some(profile) = &self.profile {
            profile.lap(meter, id, rows);
        }
    }
}

/// A statement, or a subquery of it for one row.
#[derive(Clone)]
pub(super) struct Run {
    pub statement: Arc<Statement>,
    pub context: Arc<Context>,
    pub parameters: Vec<Datum>,
}

impl Run {
    /// `expr` with this run's parameters.
    pub fn bind(&self, expr: &Expr) -> Result<Expr> {
        if !expr.has(&mut |part| matches!(part, Expr::Parameter(_))) {
            return Ok(expr.clone());
        }
        self.evaluating(|evaluator| Ok(expr.with_parameters(&self.parameters, evaluator)))
    }

    pub fn bind_all(&self, exprs: &[Expr]) -> Result<Vec<Expr>> {
        exprs.iter().map(|expr| self.bind(expr)).collect()
    }

    /// The value of an expression without columns.
    pub fn constant(&self, expr: &Expr) -> Result<Datum> {
        match self.bind(expr)? {
            Expr::Constant(value) => Ok(value),
            other => self.evaluating(|evaluator| evaluator.value(&other, &NoRow).map(Datum::from)),
        }
    }

    /// A number of rows, unless it is null.
    pub fn count(&self, expr: &Expr) -> Result<Option<usize>> {
        match self.constant(expr)?.cell() {
            Cell::Int(..0) => Err(Error::invalid("a number of rows cannot be negative")),
            Cell::Int(count) => Ok(Some(count.try_into().unwrap_or(usize::MAX))),
            _ => Ok(None),
        }
    }

    /// The positions of the rows that a limit keeps.
    pub fn kept(&self, limit: &Limit) -> Result<std::ops::Range<usize>> {
        let offset = self.count(&limit.offset)?.unwrap_or(0);
        Ok(offset..offset.saturating_add(self.count(&limit.count)?.unwrap_or(usize::MAX)))
    }

    pub fn evaluating<T>(&self, work: impl FnOnce(&mut Evaluator) -> Result<T>) -> Result<T> {
        self.statement.evaluating(self.context.meter(), work)
    }
}
