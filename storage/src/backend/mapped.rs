//! A read-only file, read through a memory map.

use std::io;
use std::sync::Arc;

use memmap2::Mmap;

use super::{Backend, FileBackend, Locks};

/// Pages are copied from the map into the pool, so checksums and counts are as without it.
pub struct MappedBackend {
    map: Mmap,
    file: FileBackend,
}

impl MappedBackend {
    /// Maps a file that was opened with [`Access::ReadFrozen`](super::Access::ReadFrozen).
    #[allow(unsafe_code)]
    pub fn new(file: FileBackend) -> io::Result<Self> {
        // SAFETY: the map is only read while writers are shut out, so no Strabo process changes or
        // shortens the file. Bytes are only ever copied out, and are verified after the copy.
        let map = unsafe { Mmap::map(&*file.file)? };
        Ok(Self { map, file })
    }

    /// A forked child does not have the lock, so it must not touch the map.
    fn mapped(&self) -> Option<&[u8]> {
        self.locks().is_some_and(|locks| !locks.allows_writers()).then_some(&self.map)
    }
}

impl Backend for MappedBackend {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        match self.mapped() {
            Some(map) => copy_out(map, offset, buffer),
            None => self.file.read_at(offset, buffer),
        }
    }

    fn write_at(&self, _: u64, _: &[u8]) -> io::Result<()> {
        Err(io::ErrorKind::ReadOnlyFilesystem.into())
    }

    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    fn size(&self) -> io::Result<u64> {
        self.mapped().map_or_else(|| self.file.size(), |map| Ok(map.len() as u64))
    }

    fn truncate(&self, _: u64) -> io::Result<()> {
        Err(io::ErrorKind::ReadOnlyFilesystem.into())
    }

    fn locks(&self) -> Option<&Arc<Locks>> {
        self.file.locks()
    }
}

fn copy_out(source: &[u8], offset: u64, buffer: &mut [u8]) -> io::Result<()> {
    let bytes = usize::try_from(offset)
        .ok()
        .and_then(|start| source.get(start..)?.get(..buffer.len()))
        .ok_or(io::ErrorKind::UnexpectedEof)?;
    buffer.copy_from_slice(bytes);
    Ok(())
}
