//! Rows on their way from an operator to the caller.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use strabo_storage::{Meter, Result, rtree};

use super::Worker;
use crate::columns::Chunk;
use crate::kernel::DirectionMatrix;
use crate::layer::{Feature, Handle, Input};
use crate::value::Value;

/// The memory that a batch's features may take, and how many rows are read to learn their size.
pub(super) const MAX_FETCHED_BYTES: usize = 2 << 20;
const FIRST_FETCH: usize = 32;

/// How much of each feature a query reads for its rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fetch {
    /// Only the fids.
    Ids,
    /// The attributes too.
    Attributes,
    /// The attributes, and the geometry of each row's first feature.
    FirstGeometry,
    /// The attributes and the geometry of every feature.
    Everything,
}

/// What is to become of an operator's rows.
#[derive(Clone)]
pub enum Output {
    /// They are only counted.
    Count,
    /// They are listed by fid.
    Ids,
    /// They are listed with the places of their records, for another operator.
    Handles,
    /// They are listed with features, read from one input for each column of fids.
    Features(Arc<[Input]>, Fetch),
    /// They are listed with handles and given to a further step, on the thread that found them.
    Then(Arc<dyn Sequel>),
}

/// What follows an operator within its tasks, so that it runs on all threads and at once.
pub trait Sequel: Send + Sync {
    /// Takes a batch of the operator's. It may spawn tasks, and put chunks into `worker.out`.
    fn take(self: Arc<Self>, batch: Batch, worker: &mut Worker) -> Result<()>;
}

impl Output {
    /// Rows with one feature of each input.
    pub fn fetching(inputs: impl Iterator<Item = Input>, fetch: Fetch) -> Self {
        if fetch == Fetch::Ids { Self::Ids } else { Self::Features(inputs.collect(), fetch) }
    }
}

/// Some rows. Each is a few fids, and an operator gives every row the same extras, or none.
#[derive(Default)]
pub struct Batch {
    /// The number of rows.
    pub rows: u64,
    /// Their fids, row after row; 0 is the unmatched side of a left join. A [`Sequel`] gets none.
    pub fids: Vec<u32>,
    /// A handle for each fid, under [`Output::Handles`]. It may be bare.
    pub handles: Vec<Handle>,
    /// A feature for each fid, under [`Output::Features`].
    pub features: Vec<Option<Arc<Feature>>>,
    /// A distance for each row; NaN in an unmatched one.
    pub distances: Vec<f64>,
    /// A direction matrix for each row; empty in an unmatched one.
    pub directions: Vec<DirectionMatrix>,
    /// A count for each row.
    pub counts: Vec<u64>,
    /// What a [`Sequel`] has made of rows. Such a batch has nothing else.
    pub chunks: Vec<Chunk>,
    keeps_fids: bool,
    keeps_handles: bool,
    fetched_bytes: usize,
}

impl Batch {
    pub(super) fn new(output: &Output) -> Self {
        let keeps_handles = !matches!(output, Output::Count | Output::Ids);
        let keeps_fids = !matches!(output, Output::Count | Output::Then(_));
        Self { keeps_fids, keeps_handles, ..Self::default() }
    }

    pub(super) fn of_count(rows: u64) -> Self {
        Self { rows, ..Self::default() }
    }

    /// Whether rows are only counted, so that adding to `rows` is all there is to do.
    #[inline]
    pub fn only_counts(&self) -> bool {
        !(self.keeps_fids || self.keeps_handles)
    }

    /// Adds a row.
    #[inline]
    pub fn push(&mut self, row: &[Handle]) {
        self.rows += 1;
        if self.keeps_fids {
            self.fids.extend(row.iter().map(|handle| handle.fid));
        }
        if self.keeps_handles {
            self.handles.extend_from_slice(row);
        }
    }

    /// Adds a row for each pair.
    #[inline(always)]
    pub fn push_pairs(&mut self, pairs: impl ExactSizeIterator<Item = [Handle; 2]> + Clone) {
        self.rows += pairs.len() as u64;
        if self.keeps_fids {
            self.fids.extend(pairs.clone().flat_map(|[left, right]| [left.fid, right.fid]));
        }
        if self.keeps_handles {
            self.handles.reserve(2 * pairs.len());
            pairs.for_each(|pair| self.handles.extend(pair));
        }
    }

    /// Adds a row for each entry of a layer's tree.
    #[inline]
    pub fn push_each(&mut self, entries: &[rtree::Entry]) {
        self.rows += entries.len() as u64;
        if self.keeps_fids {
            self.fids.extend(entries.iter().map(|entry| entry.payload[0]));
        }
        if self.keeps_handles {
            self.handles.extend(entries.iter().map(|entry| Handle::from(entry.payload)));
        }
    }

    /// Whether it is time to hand the batch over.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.handles.len() >= 1 << 13 || self.fids.len() >= 1 << 16
    }

    /// Roughly the memory that it takes.
    pub(super) fn bytes(&self) -> usize {
        256 + 4 * self.fids.len()
            + 16 * self.handles.len()
            + 8 * (self.distances.len() + self.features.len())
            + self.fetched_bytes
            + self.chunks.iter().map(Chunk::memory).sum::<usize>()
    }

    /// Reads the features of the first rows, each once, until they take much memory. Returns the
    /// rows that are left over, if any.
    pub(super) fn fetch(
        &mut self,
        inputs: &[Input],
        fetch: Fetch,
        meter: &Meter,
    ) -> Result<Option<Self>> {
        let (width, rows) = (inputs.len(), self.rows as usize);
        // Only in rows of several features can one recur.
        let mut known = vec![HashMap::new(); if width > 1 { width } else { 0 }];
        let mut done = 0;
        while done < rows && self.fetched_bytes < MAX_FETCHED_BYTES {
            let fitting = (MAX_FETCHED_BYTES - self.fetched_bytes)
                .checked_div(self.fetched_bytes / done.max(1));
            let end =
                rows.min(done + fitting.map_or(FIRST_FETCH, |fitting| fitting.clamp(1, 8 * done)));
            self.features.resize(end * width, None);
            for (column, input) in inputs.iter().enumerate() {
                let wants_geometry =
                    fetch == Fetch::Everything || (fetch == Fetch::FirstGeometry && column == 0);
                let slots = (done * width + column..end * width).step_by(width);
                self.fetch_column(input, slots, wants_geometry, known.get_mut(column), meter)?;
            }
            done = end;
        }
        let rest = (done < rows).then(|| self.split_off(done, width));
        self.handles = Vec::new();
        Ok(rest)
    }

    fn fetch_column(
        &mut self,
        input: &Input,
        slots: impl Iterator<Item = usize>,
        wants_geometry: bool,
        mut known: Option<&mut HashMap<u32, Arc<Feature>>>,
        meter: &Meter,
    ) -> Result<()> {
        let (layer, pages) = (&input.layer, input.pages(meter));
        let (mut directory, mut rows) = (layer.handles(&pages), layer.rows(&pages));
        let mut shapes = wants_geometry.then(|| layer.shapes(&pages, 8));
        for slot in slots.filter(|&slot| self.handles[slot].fid != 0) {
            let handle = self.handles[slot];
            let mut read = || {
                let feature = rows.feature(&directory.resolve(handle)?, shapes.as_mut())?;
                self.fetched_bytes += memory_of(&feature);
                Result::<_>::Ok(Arc::new(feature))
            };
            self.features[slot] = Some(match known.as_mut().map(|known| known.entry(handle.fid)) {
                None => read()?,
                Some(Entry::Vacant(unknown)) => unknown.insert(read()?).clone(),
                Some(Entry::Occupied(known)) => known.get().clone(),
            });
        }
        Ok(())
    }

    /// Takes away the rows from `first` on, whose features are not read yet.
    pub fn split_off(&mut self, first: usize, width: usize) -> Self {
        fn tail<T>(values: &mut Vec<T>, first: usize) -> Vec<T> {
            values.split_off(first.min(values.len()))
        }
        Self {
            rows: std::mem::replace(&mut self.rows, first as u64) - first as u64,
            fids: tail(&mut self.fids, first * width),
            handles: tail(&mut self.handles, first * width),
            distances: tail(&mut self.distances, first),
            directions: tail(&mut self.directions, first),
            counts: tail(&mut self.counts, first),
            features: Vec::new(),
            chunks: Vec::new(),
            fetched_bytes: 0,
            ..*self
        }
    }
}

/// Roughly.
fn memory_of(feature: &Feature) -> usize {
    let mut bytes = 128;
    feature
        .geometry
        .iter()
        .for_each(|geometry| geometry.shape.for_each_coord(&mut |_| bytes += 32));
    feature.values.iter().fold(bytes, |bytes, value| match value {
        Value::Text(text) | Value::Json(text) => bytes + 48 + text.len(),
        Value::Blob(blob) => bytes + 48 + blob.len(),
        _ => bytes + 32,
    })
}
