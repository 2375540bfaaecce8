//! A layer as an operator reads it: at one snapshot, perhaps through a filter.

use std::any::Any;
use std::sync::Arc;

use strabo_storage::rtree::{Branch, Entry, Node};
use strabo_storage::{Meter, Pages, Reader, Result, Snapshot};

use super::indexes::{IndexList, Listed, of_kind};
use super::{Handle, Layer, Layout, RowReader};
use crate::fid_table::FidTable;
use crate::filter::{FID, Filter};
use crate::geometry::Bounds;
use crate::probe::bounds_of;
use crate::scan::{FEATURES_READ_AHEAD, TASK_FEATURES};

const PASSES: u8 = 1;
const FAILS: u8 = 2;

/// One input of an operator. It is cheap to clone.
#[derive(Clone)]
pub struct Input {
    /// The layer's name, for messages.
    pub name: Arc<str>,
    /// The state of the file that it is read from.
    pub snapshot: Snapshot,
    /// Its structures in that state.
    pub layer: Arc<Layer>,
    /// The derived indexes of that state, whichever layers they are on.
    indexes: Option<Arc<dyn IndexList>>,
    filter: Option<Arc<Filter>>,
    /// What the filter has said of each feature so far.
    verdicts: Option<Arc<FidTable<2>>>,
    /// A scan may read the pages between the leaves along with them, since those will be wanted too.
    pub(crate) reads_ahead: bool,
}

impl Input {
    /// All features of a layer.
    pub fn new(name: Arc<str>, snapshot: Snapshot, layer: Arc<Layer>) -> Self {
        Self {
            name,
            snapshot,
            layer,
            indexes: None,
            filter: None,
            verdicts: None,
            reads_ahead: false,
        }
    }

    /// The filter, if there is one.
    pub fn filter(&self) -> Option<&Filter> {
        self.filter.as_deref()
    }

    /// The same features and filter, with these indexes to choose from.
    #[must_use]
    pub fn with_indexes(self, indexes: impl IndexList + 'static) -> Self {
        Self { indexes: Some(Arc::new(indexes)), ..self }
    }

    /// The indexes of one kind, whichever layers they are on.
    pub fn indexes<T: Any>(&self) -> impl Iterator<Item = Listed<'_, T>> {
        self.indexes.as_deref().into_iter().flat_map(of_kind)
    }

    /// Those that are derived from this layer alone.
    pub fn own_indexes<T: Any>(&self) -> impl Iterator<Item = &T> {
        let own = self.indexes().filter(|listed| listed.layers == [self.layer.owner]);
        own.map(|listed| listed.index)
    }

    /// The box around its features, a little too large as the tree has it.
    pub fn extent(&self) -> Option<Bounds> {
        self.layer.tree.root().map(|root| bounds_of(&root.rect))
    }

    /// `other`, which is the same layer in another state, through this filter.
    #[must_use]
    pub fn moved_to(&self, other: &Self) -> Self {
        Self { filter: self.filter.clone(), ..other.clone() }
    }

    /// The same layer through another filter, or none.
    #[must_use]
    pub fn with_filter(&self, filter: Option<Filter>) -> Self {
        Self { filter: filter.map(Arc::new), verdicts: None, ..self.clone() }
    }

    /// For an operator that meets features again and again: each row is then read only once.
    #[must_use]
    pub fn remembering(&self) -> Self {
        let reads_rows = self.filter().is_some_and(Filter::reads_row);
        Self {
            verdicts: reads_rows.then(|| Arc::new(FidTable::new(self.layer.last_fid))),
            ..self.clone()
        }
    }

    /// For one pass through the whole layer, so many features at a time. See [`Snapshot::for_pass`].
    #[must_use]
    pub(crate) fn for_pass(&self, at_a_time: u32) -> Self {
        let [_, rows, tree, _] = self.layer.pages();
        let recent = 2 * (rows + tree) * u64::from(at_a_time) / self.layer.count().max(1);
        Self { snapshot: self.snapshot.for_pass(rows + tree, recent as usize), ..self.clone() }
    }

    /// The same for a pass that reads every feature's geometry, and perhaps its row.
    #[must_use]
    pub(crate) fn for_pass_over_shapes(&self, reads_rows: bool) -> Self {
        // A load writes the shapes and the rows between their leaves, but each stripe in one piece.
        let wants_all = reads_rows || self.layer.layout == Layout::Columns;
        let ahead = self.for_pass(FEATURES_READ_AHEAD);
        if wants_all && self.filter.is_none() && ahead.snapshot.is_read_in_passing() {
            return Self { reads_ahead: true, ..ahead };
        }
        self.for_pass(TASK_FEATURES)
    }

    /// For a join that goes through the tree once, so many features at a time, and reads some of
    /// the leaves and shapes for each of so many `partners`.
    #[must_use]
    pub(crate) fn for_join(&self, at_a_time: u32, partners: u64) -> Self {
        let [shapes, _, tree, _] = self.layer.pages();
        let recent = 4 * (shapes + tree) * u64::from(at_a_time) / self.layer.count().max(1);
        let pages = (shapes + tree).min(2 * partners);
        Self { snapshot: self.snapshot.for_pass(pages, recent as usize), ..self.clone() }
    }

    /// Whether both read the very same features, their filters aside.
    pub fn is_same_layer(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.layer, &other.layer)
    }

    /// Whether a fid stands for the same geometry in both.
    pub(crate) fn has_shapes_of(&self, other: &Self) -> bool {
        self.snapshot.is_same(&other.snapshot) && self.layer.owner == other.layer.owner
    }

    /// Its pages, charged to `meter`.
    #[inline]
    pub fn pages<'a>(&'a self, meter: &'a Meter) -> Reader<'a> {
        self.snapshot.reader(meter)
    }

    /// Pins a node of its tree.
    #[inline]
    pub fn node(&self, branch: &Branch, meter: &Meter) -> Result<Node> {
        self.layer.tree.node(&self.pages(meter), branch)
    }

    /// Whether the feature passes the filter. `rows` reads this layer.
    #[inline]
    pub fn accepts(&self, handle: &Handle, rows: &mut RowReader) -> Result<bool> {
        match &self.filter {
            None => Ok(true),
            Some(filter) => self.ask(filter, handle, rows),
        }
    }

    /// Keeps the entries of its tree that pass the filter.
    #[inline]
    pub(crate) fn sieve(&self, pages: &dyn Pages, entries: &mut Vec<Entry>) -> Result<()> {
        self.filter().map_or(Ok(()), |filter| self.sieve_by(filter, pages, entries))
    }

    fn sieve_by(&self, filter: &Filter, pages: &dyn Pages, entries: &mut Vec<Entry>) -> Result<()> {
        let mut rows = self.layer.rows(pages);
        let mut kept = 0;
        let are_striped = |entry: &Entry| Handle::from(entry.payload).is_striped();
        // A stripe's rows are short, so that their columns take little memory.
        if self.verdicts.is_none()
            && self.layer.layout == Layout::Columns
            && entries.iter().all(are_striped)
        {
            let handles: Vec<Handle> = entries.iter().map(|entry| entry.payload.into()).collect();
            let read = |column: usize| match column {
                FID => Ok(Handle::fids(&handles)),
                _ => Ok(rows.all_columns(&handles, &[column])?.remove(0)),
            };
            for position in filter.passing(handles.len(), read)? {
                entries[kept] = entries[position as usize];
                kept += 1;
            }
        } else {
            for index in 0..entries.len() {
                if self.ask(filter, &entries[index].payload.into(), &mut rows)? {
                    entries[kept] = entries[index];
                    kept += 1;
                }
            }
        }
        entries.truncate(kept);
        Ok(())
    }

    /// Whether the feature is remembered not to pass it, which spares looking it up.
    #[inline]
    pub(crate) fn is_known_to_fail(&self, fid: u32) -> bool {
        self.verdicts.as_ref().is_some_and(|verdicts| verdicts.get(fid) == FAILS)
    }

    fn ask(&self, filter: &Filter, handle: &Handle, rows: &mut RowReader) -> Result<bool> {
        if !filter.reads_row() {
            return filter.accepts(handle.fid, &[]);
        }
        if let Some(known @ (PASSES | FAILS)) =
            self.verdicts.as_ref().map(|verdicts| verdicts.get(handle.fid))
        {
            return Ok(known == PASSES);
        }
        let row =
            rows.bytes_with(handle, |column| filter.attributes().binary_search(&column).is_ok())?;
        let passes = filter.accepts(handle.fid, &row)?;
        if let Some(verdicts) = &self.verdicts {
            verdicts.set(handle.fid, if passes { PASSES } else { FAILS });
        }
        Ok(passes)
    }
}
