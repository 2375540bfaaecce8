//! The layout of an R*-tree node.
//!
//! The body holds the level and the number of entries, then from offset 16 eight columns of
//! four-byte values: the four edges of each box, and its four payload words. In an inner node the
//! words are the child, the leaf entries beneath it, and their largest width and height.

use super::boxes::Column;
use super::{Boxes, Rect};
use crate::bytes::{get_u16, put_u16, put_u32};
use crate::{Page, PageId, Result};

const COLUMNS: usize = 16;
const ENTRY_SIZE: usize = 32;
/// Far above any real tree: nodes of 12 entries reach 2^32 leaf entries in nine levels.
const MAX_LEVEL: u8 = 16;

/// What a leaf entry carries. The first word tells it from all others in the tree.
pub type Payload = [u32; 4];

/// An entry of a node.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Entry {
    /// Its box.
    pub rect: Rect,
    /// What it carries.
    pub payload: Payload,
}

/// The way to a node, and what is known about it without reading it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Branch {
    /// The box around its entries.
    pub rect: Rect,
    /// Its page.
    pub page: PageId,
    /// Its level. Leaves are level 0.
    pub level: u8,
    /// The number of leaf entries beneath it.
    pub count: u32,
    /// The largest width and the largest height among them.
    pub max_size: [f32; 2],
}

impl Branch {
    /// Whether the node is a leaf.
    #[inline]
    pub fn is_leaf(&self) -> bool {
        self.level == 0
    }

    /// The branch to a node on `level` with these entries.
    pub(super) fn summary(page: PageId, level: u8, entries: &[Entry]) -> Self {
        let mut branch = Self { rect: Rect::EMPTY, page, level, count: 0, max_size: [0.0; 2] };
        entries.iter().for_each(|entry| branch.include(entry, level));
        branch
    }

    /// Takes account of an entry that was added beneath, to a node on `level`.
    #[inline]
    pub(super) fn include(&mut self, entry: &Entry, level: u8) {
        let (count, size) = if level == 0 {
            (1, entry.rect.size())
        } else {
            let child = Self::from_entry(entry, level - 1);
            (child.count, child.max_size)
        };
        self.rect = self.rect.union(&entry.rect);
        self.count = self.count.saturating_add(count);
        self.max_size = [self.max_size[0].max(size[0]), self.max_size[1].max(size[1])];
    }

    #[inline]
    pub(super) fn from_entry(entry: &Entry, level: u8) -> Self {
        let [page, count, width, height] = entry.payload;
        Self { rect: entry.rect, page, level, count, max_size: [width, height].map(f32::from_bits) }
    }

    pub(super) fn to_entry(self) -> Entry {
        let [width, height] = self.max_size.map(f32::to_bits);
        Entry { rect: self.rect, payload: [self.page, self.count, width, height] }
    }
}

#[inline]
pub(super) fn capacity(body_size: usize) -> usize {
    (body_size - COLUMNS) / ENTRY_SIZE
}

/// The fewest entries of any node but the root: 40%, as the paper recommends.
pub(super) fn min_fill(capacity: usize) -> usize {
    capacity * 2 / 5
}

#[inline]
fn offset(body: &[u8], column: usize, index: usize) -> usize {
    COLUMNS + 4 * (column * capacity(body.len()) + index)
}

pub(super) fn encode(body: &mut [u8], level: u8, entries: &[Entry]) {
    body.fill(0);
    put_u16(body, 0, level.into());
    put_u16(body, 2, entries.len() as u16);
    let column_bytes = 4 * capacity(body.len());
    let mut columns = body[COLUMNS..].chunks_exact_mut(column_bytes);
    let mut columns: [&mut [[u8; 4]]; 8] =
        std::array::from_fn(|_| columns.next().unwrap_or_default().as_chunks_mut().0);
    for (index, entry) in entries.iter().enumerate() {
        for (column, word) in columns.iter_mut().zip(words_of(entry)) {
            column[index] = word.to_le_bytes();
        }
    }
}

#[inline(always)]
fn words_of(&Entry { rect, payload: [a, b, c, d] }: &Entry) -> [u32; 8] {
    let [min_x, min_y, max_x, max_y] = rect.edges().map(f32::to_bits);
    [min_x, min_y, max_x, max_y, a, b, c, d]
}

/// Adds an entry to a node that has room.
pub(super) fn append(body: &mut [u8], entry: &Entry) {
    let len = get_u16(body, 2);
    put_u16(body, 2, len + 1);
    overwrite(body, len.into(), entry);
}

#[inline]
pub(super) fn overwrite(body: &mut [u8], index: usize, entry: &Entry) {
    for (column, word) in words_of(entry).into_iter().enumerate() {
        put_u32(body, offset(body, column, index), word);
    }
}

#[inline]
fn payload_in(columns: &[Column; 4], index: usize) -> Payload {
    let word = |word: usize| u32::from_le_bytes(columns[word][index]);
    [word(0), word(1), word(2), word(3)]
}

/// A pinned node.
#[derive(Clone)]
pub struct Node {
    pub(super) page: Page,
    level: u8,
    len: usize,
}

#[allow(clippy::len_without_is_empty, reason = "a node is never empty")]
impl Node {
    /// A node must have the level and the count that its branch gives it. That bounds any descent
    /// by the root's count, wherever damaged pointers lead.
    #[inline]
    pub(super) fn open(page: Page, branch: &Branch) -> Result<Self> {
        let body = page.body();
        let (level, len) = (get_u16(body, 0), usize::from(get_u16(body, 2)));
        if level != u16::from(branch.level)
            || branch.level > MAX_LEVEL
            || !(1..=capacity(body.len())).contains(&len)
        {
            return Err(page.damaged("an R*-tree node has the wrong level or size"));
        }
        let node = Self { page, level: branch.level, len };
        let count = if branch.is_leaf() { len as u64 } else { node.counts().map(u64::from).sum() };
        if count != u64::from(branch.count) || count == 0 {
            return Err(node
                .page
                .damaged(format_args!("it leads to {count} entries, not {}", branch.count)));
        }
        Ok(node)
    }

    /// The number of its entries.
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether its entries are the caller's, and not branches.
    #[inline]
    pub fn is_leaf(&self) -> bool {
        self.level == 0
    }

    /// Their boxes.
    #[inline]
    pub fn boxes(&self) -> Boxes<'_> {
        Boxes(self.columns(0))
    }

    /// The payload of entry `index`.
    #[inline]
    pub fn payload(&self, index: usize) -> Payload {
        payload_in(&self.columns(4), index)
    }

    /// All payloads.
    #[inline]
    pub(super) fn payloads(&self) -> impl Iterator<Item = Payload> {
        let [a, b, c, d] = self.columns(4);
        let words = a.iter().zip(b).zip(c).zip(d);
        words.map(|(((a, b), c), d)| [*a, *b, *c, *d].map(u32::from_le_bytes))
    }

    /// The box of entry `index`.
    #[inline]
    pub fn rect(&self, index: usize) -> Rect {
        self.boxes().rect(index)
    }

    /// Entry `index`.
    #[inline]
    pub fn entry(&self, index: usize) -> Entry {
        Entry { rect: self.rect(index), payload: self.payload(index) }
    }

    /// Gives entries by index. For more than a few it is quicker than [`Self::entry`].
    #[inline]
    pub fn entry_reader(&self) -> impl Fn(usize) -> Entry {
        let (boxes, words) = (self.boxes(), self.columns(4));
        #[inline(always)]
        move |index| Entry { rect: boxes.rect(index), payload: payload_in(&words, index) }
    }

    /// All entries.
    pub fn entries(&self) -> impl Iterator<Item = Entry> {
        (0..self.len).map(self.entry_reader())
    }

    /// Entry `index` of an inner node.
    #[inline]
    pub fn branch(&self, index: usize) -> Branch {
        Branch::from_entry(&self.entry(index), self.level - 1)
    }

    /// All entries of an inner node.
    pub fn branches(&self) -> impl DoubleEndedIterator<Item = Branch> {
        (0..self.len).map(|index| self.branch(index))
    }

    /// The leaf entries beneath each entry of an inner node.
    #[inline]
    pub(super) fn counts(&self) -> impl Iterator<Item = u32> {
        self.column(5).iter().map(|&count| u32::from_le_bytes(count))
    }

    pub(super) fn capacity(&self) -> usize {
        capacity(self.page.body().len())
    }

    #[inline]
    fn columns(&self, first: usize) -> [Column<'_>; 4] {
        [self.column(first), self.column(first + 1), self.column(first + 2), self.column(first + 3)]
    }

    #[inline]
    fn column(&self, column: usize) -> Column<'_> {
        let body = self.page.body();
        body[offset(body, column, 0)..][..4 * self.len].as_chunks().0
    }
}
