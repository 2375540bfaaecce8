//! The nearest edges of two shapes, by branch and bound over both hierarchies.
//!
//! The answer is the least of a fixed set of vertex-to-edge values, and no box's bound exceeds a
//! value beneath it. So neither the order of the search nor its limit can change a bit of it.

use crate::Result;

use crate::geometry::{Bounds, lesser};
use crate::kernel::StoredShape;
use crate::kernel::bits::Bits;
use crate::kernel::edge::{Edge, Point};
use crate::kernel::layout::{FANOUT, RUN_VERTICES};
use crate::kernel::pairs::Branch;
use crate::kernel::run::Run;

pub(super) const SHORT_VERTICES: usize = 10;

/// A metric, in squared distances so that the search takes no roots.
pub(super) trait Measure {
    /// At most what `nearest` gives for any point in one box and edge in the other.
    fn squared_gap(&self, a: &Bounds, b: &Bounds) -> f64;

    /// Differences in X and in Y beyond which nothing is within this squared distance.
    fn margins(&self, squared: f64) -> (f64, f64);

    /// The same in either order.
    fn squared_distance(&self, a: Point, b: Point) -> f64;

    /// [`nearest`](Self::nearest) for two different ends, `a` the lesser.
    fn nearest_in_order(&self, point: Point, a: Point, b: Point) -> (f64, f64);

    /// The fraction of the way from `a` to `b` that is nearest to `point`, and the squared distance.
    #[inline(always)]
    fn nearest(&self, point: Point, a: Point, b: Point) -> (f64, f64) {
        if a == b {
            return (0.0, self.squared_distance(point, a));
        }
        // Neighbours run along a shared edge in opposite directions, and must tie.
        let forward = (a.x < b.x) | (a.x == b.x) & (a.y < b.y);
        let (first, second) = if forward { (a, b) } else { (b, a) };
        let (fraction, squared) = self.nearest_in_order(point, first, second);
        (if forward { fraction } else { 1.0 - fraction }, squared)
    }
}

/// Which distance within the limit will do.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Goal {
    Least,
    Any,
}

/// The distance between the edges of two shapes that do not intersect, if it is within `limit`.
#[inline]
pub(super) fn nearest_edges(
    measure: &impl Measure,
    a: &StoredShape,
    b: &StoredShape,
    limit: f64,
    goal: Goal,
) -> Result<Option<f64>> {
    let beyond = squared_beyond(limit);
    let mut search = Search { measure, best: beyond, margins: (0.0, 0.0), limit, goal };
    if a.is_one_edge() && b.is_one_edge() {
        let edge = |shape: &StoredShape| shape.run(&shape.root(), &mut None).map(|run| run.edge(0));
        search.edges(&edge(a)?, &edge(b)?);
    } else if let Some((point, short)) = point_and_short(a, b).or_else(|| point_and_short(b, a)) {
        search.point_to_run(point, &short.run(&short.root(), &mut None)?);
    } else if measure.squared_gap(&a.extent, &b.extent) < beyond {
        search.margins = measure.margins(beyond);
        search.descend(&Branch::root(a), &Branch::root(b))?;
    }
    Ok((search.best < beyond).then(|| search.best.sqrt()).filter(|&distance| distance <= limit))
}

/// More than the square of any distance within `limit`.
#[inline(always)]
pub(super) fn squared_beyond(limit: f64) -> f64 {
    (limit * limit * (1.0 + 4.0 * f64::EPSILON)).next_up()
}

/// A point, and a shape with too few edges to be worth putting in order.
#[inline(always)]
fn point_and_short<'s>(
    one: &StoredShape,
    other: &'s StoredShape<'s>,
) -> Option<(Point, &'s StoredShape<'s>)> {
    let is_short = other.is_one_chain() && other.vertex_count() <= SHORT_VERTICES;
    one.as_point().filter(|_| is_short).map(|point| (point, other))
}

struct Search<'m, M> {
    measure: &'m M,
    /// Only a squared distance below this is of interest.
    best: f64,
    /// The margins of `best`.
    margins: (f64, f64),
    limit: f64,
    goal: Goal,
}

/// Each method returns true when the search is over.
impl<M: Measure> Search<'_, M> {
    /// Where anything nearer to `target` than the best so far must be.
    #[inline(always)]
    fn around(&self, target: &Bounds) -> Bounds {
        target.grown(self.margins.0, self.margins.1)
    }

    fn descend(&mut self, a: &Branch, b: &Branch) -> Result<bool> {
        let (split, other) = match (a.span.is_run(), b.span.is_run()) {
            (true, true) => return self.runs(a, b),
            (true, false) if b.size() < a.size() => return self.each_edge(a, b),
            (false, true) if a.size() < b.size() => return self.each_edge(b, a),
            (false, run) if run || a.size() >= b.size() => (a, b),
            _ => (b, a),
        };
        self.each_child(split, &other.bounds, |this, child| this.descend(child, other))
    }

    /// Visits the children that may be near enough to `target`, nearest first.
    #[inline(always)]
    fn each_child(
        &mut self,
        parent: &Branch,
        target: &Bounds,
        mut visit: impl FnMut(&mut Self, &Branch) -> Result<bool>,
    ) -> Result<bool> {
        let mut scratch = None;
        let node = parent.shape.node(&parent.span, &mut scratch)?;
        let mut queue = Queue::<FANOUT>::new(node.meeting(&self.around(target)), |child| {
            self.measure.squared_gap(&node.bounds(child), target)
        });
        while let Some(child) = queue.pop(self.best) {
            if visit(self, &parent.child(&node, child))? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn runs(&mut self, a: &Branch, b: &Branch) -> Result<bool> {
        let (few, many) = if a.span.segments() <= b.span.segments() { (a, b) } else { (b, a) };
        let mut scratch = (None, None);
        let few_run = few.shape.run(&few.span, &mut scratch.0)?;
        let many_run = many.shape.run(&many.span, &mut scratch.1)?;
        self.each_near_edge(&few_run, &many.bounds, |this, edge| this.edge_to_run(edge, &many_run))
    }

    /// The box of a run says little about a smaller subtree, so its edges go one by one.
    fn each_edge(&mut self, run: &Branch, other: &Branch) -> Result<bool> {
        let mut scratch = None;
        let run = run.shape.run(&run.span, &mut scratch)?;
        self.each_near_edge(&run, &other.bounds, |this, edge| this.edge_to_branch(edge, other))
    }

    #[inline(always)]
    fn each_near_edge(
        &mut self,
        run: &Run,
        target: &Bounds,
        mut visit: impl FnMut(&mut Self, &Edge) -> Result<bool>,
    ) -> Result<bool> {
        if run.edge_count() == 1 {
            return visit(self, &run.edge(0));
        }
        let mut queue = Queue::<RUN_VERTICES>::new(run.meeting(&self.around(target)), |index| {
            self.measure.squared_gap(&run.edge(index).bounds(), target)
        });
        while let Some(index) = queue.pop(self.best) {
            if visit(self, &run.edge(index))? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn edge_to_branch(&mut self, edge: &Edge, other: &Branch) -> Result<bool> {
        if other.span.is_run() {
            return self.edge_to_run(edge, &other.shape.run(&other.span, &mut None)?);
        }
        self.each_child(other, &edge.bounds(), |this, child| this.edge_to_branch(edge, child))
    }

    fn edge_to_run(&mut self, edge: &Edge, run: &Run) -> Result<bool> {
        let before = self.best;
        let over =
            self.each_near_edge(run, &edge.bounds(), |this, other| Ok(this.edges(edge, other)));
        if self.best < before {
            self.margins = self.measure.margins(self.best);
        }
        over
    }

    #[inline]
    fn edges(&mut self, a: &Edge, b: &Edge) -> bool {
        let (a, b) = if b.start == b.end { (b, a) } else { (a, b) };
        if a.start == a.end {
            return self.point_to_edge(a.start, b);
        }
        [(a.start, b), (a.end, b), (b.start, a), (b.end, a)].into_iter().any(|(point, edge)| {
            self.measure.squared_gap(&point.bounds(), &edge.bounds()) < self.best
                && self.point_to_edge(point, edge)
        })
    }

    #[inline(always)]
    fn point_to_run(&mut self, point: Point, run: &Run) -> bool {
        run.edges().any(|edge| {
            self.measure.squared_gap(&point.bounds(), &edge.bounds()) < self.best
                && self.point_to_edge(point, &edge)
        })
    }

    #[inline(always)]
    fn point_to_edge(&mut self, point: Point, edge: &Edge) -> bool {
        let (_, squared) = self.measure.nearest(point, edge.start, edge.end);
        self.best = lesser(self.best, squared);
        self.goal == Goal::Any && squared.sqrt() <= self.limit
    }
}

/// A few candidates, handed out by increasing gap.
struct Queue<const N: usize> {
    gaps: [f64; N],
    waiting: Bits,
}

impl<const N: usize> Queue<N> {
    #[inline(always)]
    fn new(waiting: Bits, gap: impl Fn(usize) -> f64) -> Self {
        let mut gaps = [0.0; N];
        waiting.for_each(|index| gaps[index % N] = gap(index));
        Self { gaps, waiting }
    }

    #[inline(always)]
    fn pop(&mut self, below: f64) -> Option<usize> {
        let (mut nearest, mut least) = (N, below);
        for index in self.waiting {
            let gap = self.gaps[index % N];
            (nearest, least) = if gap < least { (index, gap) } else { (nearest, least) };
        }
        (nearest < N).then(|| {
            self.waiting.0 &= !(1 << nearest);
            nearest
        })
    }
}
