//! Grouping with lists, which need all the rows of a group.
//!
//! Nothing is gained by folding those early, so the rows themselves go to the partitions. One that
//! is too large is partitioned again. Then its rows are sorted into their groups,
//! and one group after another is worked out. Only a group that is too large by itself is folded.

use std::sync::{Arc, OnceLock};

use hashbrown::HashTable;
use strabo_storage::{Meter, Result};

use super::folding::runs_of;
use super::groups::Groups;
use super::partitions::{CACHED_BYTES, FEW_PARTITIONS, MAX_DEPTH, partitions_in};
use super::scatter::{Partition, Scatter, Sorting, add_hashes, hashes};
use super::state::{Aggregate, State};
use crate::columns::{Cell, Chunk, ChunkBuilder, Lender, Vector};
use crate::exec::Worker;
use crate::expr::{Evaluator, Expr, Row};
use crate::relational::key::{group_key, put_group_key};
use crate::relational::pipeline::{Flow, PerThread, Producer, Rest, Step};
use crate::relational::run::Statement;
use crate::relational::{CHUNK_BYTES, CHUNK_ROWS};

/// Beyond this, missing the processor's cache costs more than another partitioning does.
const MOST_SORTED_BYTES: usize = 32 << 20;
/// A partition is split into at least so many. If one of those gets all, it has but a group or two.
const FEWEST_PARTS: usize = 16;

pub(in crate::relational) struct Listing {
    statement: Arc<Statement>,
    keys: usize,
    aggregates: Vec<Aggregate>,
    having: Option<Expr>,
    /// One for each column of the first chunk that shares its text.
    lenders: OnceLock<Vec<Option<Lender>>>,
    scatters: PerThread<Scatter>,
}

impl Step for Listing {
    fn apply(self: Arc<Self>, mut chunk: Chunk, worker: &Worker) -> Result<Flow> {
        let keys = self.keys_of(&chunk);
        add_hashes(&mut chunk, &keys);
        let lenders = self.lenders.get_or_init(|| chunk.columns.iter().map(Lender::of).collect());
        let spill = &self.statement.spill;
        let add = |own: &mut Scatter| {
            own.add(&chunk, lenders, partitions_in(spill), spill, &worker.meter)
        };
        self.scatters.with(Scatter::default, add)?;
        Ok(Flow::default())
    }
}

impl Listing {
    pub fn new(
        statement: Arc<Statement>,
        keys: usize,
        aggregates: Vec<Aggregate>,
        having: Option<Expr>,
    ) -> Self {
        Self {
            statement,
            keys,
            aggregates,
            having,
            lenders: OnceLock::new(),
            scatters: PerThread::new(),
        }
    }

    /// Once all rows are in, the pieces of work that give the groups. Even few rows are
    /// partitioned, as a list's function, such as a union, may be the greater part of the work.
    pub fn finish(self: Arc<Self>, meter: &Arc<Meter>) -> Result<Vec<Rest>> {
        let scatters = self.scatters.take_all();
        let count = scatters.iter().map(Scatter::partitions).fold(FEW_PARTITIONS, usize::max);
        let mut partitions = Scatter::finish(scatters, count, &self.statement.spill, meter)?;
        if partitions.is_empty() && self.keys == 0 {
            partitions.push(Partition::default());
        }
        let piece = |partition| {
            Concluding { listing: self.clone(), groups: None, waiting: vec![partition] }.put_off()
        };
        Ok(partitions.into_iter().map(piece).collect())
    }

    /// Each in its one form. The chunk keeps its own, which aggregates may use.
    fn keys_of(&self, chunk: &Chunk) -> Vec<Vector> {
        let in_one_form = |key: &Vector| match key.may_have_twins() {
            true => key.iter().map(group_key).collect(),
            false => key.clone(),
        };
        chunk.columns.iter().take(self.keys).map(in_one_form).collect()
    }

    fn lenders(&self) -> &[Option<Lender>] {
        self.lenders.get().map_or(&[], Vec::as_slice)
    }

    /// The groups of a partition, unless it is split into more that must wait.
    fn open(
        &self,
        partition: Partition,
        waiting: &mut Vec<Partition>,
        worker: &Worker,
    ) -> Result<Option<Opened>> {
        let spill = &self.statement.spill;
        if partition.memory() <= spill.share().min(MOST_SORTED_BYTES) {
            return self.sort(partition, &worker.meter).map(Some);
        } else if self.keys == 0 || partition.depth >= MAX_DEPTH {
            return self.fold(partition, worker).map(Some);
        }
        let part_bytes = (spill.share() / 4).clamp(1, 2 * CACHED_BYTES);
        let count = (partition.memory() / part_bytes).next_power_of_two();
        waiting.extend(self.split(
            partition,
            count.clamp(FEWEST_PARTS, partitions_in(spill)),
            worker,
        )?);
        Ok(None)
    }

    fn split(&self, partition: Partition, count: usize, worker: &Worker) -> Result<Vec<Partition>> {
        let (spill, meter) = (&self.statement.spill, &worker.meter);
        let mut scatter = Scatter::at_depth(partition.depth);
        partition.each_chunk(self.lenders(), meter, |chunk| {
            worker.context.check_cancelled()?;
            scatter.add(&chunk, self.lenders(), count, spill, meter)
        })?;
        let mut parts = Scatter::finish(vec![scatter], count, spill, meter)?;
        if let [only] = &mut parts[..] {
            only.depth = MAX_DEPTH;
        }
        Ok(parts)
    }

    fn sort(&self, partition: Partition, meter: &Meter) -> Result<Opened> {
        let depth = partition.depth;
        let mut rows = partition.into_chunk(self.lenders(), meter)?;
        let hashes = hashes(&rows, depth);
        rows.columns.pop();
        let keys = self.keys_of(&rows);
        // The first row of each group, and the group of each row.
        let (mut firsts, mut groups) = (Vec::<u32>::new(), Vec::with_capacity(rows.rows));
        let mut table = HashTable::<(u32, u32)>::with_capacity(rows.rows.min(CACHED_BYTES / 64));
        for (row, &hash) in hashes.iter().enumerate() {
            let has_its_key =
                |&(first, _): &(u32, u32)| keys.iter().all(|key| key.are_same(first as usize, row));
            let found = table.entry(hash, has_its_key, |&(first, _)| hashes[first as usize]);
            let found = found.or_insert_with(|| {
                firsts.push(row as u32);
                (row as u32, firsts.len() as u32 - 1)
            });
            groups.push(found.get().1);
        }
        // Without keys there is a group even of no rows.
        let sorting = Sorting::new(groups.iter().map(|&group| group as usize), firsts.len().max(1));
        let first_keys = keys.iter().map(|key| key.gather(&firsts)).collect();
        for (position, column) in rows.columns.iter_mut().enumerate() {
            if self.aggregates.iter().any(|aggregate| aggregate.uses(position)) {
                *column = column.gather(&sorting.rows);
            }
        }
        Ok(Opened {
            keys: first_keys,
            count: sorting.count(),
            members: Members::Sorted(rows, sorting),
            next: 0,
        })
    }

    /// For a few large groups, of whose rows only the lists' own values need be in memory.
    fn fold(&self, partition: Partition, worker: &Worker) -> Result<Opened> {
        let mut table = Groups::new(self.aggregates.len(), partition.depth);
        let mut first_keys = ChunkBuilder::new(self.keys, 0);
        let mut key = Vec::new();
        partition.each_chunk(self.lenders(), &worker.meter, |chunk| {
            worker.context.check_cancelled()?;
            for run in runs_of(&chunk, self.keys) {
                key.clear();
                put_group_key(&chunk, run.start, self.keys, &mut key);
                let group = table.find(&key);
                if group == first_keys.rows {
                    first_keys.push(chunk.row(run.start).take(self.keys).map(group_key));
                }
                for (aggregate, state) in self.aggregates.iter().zip(table.states(group)) {
                    aggregate.add_run(state, &chunk, run.clone())?;
                }
            }
            Ok(())
        })?;
        Ok(Opened {
            keys: first_keys.finish().columns,
            count: table.count(),
            members: Members::Folded(table),
            next: 0,
        })
    }

    /// Adds the next group to `out`, unless it fails HAVING. `states` are room to work in.
    #[inline]
    fn conclude(
        &self,
        groups: &Opened,
        states: &mut [State],
        evaluator: &mut Evaluator,
        out: &mut ChunkBuilder,
    ) -> Result<()> {
        self.gather(groups, false, states)?;
        if let Some(having) = &self.having
            && !evaluator
                .holds(having, &Group { listing: self, groups, states: groups.states(states) })?
        {
            return Ok(());
        }
        self.gather(groups, true, states)?;
        let (keys, values) = out.columns.split_at_mut(self.keys);
        keys.iter_mut()
            .zip(&groups.keys)
            .for_each(|(column, key)| column.push(key.get(groups.next)));
        for ((aggregate, state), column) in
            self.aggregates.iter().zip(groups.states(states)).zip(values)
        {
            aggregate.finish(state, evaluator, |value| column.push(value))?;
        }
        out.rows += 1;
        Ok(())
    }

    /// Works out the states of the next group's lists, or else its others, unless they are folded.
    #[inline(always)]
    fn gather(&self, groups: &Opened, are_lists: bool, states: &mut [State]) -> Result<()> {
        let Members::Sorted(rows, sorting) = &groups.members else { return Ok(()) };
        let (run, both) = (sorting.run(groups.next), self.aggregates.iter().zip(states));
        for (aggregate, state) in both.filter(|(its, _)| its.is_list() == are_lists) {
            state.clear();
            if !run.is_empty() {
                aggregate.add_run(state, rows, run.clone())?;
            }
        }
        Ok(())
    }
}

/// The groups of one partition.
struct Opened {
    /// A row for each group.
    keys: Vec<Vector>,
    members: Members,
    count: usize,
    next: usize,
}

enum Members {
    /// The columns that aggregates use are in the order of the sorting.
    Sorted(Chunk, Sorting),
    Folded(Groups),
}

impl Opened {
    /// Those of the next group, given those that were `gathered` for it.
    #[inline(always)]
    fn states<'a>(&'a self, gathered: &'a [State]) -> &'a [State] {
        match &self.members {
            Members::Sorted(..) => gathered,
            Members::Folded(table) => table.group(self.next).1,
        }
    }
}

/// The next group's keys, and after them its aggregates but the lists.
struct Group<'a> {
    listing: &'a Listing,
    groups: &'a Opened,
    states: &'a [State],
}

impl Row for Group<'_> {
    #[inline]
    fn cell(&self, column: usize) -> Result<Cell<'_>> {
        match column.checked_sub(self.listing.keys) {
            Some(position) => self.listing.aggregates[position].value(&self.states[position]),
            None => Ok(self.groups.keys[column].get(self.groups.next)),
        }
    }
}

/// Gives the groups of one partition, and then those of the partitions that wait.
struct Concluding {
    listing: Arc<Listing>,
    groups: Option<Opened>,
    waiting: Vec<Partition>,
}

impl Producer for Concluding {
    fn produce(&mut self, worker: &Worker) -> Result<(Chunk, bool)> {
        let listing = &*self.listing;
        let mut groups = match self.groups.take() {
            Some(groups) => groups,
            None => {
                let partition = self.waiting.pop().unwrap_or_default();
                let Some(groups) = listing.open(partition, &mut self.waiting, worker)? else {
                    return Ok((Chunk::default(), true));
                };
                groups
            }
        };
        let count = groups.count;
        let rows = CHUNK_ROWS.min(count - groups.next);
        let mut chunk = ChunkBuilder::new(listing.keys + listing.aggregates.len(), rows);
        let mut states = vec![State::Empty; listing.aggregates.len()];
        listing.statement.evaluating(&worker.meter, |evaluator| {
            let mut is_full = false;
            while groups.next < count && !is_full {
                worker.context.check_cancelled()?;
                let before = chunk.rows;
                listing.conclude(&groups, &mut states, evaluator, &mut chunk)?;
                groups.next += 1;
                is_full =
                    chunk.rows > before && (chunk.rows == rows || chunk.memory() > CHUNK_BYTES);
            }
            Ok(())
        })?;
        self.groups = Some(groups).filter(|groups| groups.next < count);
        Ok((chunk.finish(), self.groups.is_some() || !self.waiting.is_empty()))
    }
}
