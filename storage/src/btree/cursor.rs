//! Finding keys in a B+tree, and reading on from them.

use super::BTree;
use super::node::{Node, precedes};
use crate::{PageId, Pages, Result};

/// A position between two entries. It pins one leaf, and a seek within that leaf asks for no page.
pub struct BTreeCursor<'a, const K: usize, const V: usize> {
    tree: BTree<K, V>,
    pages: &'a dyn Pages,
    /// From the root down: each inner node, and the entry that was followed.
    path: Vec<(PageId, usize)>,
    /// `None` before the first seek.
    leaf: Option<Node<K, V>>,
    index: usize,
}

impl<'a, const K: usize, const V: usize> BTreeCursor<'a, K, V> {
    pub(super) fn new(tree: BTree<K, V>, pages: &'a dyn Pages) -> Self {
        Self { tree, pages, path: Vec::new(), leaf: None, index: 0 }
    }

    /// Moves to just before the first entry whose key is not less than `key`.
    pub fn seek(&mut self, key: &[u8; K]) -> Result<()> {
        let spans = |leaf: &Node<K, V>| {
            !precedes(key, leaf.key(0)) && !precedes(leaf.key(leaf.len() - 1), key)
        };
        if self.tree.root != 0 && !self.leaf.as_ref().is_some_and(spans) {
            self.path.clear();
            self.descend(self.tree.root, key)?;
        }
        self.index = self.leaf.as_ref().map_or(0, |leaf| leaf.lower_bound(key));
        Ok(())
    }

    /// The value under `key`. The cursor is left as by [`Self::seek`].
    pub fn get(&mut self, key: &[u8; K]) -> Result<Option<[u8; V]>> {
        self.seek(key)?;
        let leaf = self
            .leaf
            .as_ref()
            .filter(|leaf| self.index < leaf.len() && leaf.key(self.index) == key);
        Ok(leaf.map(|leaf| leaf.value(self.index)))
    }

    /// Steps over the next entry, and returns it.
    #[inline]
    pub fn next_entry(&mut self) -> Result<Option<([u8; K], [u8; V])>> {
        if self.leaf.as_ref().is_none_or(|leaf| self.index == leaf.len())
            && !self.enter_next_leaf()?
        {
            return Ok(None);
        }
        let Some(leaf) = &self.leaf else { return Ok(None) };
        // Keys that only ever rise keep a scan of damaged pages from going round in circles.
        if self.index > 0 && !precedes(leaf.key(self.index - 1), leaf.key(self.index)) {
            return Err(leaf.page.damaged("its keys are out of order"));
        }
        self.index += 1;
        Ok(Some((*leaf.key(self.index - 1), leaf.value(self.index - 1))))
    }

    fn enter_next_leaf(&mut self) -> Result<bool> {
        let Some(last) = self.leaf.as_ref().map(|leaf| *leaf.key(leaf.len() - 1)) else {
            self.seek(&[0; K])?;
            return Ok(self.leaf.is_some());
        };
        for depth in (0..self.path.len()).rev() {
            let (id, index) = self.path[depth];
            let node = self.tree.node(self.pages, id, self.tree.top - depth as u8)?;
            if index + 1 < node.len() {
                self.path.truncate(depth);
                self.path.push((id, index + 1));
                let leaf = self.descend(node.child(index + 1), &[0; K])?;
                if !precedes(&last, leaf.key(0)) {
                    return Err(leaf.page.damaged("its keys are out of order"));
                }
                self.index = 0;
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Goes from `id`, the node below the path, to the leaf where `key` belongs.
    fn descend(&mut self, mut id: PageId, key: &[u8; K]) -> Result<&Node<K, V>> {
        self.leaf = None;
        for level in (1..=self.tree.top - self.path.len() as u8).rev() {
            let node = self.tree.node(self.pages, id, level)?;
            let index = node.route(key);
            self.path.push((id, index));
            id = node.child(index);
        }
        Ok(self.leaf.insert(self.tree.node(self.pages, id, 0)?))
    }
}
