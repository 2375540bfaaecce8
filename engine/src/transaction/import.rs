//! Importing a file as a layer.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use strabo_formats::{self as formats, FeatureSink, GeometrySource, ReadOptions, Source};

use super::Transaction;
use super::fids::KeptFids;
use crate::{Build, Crs, Error, Layout, Loader, Result};

/// What an import does about a layer that exists.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ImportMode {
    /// It refuses.
    #[default]
    Create,
    /// It adds to it, matching columns by name. The fids count on.
    Append,
    /// It takes its place, with fids from 1. The layer's indexes are built anew.
    Replace,
}

/// Is told how much of a file has been read, and how much there is if that is known.
pub(super) type Progress = Arc<dyn Fn(u64, Option<u64>) + Send + Sync>;

/// Choices for an import.
#[derive(Clone, Default)]
#[must_use]
pub struct ImportOptions {
    pub(super) mode: ImportMode,
    pub(super) build: Build,
    pub(super) layout: Option<Layout>,
    pub(super) progress: Option<Progress>,
    read: ReadOptions,
}

impl ImportOptions {
    /// A new layer with a bulk-loaded tree, and all else as the file says.
    pub fn new() -> Self {
        Self::default()
    }

    /// What to do if the layer exists. If it does not, it is made in any mode.
    pub fn mode(self, mode: ImportMode) -> Self {
        Self { mode, ..self }
    }

    /// How the R*-tree is built.
    pub fn build(self, build: Build) -> Self {
        Self { build, ..self }
    }

    /// How the attributes are stored. By default an append keeps the layout, and a new or replaced
    /// layer is stored by columns if it has several, of over 48 MiB together.
    pub fn layout(self, layout: Layout) -> Self {
        Self { layout: Some(layout), ..self }
    }

    /// The layer to read, of a file that has several.
    pub fn source_layer(mut self, name: impl Into<String>) -> Self {
        self.read.source_layer = Some(name.into());
        self
    }

    /// The encoding of the file's text, such as `windows-1250`.
    pub fn encoding(mut self, name: impl Into<String>) -> Self {
        self.read.encoding = Some(name.into());
        self
    }

    /// What the file's coordinates are, whatever it says itself.
    pub fn crs(mut self, crs: Crs) -> Self {
        self.read.crs = Some(crs);
        self
    }

    /// The system to convert the file's coordinates to.
    pub fn to_crs(mut self, crs: Crs) -> Self {
        self.read.to_crs = Some(crs);
        self
    }

    /// The column that holds the geometry, as WKB, WKT or GeoJSON.
    pub fn geometry_column(mut self, name: impl Into<String>) -> Self {
        self.read.geometry = GeometrySource::Column(name.into());
        self
    }

    /// The columns that hold a point: longitude or easting, then latitude or northing.
    pub fn xy(mut self, x: impl Into<String>, y: impl Into<String>) -> Self {
        self.read.geometry = GeometrySource::Xy(x.into(), y.into());
        self
    }

    /// Whether to read a plain table, whose rows have no geometry.
    pub fn no_geometry(mut self, is_plain: bool) -> Self {
        if is_plain {
            self.read.geometry = GeometrySource::Absent;
        } else if self.read.geometry == GeometrySource::Absent {
            self.read.geometry = GeometrySource::Detect;
        }
        self
    }

    /// Whether a feature that cannot be read is left out with a warning, and later ones move up.
    /// Damage to the file as a whole is still an error.
    pub fn skip_bad(mut self, skips: bool) -> Self {
        self.read.skip_bad = skips;
        self
    }

    /// Whether to move longitudes into -180..180, and cut the shapes whose edges cross the
    /// antimeridian the short way.
    pub fn wrap(mut self, wraps: bool) -> Self {
        self.read.wrap = wraps;
        self
    }

    /// Calls `report` now and then with how much of the file is read, and how much there is.
    pub fn on_progress(self, report: impl Fn(u64, Option<u64>) + Send + Sync + 'static) -> Self {
        Self { progress: Some(Arc::new(report)), ..self }
    }

    pub(super) fn stated_crs(&self) -> Option<Crs> {
        self.read.crs.clone()
    }
}

/// What an import did.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ImportReport {
    /// The features that were added.
    pub features: u64,
    /// Of those, the ones with a null or empty geometry.
    pub empty_geometries: u64,
    /// The fid of the first; the others follow it, unless an export has brought its own.
    pub first_fid: u64,
    /// What was guessed, renamed or not kept.
    pub warnings: Vec<String>,
    /// What was routine, such as the accuracy of a datum shift.
    pub notes: Vec<String>,
}

impl Transaction {
    /// Reads a file of any supported format, or a folder of its parts, into `layer`, in bounded
    /// memory. The database is not touched until all is read, so bad input leaves the transaction
    /// as it was.
    pub fn import(
        &mut self,
        layer: &str,
        path: impl AsRef<Path>,
        options: &ImportOptions,
    ) -> Result<ImportReport> {
        self.import_all(layer, [path], options)
    }

    /// The same from several files, in order. Their columns are matched by name.
    pub fn import_all(
        &mut self,
        layer: &str,
        paths: impl IntoIterator<Item = impl AsRef<Path>>,
        options: &ImportOptions,
    ) -> Result<ImportReport> {
        let paths: Vec<PathBuf> = paths.into_iter().map(|path| path.as_ref().into()).collect();
        let read = |sink: &mut dyn FeatureSink| {
            formats::read(Source::Paths(paths.clone()), &options.read, sink)
        };
        let is_new = options.mode != ImportMode::Append || self.catalog.position(layer).is_err();
        // A pipe cannot be read twice.
        if is_new && paths.iter().all(|path| path.is_file() || path.is_dir()) {
            let mut are_refuted = false;
            let outcome = self.load(layer, options, |loader| {
                let mut fids = KeptFids::new(loader);
                let notes = read(&mut fids);
                are_refuted = fids.are_refuted(notes.is_ok());
                if are_refuted {
                    Err(Error::invalid("its column fid holds no fids"))
                } else {
                    notes
                }
            });
            if !are_refuted {
                return outcome;
            }
        }
        self.load(layer, options, |loader| read(loader))
    }

    /// The same from a stream, whose format is told by its content.
    pub fn import_from(
        &mut self,
        layer: &str,
        stream: impl Read + 'static,
        options: &ImportOptions,
    ) -> Result<ImportReport> {
        let source = Source::Stream(Box::new(stream));
        self.load(layer, options, |loader| formats::read(source, &options.read, loader))
    }

    /// The same from the rows that `push` gives to a sink. Unless they come with a geometry,
    /// theirs is found among their columns.
    #[doc(hidden)]
    pub fn import_rows(
        &mut self,
        layer: &str,
        has_geometry: bool,
        options: &ImportOptions,
        push: impl FnOnce(&mut dyn FeatureSink) -> Result<()>,
    ) -> Result<ImportReport> {
        self.load(layer, options, |loader| {
            formats::read_rows(has_geometry, &options.read, loader, push)
        })
    }

    /// Stores what `read` gives to a loader. It returns the report's notes.
    fn load(
        &mut self,
        layer: &str,
        options: &ImportOptions,
        read: impl FnOnce(&mut Loader) -> Result<Vec<String>>,
    ) -> Result<ImportReport> {
        let meter = self.context.meter().clone();
        let mut loader = self.loader(layer, options)?;
        let notes = meter.during("read", || read(&mut loader))?;
        Ok(ImportReport { notes, ..loader.finish()? })
    }
}
