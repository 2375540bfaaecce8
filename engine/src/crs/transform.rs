//! Converting coordinates from one system to another.

use proj_core::{SelectionOptions, Transform};

use super::{Crs, registry};
use crate::{Error, Geometry, Result};

/// Converts X and Y. Z and M stay as they are.
pub(crate) struct Transformer(Transform);

impl Transformer {
    pub fn new(from: &Crs, to: &Crs) -> Result<Self> {
        let system = |crs: &Crs| {
            registry::parse_horizontal(&crs.definition.clone().unwrap_or_else(|| crs.to_string()))
                .ok_or_else(|| Error::invalid(format_args!("cannot convert from or to {crs}")))
        };
        let options = SelectionOptions::new().with_wgs84_pivot();
        Transform::from_crs_defs_with_selection_options(&system(from)?, &system(to)?, options)
            .map(Self)
            .map_err(Error::invalid)
    }

    pub fn apply(&self, geometry: &mut Geometry) -> Result<()> {
        let mut outcome = Ok(());
        geometry.shape.for_each_coord_mut(&mut |coord| match self.0.convert((coord.x, coord.y)) {
            Ok(converted) => (coord.x, coord.y) = converted,
            Err(error) => outcome = Err(Error::invalid(error)),
        });
        outcome
    }
}
