//! The best-first search of Hjaltason and Samet (1999).
//!
//! The caller says what distance is, by a lower bound for each box. A node's bound must not
//! exceed that of any box beneath it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Probe;
use crate::rtree::{Branch, Entry, Node, RTree, Rect};
use crate::{Pages, Result};

/// The comparisons that a bound on the distance of two boxes is counted as.
pub const DISTANCE_COMPARISONS: u64 = 4;

/// A queue that gives the nearest item first. Ties go to the lower rank, then to the earlier.
pub struct ByDistance<T> {
    /// The bits of a distance, which sort as it does, the rank, and a position in `items`.
    order: BinaryHeap<Reverse<(u64, u32, u32)>>,
    items: Vec<T>,
}

impl<T> Default for ByDistance<T> {
    fn default() -> Self {
        Self { order: BinaryHeap::new(), items: Vec::new() }
    }
}

impl<T: Copy> ByDistance<T> {
    /// Takes out the nearest item, unless it is farther than `limit`.
    #[inline]
    pub fn pop_within(&mut self, limit: f64) -> Option<(f64, T)> {
        let distance = self.least().filter(|&least| least <= limit)?;
        let Reverse((.., position)) = self.order.pop()?;
        Some((distance, self.items[position as usize]))
    }

    /// Removes all.
    #[inline]
    pub fn clear(&mut self) {
        self.order.clear();
        self.items.clear();
    }

    /// Adds an item.
    #[inline]
    pub fn push(&mut self, distance: f64, rank: u32, item: T) {
        self.order.push(Reverse((distance.abs().to_bits(), rank, self.items.len() as u32)));
        self.items.push(item);
    }

    #[inline]
    fn least(&self) -> Option<f64> {
        self.order.peek().map(|&Reverse((bits, ..))| f64::from_bits(bits))
    }
}

/// Opens a tree's nodes, nearest first. It can be used for one search after another.
pub struct BestFirst<'a> {
    tree: &'a RTree,
    pages: &'a dyn Pages,
    nodes: ByDistance<Branch>,
    /// The nodes that were opened last, oldest first. The next search likely needs them again.
    pinned: Vec<(Branch, Node)>,
    pins: usize,
}

impl<'a> BestFirst<'a> {
    /// A search with nothing to open yet, which keeps up to `pins` nodes pinned between calls.
    pub fn new(tree: &'a RTree, pages: &'a dyn Pages, pins: usize) -> Self {
        Self { tree, pages, nodes: ByDistance::default(), pinned: Vec::new(), pins }
    }

    /// Begins anew, from nodes that are to be opened wherever they lie.
    pub fn restart(&mut self, starts: &[Branch]) {
        self.nodes.clear();
        starts.iter().for_each(|&start| self.nodes.push(0.0, 0, start));
    }

    /// Whether a node that is not yet opened may hold something within `limit`.
    #[inline]
    pub fn reaches(&self, limit: f64) -> bool {
        self.nodes.least().is_some_and(|least| least <= limit)
    }

    /// Opens the nearest node within `limit`, and queues what matches `probe` there and is within
    /// `limit` too. A leaf's entries go to `found` instead, each with its bound.
    #[inline]
    pub fn open_nearest(
        &mut self,
        probe: &Probe,
        limit: f64,
        lower_bound: impl Fn(&Rect) -> f64,
        mut found: impl FnMut(f64, Entry),
    ) -> Result<()> {
        let Some((_, branch)) = self.nodes.pop_within(limit) else { return Ok(()) };
        self.pin(&branch)?;
        let (_, node) = &self.pinned[self.pinned.len() - 1];
        let entry = node.entry_reader();
        let mut bounded = 0;
        node.select(probe, self.pages.meter(), |index| {
            let entry = entry(index);
            let least = lower_bound(&entry.rect);
            bounded += 1;
            if least <= limit && branch.is_leaf() {
                found(least, entry);
            } else if least <= limit {
                self.nodes.push(least, 0, Branch::from_entry(&entry, branch.level - 1));
            }
        });
        drop(entry);
        self.pages.meter().compared(DISTANCE_COMPARISONS * bounded);
        self.pinned.truncate(self.pins);
        Ok(())
    }

    /// Makes a node the last of those pinned.
    #[inline]
    fn pin(&mut self, branch: &Branch) -> Result<()> {
        let is_it = |(pinned, _): &(Branch, Node)| pinned.page == branch.page && pinned == branch;
        if let Some(position) = self.pinned.iter().rposition(is_it) {
            self.pinned[position..].rotate_left(1);
            return Ok(());
        }
        if self.pinned.len() >= self.pins.max(1) {
            self.pinned.remove(0);
        }
        self.pinned.push((*branch, self.tree.node(self.pages, branch)?));
        Ok(())
    }
}

/// A tree's leaf entries, each with its lower bound, in the order of those. Ties go by the first
/// word of the payload. It reads only what the next entry needs, and holds no pin between calls.
pub struct NearestFirst<'a, F> {
    search: BestFirst<'a>,
    found: ByDistance<Entry>,
    lower_bound: F,
    limit: f64,
}

impl<F> NearestFirst<'_, F> {
    /// Ends it before any entry whose bound exceeds `limit`, which spares the pages of those.
    pub fn stop_beyond(&mut self, limit: f64) {
        self.limit = self.limit.min(limit);
    }
}

impl<F: Fn(&Rect) -> f64> Iterator for NearestFirst<'_, F> {
    type Item = Result<(f64, Entry)>;

    fn next(&mut self) -> Option<Self::Item> {
        let Self { search, found, lower_bound, limit } = self;
        while search.reaches(found.least().map_or(*limit, |least| least.min(*limit))) {
            let queue = |least, entry: Entry| found.push(least, entry.payload[0], entry);
            if let Err(error) = search.open_nearest(&Probe::ALL, *limit, &*lower_bound, queue) {
                *limit = f64::NEG_INFINITY;
                return Some(Err(error));
            }
        }
        found.pop_within(*limit).map(Ok)
    }
}

impl RTree {
    /// Its leaf entries, in the order of what `lower_bound` says of their boxes.
    pub fn nearest_first<'a, F: Fn(&Rect) -> f64>(
        &'a self,
        pages: &'a dyn Pages,
        lower_bound: F,
    ) -> NearestFirst<'a, F> {
        let mut search = BestFirst::new(self, pages, 0);
        search.restart(self.root.as_slice());
        NearestFirst { search, found: ByDistance::default(), lower_bound, limit: f64::INFINITY }
    }
}
