//! The baseline without trees: a block nested loop over the pages of boxes.
//!
//! As many left leaves as the pool can keep form a block, and every right leaf passes each block
//! once. Every pair of boxes is tested; the refinement is the same as for any method.

use std::sync::Arc;

use strabo_storage::Result;
use strabo_storage::rtree::Branch;

use super::block::VISIT_ENTRIES;
use super::{JoinSide, Pairing};
use crate::exec::{Context, Task, Worker, task};

/// About how many pairs of boxes one task tests.
const TASK_PAIRS: usize = 1 << 22;
/// The room that right leaves and geometry need. With less they push the block out of the pool.
const PASSING_PAGES: usize = 20;

/// The most left leaves that one thread's share of the pool can keep.
pub(crate) fn nested_loop_block(context: &Context) -> usize {
    let pool = context.home().pool_pages() / context.threads();
    pool.saturating_sub(PASSING_PAGES).clamp(pool * 3 / 8, pool * 3 / 4)
}

pub(crate) fn nested_loop(pairing: Arc<Pairing>) -> Task {
    task(move |worker| {
        let [left, right] = &pairing.inputs;
        let lefts = left.layer.tree.leaves(&left.pages(&worker.meter))?;
        let rights: Arc<[Branch]> = right.layer.tree.leaves(&right.pages(&worker.meter))?.into();
        let threads = worker.context.threads();
        let fitting = nested_loop_block(&worker.context);
        for block in lefts.chunks(fitting.min(lefts.len().div_ceil(threads)).max(1)) {
            let pass = Pass {
                pairing: pairing.clone(),
                block: block.into(),
                rights: rights.clone(),
                done: 0,
                start: 0,
            };
            worker.spawn(move |worker| pass.run(worker));
        }
        Ok(())
    })
}

/// One block against all right leaves.
struct Pass {
    pairing: Arc<Pairing>,
    block: Box<[Branch]>,
    rights: Arc<[Branch]>,
    /// The pairs of leaves that are done, and the right entries of the next that are.
    done: usize,
    start: usize,
}

impl Pass {
    fn run(mut self, worker: &mut Worker) -> Result<()> {
        let (pairing, all) = (self.pairing.clone(), self.block.len() * self.rights.len());
        let (mut lefts, mut rights, mut tested) = (Vec::new(), Vec::new(), 0);
        pairing.with_matcher(worker, |matcher, worker| {
            while self.done < all && tested < TASK_PAIRS && !worker.out.is_full() {
                let left = pairing.inputs[0]
                    .node(&self.block[self.done % self.block.len()], &worker.meter)?;
                let right = pairing.inputs[1]
                    .node(&self.rights[self.done / self.block.len()], &worker.meter)?;
                let part = self.start..right.len().min(self.start + VISIT_ENTRIES);
                tested += left.len() * part.len();
                (self.done, self.start) = if part.end == right.len() {
                    (self.done + 1, 0)
                } else {
                    (self.done, part.end)
                };
                matcher.gather(JoinSide::Left, &left, 0..left.len(), &mut lefts)?;
                matcher.gather(JoinSide::Right, &right, part, &mut rights)?;
                matcher.cross(&pairing.condition, worker, [&lefts, &rights]);
                matcher.refine(worker)?;
            }
            Ok(())
        })?;
        if self.done < all {
            worker.spawn(move |worker| self.run(worker));
        }
        Ok(())
    }
}
