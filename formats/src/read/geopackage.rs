//! One layer of a GeoPackage.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use rusqlite::config::DbConfig;
use rusqlite::limits::Limit;
use rusqlite::types::ValueRef;
use rusqlite::{Connection, OpenFlags, OptionalExtension};

use super::layers::pick_layer;
use super::shapes::ShapeReader;
use super::typed::{self, TypedRows};
use super::{GeometrySource, ReadOptions};
use crate::FeatureSink;
use crate::sqlite::{self, has_column, quoted};
use crate::stream::WRITER;
use crate::{ColumnType, Error, Geometry, Result, Value};

/// How many of SQLite's instructions a byte of the file may cost. A table takes under 5, but a
/// view is a program, which might never end.
const STEPS_PER_BYTE: u64 = 200;

struct Layer {
    table: String,
    /// The column of its geometry, which a plain table lacks.
    geometry: Option<String>,
    srs_id: i64,
}

struct Field {
    name: String,
    kind: ColumnType,
    is_key: bool,
}

pub(super) fn read(path: &Path, options: &ReadOptions, sink: &mut dyn FeatureSink) -> Result<()> {
    let db = open(path)?;
    let mut layers = layers(&db).map_err(failure)?;
    if options.geometry != GeometrySource::Detect {
        layers.extend(plain_tables(&db).map_err(failure)?);
    }
    let names: Vec<_> = layers.iter().map(|layer| &layer.table).collect();
    let layer = &layers[pick_layer(&names, options.source_layer.as_deref())?];
    let table = quoted(&layer.table);
    let is_table = check_table(&db, &layer.table)?;
    typed::set_crs(sink, crs_definitions(&db, layer.srs_id).map_err(failure)?)?;
    let total: i64 = db
        .query_row(&format!("SELECT count(*) FROM {table}"), [], |row| row.get(0))
        .map_err(failure)?;

    // Any other key is in order, so it either counts from 1 or has gaps.
    sink.vouch_for_fids(is_own(&db, &layer.table));

    let mut fields = fields(&db, layer, is_table).map_err(failure)?;
    let order = match fields.iter().position(|field| field.is_key) {
        Some(at) => {
            let key = quoted(&fields[at].name);
            if fields[at].name.eq_ignore_ascii_case("fid") && counts_from_one(&db, &table, total)? {
                fields.remove(at);
            }
            format!("ORDER BY {key}")
        }
        None => String::new(),
    };
    let mut rows = TypedRows::new(sink);
    let mut selected = layer.geometry.as_deref().map_or("NULL".into(), quoted);
    for field in &fields {
        // A JSON column also holds JSON's numbers and strings.
        let is_json = field.kind == ColumnType::Json;
        rows.add_column(&field.name, if is_json { ColumnType::Null } else { field.kind })?;
        selected += &format!(", {}", quoted(&field.name));
    }
    let select = format!("SELECT {selected} FROM {table} {order}");
    let mut select = db.prepare(&select).map_err(failure)?;
    let mut found = select.raw_query();
    let mut values = Vec::new();
    let shapes = ShapeReader::default();
    while let Some(row) = found.next().map_err(failure)? {
        values.clear();
        for (field, at) in fields.iter().zip(1..) {
            values.push(value(row.get_ref(at).map_err(failure)?, field.kind));
        }
        rows.push(geometry(row.get_ref(0).map_err(failure)?, &shapes), &values)?;
        rows.progress(rows.count(), Some(total.cast_unsigned()));
    }
    shapes.report(sink);
    Ok(())
}

fn open(path: &Path) -> Result<Connection> {
    let path = std::fs::canonicalize(path)?;
    let mut file = File::open(&path)?;
    let mut header = [0; 20];
    let size = file.metadata()?.len();
    let has_header = file.read_exact(&mut header).is_ok() && header.starts_with(sqlite::MAGIC);
    let page_size = match u16::from_be_bytes([header[16], header[17]]) {
        0 | 1 => 1 << 16,
        bytes => u64::from(bytes),
    };
    // SQLite would read the rest of a partial page as zeros.
    if !has_header || !size.is_multiple_of(page_size) {
        return Err(damaged("it is not a whole number of SQLite pages"));
    }
    let log_size = std::fs::metadata(format!("{}-wal", path.display())).map(|log| log.len()).ok();
    let flags = OpenFlags::SQLITE_OPEN_READ_ONLY | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    // Just to read a file in write-ahead mode, SQLite makes two more beside it, or fails to.
    // With no log there, no program has it open, and the file is all there is.
    let db = if header[19] == 2 && log_size.is_none() {
        let bytes = path.as_os_str().as_encoded_bytes().iter();
        let escaped: String = bytes.map(|byte| format!("%{byte:02x}")).collect();
        let uri = format!("file:{escaped}?immutable=1");
        Connection::open_with_flags(uri, flags | OpenFlags::SQLITE_OPEN_URI)
    } else {
        Connection::open_with_flags(&path, flags)
    };
    db.and_then(|db| distrust(db, size + log_size.unwrap_or(0))).map_err(failure)
}

/// Bounds what a file of `size` bytes can make SQLite do, and starts one snapshot for all reads.
fn distrust(mut db: Connection, size: u64) -> rusqlite::Result<Connection> {
    const STEPS_PER_CALL: u16 = 1000;
    let mut calls_left = (size + (1 << 16)) * STEPS_PER_BYTE / u64::from(STEPS_PER_CALL);
    let out_of_steps = move || {
        calls_left = calls_left.saturating_sub(1);
        calls_left == 0
    };
    db.progress_handler(STEPS_PER_CALL.into(), Some(out_of_steps))?;
    db.set_limit(Limit::SQLITE_LIMIT_LENGTH, size.clamp(1 << 20, 1 << 30) as i32)?;
    // Else a quoted column that is missing would be taken for a string.
    db.set_db_config(DbConfig::SQLITE_DBCONFIG_DQS_DML, false)?;
    db.execute_batch(
        "PRAGMA trusted_schema = OFF; PRAGMA cell_size_check = ON;
         PRAGMA ignore_check_constraints = ON; BEGIN",
    )?;
    Ok(db)
}

fn layers(db: &Connection) -> rusqlite::Result<Vec<Layer>> {
    if !has_column(db, "gpkg_geometry_columns", "table_name")? {
        return Ok(Vec::new());
    }
    let list = "SELECT table_name, column_name, srs_id FROM gpkg_geometry_columns
                ORDER BY table_name LIMIT 100000";
    db.prepare(list)?
        .query_map([], |row| {
            Ok(Layer { table: row.get(0)?, geometry: row.get(1)?, srs_id: row.get(2)? })
        })?
        .collect()
}

fn is_own(db: &Connection, table: &str) -> bool {
    let find =
        "SELECT 1 FROM gpkg_contents WHERE table_name = ?1 AND description = 'Written by ' || ?2";
    db.prepare(find).and_then(|mut find| find.exists([table, WRITER])).unwrap_or(false)
}

fn plain_tables(db: &Connection) -> rusqlite::Result<Vec<Layer>> {
    let list = "SELECT table_name FROM gpkg_contents WHERE data_type = 'attributes'
                ORDER BY table_name LIMIT 100000";
    db.prepare(list)?
        .query_map([], |row| Ok(Layer { table: row.get(0)?, geometry: None, srs_id: 0 }))?
        .collect()
}

/// Looks for damage that a scan would take for fewer rows. Says whether it is a table or a view.
fn check_table(db: &Connection, name: &str) -> Result<bool> {
    let find = "SELECT 1 FROM sqlite_master WHERE type = 'table' AND name = ?1 COLLATE NOCASE";
    if !db.prepare(find).and_then(|mut find| find.exists([name])).map_err(failure)? {
        return Ok(false);
    }
    let check = format!("PRAGMA quick_check({})", quoted(name));
    // The pragma takes a name that starts with a digit for a limit, and then checks every table.
    match db.query_row(&check, [], |row| row.get::<_, String>(0)).map_err(failure)?.as_str() {
        "ok" => Ok(true),
        report => {
            Err(damaged(report.lines().find(|line| !line.starts_with('*')).unwrap_or(report)))
        }
    }
}

/// The ways that the file defines a system, best first. There is none for an undefined one.
fn crs_definitions(db: &Connection, srs_id: i64) -> rusqlite::Result<Vec<String>> {
    let has_wkt2 = has_column(db, "gpkg_spatial_ref_sys", "definition_12_063")?;
    let select = format!(
        "SELECT iif(upper(organization) = 'EPSG', 'EPSG:' || organization_coordsys_id, NULL),
             {}, definition
         FROM gpkg_spatial_ref_sys WHERE srs_id = ?1 AND srs_id NOT IN (-1, 0)
             AND lower(srs_name) != 'undefined srs'",
        if has_wkt2 { "definition_12_063" } else { "NULL" }
    );
    type Text = Option<String>;
    let found = db.query_row(&select, [srs_id], |row| <(Text, Text, Text)>::try_from(row));
    let definitions = found.optional()?.into_iter().flat_map(<[Text; 3]>::from).flatten();
    Ok(definitions.filter(|text| !text.eq_ignore_ascii_case("undefined")).collect())
}

/// The columns other than the geometry.
fn fields(db: &Connection, layer: &Layer, is_table: bool) -> rusqlite::Result<Vec<Field>> {
    let is_json = match has_column(db, "gpkg_data_columns", "mime_type")? {
        true => {
            "EXISTS (SELECT 1 FROM gpkg_data_columns WHERE table_name = ?1
                     AND column_name = info.name AND mime_type = 'application/json')"
        }
        false => "0",
    };
    let list = format!(
        "SELECT name, upper(type), {is_json}, pk = 1 FROM pragma_table_xinfo(?1) AS info
         WHERE name IS NOT ?2 COLLATE NOCASE AND hidden != 1"
    );
    db.prepare(&list)?
        .query_map((&layer.table, &layer.geometry), |row| {
            let (name, declared, is_json, is_key): (String, String, bool, bool) = row.try_into()?;
            let kind = if is_json { ColumnType::Json } else { kind(&declared) };
            Ok(Field { name, kind, is_key: is_key && is_table })
        })?
        .collect()
}

/// Whether `fid` runs from 1 to `total`, so that the features' positions say it all.
fn counts_from_one(db: &Connection, table: &str, total: i64) -> Result<bool> {
    let ends = format!(
        "SELECT ?1 = 0 OR (SELECT min(fid) FROM {table}) IS 1 AND (SELECT max(fid) FROM {table}) IS ?1"
    );
    db.query_row(&ends, [total], |row| row.get(0)).map_err(failure)
}

fn kind(declared: &str) -> ColumnType {
    match declared.split('(').next().unwrap_or_default().trim() {
        "BOOLEAN" => ColumnType::Bool,
        "TINYINT" | "SMALLINT" | "MEDIUMINT" | "INT" | "INTEGER" | "BIGINT" => ColumnType::Int,
        "FLOAT" | "DOUBLE" | "REAL" => ColumnType::Float,
        "TEXT" | "VARCHAR" => ColumnType::Text,
        "DATE" => ColumnType::Date,
        "DATETIME" | "TIMESTAMP" => ColumnType::Timestamp,
        "BLOB" => ColumnType::Blob,
        _ => ColumnType::Null,
    }
}

/// SQLite lets any column hold any value, so the declared type is only a hint.
fn value(stored: ValueRef, kind: ColumnType) -> Value {
    match (stored, kind) {
        (ValueRef::Null, _) => Value::Null,
        (ValueRef::Integer(flag @ (0 | 1)), ColumnType::Bool) => Value::Bool(flag == 1),
        (ValueRef::Integer(int), _) => Value::Int(int),
        (ValueRef::Real(float), _) => Value::Float(float),
        (ValueRef::Text(text), ColumnType::Date | ColumnType::Timestamp) => typed::time(text),
        (ValueRef::Text(text), ColumnType::Json) => typed::json(text),
        (ValueRef::Text(text), _) => typed::text(text),
        (ValueRef::Blob(bytes), _) => Value::Blob(bytes.to_vec()),
    }
}

fn geometry(stored: ValueRef, shapes: &ShapeReader) -> Result<Option<Geometry>> {
    const ENVELOPE_BYTES: [usize; 5] = [0, 32, 48, 48, 64];
    let wkb = match stored {
        ValueRef::Null => return Ok(None),
        ValueRef::Blob([b'G', b'P', _version, flags, _, _, _, _, rest @ ..]) => {
            ENVELOPE_BYTES.get(usize::from(flags >> 1 & 7)).and_then(|&size| rest.get(size..))
        }
        _ => None,
    };
    shapes.wkb(wkb.ok_or_else(|| damaged("a geometry lacks its header"))?).map(Some)
}

fn damaged(problem: &str) -> Error {
    Error::invalid(format_args!("the GeoPackage is damaged or incomplete: {problem}"))
}

fn failure(error: rusqlite::Error) -> Error {
    sqlite::error(error).context("cannot read the GeoPackage")
}
