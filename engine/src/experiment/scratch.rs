//! Temporary copies of layers, which are what experiments measure.

use std::path::PathBuf;

use strabo_query::layer::{Loader, Records};
use strabo_storage::Meter;
use tempfile::TempDir;

use super::boxes::Window;
use super::random::drawn;
use crate::{Build, Cancel, ColumnType, Cost, Error, Layer, Options, Result, Transaction};

/// The pool that copies are made with.
const COPYING_BYTES: usize = 64 << 20;

/// How layers are copied.
#[derive(Clone, Copy)]
pub struct Copying {
    pub page_size: usize,
    pub build: Build,
    /// Leaves out the features that are not in it.
    pub window: Option<Window>,
    /// Adds a last column of numbers from 0 to 100, drawn by this seed.
    pub lottery: Option<u64>,
}

/// A database in a folder of its own, which goes with it. It is closed between uses, since only
/// opening a file anew forgets its page table too.
pub struct Scratch {
    folder: TempDir,
    /// The name of each layer's copy.
    pub names: Vec<String>,
    pub page_size: usize,
    cancel: Cancel,
}

impl Scratch {
    /// Copies the features that pass each layer's filter, under their own fids.
    pub fn of(layers: &[Layer], copying: Copying, cancel: &Cancel) -> Result<Self> {
        let Copying { page_size, .. } = copying;
        let (mut names, cancel) = (Vec::<String>::new(), cancel.clone());
        let mut scratch = Self { folder: folder()?, names: Vec::new(), page_size, cancel };
        scratch.prepare(|transaction| {
            for (position, layer) in layers.iter().enumerate() {
                let is_twin = |other: &Layer| {
                    other.input.is_same_layer(&layer.input)
                        && other.input.filter().or(layer.input.filter()).is_none()
                };
                names.push(match layers[..position].iter().position(is_twin) {
                    Some(twin) => names[twin].clone(),
                    None => copy(layer, transaction, copying)?,
                });
            }
            Ok(())
        })?;
        scratch.names = names;
        Ok(scratch)
    }

    /// Another one, byte for byte the same.
    pub fn duplicate(&self) -> Result<Self> {
        let (names, cancel) = (self.names.clone(), self.cancel.clone());
        let twin = Self { folder: folder()?, names, cancel, ..*self };
        std::fs::copy(self.path(), twin.path())?;
        Ok(twin)
    }

    /// Its layers, read-only and with nothing cached.
    pub fn layers(&self, pool: usize) -> Result<Vec<Layer>> {
        let database = self.options(pool).read_only(true).open(self.path())?;
        self.names.iter().map(|name| database.layer(name)).collect()
    }

    /// The same for a query that may write.
    pub fn writing<T>(&self, pool: usize, query: impl FnOnce(&[Layer]) -> Result<T>) -> Result<T> {
        let database = self.options(pool).open(self.path())?;
        query(&self.names.iter().map(|name| database.layer(name)).collect::<Result<Vec<_>>>()?)
    }

    /// Commits an edit, starting with nothing cached.
    pub fn edit<T>(
        &self,
        pool: usize,
        edit: impl FnOnce(&mut Transaction) -> Result<T>,
    ) -> Result<(T, Cost)> {
        let mut transaction =
            self.options(pool).open(self.path())?.begin_with(self.cancel.clone())?;
        Ok((edit(&mut transaction)?, transaction.commit()?))
    }

    /// Commits an edit whose cost does not matter.
    pub fn prepare<T>(&self, edit: impl FnOnce(&mut Transaction) -> Result<T>) -> Result<T> {
        Ok(self.edit(self.ample_pool(), edit)?.0)
    }

    /// A pool for work that is not measured.
    pub fn ample_pool(&self) -> usize {
        COPYING_BYTES / self.page_size
    }

    fn options(&self, pool: usize) -> Options {
        Options::new().page_size(self.page_size).buffer_pages(pool).threads(1)
    }

    fn path(&self) -> PathBuf {
        self.folder.path().join("copy.strabo")
    }
}

fn folder() -> Result<TempDir> {
    TempDir::with_prefix("strabo-experiment-")
        .map_err(|error| Error::from(error).context("cannot make a folder for copies in TMPDIR"))
}

/// Returns the name of the copy. Features go in fid order, as an import takes them, so that the
/// copy does not depend on how the original is laid out.
fn copy(source: &Layer, transaction: &mut Transaction, copying: Copying) -> Result<String> {
    let position = transaction.catalog.layers.len();
    let is_free = |name: &String| transaction.catalog.check_new_name(name).is_ok();
    let spare_names = (position + 1..).map(|number| format!("layer_{number}"));
    let name =
        [source.name().into()].into_iter().chain(spare_names).find(is_free).unwrap_or_default();
    transaction.create_layer(&name, source.crs().cloned())?;

    let (input, meter, mut buffer) = (&source.input, Meter::new(Meter::IDLE), Vec::new());
    let pages = input.pages(&meter);
    let mut handles = input.layer.handles(&pages);
    let (mut rows, mut shapes) = (input.layer.rows(&pages), input.layer.shapes(&pages, 2));
    transaction.edit_layer(position, |layer, writer, context| {
        (layer.schema, layer.last_fid) = (input.layer.schema.clone(), input.layer.last_fid);
        if copying.lottery.is_some() {
            let mut columns = (1..).map(|number| format!("lot_{number}"));
            let column = columns.find(|name| layer.schema.column(name).is_err());
            layer.schema.add_column(&column.unwrap_or_default(), ColumnType::Float)?;
        }
        let mut loader = Loader::new(context);
        handles.seek(0)?;
        while let Some(handle) = handles.next_handle()? {
            context.check_cancelled()?;
            if !input.accepts(&handle, &mut rows)? {
                continue;
            }
            let mut feature = rows.feature(&handle, Some(&mut shapes))?;
            let lot = copying.lottery.map(|seed| 100.0 * drawn(seed, feature.fid));
            feature.values.extend(lot.map(Into::into));
            let (records, bounds) =
                Records::encode(feature.geometry.as_ref(), &feature.values, &mut buffer)?;
            if copying.window.is_none_or(|window| bounds.is_some_and(|bounds| window.has(&bounds)))
            {
                loader.push(handle.fid, records)?;
            }
        }
        loader.rebuild(layer, writer, copying.build, context)
    })?;
    Ok(name)
}
