//! The LINK table: slots of one size on consecutive pages. docs/network-format.md has the layout.
//!
//! Each node is followed by the links that leave it, and is known by the number of its slot.

use std::ops::Range;

use strabo_storage::rtree::Rect;
use strabo_storage::{Error, Page, PageId, PageKind, Pages, Result, Tag, Writer};

use super::slot::{Link, NARROW, Node, Slot, WIDE, rect, rect_bytes};

/// A page starts with the box around its links.
const BOX_BYTES: usize = 16;

/// Where the table is.
#[derive(Clone, Copy, Debug)]
pub(in crate::route) struct Table {
    pub(super) owner: u32,
    pub(super) first: PageId,
    pub pages: u32,
    pub slots: u32,
    pub is_wide: bool,
}

impl Table {
    pub(super) fn empty(owner: u32, is_wide: bool) -> Self {
        Self { owner, first: 0, pages: 0, slots: 0, is_wide }
    }

    /// A table like this one, of the `count` slots that `slots` gives.
    pub(super) fn write(
        &self,
        writer: &mut Writer,
        count: u32,
        mut slots: impl Iterator<Item = Result<Slot>>,
    ) -> Result<Self> {
        let per_page = self.slots_per_page(writer);
        let pages = count.div_ceil(per_page);
        let table = Self { first: writer.allocate(pages)?, pages, slots: count, ..*self };
        for id in table.page_ids() {
            let slots = slots.by_ref().take(per_page as usize).collect::<Result<Vec<_>>>()?;
            table.write_page(writer, id, &slots)?;
        }
        Ok(table)
    }

    /// Lets `change` edit each link, which comes with its slot.
    pub(super) fn amend(&self, writer: &mut Writer, change: impl Fn(u32, &mut Link)) -> Result<()> {
        let per_page = self.slots_per_page(writer);
        for (id, first) in self.page_ids().zip((0..self.slots).step_by(per_page as usize)) {
            let mut reader = self.reader(writer, 1)?;
            let mut slots = Vec::new();
            for number in (first..self.slots).take(per_page as usize) {
                let mut slot = reader.slot(number)?;
                if let Slot::Link(link) = &mut slot {
                    change(number, link);
                }
                slots.push(slot);
            }
            drop(reader);
            self.write_page(writer, id, &slots)?;
        }
        Ok(())
    }

    fn write_page(&self, writer: &mut Writer, id: PageId, slots: &[Slot]) -> Result<()> {
        let mut body = vec![0; BOX_BYTES];
        let mut around = Rect::EMPTY;
        for slot in slots {
            if let Slot::Link(link) = slot {
                around = around.union(&link.rect);
            }
            body.extend(&slot.encode()[..self.slot_bytes()]);
        }
        body[..BOX_BYTES].copy_from_slice(rect_bytes(&around).as_flattened());
        writer.put(id, self.tag(), &body)
    }

    #[inline(always)]
    fn slot_bytes(&self) -> usize {
        if self.is_wide { WIDE } else { NARROW }
    }

    fn slots_per_page(&self, pages: &dyn Pages) -> u32 {
        ((pages.body_size() - BOX_BYTES) / self.slot_bytes()) as u32
    }

    pub(super) fn page_ids(&self) -> Range<PageId> {
        self.first..self.first.saturating_add(self.pages)
    }

    pub(super) fn clear(&self, writer: &mut Writer) -> Result<()> {
        self.page_ids().try_for_each(|id| writer.free(id))
    }

    /// A reader that pins at most `pins` pages.
    pub fn reader<'a>(&self, pages: &'a dyn Pages, pins: usize) -> Result<TableReader<'a>> {
        let per_page = self.slots_per_page(pages);
        if self.pages > pages.file_pages() || self.slots.div_ceil(per_page) != self.pages {
            return Err(Error::corrupt("a LINK table's size makes no sense"));
        }
        Ok(TableReader { table: *self, pages, per_page, pinned: vec![None; 1 << pins.ilog2()] })
    }

    fn tag(&self) -> Tag {
        Tag::new(PageKind::Records, self.owner)
    }
}

/// Reads slots in place. A search comes back to the pages along its frontier, so those stay pinned.
pub(in crate::route) struct TableReader<'a> {
    table: Table,
    pages: &'a dyn Pages,
    per_page: u32,
    /// A page, and which of the table's it is, at that number modulo the length.
    pinned: Vec<Option<(u32, Page)>>,
}

#[cold]
fn damaged(slot: u32) -> Error {
    Error::corrupt(format_args!("slot {slot} of a LINK table is not what it should be"))
}

impl<'a> TableReader<'a> {
    pub fn pages(&self) -> &'a dyn Pages {
        self.pages
    }

    /// Which of the table's pages has a slot.
    #[inline]
    pub fn page_of(&self, slot: u32) -> u32 {
        slot / self.per_page
    }

    /// The box around the links on the page of a slot.
    pub fn page_rect(&mut self, slot: u32) -> Result<Rect> {
        self.body(self.page_of(slot)).map(rect)
    }

    #[inline(always)]
    pub fn slot(&mut self, slot: u32) -> Result<Slot> {
        if slot >= self.table.slots {
            return Err(damaged(slot));
        }
        let size = self.table.slot_bytes();
        let start = BOX_BYTES + (slot % self.per_page) as usize * size;
        Ok(Slot::decode(&self.body(self.page_of(slot))?[start..start + size]))
    }

    #[inline(always)]
    pub fn node(&mut self, slot: u32) -> Result<Node> {
        match self.slot(slot)? {
            Slot::Node(node) if node.degree < self.table.slots - slot => Ok(node),
            _ => Err(damaged(slot)),
        }
    }

    /// The slots of the links that leave a node.
    #[inline]
    pub fn links_of(&mut self, node: u32) -> Result<Range<u32>> {
        self.node(node).map(|found| node + 1..node + 1 + found.degree)
    }

    #[inline(always)]
    pub fn link(&mut self, slot: u32) -> Result<Link> {
        match self.slot(slot)? {
            Slot::Link(link) if link.cost >= 0.0 && link.to < self.table.slots => Ok(link),
            _ => Err(damaged(slot)),
        }
    }

    #[inline(always)]
    fn body(&mut self, number: u32) -> Result<&[u8]> {
        let index = number as usize & (self.pinned.len() - 1);
        let pin = &mut self.pinned[index];
        if pin.as_ref().is_some_and(|(held, _)| *held != number) {
            *pin = None;
        }
        let (_, page) = match pin {
            Some(pinned) => pinned,
            none => {
                let id = self.table.first.saturating_add(number);
                none.insert((number, self.pages.page(id, self.table.tag())?))
            }
        };
        Ok(page.body())
    }
}
