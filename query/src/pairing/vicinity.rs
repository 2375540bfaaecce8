//! One descent of the tree for many nearest searches.
//!
//! Where features lie closer to each other than to their neighbours, they all choose among the
//! same few. Those are gathered once: everything within some reach of the box around the features.
//! An answer that lies wholly within that reach is the true one, so the reach may be a guess.

use bumpalo::Bump;
use strabo_storage::rtree::{BestFirst, DISTANCE_COMPARISONS, Entry, Rect};
use strabo_storage::{Record, Result};

use super::ranking::Ranking;
use super::{DistanceRange, Measures, Relation};
use crate::exec::Worker;
use crate::geometry::Bounds;
use crate::kernel::{Metric, ShortChain, StoredShape, Vertex};
use crate::layer::{Handle, Input, RowReader, ShapeReader};
use crate::probe::bounds_of;

/// Fewer features are searched for more quickly one by one.
const FEWEST_SHARING: usize = 4;

pub(super) struct Vicinity<'a> {
    input: &'a Input,
    /// Holds copies of the candidates' records, so that none stays pinned.
    arena: &'a Bump,
    reach: f64,
    candidates: Vec<Candidate<'a>>,
    /// Each candidate's least distance from the last feature, and its position, in rising order.
    order: Vec<(f64, usize)>,
    /// The nearest to a point so far, in order: the distance, the fid and the position.
    best: Vec<(f64, u32, usize)>,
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
    let boxes = following.iter().scan(first, |around, entry| {
        *around = around.union(&entry.rect);
        (entry.rect != Rect::EMPTY && diagonal(around, metric) <= across).then_some(*around)
    });
    (1..).zip(boxes).last().filter(|&(count, _)| count >= FEWEST_SHARING)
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
        Ok(Some(Self { input, arena, reach, candidates, order, best: Vec::new() }))
    }

    /// The comparisons that each search is counted as.
    pub fn comparisons(&self) -> u64 {
        DISTANCE_COMPARISONS * self.candidates.len() as u64
    }

    /// Replaces `answers` with the nearest candidates to the shape in `record`. Returns whether
    /// they are its true neighbours.
    #[inline]
    pub fn search(
        &mut self,
        (record, excluded): (Record, u32),
        ranking: &mut Ranking,
        readers: (&mut ShapeReader, &mut RowReader),
        answers: &mut Vec<(Handle, Measures)>,
        worker: &mut Worker,
    ) -> Result<bool> {
        let limit = match record {
            Record::Whole(bytes)
                if ranking.is_planar_alone()
                    && let Some(point) = Vertex::of_record(bytes) =>
            {
                let limit =
                    self.rank_around((point, record, excluded), ranking, readers, worker)?;
                answers.clear();
                answers.extend(self.best.iter().map(|&(distance, _, position)| {
                    (self.candidates[position].handle, Measures { distance, ..Measures::default() })
                }));
                limit
            }
            _ => {
                self.offer((&StoredShape::open(record)?, excluded), ranking, readers, worker)?;
                let limit = ranking.limit();
                ranking.conclude(answers);
                limit
            }
        };
        Ok(limit <= self.reach)
    }

    /// Offers `ranking` the candidates for `shape`, likeliest first.
    fn offer(
        &mut self,
        (shape, excluded): (&StoredShape, u32),
        ranking: &mut Ranking,
        (shapes, rows): (&mut ShapeReader, &mut RowReader),
        worker: &mut Worker,
    ) -> Result<()> {
        let Some(bounds) = shape.bounds() else { return Ok(()) };
        self.put_in_order(&bounds, ranking.range.metric);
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

    /// Finds the best for a point in the plane, and returns how far a better one could be. The last
    /// point's are tried first, after which the boxes of nearly all others are too far.
    #[inline]
    fn rank_around(
        &mut self,
        (point, record, excluded): (Vertex, Record, u32),
        ranking: &Ranking,
        (shapes, rows): (&mut ShapeReader, &mut RowReader),
        worker: &mut Worker,
    ) -> Result<f64> {
        if self.best.is_empty() {
            let [x, y] = point.xy();
            self.put_in_order(&Bounds::point(x, y), Metric::Planar);
        }
        let Self { input, arena, candidates, order, best, .. } = self;
        let mut limit = ranking.range.within;
        let mut is_beyond = ShortChain::beyond(point, limit);
        let mut refined = 0;
        best.clear();
        for &(_, position) in order.iter() {
            let candidate = &mut candidates[position];
            let Handle { fid, .. } = candidate.handle;
            if is_beyond(&candidate.bounds) || fid == excluded {
                continue;
            }
            candidate.read(input, arena, shapes, rows)?;
            let measure =
                |other| Metric::Planar.distance(&StoredShape::open(record)?, other, limit);
            let distance = match &candidate.state {
                State::Copied(_, Some(chain)) if let Some(distance) = chain.distance(point) => {
                    Some(distance).filter(|&distance| distance <= limit)
                }
                State::Copied(other, _) => measure(other)?,
                State::Large => measure(&shapes.shape(&candidate.handle)?)?,
                State::Unread | State::FilteredOut => continue,
            };
            refined += 1;
            let Some(distance) = distance else { continue };
            let mut slot = best.len();
            best.push((distance, fid, position));
            while slot > 0 && (distance, fid) < (best[slot - 1].0, best[slot - 1].1) {
                best.swap(slot - 1, slot);
                slot -= 1;
            }
            if best.len() >= ranking.k {
                best.truncate(ranking.k);
                limit = best.last().map_or(limit, |&(farthest, ..)| farthest);
                is_beyond = ShortChain::beyond(point, limit);
            }
        }
        for (rank, &(.., position)) in best.iter().enumerate() {
            let ahead = order[rank..].iter().position(|&(_, its)| its == position);
            order.swap(rank, rank + ahead.unwrap_or(0));
        }
        worker.candidates += refined;
        worker.refined += refined;
        Ok(limit)
    }

    /// By insertion, since the order changes little from one feature to the next.
    #[inline]
    fn put_in_order(&mut self, from: &Bounds, metric: Metric) {
        for next in 0..self.order.len() {
            let (_, position) = self.order[next];
            let least = metric.lower_bound(from, &self.candidates[position].bounds);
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
