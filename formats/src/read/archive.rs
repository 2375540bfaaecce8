//! Zip archives: the chosen layer's files are unpacked into a temporary folder and read there.

use std::fs::File;
use std::io::{self, BufReader, Read};
use std::path::Path;

use zip::ZipArchive;

use super::detect::{Format, extension};
use super::layers::pick_layer;
use super::{ReadOptions, read_file};
use crate::FeatureSink;
use crate::{Error, ErrorKind, Result};

/// A member may unpack to this size, or to `MAX_EXPANSION` times the archive's if that is more.
const ALWAYS_ALLOWED_BYTES: u64 = 256 << 20;
const MAX_EXPANSION: u64 = 500;

const SHAPEFILE_PARTS: [&str; 5] = ["shp", "shx", "dbf", "prj", "cpg"];

type Archive = ZipArchive<BufReader<File>>;

pub(super) fn read(path: &Path, options: &ReadOptions, sink: &mut dyn FeatureSink) -> Result<()> {
    let file = File::open(path)?;
    let limit = file.metadata()?.len().saturating_mul(MAX_EXPANSION).max(ALWAYS_ALLOWED_BYTES);
    let mut archive = ZipArchive::new(BufReader::new(file)).map_err(damaged)?;
    let names: Vec<String> = (0..archive.len())
        .map(|member| archive.name_for_index(member).and_then(Result::ok).unwrap_or_default())
        .map(|name| name.replace('\\', "/"))
        .collect();
    let layers = layers(&names)?;
    let (name, format) = layers[pick(&layers, options.source_layer.as_deref())?];

    // Names in an archive are never used as paths.
    let folder = tempfile::tempdir()?;
    let unpacked =
        |name: &str| folder.path().join("layer").with_extension(extension(name.as_ref()));
    for (member, other) in names.iter().enumerate() {
        let part = format == Format::Shapefile
            && stem(other).eq_ignore_ascii_case(stem(name))
            && SHAPEFILE_PARTS.contains(&extension(other.as_ref()).as_str());
        if other == name || part {
            unpack(&mut archive, member, &unpacked(other), limit)
                .map_err(|error| error.context(other.escape_debug()))?;
        }
    }
    // Among several files --source-layer has chosen one; a lone file may have layers itself.
    let own_layers = layers.len() == 1 && format == Format::GeoPackage;
    let source_layer = options.source_layer.clone().filter(|_| own_layers);
    read_file(format, &unpacked(name), &ReadOptions { source_layer, ..options.clone() }, sink)
        .map_err(|error| error.context(name.escape_debug()))
}

/// The shapefiles, or if there are none, the files of other formats.
fn layers(names: &[String]) -> Result<Vec<(&str, Format)>> {
    let format = |name: &str| match extension(name.as_ref()).as_str() {
        "json" => Some(Format::GeoJson),
        extension => Format::by_extension(extension).filter(|&format| format != Format::Zip),
    };
    // macOS adds a namesake of each file that holds only metadata.
    let visible = names.iter().filter(|name| !file_name(name).starts_with("._"));
    let mut layers: Vec<_> = visible.filter_map(|name| Some((&name[..], format(name)?))).collect();
    if layers.iter().any(|&(_, format)| format == Format::Shapefile) {
        layers.retain(|&(_, format)| format == Format::Shapefile);
    }
    if layers.is_empty() {
        let spreadsheet = names.iter().any(|name| name.starts_with("xl/") || name == "content.xml");
        return Err(Error::invalid(match spreadsheet {
            true => "it is a spreadsheet: save it as CSV",
            false => "the archive holds no shapefile, nor any other file that Strabo reads",
        }));
    }
    Ok(layers)
}

/// Layers go by their stems, or by their whole paths if two stems are the same.
fn pick(layers: &[(&str, Format)], wanted: Option<&str>) -> Result<usize> {
    if let [(_, Format::GeoPackage)] = layers {
        return Ok(0);
    }
    let paths: Vec<&str> = layers.iter().map(|&(name, _)| name).collect();
    let stems: Vec<&str> = paths.iter().map(|name| stem(file_name(name))).collect();
    let distinct = stems.iter().collect::<std::collections::HashSet<_>>().len() == stems.len();
    let by_path = !distinct || wanted.is_some_and(|wanted| paths.contains(&wanted));
    pick_layer(if by_path { &paths } else { &stems }, wanted)
}

fn unpack(archive: &mut Archive, member: usize, to: &Path, limit: u64) -> Result<()> {
    let member = archive.by_index(member).map_err(damaged)?;
    let size = member.size();
    if size > limit {
        let message = format!(
            "it would unpack to {size} bytes, over {MAX_EXPANSION} times the archive's size; if \
             you trust it, unpack it yourself"
        );
        return Err(Error::new(ErrorKind::Limit, message));
    }
    // The extra byte reaches the end of the member, where its checksum is verified.
    match io::copy(&mut member.take(size + 1), &mut File::create(to)?) {
        Ok(copied) if copied == size => Ok(()),
        Ok(_) => Err(damaged("a member is not of the size that it claims")),
        Err(error) if error.raw_os_error().is_some() => Err(error.into()),
        Err(error) => Err(damaged(error)),
    }
}

fn damaged(cause: impl std::fmt::Display) -> Error {
    Error::invalid(format_args!("the zip archive is damaged, cut short or unsupported: {cause}"))
}

fn file_name(name: &str) -> &str {
    name.rsplit('/').next().unwrap_or(name)
}

fn stem(name: &str) -> &str {
    name.rsplit_once('.').map_or(name, |(stem, _)| stem)
}
