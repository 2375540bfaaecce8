//! Joining a few given features with a whole layer, by taking them down its tree together.

use std::sync::Arc;

use strabo_storage::Result;
use strabo_storage::rtree::{Branch, Entry, hilbert_key};

use super::matcher::union_of;
use super::traverse::VISIT_ENTRIES;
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
        descend(worker, pairing, side, root, together.to_vec());
    }
}

fn descend(
    worker: &mut Worker,
    pairing: &Arc<Pairing>,
    side: JoinSide,
    branch: Branch,
    entries: Vec<Entry>,
) {
    let pairing = pairing.clone();
    worker.spawn(move |worker| visit(worker, &pairing, side, branch, &entries));
}

fn visit(
    worker: &mut Worker,
    pairing: &Arc<Pairing>,
    side: JoinSide,
    branch: Branch,
    entries: &[Entry],
) -> Result<()> {
    let (node, condition) =
        (pairing.input(side.other()).node(&branch, &worker.meter)?, &pairing.condition);
    if branch.is_leaf() {
        return pairing.with_matcher(worker, |matcher, worker| {
            let mut others = Vec::new();
            matcher.restrict(
                condition,
                side.other(),
                (&node, 0..node.len()),
                &union_of(entries),
                &mut others,
            )?;
            matcher.cross(condition, worker, side.order(entries, &others));
            Ok(())
        });
    }
    let mut shares = vec![Vec::new(); node.len()];
    for entry in entries {
        let probe = condition.probe(side, &Operand::feature(entry.rect), &branch.rect).around();
        worker.meter.compared(probe.scan(node.boxes(), |child| shares[child].push(*entry)));
    }
    for (child, share) in shares.into_iter().enumerate().filter(|(_, share)| !share.is_empty()) {
        descend(worker, pairing, side, node.branch(child), share);
    }
    Ok(())
}
