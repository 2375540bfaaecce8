//! Rows that people put among a table's features: one of units, and those of totals.

use strabo_model::columns::Cell;

use super::rows::Row;
use crate::read::tabular::{Columns, Holds, is_absent, number, resembles_shape};

#[rustfmt::skip]
const UNITS: &[&str] = &[
    "degree", "degrees", "degrees_north", "degrees_east", "decimal degrees", "grad", "metre",
    "metres", "meter", "meters", "feet", "miles", "count", "number", "percent", "years", "wgs84",
];

#[rustfmt::skip]
const SUMMARIES: &[&str] = &[
    "total", "totals", "subtotal", "grand total", "sum", "average", "mean", "summe", "gesamt",
    "insgesamt", "totale", "totaal", "total général", "итого", "всего", "合计", "合計",
];

/// Whether the first row under the header has no number or shape, and units over the numbers,
/// or only underlines the header.
pub(super) fn is_units_row(row: &[String], columns: &[Holds]) -> bool {
    let is_datum = |cell: &String| {
        let cell = Cell::Text(cell);
        number(cell).is_some() || resembles_shape(cell)
    };
    let is_over_numbers = |(cell, holds): (&String, &Holds)| holds.numbers && is_unit(cell.trim());
    !row.iter().any(is_datum) && row.iter().zip(columns).any(is_over_numbers) || is_ruler(row)
}

/// Database shells underline their headers. One dash alone is a missing value.
fn is_ruler(row: &[String]) -> bool {
    let is_line = |cell: &String| cell.trim().chars().all(|mark| matches!(mark, '-' | '='));
    row.iter().all(is_line) && row.iter().any(|cell| cell.trim().len() > 1)
}

fn is_unit(cell: &str) -> bool {
    let has_letters = cell.contains(char::is_alphabetic);
    let is_symbol = has_letters && cell.chars().count() <= 3 && !cell.eq_ignore_ascii_case("nan");
    !is_absent(cell)
        && (is_symbol
            || cell.contains(['°', '%'])
            || has_letters && (cell.starts_with(['(', '[', '#']) || cell.contains('/'))
            || UNITS.iter().any(|unit| cell.eq_ignore_ascii_case(unit)))
}

/// What a row with a label such as "Total" is.
pub(super) enum Verdict<'a> {
    Feature,
    /// It has no geometry of its own, or its coordinates sum up those above.
    Summary(&'a str),
    /// Nothing but its label sets it apart. There are places called Total.
    Doubtful(&'a str),
}

/// Tells rows of totals from features. Give it every row, in order.
pub(super) struct Summaries {
    columns: Columns,
    /// The count and the sums of X and Y: of all points, and of those since the last summary.
    sums: [[f64; 3]; 2],
    /// Whether a feature has had such a label, which is then a mere name.
    has_namesakes: bool,
}

impl Summaries {
    pub fn new(columns: Columns) -> Self {
        Self { columns, sums: [[0.0; 3]; 2], has_namesakes: false }
    }

    pub fn judge<'a>(&mut self, row: Row<'a>) -> Verdict<'a> {
        let cell = |column| Cell::Text(row.cell(column));
        let point = match self.columns {
            Columns::Point { x, y, .. } => number(cell(x)).zip(number(cell(y))),
            _ => None,
        };
        let label = row.cells().map(str::trim).find(|cell| !cell.is_empty());
        let Some(label) = label.filter(|label| is_summary(label)) else {
            self.add(point);
            return Verdict::Feature;
        };
        let is_placed = match self.columns {
            Columns::Point { .. } => point.is_some(),
            Columns::Shape(column) => resembles_shape(cell(column)),
            Columns::Absent => true,
        };
        if point.is_some_and(|point| self.sums_up(point)) || !is_placed && !self.has_namesakes {
            self.sums[1] = [0.0; 3];
            return Verdict::Summary(label);
        }
        self.add(point);
        match std::mem::replace(&mut self.has_namesakes, true) {
            true => Verdict::Feature,
            false => Verdict::Doubtful(label),
        }
    }

    fn add(&mut self, point: Option<(f64, f64)>) {
        let Some((x, y)) = point else { return };
        for sums in &mut self.sums {
            *sums = [sums[0] + 1.0, sums[1] + x, sums[2] + y];
        }
    }

    fn sums_up(&self, (x, y): (f64, f64)) -> bool {
        // A spreadsheet saves a total as it shows it, rounded.
        let near = |shown: f64, exact: f64| (shown - exact).abs() <= 0.005 + exact.abs() * 1e-9;
        self.sums.iter().any(|&[count, sum_x, sum_y]| {
            let is_sum = near(x, sum_x) && near(y, sum_y);
            let is_mean = near(x, sum_x / count) && near(y, sum_y / count);
            count >= 2.0 && (is_sum || is_mean)
        })
    }
}

fn is_summary(label: &str) -> bool {
    let label = label.trim_end_matches([':', ' ']);
    label.len() <= 16
        && SUMMARIES.iter().any(|known| match label.is_ascii() {
            true => label.eq_ignore_ascii_case(known),
            false => label.to_lowercase() == *known,
        })
}
