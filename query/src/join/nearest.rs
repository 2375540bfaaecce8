//! The K nearest features, by best-first search.
//!
//! Features are searched for in the order of their pages, so each is close to the one before. Its
//! answers are tried first, and the distance to them shuts out nearly all of the tree.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use strabo_storage::rtree::{Branch, Entry, Node, Rect};
use strabo_storage::{Pages, Reader, Result};

use super::nested_loop::leaves;
use super::{
    ClassCounts, Condition, DistanceRange, JoinSide, Measures, Operand, Pairing, tally_classes,
};
use crate::exec::{REFINE, Task, Worker};
use crate::kernel::{Metric, Predicate, StoredShape};
use crate::layer::{Handle, Input, RowReader, ShapeReader};
use crate::probe::{Probe, bounds_of};
use crate::scan;

/// The nodes that stay pinned from one search to the next.
const PINNED_NODES: usize = 8;
/// With more neighbours than this, looking through the last answers costs more than it saves.
const MAX_SEEDS: usize = 16;

/// Finds the neighbours of one feature after another.
pub(crate) struct Searcher<'a> {
    input: &'a Input,
    /// The side that `input` is on.
    side: JoinSide,
    condition: Condition,
    range: DistanceRange,
    k: usize,
    /// A window that the neighbours must meet.
    pub window: Option<(Rect, StoredShape<'a>)>,
    /// For the baseline: every leaf, to be read whatever its box.
    all_leaves: Option<&'a [Branch]>,
    pages: &'a Reader<'a>,
    shapes: ShapeReader<'a>,
    rows: RowReader<'a>,
    pinned: Vec<(Branch, Node)>,
    /// The nodes to visit: lower bounds, as bits that sort like them, and positions in `branches`.
    queue: BinaryHeap<Reverse<(u64, usize)>>,
    branches: Vec<Branch>,
    /// Room for the same of one node's entries, by their index.
    near: Vec<Reverse<(u64, usize)>>,
    /// The nearest so far, farthest on top: the distance's bits, the fid, a position in `found`.
    best: BinaryHeap<(u64, u32, usize)>,
    found: Vec<(Handle, Measures)>,
    answers: Vec<(Handle, Measures)>,
    classes: ClassCounts,
}

impl<'a> Searcher<'a> {
    /// `condition` must have a range, which may be endless.
    pub fn new(
        input: &'a Input,
        side: JoinSide,
        condition: &Condition,
        k: usize,
        pages: &'a Reader<'a>,
        worker: &Worker,
    ) -> Self {
        let mut condition = *condition;
        condition.relation.reports_distance = true;
        Self {
            input,
            side,
            condition,
            range: condition
                .relation
                .range
                .unwrap_or(DistanceRange::within(Metric::Planar, f64::INFINITY)),
            k,
            window: None,
            all_leaves: None,
            pages,
            shapes: input.layer.shapes(pages, worker.context.shape_pins()),
            rows: input.layer.rows(pages),
            pinned: Vec::new(),
            queue: BinaryHeap::new(),
            branches: Vec::new(),
            near: Vec::new(),
            best: BinaryHeap::new(),
            found: Vec::new(),
            answers: Vec::new(),
            classes: ClassCounts::default(),
        }
    }

    /// The nearest features to `shape`, nearest first and ties by fid, never `excluded`.
    pub fn search(
        &mut self,
        worker: &mut Worker,
        rect: Rect,
        shape: &StoredShape,
        excluded: u32,
    ) -> Result<&[(Handle, Measures)]> {
        let (Some(root), Some(bounds)) = (self.input.layer.tree.root(), shape.bounds()) else {
            return Ok(&[]);
        };
        self.queue.clear();
        self.branches.clear();
        self.found.clear();
        let mut seeds = std::mem::take(&mut self.answers);
        seeds.truncate(if self.k <= MAX_SEEDS && self.all_leaves.is_none() { self.k } else { 0 });
        for (seed, _) in seeds.iter().filter(|(seed, _)| seed.fid != excluded) {
            self.try_feature(worker, shape, *seed)?;
        }
        for &start in self.all_leaves.unwrap_or(&[root]) {
            self.enqueue(0, start);
        }
        let (mut probes, mut comparisons) = (None::<(f64, [Probe; 2])>, 0);
        while let Some(Reverse((least, item))) = self.queue.pop()
            && f64::from_bits(least) <= self.limit()
        {
            worker.context.check_cancelled()?;
            let (branch, limit) = (self.branches[item], self.limit());
            let (_, [for_features, for_nodes]) = *match &mut probes {
                Some(current) if current.0 == limit => current,
                stale => {
                    let mut probe = self.limited().probe(
                        self.side.other(),
                        &Operand::feature(rect),
                        &root.rect,
                    );
                    self.window.iter().for_each(|(window, _)| probe.confine_to(window));
                    stale.insert((limit, [probe, probe.around()]))
                }
            };
            let (pin, mut near) = (self.pin(&branch)?, std::mem::take(&mut self.near));
            let (boxes, metric) = (self.pinned[pin].1.boxes(), self.range.metric);
            near.clear();
            comparisons +=
                if branch.is_leaf() { for_features } else { for_nodes }.scan(boxes, |index| {
                    near.push(Reverse((
                        metric.lower_bound(&bounds, &bounds_of(&boxes.rect(index))).to_bits(),
                        index,
                    )));
                });
            if !branch.is_leaf() {
                for &Reverse((least, index)) in
                    near.iter().filter(|entry| entry.0.0 <= limit.to_bits())
                {
                    self.enqueue(least, self.pinned[pin].1.branch(index));
                }
            } else {
                let mut nearest_first = BinaryHeap::from(near);
                while let Some(Reverse((least, index))) = nearest_first.pop()
                    && f64::from_bits(least) <= self.limit()
                {
                    let handle = Handle::from(self.pinned[pin].1.payload(index));
                    let is_new = handle.fid != excluded
                        && seeds.iter().all(|(seed, _)| seed.fid != handle.fid);
                    if is_new && self.input.accepts(&handle, &mut self.rows)? {
                        self.try_feature(worker, shape, handle)?;
                    }
                }
                near = nearest_first.into_vec();
            }
            self.near = near;
        }
        worker.meter.compared(comparisons);
        seeds.clear();
        seeds.extend(std::iter::from_fn(|| self.best.pop()).map(|(_, _, found)| self.found[found]));
        seeds.reverse();
        self.answers = seeds;
        Ok(&self.answers)
    }

    pub fn finish(self, worker: &Worker) {
        tally_classes(&worker.context, self.classes);
    }

    /// No feature farther than this can be among the answers.
    #[inline]
    fn limit(&self) -> f64 {
        self.best
            .peek()
            .filter(|_| self.best.len() == self.k)
            .map_or(self.range.within, |&(bits, ..)| f64::from_bits(bits))
    }

    #[inline]
    fn limited(&self) -> Condition {
        let mut condition = self.condition;
        condition.relation.range = Some(DistanceRange { within: self.limit(), ..self.range });
        condition
    }

    fn enqueue(&mut self, least: u64, branch: Branch) {
        self.queue.push(Reverse((least, self.branches.len())));
        self.branches.push(branch);
    }

    fn try_feature(
        &mut self,
        worker: &mut Worker,
        shape: &StoredShape,
        handle: Handle,
    ) -> Result<()> {
        worker.candidates += 1;
        worker.refined += 1;
        let condition = self.limited();
        let refine = || {
            let other = self.shapes.shape(&handle)?;
            match self.window {
                Some((_, window)) if !Predicate::Intersects.holds(&other, &window)? => Ok(None),
                _ => condition.refine(self.side.order(&other, shape), &mut self.classes),
            }
        };
        if let Some(measures) = worker.meter.during(REFINE, refine)? {
            self.best.push((measures.distance.to_bits(), handle.fid, self.found.len()));
            self.found.push((handle, measures));
            if self.best.len() > self.k {
                self.best.pop();
            }
        }
        Ok(())
    }

    /// Pins a node among the last few used, and returns its position.
    fn pin(&mut self, branch: &Branch) -> Result<usize> {
        match self
            .pinned
            .iter()
            .rposition(|(pinned, _)| pinned.page == branch.page && pinned == branch)
        {
            Some(position) => self.pinned[position..].rotate_left(1),
            None => {
                if self.pinned.len() == PINNED_NODES {
                    self.pinned.remove(0);
                }
                self.pinned.push((*branch, self.input.node(branch, self.pages.meter())?));
            }
        }
        Ok(self.pinned.len() - 1)
    }
}

struct NearestJoin {
    pairing: Arc<Pairing>,
    k: usize,
    is_baseline: bool,
}

/// Pairs each left feature with its `k` nearest right ones. The baseline reads every right leaf.
pub(super) fn nearest(pairing: Arc<Pairing>, k: usize, is_baseline: bool) -> Task {
    let lefts = pairing.inputs[0].clone();
    let join = Arc::new(NearestJoin { pairing, k, is_baseline });
    scan::all(lefts, move |worker, entries| join.search_all(worker, entries))
}

impl NearestJoin {
    fn search_all(self: &Arc<Self>, worker: &mut Worker, lefts: &[Entry]) -> Result<()> {
        let (pairing, meter) = (&*self.pairing, worker.meter.clone());
        let [left, right] = &pairing.inputs;
        let (left_pages, right_pages) = (left.pages(&meter), right.pages(&meter));
        let all_leaves = self.is_baseline.then(|| leaves(right, &meter)).transpose()?;
        let mut shapes = left.layer.shapes(&left_pages, worker.context.shape_pins());
        let mut searcher =
            Searcher::new(right, JoinSide::Right, &pairing.condition, self.k, &right_pages, worker);
        searcher.all_leaves = all_leaves.as_deref();
        for (done, entry) in lefts.iter().enumerate().filter(|(_, entry)| entry.rect != Rect::EMPTY)
        {
            if worker.out.is_full() {
                let (join, rest) = (self.clone(), lefts[done..].to_vec());
                worker.spawn(move |worker| join.search_all(worker, &rest));
                break;
            }
            let handle = Handle::from(entry.payload);
            let excluded = if left.is_same_layer(right) { handle.fid } else { 0 };
            let shape = meter.during(REFINE, || shapes.shape(&handle))?;
            for &(neighbour, measures) in searcher.search(worker, entry.rect, &shape, excluded)? {
                pairing.collector.emit(&mut worker.out, [handle, neighbour], measures);
            }
        }
        searcher.finish(worker);
        Ok(())
    }
}
