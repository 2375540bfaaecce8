//! A database held in memory.

use std::io;

use parking_lot::RwLock;

use super::{Backend, copy_out};

/// A [`Backend`] in a vector.
#[derive(Default)]
pub struct MemoryBackend(RwLock<Vec<u8>>);

impl MemoryBackend {
    /// A copy of the bytes, which are those of a database file.
    pub fn to_vec(&self) -> Vec<u8> {
        self.0.read().clone()
    }
}

impl std::fmt::Debug for MemoryBackend {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "MemoryBackend({} bytes)", self.0.read().len())
    }
}

impl From<Vec<u8>> for MemoryBackend {
    fn from(bytes: Vec<u8>) -> Self {
        Self(RwLock::new(bytes))
    }
}

impl Backend for MemoryBackend {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        copy_out(&self.0.read(), offset, buffer)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let start = usize::try_from(offset).map_err(io::Error::other)?;
        let end = start + bytes.len();
        let mut memory = self.0.write();
        if memory.len() < end {
            memory.resize(end, 0);
        }
        memory[start..end].copy_from_slice(bytes);
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.0.read().len() as u64)
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        self.0.write().truncate(usize::try_from(size).unwrap_or(usize::MAX));
        Ok(())
    }
}
