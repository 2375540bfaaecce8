//! Inserting into and removing from a B+tree.

use super::BTree;
use super::node::{self, Node, entry_size, inner_entry};
use crate::{Error, PageId, Result, Writer};

/// An inner node on the way to a leaf, and the entry that was followed.
struct Step {
    id: PageId,
    index: usize,
    is_last: bool,
}

impl<const K: usize, const V: usize> BTree<K, V> {
    /// Sets the value under `key`, and returns whether the key is new.
    pub fn insert(&mut self, writer: &mut Writer, key: &[u8; K], value: &[u8; V]) -> Result<bool> {
        let mut entry = [key.as_slice(), value].concat();
        if self.root == 0 {
            (self.root, self.top, self.len) = (self.create(writer, 0, &entry)?, 0, 1);
            return Ok(true);
        }
        let (mut path, mut node) = self.find_leaf(writer, key)?;
        let (mut id, mut index) = (node.page.id(), node.lower_bound(key));
        if index < node.len() && node.key(index) == key {
            drop(node);
            node::overwrite(writer.edit(id, self.tag())?, index, &entry);
            return Ok(false);
        }
        self.len = self.len.saturating_add(1);
        // Keys that only ever rise, as ids do, would leave every page half empty.
        let is_append = index == node.len() && path.iter().all(|step| step.is_last);
        let mut level = 0;
        while node.len() == node.capacity() {
            let size = entry.len();
            let mut entries = node.entries().to_vec();
            entries.splice(index * size..index * size, entry);
            let kept = if is_append { node.len() } else { node.len().div_ceil(2) };
            let (left, right) = entries.split_at(kept * size);
            drop(node);
            self.rewrite(writer, id, level, left)?;
            entry = inner_entry(&right[..K], self.create(writer, level, right)?);
            level = level.checked_add(1).ok_or_else(|| Error::corrupt("a B+tree is too high"))?;
            let Some(parent) = path.pop() else {
                let entries = [inner_entry(&[0; K], id), entry].concat();
                (self.root, self.top) = (self.create(writer, level, &entries)?, level);
                return Ok(true);
            };
            (id, index, node) = (parent.id, parent.index + 1, self.node(writer, parent.id, level)?);
        }
        drop(node);
        node::insert(writer.edit(id, self.tag())?, index, &entry);
        Ok(true)
    }

    /// Removes `key`, and returns its value.
    pub fn remove(&mut self, writer: &mut Writer, key: &[u8; K]) -> Result<Option<[u8; V]>> {
        if self.root == 0 {
            return Ok(None);
        }
        let (mut path, mut node) = self.find_leaf(writer, key)?;
        let mut index = node.lower_bound(key);
        if index == node.len() || node.key(index) != key {
            return Ok(None);
        }
        let value = node.value(index);
        self.len = self.len.saturating_sub(1);
        let mut level = 0;
        // Each round removes one entry from one node, and goes on if that makes a node go.
        loop {
            let (id, size, capacity) = (node.page.id(), entry_size::<K, V>(level), node.capacity());
            let mut entries = node.entries().to_vec();
            entries.drain(index * size..(index + 1) * size);
            drop(node);
            let Some(step) = path.pop() else {
                self.replace_root(writer, &entries)?;
                return Ok(Some(value));
            };
            if entries.is_empty() {
                self.free(writer, id)?;
            } else {
                self.rewrite(writer, id, level, &entries)?;
                if entries.len() / size > capacity / 3 {
                    return Ok(Some(value));
                }
            }
            node = self.node(writer, step.id, level + 1)?;
            index = step.index;
            if !entries.is_empty() {
                index = index.max(1);
                if index == node.len() || !self.merge(writer, &node, index, level)? {
                    return Ok(Some(value));
                }
            }
            level += 1;
        }
    }

    /// Moves child `index` of `parent` into the child before it, if they fit one page.
    fn merge(
        &mut self,
        writer: &mut Writer,
        parent: &Node<K, V>,
        index: usize,
        level: u8,
    ) -> Result<bool> {
        let ids = [parent.child(index - 1), parent.child(index)];
        let (left, right) = (self.node(writer, ids[0], level)?, self.node(writer, ids[1], level)?);
        if left.len() + right.len() > left.capacity() {
            return Ok(false);
        }
        let mut entries = [left.entries(), right.entries()].concat();
        if level > 0 {
            // The right node's first key starts to count, and only the parent knows a safe one.
            entries[left.entries().len()..][..K].copy_from_slice(parent.key(index));
        }
        drop((left, right));
        self.rewrite(writer, ids[0], level, &entries)?;
        self.free(writer, ids[1])?;
        Ok(true)
    }

    /// Gives the root these entries, then removes roots that have a single child.
    fn replace_root(&mut self, writer: &mut Writer, entries: &[u8]) -> Result<()> {
        if entries.is_empty() {
            self.free(writer, self.root)?;
            *self = Self::new(self.owner);
            return Ok(());
        }
        self.rewrite(writer, self.root, self.top, entries)?;
        while self.top > 0 {
            let root = self.node(writer, self.root, self.top)?;
            if root.len() > 1 {
                break;
            }
            self.free(writer, self.root)?;
            (self.root, self.top) = (root.child(0), self.top - 1);
        }
        Ok(())
    }

    fn find_leaf(&self, writer: &Writer, key: &[u8; K]) -> Result<(Vec<Step>, Node<K, V>)> {
        let (mut path, mut id) = (Vec::new(), self.root);
        for level in (1..=self.top).rev() {
            let node = self.node(writer, id, level)?;
            let index = node.route(key);
            path.push(Step { id, index, is_last: index + 1 == node.len() });
            id = node.child(index);
        }
        Ok((path, self.node(writer, id, 0)?))
    }

    fn create(&mut self, writer: &mut Writer, level: u8, entries: &[u8]) -> Result<PageId> {
        let id = writer.create(self.tag())?;
        self.pages = self.pages.saturating_add(1);
        self.rewrite(writer, id, level, entries)?;
        Ok(id)
    }

    fn rewrite(&self, writer: &mut Writer, id: PageId, level: u8, entries: &[u8]) -> Result<()> {
        node::encode(writer.edit(id, self.tag())?, level, entries, entry_size::<K, V>(level));
        Ok(())
    }

    fn free(&mut self, writer: &mut Writer, id: PageId) -> Result<()> {
        self.pages = self.pages.saturating_sub(1);
        writer.free(id)
    }
}
