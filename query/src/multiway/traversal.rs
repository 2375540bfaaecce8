//! The multiway R-tree join: all trees descended together, a tuple of nodes at a time.

use std::sync::Arc;

use strabo_storage::Result;
use strabo_storage::rtree::Branch;

use super::graph::{Graph, VertexSet};
use super::refine::Shapes;
use super::restrict::{Outcome, Restriction};
use super::sweep::Sweep;
use super::weights::{Weights, derived_edges};
use crate::exec::{Context, Task, Worker, task};
use crate::layer::Handle;

/// The tuples of nodes that a task is given.
const TASK_TUPLES: usize = 64;
/// It hands on its work after finding this many for other tasks, which bounds the queue.
const MOST_FOUND: usize = 32 * TASK_TUPLES;

/// Finds the rows. No tree may be empty.
pub(super) fn start(graph: Arc<Graph>, is_weighted: bool, context: &Context) -> Task {
    let trees = graph.vertices.iter().map(|vertex| (&vertex.name, &vertex.input.layer.tree));
    let roots: Vec<_> = trees.clone().filter_map(|(_, tree)| tree.root()).collect();
    let trees: Vec<_> = trees
        .map(|(name, tree)| format!("{name} ({} boxes, height {})", tree.count(), tree.height()))
        .collect();
    context.explain(format!("descend the R*-trees of {} together", trees.join(", ")));
    let is_weighted = is_weighted && explain_weights(&graph, &roots, context);
    task(move |worker| Visits::new(graph, is_weighted, roots).run(worker))
}

/// Says whether there is any derived edge.
fn explain_weights(graph: &Graph, roots: &[Branch], context: &Context) -> bool {
    let mut weights = Weights::default();
    weights.derive(graph, roots);
    for ends in derived_edges(graph) {
        let [one, other] = ends.map(|end| &graph.vertices[end].name);
        let [x, y] = weights.between(ends[0], ends[1]).map(|gap| gap as f32);
        context.explain(format!("derived edge {one} - {other} weighs ({x}, {y}) at the roots"));
    }
    let has_any = derived_edges(graph).next().is_some();
    if !has_any {
        context.explain("every two layers share an edge, so none is derived".into());
    }
    has_any
}

/// Some tuples of nodes, and how far the visit of them has come.
struct Visits {
    graph: Arc<Graph>,
    /// A node of each layer, tuple after tuple.
    tuples: Vec<Branch>,
    /// The level of the highest node, which is the same in each tuple.
    level: u8,
    visited: usize,
    is_sweeping: bool,
    restriction: Restriction,
    sweep: Sweep,
}

impl Visits {
    fn new(graph: Arc<Graph>, is_weighted: bool, tuples: Vec<Branch>) -> Self {
        let level = tuples[..graph.width()].iter().map(|node| node.level).max().unwrap_or(0);
        let (restriction, sweep) = (Restriction::new(is_weighted), Sweep::new(graph.width()));
        Self { graph, tuples, level, visited: 0, is_sweeping: false, restriction, sweep }
    }

    fn run(mut self, worker: &mut Worker) -> Result<()> {
        let mut outcomes = [0; 3];
        if self.level == 0 {
            self.find_rows(worker, &mut outcomes)?;
        } else {
            self.find_children(worker, &mut outcomes)?;
        }
        let [pruned, emptied, open] = outcomes;
        worker.context.tally("node tuples visited", emptied + open);
        worker.context.tally("node tuples pruned", pruned);
        worker.context.tally("node tuples emptied by space restriction", emptied);
        let comparisons = [&mut self.restriction.comparisons, &mut self.sweep.comparisons];
        worker.meter.compared(comparisons.map(std::mem::take).iter().sum());
        if self.is_sweeping {
            worker.spawn(move |worker| self.run(worker));
        }
        Ok(())
    }

    /// Moves the sweep to the next tuple of entries, of these nodes or of later ones.
    #[inline]
    fn advance(&mut self, worker: &Worker, outcomes: &mut [u64; 3]) -> Result<bool> {
        loop {
            let (graph, weights) = (&*self.graph, self.restriction.weights.as_ref());
            if self.is_sweeping && self.sweep.advance(graph, weights, &worker.context)? {
                return Ok(true);
            }
            self.is_sweeping = false;
            let Some(tuple) = self.tuples.chunks(graph.width()).nth(self.visited) else {
                return Ok(false);
            };
            self.visited += 1;
            let domains = &mut self.sweep.domains;
            let outcome =
                self.restriction.apply(graph, (tuple, self.level), domains, &worker.meter)?;
            outcomes[outcome as usize] += 1;
            if outcome == Outcome::Open {
                self.sweep.begin(self.level == 0);
                self.is_sweeping = true;
            }
        }
    }

    fn find_children(&mut self, worker: &mut Worker, outcomes: &mut [u64; 3]) -> Result<()> {
        let (width, mut children) = (self.graph.width(), Vec::new());
        while children.len() < MOST_FOUND * width && self.advance(worker, outcomes)? {
            let Sweep { domains, chosen, .. } = &self.sweep;
            children.extend(domains.iter().zip(chosen).map(|(domain, &at)| domain.branches[at]));
        }
        // Few tuples may stand for much work, which all threads should share.
        let together = (children.len() / width / 16).clamp(1, TASK_TUPLES);
        let is_weighted = self.restriction.weights.is_some();
        for tuples in children.chunks(together * width) {
            let (graph, tuples) = (self.graph.clone(), tuples.to_vec());
            worker.spawn(move |worker| Self::new(graph, is_weighted, tuples).run(worker));
        }
        Ok(())
    }

    fn find_rows(&mut self, worker: &mut Worker, outcomes: &mut [u64; 3]) -> Result<()> {
        let (graph, meter) = (self.graph.clone(), worker.meter.clone());
        let (pages, mut row) = (graph.pages(&meter), Vec::new());
        let mut shapes = Shapes::new(&graph, &pages, graph.width(), &worker.context);
        while !worker.out.is_full() && self.advance(worker, outcomes)? {
            worker.context.check_cancelled()?;
            worker.candidates += 1;
            if let Some(depth) = self.first_failure(worker, &mut shapes)? {
                self.sweep.skip(depth);
            } else if worker.out.only_counts() {
                worker.out.rows += 1;
            } else {
                row.clear();
                row.extend(
                    (0..graph.width()).map(|at| Handle::from(self.sweep.feature(at).payload)),
                );
                worker.out.push(&row);
            }
        }
        Ok(())
    }

    /// Refines what is new in the sweep's tuple, in the order of its path. Returns the depth of
    /// the first feature that does not match one before it.
    #[inline]
    fn first_failure(&mut self, worker: &mut Worker, shapes: &mut Shapes) -> Result<Option<usize>> {
        let (sweep, mut before): (_, VertexSet) = (&mut self.sweep, 0);
        let known = std::mem::replace(&mut sweep.unchanged, usize::MAX);
        for (depth, &vertex) in sweep.path.iter().enumerate() {
            for link in self.graph.links(vertex, if depth < known { 0 } else { before }) {
                if !shapes.holds(worker, link, [sweep.feature(vertex), sweep.feature(link.to)])? {
                    return Ok(Some(depth));
                }
            }
            before |= 1 << vertex;
        }
        Ok(None)
    }
}
