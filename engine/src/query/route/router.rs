//! The rules of travel on a network.

use std::sync::Arc;

use strabo_query::exec::Context;
use strabo_query::kernel::Metric;
use strabo_query::route::{End, Network, Rule, Travel};

use crate::map::Scene;
use crate::query::measure::Ruler;
use crate::query::{Settings, Space};
use crate::{Bounds, Distance, Error, Layer, Result, RouteStrategy, Snap};

/// A layer's network under some rules, from which [routes](Self::route), [matrices](Self::matrix)
/// and [reach](Self::reach) start. The layers of rules may be of other databases.
///
/// ```
/// use strabo::{Bounds, Database, Geometry, NetworkOptions, NewFeature};
///
/// let db = Database::in_memory()?;
/// let mut edit = db.begin()?;
/// for (layer, wkt) in [
///     ("roads", "LINESTRING(0 0, 8 0, 8 6)"),
///     ("homes", "POINT(1 1)"),
///     ("clinics", "POINT(9 5)"),
///     ("floods", "POLYGON((3 -1, 5 -1, 4 1, 3 -1))"),
/// ] {
///     edit.create_layer(layer, None)?;
///     edit.insert(layer, NewFeature::new(wkt.parse::<Geometry>()?))?;
/// }
/// edit.create_network("roads", &NetworkOptions::new())?;
/// edit.commit()?;
///
/// let (homes, clinics) = (db.layer("homes")?, db.layer("clinics")?);
/// let dry = db.layer("roads")?.router();
/// let flooded = dry.clone().avoid(&db.layer("floods")?);
/// for (router, cost) in [(dry, Some(12.0)), (flooded, None)] {
///     for trip in router.matrix(&homes, &clinics).rows()? {
///         assert_eq!(trip?.cost, cost);
///     }
/// }
/// # Ok::<(), strabo::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Router {
    roads: Layer,
    profile: Option<String>,
    /// Areas, and the factor of a link that meets one. Without a factor the link is barred.
    rules: Vec<(Layer, Option<f64>)>,
    inside: Vec<Layer>,
    spared: Option<Layer>,
    strategy: RouteStrategy,
    snap: Option<Snap>,
    max_snap: Option<Distance>,
    /// That of a statement which its queries are a part of.
    context: Option<Arc<Context>>,
}

/// A query that has begun.
pub(super) struct Job<'a> {
    pub context: Arc<Context>,
    pub travel: Travel,
    pub network: &'a Network,
    pub ruler: Ruler<'a>,
}

impl Layer {
    /// Travel on this layer's [network](crate::Transaction::create_network), as yet under no rules.
    /// It uses only features that pass the layer's filter, and never writes to the database.
    pub fn router(&self) -> Router {
        Router {
            roads: self.clone(),
            profile: None,
            rules: Vec::new(),
            inside: Vec::new(),
            spared: None,
            strategy: RouteStrategy::Auto,
            snap: None,
            max_snap: None,
            context: None,
        }
    }
}

impl Router {
    /// Uses the network that was made with the [profile](crate::Profile) of this name. Without
    /// this it uses the one that has no profile, or else the only one.
    pub fn profile(self, name: impl Into<String>) -> Self {
        Self { profile: Some(name.into()), ..self }
    }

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

    /// Bars every link that leaves the union of `areas` and those of other such calls. It may run
    /// along their edge.
    pub fn inside(mut self, areas: &Layer) -> Self {
        self.inside.push(areas.clone());
        self
    }

    /// Exempts the lines for which a SQL condition is true, such as bridges, from all rules on areas.
    pub fn spare(self, condition: &str) -> Result<Self> {
        Ok(Self { spared: Some(self.roads.filter(condition)?), ..self })
    }

    /// How links are held against the areas.
    pub fn strategy(self, strategy: RouteStrategy) -> Self {
        Self { strategy, ..self }
    }

    /// Where on the network ends are put: by default [`Snap::Usable`] with a profile, and
    /// [`Snap::Nearest`] without.
    pub fn snap(self, snap: Snap) -> Self {
        Self { snap: Some(snap), ..self }
    }

    /// How far from the network an end may be. Without this it is half the diagonal of the
    /// layer's box, and on longitude and latitude at least 1 km.
    pub fn max_snap(self, distance: Distance) -> Self {
        Self { max_snap: Some(distance), ..self }
    }

    /// Its queries take their threads from `context`, and count their pages to it.
    pub(crate) fn charging(self, context: &Arc<Context>) -> Self {
        Self { context: Some(context.clone()), ..self }
    }

    /// Checks the rules, and that they and the layers of the `ends` fit together.
    pub(super) fn begin(&self, ends: &[&Layer], settings: &Settings) -> Result<Job<'_>> {
        let areas = self.rules.iter().map(|(areas, _)| areas).chain(&self.inside);
        let layers: Vec<Layer> =
            [&self.roads].into_iter().chain(areas).chain(ends.iter().copied()).cloned().collect();
        let context = self.context.clone().unwrap_or_else(|| {
            let home = &Layer::with_least_pool(&layers).snapshot;
            home.context(settings.threads, settings.cancel.clone())
        });
        Space::of(&layers, &context)?;
        let network = self.network()?;
        let ruler = Space::of(std::slice::from_ref(&self.roads), &context)?
            .ruler(network.recipe.is_planar, &context)?;
        for layer in ends {
            let range = layer.bounds().map_or(Ok(()), |bounds| ruler.check_range(&bounds));
            range.map_err(|error| error.context(format_args!("layer {}", layer.name())))?;
        }
        let rules = self.rules.iter().map(|(areas, factor)| match *factor {
            Some(factor) if !(1.0..=1e12).contains(&factor) => Err(Error::invalid(format_args!(
                "{factor:?} cannot be a penalty's factor: choose one from 1 to 1e12"
            ))),
            _ => Ok(Rule { areas: areas.input.clone(), factor: factor.unwrap_or(f64::INFINITY) }),
        });
        let travel = Travel {
            roads: self.roads.input.clone(),
            profile: self.profile.clone(),
            rules: rules.collect::<Result<_>>()?,
            inside: self.inside.iter().map(|areas| areas.input.clone()).collect(),
            spared: self.spared.as_ref().map(|lines| lines.input.clone()),
            strategy: self.strategy,
            snap: self.snap,
            max_snap: self.max_snap.map(|distance| ruler.resolve(distance)).transpose()?,
        };
        Ok(Job { context, travel, network, ruler })
    }

    pub(super) fn roads(&self) -> &Layer {
        &self.roads
    }

    /// The same with no rule on areas, if it has any.
    pub(super) fn without_areas(&self) -> Option<Self> {
        let has_any = !(self.rules.is_empty() && self.inside.is_empty());
        has_any.then(|| Self { rules: Vec::new(), inside: Vec::new(), ..self.clone() })
    }

    pub(super) fn scene(&self) -> Result<Scene<'_>> {
        let recipe = &self.network()?.recipe;
        Ok(Scene {
            roads: &self.roads,
            rules: &self.rules,
            inside: &self.inside,
            is_geodesic: recipe.metric != Metric::Planar,
            cost_is_time: recipe.profile_name().is_some(),
        })
    }

    fn network(&self) -> Result<&Network> {
        Network::of(&self.roads.input, self.profile.as_deref())
    }
}

impl Job<'_> {
    pub fn check_end(&self, end: &End) -> Result<()> {
        match *end {
            End::Point([x, y]) if x.is_finite() && y.is_finite() => {
                self.ruler.check_range(&Bounds::point(x, y))
            }
            End::Point(_) => {
                Err(Error::invalid(format_args!("{end} is not a pair of finite numbers")))
            }
            End::Node(_) => Ok(()),
        }
    }
}
