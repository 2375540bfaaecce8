//! FILE FORMAT: a value and a fid as one key of 128 bits.
//!
//! From the top: 8 bits for the class of the value, 88 for its place in that class, and the fid.
//! Numbers and times have a place of their own. Text and bytes have their first 7 bytes and then a
//! hash of all, so that ranges can be found roughly and equal values at once.

use std::cmp::Ordering;
use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::ops::RangeInclusive;

use siphasher::sip::SipHasher13;

use crate::columns::{Cell, Interval};
use crate::expr::parse_number;
use crate::value::{ColumnType, Value};

const FID_BITS: u32 = 32;
const HASH_BITS: u32 = 32;
const PLACE_BITS: u32 = 88;

/// Values that have an order among themselves. The number is the first byte of their keys.
#[derive(Clone, Copy, PartialEq)]
enum Class {
    Bool = 1,
    Number = 2,
    Time = 3,
    /// 4 is text before all that has the common start, and 6 text after it.
    Text = 5,
    Blob = 7,
}

impl Class {
    const ALL: [Self; 5] = [Self::Bool, Self::Number, Self::Time, Self::Text, Self::Blob];

    fn of(kind: ColumnType) -> Option<Self> {
        match kind {
            ColumnType::Bool => Some(Self::Bool),
            ColumnType::Int | ColumnType::Float => Some(Self::Number),
            ColumnType::Date | ColumnType::Timestamp => Some(Self::Time),
            ColumnType::Text | ColumnType::Json => Some(Self::Text),
            ColumnType::Blob => Some(Self::Blob),
            _ => None,
        }
    }

    /// All its keys.
    fn keys(self) -> RangeInclusive<u128> {
        let margin = u8::from(self == Self::Text);
        key(self as u8 - margin, 0)..=key(self as u8 + margin + 1, 0) - 1
    }

    fn is_hashed(self) -> bool {
        matches!(self, Self::Text | Self::Blob)
    }
}

fn key(class: u8, place: u128) -> u128 {
    (u128::from(class) << PLACE_BITS | place) << FID_BITS
}

/// The fid in a key.
pub(super) fn fid_of(key: u128) -> u32 {
    key as u32
}

/// Makes the keys of one index.
#[derive(Clone, Copy)]
pub(super) struct Keys<'a> {
    /// What all text began with when the index was built. Keys leave it out.
    pub common_start: &'a [u8],
}

impl Keys<'_> {
    /// Null has no key.
    pub fn of(self, cell: Cell, fid: u32) -> Option<u128> {
        let first = match cell {
            Cell::Bool(flag) => key(Class::Bool as u8, flag.into()),
            Cell::Int(int) => number(int as f64, i128::from(int) - int as f64 as i128),
            Cell::Float(float) => number(float, 0),
            Cell::Date(days) => time(i128::from(days) * i128::from(Interval::DAY)),
            Cell::Timestamp(micros, _) => time(micros.into()),
            Cell::Text(text) | Cell::Json(text) => {
                match (text.as_bytes().strip_prefix(self.common_start), text.as_bytes()) {
                    (Some(rest), _) => hashed(Class::Text as u8, rest),
                    (None, all) if all < self.common_start => hashed(Class::Text as u8 - 1, all),
                    (None, all) => hashed(Class::Text as u8 + 1, all),
                }
            }
            Cell::Blob(bytes) => hashed(Class::Blob as u8, bytes),
            Cell::Null | Cell::Interval(..) | Cell::Shape(_) => return None,
        };
        Some(first | u128::from(fid))
    }

    /// Appends ranges with the keys of all values between the bounds, in a column of that type.
    pub fn between(
        self,
        kind: ColumnType,
        (low, high): (Bound<Cell>, Bound<Cell>),
        out: &mut Vec<RangeInclusive<u128>>,
    ) {
        let is_null = |bound| matches!(bound, Included(Cell::Null) | Excluded(Cell::Null));
        if is_null(low) || is_null(high) {
            return;
        }
        let is_one_value = matches!((low, high), (Included(low), Included(high)) if low == high);
        for class in Class::ALL {
            if Class::of(kind).is_none_or(|own| own == class) {
                let first = self.limit(class, low, Ordering::Less, is_one_value);
                let last = self.limit(class, high, Ordering::Greater, is_one_value);
                out.push(
                    first.unwrap_or(*class.keys().start())..=last.unwrap_or(*class.keys().end()),
                );
            }
        }
    }

    /// The last key of `class` that a bound on that `side` lets in, unless it may let in all.
    fn limit(
        self,
        class: Class,
        bound: Bound<Cell>,
        side: Ordering,
        is_one_value: bool,
    ) -> Option<u128> {
        let (Included(cell) | Excluded(cell)) = bound else { return None };
        // Beside a number or a time, text stands for what it spells.
        let spelled = match (cell, class) {
            (Cell::Text(text), Class::Number) => parse_number(text),
            (Cell::Text(text), Class::Time) => Value::parse_time(text),
            _ => None,
        };
        let cell = spelled.as_ref().map_or(cell, Cell::from);
        let key = self.of(cell, 0).filter(|_| Class::of(cell.kind()) == Some(class))?;
        let free_bits = FID_BITS + if class.is_hashed() && !is_one_value { HASH_BITS } else { 0 };
        let free = (1 << free_bits) - 1;
        let (first, last) = (key & !free, key | free);
        Some(match (side, bound) {
            (Ordering::Less, Excluded(_)) if !class.is_hashed() => last + 1,
            (Ordering::Less, _) => first,
            (_, Excluded(_)) if !class.is_hashed() => first - 1,
            (_, Included(_) | Excluded(_) | Unbounded) => last,
        })
    }
}

/// The nearest float, and what an integer is above that. NaN is the greatest.
fn number(nearest: f64, rest: i128) -> u128 {
    // Adding 0 turns -0 into 0.
    let bits = if nearest.is_nan() { u64::MAX >> 1 } else { (nearest + 0.0).to_bits() };
    let ordered = if bits >> 63 == 1 { !bits } else { bits | 1 << 63 };
    key(Class::Number as u8, u128::from(ordered) << 24 | (rest + (1 << 23)) as u128)
}

fn time(micros: i128) -> u128 {
    key(Class::Time as u8, (micros + (1 << (PLACE_BITS - 1))) as u128)
}

fn hashed(class: u8, bytes: &[u8]) -> u128 {
    let mut start = [0; 8];
    start[1..].iter_mut().zip(bytes).for_each(|(to, from)| *to = *from);
    let hash = SipHasher13::new().hash(bytes) as u32;
    key(class, u128::from(u64::from_be_bytes(start)) << HASH_BITS | u128::from(hash))
}
