//! Routes.

use strabo_query::route::{End, Network, Request, Rule};

use super::{Settings, Space, run_methods};
use crate::{
    Bounds, Cancel, Cost, Distance, Error, Fetch, Geometry, Layer, Leg, Map, Result, RouteStrategy,
    Value,
};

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
/// databases. Legs carry attributes unless only ids are to be fetched.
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
    roads: Layer,
    ends: [End; 2],
    /// Areas, and the factor of a link that meets one. Without a factor the link is barred.
    rules: Vec<(Layer, Option<f64>)>,
    strategy: RouteStrategy,
    max_snap: Option<Distance>,
    settings: Settings,
}

impl Layer {
    /// Starts a search for a route on this layer's [network](crate::Transaction::create_network).
    /// It uses only features that pass the layer's filter, and never writes to the database.
    pub fn route(&self, from: impl Into<RouteEnd>, to: impl Into<RouteEnd>) -> RouteQuery {
        RouteQuery {
            roads: self.clone(),
            ends: [from.into().0, to.into().0],
            rules: Vec::new(),
            strategy: RouteStrategy::Auto,
            max_snap: None,
            settings: Settings::default(),
        }
    }

    /// The positions of up to `count` nodes, spread evenly over the largest component of this
    /// layer's network. Only rules, a filter or one-way links can keep any two of them apart.
    pub fn sample_nodes(&self, count: usize) -> Result<Vec<[f64; 2]>> {
        let context = self.snapshot.context(None, Cancel::new());
        Network::sample_nodes(&self.input, count, &context)
    }
}

impl RouteQuery {
    /// Bars every link that meets one of `areas`, if only by touching it.
    pub fn avoid(mut self, areas: &Layer) -> Self {
        self.rules.push((areas.clone(), None));
        self
    }

    /// Bars every link that meets one of `areas` for which a SQL condition is false or null.
    /// A link that meets no area passes.
    pub fn only(self, areas: &Layer, condition: &str) -> Result<Self> {
        Ok(self.avoid(&areas.through(areas.parse_filter(condition)?.not_true())))
    }

    /// Multiplies the cost of every link that meets any of `areas` by `factor`, which is from 1
    /// to 1e12. The factors of several rules multiply.
    pub fn penalize(mut self, areas: &Layer, factor: f64) -> Self {
        self.rules.push((areas.clone(), Some(factor)));
        self
    }

    /// How links are held against the areas.
    pub fn strategy(self, strategy: RouteStrategy) -> Self {
        Self { strategy, ..self }
    }

    /// How far from the network an end may be. Without this it is half the diagonal of the
    /// layer's box, and on longitude and latitude at least 1 km.
    pub fn max_snap(self, distance: Distance) -> Self {
        Self { max_snap: Some(distance), ..self }
    }

    run_methods!();

    /// Finds a cheapest route. An error of kind [`NoRoute`](crate::ErrorKind::NoRoute) says why
    /// there is none: an end is too far from the network or inside a forbidden area, or the ends
    /// are not connected, or the rules cut them off from each other.
    pub fn find(&self) -> Result<Route> {
        let areas = self.rules.iter().map(|(areas, _)| areas);
        let layers: Vec<Layer> = std::iter::once(&self.roads).chain(areas).cloned().collect();
        let context = Layer::with_least_pool(&layers)
            .snapshot
            .context(self.settings.threads, self.settings.cancel.clone());
        Space::of(&layers, &context)?;
        let roads = self.roads.input.clone();
        let inputs = layers[1..].iter().map(|areas| areas.input.clone());
        let is_planar = Network::of(&roads)?.recipe.is_planar;
        let ruler = Space::of(&layers[..1], &context)?.ruler(is_planar, &context)?;
        for end in &self.ends {
            if let End::Point([x, y]) = *end {
                if !(x.is_finite() && y.is_finite()) {
                    return Err(Error::invalid(format_args!(
                        "{end} is not a pair of finite numbers"
                    )));
                }
                ruler.check_range(&Bounds::point(x, y))?;
            }
        }
        let rules = inputs.zip(&self.rules).map(|(areas, &(_, factor))| match factor {
            Some(factor) if !(1.0..=1e12).contains(&factor) => Err(Error::invalid(format_args!(
                "{factor:?} cannot be a penalty's factor: choose one from 1 to 1e12"
            ))),
            _ => Ok(Rule { areas, factor: factor.unwrap_or(f64::INFINITY) }),
        });
        let request = Request {
            roads,
            ends: self.ends.clone(),
            rules: rules.collect::<Result<_>>()?,
            strategy: self.strategy,
            max_snap: self.max_snap.map(|distance| ruler.resolve(distance)).transpose()?,
            fetches_values: self.settings.fetch != Some(Fetch::Ids),
        };
        let found = request.find(&context)?;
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
        let unconstrained = Self { rules: Vec::new(), ..self.clone() }.fetch(Fetch::Ids);
        let contrast = (!self.rules.is_empty()).then(|| unconstrained.find()).transpose()?;
        Ok(Map::of_route(&self.roads, &self.rules, route, contrast)
            .cancel_with(&self.settings.cancel))
    }
}
