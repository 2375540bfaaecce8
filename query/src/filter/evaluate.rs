//! The value of an expression on one stored row.

use std::cmp::Ordering;

use strabo_storage::Result;

use super::{Arithmetic, Expr, parse_number};
use crate::columns::Cell;
use crate::row;
use crate::value::Value;

const MICROS_PER_DAY: i128 = 86_400_000_000;

impl Expr {
    /// `None` is SQL's unknown.
    pub(super) fn truth(&self, fid: u32, row: &[u8]) -> Result<Option<bool>> {
        Ok(match self {
            Self::Compare(outcomes, operands) => {
                let [left, right] = &**operands;
                let (left, right) = (left.value(fid, row)?, right.value(fid, row)?);
                match compare(left, right) {
                    Some(ordering) => Some(outcomes.include(ordering)),
                    None if is_null(left) || is_null(right) => None,
                    // Values of different types are unequal, but neither is the greater.
                    None => (outcomes.less == outcomes.greater).then_some(outcomes.less),
                }
            }
            Self::AmongInts(operand, ints) => {
                let value = operand.value(fid, row)?;
                let order = |int: &i64| compare(Cell::Int(*int), value).unwrap_or(Ordering::Less);
                (!is_null(value)).then(|| ints.binary_search_by(order).is_ok())
            }
            Self::Like(operand, pattern) => match operand.value(fid, row)? {
                Cell::Null => None,
                Cell::Text(text) | Cell::Json(text) => Some(pattern.matches(text)),
                other => Some(pattern.matches(&other.to_value().to_string())),
            },
            Self::Is(operands) => {
                let (left, right) = (operands[0].value(fid, row)?, operands[1].value(fid, row)?);
                Some(
                    is_null(left) && is_null(right)
                        || compare(left, right) == Some(Ordering::Equal),
                )
            }
            Self::Not(inner) => inner.truth(fid, row)?.map(|truth| !truth),
            Self::All(parts) => decide(parts, false, fid, row)?,
            Self::Any(parts) => decide(parts, true, fid, row)?,
            Self::Constant(_) | Self::Fid | Self::Column(_) | Self::Calculate(..) => {
                match self.value(fid, row)? {
                    Cell::Bool(truth) => Some(truth),
                    _ => None,
                }
            }
        })
    }

    fn value<'a>(&'a self, fid: u32, row: &'a [u8]) -> Result<Cell<'a>> {
        Ok(match self {
            Self::Constant(value) => value.into(),
            Self::Fid => Cell::Int(fid.into()),
            Self::Column(column) => row::cell(row, *column)?,
            Self::Calculate(operation, operands) => {
                calculate(*operation, operands[0].value(fid, row)?, operands[1].value(fid, row)?)
            }
            _ => self.truth(fid, row)?.map_or(Cell::Null, Cell::Bool),
        })
    }
}

/// `decisive` if any part is; else unknown if any part is; else its opposite.
fn decide(parts: &[Expr], decisive: bool, fid: u32, row: &[u8]) -> Result<Option<bool>> {
    let mut outcome = Some(!decisive);
    for part in parts {
        match part.truth(fid, row)? {
            Some(truth) if truth == decisive => return Ok(Some(decisive)),
            Some(_) => {}
            None => outcome = None,
        }
    }
    Ok(outcome)
}

/// NaN counts as null, as in SQLite.
fn is_null(cell: Cell) -> bool {
    matches!(cell, Cell::Null) || matches!(cell, Cell::Float(float) if float.is_nan())
}

fn compare(left: Cell, right: Cell) -> Option<Ordering> {
    let micros = |cell| match cell {
        Cell::Date(days) => Some(i128::from(days) * MICROS_PER_DAY),
        Cell::Timestamp(micros, _) => Some(micros.into()),
        _ => None,
    };
    match (left, right) {
        (Cell::Int(left), Cell::Int(right)) => Some(left.cmp(&right)),
        (Cell::Float(left), Cell::Float(right)) => left.partial_cmp(&right),
        // Rounding the integer keeps the order unless it makes a tie, and then the float is whole.
        (Cell::Int(int), Cell::Float(float)) => {
            Some((int as f64).partial_cmp(&float)?.then(i128::from(int).cmp(&(float as i128))))
        }
        (Cell::Float(_), Cell::Int(_)) => compare(right, left).map(Ordering::reverse),
        (Cell::Bool(left), Cell::Bool(right)) => Some(left.cmp(&right)),
        (Cell::Text(left) | Cell::Json(left), Cell::Text(right) | Cell::Json(right)) => {
            Some(left.cmp(right))
        }
        (Cell::Blob(left), Cell::Blob(right)) => Some(left.cmp(right)),
        (Cell::Text(text), _) => compare(Cell::from(&spelled_by(text)?), right),
        (_, Cell::Text(_)) => compare(right, left).map(Ordering::reverse),
        _ => Some(micros(left)?.cmp(&micros(right)?)),
    }
}

/// The number or time that text spells. In a column of mixed type, `'12345'` is to find 12345.
fn spelled_by(text: &str) -> Option<Value> {
    let number = parse_number(text);
    number.filter(|number| number.to_string() == text).or_else(|| Value::parse_time(text))
}

/// Integers stay integers unless they overflow. Division by zero gives null.
fn calculate(operation: Arithmetic, left: Cell, right: Cell) -> Cell<'static> {
    if let (Cell::Int(left), Cell::Int(right)) = (left, right)
        && let Some(int) = match operation {
            Arithmetic::Add => left.checked_add(right),
            Arithmetic::Subtract => left.checked_sub(right),
            Arithmetic::Multiply => left.checked_mul(right),
            Arithmetic::Divide => left.checked_div(right),
            Arithmetic::Remainder => left.checked_rem(right),
        }
    {
        return Cell::Int(int);
    }
    let float = |cell| match cell {
        Cell::Int(int) => int as f64,
        Cell::Float(float) => float,
        _ => f64::NAN,
    };
    let (left, right) = (float(left), float(right));
    Cell::Float(match operation {
        Arithmetic::Add => left + right,
        Arithmetic::Subtract => left - right,
        Arithmetic::Multiply => left * right,
        Arithmetic::Divide if right == 0.0 => return Cell::Null,
        Arithmetic::Divide => left / right,
        Arithmetic::Remainder => left % right,
    })
}
