//! A layer by its name and filters, looked up anew at each use.

use std::sync::Arc;

use pyo3::prelude::*;
use strabo::{Crs, Snapshot};

use crate::failure::Outcome;
use crate::handle::Handle;

#[pyclass(frozen, from_py_object, module = "strabo._native")]
#[derive(Clone)]
pub struct Layer {
    database: Handle,
    #[pyo3(get)]
    name: String,
    #[pyo3(get)]
    filters: Vec<String>,
    /// The only features that it has, if not all.
    fids: Option<Arc<[u32]>>,
}

impl Layer {
    pub fn new(database: Handle, name: &str) -> Self {
        Self { database, name: name.into(), filters: Vec::new(), fids: None }
    }

    /// The layer as the newest commit has it.
    pub fn now(&self) -> strabo::Result<strabo::Layer> {
        self.at(&self.database.get()?.snapshot())
    }

    /// The same of several layers, with those of one database at one commit.
    pub fn all_now<'a>(
        layers: impl IntoIterator<Item = &'a Self>,
    ) -> strabo::Result<Vec<strabo::Layer>> {
        let mut seen: Vec<(&Handle, Snapshot)> = Vec::new();
        let now = |layer: &'a Self| {
            let snapshot = match seen.iter().find(|(known, _)| known.is_same(&layer.database)) {
                Some((_, snapshot)) => snapshot.clone(),
                None => layer.database.get()?.snapshot(),
            };
            seen.push((&layer.database, snapshot.clone()));
            layer.at(&snapshot)
        };
        layers.into_iter().map(now).collect()
    }

    fn at(&self, snapshot: &Snapshot) -> strabo::Result<strabo::Layer> {
        let layer = self.fids.iter().fold(snapshot.layer(&self.name)?, |all, fids| all.among(fids));
        self.filters.iter().try_fold(layer, |layer, next| layer.filter(next))
    }
}

/// Text that reads back as the same system, here and in PROJ.
pub fn spell(crs: &Crs) -> String {
    let definition = || crs.projjson().or_else(|| crs.wkt());
    crs.epsg().is_none().then(definition).flatten().unwrap_or_else(|| crs.to_string())
}

#[pymethods]
impl Layer {
    fn filter(&self, condition: String) -> Outcome<Self> {
        let mut filtered = self.clone();
        filtered.filters.push(condition);
        filtered.now()?;
        Ok(filtered)
    }

    /// The fids have 32 bits each, in the machine's byte order.
    fn among(&self, fids: &[u8]) -> Self {
        let fids = fids.as_chunks().0.iter().copied().map(u32::from_ne_bytes).collect();
        Self { fids: Some(fids), ..self.clone() }
    }

    fn crs(&self) -> Outcome<Option<String>> {
        Ok(self.now()?.crs().map(spell))
    }

    fn columns(&self) -> Outcome<Vec<(String, String)>> {
        let described = |column: &strabo::Column| (column.name.clone(), column.kind.to_string());
        Ok(self.now()?.columns().iter().map(described).collect())
    }

    fn bounds(&self) -> Outcome<Option<(f64, f64, f64, f64)>> {
        Ok(self.now()?.bounds().map(|all| (all.min_x, all.min_y, all.max_x, all.max_y)))
    }
}
