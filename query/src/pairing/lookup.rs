//! Joining a few given features with a whole layer, by taking them down its tree together.

use std::sync::Arc;

use strabo_storage::Result;
use strabo_storage::rtree::{Entry, Share, hilbert_key};

use super::block::VISIT_ENTRIES;
use super::matcher::union_of;
use super::{JoinSide, Operand, Pairing};
use crate::exec::Worker;

/// Spawns the search for the matches of `entries`, which are features of `side` with boxes.
pub(crate) fn lookup(
    worker: &mut Worker,
    pairing: &Arc<Pairing>,
    side: JoinSide,
    mut entries: Vec<Entry>,
) {
    let Some(root) = pairing.input(side.other()).layer.tree.root() else { return };
    entries.sort_by_cached_key(|entry| hilbert_key(entry.rect.centre()));
    for together in entries.chunks(VISIT_ENTRIES) {
        let probe = |entry: &Entry| {
            pairing.condition.probe(side, &Operand::feature(entry.rect), &root.rect)
        };
        let share = Share::new(root, together.iter().map(probe).enumerate());
        let batch = Arc::new(Batch { pairing: pairing.clone(), side, entries: together.to_vec() });
        worker.spawn(move |worker| batch.visit(worker, &share));
    }
}

/// Features that go down the tree together.
struct Batch {
    pairing: Arc<Pairing>,
    side: JoinSide,
    entries: Vec<Entry>,
}

impl Batch {
    fn visit(self: Arc<Self>, worker: &mut Worker, share: &Share) -> Result<()> {
        if share.branch.is_leaf() {
            return self.join_leaf(worker, share);
        }
        let input = self.pairing.input(self.side.other());
        for child in input.layer.tree.share_out(&input.pages(&worker.meter), share)? {
            let batch = self.clone();
            worker.spawn(move |worker| batch.visit(worker, &child));
        }
        Ok(())
    }

    fn join_leaf(&self, worker: &mut Worker, share: &Share) -> Result<()> {
        let Self { pairing, side, entries } = self;
        let own: Vec<Entry> = share.positions().map(|position| entries[position]).collect();
        let leaf = pairing.input(side.other()).node(&share.branch, &worker.meter)?;
        pairing.with_matcher(worker, |matcher, worker| {
            let condition = &pairing.condition;
            let whole = (&leaf, 0..leaf.len());
            let mut others = Vec::new();
            matcher.restrict(condition, side.other(), whole, &union_of(&own), &mut others)?;
            matcher.cross(condition, worker, side.order(&own, &others));
            Ok(())
        })
    }
}
