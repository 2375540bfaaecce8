//! Routes, matrices and reach.

mod columns;
mod limit;
mod matrix;
mod reach;
mod router;
mod rows;

use strabo_query::route::{End, Network, Request};

use super::{Settings, run_methods};
use crate::{
    Cancel, Cost, Distance, Fetch, Geometry, Layer, Leg, Map, Result, RouteStrategy, Value,
};

pub use limit::CostLimit;
pub use matrix::MatrixQuery;
pub use reach::{ReachArea, ReachQuery};
pub use router::Router;
pub use rows::RouteRows;

/// Where a route starts or ends. A pair of coordinates converts to it.
#[derive(Clone, Debug, PartialEq)]
pub struct RouteEnd(End);

impl RouteEnd {
    /// The point on a link that is nearest to these coordinates.
    pub fn point(x: f64, y: f64) -> Self {
        Self(End::Point([x, y]))
    }

    /// The node with this id, in a network made from id columns. `7` and `"7"` are the same.
    pub fn node(id: impl Into<Value>) -> Self {
        Self(End::Node(id.into()))
    }
}

impl From<[f64; 2]> for RouteEnd {
    fn from([x, y]: [f64; 2]) -> Self {
        Self::point(x, y)
    }
}

impl From<(f64, f64)> for RouteEnd {
    fn from((x, y): (f64, f64)) -> Self {
        Self::point(x, y)
    }
}

impl From<geo::Point> for RouteEnd {
    fn from(point: geo::Point) -> Self {
        point.x_y().into()
    }
}

/// A cheapest route.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Route {
    /// The sum of its links' costs, penalties included, between the ends on the network.
    pub cost: f64,
    /// Its length: in metres on longitude and latitude, else in the unit of the coordinates.
    pub length: f64,
    /// The features that it follows, in order. There are none if the ends are the same.
    pub legs: Vec<Leg>,
    /// A line in X and Y from end to end, or a multi-line that is split at the antimeridian.
    pub geometry: Geometry,
    /// How far the start and the destination were moved onto the network.
    pub snap_distances: [f64; 2],
    /// The strategy that ran, which is never `Auto`.
    pub strategy: RouteStrategy,
    /// What finding it cost in pages and time, by phase.
    pub work: Cost,
}

impl Route {
    /// The fids of its legs.
    pub fn links(&self) -> Vec<u64> {
        self.legs.iter().map(|leg| leg.fid).collect()
    }
}

/// A search for the cheapest route under any number of rules. The layers of rules may be of other
/// databases. Legs carry attributes unless only ids are to be fetched. A [`Router`] has more rules.
///
/// ```
/// use strabo::{Bounds, Database, Geometry, NetworkOptions, NewFeature};
///
/// let db = Database::in_memory()?;
/// let mut edit = db.begin()?;
/// edit.create_layer("roads", None)?;
/// edit.create_layer("floods", None)?;
/// for road in ["LINESTRING(0 0, 8 0)", "LINESTRING(0 0, 4 3, 8 0)"] {
///     edit.insert("roads", NewFeature::new(road.parse::<Geometry>()?))?;
/// }
/// edit.insert("floods", NewFeature::new(Bounds::new(3.0, -1.0, 5.0, 1.0)).with("depth", 0.4))?;
/// edit.create_network("roads", &NetworkOptions::new())?;
/// edit.commit()?;
///
/// let trip = db.layer("roads")?.route((0.0, 0.0), (8.0, 0.0));
/// assert_eq!(trip.find()?.cost, 8.0);
/// let dry = trip.avoid(&db.layer("floods")?.filter("depth > 0.3")?).find()?;
/// assert_eq!((dry.cost, dry.links()), (10.0, vec![2]));
/// # Ok::<(), strabo::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct RouteQuery {
    router: Router,
    /// The start, any points on the way, and the destination.
    stops: Vec<End>,
    settings: Settings,
}

impl Router {
    /// Starts a search for one route.
    pub fn route(&self, from: impl Into<RouteEnd>, to: impl Into<RouteEnd>) -> RouteQuery {
        let stops = vec![from.into().0, to.into().0];
        RouteQuery { router: self.clone(), stops, settings: Settings::default() }
    }
}

impl Layer {
    /// Starts a search for a route on this layer's [network](crate::Transaction::create_network).
    /// It uses only features that pass the layer's filter, and never writes to the database.
    pub fn route(&self, from: impl Into<RouteEnd>, to: impl Into<RouteEnd>) -> RouteQuery {
        self.router().route(from, to)
    }

    /// The positions of up to `count` nodes, spread evenly over the largest component of this
    /// layer's network. Only rules, a filter or one-way links can keep any two of them apart.
    pub fn sample_nodes(&self, count: usize) -> Result<Vec<[f64; 2]>> {
        let context = self.snapshot.context(None, Cancel::new());
        Network::sample_nodes(&self.input, count, &context)
    }
}

impl RouteQuery {
    /// Goes by this point, after any that were given before. It is a stop, at which the route may
    /// turn round.
    pub fn via(mut self, point: impl Into<RouteEnd>) -> Self {
        self.stops.insert(self.stops.len() - 1, point.into().0);
        self
    }

    /// As [`Router::avoid`].
    pub fn avoid(self, areas: &Layer) -> Self {
        Self { router: self.router.avoid(areas), ..self }
    }

    /// As [`Router::only`].
    pub fn only(self, areas: &Layer, condition: &str) -> Result<Self> {
        Ok(Self { router: self.router.only(areas, condition)?, ..self })
    }

    /// As [`Router::penalize`].
    pub fn penalize(self, areas: &Layer, factor: f64) -> Self {
        Self { router: self.router.penalize(areas, factor), ..self }
    }

    /// As [`Router::strategy`].
    pub fn strategy(self, strategy: RouteStrategy) -> Self {
        Self { router: self.router.strategy(strategy), ..self }
    }

    /// As [`Router::max_snap`].
    pub fn max_snap(self, distance: Distance) -> Self {
        Self { router: self.router.max_snap(distance), ..self }
    }

    run_methods!();

    /// Finds a cheapest route. An error of kind [`NoRoute`](crate::ErrorKind::NoRoute) says why
    /// there is none: an end is too far from the network or inside a forbidden area, or the ends
    /// are not connected, or the rules cut them off from each other.
    pub fn find(&self) -> Result<Route> {
        let job = self.router.begin(&[], &self.settings)?;
        self.stops.iter().try_for_each(|stop| job.check_end(stop))?;
        let fetches_values = self.settings.fetch != Some(Fetch::Ids);
        let context = job.context;
        let found = Request { travel: job.travel, stops: self.stops.clone(), fetches_values }
            .find(&context)?;
        let sum = |part: fn(&Leg) -> f64| found.legs.iter().fold(0.0, |sum, leg| sum + part(leg));
        Ok(Route {
            cost: sum(|leg| leg.cost),
            length: sum(|leg| leg.length),
            work: context.cost(found.legs.len() as u64),
            legs: found.legs,
            geometry: found.geometry,
            snap_distances: found.snap_distances,
            strategy: found.strategy,
        })
    }

    /// A map of `route`, which this query found, with the streets around it, the areas of the
    /// rules, and for contrast the route without them.
    pub fn map(&self, route: &Route) -> Result<Map> {
        let contrast = |router| Self { router, ..self.clone() }.fetch(Fetch::Ids).find();
        let contrast = self.router.without_areas().map(contrast).transpose()?;
        Ok(Map::of_route(&self.router.scene()?, route, contrast).cancel_with(&self.settings.cancel))
    }
}
