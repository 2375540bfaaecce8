//! The R-tree join: both trees descended together.
//!
//! The larger layer drives. Each of its nodes carries the list of the other tree's nodes that it
//! may match, and at the bottom a block of its leaves stays pinned while their partners pass by.

use std::ops::Range;
use std::sync::Arc;

use strabo_storage::rtree::{
    BoxBuffer, Boxes, Branch, Entry, Node, RTree, Rect, hilbert_key, ones,
};
use strabo_storage::{Pages, Result};

use super::matcher::{Matcher, union_of};
use super::{JoinSide, Operand, Pairing, Verdict};
use crate::exec::{Task, Worker, task};

/// The most leaves in a block, and the most features: what the smallest pool and a batch can hold.
const BLOCK_LEAVES: usize = 8;
const BLOCK_FEATURES: usize = 1024;
/// A larger partner leaf is visited in parts, which bounds the rows of one visit.
pub(super) const VISIT_ENTRIES: usize = 128;
/// A block with more visits is shared between tasks.
const TASK_VISITS: usize = 16;

/// The other tree's nodes that a driving node may match, all on one level.
#[derive(Default)]
struct Partners {
    open: Vec<Branch>,
    /// Those of which every feature matches every one beneath the driving node.
    settled: Vec<Branch>,
}

/// A part of a partner leaf, with a bit for each leaf of the block that it is open or settled with.
#[derive(Clone)]
struct Visit {
    leaf: Branch,
    part: Range<usize>,
    open: u8,
    settled: u8,
}

#[derive(Clone)]
struct Traversal {
    pairing: Arc<Pairing>,
    driver: JoinSide,
}

/// Finds the matching pairs.
pub(crate) fn traverse(pairing: Arc<Pairing>) -> Task {
    task(move |worker| {
        let [Some(left), Some(right)] =
            pairing.inputs.each_ref().map(|input| input.layer.tree.root())
        else {
            return Ok(());
        };
        let (driver, root, other) = if left.count >= right.count {
            (JoinSide::Left, left, right)
        } else {
            (JoinSide::Right, right, left)
        };
        let (traversal, mut partners) = (Traversal { pairing, driver }, Partners::default());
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

    /// Brings the partners down to the level of `node`'s children, and hands those out.
    fn descend(&self, worker: &mut Worker, node: Branch, mut partners: Partners) -> Result<()> {
        let (meter, other) = (worker.meter.clone(), self.pairing.input(self.driver.other()));
        let is_above = |partner: &Branch| partner.level > node.level.saturating_sub(1);
        while partners.open.iter().chain(&partners.settled).next().is_some_and(is_above) {
            let above = std::mem::take(&mut partners);
            for partner in &above.open {
                let opened = other.node(partner, &meter)?;
                self.choose(
                    worker,
                    &node,
                    opened.boxes(),
                    |index| opened.branch(index),
                    &mut partners,
                );
            }
            for partner in &above.settled {
                partners.settled.extend(other.node(partner, &meter)?.branches());
            }
        }
        if partners.open.is_empty() && partners.settled.is_empty() {
            return Ok(());
        }

        let mut children = self.children(worker, &node, &partners)?;
        let boxes: BoxBuffer = partners.open.iter().map(|partner| partner.rect).collect();
        let shared = Arc::new((partners, boxes));
        if node.level > 1 {
            for child in children {
                let (traversal, shared) = (self.clone(), shared.clone());
                worker.spawn(move |worker| {
                    let (above, boxes) = &*shared;
                    let mut partners =
                        Partners { open: Vec::new(), settled: above.settled.clone() };
                    traversal.choose(
                        worker,
                        &child,
                        boxes.boxes(),
                        |index| above.open[index],
                        &mut partners,
                    );
                    traversal.descend(worker, child, partners)
                });
            }
            return Ok(());
        }
        // Insertion leaves siblings in no order, and a compact block has fewer partners.
        children.sort_by_cached_key(|leaf| hilbert_key(leaf.rect.centre()));
        let capacity =
            RTree::node_capacity(self.pairing.input(self.driver).pages(&meter).body_size());
        for block in children.chunks((BLOCK_FEATURES / capacity).clamp(1, BLOCK_LEAVES)) {
            let (traversal, shared, block) = (self.clone(), shared.clone(), Arc::from(block));
            worker.spawn(move |worker| {
                traversal.plan_block(worker, block, &shared.0, shared.1.boxes())
            });
        }
        Ok(())
    }

    /// The children of `node` that can match something inside the box around its partners.
    fn children(&self, worker: &Worker, node: &Branch, partners: &Partners) -> Result<Vec<Branch>> {
        if node.is_leaf() {
            return Ok(vec![*node]);
        }
        let around = partners
            .open
            .iter()
            .chain(&partners.settled)
            .fold(Rect::EMPTY, |all, partner| all.union(&partner.rect));
        let probe =
            self.pairing.condition.probe(self.driver.other(), &Operand::node(around), &node.rect);
        let input = self.pairing.input(self.driver);
        input.layer.tree.children(&input.pages(&worker.meter), node, &probe)
    }

    fn plan_block(
        &self,
        worker: &mut Worker,
        block: Arc<[Branch]>,
        partners: &Partners,
        boxes: Boxes,
    ) -> Result<()> {
        let mut masks = vec![[0u8; 2]; partners.open.len()];
        for (bit, leaf) in block.iter().enumerate() {
            let mark =
                |index: usize, is_settled: bool| masks[index][usize::from(is_settled)] |= 1 << bit;
            self.classify(worker, leaf, boxes, |index| partners.open[index], mark);
        }
        let all_settled =
            partners.settled.iter().map(|leaf| (leaf, [0, u8::MAX >> (8 - block.len())]));
        let mut visits = Vec::new();
        for (&leaf, [open, settled]) in
            partners.open.iter().zip(masks).chain(all_settled).filter(|(_, masks)| *masks != [0; 2])
        {
            // A damaged count is caught when the leaf is opened.
            let len = (leaf.count as usize).clamp(1, u16::MAX.into());
            let parts =
                (0..len).step_by(VISIT_ENTRIES).map(|start| start..len.min(start + VISIT_ENTRIES));
            visits.extend(parts.map(|part| Visit { leaf, part, open, settled }));
        }
        if visits.len() <= TASK_VISITS {
            return self.visit(worker, &block, &visits);
        }
        visits.chunks(TASK_VISITS).for_each(|visits| self.defer(worker, &block, visits));
        Ok(())
    }

    fn defer(&self, worker: &mut Worker, block: &Arc<[Branch]>, visits: &[Visit]) {
        let (traversal, block, visits) = (self.clone(), block.clone(), visits.to_vec());
        worker.spawn(move |worker| traversal.visit(worker, &block, &visits));
    }

    fn visit(&self, worker: &mut Worker, block: &Arc<[Branch]>, visits: &[Visit]) -> Result<()> {
        if visits.is_empty() {
            return Ok(());
        }
        let mut leaves = LeafJoin {
            traversal: self,
            block,
            pinned: Default::default(),
            entries: Default::default(),
        };
        self.pairing.with_matcher(worker, |matcher, worker| {
            for (done, visit) in visits.iter().enumerate() {
                if worker.out.is_full() {
                    self.defer(worker, block, &visits[done..]);
                    break;
                }
                let partner =
                    self.pairing.input(self.driver.other()).node(&visit.leaf, &worker.meter)?;
                ones(visit.settled.into())
                    .try_for_each(|leaf| leaves.accept(matcher, worker, leaf, &partner, visit))?;
                ones(visit.open.into())
                    .try_for_each(|leaf| leaves.test(matcher, worker, leaf, &partner, visit))?;
                matcher.refine(worker)?;
            }
            Ok(())
        })
    }
}

/// Joins the leaves of a block with a partner leaf. They are read only when first needed.
struct LeafJoin<'a> {
    traversal: &'a Traversal,
    block: &'a [Branch],
    pinned: [Option<Node>; BLOCK_LEAVES],
    /// Room for the block leaf's entries, the partner's, and those that are certain.
    entries: [Vec<Entry>; 3],
}

impl LeafJoin<'_> {
    fn pin<'p>(
        traversal: &Traversal,
        pinned: &'p mut Option<Node>,
        leaf: &Branch,
        worker: &Worker,
    ) -> Result<&'p Node> {
        match pinned {
            Some(node) => Ok(node),
            none => {
                Ok(none
                    .insert(traversal.pairing.input(traversal.driver).node(leaf, &worker.meter)?))
            }
        }
    }

    fn accept(
        &mut self,
        matcher: &mut Matcher,
        worker: &mut Worker,
        leaf: usize,
        partner: &Node,
        visit: &Visit,
    ) -> Result<()> {
        let (side, [own, others, _]) = (self.traversal.driver, &mut self.entries);
        let node = Self::pin(self.traversal, &mut self.pinned[leaf], &self.block[leaf], worker)?;
        matcher.gather(side, node, 0..node.len(), own)?;
        matcher.gather(side.other(), partner, visit.part.clone(), others)?;
        matcher.accept(worker, side.order(own, others));
        Ok(())
    }

    fn test(
        &mut self,
        matcher: &mut Matcher,
        worker: &mut Worker,
        leaf: usize,
        partner: &Node,
        visit: &Visit,
    ) -> Result<()> {
        let (side, [own, others, certain]) = (self.traversal.driver, &mut self.entries);
        let rect = self.block[leaf].rect;
        let condition = self
            .traversal
            .pairing
            .condition
            .narrowed(side.order(rect, visit.leaf.rect), &mut matcher.comparisons);
        matcher.restrict(&condition, side.other(), (partner, visit.part.clone()), &rect, others)?;
        matcher.judge_against(&condition, side.other(), others, &rect, certain);
        matcher.locate_against(worker, side.other(), others, &rect, certain)?;
        let settled_pairs = certain.len() as u64 * u64::from(self.block[leaf].count);
        if !certain.is_empty() && !matcher.accept_unseen(worker, side, settled_pairs) {
            let node =
                Self::pin(self.traversal, &mut self.pinned[leaf], &self.block[leaf], worker)?;
            matcher.gather(side, node, 0..node.len(), own)?;
            matcher.accept(worker, side.order(own, certain));
        }
        if !others.is_empty() {
            let node =
                Self::pin(self.traversal, &mut self.pinned[leaf], &self.block[leaf], worker)?;
            let around = union_of(others);
            matcher.restrict(&condition, side, (node, 0..node.len()), &around, own)?;
            matcher.judge_against(&condition, side, own, &around, certain);
            matcher.accept(worker, side.order(certain, others));
            matcher.cross(&condition, worker, side.order(own, others));
        }
        Ok(())
    }
}
