//! Reading a stripe: some rows of one column, or one row of some columns.

use std::ops::Range;

use strabo_storage::heap::{HeapCursor, RecordId};
use strabo_storage::{Error, PageId, Record, Result};

use super::{FID, HEADER, KEY, Kind, Segment, damaged, position, record_on};
use crate::columns::{Cell, VectorBuilder, take_codes};
use crate::{filter, row};

/// Room for the parts of a stripe that are being decoded.
#[derive(Default)]
pub(in crate::layer) struct Scratch {
    codes: Vec<u64>,
    picked: Vec<u64>,
    bytes: Vec<u8>,
}

/// Some rows of a stripe that are read together.
pub(in crate::layer) struct Rows<'a> {
    span: Range<usize>,
    /// Their positions, unless they are all of the span in its order.
    listed: Option<&'a [usize]>,
}

impl<'a> Rows<'a> {
    /// The most others that are passed over for each.
    const PASSED_OVER: usize = 8;

    pub fn all(span: Range<usize>) -> Self {
        Self { span, listed: None }
    }

    /// As many of the first `positions` as lie close together, which are taken off. There is one.
    #[inline]
    pub fn take_first(positions: &mut &'a [usize]) -> Self {
        let (mut count, mut first, mut last) = (0, usize::MAX, 0);
        for &at in *positions {
            if last.max(at) - first.min(at) > Self::PASSED_OVER * (count + Self::PASSED_OVER) {
                break;
            }
            (count, first, last) = (count + 1, first.min(at), last.max(at));
        }
        Self { span: first..last + 1, listed: positions.split_off(..count) }
    }
}

pub(in crate::layer) struct Stripe<'a> {
    record: Record<'a>,
    pub rows: usize,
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
        Ok(bytes.as_chunks().0.iter().copied().map(u32::from_le_bytes).collect())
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

    /// Adds one column of some rows to `out`. It may be [`filter::FID`]. Returns the bytes that it
    /// has read.
    pub fn read(
        &self,
        column: usize,
        rows: &Rows,
        scratch: &mut Scratch,
        out: &mut VectorBuilder,
    ) -> Result<usize> {
        let Rows { span, listed } = rows;
        let segment = match column {
            // The fid of a row that has left is 0, and so reads as a null.
            filter::FID => Segment { kind: Kind::Int, width: FID, start: self.fid_at(0), base: 0 },
            _ if column >= self.columns => Segment { kind: Kind::Int, width: 0, start: 0, base: 0 },
            _ => Segment::from_bytes(array_at(&self.record, HEADER + Segment::SIZE * column)?)?,
        };
        if span.end > self.rows {
            return Err(damaged());
        }
        if !segment.kind.is_number() {
            return match listed {
                None => self.read_strings(segment, 0..span.len(), span.clone(), scratch, out),
                Some(listed) => {
                    let indexes = listed.iter().map(|position| position - span.start);
                    self.read_strings(segment, indexes, span.clone(), scratch, out)
                }
            };
        }
        self.read_codes(segment, span.clone(), scratch)?;
        let mut numbers = Numbers { codes: &scratch.codes, base: segment.base };
        if let Some(listed) = listed {
            scratch.picked.clear();
            scratch
                .picked
                .extend(listed.iter().map(|position| scratch.codes[position - span.start]));
            numbers.codes = &scratch.picked;
        }
        match segment.kind {
            Kind::Float => numbers.put(|bits| Cell::Float(f64::from_bits(bits as u64)), out),
            Kind::Bool => numbers.put(|flag| Cell::Bool(flag != 0), out),
            Kind::Date => numbers.put(|days| Cell::Date(days as i32), out),
            Kind::LocalTime => numbers.put(|micros| Cell::Timestamp(micros, None), out),
            Kind::UtcTime => numbers.put(|micros| Cell::Timestamp(micros, Some(0)), out),
            _ => numbers.put(Cell::Int, out),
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
        if segment.width > 0 {
            self.read_codes(segment, span.start..span.end + 1, scratch)?;
        }
        let codes = &scratch.codes;
        let length = u64::from(segment.base as u32);
        let code = |index: usize| match segment.width {
            0 => 2 * (span.start + index) as u64 * length + 1,
            _ => codes[index],
        };
        let end = |index: usize| usize::try_from(code(index) / 2).unwrap_or(usize::MAX);
        let first_byte = segment.start + segment.width * (self.rows + 1);
        let (from, to) = (end(0), end(span.len()));
        let within = first_byte.saturating_add(from)..first_byte.saturating_add(to);
        let bytes = self.copy(within, &mut scratch.bytes)?;
        if (segment.kind, segment.width) == (Kind::Blob, 0) {
            out.extend_from_equal_parts(bytes, length as usize, indexes);
            return Ok(bytes.len());
        }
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

    /// Puts the codes of some rows into `scratch`.
    fn read_codes(
        &self,
        Segment { width, start, .. }: Segment,
        span: Range<usize>,
        Scratch { codes, bytes, .. }: &mut Scratch,
    ) -> Result<()> {
        let part = start + width * span.start..start + width * span.end;
        take_codes(self.copy(part, bytes)?, span.len(), codes);
        Ok(())
    }

    fn copy<'s>(&self, part: Range<usize>, room: &'s mut Vec<u8>) -> Result<&'s [u8]> {
        if part.start > part.end || part.end > self.record.size() {
            return Err(damaged());
        }
        room.resize(room.len().max(part.len()), 0);
        match self.record {
            Record::Whole(bytes) => room[..part.len()].copy_from_slice(&bytes[part.clone()]),
            Record::Paged { pages, .. } => pages.read(part.start, &mut room[..part.len()])?,
        }
        Ok(&room[..part.len()])
    }
}

#[inline]
fn array_at<const N: usize>(record: &Record, offset: usize) -> Result<[u8; N]> {
    record.slice(offset, N, &mut [0; N])?.try_into().map_err(|_| damaged())
}

/// Some of a column of numbers.
struct Numbers<'a> {
    codes: &'a [u64],
    base: i64,
}

impl Numbers<'_> {
    /// It is compiled for each kind, so that the loop does not ask which.
    #[inline(always)]
    fn put(self, cell: impl Fn(i64) -> Cell<'static>, out: &mut VectorBuilder) {
        let Self { codes, base } = self;
        let value = |code: u64| cell(base.wrapping_add(code as i64));
        if codes.contains(&0) {
            out.extend(codes.iter().map(|&code| if code == 0 { Cell::Null } else { value(code) }));
        } else {
            out.extend_alike(codes.iter().copied(), value);
        }
    }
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
            let rows = Rows::all(self.positions.clone());
            let stripe = Stripe::open(cursor, page)?;
            let outcome = stripe.read(column, &rows, scratch, values);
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
