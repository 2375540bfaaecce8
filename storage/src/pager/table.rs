//! The page table: a copy-on-write radix tree from logical page numbers to physical ones.
//!
//! Its pages are read once, when first needed, and then kept beside the pool: they are a 500th of
//! a file with 4 KiB pages. Snapshots share every node that they have in common.

use std::sync::{Arc, OnceLock};

use super::device::Device;
use crate::bytes::{get_u32, put_u32};
use crate::page::{PAGE_HEADER, PhysicalPage, label};
use crate::{Error, Meter, PageId, PageKind, Result, Tag};

const TAG: Tag = Tag::new(PageKind::Table, 0);

/// Where a page is, and the checksum that it must have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Link {
    pub physical: PhysicalPage,
    pub checksum: u32,
}

impl Link {
    pub const NONE: Self = Self { physical: PhysicalPage(0), checksum: 0 };
    pub const SIZE: usize = 8;

    #[inline]
    pub fn get(bytes: &[u8], at: usize) -> Self {
        Self { physical: PhysicalPage(get_u32(bytes, at)), checksum: get_u32(bytes, at + 4) }
    }

    pub fn put(self, bytes: &mut [u8], at: usize) {
        put_u32(bytes, at, self.physical.0);
        put_u32(bytes, at + 4, self.checksum);
    }

    #[inline]
    pub fn is_some(self) -> bool {
        self.physical.0 != 0
    }
}

type Lazy = OnceLock<Arc<Node>>;

#[derive(Clone)]
struct Node {
    page: Box<[u8]>,
    /// One for each link of an inner node; none in a leaf.
    children: Box<[Lazy]>,
    /// It differs from the page that its parent links to.
    dirty: bool,
}

impl Node {
    fn load(link: Link, level: u32, device: &Device, meter: &Meter) -> Result<Arc<Self>> {
        let mut page = vec![0; device.page_size].into_boxed_slice();
        if link.is_some() {
            meter.requested();
            device.read_verified(link, &mut page, meter)?;
            if Tag::of(&page) != Some(TAG) {
                return Err(link.physical.damaged("it should be part of the page table"));
            }
        }
        let children = if level > 0 { fanout(device) as usize } else { 0 };
        Ok(Arc::new(Self { page, children: vec![Lazy::new(); children].into(), dirty: false }))
    }

    #[inline]
    fn resolve<'a>(
        lazy: &'a Lazy,
        link: Link,
        level: u32,
        device: &Device,
        meter: &Meter,
    ) -> Result<&'a Self> {
        if let Some(node) = lazy.get() {
            return Ok(node);
        }
        let node = Self::load(link, level, device, meter)?;
        Ok(lazy.get_or_init(|| node))
    }

    #[inline]
    fn link(&self, index: usize) -> Link {
        Link::get(&self.page, PAGE_HEADER + index * Link::SIZE)
    }

    fn set_link(&mut self, index: usize, link: Link) {
        link.put(&mut self.page, PAGE_HEADER + index * Link::SIZE);
    }
}

#[inline]
fn fanout(device: &Device) -> u64 {
    ((device.page_size - PAGE_HEADER) / Link::SIZE) as u64
}

/// What a walk of the table comes upon.
pub(super) enum Found {
    /// A page of the table itself, and the first logical page beneath it.
    Node { physical: PhysicalPage, first: PageId },
    /// A logical page.
    Page(PageId, Link),
    /// A part of the table that cannot be read, and the logical pages that it maps.
    Unreadable(Error, std::ops::Range<u64>),
}

/// Stores a table page in place of the old link, or frees that link if there is no page.
pub(super) type Store<'a> = dyn FnMut(Link, Option<&mut [u8]>) -> Result<Link> + 'a;

#[derive(Clone)]
pub(super) struct Table {
    pub height: u32,
    pub root_link: Link,
    root: Lazy,
}

impl Table {
    pub fn new(height: u32, root_link: Link) -> Self {
        Self { height, root_link, root: Lazy::new() }
    }

    /// The link to page `id`, which is [`Link::NONE`] if there is no such page.
    #[inline]
    pub fn get(&self, id: PageId, device: &Device, meter: &Meter) -> Result<Link> {
        let fanout = fanout(device);
        // The index on each level, from the leaves up. A page has over 16 links, and an id 32 bits.
        let mut indexes = [0; 8];
        let mut rest = id;
        for index in indexes.iter_mut().take(self.height as usize) {
            (rest, *index) = (rest / fanout as u32, (rest % fanout as u32) as usize);
        }
        if rest != 0 {
            return Ok(Link::NONE);
        }
        let mut node = Node::resolve(&self.root, self.root_link, self.height - 1, device, meter)?;
        for level in (0..self.height - 1).rev() {
            let index = indexes.get(level as usize + 1).copied().unwrap_or(0);
            node = Node::resolve(&node.children[index], node.link(index), level, device, meter)?;
        }
        Ok(node.link(indexes[0]))
    }

    /// Links page `id`, copying the nodes above it that a snapshot shares.
    pub fn set(&mut self, id: PageId, link: Link, device: &Device, meter: &Meter) -> Result<()> {
        let fanout = fanout(device);
        while u64::from(id) >= fanout.saturating_pow(self.height) {
            let mut root =
                Arc::unwrap_or_clone(Node::load(Link::NONE, self.height, device, meter)?);
            root.dirty = true;
            root.set_link(0, self.root_link);
            root.children[0] = std::mem::take(&mut self.root);
            *self = Self {
                height: self.height + 1,
                root_link: Link::NONE,
                root: Arc::new(root).into(),
            };
        }
        let (mut lazy, mut stored) = (&mut self.root, self.root_link);
        for level in (0..self.height).rev() {
            Node::resolve(lazy, stored, level, device, meter)?;
            let node = Arc::make_mut(lazy.get_mut().expect("it was just resolved"));
            node.dirty = true;
            let index = (u64::from(id) / fanout.saturating_pow(level) % fanout) as usize;
            if level == 0 {
                node.set_link(index, link);
                break;
            }
            stored = node.link(index);
            lazy = &mut node.children[index];
        }
        Ok(())
    }

    /// Stores the nodes that have changed, children first. Empty ones are not kept.
    pub fn flush(&mut self, store: &mut Store<'_>) -> Result<()> {
        fn flush(lazy: &mut Lazy, old: Link, store: &mut Store<'_>) -> Result<Link> {
            let Some(node) = lazy.get_mut().filter(|node| node.dirty) else { return Ok(old) };
            let node = Arc::make_mut(node);
            for index in 0..node.children.len() {
                let old = node.link(index);
                let link = flush(&mut node.children[index], old, store)?;
                node.set_link(index, link);
            }
            node.dirty = false;
            label(&mut node.page, 0, TAG);
            let is_used = node.page[PAGE_HEADER..].iter().any(|&byte| byte != 0);
            store(old, is_used.then_some(&mut node.page))
        }
        self.root_link = flush(&mut self.root, self.root_link, store)?;
        Ok(())
    }

    /// Visits the whole of a flushed table in logical order. A node is entered only if `visit`
    /// returns true for it, which lets the caller stop at a page that is linked twice.
    pub fn walk(
        &self,
        device: &Device,
        meter: &Meter,
        visit: &mut dyn FnMut(Found) -> Result<bool>,
    ) -> Result<()> {
        let fanout = fanout(device);
        debug_assert!(self.root.get().is_none_or(|root| !root.dirty), "the table is flushed");
        let mut pending = vec![(&self.root, self.root_link, self.height - 1, 0u64)];
        while let Some((lazy, link, level, first)) = pending.pop() {
            let Ok(id) = PageId::try_from(first) else { continue };
            if !link.is_some() || !visit(Found::Node { physical: link.physical, first: id })? {
                continue;
            }
            let span = fanout.saturating_pow(level);
            let start_of = |index: u64| first.saturating_add(index.saturating_mul(span));
            match Node::resolve(lazy, link, level, device, meter) {
                Err(error) => _ = visit(Found::Unreadable(error, first..start_of(fanout)))?,
                Ok(node) if level == 0 => {
                    for (index, id) in (0..fanout as usize).zip(id..=PageId::MAX) {
                        if node.link(index).is_some() {
                            visit(Found::Page(id, node.link(index)))?;
                        }
                    }
                }
                Ok(node) => {
                    pending.extend(node.children.iter().enumerate().rev().map(|(index, child)| {
                        (child, node.link(index), level - 1, start_of(index as u64))
                    }))
                }
            }
        }
        Ok(())
    }
}
