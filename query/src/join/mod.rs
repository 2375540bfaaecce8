//! Joins of two layers, and the choice of how to answer them.

mod estimate;
mod survey;

use std::sync::Arc;

use strabo_storage::{Error, ErrorKind, Result};

use crate::exec::{Context, FILTER, Output, REFINE, Stream, Task};
use crate::index::{DistanceIndex, JoinIndex, Splitting, dt_join};
use crate::kernel::Predicate;
use crate::layer::Input;
use crate::pairing::{Pairing, nearest, nested_loop, traverse, with_driver_in_passing};

pub use self::estimate::Expected;
pub use crate::pairing::{Answer, Direction, DistanceRange, How, JoinSide, Relation};

/// How a join finds its pairs. All that can answer a join give the same rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum JoinMethod {
    /// A stored index that holds the answer, or else the R-trees. It never writes.
    #[default]
    Auto,
    /// Both R*-trees, descended together.
    RTree,
    /// The baseline: every box against every other.
    NestedLoop,
    /// The stored join index of the two layers.
    JoinIndex,
    /// Their distance join index, which grows to the distance asked if the file can be written.
    Dji,
    /// The DT-indexes of both layers.
    Dt,
    /// The same without quadtree splitting, for comparison.
    DtUnsplit,
}

impl JoinMethod {
    /// Every method.
    pub const ALL: &[Self] = &[
        Self::Auto,
        Self::RTree,
        Self::NestedLoop,
        Self::JoinIndex,
        Self::Dji,
        Self::Dt,
        Self::DtUnsplit,
    ];

    /// Its name on the command line and in a cost.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::RTree => "rtree",
            Self::NestedLoop => "nested-loop",
            Self::JoinIndex => "join-index",
            Self::Dji => "dji",
            Self::Dt => "dt",
            Self::DtUnsplit => "dt-unsplit",
        }
    }
}

/// A join of two layers.
#[derive(Clone)]
pub struct Join {
    /// Left and right.
    pub inputs: [Input; 2],
    /// What a pair must be like. For `nearest` it has a range.
    pub relation: Relation,
    /// Keeps only so many of each left feature's matches, the nearest.
    pub nearest: Option<usize>,
    /// The shape of the answer.
    pub answer: Answer,
    /// How to find the pairs.
    pub method: JoinMethod,
}

impl Join {
    /// All pairs in that relation, by the R-trees.
    pub fn pairs(inputs: [Input; 2], relation: Relation) -> Self {
        let answer = Answer::Rows(How::Inner);
        Self { inputs, relation, nearest: None, answer, method: JoinMethod::RTree }
    }

    /// Starts the join as a query of its own.
    pub fn start(&self, context: &Arc<Context>, output: Output) -> Result<Stream> {
        let method = self.choose_method();
        context.set_method(method.name());
        // A join's cost lists both phases, even if one has nothing to do.
        context.meter().during(FILTER, || context.meter().during(REFINE, || ()));
        let stages = self.stages(method, context)?;
        if let (JoinMethod::RTree, None) = (method, self.nearest) {
            let [left, right] = self.inputs.each_ref().map(|input| {
                let tree = &input.layer.tree;
                format!(
                    "{} ({} boxes, height {}, {} pages)",
                    input.name,
                    tree.count(),
                    tree.height(),
                    tree.pages()
                )
            });
            context.explain(format!("descend the R*-trees of {left} and {right} together"));
        }
        Ok(Stream::new(context, output, stages))
    }

    /// Starts it as a part of a larger operation, with all its work charged to `phase`.
    pub fn start_in(
        &self,
        phase: &'static str,
        context: &Arc<Context>,
        output: Output,
    ) -> Result<Stream> {
        Ok(Stream::in_phase(phase, context, output, self.stages(self.choose_method(), context)?))
    }

    /// A stored index wins if it holds just what is asked. With a filter or a further test it
    /// would fetch records in fid order, which the clustered trees do far better.
    fn choose_method(&self) -> JoinMethod {
        let Relation { predicate, range, direction, reports_direction, .. } = self.relation;
        let is_plain = self.inputs.iter().all(|input| input.filter().is_none())
            && (self.nearest.is_none() && direction.is_none() && !reports_direction);
        match (self.method, predicate, range) {
            (JoinMethod::Auto, Some(Predicate::Intersects), None)
                if is_plain && JoinIndex::find(&self.inputs).is_some() =>
            {
                JoinMethod::JoinIndex
            }
            (JoinMethod::Auto, None, Some(range))
                if is_plain
                    && DistanceIndex::find(&self.inputs, range.metric)
                        .is_some_and(|(index, _)| index.holds_part_of(&range)) =>
            {
                JoinMethod::Dji
            }
            (JoinMethod::Auto, ..) => JoinMethod::RTree,
            (method, ..) => method,
        }
    }

    fn stages(&self, method: JoinMethod, context: &Context) -> Result<Vec<Task>> {
        let inputs = match (method, self.nearest) {
            (JoinMethod::Auto | JoinMethod::RTree, None) => with_driver_in_passing(&self.inputs),
            _ => self.inputs.clone(),
        };
        let pairing = Pairing::new(&inputs, self.relation, self.answer);
        let last = pairing.last_stage();
        let mut stages = match (method, self.nearest) {
            (JoinMethod::Auto | JoinMethod::RTree, None) => vec![traverse(pairing)],
            (JoinMethod::NestedLoop, None) => vec![nested_loop(pairing)],
            (JoinMethod::Auto | JoinMethod::RTree, Some(k)) => vec![nearest(pairing, k, false)],
            (JoinMethod::NestedLoop, Some(k)) => vec![nearest(pairing, k, true)],
            (_, Some(_)) => return Err(cannot(method, "finds no nearest features")),
            (JoinMethod::JoinIndex, None) => vec![self.by_join_index(pairing, context)?],
            (JoinMethod::Dji, None) => self.by_distance_index(pairing, context)?,
            (JoinMethod::Dt, None) => vec![dt_join(pairing, Splitting::Quadtree, context)?],
            (JoinMethod::DtUnsplit, None) => vec![dt_join(pairing, Splitting::None, context)?],
        };
        stages.extend(last);
        Ok(stages)
    }

    fn by_join_index(&self, pairing: Arc<Pairing>, context: &Context) -> Result<Task> {
        if self.relation.predicate.is_none() {
            return Err(cannot(
                JoinMethod::JoinIndex,
                "holds only pairs that intersect, and needs a predicate",
            ));
        }
        let [left, right] = self.inputs.each_ref().map(|input| &input.name);
        let (index, side) = JoinIndex::find(&self.inputs).ok_or_else(|| {
            let hint = format!("in one file, `create_join_index({left}, {right})` makes one");
            Error::new(
                ErrorKind::NotFound,
                format_args!("{left} and {right} have no join index; {hint}"),
            )
        })?;
        context.explain(format!(
            "read the {} pairs of the join index of {left} and {right}",
            index.pair_count()
        ));
        Ok(index.answer(pairing, side))
    }

    fn by_distance_index(&self, pairing: Arc<Pairing>, context: &Context) -> Result<Vec<Task>> {
        let range = self
            .relation
            .range
            .ok_or_else(|| cannot(JoinMethod::Dji, "needs a distance, such as `within()`"))?;
        Ok(match DistanceIndex::find(&self.inputs, range.metric) {
            Some((index, side)) => index.answer(pairing, range, side == JoinSide::Right, context),
            None => {
                context
                    .explain("no distances are stored: compute them all with the R*-trees".into());
                vec![traverse(pairing)]
            }
        })
    }
}

fn cannot(method: JoinMethod, why: &str) -> Error {
    Error::invalid(format_args!("the method {} {why}; use auto or rtree", method.name()))
}
