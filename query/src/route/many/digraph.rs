//! A directed graph in memory, and Dijkstra's search on it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::{Add, ControlFlow};

/// What a way costs, and how long it is.
#[derive(Clone, Copy, Default)]
pub(super) struct Effort {
    pub cost: f64,
    pub length: f64,
}

impl Effort {
    const UNREACHED: Self = Self { cost: f64::INFINITY, length: 0.0 };
}

impl Add for Effort {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self { cost: self.cost + other.cost, length: self.length + other.length }
    }
}

/// A way from one vertex to another.
#[derive(Clone, Copy, Default)]
pub(super) struct Hop {
    pub from: u32,
    pub to: u32,
    pub effort: Effort,
}

impl Hop {
    pub fn reversed(&self) -> Self {
        Self { from: self.to, to: self.from, ..*self }
    }
}

pub(super) struct Digraph {
    /// Where each vertex's hops start, and where the last one's end.
    starts: Vec<usize>,
    hops: Vec<Hop>,
}

impl Digraph {
    pub fn new(vertices: usize, unsorted: impl Iterator<Item = Hop> + Clone) -> Self {
        let mut starts = vec![0; vertices + 1];
        unsorted.clone().for_each(|hop| starts[hop.from as usize] += 1);
        (1..=vertices).for_each(|vertex| starts[vertex] += starts[vertex - 1]);
        let mut hops = vec![Hop::default(); starts[vertices]];
        for hop in unsorted {
            starts[hop.from as usize] -= 1;
            hops[starts[hop.from as usize]] = hop;
        }
        Self { starts, hops }
    }

    pub fn vertices(&self) -> usize {
        self.starts.len() - 1
    }

    #[inline]
    pub fn hops_from(&self, vertex: u32) -> &[Hop] {
        &self.hops[self.starts[vertex as usize]..self.starts[vertex as usize + 1]]
    }
}

/// Runs one search after another, each at a cost that follows what it visits.
pub(super) struct Sweeper<'a> {
    graph: &'a Digraph,
    efforts: Vec<Effort>,
    touched: Vec<u32>,
    /// The bits of a cost, which order as the number does, and a vertex.
    queue: BinaryHeap<Reverse<(u64, u32)>>,
}

impl<'a> Sweeper<'a> {
    pub fn new(graph: &'a Digraph) -> Self {
        let efforts = vec![Effort::UNREACHED; graph.vertices()];
        Self { graph, efforts, touched: Vec::new(), queue: BinaryHeap::new() }
    }

    /// Shows `visit` each vertex that costs at most `limit` from `source`, the cheapest first.
    #[inline]
    pub fn sweep(
        &mut self,
        source: u32,
        limit: f64,
        mut visit: impl FnMut(u32, Effort) -> ControlFlow<()>,
    ) {
        self.touched.drain(..).for_each(|vertex| self.efforts[vertex as usize] = Effort::UNREACHED);
        self.queue.clear();
        self.improve(source, Effort::default());
        while let Some(Reverse((queued, vertex))) = self.queue.pop() {
            let effort = self.efforts[vertex as usize];
            if effort.cost.to_bits() != queued {
                continue;
            } else if visit(vertex, effort).is_break() {
                break;
            }
            for hop in self.graph.hops_from(vertex) {
                let further = effort + hop.effort;
                if further.cost < self.efforts[hop.to as usize].cost && further.cost <= limit {
                    self.improve(hop.to, further);
                }
            }
        }
    }

    #[inline]
    fn improve(&mut self, vertex: u32, effort: Effort) {
        self.touched.push(vertex);
        self.efforts[vertex as usize] = effort;
        self.queue.push(Reverse((effort.cost.to_bits(), vertex)));
    }
}
