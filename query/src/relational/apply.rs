//! Running a subquery for each row.

use std::sync::Arc;

use strabo_storage::Result;

use super::join::{JoinShape, second_row};
use super::pipeline::{Chunks, Flow, Producer, Step};
use super::plan::JoinKind;
use super::replay::Replay;
use super::run::Run;
use super::store::Store;
use super::{CHUNK_BYTES, CHUNK_ROWS};
use crate::columns::{Cell, Chunk, ChunkBuilder};
use crate::exec::Worker;

/// Starts the subquery.
pub(super) type Subquery = Box<dyn Fn(&Run) -> Result<Chunks> + Send + Sync>;

pub(super) struct Apply {
    pub id: usize,
    pub run: Run,
    pub subquery: Subquery,
    pub width: usize,
    pub parameters: Vec<(usize, usize)>,
    pub shape: JoinShape,
}

impl Step for Apply {
    fn apply(self: Arc<Self>, left: Chunk, worker: &Worker) -> Result<Flow> {
        Applying { apply: self, left, next: 0, overflow: None }.flow(worker)
    }

    fn is_costly(&self) -> bool {
        true
    }
}

struct Applying {
    apply: Arc<Apply>,
    left: Chunk,
    next: usize,
    /// The rows for the left row before `next` that did not fit into a chunk. A subquery runs to
    /// its end at once, since it is charged to the thread that started it.
    overflow: Option<Replay>,
}

impl Applying {
    fn start_next(&mut self, run: &mut Run) -> Result<Chunks> {
        for &(slot, column) in &self.apply.parameters {
            run.parameters[slot] = self.left.columns[column].get(self.next).into();
        }
        self.next += 1;
        run.statement.lap(run.context.meter(), self.apply.id, 0);
        (self.apply.subquery)(run)
    }

    fn test_all(&mut self, run: &mut Run) -> Result<Chunk> {
        let mut is_matched = Vec::with_capacity(self.left.rows);
        while self.next < self.left.rows {
            is_matched.push(self.start_next(run)?.next().transpose()?.is_some());
        }
        Ok(self.apply.shape.tested(&self.left, &is_matched))
    }

    /// Adds the right rows of the next left one.
    fn pair_next(&mut self, run: &mut Run, right: &mut ChunkBuilder) -> Result<()> {
        let kind = self.apply.shape.kind;
        let before = right.rows;
        let mut chunks = self.start_next(run)?;
        while let Some(chunk) = chunks.next().transpose()? {
            (0..chunk.rows).for_each(|row| right.push(chunk.row(row)));
            if kind == JoinKind::Single && right.rows - before > 1 {
                return Err(second_row());
            }
            if kind != JoinKind::Single && right.rows >= CHUNK_ROWS {
                let store = Store::build(chunks, &run.statement.spill, run.context.meter())?;
                self.overflow = Some(Replay::all(Arc::new(store)));
                break;
            }
        }
        if right.rows == before && kind != JoinKind::Inner {
            right.push(std::iter::repeat(Cell::Null));
        }
        Ok(())
    }
}

impl Producer for Applying {
    fn produce(&mut self, worker: &Worker) -> Result<(Chunk, bool)> {
        let apply = self.apply.clone();
        let mut lefts = Vec::new();
        let right = if let Some(mut overflow) = self.overflow.take() {
            let (right, has_more) = overflow.produce(worker)?;
            self.overflow = has_more.then_some(overflow);
            lefts.resize(right.rows, self.next as u32 - 1);
            right
        } else {
            let mut run = Run { context: worker.nested(), ..apply.run.clone() };
            if apply.shape.kind.only_tests() {
                return Ok((self.test_all(&mut run)?, false));
            }
            let mut right = ChunkBuilder::new(apply.width, 0);
            while self.next < self.left.rows
                && self.overflow.is_none()
                && right.memory() < CHUNK_BYTES
            {
                self.pair_next(&mut run, &mut right)?;
                lefts.resize(right.rows, self.next as u32 - 1);
            }
            right.finish()
        };
        let rights: Vec<u32> = (0..right.rows as u32).collect();
        let has_more = self.next < self.left.rows || self.overflow.is_some();
        Ok((apply.shape.pairs(&self.left, &lefts, &right, &rights), has_more))
    }
}
