//! Cheapest routes under area constraints, one or many at a time. docs/route-methods.md has the method.

mod antimeridian;
mod ends;
mod find;
mod gates;
mod graph;
mod line;
mod many;
mod network;
mod numbering;
mod plan;
mod prepare;
mod profile;
mod rules;
mod sample;
mod search;
mod tolls;

pub use ends::End;
pub use find::{Found, Leg, Request};
pub use many::{Margin, Matrix, Origins, Outline, Progress, Reach, Stretch, Trip, Waves};
pub(crate) use network::WideNetwork;
pub use network::{Additions, Network, NetworkInfo, Recipe, STREET_COLUMNS};
pub use profile::Profile;
pub use rules::{RouteStrategy, Rule, Snap, Travel};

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
