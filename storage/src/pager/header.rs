//! The two header slots, pages 0 and 1. The layout is in `docs/file-format.md`.
//!
//! A slot holds its header twice, so that a flipped bit loses no commit. Both copies lie in the
//! first sector and the rest of the page is zero, so a torn write leaves the old or the new slot.

use std::io;

use super::device::Device;
use super::table::Link;
use crate::backend::Backend;
use crate::bytes::{array, get_u32, put_u32};
use crate::page::PAGE_SIZES;
use crate::{Error, ErrorKind, Meter, PageId, Result};

/// The newest version of the file format that this release reads. A file gets the lowest version
/// that can hold what is in it.
pub const FORMAT_VERSION: u32 = 2;

pub(super) const SLOTS: u32 = 2;
const MAGIC: &[u8; 8] = b"STRABO\r\n";
const COPY: usize = 64;
const CHECKSUM_AT: usize = COPY - 4;
/// Five levels of the smallest pages map every page number.
const MAX_TABLE_HEIGHT: u32 = 5;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Header {
    /// The slot that it was read from, or is to be written to.
    pub slot: u32,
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

impl Header {
    pub fn empty(page_size: usize) -> Self {
        Self {
            slot: 0,
            version: 1,
            page_size,
            commit: 0,
            file_pages: SLOTS,
            table_height: 1,
            table_root: Link::NONE,
            catalog: [0; 2],
        }
    }

    pub fn write(&self, device: &Device, meter: &Meter) -> Result<()> {
        let _unseen = device.headers.lock();
        device.write(self.slot, &self.page(), meter)
    }

    /// The bytes that a file starts as.
    pub fn both_slots(&self) -> Vec<u8> {
        self.page().repeat(SLOTS as usize)
    }

    fn page(&self) -> Vec<u8> {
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
        let checksum = crc32fast::hash(&page[..CHECKSUM_AT]);
        put_u32(&mut page, CHECKSUM_AT, checksum);
        page.copy_within(..COPY, COPY);
        page
    }

    /// `None` for a damaged copy; an error for a sound one that this release cannot read.
    fn parse(copy: &[u8], slot: u32) -> Result<Option<Self>> {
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
        let header = Self {
            slot,
            version,
            page_size: get_u32(copy, 12) as usize,
            commit: u64::from_le_bytes(array(copy, 16)),
            file_pages: get_u32(copy, 24),
            table_height: get_u32(copy, 28),
            table_root: Link::get(copy, 32),
            catalog: [get_u32(copy, 40), get_u32(copy, 44)],
        };
        let sound = PAGE_SIZES.contains(&header.page_size)
            && header.file_pages >= SLOTS
            && header.commit < u64::MAX
            && (1..=MAX_TABLE_HEIGHT).contains(&header.table_height);
        Ok(sound.then_some(header))
    }

    /// Whether a whole slot is exactly as some commit wrote it.
    pub fn is_intact(page: &[u8]) -> bool {
        matches!(Self::parse(&page[..COPY], 0), Ok(Some(header)) if header.page() == page)
    }
}

/// What the first bytes of a slot hold.
struct Probe {
    has_magic: bool,
    copies: Vec<Header>,
}

fn probe(backend: &dyn Backend, slot: u32, page_size: usize) -> Result<Probe> {
    let mut bytes = [0; 2 * COPY];
    match backend.read_at(u64::from(slot) * page_size as u64, &mut bytes) {
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => bytes.fill(0),
        other => other?,
    }
    let mut copies = Vec::new();
    for copy in bytes.chunks(COPY) {
        copies.extend(
            Header::parse(copy, slot)?.filter(|found| slot == 0 || found.page_size == page_size),
        );
    }
    Ok(Probe { has_magic: bytes.chunks(COPY).any(|copy| copy.starts_with(MAGIC)), copies })
}

/// The page size of a file that has some, but not all, of a new file's bytes, and else only zeros.
/// Zeros alone tell no size, and count only if they are no longer than the wanted file would be.
pub(super) fn unfinished(backend: &dyn Backend, wanted: usize) -> Result<Option<usize>> {
    let len = backend.size()?;
    if len > u64::from(SLOTS) * PAGE_SIZES[PAGE_SIZES.len() - 1] as u64 {
        return Ok(None);
    }
    let mut found = vec![0; len as usize];
    backend.read_at(0, &mut found)?;
    let is_part_of = |page_size: &usize| {
        let whole = Header::empty(*page_size).both_slots();
        found.len() <= whole.len()
            && found != whole
            && found.iter().zip(&whole).all(|(found, whole)| found == whole || *found == 0)
    };
    let others = PAGE_SIZES.into_iter().filter(|_| found.iter().any(|&byte| byte != 0));
    Ok(std::iter::once(wanted).chain(others).find(is_part_of))
}

/// The newest sound header.
pub(super) struct Newest {
    pub header: Header,
    /// One for each damaged slot.
    pub warnings: Vec<String>,
    /// Nothing is left of the other slot, which may have held a later commit.
    pub is_alone: bool,
}

pub(super) fn newest(backend: &dyn Backend) -> Result<Newest> {
    let first = probe(backend, 0, 0)?;
    // Without the first slot the page size is unknown, and with it the place of the second.
    let known = first.copies.first().map(|header| header.page_size);
    let mut second = Probe { has_magic: false, copies: Vec::new() };
    for page_size in PAGE_SIZES.into_iter().filter(|&size| known.is_none_or(|known| known == size))
    {
        let found = probe(backend, 1, page_size)?;
        second = Probe { has_magic: second.has_magic || found.has_magic, copies: found.copies };
        if !second.copies.is_empty() {
            break;
        }
    }
    let slots = [first, second];
    let copies = slots.iter().flat_map(|slot| &slot.copies);
    // Of two equal headers take the less damaged, so that the next commit mends the other.
    let Some(&header) =
        copies.max_by_key(|found| (found.commit, slots[found.slot as usize].copies.len()))
    else {
        return Err(if slots.iter().any(|slot| slot.has_magic) {
            Error::corrupt("both headers are damaged")
        } else if backend.size()? == 0 {
            Error::invalid("the file is empty, so this is not a Strabo database yet")
        } else {
            Error::invalid("this is not a Strabo database")
        });
    };
    let warnings = slots.iter().enumerate().filter_map(|(number, slot)| match slot.copies[..] {
        [] => Some(format!(
            "header {number} is damaged, so the database was opened from the other, at commit {}; \
             if that is the older header, the last commit is lost",
            header.commit
        )),
        [one, other] if one == other => None,
        _ => Some(format!(
            "header {number} is damaged, but one of its copies is whole: nothing is lost"
        )),
    });
    let is_alone = slots.iter().any(|slot| slot.copies.is_empty());
    Ok(Newest { header, warnings: warnings.collect(), is_alone })
}
