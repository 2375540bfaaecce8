//! GeoParquet 1.1: WKB geometry, Snappy, and a `bbox` column by which readers skip row groups.

mod buffer;

use std::collections::BTreeSet;
use std::io;
use std::path::Path;
use std::sync::Arc;

use parquet::basic::{Compression, Repetition};
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;
use serde_json::json;

use super::OutputFile;
use super::cell::conform;
use super::losses::{Loss, Losses, unused_name};
use crate::{Bounds, ColumnType, Crs, Error, Geometry, GeometryType, Result, Value};
use crate::{RowWriter, Table};
use buffer::Buffer;

const GROUP_ROWS: usize = 1 << 17;
const GROUP_BYTES: usize = 32 << 20;
const GEOMETRY: &str = "geometry";
const EDGES: [&str; 4] = ["xmin", "ymin", "xmax", "ymax"];

pub(super) struct Writer {
    /// Until the first row group is full, whose timestamps decide the schema.
    unstarted: Option<OutputFile>,
    file: Option<SerializedFileWriter<OutputFile>>,
    names: Vec<String>,
    /// Whether each column's timestamps are instants, as its first one is.
    in_utc: Vec<Option<bool>>,
    /// The attributes, then the geometry if any, then the edges of its box if any.
    buffers: Vec<Buffer>,
    group_rows: usize,
    group_bytes: usize,
    geometry: Option<GeometryColumn>,
    losses: Losses,
}

/// What the `geo` metadata says.
struct GeometryColumn {
    crs: Option<Crs>,
    /// The name of the column of boxes. Points get none, as it would outweigh them.
    covering: Option<String>,
    /// Each type that was written, and whether it had Z.
    types: BTreeSet<(GeometryType, bool)>,
    bounds: Option<Bounds>,
}

impl Writer {
    pub(super) fn new(path: &Path, table: &Table) -> Result<Self> {
        let mut losses = Losses::new(table);
        let mut kinds: Vec<_> = table.columns.iter().map(|column| column.kind).collect();
        let geometry = table.has_geometry.then(|| {
            let covered = table.geometry_types != [GeometryType::Point];
            kinds.push(ColumnType::Blob);
            kinds.extend(EDGES.iter().filter(|_| covered).map(|_| ColumnType::Float));
            let covering = covered.then(|| unused_name(table, "bbox"));
            GeometryColumn { crs: table.crs.clone(), covering, types: [].into(), bounds: None }
        });
        Ok(Self {
            unstarted: Some(OutputFile::create(path)?),
            file: None,
            names: losses.names_beside(table, GEOMETRY),
            in_utc: vec![None; table.columns.len()],
            buffers: kinds.into_iter().map(Buffer::new).collect(),
            group_rows: 0,
            group_bytes: 0,
            geometry,
            losses,
        })
    }

    fn schema(&self) -> Result<Type, ParquetError> {
        let mut fields = Vec::new();
        for ((name, in_utc), buffer) in self.names.iter().zip(&self.in_utc).zip(&self.buffers) {
            fields.push(buffer.field(name, Repetition::OPTIONAL, in_utc.unwrap_or(true))?);
        }
        if let Some(geometry) = &self.geometry {
            let (wkb, edges) = (&self.buffers[fields.len()], &self.buffers[fields.len() + 1..]);
            fields.push(wkb.field(GEOMETRY, Repetition::OPTIONAL, false)?);
            if let Some(name) = &geometry.covering {
                let edges = (edges.iter().zip(EDGES))
                    .map(|(buffer, edge)| buffer.field(edge, Repetition::REQUIRED, false))
                    .collect::<Result<_, _>>()?;
                let group = Type::group_type_builder(name).with_repetition(Repetition::OPTIONAL);
                fields.push(Arc::new(group.with_fields(edges).build()?));
            }
        }
        Type::group_type_builder("schema").with_fields(fields).build()
    }

    fn start(&self, file: OutputFile) -> Result<SerializedFileWriter<OutputFile>, ParquetError> {
        let properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            // A column with more distinct values than fit here gains little from a dictionary.
            .set_dictionary_page_size_limit(128 << 10)
            .set_column_dictionary_enabled(GEOMETRY.into(), false)
            .set_column_statistics_enabled(GEOMETRY.into(), EnabledStatistics::None);
        SerializedFileWriter::new(file, Arc::new(self.schema()?), Arc::new(properties.build()))
    }

    /// Writes the rows gathered so far, and hands over the file.
    fn write_group(&mut self) -> Result<SerializedFileWriter<OutputFile>, ParquetError> {
        let mut file = match (self.file.take(), self.unstarted.take()) {
            (Some(file), _) => file,
            (None, Some(file)) => self.start(file)?,
            (None, None) => return Err(ParquetError::General("an earlier write failed".into())),
        };
        if self.group_rows > 0 {
            let mut group = file.next_row_group()?;
            for buffer in &mut self.buffers {
                buffer.drain_into(group.next_column()?.expect("each buffer is in the schema"))?;
            }
            group.close()?;
        }
        (self.group_rows, self.group_bytes) = (0, 0);
        Ok(file)
    }

    fn push_geometry(&mut self, geometry: Option<&Geometry>) {
        let (Some(column), [wkb, edges @ ..]) =
            (&mut self.geometry, &mut self.buffers[self.names.len()..])
        else {
            return;
        };
        self.group_bytes += match geometry {
            Some(geometry) => {
                column.types.insert((geometry.geometry_type(), geometry.dimensions.z));
                if geometry.dimensions.m {
                    self.losses.note("M values are kept, but GeoParquet 1.1 readers may drop them");
                }
                wkb.push_bytes(|out| geometry.write_wkb(out))
            }
            None => wkb.push(&Value::Null),
        };
        let bounds = geometry.and_then(Geometry::bounds);
        column.bounds = column.bounds.into_iter().chain(bounds).reduce(|a, b| a.union(&b));
        for (edge, buffer) in edges.iter_mut().enumerate() {
            self.group_bytes += buffer.push(&bounds.map(|bounds| corners(bounds)[edge]).into());
        }
    }
}

impl RowWriter for Writer {
    fn write(&mut self, geometry: Option<&Geometry>, values: &[&Value]) -> Result<()> {
        for (at, (value, buffer)) in values.iter().zip(&mut self.buffers).enumerate() {
            let value = conform(value, buffer.kind, at, &mut self.losses)?;
            if let Value::Timestamp { offset, .. } = *value {
                if *self.in_utc[at].get_or_insert(offset.is_some()) != offset.is_some() {
                    self.losses.record(at, Loss::LocalAmongZoned);
                }
                if offset.is_some_and(|minutes| minutes != 0) {
                    self.losses.record(at, Loss::OffsetDropped);
                }
            }
            self.group_bytes += buffer.push(&value);
        }
        self.push_geometry(geometry);
        self.group_rows += 1;
        if self.group_rows >= GROUP_ROWS || self.group_bytes >= GROUP_BYTES {
            self.file = Some(self.write_group().map_err(failure)?);
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> Result<Vec<String>> {
        let mut file = self.write_group().map_err(failure)?;
        if let Some(geometry) = &self.geometry {
            let metadata = geometry.metadata(&mut self.losses).to_string();
            file.append_key_value_metadata(KeyValue::new("geo".to_owned(), metadata));
        }
        file.into_inner().map_err(failure)?.commit()?;
        Ok(self.losses.into_notes())
    }
}

impl GeometryColumn {
    fn metadata(&self, losses: &mut Losses) -> serde_json::Value {
        let types: Vec<_> = (self.types.iter())
            .map(|&(kind, has_z)| format!("{kind}{}", if has_z { " Z" } else { "" }))
            .collect();
        let crs = self.crs.as_ref().map(|crs| {
            crs.projjson().and_then(|text| serde_json::from_str(&text).ok()).unwrap_or_else(|| {
                losses.note("the CRS is not written as PROJJSON, so some readers may ignore it");
                json!(crs.wkt().filter(|_| crs.epsg().is_none()).unwrap_or_else(|| crs.to_string()))
            })
        });
        let mut column = json!({"encoding": "WKB", "geometry_types": types, "crs": crs});
        if let Some(bounds) = self.bounds {
            column["bbox"] = json!(corners(bounds));
        }
        if let Some(name) = &self.covering {
            EDGES.iter().for_each(|edge| column["covering"]["bbox"][edge] = json!([name, edge]));
        }
        json!({"version": "1.1.0", "primary_column": GEOMETRY, "columns": {GEOMETRY: column}})
    }
}

fn corners(bounds: Bounds) -> [f64; 4] {
    [bounds.min_x, bounds.min_y, bounds.max_x, bounds.max_y]
}

fn failure(error: ParquetError) -> Error {
    match error {
        ParquetError::External(cause) => match cause.downcast::<io::Error>() {
            Ok(io) => Error::from(*io),
            Err(cause) => Error::invalid(cause),
        },
        other => Error::invalid(other),
    }
    .context("cannot write GeoParquet")
}
