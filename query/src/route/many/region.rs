//! Dijkstra's search over the LINK table from all origins at once, which can be paused and go on.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use foldhash::HashMap;
use strabo_storage::Result;

use super::terminals::Terminal;
use crate::route::SEARCH;
use crate::route::graph::Graph;
use crate::route::network::Link;
use crate::route::numbering::Numbering;
use crate::route::tolls::Tolls;

/// A link that may be taken from one vertex to another, which are given by their numbers.
pub(super) struct Crossing<'a> {
    pub from: u32,
    pub to: u32,
    pub link: &'a Link,
    /// The least cost of `from`.
    pub start_cost: f64,
    /// The link's, with its penalties.
    pub cost: f64,
}

struct Label {
    vertex: u32,
    node: u32,
    cost: f64,
}

/// The vertices that the search has come to, numbered from 0.
pub(super) struct Region<'a> {
    graph: &'a Graph,
    numbers: Numbering,
    labels: Vec<Label>,
    /// By node, those of its vertices that are states of turn restrictions.
    states: HashMap<u32, Vec<u32>>,
    /// The bits of a cost, which order as the number does, and a vertex's number.
    queue: BinaryHeap<Reverse<(u64, u32)>>,
    /// How many vertices have had all their links crossed.
    pub settled: u64,
}

impl<'a> Region<'a> {
    pub fn around(origins: &[Terminal], graph: &'a Graph) -> Self {
        let mut region = Self {
            graph,
            numbers: Numbering::new(graph.network.vertices()),
            labels: Vec::new(),
            states: HashMap::default(),
            queue: BinaryHeap::new(),
            settled: 0,
        };
        for gate in origins.iter().flat_map(|origin| &origin.gates) {
            let number = region.number(gate.vertex, gate.node);
            region.offer(number, gate.cost());
        }
        region
    }

    pub fn vertex_count(&self) -> usize {
        self.labels.len()
    }

    /// The number of a vertex, if it has one.
    pub fn get(&self, vertex: u32) -> Option<u32> {
        self.numbers.get(vertex)
    }

    /// The vertices that may be at a node: the node itself, and the states that were come to.
    pub fn vertices_at(&self, node: u32) -> impl Iterator<Item = u32> {
        [node].into_iter().chain(self.states.get(&node).into_iter().flatten().copied())
    }

    /// All that costs less than this is settled.
    pub fn radius(&self) -> f64 {
        self.queue.peek().map_or(f64::INFINITY, |&Reverse((cost, _))| f64::from_bits(cost))
    }

    /// Settles the vertices that cost at most `limit`, but stops once `most` are settled in all.
    /// Shows `visit` each link that leaves one, with the cheaper vertices first.
    pub fn grow(
        &mut self,
        limit: f64,
        most: u64,
        tolls: &mut Tolls,
        mut visit: impl FnMut(Crossing, &mut Tolls) -> Result<()>,
    ) -> Result<()> {
        let Graph { network, context, .. } = self.graph;
        self.graph.read(SEARCH, |table| {
            while self.settled < most
                && self.radius() <= limit
                && let Some(Reverse((queued, from))) = self.queue.pop()
            {
                let Label { vertex, node, cost: start_cost } = self.labels[from as usize];
                if start_cost.to_bits() != queued {
                    continue;
                }
                context.check_cancelled()?;
                self.settled += 1;
                for slot in table.links_of(node)? {
                    let link = &table.link(slot)?;
                    if link.ways[0]
                        && let Some(next) =
                            network.vertex_after(table.pages(), vertex, slot, link)?
                    {
                        let cost = link.cost * tolls.of_link(link, slot, table)?;
                        if cost.is_finite() {
                            let to = self.number(next, link.to);
                            self.offer(to, start_cost + cost);
                            visit(Crossing { from, to, link, start_cost, cost }, tolls)?;
                        }
                    }
                }
            }
            Ok(())
        })
    }

    #[inline]
    fn number(&mut self, vertex: u32, node: u32) -> u32 {
        self.numbers.get(vertex).unwrap_or_else(|| {
            let number = self.labels.len() as u32;
            self.numbers.set(vertex, number);
            self.labels.push(Label { vertex, node, cost: f64::INFINITY });
            if vertex != node {
                self.states.entry(node).or_default().push(vertex);
            }
            number
        })
    }

    #[inline]
    fn offer(&mut self, number: u32, cost: f64) {
        let label = &mut self.labels[number as usize];
        if cost < label.cost {
            label.cost = cost;
            self.queue.push(Reverse((cost.to_bits(), number)));
        }
    }
}
