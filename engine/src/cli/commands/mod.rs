//! The subcommands: each one's arguments, and what it does with them.

pub mod check;
pub mod edit;
pub mod experiment;
pub mod import;
pub mod index;
pub mod info;
pub mod join;
pub mod matrix;
pub mod multijoin;
pub mod network;
pub mod reach;
mod relation;
pub mod route;
mod rules;
pub mod select;

use super::table::counted;
pub mod sql;
