//! `strabo._native`: the engine, as the Python package needs it.
//!
//! The package's public classes are written in Python, around these. Everything that may take long
//! goes through [`interrupt::run`], and whatever has rows goes through Arrow's C interface.

mod arrow;
mod database;
mod edit;
mod failure;
mod given;
mod handle;
mod interrupt;
mod layer;
mod query;
mod reports;
mod route;
mod run;
mod shards;
mod sql;
mod trace;

use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use crate::arrow::untrack;
    #[pymodule_export]
    use crate::database::Database;
    #[pymodule_export]
    use crate::edit::Edit;
    #[pymodule_export]
    use crate::layer::Layer;
    #[pymodule_export]
    use crate::query::Query;
    #[pymodule_export]
    use crate::route::Travel;
    #[pymodule_export]
    use crate::run::Run;
    #[pymodule_export]
    use crate::shards::{gather, keyed_boxes};
    #[pymodule_export]
    use crate::trace::Trace;

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the `strabo` command, and returns its exit status.
    #[pyfunction]
    fn command(py: Python, arguments: Vec<OsString>) -> u8 {
        py.detach(|| strabo::cli::run(arguments))
    }
}
