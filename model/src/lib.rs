//! What every part of Strabo speaks of: errors, values, columns, and geometry with its kernel.
//!
//! It knows neither a database nor a file format. This crate is internal and has no stable
//! interface: use the `strabo` crate.

pub mod columns;
mod error;
pub mod geometry;
pub mod kernel;
pub mod names;
mod record;
mod stored;
pub mod value;

pub use error::{Error, ErrorKind, Result};
pub use record::{Record, Scattered};
