//! The values of an expression on many rows at once.
//!
//! A quick function has a loop of its own over whole columns, which spares each row the walk through
//! the expression. Every part is worked out for every row, even one that a CASE or a null would
//! pass over. So a failure here means nothing, and leaves the answer to the evaluator of single rows.

use super::compare::{Outcomes, compare_floats, compared};
use super::{Evaluator, Expr};
use crate::columns::{Cell, Vector, VectorBuilder};

/// Fewer rows are worked out more quickly one by one.
const FEWEST_ROWS: usize = 8;
/// The most text or geometry in one part's values.
pub(super) const MAX_BYTES: usize = 2 << 20;

/// Gives a column of the rows by its position.
pub type Columns<'a> = &'a dyn Fn(usize) -> Vector;

impl Expr {
    /// Whether it can be worked out by column.
    pub fn is_quick(&self) -> bool {
        !self.has(&mut |part| match part {
            Self::Constant(_) | Self::Column(_) | Self::Compare(..) | Self::Case(_) => false,
            Self::Call(function, _) => function.by_column.is_none(),
            _ => true,
        })
    }

    /// The conditions that must all hold for it to.
    pub fn conjuncts(&self) -> &[Self] {
        if let Self::All(parts) = self { parts } else { std::slice::from_ref(self) }
    }
}

impl Evaluator<'_> {
    /// The values of `expr` for so many rows, unless they must be worked out one by one.
    pub fn column(&mut self, expr: &Expr, rows: usize, columns: Columns) -> Option<Vector> {
        (rows >= FEWEST_ROWS && expr.is_quick()).then(|| self.part(expr, rows, columns))?
    }

    /// Applies the first of `conditions`, as far as they are quick. Returns the positions of the
    /// rows that have passed, and the conditions that are left.
    pub fn sift<'e>(
        &mut self,
        mut conditions: &'e [Expr],
        rows: usize,
        columns: Columns,
    ) -> (Vec<u32>, &'e [Expr]) {
        let mut passed: Vec<u32> = (0..rows as u32).collect();
        while let Some((first, others)) = conditions.split_first()
            && !passed.is_empty()
            && let Some(truths) = self.column(first, rows, columns)
        {
            // A branch on each truth would often be mispredicted.
            let mut kept = 0;
            for index in 0..passed.len() {
                passed[kept] = passed[index];
                kept += usize::from(truths.is_true(passed[index] as usize));
            }
            passed.truncate(kept);
            conditions = others;
        }
        (passed, conditions)
    }

    fn part(&mut self, expr: &Expr, rows: usize, columns: Columns) -> Option<Vector> {
        let operands = expr.operands().iter().map(|operand| self.part(operand, rows, columns));
        let operands: Vec<Vector> = operands.collect::<Option<_>>()?;
        match expr {
            Expr::Constant(value) => Some(Vector::filled(value.cell(), rows)),
            Expr::Column(column) => Some(columns(*column)),
            Expr::Call(function, _) => function.by_column?(&operands, self).ok(),
            Expr::Compare(outcomes, _) => Some(compare(*outcomes, &operands[0], &operands[1])),
            Expr::Case(_) => choose(&operands, rows),
            _ => None,
        }
    }
}

fn compare(outcomes: Outcomes, left: &Vector, right: &Vector) -> Vector {
    let truth = |ordering| outcomes.include(ordering);
    let of_floats = |(left, right): (f64, f64)| truth(compare_floats(left, right));
    if let (Some(left), Some(right)) = (left.ints(..), right.ints(..)) {
        return Vector::of(
            left.zip(right).map(|(left, right)| truth(left.cmp(&right))),
            Cell::Bool,
        );
    }
    if let (Some(left), Some(right)) = (left.floats(..), right.floats(..)) {
        return Vector::of(left.zip(right).map(of_floats), Cell::Bool);
    }
    // So small an integer is exactly a float.
    if let (Some(left), Some(Cell::Int(int))) = (left.floats(..), right.constant())
        && let Ok(small) = i32::try_from(int)
    {
        return Vector::of(left.map(|left| of_floats((left, small.into()))), Cell::Bool);
    }
    let truths = left.iter().zip(right.iter()).map(|(left, right)| compared(outcomes, left, right));
    truths.map(|truth| truth.map_or(Cell::Null, Cell::Bool)).collect()
}

/// A CASE, of its conditions and results.
fn choose(parts: &[Vector], rows: usize) -> Option<Vector> {
    let (branches, otherwise) = parts.as_chunks();
    let last = otherwise.first().cloned().unwrap_or_else(|| Vector::filled(Cell::Null, rows));
    let back = |later: Vector, [truths, results]: &[Vector; 2]| truths.choose(results, &later);
    if let Some(numbers) = branches.iter().rev().try_fold(last, back) {
        return Some(numbers);
    }
    let mut values = VectorBuilder::with_capacity(rows);
    let most_bytes = values.memory() + MAX_BYTES;
    for row in 0..rows {
        let taken = branches.iter().find(|[truths, _]| truths.is_true(row));
        match taken.map(|[_, results]| results).or(otherwise.first()) {
            Some(results) => values.push(results.get(row)),
            None => values.push(Cell::Null),
        }
        if values.memory() > most_bytes {
            return None;
        }
    }
    Some(values.finish())
}
