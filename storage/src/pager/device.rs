//! Whole pages to and from the backend: counted, verified and cached.

use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

use parking_lot::Mutex;

use super::table::Link;
use crate::backend::Backend;
use crate::page::verified_checksum;
use crate::{Error, ErrorKind, Meter, Page, Pool, Result};

pub(super) struct Device {
    pub backend: Box<dyn Backend>,
    pub page_size: usize,
    pub pool: Arc<Pool>,
    /// The file's number in the pool.
    pub cache_id: u32,
    /// Held over a header's write, so that a check does not read half of it.
    pub headers: Mutex<()>,
    failed: AtomicBool,
}

impl Device {
    pub fn new(backend: Box<dyn Backend>, page_size: usize, pool: Arc<Pool>) -> Result<Self> {
        super::check_pool(&pool, page_size)?;
        Ok(Self {
            backend,
            page_size,
            cache_id: pool.register(),
            pool,
            headers: Mutex::new(()),
            failed: false.into(),
        })
    }

    /// The linked page, from the pool or else from the file.
    #[inline]
    pub fn fetch(&self, cache_id: u32, link: Link, meter: &Meter) -> Result<Page> {
        meter.requested();
        let key = (cache_id, link.place);
        if let Some(page) = self.pool.get(key) {
            return Ok(page);
        }
        let mut frame = self.pool.frame(key, self.page_size)?;
        self.read_verified(link, &mut frame.bytes, meter)?;
        frame.place = link.place;
        let page = Page(Arc::new(frame));
        self.pool.insert(key, page.clone());
        Ok(page)
    }

    pub fn read_verified(&self, link: Link, page: &mut [u8], meter: &Meter) -> Result<()> {
        self.read(link.place, page, meter)?;
        match verified_checksum(page) {
            Some(checksum) if checksum == link.checksum => Ok(()),
            Some(_) => Err(Error::corrupt_page(link.place, "it is stale or in the wrong place")),
            None => Err(Error::corrupt_page(link.place, "its checksum does not match")),
        }
    }

    pub fn read(&self, place: u32, page: &mut [u8], meter: &Meter) -> Result<()> {
        match self.backend.read_at(self.offset(place), page) {
            Ok(()) => {
                meter.read();
                Ok(())
            }
            Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                Err(Error::corrupt_page(place, "the file ends before it"))
            }
            Err(error) => Err(Error::from(error).context(format_args!("cannot read page {place}"))),
        }
    }

    pub fn write(&self, place: u32, page: &[u8], meter: &Meter) -> Result<()> {
        self.pool.forget((self.cache_id, place));
        self.change("write", || self.backend.write_at(self.offset(place), page))?;
        page.chunks(self.page_size).for_each(|_| meter.wrote());
        Ok(())
    }

    pub fn sync(&self) -> Result<()> {
        self.change("sync", || self.backend.sync())
    }

    /// Cuts the file down to `pages` if it is longer, even after a failure: a disk may be full.
    pub fn trim(&self, pages: u32) -> Result<()> {
        let size = self.offset(pages);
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
        Error::from(error).context(format_args!("cannot {verb} the file"))
    }

    fn offset(&self, place: u32) -> u64 {
        u64::from(place) * self.page_size as u64
    }
}
