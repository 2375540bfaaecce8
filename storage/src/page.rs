//! Pages, and the 16 bytes at the start of each that say what it is.
//!
//! | offset | bytes | field |
//! |---|---|---|
//! | 0 | 4 | CRC-32 of the rest of the page |
//! | 4 | 4 | logical page number |
//! | 8 | 4 | low half of the number of the commit that wrote it |
//! | 12 | 1 | [`PageKind`] |
//! | 13 | 3 | owner: the layer or index that it belongs to |

use std::fmt::Display;
use std::sync::Arc;

use crate::bytes::{get_u32, put_u32};
use crate::pool::Frame;
use crate::{Error, Meter, Result};

/// A logical page number. It stays the same when a commit moves the page; 0 is no page.
pub type PageId = u32;

/// A physical page number: a page's position in the file, from 0. Only the pager deals in these.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct PhysicalPage(pub u32);

impl PhysicalPage {
    /// Where it starts in the file.
    #[inline]
    pub fn offset(self, page_size: usize) -> u64 {
        u64::from(self.0) * page_size as u64
    }

    /// An error that blames it.
    #[cold]
    pub fn damaged(self, problem: impl Display) -> Error {
        Error::corrupt_page(self.0, problem)
    }
}

pub(crate) const PAGE_HEADER: usize = 16;
pub(crate) const PAGE_SIZES: [usize; 7] = [1024, 2048, 4096, 8192, 16384, 32768, 65536];

/// Refuses a page size that the format does not have.
pub fn check_page_size(size: usize) -> Result<()> {
    if PAGE_SIZES.contains(&size) {
        return Ok(());
    }
    Err(Error::invalid(format_args!(
        "a page size of {size} bytes is not possible: use a power of two from 1KiB to 64KiB"
    )))
}

/// What a page holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum PageKind {
    /// Part of the map from logical page numbers to physical ones.
    Table = 1,
    /// The start of a copy of the catalog.
    Catalog = 2,
    /// Plain bytes: the rest of a catalog or of a large record.
    Overflow = 3,
    /// A node of an R*-tree.
    RTree = 4,
    /// A node of a B+tree.
    BTree = 5,
    /// Geometry records.
    Shapes = 6,
    /// Attribute rows.
    Rows = 7,
    /// Other records.
    Records = 8,
}

/// A page's kind and owner, by which salvage knows it without any tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Tag {
    /// What the page holds.
    pub kind: PageKind,
    /// The layer or index, below [`Tag::OWNERS`]; 0 is the file itself.
    pub owner: u32,
}

impl Tag {
    /// How many owners a tag can tell apart.
    pub const OWNERS: u32 = 1 << 24;

    /// The tag of `owner`'s pages of that kind.
    pub const fn new(kind: PageKind, owner: u32) -> Self {
        Self { kind, owner }
    }

    fn packed(self) -> u32 {
        self.kind as u32 | self.owner << 8
    }

    pub(crate) fn of(page: &[u8]) -> Option<Self> {
        use PageKind::*;
        let packed = get_u32(page, 12);
        let kinds = [Table, Catalog, Overflow, RTree, BTree, Shapes, Rows, Records];
        let kind = kinds.into_iter().find(|&kind| kind as u32 == packed & 0xff)?;
        Some(Self::new(kind, packed >> 8))
    }
}

pub(crate) fn label(page: &mut [u8], id: PageId, tag: Tag) {
    put_u32(page, 4, id);
    put_u32(page, 12, tag.packed());
}

/// Stamps a labelled page with its commit and checksum, and returns the checksum.
pub(crate) fn seal(page: &mut [u8], commit: u64) -> u32 {
    put_u32(page, 8, commit as u32);
    let checksum = crc32fast::hash(&page[4..]);
    put_u32(page, 0, checksum);
    checksum
}

/// The page's checksum, if it matches its bytes.
pub(crate) fn verified_checksum(page: &[u8]) -> Option<u32> {
    let checksum = get_u32(page, 0);
    (crc32fast::hash(&page[4..]) == checksum).then_some(checksum)
}

pub(crate) fn id_of(page: &[u8]) -> PageId {
    get_u32(page, 4)
}

pub(crate) fn commit_of(page: &[u8]) -> u32 {
    get_u32(page, 8)
}

/// A page in the pool, pinned there for as long as any clone of this lives.
#[derive(Clone)]
pub struct Page(pub(crate) Arc<Frame>);

impl Page {
    /// The bytes after the page header.
    #[inline]
    pub fn body(&self) -> &[u8] {
        &self.0.bytes[PAGE_HEADER..]
    }

    /// The logical page number.
    #[inline]
    pub fn id(&self) -> PageId {
        id_of(&self.0.bytes)
    }

    /// The checksum that it was read or written with.
    #[inline]
    pub(crate) fn checksum(&self) -> u32 {
        get_u32(&self.0.bytes, 0)
    }

    /// An error that blames this page.
    #[cold]
    pub fn damaged(&self, problem: impl Display) -> Error {
        self.0.physical.damaged(problem)
    }

    /// Refuses a page that is not the one asked for.
    #[inline]
    pub(crate) fn expect(self, id: PageId, tag: Tag) -> Result<Self> {
        expect(&self.0.bytes, self.0.physical, id, tag).map(|()| self)
    }
}

/// Refuses the bytes of a page that is not the one asked for.
#[inline]
pub(crate) fn expect(page: &[u8], physical: PhysicalPage, id: PageId, tag: Tag) -> Result<()> {
    if id_of(page) == id && get_u32(page, 12) == tag.packed() {
        return Ok(());
    }
    Err(physical.damaged("it belongs to another structure than the one that points to it"))
}

/// A consistent set of pages: a snapshot's, or a transaction's own.
pub trait Pages {
    /// Pins page `id`, which must have that tag.
    fn page(&self, id: PageId, tag: Tag) -> Result<Page>;

    /// Fills `out` from the bodies of the pages from `first` on, less the first `skipped` bytes.
    /// They go past the pool, many in one call. Returns false, and does nothing, unless pages are
    /// read in passing.
    fn read_past_pool(
        &self,
        (_first, _tag): (PageId, Tag),
        _skipped: usize,
        _out: &mut [u8],
    ) -> Result<bool> {
        Ok(false)
    }

    /// The bytes in a page after its header.
    fn body_size(&self) -> usize;

    /// The number of pages in the file: no structure can be larger.
    fn file_pages(&self) -> u32;

    /// Where the work is counted.
    fn meter(&self) -> &Meter;
}
