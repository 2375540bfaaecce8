//! The columns of an answer.

use std::collections::HashMap;
use std::sync::OnceLock;

use smallvec::SmallVec;
use strabo_query::exec::Output;
use strabo_query::names;

use crate::{Column, ColumnType, Fetch, Layer};

/// Which values a row carries besides fids and attributes.
#[derive(Clone, Copy, Default)]
pub(super) struct Extras {
    pub distance: bool,
    pub direction: bool,
    pub count: bool,
}

/// A column that is no attribute.
#[derive(Clone, Copy)]
pub(super) enum Measure {
    Fid(usize),
    Distance,
    Direction,
    Count,
}

pub(super) struct Layout {
    /// The layer of each feature in a row, and what its columns are prefixed with where need be.
    pub parts: Vec<(String, Layer)>,
    /// The layer of a join that has chosen or counted the rows, but is no part of them.
    pub partner: Option<Layer>,
    pub fetch: Fetch,
    /// The first columns. The attributes of each part follow.
    pub measures: SmallVec<[Measure; 4]>,
    /// Named when first asked for: a small query is over before they would be.
    columns: OnceLock<Vec<Column>>,
}

impl Layout {
    pub fn new(parts: Vec<(String, Layer)>, extras: Extras, fetch: Fetch) -> Self {
        let mut measures: SmallVec<_> = (0..parts.len()).map(Measure::Fid).collect();
        measures.extend(extras.distance.then_some(Measure::Distance));
        measures.extend(extras.direction.then_some(Measure::Direction));
        measures.extend(extras.count.then_some(Measure::Count));
        Self { parts, partner: None, fetch, measures, columns: OnceLock::new() }
    }

    pub fn output(&self) -> Output {
        Output::fetching(self.parts.iter().map(|(_, layer)| layer.input.clone()), self.fetch)
    }

    /// The parts whose attributes are in a row, each with its number.
    #[inline]
    pub fn fetched_parts(&self) -> impl Iterator<Item = (usize, &Layer)> {
        let fetched = if self.fetch == Fetch::Ids { &[] } else { &self.parts[..] };
        fetched.iter().map(|(_, layer)| layer).enumerate()
    }

    pub fn columns(&self) -> &[Column] {
        self.columns.get_or_init(|| self.name_columns())
    }

    /// Attributes whose names would clash get their part's prefix.
    fn name_columns(&self) -> Vec<Column> {
        let prefixed = |part: usize, name: &str| match &*self.parts[part].0 {
            "" => name.to_owned(),
            prefix => format!("{prefix}_{name}"),
        };
        let column = |measure: &Measure| match *measure {
            Measure::Fid(part) => Column::new(prefixed(part, "fid"), ColumnType::Int),
            Measure::Distance => Column::new("distance", ColumnType::Float),
            Measure::Direction => Column::new("direction", ColumnType::Text),
            Measure::Count => Column::new("count", ColumnType::Int),
        };
        let mut columns: Vec<Column> = self.measures.iter().map(column).collect();
        let attributes = || {
            self.fetched_parts()
                .flat_map(|(part, layer)| layer.columns().iter().map(move |column| (part, column)))
        };
        let mut uses = HashMap::<String, usize>::new();
        for column in columns.iter().chain(attributes().map(|(_, column)| column)) {
            *uses.entry(column.name.to_lowercase()).or_default() += 1;
        }
        for (part, column) in attributes() {
            let mut name = column.name.clone();
            if uses[&name.to_lowercase()] > 1 {
                name = names::first_free(&prefixed(part, &name), |name| {
                    !uses.contains_key(&name.to_lowercase())
                });
                uses.insert(name.to_lowercase(), 1);
            }
            columns.push(Column::new(name, column.kind));
        }
        columns
    }
}
