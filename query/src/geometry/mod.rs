//! Geometry as it goes into and comes out of a database.

mod bounds;
mod model;
mod wkb;

pub use bounds::Bounds;
pub use model::{Coord, Dimensions, Geometry, GeometryType, Shape};
