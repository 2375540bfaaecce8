//! Joins of many layers, by a graph with a vertex for each layer and an edge for each predicate.
//!
//! There are two operators: the synchronous `traversal` of all trees, with or without derived
//! `weights`, and the `pipeline` of two-way joins. `plan` chooses from a `sample`.

mod cache;
mod graph;
mod lookup;
mod pipeline;
mod plan;
mod refine;
mod restrict;
mod sample;
mod sweep;
mod traversal;
mod tuples;
mod weights;

use std::sync::Arc;

use strabo_storage::Result;

use self::graph::Graph;
use self::plan::Order;
use self::sample::Estimates;
use crate::exec::{Context, FILTER, Output, REFINE, Stream};
use crate::layer::Input;
use crate::pairing::Relation;

/// The phase that samples the layers for estimates.
const PLAN: &str = "plan";

/// How a multiway join finds its rows. All give the same rows.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum MultijoinMethod {
    /// The one that a sample of the layers says is cheapest.
    #[default]
    Auto,
    /// A pipeline of two-way joins, in the order that a sample says is cheapest.
    Pairwise,
    /// All R*-trees, descended together.
    Mrj,
    /// The same, pruning also between layers that share no edge.
    Weighted,
}

impl MultijoinMethod {
    /// Every method.
    pub const ALL: &[Self] = &[Self::Auto, Self::Pairwise, Self::Mrj, Self::Weighted];

    /// Its name on the command line and in a cost.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Pairwise => "pairwise",
            Self::Mrj => "mrj",
            Self::Weighted => "weighted",
        }
    }
}

/// A join of two or more layers. A row has one feature of each.
pub struct Multijoin {
    /// The layers, each with the name that it has in the query.
    pub layers: Vec<(String, Input)>,
    /// The positions of a left and a right layer, and what must hold between their features.
    pub edges: Vec<([usize; 2], Relation)>,
    /// How to find the rows.
    pub method: MultijoinMethod,
}

impl Multijoin {
    /// Starts the join.
    pub fn start(self, context: &Arc<Context>, output: Output) -> Result<Stream> {
        let graph = Arc::new(Graph::new(self.layers, self.edges)?);
        context.set_method(self.method.name());
        let stages = if graph.vertices.iter().any(|vertex| vertex.input.layer.tree.count() == 0) {
            context.explain("a layer has no geometry, so there are no rows".into());
            Vec::new()
        } else if let MultijoinMethod::Mrj | MultijoinMethod::Weighted = self.method {
            vec![traversal::start(graph, self.method == MultijoinMethod::Weighted, context)]
        } else {
            let only_counts = matches!(output, Output::Count);
            let estimates = Estimates::sample(&graph, context)?;
            let order = Order::cheapest(&graph, &estimates, only_counts);
            if self.method == MultijoinMethod::Auto
                && plan::prefers_traversal(&graph, &estimates, &order, context)
            {
                context.set_method(MultijoinMethod::Weighted.name());
                vec![traversal::start(graph, true, context)]
            } else {
                context.set_method(MultijoinMethod::Pairwise.name());
                order.explain(&graph, context);
                pipeline::stages(graph, &order, only_counts)
            }
        };
        // A join's cost lists both phases, even if one has nothing to do.
        context.meter().during(FILTER, || context.meter().during(REFINE, || ()));
        Ok(Stream::new(context, output, stages))
    }
}
