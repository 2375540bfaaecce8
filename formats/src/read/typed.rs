//! What the readers of formats with typed columns share.

use crate::{Batch, BatchEnd, FeatureSink};
use crate::{ColumnType, Crs, Geometry, Result, Value};

/// Passes rows on, and warns of each column with values that are not of its declared type.
pub(super) struct TypedRows<'a> {
    sink: &'a mut dyn FeatureSink,
    /// The name and type of each column that has not been warned of.
    watched: Vec<Option<(String, ColumnType)>>,
    count: u64,
}

impl<'a> TypedRows<'a> {
    pub(super) fn new(sink: &'a mut dyn FeatureSink) -> Self {
        Self { sink, watched: Vec::new(), count: 0 }
    }

    /// `ColumnType::Null` leaves the type to the values.
    pub(super) fn add_column(&mut self, name: &str, kind: ColumnType) -> Result<usize> {
        self.watched.push((kind != ColumnType::Null).then(|| (name.to_owned(), kind)));
        self.sink.add_column(name, kind)
    }

    /// How many rows have been pushed.
    pub(super) fn count(&self) -> u64 {
        self.count
    }

    /// An error in `geometry` rejects the feature, by its number.
    pub(super) fn push(
        &mut self,
        geometry: Result<Option<Geometry>>,
        values: &[Value],
    ) -> Result<()> {
        self.count += 1;
        let number = self.count;

        for (value, watched) in values.iter().zip(&mut self.watched) {
            let found = value.kind();
            let misfit = |(_, kind): &mut (_, ColumnType)| kind.widen(found) != *kind;
            if let Some((name, kind)) = watched.take_if(misfit) {
                self.sink.warn(format!(
                    "column {name:?} has values that type {kind} cannot hold exactly, first in \
                     feature {number}: they are kept as {found}"
                ));
            }
        }
        match geometry {
            Ok(geometry) => self.sink.push(geometry, values),
            Err(error) => self.sink.reject(error.context(format_args!("feature {number}"))),
        }
    }

    /// Adds a batch. [`Self::end_batches`] must follow the last.
    pub(super) fn push_batch(&mut self, batch: Batch, total: Option<u64>) -> Result<()> {
        let declared = self.watched.iter().map(|column| column.as_ref().map(|(_, kind)| *kind));
        let declared: Vec<_> = declared.collect();
        let batch = batch.plain_if(move |features| {
            let mut kinds = declared.iter().zip(&features.kinds);
            kinds.all(|(declared, &found)| declared.is_none_or(|kind| kind.widen(found) == kind))
        });
        if let Some(refused) = self.sink.begin_batch(batch) {
            refused.decode()?.push_each(|geometry, values| self.push(geometry, values))?;
        }
        self.end_batches(false)?;
        self.sink.progress(self.count, total);
        Ok(())
    }

    /// Ends `all` batches that are under way, or else as many as the sink wants to.
    pub(super) fn end_batches(&mut self, all: bool) -> Result<()> {
        while let Some(end) = self.sink.end_batch(all)? {
            match end {
                BatchEnd::Added(features) => self.count += features,
                BatchEnd::Returned(features) => {
                    features.push_each(|geometry, values| self.push(geometry, values))?;
                }
            }
        }
        Ok(())
    }

    /// Reports progress now and then; call it for every row.
    pub(super) fn progress(&mut self, done: u64, total: Option<u64>) {
        if self.count.is_multiple_of(1024) {
            self.sink.progress(done, total);
        }
    }
}

/// Sets the first of a file's `definitions` of its system that is understood, or else warns.
/// A code gives way to a later definition that contradicts it.
pub(super) fn set_crs(
    sink: &mut dyn FeatureSink,
    definitions: impl IntoIterator<Item = String>,
) -> Result<()> {
    let (mut understood, mut problem) = (Vec::<Crs>::new(), None);
    for definition in definitions {
        match definition.parse() {
            Ok(crs) => understood.push(crs),
            Err(error) => problem = Some(error),
        }
    }
    match &understood[..] {
        [coded, defined, ..]
            if coded.epsg().is_some()
                && defined.contradicts(coded)
                && defined.epsg() != coded.epsg() =>
        {
            sink.warn(format!("the file names {coded}, but defines {defined}, which is taken"));
            return sink.set_crs(defined.clone());
        }
        [first, ..] => return sink.set_crs(first.clone()),
        [] => {}
    }
    if let Some(problem) = problem {
        sink.warn(format!("the file's CRS is not understood, so name it with `crs()`: {problem}"));
    }
    Ok(())
}

/// An integer, or its digits if it is beyond `i64`: a float would spoil a cell id or a hash.
#[cfg(any(feature = "flatgeobuf", feature = "geoparquet"))]
pub(super) fn unsigned(number: u64) -> Value {
    i64::try_from(number).map_or_else(|_| Value::Text(number.to_string()), Value::Int)
}

/// Text, or the bytes as they are if they are not UTF-8.
pub(super) fn text(bytes: &[u8]) -> Value {
    str::from_utf8(bytes).map_or_else(|_| Value::Blob(bytes.to_vec()), Value::from)
}

/// A date or timestamp, or the text as it is if it is neither.
#[cfg(any(feature = "flatgeobuf", feature = "geopackage"))]
pub(super) fn time(bytes: &[u8]) -> Value {
    str::from_utf8(bytes).ok().and_then(Value::parse_time).unwrap_or_else(|| text(bytes))
}

/// The value that some JSON stands for, or the text as it is if it is not JSON.
pub(super) fn json(bytes: &[u8]) -> Value {
    let Ok(raw) = serde_json::from_slice::<&serde_json::value::RawValue>(bytes) else {
        return text(bytes);
    };
    match raw.get() {
        "null" => Value::Null,
        nested if nested.starts_with(['[', '{']) => Value::Json(nested.to_owned()),
        scalar => (scalar.parse().map(Value::Bool).ok())
            .or_else(|| serde_json::from_str(scalar).map(Value::Text).ok())
            .or_else(|| scalar.parse().map(Value::Int).ok())
            .or_else(|| scalar.parse().map(Value::Float).ok().filter(|_| scalar.contains('.')))
            .unwrap_or_else(|| scalar.into()),
    }
}
