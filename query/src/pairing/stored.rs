//! Answering a join from pairs that an index has stored.

use std::sync::Arc;

use strabo_storage::btree::BTree;
use strabo_storage::{Result, Snapshot};

use super::{ClassCounts, Condition, Measures, Pairing, Relation, tally_classes};
use crate::exec::{REFINE, Task, Worker, task};
use crate::layer::Handle;

/// How many pairs one task takes.
const TASK_PAIRS: usize = 4096;

/// A left and a right fid, and their distance if the index knows it.
pub(crate) type StoredPair = ([u32; 2], f64);

struct Run<const K: usize, D> {
    pairing: Arc<Pairing>,
    snapshot: Snapshot,
    tree: BTree<K, 0>,
    last: [u8; K],
    decode: D,
    /// What the index has not proved, if anything.
    rest: Option<Condition>,
}

/// Emits the pairs of `tree` with keys in `keys` that pass the filters and `rest`, the part of
/// the relation that the index has not proved. Without that, no geometry is read.
pub(crate) fn stored_pairs<const K: usize>(
    pairing: Arc<Pairing>,
    tree: &BTree<K, 0>,
    keys: std::ops::RangeInclusive<[u8; K]>,
    decode: impl Fn(&[u8; K]) -> StoredPair + Send + Sync + 'static,
    rest: Option<Relation>,
) -> Task {
    let (snapshot, (first, last)) = (pairing.inputs[0].snapshot.clone(), keys.into_inner());
    let run = Arc::new(Run {
        pairing,
        snapshot,
        tree: tree.clone(),
        last,
        decode,
        rest: rest.map(Condition::from),
    });
    task(move |worker| run.read_from(worker, first))
}

impl<const K: usize, D: Fn(&[u8; K]) -> StoredPair + Send + Sync + 'static> Run<K, D> {
    /// Reading is quick and sequential. The rest is left to tasks that any thread can take.
    fn read_from(self: Arc<Self>, worker: &mut Worker, first: [u8; K]) -> Result<()> {
        let pages = self.snapshot.reader(&worker.meter);
        let (mut cursor, mut pairs, mut next) = (self.tree.cursor(&pages), Vec::new(), None);
        cursor.seek(&first)?;
        while let Some((key, [])) = cursor.next_entry()?.filter(|(key, _)| *key <= self.last) {
            if pairs.len() == TASK_PAIRS {
                next = Some(key);
                break;
            }
            pairs.push((self.decode)(&key));
        }
        drop(cursor);
        worker.candidates += pairs.len() as u64;
        let run = self.clone();
        worker.spawn(move |worker| run.emit(worker, &pairs));
        if let Some(next) = next {
            worker.spawn(move |worker| self.read_from(worker, next));
        }
        Ok(())
    }

    fn emit(&self, worker: &mut Worker, pairs: &[StoredPair]) -> Result<()> {
        let (inputs, meter) = (&self.pairing.inputs, worker.meter.clone());
        let pages = inputs.each_ref().map(|input| input.pages(&meter));
        let mut directories = [0, 1].map(|side| inputs[side].layer.handles(&pages[side]));
        let mut rows = [0, 1].map(|side| inputs[side].layer.rows(&pages[side]));
        let [mut lefts, mut rights] =
            [0, 1].map(|side| inputs[side].layer.shapes(&pages[side], worker.context.shape_pins()));
        let mut classes = ClassCounts::default();
        'pairs: for &(fids, distance) in pairs {
            let (mut pair, mut measures) =
                (fids.map(Handle::bare), Measures { distance, ..Measures::default() });
            for side in 0..2 {
                if self.rest.is_some() || inputs[side].filter().is_some() {
                    pair[side] = directories[side].resolve(pair[side])?;
                    if !inputs[side].accepts(&pair[side], &mut rows[side])? {
                        continue 'pairs;
                    }
                }
            }
            if let Some(rest) = &self.rest {
                worker.refined += 1;
                let refine = || {
                    rest.refine([&lefts.shape(&pair[0])?, &rights.shape(&pair[1])?], &mut classes)
                };
                let Some(found) = meter.during(REFINE, refine)? else { continue };
                measures = if rest.relation.reports_distance {
                    found
                } else {
                    Measures { distance, ..found }
                };
            }
            self.pairing.collector.emit(&mut worker.out, pair, measures);
        }
        tally_classes(&worker.context, classes);
        Ok(())
    }
}
