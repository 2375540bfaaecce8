//! A sink in front of a sink, which makes the geometry of typed rows from their columns.

use strabo_model::columns::Cell;
use strabo_model::names::position;

use super::{Columns, GeometrySource, Holds, Locator, choose, is_shape_name};
use crate::read::ReadOptions;
use crate::{Column, ColumnType, Crs, Error, FeatureSink, Geometry, Result, Value};

/// So many rows, or bytes of them, are held back for the choice.
const SAMPLE_ROWS: usize = 100;
const SAMPLE_BYTES: usize = 4 << 20;

pub(in crate::read) struct Tabular<'a> {
    sink: &'a mut dyn FeatureSink,
    options: &'a ReadOptions,
    columns: Vec<Column>,
    state: State,
    rows: u64,
    attributes: Vec<Value>,
}

enum State {
    Sampling(Sample),
    Locating(Locator),
    /// The column that the user has named is the source's own geometry.
    Passing,
}

#[derive(Default)]
struct Sample {
    /// The system of the source's own geometry.
    crs: Option<Crs>,
    rows: Vec<(Option<Geometry>, Vec<Value>)>,
    bytes: usize,
}

impl<'a> Tabular<'a> {
    /// Runs `read` on a sink that takes rows, and gives `sink` features.
    pub fn read(
        sink: &'a mut dyn FeatureSink,
        options: &'a ReadOptions,
        read: impl FnOnce(&mut dyn FeatureSink) -> Result<()>,
    ) -> Result<()> {
        let state = State::Sampling(Sample::default());
        let mut this =
            Self { sink, options, columns: Vec::new(), state, rows: 0, attributes: Vec::new() };
        read(&mut this)?;
        this.decide()?;
        if let State::Locating(locator) = &this.state {
            locator.finish(this.sink, "row");
        }
        Ok(())
    }

    /// Chooses the columns, unless that is done, and passes on what was held back.
    fn decide(&mut self) -> Result<()> {
        let State::Sampling(sample) = &mut self.state else { return Ok(()) };
        let sample = std::mem::take(sample);
        let names: Vec<&str> = self.columns.iter().map(|column| column.name.as_str()).collect();
        self.state = match &self.options.geometry {
            GeometrySource::Column(name)
                if is_shape_name(name)
                    && position(names.iter().copied(), name).is_none()
                    && sample.rows.iter().any(|(geometry, _)| geometry.is_some()) =>
            {
                self.sink.name_geometry(name);
                sample.crs.map_or(Ok(()), |crs| self.sink.set_crs(crs))?;
                State::Passing
            }
            _ => {
                let holds = |column| Holds::of(sample.rows.iter().map(|row| cell(&row.1, column)));
                let holds: Vec<Holds> = (0..names.len()).map(holds).collect();
                let choice = choose(&names, &holds, self.options)?;
                State::Locating(Locator::new(choice, self.options, self.sink)?)
            }
        };
        for (at, column) in self.columns.iter().enumerate() {
            if self.position_in_sink(at).is_some() {
                self.sink.add_column(&column.name, column.kind)?;
            }
        }
        sample.rows.into_iter().try_for_each(|(geometry, values)| self.push(geometry, &values))
    }

    fn position_in_sink(&self, column: usize) -> Option<usize> {
        match &self.state {
            State::Sampling(_) => None,
            State::Passing => Some(column),
            State::Locating(locator) => match locator.columns {
                Columns::Shape(shape) if shape == column => None,
                Columns::Shape(shape) if shape < column => Some(column - 1),
                _ => Some(column),
            },
        }
    }
}

fn cell(values: &[Value], column: usize) -> Cell<'_> {
    values.get(column).map_or(Cell::Null, Cell::from)
}

fn size(value: &Value) -> usize {
    match value {
        Value::Text(text) | Value::Json(text) => size_of::<Value>() + text.len(),
        Value::Blob(bytes) => size_of::<Value>() + bytes.len(),
        _ => size_of::<Value>(),
    }
}

impl FeatureSink for Tabular<'_> {
    fn set_crs(&mut self, crs: Crs) -> Result<()> {
        match &mut self.state {
            State::Sampling(sample) => sample.crs = Some(crs),
            State::Locating(_) => {}
            State::Passing => self.sink.set_crs(crs)?,
        }
        Ok(())
    }

    fn vouch_for_fids(&mut self, are_own: bool) {
        self.sink.vouch_for_fids(are_own);
    }

    fn add_column(&mut self, name: &str, kind: ColumnType) -> Result<usize> {
        if !matches!(self.state, State::Sampling(_)) {
            self.sink.add_column(name, kind)?;
        }
        self.columns.push(Column::new(name, kind));
        Ok(self.columns.len() - 1)
    }

    fn column_type(&self, position: usize) -> Option<ColumnType> {
        self.sink.column_type(self.position_in_sink(position)?)
    }

    fn push(&mut self, geometry: Option<Geometry>, values: &[Value]) -> Result<()> {
        let locator = match &mut self.state {
            State::Locating(locator) => locator,
            State::Passing => return self.sink.push(geometry, values),
            State::Sampling(sample) => {
                sample.bytes += values.iter().map(size).sum::<usize>();
                sample.rows.push((geometry, values.to_vec()));
                let is_full = sample.rows.len() == SAMPLE_ROWS || sample.bytes >= SAMPLE_BYTES;
                return if is_full { self.decide() } else { Ok(()) };
            }
        };
        self.rows += 1;
        let geometry = match locator.geometry(self.rows, |at| cell(values, at), self.sink) {
            Ok(geometry) => geometry,
            Err(error) => {
                return self.sink.reject(error.context(format_args!("row {}", self.rows)));
            }
        };
        if !(0..values.len()).any(|column| locator.consumes(column)) {
            return self.sink.push(geometry, values);
        }
        let kept = values.iter().enumerate().filter(|&(column, _)| !locator.consumes(column));
        self.attributes.clear();
        self.attributes.extend(kept.map(|(_, value)| value.clone()));
        self.sink.push(geometry, &self.attributes)
    }

    fn reject(&mut self, error: Error) -> Result<()> {
        self.rows += 1;
        self.sink.reject(error)
    }

    fn warn(&mut self, message: String) {
        self.sink.warn(message);
    }

    fn progress(&mut self, done: u64, total: Option<u64>) {
        self.sink.progress(done, total);
    }
}
