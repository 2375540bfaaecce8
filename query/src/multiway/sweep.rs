//! Plane sweep with forward checking: the tuples of entries whose boxes satisfy every edge.
//!
//! The sweep fixes the leftmost entry of all domains, finds the tuples that have it, and drops it.
//! Fixing an entry strikes from the other domains what cannot go with it. The search can be left
//! after any tuple, and taken up by another task.

use strabo_storage::Result;
use strabo_storage::rtree::{BoxBuffer, BoxRange, Boxes, Branch, Edge, Entry, Rect, ones};

use super::graph::{Graph, VertexSet};
use super::weights::{Weights, strangers};
use crate::exec::Context;
use crate::pairing::Operand;
use crate::probe::Probe;

/// What one vertex may be: features if all nodes were leaves, else nodes.
#[derive(Default)]
pub(super) struct Domain {
    pub entries: Vec<Entry>,
    pub branches: Vec<Branch>,
    boxes: BoxBuffer,
}

#[derive(Default)]
pub(super) struct Sweep {
    pub domains: Vec<Domain>,
    /// The position in each domain of the current tuple's entry.
    pub chosen: Vec<usize>,
    /// The vertices in the order in which they were fixed.
    pub path: Vec<usize>,
    /// So many of the path have not changed since this was last set.
    pub unchanged: usize,
    pub comparisons: u64,
    has_features: bool,
    depth: usize,
    /// For each depth and vertex, `words` words with a bit for each entry that is still possible.
    possible: Vec<u64>,
    words: usize,
}

impl Sweep {
    pub fn new(width: usize) -> Self {
        let domains = (0..width).map(|_| Domain::default()).collect();
        Self { domains, chosen: vec![0; width], path: vec![0; width], ..Self::default() }
    }

    /// Starts on the domains as they are now.
    pub fn begin(&mut self, has_features: bool) {
        let mut by_west = |one: &Rect, other: &Rect| {
            self.comparisons += 1;
            one.min_x.total_cmp(&other.min_x)
        };
        for Domain { entries, branches, boxes } in &mut self.domains {
            boxes.clear();
            if has_features {
                entries.sort_unstable_by(|one, other| by_west(&one.rect, &other.rect));
                entries.iter().for_each(|entry| boxes.push(&entry.rect));
            } else {
                branches.sort_unstable_by(|one, other| by_west(&one.rect, &other.rect));
                branches.iter().for_each(|branch| boxes.push(&branch.rect));
            }
        }
        let sizes = self.domains.iter().map(|domain| domain.boxes.boxes().count());
        self.words = sizes.clone().max().unwrap_or(0).div_ceil(Boxes::CHUNK);
        self.possible.clear();
        for size in sizes {
            let left = (0..self.words).map(|word| size.saturating_sub(word * Boxes::CHUNK));
            self.possible.extend(left.map(|left| !u64::MAX.unbounded_shl(left as u32)));
        }
        self.possible.resize(self.possible.len() * self.domains.len(), 0);
        (self.has_features, self.depth, self.unchanged) = (has_features, 0, 0);
    }

    /// Moves to the next tuple, if there is one.
    pub fn advance(
        &mut self,
        graph: &Graph,
        weights: Option<&Weights>,
        context: &Context,
    ) -> Result<bool> {
        loop {
            let depth = self.depth;
            if depth == 0 {
                let Some(leftmost) = self.leftmost() else { return Ok(false) };
                self.path[0] = leftmost;
            }
            let vertex = self.path[depth];
            let Some(index) = self.first(depth, vertex) else {
                self.depth -= 1;
                context.check_cancelled()?;
                continue;
            };
            let word = self.place(depth, vertex) + index / Boxes::CHUNK;
            self.possible[word] &= self.possible[word] - 1;
            (self.chosen[vertex], self.unchanged) = (index, self.unchanged.min(depth));
            if depth + 1 == self.domains.len() {
                return Ok(true);
            }
            let fixed = self.path[..=depth].iter().fold(0, |fixed, vertex| fixed | 1 << vertex);
            if self.check_forward(graph, weights, graph.all() & !fixed) {
                let reached = ones(graph.neighbours(fixed) & !fixed);
                let fewest = reached.min_by_key(|&vertex| self.count(depth + 1, vertex));
                self.path[depth + 1] = fewest.expect("the graph is connected");
                self.depth += 1;
            }
        }
    }

    /// Skips the tuples that agree with the current one as far as `depth` on the path.
    pub fn skip(&mut self, depth: usize) {
        self.depth = depth;
    }

    /// The current tuple's feature of a vertex.
    #[inline]
    pub fn feature(&self, vertex: usize) -> &Entry {
        &self.domains[vertex].entries[self.chosen[vertex]]
    }

    /// The vertex that the sweep line meets next, unless a domain is used up.
    fn leftmost(&mut self) -> Option<usize> {
        let mut least = (f32::INFINITY, 0);
        for (vertex, domain) in self.domains.iter().enumerate() {
            let west = domain.boxes.boxes().rect(self.first(0, vertex)?).min_x;
            least = if west < least.0 { (west, vertex) } else { least };
        }
        self.comparisons += self.domains.len() as u64 - 1;
        Some(least.1)
    }

    /// Works out the next depth's domains, and says whether each of the `free` has an entry left.
    fn check_forward(&mut self, graph: &Graph, weights: Option<&Weights>, free: VertexSet) -> bool {
        let (here, next) = (self.place(self.depth, 0), self.place(self.depth + 1, 0));
        self.possible.copy_within(here..next, next);
        let vertex = self.path[self.depth];
        let rect = self.domains[vertex].boxes.boxes().rect(self.chosen[vertex]);
        let is_node = !self.has_features;
        let keeps_edges = graph.links(vertex, free).all(|link| {
            let probe = graph.probe(link, Operand { rect, is_node });
            self.strike(link.to, &if is_node { probe.around() } else { probe })
        });
        // Between features, the edges imply all that the derived ones say.
        keeps_edges
            && weights.filter(|_| is_node).is_none_or(|weights| {
                ones(strangers(graph, vertex) & free)
                    .all(|other| self.strike(other, &weights.reach(vertex, &rect, other).into()))
            })
    }

    /// Keeps the entries of `vertex` that match `probe`, and says whether there are any.
    #[inline]
    fn strike(&mut self, vertex: usize, probe: &Probe) -> bool {
        /// So many boxes take one vector comparison.
        const LANES: usize = 8;
        let (boxes, place) =
            (self.domains[vertex].boxes.boxes(), self.place(self.depth + 1, vertex));
        let east = |range: BoxRange| range.upper[Edge::MinX as usize];
        let limit =
            probe.second.map_or(east(probe.first), |second| east(second).max(east(probe.first)));
        let mut any = 0;
        for (word, bits) in self.possible[place..][..self.words].iter_mut().enumerate() {
            if *bits == 0 {
                continue;
            }
            let (base, first) = (word * Boxes::CHUNK, bits.trailing_zeros() as usize);
            let last = Boxes::CHUNK - bits.leading_zeros() as usize;
            // The entries are sorted, so the scan ends at the first that starts too far east.
            let mut stops = (first + LANES..last).step_by(LANES).inspect(|_| self.comparisons += 1);
            let end = stops.find(|stop| boxes.rect(base + stop).min_x > limit).unwrap_or(last);
            let mut matching = 0;
            self.comparisons +=
                probe.scan(boxes.slice(base + first..base + end), |index| matching |= 1 << index);
            *bits &= matching << first;
            any |= *bits;
        }
        any != 0
    }

    #[inline]
    fn place(&self, depth: usize, vertex: usize) -> usize {
        (depth * self.domains.len() + vertex) * self.words
    }

    #[inline]
    fn bits(&self, depth: usize, vertex: usize) -> &[u64] {
        &self.possible[self.place(depth, vertex)..][..self.words]
    }

    #[inline]
    fn first(&self, depth: usize, vertex: usize) -> Option<usize> {
        let (word, bits) =
            self.bits(depth, vertex).iter().enumerate().find(|(_, bits)| **bits != 0)?;
        Some(word * Boxes::CHUNK + bits.trailing_zeros() as usize)
    }

    #[inline]
    fn count(&self, depth: usize, vertex: usize) -> u32 {
        self.bits(depth, vertex).iter().map(|bits| bits.count_ones()).sum()
    }
}
