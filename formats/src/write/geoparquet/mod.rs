//! GeoParquet 1.1: WKB geometry, Snappy, and a `bbox` column by which readers skip row groups.

mod buffer;
mod group;

use std::io;
use std::path::Path;
use std::sync::Arc;

use parquet::basic::{Compression, Repetition};
use parquet::errors::ParquetError;
use parquet::file::metadata::KeyValue;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::{SchemaDescriptor, Type};
use serde_json::json;
use strabo_model::columns::{Cell, Chunk};

use super::OutputFile;
use super::fields::Field;
use super::losses::{Losses, unused_name};
use super::pieces::{Encode, PieceSize, PieceWriter};
use crate::stream::WRITER;
use crate::{Bounds, ColumnType, Crs, Error, GeometryType, Result, Table};
use buffer::leaf;
use group::{Group, Plan, Seen, stored_type};

const EDGES: [&str; 4] = ["xmin", "ymin", "xmax", "ymax"];

pub(super) struct Writer {
    /// Until the first row group is there, whose timestamps decide the schema.
    unstarted: Option<OutputFile>,
    file: Option<SerializedFileWriter<OutputFile>>,
    fields: Vec<Field>,
    /// The first geometry, and the name of its column of boxes. Points get none, as it would
    /// outweigh them.
    covering: Option<(usize, String)>,
    seen: Vec<Seen>,
    losses: Losses,
}

impl Writer {
    pub(super) fn new(path: &Path, fields: Vec<Field>) -> Result<Self> {
        let columns = fields.iter().map(Field::as_column).collect();
        let table = Table { columns, ..Table::default() };
        let first = fields.iter().enumerate().find_map(|(at, field)| Some((at, field.geometry()?)));
        let covered = first.filter(|(_, geometry)| geometry.types != [GeometryType::Point]);
        Ok(Self {
            unstarted: Some(OutputFile::create(path)?),
            file: None,
            covering: covered.map(|(position, _)| (position, unused_name(&table, "bbox"))),
            seen: vec![Seen::default(); fields.len()],
            losses: Losses::new(&table),
            fields,
        })
    }

    fn schema(&self, in_utc: &[bool]) -> Result<Type, ParquetError> {
        let mut leaves = Vec::new();
        for (field, &in_utc) in self.fields.iter().zip(in_utc) {
            leaves.push(leaf(&field.name, stored_type(field), Repetition::OPTIONAL, in_utc)?);
        }
        if let Some((_, name)) = &self.covering {
            let edge = |name| leaf(name, ColumnType::Float, Repetition::REQUIRED, false);
            let edges = EDGES.into_iter().map(edge).collect::<Result<_, _>>()?;
            let group = Type::group_type_builder(name).with_repetition(Repetition::OPTIONAL);
            leaves.push(Arc::new(group.with_fields(edges).build()?));
        }
        Type::group_type_builder("schema").with_fields(leaves).build()
    }

    fn properties(&self) -> WriterProperties {
        let mut properties = WriterProperties::builder()
            .set_compression(Compression::SNAPPY)
            // A column with more distinct values than fit here gains little from a dictionary.
            .set_dictionary_page_size_limit(128 << 10);
        for field in self.fields.iter().filter(|field| field.geometry().is_some()) {
            properties = properties
                .set_column_dictionary_enabled(field.name.clone().into(), false)
                .set_column_statistics_enabled(field.name.clone().into(), EnabledStatistics::None);
        }
        properties.build()
    }

    /// The `geo` metadata, if there is any geometry.
    fn metadata(&mut self) -> Option<serde_json::Value> {
        let mut columns = serde_json::Map::new();
        for (field, seen) in self.fields.iter().zip(&self.seen) {
            if let Some(geometry) = field.geometry() {
                let column = describe(seen, geometry.crs.as_ref(), &mut self.losses);
                columns.insert(field.name.clone(), column);
            }
        }
        let primary = &self.fields.iter().find(|field| field.geometry().is_some())?.name;
        if let Some((_, name)) = &self.covering {
            let covering = &mut columns[primary]["covering"]["bbox"];
            EDGES.iter().for_each(|edge| covering[edge] = json!([name, edge]));
        }
        Some(json!({"version": "1.1.0", "primary_column": primary, "columns": columns}))
    }
}

impl PieceWriter for Writer {
    type Encoded = Group;
    const PIECE: PieceSize = PieceSize { rows: 1 << 16, bytes: 32 << 20 };

    fn start(&mut self, first: &[Chunk]) -> Result<Encode<Group>> {
        let is_instant = |(position, field): (usize, &Field)| {
            let mut cells = first.iter().flat_map(|chunk| chunk.columns[position].iter());
            stored_type(field) == ColumnType::Timestamp
                && !matches!(cells.find(|cell| !cell.is_null()), Some(Cell::Timestamp(_, None)))
        };
        let in_utc: Vec<bool> = self.fields.iter().enumerate().map(is_instant).collect();
        let schema = Arc::new(self.schema(&in_utc).map_err(failure)?);
        let properties = Arc::new(self.properties());
        let file = self.unstarted.take().expect("it is started once");
        let file = SerializedFileWriter::new(file, schema.clone(), properties.clone());
        self.file = Some(file.map_err(failure)?);
        let plan = Plan {
            fields: self.fields.clone(),
            in_utc,
            covered: self.covering.as_ref().map(|(position, _)| *position),
            schema: SchemaDescriptor::new(schema),
            properties,
        };
        Ok(Arc::new(move |piece| plan.encode(piece)))
    }

    fn append(&mut self, group: Group) -> Result<()> {
        let file = self.file.as_mut().expect("it is started");
        let mut writer = file.next_row_group().map_err(failure)?;
        for (pages, closed) in group.columns {
            writer.append_column(&pages, closed).map_err(failure)?;
        }
        writer.close().map_err(failure)?;
        self.seen.iter_mut().zip(group.seen).for_each(|(all, some)| all.add(some));
        self.losses.absorb(group.losses);
        Ok(())
    }

    fn finish(mut self) -> Result<Vec<String>> {
        let mut file = self.file.take().expect("it is started");
        if let Some(metadata) = self.metadata() {
            file.append_key_value_metadata(KeyValue::new("geo".to_owned(), metadata.to_string()));
        }
        file.append_key_value_metadata(KeyValue::new("writer".to_owned(), WRITER.to_owned()));
        file.into_inner().map_err(failure)?.commit()?;
        Ok(self.losses.into_notes())
    }
}

/// What the `geo` metadata says of one column.
fn describe(seen: &Seen, crs: Option<&Crs>, losses: &mut Losses) -> serde_json::Value {
    let types: Vec<_> = (seen.types.iter())
        .map(|&(kind, has_z)| format!("{kind}{}", if has_z { " Z" } else { "" }))
        .collect();
    let crs = crs.map(|crs| {
        crs.projjson().and_then(|text| serde_json::from_str(&text).ok()).unwrap_or_else(|| {
            losses.note("the CRS is not written as PROJJSON, so some readers may ignore it");
            json!(crs.wkt().filter(|_| crs.epsg().is_none()).unwrap_or_else(|| crs.to_string()))
        })
    });
    let mut column = json!({"encoding": "WKB", "geometry_types": types, "crs": crs});
    if let Some(bounds) = seen.bounds {
        column["bbox"] = json!(corners(bounds));
    }
    column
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
