//! A table as SVG: its other columns against the first.
//!
//! Numbers on x give lines. Names give bars, or marks where y is logarithmic and a bar's length
//! would mean nothing.

use super::ExperimentTable;
use super::table::grouped;
use crate::map::text::{escaped, rounded, width};

const WIDTH: f64 = 620.0;
const HEIGHT: f64 = 350.0;
pub const LEFT: f64 = 72.0;
pub const RIGHT: f64 = WIDTH - 16.0;
const TOP: f64 = 44.0;
pub const BOTTOM: f64 = HEIGHT - 52.0;
const FONT: i64 = 13;
/// Values that span more than this factor get a logarithmic axis.
const LINEAR_SPAN: f64 = 30.0;

/// Okabe and Ito's colours, which colour-blind readers can tell apart, each with its own mark.
pub const PENS: [(&str, &str); 6] = [
    ("#0072b2", "m-4.5 0a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0-9 0"),
    ("#e69f00", "m-4-4h8v8h-8z"),
    ("#009e73", "m0-5.5l5.5 9.5h-11z"),
    ("#cc79a7", "m0-5.5l5.5 5.5-5.5 5.5-5.5-5.5z"),
    ("#222222", "m0 5.5l5.5-9.5h-11z"),
    ("#56b4e9", "m-2-5h4v3h3v4h-3v3h-4v-3h-3v-4h3z"),
];

/// An axis, which runs from its first tick to its last.
pub struct Scale {
    pub ticks: Vec<f64>,
    pub is_log: bool,
}

impl Scale {
    pub fn over(values: impl Iterator<Item = f64>) -> Self {
        let (least, most) = range(values);
        if least > 0.0 && most > least * LINEAR_SPAN {
            let powers = least.log10().floor() as i32..=most.log10().ceil() as i32;
            return Self { ticks: powers.map(|power| 10f64.powi(power)).collect(), is_log: true };
        }
        let most = if most > 0.0 { most } else { 1.0 };
        let unit = 10f64.powf((most / 6.0).log10().floor());
        let mut steps = [1.0, 2.0, 5.0].into_iter().map(|step| step * unit);
        let step = steps.find(|step| most / step <= 6.0).unwrap_or(10.0 * unit);
        let ticks = (0..=(most / step).ceil() as u32).map(|tick| f64::from(tick) * step);
        Self { ticks: ticks.collect(), is_log: false }
    }

    pub fn x(&self, value: f64) -> f64 {
        LEFT + (RIGHT - LEFT) * self.share(value)
    }

    pub fn y(&self, value: f64) -> f64 {
        BOTTOM - (BOTTOM - TOP) * self.share(value)
    }

    fn share(&self, value: f64) -> f64 {
        let [low, high, value] = [self.ticks[0], self.ticks[self.ticks.len() - 1], value]
            .map(|value| if self.is_log { value.ln() } else { value });
        (value - low) / (high - low)
    }
}

/// The names of the series, in a line above the plot.
#[derive(Default)]
pub struct Legend {
    used: f64,
}

impl Legend {
    pub const SQUARE: &str = "m-5-5h10v10h-10z";

    /// Draws the shapes of one series, and its key and name in the legend.
    pub fn series(&mut self, name: &str, colour: &str, shapes: &str, key: &str) -> String {
        let name = name.replace('_', " ");
        let x = LEFT + self.used;
        self.used += width(&name, FONT) as f64 * 1.1 + 36.0;
        let path = format!("<path d=\"{shapes}M{:.1} 18{key}\" fill=\"{colour}\"/>\n", x + 5.0);
        path + &text([x + 16.0, 22.5], "start", &name)
    }
}

fn range(values: impl Iterator<Item = f64>) -> (f64, f64) {
    values.fold((f64::INFINITY, 0.0), |(least, most), value| (least.min(value), most.max(value)))
}

/// `None` for a table that is not to be drawn.
pub fn svg(table: &ExperimentTable) -> Option<String> {
    if table.drawing.is_some() {
        return table.drawing.as_ref().map(|drawing| opening(table) + drawing + "</svg>\n");
    }
    let ([x_label, y_label], rows) = (table.axes?, &table.rows);
    if rows.is_empty() || rows.iter().any(|row| row.len() != table.columns.len() || row.len() < 2) {
        return None;
    }
    let numbers: Option<Vec<f64>> =
        rows.iter().map(|row| row[0].as_f64().filter(|&x| x > 0.0).map(f64::ln)).collect();
    let numbers = numbers.filter(|_| rows.len() > 1);
    let slot = (RIGHT - LEFT) / rows.len() as f64;
    let xs: Vec<f64> = match &numbers {
        Some(logs) => {
            let least = logs.iter().copied().fold(f64::INFINITY, f64::min);
            let span = range(logs.iter().map(|log| log - least)).1.max(f64::MIN_POSITIVE);
            logs.iter()
                .map(|log| LEFT + 30.0 + (RIGHT - LEFT - 60.0) * (log - least) / span)
                .collect()
        }
        None => (0..rows.len()).map(|row| LEFT + slot * (row as f64 + 0.5)).collect(),
    };
    let scale =
        Scale::over(rows.iter().flat_map(|row| &row[1..]).filter_map(|value| value.as_f64()));
    let has_bars = numbers.is_none() && !scale.is_log;

    let mut out = opening(table);
    out += &axes(&scale, [(x_label, numbers.is_some()), (y_label, scale.is_log)]);
    let mut taken: Vec<(f64, f64)> = Vec::new();
    for (row, &x) in rows.iter().zip(&xs) {
        let label = row[0].as_f64().map_or(row[0].to_string(), |x| grouped(&rounded(x)));
        let half = width(&label, FONT) as f64 / 2.0 + 4.0;
        // Where numbers crowd, some go without a label.
        if numbers.is_none() || taken.iter().all(|(at, room)| (x - at).abs() >= half + room) {
            taken.push((x, half));
            out += &text([x, BOTTOM + 19.0], "middle", &label);
        }
    }

    let series = table.columns.len() - 1;
    let lane = (slot * 0.8 / series as f64).min(if has_bars { 56.0 } else { 16.0 });
    let mut legend = Legend::default();
    for (index, (colour, mark)) in (0..series).zip(PENS.into_iter().cycle()) {
        let shift =
            if numbers.is_some() { 0.0 } else { lane * (index as f64 + 0.5 - series as f64 / 2.0) };
        let values = rows.iter().map(|row| row[index + 1].as_f64());
        let mut points: Vec<[f64; 2]> =
            xs.iter().zip(values).filter_map(|(x, y)| Some([x + shift, scale.y(y?)])).collect();
        points.sort_by(|one, other| one[0].total_cmp(&other[0]));
        if numbers.is_some() {
            let line: String = points.iter().map(|[x, y]| format!("{x:.1},{y:.1} ")).collect();
            out += &format!(
                "<polyline points=\"{line}\" fill=\"none\" stroke=\"{colour}\" stroke-width=\"2\"/>\n"
            );
        }
        let shape = |&[x, y]: &[f64; 2]| match has_bars {
            true => format!("M{:.1} {BOTTOM}V{y:.1}h{:.1}V{BOTTOM}z", x - lane / 2.0, lane - 1.0),
            false => format!("M{x:.1} {y:.1}{mark}"),
        };
        let shapes: String = points.iter().map(shape).collect();
        let key = if has_bars { Legend::SQUARE } else { mark };
        out += &legend.series(&table.columns[index + 1].name, colour, &shapes, key);
    }
    Some(out + "</svg>\n")
}

fn opening(table: &ExperimentTable) -> String {
    format!(
        r##"<svg id="{}" xmlns="http://www.w3.org/2000/svg" role="img" width="{WIDTH}" height="{HEIGHT}" viewBox="0 0 {WIDTH} {HEIGHT}" font-family="sans-serif" font-size="{FONT}" fill="#222">
<title>{}</title>
<rect width="{WIDTH}" height="{HEIGHT}" fill="#fff"/>
"##,
        escaped(&table.name),
        escaped(&table.title)
    )
}

/// The grid, and each axis's label with whether it is logarithmic.
pub fn axes(scale: &Scale, labels: [(&str, bool); 2]) -> String {
    let mut out = String::new();
    for (index, &tick) in scale.ticks.iter().enumerate() {
        let (y, colour) = (scale.y(tick), if index == 0 { "#555" } else { "#e2e2e2" });
        out += &format!("<path d=\"M{LEFT} {y:.1}H{RIGHT}\" stroke=\"{colour}\"/>\n");
        out += &text([LEFT - 8.0, y + 4.5], "end", &abbreviated(tick));
    }
    let [x_label, y_label] =
        labels.map(|(label, is_log)| format!("{label}{}", if is_log { ", log scale" } else { "" }));
    out += &text([LEFT.midpoint(RIGHT), HEIGHT - 10.0], "middle", &x_label);
    let upright = text([-TOP.midpoint(BOTTOM), 18.0], "middle", &y_label);
    out + &format!("<g transform=\"rotate(-90)\">{upright}</g>\n")
}

pub fn text([x, y]: [f64; 2], anchor: &str, text: &str) -> String {
    format!("<text x=\"{x:.1}\" y=\"{y:.1}\" text-anchor=\"{anchor}\">{}</text>\n", escaped(text))
}

pub fn abbreviated(number: f64) -> String {
    let units = [(1e9, "G"), (1e6, "M"), (1e3, "k")];
    let (unit, letter) = units.into_iter().find(|&(unit, _)| number >= unit).unwrap_or((1.0, ""));
    format!("{}{letter}", rounded(number / unit))
}
