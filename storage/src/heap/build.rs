//! Filling a new heap.

use super::slotted::{self, Stored};
use super::{Heap, RecordId};
use crate::{PageId, Pages, Result, Tag, Writer};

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
    #[inline]
    pub fn push(&mut self, writer: &mut Writer, key: u32, bytes: &[u8]) -> Result<RecordId> {
        let stored = self.heap.spill(writer, key, bytes)?;
        if let Some((page, body)) =
            self.open.iter_mut().find(|(_, body)| slotted::fits(body, &stored))
        {
            return Ok(RecordId { page: *page, slot: slotted::append(body, &stored) });
        }
        self.push_on_new_page(writer, &stored)
    }

    fn push_on_new_page(&mut self, writer: &mut Writer, stored: &Stored) -> Result<RecordId> {
        if self.open.len() == Self::OPEN_PAGES {
            let (page, body) = self.open.remove(0);
            writer.put(page, self.heap.tag, &body)?;
        }
        let (page, mut body) = (writer.allocate(1)?, vec![0; writer.body_size()]);
        let slot = slotted::append(&mut body, stored);
        self.open.push((page, body));
        (self.heap.tail, self.heap.pages) = (page, self.heap.pages + 1);
        Ok(RecordId { page, slot })
    }

    /// Adds a record as the only one of a page that the caller has allocated, so in slot 0.
    pub fn put_alone(
        &mut self,
        writer: &mut Writer,
        page: PageId,
        key: u32,
        bytes: &[u8],
    ) -> Result<()> {
        let mut body = vec![0; writer.body_size()];
        slotted::append(&mut body, &self.heap.spill(writer, key, bytes)?);
        self.heap.pages += 1;
        writer.put(page, self.heap.tag, &body)
    }

    /// Writes the last pages.
    pub fn finish(self, writer: &mut Writer) -> Result<Heap> {
        self.open.iter().try_for_each(|(page, body)| writer.put(*page, self.heap.tag, body))?;
        Ok(self.heap)
    }
}
