//! A value that an expression owns.

use std::sync::Arc;

use crate::columns::{Cell, Interval};
use crate::value::Value;

/// A [`Cell`] that borrows nothing.
#[derive(Clone, Debug, PartialEq)]
pub enum Datum {
    /// What a layer can store.
    Value(Value),
    /// A length of time.
    Interval(Interval),
    /// A geometry, as in [`Cell::Shape`].
    Shape(Arc<[u8]>),
}

impl Datum {
    /// The null.
    pub const NULL: Self = Self::Value(Value::Null);

    /// The value, borrowed.
    #[inline]
    pub fn cell(&self) -> Cell<'_> {
        match self {
            Self::Value(value) => value.into(),
            Self::Interval(interval) => (*interval).into(),
            Self::Shape(bytes) => Cell::Shape(bytes),
        }
    }
}

impl From<Cell<'_>> for Datum {
    fn from(cell: Cell) -> Self {
        match cell {
            Cell::Interval(months, micros) => Self::Interval(Interval { months, micros }),
            Cell::Shape(bytes) => Self::Shape(bytes.into()),
            other => Self::Value(other.to_value()),
        }
    }
}
