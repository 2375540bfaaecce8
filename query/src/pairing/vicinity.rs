//! One descent of the tree for many nearest searches.
//!
//! Where features lie closer to each other than to their neighbours, they all choose among the
//! same few. Those are gathered once: everything within some reach of the box around the features.
//! An answer that lies wholly within that reach is the true one, so the reach may be a guess.

use bumpalo::Bump;
use strabo_storage::rtree::{BestFirst, DISTANCE_COMPARISONS, Entry, Rect};
use strabo_storage::{Record, Result};

use super::podium::Podium;
use super::ranking::Ranking;
use super::{DistanceRange, Measures, Relation, union_of};
use crate::exec::Worker;
use crate::geometry::{Bounds, GeometryType};
use crate::kernel::{Lanes, Metric, Points, ShortChain, StoredShape, Vertex, encode_plain};
use crate::layer::{Handle, Input, RowReader, ShapeReader};
use crate::probe::bounds_of;

/// Fewer features are searched for more quickly one by one.
const FEWEST_SHARING: usize = 4;

pub(super) struct Vicinity<'a> {
    input: &'a Input,
    /// Holds copies of the candidates' records, so that none stays pinned.
    arena: &'a Bump,
    /// An answer that lies within it is the true one.
    pub reach: f64,
    candidates: Vec<Candidate<'a>>,
    /// Each candidate's least distance from the last feature or its square, and its position, in rising order.
    order: Vec<(f64, usize)>,
    /// The nearest to the last points, by their positions.
    podium: Podium,
}

struct Candidate<'a> {
    handle: Handle,
    bounds: Bounds,
    state: State<'a>,
}

enum State<'a> {
    Unread,
    FilteredOut,
    Copied(StoredShape<'a>, Option<ShortChain<'a>>),
    /// It spans pages, and is read in place each time.
    Large,
}

/// How many of `following` lie with `first` in a box at most `across` wide, and that box.
pub(super) fn close_to(
    first: Rect,
    following: &[Entry],
    metric: Metric,
    across: f64,
) -> Option<(usize, Rect)> {
    let boxes = following.chunks(FEWEST_SHARING).scan((0, first), |(count, around), some| {
        *count += some.len();
        *around = around.union(&union_of(some));
        let have_boxes = some.iter().all(|entry| entry.rect != Rect::EMPTY);
        (have_boxes && diagonal(around, metric) <= across).then_some((*count, *around))
    });
    boxes.last().filter(|&(count, _)| count >= FEWEST_SHARING)
}

fn diagonal(rect: &Rect, metric: Metric) -> f64 {
    metric.upper_bound(&bounds_of(rect), &bounds_of(rect))
}

impl<'a> Vicinity<'a> {
    /// For the features in `around`, one of which has all its neighbours within `known`.
    /// `None` if there are too many candidates.
    pub fn gather(
        input: &'a Input,
        (around, known): (Rect, f64),
        ranking: &Ranking,
        nodes: &mut BestFirst,
        arena: &'a Bump,
    ) -> Result<Option<Self>> {
        let (tree, DistanceRange { metric, within, .. }) = (&input.layer.tree, ranking.range);
        let reach = within.min(known + diagonal(&around, metric));
        let near =
            Relation { range: Some(DistanceRange::within(metric, reach)), ..Relation::default() };
        let probe = near.probe(ranking.side.other(), &around, &tree.extent());
        let lower_bound = |rect: &Rect| metric.lower_bound(&bounds_of(&around), &bounds_of(rect));
        let mut candidates = Vec::new();
        nodes.restart(tree.root().as_slice());
        while nodes.reaches(reach) {
            nodes.open_nearest(&probe, reach, lower_bound, |_, entry| {
                let (handle, bounds) = (entry.payload.into(), bounds_of(&entry.rect));
                candidates.push(Candidate { handle, bounds, state: State::Unread });
            })?;
            if candidates.len() > 16 + 4 * ranking.k {
                return Ok(None);
            }
        }
        let order = (0..candidates.len()).map(|position| (0.0, position)).collect();
        Ok(Some(Self {
            input,
            arena,
            reach,
            candidates,
            order,
            podium: Podium::new(ranking.k, within),
        }))
    }

    /// The comparisons that each search is counted as.
    pub fn comparisons(&self) -> u64 {
        DISTANCE_COMPARISONS * self.candidates.len() as u64
    }

    /// Offers `ranking` the candidates for `shape`, likeliest first.
    pub fn offer(
        &mut self,
        (shape, excluded): (&StoredShape, u32),
        ranking: &mut Ranking,
        (shapes, rows): (&mut ShapeReader, &mut RowReader),
        worker: &mut Worker,
    ) -> Result<()> {
        let Some(bounds) = shape.bounds() else { return Ok(()) };
        self.put_in_order(|other| ranking.range.metric.lower_bound(&bounds, other));
        for &(least, position) in &self.order {
            let candidate = &mut self.candidates[position];
            if least > ranking.limit() {
                break;
            } else if candidate.handle.fid == excluded {
                continue;
            }
            candidate.read(self.input, self.arena, shapes, rows)?;
            let handle = candidate.handle;
            match &candidate.state {
                State::Copied(other, _) => ranking.offer(shape, other, handle)?,
                State::Large => ranking.offer(shape, &shapes.shape(&handle)?, handle)?,
                State::Unread | State::FilteredOut => continue,
            }
            worker.candidates += 1;
            worker.refined += 1;
        }
        Ok(())
    }

    /// Finds the best for each of a few points in the plane, never the feature that is `excluded` for it, if any are.
    /// Returns how far a better one could be from each.
    #[inline]
    pub fn rank_around(
        &mut self,
        (vertices, excluded): (&[Vertex], &[u32]),
        (shapes, rows): (&mut ShapeReader, &mut RowReader),
        worker: &mut Worker,
    ) -> Result<Lanes> {
        let points = Points::new(vertices);
        self.put_in_order(|other| points.squared_gap(other));
        let Self { input, arena, candidates, order, podium, .. } = self;
        podium.clear();
        let mut limits = podium.limits();
        for &(squared_gap, position) in order.iter() {
            if Points::is_beyond_all(squared_gap, &limits) {
                break;
            }
            let candidate = &mut candidates[position];
            candidate.read(input, arena, shapes, rows)?;
            let mut distances = match &candidate.state {
                State::Copied(_, Some(chain)) => chain.distances(&points),
                State::Copied(..) | State::Large => [f64::NAN; _],
                State::Unread | State::FilteredOut => continue,
            };
            let mut refined = vertices.len() as u64;
            if distances.iter().fold(false, |any, distance| any | distance.is_nan()) {
                refined -= candidate.measure(vertices, &limits, shapes, &mut distances)?;
            }
            if let Some(lane) = excluded.iter().position(|&fid| fid == candidate.handle.fid) {
                distances[lane] = f64::INFINITY;
            }
            podium.offer(distances, candidate.handle.fid, position);
            limits = podium.limits();
            worker.candidates += refined;
            worker.refined += refined;
        }
        Ok(limits)
    }

    /// The best for one of those points, nearest first and ties by fid.
    #[inline]
    pub fn best_for(
        &self,
        lane: usize,
    ) -> impl ExactSizeIterator<Item = (Handle, Measures)> + Clone {
        self.podium.of(lane).map(|(position, distance)| {
            (self.candidates[position].handle, Measures { distance, ..Measures::default() })
        })
    }

    /// By insertion, since the order changes little from one feature to the next.
    #[inline(always)]
    fn put_in_order(&mut self, least_to: impl Fn(&Bounds) -> f64) {
        for next in 0..self.order.len() {
            let (_, position) = self.order[next];
            let least = least_to(&self.candidates[position].bounds);
            let mut slot = next;
            while slot > 0 && self.order[slot - 1].0 > least {
                self.order[slot] = self.order[slot - 1];
                slot -= 1;
            }
            self.order[slot] = (least, position);
        }
    }
}

impl<'a> Candidate<'a> {
    /// Works out those of `distances` that are NaN. One beyond its limit may be taken for endless.
    /// Returns for how many its box has shown that.
    fn measure(
        &self,
        vertices: &[Vertex],
        limits: &Lanes,
        shapes: &mut ShapeReader,
        distances: &mut Lanes,
    ) -> Result<u64> {
        let shape = match self.state {
            State::Copied(shape, _) => shape,
            _ => shapes.shape(&self.handle)?,
        };
        let mut spared = 0;
        for ((vertex, &limit), distance) in vertices.iter().zip(limits).zip(&mut *distances) {
            let [x, y] = vertex.xy();
            if !distance.is_nan() {
                continue;
            } else if Metric::Planar.lower_bound(&Bounds::point(x, y), &self.bounds) > limit {
                *distance = f64::INFINITY;
                spared += 1;
                continue;
            }
            let mut record = [0; Vertex::RECORD_BYTES];
            encode_plain(GeometryType::Point, &[*vertex], &mut record);
            let point = StoredShape::open(Record::Whole(&record))?;
            *distance = Metric::Planar.distance(&point, &shape, limit)?.unwrap_or(f64::INFINITY);
        }
        let last = distances[vertices.len() - 1];
        distances[vertices.len()..].fill(last);
        Ok(spared)
    }

    /// Reads it, if that has not been done.
    #[inline(always)]
    fn read(
        &mut self,
        input: &Input,
        arena: &'a Bump,
        shapes: &mut ShapeReader,
        rows: &mut RowReader,
    ) -> Result<()> {
        if let State::Unread = self.state {
            self.state = match input.accepts(&self.handle, rows)? {
                true => State::read(shapes.record(&self.handle)?, arena)?,
                false => State::FilteredOut,
            };
        }
        Ok(())
    }
}

impl<'a> State<'a> {
    fn read(record: Record, arena: &'a Bump) -> Result<Self> {
        let Record::Whole(bytes) = record else { return Ok(Self::Large) };
        let shape = StoredShape::open(Record::Whole(arena.alloc_slice_copy(bytes)))?;
        Ok(Self::Copied(shape, ShortChain::of(&shape)))
    }
}
