//! Strabo's layers, operators, derived indexes and routes.
//!
//! It knows no file format and prints nothing. This crate is internal and has no stable
//! interface: use the `strabo` crate.

pub mod catalog;
pub mod exec;
pub mod expr;
mod fid_table;
pub mod filter;
#[cfg(feature = "sql")]
pub mod functions;
pub mod index;
pub mod join;
pub mod layer;
pub mod multiway;
mod pairing;
pub mod probe;
#[cfg(feature = "sql")]
pub mod relational;
pub mod route;
pub mod row;
pub mod scan;
pub mod select;
pub mod shapes;
mod stored;

pub use strabo_model::{columns, geometry, kernel, names, value};
