//! The pager: stable logical pages over a copy-on-write file.
//!
//! Trees edit pages by logical number. A page table maps each number to a physical page, and a
//! header names the table's root. Only this module knows that an edit moves a page.
//!
//! # Invariants
//!
//! 1. No physical page that the newest durable header reaches is ever changed. A transaction writes
//!    to free pages only, so it needs no log, and rolls back by being forgotten.
//! 2. A commit's header goes into the slot that does not hold the newest durable one. Either every
//!    page that it reaches was synced before, or it is provisional and lists those that were not.
//!    A commit returns only after the header is synced, and has been copied to the other slot.
//! 3. A physical page that a commit stops using is free only once that commit is durable, and no
//!    snapshot in any process is of a commit that used the page.
//! 4. Whoever points to a page holds its checksum: the header the table's root, and the table
//!    everything else. So a stale or misplaced page is caught like a damaged one.
//! 5. Free space is whatever the table does not reach. The free list only saves working that out.
//! 6. After a failed write or sync the state of the file is unknown, and nothing more is written.
//! 7. A header that was only read is not known to be durable. So before a handle writes a page on
//!    top of it, it copies that header to the other slot and syncs it.
//! 8. Only the process that began a transaction writes for it, and only under the write lock.

mod backup;
mod behind;
mod catalog;
mod commit;
mod device;
mod free_list;
mod header;
mod inspect;
mod open;
mod ranges;
mod recover;
mod slots;
mod snapshot;
mod space;
mod table;
mod turn;
mod writer;

use std::ops::Range;
use std::path::Path;
use std::sync::atomic::{Ordering, fence};
use std::sync::{Arc, Weak};
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex};

use self::commit::WriteState;
use self::device::Device;
use self::header::Header;
use self::slots::{Doubt, Slots};
use self::snapshot::State;
use crate::backend::Locks;
use crate::{Error, ErrorKind, Meter, Result};

pub use header::FORMAT_VERSION;
pub use recover::Recovered;
pub use snapshot::{Reader, Snapshot};
pub use writer::Writer;

/// An open database file: one writer at a time, beside any number of snapshots.
pub struct Pager {
    device: Arc<Device>,
    writable: bool,
    states: Mutex<States>,
    /// The writer takes this for as long as it lives.
    write_state: Mutex<Option<WriteState>>,
    writer_gone: Condvar,
    warnings: Vec<String>,
}

/// The states that a handle has given out.
struct States {
    /// The newest commit that it knows of.
    current: Arc<State>,
    /// Earlier commits and savepoints, each with the commits whose pages it may use.
    others: Vec<(Range<u64>, Weak<State>)>,
}

impl States {
    fn advance(&mut self, state: State) {
        let old = std::mem::replace(&mut self.current, Arc::new(state));
        self.track(old.header.commit..old.header.commit + 1, &old);
    }

    /// Moves on to a header that another handle may have written.
    fn catch_up(&mut self, header: Header) {
        if header != self.current.header {
            self.advance(State::stored(header, self.current.cache_id));
        }
    }

    fn track(&mut self, commits: Range<u64>, state: &Arc<State>) {
        self.forget_dropped();
        self.others.push((commits, Arc::downgrade(state)));
    }

    fn forget_dropped(&mut self) {
        self.others.retain(|(_, state)| state.strong_count() > 0);
        // Their last reads must come before the writes that reuse their pages.
        fence(Ordering::Acquire);
    }
}

impl Pager {
    fn new(
        device: Device,
        header: Header,
        doubt: Option<Doubt>,
        writable: bool,
        warnings: Vec<String>,
    ) -> Arc<Self> {
        let current = Arc::new(State::stored(header, device.cache_id));
        Arc::new(Self {
            states: Mutex::new(States { current, others: Vec::new() }),
            device: Arc::new(device),
            writable,
            write_state: Mutex::new(Some(WriteState::new(header, doubt))),
            writer_gone: Condvar::new(),
            warnings,
        })
    }

    /// A transaction on a new temporary file, which shares `like`'s pool and page size.
    fn temporary(like: &Device, meter: Arc<Meter>) -> Result<Writer> {
        let header = Header::empty(like.page_size);
        Self::new(like.temporary()?, header, None, true, Vec::new()).begin(meter, Duration::ZERO)
    }

    /// Whether other handles may commit, so that [`Self::snapshot`] is not enough.
    #[inline]
    pub fn follows_others(&self) -> bool {
        self.device.backend.locks().is_some_and(|locks| locks.allows_writers())
    }

    /// The newest commit that this handle knows of. It stays readable for as long as the snapshot
    /// lives, unless [`Self::follows_others`].
    pub fn snapshot(&self) -> Snapshot {
        Snapshot::new(self.device.clone(), self.states.lock().current.clone())
    }

    /// The newest commit of any process, which stays readable for as long as the snapshot lives.
    pub fn latest(&self) -> Result<Snapshot> {
        let Some(locks) = self.locks().filter(|locks| locks.allows_writers()) else {
            return Ok(self.snapshot());
        };
        let (backend, page_size) = (&*self.device.backend, Some(self.device.page_size));
        let mut states = self.states.lock();
        // Mostly nothing has changed, and then one look at the slots is enough.
        let mut lock = locks.read(states.current.header.commit)?;
        if lock.is_none() || !Slots::read(backend, page_size)?.are_at(&states.current.header) {
            let newest = slots::newest(backend, page_size, Some(locks))?.check_size()?;
            states.catch_up(newest.header);
            lock = newest.lock;
        }
        Ok(Snapshot::new(self.device.clone(), states.current.clone()).holding(Arc::new(lock)))
    }

    /// Starts a transaction, waiting at most `patience` for another to end.
    pub fn begin(self: &Arc<Self>, meter: Arc<Meter>, patience: Duration) -> Result<Writer> {
        if !self.writable {
            return Err(Error::new(ErrorKind::ReadOnly, "the database was opened read-only"));
        }
        if self.locks().is_some_and(|locks| locks.is_inherited() && !locks.is_shared()) {
            return Err(Error::new(
                ErrorKind::ReadOnly,
                "the database was opened by the parent of this forked process, which alone may \
                 write: open it with `shared(true)` to write from both",
            ));
        }
        let started = Instant::now();
        let mut idle = self.write_state.lock();
        self.writer_gone.wait_while_for(&mut idle, |idle| idle.is_none(), patience);
        let Some(taken) = idle.take() else {
            return Err(Error::new(
                ErrorKind::Locked,
                format_args!("another transaction is open, and stayed so for {patience:.1?}"),
            ));
        };
        drop(idle);
        Writer::begin(self.clone(), taken, meter, patience.saturating_sub(started.elapsed()))
    }

    /// Fails if a write or sync has ever failed.
    pub fn check_health(&self) -> Result<()> {
        self.device.check_health()
    }

    /// Damage to the headers that opening had to work around.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Whether this is the one handle that may write the file at `path`.
    pub fn is_sole_writer_of(&self, path: &Path) -> bool {
        self.writable && self.locks().is_some_and(|locks| !locks.is_shared() && locks.is_at(path))
    }

    fn locks(&self) -> Option<&Arc<Locks>> {
        self.device.backend.locks()
    }

    /// The commits before `end` that are being read, in this process or another.
    fn readers_before(&self, end: u64) -> Result<Vec<Range<u64>>> {
        let mut readers = self.locks().map_or(Ok(Vec::new()), |locks| locks.readers_before(end))?;
        let mut states = self.states.lock();
        states.forget_dropped();
        let own = states.others.iter().map(|(commits, _)| commits.clone());
        readers.extend(own.filter(|commits| commits.start < end));
        Ok(readers)
    }
}

impl Drop for Pager {
    fn drop(&mut self) {
        // A shared handle has done this after each transaction, while it had the write lock.
        if !self.follows_others()
            && let Some(idle) = self.write_state.get_mut().take()
            && idle.has_written
            && !self.leave_free_list(&idle, &Meter::new("close"))
            && idle.room_end > 0
        {
            _ = self.device.trim(idle.header.file_pages.max(idle.space.file_pages()));
        }
    }
}
