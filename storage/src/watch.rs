//! Showing a pool's requests, one by one, to whoever traces them.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;

use crate::Meter;

/// Where a requested page is. Two requests with the same source and number are for one page.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Source {
    /// Tells the pool from all others of the process.
    pool: usize,
    /// The file's number in the pool.
    file: u32,
    /// The page is a transaction's own, and has no place in the file yet.
    is_dirty: bool,
}

/// One page request.
#[derive(Clone, Copy, Debug)]
pub struct Request {
    /// Where the page is.
    pub source: Source,
    /// Its physical number in the file, or its logical one if it is dirty.
    pub page: u32,
    /// The phase that the request is charged to.
    pub phase: &'static str,
    /// Whether the page was read from the file.
    pub was_read: bool,
}

/// Is shown requests, on the threads that make them.
pub trait Watcher: Send + Sync {
    /// Takes one. It must not ask for a page.
    fn see(&self, request: Request);
}

/// Those who watch one pool. While there are none, a request costs one load of a flag.
#[derive(Default)]
pub struct Watchers {
    are_any: AtomicBool,
    all: Mutex<Vec<Weak<dyn Watcher>>>,
}

impl Watchers {
    /// Shows `watcher` each request once from now on, for as long as it lives.
    pub fn add(&self, watcher: &Arc<impl Watcher + 'static>) {
        let watcher = Arc::downgrade(watcher) as Weak<dyn Watcher>;
        let mut all = self.all.lock();
        if !all.iter().any(|known| known.ptr_eq(&watcher)) {
            all.push(watcher);
        }
        self.are_any.store(true, Relaxed);
    }

    /// Reports a request for a physical page of a file.
    #[inline]
    pub(crate) fn stored(&self, file: u32, page: u32, was_read: bool, meter: &Meter) {
        if self.are_any.load(Relaxed) {
            self.show(self.source(file, false), page, was_read, meter);
        }
    }

    /// Reports one for a logical page that a transaction has changed and not yet written.
    #[inline]
    pub(crate) fn dirty(&self, file: u32, page: u32, meter: &Meter) {
        if self.are_any.load(Relaxed) {
            self.show(self.source(file, true), page, false, meter);
        }
    }

    fn source(&self, file: u32, is_dirty: bool) -> Source {
        Source { pool: std::ptr::from_ref(self).addr(), file, is_dirty }
    }

    #[cold]
    fn show(&self, source: Source, page: u32, was_read: bool, meter: &Meter) {
        let request = Request { source, page, phase: meter.phase(), was_read };
        let mut all = self.all.lock();
        all.retain(|watcher| watcher.upgrade().map(|watcher| watcher.see(request)).is_some());
        self.are_any.store(!all.is_empty(), Relaxed);
    }
}
