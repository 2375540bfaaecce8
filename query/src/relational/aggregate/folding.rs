//! Grouping by aggregates that fold their rows into a state of a few bytes.
//!
//! Each thread gathers rows in a table that is small enough for its cache, and empties it into
//! partitions by hash. Then each partition is merged by itself, on any thread, and is partitioned
//! again if its groups do not fit. Rows that seldom meet their group in that table go past it.

use std::ops::Range;
use std::sync::Arc;

use strabo_storage::{Meter, Result};

use super::groups::Groups;
use super::partitions::{CACHED_BYTES, FEW_PARTITIONS, MAX_DEPTH, block_bytes, partitions_in};
use super::state::{Aggregate, State};
use crate::columns::{Chunk, ChunkBuilder};
use crate::exec::Worker;
use crate::relational::key::put_group_key;
use crate::relational::pipeline::{Flow, PerThread, Producer, Rest, Step};
use crate::relational::run::Statement;
use crate::relational::spill::{Block, put_part, take_part};
use crate::relational::{CHUNK_BYTES, CHUNK_ROWS};
use crate::row;

/// After a table has filled in vain, so many times its runs go past it before it is tried again.
const BYPASSED_TABLES: usize = 30;

pub(in crate::relational) struct Grouping {
    statement: Arc<Statement>,
    keys: usize,
    aggregates: Vec<Aggregate>,
    tables: PerThread<Groups>,
}

/// The stretches of rows that plainly have one key. A join gives a feature's rows together.
pub(super) fn runs_of(chunk: &Chunk, keys: usize) -> Vec<Range<usize>> {
    let mut is_first = vec![false; chunk.rows];
    chunk.columns[..keys].iter().for_each(|column| column.mark_changes(&mut is_first));
    let mut runs = Vec::with_capacity(chunk.rows);
    let mut start = 0;
    for end in (1..=chunk.rows).filter(|&end| is_first.get(end) != Some(&false)) {
        runs.push(start..end);
        start = end;
    }
    runs
}

impl Step for Grouping {
    fn apply(self: Arc<Self>, chunk: Chunk, worker: &Worker) -> Result<Flow> {
        let runs = runs_of(&chunk, self.keys);
        let take = |groups: &mut Groups| match groups.bypassing {
            0 => self.gather(&chunk, &runs, groups, &worker.meter),
            _ => self.bypass(&chunk, &runs, groups, &worker.meter),
        };
        self.tables.with(|| Groups::new(self.aggregates.len(), 0), take)?;
        Ok(Flow::default())
    }
}

impl Grouping {
    pub fn new(statement: Arc<Statement>, keys: usize, aggregates: Vec<Aggregate>) -> Self {
        Self { statement, keys, aggregates, tables: PerThread::new() }
    }

    fn gather(
        &self,
        chunk: &Chunk,
        runs: &[Range<usize>],
        groups: &mut Groups,
        meter: &Arc<Meter>,
    ) -> Result<()> {
        let spill = &self.statement.spill;
        // All are written first: the processor stalls on hashing bytes that it has just written.
        let mut keys = Vec::with_capacity(16 * runs.len());
        for run in runs {
            put_part(&mut keys, |key| put_group_key(chunk, run.start, self.keys, key));
        }
        let mut keys = &keys[..];
        for run in runs {
            let group = groups.find(take_part(&mut keys)?);
            for (position, aggregate) in self.aggregates.iter().enumerate() {
                groups.state_bytes +=
                    aggregate.add_run(&mut groups.states(group)[position], chunk, run.clone())?;
            }
        }
        groups.runs += runs.len();
        if groups.memory() <= spill.share().min(CACHED_BYTES) {
            return Ok(());
        }
        if groups.count() > groups.runs / 4 * 3 {
            groups.bypassing = BYPASSED_TABLES * groups.runs;
        }
        groups.flush(partitions_in(spill), spill, meter)
    }

    /// Makes each run a group of its own.
    fn bypass(
        &self,
        chunk: &Chunk,
        runs: &[Range<usize>],
        groups: &mut Groups,
        meter: &Arc<Meter>,
    ) -> Result<()> {
        let spill = &self.statement.spill;
        let blocks = (spill, block_bytes(groups.partitions.len(), spill));
        let mut records = Vec::with_capacity(64 * runs.len());
        let mut ends = Vec::with_capacity(runs.len());
        let mut states = vec![State::Empty; self.aggregates.len()];
        for run in runs {
            put_part(&mut records, |key| put_group_key(chunk, run.start, self.keys, key));
            for (aggregate, state) in self.aggregates.iter().zip(&mut states) {
                state.clear();
                aggregate.add_run(state, chunk, run.clone())?;
                state.write(&mut records);
            }
            ends.push(records.len());
        }
        let mut start = 0;
        for end in ends {
            groups.bypass(&records[start..end], blocks, meter)?;
            start = end;
        }
        groups.bypassing = groups.bypassing.saturating_sub(runs.len());
        Ok(())
    }

    /// Once all rows are in, the pieces of work that give the groups.
    pub fn finish(self: Arc<Self>, meter: &Arc<Meter>) -> Result<Vec<Rest>> {
        let mut tables = self.tables.take_all();
        if tables.is_empty() && self.keys == 0 {
            tables.push(Groups::new(self.aggregates.len(), 0));
            tables[0].find(&[]);
        }
        let merging = |groups, waiting| {
            Merging { grouping: self.clone(), groups, next: 0, waiting }.put_off()
        };
        if let [only] = &tables[..]
            && only.partitions.is_empty()
        {
            return Ok(vec![merging(tables.pop(), Vec::new())]);
        }
        let partitions = self.partition(tables, meter)?;
        Ok(partitions.into_iter().map(|partition| merging(None, vec![partition])).collect())
    }

    /// All that the tables have had, in the partitions that have any.
    fn partition(&self, tables: Vec<Groups>, meter: &Arc<Meter>) -> Result<Vec<Partition>> {
        let spill = &self.statement.spill;
        let count =
            tables.iter().map(|table| table.partitions.len()).fold(FEW_PARTITIONS, usize::max);
        let mut partitions: Vec<Partition> = (0..count).map(|_| Partition::default()).collect();
        for mut table in tables {
            table.flush(count, spill, meter)?;
            for (partition, spool) in partitions.iter_mut().zip(table.partitions) {
                partition.depth = table.depth + 1;
                partition.records += spool.records;
                partition.blocks.extend(spool.finish(spill, meter)?);
            }
        }
        partitions.retain(|partition| !partition.blocks.is_empty());
        Ok(partitions)
    }

    fn merge(&self, partition: Partition, worker: &Worker) -> Result<Groups> {
        let spill = &self.statement.spill;
        let mut groups = Groups::new(self.aggregates.len(), partition.depth);
        groups.reserve(partition.records.min(spill.share().min(4 * CACHED_BYTES) / 128));
        for block in partition.blocks {
            worker.context.check_cancelled()?;
            let bytes = block.into_bytes(&worker.meter)?;
            let mut records = &bytes[..];
            while !records.is_empty() {
                let group = groups.find(take_part(&mut records)?);
                for (position, aggregate) in self.aggregates.iter().enumerate() {
                    groups.state_bytes +=
                        aggregate.merge(&mut groups.states(group)[position], &mut records)?;
                }
            }
            if groups.memory() > spill.share() && groups.count() > 1 && groups.depth < MAX_DEPTH {
                groups.flush(partitions_in(spill), spill, &worker.meter)?;
            }
        }
        Ok(groups)
    }
}

#[derive(Default)]
struct Partition {
    depth: u64,
    blocks: Vec<Block>,
    records: usize,
}

/// Gives the groups of a table, and of the partitions that wait.
struct Merging {
    grouping: Arc<Grouping>,
    groups: Option<Groups>,
    next: usize,
    waiting: Vec<Partition>,
}

impl Producer for Merging {
    fn produce(&mut self, worker: &Worker) -> Result<(Chunk, bool)> {
        let grouping = &*self.grouping;
        let groups = match self.groups.take() {
            Some(groups) => groups,
            None => grouping.merge(self.waiting.pop().unwrap_or_default(), worker)?,
        };
        if !groups.partitions.is_empty() {
            self.waiting.extend(grouping.partition(vec![groups], &worker.meter)?);
            return Ok((Chunk::default(), true));
        }
        let rows = CHUNK_ROWS.min(groups.count() - self.next);
        let mut chunk = ChunkBuilder::new(grouping.keys + grouping.aggregates.len(), rows);
        let mut bytes = 0;
        while chunk.rows < rows && bytes < CHUNK_BYTES {
            let (mut key, states) = groups.group(self.next);
            let (keys, values) = chunk.columns.split_at_mut(grouping.keys);
            bytes += key.len();
            for column in keys {
                column.push(row::take_spilled(&mut key)?);
            }
            for ((aggregate, state), column) in grouping.aggregates.iter().zip(states).zip(values) {
                column.push(aggregate.value(state)?);
            }
            chunk.rows += 1;
            self.next += 1;
        }
        if self.next < groups.count() {
            self.groups = Some(groups);
        } else {
            self.next = 0;
        }
        Ok((chunk.finish(), self.groups.is_some() || !self.waiting.is_empty()))
    }
}
