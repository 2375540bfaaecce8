//! Writing rows in other tools' formats.

mod cell;
mod csv;
mod features;
mod fields;
#[cfg(feature = "flatgeobuf")]
mod flatgeobuf;
mod geojson_geometry;
#[cfg(feature = "geopackage")]
mod geopackage;
#[cfg(feature = "geoparquet")]
mod geoparquet;
mod json;
mod losses;
mod output_file;
mod pieces;
mod rings;
#[cfg(all(test, feature = "all"))]
mod round_trips;
#[cfg(feature = "shapefile")]
mod shapefile;
#[cfg(test)]
mod tests;
mod text_output;

use std::fmt::{self, Display};
use std::io::Write;
use std::path::Path;
use std::str::FromStr;

use super::{RowWriter, Table};
use crate::{Error, Result};
pub use fields::{Field, FieldKind, GeometryInfo};
pub use geojson_geometry::geometry_to_geojson;
pub use output_file::OutputFile;
use pieces::RowByRow;
pub use pieces::{Encode, PieceSize, Pieces};
use text_output::TextOutput;

/// A format that rows can be written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum OutputFormat {
    /// A header and a line for each row, with any geometry last, as WKT.
    Csv,
    /// An array of objects, with any geometry as a GeoJSON `geometry` member.
    Json,
    /// A feature collection.
    GeoJson,
    /// FlatGeobuf with a spatial index, in the order of the rows.
    FlatGeobuf,
    /// GeoParquet 1.1, with WKB geometry.
    GeoParquet,
    /// A layer in a new or existing GeoPackage.
    GeoPackage,
    /// A shapefile: the .shp, and the other files beside it.
    Shapefile,
}

impl OutputFormat {
    /// The format that a file's extension stands for, in any letter case.
    pub fn from_path(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        path.extension().and_then(|extension| extension.to_str()?.parse().ok()).ok_or_else(|| {
            Error::invalid(format_args!(
                "cannot tell a format from the name {}: \
                 end it in .csv, .json, .geojson, .fgb, .parquet, .gpkg or .shp",
                path.display()
            ))
        })
    }
}

/// Takes a format's name or its extension, in any letter case.
impl FromStr for OutputFormat {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        match name.to_ascii_lowercase().as_str() {
            "csv" => Ok(Self::Csv),
            "json" => Ok(Self::Json),
            "geojson" => Ok(Self::GeoJson),
            "flatgeobuf" | "fgb" => Ok(Self::FlatGeobuf),
            "geoparquet" | "parquet" => Ok(Self::GeoParquet),
            "geopackage" | "gpkg" => Ok(Self::GeoPackage),
            "shapefile" | "shp" => Ok(Self::Shapefile),
            _ => Err(Error::invalid(format_args!(
                "{name:?} is not an output format: \
                 choose csv, json, geojson, flatgeobuf, geoparquet, geopackage or shapefile"
            ))),
        }
    }
}

impl Display for OutputFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Csv => "CSV",
            Self::Json => "JSON",
            Self::GeoJson => "GeoJSON",
            Self::FlatGeobuf => "FlatGeobuf",
            Self::GeoParquet => "GeoParquet",
            Self::GeoPackage => "GeoPackage",
            Self::Shapefile => "Shapefile",
        })
    }
}

/// Choices about how rows are written.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct WriteOptions {
    spreadsheet_safe: bool,
    rewind: bool,
    output_layer: Option<String>,
}

impl WriteOptions {
    /// Every value as it is.
    pub fn new() -> Self {
        Self::default()
    }

    /// In CSV, puts `'` before text that a spreadsheet would run as a formula.
    pub fn spreadsheet_safe(self, spreadsheet_safe: bool) -> Self {
        Self { spreadsheet_safe, ..self }
    }

    /// In GeoJSON and JSON, makes shells run anticlockwise and holes clockwise, as RFC 7946 asks.
    pub fn rewind(self, rewind: bool) -> Self {
        Self { rewind, ..self }
    }

    /// What a GeoPackage, FlatGeobuf or GeoJSON file calls the layer.
    pub fn output_layer(self, name: impl Into<String>) -> Self {
        Self { output_layer: Some(name.into()), ..self }
    }
}

/// Where rows go.
pub enum Destination<'a> {
    /// A file, which appears or changes only once all rows are written.
    Path(&'a Path),
    /// A stream, which takes only CSV, JSON and GeoJSON. It needs no buffer of its own.
    Stream(&'a mut dyn Write),
}

/// Writes all `rows` as a layer called `name`, and returns notes on what the format could not hold.
pub fn write_chunks(
    destination: Destination,
    format: OutputFormat,
    name: &str,
    fields: Vec<Field>,
    options: &WriteOptions,
    rows: &mut impl Pieces,
) -> Result<Vec<String>> {
    match (format, destination) {
        (OutputFormat::Csv, to) => {
            pieces::write_all(fields, rows, |fields| csv::Writer::new(to, fields, options))
        }
        #[cfg(feature = "geoparquet")]
        (OutputFormat::GeoParquet, Destination::Path(path)) => {
            pieces::write_all(fields, rows, |fields| geoparquet::Writer::new(path, fields))
        }
        (_, to) => {
            let name = options.output_layer.as_deref().unwrap_or(name);
            let open = |table: &Table| create(to, format, table, options);
            pieces::drain(features::Writer::new(format, name, fields, open)?, rows)
        }
    }
}

/// Starts writing the rows of `table`.
pub fn create<'a>(
    destination: Destination<'a>,
    format: OutputFormat,
    table: &Table,
    options: &WriteOptions,
) -> Result<Box<dyn RowWriter + 'a>> {
    Ok(match (format, destination) {
        (OutputFormat::Csv, to) => {
            Box::new(RowByRow::new(table, |fields| csv::Writer::new(to, fields, options))?)
        }
        (OutputFormat::Json, to) => {
            Box::new(json::Writer::objects(TextOutput::new(to)?, table, options))
        }
        (OutputFormat::GeoJson, to) => {
            Box::new(json::Writer::features(TextOutput::new(to)?, table, options))
        }
        #[cfg(feature = "flatgeobuf")]
        (OutputFormat::FlatGeobuf, Destination::Path(path)) => {
            Box::new(flatgeobuf::Writer::new(path, table)?)
        }
        #[cfg(feature = "geopackage")]
        (OutputFormat::GeoPackage, Destination::Path(path)) => {
            Box::new(geopackage::Writer::new(path, table)?)
        }
        #[cfg(feature = "geoparquet")]
        (OutputFormat::GeoParquet, Destination::Path(path)) => {
            Box::new(RowByRow::new(table, |fields| geoparquet::Writer::new(path, fields))?)
        }
        #[cfg(feature = "shapefile")]
        (OutputFormat::Shapefile, Destination::Path(path)) => {
            Box::new(shapefile::Writer::new(path, table)?)
        }
        (_, Destination::Stream(_)) => {
            return Err(Error::invalid(format_args!(
                "{format} is a binary format: name a file to write it to"
            )));
        }
        #[allow(unreachable_patterns, reason = "reached when a format's feature is off")]
        _ => {
            return Err(Error::invalid(format_args!(
                "this build cannot write {format}: turn on the Cargo feature `{}`",
                format.to_string().to_lowercase()
            )));
        }
    })
}
