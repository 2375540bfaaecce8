//! A layer in a GeoPackage.
//!
//! A new file is built aside and renamed. An existing GeoPackage is changed in place, in one
//! SQLite transaction, so its other layers stay and programs that have it open see the change.

mod catalog;
mod index;

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use chrono::{DateTime, SecondsFormat};
use rusqlite::types::Null;
use rusqlite::{Connection, OpenFlags, Statement};
use tempfile::TempPath;

use super::OutputFile;
use super::cell::conform;
use super::losses::{Loss, Losses, unused_name};
use crate::sqlite::{self, has_column, quoted};
use crate::{ColumnType, Error, Geometry, GeometryType, Result, Value};
use crate::{RowWriter, Table};
use catalog::GeometryColumn;
use index::Index;

/// "GPKG", version 1.3. A file that is not yet in place needs no journal.
const NEW_FILE: &str = "PRAGMA application_id = 0x47504B47; PRAGMA user_version = 10300;
                        PRAGMA journal_mode = OFF; PRAGMA synchronous = OFF";

pub(super) struct Writer {
    /// Closing it rolls the transaction back. It goes before the files beneath it.
    db: Connection,
    new_file: Option<NewFile>,
    layer: String,
    kinds: Vec<ColumnType>,
    geometry: Option<GeometryColumn>,
    index: Option<Index>,
    insert: String,
    blob: Vec<u8>,
    losses: Losses,
}

struct NewFile {
    output: OutputFile,
    /// Where SQLite works when the output is a pipe or a device.
    scratch: Option<TempPath>,
}

impl Writer {
    pub(super) fn new(path: &Path, table: &Table) -> Result<Self> {
        let (db, new_file) = open(path)?;
        let mut writer = Self {
            db,
            new_file,
            layer: layer_name(path, table),
            kinds: table.columns.iter().map(|column| column.kind).collect(),
            geometry: None,
            index: None,
            insert: String::new(),
            blob: Vec::new(),
            losses: Losses::new(table),
        };
        writer.create_layer(table).map_err(failure)?;
        Ok(writer)
    }

    fn create_layer(&mut self, table: &Table) -> rusqlite::Result<()> {
        let (db, layer) = (&self.db, &self.layer);
        db.execute_batch("PRAGMA foreign_keys = OFF; PRAGMA cache_size = -65536; BEGIN IMMEDIATE")?;
        catalog::create_tables(db)?;
        if catalog::remove_layer(db, layer)? {
            self.losses.note(&format!("the GeoPackage's earlier layer {layer:?} is replaced"));
        }
        let mut columns: Vec<(String, &str)> = Vec::new();
        for column in &table.columns {
            columns.push((quoted(&column.name), type_name(column.kind)));
            if column.kind == ColumnType::Json {
                catalog::mark_as_json(db, layer, &column.name)?;
            }
        }
        if table.has_geometry {
            let column = self.geometry.insert(GeometryColumn {
                name: unused_name(table, "geom"),
                type_name: match table.geometry_types[..] {
                    [only] => only.to_string().to_uppercase(),
                    _ => "GEOMETRY".to_owned(),
                },
                srs_id: catalog::add_system(db, table.crs.as_ref())?,
                count: 0,
                with_z: 0,
                with_m: 0,
                bounds: None,
            });
            columns.push((quoted(&column.name), &column.type_name));
        }
        let mut places = vec!["?"; columns.len()];
        const KEY: &str = "INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL";
        let key = match table.columns.first() {
            Some(first) if first.name == "fid" && first.kind == ColumnType::Int => {
                columns[0].1 = KEY;
                first.name.clone()
            }
            // The fids of a join repeat, so its rows are numbered afresh.
            _ => {
                columns.insert(0, (unused_name(table, "fid"), KEY));
                places.insert(0, "NULL");
                unused_name(table, "fid")
            }
        };
        let columns: Vec<_> = columns.iter().map(|(name, kind)| format!("{name} {kind}")).collect();
        self.insert = format!("INSERT INTO {} VALUES ({})", quoted(layer), places.join(", "));
        db.execute(&format!("CREATE TABLE {} ({})", quoted(layer), columns.join(", ")), [])?;
        if let Some(column) = &self.geometry {
            self.index = Some(Index::create(db, layer, &column.name, &key)?);
        }
        Ok(())
    }
}

impl RowWriter for Writer {
    fn write(&mut self, geometry: Option<&Geometry>, values: &[&Value]) -> Result<()> {
        let mut insert = self.db.prepare_cached(&self.insert).map_err(failure)?;
        for (at, (value, kind)) in values.iter().zip(&self.kinds).enumerate() {
            let value = conform(value, *kind, at, &mut self.losses)?;
            losses_of(&value).for_each(|loss| self.losses.record(at, loss));
            bind(&mut insert, at + 1, &value).map_err(failure)?;
        }
        if let Some(column) = &mut self.geometry {
            let blob = geometry.map(|geometry| encode(geometry, column, &mut self.blob));
            insert.raw_bind_parameter(values.len() + 1, blob).map_err(failure)?;
        }
        insert.raw_execute().map_err(failure)?;
        match (&self.index, geometry.and_then(Geometry::bounds)) {
            (Some(index), Some(bounds)) => index.add(&self.db, bounds).map_err(failure),
            _ => Ok(()),
        }
    }

    fn finish(self: Box<Self>) -> Result<Vec<String>> {
        self.index.iter().try_for_each(|index| index.finish(&self.db)).map_err(failure)?;
        catalog::add_layer(&self.db, &self.layer, self.geometry.as_ref()).map_err(failure)?;
        self.db.execute_batch("COMMIT").map_err(failure)?;
        self.db.close().map_err(|(_, error)| failure(error))?;
        if let Some(NewFile { mut output, scratch }) = self.new_file {
            if let Some(scratch) = scratch {
                io::copy(&mut File::open(&scratch)?, &mut output)?;
            }
            output.commit()?;
        }
        Ok(self.losses.into_notes())
    }
}

fn open(path: &Path) -> Result<(Connection, Option<NewFile>)> {
    let connect = |path: &Path| {
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        Connection::open_with_flags(std::path::absolute(path)?, flags).map_err(failure)
    };
    let mut magic = [0; sqlite::MAGIC.len()];
    if path.is_file() && File::open(path)?.read_exact(&mut magic).is_ok() && magic == *sqlite::MAGIC
    {
        let db = connect(path)?;
        if !has_column(&db, "gpkg_contents", "table_name").map_err(failure)? {
            return Err(Error::invalid(format_args!(
                "{} is an SQLite database but not a GeoPackage: export to another name",
                path.display()
            )));
        }
        return Ok((db, None));
    }
    let output = OutputFile::create(path)?;
    let (db, scratch) = match output.temporary_path() {
        Some(path) => (connect(path)?, None),
        None => {
            let scratch = crate::spool::create()?.into_temp_path();
            (connect(&scratch)?, Some(scratch))
        }
    };
    db.execute_batch(NEW_FILE).map_err(failure)?;
    Ok((db, Some(NewFile { output, scratch })))
}

/// The table's name or else the file's, kept clear of those that the format reserves.
fn layer_name(path: &Path, table: &Table) -> String {
    let name = match table.name.as_str() {
        "" => path.file_stem().unwrap_or_default().to_string_lossy().into_owned(),
        name => name.to_owned(),
    };
    let lower = name.to_ascii_lowercase();
    let reserved = ["gpkg", "rtree_", "sqlite_"].iter().any(|prefix| lower.starts_with(prefix));
    if reserved { format!("layer_{name}") } else { name }
}

fn type_name(kind: ColumnType) -> &'static str {
    match kind {
        ColumnType::Bool => "BOOLEAN",
        ColumnType::Int => "INTEGER",
        ColumnType::Float => "REAL",
        ColumnType::Date => "DATE",
        ColumnType::Timestamp => "DATETIME",
        ColumnType::Blob => "BLOB",
        _ => "TEXT",
    }
}

/// SQLite has no NaN, and a DATETIME is in UTC, to the millisecond.
fn losses_of(value: &Value) -> impl Iterator<Item = Loss> {
    let losses = match *value {
        Value::Float(float) if float.is_nan() => [Some(Loss::NanAsNull), None],
        Value::Timestamp { micros, offset } => [
            offset.map_or(Some(Loss::LocalAsUtc), |minutes| {
                (minutes != 0).then_some(Loss::OffsetDropped)
            }),
            (micros % 1000 != 0).then_some(Loss::FinerThanMillis),
        ],
        _ => [None, None],
    };
    losses.into_iter().flatten()
}

fn bind(insert: &mut Statement, place: usize, value: &Value) -> rusqlite::Result<()> {
    match value {
        Value::Null => insert.raw_bind_parameter(place, Null),
        Value::Bool(flag) => insert.raw_bind_parameter(place, flag),
        Value::Int(int) => insert.raw_bind_parameter(place, int),
        Value::Float(float) => insert.raw_bind_parameter(place, float),
        Value::Text(text) | Value::Json(text) => insert.raw_bind_parameter(place, text.as_str()),
        Value::Blob(bytes) => insert.raw_bind_parameter(place, bytes.as_slice()),
        Value::Timestamp { micros, .. }
            if let Some(time) = DateTime::from_timestamp_micros(*micros) =>
        {
            insert.raw_bind_parameter(place, time.to_rfc3339_opts(SecondsFormat::Millis, true))
        }
        time => insert.raw_bind_parameter(place, time.to_string()),
    }
}

/// Counts `geometry` in `column`, and returns it as the format's header followed by WKB.
fn encode<'a>(geometry: &Geometry, column: &mut GeometryColumn, blob: &'a mut Vec<u8>) -> &'a [u8] {
    const LITTLE_ENDIAN: u8 = 1;
    const HAS_ENVELOPE: u8 = 1 << 1;
    const EMPTY: u8 = 1 << 4;
    column.count += 1;
    column.with_z += u64::from(geometry.dimensions.z);
    column.with_m += u64::from(geometry.dimensions.m);
    blob.clear();
    blob.extend([b'G', b'P', 0, LITTLE_ENDIAN]);
    blob.extend(column.srs_id.to_le_bytes());
    if let Some(bounds) = geometry.bounds() {
        column.bounds = Some(column.bounds.unwrap_or(bounds).union(&bounds));
        if geometry.geometry_type() != GeometryType::Point {
            blob[3] |= HAS_ENVELOPE;
            let envelope = [bounds.min_x, bounds.max_x, bounds.min_y, bounds.max_y];
            blob.extend_from_slice(envelope.map(f64::to_le_bytes).as_flattened());
        }
    } else {
        blob[3] |= EMPTY;
    }
    geometry.write_wkb(blob);
    blob
}

fn failure(error: rusqlite::Error) -> Error {
    sqlite::error(error).context("cannot write the GeoPackage")
}
