//! Telling a file's format: by its first bytes, and among text formats by its extension too.

use std::io::Read;
use std::path::{Path, PathBuf};

use crate::{Error, Result};

/// A format that Strabo reads, or a container of one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Format {
    Csv,
    GeoJson,
    Shapefile,
    Zip,
    GeoPackage,
    FlatGeobuf,
    GeoParquet,
    Osm,
    Dbase,
    Gzip,
    Xlsx,
    Kml,
    Gpx,
}

/// As much of the start of a file as detection needs.
pub(super) fn head(input: &mut impl Read) -> Result<Vec<u8>> {
    let mut head = Vec::new();
    input.take(4096).read_to_end(&mut head)?;
    Ok(head)
}

/// A path's extension in lower case, or nothing.
pub(super) fn extension(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

/// The name that a file has once it is unpacked.
pub(super) fn without_gz(path: &Path) -> PathBuf {
    if extension(path) == "gz" { path.with_extension("") } else { path.into() }
}

/// The name of the outermost element of XML, without its namespace.
fn root_element(text: &[u8]) -> Option<&[u8]> {
    let mut rest = text;
    loop {
        rest = &rest[rest.iter().position(|&byte| byte == b'<')? + 1..];
        if rest.starts_with(b"!--") {
            rest = &rest[rest.windows(3).position(|end| end == b"-->")?..];
        } else if rest.first()?.is_ascii_alphabetic() {
            let name =
                rest.split(|byte| byte.is_ascii_whitespace() || b"/>".contains(byte)).next()?;
            return name.rsplit(|&byte| byte == b':').next();
        }
    }
}

impl Format {
    pub fn detect(head: &[u8], path: Option<&Path>) -> Result<Self> {
        if head.is_empty() {
            return Err(Error::invalid("it is empty"));
        }
        if let Some(format) = Self::by_signature(head) {
            return Ok(format);
        }
        let extension = path.map(extension).unwrap_or_default();
        // Without byte-order marks and zeros, ASCII reads the same in UTF-8, -16 and -32.
        let text: Vec<u8> = head.iter().copied().filter(|byte| (1..0x80).contains(byte)).collect();
        let controls = text.iter().filter(|&&byte| byte < 9 || (14..26).contains(&byte)).count();
        let utf16 = head.starts_with(b"\xff\xfe") || head.starts_with(b"\xfe\xff");
        let refusal = match (Self::by_extension(&extension), text.trim_ascii_start()) {
            (_, text) if text.starts_with(b"version https://git-lfs") => {
                "it is a Git LFS pointer, not the data: run `git lfs pull`"
            }
            _ if head.starts_with(b"\xd0\xcf\x11\xe0") => {
                "it is an old or encrypted Office file: save it as .xlsx, without a password, or as CSV"
            }
            _ if head.get(257..262) == Some(b"ustar") => "it is a tar archive: unpack it first",
            (None, _) if extension == "dbf" => return Ok(Self::Dbase),
            (named, text @ [b'<', ..]) if extension != "csv" => match (root_element(text), named) {
                (Some(b"kml"), _) | (None, Some(Self::Kml)) => return Ok(Self::Kml),
                (Some(b"gpx"), _) | (None, Some(Self::Gpx)) => return Ok(Self::Gpx),
                _ => "it is XML or HTML, of which Strabo reads only KML and GPX",
            },
            (Some(Self::Csv), _) if controls == 0 || utf16 => return Ok(Self::Csv),
            (Some(Self::GeoJson), _) | (_, [b'{' | b'[' | 0x1e, ..]) => return Ok(Self::GeoJson),
            (Some(Self::Csv) | None, _) if controls > 0 && !utf16 => {
                "it is in no format that Strabo reads: GeoJSON, shapefile, CSV, Excel, KML, \
                 GPX, GeoPackage, FlatGeobuf, GeoParquet or OpenStreetMap PBF"
            }
            (None, _) if extension == "json" => return Ok(Self::GeoJson),
            (None, _) => return Ok(Self::Csv),
            (Some(_), _) => {
                return Err(Error::invalid(format_args!(
                    "it does not start as a .{extension} file does: it is damaged or misnamed"
                )));
            }
        };
        Err(Error::invalid(refusal))
    }

    fn by_signature(head: &[u8]) -> Option<Self> {
        Some(match head {
            [0, 0, 0x27, 0x0a, ..] => Self::Shapefile,
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Self::Zip,
            [0x1f, 0x8b, ..] => Self::Gzip,
            [b'f', b'g', b'b', _, b'f', b'g', b'b', ..] => Self::FlatGeobuf,
            [b'P', b'A', b'R', b'1', next, ..] if !next.is_ascii_graphic() => Self::GeoParquet,
            _ if head.starts_with(b"SQLite format 3\0") => Self::GeoPackage,
            _ if head.get(4..15) == Some(b"\x0a\x09OSMHeader") => Self::Osm,
            _ => return None,
        })
    }

    pub fn by_extension(extension: &str) -> Option<Self> {
        Some(match extension {
            "csv" | "tsv" => Self::Csv,
            "geojson" | "geojsonl" | "geojsons" | "ndjson" | "jsonl" => Self::GeoJson,
            "shp" => Self::Shapefile,
            "zip" | "shz" | "kmz" => Self::Zip,
            "xlsx" | "xlsm" => Self::Xlsx,
            "kml" => Self::Kml,
            "gpx" => Self::Gpx,
            "gpkg" => Self::GeoPackage,
            "fgb" => Self::FlatGeobuf,
            "parquet" | "geoparquet" => Self::GeoParquet,
            "pbf" => Self::Osm,
            _ => return None,
        })
    }

    /// Whether a file may hold several layers.
    pub fn has_layers(self) -> bool {
        matches!(self, Self::Zip | Self::GeoPackage | Self::Osm | Self::Xlsx | Self::Gpx)
    }

    /// The Cargo feature that holds the reader.
    pub fn feature(self) -> &'static str {
        match self {
            Self::Csv => "csv",
            Self::GeoJson => "geojson",
            Self::Shapefile | Self::Dbase | Self::Zip => "shapefile",
            Self::Gzip => "gzip",
            Self::Xlsx => "xlsx",
            Self::Kml => "kml",
            Self::Gpx => "gpx",
            Self::GeoPackage => "geopackage",
            Self::FlatGeobuf => "flatgeobuf",
            Self::GeoParquet => "geoparquet",
            Self::Osm => "osm",
        }
    }
}
