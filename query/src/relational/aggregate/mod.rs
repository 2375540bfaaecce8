//! Grouping.
//!
//! Groups are sent to partitions by their hash, and each partition is then worked out by itself, on
//! any thread. What is sent are states if all aggregates have small ones, and else the rows.

mod folding;
mod groups;
mod listing;
mod partitions;
mod scatter;
mod state;

pub(super) use folding::Grouping;
pub(super) use listing::Listing;
pub(super) use state::State;
pub use state::{Accumulator, Aggregate};
