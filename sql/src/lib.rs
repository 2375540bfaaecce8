//! SQL, bound and planned onto the operators of `strabo-query`. It runs nothing itself.
//!
//! A statement goes through four stages:
//!
//! 1. `parse` makes sqlparser's tree, within limits of size and depth;
//! 2. `bind` settles names and types, and makes a tree of `logical` nodes;
//! 3. `rules` rewrite that tree;
//! 4. `plan` chooses indexes and the order of joins, and gives columns their positions.
//!
//! This crate is internal and has no stable interface: use the `strabo` crate.

mod action;
mod bind;
mod host;
mod logical;
mod parse;
mod plan;
mod rules;
mod types;

pub use action::{Action, Alteration, Edit, OutlineLine, OutputColumn, Query, Target};
pub use host::{Host, HostFunction, System, Table, TableFunction};
pub use parse::{Control, Statement, is_complete, parse};
pub use rules::{Rule, Rules};
pub use types::Type;

use strabo_model::Result;
use strabo_query::expr::Datum;

impl Statement {
    /// What the statement is to do, given the types of these arguments, and warnings about it.
    pub fn plan(
        &self,
        host: &mut dyn Host,
        arguments: &[Datum],
        rules: Rules,
    ) -> Result<(Action, Vec<String>)> {
        parse::with_room(self.tokens, || bind::statement(self, host, arguments, rules))
    }
}

/// The names of all functions, for completion.
pub fn function_names() -> impl Iterator<Item = &'static str> + Clone {
    bind::function_names()
}
