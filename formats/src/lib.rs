//! Reading and writing other tools' files, and coordinate systems.
//!
//! It knows no database. This crate is internal and has no stable interface: use the `strabo` crate.

#![cfg_attr(
    not(feature = "all"),
    allow(dead_code, unused_imports, reason = "the formats share their helpers")
)]

mod batch;
#[cfg(all(test, feature = "all"))]
mod collected;
pub mod crs;
mod read;
mod spool;
#[cfg(feature = "geopackage")]
mod sqlite;
mod stream;
mod write;

use strabo_model::geometry::{Bounds, Coord, Dimensions, Geometry, GeometryType, Shape};
use strabo_model::value::{Column, ColumnType, Value};
use strabo_model::{Error, ErrorKind, Result};

pub use batch::{Batch, BatchEnd, Features};
pub use crs::Crs;
#[cfg(feature = "geojson")]
pub use read::geometry_from_geojson;
pub use read::{GeometrySource, ReadOptions, Source, read, read_rows};
pub use stream::{FeatureSink, RowWriter, Table};
pub use write::{Destination, OutputFile, OutputFormat, WriteOptions, create, geometry_to_geojson};
pub use write::{Encode, Field, FieldKind, GeometryInfo, PieceSize, Pieces, write_chunks};
