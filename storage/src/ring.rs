//! Reading in passing, as PostgreSQL's buffer rings do.
//!
//! A pass over more pages than the pool holds would push out all others, and gain nothing by it.
//! So such a reader keeps only its last few pages, and reads each new one into the frame of the
//! oldest. That frame is also still in the processor's cache.

use std::collections::VecDeque;

use parking_lot::Mutex;

use crate::pool::Key;

/// The pages that one thread has last read in passing, oldest first.
#[derive(Default)]
pub(crate) struct Ring(Mutex<VecDeque<Key>>);

impl Ring {
    /// Adds a page, and returns the oldest if that makes more than `length`.
    pub fn turn(&self, newest: Key, length: usize) -> Option<Key> {
        let mut pages = self.0.lock();
        pages.push_back(newest);
        if pages.len() > length { pages.pop_front() } else { None }
    }
}
