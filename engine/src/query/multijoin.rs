//! Joins of many layers.

use std::sync::Arc;

use strabo_query::exec::{Context, Output, Stream};
use strabo_query::names;

use super::layout::{Extras, Layout};
use super::spatial::Spatial;
use super::{Query, Settings, Space, query_methods};
use crate::{Distance, Error, Fetch, Layer, MultijoinMethod, Predicate, Result};

/// A join of two to 32 named layers, by conditions between pairs of them that connect them all.
///
/// A row has a feature of each layer, in the order in which the layers were added, and carries
/// attributes unless told otherwise. One layer may be added under several names, and a row may
/// then have one feature twice.
///
/// ```
/// use strabo::{Database, Distance, Geometry, Multijoin, NewFeature, Predicate};
///
/// let db = Database::in_memory()?;
/// let mut edit = db.begin()?;
/// for (layer, wkt) in [
///     ("rails", "LINESTRING (0 5, 10 5)"),
///     ("roads", "LINESTRING (4 0, 4 10)"),
///     ("poles", "MULTIPOINT (5 9)"),
/// ] {
///     edit.create_layer(layer, None)?;
///     edit.insert(layer, NewFeature::new(wkt.parse::<Geometry>()?))?;
/// }
/// edit.commit()?;
///
/// // Poles beside roads that cross a railway.
/// let join = Multijoin::new()
///     .layer("rail", &db.layer("rails")?)
///     .layer("road", &db.layer("roads")?)
///     .layer("pole", &db.layer("poles")?)
///     .on("road", Predicate::Crosses, "rail")
///     .near("pole", Distance::units(2.0), "road");
/// assert_eq!(join.count()?.rows, 1);
/// # Ok::<(), strabo::Error>(())
/// ```
#[derive(Clone, Default)]
#[must_use]
pub struct Multijoin {
    names: Vec<String>,
    layers: Vec<Layer>,
    edges: Vec<([String; 2], Spatial)>,
    is_planar: bool,
    method: MultijoinMethod,
    settings: Settings,
}

impl Multijoin {
    /// A join with no layers yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a layer, which may be filtered or of another database. Conditions refer to it by
    /// `name`, in any letter case, and its column of fids is `name_fid`.
    pub fn layer(mut self, name: &str, layer: &Layer) -> Self {
        self.names.push(name.into());
        self.layers.push(layer.clone());
        self
    }

    /// Keeps the rows in which "`left` *predicate* `right`" is true.
    pub fn on(self, left: &str, predicate: Predicate, right: &str) -> Self {
        self.edge([left, right], Spatial { predicate: Some(predicate), ..Spatial::default() })
    }

    /// Keeps the rows in which `left` and `right` are this far apart or nearer.
    pub fn near(self, left: &str, distance: Distance, right: &str) -> Self {
        self.edge([left, right], Spatial { within: Some(distance), ..Spatial::default() })
    }

    /// Measures in the plane of the coordinates, even if those are degrees.
    pub fn planar(self, is_planar: bool) -> Self {
        Self { is_planar, ..self }
    }

    /// How it finds its rows.
    pub fn method(self, method: MultijoinMethod) -> Self {
        Self { method, ..self }
    }

    query_methods!();

    /// Its conditions in words, and its layers.
    pub(crate) fn parts(&self) -> Result<(Vec<String>, &[Layer])> {
        self.check()?;
        let words = self.edges.iter().map(|([left, right], spatial)| {
            let near = spatial.within.map(|distance| format!("near:{distance}"));
            let test = spatial.predicate.map(|predicate| predicate.to_string()).or(near);
            format!("{left} {} {right}", test.unwrap_or_default())
        });
        Ok((words.collect(), &self.layers))
    }

    /// The same join, filters included, on a copy of each layer.
    pub(crate) fn on_copies(&self, copies: Vec<Layer>) -> Self {
        let filtered = self.layers.iter().zip(copies).map(|(layer, copy)| {
            layer.input.filter().into_iter().fold(copy, |copy, filter| copy.through(filter.clone()))
        });
        Self { layers: filtered.collect(), ..self.clone() }
    }

    fn edge(mut self, ends: [&str; 2], spatial: Spatial) -> Self {
        self.edges.push((ends.map(Into::into), spatial));
        self
    }

    fn position(&self, name: &str) -> Result<usize> {
        let known = self.names.iter().map(String::as_str);
        names::position(known.clone(), name)
            .ok_or_else(|| names::unknown("joined layer", name, known))
    }
}

impl Query for Multijoin {
    fn check(&self) -> Result<()> {
        if self.layers.is_empty() || self.edges.is_empty() {
            return Err(Error::invalid(
                "a multiway join needs two layers and a condition between them",
            ));
        }
        for (position, name) in self.names.iter().enumerate() {
            if let Some(earlier) =
                self.names[..position].iter().position(|other| names::same(other, name))
            {
                return Err(Error::invalid(format_args!(
                    "the name {name} is bound twice, to {} and to {}: give each its own",
                    self.layers[earlier].name(),
                    self.layers[position].name()
                )));
            }
        }
        Ok(())
    }

    fn home(&self) -> &Layer {
        Layer::with_least_pool(&self.layers)
    }

    fn layout(&self, fetch: Option<Fetch>) -> Layout {
        let parts = self.names.iter().cloned().zip(self.layers.iter().cloned());
        Layout::new(parts.collect(), Extras::default(), fetch.unwrap_or(Fetch::Attributes))
    }

    fn start(&self, context: &Arc<Context>, output: Output) -> Result<Stream> {
        let space = Space::of(&self.layers, context)?;
        let edges = self.edges.iter().map(|([left, right], spatial)| {
            let spatial = Spatial { is_planar: self.is_planar, ..spatial.clone() };
            let ends = [self.position(left)?, self.position(right)?];
            Ok((ends, spatial.resolve(&space, false, None, context)?))
        });
        strabo_query::multiway::Multijoin {
            layers: self.names.iter().cloned().zip(Layer::inputs(&self.layers)).collect(),
            edges: edges.collect::<Result<_>>()?,
            method: self.method,
        }
        .start(context, output)
    }
}
