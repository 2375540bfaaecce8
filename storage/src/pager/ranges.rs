//! A set of page numbers, kept as runs.

use std::collections::BTreeMap;
use std::ops::Range;

/// Disjoint runs that do not touch, by their start.
#[derive(Clone, Debug, Default)]
pub(super) struct Ranges(BTreeMap<u32, u32>);

impl Ranges {
    pub fn of(run: Range<u32>) -> Self {
        let mut ranges = Self::default();
        ranges.insert_run(run);
        ranges
    }

    pub fn contains(&self, number: u32) -> bool {
        self.run_around(number).is_some()
    }

    /// Adds `number`, which is below `u32::MAX`.
    pub fn insert(&mut self, number: u32) {
        self.insert_run(number..number + 1);
    }

    pub fn insert_run(&mut self, Range { mut start, mut end }: Range<u32>) {
        if start >= end {
            return;
        }
        while let Some((&other, &other_end)) = self.0.range(..=end).next_back()
            && other_end >= start
        {
            self.0.remove(&other);
            start = start.min(other);
            end = end.max(other_end);
        }
        self.0.insert(start, end);
    }

    /// Adds all of `other`, at a cost that follows the smaller of the two.
    pub fn absorb(&mut self, mut other: Self) {
        if other.0.len() > self.0.len() {
            std::mem::swap(self, &mut other);
        }
        other.runs().for_each(|run| self.insert_run(run));
    }

    /// Returns whether `number` was there.
    pub fn remove(&mut self, number: u32) -> bool {
        let Some(run) = self.run_around(number) else { return false };
        self.0.remove(&run.start);
        for part in [run.start..number, number + 1..run.end] {
            if !part.is_empty() {
                self.0.insert(part.start, part.end);
            }
        }
        true
    }

    /// Removes the lowest `count` consecutive numbers, and returns the first.
    pub fn take(&mut self, count: u32) -> Option<u32> {
        let (&start, &end) = self.0.iter().find(|&(start, end)| end - start >= count)?;
        self.0.remove(&start);
        if start + count < end {
            self.0.insert(start + count, end);
        }
        Some(start)
    }

    /// The runs that start at `first` or later, and then the others.
    pub fn runs_around(&self, first: u32) -> impl Iterator<Item = Range<u32>> {
        self.0.range(first..).chain(self.0.range(..first)).map(|(&start, &end)| start..end)
    }

    pub fn first(&self) -> Option<u32> {
        self.0.keys().next().copied()
    }

    pub fn last_run(&self) -> Option<Range<u32>> {
        self.0.last_key_value().map(|(&start, &end)| start..end)
    }

    pub fn iter(&self) -> impl Iterator<Item = u32> {
        self.runs().flatten()
    }

    pub fn runs(&self) -> impl Iterator<Item = Range<u32>> {
        self.0.iter().map(|(&start, &end)| start..end)
    }

    fn run_around(&self, number: u32) -> Option<Range<u32>> {
        let (&start, &end) = self.0.range(..=number).next_back()?;
        (number < end).then_some(start..end)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_split_and_join_again() {
        let mut free = Ranges::of(1..10);
        assert!(free.remove(3) && !free.remove(3));
        assert_eq!(free.take(4), Some(4));
        assert_eq!(free.iter().collect::<Vec<_>>(), [1, 2, 8, 9]);
        [5, 3, 7, 4, 6].into_iter().for_each(|number| free.insert(number));
        assert_eq!(free.last_run(), Some(1..10));
        assert_eq!(free.take(10), None);
        [12..14, 16..17, 20..22, 9..16].into_iter().for_each(|run| free.absorb(Ranges::of(run)));
        assert_eq!(free.runs().collect::<Vec<_>>(), [1..17, 20..22]);
    }
}
