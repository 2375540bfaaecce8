//! Sending rows to partitions, a column at a time.
//!
//! Rows gather until each partition has a good many, which are then packed as one *parcel*: its
//! length, its number of rows, and its columns.

use std::sync::Arc;

use foldhash::quality::FixedState;
use strabo_storage::{Meter, Result};

use super::partitions::{CACHED_BYTES, block_bytes, position_of};
use crate::columns::{Cell, Chunk, ChunkBuilder, Lender, Vector};
use crate::relational::CHUNK_BYTES;
use crate::relational::spill::{Block, Spill, Spool, cut_short, take_array};

/// What a row takes while it is sorted, besides its values.
const SORTING_BYTES: usize = 20;

/// Adds a last column, with a hash of `keys`. It travels with its row, as that is
/// quicker than going through the keys again.
pub(super) fn add_hashes(chunk: &mut Chunk, keys: &[Vector]) {
    let hashes = mixed(keys, chunk.rows, 0).into_iter();
    chunk.columns.push(Vector::of(hashes.map(|hash| (hash >> 32) as i64), Cell::Int));
}

/// A hash of that last column. Each `depth` has another.
pub(super) fn hashes(chunk: &Chunk, depth: u64) -> Vec<u64> {
    mixed(chunk.columns.last().map_or(&[], std::slice::from_ref), chunk.rows, depth)
}

fn mixed(columns: &[Vector], rows: usize, seed: u64) -> Vec<u64> {
    let (mut hashes, hasher) = (vec![0; rows], FixedState::with_seed(seed));
    columns.iter().for_each(|column| column.mix_into(&mut hashes, &hasher));
    hashes
}

/// The positions of some rows, sorted by a number that each has, and else in their order.
pub(super) struct Sorting {
    pub rows: Vec<u32>,
    /// Where those of each number end.
    ends: Vec<u32>,
}

impl Sorting {
    /// By counting. All `numbers` are less than `count`.
    pub fn new(numbers: impl ExactSizeIterator<Item = usize> + Clone, count: usize) -> Self {
        let mut ends = vec![0; count];
        numbers.clone().for_each(|number| ends[number] += 1);
        let mut total = 0;
        ends.iter_mut().for_each(|place| total += std::mem::replace(place, total));
        let mut rows = vec![0; numbers.len()];
        for (row, number) in numbers.enumerate() {
            rows[ends[number] as usize] = row as u32;
            ends[number] += 1;
        }
        Self { rows, ends }
    }

    pub fn count(&self) -> usize {
        self.ends.len()
    }

    /// Where those of one number are.
    #[inline]
    pub fn run(&self, number: usize) -> std::ops::Range<usize> {
        number.checked_sub(1).map_or(0, |before| self.ends[before] as usize)
            ..self.ends[number] as usize
    }
}

/// One thread's rows on their way.
#[derive(Default)]
pub(super) struct Scatter {
    /// How often they have been partitioned before.
    depth: u64,
    gathered: ChunkBuilder,
    hashes: Vec<u64>,
    bytes: usize,
    /// Empty until the first are sent. Each has the bytes that it has been sent.
    spools: Vec<(Spool, usize)>,
}

/// The rows of one partition.
#[derive(Default)]
pub(super) struct Partition {
    /// How often they have been partitioned.
    pub depth: u64,
    width: usize,
    rows: usize,
    bytes: usize,
    /// Whole parcels in all, but a block may end within one.
    blocks: Vec<Block>,
}

impl Scatter {
    pub fn at_depth(depth: u64) -> Self {
        Self { depth, ..Self::default() }
    }

    /// How many partitions it has been sending to.
    pub fn partitions(&self) -> usize {
        self.spools.len()
    }

    /// Adds rows that have their hashes, for so many `partitions`. Text
    /// that a column's lender has is not copied.
    pub fn add(
        &mut self,
        chunk: &Chunk,
        lenders: &[Option<Lender>],
        partitions: usize,
        spill: &Spill,
        meter: &Arc<Meter>,
    ) -> Result<()> {
        // The rows of a join share their values, so that a copy of each could take far more.
        let sum = |bytes: fn(&Vector) -> usize| chunk.columns.iter().map(bytes).sum::<usize>();
        if sum(Vector::long_bytes) > CHUNK_BYTES + sum(Vector::longest) {
            let mut halves = [0..chunk.rows / 2, chunk.rows / 2..chunk.rows].into_iter();
            return halves.try_for_each(|half| {
                self.add(&chunk.slice(half), lenders, partitions, spill, meter)
            });
        }
        self.hashes.extend(hashes(chunk, self.depth));
        self.gathered.columns.resize_with(chunk.columns.len(), Default::default);
        for ((column, values), lender) in
            self.gathered.columns.iter_mut().zip(&chunk.columns).zip(lenders)
        {
            let lent = lender.as_ref().map(|lender| lender.lend(values));
            self.bytes += column.append(lent.as_ref().unwrap_or(values));
        }
        if self.bytes > spill.share().min(2 * CACHED_BYTES) {
            self.send(partitions, spill, meter)?;
        }
        Ok(())
    }

    /// Sends what has gathered to so many partitions, which are as many each time.
    fn send(&mut self, partitions: usize, spill: &Spill, meter: &Arc<Meter>) -> Result<()> {
        debug_assert!(self.spools.is_empty() || self.spools.len() == partitions);
        self.spools.resize_with(partitions, Default::default);
        let positions = self.hashes.iter().map(|&hash| position_of(hash, partitions));
        let sorting = Sorting::new(positions, partitions);
        for (position, (spool, bytes)) in self.spools.iter_mut().enumerate() {
            let rows = &sorting.rows[sorting.run(position)];
            if !rows.is_empty() {
                *bytes += put_parcel(&self.gathered, rows, &mut spool.open);
                spool.records += rows.len();
                spool.cut(spill, block_bytes(partitions, spill), meter)?;
            }
        }
        self.gathered.columns.iter_mut().for_each(|column| column.clear());
        self.hashes.clear();
        self.bytes = 0;
        Ok(())
    }

    /// All the rows of `scatters`, in those of so many partitions that have any.
    pub fn finish(
        scatters: Vec<Self>,
        count: usize,
        spill: &Spill,
        meter: &Arc<Meter>,
    ) -> Result<Vec<Partition>> {
        let mut partitions: Vec<Partition> = (0..count).map(|_| Partition::default()).collect();
        for mut scatter in scatters {
            scatter.send(count, spill, meter)?;
            for (partition, (spool, bytes)) in partitions.iter_mut().zip(scatter.spools) {
                partition.depth = scatter.depth + 1;
                partition.width = scatter.gathered.columns.len();
                partition.rows += spool.records;
                partition.bytes += bytes;
                partition.blocks.extend(spool.finish(spill, meter)?);
            }
        }
        partitions.retain(|partition| partition.rows > 0);
        Ok(partitions)
    }
}

impl Partition {
    /// About what its rows take once they are read and sorted.
    pub fn memory(&self) -> usize {
        self.bytes + self.rows * (SORTING_BYTES + self.width * size_of::<u64>())
    }

    /// All its rows.
    pub fn into_chunk(self, lenders: &[Option<Lender>], meter: &Meter) -> Result<Chunk> {
        let mut chunk = ChunkBuilder::new(self.width, self.rows);
        self.each_parcel(meter, |parcel| take_parcel(parcel, &mut chunk))?;
        Ok(restored(chunk, lenders))
    }

    /// Shows `visit` its rows, some at a time.
    pub fn each_chunk(
        self,
        lenders: &[Option<Lender>],
        meter: &Meter,
        mut visit: impl FnMut(Chunk) -> Result<()>,
    ) -> Result<()> {
        let (width, mut bytes) = (self.width, 0);
        let mut chunk = ChunkBuilder::new(width, 0);
        self.each_parcel(meter, |parcel| {
            take_parcel(parcel, &mut chunk)?;
            bytes += parcel.len();
            if bytes < CACHED_BYTES / 16 {
                return Ok(());
            }
            bytes = 0;
            let next = ChunkBuilder::new(width, chunk.rows);
            visit(restored(std::mem::replace(&mut chunk, next), lenders))
        })?;
        visit(restored(chunk, lenders))
    }

    fn each_parcel(self, meter: &Meter, mut visit: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        let mut unread = Vec::new();
        for block in self.blocks {
            unread.extend_from_slice(&block.into_bytes(meter)?);
            let mut rest = &unread[..];
            while let Some((length, after)) = rest.split_first_chunk()
                && let Some((parcel, after)) = after.split_at_checked(usize::from_le_bytes(*length))
            {
                visit(parcel)?;
                rest = after;
            }
            unread.drain(..unread.len() - rest.len());
        }
        if unread.is_empty() { Ok(()) } else { Err(cut_short()) }
    }
}

fn restored(chunk: ChunkBuilder, lenders: &[Option<Lender>]) -> Chunk {
    let mut chunk = chunk.finish();
    for (column, lender) in chunk.columns.iter_mut().zip(lenders) {
        lender.iter().for_each(|lender| *column = lender.restore(column));
    }
    chunk
}

/// Returns its bytes.
fn put_parcel(all: &ChunkBuilder, rows: &[u32], out: &mut Vec<u8>) -> usize {
    out.extend(0usize.to_le_bytes());
    let start = out.len();
    out.extend((rows.len() as u32).to_le_bytes());
    all.columns.iter().for_each(|column| column.pack(rows, out));
    let length = out.len() - start;
    out[start - size_of::<usize>()..start].copy_from_slice(&length.to_le_bytes());
    length
}

fn take_parcel(mut parcel: &[u8], chunk: &mut ChunkBuilder) -> Result<()> {
    let rows = u32::from_le_bytes(take_array(&mut parcel)?) as usize;
    chunk.rows += rows;
    let mut columns = chunk.columns.iter_mut();
    columns.try_for_each(|column| column.unpack(rows, &mut parcel)).ok_or_else(cut_short)
}
