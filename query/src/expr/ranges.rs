//! The values of a column outside of which a condition is never true.

use std::cmp::Ordering;
use std::ops::Bound::{self, Excluded, Included, Unbounded};

use super::{Datum, Expr, Outcomes, compare};
use crate::value::Value;

/// The values from one bound to another, in the order of [`compare`].
pub type ValueRange = (Bound<Value>, Bound<Value>);

impl Expr {
    /// The ranges of the operand that `is_column` picks. They may overlap. `None` if the
    /// condition does not confine it.
    pub fn ranges(&self, is_column: &impl Fn(&Self) -> bool) -> Option<Vec<ValueRange>> {
        match self {
            Self::Compare(outcomes, operands) => match &**operands {
                [column, Self::Constant(limit)] if is_column(column) => range(*outcomes, limit),
                [Self::Constant(limit), column] if is_column(column) => {
                    range(outcomes.swapped(), limit)
                }
                _ => None,
            },
            Self::Among(column, list) if is_column(column) => {
                let each = list.iter().map(|item| range(Outcomes::EQUAL, item));
                Some(each.collect::<Option<Vec<_>>>()?.concat())
            }
            Self::Any(parts) => {
                let each = parts.iter().map(|part| part.ranges(is_column));
                Some(each.collect::<Option<Vec<_>>>()?.concat())
            }
            Self::All(parts) => parts.iter().filter_map(|part| part.ranges(is_column)).reduce(meet),
            _ => None,
        }
    }
}

fn range(outcomes: Outcomes, limit: &Datum) -> Option<Vec<ValueRange>> {
    let Datum::Value(limit) = limit else { return None };
    let bound = |is_open: bool| match (is_open, outcomes.equal) {
        (true, _) => Unbounded,
        (false, true) => Included(limit.clone()),
        (false, false) => Excluded(limit.clone()),
    };
    match limit {
        Value::Null => Some(Vec::new()),
        _ if outcomes.less && outcomes.greater => None,
        _ => Some(vec![(bound(outcomes.less), bound(outcomes.greater))]),
    }
}

/// Ranges that hold all that is in both. Of two lists it takes the shorter, which is enough.
fn meet(one: Vec<ValueRange>, other: Vec<ValueRange>) -> Vec<ValueRange> {
    let is_wide = |ranges: &[ValueRange]| ranges.iter().any(|(low, high)| low != high);
    match (&one[..], &other[..]) {
        ([(low, high)], [(other_low, other_high)]) => {
            vec![(
                tighter(low, other_low, Ordering::Greater),
                tighter(high, other_high, Ordering::Less),
            )]
        }
        _ if (is_wide(&one), one.len()) <= (is_wide(&other), other.len()) => one,
        _ => other,
    }
}

/// The bound that lies more to the `inward` side.
fn tighter(one: &Bound<Value>, other: &Bound<Value>, inward: Ordering) -> Bound<Value> {
    let takes_other = match (one, other) {
        (Unbounded, _) => true,
        (_, Unbounded) => false,
        (Included(value) | Excluded(value), Included(its) | Excluded(its)) => {
            compare(its.into(), value.into()) == Some(inward)
        }
    };
    if takes_other { other.clone() } else { one.clone() }
}
