//! Expressions, and the one evaluator that filters and SQL share.
//!
//! An expression has no names and no types left: whoever builds it has checked those. Still, no
//! value makes it panic, since a damaged file may hold anything in any column.

mod by_column;
mod compare;
mod datum;
mod evaluate;
mod function;
mod like;
#[cfg(feature = "sql")]
mod quick;
mod ranges;

use std::sync::Arc;

pub use compare::{Outcomes, compare, parse_number, spelled_by};
pub use datum::Datum;
pub use evaluate::{Evaluator, NoRow, Row, StoredShapes};
pub use function::{
    Body, Call, Fingerprint, Foreign, Function, Kind, MAX_VALUE_BYTES, fingerprint,
};
pub use like::Pattern;
#[cfg(feature = "sql")]
pub(crate) use quick::{each_of, quick, unfit};
pub use ranges::ValueRange;

/// A calculation on one row. Conditions are those that give a boolean.
#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    /// A value.
    Constant(Datum),
    /// A value of the row.
    Column(usize),
    /// A value that [`Self::with_parameters`] puts in before any row is seen.
    Parameter(usize),
    /// A comparison.
    Compare(Outcomes, Box<[Expr; 2]>),
    /// Membership in a sorted list without nulls, since long lists of ids are common.
    Among(Box<Expr>, Arc<[Datum]>),
    /// A match of a constant pattern.
    Like(Box<Expr>, Arc<Pattern>),
    /// Null-safe equality, which is never null itself.
    Is(Box<[Expr; 2]>),
    /// NOT.
    Not(Box<Expr>),
    /// AND, from left to right, until one is false.
    All(Vec<Expr>),
    /// OR, likewise.
    Any(Vec<Expr>),
    /// Conditions and their results in turn, and last the result if none is true.
    Case(Vec<Expr>),
    /// The first that is not null.
    Coalesce(Vec<Expr>),
    /// A built-in function.
    Call(&'static Function, Vec<Expr>),
    /// A function from a higher layer.
    Foreign(Foreign, Vec<Expr>),
}

impl Expr {
    /// The null.
    pub const NULL: Self = Self::Constant(Datum::NULL);

    /// A value.
    pub fn constant(value: impl Into<crate::value::Value>) -> Self {
        Self::Constant(Datum::Value(value.into()))
    }

    /// Whether this compares so with `other`.
    #[must_use]
    pub fn compared(self, outcomes: Outcomes, other: Self) -> Self {
        Self::Compare(outcomes, Box::new([self, other]))
    }

    /// Whether this is the same as `other`, or both are null.
    #[must_use]
    pub fn is(self, other: Self) -> Self {
        Self::Is(Box::new([self, other]))
    }

    /// The opposite condition.
    #[must_use]
    pub fn negated(self) -> Self {
        Self::Not(Box::new(self))
    }

    /// The condition that all of `conditions` hold, unless there are none.
    pub fn all_of(mut conditions: Vec<Self>) -> Option<Self> {
        if conditions.len() > 1 { Some(Self::All(conditions)) } else { conditions.pop() }
    }

    /// What it is calculated from.
    pub fn operands(&self) -> &[Self] {
        match self {
            Self::Constant(_) | Self::Column(_) | Self::Parameter(_) => &[],
            Self::Compare(_, both) | Self::Is(both) => &both[..],
            Self::Among(one, _) | Self::Like(one, _) | Self::Not(one) => std::slice::from_ref(one),
            Self::All(all) | Self::Any(all) | Self::Case(all) | Self::Coalesce(all) => all,
            Self::Call(_, all) | Self::Foreign(_, all) => all,
        }
    }

    /// The same, to be changed.
    pub fn operands_mut(&mut self) -> &mut [Self] {
        match self {
            Self::Constant(_) | Self::Column(_) | Self::Parameter(_) => &mut [],
            Self::Compare(_, both) | Self::Is(both) => &mut both[..],
            Self::Among(one, _) | Self::Like(one, _) | Self::Not(one) => std::slice::from_mut(one),
            Self::All(all) | Self::Any(all) | Self::Case(all) | Self::Coalesce(all) => all,
            Self::Call(_, all) | Self::Foreign(_, all) => all,
        }
    }

    /// Whether `test` is true of it or of any part of it.
    pub fn has(&self, test: &mut impl FnMut(&Self) -> bool) -> bool {
        test(self) || self.operands().iter().any(|operand| operand.has(test))
    }

    /// Puts what `replacement` gives in the place of each outermost part that it gives one for.
    pub fn replace(&mut self, replacement: &mut impl FnMut(&Self) -> Option<Self>) {
        match replacement(self) {
            Some(other) => *self = other,
            None => self.operands_mut().iter_mut().for_each(|operand| operand.replace(replacement)),
        }
    }

    /// Whether it may give another value each time.
    pub fn is_volatile(&self) -> bool {
        self.has(&mut |part| matches!(part, Self::Call(function, _) if function.is_volatile))
    }

    /// Whether it takes operands, and they are all constants that settle its value.
    pub fn is_foldable(&self) -> bool {
        !matches!(self, Self::Constant(_) | Self::Column(_) | Self::Parameter(_))
            && self.operands().iter().all(|operand| matches!(operand, Self::Constant(_)))
            && !self.is_volatile()
    }

    /// A copy with values for its parameters, and with all that follows from them worked out.
    /// A part that fails is left as it is, as no row may ever reach it.
    #[must_use]
    pub fn with_parameters(&self, parameters: &[Datum], evaluator: &mut Evaluator) -> Self {
        let mut copy = self.clone();
        copy.put_in(parameters, evaluator);
        copy
    }

    fn put_in(&mut self, parameters: &[Datum], evaluator: &mut Evaluator) {
        if let Self::Parameter(slot) = *self {
            *self = Self::Constant(parameters.get(slot).cloned().unwrap_or(Datum::NULL));
        }
        self.operands_mut().iter_mut().for_each(|operand| operand.put_in(parameters, evaluator));
        if self.is_foldable()
            && let Ok(value) = evaluator.value(self, &NoRow).map(Datum::from)
        {
            *self = Self::Constant(value);
        }
    }
}
