//! A transaction.

use std::path::PathBuf;

use parking_lot::Mutex;
use pyo3::prelude::*;
use strabo::{Cancel, DistanceIndexOptions, Error, Transaction};

use crate::arrow::Incoming;
use crate::failure::{Outcome, parse};
use crate::given::{GivenFeature, Loading, Recipe};
use crate::sql::{self, GivenParameter};
use crate::{interrupt, reports};

#[pyclass(frozen, module = "strabo._native")]
pub struct Edit {
    /// Locked only without the GIL, which the thread that has the lock may need.
    transaction: Mutex<Option<Transaction>>,
    cancel: Cancel,
}

fn ended() -> Error {
    Error::invalid("the transaction has ended: begin another with `edit`")
}

impl Edit {
    pub fn new(transaction: Transaction, cancel: Cancel) -> Self {
        Self { transaction: Mutex::new(Some(transaction)), cancel }
    }

    fn apply<T>(
        &self,
        edit: impl FnOnce(&mut Transaction) -> strabo::Result<T>,
    ) -> strabo::Result<T> {
        edit(self.transaction.lock().as_mut().ok_or_else(ended)?)
    }

    /// An edit that is over before anybody would press Ctrl-C.
    fn short<T: Send>(
        &self,
        py: Python,
        edit: impl FnOnce(&mut Transaction) -> strabo::Result<T> + Send,
    ) -> Outcome<T> {
        Ok(py.detach(|| self.apply(edit))?)
    }

    fn long<T: Send>(
        &self,
        py: Python,
        edit: impl FnOnce(&mut Transaction) -> strabo::Result<T> + Send,
    ) -> Outcome<T> {
        interrupt::run(py, &self.cancel, || self.apply(edit))
    }
}

#[pymethods]
impl Edit {
    fn sql(&self, py: Python, text: &str, parameters: Vec<GivenParameter>) -> Outcome<sql::Answer> {
        let parameters = sql::parameters(parameters)?;
        self.long(py, |edit| sql::finished(edit.sql(text, &parameters)?))
    }

    fn load_file(
        &self,
        py: Python,
        layer: &str,
        paths: Vec<PathBuf>,
        loading: Loading,
    ) -> Outcome<reports::Loaded> {
        let options = loading.options()?;
        self.long(py, |edit| edit.import_all(layer, paths, &options)).map(Into::into)
    }

    fn load_stream(
        &self,
        layer: &str,
        stream: &Bound<PyAny>,
        loading: Loading,
    ) -> Outcome<reports::Loaded> {
        let incoming = Incoming::take(stream, &loading)?;
        let has_geometry = incoming.has_geometry();
        let options = loading.options()?;
        let import = |edit: &mut Transaction| {
            edit.import_rows(layer, has_geometry, &options, |sink| incoming.load(sink))
        };
        self.long(stream.py(), import).map(Into::into)
    }

    fn create_layer(&self, py: Python, name: &str, crs: Option<String>) -> Outcome<()> {
        self.short(py, |edit| edit.create_layer(name, parse(&crs)?))
    }

    fn drop_layer(&self, py: Python, name: &str) -> Outcome<()> {
        self.long(py, |edit| edit.drop_layer(name).map(drop))
    }

    fn insert(&self, py: Python, layer: &str, feature: GivenFeature) -> Outcome<u64> {
        let feature = feature.read()?;
        self.short(py, |edit| edit.insert(layer, feature))
    }

    fn update(&self, py: Python, layer: &str, fid: u64, feature: GivenFeature) -> Outcome<()> {
        let feature = feature.read()?;
        self.short(py, |edit| edit.update(layer, fid, feature))
    }

    fn set_attributes(
        &self,
        py: Python,
        layer: &str,
        fid: u64,
        feature: GivenFeature,
    ) -> Outcome<()> {
        let attributes = feature.attributes()?;
        self.short(py, |edit| edit.set_attributes(layer, fid, attributes))
    }

    fn set_geometry(
        &self,
        py: Python,
        layer: &str,
        fid: u64,
        feature: GivenFeature,
    ) -> Outcome<()> {
        let geometry = feature.geometry()?;
        self.short(py, |edit| edit.set_geometry(layer, fid, geometry.as_ref()))
    }

    fn delete(&self, py: Python, layer: &str, fid: u64) -> Outcome<bool> {
        self.short(py, |edit| edit.delete(layer, fid))
    }

    fn delete_where(&self, py: Python, layer: &str, condition: &str) -> Outcome<u64> {
        self.long(py, |edit| edit.delete_where(layer, condition))
    }

    fn create_join_index(&self, py: Python, left: &str, right: &str) -> Outcome<reports::Index> {
        self.long(py, |edit| edit.create_join_index(left, right)).map(Into::into)
    }

    fn create_distance_index(
        &self,
        py: Python,
        layers: [String; 2],
        initial: Option<String>,
        all_pairs: bool,
        planar: bool,
        budget: Option<u64>,
    ) -> Outcome<reports::Index> {
        let options = DistanceIndexOptions::new().all_pairs(all_pairs).planar(planar);
        let options = parse(&initial)?.into_iter().fold(options, DistanceIndexOptions::initial);
        let options = budget.into_iter().fold(options, DistanceIndexOptions::budget);
        self.long(py, |edit| edit.create_distance_index(&layers[0], &layers[1], &options))
            .map(Into::into)
    }

    fn create_column_index(
        &self,
        py: Python,
        layer: &str,
        column: &str,
    ) -> Outcome<reports::Index> {
        self.long(py, |edit| edit.create_column_index(layer, column)).map(Into::into)
    }

    fn create_dt_index(&self, py: Python, layer: &str) -> Outcome<reports::Index> {
        self.long(py, |edit| edit.create_dt_index(layer)).map(Into::into)
    }

    fn create_network(&self, py: Python, layer: &str, recipe: Recipe) -> Outcome<reports::Index> {
        let options = recipe.options()?;
        self.long(py, |edit| edit.create_network(layer, &options)).map(Into::into)
    }

    fn drop_index(&self, py: Python, name: &str) -> Outcome<()> {
        self.long(py, |edit| edit.drop_index(name))
    }

    fn commit(&self, py: Python) -> Outcome<reports::Cost> {
        let commit = || self.transaction.lock().take().ok_or_else(ended)?.commit();
        interrupt::run(py, &self.cancel, commit).map(Into::into)
    }

    fn rollback(&self, py: Python) {
        py.detach(|| *self.transaction.lock() = None);
    }

    fn is_open(&self, py: Python) -> bool {
        py.detach(|| self.transaction.lock().is_some())
    }
}
