//! Geometry in the form that the kernel reads.

use strabo_model::{Record, Result};

use crate::geometry::Geometry;
use crate::kernel::{StoredShape, encode};

pub(super) struct Stored(Vec<u8>);

impl Stored {
    pub fn new(geometry: &Geometry) -> Result<Self> {
        let mut bytes = Vec::with_capacity(512);
        encode(geometry, &mut bytes)?;
        Ok(Self(bytes))
    }

    pub fn shape(&self) -> Result<StoredShape<'_>> {
        StoredShape::open(Record::Whole(&self.0))
    }
}
