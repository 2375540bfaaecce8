//! The bottom of the traversal: a block of the driver's leaves against the leaves that pass by.

use std::ops::Range;
use std::sync::Arc;

use strabo_storage::Result;
use strabo_storage::rtree::{Branch, Entry, Node, Rect, ones};

use super::blocking::{Blocking, PINNED_LEAVES};
use super::candidates::Candidates;
use super::matcher::{Matcher, union_of};
use super::refine::refine_later;
use super::{JoinSide, Operand, Pairing};
use crate::exec::Worker;

/// A larger partner leaf is visited in parts, which bounds the rows of one pair of leaves.
pub(super) const VISIT_ENTRIES: usize = 128;
/// In an ample pool, a block with more visits is shared between tasks.
const TASK_VISITS: usize = 16;
/// In a tight one, the refinement takes its turn once so many candidates wait: about 2 MiB.
const WAITING_PAIRS: usize = 1 << 16;

/// A partner is sparse if the driver has so many times its features.
const SPARSE: u64 = 32;

/// A part of a partner leaf, with a bit for each leaf of the block that it is open or settled with.
#[derive(Clone)]
pub(super) struct Visit {
    pub leaf: Branch,
    part: Range<usize>,
    open: u64,
    settled: u64,
}

impl Visit {
    pub fn in_parts(leaf: Branch, open: u64, settled: u64) -> impl Iterator<Item = Self> {
        // A damaged count is caught when the leaf is opened.
        let len = (leaf.count as usize).clamp(1, u16::MAX.into());
        let part = move |start| start..len.min(start + VISIT_ENTRIES);
        (0..len).step_by(VISIT_ENTRIES).map(move |start| Self {
            leaf,
            part: part(start),
            open,
            settled,
        })
    }

    /// Takes the next leaf of the block off it, and says whether that is settled.
    #[inline]
    fn next_leaf(&mut self) -> Option<(usize, bool)> {
        let is_settled = self.settled != 0;
        let bits = if is_settled { &mut self.settled } else { &mut self.open };
        let leaf = (*bits != 0).then(|| bits.trailing_zeros() as usize)?;
        *bits &= *bits - 1;
        Some((leaf, is_settled))
    }
}

/// What all the tasks of one block share.
#[derive(Clone)]
pub(super) struct BlockJoin {
    pairing: Arc<Pairing>,
    driver: JoinSide,
    blocking: Blocking,
    block: Arc<[Branch]>,
}

impl BlockJoin {
    pub fn new(
        pairing: Arc<Pairing>,
        driver: JoinSide,
        blocking: Blocking,
        block: Arc<[Branch]>,
    ) -> Self {
        Self { pairing, driver, blocking, block }
    }

    /// Makes the visits in their order, or leaves them to other tasks.
    pub fn start(self, worker: &mut Worker, visits: &[Visit]) -> Result<()> {
        let stack = |visits: &[Visit]| visits.iter().rev().cloned().collect();
        if visits.is_empty() {
            return Ok(());
        } else if visits.len() <= TASK_VISITS || self.blocking.tight_pool.is_some() {
            return self.run(worker, stack(visits), Candidates::default());
        }
        for part in visits.chunks(TASK_VISITS) {
            let (join, part) = (self.clone(), stack(part));
            worker.spawn(move |worker| join.run(worker, part, Candidates::default()));
        }
        Ok(())
    }

    /// Makes visits off a stack until it is time for the rows to be read, or for the refinement.
    fn run(
        self,
        worker: &mut Worker,
        mut visits: Vec<Visit>,
        mut waiting: Candidates,
    ) -> Result<()> {
        self.pairing.with_matcher(worker, |matcher, worker| {
            std::mem::swap(&mut matcher.candidates, &mut waiting);
            self.visit(matcher, worker, &mut visits)?;
            std::mem::swap(&mut matcher.candidates, &mut waiting);
            Ok(())
        })?;
        if let Some(pool) = self.blocking.tight_pool
            && (visits.is_empty() || waiting.pair_count() >= WAITING_PAIRS)
        {
            for part in std::mem::take(&mut waiting).in_page_order(self.driver, pool) {
                refine_later(worker, &self.pairing, part);
            }
        }
        if !visits.is_empty() {
            worker.spawn(move |worker| self.run(worker, visits, waiting));
        }
        Ok(())
    }

    /// Whether a leaf of the partner is likely to reach far beyond a whole block.
    fn has_sparse_partners(&self) -> bool {
        let count = |side| u64::from(self.pairing.input(side).layer.tree.count());
        self.blocking.tight_pool.is_none()
            && SPARSE * count(self.driver.other()) < count(self.driver)
    }

    /// Cuts a visit down to the stretch of entries that can match anything in its leaves.
    fn narrow(&self, visit: &mut Visit, partner: &Node, matcher: &mut Matcher) {
        let around =
            ones(visit.open).fold(Rect::EMPTY, |all, leaf| all.union(&self.block[leaf].rect));
        let extent = self.pairing.extent(self.driver.other());
        let probe = self.pairing.condition.probe(self.driver, &Operand::node(around), &extent);
        let (start, mut near) = (visit.part.start, None::<Range<usize>>);
        matcher.comparisons += probe.scan(partner.boxes().slice(visit.part.clone()), |index| {
            near.get_or_insert(start + index..0).end = start + index + 1;
        });
        match near {
            Some(near) => visit.part = near,
            None => visit.open = 0,
        }
    }

    fn visit(
        &self,
        matcher: &mut Matcher,
        worker: &mut Worker,
        visits: &mut Vec<Visit>,
    ) -> Result<()> {
        let has_room = |matcher: &Matcher, worker: &Worker| {
            !worker.out.is_full() && matcher.candidates.pair_count() < WAITING_PAIRS
        };
        let mut leaves = LeafJoin::new(self);
        while has_room(matcher, worker)
            && let Some(mut visit) = visits.pop()
        {
            let partner =
                self.pairing.input(self.driver.other()).node(&visit.leaf, &worker.meter)?;
            if self.has_sparse_partners() && visit.settled == 0 && visit.open.count_ones() > 1 {
                self.narrow(&mut visit, &partner, matcher);
            }
            while has_room(matcher, worker)
                && let Some((leaf, is_settled)) = visit.next_leaf()
            {
                if is_settled {
                    leaves.accept(matcher, worker, leaf, &partner, &visit)?;
                } else {
                    leaves.test(matcher, worker, leaf, &partner, &visit)?;
                }
            }
            if visit.open | visit.settled != 0 {
                visits.push(visit);
            }
            if self.blocking.tight_pool.is_none() {
                matcher.refine(worker)?;
            }
        }
        Ok(())
    }
}

/// The leaves of a block, which are read only when first needed.
struct Leaves<'a> {
    join: &'a BlockJoin,
    pinned: [Option<(usize, Node)>; PINNED_LEAVES],
}

impl Leaves<'_> {
    #[inline]
    fn get(&mut self, leaf: usize, worker: &Worker) -> Result<&Node> {
        let BlockJoin { pairing, driver, blocking, block } = self.join;
        let pin = &mut self.pinned[leaf % blocking.pins()];
        pin.take_if(|(pinned, _)| *pinned != leaf);
        match pin {
            Some((_, node)) => Ok(node),
            None => {
                let node = pairing.input(*driver).node(&block[leaf], &worker.meter)?;
                Ok(&pin.insert((leaf, node)).1)
            }
        }
    }
}

/// Joins one leaf of a block after another with a partner leaf.
struct LeafJoin<'a> {
    join: &'a BlockJoin,
    leaves: Leaves<'a>,
    /// Room for the block leaf's entries, the partner's, and those that are certain.
    entries: [Vec<Entry>; 3],
}

impl<'a> LeafJoin<'a> {
    fn new(join: &'a BlockJoin) -> Self {
        Self {
            join,
            leaves: Leaves { join, pinned: Default::default() },
            entries: Default::default(),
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
        let side = self.join.driver;
        let [own, others, _] = &mut self.entries;
        let node = self.leaves.get(leaf, worker)?;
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
        let side = self.join.driver;
        let [own, others, certain] = &mut self.entries;
        let Branch { rect, count, .. } = self.join.block[leaf];
        let boxes = side.order(rect, visit.leaf.rect);
        let condition = self.join.pairing.condition.narrowed(boxes, &mut matcher.comparisons);
        matcher.restrict(&condition, side.other(), (partner, visit.part.clone()), &rect, others)?;
        matcher.judge_against(&condition, side.other(), others, &rect, certain);
        matcher.locate_against(worker, side.other(), others, &rect, certain)?;
        let settled_pairs = certain.len() as u64 * u64::from(count);
        if !certain.is_empty() && !matcher.accept_unseen(worker, side, settled_pairs) {
            let node = self.leaves.get(leaf, worker)?;
            matcher.gather(side, node, 0..node.len(), own)?;
            matcher.accept(worker, side.order(own, certain));
        }
        if !others.is_empty() {
            let node = self.leaves.get(leaf, worker)?;
            let around = union_of(others);
            matcher.restrict(&condition, side, (node, 0..node.len()), &around, own)?;
            matcher.judge_against(&condition, side, own, &around, certain);
            matcher.accept(worker, side.order(certain, others));
            matcher.cross(&condition, worker, side.order(own, others));
        }
        Ok(())
    }
}
