//! The rows of a matrix or a reach.

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use strabo_query::exec::Context;
use strabo_query::route::Waves;

use crate::{Cost, Count, Result};

/// The [trips](crate::Trip) of a matrix or the [stretches](crate::Stretch) of a reach, which are
/// worked out on all threads as they are read. After an error there are no more.
pub struct RouteRows<T> {
    waves: Waves<T>,
    pub(super) context: Arc<Context>,
    given: u64,
    /// How long it took, once it has ended.
    ended: Option<Duration>,
}

impl<T> RouteRows<T> {
    pub(super) fn new(waves: Waves<T>, context: Arc<Context>) -> Self {
        Self { waves, context, given: 0, ended: None }
    }

    /// What the query has cost so far. Once the last row is read, that is all of it.
    pub fn cost(&self) -> Cost {
        let mut cost = self.context.cost(self.given);
        cost.elapsed = self.ended.unwrap_or(cost.elapsed);
        cost
    }
}

impl<T: Send + 'static> RouteRows<T> {
    /// Runs the query to its end, for the number of its rows.
    pub(super) fn into_count(mut self) -> Result<Count> {
        self.try_for_each(|row| row.map(drop))?;
        Ok(Count { rows: self.given, cost: self.cost() })
    }
}

impl<T: Send + 'static> Iterator for RouteRows<T> {
    type Item = Result<T>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = self.waves.next();
        match next {
            Some(Ok(_)) => self.given += 1,
            _ => _ = self.ended.get_or_insert_with(|| self.context.elapsed()),
        }
        next
    }
}

impl<T> fmt::Debug for RouteRows<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RouteRows").field("given", &self.given).finish_non_exhaustive()
    }
}

/// The methods of a query that keeps its settings in `settings` and its callback in `progress`.
macro_rules! job_methods {
    () => {
        crate::query::thread_methods!();

        /// Runs the query for the number of its rows.
        pub fn count(&self) -> crate::Result<crate::Count> {
            self.rows()?.into_count()
        }

        /// Calls `report`, on any of its threads, with the number of steps that are done and the
        /// number that are known of. That grows from one stage of the work to the next.
        pub fn on_progress(self, report: impl Fn(u64, u64) + Send + Sync + 'static) -> Self {
            Self { progress: Some(std::sync::Arc::new(report)), ..self }
        }
    };
}
pub(super) use job_methods;
