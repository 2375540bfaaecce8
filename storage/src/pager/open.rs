//! Making a new database, and opening one.

use std::sync::Arc;
use std::time::Duration;

use super::Pager;
use super::device::Device;
use super::header::{Header, SLOTS};
use super::slots::{self, Newest};
use crate::backend::{Backend, Deadline};
use crate::page::PAGE_SIZES;
use crate::{ErrorKind, Meter, Pool, Result, check_page_size};

impl Pager {
    /// Makes a database in a backend that nobody else uses, and that holds nothing.
    pub fn create(
        backend: Box<dyn Backend>,
        page_size: usize,
        pool: Arc<Pool>,
        meter: &Meter,
    ) -> Result<Arc<Self>> {
        check_page_size(page_size)?;
        let device = Device::new(backend, page_size, pool)?;
        let header = Header::empty(page_size);
        device.write_slots(0, &header.both_slots(), meter)?;
        device.sync()?;
        Ok(Self::new(device, header, None, true, Vec::new()))
    }

    /// Opens a database for writing. If `backend` is empty, or holds only what a crash has left of
    /// an earlier try, one is made with pages of the `wanted` size. `pool` is given the page size.
    pub fn open_or_create(
        backend: Box<dyn Backend>,
        wanted: usize,
        pool: impl FnOnce(usize) -> Arc<Pool>,
        patience: Duration,
        meter: &Meter,
    ) -> Result<Arc<Self>> {
        match newest(&*backend) {
            Ok(found) if found.header.commit > 0 => return Self::at(backend, found, true, pool),
            Err(error) if error.kind() == ErrorKind::Io => return Err(error),
            _ => {}
        }
        let mut vacancy = unfinished(&*backend, wanted)?;
        let shared = backend.locks().filter(|locks| vacancy.is_some() && locks.is_shared());
        let write_lock = shared.map(|locks| locks.write(patience)).transpose()?;
        if write_lock.is_some() {
            vacancy = unfinished(&*backend, wanted)?;
        }
        match vacancy {
            Some(page_size) => Self::create(backend, page_size, pool(page_size), meter),
            None => Self::open(backend, true, pool),
        }
    }

    /// Waits while another handle is making the database.
    pub fn wait_for_creation(backend: &dyn Backend, patience: Duration) -> Result<()> {
        let Some(locks) = backend.locks().filter(|locks| locks.allows_writers()) else {
            return Ok(());
        };
        Deadline::after(patience).wait_for(|| {
            let is_being_made =
                locks.has_other_writer()? && unfinished(backend, PAGE_SIZES[0])?.is_some();
            Ok((!is_being_made).then_some(()))
        })
    }

    /// Opens a database at its newest commit. `pool` is given the file's page size.
    pub fn open(
        backend: Box<dyn Backend>,
        writable: bool,
        pool: impl FnOnce(usize) -> Arc<Pool>,
    ) -> Result<Arc<Self>> {
        let found = newest(&*backend)?;
        Self::at(backend, found, writable, pool)
    }

    fn at(
        backend: Box<dyn Backend>,
        newest: Newest,
        writable: bool,
        pool: impl FnOnce(usize) -> Arc<Pool>,
    ) -> Result<Arc<Self>> {
        let page_size = newest.header.page_size;
        let device = Device::new(backend, page_size, pool(page_size))?;
        Ok(Self::new(device, newest.header, Some(newest.doubt), writable, newest.warnings))
    }
}

fn newest(backend: &dyn Backend) -> Result<Newest> {
    let locks = backend.locks().filter(|locks| locks.allows_writers());
    slots::newest(backend, None, locks)?.check_size()
}

/// The page size of a file that has some, but not all, of a new file's bytes, and else only zeros.
/// Zeros alone tell no size, and count only if they are no longer than the wanted file would be.
fn unfinished(backend: &dyn Backend, wanted: usize) -> Result<Option<usize>> {
    let len = backend.size()?;
    if len > u64::from(SLOTS) * PAGE_SIZES[PAGE_SIZES.len() - 1] as u64 {
        return Ok(None);
    }
    let mut found = vec![0; len as usize];
    backend.read_at(0, &mut found)?;
    let is_part_of = |page_size: &usize| {
        let whole = Header::empty(*page_size).both_slots();
        found.len() <= whole.len()
            && found != whole
            && found.iter().zip(&whole).all(|(found, whole)| found == whole || *found == 0)
    };
    let others = PAGE_SIZES.into_iter().filter(|_| found.iter().any(|&byte| byte != 0));
    Ok(std::iter::once(wanted).chain(others).find(is_part_of))
}
