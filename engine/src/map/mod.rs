//! Maps, as SVG.

#[cfg(feature = "sql")]
mod answer;
#[cfg(feature = "sql")]
mod classes;
mod frame;
mod labels;
mod pen;
mod routes;
mod sheet;
pub(crate) mod sketch;
pub(crate) mod text;

use std::io::{BufWriter, Write};
use std::path::Path;

use strabo_formats::OutputFile;

use self::frame::{FOOTER, Frame, UNITS};
use self::labels::Labels;
pub(crate) use self::routes::Scene;
use self::sheet::{Overlay, Sheet, Style};
use self::text::{escaped, shortened};
use crate::{Bounds, Cancel, Cost, Crs, Fetch, Geometry, Layer, Result, Select};

const PAPER: &str = "#f8f6f1";
const INK: &str = "#30343b";
/// What the legend draws for lines, and for areas.
const LINE_SAMPLE: &str = "m0 0h44";
const AREA_SAMPLE: &str = "m8-13h36v26h-36z";
/// A selection of more features than this is crowded.
const CROWD: u64 = 500;

/// A route as it is drawn.
#[derive(Clone)]
struct Track {
    geometry: Geometry,
    legend: String,
    is_contrast: bool,
}

impl Track {
    fn stroke(&self) -> &'static str {
        if self.is_contrast {
            r##"stroke="#4b505a" stroke-width="4.5" stroke-dasharray="7 10""##
        } else {
            r##"stroke="#1763d6" stroke-width="8""##
        }
    }
}

/// A map of a [route](crate::RouteQuery::map), a [reach](crate::ReachQuery::map), a
/// [selection](Select::map) or the answer of SQL, to be saved as SVG.
///
/// It has no script and needs no other file. Names from the data are labels and tooltips, and are
/// only ever text. Detail finer than a pixel is left out, so it stays small.
#[derive(Clone)]
#[must_use]
pub struct Map {
    frame: Frame,
    /// From the bottom up.
    sheets: Vec<Sheet>,
    overlays: Vec<Overlay>,
    #[cfg(feature = "sql")]
    answer: Option<answer::Answer>,
    tracks: Vec<Track>,
    credit: String,
    cancel: Option<Cancel>,
    /// What was spent before drawing.
    cost: Cost,
}

impl Map {
    fn new(subject: Option<Bounds>, layer: &Layer, cost: Cost) -> Self {
        let frame = Frame::around(subject.or(layer.bounds()), layer.crs().map(Crs::units));
        Self::in_frame(frame, cost)
    }

    fn in_frame(frame: Frame, cost: Cost) -> Self {
        Self {
            frame,
            sheets: Vec::new(),
            overlays: Vec::new(),
            #[cfg(feature = "sql")]
            answer: None,
            tracks: Vec::new(),
            credit: String::new(),
            cancel: None,
            cost,
        }
    }

    pub(crate) fn of_selection(
        select: &Select,
        layer: &Layer,
        window: Option<Bounds>,
    ) -> Result<Self> {
        let (select, mut extent) = (select.clone().fetch(Fetch::Everything), None::<Bounds>);
        let mut rows = select.rows()?;
        for row in &mut rows {
            let bounds = row?.geometry(0).and_then(Geometry::bounds);
            extent = extent.into_iter().chain(bounds).reduce(|one, other| one.union(&other));
        }
        let cost = rows.cost();
        let legend =
            format!("{}: {} of {} features", layer.name(), cost.rows, layer.feature_count());
        let subject =
            extent.map(|extent| window.map_or(extent, |window| frame::cut(&extent, &window)));
        let mut sheet = Sheet::new(select, layer, Style::Subject, legend);
        sheet.is_crowded = cost.rows > CROWD;
        Ok(Self { sheets: vec![sheet], ..Self::new(subject.or(window), layer, cost) })
    }

    pub(crate) fn cancel_with(self, cancel: &Cancel) -> Self {
        Self { cancel: Some(cancel.clone()), ..self }
    }

    fn sheet(&self, layer: &Layer, style: Style, legend: String) -> Sheet {
        Sheet::new(layer.select().bbox(self.frame.view), layer, style, legend)
    }

    /// Draws a layer faintly beneath all else. It should be in the same coordinates.
    pub fn backdrop(mut self, layer: &Layer) -> Self {
        self.sheets.insert(0, self.sheet(layer, Style::Backdrop, String::new()));
        self
    }

    /// A line of small print in the corner, such as the source of the data.
    pub fn credit(self, text: impl Into<String>) -> Self {
        Self { credit: text.into(), ..self }
    }

    /// Writes it to a file, which appears or changes only if all goes well. Returns what reading
    /// its features cost.
    pub fn save(&self, path: impl AsRef<Path>) -> Result<Cost> {
        let mut file = OutputFile::create(path.as_ref())?;
        let cost = self.write(&mut file)?;
        file.commit().map(|()| cost)
    }

    /// The same to a stream.
    pub fn write(&self, stream: &mut dyn Write) -> Result<Cost> {
        let (mut out, mut cost, [width, height]) =
            (BufWriter::new(stream), self.cost.clone(), self.frame.size);
        let (legend, lines) = self.legend();
        let page = height + FOOTER * (lines + 1) / 2;
        writeln!(
            out,
            r#"<svg xmlns="http://www.w3.org/2000/svg" width="{}" height="{}" viewBox="0 0 {width} {page}" font-family="Helvetica,Arial,sans-serif" font-size="26" stroke-linecap="round" stroke-linejoin="round" fill-rule="evenodd">"#,
            width / UNITS,
            page / UNITS
        )?;
        writeln!(out, r#"<path d="M0 0h{width}v{height}H0z" fill="{PAPER}"/>"#)?;
        let mut labels = Labels::default();
        for sheet in &self.sheets {
            cost.append(sheet.draw(&mut out, &self.frame, &mut labels, self.cancel.as_ref())?);
        }
        self.overlays.iter().try_for_each(|overlay| overlay.draw(&mut out, &self.frame))?;
        #[cfg(feature = "sql")]
        self.answer.iter().try_for_each(|it| it.draw(&mut out, &self.frame, &mut labels))?;
        for track in &self.tracks {
            self.draw_track(&mut out, track, &mut labels)?;
        }
        labels.draw(&mut out, &self.frame)?;
        self.frame.draw_scale(&mut out)?;
        if !self.credit.is_empty() {
            let place = format!(
                r#"x="{}" y="{}" text-anchor="end" font-size="20""#,
                width - 16,
                height - 16
            );
            text::draw_haloed(&mut out, &place, &self.credit)?;
        }
        writeln!(out, r##"<path d="M0 {height}h{width}V{page}H0z" fill="#fff"/>"##)?;
        writeln!(
            out,
            r##"<path d="M0 0h{width}V{page}H0zM0 {height}h{width}" fill="none" stroke="#d5d1c8" stroke-width="2"/>"##
        )?;
        writeln!(out, "{legend}</svg>")?;
        out.flush()?;
        Ok(cost)
    }

    fn draw_track(&self, out: &mut dyn Write, track: &Track, labels: &mut Labels) -> Result<()> {
        let mut points = Vec::new();
        track.geometry.shape.for_each_coord(&mut |coord| points.push(self.frame.project(coord)));
        let mut pen = pen::Pen::default();
        pen.trace(&points, false);
        labels.keep_clear_of(&points);
        let path = pen.take();
        if !track.is_contrast {
            writeln!(out, r##"<path d="{path}" fill="none" stroke="#fff" stroke-width="15"/>"##)?;
        }
        writeln!(
            out,
            r#"<path d="{path}" fill="none" {}><title>{}</title></path>"#,
            track.stroke(),
            track.legend
        )?;
        let ends = points.first().into_iter().chain(points.last()).filter(|_| !track.is_contrast);
        for ([x, y], letter) in ends.zip(["A", "B"]) {
            writeln!(
                out,
                r##"<circle cx="{x}" cy="{y}" r="21" fill="#1763d6" stroke="#fff" stroke-width="4"/>"##
            )?;
            writeln!(
                out,
                r##"<text x="{x}" y="{}" fill="#fff" font-weight="bold" text-anchor="middle">{letter}</text>"##,
                y + 9
            )?;
        }
        Ok(())
    }

    /// The legend beneath the map, and the number of its lines.
    fn legend(&self) -> (String, i64) {
        let tracks =
            self.tracks.iter().rev().map(|track| (&track.legend, LINE_SAMPLE, track.stroke()));
        let sheets = self.sheets.iter().filter(|sheet| !sheet.legend.is_empty());
        let sheets = sheets.map(|sheet| (&sheet.legend, AREA_SAMPLE, sheet.style.paint()));
        let overlays = self.overlays.iter().rev();
        let overlays = overlays.map(|overlay| (&overlay.legend, overlay.sample, &*overlay.paint));
        #[cfg(feature = "sql")]
        let sheets = sheets.chain(self.answer.iter().flat_map(|answer| {
            answer.legend.iter().map(|(paint, words)| (words, AREA_SAMPLE, paint.as_str()))
        }));
        let ([width, height], margin) = (self.frame.size, 28);
        let (mut legend, mut x, mut lines) = (String::new(), margin, 1);
        for (words, sample, paint) in tracks.chain(overlays).chain(sheets) {
            let words = shortened(words, 60);
            let room = 58 + text::width(&words, 26) + 36;
            if x > margin && x + room > width {
                (x, lines) = (margin, lines + 1);
            }
            let y = height + FOOTER * lines / 2;
            legend += &format!(
                "<path d=\"M{x} {y}{sample}\" {paint}/><text x=\"{}\" y=\"{}\" fill=\"{INK}\">{}</text>\n",
                x + 58,
                y + 9,
                escaped(&words)
            );
            x += room;
        }
        (legend, lines)
    }
}
