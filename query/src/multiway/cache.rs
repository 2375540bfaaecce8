//! The outcomes of exact tests, kept for the pairs that are in many tuples.

use foldhash::HashMap;
use parking_lot::Mutex;
use strabo_storage::Result;

use crate::layer::Handle;

const SHARDS: usize = 64;
/// What a table of 2^14 places takes without growing: 18 MB for all shards.
const SHARD_PAIRS: usize = 14_000;

/// The outcomes of recent tests, by edge and fids. A shard that is full starts again.
pub(super) struct PairCache([Mutex<HashMap<[u32; 3], bool>>; SHARDS]);

impl Default for PairCache {
    fn default() -> Self {
        Self(std::array::from_fn(|_| Mutex::default()))
    }
}

impl PairCache {
    #[inline]
    pub fn get_or_test(
        &self,
        edge: usize,
        [left, right]: [Handle; 2],
        test: impl FnOnce() -> Result<bool>,
    ) -> Result<bool> {
        // Neighbours share a shard, so threads at work in different places seldom meet.
        let shard = &self.0[(left.shape.page ^ right.shape.page) as usize / 4 % SHARDS];
        let key = [edge as u32, left.fid, right.fid];
        if let Some(&known) = shard.lock().get(&key) {
            return Ok(known);
        }
        let holds = test()?;
        let mut shard = shard.lock();
        if shard.len() >= SHARD_PAIRS {
            shard.clear();
        }
        shard.insert(key, holds);
        Ok(holds)
    }
}
