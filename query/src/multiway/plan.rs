//! Choosing the order of a pipeline, and between that and the traversal.
//!
//! Costs are rough nanoseconds on one core, and only their ratios matter.

use strabo_storage::rtree::ones;

use super::graph::{Graph, Link, VertexSet};
use super::sample::Estimates;
use crate::exec::Context;

/// Reading a feature's entry, and trying a filter on its row.
const SCAN: f64 = 15.0;
const FILTER_ROW: f64 = 60.0;
/// Taking an anchor down a tree, and joining some anchors with a leaf.
const ANCHOR: f64 = 150.0;
const LEAF: f64 = 3000.0;
/// Making, sorting and passing on a partial row.
const TUPLE: f64 = 60.0;
/// An exact test, and what a large shape adds to it.
const TEST: f64 = 180.0;
const LARGE_TEST: f64 = 120.0;
/// For each layer: restricting and sweeping a tuple of leaves, and finding a tuple of features.
const NODE_TUPLE: f64 = 400.0;
const FEATURE_TUPLE: f64 = 30.0;

/// The layers in the order in which a pipeline joins them.
#[derive(Clone)]
pub(super) struct Order {
    first: usize,
    /// The edge that leads to each later layer, and the partial rows expected after it.
    steps: Vec<(Link, f64)>,
    cost: f64,
    joined: VertexSet,
    rows: f64,
    /// How many distinct features of each joined layer are in those rows, at most.
    distinct: Vec<f64>,
}

impl Order {
    /// Keeps the few cheapest orders of each length, which finds the best one for small graphs.
    pub fn cheapest(graph: &Graph, estimates: &Estimates, only_counts: bool) -> Self {
        const KEPT: usize = 32;
        let start = |first| Self::starting(graph, estimates, first);
        let mut orders: Vec<_> = (0..graph.width()).map(start).collect();
        for _ in 1..graph.width() {
            let mut longer = Vec::new();
            for order in &orders {
                let links = ones(order.joined).flat_map(|from| graph.links(from, !order.joined));
                longer.extend(links.map(|link| order.then(graph, estimates, link, only_counts)));
            }
            // Orders of the same layers have the same future, so only the cheapest goes on.
            longer.sort_by(|one, other| {
                one.joined.cmp(&other.joined).then(one.cost.total_cmp(&other.cost))
            });
            longer.dedup_by_key(|order| order.joined);
            longer.sort_by(|one, other| one.cost.total_cmp(&other.cost));
            longer.truncate(KEPT);
            orders = longer;
        }
        orders.swap_remove(0)
    }

    pub fn first(&self) -> usize {
        self.first
    }

    pub fn links(&self) -> impl Iterator<Item = Link> {
        self.steps.iter().map(|&(link, _)| link)
    }

    pub fn explain(&self, graph: &Graph, context: &Context) {
        context.explain(format!("start from {}", graph.vertices[self.first].name));
        for (link, rows) in &self.steps {
            let (name, edge) = (&graph.vertices[link.to].name, graph.describe(link.edge));
            context.explain(format!("look up {name} by {edge}, for about {rows:.0} rows"));
        }
    }

    fn starting(graph: &Graph, estimates: &Estimates, first: usize) -> Self {
        let layer = &estimates.layers[first];
        let (rows, mut distinct) = (layer.features * layer.passing, vec![0.0; graph.width()]);
        distinct[first] = rows;
        let cost = layer.scanned * (SCAN + filter_cost(graph, first)) + rows * TUPLE;
        Self { first, steps: Vec::new(), cost, joined: 1 << first, rows, distinct }
    }

    fn then(&self, graph: &Graph, estimates: &Estimates, link: Link, only_counts: bool) -> Self {
        let (from, to) = (&estimates.layers[link.from], &estimates.layers[link.to]);
        let (edge, mut next) = (&estimates.edges[link.edge], self.clone());
        let anchors = self.distinct[link.from];
        let share = anchors / from.features;
        let (candidates, pairs) = (edge.candidates * share, edge.matches * share * to.passing);
        let fan_out = edge.matches / from.features * to.passing;
        // Between anchors that lie together, which meet their share of leaves, and scattered ones.
        let leaves = (edge.leaves * share.sqrt()).min(candidates + anchors);
        next.cost += anchors * ANCHOR
            + leaves * LEAF
            + candidates.min(to.features) * filter_cost(graph, link.to)
            + share * to.passing * tests_cost(estimates, link.edge);
        next.rows *= fan_out;
        let mut tuples = if only_counts { self.merged(graph) * fan_out } else { next.rows };
        next.cost += tuples * TUPLE;
        for closing in graph.links(link.to, self.joined).filter(|other| other.edge != link.edge) {
            next.cost += (tuples * TEST).min(tests_cost(estimates, closing.edge));
            let kept = closing_share(estimates, closing);
            (next.rows, tuples) = (next.rows * kept, tuples * kept);
        }
        next.joined |= 1 << link.to;
        next.distinct[link.to] = pairs.min(to.features * to.passing);
        next.distinct.iter_mut().for_each(|distinct| *distinct = distinct.min(next.rows));
        next.steps.push((link, next.rows));
        next
    }

    /// The tuples that are left of the rows when only the features that edges still need are kept.
    fn merged(&self, graph: &Graph) -> f64 {
        let needed = self.joined & graph.neighbours(graph.all() & !self.joined);
        self.rows.min(ones(needed).map(|vertex| self.distinct[vertex].max(1.0)).product())
    }
}

fn filter_cost(graph: &Graph, vertex: usize) -> f64 {
    graph.vertices[vertex].input.filter().map_or(0.0, |_| FILTER_ROW)
}

/// Refining all candidates of an edge.
fn tests_cost(estimates: &Estimates, edge: usize) -> f64 {
    estimates.edges[edge].candidates * TEST + estimates.edges[edge].large * LARGE_TEST
}

/// The share of rows that an edge between two of their layers keeps. Their features are close
/// together already, so it is far more than of all pairs.
fn closing_share(estimates: &Estimates, link: Link) -> f64 {
    let edge = &estimates.edges[link.edge];
    let fewer = estimates.layers[link.from].features.min(estimates.layers[link.to].features);
    0.5 * (edge.matches / edge.candidates.max(fewer))
}

/// Whether the weighted traversal is expected to cost less than the pipeline.
pub(super) fn prefers_traversal(
    graph: &Graph,
    estimates: &Estimates,
    order: &Order,
    context: &Context,
) -> bool {
    let first = &estimates.layers[order.first];
    let (mut leaves, mut features) = (first.leaves, first.features * first.passing);
    for link in order.links() {
        let (from, edge) = (&estimates.layers[link.from], &estimates.edges[link.edge]);
        leaves *= edge.leaves / from.leaves;
        features *= edge.candidates / from.features * estimates.layers[link.to].passing;
    }
    let tests = (0..graph.edges.len()).map(|edge| {
        let passing: f64 =
            graph.edges[edge].ends.iter().map(|&end| estimates.layers[end].passing).product();
        tests_cost(estimates, edge) * passing.min(features / estimates.edges[edge].candidates)
    });
    let filters = estimates.layers.iter().enumerate().map(|(vertex, layer)| {
        layer.features.min(leaves * layer.features / layer.leaves) * filter_cost(graph, vertex)
    });
    let cost = graph.width() as f64 * (leaves * NODE_TUPLE + features * FEATURE_TUPLE)
        + tests.chain(filters).sum::<f64>();
    context.explain(format!(
        "estimate: pairwise costs {:.3}, and weighted {:.3} for {leaves:.0} tuples of leaves",
        order.cost / 1e6,
        cost / 1e6
    ));
    cost < order.cost
}
