//! Many routes at once: matrices, and what can be reached.
//!
//! One search from all the origins together reads the LINK table, and holds each link that it comes
//! to against the rules, once. All further work is on what that search has brought into memory.

mod areas;
mod digraph;
mod matrix;
mod reach;
mod region;
mod shortcuts;
mod stretches;
mod terminals;
mod trips;
mod waves;

pub use areas::{Margin, Outline};
pub use matrix::Matrix;
pub use reach::{Origins, Reach};
pub use stretches::Stretch;
pub use trips::Trip;
pub use waves::{Progress, Waves};

/// A limit includes its bound, whichever order the costs of a route were added up in.
fn with_rounding(limit: f64) -> f64 {
    limit * (1.0 + 1e-12)
}
