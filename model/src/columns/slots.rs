//! The slots of a column.
//!
//! Mostly all have the same head, which is then kept once. Such a column is a plain array of words,
//! and a loop over it need not ask what each value is.

use std::ops::Range;

use super::slot::Slot;

/// In place of the common head, once there is none. No slot has it.
const MIXED: u64 = u64::MAX;

/// After a look at the first, it has no early way out, so that many are compared at a time.
#[inline(always)]
pub(super) fn are_all(parts: &[u64], wanted: u64) -> bool {
    let may_be = parts.first().is_none_or(|&first| first == wanted);
    may_be && parts.iter().fold(0, |differences, part| differences | (part ^ wanted)) == 0
}

#[derive(Clone, Debug, Default)]
pub(super) struct Slots {
    /// The head of all, or [`MIXED`].
    common: u64,
    /// The head of each if they are mixed, and else none.
    heads: Vec<u64>,
    words: Vec<u64>,
}

impl Slots {
    pub fn with_capacity(rows: usize) -> Self {
        Self { words: Vec::with_capacity(rows), ..Self::default() }
    }

    /// Slots that all have that head.
    #[inline]
    pub fn alike(head: u64, words: Vec<u64>) -> Self {
        Self { common: head, heads: Vec::new(), words }
    }

    #[inline(always)]
    pub fn push(&mut self, Slot { head, word }: Slot) {
        if self.common == MIXED {
            self.heads.push(head);
        } else if self.common != head {
            self.add_heads(head, 1);
        }
        self.words.push(word);
    }

    /// Adds slots that all have that head.
    #[inline(always)]
    pub fn extend_alike(&mut self, head: u64, words: impl ExactSizeIterator<Item = u64>) {
        if self.common != head {
            self.add_heads(head, words.len());
        }
        self.words.extend(words);
    }

    /// Those of the slots that come next, if they differ from the common head.
    #[inline(never)]
    fn add_heads(&mut self, head: u64, count: usize) {
        if self.words.is_empty() && self.common != MIXED {
            self.common = head;
            return;
        }
        if self.common != MIXED {
            self.heads.reserve_exact(self.words.capacity());
            self.heads.resize(self.words.len(), self.common);
            self.common = MIXED;
        }
        self.heads.resize(self.words.len() + count, head);
    }

    pub fn clear(&mut self) {
        self.common = Slot::NULL.head;
        self.heads.clear();
        self.words.clear();
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.words.len()
    }

    #[inline(always)]
    pub fn get(&self, row: usize) -> Slot {
        Slot { word: self.words[row], head: self.head(row) }
    }

    #[inline(always)]
    fn head(&self, row: usize) -> u64 {
        self.heads.get(row).copied().unwrap_or(self.common)
    }

    #[inline(always)]
    pub fn iter(&self) -> impl ExactSizeIterator<Item = Slot> + Clone {
        self.words.iter().enumerate().map(
            #[inline(always)]
            |(row, &word)| Slot { head: self.head(row), word },
        )
    }

    /// Each slot, and whether it [repeats](Slot::repeats) the one before.
    #[inline]
    pub fn with_repeats(&self) -> impl Iterator<Item = (Slot, bool)> + Clone {
        self.iter().scan(Slot::NULL, |before, slot| {
            Some((slot, slot.repeats(std::mem::replace(before, slot))))
        })
    }

    /// The heads of some rows. One that all share is given once.
    #[inline(always)]
    pub fn heads(&self, rows: Range<usize>) -> &[u64] {
        match self.common {
            MIXED => &self.heads[rows],
            _ if rows.is_empty() => &[],
            _ => std::slice::from_ref(&self.common),
        }
    }

    #[inline(always)]
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    /// Those rows, and a null for each that it does not have.
    pub fn gather(&self, rows: &[u32]) -> Self {
        let word = |&row: &u32| self.words.get(row as usize).copied().unwrap_or(Slot::NULL.word);
        let words = rows.iter().map(word).collect();
        let count = u32::try_from(self.len()).unwrap_or(u32::MAX);
        if self.common != MIXED && rows.iter().fold(true, |all, &row| all & (row < count)) {
            return Self::alike(self.common, words);
        }
        let head = |&row: &u32| match row as usize {
            row if row < self.len() => self.head(row),
            _ => Slot::NULL.head,
        };
        Self { common: MIXED, heads: rows.iter().map(head).collect(), words }
    }

    /// The same, but with `slot` in those rows.
    pub fn overwritten(&self, rows: &[u32], slot: Slot) -> Self {
        let mut words = self.words.clone();
        let mut heads = self.heads.clone();
        heads.resize(words.len(), self.common);
        for &row in rows {
            (heads[row as usize], words[row as usize]) = (slot.head, slot.word);
        }
        match heads.first() {
            Some(&first) if are_all(&heads, first) => Self::alike(first, words),
            _ => Self { common: MIXED, heads, words },
        }
    }

    /// The same, but that those of one kind are of another.
    pub fn recast(&self, from: u8, to: u8) -> Self {
        let recast =
            |head: u64| if head as u8 == from { head ^ u64::from(from ^ to) } else { head };
        let heads = self.heads.iter().map(|&head| recast(head)).collect();
        Self { common: recast(self.common), heads, words: self.words.clone() }
    }

    pub fn slice(&self, rows: Range<usize>) -> Self {
        let heads = self.heads.get(rows.clone()).unwrap_or_default().to_vec();
        Self { common: self.common, heads, words: self.words[rows].to_vec() }
    }

    #[inline]
    pub fn memory(&self) -> usize {
        (self.heads.capacity() + self.words.capacity()) * size_of::<u64>()
    }
}

impl FromIterator<Slot> for Slots {
    #[inline]
    fn from_iter<I: IntoIterator<Item = Slot>>(slots: I) -> Self {
        let slots = slots.into_iter();
        let mut all = Self::with_capacity(slots.size_hint().0);
        slots.for_each(|slot| all.push(slot));
        all
    }
}
