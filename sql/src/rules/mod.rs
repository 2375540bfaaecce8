//! Rewrites of the logical tree, and the switches of all that the planner may leave undone.

mod decorrelate;
mod knn;
mod push_filters;

use strabo_model::Result;

use crate::logical::{Definitions, Subquery};

/// Something that the planner does only for speed. No answer depends on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    /// Turns a subquery for each row into a join.
    Decorrelate,
    /// Tests conditions as early as can be.
    PushFilters,
    /// Joins tables in the order that looks cheapest, and not as they are written.
    OrderJoins,
    /// Searches R*-trees, stored and temporary.
    Trees,
    /// Descends two layers' trees together.
    TreeJoins,
    /// Joins by fid, by an index on a column, or by hash.
    Keys,
    /// Answers ORDER BY distance LIMIT k by the nearest search, and keeps what ST_KNN has measured.
    Nearest,
    /// Keeps only the first rows while sorting for a LIMIT.
    TopRows,
    /// Works out once what a subquery for each row does not take from that row.
    Share,
}

impl Rule {
    /// Every rule.
    pub const ALL: [Self; 9] = [
        Self::Decorrelate,
        Self::PushFilters,
        Self::OrderJoins,
        Self::Trees,
        Self::TreeJoins,
        Self::Keys,
        Self::Nearest,
        Self::TopRows,
        Self::Share,
    ];
}

/// The rules that are on: all, by default.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rules {
    off: u16,
}

impl Rules {
    /// The same with one more switched off.
    #[must_use]
    pub fn without(self, rule: Rule) -> Self {
        Self { off: self.off | 1 << rule as u16 }
    }

    pub(crate) fn has(self, rule: Rule) -> bool {
        self.off >> rule as u16 & 1 == 0
    }
}

pub(crate) fn apply(
    query: Subquery,
    definitions: &mut Definitions,
    rules: Rules,
) -> Result<Subquery> {
    let Subquery { mut node, mut outputs } = query;
    knn::make_joins(&mut node, definitions)?;
    if rules.has(Rule::Nearest) {
        knn::reuse_distances(&mut node, &mut outputs);
    }
    if rules.has(Rule::Decorrelate) {
        node.rewrite(&mut decorrelate::decorrelate);
    }
    if rules.has(Rule::PushFilters) {
        node = push_filters::push(node, Vec::new());
    }
    Ok(Subquery { node, outputs })
}
