//! Making a column.

use std::ops::Range;
use std::sync::Arc;

use super::slot::{self, Buffers, Slot};
use super::slots::Slots;
use super::{Cell, Vector};

/// A column that grows.
#[derive(Clone, Debug, Default)]
pub struct VectorBuilder {
    pub(super) slots: Slots,
    pub(super) buffers: Buffers,
}

impl VectorBuilder {
    /// An empty column with room for so many rows.
    pub fn with_capacity(rows: usize) -> Self {
        Self { slots: Slots::with_capacity(rows), buffers: Buffers::default() }
    }

    /// Adds a row.
    #[inline(always)]
    pub fn push(&mut self, cell: Cell) {
        self.slots.push(self.buffers.keep(cell));
    }

    /// Adds some rows.
    #[inline(always)]
    pub fn extend<'a>(&mut self, cells: impl Iterator<Item = Cell<'a>>) {
        for cell in cells {
            self.push(cell);
        }
    }

    /// Adds what `cell` makes of each value, which is quicker than a row at a time. That must be
    /// of one kind, with the same offset or months if it has any, and neither text nor bytes.
    #[inline(always)]
    pub fn extend_alike<T: Default>(
        &mut self,
        values: impl ExactSizeIterator<Item = T>,
        cell: impl Fn(T) -> Cell<'static>,
    ) {
        let Slot { head, .. } = Slot::plain(cell(T::default()));
        let words = values.map(|value| {
            let slot = Slot::plain(cell(value));
            debug_assert_eq!(slot.head, head);
            slot.word
        });
        self.slots.extend_alike(head, words);
    }

    /// Adds the rows of a column, and returns about how many bytes that takes.
    pub fn append(&mut self, values: &Vector) -> usize {
        let before = self.buffers.text.len() + self.buffers.bytes.len();
        let words = values.slots.words();
        match *values.heads() {
            [head] if slot::is_plain(head) => self.slots.extend_alike(head, words.iter().copied()),
            [head] if slot::length_of(head) <= slot::SHORT => {
                let mut bytes = Vec::new();
                values.buffers.copy_alike(head, words, &mut bytes);
                self.extend_alike_from(head, words.len(), &bytes)
                    .expect("texts side by side are text");
            }
            _ => values.slots.with_repeats().for_each(|(slot, is_repeat)| match slot.kind() {
                ..slot::TEXT => self.slots.push(slot),
                _ if is_repeat => self.repeat(self.rows() - 1),
                _ => self.push(values.buffers.cell(slot)),
            }),
        }
        let buffered = self.buffers.text.len() + self.buffers.bytes.len() - before;
        buffered + size_of_val(words) + size_of_val(values.heads())
    }

    /// Adds a blob for each of these `positions` in `bytes`, where all are `length` long.
    #[inline]
    pub fn extend_from_equal_parts(
        &mut self,
        bytes: &[u8],
        length: usize,
        positions: impl ExactSizeIterator<Item = usize>,
    ) {
        let first = Slot::buffered(slot::BLOB, self.buffers.bytes.len(), length);
        self.buffers.bytes.extend_from_slice(bytes);
        self.slots.extend_alike(first.head, positions.map(|at| first.word + (at * length) as u64));
    }

    /// Adds a blob or a null for each of these `parts` of `bytes`, which are copied at once.
    /// Returns whether all parts lie within them.
    #[inline]
    pub fn extend_from_bytes(
        &mut self,
        bytes: &[u8],
        parts: impl Iterator<Item = Option<Range<usize>>>,
    ) -> bool {
        let first = self.buffers.bytes.len();
        self.buffers.bytes.extend_from_slice(bytes);
        self.extend_by_parts(parts, |part| {
            bytes
                .get(part.clone())
                .map(|it| Slot::buffered(slot::BLOB, first + part.start, it.len()))
        })
    }

    /// The same for text or JSON, whose parts must not cut a character.
    #[inline]
    pub fn extend_from_text(
        &mut self,
        text: &str,
        is_json: bool,
        parts: impl Iterator<Item = Option<Range<usize>>>,
    ) -> bool {
        let first = self.buffers.text.len();
        self.buffers.text.push_str(text);
        let kind = if is_json { slot::JSON } else { slot::TEXT };
        self.extend_by_parts(parts, |part| {
            text.get(part.clone()).map(|it| Slot::buffered(kind, first + part.start, it.len()))
        })
    }

    #[inline(always)]
    fn extend_by_parts(
        &mut self,
        parts: impl Iterator<Item = Option<Range<usize>>>,
        slot: impl Fn(Range<usize>) -> Option<Slot>,
    ) -> bool {
        let mut are_within = true;
        for part in parts {
            let slot = part.map_or(Some(Slot::NULL), &slot);
            are_within &= slot.is_some();
            self.slots.push(slot.unwrap_or(Slot::NULL));
        }
        are_within
    }

    /// Removes all rows, and keeps their room.
    pub fn clear(&mut self) {
        self.slots.clear();
        self.buffers.text.clear();
        self.buffers.bytes.clear();
    }

    /// Adds a row with the value of an earlier one, whose text or bytes it shares.
    #[inline]
    pub fn repeat(&mut self, row: usize) {
        self.slots.push(self.slots.get(row));
    }

    /// The value of a row.
    #[inline(always)]
    pub fn get(&self, row: usize) -> Cell<'_> {
        self.buffers.cell(self.slots.get(row))
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.slots.len()
    }

    /// The bytes that it takes.
    #[inline]
    pub fn memory(&self) -> usize {
        self.slots.memory() + self.buffers.memory()
    }

    /// The finished column.
    pub fn finish(self) -> Vector {
        Vector { slots: Arc::new(self.slots), buffers: Arc::new(self.buffers) }
    }
}
