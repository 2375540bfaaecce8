//! CREATE, ALTER and DROP.

use strabo_formats::FeatureSink;
use strabo_model::columns::{Cell, Chunk};
use strabo_query::names;
use strabo_query::relational::Kept;
use strabo_sql::{Action, Alteration, OutputColumn};

use super::edit::{Shape, Writing, load};
use super::run::Running;
use crate::{ColumnType, Error, ImportMode, ImportOptions, Result};

/// Returns the number of features of a layer that is made from a query.
pub(super) fn apply(
    mut writing: Writing,
    action: &Action,
    rows: Option<&mut Running>,
) -> Result<Option<u64>> {
    match action {
        Action::CreateTable { name, is_optional: true, .. } if writing.has_layer(name) => {}
        Action::CreateTable { name, columns, replaces, .. } => {
            let has_query = rows.is_some();
            let features = writing.create_table(name, columns, *replaces, rows)?;
            return Ok(has_query.then_some(features));
        }
        Action::Alter { table, is_optional: true, .. } if !writing.has_layer(table) => {}
        Action::Alter { table, changes, .. } => {
            let position = writing.transaction.catalog.position(table)?;
            let Writing { transaction, planned, context } = writing;
            let alter = |transaction: &mut _| {
                let mut writing = Writing { transaction, planned, context };
                changes.iter().try_for_each(|change| writing.alter(position, change))
            };
            // Each change is checked before it is made, but an earlier one would stay.
            if changes.len() > 1 { transaction.all_or_broken(alter)? } else { alter(transaction)? }
        }
        Action::Drop { names, are_indexes, is_optional } => {
            writing.drop_all(names, *are_indexes, *is_optional)?;
        }
        Action::CreateIndex { name, table, column, is_optional } => {
            writing.create_index(name.as_deref(), table, column.as_deref(), *is_optional)?;
        }
        _ => return Err(Error::invalid("this statement defines nothing")),
    }
    Ok(None)
}

/// The column of a new layer that becomes its geometry: the one so called, or else the first.
fn geometry_among(columns: &[OutputColumn]) -> Option<usize> {
    let mut spatial = (0..columns.len()).filter(|&at| columns[at].ty.is_spatial());
    spatial.clone().find(|&at| names::same(&columns[at].name, "geometry")).or(spatial.next())
}

/// The cells of a column as fids, if they are all different and in range.
fn are_fids(rows: &Kept, column: usize) -> Result<bool> {
    let mut fids = Vec::new();
    for chunk in rows.chunks() {
        for cell in chunk?.columns[column].iter() {
            match cell {
                Cell::Int(fid @ 1..=0xffff_fffe) => fids.push(fid as u32),
                _ => return Ok(false),
            }
        }
    }
    fids.sort_unstable();
    Ok(fids.is_sorted_by(|one, next| one < next))
}

impl Writing<'_> {
    fn has_layer(&self, name: &str) -> bool {
        self.transaction.catalog.position(name).is_ok()
    }

    fn has_index(&self, name: &str) -> bool {
        self.transaction.catalog.indexes.iter().any(|index| names::same(&index.name, name))
    }

    fn create_table(
        &mut self,
        name: &str,
        columns: &[OutputColumn],
        replaces: bool,
        rows: Option<&mut Running>,
    ) -> Result<u64> {
        if !replaces {
            self.transaction.catalog.check_new_name(name)?;
        }
        let mut rows: Box<dyn Iterator<Item = Result<Chunk>>> =
            Box::new(rows.into_iter().flatten());
        let mut fids = columns.iter().position(|column| names::same(&column.name, "fid"));
        if let Some(column) = fids {
            let kept = Kept::new(rows, self.context)?;
            fids = are_fids(&kept, column)?.then_some(column);
            rows = Box::new(kept.chunks());
        }

        let mut shape = Shape { geometry: geometry_among(columns), attributes: Vec::new() };
        let options = ImportOptions::new().mode(ImportMode::Replace);
        let mut loader = self.transaction.loader(name, &options)?;
        for (position, column) in columns.iter().enumerate() {
            if shape.geometry == Some(position) {
                loader.name_geometry(&column.name);
                self.planned.crs(column.ty).map(|crs| loader.set_crs(crs)).transpose()?;
            } else if fids != Some(position) {
                loader.add_column(&column.name, column.ty.stored())?;
                shape.attributes.push(position);
                if column.ty.is_spatial() {
                    self.context.warn(kept_as_wkb(column));
                }
            }
        }
        match fids {
            None => load(&mut loader, &shape, rows)?,
            Some(column) => rows.try_for_each(|chunk| {
                let chunk = chunk?;
                let mut fids = chunk.columns[column].iter().filter_map(Cell::as_f64);
                shape.features(&chunk).push_each(|geometry, values| {
                    let fid = fids.next().unwrap_or_default() as u64;
                    loader.push_as(fid, geometry?.as_ref(), values)
                })
            })?,
        }
        let report = loader.finish()?;
        report.warnings.into_iter().for_each(|warning| self.context.warn(warning));
        Ok(report.features)
    }

    fn alter(&mut self, position: usize, change: &Alteration) -> Result<()> {
        let entry = &self.transaction.catalog.layers[position];
        let find = |name: &str| names::position(entry.layer.schema.names(), name);
        let is_geometry = |name: &str| {
            let own = ["geometry"].into_iter().chain(entry.geometry_name.as_deref());
            find(name).is_none() && entry.has_geometry() && names::position(own, name).is_some()
        };
        let is_taken =
            |name: &str| find(name).is_some() || is_geometry(name) || names::same(name, "fid");
        let taken = |name| Error::invalid(format_args!("there already is a column {name:?}"));
        match change {
            Alteration::Rename(name) => self.transaction.rename_layer(position, name),
            Alteration::AddColumn { column, is_optional } if is_taken(&column.name) => {
                if *is_optional {
                    Ok(())
                } else {
                    Err(taken(&column.name))
                }
            }
            Alteration::AddColumn { column, .. } if column.ty.is_spatial() => {
                if entry.has_geometry() {
                    self.context.warn(kept_as_wkb(column));
                    return self.transaction.add_column(position, &column.name, ColumnType::Blob);
                }
                self.transaction.change_crs(position, self.planned.crs(column.ty))?;
                self.transaction.name_geometry(position, &column.name)
            }
            Alteration::AddColumn { column, .. } => {
                self.transaction.add_column(position, &column.name, column.ty.stored())
            }
            Alteration::DropColumn { name, .. }
                if is_geometry(name) || names::same(name, "fid") =>
            {
                Err(Error::invalid(
                    "a layer keeps its fid and its geometry: only attributes can go",
                ))
            }
            Alteration::DropColumn { name, is_optional: true } if find(name).is_none() => Ok(()),
            Alteration::DropColumn { name, .. } => {
                let column = entry.layer.schema.column(name)?;
                self.transaction.drop_column(position, column)
            }
            Alteration::RenameColumn { old, new } if is_geometry(old) => {
                if is_taken(new) && !is_geometry(new) {
                    return Err(taken(new));
                }
                self.transaction.name_geometry(position, new)
            }
            Alteration::RenameColumn { old, new } => {
                let column = entry.layer.schema.column(old)?;
                if is_taken(new) && find(new) != Some(column) {
                    return Err(taken(new));
                }
                self.transaction.rename_column(position, column, new)
            }
        }
    }

    fn drop_all(&mut self, all: &[String], are_indexes: bool, is_optional: bool) -> Result<()> {
        let exists = |this: &Self, name: &str| {
            if are_indexes { this.has_index(name) } else { this.has_layer(name) }
        };
        // The first that is missing gives the error, before any is dropped.
        let missing = all.iter().find(|name| !is_optional && !exists(self, name));
        for name in missing.into_iter().chain(all) {
            if missing.is_none() && !exists(self, name) {
                continue;
            }
            if are_indexes {
                self.transaction.drop_index(name)?;
            } else {
                self.transaction.drop_layer(name)?;
            }
        }
        Ok(())
    }

    fn create_index(
        &mut self,
        name: Option<&str>,
        table: &str,
        column: Option<&str>,
        is_optional: bool,
    ) -> Result<()> {
        if let Some(name) = name.filter(|name| self.has_index(name)) {
            let taken = Error::invalid(format_args!("there already is an index {name:?}"));
            return if is_optional { Ok(()) } else { Err(taken) };
        }
        let Some(column) = column else {
            self.context.warn("fids and geometry always have an index, so none was made".into());
            return Ok(());
        };
        let made = self.transaction.create_column_index(table, column)?;
        if let Some(name) = name {
            self.transaction.catalog.edit_indexes(|indexes| {
                let own = indexes.iter_mut().filter(|index| index.name == made.name);
                own.for_each(|index| index.name = name.into());
            });
        }
        Ok(())
    }
}

fn kept_as_wkb(column: &OutputColumn) -> String {
    format!("a layer has one geometry, so the column {} is stored as WKB", column.name)
}
