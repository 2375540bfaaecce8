//! An open database.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;
use pyo3::prelude::*;
use strabo::{Cancel, CheckOptions, Error, MemoryBackend, Options};

use crate::edit::Edit;
use crate::failure::Outcome;
use crate::layer::Layer;
use crate::{interrupt, reports};

/// The one lasting hold on a file. Layers and queries go through it at each use, so that closing
/// it frees the file whatever objects Python still has.
#[derive(Clone)]
pub struct Handle(Arc<Mutex<Option<strabo::Database>>>);

impl Handle {
    pub fn get(&self) -> strabo::Result<strabo::Database> {
        self.0.lock().clone().ok_or_else(|| Error::invalid("the database is closed: open it again"))
    }

    pub fn is_same(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Opening {
    read_only: bool,
    page_size: Option<usize>,
    buffer_size: Option<usize>,
    threads: Option<usize>,
    mmap: bool,
    lock_timeout: f64,
}

#[pyclass(frozen, module = "strabo._native")]
pub struct Database(Handle);

#[pymethods]
impl Database {
    #[new]
    fn open(py: Python, path: Option<PathBuf>, opening: Opening) -> Outcome<Self> {
        let timeout = Duration::try_from_secs_f64(opening.lock_timeout)
            .map_err(|_| Error::invalid("lock_timeout is a finite number of seconds, 0 or more"))?;
        let options =
            Options::new().read_only(opening.read_only).mmap(opening.mmap).lock_timeout(timeout);
        let options = opening.page_size.into_iter().fold(options, Options::page_size);
        let options = opening.buffer_size.into_iter().fold(options, Options::buffer_bytes);
        let options = opening.threads.into_iter().fold(options, Options::threads);
        let database = py.detach(|| match path {
            Some(path) => options.open(path),
            None => options.open_backend(MemoryBackend::default()),
        })?;
        Ok(Self(Handle(Arc::new(Mutex::new(Some(database))))))
    }

    fn warnings(&self) -> Outcome<Vec<String>> {
        Ok(self.0.get()?.warnings().to_vec())
    }

    fn layer_names(&self) -> Outcome<Vec<String>> {
        Ok(self.0.get()?.snapshot().layers().iter().map(|layer| layer.name().into()).collect())
    }

    fn layer(&self, name: &str) -> Outcome<Layer> {
        Ok(Layer::new(self.0.clone(), self.0.get()?.layer(name)?.name()))
    }

    fn indexes(&self) -> Outcome<Vec<reports::Index>> {
        Ok(self.0.get()?.snapshot().indexes().into_iter().map(Into::into).collect())
    }

    fn begin(&self, py: Python) -> Outcome<Edit> {
        let (database, cancel) = (self.0.get()?, Cancel::new());
        Ok(Edit::new(py.detach(|| database.begin_with(cancel.clone()))?, cancel))
    }

    fn check(&self, py: Python, deep: bool) -> Outcome<reports::Checked> {
        let check =
            |cancel| self.0.get()?.check(&CheckOptions::new().deep(deep).cancel_with(cancel));
        interrupt::run_with(py, check).map(Into::into)
    }

    fn compact(&self, py: Python) -> Outcome<reports::Cost> {
        interrupt::run_with(py, |cancel| self.0.get()?.compact_with(cancel)).map(Into::into)
    }

    fn close(&self, py: Python) -> Outcome<()> {
        let database = self.0.0.lock().take();
        Ok(py.detach(|| database.map_or(Ok(()), strabo::Database::close))?)
    }
}
