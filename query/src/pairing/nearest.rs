//! The K nearest features, by best-first search.
//!
//! Features are searched for in the order of their pages, so each is close to the one before. Its
//! answers are tried first, and the distance to them shuts out nearly all of the tree.

use std::collections::BinaryHeap;
use std::sync::Arc;

use strabo_storage::rtree::{BestFirst, Branch, ByDistance, Entry, Rect};
use strabo_storage::{Reader, Result};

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
    shapes: ShapeReader<'a>,
    rows: RowReader<'a>,
    nodes: BestFirst<'a>,
    /// The entries of the leaf that was opened last.
    near: ByDistance<Entry>,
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
            shapes: input.layer.shapes(pages, worker.context.shape_pins()),
            rows: input.layer.rows(pages),
            nodes: BestFirst::new(&input.layer.tree, pages, PINNED_NODES),
            near: ByDistance::default(),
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
        self.found.clear();
        let mut seeds = std::mem::take(&mut self.answers);
        seeds.truncate(if self.k <= MAX_SEEDS && self.all_leaves.is_none() { self.k } else { 0 });
        for (seed, _) in seeds.iter().filter(|(seed, _)| seed.fid != excluded) {
            self.try_feature(worker, shape, *seed)?;
        }
        self.nodes.restart(self.all_leaves.unwrap_or(&[root]));
        let metric = self.range.metric;
        let lower_bound = |rect: &Rect| metric.lower_bound(&bounds, &bounds_of(rect));
        let mut limit = self.limit();
        let mut probe = self.probe(rect);
        while self.nodes.reaches(self.limit()) {
            worker.context.check_cancelled()?;
            if self.limit() < limit {
                limit = self.limit();
                probe = self.probe(rect);
            }
            self.near.clear();
            // Ties stay in the order of the leaf, which is that of their records.
            let queue = |least, entry| self.near.push(least, 0, entry);
            self.nodes.open_nearest(&probe, limit, lower_bound, queue)?;
            while let Some((_, entry)) = self.near.pop_within(self.limit()) {
                let handle = Handle::from(entry.payload);
                let is_new =
                    handle.fid != excluded && seeds.iter().all(|(seed, _)| seed.fid != handle.fid);
                if is_new && self.input.accepts(&handle, &mut self.rows)? {
                    self.try_feature(worker, shape, handle)?;
                }
            }
        }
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

    /// What the box of a neighbour of `rect` must be like, within the present limit.
    fn probe(&self, rect: Rect) -> Probe {
        let extent = self.input.layer.tree.extent();
        let mut probe = self.limited().probe(self.side.other(), &Operand::feature(rect), &extent);
        self.window.iter().for_each(|(window, _)| probe.confine_to(window));
        probe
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
}

struct NearestJoin {
    pairing: Arc<Pairing>,
    k: usize,
    is_baseline: bool,
}

/// Pairs each left feature with its `k` nearest right ones. The baseline reads every right leaf.
pub(crate) fn nearest(pairing: Arc<Pairing>, k: usize, is_baseline: bool) -> Task {
    let lefts = pairing.inputs[0].clone();
    let join = Arc::new(NearestJoin { pairing, k, is_baseline });
    scan::all(lefts, move |worker, entries| join.search_all(worker, entries))
}

impl NearestJoin {
    fn search_all(self: &Arc<Self>, worker: &mut Worker, lefts: &[Entry]) -> Result<()> {
        let (pairing, meter) = (&*self.pairing, worker.meter.clone());
        let [left, right] = &pairing.inputs;
        let (left_pages, right_pages) = (left.pages(&meter), right.pages(&meter));
        let all_leaves =
            self.is_baseline.then(|| right.layer.tree.leaves(&right_pages)).transpose()?;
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
