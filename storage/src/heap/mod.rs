//! Records of any size, each with a key and an address that only its owner changes.
//!
//! A record that does not fit a page keeps its first bytes in its slot and the rest in pages with
//! consecutive numbers, so any byte of it is one page away.

mod build;
mod cursor;
mod gather;
mod slotted;

use std::ops::Range;

use self::slotted::{Slotted, Stored};
use crate::{Audit, Error, ErrorKind, PageId, PageKind, Pages, Result, Tag, Writer};

pub use build::HeapBuilder;
pub use cursor::{HeapCursor, PageRecords};

/// How many of its neighbours' pages a new record tries.
const TRIED_PAGES: usize = 6;

/// Where a record is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
// Without padding, a fid and two of these are copied as one piece of 16 bytes.
#[repr(C, packed(2))]
pub struct RecordId {
    /// Its page; 0 in the default, which is no record.
    pub page: PageId,
    /// Its slot there.
    pub slot: u16,
}

/// A collection of records. Its pages are known by their tag, and freed when they are empty.
#[derive(Clone, Debug)]
pub struct Heap {
    pub(crate) tag: Tag,
    /// The page that records without neighbours go to, while it has room.
    pub(crate) tail: PageId,
    pub(crate) pages: u32,
}

impl Heap {
    /// An empty heap.
    pub fn new(tag: Tag) -> Self {
        Self { tag, tail: 0, pages: 0 }
    }

    /// The number of its pages.
    pub fn pages(&self) -> u32 {
        self.pages
    }

    /// Reads records, keeping at most `pins` pages pinned, and at least two.
    pub fn cursor<'a>(&self, pages: &'a dyn Pages, pins: usize) -> HeapCursor<'a> {
        HeapCursor::new(pages, self.tag, pins)
    }

    /// Adds a record on one of the first pages of its `neighbours` that has room, or else starts a
    /// page for that neighbourhood.
    pub fn insert(
        &mut self,
        writer: &mut Writer,
        key: u32,
        bytes: &[u8],
        neighbours: impl IntoIterator<Item = PageId>,
    ) -> Result<RecordId> {
        let stored = self.spill(writer, key, bytes)?;
        let mut homes = neighbours.into_iter().filter(|&page| page != 0).peekable();
        if homes.peek().is_some() {
            return self.put(writer, &stored, homes);
        }
        let tail = (self.tail != 0).then_some(self.tail);
        let id = self.put(writer, &stored, tail)?;
        self.tail = id.page;
        Ok(id)
    }

    /// Gives the record at `id` other bytes, if its page has room. Returns whether it has them now.
    pub fn replace(
        &mut self,
        writer: &mut Writer,
        id: RecordId,
        key: u32,
        bytes: &[u8],
    ) -> Result<bool> {
        let page = writer.page(id.page, self.tag)?;
        let old = slotted::find(&page, id.slot, key, writer)?;
        if old.len == bytes.len() && *self.cursor(writer, 2).get(id, key)?.bytes()? == *bytes {
            return Ok(true);
        }
        if !Slotted::open(&page)?.takes_instead(id.slot, bytes.len()) {
            return Ok(false);
        }
        drop(page);
        old.overflow.into_iter().try_for_each(|page| self.free(writer, page))?;
        let stored = self.spill(writer, key, bytes)?;
        slotted::replace(writer.edit(id.page, self.tag)?, id.slot, &stored);
        Ok(true)
    }

    /// Overwrites a few bytes of the record at `id`, from `offset` on.
    pub fn patch(
        &self,
        writer: &mut Writer,
        id: RecordId,
        key: u32,
        offset: usize,
        bytes: &[u8],
    ) -> Result<()> {
        let page = writer.page(id.page, self.tag)?;
        let found = slotted::find(&page, id.slot, key, writer)?;
        if offset + bytes.len() > found.len {
            return Err(page.damaged("a record is shorter than its contents say"));
        }
        drop(page);
        let body_size = writer.body_size();
        for (offset, &byte) in (offset..).zip(bytes) {
            let (page, tag, at) = match offset.checked_sub(found.head.len()) {
                None => (id.page, self.tag, found.head.start + offset),
                Some(beyond) => {
                    let page = found.overflow.start + (beyond / body_size) as u32;
                    (page, overflow_tag(self.tag), beyond % body_size)
                }
            };
            writer.edit(page, tag)?[at] = byte;
        }
        Ok(())
    }

    /// Removes the record at `id`, which must have that key.
    pub fn remove(&mut self, writer: &mut Writer, id: RecordId, key: u32) -> Result<()> {
        let page = writer.page(id.page, self.tag)?;
        Slotted::open(&page)?;
        let overflow = slotted::find(&page, id.slot, key, writer)?.overflow;
        drop(page);
        for page in overflow {
            self.free(writer, page)?;
        }
        self.vacate(writer, id)
    }

    /// Frees page `id` with all its records. For a heap that is being dropped.
    pub fn discard_page(&mut self, writer: &mut Writer, id: PageId) -> Result<()> {
        for (_, _, overflow) in self.records_on(writer, id)? {
            overflow.into_iter().try_for_each(|page| self.free(writer, page))?;
        }
        self.free(writer, id)
    }

    /// The key, address and overflow pages of each record on page `id`.
    pub fn records_on(
        &self,
        pages: &dyn Pages,
        id: PageId,
    ) -> Result<Vec<(u32, RecordId, Range<PageId>)>> {
        let page = pages.page(id, self.tag)?;
        let slots = Slotted::open(&page)?.occupied();
        let record = |slot| {
            let found = slotted::parse(&page, slot, pages)?;
            Ok((found.key, RecordId { page: id, slot }, found.overflow))
        };
        slots.map(record).collect()
    }

    /// Claims and checks its pages, and returns the number of records on them.
    pub fn check(&self, pages: &dyn Pages, audit: &mut Audit, name: &str) -> Result<u64> {
        let (mut records, mut claimed) = (0, 0);
        let own = audit.pages_tagged(self.tag);
        for &id in &own {
            claimed += u64::from(audit.claim(name, id)?);
            let Some(found) = audit.pass(name, self.records_on(pages, id))? else { continue };
            audit.require(name, !found.is_empty(), || format!("logical page {id} is empty"))?;
            records += found.len() as u64;
            for (_, _, overflow) in found {
                for page in overflow {
                    if !audit.claim(name, page)? {
                        break;
                    }
                    audit.pass(name, pages.page(page, overflow_tag(self.tag)))?;
                    claimed += 1;
                }
            }
        }
        if !audit.has_all_pages() {
            return Ok(records);
        }
        audit.require(name, self.tail == 0 || own.binary_search(&self.tail).is_ok(), || {
            "its last page is missing".into()
        })?;
        audit.require(name, claimed == u64::from(self.pages), || {
            format!("it should have {} pages, and has {claimed}", self.pages)
        })?;
        Ok(records)
    }

    /// Puts a record on the first of `homes` that has room, or else on a new page.
    fn put(
        &mut self,
        writer: &mut Writer,
        record: &Stored,
        homes: impl IntoIterator<Item = PageId>,
    ) -> Result<RecordId> {
        let mut home = None;
        let mut full = [0; TRIED_PAGES];
        let mut homes = homes.into_iter();
        for tried in 0..TRIED_PAGES {
            let Some(page) = homes.find(|page| !full.contains(page)) else { break };
            if Slotted::takes(&writer.page(page, self.tag)?, record)? {
                home = Some(page);
                break;
            }
            full[tried] = page;
        }
        let page = match home {
            Some(page) => page,
            None => {
                self.pages = self.pages.saturating_add(1);
                writer.create(self.tag)?
            }
        };
        Ok(RecordId { page, slot: slotted::insert(writer.edit(page, self.tag)?, record) })
    }

    /// Empties a slot of a page that is safe to edit.
    fn vacate(&mut self, writer: &mut Writer, id: RecordId) -> Result<()> {
        if slotted::remove(writer.edit(id.page, self.tag)?, id.slot) == 0 {
            self.free(writer, id.page)?;
        }
        Ok(())
    }

    /// Writes the overflow pages that a record needs, and returns what goes into its slot.
    #[inline(always)]
    fn spill<'a>(&mut self, writer: &mut Writer, key: u32, bytes: &'a [u8]) -> Result<Stored<'a>> {
        let (head, rest) = bytes.split_at(slotted::head_len(bytes.len(), writer.body_size()));
        if rest.is_empty() {
            return Ok(Stored { key, overflow: None, head });
        }
        let len = u32::try_from(bytes.len())
            .map_err(|_| Error::new(ErrorKind::Limit, "a record is larger than 4 GiB"))?;
        Ok(Stored { key, overflow: Some((len, self.put_overflow(writer, rest)?)), head })
    }

    /// Returns the first of the pages.
    fn put_overflow(&mut self, writer: &mut Writer, bytes: &[u8]) -> Result<PageId> {
        let chunks = bytes.chunks(writer.body_size());
        self.pages = self.pages.saturating_add(chunks.len() as u32);
        let first = writer.allocate(chunks.len() as u32)?;
        for (id, chunk) in (first..).zip(chunks) {
            writer.put(id, overflow_tag(self.tag), chunk)?;
        }
        Ok(first)
    }

    fn free(&mut self, writer: &mut Writer, id: PageId) -> Result<()> {
        if id == self.tail {
            self.tail = 0;
        }
        self.pages = self.pages.saturating_sub(1);
        writer.free(id)
    }
}

fn overflow_tag(heap: Tag) -> Tag {
    Tag::new(PageKind::Overflow, heap.owner)
}
