//! What the safety tests are built from. `docs/safety.md` says what they show.

pub mod disk;
pub mod image;
mod nonsense;
pub mod specimen;
pub mod workload;

use strabo::{CheckOptions, Database, Options};

/// Small, so that a few features make trees of several levels.
pub const PAGE: usize = 1024;

/// The smallest pages and pool. With one thread, a workload repeats write for write.
pub fn options() -> Options {
    Options::new().page_size(PAGE).buffer_pages(24).threads(1)
}

/// `long` if the variable `STRABO_LONG_TESTS` is set, else `quick`.
pub fn effort<T>(quick: T, long: T) -> T {
    if std::env::var_os("STRABO_LONG_TESTS").is_some() { long } else { quick }
}

/// What a deep check finds, as the command would print it.
pub fn problems(db: &Database) -> Vec<String> {
    let problems = db.check(&CheckOptions::new().deep(true)).unwrap().problems;
    problems.iter().map(|problem| format!("{}: {}", problem.structure, problem.message)).collect()
}
