//! FILE FORMAT: stripes, which hold the attributes of some thousand neighbours column by column,
//! so that a scan reads only the columns that it needs. The layout is in `docs/file-format.md`.
//!
//! A stripe is one large record among its layer's rows, alone on its page and under the key 0,
//! which is no fid. Only a load makes one. A row that changes leaves it for an ordinary record, and
//! the stripe goes with its last row.

mod build;
mod read;
mod scan;

use strabo_storage::heap::{Heap, RecordId};
use strabo_storage::{Error, PageId, Result, Writer};

use crate::columns::Cell;

pub(super) use build::StripeBuilder;
pub(super) use read::{Block, Rows, Scratch, Stripe};
pub(crate) use scan::{Selection, Stretch, StripeScan};

pub(super) const KEY: u32 = 0;
/// In a row's address, marks the slot as a position in the stripe on that page. No page has so
/// many slots.
const STRIPED: u16 = 1 << 15;

/// The numbers of rows, of those that are left, and of columns.
const HEADER: usize = 6;
const LEFT_AT: usize = 2;
const FID: usize = 4;

/// The row's position in its stripe, if it is in one.
#[inline]
pub(super) fn position(row: RecordId) -> Option<usize> {
    row.slot.checked_sub(STRIPED).map(usize::from)
}

/// The address of the row at that position.
pub(super) fn address(page: PageId, position: usize) -> RecordId {
    RecordId { page, slot: STRIPED | position as u16 }
}

fn record_on(page: PageId) -> RecordId {
    RecordId { page, slot: 0 }
}

/// Takes a feature's row out of its stripe.
pub(super) fn remove(rows: &mut Heap, writer: &mut Writer, row: RecordId, fid: u32) -> Result<()> {
    let mut cursor = rows.cursor(writer, 2);
    let stripe = Stripe::open(&mut cursor, row.page)?;
    let position = stripe.find(row, fid)?;
    let (left, fid_at) = (stripe.left, stripe.fid_at(position));
    drop(cursor);
    let record = record_on(row.page);
    if left <= 1 {
        return rows.remove(writer, record, KEY);
    }
    rows.patch(writer, record, KEY, fid_at, &[0; FID])?;
    rows.patch(writer, record, KEY, LEFT_AT, &(left as u16 - 1).to_le_bytes())
}

/// What the values of a column are, nulls aside.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Kind {
    Int = 0,
    Float = 1,
    Bool = 2,
    Date = 3,
    LocalTime = 4,
    UtcTime = 5,
    Text = 6,
    Json = 7,
    Blob = 8,
    /// Any values, each as in a stored row.
    Tagged = 9,
}

impl Kind {
    const ALL: [Self; 10] = {
        use Kind::*;
        [Int, Float, Bool, Date, LocalTime, UtcTime, Text, Json, Blob, Tagged]
    };

    /// The kind of a value that is not null, and its number if it is stored as one.
    #[inline(always)]
    fn of(cell: Cell) -> (Self, i64) {
        match cell {
            Cell::Int(int) => (Self::Int, int),
            Cell::Float(float) => (Self::Float, float.to_bits() as i64),
            Cell::Bool(flag) => (Self::Bool, flag.into()),
            Cell::Date(days) => (Self::Date, days.into()),
            Cell::Timestamp(micros, None) => (Self::LocalTime, micros),
            Cell::Timestamp(micros, Some(0)) => (Self::UtcTime, micros),
            Cell::Text(_) => (Self::Text, 0),
            Cell::Json(_) => (Self::Json, 0),
            Cell::Blob(_) => (Self::Blob, 0),
            _ => (Self::Tagged, 0),
        }
    }

    fn is_number(self) -> bool {
        (self as u8) < Self::Text as u8
    }
}

/// Where and how one column is stored: a code for each row, and after those any bytes.
///
/// A number is `base` plus its code, and the code 0 is null. Other values have one more code, 0,
/// before the first: each is twice where the value's bytes end, plus 1 unless it is null. If such
/// values have no codes, each is `base` bytes long.
#[derive(Clone, Copy, Debug)]
struct Segment {
    kind: Kind,
    /// The bytes of a code.
    width: usize,
    start: usize,
    base: i64,
}

impl Segment {
    const SIZE: usize = 14;

    fn to_bytes(self) -> [u8; Self::SIZE] {
        let mut bytes = [0; Self::SIZE];
        bytes[0] = self.kind as u8;
        bytes[1] = self.width as u8;
        bytes[2..6].copy_from_slice(&(self.start as u32).to_le_bytes());
        bytes[6..].copy_from_slice(&self.base.to_le_bytes());
        bytes
    }

    fn from_bytes(bytes: [u8; Self::SIZE]) -> Result<Self> {
        let [kind, width @ 0..=8, s0, s1, s2, s3, base @ ..] = bytes else { return Err(damaged()) };
        Ok(Self {
            kind: *Kind::ALL.get(usize::from(kind)).ok_or_else(damaged)?,
            width: width.into(),
            start: u32::from_le_bytes([s0, s1, s2, s3]) as usize,
            base: i64::from_le_bytes(base),
        })
    }
}

#[cold]
fn damaged() -> Error {
    Error::corrupt("a stripe of attributes is damaged")
}
