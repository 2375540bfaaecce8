//! Points as SVG: very many as dots, or a few estimates against what was measured.

use std::collections::BTreeSet;

use super::plot::{BOTTOM, LEFT, Legend, PENS, RIGHT, Scale, abbreviated, axes, text};

/// The side of a dot. Those that fall together are drawn once, which bounds the picture's size.
const DOT: f64 = 2.0;

/// Points of one colour.
pub struct Series<'a> {
    pub name: &'a str,
    pub points: Vec<[f64; 2]>,
}

pub struct Scatter<'a> {
    labels: [&'a str; 2],
    series: Vec<Series<'a>>,
    /// Both axes have one scale, and the diagonal is drawn.
    compares: bool,
}

impl<'a> Scatter<'a> {
    pub fn dots(labels: [&'a str; 2], series: Vec<Series<'a>>) -> Self {
        Self { labels, series, compares: false }
    }

    /// Points whose two values should be the same.
    pub fn comparing(labels: [&'a str; 2], series: Vec<Series<'a>>) -> Self {
        Self { labels, series, compares: true }
    }

    /// All that is inside the picture.
    pub fn drawing(&self) -> String {
        let points = || self.series.iter().flat_map(|series| &series.points);
        let [across, up] = [0, 1].map(|axis| match self.compares {
            true => Scale::over(points().flatten().copied()),
            false => Scale::over(points().map(|point| point[axis]).chain([0.0])),
        });
        let mut out = axes(&up, [(self.labels[0], across.is_log), (self.labels[1], up.is_log)]);
        for &tick in &across.ticks {
            out += &text([across.x(tick), BOTTOM + 19.0], "middle", &abbreviated(tick));
        }
        if self.compares {
            let top = up.y(up.ticks[up.ticks.len() - 1]);
            out += &format!("<path d=\"M{LEFT} {BOTTOM}L{RIGHT} {top:.1}\" stroke=\"#999\"/>\n");
        }
        let mut legend = Legend::default();
        for (series, (colour, mark)) in self.series.iter().zip(PENS.into_iter().cycle()) {
            let placed = series.points.iter().map(|&[x, y]| [across.x(x), up.y(y)]);
            let (shapes, key) = match self.compares {
                true => (placed.map(|[x, y]| format!("M{x:.1} {y:.1}{mark}")).collect(), mark),
                false => (dots(placed), Legend::SQUARE),
            };
            out += &legend.series(series.name, colour, &shapes, key);
        }
        out
    }
}

fn dots(points: impl Iterator<Item = [f64; 2]>) -> String {
    let cells: BTreeSet<[u32; 2]> = points.map(|point| point.map(|at| (at / DOT) as u32)).collect();
    let square = |cell: &[u32; 2]| {
        let [x, y] = cell.map(|at| f64::from(at) * DOT);
        format!("M{x} {y}h{DOT}v{DOT}h-{DOT}z")
    };
    cells.iter().map(square).collect()
}
