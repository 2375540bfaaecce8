//! Exact geometry on stored shapes. docs/geometry.md describes the record and the algorithms.
//!
//! Records are not trusted: nonsense gives an error or a meaningless answer, never a panic, and no
//! walk over a shape takes more steps than the shape has vertices.

mod bits;
mod contact;
mod cuts;
mod decode;
mod direction;
mod distance;
mod edge;
mod encode;
mod intersects;
mod layout;
mod linework;
mod locate;
mod locate_boxes;
mod matrix;
mod node;
mod pairs;
mod plain;
mod predicate;
mod relate;
mod run;
mod shape;
mod site;
mod star;
mod validity;
mod vertex_set;
mod wkb;

pub use cuts::{MAX_CROSSINGS, limit_crossings};
pub use direction::{BoxDirection, DirectionMatrix, Refinement, Side, Tile, direction_matrix};
pub use distance::{Ellipsoid, Lanes, MAX_MEASURABLE, Metric, Points, Reach, ShortChain};
pub use encode::encode;
pub use linework::{Linework, Operation};
pub use locate_boxes::{BoxLocation, BoxLocations};
pub use matrix::{Matrix, relate};
pub use plain::{Vertex, encode_plain, plain_vertices};
pub use predicate::Predicate;
pub use shape::StoredShape;
pub use vertex_set::VertexSet;
