//! The K nearest of the features that one search has tried.

use std::collections::BinaryHeap;

use strabo_storage::Result;

use super::{ClassCounts, Condition, DistanceRange, JoinSide, Measures, Relation};
use crate::kernel::{Metric, StoredShape};
use crate::layer::Handle;

pub(super) struct Ranking {
    /// Its range ends at the present limit.
    condition: Condition,
    /// The range that was asked for, which may be endless.
    pub range: DistanceRange,
    pub k: usize,
    /// The side that the neighbours are on.
    pub side: JoinSide,
    /// The nearest so far, farthest on top: the distance's bits, the fid, a position in `found`.
    best: BinaryHeap<(u64, u32, u32)>,
    found: Vec<(Handle, Measures)>,
    pub classes: ClassCounts,
}

impl Ranking {
    pub fn new(condition: &Condition, side: JoinSide, k: usize) -> Self {
        let endless = DistanceRange::within(Metric::Planar, f64::INFINITY);
        let range = condition.relation.range.unwrap_or(endless);
        let mut condition = *condition;
        condition.relation.reports_distance = true;
        condition.relation.range = Some(range);
        let (best, found, classes) = Default::default();
        Self { condition, range, k, side, best, found, classes }
    }

    /// What a feature must meet to be among the answers.
    #[inline]
    pub fn condition(&self) -> &Condition {
        &self.condition
    }

    /// Whether nothing but the distance in the plane counts.
    #[inline]
    pub fn is_planar_alone(&self) -> bool {
        let Relation { predicate, direction, reports_direction, .. } = self.condition.relation;
        matches!(self.range, DistanceRange { metric: Metric::Planar, beyond: None, .. })
            && (predicate.is_none() && direction.is_none() && !reports_direction)
    }

    /// No feature farther than this can be among them.
    #[inline]
    pub fn limit(&self) -> f64 {
        self.condition.relation.range.map_or(f64::INFINITY, |range| range.within)
    }

    /// Tests one feature, whose shape is `other`.
    #[inline]
    pub fn offer(&mut self, shape: &StoredShape, other: &StoredShape, its: Handle) -> Result<()> {
        let pair = self.side.order(other, shape);
        let Some(measures) = self.condition.refine(pair, &mut self.classes)? else { return Ok(()) };
        self.best.push((measures.distance.to_bits(), its.fid, self.found.len() as u32));
        self.found.push((its, measures));
        if self.best.len() > self.k {
            self.best.pop();
        }
        if let Some(&(farthest, ..)) = self.best.peek().filter(|_| self.best.len() == self.k) {
            self.set_limit(f64::from_bits(farthest));
        }
        Ok(())
    }

    /// Replaces `answers` with its own, nearest first and ties by fid, and begins anew.
    #[inline]
    pub fn conclude(&mut self, answers: &mut Vec<(Handle, Measures)>) {
        let mut best = std::mem::take(&mut self.best).into_vec();
        best.sort_unstable();
        answers.clear();
        answers.extend(best.drain(..).map(|(.., position)| self.found[position as usize]));
        self.best = best.into();
        self.found.clear();
        self.set_limit(self.range.within);
    }

    #[inline]
    fn set_limit(&mut self, within: f64) {
        self.condition.relation.range.iter_mut().for_each(|range| range.within = within);
    }
}
