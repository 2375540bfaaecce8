//! The ways down one tree.
//!
//! | Way | For |
//! |---|---|
//! | [`RTree::search`], [`RTree::leaves`] | all that matches, depth first |
//! | [`RTree::search_together`], [`Share`] | many probes, which read each node once |
//! | [`RTree::nearest_first`], [`BestFirst`] | entries by their distance |
//! | [`RTree::frontier`], [`RTree::one_leaf`], [`RTree::at_rank`] | estimates from a few pages |
//!
//! All of them, and the joins that descend several trees, look into a node through a [`Probe`].
//! So comparisons are counted one way: each box that is tested costs one for each finite limit of
//! the probe, and a bound on its distance costs four more.

mod nearest;
mod probe;
mod sample;
mod together;

use super::{BoxRange, Branch, Entry, Node, RTree};
use crate::{Meter, Pages, Result};

pub use nearest::{BestFirst, ByDistance, DISTANCE_COMPARISONS, NearestFirst};
pub use probe::Probe;
pub use together::Share;

impl Node {
    /// Calls `visit` with the index of each entry that matches `probe`, or in an inner node, of
    /// each that may lead to a match.
    #[inline]
    pub fn select(&self, probe: &Probe, meter: &Meter, visit: impl FnMut(usize)) {
        let probe = if self.is_leaf() { *probe } else { probe.around() };
        meter.compared(probe.scan(self.boxes(), visit));
    }
}

impl RTree {
    /// The children of an inner node that may lead to a match of `probe`.
    pub fn children(
        &self,
        pages: &dyn Pages,
        branch: &Branch,
        probe: &Probe,
    ) -> Result<Vec<Branch>> {
        let node = self.node(pages, branch)?;
        let mut children = Vec::new();
        node.select(probe, pages.meter(), |index| children.push(node.branch(index)));
        Ok(children)
    }

    /// Replaces `entries` with those of a leaf that match `probe`.
    #[inline]
    pub fn entries(
        &self,
        pages: &dyn Pages,
        leaf: &Branch,
        probe: &Probe,
        entries: &mut Vec<Entry>,
    ) -> Result<()> {
        let node = self.node(pages, leaf)?;
        let entry = node.entry_reader();
        entries.clear();
        if probe.comparisons() == 0 && probe.holds(&leaf.rect) {
            entries.extend((0..node.len()).map(entry));
        } else {
            node.select(probe, pages.meter(), |index| entries.push(entry(index)));
        }
        Ok(())
    }

    /// Calls `visit` with each leaf entry whose box is in `range`, until it returns false.
    /// One leaf is pinned meanwhile.
    pub fn search(
        &self,
        pages: &dyn Pages,
        range: &BoxRange,
        mut visit: impl FnMut(Entry) -> Result<bool>,
    ) -> Result<()> {
        let probe = Probe::from(*range);
        let mut pending = Vec::from_iter(self.root);
        let mut matches = Vec::new();
        while let Some(branch) = pending.pop() {
            let node = self.node(pages, &branch)?;
            if !branch.is_leaf() {
                node.select(&probe, pages.meter(), |index| pending.push(node.branch(index)));
                continue;
            }
            node.select(&probe, pages.meter(), |index| matches.push(index));
            for index in matches.drain(..) {
                if !visit(node.entry(index))? {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// The way to every leaf, in the tree's order. No leaf is read.
    pub fn leaves(&self, pages: &dyn Pages) -> Result<Vec<Branch>> {
        self.frontier(pages, &Probe::ALL, usize::MAX)
    }
}
