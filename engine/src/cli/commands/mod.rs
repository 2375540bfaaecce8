//! The subcommands: each one's arguments, and what it does with them.

pub mod check;
pub mod edit;
pub mod experiment;
pub mod import;
pub mod index;
pub mod info;
pub mod join;
pub mod multijoin;
pub mod network;
mod relation;
pub mod route;
pub mod select;

use super::table::counted;
