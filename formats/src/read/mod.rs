//! Reading a file of any supported format into a [`FeatureSink`].

#[cfg(feature = "shapefile")]
mod archive;
#[cfg(feature = "csv")]
mod csv;
mod detect;
#[cfg(feature = "flatgeobuf")]
mod flatgeobuf;
#[cfg(feature = "geojson")]
mod geojson;
#[cfg(feature = "geopackage")]
mod geopackage;
#[cfg(feature = "geoparquet")]
mod geoparquet;
#[cfg(feature = "projections")]
mod intake;
mod layers;
mod notes;
#[cfg(feature = "osm")]
mod osm;
#[cfg(feature = "shapefile")]
mod shapefile;
mod shapes;
mod tabular;
#[cfg(all(test, feature = "all"))]
mod tests;
#[cfg(feature = "_text")]
mod text;
#[cfg(any(feature = "flatgeobuf", feature = "geopackage", feature = "geoparquet"))]
mod typed;

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};

use super::FeatureSink;
use crate::{Crs, Error, Result};
use detect::Format;
#[cfg(feature = "geojson")]
pub use geojson::geometry_from_geojson;
pub use tabular::GeometrySource;
use tabular::Tabular;

/// Where features come from.
pub enum Source {
    /// A file.
    Path(PathBuf),
    /// Standard input, or the like. A format that cannot stream goes through a temporary file.
    Stream(Box<dyn Read>),
}

/// What the user says about a file.
#[derive(Clone, Debug, Default)]
pub struct ReadOptions {
    /// The layer to read, of a file that has several.
    pub source_layer: Option<String>,
    /// The encoding of a shapefile's, CSV's or GeoJSON's text.
    pub encoding: Option<String>,
    /// What the coordinates are, whatever the file says.
    pub crs: Option<Crs>,
    /// What to convert them to.
    pub to_crs: Option<Crs>,
    /// Which columns hold the geometry.
    pub geometry: GeometrySource,
    /// Whether a feature that cannot be read is left out, with a warning.
    pub skip_bad: bool,
}

/// Reads every feature of `source`. Errors start with the file's name.
///
/// The readers of the formats need not look at `options.crs` and `options.to_crs`, but must call
/// `set_crs` before the first feature for a conversion to work.
pub fn read(source: Source, options: &ReadOptions, sink: &mut dyn FeatureSink) -> Result<()> {
    #[cfg(feature = "projections")]
    let sink = &mut intake::Intake::new(sink, options)?;
    let (name, outcome) = match source {
        Source::Path(path) => (path.display().to_string(), read_path(&path, options, sink)),
        Source::Stream(stream) => ("standard input".into(), read_stream(stream, options, sink)),
    };
    #[cfg(feature = "projections")]
    let outcome = outcome.and_then(|()| sink.finish());
    outcome.map_err(|error| error.context(name))
}

fn read_path(path: &Path, options: &ReadOptions, sink: &mut dyn FeatureSink) -> Result<()> {
    let mut file = File::open(path)?;
    if !file.metadata()?.is_file() {
        return read_stream(Box::new(file), options, sink);
    }
    let format = Format::detect(&detect::head(&mut file)?, Some(path))?;
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    read_file(format, path, &settle_layer(format, Some(&stem), options)?, sink)
}

/// A file of a format without layers is one layer, which goes by the file's stem.
fn settle_layer(format: Format, stem: Option<&str>, options: &ReadOptions) -> Result<ReadOptions> {
    let Some(wanted) = &options.source_layer else { return Ok(options.clone()) };
    match format {
        Format::Zip | Format::GeoPackage | Format::Osm => Ok(options.clone()),
        _ if stem.is_some_and(|stem| stem.eq_ignore_ascii_case(wanted)) => {
            Ok(ReadOptions { source_layer: None, ..options.clone() })
        }
        // Its header may name its layer otherwise.
        Format::FlatGeobuf => Ok(options.clone()),
        _ => Err(Error::invalid(format_args!(
            "it has no layer {wanted:?}, as its format has no layers: leave out `source_layer()`, \
             or name the new layer so"
        ))),
    }
}

fn read_stream(
    mut stream: Box<dyn Read>,
    options: &ReadOptions,
    sink: &mut dyn FeatureSink,
) -> Result<()> {
    let head = detect::head(&mut stream)?;
    let format = Format::detect(&head, None)?;
    let options = &settle_layer(format, None, options)?;
    let mut stream = Cursor::new(head).chain(stream);
    #[cfg(feature = "geojson")]
    if format == Format::GeoJson {
        return geojson::read(stream, None, options, sink);
    }
    #[cfg(feature = "flatgeobuf")]
    if format == Format::FlatGeobuf {
        return with_geometry(options, sink, |sink| flatgeobuf::read(stream, None, options, sink));
    }
    let mut spool = tempfile::NamedTempFile::new()?;
    io::copy(&mut stream, &mut spool)?;
    read_file(format, spool.path(), options, sink)
}

/// Runs the reader of a format whose features have a geometry. Columns that the user has named
/// take its place.
fn with_geometry(
    options: &ReadOptions,
    sink: &mut dyn FeatureSink,
    read: impl FnOnce(&mut dyn FeatureSink) -> Result<()>,
) -> Result<()> {
    if options.geometry.is_named() { Tabular::read(sink, options, read) } else { read(sink) }
}

#[cfg_attr(not(feature = "projections"), expect(unused_variables, reason = "there is no reader"))]
fn read_file(
    format: Format,
    path: &Path,
    options: &ReadOptions,
    sink: &mut dyn FeatureSink,
) -> Result<()> {
    match format {
        #[cfg(feature = "csv")]
        Format::Csv => csv::read(path, options, sink),
        #[cfg(feature = "geojson")]
        Format::GeoJson => {
            geojson::read(File::open(path)?, Some(path.metadata()?.len()), options, sink)
        }
        #[cfg(feature = "shapefile")]
        Format::Shapefile => {
            with_geometry(options, sink, |sink| shapefile::read(path, options, sink))
        }
        #[cfg(feature = "shapefile")]
        Format::Zip => archive::read(path, options, sink),
        #[cfg(feature = "flatgeobuf")]
        Format::FlatGeobuf => {
            let (file, size) = (File::open(path)?, path.metadata()?.len());
            with_geometry(options, sink, |sink| flatgeobuf::read(file, Some(size), options, sink))
        }
        #[cfg(feature = "geopackage")]
        Format::GeoPackage => {
            with_geometry(options, sink, |sink| geopackage::read(path, options, sink))
        }
        #[cfg(feature = "geoparquet")]
        Format::GeoParquet => geoparquet::read(path, options, sink),
        #[cfg(feature = "osm")]
        Format::Osm => with_geometry(options, sink, |sink| osm::read(path, options, sink)),
        #[allow(unreachable_patterns, reason = "reached in a build without all formats")]
        _ => Err(Error::invalid(format_args!(
            "this build of Strabo cannot read it: that takes the Cargo feature `{}`",
            format.feature()
        ))),
    }
}
