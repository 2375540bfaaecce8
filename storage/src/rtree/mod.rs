//! The R*-tree of Beckmann, Kriegel, Schneider and Seeger (1990), on pages.
//!
//! A leaf entry is a box and 16 bytes that mean something to the caller. An inner entry also
//! knows how many leaf entries lie beneath it, and the largest width and height among them.

mod boxes;
mod build;
mod check;
mod choose;
mod edit;
mod hilbert;
mod locate;
mod node;
mod payloads;
mod rect;
mod search;
mod split;
mod vector;

use std::collections::BTreeSet;

use self::locate::Hints;
use crate::{PageId, PageKind, Pages, Result, Tag, Writer};

pub use boxes::{BoxBuffer, BoxRange, Boxes, Edge, ones};
pub use build::RTreeBuilder;
pub use hilbert::hilbert_key;
pub use node::{Branch, Entry, Node, Payload};
pub use rect::Rect;
pub use search::{BestFirst, ByDistance, DISTANCE_COMPARISONS, NearestFirst, Probe, Share};

/// An R*-tree.
#[derive(Clone, Debug)]
pub struct RTree {
    pub(crate) owner: u32,
    pub(crate) root: Option<Branch>,
    pub(crate) pages: u32,
    /// The leaves that have gained an entry or a payload, and that nobody has looked at since.
    pub(crate) grown: BTreeSet<PageId>,
    pub(crate) hints: Hints,
}

impl RTree {
    /// An empty tree, whose pages will belong to `owner`.
    pub fn new(owner: u32) -> Self {
        Self { owner, root: None, pages: 0, grown: BTreeSet::new(), hints: Hints::default() }
    }

    /// The way to the root node, unless the tree is empty.
    pub fn root(&self) -> Option<Branch> {
        self.root
    }

    /// The box around all entries.
    pub fn extent(&self) -> Rect {
        self.root.map_or(Rect::EMPTY, |root| root.rect)
    }

    /// The number of leaf entries.
    pub fn count(&self) -> u32 {
        self.root.map_or(0, |root| root.count)
    }

    /// The number of levels.
    pub fn height(&self) -> u32 {
        self.root.map_or(0, |root| u32::from(root.level) + 1)
    }

    /// The number of its pages.
    pub fn pages(&self) -> u32 {
        self.pages
    }

    /// The most entries that a node holds, on pages with bodies of that size.
    pub fn node_capacity(body_size: usize) -> usize {
        node::capacity(body_size)
    }

    /// Pins the node that `branch` leads to.
    #[inline]
    pub fn node(&self, pages: &dyn Pages, branch: &Branch) -> Result<Node> {
        Node::open(pages.page(branch.page, self.tag())?, branch)
    }

    /// Frees every page, and leaves the tree empty.
    pub fn clear(&mut self, writer: &mut Writer) -> Result<()> {
        let mut pending = Vec::from_iter(self.root);
        while let Some(branch) = pending.pop() {
            if !branch.is_leaf() {
                pending.extend(self.node(writer, &branch)?.branches());
            }
            writer.free(branch.page)?;
        }
        *self = Self::new(self.owner);
        Ok(())
    }

    fn tag(&self) -> Tag {
        Tag::new(PageKind::RTree, self.owner)
    }
}
