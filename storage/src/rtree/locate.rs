//! Finding one leaf entry from its box and its id.
//!
//! The box leads to few leaves, unless many entries share it. Nothing stored tells those apart, so
//! the first search that meets such a crowd reads all of it, and remembers where each entry is.
//! That is only ever a hint for the order of a search, and may be out of date.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;

use super::{BoxRange, Branch, Entry, RTree, Rect};
use crate::{PageId, Pages, Result};

/// A search that has read this many leaves in vain has met a crowd.
const CROWD: usize = 16;
/// About 50 MB.
const MAX_HINTS: usize = 3 << 20;

/// From the root down: each node, and the entry that was followed.
pub(super) type Path = Vec<(Branch, usize)>;

/// From a level and an entry's first word to the node that holds it. All versions of a tree share it.
#[derive(Clone, Default)]
pub(crate) struct Hints(Arc<Mutex<HashMap<(u8, u32), PageId>>>);

impl std::fmt::Debug for Hints {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str("Hints")
    }
}

impl Hints {
    /// Follows entries to a node, if there has been a crowd.
    pub(super) fn moved(&self, entries: &[Entry], level: u8, node: PageId) {
        if !self.0.lock().is_empty() {
            self.remember(entries.iter().map(|entry| entry.payload[0]), level, node);
        }
    }

    fn remember(&self, ids: impl Iterator<Item = u32>, level: u8, node: PageId) {
        let mut nodes = self.0.lock();
        if nodes.len() >= MAX_HINTS {
            nodes.clear();
        }
        nodes.extend(ids.map(|id| ((level, id), node)));
    }

    /// The nodes above leaf entry `id`, by level.
    fn ancestors(&self, mut id: u32) -> Vec<PageId> {
        let nodes = self.0.lock();
        let parent = |level| nodes.get(&(level, id)).copied().inspect(|&node| id = node);
        (0..u8::MAX).map_while(parent).collect()
    }
}

struct Search<'a> {
    rect: &'a Rect,
    id: u32,
    likely: Vec<PageId>,
    leaves_left: usize,
    path: Path,
}

impl RTree {
    /// The way to the leaf entry with this box and first payload word, if there is one.
    pub(super) fn locate(&self, pages: &dyn Pages, rect: &Rect, id: u32) -> Result<Option<Path>> {
        let Some(root) = self.root else { return Ok(None) };
        let search = |leaves_left| {
            let likely = self.hints.ancestors(id);
            let mut search = Search { rect, id, likely, leaves_left, path: Path::new() };
            self.descend(pages, root, &mut search).map(|found| found.then_some(search.path))
        };
        if let Some(path) = search(CROWD)? {
            return Ok(Some(path));
        }
        self.learn_crowd(pages, root, rect)?;
        search(usize::MAX)
    }

    /// Extends the search's path from `branch` to the leaf entry, if it is found beneath.
    fn descend(&self, pages: &dyn Pages, branch: Branch, search: &mut Search) -> Result<bool> {
        if branch.is_leaf() {
            search.leaves_left -= 1;
            let node = self.node(pages, &branch)?;
            let index = (0..node.len()).find(|&index| node.payload(index)[0] == search.id);
            search.path.extend(index.map(|index| (branch, index)));
            return Ok(index.is_some());
        }
        let mut children = self.children_covering(pages, &branch, search.rect)?;
        if let Some(&likely) = search.likely.get(usize::from(branch.level) - 1) {
            children.sort_by_key(|(_, child)| child.page != likely);
        }
        for (index, child) in children {
            if search.leaves_left == 0 {
                break;
            }
            search.path.push((branch, index));
            if self.descend(pages, child, search)? {
                return Ok(true);
            }
            search.path.pop();
        }
        Ok(false)
    }

    fn learn_crowd(&self, pages: &dyn Pages, branch: Branch, rect: &Rect) -> Result<()> {
        let node = self.node(pages, &branch)?;
        self.hints.remember(
            node.entries().map(|entry| entry.payload[0]),
            branch.level,
            branch.page,
        );
        drop(node);
        if !branch.is_leaf() {
            for (_, child) in self.children_covering(pages, &branch, rect)? {
                self.learn_crowd(pages, child, rect)?;
            }
        }
        Ok(())
    }

    fn children_covering(
        &self,
        pages: &dyn Pages,
        branch: &Branch,
        rect: &Rect,
    ) -> Result<Vec<(usize, Branch)>> {
        let node = self.node(pages, branch)?;
        let meeting = BoxRange::meeting(rect);
        let children = node.boxes().matching(&meeting).map(|index| (index, node.branch(index)));
        Ok(children.filter(|(_, child)| child.rect.covers(rect)).collect())
    }
}
