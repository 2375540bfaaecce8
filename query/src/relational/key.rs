//! Values as bytes that sort, group or hash as the values do.

use std::cmp::Ordering::Greater;
use std::hash::BuildHasher;

use foldhash::fast::FixedState;
use strabo_storage::Result;

use crate::columns::{Cell, Chunk, ChunkBuilder, Interval, Vector, positions_where};
use crate::row;

/// What the bytes of an integer or a float start with.
const NUMBER: u8 = 2;

/// By this factor, numbers that follow one another get the most different high bits.
pub(super) const GOLDEN_RATIO: u64 = 0x9E37_79B9_7F4A_7C15;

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

    /// The positions of those of `keys` whose bytes may not be greater than `limit`.
    pub(super) fn rows_up_to(&self, limit: Number, keys: &Vector) -> Vec<u32> {
        let (kind, bits) = if self.is_descending { (!limit.0, !limit.1) } else { limit };
        let sign = if self.is_descending { -1.0 } else { 1.0 };
        // A NaN on either side lets the row pass.
        let may_pass =
            |float: f64| (sign * float).partial_cmp(&(sign * float_of(bits))) != Some(Greater);
        if let (NUMBER, Some(floats)) = (kind, keys.floats(..)) {
            positions_where(floats.map(may_pass))
        } else if let (NUMBER, Some(floats)) = (kind, keys.floats_or_nulls()) {
            positions_where(floats.map(may_pass))
        } else {
            positions_where(keys.iter().map(|key| self.number(key).is_none_or(|it| it <= limit)))
        }
    }

    /// Those bytes, for the values that take nine.
    #[inline(always)]
    fn number(&self, cell: Cell) -> Option<Number> {
        let (kind, bits): Number = match cell {
            Cell::Bool(flag) => (1, flag.into()),
            Cell::Int(int) if self.is_mixed => (NUMBER, float_bits(int as f64)),
            Cell::Int(int) => (NUMBER, signed(int)),
            Cell::Float(float) => (NUMBER, float_bits(float)),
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

/// The inverse of [`float_bits`].
fn float_of(bits: u64) -> f64 {
    f64::from_bits(if bits >> 63 == 1 { bits ^ 1 << 63 } else { !bits })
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

/// A value of a group's key, in the one form of all that equal it.
#[inline(always)]
pub(super) fn group_key(cell: Cell) -> Cell {
    match cell {
        Cell::Float(float) => Cell::Float(canonical(float)),
        Cell::Timestamp(micros, Some(_)) => Cell::Timestamp(micros, Some(0)),
        other => other,
    }
}

/// Appends the key of a row's group, which is its first `keys` values.
#[inline(always)]
pub(super) fn put_group_key(chunk: &Chunk, row: usize, keys: usize, out: &mut Vec<u8>) {
    for column in &chunk.columns[..keys] {
        row::put_cell(group_key(column.get(row)), out);
    }
}

/// For each row, a hash that is the same for rows whose `columns` compare equal, and its position.
/// A row with a null among them has none, unless nulls match. The high bits are the good ones.
pub(super) fn join_hashes(
    chunk: &Chunk,
    columns: &[usize],
    matches_nulls: bool,
) -> Vec<(u64, u32)> {
    let mixed = |hash: u64, word: u64| (hash.rotate_left(26) ^ word).wrapping_mul(GOLDEN_RATIO);
    let mut hashes: Vec<(u64, u32)> = (0..chunk.rows as u32).map(|row| (0, row)).collect();
    // With no rows, a store's chunk may have no columns either.
    for column in columns.iter().filter_map(|&column| chunk.columns.get(column)) {
        if let Some(ints) = column.ints(..).filter(|_| hashes.len() == chunk.rows) {
            hashes
                .iter_mut()
                .zip(ints)
                .for_each(|((hash, _), int)| *hash = mixed(*hash, int as u64));
            continue;
        }
        hashes.retain_mut(|(hash, row)| {
            let cell = column.get(*row as usize);
            *hash = mixed(*hash, join_word(cell));
            matches_nulls || !cell.is_null()
        });
    }
    hashes
}

/// The same for values that compare equal.
#[inline(always)]
fn join_word(cell: Cell) -> u64 {
    let hasher = FixedState::default();
    match cell {
        Cell::Null => 0,
        Cell::Bool(flag) => flag.into(),
        Cell::Int(int) => int as u64,
        Cell::Float(float) if float.fract() == 0.0 => float as i64 as u64,
        Cell::Float(float) => hasher.hash_one(canonical(float).to_bits()),
        Cell::Timestamp(micros, _) => hasher.hash_one(micros),
        Cell::Date(days) => hasher.hash_one(i64::from(days).wrapping_mul(Interval::DAY)),
        Cell::Interval(months, micros) => hasher.hash_one(Interval { months, micros }.span()),
        Cell::Text(text) | Cell::Json(text) => hasher.hash_one(text.as_bytes()),
        Cell::Blob(bytes) | Cell::Shape(bytes) => hasher.hash_one(bytes),
    }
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
