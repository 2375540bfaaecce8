//! Reading one state of the database while others come and go.

use std::sync::Arc;

use super::device::Device;
use super::header::Header;
use super::table::Table;
use super::{Pager, Writer};
use crate::{Error, Meter, Page, PageId, Pages, Pool, Result, Tag};

/// A commit or a savepoint. Its places are not reused while it lives.
#[derive(Clone)]
pub(super) struct State {
    pub header: Header,
    pub table: Table,
    /// The number under which its pages are cached.
    pub cache_id: u32,
}

impl State {
    pub fn stored(header: Header, cache_id: u32) -> Self {
        Self { header, table: Table::new(header.table_height, header.table_root), cache_id }
    }

    #[inline]
    pub fn fetch(&self, id: PageId, device: &Device, meter: &Meter) -> Result<Page> {
        let link = self.table.get(id, device, meter)?;
        if !link.is_some() {
            return Err(Error::corrupt(format_args!(
                "logical page {id} is referred to, but does not exist"
            )));
        }
        device.fetch(self.cache_id, link, meter)
    }
}

/// An unchanging view of the database.
#[derive(Clone)]
pub struct Snapshot {
    pub(super) device: Arc<Device>,
    pub(super) state: Arc<State>,
    /// What keeps the places from being reused, if `state` is a copy.
    original: Option<Arc<State>>,
}

impl Snapshot {
    pub(super) fn new(device: Arc<Device>, state: Arc<State>) -> Self {
        Self { device, state, original: None }
    }

    /// The same commit with nothing cached: every page, the page table's too, is read again.
    pub fn uncached(&self) -> Self {
        let state = Arc::new(State::stored(self.state.header, self.device.pool.register()));
        let original = self.original.clone().unwrap_or_else(|| self.state.clone());
        Self { device: self.device.clone(), state, original: Some(original) }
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

impl Pages for Reader<'_> {
    #[inline]
    fn page(&self, id: PageId, tag: Tag) -> Result<Page> {
        self.snapshot.state.fetch(id, &self.snapshot.device, self.meter)?.expect(id, tag)
    }

    fn body_size(&self) -> usize {
        self.snapshot.page_size() - crate::page::PAGE_HEADER
    }

    fn file_pages(&self) -> u32 {
        self.snapshot.file_pages()
    }

    fn meter(&self) -> &Meter {
        self.meter
    }
}
