//! Records in memory, whole or read piecemeal.

use std::cell::RefCell;
use std::collections::BTreeSet;

use strabo_model::geometry::Geometry;
use strabo_model::kernel::{StoredShape, encode};
use strabo_model::{Record, Result, Scattered};

const PAGE: usize = 4096;

pub struct Stored {
    pub bytes: Vec<u8>,
    pages_read: RefCell<BTreeSet<usize>>,
}

impl Stored {
    pub fn new(geometry: &Geometry) -> Self {
        let mut bytes = Vec::new();
        encode(geometry, &mut bytes).unwrap();
        Self::from_bytes(bytes)
    }

    pub fn from_bytes(bytes: Vec<u8>) -> Self {
        Self { bytes, pages_read: RefCell::default() }
    }

    pub fn wkt(text: &str) -> Self {
        Self::new(&text.parse().unwrap())
    }

    pub fn record(&self, paged: bool) -> Record<'_> {
        match paged {
            true => Record::Paged { len: self.bytes.len(), pages: self },
            false => Record::Whole(&self.bytes),
        }
    }

    pub fn whole(&self) -> StoredShape<'_> {
        StoredShape::open(self.record(false)).unwrap()
    }

    pub fn paged(&self) -> StoredShape<'_> {
        StoredShape::open(self.record(true)).unwrap()
    }

    /// How many different pages were read since the last call.
    pub fn take_page_count(&self) -> usize {
        self.pages_read.take().len()
    }
}

impl Scattered for Stored {
    fn read(&self, offset: usize, out: &mut [u8]) -> Result<()> {
        out.copy_from_slice(&self.bytes[offset..offset + out.len()]);
        self.pages_read.borrow_mut().extend(offset / PAGE..(offset + out.len()).div_ceil(PAGE));
        Ok(())
    }
}
