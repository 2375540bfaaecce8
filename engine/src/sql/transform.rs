//! ST_Transform, on any number of threads.

use std::sync::Arc;

use parking_lot::Mutex;
use strabo_formats::crs::Transformer;

use crate::{Crs, Geometry, Result};

pub(super) struct Transform {
    ends: [Arc<Crs>; 2],
    /// A transformer remembers the shifts that it has used, so each thread borrows its own.
    idle: Mutex<Vec<Transformer>>,
}

impl Transform {
    pub fn new(ends: [Arc<Crs>; 2]) -> Result<Self> {
        let first = Transformer::new(&ends[0], &ends[1])?;
        Ok(Self { ends, idle: Mutex::new(vec![first]) })
    }

    pub fn apply(&self, mut geometry: Geometry) -> Result<Geometry> {
        let idle = self.idle.lock().pop();
        let [from, to] = &self.ends;
        let mut transformer = idle.map_or_else(|| Transformer::new(from, to), Ok)?;
        let outcome = transformer.apply_to_vertices(&mut geometry);
        self.idle.lock().push(transformer);
        outcome.map(|()| geometry)
    }

    /// What the user should know of the datum shifts so far.
    pub fn notes(&self) -> Vec<String> {
        self.idle.lock().iter().flat_map(Transformer::warnings).collect()
    }
}
