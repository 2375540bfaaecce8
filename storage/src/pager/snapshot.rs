//! Reading one state of the database while others come and go.

use std::ops::RangeInclusive;
use std::sync::{Arc, OnceLock};

use super::catalog::StoredCatalog;
use super::device::Device;
use super::header::Header;
use super::table::{Link, Table};
use super::{Pager, Writer};
use crate::page::{self, PAGE_HEADER};
use crate::ring::Ring;
use crate::{Error, ErrorKind, Meter, Page, PageId, Pages, Pool, Result, Tag};

/// The fewest pages of a ring, and how many rings the pool must have room for.
const SHORTEST_RING: usize = 64;
const RING_SHARE: usize = 64;

/// A commit or a savepoint. Its physical pages are not reused while it lives.
#[derive(Clone)]
pub(super) struct State {
    pub header: Header,
    pub table: Table,
    /// The number under which its pages are cached.
    pub cache_id: u32,
    /// Its catalog, once that has been read or written.
    pub catalog: OnceLock<StoredCatalog>,
    /// Why it has no pages, if it stands in for a commit that could not be had.
    failure: Option<(ErrorKind, String)>,
}

impl State {
    pub fn stored(header: Header, cache_id: u32) -> Self {
        let table = Table::new(header.table_height, header.table_root);
        Self { header, table, cache_id, catalog: OnceLock::new(), failure: None }
    }

    fn check_readable(&self) -> Result<()> {
        self.failure.as_ref().map_or(Ok(()), |(kind, message)| Err(Error::new(*kind, message)))
    }

    #[inline]
    pub fn fetch(
        &self,
        id: PageId,
        ring: Option<usize>,
        device: &Device,
        meter: &Meter,
    ) -> Result<Page> {
        device.fetch(self.cache_id, self.link(id, device, meter)?, ring, meter)
    }

    #[inline]
    fn link(&self, id: PageId, device: &Device, meter: &Meter) -> Result<Link> {
        let link = self.table.get(id, device, meter)?;
        if !link.is_some() {
            self.check_readable()?;
            return Err(Error::corrupt(format_args!(
                "logical page {id} is referred to, but does not exist"
            )));
        }
        Ok(link)
    }
}

/// An unchanging view of the database.
#[derive(Clone)]
pub struct Snapshot {
    pub(super) device: Arc<Device>,
    pub(super) state: Arc<State>,
    /// What else keeps its pages from being reused: a lock, or the state that `state` is a copy of.
    _guard: Option<Arc<dyn Send + Sync>>,
    /// If it is read in passing: how many pages each thread keeps.
    ring: Option<usize>,
}

impl Snapshot {
    pub(super) fn new(device: Arc<Device>, state: Arc<State>) -> Self {
        Self { device, state, _guard: None, ring: None }
    }

    pub(super) fn holding(self, guard: Arc<dyn Send + Sync>) -> Self {
        Self { _guard: Some(guard), ..self }
    }

    /// The same state, to be recognised by [`Self::is_same`]. It keeps no other process from
    /// reusing its pages, so they must not be read.
    pub fn unlocked(&self) -> Self {
        Self::new(self.device.clone(), self.state.clone())
    }

    /// The same for one pass over so many `pages`, in which a thread goes back by at most `recent`.
    /// If the pool cannot hold them all, it keeps only the recent ones.
    #[must_use]
    pub fn for_pass(&self, pages: u64, recent: usize) -> Self {
        let (pool, ring) = (self.pool_pages(), recent.max(SHORTEST_RING));
        // An exact LRU list stays one, as experiments rely on it.
        let may_pass = !self.device.pool.is_exact() && pool / RING_SHARE >= ring;
        Self { ring: (may_pass && pages > pool as u64).then_some(ring), ..self.clone() }
    }

    /// Whether [`Self::for_pass`] has found that the pool cannot hold its pages.
    pub fn is_read_in_passing(&self) -> bool {
        self.ring.is_some()
    }

    /// A stand-in for a commit that could not be had. Reading any page of it gives `error`.
    pub fn failing(&self, error: &Error) -> Self {
        let header = Header { table_height: 1, table_root: Link::NONE, ..self.state.header };
        let failure = Some((error.kind(), error.to_string()));
        let state = State { failure, ..State::stored(header, self.state.cache_id) };
        Self::new(self.device.clone(), Arc::new(state))
    }

    /// Fails if it is such a stand-in.
    pub fn check_readable(&self) -> Result<()> {
        self.state.check_readable()
    }

    /// The same commit with nothing cached: every page, the page table's too, is read again.
    pub fn uncached(&self) -> Self {
        let state = Arc::new(State::stored(self.state.header, self.device.pool.register()));
        Self::new(self.device.clone(), state).holding(Arc::new(self.clone()))
    }

    /// Its pages, with the work of reading them charged to `meter`.
    #[inline]
    pub fn reader<'a>(&'a self, meter: &'a Meter) -> Reader<'a> {
        Reader { snapshot: self, meter }
    }

    /// A transaction on a new temporary file that shares this pool. It is never committed: its
    /// savepoints are what is read, and the file is gone when they and it are.
    pub fn temporary(&self, meter: Arc<Meter>) -> Result<Writer> {
        Pager::temporary(&self.device, meter)
    }

    /// The size of a page in bytes.
    pub fn page_size(&self) -> usize {
        self.device.page_size
    }

    /// The number of pages in the file.
    pub fn file_pages(&self) -> u32 {
        self.state.header.file_pages
    }

    /// The version of the file format that this state needs.
    pub fn format_version(&self) -> u32 {
        self.state.header.version
    }

    /// How many commits led to this state.
    pub fn commit(&self) -> u64 {
        self.state.header.commit
    }

    /// Whether the database is no file, and lies in memory.
    pub fn is_in_memory(&self) -> bool {
        self.device.backend.is_in_memory()
    }

    /// The pool that it reads through.
    pub fn pool(&self) -> &Arc<Pool> {
        &self.device.pool
    }

    /// How many of its pages the pool holds.
    pub fn pool_pages(&self) -> usize {
        self.device.pool.budget() / self.device.page_size
    }

    /// Whether both are the same state of the same open file.
    pub fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.state, &other.state)
    }
}

/// A snapshot and the meter that its pages are charged to.
#[derive(Clone, Copy)]
pub struct Reader<'a> {
    pub(crate) snapshot: &'a Snapshot,
    meter: &'a Meter,
}

impl Reader<'_> {
    /// If pages are read in passing, brings these into the ring, many in one call. It is no more
    /// than a hint: whatever is wrong with a page is left for whoever asks for it.
    pub fn read_ahead(&self, ids: RangeInclusive<PageId>) {
        let Snapshot { state, ring: Some(ring), device, .. } = self.snapshot else { return };
        let first = state.link(*ids.start(), device, self.meter);
        let is_missing = first.is_ok_and(|link| device.cached(state.cache_id, link).is_none());
        if is_missing && ids.clone().count() <= ring / 4 * 3 {
            _ = self.read_extents(ids, |_, link, page| {
                let copy = |frame: &mut [u8]| {
                    frame.copy_from_slice(page);
                    Ok(())
                };
                device
                    .admit((state.cache_id, link.physical), Some(*ring), self.meter, copy)
                    .map(drop)
            });
        }
    }

    /// Shows `visit` each of these pages, verified. Neighbours in the file are read together.
    fn read_extents(
        &self,
        mut ids: impl Iterator<Item = PageId> + Clone,
        mut visit: impl FnMut(PageId, Link, &[u8]) -> Result<()>,
    ) -> Result<()> {
        let Snapshot { state, device, .. } = self.snapshot;
        let links = ids.clone().map(|id| state.link(id, device, self.meter));
        let links = links.collect::<Result<Vec<_>>>()?;
        let neighbours = links.chunk_by(|one, next| next.physical.0 - 1 == one.physical.0);
        let mut room = self.meter.ring.extent.lock();
        room.resize(Ring::EXTENT_BYTES, 0);
        for extent in neighbours.flat_map(|all| all.chunks(Ring::EXTENT_BYTES / device.page_size)) {
            let pages = &mut room[..extent.len() * device.page_size];
            device.read_extent(extent, pages, self.meter)?;
            for ((&link, page), id) in
                extent.iter().zip(pages.chunks(device.page_size)).zip(&mut ids)
            {
                visit(id, link, page)?;
            }
        }
        Ok(())
    }
}

impl Pages for Reader<'_> {
    #[inline]
    fn page(&self, id: PageId, tag: Tag) -> Result<Page> {
        let Snapshot { state, ring, device, .. } = self.snapshot;
        state.fetch(id, *ring, device, self.meter)?.expect(id, tag)
    }

    fn read_past_pool(
        &self,
        (first, tag): (PageId, Tag),
        mut skipped: usize,
        mut out: &mut [u8],
    ) -> Result<bool> {
        if !self.snapshot.is_read_in_passing() {
            return Ok(false);
        }
        let ids = first..first + (skipped + out.len()).div_ceil(self.body_size()) as u32;
        let mut left = out.len();
        self.read_extents(ids, |id, link, page| {
            page::expect(page, link.physical, id, tag)?;
            let body = &page[PAGE_HEADER + std::mem::take(&mut skipped)..];
            let (now, later) = std::mem::take(&mut out).split_at_mut(body.len().min(left));
            now.copy_from_slice(&body[..now.len()]);
            (left, out) = (later.len(), later);
            Ok(())
        })?;
        Ok(true)
    }

    fn body_size(&self) -> usize {
        self.snapshot.page_size() - PAGE_HEADER
    }

    fn file_pages(&self) -> u32 {
        self.snapshot.file_pages()
    }

    fn meter(&self) -> &Meter {
        self.meter
    }
}
