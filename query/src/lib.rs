//! Strabo's geometry kernel, layers, operators and derived indexes.
//!
//! It knows no file format and prints nothing. This crate is internal and has no stable
//! interface: use the `strabo` crate.

pub mod exec;
mod fid_table;
pub mod filter;
pub mod geometry;
pub mod index;
pub mod join;
pub mod kernel;
pub mod layer;
pub mod multiway;
pub mod names;
mod probe;
pub mod route;
pub mod row;
pub mod scan;
pub mod select;
pub mod value;
