//! Strabo's geometry kernel and query operators. Internal: use the `strabo` crate.

pub mod geometry;
pub mod kernel;
pub mod value;
