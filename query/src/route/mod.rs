//! Shortest routes under area constraints. docs/routes.md has the method and the stored format.

mod ends;
mod find;
mod line;
mod network;
mod plan;
mod prepare;
mod sample;
mod search;
mod tolls;
mod track;

pub use ends::End;
pub use find::{Found, Leg, Request};
pub use network::{Network, NetworkInfo, Recipe};
pub use plan::RouteStrategy;
pub use tolls::Rule;

/// The phase that finds the ends on the network.
const SNAP: &str = "snap";
/// The phase that samples the trees for `auto`.
const PLAN: &str = "plan";
/// The phase that selects the forbidden areas into a temporary tree.
const SELECT: &str = "select";
/// The phase that joins the links with them.
const JOIN: &str = "join";
/// The phase that reads the LINK table.
const SEARCH: &str = "search";
/// The phase that asks a tree or a JOININDEX for a link's areas, and reads their rows.
const PROBE: &str = "probe";
