//! Records of any size, each with a key and an address that never changes.
//!
//! A record that does not fit a page keeps its first bytes in its slot and the rest in pages with
//! consecutive numbers, so any byte of it is one page away.

mod cursor;
mod slotted;

use std::ops::Range;

use self::slotted::{Slotted, Stored};
use crate::{Audit, Error, ErrorKind, PageId, PageKind, Pages, Result, Tag, Writer};

pub use cursor::HeapCursor;

/// Where a record is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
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
    /// The page that was started last, which new records go to while it has room.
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

    /// Adds a record, on the page of `neighbour` if that has room.
    pub fn insert(
        &mut self,
        writer: &mut Writer,
        key: u32,
        bytes: &[u8],
        neighbour: PageId,
    ) -> Result<RecordId> {
        let stored = self.spill(writer, key, bytes)?;
        let mut home = None;
        for page in [neighbour, self.tail] {
            if page != 0
                && home.is_none()
                && Slotted::takes(&writer.page(page, self.tag)?, &stored)?
            {
                home = Some(page);
            }
        }
        let page = match home {
            Some(page) => page,
            None => {
                self.tail = writer.create(self.tag)?;
                self.pages = self.pages.saturating_add(1);
                self.tail
            }
        };
        Ok(RecordId { page, slot: slotted::insert(writer.edit(page, self.tag)?, &stored) })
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
        if slotted::remove(writer.edit(id.page, self.tag)?, id.slot) == 0 {
            self.free(writer, id.page)?;
        }
        Ok(())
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

    /// Writes the overflow pages that a record needs, and returns what goes into its slot.
    fn spill<'a>(&mut self, writer: &mut Writer, key: u32, bytes: &'a [u8]) -> Result<Stored<'a>> {
        let body_size = writer.body_size();
        let head_len = slotted::head_len(bytes.len(), body_size);
        if head_len == bytes.len() {
            return Ok(Stored { key, overflow: None, head: bytes });
        }
        let len = u32::try_from(bytes.len())
            .map_err(|_| Error::new(ErrorKind::Limit, "a record is larger than 4 GiB"))?;
        let chunks = bytes[head_len..].chunks(body_size);
        self.pages = self.pages.saturating_add(chunks.len() as u32);
        let first = writer.allocate(chunks.len() as u32)?;
        for (id, chunk) in (first..).zip(chunks) {
            writer.put(id, overflow_tag(self.tag), chunk)?;
        }
        Ok(Stored { key, overflow: Some((len, first)), head: &bytes[..head_len] })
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

/// Fills a new heap in the order of its records, writing each page once.
pub struct HeapBuilder {
    heap: Heap,
    /// The last few pages, oldest first. Small records fill the gaps that large ones leave.
    open: Vec<(PageId, Vec<u8>)>,
}

impl HeapBuilder {
    const OPEN_PAGES: usize = 4;

    /// A builder of a heap with that tag.
    pub fn new(tag: Tag) -> Self {
        Self { heap: Heap::new(tag), open: Vec::new() }
    }

    /// Adds a record.
    pub fn push(&mut self, writer: &mut Writer, key: u32, bytes: &[u8]) -> Result<RecordId> {
        let stored = self.heap.spill(writer, key, bytes)?;
        if let Some((page, body)) =
            self.open.iter_mut().find(|(_, body)| slotted::fits(body, &stored))
        {
            return Ok(RecordId { page: *page, slot: slotted::append(body, &stored) });
        }
        if self.open.len() == Self::OPEN_PAGES {
            let (page, body) = self.open.remove(0);
            writer.put(page, self.heap.tag, &body)?;
        }
        let (page, mut body) = (writer.allocate(1)?, vec![0; writer.body_size()]);
        let slot = slotted::append(&mut body, &stored);
        self.open.push((page, body));
        (self.heap.tail, self.heap.pages) = (page, self.heap.pages + 1);
        Ok(RecordId { page, slot })
    }

    /// Writes the last pages.
    pub fn finish(self, writer: &mut Writer) -> Result<Heap> {
        self.open.iter().try_for_each(|(page, body)| writer.put(*page, self.heap.tag, body))?;
        Ok(self.heap)
    }
}
