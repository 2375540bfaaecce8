//! Shrinking a graph that is to be searched many times.
//!
//! A vertex with few neighbours is taken out, and each way through it becomes one hop. Costs between
//! the others stay as they were. Most of a street network is dead ends, bends and small junctions,
//! so little of it is left. This is the contraction of Geisberger and others (2008) without its
//! searches for witnesses, which would take longer than one job can repay.

use smallvec::SmallVec;
use strabo_storage::Result;

use super::digraph::{Effort, Hop};
use crate::exec::Context;

/// For each round, how many more hops taking out a vertex may add than it removes. The cheapest
/// go first, since they leave their neighbours with fewer.
const ROUNDS: [usize; 6] = [0, 0, 0, 4, 4, 10];
/// A vertex with more hops than this stays.
const MAX_HOPS: usize = 16;

#[derive(Clone, Default)]
struct Vertex {
    onward: SmallVec<[(u32, Effort); 3]>,
    sources: SmallVec<[u32; 4]>,
}

struct Graph(Vec<Vertex>);

/// The number of vertices and the hops of a smaller graph. The first `kept` keep their numbers.
pub(super) fn contract(
    vertices: usize,
    kept: usize,
    hops: Vec<Hop>,
    context: &Context,
) -> Result<(usize, Vec<Hop>)> {
    let mut graph = Graph(vec![Vertex::default(); vertices]);
    hops.into_iter().for_each(|hop| graph.connect(hop));
    let mut remaining: Vec<u32> = (kept as u32..vertices as u32).collect();
    for growth in ROUNDS {
        context.check_cancelled()?;
        remaining.retain(|&vertex| !graph.take_out(vertex, growth));
    }

    let remaining: Vec<u32> = (0..kept as u32).chain(remaining).collect();
    let mut numbers = vec![0; vertices];
    remaining.iter().zip(0..).for_each(|(&vertex, number)| numbers[vertex as usize] = number);
    let mut hops = Vec::new();
    for (&vertex, from) in remaining.iter().zip(0..) {
        let onward = graph.0[vertex as usize].onward.iter();
        hops.extend(onward.map(|&(to, effort)| Hop { from, to: numbers[to as usize], effort }));
    }
    Ok((remaining.len(), hops))
}

impl Graph {
    /// Adds a hop, unless it is a loop or there is one as cheap.
    #[inline]
    fn connect(&mut self, Hop { from, to, effort }: Hop) {
        if from == to {
            return;
        }
        let onward = &mut self.0[from as usize].onward;
        match onward.iter_mut().find(|(known, _)| *known == to) {
            Some((_, known)) if effort.cost < known.cost => *known = effort,
            Some(_) => {}
            None => {
                onward.push((to, effort));
                self.0[to as usize].sources.push(from);
            }
        }
    }

    /// Does so, and says so, if that adds at most `growth` hops.
    fn take_out(&mut self, vertex: u32, growth: usize) -> bool {
        let Vertex { onward, sources } = &self.0[vertex as usize];
        let removed = onward.len() + sources.len();
        if removed > MAX_HOPS {
            return false;
        }
        let returning = onward.iter().filter(|(to, _)| sources.contains(to)).count();
        if onward.len() * sources.len() - returning > removed + growth {
            return false;
        }
        let Vertex { onward, sources } = std::mem::take(&mut self.0[vertex as usize]);
        for &(to, _) in &onward {
            self.0[to as usize].sources.retain(|source| *source != vertex);
        }
        for from in sources {
            let before = &mut self.0[from as usize].onward;
            let Some(position) = before.iter().position(|&(to, _)| to == vertex) else { continue };
            let (_, first) = before.swap_remove(position);
            onward
                .iter()
                .for_each(|&(to, second)| self.connect(Hop { from, to, effort: first + second }));
        }
        true
    }
}
