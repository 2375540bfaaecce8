//! The order of values.

use std::cmp::Ordering;

use crate::columns::{Cell, Interval};
use crate::value::Value;

/// The outcomes of a comparison that make it true.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "they are `Ordering`'s")]
pub struct Outcomes {
    pub less: bool,
    pub equal: bool,
    pub greater: bool,
}

#[allow(missing_docs, reason = "the six comparisons")]
impl Outcomes {
    pub const EQUAL: Self = Self { less: false, equal: true, greater: false };
    pub const UNEQUAL: Self = Self { less: true, equal: false, greater: true };
    pub const LESS: Self = Self { less: true, equal: false, greater: false };
    pub const AT_MOST: Self = Self { less: true, equal: true, greater: false };
    pub const GREATER: Self = Self { less: false, equal: false, greater: true };
    pub const AT_LEAST: Self = Self { less: false, equal: true, greater: true };
}

impl Outcomes {
    /// Whether the comparison is true of operands in that order.
    #[inline]
    pub fn include(self, ordering: Ordering) -> bool {
        self.less & ordering.is_lt()
            | self.equal & ordering.is_eq()
            | self.greater & ordering.is_gt()
    }

    /// The same comparison with its operands swapped.
    #[must_use]
    pub fn swapped(self) -> Self {
        Self { less: self.greater, equal: self.equal, greater: self.less }
    }
}

/// `None` if either is null, or their types have no order. As in PostgreSQL, NaN equals itself
/// and exceeds every number.
#[inline(always)]
pub fn compare(left: Cell, right: Cell) -> Option<Ordering> {
    match (left, right) {
        (Cell::Int(left), Cell::Int(right)) => Some(left.cmp(&right)),
        (Cell::Float(left), Cell::Float(right)) => Some(compare_floats(left, right)),
        (Cell::Int(int), Cell::Float(float)) => Some(compare_with_float(int, float)),
        (Cell::Float(float), Cell::Int(int)) => Some(compare_with_float(int, float).reverse()),
        (Cell::Text(left), Cell::Text(right)) => Some(left.cmp(right)),
        _ => compare_others(left, right),
    }
}

/// The truth of a comparison, where `None` is SQL's unknown.
#[inline(always)]
pub(super) fn compared(outcomes: Outcomes, left: Cell, right: Cell) -> Option<bool> {
    match compare(left, right) {
        Some(ordering) => Some(outcomes.include(ordering)),
        None if left.is_null() || right.is_null() => None,
        // Values of different types are unequal, but neither is the greater.
        None => (outcomes.less == outcomes.greater).then_some(outcomes.less),
    }
}

/// Rounding the integer keeps the order unless it makes a tie, and then the float is whole.
#[inline]
fn compare_with_float(int: i64, float: f64) -> Ordering {
    compare_floats(int as f64, float).then_with(|| i128::from(int).cmp(&(float as i128)))
}

#[inline]
pub(super) fn compare_floats(left: f64, right: f64) -> Ordering {
    left.partial_cmp(&right).unwrap_or_else(|| left.is_nan().cmp(&right.is_nan()))
}

fn compare_others(left: Cell, right: Cell) -> Option<Ordering> {
    let moment = |cell| match cell {
        Cell::Date(days) => Some(i128::from(days) * i128::from(Interval::DAY)),
        Cell::Timestamp(micros, _) => Some(micros.into()),
        _ => None,
    };
    let span = |months, micros| Interval { months, micros }.span();
    match (left, right) {
        (Cell::Null, _) | (_, Cell::Null) => None,
        (Cell::Bool(left), Cell::Bool(right)) => Some(left.cmp(&right)),
        (Cell::Text(left) | Cell::Json(left), Cell::Text(right) | Cell::Json(right)) => {
            Some(left.cmp(right))
        }
        (Cell::Blob(left), Cell::Blob(right)) => Some(left.cmp(right)),
        (Cell::Interval(months, micros), Cell::Interval(other_months, other_micros)) => {
            Some(span(months, micros).cmp(&span(other_months, other_micros)))
        }
        (Cell::Text(text), _) => compare(Cell::from(&spelled_by(text)?), right),
        (_, Cell::Text(_)) => compare(right, left).map(Ordering::reverse),
        _ => Some(moment(left)?.cmp(&moment(right)?)),
    }
}

/// An integer if it is one that fits, or else a float.
pub fn parse_number(text: &str) -> Option<Value> {
    text.parse().map(Value::Int).or_else(|_| text.parse().map(Value::Float)).ok()
}

/// The number or time that text spells. In a column of mixed type, `'12345'` is to find 12345.
pub fn spelled_by(text: &str) -> Option<Value> {
    let number = parse_number(text).filter(|number| number.to_string() == text && text != "NaN");
    number.or_else(|| Value::parse_time(text))
}
