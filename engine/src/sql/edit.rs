//! INSERT, UPDATE and DELETE.

use std::collections::HashSet;
use std::sync::Arc;

use strabo_formats::{Batch, BatchEnd, FeatureSink, Features};
use strabo_model::columns::{Cell, Chunk};
use strabo_query::exec::Context;
use strabo_sql::{Edit, Target};

use super::planned::Planned;
use super::run::Running;
use crate::{ColumnType, Geometry, ImportMode, ImportOptions, Loader, Result, Transaction};

/// Fewer rows are not worth another thread.
const BATCH_ROWS: usize = 64;

/// A statement that edits, and what it edits.
pub(super) struct Writing<'a> {
    pub transaction: &'a mut Transaction,
    pub planned: &'a Planned,
    /// It takes the warnings.
    pub context: &'a Arc<Context>,
}

/// Which of a query's columns go where in a feature.
#[derive(Clone, Default)]
pub(super) struct Shape {
    pub geometry: Option<usize>,
    /// In the order of the loader's columns.
    pub attributes: Vec<usize>,
}

impl Shape {
    pub fn features(&self, chunk: &Chunk) -> Features {
        let geometry =
            |row| self.geometry.map_or(Ok(None), |at| geometry(chunk.columns[at].get(row)));
        let columns = self.attributes.iter().map(|&at| chunk.columns[at].clone()).collect();
        Features::new((0..chunk.rows).map(geometry).collect(), Chunk { rows: chunk.rows, columns })
    }
}

fn geometry(cell: Cell) -> Result<Option<Geometry>> {
    if let Cell::Blob(wkb) = cell { Geometry::from_wkb(wkb).map(Some) } else { Ok(None) }
}

/// The fid that a row of an UPDATE or a DELETE starts with.
fn fid(chunk: &Chunk, row: usize) -> Option<u32> {
    if let Cell::Int(fid) = chunk.columns[0].get(row) { fid.try_into().ok() } else { None }
}

/// Stages a feature for each row, on all threads.
pub(super) fn load(
    loader: &mut Loader,
    shape: &Shape,
    rows: impl Iterator<Item = Result<Chunk>>,
) -> Result<()> {
    let push_each = |loader: &mut Loader, features: Features| {
        features.push_each(|geometry, values| loader.push(geometry?.as_ref(), values).map(drop))
    };
    let end_batches = |loader: &mut Loader, all: bool| {
        while let Some(end) = loader.end_batch(all)? {
            if let BatchEnd::Returned(features) = end {
                push_each(loader, features)?;
            }
        }
        Result::<()>::Ok(())
    };
    for chunk in rows {
        let chunk = chunk?;
        let is_small = chunk.rows < BATCH_ROWS;
        end_batches(loader, is_small)?;
        if is_small {
            push_each(loader, shape.features(&chunk))?;
        } else {
            let shape = shape.clone();
            loader.begin_batch(Batch::new(chunk.memory(), move || Ok(shape.features(&chunk))));
        }
    }
    end_batches(loader, true)
}

impl Writing<'_> {
    pub fn insert(mut self, edit: &Edit, rows: &mut Running) -> Result<u64> {
        let names = self.target_names(edit)?;
        let had_shapes = self.has_had_shapes(edit)?;
        let options = ImportOptions::new().mode(ImportMode::Append);
        let mut loader = self.transaction.loader(&edit.table, &options)?;
        let mut shape = Shape::default();
        for (position, name) in names.iter().enumerate() {
            if let Some(name) = name {
                loader.add_column(name, ColumnType::Null)?;
                shape.attributes.push(position);
            } else {
                shape.geometry = Some(position);
            }
        }
        load(&mut loader, &shape, rows)?;
        let report = loader.finish()?;
        report.warnings.into_iter().for_each(|warning| self.context.warn(warning));
        if !had_shapes && report.features > 0 {
            self.adopt_crs(edit)?;
        }
        Ok(report.features)
    }

    pub fn update(mut self, edit: &Edit, rows: &mut Running) -> Result<u64> {
        let names = self.target_names(edit)?;
        let had_shapes = self.has_had_shapes(edit)?;
        let geometry_column = names.iter().position(Option::is_none);
        // Of several rows that a join gives for a feature, the first is used.
        let mut changed = HashSet::new();
        self.transaction.all_or_broken(|transaction| {
            for chunk in rows {
                let chunk = chunk?;
                for row in 0..chunk.rows {
                    let Some(fid) = fid(&chunk, row).filter(|&fid| changed.insert(fid)) else {
                        continue;
                    };
                    let cells = chunk.row(row).skip(1);
                    if names.len() > usize::from(geometry_column.is_some()) {
                        let named = names.iter().zip(cells.clone());
                        let values =
                            named.filter_map(|(name, it)| Some((name.as_ref()?, it.to_value())));
                        transaction.set_attributes(&edit.table, fid.into(), values)?;
                    }
                    if let Some(cell) = geometry_column.and_then(|at| cells.clone().nth(at)) {
                        transaction.set_geometry(
                            &edit.table,
                            fid.into(),
                            geometry(cell)?.as_ref(),
                        )?;
                    }
                }
            }
            Ok(())
        })?;
        if !had_shapes && !changed.is_empty() {
            self.adopt_crs(edit)?;
        }
        Ok(changed.len() as u64)
    }

    pub fn delete(self, edit: &Edit, rows: &mut Running) -> Result<u64> {
        let mut fids = Vec::new();
        for chunk in rows {
            let chunk = chunk?;
            fids.extend((0..chunk.rows).filter_map(|row| fid(&chunk, row)));
        }
        let mut seen = HashSet::new();
        fids.retain(|&fid| seen.insert(fid));
        self.transaction.delete_all(self.transaction.catalog.position(&edit.table)?, fids)
    }

    /// The name of each attribute that is written, and `None` for the geometry.
    fn target_names(&self, edit: &Edit) -> Result<Vec<Option<String>>> {
        let catalog = &self.transaction.catalog;
        let columns = &catalog.layers[catalog.position(&edit.table)?].layer.schema.columns;
        let name = |target: &Target| match target {
            Target::Attribute(position) => Some(columns[*position].name.clone()),
            Target::Fid | Target::Geometry => None,
        };
        Ok(edit.targets.iter().map(name).collect())
    }

    fn has_had_shapes(&self, edit: &Edit) -> Result<bool> {
        let catalog = &self.transaction.catalog;
        Ok(catalog.layers[catalog.position(&edit.table)?].has_had_shapes())
    }

    /// A layer without a CRS takes that of its first geometry.
    fn adopt_crs(&mut self, edit: &Edit) -> Result<()> {
        let catalog = &self.transaction.catalog;
        let position = catalog.position(&edit.table)?;
        let mut written = edit.targets.iter().rev().zip(edit.query.columns.iter().rev());
        let column = written.find(|(target, _)| **target == Target::Geometry);
        let crs = column.and_then(|(_, column)| self.planned.crs(column.ty));
        if crs.is_some() && catalog.crs(&catalog.layers[position]).is_none() {
            let warnings = self.transaction.change_crs(position, crs)?;
            warnings.into_iter().for_each(|warning| self.context.warn(warning));
        }
        Ok(())
    }
}
