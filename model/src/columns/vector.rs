//! The values of one column, for some rows.

use std::hash::BuildHasher;
use std::ops::{Bound, Range, RangeBounds};
use std::sync::Arc;

use super::slot::{self, Buffers, Slot};
use super::slots::{Slots, are_all};
use super::{Cell, VectorBuilder};
use crate::value::ColumnType;

/// Without an early way out, many are compared at a time.
#[inline]
fn counts_up((rows, first): (&[u32], u32)) -> bool {
    rows.iter().zip(first..).fold(true, |all, (&row, next)| all & (row == next))
}

/// The positions of the truths, of which few are expected.
#[inline(always)]
pub fn positions_where(truths: impl Iterator<Item = bool>) -> Vec<u32> {
    let mut positions = Vec::new();
    for (position, holds) in truths.enumerate() {
        if holds {
            positions.push(position as u32);
        }
    }
    positions
}

/// A column that no longer changes. Its clones share everything.
#[derive(Clone, Debug, Default)]
pub struct Vector {
    pub(super) slots: Arc<Slots>,
    pub(super) buffers: Arc<Buffers>,
}

impl Vector {
    /// In a [`Self::gather`], stands for a null.
    pub const NO_ROW: u32 = u32::MAX;

    /// A column with one value in all its rows.
    pub fn filled(cell: Cell, rows: usize) -> Self {
        let mut buffers = Buffers::default();
        let Slot { head, word } = buffers.keep(cell);
        VectorBuilder { slots: Slots::alike(head, vec![word; rows]), buffers }.finish()
    }

    /// A column as [`VectorBuilder::extend_alike`] makes it.
    #[inline(always)]
    pub fn of<T: Default>(
        values: impl ExactSizeIterator<Item = T>,
        cell: impl Fn(T) -> Cell<'static>,
    ) -> Self {
        let mut column = VectorBuilder::with_capacity(values.len());
        column.extend_alike(values, cell);
        column.finish()
    }

    /// A column of shapes that are all `N` bytes long. `write` puts each item's in its place, or
    /// returns false for a null.
    #[inline(always)]
    pub fn of_shapes<T, const N: usize>(
        items: impl ExactSizeIterator<Item = T>,
        mut write: impl FnMut(T, &mut [u8; N]) -> bool,
    ) -> Self {
        let rows = items.len();
        let mut bytes = vec![0; N * rows];
        let mut nulls = Vec::new();
        for (row, (record, item)) in bytes.as_chunks_mut().0.iter_mut().zip(items).enumerate() {
            if !write(item, record) {
                nulls.push(row as u32);
            }
        }
        let Slot { head, .. } = Slot::buffered(slot::SHAPE, 0, N);
        let mut slots = Slots::alike(head, (0..rows).map(|row| (N * row) as u64).collect());
        if !nulls.is_empty() {
            slots = slots.overwritten(&nulls, Slot::NULL);
        }
        VectorBuilder { slots, buffers: Buffers { bytes, ..Buffers::default() } }.finish()
    }

    /// The value of a row.
    #[inline(always)]
    pub fn get(&self, row: usize) -> Cell<'_> {
        self.buffers.cell(self.slots.get(row))
    }

    /// The values of all rows.
    #[inline]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Cell<'_>> {
        self.slots.iter().map(
            #[inline(always)]
            |slot| self.buffers.cell(slot),
        )
    }

    /// Sets the flag of each row but the first, unless it is seen at a glance to have the value of
    /// the row before. Text is not compared.
    #[inline]
    pub fn mark_changes(&self, flags: &mut [bool]) {
        for parts in [self.slots.words(), self.heads()] {
            let neighbours = parts.iter().zip(parts.iter().skip(1));
            for (flag, (before, own)) in flags.iter_mut().skip(1).zip(neighbours) {
                *flag |= before != own;
            }
        }
    }

    /// The value of all rows, if they are seen at a glance to have the same.
    pub fn constant(&self) -> Option<Cell<'_>> {
        let are_same = |parts: &[u64]| parts.first().is_some_and(|&first| are_all(parts, first));
        (are_same(self.heads()) && are_same(self.slots.words())).then(|| self.get(0))
    }

    /// The type of a layer's column that would hold just its values.
    pub fn narrowest_type(&self) -> ColumnType {
        let mut seen = 0u16;
        let firsts = self.slots.iter().take(self.heads().len()).filter(|slot| {
            let bit = 1 << slot.kind();
            let is_new = seen & bit == 0;
            seen |= bit;
            is_new
        });
        firsts.fold(ColumnType::Null, |kind, slot| kind.widen(self.buffers.cell(slot).kind()))
    }

    /// Whether any row has an integer.
    pub fn has_integers(&self) -> bool {
        self.heads().contains(&slot::INT.into())
    }

    /// How many of some rows are not null.
    #[inline]
    pub fn count_values(&self, rows: impl RangeBounds<usize>) -> usize {
        let rows = self.range(rows);
        let is_value = |&&head: &&u64| head != Slot::NULL.head;
        match self.slots.heads(rows.clone()) {
            [common] => rows.len() * usize::from(is_value(&common)),
            heads => heads.iter().filter(is_value).count(),
        }
    }

    #[inline(always)]
    pub(super) fn heads(&self) -> &[u64] {
        self.slots.heads(0..self.rows())
    }

    #[inline(always)]
    fn range(&self, rows: impl RangeBounds<usize>) -> Range<usize> {
        let start = match rows.start_bound() {
            Bound::Included(&start) => start,
            Bound::Excluded(&before) => before + 1,
            Bound::Unbounded => 0,
        };
        start..start + self.slots.words()[(Bound::Included(start), rows.end_bound().cloned())].len()
    }

    /// The values of some rows, if all are integers. A loop over those need not ask what each is.
    #[inline]
    pub fn ints(
        &self,
        rows: impl RangeBounds<usize>,
    ) -> Option<impl ExactSizeIterator<Item = i64> + Clone> {
        Some(self.words(slot::INT, rows)?.map(|word| word as i64))
    }

    /// The same for floats.
    #[inline]
    pub fn floats(
        &self,
        rows: impl RangeBounds<usize>,
    ) -> Option<impl ExactSizeIterator<Item = f64> + Clone> {
        Some(self.words(slot::FLOAT, rows)?.map(f64::from_bits))
    }

    /// The same for all rows, with a NaN for each null.
    #[inline]
    pub fn floats_or_nulls(&self) -> Option<impl ExactSizeIterator<Item = f64>> {
        let is_fit = |head: u64| (head == Slot::NULL.head) | (head == u64::from(slot::FLOAT));
        let float =
            |slot: Slot| if slot == Slot::NULL { f64::NAN } else { f64::from_bits(slot.word) };
        self.heads()
            .iter()
            .fold(true, |all, &head| all & is_fit(head))
            .then(|| self.slots.iter().map(float))
    }

    /// The same for the microseconds of timestamps without an offset.
    #[inline]
    pub fn times(
        &self,
        rows: impl RangeBounds<usize>,
    ) -> Option<impl ExactSizeIterator<Item = i64> + Clone> {
        Some(self.words(slot::LOCAL_TIME, rows)?.map(|word| word as i64))
    }

    /// The same for the microseconds of intervals without months.
    #[inline]
    pub fn spans(
        &self,
        rows: impl RangeBounds<usize>,
    ) -> Option<impl ExactSizeIterator<Item = i64> + Clone> {
        Some(self.words(slot::INTERVAL, rows)?.map(|word| word as i64))
    }

    #[inline(always)]
    fn words(
        &self,
        kind: u8,
        rows: impl RangeBounds<usize>,
    ) -> Option<impl ExactSizeIterator<Item = u64> + Clone> {
        let rows = self.range(rows);
        let heads = self.slots.heads(rows.clone());
        are_all(heads, kind.into()).then(|| self.slots.words()[rows].iter().copied())
    }

    /// The bytes of each row's blob or shape, and none for other values.
    #[inline]
    pub fn bytes(&self) -> impl ExactSizeIterator<Item = &[u8]> + Clone {
        self.slots.iter().map(|slot| match slot.kind() {
            slot::BLOB | slot::SHAPE => self.buffers.bytes_of(slot),
            _ => &[],
        })
    }

    /// The same if all are blobs or shapes of `N` bytes.
    #[inline(always)]
    pub fn records<const N: usize>(
        &self,
    ) -> Option<impl ExactSizeIterator<Item = &[u8; N]> + Clone> {
        let is_all = |kind| are_all(self.heads(), Slot::buffered(kind, 0, N).head);
        let bytes = &self.buffers.bytes[..];
        let record = move |&start: &u64| bytes[start as usize..].first_chunk().unwrap_or(&[0; N]);
        (is_all(slot::SHAPE) || is_all(slot::BLOB)).then(|| self.slots.words().iter().map(record))
    }

    /// The positions of the nulls.
    pub fn nulls(&self) -> Vec<u32> {
        match self.heads() {
            [head] if *head != Slot::NULL.head => Vec::new(),
            [_] => (0..self.rows() as u32).collect(),
            heads => positions_where(heads.iter().map(|&head| head == Slot::NULL.head)),
        }
    }

    /// The same, but that `rows` have the value of the row `like`, which may be [`Self::NO_ROW`].
    #[must_use]
    pub fn overwritten(&self, rows: &[u32], like: u32) -> Self {
        let slot = if like == Self::NO_ROW { Slot::NULL } else { self.slots.get(like as usize) };
        Self { slots: Arc::new(self.slots.overwritten(rows, slot)), buffers: self.buffers.clone() }
    }

    /// Mixes each row's value into its hash.
    #[inline]
    pub fn mix_into(&self, hashes: &mut [u64], hasher: &impl BuildHasher) {
        if self.is_plain() {
            let rows = hashes.iter_mut().zip(self.slots.words());
            return rows.for_each(|(hash, &word)| *hash = hasher.hash_one((*hash, word)));
        }
        // Text from a join lies anywhere. In so short a loop, its loads do not wait for each other.
        let text = self.buffers.text.as_bytes();
        let starts = self.slots.words().iter().filter_map(|&start| text.get(start as usize));
        std::hint::black_box(starts.fold(0, |all, first| all ^ first));
        for (hash, slot) in hashes.iter_mut().zip(self.slots.iter()) {
            let word = self.buffered(slot).map_or(slot.word, |bytes| hasher.hash_one(bytes));
            *hash = hasher.hash_one((*hash, word));
        }
    }

    /// Whether two rows have the very same value: of one kind, and with the same bits.
    #[inline(always)]
    pub fn are_same(&self, one: usize, other: usize) -> bool {
        let (one, other) = (self.slots.get(one), self.slots.get(other));
        one == other
            || one.head == other.head
                && self.buffered(one).is_some_and(|bytes| Some(bytes) == self.buffered(other))
    }

    #[inline(always)]
    fn buffered(&self, slot: Slot) -> Option<&[u8]> {
        let bytes = || &self.buffers.holding(slot.head)[slot.word as usize..][..slot.length()];
        (!slot::is_plain(slot.head)).then(bytes)
    }

    /// Whether it has neither text nor bytes.
    pub(super) fn is_plain(&self) -> bool {
        self.heads().iter().all(|&head| slot::is_plain(head))
    }

    /// Whether a row may have a float, or a time with an offset: one of several forms of a value.
    pub fn may_have_twins(&self) -> bool {
        self.heads().iter().any(|&head| matches!(head as u8, slot::FLOAT | slot::ZONED_TIME))
    }

    /// Whether a row is true, and not false or null.
    #[inline(always)]
    pub fn is_true(&self, row: usize) -> bool {
        self.slots.get(row) == Slot::TRUE
    }

    /// The value of `then` where this is true, and else that of `otherwise`. `None` if either may
    /// have text or bytes.
    pub fn choose(&self, then: &Self, otherwise: &Self) -> Option<Self> {
        if let Some(truth) = self.constant() {
            return Some(if truth == Cell::Bool(true) { then } else { otherwise }.clone());
        }
        if !(then.is_plain() && otherwise.is_plain()) {
            return None;
        }
        let truths = self.slots.iter().map(|truth| truth == Slot::TRUE);
        let slots = if then.constant().is_some() {
            otherwise.slots.overwritten(&positions_where(truths), then.slots.get(0))
        } else {
            let both = then.slots.iter().zip(otherwise.slots.iter());
            truths.zip(both).map(|(holds, (one, other))| if holds { one } else { other }).collect()
        };
        Some(Self { slots: Arc::new(slots), buffers: Arc::default() })
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.slots.len()
    }

    /// The length of each row's text or bytes, which is 0 for other values.
    #[inline]
    pub fn lengths(&self) -> impl ExactSizeIterator<Item = usize> {
        self.slots.iter().map(|slot| slot.length())
    }

    /// The bytes of long values that [`VectorBuilder::append`] would copy.
    pub fn long_bytes(&self) -> usize {
        if self.longest() <= slot::SHORT {
            return 0;
        }
        let copied = self.slots.with_repeats().filter(|&(_, is_repeat)| !is_repeat);
        copied.map(|(slot, _)| slot.length()).sum()
    }

    /// The greatest of [`Self::lengths`].
    pub fn longest(&self) -> usize {
        self.lengths().take(self.heads().len()).max().unwrap_or(0)
    }

    /// Those rows, in that order. No text or bytes are copied.
    #[must_use]
    pub fn gather(&self, rows: &[u32]) -> Self {
        if rows.len() == self.rows() && rows.chunks(64).zip((0..).step_by(64)).all(counts_up) {
            return self.clone();
        }
        Self { slots: Arc::new(self.slots.gather(rows)), buffers: self.buffers.clone() }
    }

    /// A run of its rows.
    #[must_use]
    pub fn slice(&self, rows: Range<usize>) -> Self {
        Self { slots: Arc::new(self.slots.slice(rows)), buffers: self.buffers.clone() }
    }

    /// The bytes that it keeps alive, shared ones included.
    pub fn memory(&self) -> usize {
        self.slots.memory() + self.buffers.memory()
    }
}

impl<'a> FromIterator<Cell<'a>> for Vector {
    #[inline]
    fn from_iter<I: IntoIterator<Item = Cell<'a>>>(cells: I) -> Self {
        let cells = cells.into_iter();
        let mut builder = VectorBuilder::with_capacity(cells.size_hint().0);
        builder.extend(cells);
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
    }

    #[test]
    fn a_part_that_lies_outside_its_bytes_is_refused() {
        let mut column = VectorBuilder::default();
        for (start, end, is_within) in [(1, 3, true), (2, 4, false), (usize::MAX, 1, false)] {
            let parts = || [Some(start..end)].into_iter();
            assert_eq!(column.extend_from_bytes(b"abc", parts()), is_within);
            assert_eq!(column.extend_from_text("abc", false, parts()), is_within);
        }
    }

    #[test]
    fn numbers_come_plain_only_where_all_are_of_one_kind() {
        let cells = [Cell::Int(-1), Cell::Int(2), Cell::Null, Cell::Float(0.5), Cell::Date(-3)];
        let column: Vector = cells.into_iter().collect();
        assert_eq!(column.iter().collect::<Vec<_>>(), cells);
        assert_eq!(column.ints(..2).unwrap().collect::<Vec<_>>(), [-1, 2]);
        assert!(column.ints(..3).is_none() && column.floats(3..).is_none());
        assert_eq!(column.count_values(1..), 3);
        let intervals: Vector =
            [Cell::Interval(0, -7), Cell::Interval(-1, 7)].into_iter().collect();
        assert_eq!(intervals.spans(..1).unwrap().collect::<Vec<_>>(), [-7]);
        assert!(intervals.spans(..).is_none());
    }
}
