//! Bulk loading: packing entries that come in a spatial order into full nodes.

use super::node::{self, capacity, min_fill};
use super::{Branch, Entry, RTree};
use crate::{Pages, Result, Writer};

/// Builds a tree from the leaves up, writing each page once.
pub struct RTreeBuilder {
    tree: RTree,
    /// The entries on each level that have no node yet, leaves first.
    levels: Vec<Vec<Entry>>,
}

impl RTreeBuilder {
    /// A builder of a tree whose pages belong to `owner`.
    pub fn new(owner: u32) -> Self {
        Self { tree: RTree::new(owner), levels: Vec::new() }
    }

    /// Adds a leaf entry. The order of [`hilbert_key`](super::hilbert_key) makes a good tree.
    #[inline]
    pub fn push(&mut self, writer: &mut Writer, entry: Entry) -> Result<()> {
        self.push_on(writer, 0, entry)
    }

    /// Writes the last nodes.
    pub fn finish(mut self, writer: &mut Writer) -> Result<RTree> {
        let capacity = capacity(writer.body_size());
        let mut level = 0;
        while level < self.levels.len() {
            let left = self.levels[level].len();
            if left > capacity {
                self.promote(writer, level, left / 2)?;
            }
            let left = self.levels[level].len();
            if level + 1 == self.levels.len() {
                self.tree.root = Some(self.write_node(writer, level, left)?);
            } else {
                self.promote(writer, level, left)?;
            }
            level += 1;
        }
        Ok(self.tree)
    }

    #[inline(always)]
    fn push_on(&mut self, writer: &mut Writer, level: usize, entry: Entry) -> Result<()> {
        if self.levels.len() == level {
            self.levels.push(Vec::new());
        }
        self.levels[level].push(entry);
        // Enough is held back that the level's last node is not too empty.
        let capacity = capacity(writer.body_size());
        if self.levels[level].len() == capacity + min_fill(capacity) {
            self.promote(writer, level, capacity)?;
        }
        Ok(())
    }

    fn promote(&mut self, writer: &mut Writer, level: usize, count: usize) -> Result<()> {
        let branch = self.write_node(writer, level, count)?;
        self.push_on(writer, level + 1, branch.to_entry())
    }

    /// Makes a node of the first `count` entries of `level`.
    fn write_node(&mut self, writer: &mut Writer, level: usize, count: usize) -> Result<Branch> {
        let entries: Vec<Entry> = self.levels[level].drain(..count).collect();
        let (page, mut body) = (writer.allocate(1)?, vec![0; writer.body_size()]);
        node::encode(&mut body, level as u8, &entries);
        writer.put(page, self.tree.tag(), &body)?;
        self.tree.pages += 1;
        Ok(Branch::summary(page, level as u8, &entries))
    }
}
