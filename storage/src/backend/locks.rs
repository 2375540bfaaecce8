//! How processes share a file: by locks on bytes far past its end, which die with their holder.
//!
//! | byte | shared | exclusive |
//! |---|---|---|
//! | `WRITER` | the file must not change | the one writer |
//! | `WAITING` | somebody waits for `WRITER` | |
//! | `COMMITS + n` | commit `n` is being read | its header is written, and not yet synced |
//!
//! Every handle also holds a shared lock on the whole file. The first release takes that lock
//! exclusively to write, so it and these handles shut each other out. Where bytes cannot be locked,
//! it is the only lock, and a writer has the file alone.

use std::fs::File;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use parking_lot::{Mutex, MutexGuard};

use super::lock_file::{Deadline, LockFile, POLL};
use super::system::{self, Mode, Process};
use crate::{Error, Result};

const WRITER: u64 = 1 << 62;
const WAITING: u64 = WRITER + 1;
const COMMITS: u64 = WRITER + 2;

/// Only a forged header has a commit that would not fit.
fn byte_of(commit: u64) -> u64 {
    COMMITS + commit.min(1 << 61)
}

/// What a file is opened for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Reading, beside anybody.
    Read,
    /// Reading, with writers shut out.
    ReadFrozen,
    /// Writing, with other writers shut out.
    Write,
    /// Writing, with other writers shut out only during a transaction.
    WriteShared,
}

impl Access {
    pub(super) fn writes(self) -> bool {
        matches!(self, Self::Write | Self::WriteShared)
    }
}

/// The locks of one handle.
pub struct Locks {
    file: Arc<File>,
    path: PathBuf,
    access: Access,
    can_lock_bytes: bool,
    opener: Process,
    own: Mutex<LockFile>,
}

/// A lock on one byte, until it is dropped.
pub(crate) struct Lock {
    locks: Arc<Locks>,
    /// `None` if bytes cannot be locked.
    byte: Option<u64>,
    process: Process,
}

impl Drop for Lock {
    fn drop(&mut self) {
        if let Some(byte) = self.byte.filter(|_| self.process.is_current()) {
            self.locks.own.lock().unlock(byte);
        }
    }
}

impl Locks {
    /// Takes the locks that a handle keeps for as long as it lives.
    pub(super) fn acquire(
        file: Arc<File>,
        path: &Path,
        access: Access,
        deadline: Deadline,
    ) -> Result<Arc<Self>> {
        let own = LockFile::beside(&file, path, access.writes())?;
        let lock_whole = |mode| deadline.wait_for(|| Ok(own.try_lock_whole(mode)?.then_some(())));
        lock_whole(Mode::Shared)?;
        let can_lock_bytes = own.can_lock_bytes();
        if !can_lock_bytes && access.writes() {
            lock_whole(Mode::Exclusive)?;
        }
        let locks = Arc::new(Self {
            file,
            path: std::path::absolute(path)?,
            access,
            can_lock_bytes,
            opener: own.process,
            own: Mutex::new(own),
        });
        let mut lasting = match access {
            Access::Read | Access::WriteShared => return Ok(locks),
            Access::ReadFrozen => locks.wait_for_writer(Mode::Shared, deadline)?,
            Access::Write => locks.wait_for_writer(Mode::Exclusive, deadline)?,
        };
        // It ends when the lock file is closed.
        lasting.byte = None;
        Ok(locks)
    }

    /// Whether the handle was opened by the parent of this forked process.
    #[inline]
    pub(crate) fn is_inherited(&self) -> bool {
        !self.opener.is_current()
    }

    /// Whether somebody else may commit while the handle is open.
    #[inline]
    pub(crate) fn allows_writers(&self) -> bool {
        let is_open = matches!(self.access, Access::Read | Access::WriteShared);
        (is_open && self.can_lock_bytes) || self.is_inherited()
    }

    /// Whether each transaction has to take the write lock.
    pub(crate) fn is_shared(&self) -> bool {
        self.access == Access::WriteShared && self.can_lock_bytes
    }

    /// The write lock of a shared handle.
    pub(crate) fn write(self: &Arc<Self>, patience: Duration) -> Result<Lock> {
        // Else a busy writer would take the lock back before anybody who polls for it could.
        if self.is_held_by_another(WAITING)? {
            std::thread::sleep(2 * POLL);
        }
        self.wait_for_writer(Mode::Exclusive, Deadline::after(patience))
    }

    /// Keeps the pages of `commit` from being reused. `None` while its header is in flight.
    pub(crate) fn read(self: &Arc<Self>, commit: u64) -> Result<Option<Lock>> {
        self.try_lock(byte_of(commit), Mode::Shared)
    }

    /// Keeps readers from `commit` while its header is written and synced.
    pub(crate) fn hide(self: &Arc<Self>, commit: u64) -> Result<Lock> {
        // Only a reader that is trying the header of a failed commit can be in the way, briefly.
        Deadline::after(Duration::from_secs(1))
            .wait_for(|| self.try_lock(byte_of(commit), Mode::Exclusive))
    }

    /// The commits before `end` that other handles are reading.
    pub(crate) fn readers_before(&self, end: u64) -> Result<Vec<Range<u64>>> {
        let mut readers = Vec::new();
        let mut unknown = Vec::from_iter(self.can_lock_bytes.then(|| COMMITS..byte_of(end)));
        while let Some(bytes) = unknown.pop() {
            if !bytes.is_empty()
                && let Some(held) = self.own()?.held_by_another(bytes.clone())?
            {
                unknown.extend([bytes.start..held.start, held.end..bytes.end]);
                readers.push(held.start - COMMITS..held.end - COMMITS);
            }
        }
        Ok(readers)
    }

    /// Whether another handle has the write lock.
    pub(crate) fn has_other_writer(&self) -> Result<bool> {
        self.is_held_by_another(WRITER)
    }

    /// Whether this process has opened the file that `path` now names.
    pub(crate) fn is_at(&self, path: &Path) -> bool {
        !self.is_inherited() && system::is_at(&self.file, &self.path, path)
    }

    /// Fails if what is written to the file could no longer be found under any name, or its own.
    pub(crate) fn check_named(&self) -> Result<()> {
        if !system::is_displaced(&self.file, &self.path)? {
            return Ok(());
        }
        Err(Error::new(
            crate::ErrorKind::ReadOnly,
            format_args!(
                "{} was replaced or removed while it was open, so a commit would be lost: open it \
                 again",
                self.path.display()
            ),
        ))
    }

    fn wait_for_writer(self: &Arc<Self>, mode: Mode, deadline: Deadline) -> Result<Lock> {
        let mut waiting = None;
        deadline.wait_for(|| {
            let lock = self.try_lock(WRITER, mode)?;
            if lock.is_none() && waiting.is_none() {
                waiting = self.try_lock(WAITING, Mode::Shared)?;
            }
            Ok(lock)
        })
    }

    fn try_lock(self: &Arc<Self>, byte: u64, mode: Mode) -> Result<Option<Lock>> {
        let is_granted = !self.can_lock_bytes || self.own()?.try_lock(byte, mode)?;
        Ok(is_granted.then(|| Lock {
            locks: self.clone(),
            byte: self.can_lock_bytes.then_some(byte),
            process: Process::current(),
        }))
    }

    fn is_held_by_another(&self, byte: u64) -> Result<bool> {
        Ok(self.can_lock_bytes && self.own()?.held_by_another(byte..byte + 1)?.is_some())
    }

    /// A forked child gets a lock file of its own when it first needs one.
    fn own(&self) -> Result<MutexGuard<'_, LockFile>> {
        let mut own = self.own.lock();
        if !own.process.is_current() {
            let fresh = LockFile::beside(&self.file, &self.path, self.access.writes())?;
            Deadline::after(Duration::ZERO)
                .wait_for(|| Ok(fresh.try_lock_whole(Mode::Shared)?.then_some(())))?;
            *own = fresh;
        }
        Ok(own)
    }
}
