//! A store as the source of a pipeline.

use std::ops::Range;
use std::sync::Arc;

use strabo_storage::Result;

use super::pipeline::{Producer, Source};
use super::store::Store;
use crate::columns::Chunk;
use crate::exec::Worker;

/// A store is shared out among threads in pieces of at least so many rows, and at most so many.
const PIECE_ROWS: usize = 64;
const MAX_PIECES: usize = 256;

/// Gives some of a store's rows, in order.
pub(super) struct Replay {
    store: Arc<Store>,
    rows: Range<usize>,
}

impl Replay {
    pub fn all(store: Arc<Store>) -> Self {
        Self { rows: 0..store.rows, store }
    }

    pub fn source(store: Arc<Store>, is_ordered: bool) -> Source {
        if is_ordered {
            return Source::Ordered(Self::all(store).put_off());
        }
        let pieces = store.rows.div_ceil(PIECE_ROWS).min(MAX_PIECES);
        let start = |piece: usize| store.rows * piece / pieces;
        let piece =
            |piece| Self { store: store.clone(), rows: start(piece)..start(piece + 1) }.put_off();
        Source::Pieces((0..pieces).map(piece).collect())
    }
}

impl Producer for Replay {
    fn produce(&mut self, worker: &Worker) -> Result<(Chunk, bool)> {
        let chunk = self.store.first_chunk(self.rows.clone(), &worker.meter)?;
        self.rows.start += chunk.rows;
        Ok((chunk, !self.rows.is_empty()))
    }
}
