//! Reading a file of any supported format into a [`FeatureSink`].

#[cfg(feature = "_zip")]
mod archive;
#[cfg(feature = "csv")]
mod csv;
mod detect;
mod doubts;
#[cfg(feature = "flatgeobuf")]
mod flatgeobuf;
mod folder;
#[cfg(feature = "geojson")]
mod geojson;
#[cfg(feature = "geopackage")]
mod geopackage;
#[cfg(feature = "geoparquet")]
mod geoparquet;
#[cfg(feature = "gzip")]
mod gzip;
#[cfg(feature = "projections")]
mod intake;
mod layers;
mod memory;
mod notes;
#[cfg(feature = "osm")]
mod osm;
mod parts;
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
#[cfg(feature = "xlsx")]
mod xlsx;
#[cfg(any(feature = "kml", feature = "gpx"))]
mod xml;

use std::fs::File;
use std::io::{Cursor, Read};
use std::path::{Path, PathBuf};

use super::FeatureSink;
use crate::{Crs, Error, Result, spool};
use detect::Format;
use folder::Part;
#[cfg(feature = "geojson")]
pub use geojson::geometry_from_geojson;
use parts::Parts;
pub use tabular::GeometrySource;
use tabular::Tabular;

/// Where features come from.
pub enum Source {
    /// A file, or a folder of the parts of one layer.
    Path(PathBuf),
    /// Several of those, which make one layer.
    Paths(Vec<PathBuf>),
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
    /// Whether to move longitudes into -180..180, and cut shapes at the antimeridian.
    pub wrap: bool,
}

/// Reads every feature of `source`, and returns notes on what was routine. Errors start with the
/// file's name.
///
/// The readers of the formats need not look at `options.crs` and `options.to_crs`, but must call
/// `set_crs` before the first feature for a conversion to work.
pub fn read(
    source: Source,
    options: &ReadOptions,
    sink: &mut dyn FeatureSink,
) -> Result<Vec<String>> {
    let paths = match source {
        Source::Stream(mut stream) => {
            return take_in(options, sink, |sink| read_stream(&mut stream, None, options, sink))
                .map_err(|error| spool::blame(error, "standard input"));
        }
        Source::Path(path) => vec![path],
        Source::Paths(paths) => paths,
    };
    let read_one = |path: &Path, sink: &mut dyn FeatureSink| {
        take_in(options, sink, |sink| read_path(path, options, sink))
            .map_err(|error| spool::blame(error, path.display()))
    };
    let mut files = Vec::new();
    for path in paths {
        match path.is_dir() {
            true => {
                files.extend(folder::parts(&path).map_err(|error| error.context(path.display()))?)
            }
            false => files.push(Part { path, constants: Vec::new() }),
        }
    }
    match &files[..] {
        [] => Err(Error::invalid("there is no file to import")),
        [only] if only.constants.is_empty() => read_one(&only.path, sink),
        _ => {
            let mut parts = Parts::new(sink, &files);
            let mut notes = std::collections::BTreeSet::new();
            for file in &files {
                notes.extend(parts.take(file, |sink| read_one(&file.path, sink))?);
            }
            parts.finish();
            Ok([format!("{} files were read", files.len())].into_iter().chain(notes).collect())
        }
    }
}

/// The same for rows that `push` gives to a sink. Unless they come with a geometry, theirs is
/// found among their columns.
pub fn read_rows(
    has_geometry: bool,
    options: &ReadOptions,
    sink: &mut dyn FeatureSink,
    push: impl FnOnce(&mut dyn FeatureSink) -> Result<()>,
) -> Result<Vec<String>> {
    take_in(options, sink, |sink| {
        if has_geometry { push(sink) } else { Tabular::read(sink, options, push) }
    })
}

/// Runs a reader on a sink that does what the options ask of every format.
fn take_in(
    options: &ReadOptions,
    sink: &mut dyn FeatureSink,
    read: impl FnOnce(&mut dyn FeatureSink) -> Result<()>,
) -> Result<Vec<String>> {
    #[cfg(feature = "projections")]
    {
        let mut intake = intake::Intake::new(sink, options)?;
        read(&mut intake)?;
        intake.finish()
    }
    #[cfg(not(feature = "projections"))]
    {
        _ = options;
        read(sink).map(|()| Vec::new())
    }
}

fn read_path(path: &Path, options: &ReadOptions, sink: &mut dyn FeatureSink) -> Result<()> {
    let mut file = File::open(path)?;
    if !file.metadata()?.is_file() {
        return read_stream(&mut file, None, options, sink);
    }
    let head = detect::head(&mut file)?;
    match Format::detect(&head, Some(path))? {
        Format::Gzip => read_stream(&mut Cursor::new(head).chain(file), Some(path), options, sink),
        format => read_file(format, path, &settle_layer(format, Some(path), options)?, sink),
    }
}

/// A file of a format without layers is one layer, which goes by the file's stem.
fn settle_layer(format: Format, path: Option<&Path>, options: &ReadOptions) -> Result<ReadOptions> {
    let Some(wanted) = &options.source_layer else { return Ok(options.clone()) };
    let stem = path.and_then(Path::file_stem);
    match format {
        _ if format.has_layers() => Ok(options.clone()),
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

/// `name` is that of the file that the stream comes from, if it has one.
fn read_stream(
    stream: &mut dyn Read,
    name: Option<&Path>,
    options: &ReadOptions,
    sink: &mut dyn FeatureSink,
) -> Result<()> {
    let (format, mut stream) = open_stream(stream, name)?;
    #[cfg(feature = "gzip")]
    if format == Format::Gzip {
        let name = name.map(detect::without_gz);
        return gzip::unpack(&mut stream, |unpacked| {
            match open_stream(unpacked, name.as_deref())? {
                (Format::Gzip, _) => {
                    Err(Error::invalid("it is packed with gzip twice: unpack it first"))
                }
                (format, mut stream) => {
                    read_as(format, &mut stream, name.as_deref(), options, sink)
                }
            }
        });
    }
    read_as(format, &mut stream, name, options, sink)
}

/// The format of a stream, and all of the stream again.
fn open_stream<'a>(
    mut stream: &'a mut dyn Read,
    name: Option<&Path>,
) -> Result<(Format, impl Read + use<'a>)> {
    let head = detect::head(&mut stream)?;
    Ok((Format::detect(&head, name)?, Cursor::new(head).chain(stream)))
}

fn read_as(
    format: Format,
    stream: &mut dyn Read,
    name: Option<&Path>,
    options: &ReadOptions,
    sink: &mut dyn FeatureSink,
) -> Result<()> {
    let options = &settle_layer(format, name, options)?;
    if let Some(outcome) = read_in_one_pass(format, stream, None, options, sink) {
        return outcome;
    }
    let file = spool::create()?;
    spool::copy(stream, file.as_file())?;
    read_file(format, file.path(), options, sink)
}

/// Reads a stream of `length` bytes, if its format can be read from start to end.
#[cfg_attr(not(feature = "all"), allow(unused_variables, reason = "there may be no such reader"))]
fn read_in_one_pass(
    format: Format,
    stream: &mut dyn Read,
    length: Option<u64>,
    options: &ReadOptions,
    sink: &mut dyn FeatureSink,
) -> Option<Result<()>> {
    match format {
        #[cfg(feature = "geojson")]
        Format::GeoJson => Some(geojson::read(stream, length, options, sink)),
        #[cfg(feature = "flatgeobuf")]
        Format::FlatGeobuf => Some(with_geometry(options, sink, |sink| {
            flatgeobuf::read(stream, length, options, sink)
        })),
        #[cfg(feature = "kml")]
        Format::Kml => {
            Some(with_geometry(options, sink, |sink| xml::kml::read(stream, length, options, sink)))
        }
        _ => None,
    }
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

fn read_file(
    format: Format,
    path: &Path,
    options: &ReadOptions,
    sink: &mut dyn FeatureSink,
) -> Result<()> {
    let length = path.metadata()?.len();
    if let Some(outcome) =
        read_in_one_pass(format, &mut File::open(path)?, Some(length), options, sink)
    {
        return outcome;
    }
    match format {
        #[cfg(feature = "csv")]
        Format::Csv => csv::read(path, options, sink),
        #[cfg(feature = "xlsx")]
        Format::Xlsx => xlsx::read(path, options, sink),
        #[cfg(feature = "gpx")]
        Format::Gpx => with_geometry(options, sink, |sink| xml::gpx::read(path, options, sink)),
        #[cfg(feature = "shapefile")]
        Format::Shapefile => {
            with_geometry(options, sink, |sink| shapefile::read(path, options, sink))
        }
        #[cfg(feature = "shapefile")]
        Format::Dbase => {
            Tabular::read(sink, options, |sink| shapefile::read_table(path, options, sink))
        }
        #[cfg(feature = "_zip")]
        Format::Zip => archive::read(path, options, sink),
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
