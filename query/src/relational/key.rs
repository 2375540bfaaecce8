//! Values as bytes that sort, group or hash as the values do.

use std::hash::{BuildHasher, Hasher};

use foldhash::quality::FixedState;
use strabo_storage::Result;

use crate::columns::{Cell, Chunk, ChunkBuilder, Interval};
use crate::row;

/// A column to sort by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SortKey {
    /// Its position.
    pub column: usize,
    /// The greatest value comes first.
    pub is_descending: bool,
    /// Nulls come before all values, and not after them.
    pub has_nulls_first: bool,
    /// It may hold integers beside floats.
    pub is_mixed: bool,
}

impl SortKey {
    /// Appends bytes that compare as the value does. No value's bytes start with another's.
    #[inline]
    pub(super) fn put(&self, chunk: &Chunk, row: usize, out: &mut Vec<u8>) {
        let cell = chunk.columns[self.column].get(row);
        if let Some(number) = self.number(cell) {
            return put_number(number, out);
        }
        let start = out.len();
        match cell {
            Cell::Interval(months, micros) => {
                let span = Interval { months, micros }.span();
                put_number((4, signed((span >> 64) as i64)), out);
                put_number((4, span as u64), out);
            }
            Cell::Text(text) | Cell::Json(text) => put_escaped(5, text.as_bytes(), out),
            Cell::Blob(bytes) | Cell::Shape(bytes) => put_escaped(6, bytes, out),
            _ => return out.push(if self.has_nulls_first { 0 } else { 0xff }),
        }
        if self.is_descending {
            out[start..].iter_mut().for_each(|byte| *byte = !*byte);
        }
    }

    /// The rows whose bytes may not be greater than `bar`, or all if there is none.
    pub(super) fn rows_up_to(&self, bar: Option<Number>, chunk: &Chunk) -> Vec<usize> {
        let column = &chunk.columns[self.column];
        match (bar, column.floats(..)) {
            (None, _) => (0..chunk.rows).collect(),
            (Some(bar), Some(floats)) => self.positions_up_to(bar, floats.map(Cell::Float)),
            (Some(bar), None) => self.positions_up_to(bar, column.iter()),
        }
    }

    #[inline(always)]
    fn positions_up_to<'a>(
        &self,
        bar: Number,
        cells: impl Iterator<Item = Cell<'a>>,
    ) -> Vec<usize> {
        let may_pass = |&(_, cell): &(usize, Cell)| self.number(cell).is_none_or(|it| it <= bar);
        cells.enumerate().filter(may_pass).map(|(row, _)| row).collect()
    }

    /// Those bytes, for the values that take nine.
    #[inline(always)]
    fn number(&self, cell: Cell) -> Option<Number> {
        let (kind, bits): Number = match cell {
            Cell::Bool(flag) => (1, flag.into()),
            Cell::Int(int) if self.is_mixed => (2, float_bits(int as f64)),
            Cell::Int(int) => (2, signed(int)),
            Cell::Float(float) => (2, float_bits(float)),
            Cell::Date(days) => (3, signed(i64::from(days).saturating_mul(Interval::DAY))),
            Cell::Timestamp(micros, _) => (3, signed(micros)),
            _ => return None,
        };
        Some(if self.is_descending { (!kind, !bits) } else { (kind, bits) })
    }
}

/// Nine bytes of a key, in a form that is quicker to compare.
pub(super) type Number = (u8, u64);

/// The first nine bytes of `key`, if it has so many.
pub(super) fn leading_number(key: &[u8]) -> Option<Number> {
    let (&kind, rest) = key.split_first()?;
    Some((kind, u64::from_be_bytes(*rest.first_chunk()?)))
}

#[inline]
fn put_number((kind, bits): Number, out: &mut Vec<u8>) {
    out.push(kind);
    out.extend(bits.to_be_bytes());
}

#[inline]
fn signed(int: i64) -> u64 {
    int as u64 ^ 1 << 63
}

/// The bytes of all `keys`.
#[inline]
pub(super) fn put_sort_key(keys: &[SortKey], chunk: &Chunk, row: usize, out: &mut Vec<u8>) {
    keys.iter().for_each(|key| key.put(chunk, row, out));
}

/// One zero and one NaN stand for all.
#[inline]
fn canonical(float: f64) -> f64 {
    if float.is_nan() { f64::NAN } else { float + 0.0 }
}

#[inline]
fn float_bits(float: f64) -> u64 {
    let bits = canonical(float).to_bits();
    if bits >> 63 == 1 { !bits } else { bits | 1 << 63 }
}

/// Two zeros end the bytes, and a zero among them is followed by a one.
fn put_escaped(kind: u8, bytes: &[u8], out: &mut Vec<u8>) {
    out.push(kind);
    for piece in bytes.split_inclusive(|&byte| byte == 0) {
        out.extend_from_slice(piece);
        out.extend(piece.ends_with(&[0]).then_some(1));
    }
    out.extend([0, 0]);
}

/// Appends a value of a group's key, in the one form of all that equal it.
#[inline(always)]
pub(super) fn put_group_key(cell: Cell, out: &mut Vec<u8>) {
    let cell = match cell {
        Cell::Float(float) => Cell::Float(canonical(float)),
        Cell::Timestamp(micros, Some(_)) => Cell::Timestamp(micros, Some(0)),
        other => other,
    };
    row::put_cell(cell, out);
}

/// A hash that is the same for rows whose `columns` compare equal. `None` if one is null,
/// unless nulls match.
#[inline(always)]
pub(super) fn join_hash(
    chunk: &Chunk,
    row: usize,
    columns: &[usize],
    matches_nulls: bool,
) -> Option<u64> {
    let mut hasher = FixedState::default().build_hasher();
    for &column in columns {
        match chunk.columns[column].get(row) {
            Cell::Null if !matches_nulls => return None,
            Cell::Null => hasher.write_u8(0),
            Cell::Bool(flag) => hasher.write_u8(flag.into()),
            Cell::Int(int) | Cell::Timestamp(int, _) => hasher.write_i64(int),
            Cell::Float(float) if float.fract() == 0.0 => hasher.write_i64(float as i64),
            Cell::Float(float) => hasher.write_u64(canonical(float).to_bits()),
            Cell::Date(days) => hasher.write_i64(i64::from(days).wrapping_mul(Interval::DAY)),
            Cell::Interval(months, micros) => hasher.write_i128(Interval { months, micros }.span()),
            Cell::Text(text) | Cell::Json(text) => hasher.write(text.as_bytes()),
            Cell::Blob(bytes) | Cell::Shape(bytes) => hasher.write(bytes),
        }
    }
    Some(hasher.finish())
}

/// Appends all values of a row.
#[inline]
pub(super) fn put_row(chunk: &Chunk, row: usize, out: &mut Vec<u8>) {
    chunk.row(row).for_each(|cell| row::put_cell(cell, out));
}

/// Adds the row that [`put_row`] wrote.
#[inline]
pub(super) fn push_row(mut bytes: &[u8], chunk: &mut ChunkBuilder) -> Result<()> {
    for column in &mut chunk.columns {
        column.push(row::take_spilled(&mut bytes)?);
    }
    chunk.rows += 1;
    Ok(())
}
