//! The R-tree join: both trees descended together.
//!
//! The larger layer drives. Each of its nodes carries the list of the other tree's nodes that it
//! may match, and at the bottom a block of its leaves stays in the pool while their partners pass.

use std::sync::Arc;

use strabo_storage::Result;
use strabo_storage::rtree::{BoxBuffer, Boxes, Branch, Rect, hilbert_key};

use super::block::{BlockJoin, Visit};
use super::blocking::{Blocking, PINNED_FEATURES};
use super::{JoinSide, Operand, Pairing, Verdict};
use crate::exec::{Task, Worker, task};
use crate::layer::Input;

/// The other tree's nodes that a driving node may match, all on one level.
#[derive(Default)]
struct Partners {
    open: Vec<Branch>,
    /// Those of which every feature matches every one beneath the driving node.
    settled: Vec<Branch>,
}

impl Partners {
    fn all(&self) -> impl Iterator<Item = &Branch> {
        self.open.iter().chain(&self.settled)
    }
}

#[derive(Clone)]
struct Traversal {
    pairing: Arc<Pairing>,
    driver: JoinSide,
    blocking: Blocking,
}

/// The side whose leaves are taken in blocks.
pub(crate) fn driver_of([left, right]: &[Input; 2]) -> JoinSide {
    if left.layer.tree.count() >= right.layer.tree.count() {
        JoinSide::Left
    } else {
        JoinSide::Right
    }
}

/// The inputs as a traversal is to read them: it never goes back to a block of the driver.
pub(crate) fn with_driver_in_passing(inputs: &[Input; 2]) -> [Input; 2] {
    let side = driver_of(inputs);
    let [driver, other] = side.order(&inputs[0], &inputs[1]);
    side.order(driver.for_join(PINNED_FEATURES as u32, other.layer.count()), other.clone())
}

/// Finds the matching pairs.
pub(crate) fn traverse(pairing: Arc<Pairing>) -> Task {
    task(move |worker| {
        let [Some(left), Some(right)] =
            pairing.inputs.each_ref().map(|input| input.layer.tree.root())
        else {
            return Ok(());
        };
        let driver = driver_of(&pairing.inputs);
        let [root, other] = driver.order(left, right);
        let blocking =
            Blocking::new(pairing.input(driver), pairing.input(driver.other()), &worker.context);
        let traversal = Traversal { pairing, driver, blocking };
        let mut partners = Partners::default();
        traversal.choose(
            worker,
            &root,
            BoxBuffer::from_iter([other.rect]).boxes(),
            |_| other,
            &mut partners,
        );
        traversal.descend(worker, root, partners)
    })
}

impl Traversal {
    /// Calls `keep` for each of the other tree's nodes in `boxes` that `node` may match, with
    /// whether it is settled. A settled pair of subtrees that is only counted is counted here.
    fn classify(
        &self,
        worker: &mut Worker,
        node: &Branch,
        boxes: Boxes,
        branch: impl Fn(usize) -> Branch,
        mut keep: impl FnMut(usize, bool),
    ) {
        let (condition, known) = (&self.pairing.condition, Operand::node(node.rect));
        let probe = condition
            .probe(self.driver, &known, &self.pairing.extent(self.driver.other()))
            .around();
        let only_counts =
            self.pairing.collector.only_counts(&worker.out) && !self.pairing.is_filtered();
        let (mut judged, mut counted) = (0, 0);
        let scanned = probe.scan(boxes, |index| {
            if !condition.can_judge() {
                return keep(index, false);
            }
            match condition
                .judge(&self.driver.order(known, Operand::node(boxes.rect(index))), &mut judged)
            {
                Verdict::No => {}
                Verdict::Yes if only_counts => {
                    counted += u64::from(node.count) * u64::from(branch(index).count)
                }
                verdict => keep(index, verdict == Verdict::Yes),
            }
        });
        worker.meter.compared(scanned + judged);
        if counted > 0 {
            worker.out.rows += counted;
            worker.candidates += counted;
            worker.context.tally("pairs accepted on their boxes", counted);
        }
    }

    fn choose(
        &self,
        worker: &mut Worker,
        node: &Branch,
        boxes: Boxes,
        branch: impl Fn(usize) -> Branch,
        partners: &mut Partners,
    ) {
        self.classify(worker, node, boxes, &branch, |index, is_settled| {
            if is_settled { &mut partners.settled } else { &mut partners.open }.push(branch(index));
        });
    }

    /// Those of the partners of a larger node that `node` may match. `boxes` are the open ones'.
    fn narrow(
        &self,
        worker: &mut Worker,
        node: &Branch,
        above: &Partners,
        boxes: Boxes,
    ) -> Partners {
        let mut partners = Partners { open: Vec::new(), settled: above.settled.clone() };
        self.choose(worker, node, boxes, |index| above.open[index], &mut partners);
        partners
    }

    /// Hands out the children of `node`, or near the bottom its leaves, each with their partners.
    fn descend(&self, worker: &mut Worker, node: Branch, partners: Partners) -> Result<()> {
        let level = if node.level > self.blocking.level { node.level - 1 } else { 0 };
        let partners = self.lower(worker, &node, partners, level)?;
        if partners.all().next().is_none() {
            return Ok(());
        }
        let mut below = self.beneath(worker, &node, &partners, level)?;
        let boxes: BoxBuffer = partners.open.iter().map(|partner| partner.rect).collect();
        let shared = Arc::new((partners, boxes));
        if level > 0 {
            for child in below {
                let (traversal, shared) = (self.clone(), shared.clone());
                worker.spawn(move |worker| {
                    let partners = traversal.narrow(worker, &child, &shared.0, shared.1.boxes());
                    traversal.descend(worker, child, partners)
                });
            }
            return Ok(());
        }
        // Insertion leaves siblings in no order, and a compact block has fewer partners.
        below.sort_by_cached_key(|leaf| hilbert_key(leaf.rect.centre()));
        for block in below.chunks(self.blocking.even_size(below.len())) {
            let (traversal, shared, block) = (self.clone(), shared.clone(), Arc::from(block));
            worker.spawn(move |worker| {
                traversal.join_block(worker, block, &shared.0, shared.1.boxes())
            });
        }
        Ok(())
    }

    /// Opens the partners of `node` until none is above `level`.
    fn lower(
        &self,
        worker: &mut Worker,
        node: &Branch,
        mut partners: Partners,
        level: u8,
    ) -> Result<Partners> {
        let other = self.pairing.input(self.driver.other());
        while partners.all().next().is_some_and(|partner| partner.level > level) {
            let above = std::mem::take(&mut partners);
            for partner in &above.open {
                let opened = other.node(partner, &worker.meter)?;
                let branch = |index| opened.branch(index);
                self.choose(worker, node, opened.boxes(), branch, &mut partners);
            }
            for partner in &above.settled {
                partners.settled.extend(other.node(partner, &worker.meter)?.branches());
            }
        }
        Ok(partners)
    }

    /// The nodes on `level` under `node` that can match something in the box around its partners.
    fn beneath(
        &self,
        worker: &Worker,
        node: &Branch,
        partners: &Partners,
        level: u8,
    ) -> Result<Vec<Branch>> {
        let around = Operand::node(box_around(partners.all()));
        let probe = self.pairing.condition.probe(self.driver.other(), &around, &node.rect);
        let input = self.pairing.input(self.driver);
        let pages = input.pages(&worker.meter);
        let mut nodes = vec![*node];
        for _ in level..node.level {
            for parent in std::mem::take(&mut nodes) {
                nodes.extend(input.layer.tree.children(&pages, &parent, &probe)?);
            }
        }
        Ok(nodes)
    }

    /// Joins some leaves with those of the partners of their node, whose open ones have `boxes`.
    fn join_block(
        &self,
        worker: &mut Worker,
        block: Arc<[Branch]>,
        partners: &Partners,
        boxes: Boxes,
    ) -> Result<()> {
        let visits = if self.blocking.tight_pool.is_none() {
            self.visits(worker, &block, partners, boxes)
        } else {
            // A block of many leaves is worth treating as a node of its own.
            let count = block.iter().map(|leaf| leaf.count).fold(0, u32::saturating_add);
            let whole = Branch { rect: box_around(block.iter()), count, ..block[0] };
            let partners = self.narrow(worker, &whole, partners, boxes);
            let boxes: BoxBuffer = partners.open.iter().map(|partner| partner.rect).collect();
            let mut visits = self.visits(worker, &block, &partners, boxes.boxes());
            visits.sort_by_cached_key(|visit| hilbert_key(visit.leaf.rect.centre()));
            visits
        };
        BlockJoin::new(self.pairing.clone(), self.driver, self.blocking, block)
            .start(worker, &visits)
    }

    /// Each partner that any leaf of the block may match.
    fn visits(
        &self,
        worker: &mut Worker,
        block: &[Branch],
        partners: &Partners,
        boxes: Boxes,
    ) -> Vec<Visit> {
        let mut masks = vec![[0u64; 2]; partners.open.len()];
        for (bit, leaf) in block.iter().enumerate() {
            let mark =
                |index: usize, is_settled: bool| masks[index][usize::from(is_settled)] |= 1 << bit;
            self.classify(worker, leaf, boxes, |index| partners.open[index], mark);
        }
        let whole_block = u64::MAX >> (u64::BITS as usize - block.len());
        let all_settled = partners.settled.iter().map(|leaf| (leaf, [0, whole_block]));
        let met = partners.open.iter().zip(masks).filter(|(_, masks)| *masks != [0; 2]);
        met.chain(all_settled)
            .flat_map(|(&leaf, [open, settled])| Visit::in_parts(leaf, open, settled))
            .collect()
    }
}

fn box_around<'a>(nodes: impl Iterator<Item = &'a Branch>) -> Rect {
    nodes.fold(Rect::EMPTY, |all, node| all.union(&node.rect))
}
