//! The value of an expression on one row.

use std::cell::RefCell;
use std::cmp::Ordering;

use bumpalo::Bump;
use strabo_storage::{Error, Result};

use super::compare::compared;
use super::{Call, Expr, Fingerprint, compare};
use crate::columns::{Cell, Chunk, Vector};
use crate::kernel::{StoredShape, Vertex};

/// What an expression's columns are read from.
pub trait Row {
    /// The value in one column.
    fn cell(&self, column: usize) -> Result<Cell<'_>>;
}

/// For expressions without columns.
pub struct NoRow;

impl Row for NoRow {
    fn cell(&self, _: usize) -> Result<Cell<'_>> {
        Err(Error::invalid("a column cannot be used here"))
    }
}

/// A row of a chunk, by its position.
impl Row for (&Chunk, usize) {
    #[inline]
    fn cell(&self, column: usize) -> Result<Cell<'_>> {
        Ok(self.0.columns[column].get(self.1))
    }
}

/// The shapes of layers, which travel as handles.
pub trait StoredShapes {
    /// Shows `visit` the shape that `handle` stands for. At most two are open at once.
    fn open(&self, handle: &[u8], visit: &mut dyn FnMut(&StoredShape) -> Result<()>) -> Result<()>;

    /// Its vertex, if it is a point in X and Y.
    fn vertex(&self, handle: &[u8]) -> Result<Option<Vertex>>;

    /// Those of a column of handles, if each is such a point.
    fn vertices(&self, handles: &Vector) -> Result<Option<Vec<Vertex>>>;

    /// The [`fingerprint`](super::fingerprint) of its record.
    fn fingerprint(&self, handle: &[u8]) -> Result<Fingerprint>;
}

/// Works out expressions. What one allocates is given back when the next begins.
#[derive(Default)]
pub struct Evaluator<'r> {
    pub(super) arena: Bump,
    pub(super) scratch: RefCell<Vec<u8>>,
    pub(super) stored: Option<&'r dyn StoredShapes>,
}

impl<'r> Evaluator<'r> {
    /// An evaluator that can read the shapes of layers.
    pub fn reading(stored: &'r dyn StoredShapes) -> Self {
        Self { stored: Some(stored), ..Self::default() }
    }

    /// The value of `expr`.
    #[inline]
    pub fn value<'a>(&'a mut self, expr: &'a Expr, row: &'a dyn Row) -> Result<Cell<'a>> {
        self.call(&[]).evaluate(expr, row)
    }

    /// Whether `condition` is true, and not false or null.
    #[inline]
    pub fn holds(&mut self, condition: &Expr, row: &dyn Row) -> Result<bool> {
        Ok(self.call(&[]).truth(condition, row)? == Some(true))
    }

    /// Whether all of `conditions` are true. It stops at the first that is not.
    #[inline]
    pub fn all_hold(&mut self, conditions: &[Expr], row: &dyn Row) -> Result<bool> {
        for condition in conditions {
            if !self.holds(condition, row)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// What a function works with, for a caller that is none.
    #[inline]
    pub fn call<'a, 'c>(&'a mut self, arguments: &'c [Cell<'a>]) -> Call<'a, 'c> {
        self.arena.reset();
        Call { arguments, evaluator: self }
    }
}

impl<'a> Call<'a, '_> {
    /// Most operands are columns and constants, which need no call.
    #[inline(always)]
    fn evaluate(&self, expr: &'a Expr, row: &'a dyn Row) -> Result<Cell<'a>> {
        match expr {
            Expr::Constant(value) => Ok(value.cell()),
            Expr::Column(column) => row.cell(*column),
            _ => self.calculate(expr, row),
        }
    }

    fn calculate(&self, expr: &'a Expr, row: &'a dyn Row) -> Result<Cell<'a>> {
        match expr {
            Expr::Call(function, operands) => {
                self.apply(function.name, function.body, function.is_strict, operands, row)
            }
            Expr::Foreign(function, operands) => {
                self.apply(function.name, &*function.body, true, operands, row)
            }
            Expr::Case(parts) => {
                let (branches, otherwise) = parts.as_chunks();
                for [condition, result] in branches {
                    if self.truth(condition, row)? == Some(true) {
                        return self.evaluate(result, row);
                    }
                }
                otherwise.first().map_or(Ok(Cell::Null), |result| self.evaluate(result, row))
            }
            Expr::Coalesce(choices) => {
                let mut values = choices.iter().map(|choice| self.evaluate(choice, row));
                values.find(|value| !matches!(value, Ok(Cell::Null))).unwrap_or(Ok(Cell::Null))
            }
            Expr::Parameter(_) => Err(Error::invalid("a parameter has no value yet")),
            _ => Ok(self.truth(expr, row)?.map_or(Cell::Null, Cell::Bool)),
        }
    }

    #[inline(always)]
    fn apply(
        &self,
        name: &str,
        body: impl Fn(&Call<'a, '_>) -> Result<Cell<'a>>,
        is_strict: bool,
        operands: &'a [Expr],
        row: &'a dyn Row,
    ) -> Result<Cell<'a>> {
        let mut few = [Cell::Null; 4];
        let arguments = match few.get_mut(..operands.len()) {
            Some(few) => few,
            None => self.evaluator.arena.alloc_slice_fill_default(operands.len()),
        };
        for (argument, operand) in arguments.iter_mut().zip(operands) {
            *argument = self.evaluate(operand, row)?;
            if is_strict && argument.is_null() {
                return Ok(Cell::Null);
            }
        }
        body(&Call { arguments, evaluator: self.evaluator }).map_err(|error| blamed(name, error))
    }

    /// `None` is SQL's unknown.
    fn truth(&self, expr: &'a Expr, row: &'a dyn Row) -> Result<Option<bool>> {
        Ok(match expr {
            Expr::Compare(outcomes, operands) => {
                let left = self.evaluate(&operands[0], row)?;
                compared(*outcomes, left, self.evaluate(&operands[1], row)?)
            }
            Expr::Among(operand, list) => {
                let value = self.evaluate(operand, row)?;
                let found = list
                    .binary_search_by(|item| compare(item.cell(), value).unwrap_or(Ordering::Less));
                (!value.is_null()).then_some(found.is_ok())
            }
            Expr::Like(operand, pattern) => match self.evaluate(operand, row)? {
                Cell::Null => None,
                Cell::Text(text) | Cell::Json(text) => Some(pattern.matches(text)),
                other => Some(pattern.matches(&other.to_value().to_string())),
            },
            Expr::Is(operands) => {
                let left = self.evaluate(&operands[0], row)?;
                let right = self.evaluate(&operands[1], row)?;
                let are_null = left.is_null() && right.is_null();
                Some(are_null || compare(left, right) == Some(Ordering::Equal))
            }
            Expr::Not(inner) => self.truth(inner, row)?.map(|truth| !truth),
            Expr::All(parts) => self.decide(parts, false, row)?,
            Expr::Any(parts) => self.decide(parts, true, row)?,
            _ => match self.evaluate(expr, row)? {
                Cell::Bool(truth) => Some(truth),
                _ => None,
            },
        })
    }

    /// `decisive` if any part is; else unknown if any part is; else its opposite.
    fn decide(&self, parts: &'a [Expr], decisive: bool, row: &'a dyn Row) -> Result<Option<bool>> {
        let mut outcome = Some(!decisive);
        for part in parts {
            match self.truth(part, row)? {
                Some(truth) if truth == decisive => return Ok(Some(decisive)),
                Some(_) => {}
                None => outcome = None,
            }
        }
        Ok(outcome)
    }
}

/// The messages of geometry functions do not name them, as several share their code.
#[cold]
fn blamed(function: &str, error: strabo_storage::Error) -> strabo_storage::Error {
    let is_mistake = error.kind() == strabo_storage::ErrorKind::InvalidInput;
    if is_mistake && function.starts_with("st_") { error.context(function) } else { error }
}
