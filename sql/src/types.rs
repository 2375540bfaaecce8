//! The types of values, and which turn into which without being told.

use strabo_model::value::ColumnType;
use strabo_query::expr::Kind;

/// The type of an expression.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Type {
    /// What its values are.
    pub kind: Kind,
    /// The host's number of a geometry's coordinate system, if that is known.
    pub system: Option<usize>,
    /// It is an integer that PostgreSQL holds as a decimal, such as a sum or a year, and so it
    /// divides into a fraction.
    pub is_decimal: bool,
}

impl From<Kind> for Type {
    fn from(kind: Kind) -> Self {
        Self { kind, system: None, is_decimal: false }
    }
}

impl From<ColumnType> for Type {
    fn from(stored: ColumnType) -> Self {
        Self::from(match stored {
            ColumnType::Null => Kind::Unknown,
            ColumnType::Bool => Kind::Bool,
            ColumnType::Int => Kind::Int,
            ColumnType::Float => Kind::Float,
            ColumnType::Text => Kind::Text,
            ColumnType::Date => Kind::Date,
            ColumnType::Timestamp => Kind::Timestamp,
            ColumnType::Json => Kind::Json,
            ColumnType::Blob => Kind::Blob,
            _ => Kind::Mixed,
        })
    }
}

impl Type {
    /// Of that kind, in that coordinate system.
    pub fn new(kind: Kind, system: Option<usize>) -> Self {
        Self { system, ..kind.into() }
    }

    /// Whether it is geometry or geography.
    pub fn is_spatial(self) -> bool {
        matches!(self.kind, Kind::Geometry | Kind::Geography)
    }

    /// The type of an attribute that holds it: an interval is seconds, and geometry is WKB.
    pub fn stored(self) -> ColumnType {
        match self.kind {
            Kind::Bool => ColumnType::Bool,
            Kind::Int => ColumnType::Int,
            Kind::Numeric | Kind::Float | Kind::Interval => ColumnType::Float,
            Kind::Unknown | Kind::Text => ColumnType::Text,
            Kind::Date => ColumnType::Date,
            Kind::Timestamp => ColumnType::Timestamp,
            Kind::Json => ColumnType::Json,
            Kind::Blob | Kind::Geometry | Kind::Geography => ColumnType::Blob,
            Kind::Mixed => ColumnType::Mixed,
        }
    }

    /// Its name in SQL.
    pub fn name(self) -> &'static str {
        match self.kind {
            Kind::Unknown => "unknown",
            Kind::Bool => "boolean",
            Kind::Int => "bigint",
            Kind::Numeric => "numeric",
            Kind::Float => "double precision",
            Kind::Text => "text",
            Kind::Date => "date",
            Kind::Timestamp => "timestamp",
            Kind::Interval => "interval",
            Kind::Json => "json",
            Kind::Blob => "bytea",
            Kind::Geometry => "geometry",
            Kind::Geography => "geography",
            Kind::Mixed => "mixed",
        }
    }
}

/// How unwillingly an argument takes the type of a parameter. The function whose arguments sum to
/// the least is the one that is meant.
pub(crate) fn reluctance(argument: Kind, parameter: Kind) -> Option<u32> {
    use Kind::*;
    Some(match (argument, parameter) {
        (Mixed, Mixed) => 0,
        (_, Mixed) => 6,
        _ if argument == parameter => 0,
        (Unknown, Text) | (Numeric, Float) => 1,
        (Unknown, Geography) => 3,
        (Unknown, _) | (Int, Float) | (Date, Timestamp) => 2,
        (Int | Float, Numeric) => 3,
        (Text | Blob, Geometry) | (Text, Json) | (Json, Text) | (Geometry, Geography) => 5,
        (Geography, Geometry) => 7,
        // Whatever number a mixed column holds is a float too.
        (Mixed, Float | Text) => 8,
        (Mixed, _) => 12,
        _ => return None,
    })
}

/// The type that holds values of both, as the branches of a CASE or a UNION need.
pub(crate) fn common(one: Kind, other: Kind) -> Option<Kind> {
    use Kind::*;
    let either = |a: Kind, b: Kind| (one, other) == (a, b) || (one, other) == (b, a);
    match (one, other) {
        _ if one == other => Some(one),
        (Unknown, kind) | (kind, Unknown) => Some(kind),
        _ if either(Int, Numeric) => Some(Numeric),
        _ if either(Int, Float) || either(Numeric, Float) => Some(Float),
        _ if either(Date, Timestamp) => Some(Timestamp),
        _ if either(Text, Json) => Some(Text),
        _ if either(Geometry, Geography) => Some(Geography),
        (Geometry | Geography, _) | (_, Geometry | Geography) => None,
        (Mixed, _) | (_, Mixed) => Some(Mixed),
        _ => None,
    }
}
