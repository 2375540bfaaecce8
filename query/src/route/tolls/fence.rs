//! Keeping to the inside of some areas.

use strabo_storage::rtree::{BoxRange, Rect};
use strabo_storage::{Meter, Record, Result};

use super::tester::{AREA_PINS, Tester};
use crate::exec::REFINE;
use crate::geometry::{Bounds, Shape};
use crate::kernel::{self, BoxLocation, Predicate, StoredShape};
use crate::layer::{Handle, Input};
use crate::probe::bounds_of;

/// An area, and which of the layers has it.
type Area = (usize, Handle);

/// The union of the areas of some layers. It is never computed: the kernel takes a collection for
/// the union of its members, exactly, so a link over a border is held against just those.
pub(in crate::route) struct Fence<'a> {
    pub layers: &'a [Input],
    /// How often a link was found to leave it.
    pub hits: u64,
    /// For each LINK page: whether its box is inside one area, once known.
    pub(super) holds_page: Vec<Option<bool>>,
    /// The areas that were collected last, by layer and fid, and their record.
    collected: (Vec<(usize, u32)>, Vec<u8>),
}

impl<'a> Fence<'a> {
    pub(super) fn new(layers: &'a [Input], pages: u32) -> Self {
        Self {
            layers,
            hits: 0,
            holds_page: vec![None; pages as usize],
            collected: Default::default(),
        }
    }

    pub fn names(&self) -> String {
        self.layers.iter().map(|layer| &*layer.name).collect::<Vec<_>>().join(" and ")
    }

    /// Whether all of a box is inside one area.
    pub(super) fn holds_box(&self, rect: &Rect, meter: &Meter) -> Result<bool> {
        let bounds: Bounds = bounds_of(rect);
        for area in self.areas_near(rect, meter, |around| around.covers(rect))? {
            if self.test(area, meter, |shape| shape.locate_box(&bounds))? == BoxLocation::Inside {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Whether the areas cover what the tester has loaded, whose box is `rect`.
    pub(super) fn covers(&mut self, rect: &Rect, tester: &mut Tester) -> Result<bool> {
        let meter = tester.meter;
        let piece = StoredShape::open(Record::Whole(&tester.record))?;
        let mut met = Vec::new();
        for area in self.areas_near(rect, meter, |_| true)? {
            tester.refined += 1;
            if self.test(area, meter, |shape| Predicate::Covers.holds(shape, &piece))? {
                return Ok(true);
            } else if self.test(area, meter, |shape| Predicate::Intersects.holds(shape, &piece))? {
                met.push(area);
            }
        }
        if met.len() < 2 {
            return Ok(false);
        }
        self.collect(&met, meter)?;
        tester.refined += 1;
        let union = StoredShape::open(Record::Whole(&self.collected.1))?;
        meter.during(REFINE, || Predicate::Covers.holds(&union, &piece))
    }

    fn collect(&mut self, areas: &[Area], meter: &Meter) -> Result<()> {
        let ids: Vec<_> = areas.iter().map(|&(layer, area)| (layer, area.fid)).collect();
        if ids != self.collected.0 {
            let members =
                areas.iter().map(|&area| Ok(self.test(area, meter, |shape| shape.decode())?.shape));
            let collection = Shape::GeometryCollection(members.collect::<Result<_>>()?);
            let mut record = Vec::new();
            kernel::encode(&collection.into(), &mut record)?;
            self.collected = (ids, record);
        }
        Ok(())
    }

    /// The areas whose boxes meet `rect` and are ones that `is_wanted` picks.
    fn areas_near(
        &self,
        rect: &Rect,
        meter: &Meter,
        is_wanted: impl Fn(&Rect) -> bool,
    ) -> Result<Vec<Area>> {
        let mut found = Vec::new();
        for (position, areas) in self.layers.iter().enumerate() {
            let pages = areas.pages(meter);
            let mut rows = areas.layer.rows(&pages);
            areas.layer.tree.search(&pages, &BoxRange::meeting(rect), |entry| {
                let area = entry.payload.into();
                if is_wanted(&entry.rect) && areas.accepts(&area, &mut rows)? {
                    found.push((position, area));
                }
                Ok(true)
            })?;
        }
        Ok(found)
    }

    fn test<T>(
        &self,
        (layer, area): Area,
        meter: &Meter,
        test: impl FnOnce(&StoredShape) -> Result<T>,
    ) -> Result<T> {
        let areas = &self.layers[layer];
        let pages = areas.pages(meter);
        meter.during(REFINE, || test(&areas.layer.shapes(&pages, AREA_PINS).shape(&area)?))
    }
}
