//! Costs between two layers.

use strabo_query::route::{Matrix, Progress};

use super::rows::{RouteRows, job_methods};
use super::{CostLimit, Router};
use crate::query::Settings;
use crate::{Error, Layer, Result, Trip};

/// The cheapest trips from each feature of one layer to each of another. [`Router`] has an example.
///
/// A feature that is no point stands at its centroid. One that cannot be put on the network has no
/// route, and a warning in the cost counts those.
#[derive(Clone)]
#[must_use]
pub struct MatrixQuery {
    router: Router,
    origins: Layer,
    destinations: Layer,
    nearest: Option<usize>,
    max_cost: Option<CostLimit>,
    progress: Option<Progress>,
    settings: Settings,
}

impl Router {
    /// Starts a query for a trip from each origin to each destination, with or without a route.
    pub fn matrix(&self, origins: &Layer, destinations: &Layer) -> MatrixQuery {
        MatrixQuery {
            router: self.clone(),
            origins: origins.clone(),
            destinations: destinations.clone(),
            nearest: None,
            max_cost: None,
            progress: None,
            settings: Settings::default(),
        }
    }
}

impl MatrixQuery {
    /// Keeps only each origin's `count` cheapest trips that have a route. Ties go to the lower fid.
    /// Within one layer, a feature is not its own destination.
    pub fn nearest(self, count: usize) -> Self {
        Self { nearest: Some(count), ..self }
    }

    /// Keeps only the trips that have a route, and cost no more than this.
    pub fn max_cost(self, limit: impl Into<CostLimit>) -> Self {
        Self { max_cost: Some(limit.into()), ..self }
    }

    job_methods!();

    /// Starts the query. Its trips come in no promised order.
    pub fn rows(&self) -> Result<RouteRows<Trip>> {
        if self.nearest == Some(0) {
            return Err(Error::invalid("`nearest()` is a number of destinations, 1 or more"));
        }
        let job = self.router.begin(&[&self.origins, &self.destinations], &self.settings)?;
        let matrix = Matrix {
            max_cost: self.max_cost.map(|limit| limit.resolve(&job)).transpose()?,
            travel: job.travel,
            origins: self.origins.input.clone(),
            destinations: self.destinations.input.clone(),
            nearest: self.nearest,
            progress: self.progress.clone(),
        };
        Ok(RouteRows::new(matrix.start(&job.context)?, job.context))
    }
}
