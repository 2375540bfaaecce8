//! Rough numbers of rows. There are no statistics but the layers' sizes, so conditions go by
//! their form. It is enough to start a join from its small side.

use strabo_query::expr::{Expr, Outcomes};
use strabo_query::relational::JoinKind;

use super::Planner;
use super::spatial::Spatial;
use crate::logical::Node;

/// The share of rows that pass an equality or a window, and any other condition.
const NARROW: f64 = 0.01;
const WIDE: f64 = 0.3;
const ROWS_OF_A_FUNCTION: f64 = 100.0;
const GROUPS_PER_ROW: f64 = 0.1;

#[derive(Clone, Copy)]
pub(super) struct Estimate {
    pub rows: f64,
    /// The same if there were no conditions but those that join.
    pub unfiltered: f64,
}

impl Estimate {
    pub fn of(rows: f64) -> Self {
        Self { rows: rows.max(1.0), unfiltered: rows.max(1.0) }
    }

    pub fn filtered<'e>(self, conditions: impl IntoIterator<Item = &'e Expr>) -> Self {
        let share: f64 = conditions.into_iter().map(selectivity).product();
        Self { rows: (self.rows * share).max(1.0), ..self }
    }

    /// Where keys or places match, each row of the larger side finds about one of the smaller.
    pub fn matched_with(self, other: Self) -> Self {
        let rows = self.rows * other.rows / self.unfiltered.min(other.unfiltered);
        Self { rows: rows.max(1.0), unfiltered: self.unfiltered.max(other.unfiltered) }
    }

    pub fn crossed_with(self, other: Self) -> Self {
        Self { rows: self.rows * other.rows, unfiltered: self.unfiltered * other.unfiltered }
    }
}

fn selectivity(condition: &Expr) -> f64 {
    match condition {
        Expr::Compare(Outcomes::EQUAL, _) | Expr::Among(..) => NARROW,
        _ if Spatial::of(condition).is_some_and(|spatial| spatial.test.direction.is_none()) => {
            NARROW
        }
        _ => WIDE,
    }
}

impl Planner {
    pub(super) fn estimate(&self, node: &Node) -> Estimate {
        match node {
            Node::Values { rows, .. } => Estimate::of(rows.len() as f64),
            Node::Generate { .. } => Estimate::of(ROWS_OF_A_FUNCTION),
            Node::Scan { table, .. } => Estimate::of(self.definitions.tables[table].rows as f64),
            Node::Shared { number, .. } => Estimate::of(self.shared_rows[*number]),
            Node::Filter { input, conditions } => self.estimate(input).filtered(conditions),
            Node::Compute { input, .. } | Node::Window { input, .. } | Node::Sort { input, .. } => {
                self.estimate(input)
            }
            Node::Knn { left, .. } => self.estimate(left),
            Node::Join(join) => match join.kind {
                JoinKind::Inner | JoinKind::Left if !join.is_lateral() => {
                    let (left, right) = (self.estimate(&join.left), self.estimate(&join.right));
                    if join.conditions.is_empty() {
                        left.crossed_with(right)
                    } else {
                        left.matched_with(right)
                    }
                }
                _ => self.estimate(&join.left),
            },
            Node::Aggregate { keys, .. } if keys.is_empty() => Estimate::of(1.0),
            Node::Aggregate { input, .. } => {
                Estimate::of(self.estimate(input).rows * GROUPS_PER_ROW)
            }
            Node::Limit { input, limit } => {
                let input = self.estimate(input);
                let count = if let Expr::Constant(count) = &limit.count {
                    count.cell().as_f64()
                } else {
                    None
                };
                Estimate {
                    rows: count.map_or(input.rows, |count| count.clamp(1.0, input.rows)),
                    ..input
                }
            }
            Node::Union { inputs, .. } => {
                Estimate::of(inputs.iter().map(|input| self.estimate(&input.node).rows).sum())
            }
        }
    }
}
