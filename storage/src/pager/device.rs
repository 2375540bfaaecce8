//! Whole pages to and from the backend: counted, verified and cached.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use parking_lot::Mutex;

use super::header::SLOTS;
use super::table::Link;
use crate::backend::{Backend, FileBackend};
use crate::page::{PhysicalPage, verified_checksum};
use crate::pool::Key;
use crate::{Error, ErrorKind, MIN_POOL_PAGES, Meter, Page, Pool, Result};

pub(super) struct Device {
    pub backend: Box<dyn Backend>,
    pub page_size: usize,
    pub pool: Arc<Pool>,
    /// The file's number in the pool.
    pub cache_id: u32,
    /// Held over a header's write, so that a check does not read half of it.
    pub headers: Mutex<()>,
    failed: AtomicBool,
    is_temporary: bool,
}

impl Device {
    pub fn new(backend: Box<dyn Backend>, page_size: usize, pool: Arc<Pool>) -> Result<Self> {
        check_pool(&pool, page_size)?;
        Ok(Self {
            backend,
            page_size,
            cache_id: pool.register(),
            pool,
            headers: Mutex::new(()),
            failed: false.into(),
            is_temporary: false,
        })
    }

    /// A new temporary file with this one's pool and page size.
    pub fn temporary(&self) -> Result<Self> {
        let backend = Box::new(FileBackend::temporary()?);
        Ok(Self { is_temporary: true, ..Self::new(backend, self.page_size, self.pool.clone())? })
    }

    /// The linked page, from the pool or else from the file. With a `ring`, it is read in passing.
    #[inline]
    pub fn fetch(
        &self,
        cache_id: u32,
        link: Link,
        ring: Option<usize>,
        meter: &Meter,
    ) -> Result<Page> {
        meter.requested();
        if let Some(page) = self.cached(cache_id, link) {
            self.pool.watchers().stored(self.cache_id, link.physical.0, false, meter);
            return Ok(page);
        }
        self.admit((cache_id, link.physical), ring, meter, |bytes| {
            self.read_verified(link, bytes, meter)
        })
    }

    #[inline]
    pub fn cached(&self, cache_id: u32, link: Link) -> Option<Page> {
        // Another process may have put a new page where the cached one was.
        self.pool.get((cache_id, link.physical)).filter(|page| page.checksum() == link.checksum)
    }

    /// Puts a page into the pool, with the verified bytes that `fill` gives it.
    #[inline]
    pub fn admit(
        &self,
        key @ (_, physical): Key,
        ring: Option<usize>,
        meter: &Meter,
        fill: impl FnOnce(&mut [u8]) -> Result<()>,
    ) -> Result<Page> {
        let passed = ring.and_then(|length| meter.ring.turn(key, length));
        let mut frame = match passed.and_then(|passed| self.pool.take(passed)) {
            Some(frame) if frame.bytes.len() == self.page_size => frame,
            _ => self.pool.frame(physical.0 as usize, self.page_size)?,
        };
        fill(&mut frame.bytes)?;
        frame.physical = physical;
        let page = Page(Arc::new(frame));
        self.pool.insert(key, page.clone());
        Ok(page)
    }

    pub fn read_verified(&self, link: Link, page: &mut [u8], meter: &Meter) -> Result<()> {
        self.read(link.physical, page, meter)?;
        verify(link, page)
    }

    /// The same for pages that follow one another in the file, in one call.
    pub fn read_extent(&self, links: &[Link], pages: &mut [u8], meter: &Meter) -> Result<()> {
        let read_all =
            |first: &Link| self.backend.read_at(first.physical.offset(self.page_size), pages);
        let is_read = links.first().map(read_all).is_some_and(|outcome| outcome.is_ok());
        for (&link, page) in links.iter().zip(pages.chunks_exact_mut(self.page_size)) {
            meter.requested();
            if is_read {
                self.count_read(link.physical, Ok(()), meter)?;
            } else {
                // One by one, the page that is to blame is found.
                self.read(link.physical, page, meter)?;
            }
            verify(link, page)?;
        }
        Ok(())
    }

    pub fn read(&self, physical: PhysicalPage, page: &mut [u8], meter: &Meter) -> Result<()> {
        let outcome = self.backend.read_at(physical.offset(self.page_size), page);
        self.count_read(physical, outcome, meter)
    }

    #[inline]
    fn count_read(
        &self,
        physical: PhysicalPage,
        outcome: io::Result<()>,
        meter: &Meter,
    ) -> Result<()> {
        self.pool.watchers().stored(self.cache_id, physical.0, outcome.is_ok(), meter);
        match outcome {
            Ok(()) => {
                meter.read();
                Ok(())
            }
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                Err(physical.damaged("the file ends before it"))
            }
            Err(error) => {
                let what = format!("cannot read page {} of {}", physical.0, self.name());
                Err(Error::from(error).context(what))
            }
        }
    }

    /// Writes consecutive pages. The pool must hold no other version of them.
    pub fn write(&self, first: PhysicalPage, pages: &[u8], meter: &Meter) -> Result<()> {
        debug_assert!(first.0 >= SLOTS && pages.len().is_multiple_of(self.page_size));
        self.write_pages(first, pages, meter)
    }

    /// Writes pages past the end that nothing depends on, and returns whether it has. A disk that is
    /// too full for those is no reason to refuse the next transaction.
    pub fn write_if_room(&self, first: PhysicalPage, pages: &[u8], meter: &Meter) -> bool {
        let is_written = self.check_health().is_ok()
            && self.backend.write_at(first.offset(self.page_size), pages).is_ok();
        pages.chunks(self.page_size).filter(|_| is_written).for_each(|_| meter.wrote());
        is_written
    }

    /// Writes one header slot, or from slot 0 both.
    pub fn write_slots(&self, first: u32, slots: &[u8], meter: &Meter) -> Result<()> {
        debug_assert!(first as usize + slots.len() / self.page_size <= SLOTS as usize);
        let _unseen = self.headers.lock();
        self.write_pages(PhysicalPage(first), slots, meter)
    }

    fn write_pages(&self, first: PhysicalPage, pages: &[u8], meter: &Meter) -> Result<()> {
        self.change("write", || self.backend.write_at(first.offset(self.page_size), pages))?;
        pages.chunks(self.page_size).for_each(|_| meter.wrote());
        Ok(())
    }

    pub fn sync(&self) -> Result<()> {
        self.change("sync", || self.backend.sync())
    }

    /// Cuts the file down to `pages` if it is longer, even after a failure: a disk may be full.
    pub fn trim(&self, pages: u32) -> Result<()> {
        let size = PhysicalPage(pages).offset(self.page_size);
        let cut = |found| if found > size { self.backend.truncate(size) } else { Ok(()) };
        self.backend.size().and_then(cut).map_err(|error| self.fail("shorten", error))
    }

    pub fn check_health(&self) -> Result<()> {
        if !self.failed.load(SeqCst) {
            return Ok(());
        }
        Err(Error::new(
            ErrorKind::ReadOnly,
            "an earlier write or sync failed, so this handle writes no more: reopen the database",
        ))
    }

    fn change(&self, verb: &str, operation: impl FnOnce() -> io::Result<()>) -> Result<()> {
        self.check_health()?;
        operation().map_err(|error| self.fail(verb, error))
    }

    fn fail(&self, verb: &str, error: io::Error) -> Error {
        self.failed.store(true, SeqCst);
        Error::from(error).context(format_args!("cannot {verb} {}", self.name()))
    }

    fn name(&self) -> String {
        if self.is_temporary { FileBackend::temporary_name() } else { "the file".into() }
    }
}

fn verify(link: Link, page: &[u8]) -> Result<()> {
    match verified_checksum(page) {
        Some(checksum) if checksum == link.checksum => Ok(()),
        Some(_) => Err(link.physical.damaged("it is stale or in the wrong place")),
        None => Err(link.physical.damaged("its checksum does not match")),
    }
}

fn check_pool(pool: &Pool, page_size: usize) -> Result<()> {
    let pages = pool.budget() / page_size;
    if pages >= MIN_POOL_PAGES {
        return Ok(());
    }
    Err(Error::invalid(format_args!(
        "the buffer pool holds {pages} pages of {page_size} bytes, and needs at least {MIN_POOL_PAGES}"
    )))
}
