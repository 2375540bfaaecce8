//! Going down a B+tree a node at a time, for searches that choose their own way and share it
//! between tasks.

use super::BTree;
use super::node::{Node, precedes};
use crate::{PageId, Pages, Result};

/// The way to a node, and the keys that may lie beneath it.
///
/// Opening it holds the node to those keys, so damaged pointers cannot lead to one page twice.
#[derive(Clone, Copy, Debug)]
pub struct Subtree<const K: usize> {
    page: PageId,
    level: u8,
    /// No key is less than this.
    pub from: [u8; K],
    /// Every key is less than this.
    pub before: Option<[u8; K]>,
}

impl<const K: usize> Subtree<K> {
    /// Whether the node is a leaf.
    #[inline]
    pub fn is_leaf(&self) -> bool {
        self.level == 0
    }

    #[inline]
    fn may_hold(&self, key: &[u8; K]) -> bool {
        !precedes(key, &self.from) && self.before.is_none_or(|before| precedes(key, &before))
    }
}

/// A pinned node.
pub struct OpenNode<const K: usize, const V: usize> {
    subtree: Subtree<K>,
    node: Node<K, V>,
}

impl<const K: usize, const V: usize> BTree<K, V> {
    /// The whole tree, unless it is empty.
    pub fn root(&self) -> Option<Subtree<K>> {
        let root = Subtree { page: self.root, level: self.top, from: [0; K], before: None };
        (self.root != 0).then_some(root)
    }

    /// Pins the node at the top of `subtree`.
    pub fn open(&self, pages: &dyn Pages, subtree: &Subtree<K>) -> Result<OpenNode<K, V>> {
        let node = self.node(pages, subtree.page, subtree.level)?;
        if subtree.is_leaf() && !subtree.may_hold(node.key(0)) {
            return Err(node.page.damaged("its keys are out of order"));
        }
        Ok(OpenNode { subtree: *subtree, node })
    }
}

impl<const K: usize, const V: usize> OpenNode<K, V> {
    /// The number of its entries or children.
    #[inline]
    pub fn count(&self) -> usize {
        self.node.len()
    }

    /// The keys and values of a leaf.
    #[inline]
    pub fn entries(&self) -> impl Iterator<Item = (&[u8; K], &[u8; V])> {
        let entries = self.node.entries().chunks_exact(K + V);
        entries.filter_map(|entry| entry.first_chunk().zip(entry.last_chunk()))
    }

    /// The key at which child `index` of an inner node starts, and the one before it ends.
    /// `None` is the end of all keys.
    #[inline]
    pub fn border(&self, index: usize) -> Option<[u8; K]> {
        match index {
            0 => Some(self.subtree.from),
            _ if index < self.node.len() => Some(*self.node.key(index)),
            _ => self.subtree.before,
        }
    }

    /// Child `index` of an inner node.
    pub fn child(&self, index: usize) -> Result<Subtree<K>> {
        let from = if index == 0 { self.subtree.from } else { *self.node.key(index) };
        let before = self.border(index + 1);
        let ends_inside = index + 1 == self.node.len()
            || before.is_some_and(|key| precedes(&from, &key) && self.subtree.may_hold(&key));
        if !self.subtree.may_hold(&from) || !ends_inside {
            return Err(self.node.page.damaged("its keys are out of order"));
        }
        Ok(Subtree { page: self.node.child(index), level: self.subtree.level - 1, from, before })
    }
}
