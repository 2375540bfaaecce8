//! FILE FORMAT: the bytes of a header slot. The layout is in `docs/file-format.md`.
//!
//! A slot holds its header twice, so that a flipped bit loses no commit. All of it lies in the
//! first sector and the rest of the page is zero, so a torn write leaves the old or the new slot.

use super::table::Link;
use crate::bytes::{array, get_u32, put_u32};
use crate::page::PAGE_SIZES;
use crate::{Error, ErrorKind, PageId, Result};

/// The newest version of the file format that this release reads. A file gets the lowest version
/// that can hold what is in it.
pub const FORMAT_VERSION: u32 = 2;

/// The first version with provisional headers. An earlier release would trust one unverified.
const PROVISIONAL_VERSION: u32 = 2;

pub(super) const SLOTS: u32 = 2;
pub(super) const MAGIC: &[u8; 8] = b"STRABO\r\n";
pub(super) const COPY: usize = 64;
const CHECKSUM_AT: usize = COPY - 4;
/// Where a provisional header lists its pages.
pub(super) const LIST_AT: usize = 2 * COPY;
/// As many as fill the first sector.
pub(super) const MAX_LISTED: usize = (512 - LIST_AT) / Link::SIZE;
/// Five levels of the smallest pages map every page number.
const MAX_TABLE_HEIGHT: u32 = 5;

/// A commit, as a header names it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Header {
    /// The lowest version of the format that has all that the commit uses.
    pub version: u32,
    pub page_size: usize,
    pub commit: u64,
    pub file_pages: u32,
    pub table_height: u32,
    pub table_root: Link,
    /// The first pages of the catalog's two copies.
    pub catalog: [PageId; 2],
}

/// What a *provisional* header says of its list. Such a header was written before its commit's
/// pages were synced, so it lists them, and counts only if they are all there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Listing {
    pub count: usize,
    checksum: u32,
}

impl Listing {
    /// The links in `list`, unless it is damaged.
    pub fn parse(self, list: &[u8]) -> Option<Vec<Link>> {
        let list = list.get(..self.count * Link::SIZE)?;
        let links = list.chunks(Link::SIZE).map(|link| Link::get(link, 0));
        (crc32fast::hash(list) == self.checksum).then(|| links.collect())
    }
}

impl Header {
    pub fn empty(page_size: usize) -> Self {
        Self {
            version: 1,
            page_size,
            commit: 0,
            file_pages: SLOTS,
            table_height: 1,
            table_root: Link::NONE,
            catalog: [0; 2],
        }
    }

    /// Both slots of a file at rest.
    pub fn both_slots(&self) -> Vec<u8> {
        self.slot(&[]).repeat(SLOTS as usize)
    }

    /// A slot with this header, which is provisional if any pages are `unsynced`.
    pub fn slot(&self, unsynced: &[Link]) -> Vec<u8> {
        debug_assert!(unsynced.len() <= MAX_LISTED);
        let mut page = vec![0; self.page_size];
        page[..8].copy_from_slice(MAGIC);
        put_u32(&mut page, 8, self.version);
        put_u32(&mut page, 12, self.page_size as u32);
        page[16..24].copy_from_slice(&self.commit.to_le_bytes());
        put_u32(&mut page, 24, self.file_pages);
        put_u32(&mut page, 28, self.table_height);
        self.table_root.put(&mut page, 32);
        put_u32(&mut page, 40, self.catalog[0]);
        put_u32(&mut page, 44, self.catalog[1]);
        if !unsynced.is_empty() {
            let list = &mut page[LIST_AT..][..unsynced.len() * Link::SIZE];
            list.chunks_mut(Link::SIZE).zip(unsynced).for_each(|(bytes, link)| link.put(bytes, 0));
            let list_checksum = crc32fast::hash(list);
            put_u32(&mut page, 8, self.version.max(PROVISIONAL_VERSION));
            put_u32(&mut page, 48, unsynced.len() as u32);
            put_u32(&mut page, 52, list_checksum);
            put_u32(&mut page, 56, self.version);
        }
        let checksum = crc32fast::hash(&page[..CHECKSUM_AT]);
        put_u32(&mut page, CHECKSUM_AT, checksum);
        page.copy_within(..COPY, COPY);
        page
    }

    /// `None` for a damaged copy; an error for a sound one that this release cannot read.
    pub fn parse(copy: &[u8]) -> Result<Option<(Self, Option<Listing>)>> {
        if !copy.starts_with(MAGIC)
            || crc32fast::hash(&copy[..CHECKSUM_AT]) != get_u32(copy, CHECKSUM_AT)
        {
            return Ok(None);
        }
        let version = get_u32(copy, 8);
        if version > FORMAT_VERSION {
            return Err(Error::new(
                ErrorKind::NewerFormat,
                format_args!(
                    "the file has format version {version}, and this Strabo reads up to version \
                     {FORMAT_VERSION}: use a newer release"
                ),
            ));
        }
        let listing = Listing { count: get_u32(copy, 48) as usize, checksum: get_u32(copy, 52) };
        let listing = (version >= PROVISIONAL_VERSION && listing.count > 0).then_some(listing);
        let header = Self {
            version: if listing.is_some() { get_u32(copy, 56) } else { version },
            page_size: get_u32(copy, 12) as usize,
            commit: u64::from_le_bytes(array(copy, 16)),
            file_pages: get_u32(copy, 24),
            table_height: get_u32(copy, 28),
            table_root: Link::get(copy, 32),
            catalog: [get_u32(copy, 40), get_u32(copy, 44)],
        };
        let is_sound = PAGE_SIZES.contains(&header.page_size)
            && header.version <= version
            && header.file_pages >= SLOTS
            && header.commit < u64::MAX
            && (1..=MAX_TABLE_HEIGHT).contains(&header.table_height)
            && listing.is_none_or(|listing| listing.count <= MAX_LISTED);
        Ok(is_sound.then_some((header, listing)))
    }

    /// Whether a whole slot is exactly as some commit wrote it.
    pub fn is_intact(page: &[u8]) -> bool {
        let Ok(Some((header, listing))) = Self::parse(&page[..COPY]) else { return false };
        let unsynced = listing.map_or(Some(Vec::new()), |listing| listing.parse(&page[LIST_AT..]));
        unsynced.is_some_and(|unsynced| header.slot(&unsynced) == page)
    }

    /// The length of the file in bytes.
    pub fn file_size(&self) -> u64 {
        u64::from(self.file_pages) * self.page_size as u64
    }
}
