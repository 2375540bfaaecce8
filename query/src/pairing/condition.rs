//! The test of a pair of features: on boxes for the filter, and on geometry for the refinement.
//!
//! Intersection, distance and direction joins are one traversal with different conditions.

use strabo_storage::Result;
use strabo_storage::rtree::{BoxRange, DISTANCE_COMPARISONS, Rect};

use super::JoinSide;
use super::direction::Direction;
use super::rules::{Operand, Rules};
use crate::geometry::Bounds;
use crate::kernel::{
    BoxDirection, DirectionMatrix, Metric, Predicate, Refinement, StoredShape, direction_matrix,
};
use crate::probe::{Probe, bounds_of, rect_around};

/// The distances that a pair may have.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct DistanceRange {
    /// How they are measured.
    pub metric: Metric,
    /// The greatest, which may be infinite.
    pub within: f64,
    /// A distance that they must exceed.
    pub beyond: Option<f64>,
}

impl DistanceRange {
    /// From 0 to `within`, both included.
    pub fn within(metric: Metric, within: f64) -> Self {
        Self { metric, within, beyond: None }
    }
}

/// What a query asks of a pair. All that is given must hold.
#[derive(Clone, Copy, Debug, Default)]
pub struct Relation {
    /// "Left *predicate* right."
    pub predicate: Option<Predicate>,
    /// Their distance.
    pub range: Option<DistanceRange>,
    /// Where left lies, seen from right.
    pub direction: Option<Direction>,
    /// Rows are to carry the distance. It needs a `range`.
    pub reports_distance: bool,
    /// Rows are to carry the direction matrix.
    pub reports_direction: bool,
}

impl From<Predicate> for Relation {
    fn from(predicate: Predicate) -> Self {
        Self { predicate: Some(predicate), ..Self::default() }
    }
}

impl Relation {
    /// Whether all that is asked of a pair is that it intersects.
    #[inline]
    pub(crate) fn is_intersection(&self) -> bool {
        self.predicate == Some(Predicate::Intersects)
            && (self.range.is_none() && self.direction.is_none() && !self.reports_direction)
    }

    /// What a feature's box must be like to be in this relation with one whose box is `known`,
    /// and which is on `known_side`. All boxes that will be probed lie in `extent`.
    #[inline]
    pub fn probe(&self, known_side: JoinSide, known: &Rect, extent: &Rect) -> Probe {
        Condition::from(*self).probe(known_side, &Operand::feature(*known), extent)
    }
}

/// What was measured of a matching pair. Only what the relation reports is meaningful.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Measures {
    pub distance: f64,
    pub direction: DirectionMatrix,
}

/// What boxes alone say of a pair of features, or of all the pairs beneath nodes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    No,
    Maybe,
    /// They match, with the measures of [`Condition::settled_measures`].
    Yes,
}

/// How many refined pairs were of each [`Refinement`] class.
pub(crate) type ClassCounts = [u64; 3];

/// A relation, worked out for boxes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Condition {
    pub relation: Relation,
    necessary: Rules,
    /// Any one of these proves the direction. Without a direction there is one, with no rules.
    sufficient: [Option<Rules>; 4],
    /// Boxes can prove a match, and nothing more must be measured.
    can_accept: bool,
}

impl From<Relation> for Condition {
    fn from(relation: Relation) -> Self {
        let covers =
            Rules::on_both_axes(|low, high| Rules::below(low, low) | Rules::above(high, high));
        let covered =
            Rules::on_both_axes(|low, high| Rules::above(low, low) | Rules::below(high, high));
        let mut necessary = match relation.predicate {
            None => Rules::NONE,
            Some(Predicate::Contains | Predicate::Covers) => covers,
            Some(Predicate::Within | Predicate::CoveredBy) => covered,
            Some(Predicate::Equals) => covers | covered,
            Some(_) => Rules::MEETING,
        };
        let mut sufficient =
            [(!relation.reports_direction).then_some(Rules::NONE), None, None, None];
        if let Some(direction) = relation.direction {
            necessary = necessary | direction.necessary();
            let ways = direction.sufficient(relation.reports_direction);
            sufficient = std::array::from_fn(|index| ways.get(index).copied());
        }
        let can_accept =
            relation.predicate.is_none() && !relation.reports_distance && sufficient[0].is_some();
        Self { relation, necessary, sufficient, can_accept }
    }
}

impl Condition {
    /// What a feature's box must be like to match `known`, which is on `known_side`.
    /// All such boxes lie in `extent`.
    #[inline]
    pub fn probe(&self, known_side: JoinSide, known: &Operand, extent: &Rect) -> Probe {
        if self.necessary == Rules::MEETING && self.relation.range.is_none() {
            return Probe::meeting(&known.rect);
        }
        let restricted = |mut range| {
            self.necessary.restrict(&mut range, known_side, known);
            range
        };
        let Some(range) = self.relation.range.filter(|range| range.within.is_finite()) else {
            return restricted(BoxRange::ALL).into();
        };
        let mut windows = range
            .metric
            .reach(&bounds_of(&known.rect), range.within)
            .boxes_over(&bounds_of(extent));
        let (first, second) = (windows.next(), windows.reduce(|one, other| one.union(&other)));
        let meeting = |window: Bounds| restricted(BoxRange::meeting(&rect_around(&window)));
        Probe {
            first: first.map_or(BoxRange::meeting(&Rect::EMPTY), meeting),
            second: second.map(meeting),
        }
    }

    /// Whether [`Self::judge`] ever says anything but maybe.
    #[inline]
    pub fn can_judge(&self) -> bool {
        self.can_accept || self.relation.range.is_some()
    }

    /// What more than the probe the boxes say: the least and greatest distance between them, and
    /// whether they prove the direction.
    #[inline]
    pub fn judge(&self, boxes: &[Operand; 2], comparisons: &mut u64) -> Verdict {
        let mut is_proven = self.can_accept;
        if let Some(DistanceRange { metric, within, beyond }) = self.relation.range {
            let (left, right) = (bounds_of(&boxes[0].rect), bounds_of(&boxes[1].rect));
            let least = metric.lower_bound(&left, &right);
            *comparisons += DISTANCE_COMPARISONS;
            if least > within {
                return Verdict::No;
            }
            if is_proven || beyond.is_some() {
                let greatest = metric.upper_bound(&left, &right);
                *comparisons += DISTANCE_COMPARISONS;
                if beyond.is_some_and(|beyond| greatest <= beyond) {
                    return Verdict::No;
                }
                is_proven &= greatest <= within && beyond.is_none_or(|beyond| least > beyond);
            }
        }
        let mut ways = self.sufficient.iter().flatten();
        if is_proven && ways.any(|rules| rules.are_certain(boxes, comparisons)) {
            Verdict::Yes
        } else {
            Verdict::Maybe
        }
    }

    /// The same condition for the features beneath two nodes, less the rules that these settle.
    #[inline]
    pub fn narrowed(&self, nodes: [Rect; 2], comparisons: &mut u64) -> Self {
        if self.relation.direction.is_none() {
            return *self;
        }
        let all = self.sufficient.iter().flatten().fold(self.necessary, |all, &rules| all | rules);
        let (always, never) = all.settled_by(&nodes.map(Operand::node), comparisons);
        let sufficient = self
            .sufficient
            .map(|rules| Some(rules.filter(|rules| !rules.shares(never))?.without(always)));
        Self { necessary: self.necessary.without(always), sufficient, ..*self }
    }

    /// The measures of a pair that was accepted on its boxes.
    #[inline]
    pub fn settled_measures(&self) -> Measures {
        Measures {
            distance: 0.0,
            direction: self.relation.direction.map(|wanted| wanted.tiles).unwrap_or_default(),
        }
    }

    /// The exact test.
    #[inline]
    pub fn refine(
        &self,
        [left, right]: [&StoredShape; 2],
        classes: &mut ClassCounts,
    ) -> Result<Option<Measures>> {
        let (relation, mut measures) = (&self.relation, Measures::default());
        if relation.direction.is_some() || relation.reports_direction {
            let Some((target, reference)) = left.bounds().zip(right.bounds()) else {
                return Ok(None);
            };
            let boxes = BoxDirection::of(&target, &reference);
            classes[boxes.refinement() as usize] += 1;
            measures.direction = match boxes.refinement() {
                Refinement::None => boxes.possible_tiles(),
                _ => direction_matrix(left, &reference)?,
            };
            if relation.direction.is_some_and(|wanted| !wanted.accepts(measures.direction)) {
                return Ok(None);
            }
        }
        if let Some(predicate) = relation.predicate
            && !predicate.holds(left, right)?
        {
            return Ok(None);
        }
        let is_in_range = match relation.range {
            None => true,
            Some(DistanceRange { metric, within, beyond }) if relation.reports_distance => {
                let Some(distance) = metric.distance(left, right, within)? else { return Ok(None) };
                measures.distance = distance;
                beyond.is_none_or(|beyond| distance > beyond)
            }
            Some(DistanceRange { metric, within, beyond }) => {
                metric.within(left, right, within)?
                    && !beyond.map_or(Ok(false), |beyond| metric.within(left, right, beyond))?
            }
        };
        Ok(is_in_range.then_some(measures))
    }
}
