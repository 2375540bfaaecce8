//! Keeping some rows, and calculating columns.

use std::sync::Arc;

use strabo_storage::Result;

use super::CHUNK_BYTES;
use super::pipeline::{Flow, Step};
use super::run::Statement;
use crate::columns::{Chunk, Vector, VectorBuilder};
use crate::exec::{Context, Worker};
use crate::expr::{Evaluator, Expr};
use crate::functions::is_costly;

/// A function may take long, so cancellation is looked for every so many rows.
const BETWEEN_CHECKS: usize = 16;

/// The positions of the rows for which `condition` is true.
pub(super) fn passing(
    chunk: &Chunk,
    condition: &Expr,
    evaluator: &mut Evaluator,
    context: &Context,
) -> Result<Vec<u32>> {
    let columns = |column: usize| chunk.columns[column].clone();
    let (sifted, conditions) = evaluator.sift(condition.conjuncts(), chunk.rows, &columns);
    if conditions.is_empty() {
        return Ok(sifted);
    }
    let mut kept = Vec::with_capacity(sifted.len());
    for (tested, row) in sifted.into_iter().enumerate() {
        if tested % BETWEEN_CHECKS == 0 {
            context.check_cancelled()?;
        }
        if evaluator.all_hold(conditions, &(chunk, row as usize))? {
            kept.push(row);
        }
    }
    Ok(kept)
}

/// The values of `expr` for at least the first `rows` rows, or for fewer if they take over `most_bytes`.
pub(super) fn calculate(
    chunk: &Chunk,
    rows: usize,
    expr: &Expr,
    most_bytes: usize,
    evaluator: &mut Evaluator,
    context: &Context,
) -> Result<Vector> {
    match expr {
        Expr::Column(column) => return Ok(chunk.columns[*column].clone()),
        Expr::Constant(value) => return Ok(Vector::filled(value.cell(), rows)),
        _ => {}
    }
    if let Some(values) = evaluator.column(expr, chunk.rows, &|at| chunk.columns[at].clone()) {
        return Ok(values);
    }
    let mut values = VectorBuilder::with_capacity(rows);
    let empty = values.memory();
    for row in 0..rows {
        if row % BETWEEN_CHECKS == 0 {
            context.check_cancelled()?;
        }
        values.push(evaluator.value(expr, &(chunk, row))?);
        if values.memory() - empty > most_bytes {
            break;
        }
    }
    Ok(values.finish())
}

pub(super) struct Filter {
    statement: Arc<Statement>,
    condition: Expr,
    is_costly: bool,
}

impl Filter {
    pub fn new(statement: Arc<Statement>, condition: Expr) -> Self {
        Self { statement, is_costly: condition.has(&mut is_costly), condition }
    }
}

impl Step for Filter {
    fn is_costly(&self) -> bool {
        self.is_costly
    }

    fn apply(self: Arc<Self>, chunk: Chunk, worker: &Worker) -> Result<Flow> {
        let kept = self.statement.evaluating(&worker.meter, |evaluator| {
            passing(&chunk, &self.condition, evaluator, &worker.context)
        })?;
        Ok(if kept.len() == chunk.rows { chunk } else { chunk.gather(&kept) }.into())
    }
}

pub(super) struct Project {
    statement: Arc<Statement>,
    exprs: Vec<Expr>,
    is_costly: bool,
}

impl Project {
    pub fn new(statement: Arc<Statement>, exprs: Vec<Expr>) -> Self {
        Self { statement, is_costly: exprs.iter().any(|expr| expr.has(&mut is_costly)), exprs }
    }
}

impl Step for Project {
    fn is_costly(&self) -> bool {
        self.is_costly
    }

    fn apply(self: Arc<Self>, chunk: Chunk, worker: &Worker) -> Result<Flow> {
        let mut done = Chunk { rows: chunk.rows, columns: Vec::with_capacity(self.exprs.len()) };
        self.statement.evaluating(&worker.meter, |evaluator| {
            for expr in &self.exprs {
                let column =
                    calculate(&chunk, done.rows, expr, CHUNK_BYTES, evaluator, &worker.context)?;
                done.rows = done.rows.min(column.rows());
                done.columns.push(column);
            }
            Ok(())
        })?;
        if done.rows == chunk.rows {
            return Ok(done.into());
        }
        let rest = chunk.slice(done.rows..chunk.rows);
        let rest = Box::new(move |worker: &Worker| self.apply(rest, worker));
        Ok(Flow { chunk: done.slice(0..done.rows), rest: Some(rest) })
    }
}

/// Changes nothing, so that the rows of a union are counted to it.
pub(super) struct Pass;

impl Step for Pass {
    fn apply(self: Arc<Self>, chunk: Chunk, _: &Worker) -> Result<Flow> {
        Ok(chunk.into())
    }
}
