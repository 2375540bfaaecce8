//! The stored form of a feature's attributes.
//!
//! Each value is a tag byte and what the tag calls for, so a column's type may vary by row.
//! Nulls at the end are left out, which is why a new column changes no stored row.

use strabo_storage::{Error, Result};

use crate::value::Value;

const NULL: u8 = 0;
const FALSE: u8 = 1;
const TRUE: u8 = 2;
const INT: u8 = 3;
const FLOAT: u8 = 4;
const TEXT: u8 = 5;
const DATE: u8 = 6;
const LOCAL_TIME: u8 = 7;
const ZONED_TIME: u8 = 8;
const JSON: u8 = 9;
const BLOB: u8 = 10;

/// A [`Value`] that is read in place.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cell<'a> {
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(&'a [u8]),
    Date(i32),
    Timestamp(i64, Option<i16>),
    Json(&'a [u8]),
    Blob(&'a [u8]),
}

impl<'a> From<&'a Value> for Cell<'a> {
    fn from(value: &'a Value) -> Self {
        match value {
            Value::Null => Self::Null,
            Value::Bool(flag) => Self::Bool(*flag),
            Value::Int(int) => Self::Int(*int),
            Value::Float(float) => Self::Float(*float),
            Value::Text(text) => Self::Text(text.as_bytes()),
            Value::Date(days) => Self::Date(*days),
            Value::Timestamp { micros, offset } => Self::Timestamp(*micros, *offset),
            Value::Json(text) => Self::Json(text.as_bytes()),
            Value::Blob(bytes) => Self::Blob(bytes),
        }
    }
}

impl Cell<'_> {
    pub fn to_value(self) -> Result<Value> {
        let text = |bytes: &[u8]| String::from_utf8(bytes.to_vec()).map_err(|_| damaged());
        Ok(match self {
            Self::Null => Value::Null,
            Self::Bool(flag) => Value::Bool(flag),
            Self::Int(int) => Value::Int(int),
            Self::Float(float) => Value::Float(float),
            Self::Text(bytes) => Value::Text(text(bytes)?),
            Self::Date(days) => Value::Date(days),
            Self::Timestamp(micros, offset) => Value::Timestamp { micros, offset },
            Self::Json(bytes) => Value::Json(text(bytes)?),
            Self::Blob(bytes) => Value::Blob(bytes.to_vec()),
        })
    }
}

/// Appends the stored form of `values` to `out`.
pub fn encode(values: &[Value], out: &mut Vec<u8>) {
    let used =
        values.iter().rposition(|value| !matches!(value, Value::Null)).map_or(0, |last| last + 1);
    for value in &values[..used] {
        match Cell::from(value) {
            Cell::Null => out.push(NULL),
            Cell::Bool(flag) => out.push(if flag { TRUE } else { FALSE }),
            Cell::Int(int) => put_int(INT, int, out),
            Cell::Float(float) => {
                out.push(FLOAT);
                out.extend(float.to_le_bytes());
            }
            Cell::Date(days) => put_int(DATE, days.into(), out),
            Cell::Timestamp(micros, None) => put_int(LOCAL_TIME, micros, out),
            Cell::Timestamp(micros, Some(offset)) => {
                put_int(ZONED_TIME, micros, out);
                out.extend(offset.to_le_bytes());
            }
            Cell::Text(bytes) => put_bytes(TEXT, bytes, out),
            Cell::Json(bytes) => put_bytes(JSON, bytes, out),
            Cell::Blob(bytes) => put_bytes(BLOB, bytes, out),
        }
    }
}

/// A zigzag LEB128 number, so that small ones of either sign are short.
fn put_int(tag: u8, int: i64, out: &mut Vec<u8>) {
    out.push(tag);
    let mut rest = (int << 1 ^ int >> 63) as u64;
    while rest >= 0x80 {
        out.push(rest as u8 | 0x80);
        rest >>= 7;
    }
    out.push(rest as u8);
}

fn put_bytes(tag: u8, bytes: &[u8], out: &mut Vec<u8>) {
    put_int(tag, bytes.len() as i64, out);
    out.extend_from_slice(bytes);
}

/// The values of a stored row: at least `columns`, with the nulls at the end put back.
pub fn decode(mut row: &[u8], columns: usize) -> Result<Vec<Value>> {
    let mut values = Vec::with_capacity(columns);
    while !row.is_empty() {
        values.push(take_cell(&mut row).ok_or_else(damaged)?.to_value()?);
    }
    values.resize(columns.max(values.len()), Value::Null);
    Ok(values)
}

/// One value of a stored row.
#[inline]
pub(crate) fn cell(mut row: &[u8], column: usize) -> Result<Cell<'_>> {
    let mut found = Cell::Null;
    for _ in 0..=column {
        if row.is_empty() {
            return Ok(Cell::Null);
        }
        found = take_cell(&mut row).ok_or_else(damaged)?;
    }
    Ok(found)
}

#[inline]
fn take_cell<'a>(row: &mut &'a [u8]) -> Option<Cell<'a>> {
    Some(match *row.split_off_first()? {
        NULL => Cell::Null,
        FALSE => Cell::Bool(false),
        TRUE => Cell::Bool(true),
        INT => Cell::Int(take_int(row)?),
        FLOAT => Cell::Float(f64::from_le_bytes(take_array(row)?)),
        DATE => Cell::Date(take_int(row)?.try_into().ok()?),
        LOCAL_TIME => Cell::Timestamp(take_int(row)?, None),
        ZONED_TIME => Cell::Timestamp(take_int(row)?, Some(i16::from_le_bytes(take_array(row)?))),
        TEXT => Cell::Text(take_bytes(row)?),
        JSON => Cell::Json(take_bytes(row)?),
        BLOB => Cell::Blob(take_bytes(row)?),
        _ => return None,
    })
}

#[inline]
fn take_int(row: &mut &[u8]) -> Option<i64> {
    let mut zigzag = 0u64;
    for shift in (0..64).step_by(7) {
        let byte = *row.split_off_first()?;
        zigzag |= u64::from(byte & 0x7f) << shift;
        if byte < 0x80 {
            return Some((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64));
        }
    }
    None
}

#[inline]
fn take_bytes<'a>(row: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = usize::try_from(take_int(row)?).ok()?;
    row.split_off(..len)
}

#[inline]
fn take_array<const N: usize>(row: &mut &[u8]) -> Option<[u8; N]> {
    row.split_off(..N)?.try_into().ok()
}

#[cold]
fn damaged() -> Error {
    Error::corrupt("a stored row of attributes is damaged")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_type_comes_back_and_no_prefix_panics() {
        let values = [
            Value::Null,
            true.into(),
            i64::MIN.into(),
            i64::MAX.into(),
            (-0.5).into(),
            "Zürich".into(),
            Value::Date(-1),
            Value::Timestamp { micros: -5, offset: None },
            Value::Timestamp { micros: 1 << 50, offset: Some(-330) },
            Value::Json("[1]".into()),
            vec![0xff; 300].into(),
            Value::Null,
        ];
        let mut row = Vec::new();
        encode(&values, &mut row);
        assert_eq!(decode(&row, values.len()).unwrap(), values);
        assert_eq!(cell(&row, 4).unwrap(), Cell::Float(-0.5));
        assert!((0..row.len()).filter(|&len| decode(&row[..len], 0).is_err()).count() > 300);
    }
}
