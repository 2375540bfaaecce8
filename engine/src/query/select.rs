//! Queries of one layer.

use std::sync::Arc;

use strabo_query::exec::{Context, Output, Stream};
use strabo_query::select::record_of;

use super::layout::{Extras, Layout};
use super::spatial::{Spatial, spatial_methods};
use super::{Query, Settings, Space, query_methods};
use crate::{Bounds, Error, Fetch, Geometry, Layer, Map, Result, SelectMethod};

/// A query of one layer. All its conditions must hold. In those that relate a feature to the
/// [`geometry`](Self::geometry), the feature is left and the geometry is right.
/// Rows carry attributes and geometry unless told otherwise.
///
/// ```
/// use strabo::{Bounds, Database, Geometry, NewFeature};
///
/// let db = Database::in_memory()?;
/// let mut edit = db.begin()?;
/// edit.create_layer("stops", None)?;
/// for x in [0.0, 3.0, 7.0] {
///     edit.insert("stops", NewFeature::new(Geometry::point(x, 0.0)))?;
/// }
/// edit.commit()?;
///
/// let stops = db.layer("stops")?;
/// assert_eq!(stops.select().bbox(Bounds::new(0.0, 0.0, 3.0, 1.0)).count()?.rows, 2);
/// for row in stops.select().geometry(Geometry::point(7.0, 4.0)).nearest(1).rows()? {
///     let row = row?;
///     assert_eq!((row.fid(0), row.distance()), (Some(3), Some(4.0)));
/// }
/// # Ok::<(), strabo::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Select {
    layer: Layer,
    window: Option<Bounds>,
    geometry: Option<Geometry>,
    spatial: Spatial,
    method: SelectMethod,
    settings: Settings,
}

impl Select {
    pub(crate) fn new(layer: Layer) -> Self {
        Self {
            layer,
            window: None,
            geometry: None,
            spatial: Spatial::default(),
            method: SelectMethod::default(),
            settings: Settings::default(),
        }
    }

    /// Keeps the features whose geometry, and not just its box, meets `window`.
    pub fn bbox(self, window: Bounds) -> Self {
        Self { window: Some(window), ..self }
    }

    /// The geometry that features are related to, in the layer's coordinates.
    pub fn geometry(self, geometry: impl Into<Geometry>) -> Self {
        Self { geometry: Some(geometry.into()), ..self }
    }

    /// Keeps, of the features that meet all else, the `k` nearest to the geometry. They come
    /// nearest first, and ties go to the lower fid.
    pub fn nearest(mut self, k: usize) -> Self {
        self.spatial.nearest = Some(k);
        self
    }

    /// The index that finds the features near the window or the geometry.
    pub fn method(self, method: SelectMethod) -> Self {
        Self { method, ..self }
    }

    /// A map of the selected features. It runs the query once, to learn where they are.
    pub fn map(&self) -> Result<Map> {
        Map::of_selection(self, &self.layer, self.window)
    }

    spatial_methods!();
    query_methods!();
}

impl Query for Select {
    fn home(&self) -> &Layer {
        &self.layer
    }

    fn layout(&self, fetch: Option<Fetch>) -> Layout {
        let extras = Extras {
            distance: self.spatial.measures_distance(),
            direction: self.spatial.shows_direction,
            count: false,
        };
        Layout::new(
            vec![(String::new(), self.layer.clone())],
            extras,
            fetch.unwrap_or(Fetch::Everything),
        )
    }

    fn start(&self, context: &Arc<Context>, output: Output) -> Result<Stream> {
        if self.window.is_some_and(|window| !window.intersects(&window)) {
            return Err(Error::invalid(
                "a box is XMIN,YMIN,XMAX,YMAX, with each minimum no greater than its maximum; across the antimeridian, select each side",
            ));
        }
        let geometry = match &self.geometry {
            Some(geometry) => {
                let space = Space::of(std::slice::from_ref(&self.layer), context)?;
                Some((
                    geometry.clone(),
                    self.spatial.resolve(
                        &space,
                        !matches!(output, Output::Count),
                        geometry.bounds(),
                        context,
                    )?,
                ))
            }
            None if self.spatial.is_given() => {
                return Err(Error::invalid(
                    "a predicate, distance or direction needs a geometry to refer to: give one with `geometry()`",
                ));
            }
            None => None,
        };
        let stored = |(geometry, relation)| record_of(&geometry).map(|record| (record, relation));
        let geometry = geometry.map(stored).transpose()?;
        let input = self.layer.input.clone();
        strabo_query::select::Select {
            input,
            window: self.window,
            geometry,
            nearest: self.spatial.nearest,
            method: self.method,
        }
        .start(context, output)
    }
}
