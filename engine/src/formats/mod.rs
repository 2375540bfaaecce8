//! Reading and writing other tools' files.

mod stream;

pub use stream::{FeatureSink, RowWriter, Table};
