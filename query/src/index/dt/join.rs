//! The DT join: one layer is read in key order, where neighbours in place and size come together,
//! and each batch of its boxes searches the other layer's index at once.

use std::sync::Arc;

use strabo_storage::Result;
use strabo_storage::btree::Subtree;
use strabo_storage::rtree::{Boxes, Entry, ones};

use super::search::{Hit, Indexed, Leaves};
use super::{DtIndex, KEY, Splitting};
use crate::exec::{Context, Task, Worker, task};
use crate::pairing::{JoinSide, Operand, Pairing, union_of};

struct Drive {
    pairing: Arc<Pairing>,
    /// The side that is read in order.
    side: JoinSide,
    own: Indexed,
    other: Arc<Indexed>,
}

/// Finds the matching pairs. Both layers need an index.
pub(crate) fn dt_join(
    pairing: Arc<Pairing>,
    splitting: Splitting,
    context: &Context,
) -> Result<Task> {
    let [left, right] =
        pairing.inputs.each_ref().map(|input| DtIndex::on(input, splitting, context));
    let (left, right) = (left?, right?);
    // The smaller layer makes fewer searches, and those read only what they need of the larger.
    let left_drives = left.index.tree.len() <= right.index.tree.len();
    let (side, own, other) =
        if left_drives { (JoinSide::Left, left, right) } else { (JoinSide::Right, right, left) };
    let drive = Arc::new(Drive { pairing, side, own, other: Arc::new(other) });
    Ok(task(move |worker| {
        drive.own.index.tree.root().map_or(Ok(()), |root| drive.read(worker, &root))
    }))
}

impl Drive {
    fn read(self: &Arc<Self>, worker: &mut Worker, subtree: &Subtree<KEY>) -> Result<()> {
        if subtree.is_leaf() {
            return self.search_from(worker, subtree);
        }
        let node = self.own.index.tree.open(&self.own.input.pages(&worker.meter), subtree)?;
        for index in 0..node.count() {
            let (drive, child) = (self.clone(), node.child(index)?);
            worker.spawn(move |worker| drive.read(worker, &child));
        }
        Ok(())
    }

    fn search_from(self: &Arc<Self>, worker: &mut Worker, leaf: &Subtree<KEY>) -> Result<()> {
        let (pairing, side, mut entries) = (&self.pairing, self.side, Vec::new());
        let far_extent = pairing.extent(side.other());
        let near_it = pairing.condition.probe(
            side.other(),
            &Operand::node(far_extent),
            &pairing.extent(side),
        );
        self.own.read(&worker.meter, leaf, &mut entries)?;
        self.own.keep(&worker.meter, &near_it, &mut entries)?;
        let batches = entries.len().div_ceil(Boxes::CHUNK).max(1);
        for entries in entries.chunks(entries.len().div_ceil(batches).max(1)) {
            let (other, batch) = (
                self.other.clone(),
                Batch { pairing: pairing.clone(), side, entries: entries.into() },
            );
            worker.spawn(move |worker| {
                let probe = |entry: &Entry| {
                    batch.pairing.condition.probe(side, &Operand::feature(entry.rect), &far_extent)
                };
                let probes: Vec<_> = batch.entries.iter().map(probe).collect();
                other.search(worker, &probes, batch)
            });
        }
        Ok(())
    }
}

/// Neighbouring features of one side, one in each lane of a search.
struct Batch {
    pairing: Arc<Pairing>,
    side: JoinSide,
    entries: Box<[Entry]>,
}

impl Leaves for Batch {
    fn take(&self, worker: &mut Worker, indexed: &Indexed, hits: &[Hit]) -> Result<usize> {
        let Self { pairing, side, entries } = self;
        let (condition, extent) = (&pairing.condition, pairing.extent(side.other()));
        let (mut own, mut others, mut taken) = (Vec::new(), Vec::new(), 0);
        pairing.with_matcher(worker, |matcher, worker| {
            for (leaf, lanes) in hits {
                own.clear();
                own.extend(ones(*lanes).map(|lane| entries[lane]));
                let near_them = condition.probe(*side, &Operand::node(union_of(&own)), &extent);
                indexed.read(&worker.meter, leaf, &mut others)?;
                indexed.keep(&worker.meter, &near_them, &mut others)?;
                matcher.cross(condition, worker, side.order(&own, &others));
                matcher.refine(worker)?;
                taken += 1;
                if worker.out.is_full() {
                    break;
                }
            }
            Ok(())
        })?;
        Ok(taken)
    }
}
