//! Settling features against one shape by their boxes, without reading their geometry.
//!
//! If no edge of the shape comes near a box, all that is in it is inside the shape or all outside.

use std::ops::Range;

use strabo_storage::Result;
use strabo_storage::rtree::{Rect, ones};

use super::{Condition, JoinSide, Relation, Verdict};
use crate::geometry::Bounds;
use crate::kernel::{BoxLocation, BoxLocations, Predicate, StoredShape};
use crate::probe::{bounds_of, rect_around};

/// Neighbours in a list are located by the box around so many, and what that leaves open by fewer.
const RUNS: [usize; 3] = [BoxLocations::MOST, 8, 1];

/// Whether a box as small as `small` has a fair chance to miss the edges of a shape in `large`.
#[inline]
pub(super) fn dwarfs(large: &Rect, small: &Rect) -> bool {
    let reach = |rect: &Rect| (rect.max_x - rect.min_x) + (rect.max_y - rect.min_y);
    reach(large) > 2.0 * reach(small)
}

/// The set of the first `count` positions, which is 1 to 64.
#[inline]
fn first(count: usize) -> u64 {
    u64::MAX >> (u64::BITS as usize - count)
}

impl Condition {
    /// Settles those of `partners` that it can. Neighbours in the list should lie close together.
    /// `conclude` is shown the parts that match, and those that are left to be tested.
    #[inline]
    pub fn settle<T>(
        &self,
        (shape, side): (&StoredShape, JoinSide),
        partners: &[T],
        rect_of: &impl Fn(&T) -> Rect,
        conclude: &mut impl FnMut(&[T], Verdict) -> Result<()>,
    ) -> Result<()> {
        let own = shape.bounds().map_or(Rect::EMPTY, |own| rect_around(&own));
        if !self.can_locate() || !partners.iter().any(|partner| dwarfs(&own, &rect_of(partner))) {
            return conclude(partners, Verdict::Maybe);
        }
        let inside = self.verdict_inside(side);
        let mut windows = Vec::with_capacity(partners.len().min(BoxLocations::MOST));
        // For each window, the set of the partners in it.
        let mut members = [0; BoxLocations::MOST];
        for part in partners.chunks(BoxLocations::MOST) {
            let mut open = first(part.len());
            let mut matching = 0;
            // With few partners, a box around them all saves less than it costs.
            for length in RUNS.into_iter().filter(|&length| length / 2 < part.len()) {
                windows.clear();
                for (index, run) in part.chunks(length).enumerate() {
                    let set = first(run.len()) << (index * length);
                    if open & set == 0 {
                        continue;
                    }
                    let around = run.iter().fold(Rect::EMPTY, |all, one| all.union(&rect_of(one)));
                    if dwarfs(&own, &around)
                        && let Some(window) = self.window(shape, &around)
                    {
                        members[windows.len()] = set;
                        windows.push(window);
                    }
                }
                if windows.is_empty() {
                    continue;
                }
                let found = shape.locate_boxes(&windows)?;
                let partners_in = |set| ones(set).fold(0, |all, window| all | members[window]);
                let unsettled = if inside == Verdict::Maybe { found.inside } else { 0 };
                open &= !partners_in(first(windows.len()) & !found.undecided & !unsettled);
                matching |= if inside == Verdict::Yes { partners_in(found.inside) } else { 0 };
            }
            for (set, verdict) in [(matching, Verdict::Yes), (open, Verdict::Maybe)] {
                stretches(set).try_for_each(|stretch| conclude(&part[stretch], verdict))?;
            }
        }
        Ok(())
    }

    /// Whether every feature in `rect` matches `shape`, which is on `side`, or none does.
    #[inline]
    pub(super) fn locate(
        &self,
        shape: &StoredShape,
        side: JoinSide,
        rect: &Rect,
    ) -> Result<Verdict> {
        let Some(window) = self.window(shape, rect) else { return Ok(Verdict::Maybe) };
        Ok(match shape.locate_box(&window)? {
            BoxLocation::Outside => Verdict::No,
            BoxLocation::Inside => self.verdict_inside(side),
            BoxLocation::Undecided => Verdict::Maybe,
        })
    }

    /// Whether [`Self::locate`] applies: a pair must meet, or be near.
    #[inline]
    pub(super) fn can_locate(&self) -> bool {
        self.relation.predicate.is_some()
            || self.relation.range.is_some_and(|range| range.within.is_finite())
    }

    /// What `shape` must reach into to match a feature in `rect`, unless that is endless.
    #[inline]
    fn window(&self, shape: &StoredShape, rect: &Rect) -> Option<Bounds> {
        let mut window = bounds_of(rect);
        if let Relation { predicate: None, range: Some(range), .. } = self.relation
            && let Some(extent) = shape.bounds()
        {
            let reach = range.metric.reach(&window, range.within).boxes_over(&extent);
            window = reach.fold(window, |all, part| all.union(&part));
        }
        (window.max_x - window.min_x + window.max_y - window.min_y).is_finite().then_some(window)
    }

    /// What follows for a feature that lies in the interior of a shape on `side`.
    #[inline]
    fn verdict_inside(&self, side: JoinSide) -> Verdict {
        let Relation { predicate, range, direction, reports_direction, .. } = self.relation;
        let predicate = predicate
            .map(|predicate| if side == JoinSide::Left { predicate } else { predicate.converse() });
        let holds = matches!(
            predicate,
            None | Some(Predicate::Intersects | Predicate::Contains | Predicate::Covers)
        );
        if !holds || range.is_some_and(|range| range.beyond.is_some()) {
            Verdict::No
        } else if direction.is_none() && !reports_direction {
            Verdict::Yes
        } else {
            Verdict::Maybe
        }
    }
}

/// The stretches of consecutive positions in a set.
#[inline]
fn stretches(mut set: u64) -> impl Iterator<Item = Range<usize>> {
    std::iter::from_fn(move || {
        let start = (set != 0).then(|| set.trailing_zeros() as usize)?;
        let end = start + (set >> start).trailing_ones() as usize;
        set &= !first(end);
        Some(start..end)
    })
}
