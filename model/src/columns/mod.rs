//! Rows in bulk: values that are read in place, and columns of them.
//!
//! Nothing here allocates for a row. A column keeps its text and bytes in one buffer, which the
//! columns that are gathered from it share, so a value that recurs is stored once.

mod builder;
mod cell;
mod chunk;
mod codes;
mod lender;
mod packed;
mod slot;
mod slots;
mod vector;

pub use builder::VectorBuilder;
pub use cell::{Cell, Interval};
pub use chunk::{Chunk, ChunkBuilder};
pub use codes::{put_codes, take_codes};
pub use lender::Lender;
pub use vector::{Vector, positions_where};
