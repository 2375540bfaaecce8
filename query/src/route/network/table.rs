//! The LINK table: slots of 40 bytes on consecutive pages. docs/routes.md has the layout.
//!
//! Each node is followed by the links that leave it, and is known by the number of its slot.

use std::ops::Range;

use strabo_storage::rtree::Rect;
use strabo_storage::{Error, Page, PageId, PageKind, Pages, Result, Tag, Writer};

use super::Place;

const SLOT_BYTES: usize = 40;
/// A page starts with the box around its links.
const BOX_BYTES: usize = 16;
/// A vertex number needs no more, so flags share its word.
const VERTEX_BITS: u32 = 28;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::route) struct Node {
    pub degree: u32,
    pub place: Place,
    pub component: u32,
}

/// A link as seen from one of its nodes. The other has it too, the other way round.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::route) struct Link {
    pub to: u32,
    pub fid: u32,
    pub cost: f64,
    pub rect: Rect,
    /// The feature's vertices at which it starts and ends.
    pub vertices: [u32; 2],
    /// Whether it may be used this way, and the other.
    pub ways: [bool; 2],
    /// It is all of its feature's geometry.
    pub is_whole: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::route) enum Slot {
    Node(Node),
    Link(Link),
}

pub(super) type SlotBytes = [u8; SLOT_BYTES];

#[inline]
fn word(bytes: &[u8], index: usize) -> u32 {
    u32::from_le_bytes(bytes.as_chunks().0[index])
}

#[inline]
fn rect(bytes: &[u8]) -> Rect {
    Rect::from_edges([0, 1, 2, 3].map(|edge| f32::from_bits(word(bytes, edge))))
}

fn rect_bytes(rect: &Rect) -> [[u8; 4]; 4] {
    rect.edges().map(f32::to_le_bytes)
}

impl Slot {
    pub(super) fn encode(&self) -> SlotBytes {
        let (mut bytes, words) = ([0; SLOT_BYTES], |pair: [u32; 2]| pair.map(u32::to_le_bytes));
        let (head, tail) = match self {
            Self::Node(node) => {
                bytes[8..32].copy_from_slice(node.place.map(f64::to_le_bytes).as_flattened());
                ([node.degree, 0], [node.component, 0])
            }
            Self::Link(link) => {
                bytes[8..16].copy_from_slice(&link.cost.to_le_bytes());
                bytes[16..32].copy_from_slice(rect_bytes(&link.rect).as_flattened());
                let [this_way, other_way] = link.ways.map(u32::from);
                let flags = this_way | other_way << 1 | u32::from(link.is_whole) << 2;
                ([link.to, link.fid], [link.vertices[0], link.vertices[1] | flags << VERTEX_BITS])
            }
        };
        bytes[..8].copy_from_slice(words(head).as_flattened());
        bytes[32..].copy_from_slice(words(tail).as_flattened());
        bytes
    }

    #[inline(always)]
    pub(super) fn decode(bytes: &SlotBytes) -> Self {
        let float = |index: usize| f64::from_le_bytes(bytes.as_chunks().0[index]);
        let flag = |bit: u32| word(bytes, 9) >> (VERTEX_BITS + bit) & 1 == 1;
        match word(bytes, 1) {
            0 => Self::Node(Node {
                degree: word(bytes, 0),
                place: [float(1), float(2), float(3)],
                component: word(bytes, 8),
            }),
            fid => Self::Link(Link {
                to: word(bytes, 0),
                fid,
                cost: float(1),
                rect: rect(&bytes[16..]),
                vertices: [word(bytes, 8), word(bytes, 9) & ((1 << VERTEX_BITS) - 1)],
                ways: [flag(0), flag(1)],
                is_whole: flag(2),
            }),
        }
    }
}

fn slots_per_page(pages: &dyn Pages) -> u32 {
    ((pages.body_size() - BOX_BYTES) / SLOT_BYTES) as u32
}

/// Where the table is.
#[derive(Clone, Copy, Debug)]
pub(in crate::route) struct Table {
    pub(super) owner: u32,
    pub(super) first: PageId,
    pub pages: u32,
    pub slots: u32,
}

impl Table {
    pub(super) fn empty(owner: u32) -> Self {
        Self { owner, first: 0, pages: 0, slots: 0 }
    }

    /// Writes the `count` slots that `slots` gives.
    pub(super) fn write(
        owner: u32,
        writer: &mut Writer,
        count: u32,
        mut slots: impl Iterator<Item = Result<Slot>>,
    ) -> Result<Self> {
        let per_page = slots_per_page(writer);
        let pages = count.div_ceil(per_page);
        let table = Self { owner, first: writer.allocate(pages)?, pages, slots: count };
        for id in table.page_ids() {
            let (mut body, mut around) = (vec![0; BOX_BYTES], Rect::EMPTY);
            for slot in slots.by_ref().take(per_page as usize) {
                let slot = slot?;
                if let Slot::Link(link) = &slot {
                    around = around.union(&link.rect);
                }
                body.extend(slot.encode());
            }
            body[..BOX_BYTES].copy_from_slice(rect_bytes(&around).as_flattened());
            writer.put(id, table.tag(), &body)?;
        }
        Ok(table)
    }

    pub(super) fn page_ids(&self) -> Range<PageId> {
        self.first..self.first.saturating_add(self.pages)
    }

    pub(super) fn clear(&self, writer: &mut Writer) -> Result<()> {
        self.page_ids().try_for_each(|id| writer.free(id))
    }

    /// A reader that pins at most `pins` pages.
    pub fn reader<'a>(&self, pages: &'a dyn Pages, pins: usize) -> Result<TableReader<'a>> {
        let per_page = slots_per_page(pages);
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
        let index = (slot % self.per_page) as usize;
        Ok(Slot::decode(&self.body(self.page_of(slot))?[BOX_BYTES..].as_chunks().0[index]))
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
