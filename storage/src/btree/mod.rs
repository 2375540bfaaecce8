//! A B+tree of fixed-size keys and values. Keys are ordered as bytes, so numbers go big-endian.

mod build;
mod check;
mod cursor;
mod edit;
mod node;
mod walk;

use self::node::Node;
use crate::{PageId, PageKind, Pages, Result, Tag, Writer};

pub use build::BTreeBuilder;
pub use cursor::BTreeCursor;
pub use walk::{OpenNode, Subtree};

/// A B+tree from `K` bytes to `V` bytes. Four entries must fit the smallest page.
#[derive(Clone, Debug)]
pub struct BTree<const K: usize, const V: usize> {
    pub(crate) owner: u32,
    /// 0 while the tree is empty.
    pub(crate) root: PageId,
    /// The root's level. Leaves are level 0.
    pub(crate) top: u8,
    pub(crate) len: u64,
    pub(crate) pages: u32,
}

impl<const K: usize, const V: usize> BTree<K, V> {
    /// An empty tree, whose pages will belong to `owner`.
    pub fn new(owner: u32) -> Self {
        const { assert!(K > 0 && K + V <= 240) };
        Self { owner, root: 0, top: 0, len: 0, pages: 0 }
    }

    /// The number of entries.
    pub fn len(&self) -> u64 {
        self.len
    }

    /// Whether there are none.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// The number of its pages.
    pub fn pages(&self) -> u32 {
        self.pages
    }

    /// The value under `key`.
    pub fn get(&self, pages: &dyn Pages, key: &[u8; K]) -> Result<Option<[u8; V]>> {
        self.cursor(pages).get(key)
    }

    /// A cursor before the first entry.
    pub fn cursor<'a>(&self, pages: &'a dyn Pages) -> BTreeCursor<'a, K, V> {
        BTreeCursor::new(self.clone(), pages)
    }

    /// Frees every page, and leaves the tree empty.
    pub fn clear(&mut self, writer: &mut Writer) -> Result<()> {
        let mut pending = Vec::from_iter((self.root != 0).then_some((self.root, self.top)));
        while let Some((id, level)) = pending.pop() {
            if level > 0 {
                let node = self.node(writer, id, level)?;
                pending.extend((0..node.len()).map(|index| (node.child(index), level - 1)));
            }
            writer.free(id)?;
        }
        *self = Self::new(self.owner);
        Ok(())
    }

    fn tag(&self) -> Tag {
        Tag::new(PageKind::BTree, self.owner)
    }

    fn node(&self, pages: &dyn Pages, id: PageId, level: u8) -> Result<Node<K, V>> {
        Node::open(pages.page(id, self.tag())?, level)
    }
}
