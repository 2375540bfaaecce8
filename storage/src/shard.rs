//! The pages of one shard of the pool, in the order of their last use.
//!
//! A linked list would have each hit write to two other places, which are seldom in the processor's
//! cache. Here a hit only notes the time. The order is worked out when a page must go, and serves
//! for as long as it names one that has not been used since. That is still exactly the least
//! recently used.

use std::sync::Arc;

use hashbrown::HashTable;

use crate::Page;
use crate::pool::{Frame, Key};

struct Cached {
    key: Key,
    used_at: u64,
    page: Page,
}

impl Cached {
    /// Pins are only handed out under the shard's lock, so an unpinned page stays unpinned.
    fn is_pinned(&self) -> bool {
        Arc::strong_count(&self.page.0) > 1
    }
}

#[derive(Default)]
pub(crate) struct Shard {
    pages: HashTable<Cached>,
    clock: u64,
    /// The pages of some earlier moment and their last use by then, the oldest last.
    order: Vec<(u64, Key)>,
}

#[inline]
fn hash((file, page): Key) -> u64 {
    let spread = (u64::from(file) << 32 | u64::from(page.0)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    spread ^ spread >> 32
}

impl Shard {
    #[inline]
    pub fn get(&mut self, key: Key) -> Option<Page> {
        let cached = self.pages.find_mut(hash(key), |cached| cached.key == key)?;
        self.clock += 1;
        cached.used_at = self.clock;
        Some(cached.page.clone())
    }

    pub fn insert(&mut self, key: Key, page: Page) {
        self.clock += 1;
        let entry = self.pages.entry(hash(key), |it| it.key == key, |it| hash(it.key));
        entry.insert(Cached { key, used_at: self.clock, page });
    }

    pub fn forget(&mut self, key: Key) {
        _ = self.pages.find_entry(hash(key), |cached| cached.key == key).map(|it| it.remove());
    }

    /// Evicts one page, unless it is pinned or gone.
    pub fn take(&mut self, key: Key) -> Option<Frame> {
        let entry = self.pages.find_entry(hash(key), |cached| cached.key == key).ok()?;
        if entry.get().is_pinned() { None } else { Arc::into_inner(entry.remove().0.page.0) }
    }

    /// Evicts the least recently used page that is not pinned.
    pub fn evict(&mut self) -> Option<Frame> {
        self.evict_in_order().or_else(|| {
            self.order.clear();
            self.order.extend(self.pages.iter().map(|cached| (cached.used_at, cached.key)));
            self.order.sort_unstable_by_key(|&(used_at, _)| std::cmp::Reverse(used_at));
            self.evict_in_order()
        })
    }

    fn evict_in_order(&mut self) -> Option<Frame> {
        for position in (0..self.order.len()).rev() {
            let (used_at, key) = self.order[position];
            let is_unused = |cached: &Cached| cached.key == key && cached.used_at == used_at;
            let entry = self.pages.find_entry(hash(key), is_unused).ok();
            // It keeps its place, as it may be the oldest once its pin is gone.
            if entry.as_ref().is_some_and(|entry| entry.get().is_pinned()) {
                continue;
            }
            self.order.remove(position);
            if let Some(entry) = entry {
                return Arc::into_inner(entry.remove().0.page.0);
            }
        }
        None
    }
}
