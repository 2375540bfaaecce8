//! The rows of a statement as a map, perhaps coloured by a column.

use std::io::Write;

use strabo_model::columns::Cell;
use strabo_query::names;
use strabo_query::relational::Kept;

use super::classes::{Census, Classes};
use super::frame::Frame;
use super::labels::Labels;
use super::sheet::{Drawing, Style, area_paint};
use super::{CROWD, Map};
use crate::{Bounds, Column, Crs, Error, Geometry, Result, SqlColumn, SqlRows};

#[derive(Clone)]
pub(super) struct Answer {
    rows: Kept,
    /// The positions of the columns that are drawn, that name a row, and that colour it.
    geometry: usize,
    names: Option<usize>,
    colouring: Option<(usize, Classes)>,
    /// The paint of each line of the legend, and its words.
    pub legend: Vec<(String, String)>,
}

fn geometry(cell: Cell) -> Result<Option<Geometry>> {
    if let Cell::Blob(wkb) = cell { Geometry::from_wkb(wkb).map(Some) } else { Ok(None) }
}

impl SqlRows {
    /// A map of the first geometry in the remaining rows, with the colours of a column if one is
    /// named: five classes of equal counts for numbers, and else the seven commonest values.
    pub fn into_map(mut self, colour_by: Option<&str>) -> Result<Map> {
        let columns = self.columns().to_vec();
        let drawn = columns.iter().position(|column| column.is_geometry);
        let drawn = drawn.ok_or_else(|| Error::invalid("a map needs a column of geometry"))?;
        let coloured = colour_by.map(|name| colouring_column(&columns, name)).transpose()?;
        let rows = self.keep()?;
        let (mut extent, mut census) = (None::<Bounds>, Census::default());
        for chunk in rows.chunks() {
            let chunk = chunk?;
            for (row, cell) in chunk.columns[drawn].iter().enumerate() {
                let Some(bounds) = geometry(cell)?.and_then(|it| it.bounds()) else { continue };
                extent = Some(extent.map_or(bounds, |extent| extent.union(&bounds)));
                coloured.iter().for_each(|&column| census.count(chunk.columns[column].get(row)));
            }
        }
        let colouring = coloured.map(|column| (column, census.classes()));
        let legend = match &colouring {
            None => vec![(Style::Subject.paint().into(), format!("{} rows", rows.rows()))],
            Some((column, classes)) => {
                let line = |(number, (colour, words)): (usize, &(&str, String))| {
                    let title = if number == 0 {
                        format!("{}: ", columns[*column].name)
                    } else {
                        String::new()
                    };
                    (area_paint(colour), title + words)
                };
                classes.legend.iter().enumerate().map(line).collect()
            }
        };
        let plain: Vec<_> = columns.iter().map(|it| Column::new(&it.name, it.kind)).collect();
        let names = crate::layer::name_column(&plain);
        let frame = Frame::around(extent, columns[drawn].crs.as_ref().map(Crs::units));
        let mut cost = self.cost();
        cost.rows = rows.rows() as u64;
        let answer = Answer { rows, geometry: drawn, names, colouring, legend };
        Ok(Map { answer: Some(answer), ..Map::in_frame(frame, cost) })
    }
}

fn colouring_column(columns: &[SqlColumn], name: &str) -> Result<usize> {
    let known = columns.iter().map(|column| &*column.name);
    match names::position(known.clone(), name) {
        Some(column) if columns[column].is_geometry => {
            Err(Error::invalid("a geometry has no colour"))
        }
        Some(column) => Ok(column),
        None => Err(names::unknown("column", name, known)),
    }
}

impl Answer {
    pub fn draw(&self, out: &mut dyn Write, frame: &Frame, labels: &mut Labels) -> Result<()> {
        let is_crowded = self.rows.rows() as u64 > CROWD;
        let mut drawing = Drawing::begin(out, Style::Subject, frame, labels, is_crowded)?;
        for chunk in self.rows.chunks() {
            let chunk = chunk?;
            for row in 0..chunk.rows {
                let cell = |column: usize| chunk.columns[column].get(row);
                let Some(geometry) = geometry(cell(self.geometry))? else { continue };
                let name = self
                    .names
                    .map(cell)
                    .and_then(|it| if let Cell::Text(name) = it { Some(name) } else { None });
                let colour =
                    self.colouring.as_ref().map(|(column, classes)| classes.colour(cell(*column)));
                drawing.add(&geometry, name, colour)?;
            }
        }
        drawing.end()
    }
}
