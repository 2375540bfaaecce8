//! Functions that give rows.

use std::sync::Arc;

use strabo_storage::{Error, Result};

use super::CHUNK_ROWS;
use super::pipeline::Producer;
use crate::columns::{Cell, Chunk, ChunkBuilder};
use crate::exec::{Context, Worker};
use crate::expr::Call;
use crate::functions::shifted;
use crate::shapes;

/// What a function gives.
pub type Rows = Box<dyn Iterator<Item = Result<Chunk>> + Send>;

type OwnQuery = dyn Fn(&Call, &Arc<Context>) -> Result<Rows> + Send + Sync;

/// A function that gives rows. It gives none if an argument is null.
#[derive(Clone)]
pub enum Generator {
    /// Its rows are made as they are needed.
    Plain(fn(&Call) -> Result<Rows>),
    /// It runs a query of its own, to the end, before any row goes on.
    Query(Arc<OwnQuery>),
}

/// The integers from the first argument to the second, in steps of the third.
pub const SERIES: Generator = Generator::Plain(|call| {
    let (last, step) = (call.int(1), if call.has(2) { call.int(2) } else { 1 });
    let all = std::iter::successors(Some(call.int(0)), move |int| int.checked_add(step));
    let within = all.take_while(move |int| int.cmp(&last) != step.cmp(&0));
    series(step != 0, within.map(Cell::Int))
});

/// The same for timestamps and an interval.
pub const TIME_SERIES: Generator = Generator::Plain(|call| {
    let (last, step) = (call.int(1), call.interval(2));
    let Cell::Timestamp(first, offset) = call.cell(0) else {
        return series(true, std::iter::empty());
    };
    let all = std::iter::successors(Some(Cell::Timestamp(first, offset)), move |time| {
        shifted(*time, step).ok()
    });
    let within = all.take_while(move |time| {
        matches!(time, Cell::Timestamp(micros, _) if micros.cmp(&last) != step.span().cmp(&0))
    });
    series(step.span() != 0, within)
});

/// The path and the geometry of each simple part.
pub const DUMP: Generator = Generator::Plain(|call| {
    let mut parts = ChunkBuilder::new(2, 0);
    for (path, part) in shapes::dump(&call.geometry(0)?) {
        let path: Vec<String> = path.iter().map(usize::to_string).collect();
        parts.push([Cell::Text(&format!("{{{}}}", path.join(","))), call.give_geometry(&part)?]);
    }
    Ok(Box::new(std::iter::once(Ok(parts.finish()))))
});

fn series(
    moves: bool,
    mut cells: impl Iterator<Item = Cell<'static>> + Send + 'static,
) -> Result<Rows> {
    if !moves {
        return Err(Error::invalid("the step of a series cannot be zero"));
    }
    Ok(Box::new(std::iter::from_fn(move || {
        let column: crate::columns::Vector = cells.by_ref().take(CHUNK_ROWS).collect();
        (column.rows() > 0).then(|| Ok(Chunk { rows: column.rows(), columns: vec![column] }))
    })))
}

impl Producer for Rows {
    fn produce(&mut self, _: &Worker) -> Result<(Chunk, bool)> {
        let chunk = self.next().transpose()?;
        let has_more = chunk.is_some();
        Ok((chunk.unwrap_or_default(), has_more))
    }
}
