//! Making networks.

use strabo_query::catalog::Body;
use strabo_query::route::{Network, Recipe};

use super::Transaction;
use crate::query::Space;
use crate::{Distance, Error, IndexInfo, Layer, Result};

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

    fn with_defaults_for(&self, layer: &Layer) -> Self {
        let has = |name: &&str| layer.columns().iter().any(|column| column.name == **name);
        if self.nodes.is_some() || self.tolerance.is_some() || !OSM_COLUMNS.iter().all(has) {
            return self.clone();
        }
        let [_, source, target, oneway] = OSM_COLUMNS;
        self.clone().nodes(source, target).oneway(self.oneway.as_deref().unwrap_or(oneway))
    }
}

impl Transaction {
    /// Stores the LINK table of a layer's lines, in place of any that it has, for [`Layer::route`].
    ///
    /// An edit that changes a line, or its value in one of these columns, leaves the network
    /// [stale](crate::NetworkInfo::is_stale) until this is called again.
    pub fn create_network(&mut self, layer: &str, options: &NetworkOptions) -> Result<IndexInfo> {
        if options.nodes.is_some() && options.tolerance.is_some() {
            return Err(Error::invalid(
                "lines are joined by node ids or within a tolerance, not both",
            ));
        }
        let layers = self.layers_to_index([layer])?;
        let NetworkOptions { nodes, cost, oneway, tolerance, is_planar } =
            options.with_defaults_for(&layers[0]);
        let mut columns = nodes.iter().flatten().chain(&cost).chain(&oneway);
        columns.try_for_each(|name| layers[0].input.layer.schema.column(name).map(drop))?;
        let ruler = Space::of(&layers, &self.context)?.ruler(is_planar, &self.context)?;
        let tolerance = tolerance.map_or(Ok(0.0), |distance| ruler.resolve(distance))?;
        let recipe = Recipe { nodes, cost, oneway, tolerance, metric: ruler.metric, is_planar };
        self.add_index("network", &layers, |owner| {
            Body::Network(Box::new(Network::new(owner, recipe)))
        })
    }
}
