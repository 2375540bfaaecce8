//! A layer at one commit, from which every query starts.

use std::sync::Arc;

use strabo_query::filter::Filter;
use strabo_query::layer::Input;
use strabo_storage::{Meter, Pages};

use crate::{
    Bounds, Column, Crs, Dimensions, Feature, GeometryType, Join, Layout, Result, Select, Snapshot,
};

/// How many pages each of a layer's structures takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct LayerPages {
    /// The geometry records.
    pub geometry: u64,
    /// The attribute rows.
    pub attributes: u64,
    /// The R*-tree.
    pub tree: u64,
    /// The map from fids to records.
    pub directory: u64,
}

/// The features of one layer at one commit, perhaps filtered. Later commits do not change it.
#[derive(Clone)]
pub struct Layer {
    pub(crate) snapshot: Snapshot,
    pub(crate) input: Input,
    crs: Option<Arc<Crs>>,
}

impl Layer {
    pub(crate) fn new(snapshot: Snapshot, position: usize) -> Self {
        let view = &snapshot.view;
        let entry = &view.catalog.layers[position];
        Self { input: view.input(entry), crs: view.catalog.crs(entry).cloned(), snapshot }
    }

    /// Only the features for which a SQL condition on attributes and `fid` is true, such as
    /// `"lanes >= 2 AND name LIKE 'A%'"`. It applies to every query of the result.
    pub fn filter(&self, condition: &str) -> Result<Self> {
        Ok(self.through(self.parse_filter(condition)?))
    }

    /// Only the features with these fids, which may be too many to spell in a condition.
    #[doc(hidden)]
    #[must_use]
    pub fn among(&self, fids: &[u32]) -> Self {
        self.through(Filter::among(fids))
    }

    /// Starts a query of this layer alone.
    pub fn select(&self) -> Select {
        Select::new(self.clone())
    }

    /// Starts a join with this layer on the left. `right` may be of another database.
    pub fn join(&self, right: &Self) -> Join {
        Join::new([self.clone(), right.clone()])
    }

    /// The feature with that id, if there is one and it passes the filter.
    pub fn get(&self, fid: u64) -> Result<Option<Feature>> {
        read_feature(&self.input, &self.input.pages(&Meter::new(Meter::IDLE)), fid)
    }

    /// Its name.
    pub fn name(&self) -> &str {
        &self.input.name
    }

    /// The system that its coordinates are in, if that is known.
    pub fn crs(&self) -> Option<&Crs> {
        self.crs.as_deref()
    }

    /// Its attributes.
    pub fn columns(&self) -> &[Column] {
        &self.input.layer.schema.columns
    }

    /// The number of its features, whatever the filter.
    pub fn feature_count(&self) -> u64 {
        self.input.layer.count()
    }

    /// How many of those have a null or empty geometry.
    pub fn empty_geometries(&self) -> u64 {
        self.feature_count().saturating_sub(self.input.layer.tree.count().into())
    }

    /// Every geometry type that it has held.
    pub fn geometry_types(&self) -> Vec<GeometryType> {
        self.input.layer.schema.geometry_types()
    }

    /// Whether any geometry that it has held had Z or M.
    pub fn dimensions(&self) -> Dimensions {
        self.input.layer.schema.dimensions
    }

    /// The box around all its features, rounded outward to single precision.
    pub fn bounds(&self) -> Option<Bounds> {
        self.input.extent()
    }

    /// The number of levels of its R*-tree.
    pub fn tree_height(&self) -> u32 {
        self.input.layer.tree.height()
    }

    /// How its attributes are stored.
    pub fn layout(&self) -> Layout {
        self.input.layer.layout
    }

    /// The pages that it takes.
    pub fn pages(&self) -> LayerPages {
        let [geometry, attributes, tree, directory] = self.input.layer.pages();
        LayerPages { geometry, attributes, tree, directory }
    }

    pub(crate) fn name_column(&self) -> Option<usize> {
        name_column(self.columns())
    }

    pub(crate) fn parse_filter(&self, condition: &str) -> Result<Filter> {
        Filter::parse(condition, self.columns())
            .map_err(|error| error.context(format_args!("layer {}", self.name())))
    }

    /// The features that pass `filter` too.
    pub(crate) fn through(&self, filter: Filter) -> Self {
        let both = match self.input.filter() {
            Some(earlier) => earlier.clone().and(filter),
            None => filter,
        };
        Self { input: self.input.with_filter(Some(both)), ..self.clone() }
    }

    /// The inputs of a query, with the indexes of their commit. Layers that were taken at different
    /// commits have no indexes in common, unless all are still as they were in the newest.
    pub(crate) fn inputs(layers: &[Self]) -> Vec<Input> {
        let own: Vec<Input> = layers.iter().map(|layer| layer.input.clone()).collect();
        if are_together(&own) { own } else { Self::newest_inputs(layers) }
    }

    /// The same with the indexes of the newest commit, if no layer has changed since it was taken.
    pub(crate) fn newest_inputs(layers: &[Self]) -> Vec<Input> {
        let moved = |layer: &Self| {
            let view = layer.snapshot.database()?.snapshot().view;
            let entry = view
                .catalog
                .layers
                .iter()
                .find(|entry| Arc::ptr_eq(&entry.layer, &layer.input.layer))?;
            Some(layer.input.moved_to(&view.input(entry)))
        };
        let newest = layers
            .iter()
            .map(moved)
            .collect::<Option<Vec<_>>>()
            .filter(|newest| are_together(newest));
        newest.unwrap_or_else(|| layers.iter().map(|layer| layer.input.clone()).collect())
    }

    /// The layer whose pool a query of all these must fit into.
    pub(crate) fn with_least_pool(layers: &[Self]) -> &Self {
        layers.iter().min_by_key(|layer| layer.input.snapshot.pool_pages()).unwrap_or(&layers[0])
    }
}

/// The position of the column that names a row: the shortest of text with `name` in it.
pub(crate) fn name_column(columns: &[Column]) -> Option<usize> {
    let is_name = |column: &Column| {
        column.kind == crate::ColumnType::Text && column.name.to_lowercase().contains("name")
    };
    let names = columns.iter().enumerate().filter(|(_, column)| is_name(column));
    names.min_by_key(|(_, column)| column.name.len()).map(|(position, _)| position)
}

fn are_together(inputs: &[Input]) -> bool {
    inputs.iter().all(|input| input.snapshot.is_same(&inputs[0].snapshot))
}

pub(crate) fn read_feature(input: &Input, pages: &dyn Pages, fid: u64) -> Result<Option<Feature>> {
    let (layer, Ok(fid)) = (&input.layer, u32::try_from(fid)) else { return Ok(None) };
    let (Some(handle), mut rows) = (layer.handles(pages).get(fid)?, layer.rows(pages)) else {
        return Ok(None);
    };
    input
        .accepts(&handle, &mut rows)?
        .then(|| rows.feature(&handle, Some(&mut layer.shapes(pages, 2))))
        .transpose()
}
