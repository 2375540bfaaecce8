//! Gathering a transaction's neighbouring pages, so that the system is asked to write many at once.

use super::device::Device;
use crate::page::PhysicalPage;
use crate::{Meter, Result};

/// A stretch ends at a multiple of this, which lets the system cache it in one piece.
const STRETCH_BYTES: u64 = 256 << 10;

/// Consecutive pages that are linked but not yet in the file. They must be drained before any page
/// of the transaction is read, and before its header is written.
#[derive(Default)]
pub(super) struct WriteBehind {
    first: u32,
    pages: Vec<u8>,
}

impl WriteBehind {
    pub fn is_empty(&self) -> bool {
        self.pages.is_empty()
    }

    pub fn push(
        &mut self,
        physical: PhysicalPage,
        page: &[u8],
        device: &Device,
        meter: &Meter,
    ) -> Result<()> {
        device.check_health()?;
        let start = physical.offset(page.len());
        let end = PhysicalPage(self.first).offset(page.len()) + self.pages.len() as u64;
        if self.is_empty() || start != end || start.is_multiple_of(STRETCH_BYTES) {
            self.drain(device, meter)?;
            self.first = physical.0;
        }
        device.pool.forget((device.cache_id, physical));
        self.pages.extend_from_slice(page);
        Ok(())
    }

    pub fn drain(&mut self, device: &Device, meter: &Meter) -> Result<()> {
        if !self.is_empty() {
            device.write(PhysicalPage(self.first), &self.pages, meter)?;
            self.pages.clear();
        }
        Ok(())
    }
}
