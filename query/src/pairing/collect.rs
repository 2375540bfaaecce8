//! From matching pairs to the rows of an answer.

use std::sync::Arc;

use strabo_storage::rtree::Entry;

use super::{JoinSide, Measures, Relation};
use crate::exec::{Batch, Task};
use crate::fid_table::{FidCounts, FidTable};
use crate::kernel::DirectionMatrix;
use crate::layer::{Handle, Input};
use crate::scan;

/// Which rows a join gives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum How {
    /// Each matching pair.
    #[default]
    Inner,
    /// Those, and each left feature that has no match, alone.
    Left,
    /// Each left feature that has a match, once.
    Semi,
    /// Each left feature that has none.
    Anti,
}

/// The shape of a join's answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Answer {
    /// Pairs, or left features.
    Rows(How),
    /// Each feature of one side, with its number of matches.
    CountBy(JoinSide),
}

impl Answer {
    /// The sides whose features are in each row.
    pub fn sides(self) -> &'static [JoinSide] {
        match self {
            Self::Rows(How::Inner | How::Left) => &[JoinSide::Left, JoinSide::Right],
            Self::Rows(How::Semi | How::Anti) | Self::CountBy(JoinSide::Left) => &[JoinSide::Left],
            Self::CountBy(JoinSide::Right) => &[JoinSide::Right],
        }
    }
}

enum Tally {
    Inner,
    /// The left features that have matched.
    Marks(How, FidTable<1>),
    Counts(JoinSide, FidCounts),
}

pub(super) struct Collector {
    tally: Tally,
    relation: Relation,
}

impl Collector {
    pub fn new(answer: Answer, inputs: &[Input; 2], relation: &Relation) -> Self {
        let tally = match answer {
            Answer::Rows(How::Inner) => Tally::Inner,
            Answer::Rows(how) => Tally::Marks(how, FidTable::new(inputs[0].layer.last_fid)),
            Answer::CountBy(side) => {
                Tally::Counts(side, FidCounts::new(inputs[side as usize].layer.last_fid))
            }
        };
        Self { tally, relation: *relation }
    }

    /// Whether a match would only add one to the count of rows.
    #[inline]
    pub fn only_counts(&self, out: &Batch) -> bool {
        out.only_counts() && matches!(self.tally, Tally::Inner)
    }

    /// Whether another match of this left feature would change nothing.
    #[inline]
    pub fn is_done_with(&self, left: u32) -> bool {
        matches!(&self.tally, Tally::Marks(How::Semi | How::Anti, marks) if marks.get(left) == 1)
    }

    #[inline]
    pub fn emit(&self, out: &mut Batch, pair: [Handle; 2], measures: Measures) {
        match &self.tally {
            Tally::Inner => self.relation.push(out, &pair, measures),
            Tally::Counts(side, counts) => counts.add_one(pair[*side as usize].fid),
            Tally::Marks(how, _) => {
                let is_first = self.mark(pair[0].fid);
                match how {
                    How::Left => self.relation.push(out, &pair, measures),
                    How::Semi if is_first => out.push(&pair[..1]),
                    _ => {}
                }
            }
        }
    }

    /// Notes that a left feature has matched, if that matters. Returns whether it is news.
    #[inline]
    fn mark(&self, left: u32) -> bool {
        matches!(&self.tally, Tally::Marks(_, marks) if marks.get(left) == 0 && marks.set(left, 1) == 0)
    }

    /// Emits a left feature with each of its neighbours.
    #[inline]
    pub fn emit_each(
        &self,
        out: &mut Batch,
        left: Handle,
        rights: impl ExactSizeIterator<Item = (Handle, Measures)> + Clone,
    ) {
        if matches!(self.tally, Tally::Inner) && !self.relation.reports_direction {
            out.push_pairs(rights.clone().map(|(right, _)| [left, right]));
            if self.relation.reports_distance {
                out.distances.extend(rights.map(|(_, measures)| measures.distance));
            }
            return;
        }
        rights.for_each(|(right, measures)| self.emit(out, [left, right], measures));
    }

    /// Emits every pair of a left and a right entry.
    #[inline]
    pub fn emit_all(&self, out: &mut Batch, [lefts, rights]: [&[Entry]; 2], measures: Measures) {
        if self.only_counts(out) {
            out.rows += lefts.len() as u64 * rights.len() as u64;
            return;
        }
        let makes_plain_rows = !(self.relation.reports_distance || self.relation.reports_direction);
        let pair = |left: &Entry, right: &Entry| [left.payload.into(), right.payload.into()];
        match &self.tally {
            Tally::Inner if makes_plain_rows && lefts.len() > rights.len() => {
                for right in rights {
                    out.push_pairs(lefts.iter().map(|left| pair(left, right)));
                }
                return;
            }
            Tally::Inner | Tally::Marks(How::Left, _) if makes_plain_rows => {
                for left in lefts.iter().filter(|_| !rights.is_empty()) {
                    self.mark(left.payload[0]);
                    out.push_pairs(rights.iter().map(|right| pair(left, right)));
                }
                return;
            }
            _ => {}
        }
        for left in lefts.iter().filter(|left| !self.is_done_with(left.payload[0])) {
            let left = left.payload.into();
            rights.iter().for_each(|right| self.emit(out, [left, right.payload.into()], measures));
        }
    }

    /// The rows that are known only when all pairs are.
    pub fn last_stage(self: Arc<Self>, inputs: &[Input; 2]) -> Option<Task> {
        let side = match self.tally {
            Tally::Inner | Tally::Marks(How::Semi, _) => return None,
            Tally::Marks(..) => JoinSide::Left,
            Tally::Counts(side, _) => side,
        };
        Some(scan::all(inputs[side as usize].clone(), move |worker, entries| {
            entries.iter().for_each(|entry| self.conclude(&mut worker.out, entry.payload.into()));
            Ok(())
        }))
    }

    fn conclude(&self, out: &mut Batch, feature: Handle) {
        match &self.tally {
            Tally::Counts(_, counts) => {
                out.push(&[feature]);
                out.counts.push(counts.get(feature.fid));
            }
            Tally::Marks(How::Left, marks) if marks.get(feature.fid) == 0 => {
                let unmatched = Measures { distance: f64::NAN, direction: DirectionMatrix::EMPTY };
                self.relation.push(out, &[feature, Handle::default()], unmatched);
            }
            Tally::Marks(How::Anti, marks) if marks.get(feature.fid) == 0 => out.push(&[feature]),
            _ => {}
        }
    }
}

impl Relation {
    /// Adds a row, with the measures that this reports.
    #[inline]
    pub(crate) fn push(&self, out: &mut Batch, row: &[Handle], measures: Measures) {
        out.push(row);
        if self.reports_distance {
            out.distances.push(measures.distance);
        }
        if self.reports_direction {
            out.directions.push(measures.direction);
        }
    }
}
