//! Whether a layer's coordinates are small enough to measure distances between.

use strabo_storage::rtree::BoxRange;
use strabo_storage::{Meter, Result};

use super::Input;
use crate::geometry::Bounds;
use crate::kernel::MAX_MEASURABLE;
use crate::probe::rect_around;

impl Input {
    /// The fid of a feature, filtered out or not, with a coordinate beyond [`MAX_MEASURABLE`].
    /// It reads no page unless the layer's box overflows the tree's 32-bit floats.
    pub fn find_unmeasurable(&self, meter: &Meter) -> Result<Option<u32>> {
        let (most, all) = (MAX_MEASURABLE, f64::INFINITY);
        let measurable = Bounds::new(-most, -most, most, most);
        if self.extent().is_none_or(|extent| measurable.covers(&extent)) {
            return Ok(None);
        }
        let (pages, mut found) = (self.pages(meter), None);
        for beyond in [
            Bounds::new(most, -all, all, all),
            Bounds::new(-all, most, all, all),
            Bounds::new(-all, -all, -most, all),
            Bounds::new(-all, -all, all, -most),
        ] {
            meter.during("plan", || {
                self.layer.tree.search(&pages, &BoxRange::meeting(&rect_around(&beyond)), |entry| {
                    let handle = self.layer.handles(&pages).resolve(entry.payload.into())?;
                    let geometry = self.layer.shapes(&pages, 2).geometry(&handle)?;
                    let bounds = geometry.and_then(|geometry| geometry.bounds());
                    if bounds.is_some_and(|bounds| !measurable.covers(&bounds)) {
                        found = Some(handle.fid);
                    }
                    Ok(found.is_none())
                })
            })?;
        }
        Ok(found)
    }
}
