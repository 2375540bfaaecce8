//! Turning the rows of a load into stripes.

use strabo_storage::heap::{HeapBuilder, RecordId};
use strabo_storage::{PageId, Result, Writer};

use super::{HEADER, KEY, Kind, Segment, address};
use crate::columns::{Cell, put_codes};
use crate::row;

/// With more rows a scan would waste less of the pages at a column's ends, but a lost page would
/// take more with it.
const MOST_ROWS: usize = 4096;
const MOST_BYTES: usize = 1 << 20;
/// A short row gets a code for each value of the longest, and this bounds them all.
const MOST_CODES: usize = 4 << 20;
/// A longer row stays a record of its own, so that its neighbours are not read with it.
const LONGEST_ROW: usize = 16 << 10;

/// Gathers rows in the order in which they are to be stored.
#[derive(Default)]
pub(in crate::layer) struct StripeBuilder {
    /// That of the stripe under way, if it has a row.
    page: PageId,
    fids: Vec<u32>,
    rows: Vec<u8>,
    ends: Vec<usize>,
    longest: usize,
    record: Vec<u8>,
}

impl StripeBuilder {
    /// Adds a stored row, and returns the address that it will have.
    #[inline]
    pub fn push(
        &mut self,
        heap: &mut HeapBuilder,
        writer: &mut Writer,
        fid: u32,
        row: &[u8],
    ) -> Result<RecordId> {
        if row.len() > LONGEST_ROW {
            return heap.push(writer, fid, row);
        }
        let codes = self.longest.max(row.len()) * self.fids.len();
        if self.fids.len() == MOST_ROWS || self.rows.len() > MOST_BYTES || codes > MOST_CODES {
            self.flush(heap, writer)?;
        }
        if self.fids.is_empty() {
            self.page = writer.allocate(1)?;
        }
        self.fids.push(fid);
        self.longest = self.longest.max(row.len());
        self.rows.extend_from_slice(row);
        self.ends.push(self.rows.len());
        Ok(address(self.page, self.fids.len() - 1))
    }

    /// Writes the stripe under way.
    pub fn flush(&mut self, heap: &mut HeapBuilder, writer: &mut Writer) -> Result<()> {
        if self.fids.is_empty() {
            return Ok(());
        }
        self.encode()?;
        self.fids.clear();
        self.rows.clear();
        self.ends.clear();
        self.longest = 0;
        heap.put_alone(writer, self.page, KEY, &self.record)
    }

    fn encode(&mut self) -> Result<()> {
        let starts = [0].into_iter().chain(self.ends.iter().copied());
        let mut rests: Vec<&[u8]> =
            starts.zip(&self.ends).map(|(start, &end)| &self.rows[start..end]).collect();
        let mut segments = Vec::new();
        let mut cells = Vec::with_capacity(rests.len());
        let values = &mut self.record;
        values.clear();
        while rests.iter().any(|rest| !rest.is_empty()) {
            cells.clear();
            for rest in &mut rests {
                cells.push(row::take(rest)?);
            }
            segments.push(put_column(&cells, values));
        }

        let mut front = Vec::new();
        for count in [self.fids.len(), self.fids.len(), segments.len()] {
            front.extend((count as u16).to_le_bytes());
        }
        let first_value = HEADER + Segment::SIZE * segments.len() + size_of_val(&self.fids[..]);
        for segment in segments {
            front.extend(Segment { start: first_value + segment.start, ..segment }.to_bytes());
        }
        front.extend(self.fids.iter().flat_map(|fid| fid.to_le_bytes()));
        values.splice(..0, front);
        Ok(())
    }
}

fn put_column(cells: &[Cell], out: &mut Vec<u8>) -> Segment {
    let mut values = cells.iter().filter(|cell| !cell.is_null()).map(|&cell| Kind::of(cell));
    let Some((kind, first)) = values.next() else {
        return Segment { kind: Kind::Int, width: 0, start: out.len(), base: 0 };
    };
    let (mut least, mut greatest, mut is_mixed) = (first, first, false);
    for (its_kind, number) in values {
        least = least.min(number);
        greatest = greatest.max(number);
        is_mixed |= its_kind != kind;
    }
    match greatest.abs_diff(least).checked_add(1).filter(|_| !is_mixed) {
        Some(last_code) if kind.is_number() => {
            let (start, base) = (out.len(), least.wrapping_sub(1));
            let code = |&cell: &Cell| match cell {
                Cell::Null => 0,
                value => Kind::of(value).1.wrapping_sub(base) as u64,
            };
            let width = put_codes(cells.iter().map(code), last_code, out);
            Segment { kind, width, start, base }
        }
        Some(_) => put_strings(kind, cells, out),
        None => put_strings(Kind::Tagged, cells, out),
    }
}

fn put_strings(kind: Kind, cells: &[Cell], out: &mut Vec<u8>) -> Segment {
    let mut bytes = Vec::new();
    let mut codes = Vec::with_capacity(cells.len() + 1);
    codes.push(0);
    for &cell in cells {
        match cell {
            Cell::Null => {}
            _ if kind == Kind::Tagged => row::put_cell(cell, &mut bytes),
            Cell::Text(text) | Cell::Json(text) => bytes.extend_from_slice(text.as_bytes()),
            Cell::Blob(blob) => bytes.extend_from_slice(blob),
            _ => {}
        }
        codes.push(2 * bytes.len() as u64 + u64::from(!cell.is_null()));
    }
    let length = codes[1] / 2;
    let mut segment = Segment { kind, width: 0, start: out.len(), base: 0 };
    if (1..).zip(&codes[1..]).all(|(count, &code)| code == 2 * count * length + 1) {
        segment.base = length as i64;
    } else {
        segment.width = put_codes(codes.into_iter(), 2 * bytes.len() as u64 + 1, out);
    }
    out.extend_from_slice(&bytes);
    segment
}
