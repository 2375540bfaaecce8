//! Importing a file whose column `fid` holds the features' fids, as an export's does.
//!
//! Rows leave a layer in the order of its tree, so their positions say nothing. The column is taken
//! for the fids if its values all differ, and either the file is Strabo's own or they run from 1 to
//! the number of features. That shows only as the file is read: if they turn out otherwise, it is
//! read again with `fid` as an attribute.

use std::collections::HashMap;

use strabo_formats::{Batch, BatchEnd, FeatureSink};

use super::Loader;
use crate::{ColumnType, Crs, Error, ErrorKind, Geometry, Result, Value};

/// A sink in front of a loader of a new layer.
pub(super) struct KeptFids<'a, 'b> {
    loader: &'a mut Loader<'b>,
    /// Whether the file is known to be Strabo's own, or known not to be.
    are_own: Option<bool>,
    /// The position of `fid` among the file's columns.
    column: Option<usize>,
    columns: usize,
    count: u64,
    greatest: u32,
    /// A bit for each fid so far, in words of 64.
    seen: HashMap<u32, u64>,
    is_refuted: bool,
    attributes: Vec<Value>,
}

impl<'a, 'b> KeptFids<'a, 'b> {
    pub fn new(loader: &'a mut Loader<'b>) -> Self {
        Self {
            loader,
            are_own: None,
            column: None,
            columns: 0,
            count: 0,
            greatest: 0,
            seen: HashMap::new(),
            is_refuted: false,
            attributes: Vec::new(),
        }
    }

    /// Whether the column has turned out not to hold fids. `is_whole` says that all was read.
    pub fn are_refuted(&self, is_whole: bool) -> bool {
        let has_gaps = self.column.is_some() && u64::from(self.greatest) != self.count;
        self.is_refuted || is_whole && has_gaps && self.are_own != Some(true)
    }

    fn take(&mut self, value: Option<&Value>) -> Option<u32> {
        let Some(&Value::Int(fid)) = value else { return None };
        let fid = u32::try_from(fid).ok().filter(|&fid| fid > 0)?;
        // Fids that are scattered far apart would take much memory, and are no export's.
        let is_dense = self.are_own == Some(true) || self.seen.len() < 1 << 20;
        let word = self.seen.entry(fid / 64).or_default();
        let is_new = *word & 1 << (fid % 64) == 0;
        *word |= 1 << (fid % 64);
        (is_new && is_dense).then_some(fid)
    }
}

impl FeatureSink for KeptFids<'_, '_> {
    fn set_crs(&mut self, crs: Crs) -> Result<()> {
        self.loader.set_crs(crs)
    }

    fn name_geometry(&mut self, name: &str) {
        FeatureSink::name_geometry(self.loader, name);
    }

    fn vouch_for_fids(&mut self, are_own: bool) {
        self.are_own = Some(are_own);
    }

    fn add_column(&mut self, name: &str, kind: ColumnType) -> Result<usize> {
        let may_hold_fids = name == "fid" && matches!(kind, ColumnType::Int | ColumnType::Null);
        if may_hold_fids && self.count == 0 && self.column.is_none() && self.are_own != Some(false)
        {
            self.column = Some(self.columns);
        } else {
            self.loader.add_column(name, kind)?;
        }
        self.columns += 1;
        Ok(self.columns - 1)
    }

    fn column_type(&self, position: usize) -> Option<ColumnType> {
        match self.column {
            Some(column) if column == position => Some(ColumnType::Int),
            Some(column) if column < position => self.loader.column_type(position - 1),
            _ => self.loader.column_type(position),
        }
    }

    fn push(&mut self, geometry: Option<Geometry>, values: &[Value]) -> Result<()> {
        let Some(column) = self.column else {
            self.count += 1;
            return FeatureSink::push(self.loader, geometry, values);
        };
        let Some(fid) = self.take(values.get(column)) else {
            self.is_refuted = true;
            return Err(Error::new(ErrorKind::Cancelled, "its column fid holds no fids"));
        };
        self.attributes.clear();
        self.attributes.extend(values[..column].iter().chain(&values[column + 1..]).cloned());
        self.loader.push_as(fid.into(), geometry.as_ref(), &self.attributes)?;
        self.count += 1;
        self.greatest = self.greatest.max(fid);
        Ok(())
    }

    fn begin_batch(&mut self, batch: Batch) -> Option<Batch> {
        if self.column.is_some() {
            return Some(batch);
        }
        self.count += 1;
        self.loader.begin_batch(batch)
    }

    fn end_batch(&mut self, all: bool) -> Result<Option<BatchEnd>> {
        self.loader.end_batch(all)
    }

    fn warn(&mut self, message: String) {
        self.loader.warn(message);
    }

    fn progress(&mut self, done: u64, total: Option<u64>) {
        self.loader.progress(done, total);
    }
}
