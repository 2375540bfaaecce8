//! Space restriction: from a tuple of nodes to the entries of each that can be in a row.

use strabo_storage::rtree::{BoxRange, Branch, Edge, Rect, ones};
use strabo_storage::{Meter, Result};

use super::graph::Graph;
use super::sweep::Domain;
use super::weights::{Weights, strangers};
use crate::pairing::{Operand, union_of};
use crate::probe::Probe;

/// What became of a tuple of nodes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Outcome {
    /// Their boxes rule out any row, and no page was asked for.
    Pruned,
    /// One of them has no entry that can be in a row.
    Emptied,
    Open,
}

#[derive(Default)]
pub(super) struct Restriction {
    /// The tuple. A node that has been read is cut down to the entries that it has left.
    nodes: Vec<Branch>,
    /// `None` if derived edges are not used.
    pub weights: Option<Weights>,
    order: Vec<(f32, usize)>,
    pub comparisons: u64,
}

impl Restriction {
    pub fn new(is_weighted: bool) -> Self {
        Self { weights: is_weighted.then(Weights::default), ..Self::default() }
    }

    /// Fills the domains with the children of the nodes on `level`. A lower node waits for the
    /// taller trees, and is its own only child.
    pub fn apply(
        &mut self,
        graph: &Graph,
        (tuple, level): (&[Branch], u8),
        domains: &mut [Domain],
        meter: &Meter,
    ) -> Result<Outcome> {
        self.nodes.clear();
        self.nodes.extend(tuple);
        self.weigh(graph);
        self.order.clear();
        for (vertex, node) in tuple.iter().enumerate() {
            let window = self.range(graph, vertex).around();
            self.comparisons += window.comparisons();
            if !window.holds(&node.rect) {
                return Ok(Outcome::Pruned);
            }
            if node.level == level {
                self.order.push((expected_entries(node, &window), vertex));
            } else {
                domains[vertex].branches = vec![*node];
            }
        }
        // The node that is likeliest to have nothing left is read first, and may save the others.
        self.order.sort_unstable_by(|one, other| one.0.total_cmp(&other.0));
        for position in 0..self.order.len() {
            let vertex = self.order[position].1;
            if !self.read(graph, vertex, &mut domains[vertex], meter)? {
                return Ok(Outcome::Emptied);
            }
        }
        if level > 0 {
            // What is left may be smaller, and the sweep of nodes goes by these weights.
            self.weigh(graph);
        }
        Ok(Outcome::Open)
    }

    fn weigh(&mut self, graph: &Graph) {
        self.weights.iter_mut().for_each(|weights| weights.derive(graph, &self.nodes));
    }

    /// What the box of a feature of `vertex` must be like, given the other nodes.
    fn range(&self, graph: &Graph, vertex: usize) -> BoxRange {
        let mut range = BoxRange::ALL;
        for link in &graph.vertices[vertex].links {
            // One that reaches across the antimeridian is left to the sweep.
            if let Probe { first, second: None } =
                graph.probe(link.reversed(), Operand::node(self.nodes[link.to].rect))
            {
                range.intersect(&first);
            }
        }
        if let Some(weights) = &self.weights {
            for other in ones(strangers(graph, vertex)) {
                range.intersect(&weights.reach(other, &self.nodes[other].rect, vertex));
            }
        }
        range
    }

    /// Copies the entries of a node that are in range, and says whether there are any.
    fn read(
        &mut self,
        graph: &Graph,
        vertex: usize,
        domain: &mut Domain,
        meter: &Meter,
    ) -> Result<bool> {
        let (input, range) = (&graph.vertices[vertex].input, self.range(graph, vertex));
        let summary = &mut self.nodes[vertex];
        let node = input.node(summary, meter)?;
        let Domain { entries, branches, .. } = domain;
        if summary.is_leaf() {
            entries.clear();
            node.select(&range.into(), meter, |index| entries.push(node.entry(index)));
            input.sieve(&input.pages(meter), entries)?;
            summary.rect = union_of(entries);
            return Ok(!entries.is_empty());
        }
        branches.clear();
        node.select(&range.into(), meter, |index| branches.push(node.branch(index)));
        summary.rect = branches.iter().fold(Rect::EMPTY, |all, branch| all.union(&branch.rect));
        summary.max_size = [0, 1]
            .map(|axis| branches.iter().map(|branch| branch.max_size[axis]).fold(0.0, f32::max));
        Ok(!branches.is_empty())
    }
}

/// How many features of a node are in a window, were they spread evenly.
fn expected_entries(node: &Branch, window: &BoxRange) -> f32 {
    let edges = node.rect.edges();
    let share = |low: Edge| {
        let (low, high) = (low as usize, low.high() as usize);
        let inside = edges[high].min(window.upper[low]) - edges[low].max(window.lower[high]);
        let extent = edges[high] - edges[low];
        if inside < extent { (inside / extent).max(f32::EPSILON) } else { 1.0 }
    };
    node.count as f32 * share(Edge::MinX) * share(Edge::MinY)
}
