//! What all the tasks of one query share: its limits and its books.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use strabo_storage::{
    Error, ErrorKind, MIN_POOL_PAGES, Meter, Reservation, Result, Snapshot, Sorter,
};

use super::Cost;

/// What one external sort holds in memory.
const SORT_MEMORY: usize = 48 << 20;
const LOAD_SORT_MEMORY: usize = 84 << 20;
/// A database in memory is about to take all that is loaded, so a file would spare little.
const LOAD_SORT_MEMORY_IN_MEMORY: usize = 512 << 20;
/// What a task may pin besides its two shape readers: tree nodes, rows and directory pages.
const OTHER_PINS: usize = 14;

/// A switch that stops queries and imports from another thread. Its clones share it.
#[derive(Clone, Debug, Default)]
pub struct Cancel(Arc<AtomicBool>);

/// A switch that is thrown by setting the flag, as a signal handler may.
impl From<Arc<AtomicBool>> for Cancel {
    fn from(flag: Arc<AtomicBool>) -> Self {
        Self(flag)
    }
}

impl Cancel {
    /// A switch that is not yet thrown.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes all work that was given this switch end soon, with [`ErrorKind::Cancelled`].
    pub fn cancel(&self) {
        self.0.store(true, Relaxed);
    }

    /// Whether it was thrown.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Relaxed)
    }
}

/// One query or transaction.
pub struct Context {
    home: Snapshot,
    threads: usize,
    shape_pins: usize,
    cancel: Cancel,
    started: Instant,
    meter: Arc<Meter>,
    books: Arc<Mutex<Books>>,
    /// It is a subquery's, within a task of the query whose books it shares.
    is_nested: bool,
}

#[derive(Default)]
struct Books {
    cost: Cost,
    helper_meters: Vec<Arc<Meter>>,
}

impl Context {
    /// Work on the file of `home`, on up to `threads` threads: fewer if its pool is small.
    pub fn new(home: &Snapshot, threads: usize, cancel: Cancel) -> Arc<Self> {
        let threads = threads.min(home.pool_pages() / MIN_POOL_PAGES).max(1);
        // Pins take a small part of a pool, to leave room for a cache and for other queries.
        let shape_pins = (home.pool_pages() / threads / 16).clamp(2, 128);
        let (meter, started) = (Arc::new(Meter::new(Meter::IDLE)), Instant::now());
        Arc::new(Self {
            home: home.clone(),
            threads,
            shape_pins,
            cancel,
            started,
            meter,
            books: Arc::default(),
            is_nested: false,
        })
    }

    /// For a subquery within a task that charges `meter`: on that thread alone, and with the
    /// task's pins. It says nothing of its plan, since it may run a million times.
    pub(super) fn nested(&self, meter: &Arc<Meter>) -> Arc<Self> {
        Arc::new(Self {
            home: self.home.clone(),
            threads: 1,
            shape_pins: self.shape_pins,
            cancel: self.cancel.clone(),
            started: self.started,
            meter: meter.clone(),
            books: self.books.clone(),
            is_nested: true,
        })
    }

    /// The meters of all its threads so far.
    pub fn meters(&self) -> Vec<Arc<Meter>> {
        let helpers = (!self.is_nested).then(|| self.books.lock().helper_meters.clone());
        helpers.into_iter().flatten().chain([self.meter.clone()]).collect()
    }

    /// The snapshot whose pool and page size temporary files share.
    pub fn home(&self) -> &Snapshot {
        &self.home
    }

    /// The number of threads, the caller's included.
    pub fn threads(&self) -> usize {
        self.threads
    }

    /// What each of a task's two shape readers may pin.
    pub fn shape_pins(&self) -> usize {
        self.shape_pins
    }

    /// What a task may pin in all: 18 pages or more.
    pub fn task_pins(&self) -> usize {
        OTHER_PINS + 2 * self.shape_pins
    }

    /// The meter of the calling thread.
    pub fn meter(&self) -> &Arc<Meter> {
        &self.meter
    }

    /// An external sort, charged to the calling thread.
    pub fn sorter(&self) -> Sorter {
        Sorter::new(self.home.clone(), self.meter.clone(), SORT_MEMORY)
    }

    /// The same for the one large sort of a load.
    pub fn load_sorter(&self) -> Sorter {
        let memory =
            if self.home.is_in_memory() { LOAD_SORT_MEMORY_IN_MEMORY } else { LOAD_SORT_MEMORY };
        self.helped(Sorter::new(self.home.clone(), self.meter.clone(), memory))
    }

    /// `sorter` with a second thread, if there may be one.
    pub fn helped(&self, sorter: Sorter) -> Sorter {
        if self.threads > 1 { sorter.with_helper(self.helper_meter()) } else { sorter }
    }

    /// Fails once the work is cancelled.
    #[inline]
    pub fn check_cancelled(&self) -> Result<()> {
        if self.cancel.is_cancelled() {
            Err(Error::new(ErrorKind::Cancelled, "cancelled"))
        } else {
            Ok(())
        }
    }

    /// The switch that stops it.
    pub fn cancel(&self) -> &Cancel {
        &self.cancel
    }

    /// Names the method that runs.
    pub fn set_method(&self, method: &'static str) {
        if !self.is_nested {
            self.books.lock().cost.method = method;
        }
    }

    /// Adds a sentence to the plan.
    pub fn explain(&self, sentence: String) {
        if !self.is_nested {
            self.books.lock().cost.plan.push(sentence);
        }
    }

    /// Adds a warning, once.
    pub fn warn(&self, warning: String) {
        let warnings = &mut self.books.lock().cost.warnings;
        if !warnings.contains(&warning) {
            warnings.push(warning);
        }
    }

    /// Adds to one of the method's own figures. It takes a lock: call it once a task.
    pub fn tally(&self, name: &'static str, figure: u64) {
        self.books.lock().cost.add_figure(name, figure);
    }

    /// Adds to the candidates and the exact tests.
    pub fn tally_tests(&self, candidates: u64, refined: u64) {
        let cost = &mut self.books.lock().cost;
        cost.candidates += candidates;
        cost.refined += refined;
    }

    /// The time since the work began.
    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    /// The cost so far, of an answer with that many rows.
    pub fn cost(&self, rows: u64) -> Cost {
        let books = self.books.lock();
        let mut phases = self.meter.phases();
        books
            .helper_meters
            .iter()
            .flat_map(|meter| meter.phases())
            .for_each(|phase| phase.add_to(&mut phases));
        Cost { rows, elapsed: self.elapsed(), phases, ..books.cost.clone() }
    }

    pub(super) fn helper_meter(&self) -> Arc<Meter> {
        let meter = Arc::new(Meter::new(Meter::IDLE));
        self.books.lock().helper_meters.push(meter.clone());
        meter
    }

    pub(crate) fn reserve_pins(&self) -> Option<Reservation<'_>> {
        (!self.is_nested)
            .then(|| self.home.pool().reserve(self.task_pins() * self.home.page_size()))
    }
}
