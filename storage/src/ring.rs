//! Reading in passing, as PostgreSQL's buffer rings do.
//!
//! A pass over more pages than the pool holds would push out all others, and gain nothing by it.
//! So such a reader keeps only its last few pages, and reads each new one into the frame of the
//! oldest. That frame is also still in the processor's cache.

use std::collections::VecDeque;

use parking_lot::Mutex;

use crate::pool::Key;

/// What one thread has last read in passing.
#[derive(Default)]
pub(crate) struct Ring {
    /// Its pages in the pool, oldest first.
    pages: Mutex<VecDeque<Key>>,
    /// Room for an extent: neighbouring pages that are read in one call, and not kept.
    pub extent: Mutex<Vec<u8>>,
}

impl Ring {
    /// The most bytes of an extent.
    pub const EXTENT_BYTES: usize = 64 << 10;

    /// Adds a page, and returns the oldest if that makes more than `length`.
    pub fn turn(&self, newest: Key, length: usize) -> Option<Key> {
        let mut pages = self.pages.lock();
        pages.push_back(newest);
        if pages.len() > length { pages.pop_front() } else { None }
    }
}
