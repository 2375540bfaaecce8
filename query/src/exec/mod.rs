//! Running operators: small tasks on a few threads, whose rows are pulled in batches.
//!
//! An operator is a [`Task`] that spawns more tasks and fills batches. A task pins pages only
//! while it runs and never waits, so a query that nobody reads from holds nothing but memory.

mod batch;
mod context;
mod cost;
mod helper;
mod in_order;
mod stream;
mod tabulate;

use std::sync::Arc;

use strabo_storage::{Meter, Result};

pub use batch::{Batch, Fetch, Output, Sequel};
pub use context::{Cancel, Context};
pub use cost::Cost;
pub use in_order::InOrder;
pub use stream::Stream;
pub use tabulate::Tabulate;

/// The phase that compares boxes.
pub const FILTER: &str = "filter";
/// The phase that tests geometry.
pub const REFINE: &str = "refine";
/// The phase that reads attributes and geometry for the output.
pub const FETCH: &str = "fetch";

/// A piece of an operator's work. It starts in the phase [`FILTER`].
pub type Task = Box<dyn FnOnce(&mut Worker) -> Result<()> + Send>;

/// Boxes a task.
pub fn task(work: impl FnOnce(&mut Worker) -> Result<()> + Send + 'static) -> Task {
    Box::new(work)
}

/// What a running task works with.
pub struct Worker {
    /// The query.
    pub context: Arc<Context>,
    /// This thread's meter.
    pub meter: Arc<Meter>,
    /// The task's rows. Once it is full, the task should spawn the rest of its work and end.
    pub out: Batch,
    /// The filter's output, to be added to the query's cost.
    pub candidates: u64,
    /// The exact tests run, likewise.
    pub refined: u64,
    spawned: Vec<Task>,
}

impl Worker {
    /// What a subquery within this task runs in.
    pub fn nested(&self) -> Arc<Context> {
        self.context.nested(&self.meter)
    }

    /// Queues a task. One thread runs them in this order, depth first, after the current one.
    pub fn spawn(&mut self, work: impl FnOnce(&mut Worker) -> Result<()> + Send + 'static) {
        self.spawned.push(Box::new(work));
    }
}
