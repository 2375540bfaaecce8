//! The tables that say what a GeoPackage holds.

use rusqlite::{Connection, OptionalExtension, Result, params};

use crate::sqlite::{has_column, quoted};
use crate::stream::WRITER;
use crate::{Bounds, Crs};

/// The system by which GDAL tells "none" from the standard's two undefined ones.
const NO_SYSTEM: (&str, &str, u32, &str) = (
    "Undefined SRS",
    "GDAL",
    99999,
    r#"LOCAL_CS["Undefined SRS",LOCAL_DATUM["unknown",32767],UNIT["unknown",0],AXIS["Easting",EAST],AXIS["Northing",NORTH]]"#,
);

/// Where the ids of systems without a code start, well above EPSG's.
const FIRST_CUSTOM_ID: u32 = 100_000;

/// A layer's geometry column.
pub(super) struct GeometryColumn {
    pub(super) name: String,
    pub(super) type_name: String,
    pub(super) srs_id: i32,
    /// Of the geometries written, how many there are and how many have Z and M.
    pub(super) count: u64,
    pub(super) with_z: u64,
    pub(super) with_m: u64,
    pub(super) bounds: Option<Bounds>,
}

pub(super) fn create_tables(db: &Connection) -> Result<()> {
    db.execute_batch(include_str!("tables.sql"))?;
    add_system(db, Some(&Crs::wgs84())).map(drop)
}

/// Returns the `srs_id` of `crs`, after adding it if the file lacks it.
pub(super) fn add_system(db: &Connection, crs: Option<&Crs>) -> Result<i32> {
    let (name, organization, code, definition) = match crs {
        Some(crs) => (
            crs.to_string(),
            if crs.epsg().is_some() { "EPSG" } else { "NONE" },
            crs.epsg().unwrap_or(FIRST_CUSTOM_ID),
            crs.wkt().unwrap_or_else(|| "undefined".to_owned()),
        ),
        None => (NO_SYSTEM.0.to_owned(), NO_SYSTEM.1, NO_SYSTEM.2, NO_SYSTEM.3.to_owned()),
    };
    let find = "SELECT srs_id FROM gpkg_spatial_ref_sys WHERE upper(organization) = ?1
                AND organization_coordsys_id = ?2 AND (?1 != 'NONE' OR definition = ?3)";
    let known = db.query_row(find, params![organization, code, definition], |row| row.get(0));
    if let Some(id) = known.optional()? {
        return Ok(id);
    }
    // An extension adds a second definition, which may not be null.
    let (extra_column, extra_value) =
        match has_column(db, "gpkg_spatial_ref_sys", "definition_12_063")? {
            true => (", definition_12_063", ", 'undefined'"),
            false => ("", ""),
        };
    let insert = format!(
        "INSERT INTO gpkg_spatial_ref_sys
             (srs_id, srs_name, organization, organization_coordsys_id, definition{extra_column})
         SELECT iif(max(srs_id = ?3), max(max(srs_id) + 1, {FIRST_CUSTOM_ID}), ?3),
             ?1, ?2, ?3, ?4{extra_value}
         FROM gpkg_spatial_ref_sys RETURNING srs_id"
    );
    db.query_row(&insert, params![name, organization, code, definition], |row| row.get(0))
}

/// Removes the layer of rows called `name`, with its index, and says whether there was one.
pub(super) fn remove_layer(db: &Connection, name: &str) -> Result<bool> {
    let find = "SELECT table_name, column_name
                FROM gpkg_contents LEFT JOIN gpkg_geometry_columns USING (table_name)
                WHERE table_name = ?1 COLLATE NOCASE AND data_type IN ('features', 'attributes')";
    let found = db.query_row(find, [name], |row| <(String, Option<String>)>::try_from(row));
    let Some((name, geometry)) = found.optional()? else { return Ok(false) };
    let index = geometry.map(|column| format!("rtree_{name}_{column}"));
    for table in index.iter().chain([&name]) {
        db.execute(&format!("DROP TABLE IF EXISTS {}", quoted(table)), [])?;
    }
    for mentions in [
        "gpkg_extensions",
        "gpkg_data_columns",
        "gpkg_metadata_reference",
        "gpkg_ogr_contents",
        "gpkg_geometry_columns",
        "gpkg_contents",
    ] {
        if has_column(db, mentions, "table_name")? {
            let delete = format!("DELETE FROM {mentions} WHERE table_name = ?1 COLLATE NOCASE");
            db.execute(&delete, [&name])?;
        }
    }
    Ok(true)
}

pub(super) fn mark_as_json(db: &Connection, layer: &str, column: &str) -> Result<()> {
    db.execute_batch(include_str!("schema_extension.sql"))?;
    let insert = "INSERT INTO gpkg_data_columns (table_name, column_name, mime_type)
                  VALUES (?1, ?2, 'application/json')";
    db.execute(insert, [layer, column]).map(drop)
}

pub(super) fn add_layer(
    db: &Connection,
    name: &str,
    geometry: Option<&GeometryColumn>,
) -> Result<()> {
    let edge = |of: fn(Bounds) -> f64| geometry.and_then(|column| column.bounds).map(of);
    db.execute(
        "INSERT INTO gpkg_contents
             (table_name, identifier, data_type, srs_id, min_x, min_y, max_x, max_y, description)
         VALUES (?1, nullif(?1, (SELECT identifier FROM gpkg_contents WHERE identifier = ?1)),
             ?2, ?3, ?4, ?5, ?6, ?7, 'Written by ' || ?8)",
        params![
            name,
            if geometry.is_some() { "features" } else { "attributes" },
            geometry.map(|column| column.srs_id),
            edge(|bounds| bounds.min_x),
            edge(|bounds| bounds.min_y),
            edge(|bounds| bounds.max_x),
            edge(|bounds| bounds.max_y),
            WRITER,
        ],
    )?;
    let Some(column) = geometry else { return Ok(()) };
    // The standard's 0, 1 and 2 are "never", "always" and "sometimes". pyogrio cannot open a layer
    // of mixed types that always has Z.
    let always = |count| count == column.count && column.type_name != "GEOMETRY";
    let presence = |count| if count == 0 { 0 } else { 2 - u8::from(always(count)) };
    let (z, m) = (presence(column.with_z), presence(column.with_m));
    db.execute(
        "INSERT INTO gpkg_geometry_columns
             (table_name, column_name, geometry_type_name, srs_id, z, m)
         VALUES (?1, ?2, ?3, ?4, ?5, ?6)",
        params![name, column.name, column.type_name, column.srs_id, z, m],
    )
    .map(drop)
}
