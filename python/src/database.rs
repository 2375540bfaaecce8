//! An open database.

use std::path::{Path, PathBuf};
use std::time::Duration;

use pyo3::prelude::*;
use strabo::{Cancel, CheckOptions, Error, MemoryBackend, Options};

use crate::edit::Edit;
use crate::failure::Outcome;
use crate::handle::{Owner, Wishes};
use crate::layer::Layer;
use crate::sql::{self, GivenParameter};
use crate::trace::Trace;
use crate::{interrupt, reports};

#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Opening {
    read_only: bool,
    shared: bool,
    page_size: Option<usize>,
    buffer_size: Option<usize>,
    threads: Option<usize>,
    mmap: bool,
    lock_timeout: Option<f64>,
}

impl Opening {
    fn options(&self) -> strabo::Result<Options> {
        let timeout = self.lock_timeout.map(Duration::try_from_secs_f64).transpose();
        let timeout = timeout
            .map_err(|_| Error::invalid("lock_timeout is a finite number of seconds, 0 or more"))?;
        let options = Options::new().read_only(self.read_only).shared(self.shared).mmap(self.mmap);
        let options = timeout.into_iter().fold(options, Options::lock_timeout);
        let options = self.page_size.into_iter().fold(options, Options::page_size);
        let options = self.buffer_size.into_iter().fold(options, Options::buffer_bytes);
        Ok(self.threads.into_iter().fold(options, Options::threads))
    }

    fn wishes(&self) -> Wishes {
        Wishes { shared: self.shared, buffer_size: self.buffer_size, threads: self.threads }
    }

    /// Whoever names a timeout expects to wait for the file.
    fn already_open(&self, path: &Path) -> Option<Owner> {
        let would_be_locked_out = !self.read_only && self.lock_timeout.is_none();
        would_be_locked_out.then(|| Owner::further(path, self.wishes()))?
    }
}

#[pyclass(frozen, module = "strabo._native")]
pub struct Database(Owner);

impl Database {
    fn get(&self) -> strabo::Result<strabo::Database> {
        self.0.handle.get()
    }
}

#[pymethods]
impl Database {
    #[new]
    fn open(py: Python, path: Option<PathBuf>, opening: Opening) -> Outcome<Self> {
        let options = opening.options()?;
        if let Some(owner) = path.as_deref().and_then(|path| opening.already_open(path)) {
            let page_size = owner.handle.get()?.snapshot().page_size();
            if opening.page_size.is_some_and(|wanted| wanted != page_size) {
                let message = format!(
                    "its pages have {page_size} bytes: the size is fixed when a file is made"
                );
                return Err(Error::invalid(message).into());
            }
            return Ok(Self(owner));
        }
        let database = py.detach(|| match path {
            Some(path) => options.open(path),
            None => options.open_backend(MemoryBackend::default()),
        })?;
        Ok(Self(Owner::first(database, opening.wishes())))
    }

    fn warnings(&self) -> Outcome<Vec<String>> {
        Ok(self.get()?.warnings().iter().chain(&self.0.warning).cloned().collect())
    }

    fn layer_names(&self) -> Outcome<Vec<String>> {
        Ok(self.get()?.try_snapshot()?.layers().iter().map(|layer| layer.name().into()).collect())
    }

    fn layer(&self, name: &str) -> Outcome<Layer> {
        Ok(Layer::new(self.0.handle.clone(), self.get()?.layer(name)?.name()))
    }

    fn indexes(&self) -> Outcome<Vec<reports::Index>> {
        Ok(self.get()?.try_snapshot()?.indexes().into_iter().map(Into::into).collect())
    }

    fn begin(&self, py: Python) -> Outcome<Edit> {
        let (database, cancel) = (self.get()?, Cancel::new());
        Ok(Edit::new(py.detach(|| database.begin_with(cancel.clone()))?, cancel))
    }

    fn sql(&self, py: Python, text: &str, parameters: Vec<GivenParameter>) -> Outcome<sql::Answer> {
        sql::call(py, self.0.handle.clone(), text, parameters)
    }

    fn check(&self, py: Python, deep: bool) -> Outcome<reports::Checked> {
        let check = |cancel| self.get()?.check(&CheckOptions::new().deep(deep).cancel_with(cancel));
        interrupt::run_with(py, check).map(Into::into)
    }

    fn compact(&self, py: Python) -> Outcome<reports::Cost> {
        interrupt::run_with(py, |cancel| self.get()?.compact_with(cancel)).map(Into::into)
    }

    fn backup(&self, py: Python, path: PathBuf) -> Outcome<reports::Cost> {
        interrupt::run_with(py, |cancel| self.get()?.backup_with(path, cancel)).map(Into::into)
    }

    fn trace(&self, path: PathBuf) -> Outcome<Trace> {
        let database = self.get()?;
        let trace = strabo::Trace::create(path)?;
        database.trace(&trace);
        Ok(Trace(trace))
    }

    fn close(&self, py: Python) -> Outcome<()> {
        let released = self.0.release();
        Ok(py.detach(|| released.into_iter().try_for_each(strabo::Database::close))?)
    }
}
