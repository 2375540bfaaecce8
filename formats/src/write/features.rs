//! Chunks as features, for the formats that are written a feature at a time.

use std::sync::Arc;

use strabo_model::columns::{Cell, Chunk};

use super::fields::{Field, make_unique};
use super::pieces::{Encode, PieceSize, PieceWriter};
use super::{OutputFormat, geometry_to_geojson};
use crate::{ColumnType, Geometry, Result, RowWriter, Table, Value};

/// What becomes of a field.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Attribute,
    /// The one geometry of a feature.
    Geometry,
    Wkt,
    GeoJson,
}

type Feature = (Option<Geometry>, Vec<Value>);

pub(super) struct Writer<'a> {
    writer: Box<dyn RowWriter + 'a>,
    roles: Vec<Role>,
    notes: Vec<String>,
}

impl<'a> Writer<'a> {
    /// The first geometry is the feature's. Plain JSON has no features, and holds any geometry
    /// as a member under its own name.
    pub fn new(
        format: OutputFormat,
        name: &str,
        mut fields: Vec<Field>,
        open: impl FnOnce(&Table) -> Result<Box<dyn RowWriter + 'a>>,
    ) -> Result<Self> {
        let is_json = format == OutputFormat::Json;
        let own = fields
            .iter()
            .position(|field| field.geometry().is_some() && (!is_json || field.name == "geometry"));
        let role = |(position, field): (usize, &Field)| match field.geometry() {
            None => Role::Attribute,
            Some(_) if own == Some(position) => Role::Geometry,
            Some(_) if is_json => Role::GeoJson,
            Some(_) => Role::Wkt,
        };
        let roles = fields.iter().enumerate().map(role).collect();
        let geometry = own.and_then(|own| fields.remove(own).geometry().cloned());
        let mut notes = make_unique(&mut fields);
        let mut columns: Vec<_> = fields.iter().map(Field::as_column).collect();
        for (column, _) in
            columns.iter_mut().zip(&fields).filter(|pair| pair.1.geometry().is_some())
        {
            if is_json {
                column.kind = ColumnType::Json;
            } else {
                let name = &column.name;
                notes.push(format!(
                    "column {name:?} is written as WKT, as {format} has one geometry"
                ));
            }
        }
        let has_geometry = geometry.is_some();
        let geometry = geometry.unwrap_or_default();
        let writer = open(&Table {
            name: name.into(),
            columns,
            has_geometry,
            geometry_types: geometry.types,
            dimensions: geometry.dimensions,
            crs: geometry.crs,
        })?;
        Ok(Self { writer, roles, notes })
    }
}

impl PieceWriter for Writer<'_> {
    type Encoded = Vec<Feature>;
    const PIECE: PieceSize = PieceSize { rows: 1 << 11, bytes: 1 << 20 };

    fn start(&mut self, _: &[Chunk]) -> Result<Encode<Vec<Feature>>> {
        let roles = self.roles.clone();
        Ok(Arc::new(move |piece| {
            let rows = piece.iter().flat_map(|chunk| (0..chunk.rows).map(|row| chunk.row(row)));
            rows.map(|cells| feature(cells, &roles)).collect()
        }))
    }

    fn append(&mut self, features: Vec<Feature>) -> Result<()> {
        let mut borrowed = Vec::new();
        features.iter().try_for_each(|(geometry, values)| {
            borrowed.clear();
            borrowed.extend(values);
            self.writer.write(geometry.as_ref(), &borrowed)
        })
    }

    fn finish(self) -> Result<Vec<String>> {
        Ok([self.notes, self.writer.finish()?].concat())
    }
}

fn feature<'a>(cells: impl Iterator<Item = Cell<'a>>, roles: &[Role]) -> Result<Feature> {
    let mut geometry = None;
    let mut values = Vec::with_capacity(roles.len());
    for (cell, role) in cells.zip(roles) {
        match (role, cell) {
            (Role::Geometry, Cell::Blob(wkb)) => geometry = Some(Geometry::from_wkb(wkb)?),
            (Role::Geometry, _) => {}
            (Role::Wkt, Cell::Blob(wkb)) => {
                values.push(Geometry::from_wkb(wkb)?.to_string().into())
            }
            (Role::GeoJson, Cell::Blob(wkb)) => {
                values.push(Value::Json(geometry_to_geojson(&Geometry::from_wkb(wkb)?)));
            }
            _ => values.push(cell.to_value()),
        }
    }
    Ok((geometry, values))
}
