//! Queries as users build them, and their answers.

mod export;
mod join;
mod layout;
mod measure;
mod multijoin;
mod preview;
mod result_set;
mod route;
mod rows;
mod select;
mod spatial;
mod tabular;

use std::sync::Arc;

use strabo_query::exec::{Context, Output, Stream};

use self::layout::Layout;
use crate::{Cancel, Cost, Fetch, Layer, Result};

pub use join::{Estimate, Join};
pub use measure::Distance;
pub(crate) use measure::{Space, is_in_range};
pub use multijoin::Multijoin;
pub(crate) use result_set::spelled;
pub use result_set::{Encoding, ResultSet};
pub use route::{CostLimit, MatrixQuery, ReachArea, ReachQuery};
pub use route::{Route, RouteEnd, RouteQuery, RouteRows, Router};
pub use rows::{Row, Rows};
pub use select::Select;

/// The number of rows of a query, and what finding it cost.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Count {
    /// The number of rows.
    pub rows: u64,
    /// The cost.
    pub cost: Cost,
}

/// What can be said about running any query.
#[derive(Clone, Default)]
struct Settings {
    threads: Option<usize>,
    cancel: Cancel,
    fetch: Option<Fetch>,
}

/// What each kind of query adds to [`query_methods`].
trait Query {
    /// Refuses a query that is not complete enough to have a home.
    fn check(&self) -> Result<()> {
        Ok(())
    }

    /// The layer whose pool and number of threads it uses.
    fn home(&self) -> &Layer;

    /// The columns of its rows, given how much is to be fetched.
    fn layout(&self, fetch: Option<Fetch>) -> Layout;

    fn start(&self, context: &Arc<Context>, output: Output) -> Result<Stream>;

    fn run_for_rows(&self, settings: &Settings) -> Result<Rows> {
        self.check()?;
        let context = self.home().snapshot.context(settings.threads, settings.cancel.clone());
        let layout = self.layout(settings.fetch);
        let stream = self.start(&context, layout.output())?;
        Ok(Rows::new(stream, context, Arc::new(layout)))
    }

    fn run_for_count(&self, settings: &Settings) -> Result<Count> {
        self.check()?;
        let context = self.home().snapshot.context(settings.threads, settings.cancel.clone());
        let rows = self.start(&context, Output::Count)?.total()?;
        Ok(Count { rows, cost: context.cost(rows) })
    }
}

/// The methods that every query has. It keeps its [`Settings`] in the field `settings`.
macro_rules! thread_methods {
    () => {
        /// The most threads to use, in place of the database's number.
        pub fn threads(mut self, threads: usize) -> Self {
            self.settings.threads = Some(threads.clamp(1, crate::options::MAX_THREADS));
            self
        }

        /// A switch that stops the query.
        pub fn cancel_with(mut self, cancel: crate::Cancel) -> Self {
            self.settings.cancel = cancel;
            self
        }
    };
}
use thread_methods;

/// Those, and the method of a query whose rows are features.
macro_rules! run_methods {
    () => {
        crate::query::thread_methods!();

        /// How much of each feature the rows carry. Less is quicker.
        pub fn fetch(mut self, fetch: crate::Fetch) -> Self {
            self.settings.fetch = Some(fetch);
            self
        }
    };
}
use run_methods;

/// Those, and the methods of a query that gives rows.
macro_rules! query_methods {
    () => {
        crate::query::run_methods!();

        /// Starts the query. Unless it says otherwise, its rows come in no promised order.
        pub fn rows(&self) -> crate::Result<crate::Rows> {
            crate::query::Query::run_for_rows(self, &self.settings)
        }

        /// Runs the query for the number of its rows.
        pub fn count(&self) -> crate::Result<crate::Count> {
            crate::query::Query::run_for_count(self, &self.settings)
        }
    };
}
use query_methods;
