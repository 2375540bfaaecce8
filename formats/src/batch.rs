//! Features in bulk, for sources that have columns. They are decoded and stored on any thread.

use strabo_model::columns::{Cell, Chunk, Vector};

use crate::{ColumnType, Geometry, Result, Value};

/// Some features, with their attributes as columns.
pub struct Features {
    /// Each one's geometry, or why it cannot be read.
    pub geometries: Vec<Result<Option<Geometry>>>,
    /// A column for each that was added to the sink.
    pub values: Chunk,
    /// The narrowest type of each column.
    pub kinds: Vec<ColumnType>,
    /// Whether they can be stored as they are, with nothing to change and nothing to say.
    pub is_plain: bool,
}

impl Features {
    /// A feature for each row.
    pub fn new(geometries: Vec<Result<Option<Geometry>>>, values: Chunk) -> Self {
        let kinds = values.columns.iter().map(Vector::narrowest_type);
        let is_plain = geometries.iter().all(Result::is_ok);
        Self { geometries, kinds: kinds.collect(), values, is_plain }
    }

    /// The geometries that could be read and are not null.
    pub fn shapes(&self) -> impl Iterator<Item = &Geometry> {
        self.geometries.iter().flatten().flatten()
    }

    /// Hands them to `push` one by one.
    pub fn push_each(
        self,
        mut push: impl FnMut(Result<Option<Geometry>>, &[Value]) -> Result<()>,
    ) -> Result<()> {
        let mut values = Vec::new();
        self.geometries.into_iter().enumerate().try_for_each(|(row, geometry)| {
            values.clear();
            values.extend(self.values.row(row).map(Cell::to_value));
            push(geometry, &values)
        })
    }
}

/// Features that are yet to be decoded.
pub struct Batch {
    /// About the size of their values and geometry.
    pub bytes: usize,
    decode: Box<dyn FnOnce() -> Result<Features> + Send>,
}

impl Batch {
    /// The features that `decode` will give.
    pub fn new(bytes: usize, decode: impl FnOnce() -> Result<Features> + Send + 'static) -> Self {
        Self { bytes, decode: Box::new(decode) }
    }

    /// The same features, which are plain only if they also pass `test`.
    #[must_use]
    pub fn plain_if(self, test: impl FnOnce(&Features) -> bool + Send + 'static) -> Self {
        Self::new(self.bytes, move || {
            let features = self.decode()?;
            Ok(Features { is_plain: features.is_plain && test(&features), ..features })
        })
    }

    /// Does the work.
    pub fn decode(self) -> Result<Features> {
        (self.decode)()
    }
}

/// What has become of a batch.
pub enum BatchEnd {
    /// So many features were added.
    Added(u64),
    /// They are not plain, or cannot all be stored, and must now be pushed one by one.
    Returned(Features),
}
