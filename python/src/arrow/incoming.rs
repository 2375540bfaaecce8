//! Loading an Arrow stream as a layer.

use arrow_array::RecordBatchReader;
use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_schema::{ArrowError, Field, Schema};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use serde_json::Value as Json;
use strabo::{ColumnType, Error, ImportReport, Loader, Result, Value};

use super::{EXTENSION_METADATA, EXTENSION_NAME, STREAM, attributes, geometry};
use crate::failure::Outcome;

/// A stream, and which of its columns is the geometry.
pub struct Incoming {
    reader: RecordBatchStreamReader,
    geometry: usize,
    /// Such as `wkb` or `polygon`, if the stream says.
    encoding: Option<String>,
    crs: Option<String>,
}

fn unreadable(error: ArrowError) -> Error {
    Error::invalid(format_args!("the Arrow stream cannot be read: {error}"))
}

impl Incoming {
    /// Takes the stream out of what `__arrow_c_stream__` has returned.
    pub fn take(capsule: &Bound<PyAny>, geometry: Option<&str>) -> Outcome<Self> {
        let capsule = capsule.cast::<PyCapsule>().map_err(PyErr::from)?;
        let stream = capsule.pointer_checked(Some(STREAM))?.cast().as_ptr();
        #[allow(unsafe_code, reason = "Arrow's C interface")]
        // SAFETY: a capsule of this name holds an `ArrowArrayStream`, and lives through the call.
        // That moves the stream out and leaves a released one, as the interface asks of a consumer.
        let reader = unsafe { RecordBatchStreamReader::from_raw(stream) }.map_err(unreadable)?;

        let schema = reader.schema();
        // A table that was read from GeoParquet describes its geometry as that format does.
        let geo = json_in(schema.metadata().get("geo"));
        let geometry = find_geometry(&schema, geometry.or(geo["primary_column"].as_str()))?;
        let field = schema.field(geometry);
        let described = &geo["columns"][field.name()];
        let encoding =
            geoarrow_name(field).or(described["encoding"].as_str()).map(str::to_lowercase);
        let crs = match (
            json_in(field.metadata().get(EXTENSION_METADATA)).get("crs"),
            described.get("crs"),
        ) {
            (Some(crs), _) | (None, Some(crs)) => match crs {
                Json::Null => None,
                Json::String(text) => Some(text.clone()),
                projjson => Some(projjson.to_string()),
            },
            (None, None) => described.is_object().then(|| "OGC:CRS84".into()),
        };
        Ok(Self { reader, geometry, encoding, crs })
    }

    /// The system that the stream says its coordinates are in.
    pub fn crs(&self) -> Option<String> {
        self.crs.clone()
    }

    pub fn load(self, mut loader: Loader) -> Result<ImportReport> {
        let schema = self.reader.schema();
        let about = |column: usize| {
            let name = schema.field(column).name();
            move |error: Error| error.context(format_args!("column {name:?}"))
        };
        let mut columns: Vec<(usize, ColumnType)> = Vec::new();
        for (column, field) in
            schema.fields().iter().enumerate().filter(|&(at, _)| at != self.geometry)
        {
            let kind = attributes::column_type(field).map_err(about(column))?;
            loader.add_column(field.name(), kind)?;
            columns.push((column, kind));
        }
        let (mut values, mut number) = (Vec::new(), 0u64);
        for batch in self.reader {
            let batch = batch.map_err(unreadable)?;
            let shapes = geometry::reader(batch.column(self.geometry), self.encoding.as_deref());
            let shapes = shapes.map_err(about(self.geometry))?;
            let cells = columns.iter().map(|&(column, _)| attributes::reader(batch.column(column)));
            let cells = cells.collect::<Result<Vec<_>>>()?;
            for row in 0..batch.num_rows() {
                number += 1;
                let here = |error: Error| error.context(format_args!("feature {number}"));
                values.clear();
                for (cell, &(column, kind)) in cells.iter().zip(&columns) {
                    values.push(match cell(row).map_err(about(column)).map_err(here)? {
                        Value::Text(text) if kind == ColumnType::Json => {
                            attributes::checked_json(text)
                        }
                        value => value,
                    });
                }
                loader.push(shapes(row).map_err(here)?.as_ref(), &values)?;
            }
        }
        loader.finish()
    }
}

fn json_in(text: Option<&String>) -> Json {
    text.and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default()
}

fn geoarrow_name(field: &Field) -> Option<&str> {
    let name = field.metadata().get(EXTENSION_NAME)?;
    name.strip_prefix("geoarrow.").or(name.strip_prefix("ogc."))
}

/// The column that is named, or else the first that is marked or called as a geometry.
fn find_geometry(schema: &Schema, named: Option<&str>) -> Result<usize> {
    let find = |test: &dyn Fn(&Field) -> bool| schema.fields().iter().position(|field| test(field));
    let is_usual =
        |field: &Field| ["geometry", "geom", "wkb", "wkt"].contains(&&*field.name().to_lowercase());
    let found = match named {
        Some(name) => find(&|field| field.name() == name),
        None => find(&|field| geoarrow_name(field).is_some()).or_else(|| find(&is_usual)),
    };
    found.ok_or_else(|| {
        let names: Vec<_> = schema.fields().iter().map(|field| field.name()).collect();
        Error::invalid(format_args!(
            "the geometry column was not found: with `geometry`, name one of {names:?}"
        ))
    })
}
