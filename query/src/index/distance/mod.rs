//! The distance join index (DJI) of Xiao, Zhang, Chen and Jing: pairs in order of their distance.
//!
//! The stepwise form stores the pairs up to a distance M0, and one more partition for each query
//! that asks for more than is stored. The basic form is one partition that reaches for ever.

mod adapt;
mod maintain;

use std::sync::Arc;

use strabo_storage::btree::{BTree, BTreeBuilder};
use strabo_storage::{Result, Writer};

pub(crate) use self::adapt::History;
use super::pairs::all_pairs;
use super::{INDEX, on_both};
use crate::exec::{Context, Task};
use crate::kernel::Metric;
use crate::layer::{Input, Listed};
use crate::pairing::{
    DistanceRange, JoinSide, Pairing, Relation, StoredPair, stored_pairs, traverse,
};

const KEY: usize = 16;

/// The bits of a distance sort as it does.
fn key(([left, right], distance): StoredPair) -> u128 {
    u128::from(distance.abs().to_bits()) << 64 | u128::from(left) << 32 | u128::from(right)
}

fn pair(key: &[u8; KEY]) -> StoredPair {
    let key = u128::from_be_bytes(*key);
    ([(key >> 32) as u32, key as u32], f64::from_bits((key >> 64) as u64))
}

/// The pairs farther apart than the partition before reaches, and no farther than this one does.
#[derive(Clone, Debug)]
pub struct Partition {
    /// The greatest distance that it covers.
    pub reach: f64,
    /// The distance and the two fids of each pair.
    pub pairs: BTree<KEY, 0>,
}

/// A distance join index.
#[derive(Clone, Debug)]
pub struct DistanceIndex {
    pub(crate) owner: u32,
    /// How its distances are measured.
    pub metric: Metric,
    /// What the first partition reaches: infinity in the basic form.
    pub m0: f64,
    /// The most bytes of pairs that building and queries may store.
    pub budget: u64,
    /// The nearest first. There are none if M0 is over the budget.
    pub partitions: Vec<Partition>,
    pub(crate) history: History,
}

impl DistanceIndex {
    /// What one pair takes.
    pub(crate) const PAIR_BYTES: usize = KEY;

    /// The budget unless another is given.
    pub const DEFAULT_BUDGET: u64 = 256 << 20;

    /// An index that is yet to be built, whose pages will belong to `owner`.
    pub fn new(owner: u32, metric: Metric, m0: f64, budget: u64) -> Self {
        Self { owner, metric, m0, budget, partitions: Vec::new(), history: History::default() }
    }

    /// The stored index of two inputs in that metric, and which of its sides the first input is.
    pub fn find(inputs: &[Input; 2], metric: Metric) -> Option<(&Self, JoinSide)> {
        Self::find_entry(inputs, metric).map(|(listed, side)| (listed.index, side))
    }

    /// The same, with its entry in the catalog.
    pub fn find_entry(inputs: &[Input; 2], metric: Metric) -> Option<(Listed<'_, Self>, JoinSide)> {
        on_both::<Self>(inputs).find(|(listed, _)| listed.index.metric == metric)
    }

    /// The greatest distance up to which every pair is stored.
    pub fn reach(&self) -> Option<f64> {
        self.partitions.last().map(|last| last.reach)
    }

    pub(crate) fn holds_part_of(&self, range: &DistanceRange) -> bool {
        self.reach().is_some_and(|reach| range.beyond.is_none_or(|beyond| beyond < reach))
    }

    /// Reads what is stored of `range`, and computes the band past that with the R-trees.
    pub(crate) fn answer(
        &self,
        pairing: Arc<Pairing>,
        range: DistanceRange,
        is_swapped: bool,
        context: &Context,
    ) -> Vec<Task> {
        let relation = pairing.condition.relation;
        let has_more = relation.predicate.is_some()
            || relation.direction.is_some()
            || relation.reports_direction;
        let rest =
            has_more.then_some(Relation { range: None, reports_distance: false, ..relation });
        let first = key(([0; 2], range.beyond.map_or(0.0, f64::next_up))).to_be_bytes();
        let last = key(([u32::MAX; 2], range.within)).to_be_bytes();
        let decode = move |key: &[u8; KEY]| match pair(key) {
            ([left, right], distance) if is_swapped => ([right, left], distance),
            pair => pair,
        };
        let (mut stages, mut covered) = (Vec::new(), None);
        for Partition { reach, pairs } in &self.partitions {
            if covered.is_none_or(|covered| covered < range.within)
                && range.beyond.is_none_or(|beyond| beyond < *reach)
            {
                context.explain(format!(
                    "read from the partition that reaches {reach}, of {} pairs",
                    pairs.len()
                ));
                stages.push(stored_pairs(pairing.clone(), pairs, first..=last, decode, rest));
            }
            covered = Some(*reach);
        }
        if covered.is_none_or(|covered| covered < range.within) {
            let beyond = covered.into_iter().chain(range.beyond).reduce(f64::max);
            let (from, to) = (beyond.unwrap_or(0.0), range.within);
            context.explain(format!(
                "compute the band from {from} to {to} with the R*-trees, and store nothing"
            ));
            stages.push(traverse(pairing.with_relation(Relation {
                range: Some(DistanceRange { beyond, ..range }),
                ..relation
            })));
        }
        stages
    }

    /// Stores the band from what is stored to `reach` as a new partition, unless that would go
    /// over the budget. Returns whether all up to `reach` is stored now.
    fn grow(
        &mut self,
        writer: &mut Writer,
        context: &Arc<Context>,
        inputs: &[Input],
        reach: f64,
    ) -> Result<bool> {
        if self.reach().is_some_and(|stored| stored >= reach) {
            return Ok(true);
        }
        let room = (self.budget / KEY as u64).saturating_sub(self.pair_count());
        let mut sorter = context.sorter();
        let fits = all_pairs(INDEX, context, inputs, self.relation(self.reach(), reach), |pair| {
            sorter.push(key(pair), &[])?;
            Ok(sorter.count() <= room)
        })?;
        if fits {
            let (mut sorted, mut builder) = (sorter.finish()?, BTreeBuilder::new(self.owner));
            while let Some((key, _)) = sorted.next_item()? {
                builder.push(writer, &key.to_be_bytes(), &[])?;
            }
            self.partitions.push(Partition { reach, pairs: builder.finish(writer)? });
        }
        Ok(fits)
    }

    fn relation(&self, beyond: Option<f64>, within: f64) -> Relation {
        let range = Some(DistanceRange { metric: self.metric, within, beyond });
        Relation { range, reports_distance: true, ..Relation::default() }
    }

    fn pair_count(&self) -> u64 {
        self.partitions.iter().fold(0, |sum, partition| partition.pairs.len().saturating_add(sum))
    }
}
