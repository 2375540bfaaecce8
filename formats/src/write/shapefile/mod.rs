//! A shapefile: the .shp, and beside it a .shx, .dbf, .cpg and .prj.
//!
//! All are written aside, and renamed only once all are whole.

mod dbf;
mod shp;

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::OutputFile;
use super::losses::Losses;
use crate::{Crs, Error, Geometry, Result, RowWriter, Table, Value};
use dbf::Dbf;
use shp::Shp;

/// The files that describe or index a shapefile, and would be wrong about its successor.
const OUTDATED: [&str; 5] = ["prj", "qpj", "qix", "sbn", "sbx"];

pub(super) struct Writer {
    path: PathBuf,
    shp: Shp,
    dbf: Dbf,
    prj: Option<String>,
    losses: Losses,
}

impl Writer {
    pub(super) fn new(path: &Path, table: &Table) -> Result<Self> {
        if !path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("shp")) {
            return Err(Error::invalid(
                "a shapefile is several files: give a name that ends in .shp",
            ));
        }
        let mut losses = Losses::new(table);
        let prj = table.crs.as_ref().and_then(Crs::horizontal_wkt);
        if let (Some(crs), None) = (&table.crs, &prj) {
            losses.note(&format!("there is no .prj, since Strabo has no definition of {crs}"));
        }
        let shp = Shp::new(path, &sibling(path, "shx"), table, &mut losses)?;
        Ok(Self { path: path.into(), shp, dbf: Dbf::new(table, &mut losses)?, prj, losses })
    }
}

/// The name beside `path` with that extension, in the letter case of its own.
fn sibling(path: &Path, extension: &str) -> PathBuf {
    match path.extension().is_some_and(|own| own == "SHP") {
        true => path.with_extension(extension.to_uppercase()),
        false => path.with_extension(extension),
    }
}

impl RowWriter for Writer {
    fn write(&mut self, geometry: Option<&Geometry>, values: &[&Value]) -> Result<()> {
        self.shp.write(geometry, &mut self.losses)?;
        self.dbf.write(values, &mut self.losses)
    }

    fn finish(self: Box<Self>) -> Result<Vec<String>> {
        let Self { path, shp, dbf, prj, losses } = *self;
        let mut files = vec![dbf.finish(&sibling(&path, "dbf"))?];
        for (extension, text) in [("cpg", Some("UTF-8")), ("prj", prj.as_deref())] {
            let Some(text) = text else { continue };
            let mut file = OutputFile::create(&sibling(&path, extension))?;
            file.write_all(text.as_bytes())?;
            files.push(file);
        }
        files.extend(shp.finish()?);
        files.iter().try_for_each(OutputFile::sync)?;
        for extension in OUTDATED.iter().skip(usize::from(prj.is_some())) {
            match fs::remove_file(sibling(&path, extension)) {
                Err(error) if error.kind() != io::ErrorKind::NotFound => return Err(error.into()),
                _ => {}
            }
        }
        files.into_iter().try_for_each(OutputFile::commit)?;
        Ok(losses.into_notes())
    }
}

/// Programs count the bytes of each file in 31 bits.
fn check_size(bytes: u64, part: &str) -> Result<()> {
    match i32::try_from(bytes) {
        Ok(_) => Ok(()),
        Err(_) => Err(Error::new(
            crate::ErrorKind::Limit,
            format_args!(
                "the {part} would be over a shapefile's 2 GiB: write a .gpkg, .fgb or .parquet"
            ),
        )),
    }
}
