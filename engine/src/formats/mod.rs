//! Reading and writing other tools' files.

#[cfg(all(test, feature = "formats"))]
mod collected;
mod read;
#[cfg(feature = "geopackage")]
mod sqlite;
mod stream;
mod write;

pub(crate) use read::{ReadOptions, Source, read};
pub use stream::{FeatureSink, RowWriter, Table};
pub(crate) use write::{Destination, OutputFile, create};
pub use write::{OutputFormat, WriteOptions};
