//! Sorting: each thread makes sorted runs, which spill if need be, and one merges them.
//!
//! A record is a row's key and then its values. If only the first rows are wanted, a thread keeps
//! no more than those, and turns most others down on their first key.

use std::cmp::Ordering;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use strabo_storage::{Meter, Result};

use super::bar::Bar;
use super::key::{SortKey, push_row, put_row, put_sort_key};
use super::pipeline::{Flow, PerThread, Producer, Step};
use super::run::Statement;
use super::spill::{Block, Spool, put_part, take_part};
use super::{CHUNK_BYTES, CHUNK_ROWS};
use crate::columns::{Chunk, ChunkBuilder};
use crate::exec::Worker;

/// The most runs that are merged at once, each with a block in memory.
const FAN_IN: usize = 64;
/// So many more rows than are wanted gather before the others are dropped.
const SLACK: usize = 256;

pub(super) struct Sort {
    statement: Arc<Statement>,
    keys: Vec<SortKey>,
    /// The positions of the rows to give.
    kept: Range<usize>,
    /// There is one unless there are no keys.
    bar: Option<Bar>,
    width: AtomicUsize,
    buffers: PerThread<Buffer>,
}

/// The start of a record's key, as numbers that sort like it, and where the record is.
type Entry = ([u64; 2], usize);

#[derive(Default)]
struct Buffer {
    records: Vec<u8>,
    entries: Vec<Entry>,
    /// No row with this key or a greater one is wanted.
    cutoff: Option<Vec<u8>>,
    runs: Vec<Vec<Block>>,
}

/// The key of the record that `records` start with, and the whole record.
#[inline]
fn first_record(records: &[u8]) -> Result<(&[u8], &[u8])> {
    let mut rest = records;
    let key = take_part(&mut rest)?;
    take_part(&mut rest)?;
    Ok((key, &records[..records.len() - rest.len()]))
}

impl Buffer {
    fn memory(&self) -> usize {
        self.records.len() + std::mem::size_of_val(&self.entries[..])
    }

    #[inline]
    fn push(&mut self, key: &[u8], chunk: &Chunk, row: usize) {
        let mut start = [[0; 8]; 2];
        let shared = key.len().min(16);
        start.as_flattened_mut()[..shared].copy_from_slice(&key[..shared]);
        self.entries.push((start.map(u64::from_be_bytes), self.records.len()));
        put_part(&mut self.records, |out| out.extend_from_slice(key));
        put_part(&mut self.records, |out| put_row(chunk, row, out));
    }

    /// Equal rows stay in the order in which they came.
    #[inline]
    fn compare(records: &[u8], one: &Entry, other: &Entry) -> Ordering {
        let key = |entry: &Entry| Self::key_at(records, entry.1);
        one.0.cmp(&other.0).then_with(|| key(one).cmp(key(other))).then(one.1.cmp(&other.1))
    }

    #[inline]
    fn key_at(records: &[u8], at: usize) -> &[u8] {
        take_part(&mut &records[at..]).unwrap_or_default()
    }

    /// Keeps the entries of the first rows, in any order.
    fn keep_first(&mut self, wanted: usize) {
        let Self { records, entries, cutoff, .. } = self;
        if (1..=entries.len()).contains(&wanted) {
            let by_key = |one: &Entry, other: &Entry| Self::compare(records, one, other);
            let (_, &mut (_, last), _) = entries.select_nth_unstable_by(wanted - 1, by_key);
            *cutoff = Some(Self::key_at(records, last).to_vec());
        }
        entries.truncate(wanted);
    }

    /// The same, and sorts them.
    fn sort(&mut self, wanted: usize) {
        self.keep_first(wanted);
        self.entries.sort_unstable_by(|one, other| Self::compare(&self.records, one, other));
    }

    /// Drops all but the first rows, and leaves their records in the order in which they came.
    fn prune(&mut self, wanted: usize) -> Result<()> {
        self.keep_first(wanted);
        self.entries.sort_unstable_by_key(|&(_, at)| at);
        let mut kept = Vec::with_capacity(self.records.len());
        for (_, at) in &mut self.entries {
            let (_, record) = first_record(&self.records[*at..])?;
            *at = kept.len();
            kept.extend_from_slice(record);
        }
        self.records = kept;
        Ok(())
    }
}

impl Sort {
    pub fn new(statement: Arc<Statement>, keys: Vec<SortKey>, kept: Range<usize>) -> Self {
        let bar = keys.first().copied().map(Bar::new);
        Self { statement, keys, kept, bar, width: 0.into(), buffers: PerThread::new() }
    }

    /// What a row must get over, unless all are wanted.
    pub fn bar(&self) -> Option<Bar> {
        self.bar.clone().filter(|_| self.kept.end < usize::MAX)
    }

    fn block_bytes(&self) -> usize {
        let (spill, page) = (&self.statement.spill, self.statement.spill.page_bytes());
        (spill.share() / FAN_IN / page).clamp(1, 16) * page
    }

    fn close_run(&self, buffer: &mut Buffer, meter: &Arc<Meter>) -> Result<()> {
        let (spill, block_bytes) = (&self.statement.spill, self.block_bytes());
        let mut run = Spool::default();
        buffer.sort(self.kept.end);
        for (_, at) in buffer.entries.drain(..) {
            let (_, record) = first_record(&buffer.records[at..])?;
            run.push(spill, block_bytes, meter, |out| out.extend_from_slice(record))?;
        }
        buffer.records.clear();
        buffer.runs.push(run.finish(spill, meter)?);
        Ok(())
    }

    /// Once all rows are in, merges until one more merge gives them in order.
    pub fn finish(&self, worker: &Worker) -> Result<Flow> {
        let (spill, meter) = (&self.statement.spill, &worker.meter);
        let mut runs = Vec::new();
        for mut buffer in self.buffers.take_all() {
            self.close_run(&mut buffer, meter)?;
            runs.append(&mut buffer.runs);
        }
        while runs.len() > FAN_IN {
            let block_bytes = self.block_bytes();
            let mut unmerged = std::mem::take(&mut runs).into_iter();
            while unmerged.len() > 0 {
                let mut merge = Merge::new(unmerged.by_ref().take(FAN_IN), meter)?;
                let mut run = Spool::default();
                while let Some(record) = merge.first() {
                    worker.context.check_cancelled()?;
                    run.push(spill, block_bytes, meter, |out| out.extend_from_slice(record))?;
                    merge.advance(meter)?;
                }
                runs.push(run.finish(spill, meter)?);
            }
        }
        let merge = Merge::new(runs.into_iter(), meter)?;
        Sorted { merge, width: self.width.load(Relaxed), position: 0, kept: self.kept.clone() }
            .flow(worker)
    }
}

impl Step for Sort {
    fn apply(self: Arc<Self>, chunk: Chunk, worker: &Worker) -> Result<Flow> {
        let ([first, others @ ..], Some(bar)) = (&self.keys[..], &self.bar) else {
            return Ok(Flow::default());
        };
        let (wanted, share) = (self.kept.end, self.statement.spill.share());
        self.width.store(chunk.columns.len(), Relaxed);
        let rows = bar.rows_over(&chunk.columns[first.column]);
        if rows.is_empty() {
            return Ok(Flow::default());
        }
        // Where few rows pass, threads seldom meet here, and so mostly share one buffer and its cutoff.
        self.buffers.with(Buffer::default, |buffer| {
            let mut key = Vec::new();
            for row in rows {
                let row = row as usize;
                key.clear();
                first.put(&chunk, row, &mut key);
                if buffer.cutoff.as_ref().is_some_and(|cutoff| key > *cutoff) {
                    continue;
                }
                put_sort_key(others, &chunk, row, &mut key);
                if buffer.cutoff.as_ref().is_some_and(|cutoff| key >= *cutoff) {
                    continue;
                }
                buffer.push(&key, &chunk, row);
                if buffer.memory() > share {
                    self.close_run(buffer, &worker.meter)?;
                } else if buffer.entries.len() >= wanted.saturating_add(SLACK.max(wanted / 2)) {
                    buffer.prune(wanted)?;
                }
            }
            buffer.cutoff.iter().for_each(|cutoff| bar.raise_to(cutoff));
            Ok(())
        })?;
        Ok(Flow::default())
    }
}

/// A run, at one of its records.
struct Cursor {
    number: usize,
    blocks: std::vec::IntoIter<Block>,
    bytes: Vec<u8>,
    key: Range<usize>,
    record: Range<usize>,
}

impl Cursor {
    /// Moves to the next record, and returns whether there is one.
    #[inline]
    fn advance(&mut self, meter: &Meter) -> Result<bool> {
        let mut start = self.record.end;
        if start == self.bytes.len() {
            let Some(block) = self.blocks.next() else { return Ok(false) };
            (self.bytes, start) = (block.into_bytes(meter)?, 0);
        }
        let mut rest = &self.bytes[start..];
        let key_length = take_part(&mut rest)?.len();
        let key_end = self.bytes.len() - rest.len();
        take_part(&mut rest)?;
        self.key = key_end - key_length..key_end;
        self.record = start..self.bytes.len() - rest.len();
        Ok(true)
    }
}

/// The least key is the greatest, as the heap wants it. Ties go to the earlier run.
impl Ord for Cursor {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        let keys = other.bytes[other.key.clone()].cmp(&self.bytes[self.key.clone()]);
        keys.then(other.number.cmp(&self.number))
    }
}

impl PartialOrd for Cursor {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Cursor {
    fn eq(&self, other: &Self) -> bool {
        self.number == other.number
    }
}

impl Eq for Cursor {}

struct Merge(BinaryHeap<Cursor>);

impl Merge {
    fn new(runs: impl Iterator<Item = Vec<Block>>, meter: &Meter) -> Result<Self> {
        let mut cursors = BinaryHeap::new();
        for (number, run) in runs.enumerate() {
            let mut cursor = Cursor {
                number,
                blocks: run.into_iter(),
                bytes: Vec::new(),
                key: 0..0,
                record: 0..0,
            };
            if cursor.advance(meter)? {
                cursors.push(cursor);
            }
        }
        Ok(Self(cursors))
    }

    fn first(&self) -> Option<&[u8]> {
        self.0.peek().map(|cursor| &cursor.bytes[cursor.record.clone()])
    }

    fn advance(&mut self, meter: &Meter) -> Result<()> {
        if let Some(mut first) = self.0.peek_mut()
            && !first.advance(meter)?
        {
            PeekMut::pop(first);
        }
        Ok(())
    }
}

struct Sorted {
    merge: Merge,
    width: usize,
    position: usize,
    kept: Range<usize>,
}

impl Producer for Sorted {
    fn produce(&mut self, worker: &Worker) -> Result<(Chunk, bool)> {
        let mut chunk = ChunkBuilder::new(self.width, 0);
        let (end, mut bytes) = (self.kept.end.min(self.position + CHUNK_ROWS), 0);
        while let Some(mut record) = self.merge.first()
            && self.position < end
            && bytes < CHUNK_BYTES
        {
            if self.position >= self.kept.start {
                bytes += record.len();
                take_part(&mut record)?;
                push_row(take_part(&mut record)?, &mut chunk)?;
            }
            self.position += 1;
            self.merge.advance(&worker.meter)?;
        }
        Ok((chunk.finish(), self.position < self.kept.end && self.merge.first().is_some()))
    }
}
