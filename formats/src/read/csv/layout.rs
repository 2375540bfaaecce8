//! Finding a table's separator, its header among title rows, and its geometry columns.

use std::io::Read;

use strabo_model::columns::Cell;

use super::remarks::is_units_row;
use super::rows::Rows;
use crate::read::tabular::{self, Choice, Holds, resembles_shape};
use crate::read::{GeometrySource, ReadOptions};
use crate::{Error, Result};

/// How many rows are searched for the header.
const SAMPLE_ROWS: usize = 50;
/// How much of each cell is kept for that.
const SAMPLE_CELL_BYTES: usize = 1024;

pub(super) struct Layout {
    pub separator: u8,
    /// The rows above the header, blank ones aside.
    pub title_rows: usize,
    pub names: Vec<String>,
    /// The row of units under the header, if there is one.
    pub units: Option<Vec<String>>,
    /// Whether a space follows each separator, and is no part of the cell.
    pub padded: bool,
}

/// The first rows, as one separator splits them.
struct Sample {
    separator: u8,
    rows: Vec<Vec<String>>,
    /// What ended it early.
    error: Option<Error>,
}

impl Layout {
    /// Tries each separator on the rows that `open` gives for it.
    pub fn detect<R: Read>(
        open: impl Fn(u8) -> Result<Rows<R>>,
        separators: &[u8],
        options: &ReadOptions,
    ) -> Result<(Self, Choice)> {
        let mut samples = Vec::new();
        for &separator in separators {
            samples.push(Sample::read(open(separator)?, separator));
        }
        // `max_by_key` takes the last of equals.
        samples.reverse();
        let named = |sample: &Sample| sample.header(&options.geometry);
        if let Some((at, header)) = widest(&samples, named) {
            return samples[at].layout(header, options);
        }
        let plain = widest(&samples, Sample::plain_header);
        // Quotes seem astray under a wrong separator, so only the likeliest one's fault counts.
        let is_narrow = plain.is_none_or(|(at, header)| samples[at].rows[header].len() == 1);
        let suspect = |(at, sample): &(usize, &mut Sample)| {
            plain.is_some_and(|(likeliest, _)| likeliest == *at)
                || is_narrow && sample.rows.is_empty()
        };
        let mut suspects = samples.iter_mut().enumerate().filter(suspect);
        if let Some(error) = suspects.find_map(|(_, sample)| sample.error.take()) {
            return Err(error);
        }
        let (at, header) = plain.ok_or_else(|| Error::invalid("it is empty"))?;
        samples[at].layout(header, options)
    }
}

/// The sample whose header has the most columns, and the position of that header in it.
fn widest(samples: &[Sample], header: impl Fn(&Sample) -> Option<usize>) -> Option<(usize, usize)> {
    let headers = samples.iter().enumerate().filter_map(|(at, sample)| Some((at, header(sample)?)));
    headers.max_by_key(|&(at, header)| samples[at].rows[header].len())
}

impl Sample {
    fn read(mut input: Rows<impl Read>, separator: u8) -> Self {
        let start = |cell: &str| cell[..cell.floor_char_boundary(SAMPLE_CELL_BYTES)].to_owned();
        let mut sample = Self { separator, rows: Vec::new(), error: None };
        while sample.rows.len() < SAMPLE_ROWS && sample.error.is_none() {
            match input.next() {
                Ok(Some(row)) => sample.rows.push(row.cells().map(start).collect()),
                Ok(None) => break,
                Err(error) => sample.error = Some(error),
            }
        }
        sample
    }

    fn names(&self, header: usize) -> Vec<&str> {
        self.rows[header].iter().map(|name| name.trim()).collect()
    }

    fn holds(&self, header: usize, column: usize) -> Holds {
        let cells = self.rows[header + 1..].iter().filter_map(|row| row.get(column));
        Holds::of(cells.map(|cell| Cell::Text(cell)))
    }

    /// The first row that names the geometry, or else that heads a column of shapes.
    fn header(&self, source: &GeometrySource) -> Option<usize> {
        if *source == GeometrySource::Absent {
            return None;
        }
        let names_it = |&at: &usize| {
            tabular::is_candidate(&self.names(at), |column| self.holds(at, column), source)
        };
        // A title may be a word such as "Geometry", but has no second cell.
        let mut wide = (0..self.rows.len()).filter(|&at| filled(&self.rows[at]) > 1);
        let named = wide.find(names_it).or_else(|| (0..self.rows.len()).find(names_it));
        named.or_else(|| self.header_of_shapes().filter(|_| !source.is_named()))
    }

    /// The first row that is wide enough to head a column of any name that holds shapes.
    fn header_of_shapes(&self) -> Option<usize> {
        let (first, column) = self.rows.iter().enumerate().find_map(|(at, row)| {
            Some((at, row.iter().position(|cell| resembles_shape(Cell::Text(cell)))?))
        })?;
        let heads = |row: &Vec<String>| row.get(column).is_some_and(|name| !name.trim().is_empty());
        self.rows[..first].iter().position(heads)
    }

    /// With no names to look for, the header is the first row that is no title: one that has
    /// only its first cell, where most rows have more.
    fn plain_header(&self) -> Option<usize> {
        let rows_of = |width: usize| self.rows.iter().filter(|row| row.len() == width).count();
        let usual = self.rows.iter().map(Vec::len).max_by_key(|&width| (rows_of(width), width))?;
        let is_title = |row: &[String]| filled(row) == 1 && !row[0].trim().is_empty();
        let first = self.rows.iter().position(|row| !is_title(row));
        Some(first.filter(|_| usual > 1).unwrap_or(0))
    }

    fn layout(&self, header: usize, options: &ReadOptions) -> Result<(Layout, Choice)> {
        let names = self.names(header);
        let holds: Vec<Holds> = (0..names.len()).map(|column| self.holds(header, column)).collect();
        let choice = tabular::choose(&names, &holds, options)?;
        let cells = &self.rows[header];
        let units = self.rows.get(header + 1).filter(|row| is_units_row(row, &holds));
        let layout = Layout {
            separator: self.separator,
            title_rows: header,
            names: names.into_iter().map(str::to_owned).collect(),
            units: units.cloned(),
            padded: cells.len() > 1 && cells[1..].iter().all(|name| name.starts_with(' ')),
        };
        Ok((layout, choice))
    }
}

fn filled(row: &[String]) -> usize {
    row.iter().filter(|cell| !cell.trim().is_empty()).count()
}
