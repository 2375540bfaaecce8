//! How a database is opened.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use strabo_storage::backend::{Access, FileBackend, MappedBackend};
use strabo_storage::{Meter, Pager, Pool, check_page_size};

use crate::{Backend, Database, Error, Result, Trace};

const DEFAULT_PAGE_SIZE: usize = 4096;
pub(crate) const MAX_THREADS: usize = 256;

#[derive(Clone)]
enum Buffer {
    Bytes(usize),
    Pages(usize),
    Shared(Arc<Pool>),
}

/// Choices for opening a database.
///
/// ```
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("small.strabo");
/// let db = strabo::Options::new().page_size(1024).buffer_pages(32).threads(1).open(path)?;
/// assert_eq!(db.snapshot().page_size(), 1024);
/// # Ok::<(), strabo::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Options {
    page_size: Option<usize>,
    buffer: Buffer,
    threads: Option<usize>,
    is_read_only: bool,
    is_shared: bool,
    creates: bool,
    maps: bool,
    trace: Option<Trace>,
    pub(crate) lock_timeout: Duration,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            page_size: None,
            buffer: Buffer::Bytes(64 << 20),
            threads: None,
            is_read_only: false,
            is_shared: false,
            creates: true,
            maps: false,
            trace: None,
            lock_timeout: Duration::from_secs(5),
        }
    }
}

impl Options {
    /// Read and write, create if missing, a 64 MiB pool, and all cores.
    pub fn new() -> Self {
        Self::default()
    }

    /// The page size of a new file: a power of two from 1 KiB to 64 KiB, and 4 KiB if not given.
    /// A file that exists must have this size.
    pub fn page_size(self, bytes: usize) -> Self {
        Self { page_size: Some(bytes), ..self }
    }

    /// The size of the buffer pool, which must hold 24 pages.
    pub fn buffer_bytes(self, bytes: usize) -> Self {
        Self { buffer: Buffer::Bytes(bytes), ..self }
    }

    /// The same in pages.
    pub fn buffer_pages(self, pages: usize) -> Self {
        Self { buffer: Buffer::Pages(pages), ..self }
    }

    /// Uses the pool of another database, so that both stay within its budget.
    pub fn share_buffer_with(self, other: &Database) -> Self {
        self.sharing(other.last_seen().pages.pool())
    }

    pub(crate) fn sharing(self, pool: &Arc<Pool>) -> Self {
        Self { buffer: Buffer::Shared(pool.clone()), ..self }
    }

    /// The most threads of one query. With one, the pool is an exact LRU and page counts repeat.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads.clamp(1, MAX_THREADS)), ..self }
    }

    /// Opens without the right to write, beside any other handle or process.
    pub fn read_only(self, is_read_only: bool) -> Self {
        Self { is_read_only, ..self }
    }

    /// Lets other handles and processes write too: the write lock is then held only during a
    /// transaction. Otherwise a handle that can write is the only one, for as long as it lives.
    pub fn shared(self, is_shared: bool) -> Self {
        Self { is_shared, ..self }
    }

    /// Whether a missing file is made.
    pub fn create(self, creates: bool) -> Self {
        Self { creates, ..self }
    }

    /// Reads a file that is opened read-only through a memory map. The counts stay the same.
    /// Writers are shut out meanwhile: if a program shortened the file, the system would end this one.
    pub fn mmap(self, maps: bool) -> Self {
        Self { maps, ..self }
    }

    /// Records in `trace` the page requests of what is opened, from the first on.
    pub fn trace(self, trace: &Trace) -> Self {
        Self { trace: Some(trace.clone()), ..self }
    }

    /// How long to wait for the file's lock, and for another transaction. It is 5 seconds if not given.
    pub fn lock_timeout(self, lock_timeout: Duration) -> Self {
        Self { lock_timeout, ..self }
    }

    /// Opens a file. Its locks last until the database and all that came from it are dropped.
    pub fn open(&self, path: impl AsRef<Path>) -> Result<Database> {
        let path = path.as_ref();
        self.page_size.map(check_page_size).transpose()?;
        let opened =
            self.open_file(path, self.access()).and_then(|backend| self.open_boxed(backend));
        opened.map_err(|error| error.context(path.display()))
    }

    /// Opens a database on any medium.
    pub fn open_backend(&self, backend: impl Backend + 'static) -> Result<Database> {
        self.open_boxed(Box::new(backend))
    }

    fn access(&self) -> Access {
        match self.is_read_only {
            true if self.maps => Access::ReadFrozen,
            true => Access::Read,
            false if self.is_shared => Access::WriteShared,
            false => Access::Write,
        }
    }

    pub(crate) fn open_file(&self, path: &Path, access: Access) -> Result<Box<dyn Backend>> {
        let creates = self.creates && matches!(access, Access::Write | Access::WriteShared);
        let file = FileBackend::open(path, access, creates, self.lock_timeout)?;
        Ok(if self.maps && access == Access::ReadFrozen {
            Box::new(MappedBackend::new(file)?)
        } else {
            Box::new(file)
        })
    }

    fn open_boxed(&self, backend: Box<dyn Backend>) -> Result<Database> {
        let (meter, threads) = (Meter::new("open"), self.thread_count());
        let wanted = self.page_size.unwrap_or(DEFAULT_PAGE_SIZE);
        check_page_size(wanted)?;
        let pool = |page_size| self.pool(page_size, threads);
        let pager = if self.creates && !self.is_read_only {
            Pager::open_or_create(backend, wanted, pool, self.lock_timeout, &meter)?
        } else {
            Pager::wait_for_creation(&*backend, self.lock_timeout)?;
            Pager::open(backend, !self.is_read_only, pool)?
        };
        let page_size = pager.snapshot().page_size();
        if let Some(wanted) = self.page_size.filter(|&wanted| wanted != page_size) {
            return Err(Error::invalid(format_args!(
                "its pages have {page_size} bytes, not {wanted}: the size is fixed when a file is made"
            )));
        }
        Database::load(pager, threads, self.lock_timeout, &meter)
    }

    pub(crate) fn thread_count(&self) -> usize {
        self.threads.unwrap_or_else(|| std::thread::available_parallelism().map_or(1, usize::from))
    }

    pub(crate) fn pool(&self, page_size: usize, threads: usize) -> Arc<Pool> {
        let pool = match &self.buffer {
            Buffer::Bytes(bytes) => Pool::new(*bytes, threads),
            Buffer::Pages(pages) => Pool::new(pages.saturating_mul(page_size), threads),
            Buffer::Shared(pool) => pool.clone(),
        };
        self.trace.iter().for_each(|trace| trace.watch(&pool));
        pool
    }
}
