//! Partial rows between the steps of a pipeline.

use std::ops::Range;

use strabo_storage::rtree::{Entry, hilbert_key};
use strabo_storage::{Error, ErrorKind, Result};

/// Tuples of features, each standing for some number of partial rows.
#[derive(Default)]
pub(super) struct Tuples {
    width: usize,
    entries: Vec<Entry>,
    weights: Vec<u64>,
}

impl Tuples {
    pub fn new(width: usize) -> Self {
        Self { width, ..Self::default() }
    }

    /// The number of features in all tuples.
    #[inline]
    pub fn size(&self) -> usize {
        self.entries.len()
    }

    #[inline]
    pub fn get(&self, index: usize) -> (&[Entry], u64) {
        (&self.entries[index * self.width..][..self.width], self.weights[index])
    }

    /// Adds a tuple, or adds to the weight of the last one if that is the same.
    #[inline]
    pub fn push(&mut self, tuple: impl Iterator<Item = Entry>, weight: u64) -> Result<()> {
        let end = self.entries.len();
        self.entries.extend(tuple);
        let (before, new) = self.entries.split_at(end);
        match self.weights.last_mut() {
            Some(last) if fids(&before[end - self.width..]).eq(fids(new)) => {
                *last = last.checked_add(weight).ok_or_else(too_many_rows)?;
                self.entries.truncate(end);
            }
            _ => self.weights.push(weight),
        }
        Ok(())
    }

    pub fn append(&mut self, other: &Self) {
        self.entries.extend(&other.entries);
        self.weights.extend(&other.weights);
    }

    /// Leaves none here.
    pub fn take(&mut self) -> Self {
        std::mem::replace(self, Self::new(self.width))
    }

    /// Groups them by their first feature, with neighbours together and equal tuples merged.
    pub fn grouped(&self) -> Result<Groups> {
        let key = |(index, tuple): (usize, &[Entry])| {
            (hilbert_key(tuple[0].rect.centre()), tuple[0].payload[0], index as u32)
        };
        let mut order: Vec<_> = self.entries.chunks(self.width).enumerate().map(key).collect();
        order.sort_unstable();
        let (mut tuples, mut anchors, mut starts) = (Self::new(self.width), Vec::new(), vec![0]);
        tuples.entries.reserve(self.size());
        for group in order.chunk_by_mut(|one, other| one.1 == other.1) {
            let tuple = |&(.., index): &(_, u32, u32)| self.get(index as usize);
            if self.width > 1 {
                group.sort_unstable_by(|one, other| fids(tuple(one).0).cmp(fids(tuple(other).0)));
            }
            for (entries, weight) in group.iter().map(tuple) {
                tuples.push(entries.iter().copied(), weight)?;
            }
            anchors.push(tuple(&group[0]).0[0]);
            starts.push(tuples.weights.len());
        }
        Ok(Groups { tuples, anchors, starts })
    }
}

/// Tuples in groups that share their first feature, the anchor.
pub(super) struct Groups {
    pub tuples: Tuples,
    pub anchors: Vec<Entry>,
    starts: Vec<usize>,
}

impl Groups {
    /// The tuples of one anchor.
    #[inline]
    pub fn of(&self, anchor: usize) -> Range<usize> {
        self.starts[anchor]..self.starts[anchor + 1]
    }
}

#[inline]
fn fids(tuple: &[Entry]) -> impl Iterator<Item = u32> {
    tuple.iter().map(|entry| entry.payload[0])
}

pub(super) fn too_many_rows() -> Error {
    Error::new(ErrorKind::Limit, "the join has 2^64 rows or more: add a filter or an edge")
}
