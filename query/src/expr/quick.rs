//! Functions that have a loop of their own over whole columns.

use strabo_storage::{Error, ErrorKind, Result};

use super::by_column::MAX_BYTES;
use super::{Call, Evaluator};
use crate::columns::{Cell, Vector, VectorBuilder};
use crate::kernel::Vertex;

/// A strict [`Function`](super::Function) that is cheap enough to be worked out in vain. It may
/// have a short cut for whole columns, which gives `None` where the body must answer.
macro_rules! quick {
    ($name:literal, [$($parameter:expr),*], $result:expr, $body:expr $(, $short_cut:expr)?) => {
        $crate::expr::Function {
            by_column: Some(|columns, evaluator| {
                $(if let Some(values) = evaluator.past_nulls(columns, &$short_cut)? {
                    return Ok(values);
                })?
                evaluator.on_each_row::<{ [$($parameter),*].len() }>(columns, $body)
            }),
            ..$crate::expr::Function::new($name, &[$($parameter),*], $result, $body)
        }
    };
}

pub(crate) use quick;

/// What `work` makes of each item, unless it gives up on any. It is the loop of a short cut, and
/// `cell` is as [`Vector::of`] takes it.
#[inline(always)]
pub(crate) fn each_of<T, U: Default>(
    items: impl ExactSizeIterator<Item = T>,
    mut work: impl FnMut(T) -> Option<U>,
    cell: impl Fn(U) -> Cell<'static>,
) -> Option<Vector> {
    // Without an early way out, the loop need not look for room.
    let mut are_done = true;
    let values = items.map(|item| {
        let value = work(item);
        are_done &= value.is_some();
        value.unwrap_or_default()
    });
    Some(Vector::of(values, cell)).filter(|_| are_done)
}

/// The failure that leaves a column to the evaluator of single rows.
pub(crate) fn unfit() -> Error {
    Error::new(ErrorKind::Limit, "it cannot be worked out by column")
}

type ShortCut<'a> = &'a dyn Fn(&[Vector], &Evaluator) -> Result<Option<Vector>>;

impl Evaluator<'_> {
    /// Runs a short cut, which need not know of nulls: a row without any stands in for those that
    /// have one, and their results are null.
    pub(crate) fn past_nulls(
        &self,
        columns: &[Vector],
        short_cut: ShortCut,
    ) -> Result<Option<Vector>> {
        let nulls: Vec<u32> = columns.iter().flat_map(Vector::nulls).collect();
        if nulls.is_empty() {
            return short_cut(columns, self);
        }
        let is_whole = |&row: &usize| columns.iter().all(|column| !column.get(row).is_null());
        let Some(whole) = (0..columns[0].rows()).find(is_whole) else { return Ok(None) };
        let filled: Vec<_> =
            columns.iter().map(|it| it.overwritten(&nulls, whole as u32)).collect();
        Ok(short_cut(&filled, self)?.map(|values| values.overwritten(&nulls, Vector::NO_ROW)))
    }

    /// The vertices of a column of geometry, if each row has a point in X and Y.
    pub(crate) fn vertices(&self, shapes: &Vector) -> Result<Option<Vec<Vertex>>> {
        if let (Some(Cell::Shape([0, ..])), Some(stored)) = (shapes.iter().next(), self.stored) {
            return stored.vertices(shapes);
        }
        let Some(records) = shapes.records::<{ Vertex::RECORD_BYTES }>() else { return Ok(None) };
        let mut are_points = true;
        let vertices = records.map(|record| {
            let vertex = Vertex::of_record(record);
            are_points &= vertex.is_some();
            vertex.unwrap_or_default()
        });
        Ok(Some(vertices.collect()).filter(|_| are_points))
    }

    /// The loop of a quick function. It is compiled for each, with the body inside.
    #[inline(always)]
    pub(crate) fn on_each_row<const N: usize>(
        &mut self,
        columns: &[Vector],
        body: impl for<'a> Fn(&Call<'a, '_>) -> Result<Cell<'a>>,
    ) -> Result<Vector> {
        let columns: &[Vector; N] = columns.try_into().map_err(|_| unfit())?;
        let rows = columns[0].rows();
        let mut values = VectorBuilder::with_capacity(rows);
        let most_bytes = values.memory() + MAX_BYTES;
        self.arena.reset();
        for row in 0..rows {
            let mut arguments = [Cell::Null; N];
            for (argument, column) in arguments.iter_mut().zip(columns) {
                *argument = column.get(row);
            }
            if arguments.iter().any(|argument| argument.is_null()) {
                values.push(Cell::Null);
                continue;
            }
            values.push(body(&Call { arguments: &arguments, evaluator: self })?);
            if values.memory() > most_bytes {
                return Err(unfit());
            }
        }
        Ok(values.finish())
    }
}
