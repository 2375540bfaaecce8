//! A store with an index, which a join can search.

use std::sync::Arc;

use strabo_storage::btree::{BTree, BTreeBuilder};
use strabo_storage::rtree::{Entry, RTree, RTreeBuilder, Rect, hilbert_key};
use strabo_storage::{Meter, Result, Snapshot, Sorter};

use super::key::join_hashes;
use super::spill::take_array;
use super::store::Store;
use crate::columns::{Cell, Chunk};
use crate::exec::Context;
use crate::expr::Evaluator;
use crate::probe::rect_around;

/// Ends a chain of rows.
const END: u32 = u32::MAX;

pub(super) struct Lookup {
    pub store: Arc<Store>,
    /// Its rows came in an order that matters.
    pub is_ordered: bool,
    pub index: Index,
}

pub(super) enum Index {
    None,
    Hashes(Hashes),
    /// Its entries' payloads start with the number of their row plus one.
    Tree(RTree, Snapshot),
}

pub(super) struct Hashes {
    pub matches_nulls: bool,
    table: HashTable,
}

enum HashTable {
    /// The first row of each bucket, and each row's [`short`] hash and the next of its bucket.
    Memory { buckets: Vec<u32>, rows: Vec<(u32, u32)> },
    /// A hash and a row's number are a key.
    Paged(BTree<12, 0>, Snapshot),
}

/// Shows `visit` each chunk of a store, and the number of its first row.
fn each_chunk(
    store: &Store,
    context: &Context,
    mut visit: impl FnMut(usize, &Chunk) -> Result<()>,
) -> Result<()> {
    let mut first = 0;
    while first < store.rows {
        context.check_cancelled()?;
        let chunk = store.first_chunk(first..store.rows, context.meter())?;
        visit(first, &chunk)?;
        first += chunk.rows;
    }
    Ok(())
}

fn sorter(context: &Context, memory: usize) -> Sorter {
    Sorter::new(context.home().clone(), context.meter().clone(), memory)
}

/// Its bucket among so many.
#[inline(always)]
fn bucket_of(hash: u64, buckets: usize) -> usize {
    ((u128::from(hash) * buckets as u128) >> 64) as usize
}

/// Rows that share it by chance are told apart by the join's condition.
#[inline(always)]
fn short(hash: u64) -> u32 {
    (hash ^ hash >> 32) as u32
}

fn paged_key(hash: u64, row: u32) -> [u8; 12] {
    let mut key = [0; 12];
    key[..8].copy_from_slice(&hash.to_be_bytes());
    key[8..].copy_from_slice(&row.to_be_bytes());
    key
}

impl Hashes {
    pub fn build(
        store: &Store,
        columns: &[usize],
        matches_nulls: bool,
        memory: usize,
        context: &Context,
    ) -> Result<Self> {
        if let Some(chunk) = store.in_memory() {
            let mut buckets = vec![END; 3 * chunk.rows + 1];
            let mut rows = vec![(0, END); chunk.rows];
            for (hash, row) in join_hashes(chunk, columns, matches_nulls).into_iter().rev() {
                let bucket = bucket_of(hash, buckets.len());
                rows[row as usize] = (short(hash), std::mem::replace(&mut buckets[bucket], row));
            }
            return Ok(Self { matches_nulls, table: HashTable::Memory { buckets, rows } });
        }
        let mut keys = sorter(context, memory);
        each_chunk(store, context, |first, chunk| {
            join_hashes(chunk, columns, matches_nulls).into_iter().try_for_each(|(hash, row)| {
                keys.push(u128::from(hash) << 32 | (first + row as usize) as u128, &[])
            })
        })?;
        let mut writer = context.home().temporary(context.meter().clone())?;
        let mut tree = BTreeBuilder::new(0);
        let mut keys = keys.finish()?;
        while let Some((key, _)) = keys.next_item()? {
            tree.push(&mut writer, &paged_key((key >> 32) as u64, key as u32), &[])?;
        }
        let table = HashTable::Paged(tree.finish(&mut writer)?, writer.savepoint()?);
        Ok(Self { matches_nulls, table })
    }

    /// Whether searching in the order of the hashes saves pages.
    pub fn is_paged(&self) -> bool {
        matches!(self.table, HashTable::Paged(..))
    }

    /// Shows `visit` the position and the row of the first of `wanted`, as far as none has over one
    /// row in its bucket. Returns the others. Here the loads do not wait for each other, and leave
    /// what [`Self::find`] will first look at in the processor's cache.
    #[inline]
    pub fn find_at_once(
        &self,
        wanted: Vec<(u64, u32)>,
        mut visit: impl FnMut(u32, u32),
    ) -> Vec<(u64, u32)> {
        let HashTable::Memory { buckets, rows } = &self.table else { return wanted };
        let firsts: Vec<u32> =
            wanted.iter().map(|&(hash, _)| buckets[bucket_of(hash, buckets.len())]).collect();
        let entries: Vec<_> =
            firsts.iter().map(|&row| rows.get(row as usize).copied().unwrap_or((0, END))).collect();
        // The pairs must stay in the order of the rows that are looked up.
        let done = entries.iter().position(|&(_, next)| next != END).unwrap_or(wanted.len());
        for ((&(hash, left), row), (its, _)) in wanted[..done].iter().zip(firsts).zip(entries) {
            if row != END && its == short(hash) {
                visit(left, row);
            }
        }
        wanted[done..].to_vec()
    }

    /// Shows `visit` the rows with that hash, after the row `last`, until it returns false.
    /// Returns the row that it stopped at, if it did.
    #[inline]
    pub fn find(
        &self,
        hash: u64,
        last: Option<u32>,
        meter: &Meter,
        mut visit: impl FnMut(u32) -> bool,
    ) -> Result<Option<u32>> {
        match &self.table {
            HashTable::Memory { buckets, rows } => {
                let first = || buckets[bucket_of(hash, buckets.len())];
                let mut row = last.map_or_else(first, |last| rows[last as usize].1);
                while let Some(&(its, next)) = rows.get(row as usize) {
                    if its == short(hash) && !visit(row) {
                        return Ok(Some(row));
                    }
                    row = next;
                }
            }
            HashTable::Paged(tree, file) => {
                let pages = file.reader(meter);
                let mut cursor = tree.cursor(&pages);
                cursor.seek(&paged_key(hash, last.map_or(0, |last| last + 1)))?;
                while let Some((key, [])) = cursor.next_entry()?
                    && let Some(mut row) = key.strip_prefix(&hash.to_be_bytes())
                {
                    let row = u32::from_be_bytes(take_array(&mut row)?);
                    if !visit(row) {
                        return Ok(Some(row));
                    }
                }
            }
        }
        Ok(None)
    }
}

/// A temporary R*-tree of the geometry in `column`.
pub(super) fn build_tree(
    store: &Store,
    column: usize,
    memory: usize,
    evaluator: &mut Evaluator,
    context: &Context,
) -> Result<Index> {
    let mut boxes = sorter(context, memory);
    each_chunk(store, context, |first, chunk| {
        for (number, cell) in (first as u32 + 1..).zip(chunk.columns[column].iter()) {
            let Cell::Shape(shape) = cell else { continue };
            let Some(bounds) = evaluator.call(&[]).open(shape, |shape| Ok(shape.bounds()))? else {
                continue;
            };
            let rect = rect_around(&bounds);
            let [min_x, min_y, max_x, max_y] = rect.edges().map(f32::to_le_bytes);
            let item = [min_x, min_y, max_x, max_y, number.to_le_bytes()];
            boxes.push(hilbert_key(rect.centre()), item.as_flattened())?;
        }
        Ok(())
    })?;
    let mut writer = context.home().temporary(context.meter().clone())?;
    let mut tree = RTreeBuilder::new(0);
    let mut boxes = boxes.finish()?;
    while let Some((_, mut item)) = boxes.next_item()? {
        let mut edges = [0.0; 4];
        for edge in &mut edges {
            *edge = f32::from_le_bytes(take_array(&mut item)?);
        }
        let payload = [u32::from_le_bytes(take_array(&mut item)?), 0, 0, 0];
        tree.push(&mut writer, Entry { rect: Rect::from_edges(edges), payload })?;
    }
    Ok(Index::Tree(tree.finish(&mut writer)?, writer.savepoint()?))
}
