//! Building a B+tree from entries in key order.

use super::BTree;
use super::node::{self, capacity, entry_size, inner_entry};
use crate::{Error, PageId, Pages, Result, Writer};

/// Fills each page, and writes it once.
pub struct BTreeBuilder<const K: usize, const V: usize> {
    tree: BTree<K, V>,
    /// The entries of the unfinished node on each level, leaves first.
    levels: Vec<Vec<u8>>,
    last: Option<[u8; K]>,
}

impl<const K: usize, const V: usize> BTreeBuilder<K, V> {
    /// A builder of a tree whose pages belong to `owner`.
    pub fn new(owner: u32) -> Self {
        Self { tree: BTree::new(owner), levels: vec![Vec::new()], last: None }
    }

    /// Adds an entry, whose key must be greater than the last.
    pub fn push(&mut self, writer: &mut Writer, key: &[u8; K], value: &[u8; V]) -> Result<()> {
        if self.last.replace(*key).is_some_and(|last| !node::precedes(&last, key)) {
            return Err(Error::corrupt("a key occurs twice, or out of order"));
        }
        self.make_room(writer, 0)?;
        self.levels[0].extend_from_slice(key);
        self.levels[0].extend_from_slice(value);
        self.tree.len += 1;
        Ok(())
    }

    /// Writes the last nodes.
    pub fn finish(mut self, writer: &mut Writer) -> Result<BTree<K, V>> {
        if self.tree.len > 0 {
            while usize::from(self.tree.top) + 1 < self.levels.len() {
                self.promote(writer, self.tree.top)?;
                self.tree.top += 1;
            }
            self.tree.root = self.write_node(writer, self.tree.top)?;
        }
        Ok(self.tree)
    }

    fn make_room(&mut self, writer: &mut Writer, level: u8) -> Result<()> {
        if self.levels.len() == usize::from(level) {
            self.levels.push(Vec::new());
        }
        let size = entry_size::<K, V>(level);
        if self.levels[usize::from(level)].len() == capacity(writer.body_size(), size) * size {
            self.promote(writer, level)?;
        }
        Ok(())
    }

    /// Writes the level's node, and enters it in the level above.
    fn promote(&mut self, writer: &mut Writer, level: u8) -> Result<()> {
        let id = self.write_node(writer, level)?;
        let entry = inner_entry(&self.levels[usize::from(level)][..K], id);
        self.levels[usize::from(level)].clear();
        self.make_room(writer, level + 1)?;
        self.levels[usize::from(level) + 1].extend(entry);
        Ok(())
    }

    fn write_node(&mut self, writer: &mut Writer, level: u8) -> Result<PageId> {
        let mut body = vec![0; writer.body_size()];
        node::encode(&mut body, level, &self.levels[usize::from(level)], entry_size::<K, V>(level));
        let id = writer.allocate(1)?;
        writer.put(id, self.tree.tag(), &body)?;
        self.tree.pages += 1;
        Ok(id)
    }
}
