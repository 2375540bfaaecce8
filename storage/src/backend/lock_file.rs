//! The open file that a handle's locks belong to, and waiting for a lock.

use std::collections::HashMap;
use std::fs::{File, TryLockError};
use std::io;
use std::ops::Range;
use std::path::Path;
use std::time::{Duration, Instant};

use super::system::{self, Mode, Process, ranges};
use crate::{Error, ErrorKind, Result};

/// How often a lock is tried again.
pub(super) const POLL: Duration = Duration::from_millis(1);

/// The end of a bounded wait.
#[derive(Clone, Copy)]
pub(crate) struct Deadline {
    started: Instant,
    patience: Duration,
}

impl Deadline {
    pub fn after(patience: Duration) -> Self {
        Self { started: Instant::now(), patience }
    }

    /// Calls `attempt` until it gives something.
    pub fn wait_for<T>(self, mut attempt: impl FnMut() -> Result<Option<T>>) -> Result<T> {
        loop {
            if let Some(found) = attempt()? {
                return Ok(found);
            }
            if self.started.elapsed() >= self.patience {
                return Err(Error::new(
                    ErrorKind::Locked,
                    format_args!(
                        "the database is locked by another process or handle, and stayed so for \
                         {:.1?}; try again when that has closed it",
                        self.patience
                    ),
                ));
            }
            std::thread::sleep(POLL);
        }
    }
}

/// A database's file, opened once more for its locks alone. A forked child closes it, and so cannot
/// keep its parent's locks alive, while it can still read through the first.
pub(super) struct LockFile {
    /// `None` only while it is dropped.
    file: Option<File>,
    pub process: Process,
    /// The system keeps one lock on a byte, however often it is taken.
    holders: HashMap<u64, (Mode, usize)>,
}

impl LockFile {
    pub fn beside(file: &File, path: &Path, is_writable: bool) -> io::Result<Self> {
        let process = Process::current();
        let file = system::reopen(file, path, is_writable)?;
        system::set_private(&file, true);
        Ok(Self { file: Some(file), process, holders: HashMap::new() })
    }

    /// Locks the whole file, in place of any such lock. Returns false if another is in the way.
    pub fn try_lock_whole(&self, mode: Mode) -> io::Result<bool> {
        let file = self.file();
        _ = file.unlock();
        match if mode == Mode::Shared { file.try_lock_shared() } else { file.try_lock() } {
            Ok(()) => Ok(true),
            Err(TryLockError::WouldBlock) => Ok(false),
            Err(TryLockError::Error(error)) => Err(error),
        }
    }

    /// Whether bytes can be locked beside a lock on the whole file. A network file system may not
    /// know such locks, or turn the one kind into the other.
    pub fn can_lock_bytes(&self) -> bool {
        matches!(self.held_by_another(0..1), Ok(None))
    }

    /// Returns false if a lock is in the way, one of this file's own included.
    pub fn try_lock(&mut self, byte: u64, mode: Mode) -> io::Result<bool> {
        if let Some((held, count)) = self.holders.get_mut(&byte) {
            *count += usize::from(*held == mode);
            return Ok(*held == mode);
        }
        let is_locked = ranges::try_lock(self.file(), byte, mode)?;
        if is_locked {
            self.holders.insert(byte, (mode, 1));
        }
        Ok(is_locked)
    }

    /// Undoes one [`Self::try_lock`].
    pub fn unlock(&mut self, byte: u64) {
        match self.holders.get_mut(&byte) {
            Some((_, count @ 2..)) => *count -= 1,
            _ => {
                self.holders.remove(&byte);
                // If this fails, the lock lasts until the file is closed, which harms no data.
                _ = ranges::unlock(self.file(), byte..byte + 1);
            }
        }
    }

    /// Some of `bytes` that another handle has locked, if there are any.
    pub fn held_by_another(&self, bytes: Range<u64>) -> io::Result<Option<Range<u64>>> {
        ranges::held_by_another(self.file(), bytes)
    }

    fn file(&self) -> &File {
        debug_assert!(self.process.is_current(), "a forked child has closed this descriptor");
        self.file.as_ref().expect("it is there until the drop")
    }
}

impl Drop for LockFile {
    fn drop(&mut self) {
        let Some(file) = self.file.take() else { return };
        if !self.process.is_current() {
            return std::mem::forget(file);
        }
        // Closing is not enough while a child that is about to run another program has a copy.
        _ = ranges::unlock(&file, 0..i64::MAX as u64);
        _ = file.unlock();
        system::set_private(&file, false);
    }
}
