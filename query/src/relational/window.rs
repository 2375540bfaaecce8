//! Window functions, on sorted rows in a store, so that a partition may be of any size.

use std::ops::Range;
use std::sync::Arc;

use strabo_storage::{Error, Meter, Result};

use super::aggregate::{Aggregate, State};
use super::key::{SortKey, put_sort_key};
use super::pipeline::Producer;
use super::run::Statement;
use super::store::Store;
use crate::columns::{Cell, Chunk, VectorBuilder};
use crate::exec::Worker;
use crate::expr::Evaluator;

/// The parts of a store that are kept decoded: for the row, both ends of frames, and looking ahead.
const KEPT_PARTS: usize = 8;

/// A function of a row's partition. Its numbers are columns.
#[derive(Clone, Debug)]
#[allow(missing_docs, reason = "SQL's names")]
pub enum WindowFunction {
    RowNumber,
    Rank,
    DenseRank,
    PercentRank,
    CumeDist,
    /// With the number of tiles.
    Ntile(usize),
    /// The value so many rows later, or else a default. LAG is one with a negative offset.
    Lead {
        value: usize,
        offset: usize,
        default: usize,
    },
    /// The value in the frame's row at that position, from 1.
    NthValue {
        value: usize,
        position: usize,
    },
    LastValue(usize),
    Aggregate(Aggregate),
}

/// The rows that a function looks at. Both edges belong to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Frame {
    /// The first.
    pub start: FrameEdge,
    /// The last.
    pub end: FrameEdge,
}

/// One edge of a [`Frame`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameEdge {
    /// That of the partition.
    Partition,
    /// That of the rows which sort like the current one.
    Peers,
    /// So many rows after the current one.
    Offset(i64),
}

/// Reads a store's rows by their numbers, mostly near those that it has just read.
struct Tape {
    store: Arc<Store>,
    /// Each with the number of its first row, the last used last.
    parts: Vec<(usize, Chunk)>,
}

impl Tape {
    /// A chunk that has the row, and its position there.
    #[inline]
    fn at(&mut self, row: usize, meter: &Meter) -> Result<(&Chunk, usize)> {
        let has_it = |(first, chunk): &(usize, Chunk)| (*first..first + chunk.rows).contains(&row);
        match self.parts.iter().rposition(has_it) {
            Some(part) => self.parts[part..].rotate_left(1),
            None => {
                self.parts.drain(..self.parts.len().saturating_sub(KEPT_PARTS - 1));
                self.parts.push(self.store.around(row, meter)?);
            }
        }
        let (first, chunk) = &self.parts[self.parts.len() - 1];
        Ok((chunk, row - first))
    }

    fn cell(&mut self, row: usize, column: usize, meter: &Meter) -> Result<Cell<'_>> {
        self.at(row, meter).map(|(chunk, row)| chunk.columns[column].get(row))
    }

    /// The first of `rows`, and those that follow it with the same `keys`.
    fn run_of(
        &mut self,
        rows: Range<usize>,
        keys: &[SortKey],
        meter: &Meter,
    ) -> Result<Range<usize>> {
        let mut first = Vec::new();
        let mut next = Vec::new();
        for row in rows.clone().filter(|_| !keys.is_empty()) {
            let (chunk, position) = self.at(row, meter)?;
            next.clear();
            put_sort_key(keys, chunk, position, &mut next);
            if row == rows.start {
                std::mem::swap(&mut first, &mut next);
            } else if next != first {
                return Ok(rows.start..row);
            }
        }
        Ok(rows)
    }
}

/// Where a row stands.
#[derive(Default)]
struct Place {
    row: usize,
    partition: Range<usize>,
    peers: Range<usize>,
    dense_rank: usize,
}

impl Place {
    /// The row so far from the current one, which may lie outside the partition.
    fn moved(&self, offset: i64) -> i64 {
        (self.row as i64).saturating_add(offset)
    }

    fn frame(&self, frame: Frame) -> Range<usize> {
        let inside =
            |row: i64| row.clamp(self.partition.start as i64, self.partition.end as i64) as usize;
        let start = match frame.start {
            FrameEdge::Partition => self.partition.start,
            FrameEdge::Peers => self.peers.start,
            FrameEdge::Offset(offset) => inside(self.moved(offset)),
        };
        let end = match frame.end {
            FrameEdge::Partition => self.partition.end,
            FrameEdge::Peers => self.peers.end,
            FrameEdge::Offset(offset) => inside(self.moved(offset).saturating_add(1)),
        };
        start..end.max(start)
    }
}

/// A function, and for an aggregate, the rows that it has gathered.
struct Running {
    function: WindowFunction,
    frame: Frame,
    state: State,
    gathered: Range<usize>,
}

pub(super) struct Windowing {
    statement: Arc<Statement>,
    tape: Tape,
    partition: Vec<SortKey>,
    order: Vec<SortKey>,
    functions: Vec<Running>,
    place: Place,
}

impl Windowing {
    pub fn new(
        statement: Arc<Statement>,
        store: Arc<Store>,
        [partition, order]: [Vec<SortKey>; 2],
        functions: &[(WindowFunction, Frame)],
    ) -> Self {
        let start = |(function, frame): &(WindowFunction, Frame)| Running {
            function: function.clone(),
            frame: *frame,
            state: State::Empty,
            gathered: 0..0,
        };
        let functions = functions.iter().map(start).collect();
        let tape = Tape { store, parts: Vec::new() };
        Self { statement, tape, partition, order, functions, place: Place::default() }
    }
}

impl Producer for Windowing {
    fn produce(&mut self, worker: &Worker) -> Result<(Chunk, bool)> {
        let Self { statement, tape, partition, order, functions, place } = self;
        let (meter, rows) = (&*worker.meter, tape.store.rows);
        let mut chunk = tape.store.first_chunk(place.row..rows, meter)?;
        let mut values = vec![VectorBuilder::default(); functions.len()];
        statement.evaluating(meter, |evaluator| {
            for _ in 0..chunk.rows {
                worker.context.check_cancelled()?;
                if place.row == place.partition.end {
                    place.partition = tape.run_of(place.row..rows, partition, meter)?;
                    place.dense_rank = 0;
                }
                if place.row == place.peers.end {
                    place.peers = tape.run_of(place.row..place.partition.end, order, meter)?;
                    place.dense_rank += 1;
                }
                for (function, values) in functions.iter_mut().zip(&mut values) {
                    function.push(place, tape, evaluator, meter, values)?;
                }
                place.row += 1;
            }
            Ok(())
        })?;
        chunk.columns.extend(values.into_iter().map(VectorBuilder::finish));
        Ok((chunk, place.row < rows))
    }
}

impl Running {
    /// Adds the function's value at `place`.
    fn push(
        &mut self,
        place: &Place,
        tape: &mut Tape,
        evaluator: &mut Evaluator,
        meter: &Meter,
        values: &mut VectorBuilder,
    ) -> Result<()> {
        let (first, size) = (place.partition.start, place.partition.len());
        let frame = place.frame(self.frame);
        let count = |number: usize| Cell::Int(number as i64);
        let value = match self.function {
            WindowFunction::RowNumber => count(place.row - first + 1),
            WindowFunction::Rank => count(place.peers.start - first + 1),
            WindowFunction::DenseRank => count(place.dense_rank),
            WindowFunction::PercentRank => {
                Cell::Float((place.peers.start - first) as f64 / (size - 1).max(1) as f64)
            }
            WindowFunction::CumeDist => Cell::Float((place.peers.end - first) as f64 / size as f64),
            WindowFunction::Ntile(tiles) => match positive(tape.cell(first, tiles, meter)?)? {
                Some(tiles) => count(tile(place.row - first, size, tiles)),
                None => Cell::Null,
            },
            WindowFunction::Lead { value, offset, default } => match tape
                .cell(place.row, offset, meter)?
            {
                Cell::Int(offset) => match usize::try_from(place.moved(offset)) {
                    Ok(row) if place.partition.contains(&row) => tape.cell(row, value, meter)?,
                    _ => tape.cell(place.row, default, meter)?,
                },
                _ => Cell::Null,
            },
            WindowFunction::NthValue { value, position } => {
                let position = positive(tape.cell(place.row, position, meter)?)?;
                let row = position.and_then(|position| frame.clone().nth(position - 1));
                row.map_or(Ok(Cell::Null), |row| tape.cell(row, value, meter))?
            }
            WindowFunction::LastValue(value) => {
                frame.last().map_or(Ok(Cell::Null), |row| tape.cell(row, value, meter))?
            }
            WindowFunction::Aggregate(_) if frame == self.gathered && values.rows() > 0 => {
                values.repeat(values.rows() - 1);
                return Ok(());
            }
            WindowFunction::Aggregate(ref aggregate) => {
                // A frame that only grows keeps what it has. One that slides begins anew.
                if frame.start != self.gathered.start || frame.end < self.gathered.end {
                    self.state = State::Empty;
                    self.gathered = frame.start..frame.start;
                }
                for row in self.gathered.end..frame.end {
                    let (chunk, row) = tape.at(row, meter)?;
                    aggregate.add(&mut self.state, chunk, row)?;
                }
                self.gathered = frame;
                return aggregate.finish(&self.state, evaluator, |value| values.push(value));
            }
        };
        values.push(value);
        Ok(())
    }
}

fn positive(argument: Cell) -> Result<Option<usize>> {
    match argument {
        Cell::Int(number @ 1..) => Ok(Some(number as usize)),
        Cell::Null => Ok(None),
        _ => Err(Error::invalid("the number that ntile or nth_value takes must be 1 or more")),
    }
}

/// The first tiles have a row more than the others.
fn tile(position: usize, rows: usize, tiles: usize) -> usize {
    let (size, larger) = (rows / tiles, rows % tiles);
    match position.checked_sub(larger * (size + 1)) {
        None => position / (size + 1) + 1,
        Some(beyond) => larger + beyond / size + 1,
    }
}
