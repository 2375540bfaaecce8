//! Tables of results, and the few operations that make summaries of them.

use std::time::Duration;

use strabo_formats::{self as formats, Destination, Table};
use strabo_query::names;

use super::distinct;
use crate::{Column, ColumnType, OutputFormat, Result, Value, WriteOptions};

/// A row, with the name of each column.
pub type Cells = Vec<(&'static str, Value)>;

/// A table of an [`ExperimentReport`](super::ExperimentReport).
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct ExperimentTable {
    /// A short name, which no other table of the report has.
    pub name: String,
    /// What it shows.
    pub title: String,
    /// Its columns.
    pub columns: Vec<Column>,
    /// Its rows. What was not measured is null.
    pub rows: Vec<Vec<Value>>,
    /// The labels of x and y, if the other columns are to be drawn against the first.
    pub(super) axes: Option<[&'static str; 2]>,
    /// The inside of a picture to show instead.
    pub(super) drawing: Option<String>,
    /// Whether it is too long to show, and is only saved.
    pub(crate) is_only_saved: bool,
    /// Whether it only sums up the runs.
    pub(super) is_summary: bool,
}

impl ExperimentTable {
    /// The values of the column of that name.
    pub fn column(&self, name: &str) -> Result<impl Iterator<Item = &Value> + use<'_>> {
        let known = self.columns.iter().map(|column| column.name.as_str());
        let position = names::position(known.clone(), name)
            .ok_or_else(|| names::unknown("column", name, known))?;
        Ok(self.rows.iter().filter_map(move |row| row.get(position)))
    }

    /// The table as CSV. Text that a spreadsheet would run as a formula has `'` before it.
    pub fn to_csv(&self) -> Result<String> {
        let (table, mut bytes) =
            (Table { columns: self.columns.clone(), ..Table::default() }, vec![]);
        let (to, options) =
            (Destination::Stream(&mut bytes), WriteOptions::new().spreadsheet_safe(true));
        let mut writer = formats::create(to, OutputFormat::Csv, &table, &options)?;
        self.rows.iter().try_for_each(|row| writer.write(None, &row.iter().collect::<Vec<_>>()))?;
        writer.finish()?;
        Ok(String::from_utf8_lossy(&bytes).into())
    }

    /// Its rows for people: thousands are grouped, and a column has one number of decimals.
    pub(crate) fn shown_rows(&self) -> Vec<Vec<String>> {
        let decimals = |column: usize| {
            let numbers = self.rows.iter().filter_map(|row| row.get(column)?.as_f64());
            numbers.filter_map(|number| Some(number.to_string().split_once('.')?.1.len())).max()
        };
        let decimals: Vec<_> = (0..self.columns.len()).map(decimals).collect();
        let shown = |(value, decimals): (&Value, &Option<usize>)| match value.as_f64() {
            Some(number) => grouped(&format!("{number:.*}", decimals.unwrap_or(0))),
            None => value.to_string(),
        };
        self.rows.iter().map(|row| row.iter().zip(&decimals).map(shown).collect()).collect()
    }

    pub(super) fn of(rows: impl IntoIterator<Item = Cells>) -> Self {
        let mut table = Self::default();
        rows.into_iter().for_each(|cells| table.push(cells));
        table
    }

    pub(super) fn titled(self, name: &str, title: impl Into<String>) -> Self {
        Self { name: name.into(), title: title.into(), ..self }
    }

    pub(super) fn plotted(self, x: &'static str, y: &'static str) -> Self {
        Self { axes: Some([x, y]), ..self }
    }

    pub(super) fn drawn_as(self, drawing: String) -> Self {
        Self { drawing: Some(drawing), ..self }
    }

    pub(super) fn only_saved(self) -> Self {
        Self { is_only_saved: true, ..self }
    }

    pub(super) fn push(&mut self, cells: Cells) {
        self.rows.push(vec![Value::Null; self.columns.len()]);
        cells.into_iter().for_each(|(name, value)| self.set(self.rows.len() - 1, name, value));
    }

    /// Adds the column if it is new.
    pub(super) fn set(&mut self, row: usize, name: &str, value: Value) {
        let position = self.position(name).unwrap_or_else(|| {
            self.columns.push(Column::new(name, ColumnType::Null));
            self.rows.iter_mut().for_each(|row| row.push(Value::Null));
            self.columns.len() - 1
        });
        self.columns[position].kind = self.columns[position].kind.widen(value.kind());
        self.rows[row][position] = value;
    }

    pub(super) fn get(&self, row: usize, name: &str) -> Value {
        self.position(name).map(|position| self.rows[row][position].clone()).unwrap_or_default()
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.columns.iter().position(|column| column.name == name)
    }

    /// The different values of a column, in order.
    pub(super) fn values(&self, name: &str) -> Vec<Value> {
        distinct((0..self.rows.len()).map(|row| self.get(row, name)))
    }

    pub(super) fn keep(&self, name: &str, is_kept: impl Fn(&Value) -> bool) -> Self {
        let kept = (0..self.rows.len()).filter(|&row| is_kept(&self.get(row, name)));
        Self {
            rows: kept.map(|row| self.rows[row].clone()).collect(),
            ..self.summary(&self.columns)
        }
    }

    pub(super) fn only(&self, name: &str, value: impl Into<Value>) -> Self {
        let value = value.into();
        self.keep(name, |other| *other == value)
    }

    pub(super) fn pick(&self, names: &[&'static str]) -> Self {
        let cells = |row| names.iter().map(|&name| (name, self.get(row, name))).collect();
        Self { is_summary: true, ..Self::of((0..self.rows.len()).map(cells)) }
    }

    /// The sum of a column: null if it has no numbers.
    pub(super) fn sum(&self, name: &str) -> Value {
        let values = (0..self.rows.len()).map(|row| self.get(row, name));
        values.fold(Value::Null, |sum, value| match (sum, value) {
            (Value::Int(sum), Value::Int(more)) => Value::Int(sum.saturating_add(more)),
            (Value::Float(sum), Value::Float(more)) => rounded(sum + more, 2),
            (Value::Null, only) | (only, _) => only,
        })
    }

    /// The sums of `measure`, in a row for each value of `down` and a column for each of `across`.
    pub(super) fn pivot(&self, down: &'static str, across: &str, measure: &str) -> Self {
        let mut pivot = self.summary(&[]);
        for (row, value) in self.values(down).into_iter().enumerate() {
            let line = self.only(down, value.clone());
            pivot.push(vec![(down, value)]);
            for heading in self.values(across) {
                pivot.set(row, &heading.to_string(), line.only(across, heading).sum(measure));
            }
        }
        pivot
    }

    /// The same by the size of the pool, as a plot.
    pub(super) fn by_pool(&self, across: &str, measure: &str, label: &'static str) -> Self {
        self.pivot("pool_pages", across, measure).plotted("Buffer pool (pages)", label)
    }

    /// Adds a column with one column as a percentage of another, unless that is missing.
    pub(super) fn with_percentage(mut self, name: &str, part: &str, whole: &str) -> Self {
        for row in 0..self.rows.len() {
            if let [Some(part), Some(whole)] =
                [part, whole].map(|name| self.get(row, name).as_f64())
                && whole > 0.0
            {
                self.set(row, name, rounded(100.0 * part / whole, 1));
            }
        }
        self
    }

    fn summary(&self, columns: &[Column]) -> Self {
        Self { columns: columns.into(), is_summary: true, ..Self::default() }
    }
}

pub fn int(count: impl TryInto<i64>) -> Value {
    Value::Int(count.try_into().unwrap_or(i64::MAX))
}

pub fn rounded(number: f64, decimals: i32) -> Value {
    Value::Float((number * 10f64.powi(decimals)).round() / 10f64.powi(decimals))
}

pub fn millis(time: Duration) -> Value {
    rounded(time.as_secs_f64() * 1e3, 2)
}

/// A number that is not negative, with commas between its thousands.
pub fn grouped(number: &str) -> String {
    let (mut text, mut end) = (number.to_owned(), number.find('.').unwrap_or(number.len()));
    while end > 3 {
        end -= 3;
        text.insert(end, ',');
    }
    text
}
