//! Geometry as it goes into and comes out of a database.

mod bounds;
mod convert;
mod curves;
mod model;
mod wkb;
mod wkb_walk;
mod wkt_read;
mod wkt_write;

pub use bounds::Bounds;
pub use bounds::{greater, lesser};
pub use curves::{Changes, Curved};
pub use model::{Coord, Dimensions, Geometry, GeometryType, Shape};
pub use wkb_walk::{WkbStep, walk_wkb};

/// How deep geometry collections may be nested.
pub const MAX_NESTING: usize = 32;
