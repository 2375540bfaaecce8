//! What a sort for the first rows asks of a row's first key. It rises as rows come in, and the scan
//! beneath may look at it, so as to read no other column of the rows that would be turned down.

use std::sync::Arc;

use parking_lot::Mutex;

use super::key::{Number, SortKey, leading_number};
use crate::columns::Vector;
use crate::expr::Expr;

/// Its clones share the height.
#[derive(Clone)]
pub(super) struct Bar {
    pub key: SortKey,
    /// No row whose key starts with greater bytes is wanted.
    height: Arc<Mutex<Option<Number>>>,
}

impl Bar {
    /// One that all rows get over.
    pub fn new(key: SortKey) -> Self {
        Self { key, height: Arc::default() }
    }

    /// The same for the rows that `exprs` are worked out of, if the key is one of their columns.
    pub fn before(self, exprs: &[Expr]) -> Option<Self> {
        let Expr::Column(column) = exprs[self.key.column] else { return None };
        Some(Self { key: SortKey { column, ..self.key }, ..self })
    }

    /// Notes that no row with a greater key than `cutoff` is wanted.
    pub fn raise_to(&self, cutoff: &[u8]) {
        let mut height = self.height.lock();
        *height = height.iter().copied().chain(leading_number(cutoff)).min();
    }

    /// The positions of those of `keys` that may get over it.
    pub fn rows_over(&self, keys: &Vector) -> Vec<u32> {
        let height = *self.height.lock();
        match height {
            Some(height) => self.key.rows_up_to(height, keys),
            None => (0..keys.rows() as u32).collect(),
        }
    }
}
