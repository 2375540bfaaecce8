//! Ways down that read a few pages, for estimates.

use super::Probe;
use crate::rtree::{Branch, Node, RTree};
use crate::{Pages, Result};

impl RTree {
    /// The nodes that may lead to a match of `probe`, on the first level that has over `most` of
    /// them, or else on that of the leaves. They are not read.
    pub fn frontier(&self, pages: &dyn Pages, probe: &Probe, most: usize) -> Result<Vec<Branch>> {
        let mut level = Vec::from_iter(self.root);
        while level.len() <= most && level.first().is_some_and(|branch| !branch.is_leaf()) {
            for branch in std::mem::take(&mut level) {
                level.extend(self.children(pages, &branch, probe)?);
            }
        }
        Ok(level)
    }

    /// One of the leaves beneath `start` that may hold a match of `probe`, and how many it stands
    /// for, by Knuth's estimate of a search tree: the product of the choices on one way down.
    /// `choose` is shown each node's choices, of which there is at least one.
    pub fn one_leaf(
        &self,
        pages: &dyn Pages,
        start: Branch,
        probe: &Probe,
        mut choose: impl FnMut(&[Branch]) -> Branch,
    ) -> Result<Option<(Branch, f64)>> {
        let mut branch = start;
        let mut leaves = 1.0;
        while !branch.is_leaf() {
            let choices = self.children(pages, &branch, probe)?;
            if choices.is_empty() {
                return Ok(None);
            }
            leaves *= choices.len() as f64;
            branch = choose(&choices);
        }
        Ok(Some((branch, leaves)))
    }

    /// The entry that has `rank` others before it in the tree's order: the way to its leaf, the
    /// leaf, and its index there.
    pub fn at_rank(&self, pages: &dyn Pages, rank: u32) -> Result<Option<(Branch, Node, usize)>> {
        let mut before = rank;
        let mut next = self.root.filter(|root| rank < root.count);
        while let Some(branch) = next {
            let node = self.node(pages, &branch)?;
            if branch.is_leaf() {
                return Ok(Some((branch, node, before as usize)));
            }
            let has_it = |count: u32| {
                let is_beneath = before < count;
                before -= if is_beneath { 0 } else { count };
                is_beneath
            };
            next = node.counts().position(has_it).map(|index| node.branch(index));
        }
        Ok(None)
    }
}
