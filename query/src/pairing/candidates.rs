//! The pairs that wait between the filter and the refinement.

use strabo_storage::rtree::Entry;

use super::{JoinSide, schedule};
use crate::layer::Handle;

/// About how many pairs one task refines, of those that are put in order.
const TASK_PAIRS: usize = 4096;

/// One feature, and the end of its partners in the list.
#[derive(Clone, Copy)]
struct Group {
    side: JoinSide,
    one: Entry,
    end: usize,
}

/// Candidate pairs, grouped by one of their features so that its shape is opened once.
#[derive(Default)]
pub(super) struct Candidates {
    groups: Vec<Group>,
    partners: Vec<Entry>,
}

/// Where a feature's geometry is: its page and its slot there.
#[inline]
fn address(entry: &Entry) -> (u32, u16) {
    let record = Handle::from(entry.payload).shape;
    (record.page, record.slot)
}

fn sorted_set<T: Ord>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut items: Vec<T> = items.collect();
    // Most repeats are neighbours, and need not be sorted.
    items.dedup();
    items.sort_unstable();
    items.dedup();
    items
}

impl Candidates {
    #[inline]
    pub fn add(&mut self, partner: Entry) {
        self.partners.push(partner);
    }

    /// Pairs `one` with all that was added since the last group, and returns how many that is.
    #[inline]
    pub fn close_group(&mut self, side: JoinSide, one: Entry) -> u64 {
        let added = self.partners.len() - self.start_of(self.groups.len());
        if added > 0 {
            self.groups.push(Group { side, one, end: self.partners.len() });
        }
        added as u64
    }

    #[inline]
    pub fn pair_count(&self) -> usize {
        self.partners.len()
    }

    #[inline]
    pub fn group_count(&self) -> usize {
        self.groups.len()
    }

    /// The side of a group's feature, the feature, and its partners.
    #[inline]
    pub fn group(&self, index: usize) -> (JoinSide, &Entry, &[Entry]) {
        let Group { side, one, end } = &self.groups[index];
        (*side, one, &self.partners[self.start_of(index)..*end])
    }

    #[inline]
    pub fn clear(&mut self) {
        self.groups.clear();
        self.partners.clear();
    }

    /// Takes out the groups from `group` on.
    pub fn split_off(&mut self, group: usize) -> Self {
        let start = self.start_of(group);
        let moved = |group: Group| Group { end: group.end - start, ..group };
        let groups = self.groups.drain(group..).map(moved).collect();
        Self { groups, partners: self.partners.split_off(start) }
    }

    /// The same pairs in an order that reads few pages in a pool of that many, cut into tasks.
    /// They are grouped by the features that are not on the side `driver`.
    pub fn in_page_order(&self, driver: JoinSide, pool: usize) -> Vec<Self> {
        let mut pairs = self.pairs(driver);
        let pages_of = |pair: &[&Entry; 2]| [0, 1].map(|side| (side, address(pair[side]).0));
        let page_pairs = sorted_set(pairs.iter().map(pages_of));
        let pages = sorted_set(page_pairs.iter().flatten().copied());
        let number = |page| pages.partition_point(|&other| other < page);
        let edges: Vec<_> = page_pairs.iter().map(|ends| ends.map(number)).collect();
        let steps = schedule::steps(&edges, pages.len(), pool);
        pairs.sort_by_cached_key(|pair| {
            let edge = page_pairs.partition_point(|&other| other < pages_of(pair));
            (steps[edge], address(pair[1]), address(pair[0]))
        });

        let mut tasks = Vec::new();
        let mut task = Self::default();
        for run in pairs.chunk_by(|one, next| one[1].payload == next[1].payload) {
            run.iter().for_each(|[own, _]| task.add(**own));
            task.close_group(driver.other(), *run[0][1]);
            if task.pair_count() >= TASK_PAIRS {
                tasks.push(std::mem::take(&mut task));
            }
        }
        tasks.extend(Some(task).filter(|last| last.pair_count() > 0));
        tasks
    }

    /// Each pair, with the feature of `first` first.
    fn pairs(&self, first: JoinSide) -> Vec<[&Entry; 2]> {
        let mut pairs = Vec::with_capacity(self.pair_count());
        for (side, one, partners) in (0..self.group_count()).map(|index| self.group(index)) {
            let pair = |partner| if side == first { [one, partner] } else { [partner, one] };
            pairs.extend(partners.iter().map(pair));
        }
        pairs
    }

    #[inline]
    fn start_of(&self, group: usize) -> usize {
        group.checked_sub(1).map_or(0, |before| self.groups[before].end)
    }
}
