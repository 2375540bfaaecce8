//! Finding the pairs of two layers that are in some relation.
//!
//! A method finds candidate pairs by their boxes and hands them to the shared refinement, which
//! hands matches to the collector. So all methods give the same rows, in every shape of answer.

mod block;
mod blocking;
mod candidates;
mod collect;
mod condition;
mod direction;
mod locate;
mod lookup;
mod matcher;
mod nearest;
mod nested_loop;
mod podium;
mod ranking;
mod refine;
mod rules;
mod schedule;
mod stored;
mod traverse;
mod vicinity;

use std::sync::Arc;

use strabo_storage::rtree::Rect;

use self::collect::Collector;
use crate::exec::Task;
use crate::layer::Input;

pub(crate) use blocking::Blocking;
pub use collect::{Answer, How};
pub(crate) use condition::{ClassCounts, Condition, Measures, Verdict};
pub use condition::{DistanceRange, Relation};
pub use direction::Direction;
pub(crate) use lookup::lookup;
pub(crate) use matcher::union_of;
pub(crate) use nearest::{Searcher, nearest};
pub(crate) use nested_loop::{nested_loop, nested_loop_block};
pub(crate) use refine::tally_classes;
pub(crate) use rules::Operand;
pub(crate) use stored::{StoredPair, stored_pairs};
pub(crate) use traverse::{driver_of, traverse, with_driver_in_passing};

/// One of the two layers of a join.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JoinSide {
    /// The first.
    Left,
    /// The second.
    Right,
}

impl JoinSide {
    #[inline]
    pub(crate) fn other(self) -> Self {
        if self == Self::Left { Self::Right } else { Self::Left }
    }

    /// `own`, which is on this side, and `other` as left and right.
    #[inline]
    pub(crate) fn order<T>(self, own: T, other: T) -> [T; 2] {
        if self == Self::Left { [own, other] } else { [other, own] }
    }
}

/// What all the tasks of a join share.
pub(crate) struct Pairing {
    pub inputs: [Input; 2],
    pub condition: Condition,
    collector: Arc<Collector>,
}

impl Pairing {
    pub fn new(inputs: &[Input; 2], relation: Relation, answer: Answer) -> Arc<Self> {
        let collector = Arc::new(Collector::new(answer, inputs, &relation));
        Arc::new(Self {
            inputs: inputs.each_ref().map(Input::remembering),
            condition: relation.into(),
            collector,
        })
    }

    /// Another part of the same answer.
    pub fn with_relation(&self, relation: Relation) -> Arc<Self> {
        Arc::new(Self {
            inputs: self.inputs.clone(),
            condition: relation.into(),
            collector: self.collector.clone(),
        })
    }

    /// The stage that gives the rows which are known only when all pairs are, if there are such.
    pub fn last_stage(&self) -> Option<Task> {
        self.collector.clone().last_stage(&self.inputs)
    }

    #[inline]
    pub fn input(&self, side: JoinSide) -> &Input {
        &self.inputs[side as usize]
    }

    /// The box around one side's features.
    #[inline]
    pub fn extent(&self, side: JoinSide) -> Rect {
        self.input(side).layer.tree.extent()
    }

    /// Whether any filter applies.
    pub fn is_filtered(&self) -> bool {
        self.inputs.iter().any(|input| input.filter().is_some())
    }
}
