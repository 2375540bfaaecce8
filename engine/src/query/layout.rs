//! The columns of an answer.

use std::collections::HashMap;
use std::sync::OnceLock;

use strabo_query::exec::Output;

use crate::{Column, ColumnType, Fetch, Layer};

/// Which values a row carries besides fids and attributes.
#[derive(Clone, Copy, Default)]
pub(super) struct Extras {
    pub distance: bool,
    pub direction: bool,
    pub count: bool,
}

/// Where a column's value comes from.
#[derive(Clone, Copy)]
pub(super) enum Origin {
    Fid(usize),
    Distance,
    Direction,
    Count,
    Attribute { part: usize, column: usize },
}

pub(super) struct Layout {
    /// The layer of each feature in a row, and what its columns are prefixed with where need be.
    pub parts: Vec<(String, Layer)>,
    pub fetch: Fetch,
    extras: Extras,
    /// Worked out when first asked for: a small query is over before it would be.
    table: OnceLock<(Vec<Column>, Vec<Origin>)>,
}

impl Layout {
    pub fn new(parts: Vec<(String, Layer)>, extras: Extras, fetch: Fetch) -> Self {
        Self { parts, fetch, extras, table: OnceLock::new() }
    }

    pub fn output(&self) -> Output {
        Output::fetching(self.parts.iter().map(|(_, layer)| layer.input.clone()), self.fetch)
    }

    pub fn columns(&self) -> &[Column] {
        &self.table.get_or_init(|| self.lay_out()).0
    }

    pub fn origins(&self) -> &[Origin] {
        &self.table.get_or_init(|| self.lay_out()).1
    }

    /// The fids, the extras, then the attributes. Names that would clash get their part's prefix.
    fn lay_out(&self) -> (Vec<Column>, Vec<Origin>) {
        let prefixed = |part: usize, name: &str| match &*self.parts[part].0 {
            "" => name.to_owned(),
            prefix => format!("{prefix}_{name}"),
        };
        let mut table: Vec<_> = (0..self.parts.len())
            .map(|part| (Column::new(prefixed(part, "fid"), ColumnType::Int), Origin::Fid(part)))
            .collect();
        table.extend(
            self.extras
                .distance
                .then(|| (Column::new("distance", ColumnType::Float), Origin::Distance)),
        );
        table.extend(
            self.extras
                .direction
                .then(|| (Column::new("direction", ColumnType::Text), Origin::Direction)),
        );
        table.extend(
            self.extras.count.then(|| (Column::new("count", ColumnType::Int), Origin::Count)),
        );
        for (part, (_, layer)) in self.parts.iter().enumerate().filter(|_| self.fetch != Fetch::Ids)
        {
            table.extend(
                layer
                    .columns()
                    .iter()
                    .enumerate()
                    .map(|(column, found)| (found.clone(), Origin::Attribute { part, column })),
            );
        }

        let mut uses = HashMap::<String, usize>::new();
        table
            .iter()
            .for_each(|(column, _)| *uses.entry(column.name.to_lowercase()).or_default() += 1);
        for (column, origin) in &mut table {
            if let (Origin::Attribute { part, .. }, 2..) =
                (*origin, uses[&column.name.to_lowercase()])
            {
                let stem = prefixed(part, &column.name);
                let mut spellings = std::iter::once(stem.clone())
                    .chain((1..).map(|number| format!("{stem}_{number}")));
                column.name = spellings
                    .find(|name| !uses.contains_key(&name.to_lowercase()))
                    .unwrap_or_default();
                uses.insert(column.name.to_lowercase(), 1);
            }
        }
        table.into_iter().unzip()
    }
}
