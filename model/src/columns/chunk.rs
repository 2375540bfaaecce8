//! Some rows, as columns of equal length.

use super::{Cell, Vector, VectorBuilder};

/// Some rows. It is cheap to clone.
#[derive(Clone, Debug, Default)]
pub struct Chunk {
    /// The number of rows, which a chunk without columns has too.
    pub rows: usize,
    /// A value for each row in each.
    pub columns: Vec<Vector>,
}

impl Chunk {
    /// The values of one row.
    #[inline]
    pub fn row(&self, row: usize) -> impl ExactSizeIterator<Item = Cell<'_>> + Clone {
        self.columns.iter().map(
            #[inline(always)]
            move |column| column.get(row),
        )
    }

    /// Those rows, in that order. [`Vector::NO_ROW`] gives a row of nulls.
    #[must_use]
    pub fn gather(&self, rows: &[u32]) -> Self {
        let columns = self.columns.iter().map(|column| column.gather(rows)).collect();
        Self { rows: rows.len(), columns }
    }

    /// A run of its rows.
    #[must_use]
    pub fn slice(&self, rows: std::ops::Range<usize>) -> Self {
        let columns = self.columns.iter().map(|column| column.slice(rows.clone())).collect();
        Self { rows: rows.len(), columns }
    }

    /// The bytes that it keeps alive.
    pub fn memory(&self) -> usize {
        self.columns.iter().map(Vector::memory).sum()
    }
}

/// A chunk that grows a row at a time.
#[derive(Clone, Debug, Default)]
pub struct ChunkBuilder {
    /// The number of whole rows. Whoever pushes to the columns adds to it.
    pub rows: usize,
    /// The columns.
    pub columns: Vec<VectorBuilder>,
}

impl ChunkBuilder {
    /// No rows of `width` columns, with room for `rows`.
    pub fn new(width: usize, rows: usize) -> Self {
        Self { rows: 0, columns: (0..width).map(|_| VectorBuilder::with_capacity(rows)).collect() }
    }

    /// Adds a row, which has a value for each column.
    #[inline]
    pub fn push<'a>(&mut self, row: impl IntoIterator<Item = Cell<'a>>) {
        self.columns.iter_mut().zip(row).for_each(|(column, cell)| column.push(cell));
        self.rows += 1;
    }

    /// The bytes that it takes.
    pub fn memory(&self) -> usize {
        self.columns.iter().map(VectorBuilder::memory).sum()
    }

    /// The finished chunk.
    pub fn finish(self) -> Chunk {
        debug_assert!(self.columns.iter().all(|column| column.rows() == self.rows));
        let columns = self.columns.into_iter().map(VectorBuilder::finish).collect();
        Chunk { rows: self.rows, columns }
    }
}
