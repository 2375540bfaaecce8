//! How much of the driving layer a join takes at a time, which follows the pool.

use strabo_storage::Pages;
use strabo_storage::rtree::RTree;

use crate::exec::Context;
use crate::layer::Input;

/// From this size on, a pool keeps what neighbouring blocks share, and speed is all that matters.
const AMPLE_POOL_BYTES: usize = 16 << 20;
/// The most leaves and features of a block in an ample pool, where its leaves stay pinned.
pub(super) const PINNED_LEAVES: usize = 8;
pub(super) const PINNED_FEATURES: usize = 1024;
/// The same in a tight pool.
const MOST_LEAVES: usize = u64::BITS as usize;
const MOST_FEATURES: usize = 8192;

/// The sizes that a traversal works in.
#[derive(Clone, Copy)]
pub(crate) struct Blocking {
    /// The most leaves in a block.
    pub leaves: usize,
    /// The level of the nodes whose leaves are cut into blocks.
    pub level: u8,
    /// In a tight pool, the filter and the refinement of a block take turns to have all of it.
    /// This is then the number of pages that the refinement can count on.
    pub tight_pool: Option<usize>,
}

impl Blocking {
    pub fn new(driver: &Input, other: &Input, context: &Context) -> Self {
        let home = context.home();
        let capacity = RTree::node_capacity(driver.pages(context.meter()).body_size());
        let needed = |input: &Input| {
            let [geometry, _, tree, _] = input.layer.pages();
            geometry + tree
        };
        let fits = needed(driver) + needed(other) <= home.pool_pages() as u64;
        if fits || home.pool().budget() >= AMPLE_POOL_BYTES {
            let leaves = (PINNED_FEATURES / capacity).clamp(1, PINNED_LEAVES);
            return Self { leaves, level: 1, tight_pool: None };
        }
        // The rest of the pool is for the other layer's pages, which pass through.
        let pool = home.pool_pages() / context.threads();
        let leaves = (pool * 5 / 6).min(MOST_LEAVES).min(MOST_FEATURES / capacity).max(1);
        // A node with few leaves would leave blocks half empty.
        let level = if capacity < 4 * leaves { 2 } else { 1 };
        // A page is read before the step that it serves has aged any other.
        Self { leaves, level, tight_pool: Some(pool.saturating_sub(1)) }
    }

    /// The size of the blocks to cut that many leaves into. In a tight pool even a small block
    /// costs a pass over its partners, so all are made alike.
    pub(super) fn even_size(&self, leaves: usize) -> usize {
        match self.tight_pool {
            Some(_) => leaves.div_ceil(leaves.div_ceil(self.leaves).max(1)).max(1),
            None => self.leaves,
        }
    }

    /// How many of a block's leaves stay pinned. In a tight pool they are asked for at each use.
    pub(super) fn pins(&self) -> usize {
        if self.tight_pool.is_some() { 1 } else { PINNED_LEAVES }
    }
}
