//! A table of groups in memory, which empties into partitions when it is full.

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::quality::FixedState;
use hashbrown::HashTable;
use strabo_storage::{Meter, Result};

use super::partitions::{block_bytes, position_of};
use super::state::State;
use crate::relational::spill::{Spill, Spool, put_part, take_part};

pub(super) struct Groups {
    /// How often these groups have been partitioned. Each time takes another hash.
    pub depth: u64,
    hasher: FixedState,
    aggregates: usize,
    index: HashTable<u32>,
    /// Each group's hash, and where its key ends.
    entries: Vec<(u64, usize)>,
    keys: Vec<u8>,
    /// Those of each group in turn.
    states: Vec<State>,
    /// The bytes that the states point to.
    pub state_bytes: usize,
    /// The runs of rows that went into it since it was last emptied.
    pub runs: usize,
    /// How many more runs are to go straight to the partitions.
    pub bypassing: usize,
    /// Empty until the table first is full.
    pub partitions: Vec<Spool>,
}

#[inline(always)]
fn partition_of(partitions: &mut [Spool], hash: u64) -> &mut Spool {
    &mut partitions[position_of(hash, partitions.len())]
}

#[inline]
fn key_of<'a>(entries: &[(u64, usize)], keys: &'a [u8], group: usize) -> &'a [u8] {
    &keys[group.checked_sub(1).map_or(0, |before| entries[before].1)..entries[group].1]
}

impl Groups {
    pub fn new(aggregates: usize, depth: u64) -> Self {
        Self {
            depth,
            hasher: FixedState::with_seed(depth),
            aggregates,
            index: HashTable::new(),
            entries: Vec::new(),
            keys: Vec::new(),
            states: Vec::new(),
            state_bytes: 0,
            runs: 0,
            bypassing: 0,
            partitions: Vec::new(),
        }
    }

    pub fn count(&self) -> usize {
        self.entries.len()
    }

    pub fn memory(&self) -> usize {
        self.count() * (24 + self.aggregates * size_of::<State>())
            + self.keys.len()
            + self.state_bytes
    }

    /// Makes room for so many groups.
    pub fn reserve(&mut self, groups: usize) {
        let Self { index, entries, states, aggregates, .. } = self;
        index.reserve(groups, |&group| entries[group as usize].0);
        entries.reserve(groups);
        states.reserve(groups * *aggregates);
    }

    /// A group's key and states.
    #[inline]
    pub fn group(&self, group: usize) -> (&[u8], &[State]) {
        let states = &self.states[group * self.aggregates..][..self.aggregates];
        (key_of(&self.entries, &self.keys, group), states)
    }

    #[inline]
    pub fn states(&mut self, group: usize) -> &mut [State] {
        &mut self.states[group * self.aggregates..][..self.aggregates]
    }

    /// The number of the group with that key, which is added if it is new.
    #[inline(always)]
    pub fn find(&mut self, key: &[u8]) -> usize {
        let Self { hasher, index, entries, keys, states, aggregates, .. } = self;
        let hash = hasher.hash_one(key);
        if let Some(&group) =
            index.find(hash, |&group| key_of(entries, keys, group as usize) == key)
        {
            return group as usize;
        }
        index.insert_unique(hash, entries.len() as u32, |&group| entries[group as usize].0);
        keys.extend_from_slice(key);
        entries.push((hash, keys.len()));
        states.resize_with(states.len() + *aggregates, State::default);
        entries.len() - 1
    }

    /// Sends a group's record past the table, which has been flushed.
    #[inline(always)]
    pub fn bypass(
        &mut self,
        record: &[u8],
        (spill, block_bytes): (&Spill, usize),
        meter: &Arc<Meter>,
    ) -> Result<()> {
        let hash = self.hasher.hash_one(take_part(&mut &*record)?);
        let partition = partition_of(&mut self.partitions, hash);
        partition.push(spill, block_bytes, meter, |out| out.extend_from_slice(record)).map(drop)
    }

    /// Moves every group to one of so many partitions, which are as many each time. A record there
    /// is a key and then its states.
    pub fn flush(&mut self, partitions: usize, spill: &Spill, meter: &Arc<Meter>) -> Result<()> {
        debug_assert!(self.partitions.is_empty() || self.partitions.len() == partitions);
        let block_bytes = block_bytes(partitions, spill);
        self.partitions.resize_with(partitions, Spool::default);
        for (group, &(hash, _)) in self.entries.iter().enumerate() {
            let key = key_of(&self.entries, &self.keys, group);
            let states = &self.states[group * self.aggregates..][..self.aggregates];
            partition_of(&mut self.partitions, hash).push(spill, block_bytes, meter, |out| {
                put_part(out, |out| out.extend_from_slice(key));
                states.iter().for_each(|state| state.write(out));
            })?;
        }
        self.runs = 0;
        self.index.clear();
        self.entries.clear();
        self.keys.clear();
        self.states.clear();
        self.state_bytes = 0;
        Ok(())
    }
}
