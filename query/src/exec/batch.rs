//! Rows on their way from an operator to the caller.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use strabo_storage::{Meter, Result};

use crate::kernel::DirectionMatrix;
use crate::layer::{Feature, Handle, Input};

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
    /// Their fids, row after row; 0 is the unmatched side of a left join.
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
    keeps_fids: bool,
    keeps_handles: bool,
    fetched_bytes: usize,
}

impl Batch {
    pub(super) fn new(output: &Output) -> Self {
        let keeps_handles = matches!(output, Output::Handles | Output::Features(..));
        Self { keeps_fids: !matches!(output, Output::Count), keeps_handles, ..Self::default() }
    }

    pub(super) fn of_count(rows: u64) -> Self {
        Self { rows, ..Self::default() }
    }

    /// Whether rows are only counted, so that adding to `rows` is all there is to do.
    #[inline]
    pub fn only_counts(&self) -> bool {
        !self.keeps_fids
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

    /// Whether it is time to hand the batch over.
    #[inline]
    pub fn is_full(&self) -> bool {
        self.fids.len() >= if self.keeps_handles { 1 << 13 } else { 1 << 16 }
    }

    /// Roughly the memory that it takes.
    pub(super) fn bytes(&self) -> usize {
        256 + 4 * self.fids.len()
            + 16 * self.handles.len()
            + 8 * (self.distances.len() + self.features.len())
            + self.fetched_bytes
    }

    /// Reads the features, each once.
    pub(super) fn fetch(&mut self, inputs: &[Input], fetch: Fetch, meter: &Meter) -> Result<()> {
        let handles = std::mem::take(&mut self.handles);
        self.features = vec![None; handles.len()];
        for (column, input) in inputs.iter().enumerate() {
            let (layer, pages) = (&input.layer, input.pages(meter));
            let (mut directory, mut rows) = (layer.handles(&pages), layer.rows(&pages));
            let wants_geometry =
                fetch == Fetch::Everything || (fetch == Fetch::FirstGeometry && column == 0);
            let mut shapes = wants_geometry.then(|| layer.shapes(&pages, 8));
            let mut read = |handle: &Handle| {
                let feature = rows.feature(&directory.resolve(*handle)?, shapes.as_mut())?;
                self.fetched_bytes += 128 + 48 * feature.values.len();
                feature.geometry.iter().for_each(|geometry| {
                    geometry.shape.for_each_coord(&mut |_| self.fetched_bytes += 32)
                });
                Result::<_>::Ok(Arc::new(feature))
            };
            let mut known = HashMap::new();
            for index in (column..handles.len())
                .step_by(inputs.len())
                .filter(|&index| handles[index].fid != 0)
            {
                // Only in rows of several features can one recur.
                self.features[index] =
                    Some(match (inputs.len() > 1).then(|| known.entry(handles[index].fid)) {
                        None => read(&handles[index])?,
                        Some(Entry::Vacant(unknown)) => {
                            unknown.insert(read(&handles[index])?).clone()
                        }
                        Some(Entry::Occupied(known)) => known.get().clone(),
                    });
            }
        }
        Ok(())
    }
}
