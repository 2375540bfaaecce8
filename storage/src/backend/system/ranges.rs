//! Linux's locks on ranges of bytes that belong to an open file, not to a process (OFD locks).

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::AsRawFd;

use super::Mode;

/// Returns false if somebody else's lock is in the way.
pub(in crate::backend) fn try_lock(file: &File, byte: u64, mode: Mode) -> io::Result<bool> {
    let kind = if mode == Mode::Shared { libc::F_RDLCK } else { libc::F_WRLCK };
    match control(file, libc::F_OFD_SETLK, kind, byte..byte + 1) {
        Ok(_) => Ok(true),
        Err(error) if matches!(error.raw_os_error(), Some(libc::EAGAIN | libc::EACCES)) => {
            Ok(false)
        }
        Err(error) => Err(error),
    }
}

pub(in crate::backend) fn unlock(file: &File, bytes: Range<u64>) -> io::Result<()> {
    control(file, libc::F_OFD_SETLK, libc::F_UNLCK, bytes).map(drop)
}

/// Some of `bytes` that are locked through another open file, if there are any.
pub(in crate::backend) fn held_by_another(
    file: &File,
    bytes: Range<u64>,
) -> io::Result<Option<Range<u64>>> {
    let found = control(file, libc::F_OFD_GETLK, libc::F_WRLCK, bytes.clone())?;
    let start = found.l_start as u64;
    // A lock without a length has no end.
    let end = if found.l_len == 0 { u64::MAX } else { start + found.l_len as u64 };
    let is_held = i32::from(found.l_type) != libc::F_UNLCK;
    Ok(is_held.then(|| start.max(bytes.start)..end.min(bytes.end)))
}

#[allow(unsafe_code)]
fn control(file: &File, command: i32, kind: i32, bytes: Range<u64>) -> io::Result<libc::flock> {
    let mut lock = libc::flock {
        l_type: kind as _,
        l_whence: libc::SEEK_SET as _,
        l_start: bytes.start as _,
        l_len: (bytes.end - bytes.start) as _,
        l_pid: 0,
    };
    // SAFETY: the descriptor is open, and these commands touch only the `flock` that they are given.
    let status = unsafe { libc::fcntl(file.as_raw_fd(), command, &raw mut lock) };
    if status == -1 { Err(io::Error::last_os_error()) } else { Ok(lock) }
}
