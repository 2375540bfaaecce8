//! Rows that are set aside, and read again in order or by their numbers.

use std::sync::Arc;

use strabo_storage::{Error, ErrorKind, Meter, Result};

use super::CHUNK_ROWS;
use super::key::{push_row, put_row};
use super::spill::{Block, Lease, Spill, Spool, put_part, take_part};
use crate::columns::{Chunk, ChunkBuilder};

/// What an index in memory takes for a row, which is leased with the row.
const INDEX_BYTES: usize = 28;

pub(super) struct Store {
    pub rows: usize,
    width: usize,
    place: Place,
}

enum Place {
    Memory(Chunk, #[expect(dead_code, reason = "it is given back with the rows")] Lease),
    /// Blocks of about a page, and the number of the first row of each.
    Blocks(Vec<Block>, Vec<usize>),
}

impl Store {
    pub fn build(
        mut chunks: impl Iterator<Item = Result<Chunk>>,
        spill: &Spill,
        meter: &Arc<Meter>,
    ) -> Result<Self> {
        let mut held = ChunkBuilder::default();
        let mut lease = spill.lease();
        for chunk in chunks.by_ref() {
            let chunk = chunk?;
            held.columns.resize_with(chunk.columns.len(), Default::default);
            (0..chunk.rows).for_each(|row| held.push(chunk.row(row)));
            if !lease.grow_to(held.memory() + held.rows * INDEX_BYTES) {
                drop(lease);
                return Self::spill(std::iter::once(Ok(held.finish())).chain(chunks), spill, meter);
            }
        }
        let (rows, width) = (held.rows, held.columns.len());
        Ok(Self { rows, width, place: Place::Memory(held.finish(), lease) })
    }

    fn spill(
        chunks: impl Iterator<Item = Result<Chunk>>,
        spill: &Spill,
        meter: &Arc<Meter>,
    ) -> Result<Self> {
        let block_bytes = spill.page_bytes();
        let mut spool = Spool::default();
        let mut firsts = vec![0];
        let (mut rows, mut width) = (0, 0);
        for chunk in chunks {
            let chunk = chunk?;
            width = chunk.columns.len();
            for row in 0..chunk.rows {
                let write = |out: &mut Vec<u8>| put_part(out, |out| put_row(&chunk, row, out));
                if spool.push(spill, block_bytes, meter, write)? {
                    firsts.push(rows);
                }
                rows += 1;
            }
            if rows >= u32::MAX as usize {
                return Err(Error::new(ErrorKind::Limit, "over 4 billion rows would be set aside"));
            }
        }
        Ok(Self { rows, width, place: Place::Blocks(spool.finish(spill, meter)?, firsts) })
    }

    /// All the rows, if they are in memory.
    pub fn in_memory(&self) -> Option<&Chunk> {
        match &self.place {
            Place::Memory(chunk, _) => Some(chunk),
            Place::Blocks(..) => None,
        }
    }

    /// Some rows that `row` is among, and the number of the first.
    pub fn around(&self, row: usize, meter: &Meter) -> Result<(usize, Chunk)> {
        let (blocks, firsts) = match &self.place {
            Place::Memory(chunk, _) => return Ok((0, chunk.clone())),
            Place::Blocks(blocks, firsts) => (blocks, firsts),
        };
        let block = firsts.partition_point(|&first| first <= row) - 1;
        let bytes = blocks[block].read(meter)?;
        let mut records = &bytes[..];
        let mut chunk = ChunkBuilder::new(self.width, 0);
        while !records.is_empty() {
            push_row(take_part(&mut records)?, &mut chunk)?;
        }
        Ok((firsts[block], chunk.finish()))
    }

    /// The rows with these numbers, which rise.
    pub fn fetch(&self, numbers: &[u32], meter: &Meter) -> Result<Chunk> {
        let (blocks, firsts) = match &self.place {
            Place::Memory(chunk, _) => return Ok(chunk.gather(numbers)),
            Place::Blocks(blocks, firsts) => (blocks, firsts),
        };
        let mut chunk = ChunkBuilder::new(self.width, numbers.len());
        let mut wanted = numbers.iter().map(|&number| number as usize).peekable();
        while let Some(&next) = wanted.peek() {
            let block = firsts.partition_point(|&first| first <= next) - 1;
            let end = firsts.get(block + 1).copied().unwrap_or(self.rows);
            let bytes = blocks[block].read(meter)?;
            let mut records = &bytes[..];
            let mut row = firsts[block];
            while let Some(number) = wanted.next_if(|&number| number < end) {
                (row..number).try_for_each(|_| take_part(&mut records).map(drop))?;
                push_row(take_part(&mut records)?, &mut chunk)?;
                row = number + 1;
            }
        }
        Ok(chunk.finish())
    }

    /// The first of `rows`, as many as make one chunk.
    pub fn first_chunk(&self, rows: std::ops::Range<usize>, meter: &Meter) -> Result<Chunk> {
        if rows.is_empty() {
            return Ok(Chunk::default());
        }
        let (first, chunk) = self.around(rows.start, meter)?;
        let end = rows.end.min(rows.start + CHUNK_ROWS).min(first + chunk.rows);
        Ok(chunk.slice(rows.start - first..end - first))
    }
}
