//! A few bits for each feature, shared between threads.

use std::collections::HashMap;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use parking_lot::Mutex;

const CHUNK: usize = 1 << 14;

/// `BITS` bits for each fid, zero at first. Memory is taken only where a bit is set.
pub(crate) struct FidTable<const BITS: usize>(Box<[OnceLock<Box<[AtomicU8]>>]>);

impl<const BITS: usize> FidTable<BITS> {
    const MASK: u8 = u8::MAX >> (8 - BITS);

    pub fn new(last_fid: u32) -> Self {
        Self((0..=Self::locate(last_fid).0).map(|_| OnceLock::new()).collect())
    }

    #[inline]
    pub fn get(&self, fid: u32) -> u8 {
        let (chunk, byte, shift) = Self::locate(fid);
        let chunk = self.0.get(chunk).and_then(OnceLock::get);
        chunk.map_or(0, |chunk| chunk[byte].load(Relaxed) >> shift & Self::MASK)
    }

    /// Sets `bits`, and returns what was there.
    #[inline]
    pub fn set(&self, fid: u32, bits: u8) -> u8 {
        self.byte(fid)
            .map_or(0, |(byte, shift)| byte.fetch_or(bits << shift, Relaxed) >> shift & Self::MASK)
    }

    /// `None` for a fid past the last, which only a damaged page can hold.
    #[inline]
    fn byte(&self, fid: u32) -> Option<(&AtomicU8, usize)> {
        let (chunk, byte, shift) = Self::locate(fid);
        let chunk =
            self.0.get(chunk)?.get_or_init(|| (0..CHUNK).map(|_| AtomicU8::new(0)).collect());
        Some((&chunk[byte], shift))
    }

    #[inline]
    fn locate(fid: u32) -> (usize, usize, usize) {
        let (byte, part) = (fid as usize / (8 / BITS), fid as usize % (8 / BITS));
        (byte / CHUNK, byte % CHUNK, part * BITS)
    }
}

/// A count for each fid, in one byte until it passes 255.
pub(crate) struct FidCounts {
    low: FidTable<8>,
    carried: Mutex<HashMap<u32, u64>>,
}

impl FidCounts {
    pub fn new(last_fid: u32) -> Self {
        Self { low: FidTable::new(last_fid), carried: Mutex::default() }
    }

    #[inline]
    pub fn add_one(&self, fid: u32) {
        if self.low.byte(fid).is_some_and(|(byte, _)| byte.fetch_add(1, Relaxed) == u8::MAX) {
            *self.carried.lock().entry(fid).or_default() += 256;
        }
    }

    pub fn get(&self, fid: u32) -> u64 {
        u64::from(self.low.get(fid)) + self.carried.lock().get(&fid).unwrap_or(&0)
    }
}
