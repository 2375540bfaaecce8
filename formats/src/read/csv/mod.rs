//! CSV and its kin, read twice: once to learn the columns' types, and once for the features.

mod geometry;
mod layout;
mod reading;
mod rows;
mod types;

use std::fs::File;
use std::path::Path;

use super::ReadOptions;
use super::text::{Charset, Tally, Utf8Reader, excerpt};
use crate::FeatureSink;
use crate::crs::Units;
use crate::{ColumnType, Crs, Error, Geometry, Result, Value};
use geometry::Columns;
use layout::Layout;
use reading::Reading;
use rows::{Row, Rows};
use types::{Style, Survey};

pub(super) fn read(path: &Path, options: &ReadOptions, sink: &mut dyn FeatureSink) -> Result<()> {
    let (charset, guessed) = match Charset::from_option(options.encoding.as_deref())? {
        Some(charset) => (charset, None),
        None => Charset::detect(File::open(path)?)?,
    };
    let open = |separator| Ok(Rows::new(Utf8Reader::new(File::open(path)?, charset)?, separator));
    let layout = Layout::detect(open)?;
    let body = || {
        let mut rows = open(layout.separator)?;
        for _ in 0..layout.title_rows {
            rows.next()?;
        }
        let quoted_header = rows.next()?.is_some_and(|row| row.quoted_cells() == row.len());
        rows.skipped = 0;
        Ok::<_, Error>((rows, quoted_header))
    };
    guessed.into_iter().for_each(|warning| sink.warn(warning));
    if layout.title_rows > 0 {
        sink.warn(format!("rows above the header were skipped: {}", layout.title_rows));
    }
    let (rows, quoted_header) = body()?;
    let mut table = Table {
        layout: &layout,
        options,
        sink,
        length: path.metadata()?.len(),
        srid: None,
        quoted_header,
        quotes_all: quoted_header,
    };
    let surveys = table.survey(rows)?;
    let columns = table.add_columns(surveys)?;
    table.push_rows(body()?.0, &columns)
}

struct Table<'a> {
    layout: &'a Layout,
    options: &'a ReadOptions,
    sink: &'a mut dyn FeatureSink,
    length: u64,
    /// The code that EWKT or EWKB cells have named.
    srid: Option<u32>,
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

    fn survey(&mut self, mut rows: Rows<File>) -> Result<Vec<Survey>> {
        let width = self.layout.names.len();
        let mut surveys = vec![Survey::default(); width];
        let (mut short, mut count) = (Tally::default(), 0u64);
        while let Some(row) = rows.next_keeping(|row| self.is_feature(row))? {
            let (line, cells) = (row.line, row.len());
            self.quotes_all = self.quotes_all && row.quoted_cells() == cells;
            let fault = if (width..cells).any(|column| !row.cell(column).trim().is_empty()) {
                Some("a cell that holds the separator needs double quotes")
            } else {
                (cells < width && !row.terminated).then_some("the file seems cut short")
            };
            if let Some(fault) = fault {
                return Err(Error::invalid(format_args!(
                    "line {line} has {cells} cells where the header has {width}: {fault}"
                )));
            }
            if cells < width {
                short.note(line);
            }
            for (column, survey) in surveys.iter_mut().enumerate() {
                if !self.is_shape(column) {
                    survey.add(row.cell(column), line);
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
        Ok(surveys)
    }

    fn is_shape(&self, column: usize) -> bool {
        matches!(self.layout.geometry, Columns::Shape(shape) if shape == column)
    }

    /// Tells the sink the attributes, and returns the position in the file of each and how to read it.
    fn add_columns(&mut self, mut surveys: Vec<Survey>) -> Result<Vec<(usize, Reading)>> {
        let Layout { geometry, separator, names, .. } = self.layout;
        if let Columns::Point { x, y, degrees: true } = *geometry {
            [x, y].into_iter().for_each(|column| surveys[column].has_no_thousands());
        }
        let style = Style::of(&surveys, *separator, matches!(geometry, Columns::Shape(_)));
        if let Columns::Point { x, y, .. } = *geometry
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
            if self.is_shape(column) || (name.is_empty() && kind == ColumnType::Null) {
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
        if let Columns::Point { degrees: true, .. } = self.layout.geometry {
            self.sink.set_crs(Crs::wgs84())?;
        }
        let mut values = vec![Value::Null; columns.len()];
        let (mut half_points, mut count) = (Tally::default(), 0u64);
        while let Some(row) = rows.next_keeping(|row| self.is_feature(row))? {
            let geometry = (self.geometry(row))
                .map_err(|error| error.context(format_args!("line {}", row.line)))?;
            if let (None, Columns::Point { x, y, .. }) = (&geometry, self.layout.geometry)
                && geometry::is_absent(row.cell(x)) != geometry::is_absent(row.cell(y))
            {
                half_points.note(row.line);
            }
            for (&(column, reading), slot) in columns.iter().zip(&mut values) {
                let cell = row.cell(column);
                let cell = if self.layout.padded { cell.trim() } else { cell };
                reading.convert(cell, !self.quotes_all && row.is_quoted(column), slot);
            }
            self.sink.push(geometry, &values)?;
            count += 1;
            // The survey counts as a quarter of the work.
            if count % 256 == 1 {
                self.sink
                    .progress(self.length + 3 * rows.input.bytes_read(), Some(4 * self.length));
            }
        }
        half_points.report(self.sink, "only one coordinate, so no geometry", "line");
        Ok(())
    }

    fn geometry(&mut self, row: Row) -> Result<Option<Geometry>> {
        match self.layout.geometry {
            Columns::Point { x, y, degrees } => {
                let on_globe = (self.options.crs.as_ref())
                    .map_or(degrees, |crs| matches!(crs.units(), Units::Degrees { .. }));
                geometry::point(row, x, y, on_globe)
            }
            Columns::Shape(column) if geometry::is_absent(row.cell(column)) => Ok(None),
            Columns::Shape(column) => {
                let (geometry, srid) = geometry::shape(row.cell(column))?;
                if let Some(srid) = srid.filter(|&srid| srid != 0 && self.options.crs.is_none()) {
                    self.note_srid(srid)?;
                }
                Ok(Some(geometry))
            }
        }
    }

    fn note_srid(&mut self, srid: u32) -> Result<()> {
        match self.srid.replace(srid) {
            None => self.sink.set_crs(Crs::from_epsg(srid)?),
            Some(earlier) if earlier == srid => Ok(()),
            Some(earlier) => Err(Error::invalid(format_args!(
                "its SRID is {srid}, but an earlier row's is {earlier}: a layer has one system"
            ))),
        }
    }
}
