//! Buffers: everything within a distance of a geometry.

mod curve;
mod geodesic;
mod planar;
mod style;

pub use geodesic::geodesic_buffer;
pub use planar::buffer;
pub use style::BufferStyle;
