//! Making, dropping and maintaining indexes.

use std::sync::Arc;

use strabo_query::catalog::{Body, Index};
use strabo_query::index::{ColumnIndex, DistanceIndex, DtIndex, Edit, INDEX, JoinIndex};
use strabo_query::kernel::Metric;
use strabo_query::layer::Input;
use strabo_query::names;

use super::{Change, Transaction};
use crate::query::Space;
use crate::{Crs, Distance, Error, ErrorKind, IndexInfo, Layer, Result};

/// Choices for a distance join index.
#[derive(Clone, Debug)]
#[must_use]
pub struct DistanceIndexOptions {
    initial: Option<Distance>,
    holds_all: bool,
    is_planar: bool,
    budget: u64,
}

impl Default for DistanceIndexOptions {
    fn default() -> Self {
        Self {
            initial: None,
            holds_all: false,
            is_planar: false,
            budget: DistanceIndex::DEFAULT_BUDGET,
        }
    }
}

impl DistanceIndexOptions {
    /// The stepwise index, with M0 estimated from the layers and a budget of 256 MiB.
    pub fn new() -> Self {
        Self::default()
    }

    /// M0: the distance up to which pairs are stored at once.
    pub fn initial(self, distance: Distance) -> Self {
        Self { initial: Some(distance), ..self }
    }

    /// Makes the basic index, which stores every pair.
    pub fn all_pairs(self, holds_all: bool) -> Self {
        Self { holds_all, ..self }
    }

    /// Measures in the plane of the coordinates, even if those are degrees.
    pub fn planar(self, is_planar: bool) -> Self {
        Self { is_planar, ..self }
    }

    /// The most bytes of pairs to store. A query that would go over is answered without storing.
    pub fn budget(self, bytes: u64) -> Self {
        Self { budget: bytes, ..self }
    }
}

impl Transaction {
    /// Stores the intersecting pairs of two layers, in place of any such index of theirs.
    pub fn create_join_index(&mut self, left: &str, right: &str) -> Result<IndexInfo> {
        let layers = self.layers_to_index([left, right])?;
        Space::of(&layers, &self.context)?;
        self.add_index("join", &layers, |owner| Body::Join(JoinIndex::new(owner)))
    }

    /// Stores the pairs of two layers in order of distance, in place of any such index of theirs.
    pub fn create_distance_index(
        &mut self,
        left: &str,
        right: &str,
        options: &DistanceIndexOptions,
    ) -> Result<IndexInfo> {
        let layers = self.layers_to_index([left, right])?;
        let ruler = Space::of(&layers, &self.context)?.ruler(options.is_planar, &self.context)?;
        let m0 = match options.initial {
            _ if options.holds_all => f64::INFINITY,
            Some(distance) => ruler.resolve(distance)?,
            None => DistanceIndex::estimate_m0(
                &layers.each_ref().map(|layer| layer.input.clone()),
                ruler.metric,
            ),
        };
        let info = self.add_index("distance", &layers, |owner| {
            Body::Distance(DistanceIndex::new(owner, ruler.metric, m0, options.budget))
        })?;
        if info.partitions.is_empty() {
            self.is_broken = true;
            return Err(Error::new(
                ErrorKind::Limit,
                format_args!(
                    "its pairs would take more than {} bytes: choose a smaller `initial()`, or a larger `budget()`",
                    options.budget
                ),
            ));
        }
        Ok(info)
    }

    /// Stores the boxes of a layer in the order of their DT keys, in place of any such index.
    pub fn create_dt_index(&mut self, layer: &str) -> Result<IndexInfo> {
        let layers = self.layers_to_index([layer])?;
        self.add_index("dt", &layers, |owner| Body::Dt(DtIndex::new(owner)))
    }

    /// Stores the features of a layer in the order of a column, in place of any such index.
    /// Selections use it where their filter confines the column to a few values or ranges.
    pub fn create_column_index(&mut self, layer: &str, column: &str) -> Result<IndexInfo> {
        let layers = self.layers_to_index([layer])?;
        let schema = &layers[0].input.layer.schema;
        if names::same(column, "fid") {
            return Err(Error::invalid("features are always found by fid, which needs no index"));
        }
        let column = &schema.columns[schema.column(column)?].name;
        self.add_index("column", &layers, |owner| Body::Column(ColumnIndex::new(owner, column)))
    }

    /// Removes an index or a network.
    pub fn drop_index(&mut self, name: &str) -> Result<()> {
        let known = self.catalog.indexes.iter().map(|index| index.name.as_str());
        let position = names::position(known.clone(), name)
            .ok_or_else(|| names::unknown("index", name, known))?;
        self.mutate(INDEX, |this| {
            this.catalog
                .edit_indexes(|indexes| indexes.remove(position))
                .body
                .derived_mut()
                .clear(&mut this.writer)
        })
    }

    /// Lets the distance index of two inputs follow a query, making it if there is none.
    /// Nothing happens unless the inputs are layers of this transaction, as they are now.
    pub(crate) fn serve_distance_query(
        &mut self,
        queried: &[Input; 2],
        metric: Metric,
        within: f64,
    ) -> Result<()> {
        let is_current = |input: &Input| {
            self.catalog.layers.iter().any(|entry| Arc::ptr_eq(&entry.layer, &input.layer))
        };
        if !queried.iter().all(is_current) {
            return Ok(());
        }
        let layers = self.layers_to_index(queried.each_ref().map(|input| &*input.name))?;
        let inputs = layers.each_ref().map(|layer| layer.input.clone());
        let name = match DistanceIndex::find_entry(&inputs, metric) {
            Some((listed, _)) => listed.name.to_owned(),
            None => {
                let m0 = DistanceIndex::estimate_m0(&inputs, metric);
                let make = |owner| {
                    Body::Distance(DistanceIndex::new(
                        owner,
                        metric,
                        m0,
                        DistanceIndex::DEFAULT_BUDGET,
                    ))
                };
                let name = self.add_index("distance", &layers, make)?.name;
                self.context.explain(format!("make the index {name}, with M0 = {m0}"));
                name
            }
        };
        self.mutate(INDEX, |this| {
            this.catalog.edit_indexes(|indexes| {
                if let Some(Index { body: Body::Distance(index), layers, .. }) = indexes.iter_mut().find(|index| index.name == name)
                    && !index.serve(&mut this.writer, &this.context, &this.indexed.inputs(layers), within)?
                {
                    let budget = index.budget;
                    this.context.warn(format!("the pairs would take index {name} over its budget of {budget} bytes, so they are not stored"));
                }
                Ok(())
            })
        })
    }

    /// The layers as they are now, with all indexes true to them.
    pub(super) fn layers_to_index<const N: usize>(
        &mut self,
        names: [&str; N],
    ) -> Result<[Layer; N]> {
        let mut positions = [0; N];
        for (position, name) in positions.iter_mut().zip(names) {
            *position = self.catalog.position(name)?;
        }
        self.update_indexes()?;
        self.indexed = self.view()?;
        Ok(positions
            .map(|position| Layer::new(self.database.viewing(self.indexed.clone()), position)))
    }

    /// Builds an index on what [`Self::layers_to_index`] gave, in place of one that does its job.
    pub(super) fn add_index(
        &mut self,
        kind: &str,
        layers: &[Layer],
        make: impl FnOnce(u32) -> Body,
    ) -> Result<IndexInfo> {
        let owners: Vec<u32> = layers.iter().map(|layer| layer.input.layer.owner).collect();
        let mut body = make(self.catalog.new_owner()?);
        let is_twin = |index: &&Index| {
            (index.layers == owners || index.layers.iter().rev().eq(&owners))
                && index.body.does_the_job_of(&body)
        };
        if let Some(twin) = self.catalog.indexes.iter().find(is_twin).map(|twin| twin.name.clone())
        {
            self.drop_index(&twin)?;
        }
        let mut stem =
            layers.iter().fold(kind.to_owned(), |stem, layer| format!("{stem}_{}", layer.name()));
        if let Body::Column(index) = &body {
            stem = format!("{stem}_{}", index.column);
        }
        let is_free =
            |name: &str| !self.catalog.indexes.iter().any(|index| names::same(&index.name, name));
        let name = names::first_free(&stem, is_free);
        self.mutate(INDEX, |this| {
            body.derived_mut().build(
                &mut this.writer,
                &this.context,
                &this.indexed.inputs(&owners),
            )?;
            let index = Index { name, layers: owners, body };
            let info = IndexInfo::of(&index, &this.catalog);
            this.catalog.edit_indexes(|indexes| indexes.push(index));
            Ok(info)
        })
    }

    /// Gives a layer another system. The indexes that were measured in the old one are dropped.
    pub(crate) fn change_crs(&mut self, position: usize, crs: Option<Crs>) -> Result<Vec<String>> {
        let entry = &self.catalog.layers[position];
        let is_same = self.catalog.crs(entry).map(|known| &**known) == crs.as_ref();
        let outdated = self
            .catalog
            .indexes
            .iter()
            .filter(|index| !matches!(index.body, Body::Column(_)))
            .filter(|index| !is_same && index.layers.contains(&entry.layer.owner));
        let outdated: Vec<String> = outdated.map(|index| index.name.clone()).collect();
        outdated.iter().try_for_each(|name| self.drop_index(name))?;
        self.catalog.set_crs(position, crs);
        Ok(outdated
            .iter()
            .map(|name| format!("the layer's CRS has changed, so its index {name} was dropped"))
            .collect())
    }

    /// Makes every index true to its layers again.
    pub(super) fn update_indexes(&mut self) -> Result<()> {
        let mut changes = std::mem::take(&mut self.changes);
        changes.retain(|owner, _| {
            self.catalog.indexes.iter().any(|index| index.layers.contains(owner))
        });
        if changes.is_empty() {
            return Ok(());
        }
        for change in changes.values_mut() {
            if let Change::Touched(fids) = change {
                fids.sort_unstable();
                fids.dedup();
            }
        }
        let now = self.view()?;
        let before = std::mem::replace(&mut self.indexed, now.clone());
        // `None` where following the edits would cost more than building anew.
        let edit = |(before, after): (Input, Input)| {
            let touched: &[u32] = match changes.get(&after.layer.owner) {
                None => &[],
                Some(Change::Touched(fids))
                    if fids.len() as u64 <= 64 + after.layer.count() / 4 =>
                {
                    fids
                }
                Some(_) => return None,
            };
            Some(Edit { before, after, touched: touched.into() })
        };
        self.mutate(INDEX, |this| {
            this.catalog.edit_indexes(|indexes| {
                for index in indexes
                    .iter_mut()
                    .filter(|index| index.layers.iter().any(|owner| changes.contains_key(owner)))
                {
                    let inputs = now.inputs(&index.layers);
                    let edits: Option<Vec<Edit>> = before
                        .inputs(&index.layers)
                        .into_iter()
                        .zip(inputs.clone())
                        .map(edit)
                        .collect();
                    let derived = index.body.derived_mut();
                    let updated = match edits {
                        Some(edits) => derived.update(&mut this.writer, &this.context, &edits),
                        None => derived.build(&mut this.writer, &this.context, &inputs),
                    };
                    updated.map_err(|error| error.context(format_args!("index {}", index.name)))?;
                }
                Ok(())
            })
        })
    }
}
