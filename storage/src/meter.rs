//! Counting work, by phase.

use std::ops::AddAssign;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use parking_lot::Mutex;

/// Pages and comparisons.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Counts {
    /// Pages asked of the buffer pool.
    pub requests: u64,
    /// Pages read from the database or a temporary file.
    pub reads: u64,
    /// Pages written to them.
    pub writes: u64,
    /// Comparisons of box coordinates, each lane of a vector comparison counted.
    pub comparisons: u64,
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.requests += other.requests;
        self.reads += other.reads;
        self.writes += other.writes;
        self.comparisons += other.comparisons;
    }
}

/// The work charged to one part of an operation, such as `filter` or `refine`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Phase {
    /// What the part is called.
    pub name: &'static str,
    /// Its pages and comparisons.
    pub counts: Counts,
    /// Its time, summed over all threads.
    pub time: Duration,
}

impl Phase {
    /// Adds this to the phase of the same name in `phases`, or else to the end.
    #[doc(hidden)]
    pub fn add_to(self, phases: &mut Vec<Phase>) {
        match phases.iter_mut().find(|phase| phase.name == self.name) {
            Some(phase) => {
                phase.counts += self.counts;
                phase.time += self.time;
            }
            None => phases.push(self),
        }
    }
}

/// One thread's account for one operation. Work is charged to the phase entered last.
#[repr(align(64))]
pub struct Meter {
    requests: AtomicU64,
    reads: AtomicU64,
    writes: AtomicU64,
    comparisons: AtomicU64,
    book: Mutex<Book>,
}

struct Book {
    open: &'static str,
    /// The open phase stays open, whatever is entered.
    is_fixed: bool,
    since: Instant,
    closed: Vec<Phase>,
}

impl Meter {
    /// The phase in which the clock stands still: the thread is waiting, or back with the caller.
    pub const IDLE: &str = "other";

    /// A meter that starts in `phase`.
    pub fn new(phase: &'static str) -> Self {
        Self {
            requests: 0.into(),
            reads: 0.into(),
            writes: 0.into(),
            comparisons: 0.into(),
            book: Mutex::new(Book {
                open: phase,
                is_fixed: false,
                since: Instant::now(),
                closed: Vec::new(),
            }),
        }
    }

    /// Charges what follows to `phase`, and returns the phase that was open.
    pub fn enter(&self, phase: &'static str) -> &'static str {
        let mut book = self.book.lock();
        if book.is_fixed {
            return book.open;
        }
        if book.open != phase {
            self.settle(&mut book);
        }
        std::mem::replace(&mut book.open, phase)
    }

    /// Runs `work` in `phase`, then returns to the open one.
    pub fn during<T>(&self, phase: &'static str, work: impl FnOnce() -> T) -> T {
        let outer = self.enter(phase);
        let result = work();
        self.enter(outer);
        result
    }

    /// Runs `work` wholly in `fixed` if there is one, whatever it enters; else starting in `first`.
    pub fn during_as<T>(
        &self,
        fixed: Option<&'static str>,
        first: &'static str,
        work: impl FnOnce() -> T,
    ) -> T {
        let Some(phase) = fixed else { return self.during(first, work) };
        self.during(phase, || {
            let was_fixed = std::mem::replace(&mut self.book.lock().is_fixed, true);
            let result = work();
            self.book.lock().is_fixed = was_fixed;
            result
        })
    }

    /// Counts comparisons of box coordinates.
    #[inline]
    pub fn compared(&self, comparisons: u64) {
        self.comparisons.fetch_add(comparisons, Relaxed);
    }

    /// Everything counted so far, in the order in which the phases began.
    pub fn phases(&self) -> Vec<Phase> {
        let mut book = self.book.lock();
        self.settle(&mut book);
        book.closed.clone()
    }

    #[inline]
    pub(crate) fn requested(&self) {
        self.requests.fetch_add(1, Relaxed);
    }

    pub(crate) fn read(&self) {
        self.reads.fetch_add(1, Relaxed);
    }

    pub(crate) fn wrote(&self) {
        self.writes.fetch_add(1, Relaxed);
    }

    fn settle(&self, book: &mut Book) {
        let counts = Counts {
            requests: self.requests.swap(0, Relaxed),
            reads: self.reads.swap(0, Relaxed),
            writes: self.writes.swap(0, Relaxed),
            comparisons: self.comparisons.swap(0, Relaxed),
        };
        let now = Instant::now();
        let time = now - std::mem::replace(&mut book.since, now);
        if book.open != Self::IDLE {
            Phase { name: book.open, counts, time }.add_to(&mut book.closed);
        } else if counts != Counts::default() {
            Phase { name: book.open, counts, time: Duration::ZERO }.add_to(&mut book.closed);
        }
    }
}
