//! Loading many features into a layer at once.

use strabo_formats::{Batch, BatchEnd, FeatureSink};
use strabo_query::layer::{self, Records, Schema};
use strabo_query::names;

use super::batches::{Batches, Ready};
use super::import::Progress;
use super::{ImportMode, ImportOptions, ImportReport, Transaction};
use crate::query::is_in_range;
use crate::{Bounds, Build, ColumnType, Crs, Error, ErrorKind, Geometry, Layout, Result, Value};

/// Takes features for one layer, and stores them all at [`Self::finish`], clustered and indexed.
/// It is far quicker than inserting them one by one. Dropping it changes nothing.
///
/// ```
/// use strabo::{ColumnType, Database, Geometry, ImportOptions};
///
/// let db = Database::in_memory()?;
/// let mut edit = db.begin()?;
/// let mut loader = edit.loader("grid", &ImportOptions::new())?;
/// loader.add_column("row", ColumnType::Int)?;
/// for cell in 0..10_000 {
///     let (row, column) = (cell / 100, cell % 100);
///     loader.push(Some(&Geometry::point(column.into(), row.into())), &[row.into()])?;
/// }
/// loader.finish()?;
/// edit.commit()?;
/// assert_eq!(db.layer("grid")?.filter("row = 7")?.select().count()?.rows, 100);
/// # Ok::<(), strabo::Error>(())
/// ```
#[must_use = "nothing is stored until `finish`"]
pub struct Loader<'a> {
    transaction: &'a mut Transaction,
    name: String,
    /// The position of the layer, if it exists, and whether its features stay.
    existing: Option<(usize, bool)>,
    build: Build,
    layout: Option<Layout>,
    progress: Option<Progress>,
    crs: Option<Crs>,
    geometry_name: Option<String>,
    /// The greatest fid that was given with its feature.
    last_given_fid: u64,
    schema: Schema,
    /// The layer's column for each of the source's, and their names.
    columns: Vec<usize>,
    names: names::Taken,
    staged: layer::Loader,
    batches: Batches,
    extent: Option<Bounds>,
    report: ImportReport,
    arranged: Vec<Value>,
    buffer: Vec<u8>,
}

impl Transaction {
    /// Starts loading features into `layer`. Of the options, the mode, the build, the layout and
    /// the CRS apply.
    pub fn loader(&mut self, layer: &str, options: &ImportOptions) -> Result<Loader<'_>> {
        self.check_usable()?;
        let existing = self
            .catalog
            .position(layer)
            .ok()
            .map(|position| (position, options.mode == ImportMode::Append));
        match (existing, options.mode) {
            (None, _) => self.catalog.check_new_name(layer)?,
            (Some(_), ImportMode::Create) => {
                let hint = "add to it with `mode(Append)`, replace it with `mode(Replace)`, or choose another name";
                return Err(Error::invalid(format_args!(
                    "there already is a layer {layer:?}: {hint}"
                )));
            }
            (Some(_), _) => {}
        }
        let kept = existing
            .filter(|&(_, is_kept)| is_kept)
            .map(|(position, _)| &self.catalog.layers[position].layer);
        let first_fid = kept.map_or(1, |layer| u64::from(layer.last_fid) + 1);
        Ok(Loader {
            name: layer.into(),
            existing,
            build: options.build,
            layout: options.layout,
            progress: options.progress.clone(),
            crs: options.stated_crs(),
            geometry_name: None,
            last_given_fid: 0,
            schema: kept.map(|layer| layer.schema.clone()).unwrap_or_default(),
            columns: Vec::new(),
            names: names::Taken::from_iter(["fid"]),
            staged: layer::Loader::new(&self.context),
            batches: Batches::new(&self.context),
            extent: None,
            report: ImportReport { first_fid, ..ImportReport::default() },
            arranged: Vec::new(),
            buffer: Vec::new(),
            transaction: self,
        })
    }
}

impl Loader<'_> {
    /// Adds a column, at any time, and returns its position among the values of a feature.
    /// A name that is `fid`, empty or given twice is made unique, with a warning.
    pub fn add_column(&mut self, name: &str, kind: ColumnType) -> Result<usize> {
        let stem = if name.is_empty() { "column" } else { name };
        let unique = self.names.claim(stem);
        if unique != name {
            self.report.warnings.push(format!(
                "the column {name:?} is called {unique:?} here, as its name is not free"
            ));
        }
        let appended = self.existing.is_some_and(|(_, is_kept)| is_kept);
        let known = appended.then(|| names::position(self.schema.names(), &unique)).flatten();
        self.columns.push(known.map_or_else(|| self.schema.add_column(&unique, kind), Ok)?);
        Ok(self.columns.len() - 1)
    }

    /// Adds a feature, and returns its fid. Values that are missing at the end are null.
    pub fn push(&mut self, geometry: Option<&Geometry>, values: &[Value]) -> Result<u64> {
        let number = self.report.features + 1;
        self.stage(geometry, values).map_err(|error| match error.kind() {
            ErrorKind::InvalidInput => error.context(format_args!("feature {number}")),
            _ => error,
        })
    }

    /// Adds a feature of a new layer, all of whose features come with different fids.
    pub(crate) fn push_as(
        &mut self,
        fid: u64,
        geometry: Option<&Geometry>,
        values: &[Value],
    ) -> Result<()> {
        self.last_given_fid = self.last_given_fid.max(fid);
        self.stage_as(fid, geometry, values).map(drop)
    }

    fn stage(&mut self, geometry: Option<&Geometry>, values: &[Value]) -> Result<u64> {
        self.stage_as(self.report.first_fid + self.report.features, geometry, values)
    }

    fn stage_as(&mut self, fid: u64, geometry: Option<&Geometry>, values: &[Value]) -> Result<u64> {
        self.transaction.context.check_cancelled()?;
        let Some(columns) = self.columns.get(..values.len()) else {
            return Err(Error::invalid(format_args!(
                "it has {} values for {} columns",
                values.len(),
                self.columns.len()
            )));
        };
        let values = if columns.iter().copied().eq(0..values.len()) {
            values
        } else {
            self.arranged.clear();
            self.arranged.resize(self.schema.columns.len(), Value::Null);
            columns
                .iter()
                .zip(values)
                .for_each(|(&column, value)| self.arranged[column] = value.clone());
            &self.arranged
        };
        let (records, bounds) = Records::encode(geometry, values, &mut self.buffer)?;
        self.staged.push(u32::try_from(fid).map_err(|_| layer::Layer::out_of_fids())?, records)?;
        self.schema.admit(geometry, values);
        self.extent = self.extent.into_iter().chain(bounds).reduce(|all, one| all.union(&one));
        self.report.features += 1;
        self.report.empty_geometries += u64::from(bounds.is_none());
        Ok(fid)
    }

    /// Stores the features.
    pub fn finish(mut self) -> Result<ImportReport> {
        self.settle_crs()?;
        self.warn_of_mixed_columns();
        let Self { transaction, name, existing, build, crs, schema, staged, mut report, .. } = self;
        let position = match existing {
            Some((position, _)) => position,
            None => transaction.catalog.add_layer(&name, None)?,
        };
        let is_kept = existing.is_some_and(|(_, is_kept)| is_kept);
        let before = &transaction.catalog.layers[position].layer;
        let suited = if is_kept { before.layout } else { staged.best_layout(schema.columns.len()) };
        let layout = self.layout.unwrap_or(suited);
        let rebuilds = !is_kept
            || layout != before.layout
            || before.count() == 0
            || (build == Build::Bulk && staged.is_worth_rebuilding(before));
        let last_fid = (report.first_fid + report.features - 1).max(self.last_given_fid) as u32;
        transaction.edit_layer(position, |layer, writer, context| {
            if !is_kept {
                layer.clear(writer)?;
            }
            (layer.schema, layer.last_fid) = (schema, last_fid);
            layer.layout = layout;
            if rebuilds {
                staged.rebuild(layer, writer, build, context)
            } else {
                staged.insert_into(layer, writer, context)
            }
        })?;
        if rebuilds {
            transaction.rebuilt(position);
        } else {
            transaction
                .touched(position, (report.first_fid..=last_fid.into()).map(|fid| fid as u32));
        }
        if !is_kept {
            report.warnings.extend(transaction.change_crs(position, crs)?);
            transaction.catalog.layers[position].name_geometry(self.geometry_name.as_deref());
        }
        Ok(report)
    }

    fn warn_of_mixed_columns(&mut self) {
        let Some((position, true)) = self.existing else { return };
        let before = &self.transaction.catalog.layers[position].layer.schema.columns;
        for (old, new) in before.iter().zip(&self.schema.columns) {
            if new.kind == ColumnType::Mixed && old.kind != new.kind {
                let warning = format!(
                    "the {} column {:?} gets values of another type, and is mixed from now on",
                    old.kind, old.name
                );
                self.report.warnings.push(warning);
            }
        }
    }

    /// Refuses to mix systems, and warns of coordinates that do not fit theirs.
    fn settle_crs(&mut self) -> Result<()> {
        if let Some((position, true)) = self.existing {
            let catalog = &self.transaction.catalog;
            match (catalog.crs(&catalog.layers[position]), &self.crs) {
                (Some(known), Some(new)) if **known != *new => {
                    return Err(Error::invalid(format_args!(
                        "layer {} is in {known}, and the new features in {new}: convert them with `to_crs({known})`",
                        self.name
                    )));
                }
                (Some(known), _) => self.crs = Some(Crs::clone(known)),
                (None, Some(new)) => {
                    self.report.warnings.push(format!(
                        "layer {} has no CRS, so that of the new features, {new}, is not kept",
                        self.name
                    ));
                }
                (None, None) => {}
            }
        }
        if let (Some(crs), Some(extent)) = (&self.crs, self.extent)
            && !is_in_range(crs, &extent)
        {
            let Bounds { min_x, min_y, max_x, max_y } = extent;
            self.report.warnings.push(format!(
                "the coordinates, from ({min_x}, {min_y}) to ({max_x}, {max_y}), are outside the range of longitude and \
                 latitude in {crs}, and cannot be measured in metres; if they are in another system, state it with `crs()`"
            ));
        }
        Ok(())
    }
}

impl FeatureSink for Loader<'_> {
    fn set_crs(&mut self, crs: Crs) -> Result<()> {
        self.crs = Some(crs);
        Ok(())
    }

    fn name_geometry(&mut self, name: &str) {
        self.geometry_name = Some(name.into());
    }

    fn add_column(&mut self, name: &str, kind: ColumnType) -> Result<usize> {
        Loader::add_column(self, name, kind)
    }

    fn column_type(&self, position: usize) -> Option<ColumnType> {
        Some(self.schema.columns[*self.columns.get(position)?].kind)
    }

    fn push(&mut self, geometry: Option<Geometry>, values: &[Value]) -> Result<()> {
        // The reader names the feature, or its line.
        self.stage(geometry.as_ref(), values).map(drop)
    }

    fn begin_batch(&mut self, batch: Batch) -> Option<Batch> {
        self.batches.begin(batch, self.columns.clone());
        None
    }

    fn end_batch(&mut self, all: bool) -> Result<Option<BatchEnd>> {
        self.transaction.context.check_cancelled()?;
        let (staged, kinds) = match self.batches.end(all)? {
            None => return Ok(None),
            Some(Ready::Returned(features)) => return Ok(Some(BatchEnd::Returned(features))),
            Some(Ready::Staged(staged, kinds)) => (staged, kinds),
        };
        for (&position, kind) in self.columns.iter().zip(kinds) {
            let column = &mut self.schema.columns[position];
            column.kind = column.kind.widen(kind);
        }
        self.schema.admit_geometry_of(&staged.schema);
        self.extent =
            self.extent.into_iter().chain(staged.extent).reduce(|all, one| all.union(&one));
        self.report.empty_geometries += staged.without_box;
        let count = staged.count();
        self.staged.push_all(self.report.first_fid + self.report.features, staged)?;
        self.report.features += count;
        Ok(Some(BatchEnd::Added(count)))
    }

    fn warn(&mut self, message: String) {
        self.report.warnings.push(message);
    }

    fn progress(&mut self, done: u64, total: Option<u64>) {
        self.progress.iter().for_each(|report| report(done, total));
    }
}
