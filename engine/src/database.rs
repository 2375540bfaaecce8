//! An open database, and unchanging views of it.

use std::path::Path;
use std::sync::{Arc, Weak};
use std::time::Duration;

use parking_lot::Mutex;
use strabo_query::exec::Context;
use strabo_query::layer::Input;
use strabo_storage::{Meter, Pager};

use crate::catalog::{Catalog, Entry};
use crate::{Cancel, Cost, Error, IndexInfo, Layer, MemoryBackend, Options, Result, Transaction};

/// One state of a database.
pub(crate) struct View {
    pub pages: strabo_storage::Snapshot,
    pub catalog: Arc<Catalog>,
}

impl View {
    /// Reads the catalog of a commit, and tells what damage that had to work around.
    fn read(pages: strabo_storage::Snapshot, meter: &Meter) -> Result<(Self, Option<Error>)> {
        let (bytes, damage) = pages.reader(meter).catalog()?;
        let catalog = Catalog::decode(&bytes)?;
        catalog.check_size(&pages.reader(meter))?;
        Ok((Self { pages, catalog: Arc::new(catalog) }, damage))
    }

    /// The same catalog, through another snapshot of its state.
    pub fn through(&self, pages: strabo_storage::Snapshot) -> Self {
        Self { pages, catalog: self.catalog.clone() }
    }

    pub fn input(&self, entry: &Entry) -> Input {
        Input::new(entry.name.clone(), self.pages.clone(), entry.layer.clone())
            .with_indexes(self.catalog.indexes.clone())
    }

    /// The layers with these owners, which the catalog has checked to exist.
    pub fn inputs(&self, owners: &[u32]) -> Vec<Input> {
        owners
            .iter()
            .filter_map(|&owner| self.catalog.owned_by(owner))
            .map(|entry| self.input(entry))
            .collect()
    }
}

pub(crate) struct Shared {
    pub pager: Arc<Pager>,
    /// The commit that was seen last. It holds no lock, so that an idle handle hinders no writer.
    pub current: Mutex<Arc<View>>,
    pub threads: usize,
    pub lock_timeout: Duration,
    opening: Cost,
}

/// An open database. Its clones are the same handle, and any thread may use them: one writes at a
/// time, beside any number of readers that neither wait for it nor see its edits before a commit.
#[derive(Clone)]
pub struct Database(pub(crate) Arc<Shared>);

impl Database {
    /// Opens a file for reading and writing, making it if it is missing. See [`Options`] for more.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().open(path)
    }

    /// Opens a file for reading, beside any writer. Nothing is written to it or beside it.
    pub fn open_read_only(path: impl AsRef<Path>) -> Result<Self> {
        Options::new().read_only(true).open(path)
    }

    /// A new database in memory.
    pub fn in_memory() -> Result<Self> {
        Options::new().open_backend(MemoryBackend::default())
    }

    pub(crate) fn load(
        pager: Arc<Pager>,
        threads: usize,
        lock_timeout: Duration,
        meter: &Meter,
    ) -> Result<Self> {
        let (view, damage) = View::read(pager.latest()?, meter)?;
        let current = Mutex::new(Arc::new(view.through(view.pages.unlocked())));
        let mut opening = Cost::default();
        opening.phases = meter.phases();
        opening.elapsed = opening.phases.iter().map(|phase| phase.time).sum();
        opening.warnings = pager.warnings().to_vec();
        opening.warnings.extend(
            damage.map(|damage| format!("the catalog was read from its spare copy: {damage}")),
        );
        Ok(Self(Arc::new(Shared { pager, current, threads, lock_timeout, opening })))
    }

    /// The damage that opening had to work around, such as a header that could not be used.
    /// Show these to someone: the last commit may be lost.
    pub fn warnings(&self) -> &[String] {
        &self.0.opening.warnings
    }

    /// What opening cost.
    pub fn opening_cost(&self) -> &Cost {
        &self.0.opening
    }

    /// The newest commit of any process. Use it to query several layers in one and the same state.
    ///
    /// If the commit of another process cannot be read, every layer and query of the snapshot gives
    /// the error that [`Self::try_snapshot`] would.
    pub fn snapshot(&self) -> Snapshot {
        self.try_snapshot().unwrap_or_else(|error| {
            let last = self.last_seen();
            self.viewing(Arc::new(last.through(last.pages.failing(&error))))
        })
    }

    /// The same, or why it cannot be had.
    pub fn try_snapshot(&self) -> Result<Snapshot> {
        if !self.0.pager.follows_others() {
            return Ok(self.viewing(self.last_seen()));
        }
        let pages = self.0.pager.latest()?;
        let last = self.last_seen();
        if last.pages.is_same(&pages) {
            return Ok(self.viewing(Arc::new(last.through(pages))));
        }
        let (view, _) = View::read(pages, &Meter::new("open"))?;
        *self.0.current.lock() = Arc::new(view.through(view.pages.unlocked()));
        Ok(self.viewing(Arc::new(view)))
    }

    pub(crate) fn last_seen(&self) -> Arc<View> {
        self.0.current.lock().clone()
    }

    /// Whether this handle shuts other writers out of the file at `path`.
    #[doc(hidden)]
    pub fn is_sole_writer_of(&self, path: &Path) -> bool {
        self.0.pager.is_sole_writer_of(path)
    }

    pub(crate) fn viewing(&self, view: Arc<View>) -> Snapshot {
        Snapshot { view, database: Arc::downgrade(&self.0), threads: self.0.threads }
    }

    /// A layer as the newest commit has it.
    pub fn layer(&self, name: &str) -> Result<Layer> {
        self.try_snapshot()?.layer(name)
    }

    /// Starts a transaction, once any other has ended.
    pub fn begin(&self) -> Result<Transaction> {
        self.begin_with(Cancel::new())
    }

    /// The same, with a switch that stops its long operations.
    pub fn begin_with(&self, cancel: Cancel) -> Result<Transaction> {
        // The context needs only the pool and the page size, which no commit changes.
        let context = Context::new(&self.last_seen().pages, self.0.threads, cancel);
        Transaction::begin(self, context, self.0.lock_timeout)
    }

    /// Empties the buffer pool, so that the next query reads every page that it needs.
    pub fn clear_buffer(&self) {
        self.last_seen().pages.pool().clear();
    }

    /// Gives up this handle, and fails if any write or sync through it has failed.
    /// Commits are durable when they return, so dropping it instead loses nothing.
    pub fn close(self) -> Result<()> {
        self.0.pager.check_health()
    }
}

/// A database at one commit. It never changes, and keeps that commit's pages from being reused.
#[derive(Clone)]
pub struct Snapshot {
    pub(crate) view: Arc<View>,
    database: Weak<Shared>,
    threads: usize,
}

impl Snapshot {
    /// The layer of that name, in any letter case.
    pub fn layer(&self, name: &str) -> Result<Layer> {
        self.pages().check_readable()?;
        Ok(Layer::new(self.clone(), self.view.catalog.position(name)?))
    }

    /// All layers, oldest first.
    pub fn layers(&self) -> Vec<Layer> {
        (0..self.view.catalog.layers.len())
            .map(|position| Layer::new(self.clone(), position))
            .collect()
    }

    /// All derived indexes and networks.
    pub fn indexes(&self) -> Vec<IndexInfo> {
        self.view
            .catalog
            .indexes
            .iter()
            .map(|index| IndexInfo::of(index, &self.view.catalog))
            .collect()
    }

    /// The size of a page in bytes.
    pub fn page_size(&self) -> usize {
        self.pages().page_size()
    }

    /// The size of the file in pages.
    pub fn file_pages(&self) -> u64 {
        self.pages().file_pages().into()
    }

    /// The version of the file format: the lowest that can hold this commit.
    pub fn format_version(&self) -> u32 {
        self.pages().format_version()
    }

    /// How many commits led to this state.
    pub fn commits(&self) -> u64 {
        self.pages().commit()
    }

    pub(crate) fn pages(&self) -> &strabo_storage::Snapshot {
        &self.view.pages
    }

    /// The handle that it came from, unless that is closed.
    pub(crate) fn database(&self) -> Option<Database> {
        self.database.upgrade().map(Database)
    }

    pub(crate) fn context(&self, threads: Option<usize>, cancel: Cancel) -> Arc<Context> {
        Context::new(self.pages(), threads.unwrap_or(self.threads), cancel)
    }
}
