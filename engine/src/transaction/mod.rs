//! Changing a database: all or nothing, and durably.

mod batches;
#[cfg(feature = "sql")]
mod columns;
mod compact;
mod features;
mod fids;
mod import;
mod indexes;
mod loader;
mod network;

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use strabo_query::exec::Context;
use strabo_query::layer::Layer;
use strabo_storage::Writer;

use crate::catalog::Catalog;
use crate::database::View;
use crate::{Cancel, Cost, Crs, Database, Error, ErrorKind, Result, Snapshot};

pub use features::NewFeature;
pub use import::{ImportMode, ImportOptions, ImportReport};
pub use indexes::DistanceIndexOptions;
pub use loader::Loader;
pub use network::NetworkOptions;

/// The phase that layers are edited in.
const EDIT: &str = "edit";

/// What has happened to a layer since its indexes were last brought up to date.
enum Change {
    Touched(Vec<u32>),
    /// Its records have moved, or too many have changed to follow one by one.
    Rebuilt,
}

/// Edits of any layers and indexes, which take effect together at [`Self::commit`].
/// Dropping it rolls them back.
///
/// An edit that is refused, for an unknown layer or a NaN coordinate, changes nothing and the
/// transaction can go on. After an edit that fails half way, it can only be dropped.
#[must_use = "a transaction is rolled back unless it is committed"]
pub struct Transaction {
    database: Database,
    context: Arc<Context>,
    pub(crate) catalog: Catalog,
    /// The state that the indexes are true to.
    indexed: Arc<View>,
    /// By the owner of the layer.
    changes: HashMap<u32, Change>,
    is_changed: bool,
    is_broken: bool,
    buffer: Vec<u8>,
    /// Dropped last: a rollback gives back only the pages that no savepoint holds.
    writer: Writer,
}

impl Transaction {
    pub(crate) fn begin(
        database: &Database,
        context: Arc<Context>,
        patience: Duration,
    ) -> Result<Self> {
        let meter = context.meter();
        let writer = meter.during("begin", || database.0.pager.begin(meter.clone(), patience))?;
        let indexed = database.try_snapshot()?.view;
        Ok(Self {
            database: database.clone(),
            writer,
            context,
            catalog: Catalog::clone(&indexed.catalog),
            indexed,
            changes: HashMap::new(),
            is_changed: false,
            is_broken: false,
            buffer: Vec::new(),
        })
    }

    /// Adds an empty layer. Its columns come with the features that are inserted.
    pub fn create_layer(&mut self, name: &str, crs: Option<Crs>) -> Result<()> {
        self.catalog.add_layer(name, crs)?;
        self.is_changed = true;
        Ok(())
    }

    /// Removes a layer, and the indexes that are derived from it. Returns their names.
    pub fn drop_layer(&mut self, name: &str) -> Result<Vec<String>> {
        let position = self.catalog.position(name)?;
        let owner = self.catalog.layers[position].layer.owner;
        let dependent = self.catalog.indexes.iter().filter(|index| index.layers.contains(&owner));
        let dropped: Vec<String> = dependent.map(|index| index.name.clone()).collect();
        dropped.iter().try_for_each(|index| self.drop_index(index))?;
        self.edit_layer(position, |layer, writer, _| layer.clear(writer))?;
        self.catalog.layers.remove(position);
        Ok(dropped)
    }

    /// The database with this transaction's edits so far, to be queried like any commit.
    pub fn snapshot(&mut self) -> Result<Snapshot> {
        self.update_indexes()?;
        let view = self.view()?;
        Ok(self.database.viewing(view))
    }

    /// Brings the indexes up to date and makes all edits durable. If it fails, the file holds
    /// either all of them or none, and after a failed write the database must be reopened to tell.
    pub fn commit(mut self) -> Result<Cost> {
        self.check_usable()?;
        self.context.check_cancelled()?;
        if !self.is_changed {
            return Ok(self.context.cost(0));
        }
        self.cluster()?;
        self.update_indexes()?;
        let Self { database, mut writer, catalog, context, indexed, .. } = self;
        drop(indexed);
        context.meter().during("commit", || {
            writer.set_catalog(&catalog.encode()?, catalog.format_version())?;
            let catalog = Arc::new(catalog);
            writer.commit(|pages| *database.0.current.lock() = Arc::new(View { pages, catalog }))
        })?;
        Ok(context.cost(0))
    }

    /// Brings together the records that the edits have left far from their neighbours.
    fn cluster(&mut self) -> Result<()> {
        for position in 0..self.catalog.layers.len() {
            let layer = &self.catalog.layers[position].layer;
            if !layer.tree.has_grown() {
                continue;
            }
            // Indexes of pairs, and networks, know a feature by its fid alone.
            let mut own = self.catalog.indexes.iter().filter(|index| index.layers == [layer.owner]);
            let stores_addresses = own.any(|index| index.body.network().is_none());
            let moved =
                self.edit_layer(position, |layer, writer, context| layer.cluster(writer, context))?;
            if stores_addresses {
                self.touched(position, moved);
            }
        }
        Ok(())
    }

    pub(crate) fn is_changed(&self) -> bool {
        self.is_changed
    }

    pub(crate) fn cancel(&self) -> Cancel {
        self.context.cancel().clone()
    }

    /// For a query whose cost is its own.
    pub(crate) fn query_context(
        &self,
        threads: Option<usize>,
        cancel: Cancel,
    ) -> Result<Arc<Context>> {
        self.check_usable()?;
        Ok(Context::new(self.context.home(), threads.unwrap_or(self.database.0.threads), cancel))
    }

    /// Runs edits that are of no use unless all of them are made.
    pub(crate) fn all_or_broken(
        &mut self,
        edits: impl FnOnce(&mut Self) -> Result<()>,
    ) -> Result<()> {
        edits(self).inspect_err(|_| self.is_broken = true)
    }

    fn check_usable(&self) -> Result<()> {
        if self.is_broken {
            return Err(Error::new(
                ErrorKind::ReadOnly,
                "an edit failed half way, so the transaction can only be rolled back",
            ));
        }
        Ok(())
    }

    /// Runs an edit that leaves things in an unknown state if it fails or panics.
    fn mutate<T>(
        &mut self,
        phase: &'static str,
        edit: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.check_usable()?;
        (self.is_changed, self.is_broken) = (true, true);
        let outcome = self.context.meter().clone().during(phase, || edit(self))?;
        self.is_broken = false;
        Ok(outcome)
    }

    pub(crate) fn edit_layer<T>(
        &mut self,
        position: usize,
        edit: impl FnOnce(&mut Layer, &mut Writer, &Context) -> Result<T>,
    ) -> Result<T> {
        self.mutate(EDIT, |this| {
            edit(
                Arc::make_mut(&mut this.catalog.layers[position].layer),
                &mut this.writer,
                &this.context,
            )
        })
    }

    /// The pages and the catalog as they are now, without the indexes that lag behind.
    fn view(&mut self) -> Result<Arc<View>> {
        self.check_usable()?;
        if !self.is_changed {
            return Ok(self.indexed.clone());
        }
        self.mutate(EDIT, |this| {
            let mut catalog = this.catalog.clone();
            if !this.changes.is_empty() {
                let is_edited = |owner: &u32| this.changes.contains_key(owner);
                let current =
                    catalog.indexes.iter().filter(|index| !index.layers.iter().any(is_edited));
                catalog.indexes = current.cloned().collect();
            }
            Ok(Arc::new(View { pages: this.writer.savepoint()?, catalog: Arc::new(catalog) }))
        })
    }

    fn touched(&mut self, position: usize, fids: impl IntoIterator<Item = u32>) {
        let owner = self.catalog.layers[position].layer.owner;
        if self.catalog.indexes.iter().any(|index| index.layers.contains(&owner))
            && let Change::Touched(touched) =
                self.changes.entry(owner).or_insert(Change::Touched(Vec::new()))
        {
            touched.extend(fids);
        }
    }

    fn rebuilt(&mut self, position: usize) {
        // Its records are in the order of the curve, however its tree was built.
        Arc::make_mut(&mut self.catalog.layers[position].layer).tree.forget_grown();
        self.changes.insert(self.catalog.layers[position].layer.owner, Change::Rebuilt);
    }
}
