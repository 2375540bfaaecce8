//! The rows of an answer.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use strabo_query::exec::{Batch, Context, Output, Stream};
use strabo_query::names;

use super::layout::{Layout, Measure};
use crate::{Column, Cost, DirectionMatrix, Feature, Geometry, Layer, Result, Value};

/// Some rows, and what their columns are.
struct Fetched {
    batch: Batch,
    layout: Arc<Layout>,
}

/// The rows of a running query. After an error there are no more. Dropping it stops the query.
pub struct Rows {
    pub(super) stream: Stream,
    pub(super) context: Arc<Context>,
    pub(super) layout: Arc<Layout>,
    fetched: Option<Arc<Fetched>>,
    next: usize,
    /// Whether the stream has been read from.
    pub(super) is_begun: bool,
    pub(super) given: u64,
    /// How long it took, once it has ended.
    pub(super) ended: Option<Duration>,
}

impl Rows {
    pub(super) fn new(stream: Stream, context: Arc<Context>, layout: Arc<Layout>) -> Self {
        Self {
            stream,
            context,
            layout,
            fetched: None,
            next: 0,
            is_begun: false,
            given: 0,
            ended: None,
        }
    }

    /// Takes away the remaining rows.
    pub(super) fn take_rest(&mut self) -> Self {
        let nothing = Stream::new(&self.context, Output::Ids, Vec::new());
        let rest =
            std::mem::replace(self, Self::new(nothing, self.context.clone(), self.layout.clone()));
        self.ended = rest.ended;
        rest
    }

    /// The columns: the fids, any of `distance`, `direction` and `count`, then the attributes.
    /// An attribute whose name would clash has `left_`, `right_` or its layer's alias in front.
    pub fn columns(&self) -> &[Column] {
        self.layout.columns()
    }

    /// The layer of each feature in a row.
    pub fn layers(&self) -> impl Iterator<Item = &Layer> {
        self.layout.parts.iter().map(|(_, layer)| layer)
    }

    /// What the query has cost so far. Once the last row is read, that is all of it.
    pub fn cost(&self) -> Cost {
        let mut cost = self.context.cost(self.given);
        cost.elapsed = self.ended.unwrap_or(cost.elapsed);
        cost
    }
}

impl Iterator for Rows {
    type Item = Result<Row>;

    #[inline]
    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some(fetched) =
                self.fetched.as_ref().filter(|fetched| (self.next as u64) < fetched.batch.rows)
            {
                (self.next, self.given) = (self.next + 1, self.given + 1);
                return Some(Ok(Row { fetched: fetched.clone(), index: self.next - 1 }));
            }
            (self.fetched, self.next) = (None, 0);
            self.is_begun = true;
            let Some(batch) = self.stream.next() else {
                self.ended.get_or_insert_with(|| self.context.elapsed());
                return None;
            };
            match batch {
                Ok(batch) => {
                    self.fetched = Some(Arc::new(Fetched { batch, layout: self.layout.clone() }))
                }
                Err(error) => return Some(Err(error)),
            }
        }
    }
}

/// One row. Its features are numbered from 0: in a join, left is 0 and right is 1.
#[derive(Clone)]
pub struct Row {
    fetched: Arc<Fetched>,
    index: usize,
}

impl Row {
    /// The fid of one of its features. The unmatched side of a left join has none.
    #[inline]
    pub fn fid(&self, part: usize) -> Option<u64> {
        Some(self.fetched.batch.fids[self.slot(part)?].into()).filter(|&fid| fid != 0)
    }

    /// One of its features, unless only ids were fetched.
    pub fn feature(&self, part: usize) -> Option<&Feature> {
        self.fetched.batch.features.get(self.slot(part)?)?.as_deref()
    }

    /// The geometry of one of its features, if that was fetched and is not null.
    pub fn geometry(&self, part: usize) -> Option<&Geometry> {
        self.feature(part)?.geometry.as_ref()
    }

    /// The distance, in a query by distance.
    pub fn distance(&self) -> Option<f64> {
        self.fetched.batch.distances.get(self.index).copied().filter(|distance| !distance.is_nan())
    }

    /// The direction matrix, if it was asked for.
    pub fn direction(&self) -> Option<DirectionMatrix> {
        self.fetched.batch.directions.get(self.index).copied().filter(|matrix| !matrix.is_empty())
    }

    /// The number of pairs, in a join that counts by one side.
    pub fn count(&self) -> Option<u64> {
        self.fetched.batch.counts.get(self.index).copied()
    }

    /// The value in the column of that name, in any letter case.
    pub fn value(&self, column: &str) -> Result<Cow<'_, Value>> {
        let known = self.fetched.layout.columns().iter().map(|column| column.name.as_str());
        let value =
            names::position(known.clone(), column).and_then(|position| self.values().nth(position));
        value.ok_or_else(|| names::unknown("column", column, known))
    }

    /// A value for each of [`Rows::columns`].
    #[inline]
    pub fn values(&self) -> impl Iterator<Item = Cow<'_, Value>> {
        self.measures().map(Cow::Owned).chain(self.attributes().map(Cow::Borrowed))
    }

    /// The values of the first columns, which no feature holds.
    #[inline]
    fn measures(&self) -> impl Iterator<Item = Value> {
        self.fetched.layout.measures.iter().map(|measure| match *measure {
            Measure::Fid(part) => self.fid(part).map(|fid| fid as i64).into(),
            Measure::Distance => self.distance().into(),
            Measure::Direction => self.direction().map(|matrix| matrix.to_string()).into(),
            Measure::Count => self.count().map(|count| count as i64).into(),
        })
    }

    /// The values of the others.
    #[inline]
    fn attributes(&self) -> impl Iterator<Item = &Value> {
        self.fetched.layout.fetched_parts().flat_map(|(part, layer)| {
            let values = self.feature(part).map_or(&[][..], |feature| &feature.values);
            (0..layer.columns().len()).map(|column| values.get(column).unwrap_or(&Value::Null))
        })
    }

    #[inline]
    fn slot(&self, part: usize) -> Option<usize> {
        let width = self.fetched.layout.parts.len();
        (part < width).then(|| self.index * width + part)
    }
}

impl fmt::Debug for Row {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_map()
            .entries(
                self.fetched.layout.columns().iter().map(|column| &column.name).zip(self.values()),
            )
            .finish()
    }
}
