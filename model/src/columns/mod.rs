//! Rows in bulk: values that are read in place, and columns of them.
//!
//! Nothing here allocates for a row. A column keeps its text and bytes in one buffer, which the
//! columns that are gathered from it share, so a value that recurs is stored once.

mod cell;
mod chunk;
mod slot;
mod vector;

pub use cell::{Cell, Interval};
pub use chunk::{Chunk, ChunkBuilder};
pub use vector::{Vector, VectorBuilder};
