//! Exact tests of one link after another.

use strabo_storage::rtree::Rect;
use strabo_storage::{Meter, Record, Result};

use crate::exec::REFINE;
use crate::kernel::{self, BoxLocation, Metric, Predicate, StoredShape};
use crate::layer::{Handle, Input};
use crate::probe::{bounds_of, rect_around};
use crate::route::line::{Line, Piece};
use crate::route::network::Link;

/// What a reader of an area's geometry may pin.
pub(super) const AREA_PINS: usize = 4;

pub(super) struct Tester<'a> {
    pub roads: &'a Input,
    pub metric: Metric,
    pub meter: &'a Meter,
    /// The stored form of what is being tested, or nothing until that is needed.
    pub record: Vec<u8>,
    pub refined: u64,
    /// The line that was read last, which the next link may well be a stretch of.
    line: (u32, Line),
}

impl<'a> Tester<'a> {
    pub fn new(roads: &'a Input, metric: Metric, meter: &'a Meter) -> Self {
        Self {
            roads,
            metric,
            meter,
            record: Vec::new(),
            refined: 0,
            line: (0, Line::of(None, metric)),
        }
    }

    pub fn line(&mut self, fid: u32) -> Result<&Line> {
        if self.line.0 != fid {
            self.line = (fid, Line::read(self.roads, self.meter, Handle::bare(fid), self.metric)?);
        }
        Ok(&self.line.1)
    }

    /// Makes a piece what is being tested, and returns its box.
    pub fn load(&mut self, piece: &Piece) -> Result<Rect> {
        let geometry = piece.to_geometry(self.metric);
        self.record.clear();
        kernel::encode(&geometry, &mut self.record)?;
        Ok(geometry.bounds().map_or(Rect::EMPTY, |bounds| rect_around(&bounds)))
    }

    /// The same of a link, unless that is done.
    pub fn load_link(&mut self, link: &Link) -> Result<()> {
        if self.record.is_empty() {
            let piece = self.line(link.fid)?.piece(link.stations)?;
            self.load(&piece)?;
        }
        Ok(())
    }

    /// Whether an area meets `link`, or without one, the piece that is loaded.
    pub fn meets(&mut self, link: Option<&Link>, areas: &Input, area: Handle) -> Result<bool> {
        self.refined += 1;
        let (meter, pages) = (self.meter, areas.pages(self.meter));
        meter.during(REFINE, || {
            let mut shapes = areas.layer.shapes(&pages, AREA_PINS);
            let shape = shapes.shape(&area)?;
            if let Some(link) = link.filter(|_| self.record.is_empty()) {
                // A large area often tells from the link's box, which spares reading the link.
                if shape.is_large() {
                    match shape.locate_box(&bounds_of(&link.rect))? {
                        BoxLocation::Inside => return Ok(true),
                        BoxLocation::Outside => return Ok(false),
                        BoxLocation::Undecided => {}
                    }
                }
                self.load_link(link)?;
            }
            Predicate::Intersects.holds(&StoredShape::open(Record::Whole(&self.record))?, &shape)
        })
    }
}

/// The feature, if it passes the filter of `input`.
pub(super) fn accepted(input: &Input, meter: &Meter, fid: u32) -> Result<Option<Handle>> {
    let pages = input.pages(meter);
    let handle = input.layer.handles(&pages).resolve(Handle::bare(fid))?;
    Ok(input.accepts(&handle, &mut input.layer.rows(&pages))?.then_some(handle))
}
