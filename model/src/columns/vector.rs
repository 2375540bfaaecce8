//! The values of one column, for some rows.

use std::ops::{Bound, Range, RangeBounds};
use std::sync::Arc;

use super::Cell;
use super::slot::{self, Buffers, Slot};
use crate::value::ColumnType;

/// Without an early way out, many are compared at a time.
#[inline]
fn counts_up((rows, first): (&[u32], u32)) -> bool {
    rows.iter().zip(first..).fold(true, |all, (&row, next)| all & (row == next))
}

#[inline(always)]
fn bounds(rows: impl RangeBounds<usize>) -> (Bound<usize>, Bound<usize>) {
    (rows.start_bound().cloned(), rows.end_bound().cloned())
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
        self.slots.push(self.buffers.keep(cell));
    }

    /// Adds some rows.
    #[inline(always)]
    pub fn extend<'a>(&mut self, cells: impl Iterator<Item = Cell<'a>>) {
        let buffers = &mut self.buffers;
        self.slots.extend(cells.map(
            #[inline(always)]
            |cell| buffers.keep(cell),
        ));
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
        self.slots.extend(parts.map(|part| {
            let slot = part.map_or(Some(Slot::NULL), &slot);
            are_within &= slot.is_some();
            slot.unwrap_or(Slot::NULL)
        }));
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
        let mut buffers = Buffers::default();
        VectorBuilder { slots: vec![buffers.keep(cell); rows], buffers }.finish()
    }

    /// A column of shapes that are all `N` bytes long. `write` puts each item's in its place, or
    /// returns false for a null.
    #[inline(always)]
    pub fn of_shapes<T, const N: usize>(
        items: impl ExactSizeIterator<Item = T>,
        mut write: impl FnMut(T, &mut [u8; N]) -> bool,
    ) -> Self {
        let mut bytes = vec![0; N * items.len()];
        let records = bytes.as_chunks_mut().0.iter_mut().enumerate();
        let slots = records.zip(items).map(|((row, record), item)| match write(item, record) {
            true => Slot::buffered(slot::SHAPE, N * row, N),
            false => Slot::NULL,
        });
        let slots = slots.collect();
        VectorBuilder { slots, buffers: Buffers { bytes, ..Buffers::default() } }.finish()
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

    /// Sets the flag of each row but the first, unless it is seen at a glance to have the value of
    /// the row before. Text is not compared.
    #[inline]
    pub fn mark_changes(&self, flags: &mut [bool]) {
        let neighbours = self.slots.iter().zip(self.slots.iter().skip(1));
        for (flag, (before, own)) in flags.iter_mut().skip(1).zip(neighbours) {
            *flag |= before != own;
        }
    }

    /// The value of all rows, if they are seen at a glance to have the same.
    pub fn constant(&self) -> Option<Cell<'_>> {
        let first = *self.slots.first()?;
        self.slots.iter().all(|&slot| slot == first).then(|| self.buffers.cell(first))
    }

    /// The type of a layer's column that would hold just its values.
    pub fn narrowest_type(&self) -> ColumnType {
        let mut seen = 0u16;
        let firsts = self.slots.iter().filter(|slot| {
            let bit = 1 << slot.kind();
            let is_new = seen & bit == 0;
            seen |= bit;
            is_new
        });
        firsts.fold(ColumnType::Null, |kind, &slot| kind.widen(self.buffers.cell(slot).kind()))
    }

    /// Whether any row has an integer.
    pub fn has_integers(&self) -> bool {
        self.slots.iter().fold(false, |found, slot| found | slot.is_plain(slot::INT))
    }

    /// How many of some rows are not null.
    #[inline]
    pub fn count_values(&self, rows: impl RangeBounds<usize>) -> usize {
        self.slots[bounds(rows)].iter().filter(|slot| slot.kind() != slot::NULL).count()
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
        let slots = &self.slots[bounds(rows)];
        let are_all = || slots.iter().fold(true, |all, slot| all & slot.is_plain(kind));
        let may_be = slots.first().is_none_or(|first| first.is_plain(kind));
        (may_be && are_all()).then(|| slots.iter().map(|slot| slot.word))
    }

    /// The bytes of each row's blob or shape, and none for other values.
    #[inline]
    pub fn bytes(&self) -> impl ExactSizeIterator<Item = &[u8]> + Clone {
        self.slots.iter().map(|&slot| match slot.kind() {
            slot::BLOB | slot::SHAPE => self.buffers.bytes_of(slot),
            _ => &[],
        })
    }

    /// Whether a row is true, and not false or null.
    #[inline(always)]
    pub fn is_true(&self, row: usize) -> bool {
        self.slots[row] == Slot::TRUE
    }

    /// The value of `then` where this is true, and else that of `otherwise`. `None` if either may
    /// have text or bytes.
    pub fn choose(&self, then: &Self, otherwise: &Self) -> Option<Self> {
        let are_plain = [then, otherwise].iter().all(|values| {
            values.slots.iter().fold(true, |all, slot| all & (slot.kind() < slot::TEXT))
        });
        let rows = self.slots.iter().zip(then.slots.iter().zip(otherwise.slots.iter()));
        let slots =
            rows.map(|(&truth, (&one, &other))| if truth == Slot::TRUE { one } else { other });
        are_plain.then(|| Self { slots: Arc::new(slots.collect()), buffers: Arc::default() })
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

    /// Those rows, in that order. No text or bytes are copied.
    #[must_use]
    pub fn gather(&self, rows: &[u32]) -> Self {
        if rows.len() == self.rows() && rows.chunks(64).zip((0..).step_by(64)).all(counts_up) {
            return self.clone();
        }
        let slot = |&row: &u32| self.slots.get(row as usize).copied().unwrap_or(Slot::NULL);
        Self { slots: Arc::new(rows.iter().map(slot).collect()), buffers: self.buffers.clone() }
    }

    /// A run of its rows.
    #[must_use]
    pub fn slice(&self, rows: Range<usize>) -> Self {
        Self { slots: Arc::new(self.slots[rows].to_vec()), buffers: self.buffers.clone() }
    }

    /// The bytes that it keeps alive, shared ones included.
    pub fn memory(&self) -> usize {
        self.slots.capacity() * size_of::<Slot>() + self.buffers.memory()
    }
}

impl<'a> FromIterator<Cell<'a>> for Vector {
    #[inline]
    fn from_iter<I: IntoIterator<Item = Cell<'a>>>(cells: I) -> Self {
        let mut builder = VectorBuilder::default();
        builder.extend(cells.into_iter());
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
