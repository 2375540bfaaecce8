//! Drawing the features of one query.

use std::io::Write;

use super::frame::{Dot, Frame, UNITS};
use super::labels::Labels;
use super::pen::Pen;
use super::text::{escaped, shortened};
use crate::{Cancel, Coord, Cost, Geometry, Layer, Result, Select, Shape, Value};

/// So many features of a sheet get a tooltip with their name.
const MAX_TOOLTIPS: usize = 2000;
/// Lines share a path until it is this long.
const MAX_PATH_BYTES: usize = 30_000;
/// A feature no larger than this is left out where others have already been drawn.
const SPECK: i64 = 6 * UNITS;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Style {
    Backdrop,
    Streets,
    Forbidden,
    Penalized,
    Allowed,
    Subject,
}

impl Style {
    /// The attributes of its areas.
    pub fn paint(self) -> &'static str {
        match self {
            Self::Backdrop => r##"fill="#e9e4da" stroke="#ded8cb" stroke-width="1""##,
            Self::Streets => r##"fill="none" stroke="#aaa59b" stroke-width="1.5""##,
            Self::Forbidden => r##"fill="#f3c3ba" stroke="#d5604d" stroke-width="2""##,
            Self::Penalized => r##"fill="#f8e2ab" stroke="#d9a12c" stroke-width="2""##,
            Self::Allowed => r##"fill="#e0efd8" stroke="#8db878" stroke-width="2""##,
            Self::Subject => {
                r##"fill="#7fb0e8" fill-opacity=".55" stroke="#2461ad" stroke-width="1.6""##
            }
        }
    }
}

#[derive(Clone)]
pub(super) struct Sheet {
    select: Select,
    pub style: Style,
    pub legend: String,
    /// It has so many features that labels would be arbitrary, and discs must be small.
    pub is_crowded: bool,
    /// The column that names its features, if they are to be named.
    names: Option<usize>,
}

impl Sheet {
    pub fn new(select: Select, layer: &Layer, style: Style, legend: String) -> Self {
        Self {
            select,
            style,
            names: layer.name_column().filter(|_| !legend.is_empty()),
            legend,
            is_crowded: false,
        }
    }

    pub fn draw(
        &self,
        out: &mut dyn Write,
        frame: &Frame,
        labels: &mut Labels,
        cancel: Option<&Cancel>,
    ) -> Result<Cost> {
        // One thread gives the features in one order, so the same map is the same file.
        let select =
            cancel.cloned().into_iter().fold(self.select.clone().threads(1), Select::cancel_with);
        let mut rows = select.rows()?;
        let mut drawing = Drawing::begin(out, self.style, frame, labels, self.is_crowded)?;
        for row in &mut rows {
            let row = row?;
            let (Some(feature), Some(geometry)) = (row.feature(0), row.geometry(0)) else {
                continue;
            };
            let name = match self.names.map(|column| &feature.values[column]) {
                Some(Value::Text(name)) => Some(name.as_str()),
                _ => None,
            };
            drawing.add(geometry, name, None)?;
        }
        drawing.end().map(|()| rows.cost())
    }
}

/// A group of features that is being written.
pub(super) struct Drawing<'a> {
    out: &'a mut dyn Write,
    frame: &'a Frame,
    labels: &'a mut Labels,
    is_crowded: bool,
    inked: Inked,
    /// The lines that need no path of their own.
    lines: Pen,
    tooltips: usize,
}

/// The attributes of an area in that colour. Neighbours of one colour need their borders.
pub(super) fn area_paint(colour: &str) -> String {
    format!(r##" fill="{colour}" fill-opacity=".92" stroke="#4b505a" stroke-width=".7""##)
}

impl<'a> Drawing<'a> {
    pub fn begin(
        out: &'a mut dyn Write,
        style: Style,
        frame: &'a Frame,
        labels: &'a mut Labels,
        is_crowded: bool,
    ) -> Result<Self> {
        writeln!(out, "<g {}>", style.paint())?;
        let (inked, lines) = (Inked::new(frame), Pen::default());
        Ok(Self { out, frame, labels, is_crowded, inked, lines, tooltips: 0 })
    }

    /// Draws a feature, in the group's style unless it has a colour.
    pub fn add(
        &mut self,
        geometry: &Geometry,
        name: Option<&str>,
        colour: Option<&str>,
    ) -> Result<()> {
        let mut outline = Outline::default();
        outline.add(&geometry.shape, self.frame);
        let extent = outline.extent();
        let Some(extent) = extent.filter(|&it| self.inked.is_worth_drawing(&outline, it)) else {
            return Ok(());
        };
        let mut tooltip = String::new();
        if let Some(name) = name {
            if !self.is_crowded {
                self.labels.offer(name, extent, !outline.points.is_empty());
            }
            if self.tooltips < MAX_TOOLTIPS {
                tooltip = escaped(&shortened(name, 200));
                self.tooltips += 1;
            }
        }
        let (mut areas, mut own_lines) = (Pen::default(), Pen::default());
        outline.rings.iter().for_each(|ring| areas.trace(ring, true));
        let radius = match (self.is_crowded, colour) {
            (true, None) => UNITS,
            (true, Some(_)) => 2 * UNITS,
            (false, _) => 4 * UNITS,
        };
        outline.points.iter().for_each(|&point| areas.disc(point, radius));
        let shares_path = tooltip.is_empty() && colour.is_none();
        let pen = if shares_path { &mut self.lines } else { &mut own_lines };
        outline.lines.iter().for_each(|line| pen.trace(line, false));
        let stroke =
            colour.map(|colour| format!(r#"{UNFILLED} stroke="{colour}" stroke-width="3""#));
        write_path(self.out, &mut areas, &colour.map(area_paint).unwrap_or_default(), &tooltip)?;
        write_path(self.out, &mut own_lines, stroke.as_deref().unwrap_or(UNFILLED), &tooltip)?;
        if self.lines.len() > MAX_PATH_BYTES {
            write_path(self.out, &mut self.lines, UNFILLED, "")?;
        }
        Ok(())
    }

    pub fn end(mut self) -> Result<()> {
        write_path(self.out, &mut self.lines, UNFILLED, "")?;
        Ok(writeln!(self.out, "</g>")?)
    }
}

/// Shapes that are in no layer, all painted alike.
#[derive(Clone)]
pub(super) struct Overlay {
    pub shapes: Vec<Geometry>,
    pub paint: String,
    pub legend: String,
    /// The path that stands for it in the legend.
    pub sample: &'static str,
}

impl Overlay {
    pub fn draw(&self, out: &mut dyn Write, frame: &Frame) -> Result<()> {
        let (mut pen, mut inked) = (Pen::default(), Inked::new(frame));
        writeln!(out, "<g {}>", self.paint)?;
        for geometry in &self.shapes {
            let mut outline = Outline::default();
            outline.add(&geometry.shape, frame);
            if outline.extent().is_some_and(|extent| inked.is_worth_drawing(&outline, extent)) {
                outline.rings.iter().for_each(|ring| pen.trace(ring, true));
                outline.lines.iter().for_each(|line| pen.trace(line, false));
                outline.points.iter().for_each(|&point| pen.disc(point, 4 * UNITS));
            }
            if pen.len() > MAX_PATH_BYTES {
                write_path(out, &mut pen, "", "")?;
            }
        }
        write_path(out, &mut pen, "", "")?;
        Ok(writeln!(out, "</g>")?)
    }
}

const UNFILLED: &str = r#" fill="none""#;

fn write_path(out: &mut dyn Write, pen: &mut Pen, paint: &str, tooltip: &str) -> Result<()> {
    match (pen.take().as_str(), tooltip) {
        ("", _) => {}
        (data, "") => writeln!(out, r#"<path d="{data}"{paint}/>"#)?,
        (data, _) => writeln!(out, r#"<path d="{data}"{paint}><title>{tooltip}</title></path>"#)?,
    }
    Ok(())
}

/// What shows of a geometry.
#[derive(Default)]
struct Outline {
    points: Vec<Dot>,
    lines: Vec<Vec<Dot>>,
    rings: Vec<Vec<Dot>>,
}

impl Outline {
    fn add(&mut self, shape: &Shape, frame: &Frame) {
        let seen = |chain: &Vec<Coord>| visible(chain, frame);
        match shape {
            Shape::Point(_) | Shape::MultiPoint(_) => shape.for_each_coord(&mut |coord| {
                self.points
                    .extend(Some(frame.project(coord)).filter(|&dot| frame.sides_beyond(dot) == 0))
            }),
            Shape::LineString(line) => self.lines.extend(seen(line)),
            Shape::MultiLineString(lines) => self.lines.extend(lines.iter().filter_map(seen)),
            Shape::Polygon(rings) => self.rings.extend(rings.iter().filter_map(seen)),
            Shape::MultiPolygon(polygons) => {
                self.rings.extend(polygons.iter().flatten().filter_map(seen))
            }
            Shape::GeometryCollection(members) => {
                members.iter().for_each(|member| self.add(member, frame))
            }
        }
    }

    fn dots(&self) -> impl Iterator<Item = Dot> {
        self.lines.iter().chain(&self.rings).flatten().chain(&self.points).copied()
    }

    /// Its top left and bottom right.
    fn extent(&self) -> Option<[Dot; 2]> {
        self.dots().map(|dot| [dot; 2]).reduce(|[low, high], [dot, _]| {
            [[low[0].min(dot[0]), low[1].min(dot[1])], [high[0].max(dot[0]), high[1].max(dot[1])]]
        })
    }
}

/// A line or ring with shortcuts where it stays beyond one edge of the picture, if any of it shows.
fn visible(chain: &[Coord], frame: &Frame) -> Option<Vec<Dot>> {
    let (mut dots, mut all_beyond) = (Vec::<Dot>::new(), u8::MAX);
    for dot in chain.iter().map(|coord| frame.project(coord)) {
        let sides = frame.sides_beyond(dot);
        all_beyond &= sides;
        if let [.., before, last] = dots[..]
            && (last == dot || sides & frame.sides_beyond(last) & frame.sides_beyond(before) != 0)
        {
            dots.pop();
        }
        dots.push(dot);
    }
    (all_beyond == 0).then_some(dots)
}

/// The pixels that a small feature has been drawn on.
struct Inked {
    size: Dot,
    pixels: Vec<bool>,
}

impl Inked {
    fn new(frame: &Frame) -> Self {
        let size = frame.size.map(|side| side / UNITS + 1);
        Self { size, pixels: vec![false; (size[0] * size[1]) as usize] }
    }

    fn is_worth_drawing(&mut self, outline: &Outline, [low, high]: [Dot; 2]) -> bool {
        if (high[0] - low[0]).max(high[1] - low[1]) > SPECK {
            return true;
        }
        // A disc covers its neighbours' pixels too.
        let grain = if outline.points.is_empty() { 1 } else { 2 };
        let new_pixels = outline.dots().filter(|dot| {
            let [x, y] =
                [0, 1].map(|axis| (dot[axis] / UNITS / grain).clamp(0, self.size[axis] - 1));
            !std::mem::replace(&mut self.pixels[(y * self.size[0] + x) as usize], true)
        });
        new_pixels.count() > 0
    }
}
