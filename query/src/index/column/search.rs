//! Finding features through the index on a column.

use std::ops::{Bound, RangeInclusive};
use std::sync::Arc;

use strabo_storage::{Meter, Pages, Result};

use super::ColumnIndex;
use super::key::fid_of;
use crate::columns::Cell;
use crate::exec::{Task, Worker, task};
use crate::layer::{Handle, Input};

/// A scan is quicker than looking up more than one feature in so many.
const LOOKUP_COST: u64 = 16;
/// So many features are looked up together, in the order of their pages.
const ROUND_FEATURES: usize = 1 << 16;
const TASK_FEATURES: usize = 1024;

/// Ranges of keys that do not overlap, the last first.
type KeyRanges = Vec<RangeInclusive<u128>>;

impl ColumnIndex {
    /// Appends the features whose value may lie between the bounds: all that do, and perhaps
    /// others. `input` is the layer that it is [on](Self::on), whose filter plays no part.
    pub fn find(
        &self,
        input: &Input,
        bounds: (Bound<Cell>, Bound<Cell>),
        meter: &Meter,
        out: &mut Vec<Handle>,
    ) -> Result<()> {
        let mut ranges = self.key_ranges(input, [bounds].into_iter());
        self.take(input, &mut ranges, usize::MAX, meter, out)
    }

    fn key_ranges<'a>(
        &self,
        input: &Input,
        bounds: impl Iterator<Item = (Bound<Cell<'a>>, Bound<Cell<'a>>)>,
    ) -> KeyRanges {
        let Some(position) = self.position(input) else { return Vec::new() };
        let kind = input.layer.schema.columns[position].kind;
        let mut ranges = Vec::new();
        bounds.for_each(|bounds| self.keys().between(kind, bounds, &mut ranges));
        ranges.retain(|range| !range.is_empty());
        ranges.sort_unstable_by_key(|range| *range.start());
        ranges.dedup_by(|next, merged| {
            let overlaps = next.start() <= merged.end();
            if overlaps {
                *merged = *merged.start()..=*merged.end().max(next.end());
            }
            overlaps
        });
        ranges.reverse();
        ranges
    }

    /// Appends up to `most` features, and takes their keys out of `ranges`.
    fn take(
        &self,
        input: &Input,
        ranges: &mut KeyRanges,
        most: usize,
        meter: &Meter,
        out: &mut Vec<Handle>,
    ) -> Result<()> {
        let start = out.len();
        let pages = input.pages(meter);
        let mut cursor = self.tree.cursor(&pages);
        'ranges: while let Some(range) = ranges.pop() {
            cursor.seek(&range.start().to_be_bytes())?;
            while let Some(key) = cursor.next_entry()?.map(|(key, [])| u128::from_be_bytes(key))
                && range.contains(&key)
            {
                if out.len() - start == most {
                    ranges.push(key..=*range.end());
                    break 'ranges;
                }
                out.push(Handle::bare(fid_of(key)));
            }
        }
        let found = &mut out[start..];
        found.sort_unstable_by_key(|handle| handle.fid);
        let mut directory = input.layer.handles(&pages);
        for handle in found.iter_mut() {
            *handle = directory.resolve(*handle)?;
        }
        found.sort_unstable_by_key(|handle| handle.row);
        Ok(())
    }

    /// About how many keys the ranges have.
    fn estimate(&self, pages: &dyn Pages, ranges: &KeyRanges) -> Result<u64> {
        let mut share = 0.0;
        for range in ranges {
            share += self.share_before(pages, range.end() + 1)?;
            share -= self.share_before(pages, *range.start())?;
        }
        Ok((share * self.tree.len() as f64).round() as u64)
    }

    /// About what part of all keys is less than `key`, if all children of a node are equally full.
    fn share_before(&self, pages: &dyn Pages, key: u128) -> Result<f64> {
        let key = key.to_be_bytes();
        let Some(mut subtree) = self.tree.root() else { return Ok(0.0) };
        let mut before = 0.0;
        let mut width = 1.0;
        loop {
            let node = self.tree.open(pages, &subtree)?;
            width /= node.count() as f64;
            if subtree.is_leaf() {
                let lesser = node.entries().take_while(|(other, _)| **other < key).count();
                return Ok(before + width * lesser as f64);
            }
            let starts_before =
                |&child: &usize| node.border(child).is_some_and(|first| first <= key);
            let child = (1..node.count()).take_while(starts_before).count();
            before += width * child as f64;
            subtree = node.child(child)?;
        }
    }
}

/// Lists the features that pass the input's filter through the index that leaves the fewest to
/// test. If none leaves few, it runs `scan`.
pub(crate) fn select(input: Input, scan: Task) -> Task {
    if input.filter().is_none() || ColumnIndex::all_on(&input).next().is_none() {
        return scan;
    }
    task(move |worker| match choose(&input, &worker.meter)? {
        None => scan(worker),
        Some((index, ranges, expected)) => {
            worker.context.set_method("column-index");
            worker.context.explain(format!(
                "look up about {expected} of {} features in the index on {}",
                input.layer.count(),
                index.column
            ));
            Arc::new(Search { index: index.clone(), input }).round(worker, ranges)
        }
    })
}

fn choose<'a>(
    input: &'a Input,
    meter: &Meter,
) -> Result<Option<(&'a ColumnIndex, KeyRanges, u64)>> {
    let Some(filter) = input.filter() else { return Ok(None) };
    let fids = filter.fid_range();
    let by_fid = u64::from(fids.end().saturating_sub(*fids.start()));
    let mut most = by_fid.min(1 + input.layer.count() / LOOKUP_COST);
    let mut best = None;
    for (index, position) in ColumnIndex::all_on(input) {
        let Some(values) = filter.ranges_of(position) else { continue };
        let bounds = values
            .iter()
            .map(|(low, high)| (low.as_ref().map(Cell::from), high.as_ref().map(Cell::from)));
        let ranges = index.key_ranges(input, bounds);
        let expected = index.estimate(&input.pages(meter), &ranges)?;
        if expected <= most {
            most = expected;
            best = Some((index, ranges, expected));
        }
    }
    Ok(best)
}

struct Search {
    index: ColumnIndex,
    input: Input,
}

impl Search {
    fn round(self: Arc<Self>, worker: &mut Worker, mut ranges: KeyRanges) -> Result<()> {
        let mut handles = Vec::new();
        self.index.take(&self.input, &mut ranges, ROUND_FEATURES, &worker.meter, &mut handles)?;
        let mut parts = handles.chunks(TASK_FEATURES);
        self.test(worker, parts.next().unwrap_or_default())?;
        for part in parts {
            let (search, part) = (self.clone(), part.to_vec());
            worker.spawn(move |worker| search.test(worker, &part));
        }
        if !ranges.is_empty() {
            worker.spawn(move |worker| self.round(worker, ranges));
        }
        Ok(())
    }

    fn test(&self, worker: &mut Worker, handles: &[Handle]) -> Result<()> {
        let pages = self.input.pages(&worker.meter);
        let mut rows = self.input.layer.rows(&pages);
        worker.candidates += handles.len() as u64;
        for handle in handles {
            if self.input.accepts(handle, &mut rows)? {
                worker.out.push(&[*handle]);
            }
        }
        Ok(())
    }
}
