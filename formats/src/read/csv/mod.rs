//! CSV and its kin, read twice: once to learn the columns' types, and once for the features.

mod layout;
mod reading;
mod remarks;
mod rows;
mod types;

use std::fs::File;
use std::path::Path;

use strabo_model::columns::Cell;

use super::ReadOptions;
use super::notes::some_of;
use super::tabular::{Columns, Locator};
use super::text::{Charset, Tally, Utf8Reader, excerpt};
use crate::{ColumnType, Error, FeatureSink, Result, Value};
use layout::Layout;
use reading::Reading;
use remarks::{Summaries, Verdict};
use rows::{Row, Rows};
use types::{Style, Survey};

/// Among equals the first wins. A lone column of unquoted WKT is full of commas, but has no tabs.
const SEPARATORS: [u8; 4] = *b"\t,;|";

pub(super) fn read(path: &Path, options: &ReadOptions, sink: &mut dyn FeatureSink) -> Result<()> {
    let (charset, guessed) = match Charset::from_option(options.encoding.as_deref())? {
        Some(charset) => (charset, None),
        None => Charset::detect(File::open(path)?)?,
    };
    guessed.into_iter().for_each(|warning| sink.warn(warning));
    read_table(path, charset, &SEPARATORS, options, sink)
}

/// Reads the CSV that a sheet was made into.
#[cfg(feature = "xlsx")]
pub(super) fn read_sheet(
    path: &Path,
    options: &ReadOptions,
    sink: &mut dyn FeatureSink,
) -> Result<()> {
    read_table(path, Charset::UTF_8, b",", options, sink)
}

fn read_table(
    path: &Path,
    charset: Charset,
    separators: &[u8],
    options: &ReadOptions,
    sink: &mut dyn FeatureSink,
) -> Result<()> {
    let open = |separator| Ok(Rows::new(Utf8Reader::new(File::open(path)?, charset)?, separator));
    let (layout, choice) = Layout::detect(open, separators, options)?;
    let body = || {
        let mut rows = open(layout.separator)?;
        for _ in 0..layout.title_rows {
            rows.next()?;
        }
        let quoted_header = rows.next()?.is_some_and(|row| row.quoted_cells() == row.len());
        if layout.units.is_some() {
            rows.next()?;
        }
        rows.skipped = 0;
        Ok::<_, Error>((rows, quoted_header))
    };
    if layout.title_rows > 0 {
        sink.warn(format!("rows above the header were skipped: {}", layout.title_rows));
    }
    if let Some(units) = &layout.units {
        let cells = some_of(units.iter().map(|cell| excerpt(cell)));
        sink.warn(format!("the row under the header was skipped, as one of units: {cells}"));
    }
    let (rows, quoted_header) = body()?;
    let mut table = Table {
        layout: &layout,
        locator: Locator::new(choice, options, sink)?,
        sink,
        length: path.metadata()?.len(),
        left_out: Vec::new(),
        quoted_header,
        quotes_all: quoted_header,
    };
    let surveys = table.survey(rows, options.skip_bad)?;
    let columns = table.add_columns(surveys)?;
    table.push_rows(body()?.0, &columns)
}

struct Table<'a> {
    layout: &'a Layout,
    locator: Locator,
    sink: &'a mut dyn FeatureSink,
    length: u64,
    /// The lines on which rows of totals end.
    left_out: Vec<u64>,
    quoted_header: bool,
    /// Whether every cell is quoted, so that quotes do not tell empty text from null.
    quotes_all: bool,
}

impl Table<'_> {
    /// Whether a row of blank cells is a feature. Quotes say so, unless they are mere habit.
    fn is_feature(&self, row: Row) -> bool {
        let (quoted, width) = (row.quoted_cells(), self.layout.names.len());
        quoted > 0 && (width == 1 || !self.quoted_header || quoted < row.len())
    }

    /// What is wrong with the number of a row's cells, if anything is.
    fn misfit(&self, row: Row) -> Option<Error> {
        let (cells, width) = (row.len(), self.layout.names.len());
        let fault = if (width..cells).any(|column| !row.cell(column).trim().is_empty()) {
            "a cell that holds the separator needs double quotes"
        } else if cells < width && !row.terminated {
            "the file seems cut short"
        } else {
            return None;
        };
        Some(Error::invalid(format_args!(
            "line {} has {cells} cells where the header has {width}: {fault}",
            row.line
        )))
    }

    fn survey(&mut self, mut rows: Rows<File>, skips: bool) -> Result<Vec<Survey>> {
        let mut surveys = vec![Survey::default(); self.layout.names.len()];
        let mut summaries = Summaries::new(self.locator.columns);
        let (mut short, mut totals) = (Tally::default(), Tally::default());
        let mut total_label = String::new();
        let mut count = 0u64;
        while let Some(row) = rows.next_keeping(|row| self.is_feature(row))? {
            match summaries.judge(row) {
                Verdict::Feature => {}
                Verdict::Summary(label) => {
                    label.clone_into(&mut total_label);
                    totals.note(row.line);
                    self.left_out.push(row.line);
                    continue;
                }
                Verdict::Doubtful(label) => self.sink.warn(format!(
                    "line {}: a row that starts with {} was kept; delete it if it sums up others",
                    row.line,
                    excerpt(label)
                )),
            }
            // A row that will be skipped has no say in the types, and is rejected in its turn.
            match self.misfit(row) {
                Some(error) if !skips => self.sink.reject(error)?,
                Some(_) => continue,
                None if skips && !self.locator.accepts(|at| Cell::Text(row.cell(at))) => continue,
                None => {}
            }
            self.quotes_all = self.quotes_all && row.quoted_cells() == row.len();
            if row.len() < surveys.len() {
                short.note(row.line);
            }
            for (column, survey) in surveys.iter_mut().enumerate() {
                if !self.locator.consumes(column) {
                    survey.add(row.cell(column), row.line);
                    survey.has_quotes |= row.is_quoted(column);
                }
            }
            count += 1;
            if count % 1024 == 1 {
                self.sink.progress(rows.input.bytes_read(), Some(4 * self.length));
            }
        }
        if rows.skipped > 0 {
            self.sink.warn(format!("rows of only separators were skipped: {}", rows.skipped));
        }
        short.report(self.sink, "fewer cells than the header, so the rest are null", "line");
        let flaw = format!("skipped, as a row of totals such as {}", excerpt(&total_label));
        totals.report(self.sink, flaw, "line");
        Ok(surveys)
    }

    /// Tells the sink the attributes, and returns the position in the file of each and how to read it.
    fn add_columns(&mut self, mut surveys: Vec<Survey>) -> Result<Vec<(usize, Reading)>> {
        let Layout { separator, names, .. } = self.layout;
        let geometry = self.locator.columns;
        if let Columns::Point { x, y, degrees: true } = geometry {
            [x, y].into_iter().for_each(|column| surveys[column].has_no_thousands());
        }
        let style = Style::of(&surveys, *separator, matches!(geometry, Columns::Shape(_)));
        if let Columns::Point { x, y, .. } = geometry
            && [x, y].iter().any(|&column| surveys[column].may_group_by_comma(style))
        {
            return Err(Error::invalid(
                "the comma in a coordinate like 1,234 may mark decimals or thousands: save the \
                 file with decimal points and without separators of thousands",
            ));
        }
        let mut columns = Vec::new();
        for (column, (name, survey)) in names.iter().zip(&surveys).enumerate() {
            let (kind, doubt) = survey.conclude(style);
            if self.locator.consumes(column) || (name.is_empty() && kind == ColumnType::Null) {
                continue;
            }
            let name = if name.is_empty() { &format!("column_{}", column + 1) } else { name };
            let is_empty_text = kind == ColumnType::Null && survey.has_quotes && !self.quotes_all;
            let kind = if is_empty_text { ColumnType::Text } else { kind };
            let position = self.sink.add_column(name, kind)?;
            let reading = Reading::new(kind, self.sink.column_type(position), style);
            if let Some(doubt) = doubt {
                let extent = if reading.is_text() { "" } else { "partly " };
                self.sink
                    .warn(format!("column {} is {extent}kept as text: {doubt}", excerpt(name)));
            }
            columns.push((column, reading));
        }
        Ok(columns)
    }

    fn push_rows(&mut self, mut rows: Rows<File>, columns: &[(usize, Reading)]) -> Result<()> {
        let mut values = vec![Value::Null; columns.len()];
        let mut count = 0u64;
        while let Some(row) = rows.next_keeping(|row| self.is_feature(row))? {
            if self.left_out.binary_search(&row.line).is_ok() {
                continue;
            }
            let cell = |column| Cell::Text(row.cell(column));
            let geometry = match self.misfit(row) {
                Some(error) => Err(error),
                None => (self.locator.geometry(row.line, cell, self.sink))
                    .map_err(|error| error.context(format_args!("line {}", row.line))),
            };
            for (&(column, reading), slot) in columns.iter().zip(&mut values) {
                let cell = row.cell(column);
                let cell = if self.layout.padded { cell.trim() } else { cell };
                reading.convert(cell, !self.quotes_all && row.is_quoted(column), slot);
            }
            match geometry {
                Ok(geometry) => self.sink.push(geometry, &values)?,
                Err(error) => self.sink.reject(error)?,
            }
            count += 1;
            // The survey counts as a quarter of the work.
            if count % 256 == 1 {
                self.sink
                    .progress(self.length + 3 * rows.input.bytes_read(), Some(4 * self.length));
            }
        }
        self.locator.finish(self.sink, "line");
        Ok(())
    }
}
