//! One descent of the tree for many nearest searches.
//!
//! Where features lie closer to each other than to their neighbours, they all choose among the
//! same few. Those are gathered once: everything within some reach of the box around the features.
//! An answer that lies wholly within that reach is the true one, so the reach may be a guess.

use bumpalo::Bump;
use strabo_storage::rtree::{BestFirst, DISTANCE_COMPARISONS, Entry, Rect};
use strabo_storage::{Record, Result};

use super::ranking::Ranking;
use super::{DistanceRange, Relation};
use crate::exec::Worker;
use crate::geometry::Bounds;
use crate::kernel::{Metric, StoredShape};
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
}

struct Candidate<'a> {
    handle: Handle,
    bounds: Bounds,
    state: State<'a>,
}

enum State<'a> {
    Unread,
    FilteredOut,
    Copied(StoredShape<'a>),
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
        Ok(Some(Self { input, arena, reach, candidates, order }))
    }

    /// The comparisons that each search is counted as.
    pub fn comparisons(&self) -> u64 {
        DISTANCE_COMPARISONS * self.candidates.len() as u64
    }

    /// Offers `ranking` the candidates for `shape`. Returns whether its answer is the true one.
    pub fn search(
        &mut self,
        (shape, excluded): (&StoredShape, u32),
        ranking: &mut Ranking,
        (shapes, rows): (&mut ShapeReader, &mut RowReader),
        worker: &mut Worker,
    ) -> Result<bool> {
        let Some(bounds) = shape.bounds() else { return Ok(false) };
        self.put_in_order(&bounds, ranking.range.metric);
        for &(least, position) in &self.order {
            let Candidate { handle, state, .. } = &mut self.candidates[position];
            if least > ranking.limit() {
                break;
            } else if handle.fid == excluded {
                continue;
            }
            if let State::Unread = state {
                *state = match self.input.accepts(handle, rows)? {
                    true => State::read(shapes.record(handle)?, self.arena)?,
                    false => State::FilteredOut,
                };
            }
            match state {
                State::Copied(other) => ranking.offer(shape, other, *handle)?,
                State::Large => ranking.offer(shape, &shapes.shape(handle)?, *handle)?,
                State::Unread | State::FilteredOut => continue,
            }
            worker.candidates += 1;
            worker.refined += 1;
        }
        Ok(ranking.limit() <= self.reach)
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

impl<'a> State<'a> {
    fn read(record: Record, arena: &'a Bump) -> Result<Self> {
        let Record::Whole(bytes) = record else { return Ok(Self::Large) };
        StoredShape::open(Record::Whole(arena.alloc_slice_copy(bytes))).map(Self::Copied)
    }
}
