//! Shapefiles: geometry in a .shp, and beside it a .shx, .dbf, .prj and .cpg, which may be missing.
//!
//! The `shapefile` crate reserves memory for whatever counts a record claims, and hands out each
//! row as a map of fresh strings, so the two small formats are decoded here.

mod dbf;
mod rings;
mod shape;
mod shp;

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use super::detect::extension;
use super::text::{Charset, Tally, excerpt};
use super::{GeometrySource, ReadOptions};
use crate::FeatureSink;
use crate::{Error, Result};
use dbf::Dbf;
use shp::Shp;

pub(super) fn read(path: &Path, options: &ReadOptions, sink: &mut dyn FeatureSink) -> Result<()> {
    if extension(path) == "shx" {
        return Err(Error::invalid("it is only the index of a shapefile: import the .shp"));
    }
    let mut shp = Shp::open(path, sibling(path, "shx").as_deref())?;
    if options.crs.is_none()
        && let Some(prj) = sibling_text(path, "prj")?
    {
        sink.set_crs(prj.parse().map_err(|error: Error| {
            error.context("its .prj cannot be read, so name the system with `crs()`")
        })?)?;
    }
    let charset = declared_charset(path, options, sink)?;
    let mut dbf = sibling(path, "dbf").map(|dbf| Dbf::open(&dbf, charset, sink)).transpose()?;
    if dbf.is_none() {
        sink.warn("there is no .dbf beside the .shp, so the features have no attributes".into());
    }
    let (mut records, mut deleted) = (0, Tally::default());
    loop {
        let in_feature = |error: Error| error.context(format_args!("feature {}", records + 1));
        let Some(record) = shp.next_record().map_err(in_feature)? else { break };
        match dbf.as_mut().map_or(Ok(Some(&[][..])), Dbf::next_row).map_err(in_feature)? {
            Some(values) => match shape::decode(record) {
                Ok(geometry) => sink.push(geometry, values)?,
                Err(error) => sink.reject(in_feature(error))?,
            },
            None => deleted.note(records + 1),
        }
        records += 1;
        if records % 256 == 1 {
            sink.progress(shp.position(), Some(shp.length()));
        }
    }
    deleted.report(sink, "marked as deleted in the .dbf, and left out", "record");
    dbf.map_or(Ok(()), |dbf| dbf.finish(sink))
}

/// Reads a .dbf by itself, as rows without geometry.
pub(super) fn read_table(
    path: &Path,
    options: &ReadOptions,
    sink: &mut dyn FeatureSink,
) -> Result<()> {
    if sibling(path, "shp").is_some() && options.geometry == GeometrySource::Detect {
        return Err(Error::invalid("it is only the table of a shapefile: import the .shp"));
    }
    let mut dbf = Dbf::open(path, declared_charset(path, options, sink)?, sink)?;
    let mut deleted = Tally::default();
    for record in 1..=dbf.rows {
        match dbf.next_row()? {
            Some(values) => sink.push(None, values)?,
            None => deleted.note(record.into()),
        }
    }
    deleted.report(sink, "marked as deleted, and left out", "record");
    dbf.finish(sink)
}

fn declared_charset(
    path: &Path,
    options: &ReadOptions,
    sink: &mut dyn FeatureSink,
) -> Result<Option<Charset>> {
    if options.encoding.is_some() {
        return Charset::from_option(options.encoding.as_deref());
    }
    let Some(name) = sibling_text(path, "cpg")? else { return Ok(None) };
    let charset = Charset::from_name(&name);
    if charset.is_none() {
        sink.warn(format!(
            "the .cpg names an unknown encoding, {}, and is ignored",
            excerpt(&name)
        ));
    }
    Ok(charset)
}

/// The file beside `path` with that extension, in any letter case.
fn sibling(path: &Path, extension: &str) -> Option<PathBuf> {
    let wanted = path.with_extension(extension);
    if wanted.is_file() {
        return Some(wanted);
    }
    let name = wanted.file_name()?;
    let folder = fs::read_dir(Path::new(".").join(path.parent()?)).ok()?;
    let found = folder.flatten().filter(|entry| entry.file_name().eq_ignore_ascii_case(name));
    found.map(|entry| entry.path()).filter(|path| path.is_file()).min()
}

/// What a small file beside `path` says, unless it is missing or blank.
fn sibling_text(path: &Path, extension: &str) -> Result<Option<String>> {
    let Some(path) = sibling(path, extension) else { return Ok(None) };
    let mut bytes = Vec::new();
    open_part(&path)?.take(1 << 20).read_to_end(&mut bytes)?;
    let text = encoding_rs::UTF_8.decode(&bytes).0;
    Ok(Some(text.trim().to_owned()).filter(|text| !text.is_empty()))
}

fn open_part(path: &Path) -> Result<File> {
    File::open(path).map_err(|io| Error::from(io).context(format_args!("its .{}", extension(path))))
}

fn cut_short(part: &str) -> Error {
    Error::invalid(format_args!("the {part} is cut short or damaged: copy the shapefile again"))
}
