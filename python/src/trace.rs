//! A record of page requests.

use pyo3::prelude::*;

use crate::failure::Outcome;

#[pyclass(frozen, module = "strabo._native")]
pub struct Trace(pub strabo::Trace);

#[pymethods]
impl Trace {
    fn finish(&self, py: Python) -> Outcome<u64> {
        Ok(py.detach(|| self.0.finish())?)
    }
}
