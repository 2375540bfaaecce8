//! Numbers that look random, and are the same in every run.

/// The finaliser of SplitMix64: every bit of the result depends on every bit of `word`.
pub fn mixed(word: u64) -> u64 {
    let word = word.wrapping_add(0x9e37_79b9_7f4a_7c15);
    let word = (word ^ word >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let word = (word ^ word >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ word >> 31
}

/// The random number from 0 to below 1 that a seed has at `position`.
pub fn drawn(seed: u64, position: u64) -> f64 {
    (mixed(mixed(seed) ^ position) >> 11) as f64 / (1u64 << 53) as f64
}
