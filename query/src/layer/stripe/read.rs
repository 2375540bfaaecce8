//! Reading a stripe: some rows of one column, or one row of some columns.

use std::ops::Range;

use strabo_storage::heap::{HeapCursor, RecordId};
use strabo_storage::{Error, PageId, Record, Result};

use super::{FID, HEADER, KEY, Kind, Segment, damaged, position, record_on};
use crate::columns::{Cell, VectorBuilder};
use crate::row;

/// Room for the parts of a stripe that are being decoded.
#[derive(Default)]
pub(in crate::layer) struct Scratch {
    codes: Vec<u8>,
    bytes: Vec<u8>,
}

/// The codes from some row on.
struct Codes<'a> {
    /// They are followed by enough other bytes to read each as a whole word.
    bytes: &'a [u8],
    width: usize,
    mask: u64,
}

impl Codes<'_> {
    #[inline(always)]
    fn get(&self, index: usize) -> u64 {
        let word = self.bytes[index * self.width..].first_chunk();
        word.map_or(0, |word| u64::from_le_bytes(*word) & self.mask)
    }
}

pub(in crate::layer) struct Stripe<'a> {
    record: Record<'a>,
    rows: usize,
    /// The rows that have not left it.
    pub left: usize,
    /// Any later columns are null.
    pub columns: usize,
}

impl<'a> Stripe<'a> {
    #[inline]
    pub fn open(cursor: &'a mut HeapCursor, page: PageId) -> Result<Self> {
        let record = cursor.get(record_on(page), KEY)?;
        let header: [u8; HEADER] = array_at(&record, 0)?;
        let count = |index: usize| u16::from_le_bytes(header.as_chunks().0[index]).into();
        Ok(Self { record, rows: count(0), left: count(1), columns: count(2) })
    }

    pub(super) fn fid_at(&self, position: usize) -> usize {
        HEADER + Segment::SIZE * self.columns + FID * position
    }

    /// The fid of each row, or 0 if it has left.
    pub fn fids(&self) -> Result<Vec<u32>> {
        let mut bytes = Vec::new();
        let bytes = self.copy(self.fid_at(0)..self.fid_at(self.rows), &mut bytes)?;
        Ok(bytes.as_chunks().0[..self.rows].iter().copied().map(u32::from_le_bytes).collect())
    }

    /// The position of `row`, which must be that feature's.
    pub fn find(&self, row: RecordId, fid: u32) -> Result<usize> {
        let position = position(row).filter(|&it| it < self.rows).ok_or_else(damaged)?;
        match u32::from_le_bytes(array_at(&self.record, self.fid_at(position))?) {
            found if found == fid => Ok(position),
            found => Err(Error::corrupt(format_args!(
                "a stripe of attributes holds the row of feature {found} in place of {fid}"
            ))),
        }
    }

    /// Adds one column of the rows at `positions`, all within `span`, to `out`. Returns the bytes
    /// that it has read.
    #[inline]
    pub fn read(
        &self,
        column: usize,
        positions: impl ExactSizeIterator<Item = usize>,
        span: Range<usize>,
        scratch: &mut Scratch,
        out: &mut VectorBuilder,
    ) -> Result<usize> {
        if span.end > self.rows {
            return Err(damaged());
        }
        if column >= self.columns {
            out.extend(positions.map(|_| Cell::Null));
            return Ok(0);
        }
        let segment =
            Segment::from_bytes(array_at(&self.record, HEADER + Segment::SIZE * column)?)?;
        let indexes = positions.map(|position| position - span.start);
        if !segment.kind.is_number() {
            return self.read_strings(segment, indexes, span.clone(), scratch, out);
        }
        let codes = self.codes(segment, span.clone(), &mut scratch.codes)?;
        let numbers = indexes.map(|index| match codes.get(index) {
            0 => None,
            code => Some(segment.base.wrapping_add(code as i64)),
        });
        match segment.kind {
            Kind::Float => {
                put_numbers(numbers, |bits| Cell::Float(f64::from_bits(bits as u64)), out)
            }
            Kind::Bool => put_numbers(numbers, |flag| Cell::Bool(flag != 0), out),
            Kind::Date => put_numbers(numbers, |days| Cell::Date(days as i32), out),
            Kind::LocalTime => put_numbers(numbers, |micros| Cell::Timestamp(micros, None), out),
            Kind::UtcTime => put_numbers(numbers, |micros| Cell::Timestamp(micros, Some(0)), out),
            _ => put_numbers(numbers, Cell::Int, out),
        }
        Ok(segment.width * span.len())
    }

    fn read_strings(
        &self,
        segment: Segment,
        indexes: impl ExactSizeIterator<Item = usize>,
        span: Range<usize>,
        scratch: &mut Scratch,
        out: &mut VectorBuilder,
    ) -> Result<usize> {
        let codes = self.codes(segment, span.start..span.end + 1, &mut scratch.codes)?;
        let length = u64::from(segment.base as u32);
        let code = |index: usize| match segment.width {
            0 => 2 * (span.start + index) as u64 * length + 1,
            _ => codes.get(index),
        };
        let end = |index: usize| usize::try_from(code(index) / 2).unwrap_or(usize::MAX);
        let first_byte = segment.start + segment.width * (self.rows + 1);
        let (from, to) = (end(0), end(span.len()));
        let within = first_byte.saturating_add(from)..first_byte.saturating_add(to);
        let bytes = &self.copy(within, &mut scratch.bytes)?[..to - from];
        let ranges = indexes.map(|index| {
            let range = end(index).wrapping_sub(from)..end(index + 1).wrapping_sub(from);
            // A null that went backwards would let the next value overlap earlier ones.
            (code(index + 1) & 1 == 1 || range.start > range.end).then_some(range)
        });
        let is_sound = match segment.kind {
            Kind::Blob => out.extend_from_bytes(bytes, ranges),
            Kind::Tagged => put_tagged(bytes, ranges, out).is_some(),
            kind => str::from_utf8(bytes)
                .is_ok_and(|text| out.extend_from_text(text, kind == Kind::Json, ranges)),
        };
        if is_sound { Ok(bytes.len()) } else { Err(damaged()) }
    }

    #[inline]
    fn codes<'s>(
        &self,
        Segment { width, start, .. }: Segment,
        span: Range<usize>,
        room: &'s mut Vec<u8>,
    ) -> Result<Codes<'s>> {
        let bytes = self.copy(start + width * span.start..start + width * span.end, room)?;
        Ok(Codes { bytes, width, mask: u64::MAX.checked_shr(64 - 8 * width as u32).unwrap_or(0) })
    }

    /// That part of the record, and at least a word of any bytes after it.
    fn copy<'s>(&self, part: Range<usize>, room: &'s mut Vec<u8>) -> Result<&'s [u8]> {
        if part.start > part.end || part.end > self.record.size() {
            return Err(damaged());
        }
        room.resize(room.len().max(part.len() + size_of::<u64>()), 0);
        match self.record {
            Record::Whole(bytes) => room[..part.len()].copy_from_slice(&bytes[part]),
            Record::Paged { pages, .. } => pages.read(part.start, &mut room[..part.len()])?,
        }
        Ok(room)
    }
}

#[inline]
fn array_at<const N: usize>(record: &Record, offset: usize) -> Result<[u8; N]> {
    record.slice(offset, N, &mut [0; N])?.try_into().map_err(|_| damaged())
}

/// It is compiled for each kind, so that the loop does not ask which.
#[inline(always)]
fn put_numbers(
    numbers: impl Iterator<Item = Option<i64>>,
    cell: impl Fn(i64) -> Cell<'static>,
    out: &mut VectorBuilder,
) {
    out.extend(numbers.map(|number| number.map_or(Cell::Null, &cell)));
}

fn put_tagged(
    bytes: &[u8],
    ranges: impl Iterator<Item = Option<Range<usize>>>,
    out: &mut VectorBuilder,
) -> Option<()> {
    for range in ranges {
        out.push(row::take(&mut bytes.get(range.unwrap_or_default())?).ok()?);
    }
    Some(())
}

/// Some neighbouring rows of a stripe, for those who take one at a time. Each column is decoded
/// when it is first asked for.
#[derive(Default)]
pub(in crate::layer) struct Block {
    page: PageId,
    positions: Range<usize>,
    columns: Vec<VectorBuilder>,
}

impl Block {
    const ROWS: usize = 32;

    /// The value in one column of the row at `position` of the stripe on `page`.
    #[inline]
    pub fn cell(
        &mut self,
        cursor: &mut HeapCursor,
        (page, position): (PageId, usize),
        column: usize,
        scratch: &mut Scratch,
    ) -> Result<Cell<'_>> {
        if self.width(cursor, (page, position))? <= column {
            return Ok(Cell::Null);
        }
        let values = &mut self.columns[column];
        if values.rows() == 0 {
            let positions = self.positions.clone();
            let stripe = Stripe::open(cursor, page)?;
            let outcome = stripe.read(column, positions.clone(), positions, scratch, values);
            outcome.inspect_err(|_| values.clear())?;
        }
        Ok(values.get(position - self.positions.start))
    }

    /// Moves to that row, and returns the number of its stripe's columns.
    #[inline]
    pub fn width(
        &mut self,
        cursor: &mut HeapCursor,
        (page, position): (PageId, usize),
    ) -> Result<usize> {
        if page != self.page || !self.positions.contains(&position) {
            let stripe = Stripe::open(cursor, page)?;
            if position >= stripe.rows {
                return Err(damaged());
            }
            let first = position - position % Self::ROWS;
            self.page = page;
            self.positions = first..stripe.rows.min(first + Self::ROWS);
            self.columns.iter_mut().for_each(VectorBuilder::clear);
            self.columns.resize_with(stripe.columns, VectorBuilder::default);
        }
        Ok(self.columns.len())
    }
}
