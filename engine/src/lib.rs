//! An embedded spatial database.

mod crs;
pub mod formats;

pub use crs::Crs;
pub use strabo_query::geometry::{Bounds, Coord, Dimensions, Geometry, GeometryType, Shape};
pub use strabo_query::value::{Column, ColumnType, Value};
pub use strabo_storage::{Error, ErrorKind, Result};
