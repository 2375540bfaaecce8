//! Reading and writing other tools' files.

mod read;
mod stream;

pub(crate) use read::{ReadOptions, Source, read};
pub use stream::{FeatureSink, RowWriter, Table};
