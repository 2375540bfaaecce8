//! Strabo's storage layer. Internal: use the `strabo` crate.

mod error;
mod record;

pub use error::{Error, ErrorKind, Result};
pub use record::{Record, Scattered};
