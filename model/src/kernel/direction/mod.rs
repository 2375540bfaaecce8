//! Where a target lies among the nine tiles that a reference's box cuts the plane into.

mod boxes;
mod matrix;
mod refine;

pub use boxes::{BoxDirection, Refinement, Side};
pub use matrix::{DirectionMatrix, Tile};
pub use refine::direction_matrix;
