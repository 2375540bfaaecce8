//! A transaction's edits of pages.

use std::sync::Arc;

use lru::LruCache;
use parking_lot::Mutex;

use super::Pager;
use super::behind::WriteBehind;
use super::commit::WriteState;
use super::device::Device;
use super::snapshot::{Snapshot, State};
use super::space::Space;
use super::table::{Found, Link};
use crate::backend::{Lock, Process};
use crate::page::{PAGE_HEADER, PhysicalPage, label, seal};
use crate::pool::Frame;
use crate::{Error, ErrorKind, Meter, Page, PageId, Pages, Result, Tag};

/// The one open transaction of a [`Pager`]. Dropping it rolls back.
///
/// Edited pages wait in the pool, in at most a quarter of it, and the least recently edited is
/// written out when that is full. So a transaction may be far larger than the pool.
pub struct Writer {
    pub(super) pager: Arc<Pager>,
    pub(super) base: Arc<State>,
    pub(super) state: State,
    pub(super) held: WriteState,
    pub(super) dirty: LruCache<PageId, Page>,
    pub(super) behind: Mutex<WriteBehind>,
    pub(super) meter: Arc<Meter>,
    pub(super) stage: Stage,
    pub(super) process: Process,
    /// That of a shared handle. Savepoints keep it too, as no other handle knows of their pages.
    pub(super) write_lock: Option<Arc<Lock>>,
}

/// How far a transaction has got with the file.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Stage {
    Untouched,
    /// No header reaches what it has written.
    WritingPages,
    /// Its header may be on the disk, whatever the disk says.
    WritingHeader,
    Committed,
}

impl Writer {
    /// Reserves `count` consecutive page numbers, each of which must then be [`Self::put`].
    pub fn allocate(&mut self, count: u32) -> Result<PageId> {
        self.held.space.take_ids(count)
    }

    /// Writes page `id` past the pool. Zeros follow `body`.
    pub fn put(&mut self, id: PageId, tag: Tag, body: &[u8]) -> Result<()> {
        self.dirty.pop(&id);
        let mut page = vec![0; self.pager.device.page_size];
        label(&mut page, id, tag);
        page[PAGE_HEADER..][..body.len()].copy_from_slice(body);
        self.store(id, &mut page).map(drop)
    }

    /// A new page of zeros, to be edited.
    pub fn create(&mut self, tag: Tag) -> Result<PageId> {
        let id = self.allocate(1)?;
        let mut frame = self.dirty_frame(id)?;
        frame.bytes.fill(0);
        label(&mut frame.bytes, id, tag);
        self.dirty.put(id, Page(Arc::new(frame)));
        Ok(id)
    }

    /// The body of page `id`, to be changed. Whoever has the page pinned keeps the old bytes.
    pub fn edit(&mut self, id: PageId, tag: Tag) -> Result<&mut [u8]> {
        let old = self.page(id, tag)?;
        // Two holders are `old` and the dirty list.
        if !self.dirty.contains(&id) || Arc::strong_count(&old.0) > 2 {
            self.dirty.pop(&id);
            let mut frame = self.dirty_frame(id)?;
            frame.bytes.copy_from_slice(&old.0.bytes);
            frame.physical = old.0.physical;
            self.dirty.put(id, Page(Arc::new(frame)));
        }
        drop(old);
        let frame = self.dirty.get_mut(&id).and_then(|page| Arc::get_mut(&mut page.0));
        Ok(&mut frame.expect("the dirty list alone holds the page").bytes[PAGE_HEADER..])
    }

    /// Gives up page `id`.
    pub fn free(&mut self, id: PageId) -> Result<()> {
        let was_dirty = self.dirty.pop(&id).is_some();
        let device = &self.pager.device;
        let old = self.state.table.get(id, device, &self.meter)?;
        if old.is_some() {
            self.state.table.set(id, Link::NONE, device, &self.meter)?;
            self.held.space.release_page(old.physical);
        } else if !was_dirty {
            return Err(Error::corrupt(format_args!("logical page {id} is freed twice")));
        }
        self.held.space.release_id(id);
        Ok(())
    }

    /// The transaction's pages as they are now. The snapshot does not see later edits.
    pub fn savepoint(&mut self) -> Result<Snapshot> {
        self.flush()?;
        self.catch_up()?;
        self.state.header.file_pages = self.held.space.file_pages();
        let state = Arc::new(self.state.clone());
        self.held.space.savepoint(&state);
        // It uses pages of the last commit, and pages that the next one will have.
        let commits = self.base.header.commit..self.state.header.commit.saturating_add(1);
        self.pager.states.lock().track(commits, &state);
        Ok(self.snapshot_of(state))
    }

    /// The commit that this transaction started from.
    pub fn base(&self) -> Snapshot {
        self.snapshot_of(self.base.clone())
    }

    fn snapshot_of(&self, state: Arc<State>) -> Snapshot {
        let snapshot = Snapshot::new(self.pager.device.clone(), state);
        match &self.write_lock {
            Some(lock) => snapshot.holding(lock.clone()),
            None => snapshot,
        }
    }

    /// The meter that its work is charged to.
    pub fn shared_meter(&self) -> &Arc<Meter> {
        &self.meter
    }

    /// Moves pages from the end of the file into free ones before them. The file shrinks at the
    /// commit after this one, when the pages that they leave are free.
    pub fn pack(&mut self) -> Result<()> {
        let (base, pager, meter) = (self.base.clone(), self.pager.clone(), self.meter.clone());
        let device = &pager.device;
        self.held.space.start_packing();
        let mut packed_end = PhysicalPage(super::header::SLOTS);
        base.table.walk(device, &meter, &mut |_| {
            packed_end.0 += 1;
            Ok(true)
        })?;
        let mut page = vec![0; device.page_size];
        base.table.walk(device, &meter, &mut |found| {
            let is_astray = |page| page >= packed_end && self.held.space.lowest_free() < page;
            match found {
                Found::Page(id, link) if is_astray(link.physical) => {
                    meter.requested();
                    device.read_verified(link, &mut page, &meter)?;
                    self.store(id, &mut page)?;
                }
                // Linking a page anew is what makes the table's nodes above it move.
                Found::Node { physical, first } if is_astray(physical) => {
                    let link = self.state.table.get(first, device, &meter)?;
                    self.state.table.set(first, link, device, &meter)?;
                }
                Found::Unreadable(error, _) => return Err(error),
                _ => {}
            }
            Ok(true)
        })
    }

    fn check_process(&self) -> Result<()> {
        if self.process.is_current() {
            return Ok(());
        }
        Err(Error::new(
            ErrorKind::ReadOnly,
            "the transaction belongs to the parent of this forked process",
        ))
    }

    /// Puts every page that is linked into the file.
    pub(super) fn catch_up(&self) -> Result<()> {
        let mut behind = self.behind.lock();
        if behind.is_empty() {
            return Ok(());
        }
        self.check_process()?;
        behind.drain(&self.pager.device, &self.meter)
    }

    pub(super) fn start_writing(&mut self) -> Result<()> {
        self.check_process()?;
        self.held.settle(&self.pager.device, &self.meter)?;
        self.held.has_written = true;
        self.stage = Stage::WritingPages;
        Ok(())
    }

    /// A frame for the dirty list, after making room there.
    fn dirty_frame(&mut self, id: PageId) -> Result<Frame> {
        let (pool, page_size) = (&self.pager.device.pool, self.pager.device.page_size);
        if self.dirty.len() >= pool.budget() / page_size / 4 {
            self.write_out_oldest()?;
        }
        let frame = self.pager.device.pool.frame(id as usize, page_size)?;
        if frame.is_borrowed() {
            self.write_out_oldest()?;
        }
        Ok(frame)
    }

    fn write_out_oldest(&mut self) -> Result<()> {
        self.dirty.pop_lru().map_or(Ok(()), |(id, page)| self.write_out(id, page))
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        let mut pages: Vec<_> = std::iter::from_fn(|| self.dirty.pop_lru()).collect();
        pages.sort_unstable_by_key(|&(id, _)| id);
        pages.into_iter().try_for_each(|(id, page)| self.write_out(id, page))
    }

    /// Writes a dirty page, and keeps it in the pool as a clean one.
    fn write_out(&mut self, id: PageId, mut page: Page) -> Result<()> {
        let Some(frame) = Arc::get_mut(&mut page.0) else {
            return self.store(id, &mut page.0.bytes.clone()).map(drop);
        };
        frame.physical = self.store(id, &mut frame.bytes)?;
        let device = &self.pager.device;
        device.pool.insert((device.cache_id, frame.physical), page);
        Ok(())
    }

    /// Writes a labelled page to a free physical one, and links it there.
    fn store(&mut self, id: PageId, page: &mut [u8]) -> Result<PhysicalPage> {
        debug_assert_eq!(page.len(), self.pager.device.page_size);
        self.start_writing()?;
        let (device, meter) = (&self.pager.device, &self.meter);
        let old = self.state.table.get(id, device, meter)?;
        let commit = self.state.header.commit;
        let (space, behind) = (&mut self.held.space, self.behind.get_mut());
        let link = replace(space, behind, device, meter, commit, old, Some(page))?;
        self.state.table.set(id, link, device, meter)?;
        Ok(link.physical)
    }
}

/// Releases `old`'s physical page, and writes `page`, if there is one, to a free one.
pub(super) fn replace(
    space: &mut Space,
    behind: &mut WriteBehind,
    device: &Device,
    meter: &Meter,
    commit: u64,
    old: Link,
    page: Option<&mut [u8]>,
) -> Result<Link> {
    if old.is_some() {
        space.release_page(old.physical);
    }
    let Some(page) = page else { return Ok(Link::NONE) };
    let link = space.take_page(seal(page, commit))?;
    behind.push(link.physical, page, device, meter)?;
    Ok(link)
}

impl Pages for Writer {
    fn page(&self, id: PageId, tag: Tag) -> Result<Page> {
        let page = match self.dirty.peek(&id) {
            Some(page) => {
                self.meter.requested();
                let device = &self.pager.device;
                device.pool.watchers().dirty(device.cache_id, id, &self.meter);
                page.clone()
            }
            None => {
                self.catch_up()?;
                self.state.fetch(id, None, &self.pager.device, &self.meter)?
            }
        };
        page.expect(id, tag)
    }

    #[inline]
    fn body_size(&self) -> usize {
        self.pager.device.page_size - PAGE_HEADER
    }

    fn file_pages(&self) -> u32 {
        self.held.space.file_pages()
    }

    fn meter(&self) -> &Meter {
        &self.meter
    }
}
