//! A small map of some shapes, without words, to go inside a page.

use std::collections::HashSet;

use strabo_model::geometry::{WkbStep, walk_wkb};

use super::PAPER;
use super::frame::{Dot, Frame, UNITS};
use super::pen::Pen;
use crate::{Bounds, Coord, Crs, GeometryType, Result};

/// It is so many times narrower than a map.
const SHRINKING: i64 = 2;
/// Shapes are left out once the drawing has this many bytes.
const MAX_BYTES: usize = 400 << 10;
const PAINT: &str = r##"fill="#7fb0e8" fill-opacity=".55" fill-rule="evenodd" stroke="#2461ad" stroke-linecap="round" stroke-linejoin="round""##;

fn coords(numbers: &[[u8; 8]], axes: usize) -> impl Iterator<Item = Coord> {
    let coord = |xy: &[[u8; 8]]| Coord::xy(f64::from_le_bytes(xy[0]), f64::from_le_bytes(xy[1]));
    numbers.chunks_exact(axes).map(coord).filter(|coord| coord.x.is_finite() && coord.y.is_finite())
}

/// The SVG of shapes in WKB, and how many of the first it shows. `None` if all are empty.
pub(crate) fn sketch(shapes: &[&[u8]], crs: Option<&Crs>) -> Result<Option<(String, usize)>> {
    let mut extent = Bounds::NOTHING;
    for wkb in shapes {
        walk_wkb(wkb, |step| {
            if let WkbStep::Vertices(numbers, axes) = step {
                extent = coords(numbers, axes).fold(extent, |all, at| all.including(at.x, at.y));
            }
        })?;
    }
    if extent == Bounds::NOTHING {
        return Ok(None);
    }
    let mut sketch = Sketch {
        frame: Frame::around(Some(extent), crs.map(Crs::units)),
        areas: String::new(),
        lines: Pen::default(),
        specks: Pen::default(),
        inked: HashSet::new(),
    };
    let mut shown = 0;
    while shown < shapes.len() && sketch.bytes() < MAX_BYTES {
        sketch.draw(shapes[shown])?;
        shown += 1;
    }
    Ok(Some((sketch.finish(), shown)))
}

struct Sketch {
    frame: Frame,
    /// A path for each shape, so that only its own holes are holes.
    areas: String,
    lines: Pen,
    /// Points, and parts that are no larger. A pixel gets one.
    specks: Pen,
    inked: HashSet<Dot>,
}

impl Sketch {
    fn bytes(&self) -> usize {
        self.areas.len() + self.lines.len() + self.specks.len()
    }

    fn draw(&mut self, wkb: &[u8]) -> Result<()> {
        let mut rings = Pen::default();
        let mut is_ring = false;
        walk_wkb(wkb, |step| match step {
            WkbStep::Enter(kind, ..) => is_ring = kind == GeometryType::Polygon,
            WkbStep::Vertices(numbers, axes) => {
                let place = |coord| self.frame.project(&coord).map(|units| units / SHRINKING);
                let dots: Vec<Dot> = coords(numbers, axes).map(place).collect();
                let Some(&first) = dots.first() else { return };
                let is_near =
                    |dot: &Dot| (0..2).all(|axis| (dot[axis] - first[axis]).abs() <= UNITS);
                if !dots.iter().all(is_near) {
                    if is_ring { &mut rings } else { &mut self.lines }.trace(&dots, is_ring);
                } else if self.inked.insert(first.map(|units| units / UNITS)) {
                    self.specks.trace(&[first], false);
                }
            }
            WkbStep::Leave(_) => {}
        })?;
        if rings.len() > 0 {
            self.areas += &format!(r#"<path d="{}"/>"#, rings.take());
        }
        Ok(())
    }

    fn finish(mut self) -> String {
        let [width, height] = self.frame.size.map(|units| units / SHRINKING);
        let speck = if self.inked.len() > 500 { UNITS } else { 5 * UNITS };
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{}" viewBox="0 0 {width} {height}" style="background:{PAPER}"><g {PAINT} stroke-width="1.5">{}<path d="{}" fill="none"/><path d="{}" stroke-width="{speck}"/></g></svg>"#,
            width / UNITS,
            self.areas,
            self.lines.take(),
            self.specks.take(),
        )
    }
}
