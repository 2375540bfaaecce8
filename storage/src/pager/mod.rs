//! The pager: stable logical pages over a copy-on-write file.
//!
//! Trees edit pages by logical number. A page table maps each number to a place in the file, and
//! a header names the table's root. Only this module knows that an edit moves a page.
//!
//! # Invariants
//!
//! 1. No place that the newest durable header reaches is ever written. A transaction writes to
//!    free places only, so it needs no log, and rolls back by being forgotten.
//! 2. A header is written only after every page that it reaches was synced, and into the slot
//!    that does not hold the newest header. A commit returns only after the header is synced too.
//! 3. A place that a commit stops using is free only once that commit is durable and every older
//!    snapshot is gone.
//! 4. Whoever points to a page holds its checksum: the header the table's root, and the table
//!    everything else. So a stale or misplaced page is caught like a damaged one.
//! 5. Free space is not stored. It is whatever the table does not reach.
//! 6. After a failed write or sync the state of the file is unknown, and nothing more is written.
//! 7. A header that was only read is not known to be durable. So before a handle first writes a
//!    page, it copies that header to the other slot and syncs it.

mod catalog;
mod device;
mod header;
mod inspect;
mod ranges;
mod recover;
mod snapshot;
mod space;
mod table;
mod writer;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use parking_lot::{Condvar, Mutex};

use self::device::Device;
use self::header::Header;
use self::snapshot::State;
use self::space::Space;
use crate::backend::{Backend, FileBackend};
use crate::{Error, ErrorKind, MIN_POOL_PAGES, Meter, Pool, Result, check_page_size};

pub use header::FORMAT_VERSION;
pub use recover::Recovered;
pub use snapshot::{Reader, Snapshot};
pub use writer::Writer;

/// An open database file: one writer at a time, beside any number of snapshots.
pub struct Pager {
    device: Arc<Device>,
    writable: bool,
    /// The newest header was read from the file, and has not been written since.
    is_in_doubt: AtomicBool,
    current: Mutex<Arc<State>>,
    /// The writer takes this for as long as it lives.
    space: Mutex<Option<Space>>,
    space_returned: Condvar,
    warnings: Vec<String>,
}

impl Pager {
    /// The page size to [`Self::create`] a database with, if `backend` is empty or holds only what
    /// a crash has left of an earlier try.
    pub fn vacancy(backend: &dyn Backend, wanted_page_size: usize) -> Result<Option<usize>> {
        header::unfinished(backend, wanted_page_size)
    }

    /// Makes a database in a backend that has a [`Self::vacancy`].
    pub fn create(
        backend: Box<dyn Backend>,
        page_size: usize,
        pool: Arc<Pool>,
        meter: &Meter,
    ) -> Result<Arc<Self>> {
        check_page_size(page_size)?;
        let device = Device::new(backend, page_size, pool)?;
        let header = Header::empty(page_size);
        device.write(0, &header.both_slots(), meter)?;
        device.sync()?;
        Ok(Self::new(device, header, true, Vec::new()))
    }

    /// Opens a database at its newest commit. `pool` is given the file's page size.
    pub fn open(
        backend: Box<dyn Backend>,
        writable: bool,
        pool: impl FnOnce(usize) -> Arc<Pool>,
    ) -> Result<Arc<Self>> {
        let header::Newest { mut header, warnings, is_alone } = header::newest(&*backend)?;
        let (size, needed) =
            (backend.size()?, u64::from(header.file_pages) * header.page_size as u64);
        let present = size / header.page_size as u64;
        if size < needed && is_alone && present >= header::SLOTS.into() {
            // The commit whose header is lost may have cut off pages that were free in this one.
            header.file_pages = present as u32;
        } else if size < needed {
            return Err(Error::corrupt(format_args!(
                "the file is truncated: it has {size} of its {needed} bytes"
            )));
        }
        let device = Device::new(backend, header.page_size, pool(header.page_size))?;
        let pager = Self::new(device, header, writable, warnings);
        pager.is_in_doubt.store(true, Relaxed);
        Ok(pager)
    }

    fn new(device: Device, header: Header, writable: bool, warnings: Vec<String>) -> Arc<Self> {
        Arc::new(Self {
            current: Mutex::new(Arc::new(State::stored(header, device.cache_id))),
            device: Arc::new(device),
            writable,
            is_in_doubt: false.into(),
            space: Mutex::new(Some(Space::default())),
            space_returned: Condvar::new(),
            warnings,
        })
    }

    /// A transaction on a new temporary file, which shares `like`'s pool and page size.
    fn temporary(like: &Device, meter: Arc<Meter>) -> Result<Writer> {
        let backend = Box::new(FileBackend::temporary()?);
        let device = Device::new(backend, like.page_size, like.pool.clone())?;
        let pager = Self::new(device, Header::empty(like.page_size), true, Vec::new());
        pager.space.lock().take();
        Writer::new(pager, Space::default(), meter)
    }

    /// The newest commit, which stays readable for as long as the snapshot lives.
    pub fn snapshot(&self) -> Snapshot {
        Snapshot::new(self.device.clone(), self.current.lock().clone())
    }

    /// Starts a transaction, waiting at most `patience` for another to end.
    pub fn begin(self: &Arc<Self>, meter: Arc<Meter>, patience: Duration) -> Result<Writer> {
        if !self.writable {
            return Err(Error::new(ErrorKind::ReadOnly, "the database was opened read-only"));
        }
        let mut space = self.space.lock();
        self.space_returned.wait_while_for(&mut space, |space| space.is_none(), patience);
        let Some(taken) = space.take() else {
            return Err(Error::new(
                ErrorKind::Locked,
                format_args!("another transaction is open, and stayed so for {patience:.1?}"),
            ));
        };
        drop(space);
        Writer::new(self.clone(), taken, meter)
    }

    /// Fails if a write or sync has ever failed.
    pub fn check_health(&self) -> Result<()> {
        self.device.check_health()
    }

    /// Damage to the headers that opening had to work around.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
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
