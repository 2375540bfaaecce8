//! What an aggregate has gathered of one group.

use std::cmp::Ordering;
use std::ops::Range;

use strabo_storage::Result;

use crate::columns::{Cell, Chunk, Interval};
use crate::expr::{Evaluator, Function, compare};
use crate::functions::{out_of_range, scaled_interval, sum_of_intervals};
use crate::relational::key::{SortKey, put_sort_key};
use crate::relational::spill::{put_part, take_array, take_part};
use crate::row;

/// The room that a value or a list starts with.
const FIRST_BYTES: usize = 64;
/// What a written state starts with if it is a value.
const BYTES: u8 = 6;

/// How the values of a group are combined. All but the first pass over nulls.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Accumulator {
    /// The number of rows, or with an argument, of its values.
    Count,
    /// The sum of numbers or intervals.
    Sum,
    /// Their mean.
    Average,
    /// The variance of a sample, or else of the population.
    Variance {
        /// It divides by one less than the count.
        of_sample: bool,
    },
    /// The least.
    Min,
    /// The greatest.
    Max,
    /// Any one.
    First,
    /// A function that is given the arguments of all rows, row after row.
    List(&'static Function),
}

/// One aggregate, on the columns of its input.
#[derive(Clone, Debug)]
pub struct Aggregate {
    /// What it does.
    pub accumulator: Accumulator,
    /// Its arguments.
    pub arguments: Vec<usize>,
    /// The column that must be true of a row.
    pub filter: Option<usize>,
    /// The order of a list.
    pub order: Vec<SortKey>,
}

/// Each but the last has the number of values first.
#[derive(Clone, Debug, Default)]
pub(in crate::relational) enum State {
    #[default]
    Empty,
    Count(i64),
    /// An `i128` as bytes, which need no alignment.
    Whole(i64, [u8; 16]),
    Float(i64, f64),
    Span(i64, Interval),
    /// The mean, and the sum of the squared distances from it.
    Moments(i64, f64, f64),
    /// One value, or a list's keys and values. With no bytes it is the same as `Empty`.
    Bytes(Vec<u8>),
}

impl Aggregate {
    /// Whether its value is a function of a list of all rows.
    pub fn is_list(&self) -> bool {
        matches!(self.accumulator, Accumulator::List(_))
    }

    /// Whether its value may depend on the order of the rows, by more than rounding.
    pub(in crate::relational) fn minds_order(&self) -> bool {
        matches!(self.accumulator, Accumulator::First | Accumulator::List(_))
    }

    /// Whether it looks at that column.
    pub(super) fn uses(&self, column: usize) -> bool {
        let sorted_by = self.order.iter().map(|key| &key.column);
        self.arguments.iter().chain(&self.filter).chain(sorted_by).any(|&its| its == column)
    }

    /// Adds a row. Returns the bytes by which the state has grown.
    #[inline(always)]
    pub(in crate::relational) fn add(
        &self,
        state: &mut State,
        chunk: &Chunk,
        row: usize,
    ) -> Result<usize> {
        let value = match self.arguments.first() {
            Some(&column) => chunk.columns[column].get(row),
            None => Cell::Bool(true),
        };
        if value.is_null() || !self.passes(chunk, row) {
            return Ok(0);
        }
        let one = match (self.accumulator, value) {
            (Accumulator::Count, _) => State::Count(1),
            (Accumulator::Min | Accumulator::Max | Accumulator::First, _) => {
                return self.offer(state, value);
            }
            (Accumulator::List(_), _) => {
                return Ok(state.extend(|list| self.enlist(chunk, row, list)));
            }
            (Accumulator::Variance { .. }, _) => {
                State::Moments(1, value.as_f64().unwrap_or_default(), 0.0)
            }
            (_, Cell::Int(int)) => State::Whole(1, i128::from(int).to_le_bytes()),
            (_, Cell::Interval(months, micros)) => State::Span(1, Interval { months, micros }),
            _ => State::Float(1, value.as_f64().unwrap_or_default()),
        };
        state.combine(one).map(|()| 0)
    }

    /// The same for some rows of one group.
    #[inline(always)]
    pub(super) fn add_run(
        &self,
        state: &mut State,
        chunk: &Chunk,
        rows: Range<usize>,
    ) -> Result<usize> {
        let mut grown = self.add(state, chunk, rows.start)?;
        let rest = rows.start + 1..rows.end;
        if !rest.is_empty() && !self.add_plain(state, chunk, rest.clone()) {
            for row in rest {
                grown += self.add(state, chunk, row)?;
            }
        }
        Ok(grown)
    }

    /// Adds rows in one loop if that is plain to do, and returns whether it was.
    #[inline]
    fn add_plain(&self, state: &mut State, chunk: &Chunk, rows: Range<usize>) -> bool {
        if self.filter.is_some() {
            return false;
        }
        let more = rows.len() as i64;
        match (state, self.arguments.first().map(|&column| &chunk.columns[column])) {
            (State::Count(count), None) => *count += more,
            (State::Count(count), Some(values)) => *count += values.count_values(rows) as i64,
            (State::Float(count, sum), Some(values))
                if let Some(floats) = values.floats(rows.clone()) =>
            {
                *sum = floats.fold(*sum, |sum, float| sum + float);
                *count += more;
            }
            (State::Whole(count, sum), Some(values))
                if let Some(ints) = values.ints(rows.clone()) =>
            {
                *sum =
                    (i128::from_le_bytes(*sum) + ints.map(i128::from).sum::<i128>()).to_le_bytes();
                *count += more;
            }
            (State::Span(count, sum), Some(values))
                if let Some(mut spans) = values.spans(rows.clone())
                    && let Some(micros) = spans.try_fold(sum.micros, i64::checked_add) =>
            {
                sum.micros = micros;
                *count += more;
            }
            _ => return false,
        }
        true
    }

    #[inline(always)]
    fn passes(&self, chunk: &Chunk, row: usize) -> bool {
        self.filter.is_none_or(|filter| chunk.columns[filter].is_true(row))
    }

    #[inline(always)]
    fn enlist(&self, chunk: &Chunk, row: usize, list: &mut Vec<u8>) {
        put_part(list, |out| put_sort_key(&self.order, chunk, row, out));
        for &column in &self.arguments {
            row::put_cell(chunk.columns[column].get(row), list);
        }
    }

    /// Keeps `value` if it is the best so far.
    fn offer(&self, state: &mut State, value: Cell) -> Result<usize> {
        let held = match state {
            State::Bytes(held) if !held.is_empty() => held,
            _ => return Ok(state.extend(|out| row::put_cell(value, out))),
        };
        let better = match self.accumulator {
            Accumulator::Min => Ordering::Less,
            Accumulator::Max => Ordering::Greater,
            _ => return Ok(0),
        };
        if compare(value, row::take_spilled(&mut &held[..])?) != Some(better) {
            return Ok(0);
        }
        held.clear();
        Ok(state.extend(|out| row::put_cell(value, out)))
    }

    /// Adds a state that [`State::write`] wrote. Returns the bytes by which `state` has grown.
    #[inline(always)]
    pub(super) fn merge(&self, state: &mut State, written: &mut &[u8]) -> Result<usize> {
        let int = |bytes: &mut &[u8]| take_array(bytes).map(i64::from_le_bytes);
        let float = |bytes: &mut &[u8]| take_array(bytes).map(f64::from_le_bytes);
        let [kind] = take_array(written)?;
        let count = match kind {
            1..=5 => take_count(written)?,
            _ => 0,
        };
        let other = match kind {
            0 => return Ok(0),
            1 => State::Count(count),
            2 => State::Whole(count, take_array(written)?),
            3 => State::Float(count, float(written)?),
            4 => {
                State::Span(count, Interval { months: int(written)? as i32, micros: int(written)? })
            }
            5 => State::Moments(count, float(written)?, float(written)?),
            _ => return self.offer(state, row::take_spilled(&mut take_part(written)?)?),
        };
        state.combine(other).map(|()| 0)
    }

    /// Shows `give` the aggregate's value.
    #[inline(always)]
    pub(in crate::relational) fn finish(
        &self,
        state: &State,
        evaluator: &mut Evaluator,
        give: impl FnOnce(Cell),
    ) -> Result<()> {
        if let (State::Bytes(list), Accumulator::List(function)) = (state, self.accumulator)
            && !list.is_empty()
        {
            give((function.body)(&evaluator.call(&self.listed(list)?))?);
            return Ok(());
        }
        self.value(state).map(give)
    }

    /// The value of any but a list that has rows.
    #[inline(always)]
    pub(super) fn value<'a>(&self, state: &'a State) -> Result<Cell<'a>> {
        let is_average = matches!(self.accumulator, Accumulator::Average);
        Ok(match (state, self.accumulator) {
            (State::Empty, Accumulator::Count) => Cell::Int(0),
            (State::Empty, _)
            | (State::Moments(1, ..), Accumulator::Variance { of_sample: true }) => Cell::Null,
            (&State::Count(count), _) => Cell::Int(count),
            (&State::Whole(count, sum), _) => match i128::from_le_bytes(sum) {
                sum if is_average => Cell::Float(sum as f64 / count as f64),
                sum => Cell::Int(sum.try_into().map_err(|_| out_of_range("bigint"))?),
            },
            (&State::Float(count, sum), _) => {
                Cell::Float(if is_average { sum / count as f64 } else { sum })
            }
            (&State::Span(count, sum), Accumulator::Average) => {
                scaled_interval(sum, |part| part / count as f64)?.into()
            }
            (&State::Span(_, sum), _) => sum.into(),
            (&State::Moments(count, _, squares), accumulator) => {
                let of_sample = accumulator == Accumulator::Variance { of_sample: true };
                Cell::Float(squares / (count - i64::from(of_sample)) as f64)
            }
            (State::Bytes(value), _) => row::take_spilled(&mut &value[..])?,
        })
    }

    /// The arguments in a list, in its order.
    fn listed<'a>(&self, mut list: &'a [u8]) -> Result<Vec<Cell<'a>>> {
        let mut keys = Vec::new();
        let mut cells = Vec::with_capacity(list.len() / 16);
        while !list.is_empty() {
            let key = take_part(&mut list)?;
            keys.extend((!self.order.is_empty()).then_some((key, cells.len())));
            for _ in &self.arguments {
                cells.push(row::take_spilled(&mut list)?);
            }
        }
        if self.order.is_empty() {
            return Ok(cells);
        }
        keys.sort_unstable();
        Ok(keys
            .iter()
            .flat_map(|&(_, first)| &cells[first..first + self.arguments.len()])
            .copied()
            .collect())
    }
}

#[inline(always)]
fn take_count(written: &mut &[u8]) -> Result<i64> {
    Ok(if let Cell::Int(count) = row::take(written)? { count } else { 0 })
}

impl State {
    /// Empties it, and keeps its room.
    #[inline]
    pub(super) fn clear(&mut self) {
        match self {
            Self::Bytes(bytes) => bytes.clear(),
            other => *other = Self::Empty,
        }
    }

    /// Lets `write` append to its bytes, and returns by how many they have grown.
    #[inline]
    fn extend(&mut self, write: impl FnOnce(&mut Vec<u8>)) -> usize {
        let Self::Bytes(bytes) = self else {
            let mut bytes = Vec::with_capacity(FIRST_BYTES);
            write(&mut bytes);
            let grown = bytes.capacity();
            *self = Self::Bytes(bytes);
            return grown;
        };
        let before = bytes.capacity();
        write(bytes);
        bytes.capacity() - before
    }

    #[inline(always)]
    fn combine(&mut self, other: Self) -> Result<()> {
        match (&mut *self, other) {
            (Self::Count(count), Self::Count(more)) => *count += more,
            (Self::Whole(count, sum), Self::Whole(more, its)) => {
                *count += more;
                *sum = (i128::from_le_bytes(*sum) + i128::from_le_bytes(its)).to_le_bytes();
            }
            (Self::Float(count, sum), Self::Float(more, its)) => {
                *count += more;
                *sum += its;
            }
            (Self::Span(count, sum), Self::Span(more, its)) => {
                *count += more;
                *sum = sum_of_intervals(*sum, its)?;
            }
            // The formula of Chan, Golub and LeVeque, which does not cancel as a sum of squares does.
            (Self::Moments(count, mean, squares), Self::Moments(more, its_mean, its_squares)) => {
                let (gap, weight) = (its_mean - *mean, more as f64 / (*count + more) as f64);
                *squares += its_squares + gap * gap * *count as f64 * weight;
                *mean += gap * weight;
                *count += more;
            }
            (_, first) => *self = first,
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn write(&self, out: &mut Vec<u8>) {
        let mut put = |kind: u8, count: i64, words: &[[u8; 8]]| {
            out.push(kind);
            row::put_cell(Cell::Int(count), out);
            out.extend_from_slice(words.as_flattened());
        };
        match *self {
            Self::Empty => out.push(0),
            Self::Count(count) => put(1, count, &[]),
            Self::Whole(count, sum) => put(2, count, sum.as_chunks().0),
            Self::Float(count, sum) => put(3, count, &[sum.to_le_bytes()]),
            Self::Span(count, sum) => {
                put(4, count, &[sum.months.into(), sum.micros].map(i64::to_le_bytes))
            }
            Self::Moments(count, mean, squares) => {
                put(5, count, &[mean, squares].map(f64::to_le_bytes))
            }
            Self::Bytes(ref bytes) if bytes.is_empty() => out.push(0),
            Self::Bytes(ref bytes) => {
                out.push(BYTES);
                put_part(out, |out| out.extend_from_slice(bytes));
            }
        }
    }
}
