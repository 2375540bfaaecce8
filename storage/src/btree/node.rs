//! The layout of a B+tree node.
//!
//! The body holds the level, the number of entries, and the entries in key order: a key and a
//! value in a leaf, a key and a child in an inner node. No key beneath a child is less than the
//! child's key, except under the first child, whose key is not looked at.

use crate::bytes::{array, get_u16, get_u32, put_u16};
use crate::{Page, PageId, Result};

const ENTRIES: usize = 4;

pub(super) const fn entry_size<const K: usize, const V: usize>(level: u8) -> usize {
    K + if level == 0 { V } else { size_of::<PageId>() }
}

pub(super) const fn capacity(body_size: usize, entry_size: usize) -> usize {
    (body_size - ENTRIES) / entry_size
}

/// Fills a page's body with `entries`.
pub(super) fn encode(body: &mut [u8], level: u8, entries: &[u8], entry_size: usize) {
    debug_assert!(!entries.is_empty(), "an empty node is freed");
    debug_assert!(entries.len().is_multiple_of(entry_size));
    put_u16(body, 0, level.into());
    put_u16(body, 2, (entries.len() / entry_size) as u16);
    let (used, unused) = body[ENTRIES..].split_at_mut(entries.len());
    used.copy_from_slice(entries);
    unused.fill(0);
}

/// Inserts `entry` at `index` into a node that has room.
pub(super) fn insert(body: &mut [u8], index: usize, entry: &[u8]) {
    let len = get_u16(body, 2);
    debug_assert!(index <= len.into());
    let at = ENTRIES + index * entry.len();
    body.copy_within(at..ENTRIES + usize::from(len) * entry.len(), at + entry.len());
    body[at..at + entry.len()].copy_from_slice(entry);
    put_u16(body, 2, len + 1);
}

pub(super) fn overwrite(body: &mut [u8], index: usize, entry: &[u8]) {
    debug_assert!(index < get_u16(body, 2).into());
    body[ENTRIES + index * entry.len()..][..entry.len()].copy_from_slice(entry);
}

pub(super) fn inner_entry(key: &[u8], child: PageId) -> Vec<u8> {
    [key, &child.to_le_bytes()].concat()
}

pub(super) struct Node<const K: usize, const V: usize> {
    pub page: Page,
    len: usize,
    entry_size: usize,
}

impl<const K: usize, const V: usize> Node<K, V> {
    /// A node must be on the level that its parent expects, so no descent is endless.
    pub fn open(page: Page, level: u8) -> Result<Self> {
        let (body, entry_size) = (page.body(), entry_size::<K, V>(level));
        let len = usize::from(get_u16(body, 2));
        if get_u16(body, 0) != u16::from(level)
            || !(1..=capacity(body.len(), entry_size)).contains(&len)
        {
            return Err(page.damaged("a B+tree node has the wrong level or size"));
        }
        Ok(Self { page, len, entry_size })
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn capacity(&self) -> usize {
        capacity(self.page.body().len(), self.entry_size)
    }

    #[inline]
    pub fn entries(&self) -> &[u8] {
        &self.page.body()[ENTRIES..][..self.len * self.entry_size]
    }

    #[inline]
    pub fn key(&self, index: usize) -> &[u8; K] {
        self.entries()[index * self.entry_size..].first_chunk().expect("an entry starts with a key")
    }

    #[inline]
    pub fn value(&self, index: usize) -> [u8; V] {
        array(self.entries(), index * self.entry_size + K)
    }

    #[inline]
    pub fn child(&self, index: usize) -> PageId {
        get_u32(self.entries(), index * self.entry_size + K)
    }

    /// The first entry of a leaf whose key is not less than `key`, or the length.
    #[inline]
    pub fn lower_bound(&self, key: &[u8; K]) -> usize {
        self.partition(0, |other| precedes(other, key))
    }

    /// The entry of an inner node beneath which `key` belongs.
    #[inline]
    pub fn route(&self, key: &[u8; K]) -> usize {
        self.partition(1, |other| !precedes(key, other)) - 1
    }

    #[inline]
    fn partition(&self, mut low: usize, is_before: impl Fn(&[u8; K]) -> bool) -> usize {
        let mut high = self.len;
        while low < high {
            let middle = low.midpoint(high);
            if is_before(self.key(middle)) { low = middle + 1 } else { high = middle }
        }
        low
    }
}

/// `one < other`, as integers where the keys are short enough, which saves a call to `memcmp`.
#[inline]
pub(super) fn precedes<const K: usize>(one: &[u8; K], other: &[u8; K]) -> bool {
    if K > 16 {
        return one < other;
    }
    let number = |key: &[u8; K]| {
        let mut padded = [0; 16];
        padded[..K].copy_from_slice(key);
        u128::from_be_bytes(padded)
    };
    number(one) < number(other)
}
