//! An answer that is read more than once, or after its transaction has ended.

use std::sync::Arc;

use strabo_storage::Result;

use super::spill::Spill;
use super::store::Store;
use crate::columns::Chunk;
use crate::exec::Context;

/// Rows in memory, or in a temporary file if they are too many.
#[derive(Clone)]
pub struct Kept {
    store: Arc<Store>,
    context: Arc<Context>,
}

impl Kept {
    /// Reads `chunks` to their end.
    pub fn new(
        chunks: impl Iterator<Item = Result<Chunk>>,
        context: &Arc<Context>,
    ) -> Result<Self> {
        let store = Store::build(chunks, &Spill::new(context), context.meter())?;
        Ok(Self { store: Arc::new(store), context: context.clone() })
    }

    /// How many there are.
    pub fn rows(&self) -> usize {
        self.store.rows
    }

    /// The rows, in the order that they came in.
    pub fn chunks(&self) -> impl Iterator<Item = Result<Chunk>> + Send + use<> {
        let Self { store, context } = self.clone();
        let mut rows = 0..store.rows;
        std::iter::from_fn(move || {
            let chunk =
                (!rows.is_empty()).then(|| store.first_chunk(rows.clone(), context.meter()))?;
            rows.start += chunk.as_ref().map_or(rows.len(), |chunk| chunk.rows);
            Some(chunk)
        })
    }
}
