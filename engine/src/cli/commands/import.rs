//! `strabo import`.

use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use super::counted;
use crate::cli::session::{Session, warn};
use crate::cli::terminal::say;
use crate::cli::values::{self, one_of};
use crate::{Build, Crs, Database, Error, ImportMode, ImportOptions, Layout, Result};

/// Read files into a layer, making the database if it is missing
#[derive(clap::Args)]
#[command(after_help = "\
It reads GeoJSON and rows of JSON, shapefiles, CSV and TSV, Excel, KML, GPX, GeoPackage, FlatGeobuf,
Parquet and OpenStreetMap PBF, zipped or gzipped too. If it fails, the database is as it was.

Examples:
  strabo import city.strabo roads.shp
  strabo import city.strabo more-roads.gpkg --layer roads --append --to-crs EPSG:4326
  strabo import city.strabo trips-*.csv.gz --layer trips --xy end_lng,end_lat --skip-bad
  strabo import city.strabo malta.osm.pbf --source-layer buildings --layer buildings")]
pub struct Import {
    /// The database file
    db: PathBuf,
    /// The files to read, or folders of parts, or - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// The layer's name [default: the first file's stem]
    #[arg(long, value_name = "NAME")]
    layer: Option<String>,
    /// The layer to read, of a file that has several
    #[arg(long, value_name = "NAME")]
    source_layer: Option<String>,
    /// Add to the layer if it exists
    #[arg(long, conflicts_with = "replace")]
    append: bool,
    /// Replace the layer if it exists
    #[arg(long)]
    replace: bool,
    /// What the file's coordinates are, whatever it says: EPSG:4326, WKT, PROJJSON or a PROJ string
    #[arg(long)]
    crs: Option<String>,
    /// Convert the coordinates to this system
    #[arg(long, value_name = "CRS")]
    to_crs: Option<String>,
    /// The encoding of the file's text, such as windows-1250
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// The column that holds the geometry, as WKB, WKT or GeoJSON
    #[arg(long, value_name = "COL", conflicts_with_all = ["xy", "no_geometry"])]
    geometry_column: Option<String>,
    /// The columns that hold a point: longitude or easting first
    #[arg(long, value_name = "XCOL,YCOL", value_parser = two_columns, conflicts_with = "no_geometry")]
    xy: Option<(String, String)>,
    /// Read a plain table, whose rows have no geometry
    #[arg(long, conflicts_with_all = ["crs", "to_crs"])]
    no_geometry: bool,
    /// Leave out the features that cannot be read, with a warning
    #[arg(long)]
    skip_bad: bool,
    /// Move longitudes into -180..180, and cut shapes that cross the antimeridian
    #[arg(long)]
    wrap: bool,
    /// The page size of a new database: a power of two from 1KiB to 64KiB [default: 4KiB]
    #[arg(long, value_name = "SIZE", value_parser = values::size)]
    page_size: Option<usize>,
    /// Pack the R*-tree, or insert the features one by one
    #[arg(long, default_value = "bulk", ignore_case = true, value_parser = one_of([("bulk", Build::Bulk), ("insert", Build::Insert)]))]
    build: Build,
    /// Store the attributes row by row, or column by column [default: columns for a large table]
    #[arg(long, ignore_case = true, value_parser = one_of([("rows", Layout::Rows), ("columns", Layout::Columns)]))]
    layout: Option<Layout>,
}

impl Import {
    pub fn run(self, session: &mut Session) -> Result<()> {
        self.files.iter().try_for_each(|file| session.protect(file))?;
        let (name, options) = (self.layer_name()?, self.options()?);
        let opening = self.page_size.into_iter().fold(session.options(), crate::Options::page_size);
        session.creating(&self.db, opening, |session, database| {
            self.import(session, database, &name, options)
        })
    }

    fn import(
        &self,
        session: &mut Session,
        database: &Database,
        name: &str,
        options: ImportOptions,
    ) -> Result<()> {
        let bar = progress_bar();
        let options = options.on_progress(follow(bar.clone()));
        let report = session.edit(&self.db, |transaction| match self.files == [Path::new("-")] {
            true => transaction.import_from(name, io::stdin(), &options),
            false => transaction.import_all(name, &self.files, &options),
        });
        bar.finish_and_clear();
        let (report, layer) = (report?, database.layer(name)?);
        report.warnings.iter().for_each(warn);
        let without = if self.no_geometry { "no geometry" } else { "no CRS" };
        let crs = layer.crs().map_or(without.into(), Crs::to_string);
        let empty = (report.empty_geometries > 0 && !self.no_geometry)
            .then(|| format!(", {} with a null or empty geometry", report.empty_geometries));
        let notes: String = report.notes.iter().flat_map(|note| ["; ", note]).collect();
        say(format_args!(
            "imported {} into {} ({crs}){}{notes}",
            counted(report.features, "feature"),
            layer.name(),
            empty.unwrap_or_default()
        ));
        session.set_outcome("import", report.features);
        Ok(())
    }

    fn layer_name(&self) -> Result<String> {
        let first = &self.files[0];
        let is_packed = first.extension().is_some_and(|end| end.eq_ignore_ascii_case("gz"));
        let unpacked = if is_packed { first.with_extension("") } else { first.clone() };
        let stem =
            unpacked.file_stem().map(|stem| stem.to_string_lossy()).filter(|stem| stem != "-");
        let stem = stem
            .map(|stem| stem.trim_end_matches(".osm").trim_end_matches(".shp").replace(':', "_"));
        self.layer.clone().or(stem).ok_or_else(|| Error::invalid("name the layer with --layer"))
    }

    fn options(&self) -> Result<ImportOptions> {
        let mode = match (self.append, self.replace) {
            (true, _) => ImportMode::Append,
            (_, true) => ImportMode::Replace,
            _ => ImportMode::Create,
        };
        let system = |text: &Option<String>, flag| {
            text.as_deref().map(str::parse::<Crs>).transpose().map_err(|error| error.context(flag))
        };
        let options = ImportOptions::new().mode(mode).build(self.build);
        let options = self.layout.into_iter().fold(options, ImportOptions::layout);
        let options = system(&self.crs, "--crs")?.into_iter().fold(options, ImportOptions::crs);
        let options =
            system(&self.to_crs, "--to-crs")?.into_iter().fold(options, ImportOptions::to_crs);
        let options = self.source_layer.iter().fold(options, ImportOptions::source_layer);
        let options = self.geometry_column.iter().fold(options, ImportOptions::geometry_column);
        let options = self.xy.iter().fold(options, |options, (x, y)| options.xy(x, y));
        let options = options.no_geometry(self.no_geometry).skip_bad(self.skip_bad).wrap(self.wrap);
        Ok(self.encoding.iter().fold(options, ImportOptions::encoding))
    }
}

fn two_columns(text: &str) -> Result<(String, String), &'static str> {
    let (x, y) = text.split_once(',').ok_or("name two columns, like lon,lat")?;
    Ok((x.into(), y.into()))
}

/// A spinner on standard error, which shows only on a terminal.
pub(super) fn progress_bar() -> ProgressBar {
    let bar = ProgressBar::no_length()
        .with_style(style("{spinner} working, {elapsed}"))
        .with_finish(ProgressFinish::AndClear);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(200));
    }
    bar
}

/// Turns the spinner into a bar while a file of known size is read.
fn follow(bar: ProgressBar) -> impl Fn(u64, Option<u64>) {
    move |done, total| {
        let Some(total) = total.filter(|_| !bar.is_hidden()) else { return };
        if bar.length().is_none() {
            bar.set_style(style("{spinner} importing {wide_bar} {percent}% read, {elapsed}"));
        }
        bar.update(|state| {
            state.set_len(total);
            state.set_pos(done);
        });
    }
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_spinner())
}
