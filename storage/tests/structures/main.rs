//! The pager and the structures on it, each against a model in memory.

mod btree;
mod heap;
mod pager;
mod rtree;
mod sort;

use std::sync::Arc;
use std::time::Duration;

use proptest::test_runner::{Config, RngSeed};
use strabo_storage::backend::MemoryBackend;
use strabo_storage::{Audit, MIN_POOL_PAGES, Meter, Pager, Pages, Pool, Result, Writer};

const PAGE_SIZE: usize = 1024;

fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

fn smallest_pool(page_size: usize) -> Arc<Pool> {
    Pool::new(MIN_POOL_PAGES * page_size, 1)
}

fn new_pager() -> (Arc<Pager>, Arc<MemoryBackend>) {
    let disk = Arc::new(MemoryBackend::default());
    let pager = Pager::create(
        Box::new(disk.clone()),
        PAGE_SIZE,
        smallest_pool(PAGE_SIZE),
        &Meter::new("test"),
    );
    (pager.unwrap(), disk)
}

fn begin(pager: &Arc<Pager>) -> Writer {
    pager.begin(Arc::new(Meter::new("test")), Duration::ZERO).unwrap()
}

/// Commits, then asserts that `check` claims every page and finds nothing wrong.
fn commit_and_check(
    pager: &Pager,
    writer: Writer,
    check: impl FnOnce(&dyn Pages, &mut Audit) -> Result<()>,
) {
    writer.commit(drop).unwrap();
    let (snapshot, meter) = (pager.snapshot().uncached(), Meter::new("test"));
    let mut audit = Audit::begin(&snapshot, &meter, 10).unwrap();
    check(&snapshot.reader(&meter), &mut audit).unwrap();
    assert_eq!(audit.finish().unwrap().problems, []);
}
