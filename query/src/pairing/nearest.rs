//! The K nearest features, by best-first search.
//!
//! Features are searched for in the order of their pages, so each is close to the one before. Its
//! answers are tried first, and the distance to them shuts out nearly all of the tree.

use std::sync::Arc;

use bumpalo::Bump;
use strabo_storage::rtree::{BestFirst, Branch, ByDistance, Entry, Rect};
use strabo_storage::{Reader, Result};

use super::ranking::Ranking;
use super::vicinity::{Vicinity, close_to};
use super::{Condition, JoinSide, Measures, Operand, Pairing, tally_classes};
use crate::exec::{REFINE, Task, Worker};
use crate::kernel::{Points, Predicate, StoredShape, Vertex};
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
    ranking: Ranking,
    /// A window that the neighbours must meet.
    pub window: Option<(Rect, StoredShape<'a>)>,
    /// For the baseline: every leaf, to be read whatever its box.
    all_leaves: Option<&'a [Branch]>,
    shapes: ShapeReader<'a>,
    rows: RowReader<'a>,
    nodes: BestFirst<'a>,
    /// The entries of the leaf that was opened last.
    near: ByDistance<Entry>,
    answers: Vec<(Handle, Measures)>,
    /// The last search's answers lie within this distance, and no other match does.
    last_limit: f64,
}

impl<'a> Searcher<'a> {
    /// For neighbours in `input`, which is on `side`. The range of `condition` may be endless.
    pub fn new(
        input: &'a Input,
        side: JoinSide,
        condition: &Condition,
        k: usize,
        pages: &'a Reader<'a>,
        worker: &Worker,
    ) -> Self {
        Self {
            input,
            ranking: Ranking::new(condition, side, k),
            window: None,
            all_leaves: None,
            shapes: input.layer.shapes(pages, worker.context.shape_pins()),
            rows: input.layer.rows(pages),
            nodes: BestFirst::new(&input.layer.tree, pages, PINNED_NODES),
            near: ByDistance::default(),
            answers: Vec::new(),
            last_limit: 0.0,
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
        let meter = worker.meter.clone();
        let mut seeds = std::mem::take(&mut self.answers);
        seeds.truncate(if self.reuses_answers() { MAX_SEEDS } else { 0 });
        meter.during(REFINE, || {
            let mut others = seeds.iter().filter(|(seed, _)| seed.fid != excluded);
            others.try_for_each(|(seed, _)| self.try_feature(worker, shape, *seed))
        })?;
        self.nodes.restart(self.all_leaves.unwrap_or(&[root]));
        let metric = self.ranking.range.metric;
        let lower_bound = |rect: &Rect| metric.lower_bound(&bounds, &bounds_of(rect));
        let mut limit = self.ranking.limit();
        let mut probe = self.probe(rect);
        while self.nodes.reaches(self.ranking.limit()) {
            worker.context.check_cancelled()?;
            if self.ranking.limit() < limit {
                limit = self.ranking.limit();
                probe = self.probe(rect);
            }
            self.near.clear();
            // Ties stay in the order of the leaf, which is that of their records.
            let queue = |least, entry| self.near.push(least, 0, entry);
            self.nodes.open_nearest(&probe, limit, lower_bound, queue)?;
            while let Some((_, entry)) = self.near.pop_within(self.ranking.limit()) {
                let handle = Handle::from(entry.payload);
                let is_new =
                    handle.fid != excluded && seeds.iter().all(|(seed, _)| seed.fid != handle.fid);
                if is_new && self.input.accepts(&handle, &mut self.rows)? {
                    meter.during(REFINE, || self.try_feature(worker, shape, handle))?;
                }
            }
        }
        self.last_limit = self.ranking.limit();
        self.answers = seeds;
        self.ranking.conclude(&mut self.answers);
        Ok(&self.answers)
    }

    pub fn finish(self, worker: &Worker) {
        tally_classes(&worker.context, self.ranking.classes);
    }

    fn reuses_answers(&self) -> bool {
        self.ranking.k <= MAX_SEEDS && self.all_leaves.is_none()
    }

    /// What the box of a neighbour of `rect` must be like, within the present limit.
    fn probe(&self, rect: Rect) -> Probe {
        let (known_side, extent) = (self.ranking.side.other(), self.input.layer.tree.extent());
        let mut probe =
            self.ranking.condition().probe(known_side, &Operand::feature(rect), &extent);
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
        let other = self.shapes.shape(&handle)?;
        match self.window {
            Some((_, window)) if !Predicate::Intersects.holds(&other, &window)? => Ok(()),
            _ => self.ranking.offer(shape, &other, handle),
        }
    }
}

struct NearestJoin {
    pairing: Arc<Pairing>,
    /// The left input, each of whose shapes is read once.
    in_passing: Input,
    k: usize,
    is_baseline: bool,
}

/// Pairs each left feature with its `k` nearest right ones. The baseline reads every right leaf.
pub(crate) fn nearest(pairing: Arc<Pairing>, k: usize, is_baseline: bool) -> Task {
    let in_passing = pairing.inputs[0].for_pass_over_shapes(false);
    let lefts = in_passing.clone();
    let join = Arc::new(NearestJoin { pairing, in_passing, k, is_baseline });
    scan::all_in_bulk(lefts, move |worker, entries| join.search_all(worker, entries))
}

impl NearestJoin {
    fn search_all(self: &Arc<Self>, worker: &mut Worker, mut lefts: &[Entry]) -> Result<()> {
        let (pairing, meter) = (&*self.pairing, worker.meter.clone());
        let (left, right) = (&self.in_passing, &pairing.inputs[1]);
        let (left_pages, right_pages) = (left.pages(&meter), right.pages(&meter));
        let all_leaves =
            self.is_baseline.then(|| right.layer.tree.leaves(&right_pages)).transpose()?;
        let mut searcher =
            Searcher::new(right, JoinSide::Right, &pairing.condition, self.k, &right_pages, worker);
        searcher.all_leaves = all_leaves.as_deref();
        let shapes = left.layer.shapes(&left_pages, worker.context.shape_pins());
        let mut joining = Joining { pairing, searcher, shapes, closeness: 1.0 };
        while let Some((first, following)) = lefts.split_first() {
            if worker.out.is_full() {
                let (join, rest) = (self.clone(), lefts.to_vec());
                worker.spawn(move |worker| join.search_all(worker, &rest));
                break;
            }
            lefts = following;
            if first.rect != Rect::EMPTY {
                joining.search_alone(worker, first)?;
                let mut last = first;
                while !worker.out.is_full()
                    && let answered @ 1.. = joining.search_together(worker, last, lefts)?
                {
                    (last, lefts) = (&lefts[answered - 1], &lefts[answered..]);
                }
            }
        }
        joining.searcher.finish(worker);
        Ok(())
    }
}

/// The searches for the left features of one task.
struct Joining<'a> {
    pairing: &'a Pairing,
    searcher: Searcher<'a>,
    shapes: ShapeReader<'a>,
    /// How far apart features may lie to share a vicinity, against the distance to their neighbours.
    closeness: f64,
}

impl Joining<'_> {
    fn excluded(&self, feature: &Handle) -> u32 {
        let [left, right] = &self.pairing.inputs;
        if left.is_same_layer(right) { feature.fid } else { 0 }
    }

    fn search_alone(&mut self, worker: &mut Worker, entry: &Entry) -> Result<()> {
        let handle = Handle::from(entry.payload);
        let excluded = self.excluded(&handle);
        let shape = worker.meter.during(REFINE, || self.shapes.shape(&handle))?;
        let neighbours = self.searcher.search(worker, entry.rect, &shape, excluded)?;
        self.pairing.collector.emit_each(&mut worker.out, handle, neighbours.iter().copied());
        Ok(())
    }

    /// Answers the first of `following`, if they lie close to `last`. Returns how many.
    fn search_together(
        &mut self,
        worker: &mut Worker,
        last: &Entry,
        following: &[Entry],
    ) -> Result<usize> {
        let known = self.searcher.last_limit;
        if !self.searcher.reuses_answers() || !known.is_finite() {
            return Ok(0);
        }
        let Searcher { input, ranking, nodes, .. } = &mut self.searcher;
        let close = close_to(last.rect, following, ranking.range.metric, known * self.closeness);
        let Some((count, around)) = close else { return Ok(0) };
        let arena = Bump::new();
        let Some(mut vicinity) = Vicinity::gather(input, (around, known), ranking, nodes, &arena)?
        else {
            self.closeness /= 2.0;
            return Ok(0);
        };
        let meter = worker.meter.clone();
        let answered =
            meter.during(REFINE, || self.search_in(&mut vicinity, worker, &following[..count]))?;
        meter.compared(answered as u64 * vicinity.comparisons());
        Ok(answered)
    }

    /// Stops at a feature whose neighbours may lie beyond the vicinity.
    fn search_in(
        &mut self,
        vicinity: &mut Vicinity,
        worker: &mut Worker,
        lefts: &[Entry],
    ) -> Result<usize> {
        let mut points = Vec::new();
        if self.searcher.ranking.is_planar_alone() {
            points.reserve(lefts.len());
            self.shapes.vertices(lefts.iter().map(|entry| entry.payload.into()), &mut points)?;
        }
        if !points.is_empty() {
            return self.search_around(&points, vicinity, worker, lefts);
        }
        for (answered, entry) in lefts.iter().enumerate() {
            worker.context.check_cancelled()?;
            let handle = Handle::from(entry.payload);
            let excluded = self.excluded(&handle);
            let shape = self.shapes.shape(&handle)?;
            let Searcher { ranking, shapes, rows, answers, last_limit, .. } = &mut self.searcher;
            vicinity.offer((&shape, excluded), ranking, (shapes, rows), worker)?;
            let limit = ranking.limit();
            ranking.conclude(answers);
            if limit > vicinity.reach {
                return Ok(answered);
            }
            *last_limit = limit;
            self.pairing.collector.emit_each(&mut worker.out, handle, answers.iter().copied());
        }
        Ok(lefts.len())
    }

    /// The same for the first of `lefts`, which are these points in the plane.
    fn search_around(
        &mut self,
        points: &[Vertex],
        vicinity: &mut Vicinity,
        worker: &mut Worker,
        lefts: &[Entry],
    ) -> Result<usize> {
        let mut answered = 0;
        let mut excluded = Vec::new();
        for (points, lefts) in points.chunks(Points::MOST).zip(lefts.chunks(Points::MOST)) {
            worker.context.check_cancelled()?;
            let handles = lefts[..points.len()].iter().map(|entry| Handle::from(entry.payload));
            excluded.clear();
            excluded
                .extend(handles.clone().map(|it| self.excluded(&it)).take_while(|&fid| fid != 0));
            let Searcher { shapes, rows, answers, last_limit, .. } = &mut self.searcher;
            let limits = vicinity.rank_around((points, &excluded), (shapes, rows), worker)?;
            answers.clear();
            answers.extend(vicinity.best_for(points.len() - 1));
            for (lane, handle) in handles.enumerate() {
                if limits[lane] > vicinity.reach {
                    return Ok(answered);
                }
                *last_limit = limits[lane];
                self.pairing.collector.emit_each(&mut worker.out, handle, vicinity.best_for(lane));
                answered += 1;
            }
        }
        Ok(answered)
    }
}
