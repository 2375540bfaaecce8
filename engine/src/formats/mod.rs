//! Reading and writing other tools' files.

mod read;
mod stream;
mod write;

pub(crate) use read::{ReadOptions, Source, read};
pub use stream::{FeatureSink, RowWriter, Table};
pub(crate) use write::{Destination, OutputFile, create};
pub use write::{OutputFormat, WriteOptions};
