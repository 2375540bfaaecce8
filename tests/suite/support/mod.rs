//! What the tests share.

#[cfg(all(feature = "cli", feature = "formats"))]
pub mod command;
pub mod grid;

use proptest::test_runner::{Config, RngSeed};
use strabo::{CheckOptions, Database, Geometry, ImportOptions, MemoryBackend, Options, Rows};

/// That many cases, the same in every run.
pub fn seeded(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        max_shrink_iters: 300,
        ..Config::default()
    }
}

/// The smallest pages and the smallest pool, so that little data makes deep trees and evictions.
pub fn tight() -> Options {
    Options::new().page_size(1024).buffer_pages(24).threads(1)
}

pub fn in_memory(options: &Options) -> Database {
    options.open_backend(MemoryBackend::default()).unwrap()
}

/// Stores a layer whose column `n` is each feature's fid modulo 5.
pub fn load(db: &Database, name: &str, options: &ImportOptions, geometries: &[Option<Geometry>]) {
    let mut edit = db.begin().unwrap();
    let mut loader = edit.loader(name, options).unwrap();
    loader.add_column("n", strabo::ColumnType::Int).unwrap();
    for (fid, geometry) in (1..).zip(geometries) {
        loader.push(geometry.as_ref(), &[(fid % 5).into()]).unwrap();
    }
    loader.finish().unwrap();
    edit.commit().unwrap();
}

/// The fids of each row, sorted; 0 where a row has none.
pub fn fids(rows: Rows) -> Vec<Vec<u64>> {
    let width = rows.layers().count();
    let fids = |row: strabo::Row| (0..width).map(|part| row.fid(part).unwrap_or(0)).collect();
    let mut all: Vec<Vec<u64>> = rows.map(|row| fids(row.unwrap())).collect();
    all.sort();
    all
}

pub fn assert_sound(db: &Database) {
    assert_eq!(db.check(&CheckOptions::new().deep(true)).unwrap().problems, []);
}
