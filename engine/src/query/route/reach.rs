//! What can be reached within a cost.

use std::sync::Arc;

use strabo_query::exec::Context;
use strabo_query::route::{End, Margin, Origins, Outline, Progress, Reach};

use super::router::Job;
use super::rows::{RouteRows, job_methods};
use super::{CostLimit, RouteEnd, Router};
use crate::query::Settings;
use crate::{Bounds, Cost, Distance, Error, Geometry, Layer, Map, Result, Stretch};

const MAX_LIMITS: usize = 100;

type Point = [f64; 2];

#[derive(Clone)]
enum Start {
    End(End),
    Layer(Layer),
}

/// What lies within one or more costs of the nearest origin.
///
/// ```
/// use strabo::{Database, Geometry, NetworkOptions, NewFeature};
///
/// let db = Database::in_memory()?;
/// let mut edit = db.begin()?;
/// edit.create_layer("roads", None)?;
/// edit.insert("roads", NewFeature::new("LINESTRING(0 0, 8 0)".parse::<Geometry>()?))?;
/// edit.create_network("roads", &NetworkOptions::new())?;
/// edit.commit()?;
///
/// for stretch in db.layer("roads")?.router().reach((0.0, 0.0), [2.0]).rows()? {
///     assert_eq!(stretch?.geometry, "LINESTRING(0 0, 2 0)".parse()?);
/// }
/// # Ok::<(), strabo::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct ReachQuery {
    pub(super) router: Router,
    start: Start,
    limits: Vec<CostLimit>,
    margin: Option<Distance>,
    progress: Option<Progress>,
    settings: Settings,
}

/// The land around all that is reached within one limit.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ReachArea {
    /// The limit, in the network's unit.
    pub max_cost: f64,
    /// A multipolygon. It covers those of lower limits, but for rounding along shared edges.
    pub geometry: Geometry,
}

impl Router {
    /// Starts a query for what lies within each of `limits` of one origin.
    pub fn reach(
        &self,
        origin: impl Into<RouteEnd>,
        limits: impl IntoIterator<Item: Into<CostLimit>>,
    ) -> ReachQuery {
        self.reach_of(Start::End(origin.into().0), limits)
    }

    /// The same from the nearest of a layer's features. One that is no point stands at its centroid.
    pub fn reach_from(
        &self,
        origins: &Layer,
        limits: impl IntoIterator<Item: Into<CostLimit>>,
    ) -> ReachQuery {
        self.reach_of(Start::Layer(origins.clone()), limits)
    }

    fn reach_of(
        &self,
        start: Start,
        limits: impl IntoIterator<Item: Into<CostLimit>>,
    ) -> ReachQuery {
        ReachQuery {
            router: self.clone(),
            start,
            limits: limits.into_iter().map(Into::into).collect(),
            margin: None,
            progress: None,
            settings: Settings::default(),
        }
    }
}

impl ReachQuery {
    /// An [area](Self::areas) holds all that is this near to a reached line, and nothing that is
    /// twice as far. Without this it is a 300th of the diagonal of all that is reached, and at
    /// least 50 m where the unit is known.
    pub fn margin(self, distance: Distance) -> Self {
        Self { margin: Some(distance), ..self }
    }

    job_methods!();

    /// Starts the query for the stretches of lines that are reached, each cut at every limit.
    pub fn rows(&self) -> Result<RouteRows<Stretch>> {
        let (reach, job) = self.begin()?;
        let (_, stretches) = reach.start(&job.context)?;
        Ok(RouteRows::new(stretches, job.context))
    }

    /// An area for each limit, in rising order, and what finding them cost.
    pub fn areas(&self) -> Result<(Vec<ReachArea>, Cost)> {
        let (_, areas, context) = self.outline()?;
        let cost = context.cost(areas.len() as u64);
        Ok((areas, cost))
    }

    /// A map of the reached lines, with the streets around them and the areas of the rules.
    pub fn map(&self) -> Result<Map> {
        let (reach, job) = self.begin()?;
        let (origins, stretches) = reach.start(&job.context)?;
        let mut bands: Vec<_> = reach.limits.iter().map(|&limit| (limit, Vec::new())).collect();
        let mut count = 0;
        for stretch in stretches {
            let Stretch { max_cost, geometry, .. } = stretch?;
            bands[reach.limits.partition_point(|&limit| limit < max_cost)].1.push(geometry);
            count += 1;
        }
        self.map_of(&origins, bands, job.context.cost(count))
    }

    /// The same with the [areas](Self::areas) in place of the lines.
    pub fn map_of_areas(&self) -> Result<Map> {
        let (origins, areas, context) = self.outline()?;
        let cost = context.cost(areas.len() as u64);
        let bands = areas.into_iter().map(|area| (area.max_cost, vec![area.geometry]));
        self.map_of(&origins, bands.collect(), cost)
    }

    fn map_of(
        &self,
        origins: &[Point],
        bands: Vec<(f64, Vec<Geometry>)>,
        cost: Cost,
    ) -> Result<Map> {
        Ok(Map::of_reach(&self.router.scene()?, origins, bands, cost)
            .cancel_with(&self.settings.cancel))
    }

    /// Where on the network the origins are, the areas, and the query.
    pub(super) fn outline(&self) -> Result<(Vec<Point>, Vec<ReachArea>, Arc<Context>)> {
        let (reach, job) = self.begin()?;
        let margin = match self.margin {
            Some(margin) => Margin::Exactly(job.ruler.resolve(margin)?),
            None => Margin::AtLeast(job.ruler.resolve(Distance::metres(50.0)).unwrap_or(0.0)),
        };
        let (origins, stretches) = reach.start(&job.context)?;
        let extent = job.travel.roads.extent().unwrap_or(Bounds::point(0.0, 0.0));
        let outline = Outline {
            origins: &origins,
            limits: &reach.limits,
            margin,
            metric: job.ruler.metric,
            extent,
        };
        let shapes = outline.areas(stretches, &job.context)?;
        let areas = reach
            .limits
            .iter()
            .zip(shapes)
            .map(|(&max_cost, geometry)| ReachArea { max_cost, geometry });
        Ok((origins, areas.collect(), job.context))
    }

    fn begin(&self) -> Result<(Reach, Job<'_>)> {
        let (origins, layer) = match &self.start {
            Start::End(end) => (Origins::End(end.clone()), None),
            Start::Layer(layer) => (Origins::Layer(layer.input.clone()), Some(layer)),
        };
        let job = self.router.begin(layer.as_slice(), &self.settings)?;
        if let Start::End(end) = &self.start {
            job.check_end(end)?;
        }
        let mut limits =
            self.limits.iter().map(|limit| limit.resolve(&job)).collect::<Result<Vec<_>>>()?;
        limits.sort_by(f64::total_cmp);
        limits.dedup();
        if !(1..=MAX_LIMITS).contains(&limits.len()) {
            return Err(Error::invalid(format_args!("a reach has from 1 to {MAX_LIMITS} limits")));
        }
        let reach =
            Reach { travel: job.travel.clone(), origins, limits, progress: self.progress.clone() };
        Ok((reach, job))
    }
}
