//! Zip archives: the chosen layer's files are unpacked into a temporary folder and read there.

use std::collections::HashSet;
use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

use zip::ZipArchive;

use super::detect::{Format, extension};
use super::layers::pick_layer;
use super::notes::{excerpt, some_of};
use super::{ReadOptions, read_file};
use crate::spool;
use crate::{Error, ErrorKind, FeatureSink, Result};

const SHAPEFILE_PARTS: [&str; 5] = ["shp", "shx", "dbf", "prj", "cpg"];
/// Where SQLite keeps what it has committed, or has to undo, until it is closed.
const GEOPACKAGE_PARTS: [&str; 2] = ["gpkg-wal", "gpkg-journal"];

type Archive = ZipArchive<BufReader<File>>;

/// A member that Strabo reads.
type Member<'a> = (&'a str, Format);

pub(super) fn read(path: &Path, options: &ReadOptions, sink: &mut dyn FeatureSink) -> Result<()> {
    let file = File::open(path)?;
    let packed = file.metadata()?.len();
    let mut archive = ZipArchive::new(BufReader::new(file)).map_err(damaged)?;
    let names: Vec<String> = (0..archive.len())
        .map(|member| archive.name_for_index(member).and_then(Result::ok).unwrap_or_default())
        .map(|name| name.replace('\\', "/"))
        .collect();
    if names.iter().any(|name| name == "xl/workbook.xml") {
        check_workbook(&mut archive, &names, packed)?;
        return read_file(Format::Xlsx, path, options, sink);
    }
    let wanted = options.source_layer.as_deref();
    let members = members(&names)?;
    let ((name, format), is_named) = pick(&members, wanted)?;
    if wanted.is_none() && members.len() > 1 {
        let others = members.iter().filter(|other| other.0 != name).map(|other| excerpt(other.0));
        sink.warn(format!(
            "of the archive, {} is read, and not {}",
            excerpt(name),
            some_of(others)
        ));
    }

    // Names in an archive are never used as paths.
    let folder = tempfile::tempdir().map_err(spool::failure)?;
    let unpacked =
        |name: &str| folder.path().join("layer").with_extension(extension(name.as_ref()));
    let parts: &[&str] = match format {
        Format::Shapefile => &SHAPEFILE_PARTS,
        Format::GeoPackage => &GEOPACKAGE_PARTS,
        _ => &[],
    };
    for (member, other) in names.iter().enumerate() {
        let is_part = stem(other).eq_ignore_ascii_case(stem(name))
            && parts.contains(&extension(other.as_ref()).as_str());
        if other == name || is_part {
            unpack(&mut archive, member, &unpacked(other), packed)
                .map_err(|error| spool::blame(error, other.escape_debug()))?;
        }
    }
    let mut read = |source_layer: Option<&str>| {
        let options = ReadOptions { source_layer: source_layer.map(Into::into), ..options.clone() };
        read_file(format, &unpacked(name), &options, sink)
    };
    // The name that chose a file may or may not be that of a layer in it.
    let outcome = match read(wanted.filter(|_| format.has_layers())) {
        Err(error) if error.kind() == ErrorKind::NotFound && is_named && format.has_layers() => {
            read(None)
        }
        outcome => outcome,
    };
    outcome.map_err(|error| spool::blame(error, name.escape_debug()))
}

fn members(names: &[String]) -> Result<Vec<Member<'_>>> {
    let format = |name: &str| match extension(name.as_ref()).as_str() {
        "json" => Some(Format::GeoJson),
        extension => Format::by_extension(extension).filter(|&format| format != Format::Zip),
    };
    // macOS adds a namesake of each file that holds only metadata.
    let visible = names.iter().filter(|name| !file_name(name).starts_with("._"));
    let members: Vec<_> = visible.filter_map(|name| Some((&name[..], format(name)?))).collect();
    if members.is_empty() {
        let spreadsheet = names.iter().any(|name| name.starts_with("xl/") || name == "content.xml");
        return Err(Error::invalid(match spreadsheet {
            true => {
                "it is a spreadsheet of a kind that Strabo does not read: save it as .xlsx or CSV"
            }
            false => "the archive holds no shapefile, nor any other file that Strabo reads",
        }));
    }
    Ok(members)
}

/// The member to read, and whether `wanted` is its name rather than that of a layer in it.
fn pick<'a>(members: &[Member<'a>], wanted: Option<&str>) -> Result<(Member<'a>, bool)> {
    // Shapefiles come with tables that describe them, and any data with JSON that does.
    let rank = |&(name, format): &Member| match format {
        Format::Shapefile => 0,
        Format::Kml if name.eq_ignore_ascii_case("doc.kml") => 0,
        _ if extension(name.as_ref()) == "json" => 2,
        _ => 1,
    };
    let best = members.iter().map(rank).min();
    let likely: Vec<Member> = members.iter().copied().filter(|m| Some(rank(m)) == best).collect();
    let error = match by_name(&likely, wanted) {
        Ok(member) => return Ok((member, wanted.is_some())),
        Err(error) if wanted.is_none() => return Err(error),
        Err(error) => error,
    };
    let layered: Vec<&Member> = likely.iter().filter(|(_, format)| format.has_layers()).collect();
    match layered[..] {
        [only] if likely.len() == 1 => Ok((*only, false)),
        _ if let Ok(member) = by_name(members, wanted) => Ok((member, true)),
        [only] => Ok((*only, false)),
        _ => Err(error),
    }
}

/// Members go by their stems, or by their whole paths if two stems are the same.
fn by_name<'a>(members: &[Member<'a>], wanted: Option<&str>) -> Result<Member<'a>> {
    let paths: Vec<&str> = members.iter().map(|&(name, _)| name).collect();
    let stems: Vec<&str> = paths.iter().map(|name| stem(file_name(name))).collect();
    let distinct = stems.iter().collect::<HashSet<_>>().len() == stems.len();
    let by_path = !distinct || wanted.is_some_and(|wanted| paths.contains(&wanted));
    Ok(members[pick_layer(if by_path { &paths } else { &stems }, wanted)?])
}

/// Sheets are streamed, but the rest of a workbook is held in memory.
fn check_workbook(archive: &mut Archive, names: &[String], packed: u64) -> Result<()> {
    const MAX_HELD_BYTES: u64 = 256 << 20;
    for (member, name) in names.iter().enumerate().filter(|(_, name)| name.ends_with(".xml")) {
        let member = archive.by_index(member).map_err(damaged)?;
        if member.size() > MAX_HELD_BYTES && !name.starts_with("xl/worksheets/") {
            let message =
                format!("its {name:?} is over the limit of 256 MiB: save the sheet as CSV");
            return Err(Error::new(ErrorKind::Limit, message));
        }
        copy_member(member.size(), member, std::io::sink(), packed)?;
    }
    Ok(())
}

fn unpack(archive: &mut Archive, member: usize, to: &Path, packed: u64) -> Result<()> {
    let member = archive.by_index(member).map_err(damaged)?;
    copy_member(member.size(), member, File::create(to).map_err(spool::failure)?, packed)
}

fn copy_member(size: u64, member: impl Read, to: impl std::io::Write, packed: u64) -> Result<()> {
    spool::check_expansion(packed, size)?;
    // The extra byte reaches the end of the member, where its checksum is verified.
    match spool::copy(member.take(size + 1), to) {
        Ok(copied) if copied == size => Ok(()),
        Ok(_) => Err(damaged("a member is not of the size that it claims")),
        Err(error) if error.io().is_some_and(|io| io.raw_os_error().is_some()) => Err(error),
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
