//! Strabo's storage layer: one file of checksummed pages, a bounded pool, and the trees on top.
//!
//! It knows bytes, keys and rectangles, never geometry. This crate is internal and has no stable
//! interface: use the `strabo` crate.

mod audit;
pub mod backend;
pub mod btree;
mod bytes;
pub mod heap;
mod meter;
mod page;
mod pager;
mod pool;
mod ring;
pub mod rtree;
mod shard;
mod sort;
mod stored;
mod watch;

pub use audit::{Audit, Findings, Problem};
pub use meter::{Counts, Meter, Phase};
pub use page::{Page, PageId, PageKind, Pages, Tag, check_page_size};
pub use pager::{FORMAT_VERSION, Pager, Reader, Recovered, Snapshot, Writer};
pub use pool::{MIN_POOL_PAGES, Pool, Reservation};
pub use sort::{Run, RunBuilder, Sorted, Sorter};
pub use strabo_model::{Error, ErrorKind, Record, Result, Scattered};
pub use watch::{Request, Source, Watcher, Watchers};
