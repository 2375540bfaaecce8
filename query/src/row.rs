//! The stored form of a feature's attributes.
//!
//! Each value is a tag byte and what the tag calls for, so a column's type may vary by row.
//! Nulls at the end are left out, which is why a new column changes no stored row.

use strabo_storage::{Error, Result};

use crate::columns::{Cell, Chunk, VectorBuilder};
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
// These two are only ever in temporary files.
const INTERVAL: u8 = 254;
const SHAPE: u8 = 255;

/// In each of eight bytes of a number, the bit that says that another follows.
const CONTINUES: u64 = 0x8080_8080_8080_8080;

/// Appends the stored form of `values` to `out`.
pub fn encode(values: &[Value], out: &mut Vec<u8>) {
    encode_cells(values.iter().map(Cell::from), out);
}

/// The same for values that are borrowed.
#[inline]
pub fn encode_cells<'a>(cells: impl Iterator<Item = Cell<'a>>, out: &mut Vec<u8>) {
    let mut end = out.len();
    for cell in cells {
        put_cell(cell, out);
        if !cell.is_null() {
            end = out.len();
        }
    }
    out.truncate(end);
}

/// The same for a row of a chunk.
#[inline]
pub fn encode_row(chunk: &Chunk, row: usize, out: &mut Vec<u8>) {
    let mut end = out.len();
    for column in &chunk.columns {
        match column.get(row) {
            Cell::Null => out.push(NULL),
            cell => {
                put_cell(cell, out);
                end = out.len();
            }
        }
    }
    out.truncate(end);
}

/// Appends one value.
#[inline(always)]
pub fn put_cell(cell: Cell, out: &mut Vec<u8>) {
    match cell {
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
        Cell::Text(text) => put_bytes(TEXT, text.as_bytes(), out),
        Cell::Json(text) => put_bytes(JSON, text.as_bytes(), out),
        Cell::Blob(bytes) => put_bytes(BLOB, bytes, out),
        Cell::Interval(months, micros) => {
            put_int(INTERVAL, micros, out);
            out.extend(months.to_le_bytes());
        }
        Cell::Shape(bytes) => put_bytes(SHAPE, bytes, out),
    }
}

/// A zigzag LEB128 number, so that small ones of either sign are short.
#[inline(always)]
fn put_int(tag: u8, int: i64, out: &mut Vec<u8>) {
    out.push(tag);
    let mut rest = (int << 1 ^ int >> 63) as u64;
    if rest >> 56 == 0 {
        // Lengths vary from row to row, so a loop over the bytes would be mispredicted.
        let length = ((rest | 1).ilog2() / 7 + 1) as usize;
        let word = spread(rest) | CONTINUES & ((1 << (8 * (length - 1))) - 1);
        let end = out.len() + length;
        out.extend_from_slice(&word.to_le_bytes());
        return out.truncate(end);
    }
    while rest >= 0x80 {
        out.push(rest as u8 | 0x80);
        rest >>= 7;
    }
    out.push(rest as u8);
}

/// Seven bits into each byte.
#[inline(always)]
fn spread(bits: u64) -> u64 {
    let halves = bits & 0x0fff_ffff | (bits & 0x00ff_ffff_f000_0000) << 4;
    let quarters = halves & 0x0000_3fff_0000_3fff | (halves & 0x0fff_c000_0fff_c000) << 2;
    quarters & 0x007f_007f_007f_007f | (quarters & 0x3f80_3f80_3f80_3f80) << 1
}

/// The inverse of [`spread`].
#[inline(always)]
fn squeeze(word: u64) -> u64 {
    let quarters = word & 0x007f_007f_007f_007f | (word & 0x7f00_7f00_7f00_7f00) >> 1;
    let halves = quarters & 0x0000_3fff_0000_3fff | (quarters & 0x3fff_0000_3fff_0000) >> 2;
    halves & 0x0fff_ffff | (halves & 0x0fff_ffff_0000_0000) >> 4
}

#[inline(always)]
fn put_bytes(tag: u8, bytes: &[u8], out: &mut Vec<u8>) {
    put_int(tag, bytes.len() as i64, out);
    out.extend_from_slice(bytes);
}

/// The values of a stored row: at least `columns`, with the nulls at the end put back.
pub fn decode(mut row: &[u8], columns: usize) -> Result<Vec<Value>> {
    let mut values = Vec::with_capacity(columns);
    while !row.is_empty() {
        values.push(take(&mut row)?.to_value());
    }
    values.resize(columns.max(values.len()), Value::Null);
    Ok(values)
}

/// One value of a stored row.
#[inline]
pub fn cell(mut row: &[u8], column: usize) -> Result<Cell<'_>> {
    skip(&mut row, column)?;
    take(&mut row)
}

/// Whether a stored row has text in that column, and not `text`.
#[inline]
pub fn has_other_text(mut row: &[u8], column: usize, text: &str) -> bool {
    skip(&mut row, column).is_ok()
        && row.split_off_first() == Some(&TEXT)
        && take_bytes(&mut row).is_some_and(|bytes| bytes != text.as_bytes())
}

/// Takes the next value of a stored row, which is null past its end.
#[inline(always)]
pub fn take<'a>(row: &mut &'a [u8]) -> Result<Cell<'a>> {
    if row.is_empty() { Ok(Cell::Null) } else { take_cell(row).ok_or_else(damaged) }
}

/// Adds the values at these rising `positions` of each row to `columns`, and returns their bytes.
///
/// It goes a column at a time. Where a value ends is known only from the one before it, but the
/// rows do not wait for each other, and mostly have the same type in a column.
#[inline]
pub fn take_columns(
    rows: &mut [&[u8]],
    positions: &[usize],
    columns: &mut [VectorBuilder],
) -> Result<usize> {
    let (mut next, mut bytes) = (0, 0);
    for (column, &position) in columns.iter_mut().zip(positions) {
        for _ in next..position {
            skip_column(rows).ok_or_else(damaged)?;
        }
        bytes += take_column(rows, column).ok_or_else(damaged)?;
        next = position + 1;
    }
    Ok(bytes)
}

#[inline(always)]
fn skip_column(rows: &mut [&[u8]]) -> Option<()> {
    for row in rows {
        if let [tag, rest @ ..] = *row {
            *row = after_value(*tag, rest)?;
        }
    }
    Some(())
}

/// The commonest types are asked for first, which is quicker than a jump by tag.
#[inline(never)]
fn take_column(rows: &mut [&[u8]], column: &mut VectorBuilder) -> Option<usize> {
    let mut bytes = 0;
    for row in rows {
        let Some((&tag, mut rest)) = row.split_first() else {
            column.push(Cell::Null);
            continue;
        };
        if tag == INT {
            column.push(Cell::Int(take_int(&mut rest)?));
        } else if tag == FLOAT {
            column.push(Cell::Float(f64::from_le_bytes(take_array(&mut rest)?)));
        } else {
            rest = row;
            column.push(take_cell(&mut rest)?);
        }
        bytes += row.len() - rest.len();
        *row = rest;
    }
    Some(bytes)
}

/// As [`take`], for a row that a query has set aside, which may hold intervals and shapes too.
#[inline(always)]
pub fn take_spilled<'a>(row: &mut &'a [u8]) -> Result<Cell<'a>> {
    let cell = match row.first() {
        Some(&INTERVAL) => {
            *row = &row[1..];
            let micros = take_int(row);
            let months = take_array(row).map(i32::from_le_bytes);
            months.zip(micros).map(|(months, micros)| Cell::Interval(months, micros))
        }
        Some(&SHAPE) => {
            *row = &row[1..];
            take_bytes(row).map(Cell::Shape)
        }
        _ => return take(row),
    };
    cell.ok_or_else(damaged)
}

/// The row without one of its values.
pub fn without(mut row: &[u8], column: usize) -> Result<Vec<u8>> {
    let mut cells = Vec::new();
    while !row.is_empty() {
        cells.push(take(&mut row)?);
    }
    let others = (0..).zip(cells).filter(|&(position, _)| position != column);
    let mut narrowed = Vec::new();
    encode_cells(others.map(|(_, cell)| cell), &mut narrowed);
    Ok(narrowed)
}

/// Passes over so many values without decoding them.
#[inline(always)]
pub fn skip(row: &mut &[u8], values: usize) -> Result<()> {
    for _ in 0..values {
        let Some((&tag, rest)) = row.split_first() else { break };
        *row = after_value(tag, rest).ok_or_else(damaged)?;
    }
    Ok(())
}

/// What follows the value with that tag, which `row` starts with.
#[inline(always)]
fn after_value(tag: u8, mut row: &[u8]) -> Option<&[u8]> {
    const INTEGERS: u32 = 1 << INT | 1 << DATE | 1 << LOCAL_TIME;
    if tag < 32 && INTEGERS >> tag & 1 == 1 {
        return take_int(&mut row).map(|_| row);
    }
    match tag {
        FLOAT => row.get(8..),
        TEXT if let [short @ ..0x80, rest @ ..] = row
            && short % 2 == 0 =>
        {
            rest.get(usize::from(short / 2)..)
        }
        _ => after_other(tag, row),
    }
}

#[inline(never)]
fn after_other(tag: u8, mut row: &[u8]) -> Option<&[u8]> {
    let length = match tag {
        NULL | FALSE | TRUE => 0,
        ZONED_TIME => take_int(&mut row).map(|_| 2)?,
        TEXT | JSON | BLOB => usize::try_from(take_int(&mut row)?).ok()?,
        _ => return None,
    };
    row.get(length..)
}

#[inline(always)]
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
        TEXT => Cell::Text(str::from_utf8(take_bytes(row)?).ok()?),
        JSON => Cell::Json(str::from_utf8(take_bytes(row)?).ok()?),
        BLOB => Cell::Blob(take_bytes(row)?),
        _ => return None,
    })
}

#[inline(always)]
fn take_int(row: &mut &[u8]) -> Option<i64> {
    let word = row.first_chunk().map_or(u64::MAX, |bytes| u64::from_le_bytes(*bytes));
    let ends = !word & CONTINUES;
    let (zigzag, length) = match ends {
        0 => by_bytes(row)?,
        _ => (squeeze(word & (ends ^ (ends - 1))), ends.trailing_zeros() as usize / 8 + 1),
    };
    *row = row.get(length..)?;
    Some((zigzag >> 1) as i64 ^ -((zigzag & 1) as i64))
}

/// A number that is long, or near the row's end, and its length.
fn by_bytes(row: &[u8]) -> Option<(u64, usize)> {
    let length = row.iter().take(10).position(|&byte| byte < 0x80)? + 1;
    let number = row[..length].iter().rfold(0, |high, byte| high << 7 | u64::from(byte & 0x7f));
    Some((number, length))
}

#[inline(always)]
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
    fn integers_of_every_length_are_stored_as_leb128() {
        for int in (0..64).flat_map(|bits| [i64::MAX >> bits, i64::MIN >> bits, 1 << bits]) {
            let mut expected = vec![INT];
            let mut rest = (int << 1 ^ int >> 63) as u64;
            while rest > 0x7f {
                expected.push(rest as u8 | 0x80);
                rest >>= 7;
            }
            expected.push(rest as u8);
            let mut row = Vec::new();
            put_cell(Cell::Int(int), &mut row);
            assert_eq!(row, expected);
            assert_eq!(cell(&row, 0).unwrap(), Cell::Int(int));
            put_cell(Cell::Float(-1.5), &mut row);
            assert_eq!(decode(&row, 2).unwrap(), [Value::Int(int), Value::Float(-1.5)]);
            assert_eq!(cell(&row, 1).unwrap(), Cell::Float(-1.5));
        }
    }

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
