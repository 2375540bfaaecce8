//! Reading records in place, with the pages used last kept pinned.

use std::cell::RefCell;
use std::ops::Range;

use super::{RecordId, overflow_tag, slotted};
use crate::{Page, PageId, Pages, Record, Result, Scattered, Tag};

/// Pinned pages, each at the index that its number maps to. A hit costs no request.
struct Pins {
    tag: Tag,
    mask: usize,
    /// Empty until it is first used.
    pages: Vec<Option<(PageId, Page)>>,
}

impl Pins {
    fn new(tag: Tag, most: usize) -> Self {
        Self { tag, mask: (1 << most.max(1).ilog2()) - 1, pages: Vec::new() }
    }

    /// Pins page `id`, and returns its index.
    #[inline(always)]
    fn pin(&mut self, pages: &dyn Pages, id: PageId) -> Result<usize> {
        let index = id as usize & self.mask;
        if !matches!(self.pages.get(index), Some(Some((pinned, _))) if *pinned == id) {
            self.replace(index, pages, id)?;
        }
        Ok(index)
    }

    fn replace(&mut self, index: usize, pages: &dyn Pages, id: PageId) -> Result<()> {
        self.pages.resize(self.mask + 1, None);
        self.pages[index] = None;
        self.pages[index] = Some((id, pages.page(id, self.tag)?));
        Ok(())
    }

    #[inline]
    fn at(&self, index: usize) -> &Page {
        &self.pages[index].as_ref().expect("the index was returned by `pin`").1
    }
}

/// Reads the records of one heap.
pub struct HeapCursor<'a> {
    pages: &'a dyn Pages,
    slotted: Pins,
    overflow: RefCell<Pins>,
    /// The last large record: the pin of its slotted page, its bytes there, its next page.
    large: (usize, Range<usize>, PageId),
}

impl<'a> HeapCursor<'a> {
    pub(super) fn new(pages: &'a dyn Pages, tag: Tag, pins: usize) -> Self {
        let overflow = RefCell::new(Pins::new(overflow_tag(tag), pins / 2));
        Self { pages, slotted: Pins::new(tag, pins / 2), overflow, large: (0, 0..0, 0) }
    }

    /// The record at `id`, which must have that key.
    #[inline(always)]
    pub fn get(&mut self, id: RecordId, key: u32) -> Result<Record<'_>> {
        let index = self.slotted.pin(self.pages, id.page)?;
        let found = slotted::find(self.slotted.at(index), id.slot, key, self.pages)?;
        if found.overflow.is_empty() {
            return Ok(Record::Whole(&self.slotted.at(index).body()[found.head]));
        }
        self.large = (index, found.head, found.overflow.start);
        Ok(Record::Paged { len: found.len, pages: self })
    }

    /// The records on one page, for reading many of them.
    #[inline]
    pub fn on_page(&mut self, page: PageId) -> Result<PageRecords<'_>> {
        let index = self.slotted.pin(self.pages, page)?;
        Ok(PageRecords(self.slotted.at(index).body()))
    }
}

/// The records on a pinned page.
#[derive(Clone, Copy)]
pub struct PageRecords<'a>(&'a [u8]);

impl<'a> PageRecords<'a> {
    /// The record in `slot`, if it has that key and lies wholly on the page. Any other is left to
    /// [`HeapCursor::get`].
    #[inline(always)]
    pub fn whole(self, slot: u16, key: u32) -> Option<&'a [u8]> {
        slotted::whole(self.0, slot.into(), key)
    }
}

impl Scattered for HeapCursor<'_> {
    fn read(&self, mut offset: usize, mut out: &mut [u8]) -> Result<()> {
        let (index, head, first) = self.large.clone();
        let body = self.slotted.at(index).body();
        let mut pins = self.overflow.borrow_mut();
        while !out.is_empty() {
            let source = match offset.checked_sub(head.len()) {
                None => &body[head.start + offset..head.end],
                Some(beyond) => {
                    let (id, skipped) = (first + (beyond / body.len()) as u32, beyond % body.len());
                    // A short part is likely to be followed by its neighbours, on the same page.
                    if out.len() > body.len()
                        && self.pages.read_past_pool((id, pins.tag), skipped, out)?
                    {
                        return Ok(());
                    }
                    let index = pins.pin(self.pages, id)?;
                    &pins.at(index).body()[skipped..]
                }
            };
            let (now, later) = out.split_at_mut(source.len().min(out.len()));
            now.copy_from_slice(&source[..now.len()]);
            (offset, out) = (offset + now.len(), later);
        }
        Ok(())
    }
}
