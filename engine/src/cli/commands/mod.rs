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

/// `1 feature`, `2 features`.
fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
