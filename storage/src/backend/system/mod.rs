//! What files, locks and processes are like on each operating system.

#[cfg(all(target_os = "linux", target_pointer_width = "64"))]
pub(super) mod ranges;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(unix)]
pub(crate) use unix::*;
#[cfg(windows)]
pub(crate) use windows::*;

/// How a byte is locked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mode {
    Shared,
    Exclusive,
}

/// Here a lock on bytes and one on the whole file exclude each other, so only the latter is used.
#[cfg(not(all(target_os = "linux", target_pointer_width = "64")))]
pub(super) mod ranges {
    use std::fs::File;
    use std::io;
    use std::ops::Range;

    pub fn try_lock(_: &File, _: u64, _: super::Mode) -> io::Result<bool> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn unlock(_: &File, _: Range<u64>) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn held_by_another(_: &File, _: Range<u64>) -> io::Result<Option<Range<u64>>> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
