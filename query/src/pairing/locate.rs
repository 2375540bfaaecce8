//! Settling many features against one shape at once, without reading their geometry.
//!
//! If no edge of the shape comes near the box around them, they are all inside it or all outside.

use strabo_storage::Result;
use strabo_storage::rtree::Rect;

use super::{Condition, JoinSide, Relation, Verdict};
use crate::kernel::{BoxLocation, Predicate, StoredShape};
use crate::probe::{bounds_of, rect_around};

/// Fewer neighbours than this are quicker tested one by one than located together.
const WORTH_LOCATING: usize = 6;

/// Whether a box as small as `small` has a fair chance to miss the edges of a shape in `large`.
#[inline]
pub(super) fn dwarfs(large: &Rect, small: &Rect) -> bool {
    let reach = |rect: &Rect| (rect.max_x - rect.min_x) + (rect.max_y - rect.min_y);
    reach(large) > 2.0 * reach(small)
}

impl Condition {
    /// Halves `partners`, whose neighbours in the list lie close together, until each part is
    /// settled or small. `conclude` is shown the parts that match, and those left to be tested.
    #[inline]
    pub fn settle<T>(
        &self,
        (shape, side): (&StoredShape, JoinSide),
        partners: &[T],
        rect_of: &impl Fn(&T) -> Rect,
        conclude: &mut impl FnMut(&[T], Verdict) -> Result<()>,
    ) -> Result<()> {
        // A short line is as quickly tested against a feature as against its box.
        if partners.len() < WORTH_LOCATING
            || !self.can_locate()
            || !(shape.has_area() || shape.is_large())
        {
            return conclude(partners, Verdict::Maybe);
        }
        let around = partners.iter().fold(Rect::EMPTY, |all, partner| all.union(&rect_of(partner)));
        let own = shape.bounds().map_or(Rect::EMPTY, |own| rect_around(&own));
        match if dwarfs(&own, &around) {
            self.locate(shape, side, &around)?
        } else {
            Verdict::Maybe
        } {
            Verdict::No => Ok(()),
            Verdict::Yes => conclude(partners, Verdict::Yes),
            Verdict::Maybe => {
                let (first, second) = partners.split_at(partners.len() / 2);
                self.settle((shape, side), first, rect_of, conclude)?;
                self.settle((shape, side), second, rect_of, conclude)
            }
        }
    }

    /// Whether every feature in `rect` matches `shape`, which is on `side`, or none does.
    #[inline]
    pub(super) fn locate(
        &self,
        shape: &StoredShape,
        side: JoinSide,
        rect: &Rect,
    ) -> Result<Verdict> {
        let Relation { predicate, range, direction, reports_direction, .. } = self.relation;
        let (mut window, is_predicate) = (bounds_of(rect), predicate.is_some());
        if let (Some(range), Some(extent), false) = (range, shape.bounds(), is_predicate) {
            let reach = range.metric.reach(&window, range.within).boxes_over(&extent);
            window = reach.fold(window, |all, part| all.union(&part));
        }
        if !(window.max_x - window.min_x + window.max_y - window.min_y).is_finite() {
            return Ok(Verdict::Maybe);
        }
        let predicate = predicate
            .map(|predicate| if side == JoinSide::Left { predicate } else { predicate.converse() });
        let holds_inside = matches!(
            predicate,
            None | Some(Predicate::Intersects | Predicate::Contains | Predicate::Covers)
        ) && range.is_none_or(|range| range.beyond.is_none());
        Ok(match shape.locate_box(&window)? {
            BoxLocation::Outside => Verdict::No,
            BoxLocation::Inside if !holds_inside => Verdict::No,
            BoxLocation::Inside if direction.is_none() && !reports_direction => Verdict::Yes,
            _ => Verdict::Maybe,
        })
    }

    /// Whether [`Self::locate`] applies: a pair must meet, or be near.
    #[inline]
    pub(super) fn can_locate(&self) -> bool {
        self.relation.predicate.is_some()
            || self.relation.range.is_some_and(|range| range.within.is_finite())
    }
}
