//! What the values of a physical column mean.

use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type as Physical};
use parquet::data_type::Int96;
use parquet::schema::types::ColumnDescriptor;
use strabo_model::columns::Cell;

use super::leaf::{Leaf, Stored};
use crate::read::typed;
use crate::{ColumnType, Result, Value};

/// The most digits of a decimal: those of Arrow's widest.
const MAX_SCALE: usize = 76;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Scalar {
    /// The stored value as it is.
    Plain(ColumnType),
    Unsigned,
    Decimal {
        scale: usize,
    },
    Half,
    Text,
    Json,
    Uuid,
    Date,
    TimeOfDay {
        nanos_per_unit: i64,
    },
    Timestamp {
        nanos_per_unit: i64,
        in_utc: bool,
    },
}

impl Scalar {
    pub(super) fn of(column: &ColumnDescriptor) -> Self {
        use ConvertedType as Old;
        let nanos = |unit: &TimeUnit| match unit {
            TimeUnit::MILLIS => 1_000_000,
            TimeUnit::MICROS => 1000,
            TimeUnit::NANOS => 1,
        };
        // The crate derives the older annotation from the newer wherever there is one.
        match (column.logical_type_ref(), column.converted_type()) {
            (Some(LogicalType::Timestamp(time)), _) => Self::Timestamp {
                nanos_per_unit: nanos(&time.unit),
                in_utc: time.is_adjusted_to_u_t_c,
            },
            (Some(LogicalType::Time(time)), _) => {
                Self::TimeOfDay { nanos_per_unit: nanos(&time.unit) }
            }
            (Some(LogicalType::Uuid), _) => Self::Uuid,
            (Some(LogicalType::Float16), _) => Self::Half,
            (Some(LogicalType::Unknown), _) => Self::Plain(ColumnType::Null),
            (_, Old::UTF8 | Old::ENUM) => Self::Text,
            (_, Old::JSON) => Self::Json,
            (_, Old::DATE) => Self::Date,
            (_, Old::UINT_32 | Old::UINT_64) => Self::Unsigned,
            (_, Old::DECIMAL) if column.type_scale() as usize <= MAX_SCALE => {
                Self::Decimal { scale: column.type_scale() as usize }
            }
            (_, Old::TIME_MILLIS) => Self::TimeOfDay { nanos_per_unit: 1_000_000 },
            (_, Old::TIME_MICROS) => Self::TimeOfDay { nanos_per_unit: 1000 },
            (_, Old::TIMESTAMP_MILLIS) => {
                Self::Timestamp { nanos_per_unit: 1_000_000, in_utc: true }
            }
            (_, Old::TIMESTAMP_MICROS) => Self::Timestamp { nanos_per_unit: 1000, in_utc: true },
            _ => Self::Plain(match column.physical_type() {
                Physical::BOOLEAN => ColumnType::Bool,
                Physical::INT32 | Physical::INT64 => ColumnType::Int,
                Physical::INT96 => ColumnType::Timestamp,
                Physical::FLOAT | Physical::DOUBLE => ColumnType::Float,
                Physical::BYTE_ARRAY | Physical::FIXED_LEN_BYTE_ARRAY => ColumnType::Blob,
            }),
        }
    }

    pub(super) fn kind(self) -> ColumnType {
        match self {
            Self::Plain(kind) => kind,
            Self::Unsigned | Self::Decimal { scale: 0 } => ColumnType::Int,
            Self::Decimal { .. } | Self::Half => ColumnType::Float,
            Self::Text | Self::Uuid | Self::TimeOfDay { .. } => ColumnType::Text,
            // It also holds JSON's numbers and strings.
            Self::Json => ColumnType::Null,
            Self::Date => ColumnType::Date,
            Self::Timestamp { .. } => ColumnType::Timestamp,
        }
    }

    /// Takes the next value of `leaf`, and hands it to `take`.
    #[inline(always)]
    pub(super) fn read<T>(self, leaf: &mut Leaf, take: impl FnOnce(Cell) -> T) -> Result<T> {
        let (micros, nanos, in_utc) = match (self, leaf.take()?) {
            (Self::Timestamp { nanos_per_unit: 1, in_utc }, Stored::Int64(nanos)) => {
                (nanos.div_euclid(1000), nanos % 1000, in_utc)
            }
            // Databases write "infinity" as the largest count of any unit.
            (Self::Timestamp { nanos_per_unit, in_utc }, Stored::Int64(units)) => {
                (units.saturating_mul(nanos_per_unit / 1000), 0, in_utc)
            }
            (_, Stored::Int96(time)) => {
                let nanos = legacy_nanos(time);
                let micros = nanos.div_euclid(1000).clamp(i64::MIN.into(), i64::MAX.into());
                (micros as i64, (nanos % 1000) as i64, false)
            }
            (_, stored) => {
                return Ok(match self.in_place(stored) {
                    Some(cell) => take(cell),
                    None => take((&self.spelled(stored)).into()),
                });
            }
        };
        leaf.rounded_times |= nanos != 0;
        Ok(take(Cell::Timestamp(micros, in_utc.then_some(0))))
    }

    /// The value, unless it takes text that the file does not have.
    #[inline(always)]
    fn in_place(self, stored: Stored) -> Option<Cell> {
        let integer = |int: i64| match self {
            Self::Unsigned if int < 0 => None,
            Self::Decimal { scale } => short_decimal(int, scale),
            Self::TimeOfDay { .. } => None,
            _ => Some(Cell::Int(int)),
        };
        match (self, stored) {
            (Self::Unsigned, Stored::Int32(int)) => Some(Cell::Int(int.cast_unsigned().into())),
            (Self::Date, Stored::Int32(days)) => Some(Cell::Date(days)),
            (_, Stored::Int32(int)) => integer(int.into()),
            (_, Stored::Int64(int)) => integer(int),
            (_, Stored::Bool(flag)) => Some(Cell::Bool(flag)),
            (_, Stored::Float(float)) => Some(Cell::Float(float)),
            (Self::Text, Stored::Bytes(bytes)) => {
                Some(str::from_utf8(bytes).map_or(Cell::Blob(bytes), Cell::Text))
            }
            (Self::Half, Stored::Bytes(&[low, high])) => {
                Some(Cell::Float(half::f16::from_le_bytes([low, high]).into()))
            }
            (Self::Decimal { .. }, Stored::Bytes(bytes)) => big_endian(bytes).and_then(integer),
            (Self::Json | Self::Uuid, _) | (_, Stored::Int96(_)) => None,
            (_, Stored::Bytes(bytes)) => Some(Cell::Blob(bytes)),
        }
    }

    /// Any other value.
    fn spelled(self, stored: Stored) -> Value {
        match (self, stored) {
            (_, Stored::Int32(int)) => self.spelled_integer(int.into()),
            (_, Stored::Int64(int)) => self.spelled_integer(int),
            (Self::Json, Stored::Bytes(bytes)) => typed::json(bytes),
            (Self::Decimal { scale }, Stored::Bytes(bytes)) if bytes.len() <= 32 => {
                decimal(num_bigint::BigInt::from_signed_bytes_be(bytes).to_string(), scale)
            }
            (Self::Uuid, Stored::Bytes(bytes)) if bytes.len() == 16 => {
                let hex = Value::Blob(bytes.to_vec()).to_string();
                [0..8, 8..12, 12..16, 16..20, 20..32].map(|group| &hex[group]).join("-").into()
            }
            (_, Stored::Bytes(bytes)) => Value::Blob(bytes.to_vec()),
            _ => unreachable!("the others are read in place, or as timestamps"),
        }
    }

    fn spelled_integer(self, int: i64) -> Value {
        match self {
            Self::Unsigned => typed::unsigned(int.cast_unsigned()),
            Self::Decimal { scale } => decimal(int.to_string(), scale),
            Self::TimeOfDay { nanos_per_unit } => {
                let nanos = int.saturating_mul(nanos_per_unit);
                let (seconds, fraction) = (nanos / 1_000_000_000, nanos % 1_000_000_000);
                let (hours, minutes, seconds) = (seconds / 3600, seconds / 60 % 60, seconds % 60);
                let time = format!("{hours:02}:{minutes:02}:{seconds:02}.{fraction:09}");
                time.trim_end_matches('0').trim_end_matches('.').into()
            }
            _ => Value::Int(int),
        }
    }
}

/// The time since 1970 of Impala's and Spark's timestamp: nanoseconds into a Julian day.
fn legacy_nanos(time: &Int96) -> i128 {
    const JULIAN_1970: i128 = 2_440_588;
    let [low, high, day] = [0, 1, 2].map(|word| i128::from(time.data()[word]));
    (day - JULIAN_1970) * 86_400_000_000_000 + (high << 32 | low)
}

/// A signed integer of 1 to 16 bytes, if it fits.
#[inline]
fn big_endian(bytes: &[u8]) -> Option<i64> {
    let sign = i128::from(bytes.first().filter(|_| bytes.len() <= 16)?.cast_signed() >> 7);
    bytes.iter().fold(sign, |int, &byte| int << 8 | i128::from(byte)).try_into().ok()
}

/// The same as [`decimal`], where that is plain to see: a float keeps any 15 digits, and holds
/// them and the power of ten exactly, so that one division rounds rightly.
#[inline]
fn short_decimal(unscaled: i64, scale: usize) -> Option<Cell<'static>> {
    match scale {
        0 => Some(Cell::Int(unscaled)),
        1..=18 if unscaled.unsigned_abs() < 10u64.pow(15) => {
            Some(Cell::Float(unscaled as f64 / 10i64.pow(scale as u32) as f64))
        }
        _ => None,
    }
}

/// The integer `unscaled` over ten to the `scale`: a number if that keeps its digits, else text.
fn decimal(unscaled: String, scale: usize) -> Value {
    if scale == 0 {
        return unscaled.parse().map_or(Value::Text(unscaled), Value::Int);
    }
    let (sign, digits) = unscaled.split_at(usize::from(unscaled.starts_with('-')));
    let digits = format!("{digits:0>width$}", width = scale + 1);
    let (whole, fraction) = digits.split_at(digits.len() - scale);
    let text = format!("{sign}{whole}.{fraction}");
    match text.parse::<f64>() {
        Ok(float) if float.to_string() == text.trim_end_matches('0').trim_end_matches('.') => {
            Value::Float(float)
        }
        _ => Value::Text(text),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_decimal_is_a_number_only_if_it_keeps_its_digits() {
        assert_eq!(decimal("-5".into(), 3), Value::Float(-0.005));
        assert_eq!(decimal("10000".into(), 2), Value::Float(100.0));
        assert_eq!(decimal("12".into(), 0), Value::Int(12));
        assert_eq!(decimal("1234567890123456789012".into(), 2), "12345678901234567890.12".into());
    }

    #[test]
    fn a_short_decimal_is_what_its_digits_spell() {
        for step in -999..1000i64 {
            let unscaled = step * 1_000_003_019_777 / (1 + step.abs() % 50).pow(7);
            let scale = step.unsigned_abs() as usize % 19;
            let short = short_decimal(unscaled, scale).unwrap();
            assert_eq!(short.to_value(), decimal(unscaled.to_string(), scale));
            assert_eq!(big_endian(&i128::from(unscaled).to_be_bytes()[3..]), Some(unscaled));
        }
        assert_eq!(short_decimal(9_007_199_254_740_993, 1), None);
    }
}
