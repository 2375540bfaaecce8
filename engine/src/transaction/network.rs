//! Making networks.

use strabo_query::exec::Context;
use strabo_query::route::{Additions, Network, Recipe, STREET_COLUMNS};

use super::Transaction;
use crate::query::Space;
use crate::{Distance, Error, IndexInfo, Layer, Profile, Result};

/// The columns by which a layer is known to be the `roads` of an OpenStreetMap import.
const OSM_COLUMNS: [&str; 4] = ["osm_id", "source", "target", "oneway"];

/// Choices for a network.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct NetworkOptions {
    nodes: Option<[String; 2]>,
    cost: Option<String>,
    oneway: Option<String>,
    tolerance: Option<Distance>,
    is_planar: bool,
    additions: Additions,
}

impl NetworkOptions {
    /// Two-way links that cost their length, joined where lines share a vertex.
    ///
    /// Unless [`nodes`](Self::nodes) or a [`tolerance`](Self::tolerance) is given, the `roads` of
    /// an OpenStreetMap import use their columns `source`, `target` and `oneway` instead.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes each line one link, between the nodes whose ids are in these columns.
    pub fn nodes(self, source: impl Into<String>, target: impl Into<String>) -> Self {
        Self { nodes: Some([source.into(), target.into()]), ..self }
    }

    /// The column with each line's cost, which its links share by length.
    pub fn cost(self, column: impl Into<String>) -> Self {
        Self { cost: Some(column.into()), ..self }
    }

    /// The column with each line's cost from its target to its source. A negative cost then bars
    /// its direction, in this column and in [`cost`](Self::cost).
    pub fn reverse_cost(mut self, column: impl Into<String>) -> Self {
        self.additions.reverse_cost = Some(column.into());
        self
    }

    /// Takes ways, directions, turns and costs in seconds from the tags of the source layer
    /// `routable` of an OpenStreetMap file. A layer may have a network for each profile.
    pub fn profile(mut self, profile: Profile) -> Self {
        self.additions.profile = Some(profile);
        self
    }

    /// Also joins the end of a line to one that it meets between two vertices, or comes within the
    /// [`tolerance`](Self::tolerance) of.
    pub fn t_junctions(mut self, joins_them: bool) -> Self {
        self.additions.has_t_junctions = joins_them;
        self
    }

    /// The column that makes a line one-way: `yes`, `true` or `1` along it, `-1` or `reverse`
    /// against it.
    pub fn oneway(self, column: impl Into<String>) -> Self {
        Self { oneway: Some(column.into()), ..self }
    }

    /// Also joins the end of a line to the nearest vertex of each line that has one this near.
    pub fn tolerance(self, distance: Distance) -> Self {
        Self { tolerance: Some(distance), ..self }
    }

    /// Measures in the plane of the coordinates, even if those are degrees.
    pub fn planar(self, is_planar: bool) -> Self {
        Self { is_planar, ..self }
    }

    fn check(&self) -> Result<()> {
        let Additions { profile, reverse_cost, has_t_junctions } = &self.additions;
        let joins_by_position = self.tolerance.is_some() || *has_t_junctions;
        let names_columns = self.nodes.is_some()
            || [&self.cost, reverse_cost, &self.oneway].iter().any(|name| name.is_some());
        if profile.is_some() && (joins_by_position || names_columns || self.is_planar) {
            Err(Error::invalid(
                "a profile decides on nodes, costs and directions, so give it no other choice",
            ))
        } else if self.nodes.is_some() && joins_by_position {
            Err(Error::invalid("lines are joined by node ids or by where they lie, not both"))
        } else {
            Ok(())
        }
    }

    fn with_defaults_for(&self, layer: &Layer, context: &Context) -> Result<Self> {
        let has = |name: &&str| layer.columns().iter().any(|column| column.name == **name);
        let is_routable = STREET_COLUMNS.iter().all(has);
        let [_, source, target, oneway] = OSM_COLUMNS;
        let name = layer.name();
        if self.additions.profile.is_some() {
            return is_routable.then(|| self.clone().nodes(source, target)).ok_or_else(|| {
                Error::invalid(format_args!(
                    "{name} lacks what a profile needs: import an OpenStreetMap file with `source_layer(routable)`"
                ))
            });
        }
        let joins_otherwise =
            self.nodes.is_some() || self.tolerance.is_some() || self.additions.has_t_junctions;
        if is_routable && !joins_otherwise {
            context.warn(format!(
                "without a profile such as `profile(car)`, routes on {name} take any way, whoever it is meant for"
            ));
        }
        if joins_otherwise || !OSM_COLUMNS.iter().all(has) {
            return Ok(self.clone());
        }
        Ok(self.clone().nodes(source, target).oneway(self.oneway.as_deref().unwrap_or(oneway)))
    }
}

impl Transaction {
    /// Stores the LINK table of a layer's lines, in place of any that it has for that profile,
    /// for [`Layer::route`] and [`Layer::router`].
    ///
    /// An edit that changes a line, or its value in one of these columns, leaves the network
    /// [stale](crate::NetworkInfo::is_stale) until this is called again.
    pub fn create_network(&mut self, layer: &str, options: &NetworkOptions) -> Result<IndexInfo> {
        options.check()?;
        let layers = self.layers_to_index([layer])?;
        let NetworkOptions { nodes, cost, oneway, tolerance, is_planar, additions } =
            options.with_defaults_for(&layers[0], &self.context)?;
        let mut columns =
            nodes.iter().flatten().chain(&cost).chain(&additions.reverse_cost).chain(&oneway);
        columns.try_for_each(|name| layers[0].input.layer.schema.column(name).map(drop))?;
        let ruler = Space::of(&layers, &self.context)?.ruler(is_planar, &self.context)?;
        if additions.profile.is_some() && ruler.resolve(Distance::metres(1.0)).ok() != Some(1.0) {
            return Err(Error::invalid(format_args!(
                "a profile needs lengths in metres, which {layer} does not give: import it without `to_crs()`"
            )));
        }
        let tolerance = tolerance.map_or(Ok(0.0), |distance| ruler.resolve(distance))?;
        let metric = ruler.metric;
        let recipe = Recipe { nodes, cost, oneway, tolerance, metric, is_planar, additions };
        let kind = recipe.profile_name().map_or("network".into(), |name| format!("network_{name}"));
        self.add_index(&kind, &layers, |owner| Network::new(owner, recipe).into())
    }
}
