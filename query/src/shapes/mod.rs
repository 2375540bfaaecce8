//! The geometry functions of SQL, with the meaning that PostGIS gives them.
//!
//! `None` is SQL's null, and indexes count from 1. docs/sql-geometry.md is the reference.

mod access;
mod along;
mod buffer;
mod centre;
mod closest;
mod edit;
mod geodesic;
mod make;
mod measure;
mod merge;
mod outline;
mod overlay;
mod parts;
mod plane;
mod segments;
mod simplify;
mod text;
mod topology;
mod valid;

pub use crate::kernel::{Matrix, relate};
pub use access::{
    dimension, dump, end_point, exterior_ring, geometry_n, n_points, num_geometries,
    num_interior_rings, point_n, start_point, x, y, z,
};
pub use along::{line_interpolate_point, line_locate_point, line_substring};
pub use buffer::{BufferStyle, buffer, geodesic_buffer};
pub use centre::{centroid, point_on_surface};
pub use closest::closest_point;
pub use edit::{collection_extract, force_2d, multi, reverse, snap_to_grid, translate};
pub use geodesic::{geodesic_area, geodesic_azimuth, geodesic_length, geodesic_perimeter};
pub use make::{collect, make_envelope, make_line, make_polygon};
pub use measure::{area, azimuth, length, perimeter};
pub use merge::line_merge;
pub use outline::{boundary, convex_hull, envelope, expand};
pub use overlay::{difference, intersection, sym_difference, union, union_all};
pub use simplify::simplify;
pub use text::as_text;
pub use topology::simplify_preserve_topology;
pub use valid::{is_valid_reason, make_valid};
