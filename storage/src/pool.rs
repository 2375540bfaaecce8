//! The buffer pool: a hard budget of page frames, evicted least recently used first.
//!
//! A frame is pinned while anyone holds its [`Page`]. Every frame counts against the budget
//! wherever it is, so a transaction's dirty pages and temporary files compete with cached pages.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::Relaxed};

use lru::LruCache;
use parking_lot::{Condvar, Mutex};

use crate::{Error, ErrorKind, Page, Result};

/// The smallest pool that every operation works in.
pub const MIN_POOL_PAGES: usize = 24;

/// Smaller shards would make eviction noticeably worse than one LRU list.
const MIN_SHARD_BYTES: usize = 1 << 20;

/// A file's number in the pool, and a page's place in that file.
pub(crate) type Key = (u32, u32);

pub(crate) struct Frame {
    pub bytes: Box<[u8]>,
    /// Where in its file the page was last read or written, for messages.
    pub place: u32,
    used: Arc<AtomicUsize>,
}

impl Drop for Frame {
    fn drop(&mut self) {
        self.used.fetch_sub(self.bytes.len(), Relaxed);
    }
}

// Aligned, so that two shards never share a cache line.
#[repr(align(128))]
struct Shard(Mutex<LruCache<Key, Page>>);

/// A cache of pages, which several files may share.
pub struct Pool {
    shards: Box<[Shard]>,
    budget: usize,
    used: Arc<AtomicUsize>,
    files: AtomicU32,
    /// The bytes promised to running tasks as pins.
    reserved: Mutex<usize>,
    released: Condvar,
}

/// The right to pin some pages, until it is dropped.
pub struct Reservation<'a> {
    pool: &'a Pool,
    bytes: usize,
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        *self.pool.reserved.lock() -= self.bytes;
        self.pool.released.notify_all();
    }
}

impl Pool {
    /// A pool of `budget` bytes. For one thread it is one exact LRU list, so counts repeat.
    pub fn new(budget: usize, threads: usize) -> Arc<Self> {
        let wanted = if threads > 1 { threads.saturating_mul(8) } else { 1 };
        let shards = 1 << wanted.min(budget / MIN_SHARD_BYTES).clamp(1, 256).ilog2();
        let shards = (0..shards).map(|_| Shard(Mutex::new(LruCache::unbounded()))).collect();
        Arc::new(Self {
            shards,
            budget,
            used: Arc::default(),
            files: AtomicU32::new(0),
            reserved: Mutex::new(0),
            released: Condvar::new(),
        })
    }

    /// The budget in bytes.
    pub fn budget(&self) -> usize {
        self.budget
    }

    /// The bytes that readers may pin together. The last quarter is for a transaction's dirty pages.
    pub fn pinnable(&self) -> usize {
        self.budget - self.budget / 4
    }

    /// Waits until `bytes` more can be pinned, so that queries in a small pool take turns instead
    /// of failing. A holder must not wait for anything, a second reservation included.
    pub fn reserve(&self, bytes: usize) -> Reservation<'_> {
        let bytes = bytes.min(self.pinnable());
        let mut reserved = self.reserved.lock();
        self.released.wait_while(&mut reserved, |reserved| *reserved + bytes > self.pinnable());
        *reserved += bytes;
        Reservation { pool: self, bytes }
    }

    /// Forgets every page, so that the next query starts cold.
    pub fn clear(&self) {
        self.shards.iter().for_each(|shard| shard.0.lock().clear());
    }

    /// A number under which a file's pages mix with no other's.
    pub(crate) fn register(&self) -> u32 {
        self.files.fetch_add(1, Relaxed)
    }

    #[inline]
    pub(crate) fn get(&self, key: Key) -> Option<Page> {
        self.shards[self.shard_of(key)].0.lock().get(&key).cloned()
    }

    pub(crate) fn insert(&self, key: Key, page: Page) {
        self.shards[self.shard_of(key)].0.lock().put(key, page);
    }

    pub(crate) fn forget(&self, key: Key) {
        self.shards[self.shard_of(key)].0.lock().pop(&key);
    }

    /// A frame that nobody else holds, with any contents: a new one, or the next to be evicted.
    pub(crate) fn frame(&self, key: Key, size: usize) -> Result<Frame> {
        loop {
            let claim = |used: usize| Some(used + size).filter(|&total| total <= self.budget);
            if self.used.fetch_update(Relaxed, Relaxed, claim).is_ok() {
                return Ok(Frame {
                    bytes: vec![0; size].into(),
                    place: 0,
                    used: self.used.clone(),
                });
            }
            match self.evict(self.shard_of(key)) {
                Some(frame) if frame.bytes.len() == size => return Ok(frame),
                Some(_of_another_size) => {}
                None if claim(self.used.load(Relaxed)).is_some() => {}
                None => {
                    return Err(Error::new(
                        ErrorKind::Limit,
                        "every page of the buffer pool is in use: give it more memory, or run \
                         fewer queries at once",
                    ));
                }
            }
        }
    }

    fn evict(&self, first: usize) -> Option<Frame> {
        let (before, from) = self.shards.split_at(first);
        from.iter().chain(before).find_map(|shard| {
            // Pins are only handed out under this lock, so an unpinned page stays unpinned.
            let mut pages = shard.0.lock();
            let (&key, _) = pages.iter().rev().find(|(_, page)| Arc::strong_count(&page.0) == 1)?;
            Arc::into_inner(pages.pop(&key)?.0)
        })
    }

    #[inline]
    fn shard_of(&self, (_, place): Key) -> usize {
        // Threads work on different stretches of a file, and so mostly on different shards.
        (place as usize >> 6) & (self.shards.len() - 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn load(pool: &Pool, place: u32) -> Result<Page> {
        let page = Page(Arc::new(pool.frame((0, place), 1024)?));
        pool.insert((0, place), page.clone());
        Ok(page)
    }

    #[test]
    fn evicts_the_least_recently_used_page_that_is_not_pinned() {
        let pool = Pool::new(3 * 1024, 1);
        let _pinned = load(&pool, 1).unwrap();
        load(&pool, 2).unwrap();
        load(&pool, 3).unwrap();
        pool.get((0, 2)).unwrap();
        load(&pool, 4).unwrap();
        let cached: Vec<_> = (1..=4).filter(|&place| pool.get((0, place)).is_some()).collect();
        assert_eq!(cached, [1, 2, 4]);
    }

    #[test]
    fn never_exceeds_its_budget() {
        let pool = Pool::new(2 * 1024, 1);
        let pins = [load(&pool, 1).unwrap(), load(&pool, 2).unwrap()];
        assert_eq!(load(&pool, 3).err().map(|error| error.kind()), Some(ErrorKind::Limit));
        drop(pins);
        assert!(load(&pool, 3).is_ok());
    }
}
