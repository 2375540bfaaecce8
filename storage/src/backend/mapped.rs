//! A read-only file, read through a memory map.

use std::io;

use memmap2::Mmap;

use super::{Backend, FileBackend, copy_out};

/// Pages are copied from the map into the pool, so checksums and counts are as without it.
pub struct MappedBackend {
    map: Mmap,
    _locked: FileBackend,
}

impl MappedBackend {
    /// Maps a file that was opened for reading.
    #[allow(unsafe_code)]
    pub fn new(file: FileBackend) -> io::Result<Self> {
        // SAFETY: the file stays locked for as long as the map lives, so no Strabo process changes
        // or shortens it. Bytes are only ever copied out, and are verified after the copy.
        let map = unsafe { Mmap::map(&file.file)? };
        Ok(Self { map, _locked: file })
    }
}

impl Backend for MappedBackend {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        copy_out(&self.map, offset, buffer)
    }

    fn write_at(&self, _: u64, _: &[u8]) -> io::Result<()> {
        Err(io::ErrorKind::ReadOnlyFilesystem.into())
    }

    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.map.len() as u64)
    }

    fn truncate(&self, _: u64) -> io::Result<()> {
        Err(io::ErrorKind::ReadOnlyFilesystem.into())
    }
}
