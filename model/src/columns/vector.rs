//! The values of one column, for some rows.

use std::sync::Arc;

use super::Cell;

/// A [`Cell`] in 16 bytes. Text and bytes are a length and a start in the [`Buffers`].
#[derive(Clone, Copy, Debug, PartialEq)]
enum Slot {
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(u32, usize),
    Date(i32),
    Timestamp(Option<i16>, i64),
    Json(u32, usize),
    Blob(u32, usize),
    Interval(i32, i64),
    Shape(u32, usize),
}

#[derive(Clone, Debug, Default)]
struct Buffers {
    text: String,
    bytes: Vec<u8>,
}

impl Buffers {
    #[inline(always)]
    fn cell(&self, slot: Slot) -> Cell<'_> {
        let text = |len: u32, start: usize| &self.text[start..start + len as usize];
        let bytes = |len: u32, start: usize| &self.bytes[start..start + len as usize];
        match slot {
            Slot::Null => Cell::Null,
            Slot::Bool(flag) => Cell::Bool(flag),
            Slot::Int(int) => Cell::Int(int),
            Slot::Float(float) => Cell::Float(float),
            Slot::Text(len, start) => Cell::Text(text(len, start)),
            Slot::Date(days) => Cell::Date(days),
            Slot::Timestamp(offset, micros) => Cell::Timestamp(micros, offset),
            Slot::Json(len, start) => Cell::Json(text(len, start)),
            Slot::Blob(len, start) => Cell::Blob(bytes(len, start)),
            Slot::Interval(months, micros) => Cell::Interval(months, micros),
            Slot::Shape(len, start) => Cell::Shape(bytes(len, start)),
        }
    }

    #[inline(always)]
    fn keep_text(&mut self, text: &str, slot: fn(u32, usize) -> Slot) -> Slot {
        let start = self.text.len();
        self.text.push_str(text);
        slot(length(text.len()), start)
    }

    #[inline(always)]
    fn keep_bytes(&mut self, bytes: &[u8], slot: fn(u32, usize) -> Slot) -> Slot {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(bytes);
        slot(length(bytes.len()), start)
    }

    #[inline]
    fn memory(&self) -> usize {
        self.text.capacity() + self.bytes.capacity()
    }
}

#[inline]
fn length(bytes: usize) -> u32 {
    u32::try_from(bytes).expect("records, readers and functions keep a value under 4 GiB")
}

/// Without an early way out, many are compared at a time.
#[inline]
fn counts_up((rows, first): (&[u32], u32)) -> bool {
    rows.iter().zip(first..).fold(true, |all, (&row, next)| all & (row == next))
}

/// A column that grows.
#[derive(Clone, Debug, Default)]
pub struct VectorBuilder {
    slots: Vec<Slot>,
    buffers: Buffers,
}

impl VectorBuilder {
    /// An empty column with room for so many rows.
    pub fn with_capacity(rows: usize) -> Self {
        Self { slots: Vec::with_capacity(rows), buffers: Buffers::default() }
    }

    /// Adds a row.
    #[inline(always)]
    pub fn push(&mut self, cell: Cell) {
        let slot = match cell {
            Cell::Null => Slot::Null,
            Cell::Bool(flag) => Slot::Bool(flag),
            Cell::Int(int) => Slot::Int(int),
            Cell::Float(float) => Slot::Float(float),
            Cell::Text(text) => self.buffers.keep_text(text, Slot::Text),
            Cell::Date(days) => Slot::Date(days),
            Cell::Timestamp(micros, offset) => Slot::Timestamp(offset, micros),
            Cell::Json(text) => self.buffers.keep_text(text, Slot::Json),
            Cell::Blob(bytes) => self.buffers.keep_bytes(bytes, Slot::Blob),
            Cell::Interval(months, micros) => Slot::Interval(months, micros),
            Cell::Shape(bytes) => self.buffers.keep_bytes(bytes, Slot::Shape),
        };
        self.slots.push(slot);
    }

    /// Adds a row with the value of an earlier one, whose text or bytes it shares.
    #[inline]
    pub fn repeat(&mut self, row: usize) {
        self.slots.push(self.slots[row]);
    }

    /// The value of a row.
    #[inline(always)]
    pub fn get(&self, row: usize) -> Cell<'_> {
        self.buffers.cell(self.slots[row])
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.slots.len()
    }

    /// The bytes that it takes.
    #[inline]
    pub fn memory(&self) -> usize {
        self.slots.capacity() * size_of::<Slot>() + self.buffers.memory()
    }

    /// The finished column.
    pub fn finish(self) -> Vector {
        Vector { slots: Arc::new(self.slots), buffers: Arc::new(self.buffers) }
    }
}

/// A column that no longer changes. Its clones share everything.
#[derive(Clone, Debug, Default)]
pub struct Vector {
    slots: Arc<Vec<Slot>>,
    buffers: Arc<Buffers>,
}

impl Vector {
    /// In a [`Self::gather`], stands for a null.
    pub const NO_ROW: u32 = u32::MAX;

    /// A column with one value in all its rows.
    pub fn filled(cell: Cell, rows: usize) -> Self {
        let mut builder = VectorBuilder::with_capacity(rows);
        builder.push(cell);
        builder.slots.resize(rows, builder.slots[0]);
        builder.finish()
    }

    /// A column of about so many shapes that are all `N` bytes long, or null.
    #[inline]
    pub fn of_shapes<const N: usize>(
        rows: usize,
        shapes: impl Iterator<Item = Option<[u8; N]>>,
    ) -> Self {
        let (mut slots, mut records) = (Vec::with_capacity(rows), Vec::with_capacity(rows));
        for shape in shapes {
            slots.push(shape.map_or(Slot::Null, |_| Slot::Shape(N as u32, N * records.len())));
            records.push(shape.unwrap_or([0; N]));
        }
        let buffers = Buffers { bytes: records.into_flattened(), ..Buffers::default() };
        VectorBuilder { slots, buffers }.finish()
    }

    /// The value of a row.
    #[inline(always)]
    pub fn get(&self, row: usize) -> Cell<'_> {
        self.buffers.cell(self.slots[row])
    }

    /// The values of all rows.
    #[inline]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Cell<'_>> {
        self.slots.iter().map(
            #[inline(always)]
            |&slot| self.buffers.cell(slot),
        )
    }

    /// Whether a row is seen at a glance to have the value of the row before. Text is not compared.
    #[inline(always)]
    pub fn repeats(&self, row: usize) -> bool {
        match self.slots[..=row] {
            [.., Slot::Int(before), Slot::Int(own)] => before == own,
            [.., before, own] => before == own,
            _ => false,
        }
    }

    /// Whether any row has an integer.
    pub fn has_integers(&self) -> bool {
        self.slots.iter().fold(false, |found, slot| found | matches!(slot, Slot::Int(_)))
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.slots.len()
    }

    /// The length of each row's text or bytes, which is 0 for other values.
    #[inline]
    pub fn lengths(&self) -> impl ExactSizeIterator<Item = usize> {
        self.slots.iter().map(|slot| match *slot {
            Slot::Text(len, _) | Slot::Json(len, _) | Slot::Blob(len, _) | Slot::Shape(len, _) => {
                len as usize
            }
            _ => 0,
        })
    }

    /// Those rows, in that order. No text or bytes are copied.
    #[must_use]
    pub fn gather(&self, rows: &[u32]) -> Self {
        if rows.len() == self.rows() && rows.chunks(64).zip((0..).step_by(64)).all(counts_up) {
            return self.clone();
        }
        let slot = |&row: &u32| self.slots.get(row as usize).copied().unwrap_or(Slot::Null);
        Self { slots: Arc::new(rows.iter().map(slot).collect()), buffers: self.buffers.clone() }
    }

    /// A run of its rows.
    #[must_use]
    pub fn slice(&self, rows: std::ops::Range<usize>) -> Self {
        Self { slots: Arc::new(self.slots[rows].to_vec()), buffers: self.buffers.clone() }
    }

    /// The bytes that it keeps alive, shared ones included.
    pub fn memory(&self) -> usize {
        self.slots.capacity() * size_of::<Slot>() + self.buffers.memory()
    }
}

impl<'a> FromIterator<Cell<'a>> for Vector {
    fn from_iter<I: IntoIterator<Item = Cell<'a>>>(cells: I) -> Self {
        let cells = cells.into_iter();
        let mut builder = VectorBuilder::with_capacity(cells.size_hint().0);
        cells.for_each(|cell| builder.push(cell));
        builder.finish()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_gathered_column_shares_its_text_and_keeps_every_kind() {
        let cells = [
            Cell::Text("Zürich"),
            Cell::Timestamp(-5, Some(60)),
            Cell::Blob(&[1, 2]),
            Cell::Interval(1, 2),
            Cell::Json("[]"),
        ];
        let column: Vector = cells.into_iter().collect();
        assert_eq!(column.iter().collect::<Vec<_>>(), cells);
        let gathered = column.gather(&[4, Vector::NO_ROW, 0, 0]);
        assert_eq!(gathered.iter().collect::<Vec<_>>(), [cells[4], Cell::Null, cells[0], cells[0]]);
        assert!(Arc::ptr_eq(&gathered.buffers, &column.buffers));
        assert_eq!(size_of::<Slot>(), 16);
    }
}
