//! Where a database's bytes live. All I/O goes through [`Backend`].

mod file;
mod lock_file;
mod locks;
mod mapped;
mod memory;
mod system;

use std::io;
use std::sync::Arc;

pub use file::FileBackend;
pub(crate) use lock_file::Deadline;
pub(crate) use locks::Lock;
pub use locks::{Access, Locks};
pub use mapped::MappedBackend;
pub use memory::MemoryBackend;
pub(crate) use system::Process;

/// A growable array of bytes that can be made durable.
///
/// Implement it to put a database on another medium, or to watch or disturb its I/O.
pub trait Backend: Send + Sync {
    /// Fills all of `buffer` from `offset`, or fails with [`io::ErrorKind::UnexpectedEof`].
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;

    /// Writes all of `bytes` at `offset`, growing with zeros if need be.
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;

    /// Returns once every earlier write would survive a power cut.
    fn sync(&self) -> io::Result<()>;

    /// The length in bytes.
    fn size(&self) -> io::Result<u64>;

    /// Cuts off everything from `size` on.
    fn truncate(&self, size: u64) -> io::Result<()>;

    /// How a file is shared with other handles. Any other medium has one handle at a time.
    #[doc(hidden)]
    fn locks(&self) -> Option<&Arc<Locks>> {
        None
    }

    /// Whether its bytes take the process's memory.
    #[doc(hidden)]
    fn is_in_memory(&self) -> bool {
        false
    }
}

impl<B: Backend + ?Sized> Backend for Arc<B> {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        (**self).read_at(offset, buffer)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        (**self).write_at(offset, bytes)
    }

    fn sync(&self) -> io::Result<()> {
        (**self).sync()
    }

    fn size(&self) -> io::Result<u64> {
        (**self).size()
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        (**self).truncate(size)
    }

    fn locks(&self) -> Option<&Arc<Locks>> {
        (**self).locks()
    }

    fn is_in_memory(&self) -> bool {
        (**self).is_in_memory()
    }
}
