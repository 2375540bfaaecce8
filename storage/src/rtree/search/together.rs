//! Many probes, taken down a tree together.

use super::Probe;
use crate::rtree::{BoxBuffer, BoxRange, Branch, Edge, Entry, Node, RTree, Rect};
use crate::{Meter, Pages, Result};

/// So many probes may lie close enough together to meet few entries, each of which is then held
/// against all of them at once.
const MANY_PROBES: usize = 16;

/// Room for so many is made in a share before it is known how many it gets.
const SHARED_AT_ONCE: usize = 128;

/// A node, and those of a batch of probes that may match something beneath it.
pub struct Share {
    /// The way to the node.
    pub branch: Branch,
    /// A probe's position in the batch, and a window that a node must meet to lead to a match.
    /// A probe of two ranges may have two, one after the other.
    windows: Vec<(usize, Rect)>,
}

/// What the box around any box in `range` meets. It is inside out where that box must span it.
#[inline]
fn window_of(range: &BoxRange) -> Rect {
    let BoxRange { lower, upper } = range.around();
    Rect {
        min_x: lower[Edge::MaxX as usize],
        min_y: lower[Edge::MaxY as usize],
        max_x: upper[Edge::MinX as usize],
        max_y: upper[Edge::MinY as usize],
    }
}

impl Share {
    /// All of `probes`, each with its position, at `branch`.
    pub fn new(branch: Branch, probes: impl Iterator<Item = (usize, Probe)>) -> Self {
        let mut windows = Vec::with_capacity(probes.size_hint().0);
        for (position, probe) in probes {
            windows.push((position, window_of(&probe.first)));
            windows.extend(probe.second.map(|second| (position, window_of(&second))));
        }
        Self { branch, windows }
    }

    /// The same for probes that ask no more than to meet these windows.
    pub fn of_windows(branch: Branch, windows: Vec<(usize, Rect)>) -> Self {
        Self { branch, windows }
    }

    /// The positions of its probes, in the order in which they were given.
    #[inline]
    pub fn positions(&self) -> impl Iterator<Item = usize> {
        self.windows.chunk_by(|one, next| one.0 == next.0).map(|same| same[0].0)
    }

    /// Calls `visit` with the position of each of its `probes` and the index of each entry of its
    /// `leaf` that this matches, in no promised order. A share [of windows](Self::of_windows) has no `probes`.
    pub fn select(
        &self,
        leaf: &Node,
        probes: &[Probe],
        meter: &Meter,
        mut visit: impl FnMut(usize, usize),
    ) {
        let mut near = Vec::new();
        let around = self.around();
        if self.windows.len() >= MANY_PROBES {
            leaf.select(&Probe::meeting(&around), meter, |index| near.push(index));
        }
        if self.windows.len() < MANY_PROBES || near.len() > leaf.len() / 2 {
            for same in self.windows.chunk_by(|one, next| one.0 == next.0) {
                let (position, window) = same[0];
                let probe =
                    probes.get(position).copied().unwrap_or_else(|| Probe::meeting(&window));
                leaf.select(&probe, meter, |index| visit(position, index));
            }
            return;
        }
        let mut windows = BoxBuffer::default();
        windows.refill(self.windows.iter().map(|&(_, window)| window));
        let mut comparisons = 0;
        for index in near {
            let rect = leaf.rect(index);
            let mut last = None;
            let scanned = Probe::meeting(&rect).scan(windows.boxes(), |window| {
                let (position, _) = self.windows[window];
                if probes.is_empty() {
                    visit(position, index);
                } else if last.replace(position) != Some(position) {
                    comparisons += probes[position].comparisons();
                    if probes[position].holds(&rect) {
                        visit(position, index);
                    }
                }
            });
            comparisons += scanned;
        }
        meter.compared(comparisons);
    }

    fn around(&self) -> Rect {
        self.windows.iter().fold(Rect::EMPTY, |all, (_, window)| all.union(window))
    }
}

impl RTree {
    /// The shares of those children of an inner node that any of its probes may match.
    pub fn share_out(&self, pages: &dyn Pages, share: &Share) -> Result<Vec<Share>> {
        let node = self.node(pages, &share.branch)?;
        let mut windows = BoxBuffer::default();
        windows.refill(share.windows.iter().map(|&(_, window)| window));
        let mut shares = Vec::new();
        let mut comparisons = 0;
        // Probes that lie close together reach few children, each of which meets them all at once.
        comparisons += Probe::meeting(&share.around()).scan(node.boxes(), |child| {
            shares.push(Share { branch: node.branch(child), windows: Vec::new() });
        });
        for child in &mut shares {
            child.windows.reserve(share.windows.len().min(SHARED_AT_ONCE));
            let keep = |index: usize| child.windows.push(share.windows[index]);
            comparisons += Probe::meeting(&child.branch.rect).scan(windows.boxes(), keep);
        }
        pages.meter().compared(comparisons);
        shares.retain(|child| !child.windows.is_empty());
        Ok(shares)
    }

    /// Calls `visit` with the position of each of `probes` and each leaf entry that it matches,
    /// leaf by leaf. No node is read twice, and one leaf is pinned meanwhile. A hundred or so
    /// probes that lie close together are quickest.
    pub fn search_together(
        &self,
        pages: &dyn Pages,
        probes: &[Probe],
        mut visit: impl FnMut(usize, Entry) -> Result<()>,
    ) -> Result<()> {
        let Some(root) = self.root.filter(|_| !probes.is_empty()) else { return Ok(()) };
        let mut pending = vec![Share::new(root, probes.iter().copied().enumerate())];
        let mut matches = Vec::new();
        while let Some(share) = pending.pop() {
            if !share.branch.is_leaf() {
                pending.extend(self.share_out(pages, &share)?.into_iter().rev());
                continue;
            }
            let leaf = self.node(pages, &share.branch)?;
            let entry = leaf.entry_reader();
            for position in share.positions() {
                leaf.select(&probes[position], pages.meter(), |index| matches.push(index));
                matches.drain(..).try_for_each(|index| visit(position, entry(index)))?;
            }
        }
        Ok(())
    }
}
