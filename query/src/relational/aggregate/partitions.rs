//! How many partitions there are, and how large.

use crate::relational::spill::Spill;

/// About what a core's own cache holds.
pub(super) const CACHED_BYTES: usize = 1 << 20;
/// Groups that are still too large after so many partitionings are large by themselves.
pub(super) const MAX_DEPTH: u64 = 5;
/// With more partitions, each is merged in less of the cache, but more blocks are open at once.
pub(super) const FEW_PARTITIONS: usize = 64;
const MANY_PARTITIONS: usize = 256;

/// How many are made of groups that do not fit.
pub(super) fn partitions_in(spill: &Spill) -> usize {
    let has_room = spill.share() >= 4 * MANY_PARTITIONS * spill.page_bytes();
    if has_room { MANY_PARTITIONS } else { FEW_PARTITIONS }
}

/// The size of a block of one of so many partitions.
pub(super) fn block_bytes(partitions: usize, spill: &Spill) -> usize {
    let page = spill.page_bytes();
    (spill.share() / partitions / 4 / page).clamp(1, 16) * page
}

/// The one of so many, a power of two, that a hash goes to.
#[inline(always)]
pub(super) fn position_of(hash: u64, partitions: usize) -> usize {
    // A table goes by the lowest and the highest bits.
    (hash >> 32) as usize & (partitions - 1)
}
