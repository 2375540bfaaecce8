//! Inserting into and deleting from an R*-tree.

use super::choose::choose_subtree;
use super::locate::Path;
use super::node::{self, capacity, min_fill};
use super::payloads::payloads;
use super::split::{split, take_outliers};
use super::{Branch, Entry, Payload, RTree, Rect};
use crate::{Error, PageId, Pages, Result, Writer};

/// Entries that have lost their node, each with the level that it belongs on.
type Orphans = Vec<(Entry, u8)>;

impl RTree {
    /// Adds a leaf entry.
    pub fn insert(&mut self, writer: &mut Writer, entry: Entry) -> Result<()> {
        self.insert_with(writer, entry.rect, |_, _| Ok(entry.payload))
    }

    /// Adds a leaf entry whose payload is made once its leaf is known. `make` is shown the payloads
    /// there, oldest first, so that it can store things beside its neighbours'.
    pub fn insert_with(
        &mut self,
        writer: &mut Writer,
        rect: Rect,
        make: impl FnOnce(&mut Writer, &[Payload]) -> Result<Payload>,
    ) -> Result<()> {
        let Some(root) = self.root else {
            let entry = Entry { rect, payload: make(writer, &[])? };
            self.root = Some(self.create(writer, 0, &[entry])?);
            return Ok(());
        };
        let (path, leaf) = self.choose_path(writer, root, &rect, 0)?;
        let neighbours = payloads(self.node(writer, &leaf)?);
        let entry = Entry { rect, payload: make(writer, &neighbours)? };
        let (mut orphans, mut reinserted) = (Orphans::new(), 0);
        self.add(writer, path, leaf, entry, &mut orphans, &mut reinserted)?;
        self.adopt(writer, orphans, reinserted)
    }

    /// Removes the leaf entry with this box and first payload word. Returns whether there was one.
    pub fn remove(&mut self, writer: &mut Writer, rect: &Rect, id: u32) -> Result<bool> {
        let Some(mut path) = self.locate(writer, rect, id)? else { return Ok(false) };
        // CondenseTree: on the way up, a node that is too empty is dissolved.
        let least = min_fill(capacity(writer.body_size()));
        let (mut orphans, mut child) = (Orphans::new(), None::<Branch>);
        while let Some((branch, index)) = path.pop() {
            let mut entries: Vec<Entry> = self.node(writer, &branch)?.entries().collect();
            match child {
                Some(child) => entries[index] = child.to_entry(),
                None => _ = entries.remove(index),
            }
            child = if entries.len() >= if path.is_empty() { 1 } else { least } {
                Some(self.rewrite(writer, branch.page, branch.level, &entries)?)
            } else {
                orphans.extend(entries.into_iter().map(|entry| (entry, branch.level)));
                self.free(writer, branch.page)?;
                None
            };
        }
        self.root = child;
        self.adopt(writer, orphans, 0)?;
        while let Some(root) = self.root.filter(|root| !root.is_leaf()) {
            let node = self.node(writer, &root)?;
            if node.len() > 1 {
                break;
            }
            self.root = Some(node.branch(0));
            self.free(writer, root.page)?;
        }
        Ok(true)
    }

    /// The way to the node on `level` that should take `rect`.
    fn choose_path(
        &self,
        pages: &dyn Pages,
        mut branch: Branch,
        rect: &Rect,
        level: u8,
    ) -> Result<(Path, Branch)> {
        let mut path = Path::new();
        while branch.level > level {
            let node = self.node(pages, &branch)?;
            let index = choose_subtree(node.boxes(), rect, branch.level == 1);
            path.push((branch, index));
            branch = node.branch(index);
        }
        Ok((path, branch))
    }

    /// Inserts the orphans, last first. `reinserted` has a bit for each level that has had its
    /// forced reinsertion, and must split from now on.
    fn adopt(
        &mut self,
        writer: &mut Writer,
        mut orphans: Orphans,
        mut reinserted: u32,
    ) -> Result<()> {
        while let Some((entry, level)) = orphans.pop() {
            let root = self.root.filter(|root| root.level >= level);
            let root =
                root.ok_or_else(|| Error::corrupt("the root of an R*-tree has a single child"))?;
            let (path, target) = self.choose_path(writer, root, &entry.rect, level)?;
            self.add(writer, path, target, entry, &mut orphans, &mut reinserted)?;
        }
        Ok(())
    }

    /// Puts `entry` into `target`, and mends the nodes on the path to it.
    fn add(
        &mut self,
        writer: &mut Writer,
        mut path: Path,
        mut target: Branch,
        entry: Entry,
        orphans: &mut Orphans,
        reinserted: &mut u32,
    ) -> Result<()> {
        let node = self.node(writer, &target)?;
        let (level, capacity) = (target.level, node.capacity());
        debug_assert!(path.last().is_none_or(|(parent, _)| parent.level == level + 1));
        self.note_arrival(&[entry], level, target.page);
        if node.len() < capacity {
            drop(node);
            node::append(writer.edit(target.page, self.tag())?, &entry);
            target.include(&entry, level);
            while let Some((parent, index)) = path.pop() {
                node::overwrite(writer.edit(parent.page, self.tag())?, index, &target.to_entry());
                target = parent;
                target.include(&entry, level);
            }
            self.root = Some(target);
            return Ok(());
        }
        let mut entries: Vec<Entry> = node.entries().chain([entry]).collect();
        drop(node);
        loop {
            let mut sibling = None;
            if entries.len() > capacity && !path.is_empty() && *reinserted & 1 << target.level == 0
            {
                *reinserted |= 1 << target.level;
                orphans.extend(
                    take_outliers(&mut entries)
                        .into_iter()
                        .rev()
                        .map(|entry| (entry, target.level)),
                );
            } else if entries.len() > capacity {
                let [kept, moved] = split(&entries, min_fill(capacity));
                debug_assert!(kept.len().min(moved.len()) >= min_fill(capacity));
                (entries, sibling) =
                    (kept, Some(self.create(writer, target.level, &moved)?.to_entry()));
            }
            target = self.rewrite(writer, target.page, target.level, &entries)?;
            let Some((parent, index)) = path.pop() else {
                self.root = Some(match sibling {
                    Some(sibling) => {
                        self.create(writer, target.level + 1, &[target.to_entry(), sibling])?
                    }
                    None => target,
                });
                return Ok(());
            };
            self.note_arrival(sibling.as_slice(), parent.level, parent.page);
            entries = self.node(writer, &parent)?.entries().chain(sibling).collect();
            entries[index] = target.to_entry();
            target = parent;
        }
    }

    fn create(&mut self, writer: &mut Writer, level: u8, entries: &[Entry]) -> Result<Branch> {
        let page = writer.create(self.tag())?;
        self.pages = self.pages.saturating_add(1);
        self.note_arrival(entries, level, page);
        self.rewrite(writer, page, level, entries)
    }

    fn note_arrival(&mut self, entries: &[Entry], level: u8, node: PageId) {
        self.hints.moved(entries, level, node);
        if level == 0 {
            self.grown.insert(node);
        }
    }

    fn rewrite(
        &self,
        writer: &mut Writer,
        page: PageId,
        level: u8,
        entries: &[Entry],
    ) -> Result<Branch> {
        debug_assert!((1..=capacity(writer.body_size())).contains(&entries.len()));
        node::encode(writer.edit(page, self.tag())?, level, entries);
        Ok(Branch::summary(page, level, entries))
    }

    fn free(&mut self, writer: &mut Writer, page: PageId) -> Result<()> {
        self.pages = self.pages.saturating_sub(1);
        self.grown.remove(&page);
        writer.free(page)
    }
}
