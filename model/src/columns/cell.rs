//! One value, borrowed from a page or a column.

use crate::value::{ColumnType, Value};

/// A length of time. Months are kept apart, since they are not all equally long.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Interval {
    /// Whole months.
    pub months: i32,
    /// The rest.
    pub micros: i64,
}

impl Interval {
    /// The microseconds of a day.
    pub const DAY: i64 = 86_400_000_000;

    /// Its length if a month has 30 days, by which intervals are compared.
    pub fn span(self) -> i128 {
        i128::from(self.months) * i128::from(30 * Self::DAY) + i128::from(self.micros)
    }

    /// Its length in seconds, with years of 365.25 days and months of 30.
    pub fn seconds(self) -> f64 {
        let days = f64::from(self.months / 12) * 365.25 + f64::from(self.months % 12) * 30.0;
        days * 86_400.0 + self.micros as f64 / 1e6
    }
}

/// A [`Value`] that is read in place, or one of the two kinds that only a query has.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[allow(missing_docs, reason = "each is named after its `Value`")]
pub enum Cell<'a> {
    #[default]
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(&'a str),
    Date(i32),
    Timestamp(i64, Option<i16>),
    Json(&'a str),
    Blob(&'a [u8]),
    /// The months and microseconds of an [`Interval`].
    Interval(i32, i64),
    /// A geometry in the operators' own form. Outside them, geometry is a blob of WKB.
    Shape(&'a [u8]),
}

impl Cell<'_> {
    /// Whether it is no value.
    #[inline]
    pub fn is_null(self) -> bool {
        matches!(self, Self::Null)
    }

    /// The type of a column that holds only its [value](Self::to_value).
    #[inline]
    pub fn kind(self) -> ColumnType {
        match self {
            Self::Null => ColumnType::Null,
            Self::Bool(_) => ColumnType::Bool,
            Self::Int(_) => ColumnType::Int,
            Self::Float(_) | Self::Interval(..) => ColumnType::Float,
            Self::Text(_) => ColumnType::Text,
            Self::Date(_) => ColumnType::Date,
            Self::Timestamp(..) => ColumnType::Timestamp,
            Self::Json(_) => ColumnType::Json,
            Self::Blob(_) | Self::Shape(_) => ColumnType::Blob,
        }
    }

    /// An integer or a float, as a float.
    #[inline]
    pub fn as_f64(self) -> Option<f64> {
        match self {
            Self::Int(int) => Some(int as f64),
            Self::Float(float) => Some(float),
            _ => None,
        }
    }

    /// A copy that borrows nothing. An interval becomes its seconds.
    pub fn to_value(self) -> Value {
        match self {
            Self::Null => Value::Null,
            Self::Bool(flag) => Value::Bool(flag),
            Self::Int(int) => Value::Int(int),
            Self::Float(float) => Value::Float(float),
            Self::Text(text) => Value::Text(text.into()),
            Self::Date(days) => Value::Date(days),
            Self::Timestamp(micros, offset) => Value::Timestamp { micros, offset },
            Self::Json(text) => Value::Json(text.into()),
            Self::Blob(bytes) | Self::Shape(bytes) => Value::Blob(bytes.into()),
            Self::Interval(months, micros) => Value::Float(Interval { months, micros }.seconds()),
        }
    }
}

impl<'a> From<&'a Value> for Cell<'a> {
    #[inline]
    fn from(value: &'a Value) -> Self {
        match value {
            Value::Null => Self::Null,
            Value::Bool(flag) => Self::Bool(*flag),
            Value::Int(int) => Self::Int(*int),
            Value::Float(float) => Self::Float(*float),
            Value::Text(text) => Self::Text(text),
            Value::Date(days) => Self::Date(*days),
            Value::Timestamp { micros, offset } => Self::Timestamp(*micros, *offset),
            Value::Json(text) => Self::Json(text),
            Value::Blob(bytes) => Self::Blob(bytes),
        }
    }
}

impl From<Interval> for Cell<'_> {
    fn from(Interval { months, micros }: Interval) -> Self {
        Self::Interval(months, micros)
    }
}
