//! A transaction: editing pages, and committing them.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use lru::LruCache;

use super::Pager;
use super::device::Device;
use super::header::Header;
use super::snapshot::{Snapshot, State};
use super::space::Space;
use super::table::{Found, Link};
use crate::page::{PAGE_HEADER, label, seal};
use crate::{Meter, Page, PageId, Pages, Result, Tag};

/// The one open transaction of a [`Pager`]. Dropping it rolls back.
///
/// Edited pages wait in the pool, in at most a quarter of it, and the least recently edited is
/// written out when that is full. So a transaction may be far larger than the pool.
pub struct Writer {
    pager: Arc<Pager>,
    base: Arc<State>,
    pub(super) state: State,
    space: Space,
    dirty: LruCache<PageId, Page>,
    meter: Arc<Meter>,
    stage: Stage,
}

/// How far a transaction has got with the file.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Stage {
    Untouched,
    /// No header reaches what it has written.
    WritingPages,
    /// Its header may be on the disk, whatever the disk says.
    WritingHeader,
    Committed,
}

impl Writer {
    pub(super) fn new(pager: Arc<Pager>, space: Space, meter: Arc<Meter>) -> Result<Self> {
        let base = pager.current.lock().clone();
        let mut state = State::clone(&base);
        state.header.commit += 1;
        state.header.slot ^= 1;
        let dirty = LruCache::unbounded();
        let mut writer = Self { pager, base, state, space, dirty, meter, stage: Stage::Untouched };
        writer.pager.check_health()?;
        writer.space.begin(&writer.base, &writer.pager.device, &writer.meter)?;
        Ok(writer)
    }

    /// Reserves `count` consecutive page numbers, each of which must then be [`Self::put`].
    pub fn allocate(&mut self, count: u32) -> Result<PageId> {
        self.space.take_ids(count)
    }

    /// Writes page `id` at once, past the pool. Zeros follow `body`.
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
        self.make_room()?;
        let device = &self.pager.device;
        let mut frame = device.pool.frame((device.cache_id, id), device.page_size)?;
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
            self.make_room()?;
            let device = &self.pager.device;
            let mut frame = device.pool.frame((device.cache_id, id), device.page_size)?;
            frame.bytes.copy_from_slice(&old.0.bytes);
            frame.place = old.0.place;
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
            self.space.release_place(old.place);
        } else if !was_dirty {
            return Err(crate::Error::corrupt(format_args!("logical page {id} is freed twice")));
        }
        self.space.release_id(id);
        Ok(())
    }

    /// The transaction's pages as they are now. The snapshot does not see later edits.
    pub fn savepoint(&mut self) -> Result<Snapshot> {
        self.flush()?;
        self.state.header.file_pages = self.space.file_pages();
        let state = Arc::new(self.state.clone());
        self.space.savepoint(&state);
        Ok(Snapshot::new(self.pager.device.clone(), state))
    }

    /// The commit that this transaction started from.
    pub fn base(&self) -> Snapshot {
        Snapshot::new(self.pager.device.clone(), self.base.clone())
    }

    /// The meter that its work is charged to.
    pub fn shared_meter(&self) -> &Arc<Meter> {
        &self.meter
    }

    /// Moves pages from the end of the file into free places before them. The file shrinks at the
    /// commit after this one, when the places that they leave are free.
    pub fn pack(&mut self) -> Result<()> {
        let (base, pager, meter) = (self.base.clone(), self.pager.clone(), self.meter.clone());
        let device = &pager.device;
        let mut used = super::header::SLOTS;
        base.table.walk(device, &meter, &mut |_| {
            used += 1;
            Ok(true)
        })?;
        let mut page = vec![0; device.page_size];
        base.table.walk(device, &meter, &mut |found| {
            let is_astray = |place| place >= used && self.space.lowest_free_place() < place;
            match found {
                Found::Page(id, link) if is_astray(link.place) => {
                    meter.requested();
                    device.read_verified(link, &mut page, &meter)?;
                    self.store(id, &mut page)?;
                }
                // Linking a page anew is what makes the table's nodes above it move.
                Found::Node { place, first } if is_astray(place) => {
                    let link = self.state.table.get(first, device, &meter)?;
                    self.state.table.set(first, link, device, &meter)?;
                }
                Found::Unreadable(error, _) => return Err(error),
                _ => {}
            }
            Ok(true)
        })
    }

    /// Makes the transaction durable, and runs `publish` on it before the next one can begin.
    pub fn commit(mut self, publish: impl FnOnce(Snapshot)) -> Result<()> {
        self.start_writing()?;
        self.flush()?;
        let (device, meter, commit) = (&self.pager.device, &self.meter, self.state.header.commit);
        self.state
            .table
            .flush(&mut |old, page| replace(&mut self.space, device, meter, commit, old, page))?;
        self.state.header = Header {
            file_pages: self.space.file_pages(),
            table_height: self.state.table.height,
            table_root: self.state.table.root_link,
            ..self.state.header
        };
        device.sync()?;
        self.stage = Stage::WritingHeader;
        self.state.header.write(device, meter)?;
        device.sync()?;

        self.stage = Stage::Committed;
        self.space.committed(&self.base);
        *self.pager.current.lock() = Arc::new(self.state.clone());
        publish(self.pager.snapshot());
        // The commit stands even if this fails, and the next write reports the failure.
        _ = device.trim(self.state.header.file_pages);
        Ok(())
    }

    /// A killed process or a failed sync can leave a header in the system's cache only, and in the
    /// second case no later sync writes it. The commit before it is then the durable one, and the
    /// places that look free are its pages.
    fn start_writing(&mut self) -> Result<()> {
        if self.pager.is_in_doubt.load(Relaxed) {
            // Before the first commit, neither slot is known to be on the disk.
            let both = [self.state.header.slot, self.base.header.slot];
            for &slot in &both[..if self.base.header.commit == 0 { 2 } else { 1 }] {
                Header { slot, ..self.base.header }.write(&self.pager.device, &self.meter)?;
            }
            self.pager.device.sync()?;
            self.pager.is_in_doubt.store(false, Relaxed);
        }
        self.stage = Stage::WritingPages;
        Ok(())
    }

    fn make_room(&mut self) -> Result<()> {
        let device = &self.pager.device;
        if self.dirty.len() >= device.pool.budget() / device.page_size / 4
            && let Some((id, page)) = self.dirty.pop_lru()
        {
            self.write_out(id, page)?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let mut pages: Vec<_> = std::iter::from_fn(|| self.dirty.pop_lru()).collect();
        pages.sort_unstable_by_key(|&(id, _)| id);
        pages.into_iter().try_for_each(|(id, page)| self.write_out(id, page))
    }

    /// Writes a dirty page, and keeps it in the pool as a clean one.
    fn write_out(&mut self, id: PageId, mut page: Page) -> Result<()> {
        let Some(frame) = Arc::get_mut(&mut page.0) else {
            return self.store(id, &mut page.0.bytes.clone()).map(drop);
        };
        frame.place = self.store(id, &mut frame.bytes)?;
        let device = &self.pager.device;
        device.pool.insert((device.cache_id, frame.place), page);
        Ok(())
    }

    /// Writes a labelled page to a free place, links it, and returns the place.
    fn store(&mut self, id: PageId, page: &mut [u8]) -> Result<u32> {
        self.start_writing()?;
        let (device, meter) = (&self.pager.device, &self.meter);
        let old = self.state.table.get(id, device, meter)?;
        let link =
            replace(&mut self.space, device, meter, self.state.header.commit, old, Some(page))?;
        self.state.table.set(id, link, device, meter)?;
        Ok(link.place)
    }
}

/// Releases `old`'s place, and writes `page`, if there is one, to a free place.
fn replace(
    space: &mut Space,
    device: &Device,
    meter: &Meter,
    commit: u64,
    old: Link,
    page: Option<&mut [u8]>,
) -> Result<Link> {
    if old.is_some() {
        space.release_place(old.place);
    }
    let Some(page) = page else { return Ok(Link::NONE) };
    let link = Link { place: space.take_place()?, checksum: seal(page, commit) };
    device.write(link.place, page, meter)?;
    Ok(link)
}

impl Pages for Writer {
    fn page(&self, id: PageId, tag: Tag) -> Result<Page> {
        let page = match self.dirty.peek(&id) {
            Some(page) => {
                self.meter.requested();
                page.clone()
            }
            None => self.state.fetch(id, &self.pager.device, &self.meter)?,
        };
        page.expect(id, tag)
    }

    fn body_size(&self) -> usize {
        self.pager.device.page_size - PAGE_HEADER
    }

    fn file_pages(&self) -> u32 {
        self.space.file_pages()
    }

    fn meter(&self) -> &Meter {
        &self.meter
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        let is_unused = self.stage != Stage::Committed && self.space.rolled_back();
        if is_unused && self.stage == Stage::WritingPages {
            // Only tidiness: what lies past the committed length is free either way.
            _ = self.pager.device.trim(self.base.header.file_pages);
        }
        *self.pager.space.lock() = Some(std::mem::take(&mut self.space));
        self.pager.space_returned.notify_one();
    }
}
