//! The operators that SQL is planned onto.
//!
//! A [`Plan`] opens into pipelines. Each has a source, which is often a selection or a join of
//! layers, and steps that a chunk of rows passes through within the task that made it. Grouping
//! and sorting end one pipeline and are the source of the next.
//!
//! Every join but the one of two trees is a step: it looks a chunk of left rows up in a [`Side`],
//! which is a layer or a store of rows, by whatever index that has.
//!
//! What operators hold together is bounded by half the pool's size, and the rest spills through
//! the pool. A step pins pages only while it runs, so a plan of any depth fits the smallest pool.

mod aggregate;
mod apply;
mod bar;
mod generate;
mod handles;
mod join;
mod kept;
mod key;
mod layers;
mod lookup;
mod nearest;
mod open;
mod pipeline;
mod plan;
mod profile;
mod project;
mod replay;
mod run;
mod search;
mod side;
mod sort;
mod spill;
mod store;
mod stripes;
mod window;

pub use aggregate::{Accumulator, Aggregate};
pub use generate::{DUMP, Generator, Rows, SERIES, TIME_SERIES};
pub use kept::Kept;
pub use key::SortKey;
pub use open::{Execution, start};
pub use plan::{
    Build, Field, IndexOn, JoinKind, Limit, Nearest, Operator, Origin, Plan, Prelude, Program,
    Search, Side, SpatialTest, Stage, Window,
};
pub use profile::Tally;
pub use window::{Frame, FrameEdge, WindowFunction};

/// About how many rows a step gives at once, and the bytes at which it stops sooner.
const CHUNK_ROWS: usize = 2048;
const CHUNK_BYTES: usize = 2 << 20;
