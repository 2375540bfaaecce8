//! The buffer pool: a hard budget of page frames, evicted least recently used first.
//!
//! A frame is pinned while anyone holds its [`Page`]. Every frame counts against the budget
//! wherever it is, so a transaction's dirty pages and temporary files compete with cached pages.
//!
//! Query tasks reserve their pins, and so take turns in a small pool. A writer, a check or a lookup
//! beside them must neither wait for its turn nor make them fail. So a thread that finds every frame
//! pinned borrows a few beyond the budget. Those are never cached, and go with their last pin.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicUsize, Ordering::Relaxed};

use parking_lot::{Condvar, Mutex};

use crate::page::PhysicalPage;
use crate::shard::Shard;
use crate::{Error, ErrorKind, Page, Result, Watchers};

/// The smallest pool that every operation works in.
pub const MIN_POOL_PAGES: usize = 24;

/// Smaller shards would make eviction noticeably worse than one LRU list.
const MIN_SHARD_BYTES: usize = 1 << 20;

/// A file's number in the pool, and a page of that file.
pub(crate) type Key = (u32, PhysicalPage);

thread_local! {
    /// The bytes of the frames that this thread has borrowed.
    static BORROWED: Arc<AtomicUsize> = Arc::default();
}

pub(crate) struct Frame {
    pub bytes: Box<[u8]>,
    /// Where in its file the page was last read or written, for messages.
    pub physical: PhysicalPage,
    /// The count that it is part of: its pool's, or that of the thread that has borrowed it.
    used: Arc<AtomicUsize>,
    is_borrowed: bool,
}

impl Frame {
    /// A new frame, if `used` stays within `limit` with it.
    fn within(used: &Arc<AtomicUsize>, limit: usize, size: usize) -> Option<Self> {
        let claim = |used: usize| Some(used + size).filter(|&total| total <= limit);
        used.fetch_update(Relaxed, Relaxed, claim).ok()?;
        let bytes = vec![0; size].into();
        Some(Self { bytes, physical: PhysicalPage(0), used: used.clone(), is_borrowed: false })
    }

    /// A thread may borrow what any one operation pins.
    fn borrow(size: usize) -> Result<Self> {
        let frame = BORROWED.with(|borrowed| Self::within(borrowed, MIN_POOL_PAGES * size, size));
        let mut frame = frame.ok_or_else(|| {
            Error::new(
                ErrorKind::Limit,
                "every page of the buffer pool is in use: give it more memory, or run fewer \
                 queries at once",
            )
        })?;
        frame.is_borrowed = true;
        Ok(frame)
    }

    pub fn is_borrowed(&self) -> bool {
        self.is_borrowed
    }
}

impl Drop for Frame {
    fn drop(&mut self) {
        self.used.fetch_sub(self.bytes.len(), Relaxed);
    }
}

// Aligned, so that two shards never share a cache line.
#[repr(align(128))]
#[derive(Default)]
struct Locked(Mutex<Shard>);

/// A cache of pages, which several files may share.
pub struct Pool {
    shards: Box<[Locked]>,
    budget: usize,
    used: Arc<AtomicUsize>,
    files: AtomicU32,
    /// The bytes promised to running tasks as pins.
    reserved: Mutex<usize>,
    released: Condvar,
    watchers: Watchers,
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
        let shards = (0..shards).map(|_| Locked::default()).collect();
        Arc::new(Self {
            shards,
            budget,
            used: Arc::default(),
            files: AtomicU32::new(0),
            reserved: Mutex::new(0),
            released: Condvar::new(),
            watchers: Watchers::default(),
        })
    }

    /// The budget in bytes.
    pub fn budget(&self) -> usize {
        self.budget
    }

    /// Whether it is one exact LRU list.
    pub(crate) fn is_exact(&self) -> bool {
        self.shards.len() == 1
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

    /// Those who are shown its requests.
    #[inline]
    pub fn watchers(&self) -> &Watchers {
        &self.watchers
    }

    /// Forgets every page, so that the next query starts cold.
    pub fn clear(&self) {
        self.shards.iter().for_each(|shard| *shard.0.lock() = Shard::default());
    }

    /// A number under which a file's pages mix with no other's.
    pub(crate) fn register(&self) -> u32 {
        self.files.fetch_add(1, Relaxed)
    }

    #[inline]
    pub(crate) fn get(&self, key: Key) -> Option<Page> {
        self.shard_of(key).lock().get(key)
    }

    pub(crate) fn insert(&self, key: Key, page: Page) {
        if !page.0.is_borrowed {
            self.shard_of(key).lock().insert(key, page);
        }
    }

    pub(crate) fn forget(&self, key: Key) {
        self.shard_of(key).lock().forget(key);
    }

    /// Evicts one page, unless it is pinned or gone.
    pub(crate) fn take(&self, key: Key) -> Option<Frame> {
        self.shard_of(key).lock().take(key)
    }

    /// A frame that nobody else holds, with any contents: a new one, the next to be evicted, or a
    /// borrowed one. Eviction starts at the shard of page number `near`.
    pub(crate) fn frame(&self, near: usize, size: usize) -> Result<Frame> {
        loop {
            if let Some(frame) = Frame::within(&self.used, self.budget, size) {
                return Ok(frame);
            }
            match self.evict(self.shard_index(near)) {
                Some(frame) if frame.bytes.len() == size => return Ok(frame),
                Some(_of_another_size) => {}
                None if self.used.load(Relaxed) + size <= self.budget => {}
                None => return Frame::borrow(size),
            }
        }
    }

    fn evict(&self, first: usize) -> Option<Frame> {
        let (before, from) = self.shards.split_at(first);
        from.iter().chain(before).find_map(|shard| shard.0.lock().evict())
    }

    #[inline]
    fn shard_of(&self, (_, page): Key) -> &Mutex<Shard> {
        &self.shards[self.shard_index(page.0 as usize)].0
    }

    #[inline]
    fn shard_index(&self, page: usize) -> usize {
        // Threads work on different stretches of a file, and so mostly on different shards.
        (page >> 6) & (self.shards.len() - 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn load(pool: &Pool, number: u32) -> Result<Page> {
        let page = Page(Arc::new(pool.frame(0, 1024)?));
        pool.insert((0, PhysicalPage(number)), page.clone());
        Ok(page)
    }

    fn get(pool: &Pool, number: u32) -> Option<Page> {
        pool.get((0, PhysicalPage(number)))
    }

    #[test]
    fn evicts_the_least_recently_used_page_that_is_not_pinned() {
        let pool = Pool::new(3 * 1024, 1);
        let _pinned = load(&pool, 1).unwrap();
        load(&pool, 2).unwrap();
        load(&pool, 3).unwrap();
        get(&pool, 2).unwrap();
        load(&pool, 4).unwrap();
        let cached: Vec<_> = (1..=4).filter(|&number| get(&pool, number).is_some()).collect();
        assert_eq!(cached, [1, 2, 4]);
    }

    #[test]
    fn it_holds_just_what_a_list_by_last_use_would() {
        let (pool, mut list, mut pins) = (Pool::new(8 * 1024, 1), Vec::new(), Vec::new());
        let mut state = 1u32;
        for _ in 0..20_000 {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            let number = (state >> 16) % (4 + (state >> 28));
            let page = get(&pool, number);
            assert_eq!(page.is_some(), list.contains(&number));
            list.retain(|&other| other != number);
            if list.len() == 8 {
                let is_unpinned = |number: &u32| pins.iter().all(|(pinned, _)| pinned != number);
                list.remove(list.iter().position(is_unpinned).unwrap());
            }
            list.push(number);
            let page = page.unwrap_or_else(|| load(&pool, number).unwrap());
            if (state >> 8).is_multiple_of(7) {
                pins.insert(0, (number, page));
                pins.truncate(3);
            }
        }
    }

    #[test]
    fn a_thread_borrows_only_a_few_frames_and_only_while_all_are_pinned() {
        let pool = Pool::new(2 * 1024, 1);
        let pins: Vec<Page> = (1..).map_while(|number| load(&pool, number).ok()).collect();
        assert_eq!(pins.len(), 2 + MIN_POOL_PAGES);
        assert_eq!(load(&pool, 99).err().map(|error| error.kind()), Some(ErrorKind::Limit));
        assert!(std::thread::scope(|scope| scope
            .spawn(|| load(&pool, 99).is_ok())
            .join()
            .unwrap()));
        drop(pins);
        assert_eq!(BORROWED.with(|borrowed| borrowed.load(Relaxed)), 0);
        assert_eq!((1..100).filter_map(|number| get(&pool, number)).count(), 2);
        assert!(!load(&pool, 3).unwrap().0.is_borrowed());
    }
}
