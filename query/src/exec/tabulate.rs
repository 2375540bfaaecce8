//! An operator's rows as chunks, made on the thread that found them.

use std::sync::Arc;

use strabo_storage::Result;

use super::batch::MAX_FETCHED_BYTES;
use super::{Batch, Sequel, Worker};
use crate::columns::{Cell, Vector, VectorBuilder};
use crate::kernel::DirectionMatrix;
use crate::layer::Projection;

/// Reads the columns of each feature in a row.
pub struct Tabulate {
    /// What to read of each.
    pub parts: Vec<Projection>,
    /// The order of the columns. They are numbered through those of the parts, and then those of
    /// distances, directions and counts that the operator gives.
    pub order: Vec<usize>,
}

impl Sequel for Tabulate {
    fn take(self: Arc<Self>, mut batch: Batch, worker: &mut Worker) -> Result<()> {
        let mut chunk =
            Projection::read_rows(&self.parts, &batch.handles, MAX_FETCHED_BYTES, &worker.meter)?;
        if (chunk.rows as u64) < batch.rows {
            let rest = batch.split_off(chunk.rows, self.parts.len());
            worker.spawn(move |worker| {
                worker.out = rest;
                Ok(())
            });
        }
        if !batch.distances.is_empty() {
            let cell = |&far: &f64| if far.is_nan() { Cell::Null } else { Cell::Float(far) };
            chunk.columns.push(batch.distances.iter().map(cell).collect());
        }
        if !batch.directions.is_empty() {
            chunk.columns.push(tiles(&batch.directions));
        }
        if !batch.counts.is_empty() {
            chunk.columns.push(batch.counts.iter().map(|&count| Cell::Int(count as i64)).collect());
        }
        chunk.columns = self.order.iter().map(|&column| chunk.columns[column].clone()).collect();
        worker.out.chunks.push(chunk);
        Ok(())
    }
}

/// Matrices as text. Few differ, and each of those is spelled once.
fn tiles(matrices: &[DirectionMatrix]) -> Vector {
    let mut column = VectorBuilder::with_capacity(matrices.len());
    let mut first_rows: Vec<usize> = Vec::new();
    for (row, matrix) in matrices.iter().enumerate() {
        match first_rows.iter().find(|&&first| matrices[first] == *matrix) {
            Some(&first) => column.repeat(first),
            None if matrix.is_empty() => column.push(Cell::Null),
            None => {
                column.push(Cell::Text(&matrix.to_string()));
                first_rows.push(row);
            }
        }
    }
    column.finish()
}
