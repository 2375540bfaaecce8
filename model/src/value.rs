//! Attribute values and their types.

use std::fmt::{self, Display};

use chrono::{DateTime, FixedOffset, NaiveDate, NaiveDateTime};

/// One attribute of one feature.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum Value {
    /// No value.
    #[default]
    Null,
    /// True or false.
    Bool(bool),
    /// A 64-bit integer.
    Int(i64),
    /// A 64-bit float.
    Float(f64),
    /// Text.
    Text(String),
    /// A calendar date, in days since 1970-01-01.
    Date(i32),
    /// A date and a time of day.
    Timestamp {
        /// Microseconds since 1970-01-01 00:00: in UTC if there is an offset, else on the local clock.
        micros: i64,
        /// Minutes east of UTC, if known.
        offset: Option<i16>,
    },
    /// A JSON array or object, as text.
    Json(String),
    /// Bytes.
    Blob(Vec<u8>),
}

/// The type of a column. Any column may hold nulls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each is named after its `Value`")]
pub enum ColumnType {
    /// Nothing but nulls so far.
    Null,
    Bool,
    Int,
    /// Floats, and integers among them, which are kept as they came.
    Float,
    Text,
    Date,
    Timestamp,
    Json,
    Blob,
    /// The type varies by row.
    Mixed,
}

/// A named, typed attribute of a layer.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Column {
    /// The name. Filters match it in any letter case.
    pub name: String,
    /// The narrowest type that has held all its values.
    pub kind: ColumnType,
}

impl Column {
    /// A column of that name and type.
    pub fn new(name: impl Into<String>, kind: ColumnType) -> Self {
        Self { name: name.into(), kind }
    }
}

impl ColumnType {
    /// The narrowest type that holds the values of both.
    #[must_use]
    pub fn widen(self, other: Self) -> Self {
        match (self, other) {
            (Self::Null, kind) | (kind, Self::Null) => kind,
            (Self::Int, Self::Float) | (Self::Float, Self::Int) => Self::Float,
            (one, other) if one == other => one,
            _ => Self::Mixed,
        }
    }
}

impl Display for ColumnType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&format!("{self:?}").to_lowercase())
    }
}

impl Value {
    /// The type of a column that holds only this.
    pub fn kind(&self) -> ColumnType {
        match self {
            Self::Null => ColumnType::Null,
            Self::Bool(_) => ColumnType::Bool,
            Self::Int(_) => ColumnType::Int,
            Self::Float(_) => ColumnType::Float,
            Self::Text(_) => ColumnType::Text,
            Self::Date(_) => ColumnType::Date,
            Self::Timestamp { .. } => ColumnType::Timestamp,
            Self::Json(_) => ColumnType::Json,
            Self::Blob(_) => ColumnType::Blob,
        }
    }

    /// An integer or a float, as a float.
    pub fn as_f64(&self) -> Option<f64> {
        match *self {
            Self::Int(int) => Some(int as f64),
            Self::Float(float) => Some(float),
            _ => None,
        }
    }

    /// Reads an ISO 8601 date (`2024-03-01`) or timestamp (`2024-03-01T12:00:00+01:00`).
    pub fn parse_time(text: &str) -> Option<Self> {
        if let Ok(date) = NaiveDate::parse_from_str(text, "%Y-%m-%d") {
            return Some(Self::Date(date.to_epoch_days()));
        }
        if let Ok(time) = DateTime::parse_from_rfc3339(text) {
            let offset = i16::try_from(time.offset().local_minus_utc() / 60).ok();
            return Some(Self::Timestamp { micros: time.timestamp_micros(), offset });
        }
        let local = ["%Y-%m-%dT%H:%M:%S%.f", "%Y-%m-%d %H:%M:%S%.f"]
            .iter()
            .find_map(|format| NaiveDateTime::parse_from_str(text, format).ok())?;
        Some(Self::Timestamp { micros: local.and_utc().timestamp_micros(), offset: None })
    }
}

/// The value as a CSV cell holds it: nothing for null, ISO 8601 for times, hex for bytes.
/// A float keeps its decimal point and reads back to the same bits.
impl Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Null => Ok(()),
            Self::Bool(flag) => write!(f, "{flag}"),
            Self::Int(int) => write!(f, "{int}"),
            Self::Float(float) => write!(f, "{float:?}"),
            Self::Text(text) | Self::Json(text) => f.write_str(text),
            Self::Date(days) => match NaiveDate::from_epoch_days(*days) {
                Some(date) => write!(f, "{date}"),
                None => write!(f, "{days}"),
            },
            Self::Timestamp { micros, offset } => {
                let zone =
                    offset.and_then(|minutes| FixedOffset::east_opt(i32::from(minutes) * 60));
                match (DateTime::from_timestamp_micros(*micros), zone) {
                    (Some(time), Some(zone)) => f.write_str(
                        &time
                            .with_timezone(&zone)
                            .to_rfc3339_opts(chrono::SecondsFormat::AutoSi, true),
                    ),
                    (Some(time), None) => write!(f, "{}", time.format("%Y-%m-%dT%H:%M:%S%.f")),
                    (None, _) => write!(f, "{micros}"),
                }
            }
            Self::Blob(bytes) => bytes.iter().try_for_each(|byte| write!(f, "{byte:02x}")),
        }
    }
}

macro_rules! value_from {
    ($($source:ty => $variant:ident),*) => {$(
        impl From<$source> for Value {
            fn from(value: $source) -> Self {
                Self::$variant(value.into())
            }
        }
    )*};
}

value_from!(bool => Bool, i32 => Int, u32 => Int, i64 => Int, f64 => Float);
value_from!(&str => Text, String => Text, Vec<u8> => Blob);

impl<T: Into<Value>> From<Option<T>> for Value {
    fn from(value: Option<T>) -> Self {
        value.map_or(Self::Null, Into::into)
    }
}
