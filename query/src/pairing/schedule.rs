//! An order for pairs of pages, in which a small LRU pool reads few pages twice.
//!
//! The pairs are the edges of a graph. The pool is simulated: each step reads one page, and does
//! all that is left between it and the pages that are there. Finding the best order is NP-hard, so
//! the next page is chosen greedily.

/// A larger pool is planned for as if it had so many pages, which bounds the cost of a step.
const MOST_PAGES: usize = 128;

/// The step in which to take each of `edges`, which join pages numbered below `pages`.
pub(super) fn steps(edges: &[[usize; 2]], pages: usize, pool: usize) -> Vec<u32> {
    let mut graph = Graph { pending: vec![Vec::new(); pages], scores: vec![0.0; pages] };
    for (edge, &[one, other]) in edges.iter().enumerate() {
        graph.pending[one].push((other, edge));
        graph.pending[other].push((one, edge));
    }
    let size = pool.clamp(1, MOST_PAGES);
    let mut steps = vec![0; edges.len()];
    // Least recently used first.
    let mut held = Vec::new();
    for step in 0.. {
        let Some(page) = graph.next_page(&held, size) else { break };
        held.retain(|&other| other != page);
        let mut used = vec![page];
        held.retain(|&other| {
            let Some(edge) = graph.take_edge(page, other) else { return true };
            steps[edge] = step;
            used.push(other);
            false
        });
        held.append(&mut used);
        held.drain(..held.len().saturating_sub(size));
    }
    steps
}

struct Graph {
    /// For each page, the pages that it has yet to meet, each with the edge to it.
    pending: Vec<Vec<(usize, usize)>>,
    /// Room for scoring pages. It is all zeros between steps.
    scores: Vec<f64>,
}

impl Graph {
    /// The page that does most to finish those that are held, the more so the sooner they will be
    /// evicted, and that brings little new work with it. If none is waited for, the first with work.
    fn next_page(&mut self, held: &[usize], size: usize) -> Option<usize> {
        let mut wanted = Vec::new();
        for (position, &page) in held.iter().enumerate() {
            let reads_to_live = 2 + position + (size - held.len());
            let urgency = 1.0 / (reads_to_live * self.pending[page].len()) as f64;
            for &(other, _) in &self.pending[page] {
                wanted.extend((self.scores[other] == 0.0).then_some(other));
                self.scores[other] += urgency;
            }
        }
        let scored = wanted.into_iter().map(|page| {
            let work = self.pending[page].len() as f64;
            (std::mem::take(&mut self.scores[page]) / work.sqrt(), page)
        });
        let best = scored.max_by(|one, other| one.0.total_cmp(&other.0).then(other.1.cmp(&one.1)));
        best.map(|(_, page)| page).or_else(|| self.pending.iter().position(|left| !left.is_empty()))
    }

    /// Removes the edge between two pages, if there is one.
    fn take_edge(&mut self, one: usize, other: usize) -> Option<usize> {
        let mut take = |from: usize, to: usize| {
            let position = self.pending[from].iter().position(|&(page, _)| page == to)?;
            Some(self.pending[from].swap_remove(position).1)
        };
        take(one, other).and_then(|_| take(other, one))
    }
}
