//! Loading an Arrow stream as a layer.

use std::sync::Arc;

use arrow_array::ffi_stream::RecordBatchStreamReader;
use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::{ArrowError, Field, Schema};
use pyo3::prelude::*;
use pyo3::types::PyCapsule;
use serde_json::Value as Json;
use strabo::internal::{Batch, BatchEnd, Chunk, FeatureSink, Features};
use strabo::{ColumnType, Error, Result};

use super::{EXTENSION_METADATA, EXTENSION_NAME, STREAM, attributes, geometry};
use crate::failure::Outcome;
use crate::given::Loading;

/// What one thread stores at a time.
const BATCH_ROWS: usize = 1 << 13;
const BATCH_BYTES: usize = 1 << 20;
/// A slice of a list array seems as large as the whole.
const MIN_BATCH_ROWS: usize = 64;

/// A stream, and which of its columns is the geometry.
pub struct Incoming {
    reader: RecordBatchStreamReader,
    /// Unless it is to be found among the attributes, or there is none.
    geometry: Option<usize>,
    /// Such as `wkb` or `polygon`, if the stream says.
    encoding: Option<String>,
    crs: Option<String>,
}

fn unreadable(error: ArrowError) -> Error {
    Error::invalid(format_args!("the Arrow stream cannot be read: {error}"))
}

impl Incoming {
    /// Takes the stream out of what `__arrow_c_stream__` has returned.
    pub fn take(capsule: &Bound<PyAny>, loading: &Loading) -> Outcome<Self> {
        let capsule = capsule.cast::<PyCapsule>().map_err(PyErr::from)?;
        let stream = capsule.pointer_checked(Some(STREAM))?.cast().as_ptr();
        #[allow(unsafe_code, reason = "Arrow's C interface")]
        // SAFETY: a capsule of this name holds an `ArrowArrayStream`, and lives through the call.
        // That moves the stream out and leaves a released one, as the interface asks of a consumer.
        let reader = unsafe { RecordBatchStreamReader::from_raw(stream) }.map_err(unreadable)?;

        let schema = reader.schema();
        // A table that was read from GeoParquet describes its geometry as that format does.
        let geo = json_in(schema.metadata().get("geo"));
        let named = loading.geometry.as_deref().or(geo["primary_column"].as_str());
        let is_one_column = loading.xy.is_none() && !loading.no_geometry;
        let Some(geometry) = find_geometry(&schema, named).filter(|_| is_one_column) else {
            return Ok(Self { reader, geometry: None, encoding: None, crs: None });
        };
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
        let crs = crs.filter(|_| loading.crs.is_none());
        Ok(Self { reader, geometry: Some(geometry), encoding, crs })
    }

    pub fn has_geometry(&self) -> bool {
        self.geometry.is_some()
    }

    pub fn load(self, sink: &mut dyn FeatureSink) -> Result<()> {
        if let Some(crs) = &self.crs {
            sink.set_crs(crs.parse()?)?;
        }
        let schema = self.reader.schema();
        let mut columns = Vec::new();
        for (column, field) in
            schema.fields().iter().enumerate().filter(|&(at, _)| Some(at) != self.geometry)
        {
            let kind = attributes::column_type(field).map_err(|error| about(field, error))?;
            sink.add_column(field.name(), kind)?;
            columns.push((column, kind));
        }
        let layout = Arc::new(Layout { columns, geometry: self.geometry, encoding: self.encoding });
        let mut begun = 0;
        let mut ended = 0;
        for batch in self.reader {
            let batch = batch.map_err(unreadable)?;
            let row_bytes = bytes_in(&batch).div_ceil(batch.num_rows().max(1)).max(1);
            let step = (BATCH_BYTES / row_bytes).clamp(MIN_BATCH_ROWS, BATCH_ROWS);
            for start in (0..batch.num_rows()).step_by(step) {
                let part = batch.slice(start, step.min(batch.num_rows() - start));
                let layout = layout.clone();
                let before = begun;
                begun += part.num_rows();
                let bytes = row_bytes * part.num_rows();
                let batch = Batch::new(bytes, move || layout.features(&part, before));
                if let Some(refused) = sink.begin_batch(batch) {
                    push_each(sink, refused.decode()?, &mut ended)?;
                }
                end_batches(sink, false, &mut ended)?;
            }
        }
        end_batches(sink, true, &mut ended)
    }
}

/// What the columns of a stream are.
struct Layout {
    /// The position and type of each attribute.
    columns: Vec<(usize, ColumnType)>,
    geometry: Option<usize>,
    encoding: Option<String>,
}

impl Layout {
    /// The rows of a batch that comes after so many others.
    fn features(&self, batch: &RecordBatch, before: usize) -> Result<Features> {
        let field = |column: usize| batch.schema_ref().field(column);
        let rows = batch.num_rows();
        let geometries = match self.geometry {
            Some(column) => {
                let shapes = geometry::reader(batch.column(column), self.encoding.as_deref());
                (0..rows).map(shapes.map_err(|error| about(field(column), error))?).collect()
            }
            None => (0..rows).map(|_| Ok(None)).collect(),
        };
        let column = |&(column, kind): &(usize, ColumnType)| {
            attributes::column(batch.column(column), kind).map_err(|(row, error)| {
                about(field(column), error).context(format_args!("feature {}", before + row + 1))
            })
        };
        let columns = self.columns.iter().map(column).collect::<Result<_>>()?;
        Ok(Features::new(geometries, Chunk { rows, columns }))
    }
}

/// `ended` counts the features of the batches that have.
fn end_batches(sink: &mut dyn FeatureSink, all: bool, ended: &mut u64) -> Result<()> {
    while let Some(end) = sink.end_batch(all)? {
        match end {
            BatchEnd::Added(features) => *ended += features,
            BatchEnd::Returned(features) => push_each(sink, features, ended)?,
        }
    }
    Ok(())
}

fn push_each(sink: &mut dyn FeatureSink, features: Features, ended: &mut u64) -> Result<()> {
    features.push_each(|geometry, values| {
        *ended += 1;
        match geometry {
            Ok(geometry) => sink.push(geometry, values),
            Err(error) => sink.reject(error.context(format_args!("feature {ended}"))),
        }
    })
}

/// The bytes of its rows. Its buffers may hold those of other batches too.
fn bytes_in(batch: &RecordBatch) -> usize {
    batch.columns().iter().map(|column| column.to_data().get_slice_memory_size().unwrap_or(0)).sum()
}

fn about(field: &Field, error: Error) -> Error {
    error.context(format_args!("column {:?}", field.name()))
}

fn json_in(text: Option<&String>) -> Json {
    text.and_then(|text| serde_json::from_str(text).ok()).unwrap_or_default()
}

fn geoarrow_name(field: &Field) -> Option<&str> {
    let name = field.metadata().get(EXTENSION_NAME)?;
    name.strip_prefix("geoarrow.").or(name.strip_prefix("ogc."))
}

/// The column that is named, or else the first that is marked or called as a geometry.
fn find_geometry(schema: &Schema, named: Option<&str>) -> Option<usize> {
    let find = |test: &dyn Fn(&Field) -> bool| schema.fields().iter().position(|field| test(field));
    let is_usual =
        |field: &Field| ["geometry", "geom", "wkb", "wkt"].contains(&&*field.name().to_lowercase());
    match named {
        Some(name) => find(&|field| field.name() == name),
        None => find(&|field| geoarrow_name(field).is_some()).or_else(|| find(&is_usual)),
    }
}
