//! A database held in memory.

use std::io;
use std::ops::Range;

use parking_lot::RwLock;

use super::Backend;

/// One vector would be copied each time that it grows, into memory that the system must clear.
const BLOCK_BYTES: usize = 256 << 10;

/// A [`Backend`] in memory.
#[derive(Default)]
pub struct MemoryBackend(RwLock<Blocks>);

/// All but the last are full.
#[derive(Default)]
struct Blocks(Vec<Vec<u8>>);

/// The block, and the place in it, of each part of `len` bytes from `start` on.
fn parts(mut start: usize, len: usize) -> impl Iterator<Item = (usize, Range<usize>)> {
    let end = start + len;
    std::iter::from_fn(move || {
        let (block, within) = (start / BLOCK_BYTES, start % BLOCK_BYTES);
        let len = (end - start).min(BLOCK_BYTES - within);
        start += len;
        (len > 0).then_some((block, within..within + len))
    })
}

impl Blocks {
    fn len(&self) -> usize {
        self.0.last().map_or(0, |last| (self.0.len() - 1) * BLOCK_BYTES + last.len())
    }

    fn append(&mut self, mut bytes: &[u8]) {
        for (block, part) in parts(self.len(), bytes.len()) {
            if block == self.0.len() {
                // The first grows as it fills, since many databases are tiny.
                self.0.push(Vec::with_capacity(if block == 0 { 0 } else { BLOCK_BYTES }));
            }
            let now;
            (now, bytes) = bytes.split_at(part.len());
            self.0[block].extend_from_slice(now);
        }
    }
}

impl MemoryBackend {
    /// A copy of the bytes, which are those of a database file.
    pub fn to_vec(&self) -> Vec<u8> {
        self.0.read().0.concat()
    }
}

impl std::fmt::Debug for MemoryBackend {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "MemoryBackend({} bytes)", self.0.read().len())
    }
}

impl From<Vec<u8>> for MemoryBackend {
    fn from(bytes: Vec<u8>) -> Self {
        Self(RwLock::new(Blocks(bytes.chunks(BLOCK_BYTES).map(Vec::from).collect())))
    }
}

impl Backend for MemoryBackend {
    fn is_in_memory(&self) -> bool {
        true
    }

    fn read_at(&self, offset: u64, mut buffer: &mut [u8]) -> io::Result<()> {
        let blocks = self.0.read();
        if offset.saturating_add(buffer.len() as u64) > blocks.len() as u64 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        for (block, part) in parts(offset as usize, buffer.len()) {
            let now;
            (now, buffer) = buffer.split_at_mut(part.len());
            now.copy_from_slice(&blocks.0[block][part]);
        }
        Ok(())
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let start = usize::try_from(offset).map_err(io::Error::other)?;
        let mut blocks = self.0.write();
        let gap = start.saturating_sub(blocks.len());
        blocks.append(&vec![0; gap]);
        let (mut within, beyond) = bytes.split_at(bytes.len().min(blocks.len() - start));
        for (block, part) in parts(start, within.len()) {
            let now;
            (now, within) = within.split_at(part.len());
            blocks.0[block][part].copy_from_slice(now);
        }
        blocks.append(beyond);
        Ok(())
    }

    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.0.read().len() as u64)
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        let size = usize::try_from(size).unwrap_or(usize::MAX);
        let blocks = &mut self.0.write().0;
        blocks.truncate(size.div_ceil(BLOCK_BYTES));
        if let Some(last) = blocks.get_mut(size / BLOCK_BYTES) {
            last.truncate(size % BLOCK_BYTES);
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_behaves_like_one_vector_across_the_ends_of_its_blocks() {
        let (memory, mut model) = (MemoryBackend::default(), Vec::new());
        let block = BLOCK_BYTES;
        let steps = [(5, 9, block), (block - 3, 7, block), (3 * block, block, 4 * block)];
        for (fill, (start, len, size)) in (1..).zip(steps.into_iter().chain([(9, 5 * block, 99)])) {
            memory.write_at(start as u64, &vec![fill; len]).unwrap();
            model.resize(model.len().max(start + len), 0);
            model[start..start + len].fill(fill);
            let mut read = vec![0; model.len() - 1];
            memory.read_at(1, &mut read).unwrap();
            assert!(read == model[1..] && memory.read_at(2, &mut read).is_err());
            memory.truncate(size as u64).unwrap();
            model.truncate(size);
            assert!(MemoryBackend::from(memory.to_vec()).to_vec() == model);
        }
    }
}
