//! Unix: files that can be replaced while they are open, and processes that fork.

use std::fs::{File, Metadata};
use std::io;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::Path;
use std::sync::Once;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::SeqCst};

pub fn read_exact_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    // The C library's call is a point at which a thread can be cancelled, which costs two locked
    // instructions. It is left whatever is unusual.
    if rustix::io::pread(file, &mut *buffer, offset) == Ok(buffer.len()) {
        return Ok(());
    }
    file.read_exact_at(buffer, offset)
}

pub fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    file.write_all_at(bytes, offset)
}

/// A new file's name is durable only once its folder is synced.
pub fn sync_folder_of(path: &Path) -> io::Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    File::open(folder.unwrap_or(Path::new(".")))?.sync_all()
}

fn is_same(one: &Metadata, other: &Metadata) -> bool {
    (one.dev(), one.ino()) == (other.dev(), other.ino())
}

/// Whether `path` leads to `file`, which was opened as `_opened`.
pub fn is_at(file: &File, _opened: &Path, path: &Path) -> bool {
    matches!((file.metadata(), path.metadata()), (Ok(open), Ok(named)) if is_same(&open, &named))
}

/// Whether `file` has no name any more, or another file has taken the one that it was opened by.
pub fn is_displaced(file: &File, path: &Path) -> io::Result<bool> {
    let open = file.metadata()?;
    Ok(open.nlink() == 0 || path.metadata().is_ok_and(|named| !is_same(&open, &named)))
}

/// Opens `file` again, to have locks of its own.
pub fn reopen(file: &File, path: &Path, is_writable: bool) -> io::Result<File> {
    let open = |path: &Path| {
        let again = File::options().read(true).write(is_writable).open(path)?;
        if is_same(&file.metadata()?, &again.metadata()?) {
            return Ok(again);
        }
        Err(io::Error::new(io::ErrorKind::NotFound, "the file was replaced while it was open"))
    };
    // On Linux this name follows the file wherever it is moved.
    let by_number = format!("/proc/self/fd/{}", file.as_raw_fd());
    open(path).or_else(|error| open(Path::new(&by_number)).map_err(|_| error))
}

/// How many forks lie between the first process that asked and this one.
static FORKS: AtomicU32 = AtomicU32::new(0);

/// A bit for each descriptor that a forked child must not keep.
static PRIVATE: [AtomicU64; 1024] = [const { AtomicU64::new(0) }; 1024];

/// Tells a process from its forked children, without a system call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Process(u32);

impl Process {
    #[allow(unsafe_code)]
    pub fn current() -> Self {
        static WATCH: Once = Once::new();
        // SAFETY: the handler uses only atomics and `close`, which a forked child may.
        WATCH.call_once(|| _ = unsafe { libc::pthread_atfork(None, None, Some(in_child)) });
        Self(FORKS.load(SeqCst))
    }

    #[inline]
    pub fn is_current(self) -> bool {
        self.0 == FORKS.load(SeqCst)
    }
}

/// Says whether forked children close `file` at once. They must then never use or drop it.
pub fn set_private(file: &File, is_private: bool) {
    let descriptor = file.as_raw_fd() as usize;
    let bit = 1 << (descriptor % 64);
    match PRIVATE.get(descriptor / 64) {
        Some(word) if is_private => _ = word.fetch_or(bit, SeqCst),
        Some(word) => _ = word.fetch_and(!bit, SeqCst),
        None => {}
    }
}

#[allow(unsafe_code)]
extern "C" fn in_child() {
    FORKS.fetch_add(1, SeqCst);
    for (first, word) in (0..).step_by(64).zip(&PRIVATE) {
        if word.load(SeqCst) == 0 {
            continue;
        }
        let bits = word.swap(0, SeqCst);
        for bit in (0..64).filter(|bit| bits >> bit & 1 == 1) {
            // SAFETY: the descriptor is open while its bit is set, and its owner forgets it here.
            unsafe { libc::close(first + bit) };
        }
    }
}
