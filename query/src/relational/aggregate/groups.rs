//! A table of groups in memory, which empties into partitions when it is full.

use std::hash::BuildHasher;
use std::sync::Arc;

use foldhash::quality::FixedState;
use hashbrown::HashTable;
use strabo_storage::{Meter, Result};

use super::state::State;
use crate::relational::spill::{Spill, Spool, put_part};

pub(super) const PARTITIONS: usize = 64;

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
    /// Empty until the table first is full.
    pub partitions: Vec<Spool>,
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

    #[inline]
    pub fn key(&self, group: usize) -> &[u8] {
        key_of(&self.entries, &self.keys, group)
    }

    #[inline]
    pub fn states(&mut self, group: usize) -> &mut [State] {
        &mut self.states[group * self.aggregates..][..self.aggregates]
    }

    /// The number of the group with that key, which is added if it is new.
    #[inline]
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

    /// Moves every group to its partition, as its key and then its states.
    pub fn flush(&mut self, spill: &Spill, meter: &Arc<Meter>) -> Result<()> {
        let page = spill.page_bytes();
        let block_bytes = (spill.share() / PARTITIONS / 4 / page).clamp(1, 16) * page;
        self.partitions.resize_with(PARTITIONS, Spool::default);
        for (group, &(hash, _)) in self.entries.iter().enumerate() {
            // The table itself goes by the lowest and the highest bits.
            self.partitions[(hash >> 32) as usize % PARTITIONS].push(
                spill,
                block_bytes,
                meter,
                |out| {
                    put_part(out, |out| {
                        out.extend_from_slice(key_of(&self.entries, &self.keys, group))
                    });
                    self.states[group * self.aggregates..][..self.aggregates]
                        .iter()
                        .for_each(|state| state.write(out));
                },
            )?;
        }
        self.index.clear();
        self.entries.clear();
        self.keys.clear();
        self.states.clear();
        self.state_bytes = 0;
        Ok(())
    }
}
