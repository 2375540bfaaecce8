//! The order of inner joins. From each table in turn it adds the cheapest next one, and it takes
//! the cheapest of those orders.

use strabo_model::Result;
use strabo_query::expr::Expr;
use strabo_query::relational::JoinKind;

use super::estimate::Estimate;
use super::layers::Chain;
use super::method::{Leaf, Method, TOGETHER, Together};
use super::{Planned, Planner, with};
use crate::Rule;
use crate::logical::{Columns, Node, columns_of, uses};

/// Orders are tried from no more tables than this.
const MAX_STARTS: usize = 12;

/// Tables, and the conditions that concern more than one of them or an outer row.
struct Region<'n> {
    leaves: Vec<Leaf<'n>>,
    /// Each with the positions of its leaves.
    conditions: Vec<(Expr, Vec<usize>)>,
}

#[allow(clippy::large_enum_variant, reason = "there is one for each order that is tried")]
enum Start {
    Leaf(usize),
    Together([usize; 2], Together),
    /// From a subquery's outer row alone.
    OuterRow,
}

struct Order {
    start: Start,
    then: Vec<(usize, Method)>,
    cost: f64,
}

impl Region<'_> {
    /// The conditions that can be tested once the leaves `added` have joined those `before`.
    fn conditions_of(&self, before: &[usize], added: &[usize]) -> Vec<Expr> {
        let is_due = |leaves: &[usize]| {
            leaves.iter().any(|leaf| added.contains(leaf))
                && leaves.iter().all(|leaf| added.contains(leaf) || before.contains(leaf))
        };
        self.conditions
            .iter()
            .filter(|(_, leaves)| is_due(leaves))
            .map(|(condition, _)| condition.clone())
            .collect()
    }

    /// `needed`, and what the conditions use that cannot be tested yet.
    fn needed_after(&self, joined: &[usize], needed: &Columns) -> Columns {
        let waiting = self
            .conditions
            .iter()
            .filter(|(_, leaves)| !leaves.iter().all(|leaf| joined.contains(leaf)));
        with(needed, waiting.map(|(condition, _)| condition))
    }
}

impl Start {
    fn leaves(&self) -> Vec<usize> {
        match self {
            Self::Leaf(leaf) => vec![*leaf],
            Self::Together(both, _) => both.to_vec(),
            Self::OuterRow => Vec::new(),
        }
    }
}

fn flatten<'n>(node: &'n Node, nodes: &mut Vec<&'n Node>, conditions: &mut Vec<Expr>) {
    let own = match node {
        Node::Filter { input, conditions: own } => {
            flatten(input, nodes, conditions);
            own
        }
        Node::Join(join) if join.kind == JoinKind::Inner && !join.is_lateral() => {
            // A side that draws random numbers keeps them to itself.
            for side in [&join.left, &join.right] {
                match side.exprs().iter().any(|expr| expr.is_volatile()) {
                    true => nodes.push(side),
                    false => flatten(side, nodes, conditions),
                }
            }
            &join.conditions
        }
        leaf => return nodes.push(leaf),
    };
    conditions.extend_from_slice(own);
}

impl Planner {
    /// Plans the filters and inner joins that start at `node`.
    pub(super) fn region(&mut self, node: &Node, needed: &Columns) -> Result<Planned> {
        let (mut nodes, mut conditions) = (Vec::new(), Vec::new());
        flatten(node, &mut nodes, &mut conditions);
        let all = node.columns();
        // These are tested last, once for each row.
        let last: Vec<Expr> =
            conditions.extract_if(.., |its| its.is_volatile() || !uses(its, &all)).collect();
        let mut leaves = Vec::new();
        for node in nodes {
            let own = node.columns();
            let alone =
                conditions.extract_if(.., |condition| columns_of([&*condition]).is_subset(&own));
            leaves.push(self.leaf(node, alone.collect()));
        }
        let leaves_of = |condition: &Expr| {
            (0..leaves.len()).filter(|&leaf| uses(condition, &leaves[leaf].columns)).collect()
        };
        let conditions = conditions
            .into_iter()
            .map(|condition| (condition.clone(), leaves_of(&condition)))
            .collect();
        let region = Region { leaves, conditions };
        let mut best = self.order(&region, Start::Leaf(0));
        for start in self.other_starts(&region) {
            best = std::cmp::min_by(best, self.order(&region, start), |one, other| {
                one.cost.total_cmp(&other.cost)
            });
        }
        let joined = self.follow(&region, best, &with(needed, &last))?;
        self.filter(joined, last)
    }

    fn other_starts(&self, region: &Region) -> Vec<Start> {
        let mut by_size: Vec<usize> = (0..region.leaves.len()).collect();
        if self.rules.has(Rule::OrderJoins) {
            by_size.sort_by(|&one, &other| {
                region.leaves[one].estimate.rows.total_cmp(&region.leaves[other].estimate.rows)
            });
        }
        by_size.truncate(if self.rules.has(Rule::OrderJoins) { MAX_STARTS } else { 2 });
        let mut starts = Vec::new();
        for &first in &by_size[..if self.rules.has(Rule::OrderJoins) { by_size.len() } else { 1 }] {
            starts.extend((first > 0).then_some(Start::Leaf(first)));
            for &second in by_size.iter().filter(|&&second| second != first) {
                let both = [first, second];
                let together = self.together(
                    both.map(|leaf| &region.leaves[leaf]),
                    &region.conditions_of(&[], &both),
                );
                starts.extend(together.map(|together| Start::Together(both, together)));
            }
        }
        starts.extend(
            (!self.outer.is_empty() && self.rules.has(Rule::Share)).then_some(Start::OuterRow),
        );
        starts
    }

    fn order(&self, region: &Region, start: Start) -> Order {
        let mut joined = start.leaves();
        let conditions = region.conditions_of(&[], &joined);
        let (mut cost, mut rows) =
            match joined.iter().map(|&leaf| &region.leaves[leaf]).collect::<Vec<_>>()[..] {
                [only] => {
                    (self.reading_cost(only, &conditions), only.estimate.filtered(&conditions))
                }
                [first, second] => {
                    let smaller = first.estimate.unfiltered.min(second.estimate.unfiltered);
                    let pairs = first.estimate.matched_with(second.estimate);
                    (TOGETHER * (smaller + pairs.rows), pairs)
                }
                _ => (0.0, Estimate { rows: 1.0, unfiltered: f64::MAX }),
            };
        let mut then = Vec::new();
        loop {
            let waiting = (0..region.leaves.len()).filter(|leaf| !joined.contains(leaf));
            let tried = waiting.take(if self.rules.has(Rule::OrderJoins) { usize::MAX } else { 1 });
            let choices = tried.map(|leaf| {
                (
                    leaf,
                    self.choose(
                        rows,
                        &region.leaves[leaf],
                        &region.conditions_of(&joined, &[leaf]),
                    ),
                )
            });
            let Some((leaf, choice)) =
                choices.min_by(|one, other| one.1.cost.total_cmp(&other.1.cost))
            else {
                return Order { start, then, cost };
            };
            cost += choice.cost;
            rows = choice.result;
            joined.push(leaf);
            then.push((leaf, choice.method));
        }
    }

    fn follow(&mut self, region: &Region, order: Order, needed: &Columns) -> Result<Planned> {
        let mut joined = order.start.leaves();
        let conditions = region.conditions_of(&[], &joined);
        let wanted = region.needed_after(&joined, needed);
        let mut planned = match order.start {
            Start::OuterRow => self.plan(&Node::default(), &wanted)?,
            Start::Leaf(leaf) => self.read_leaf(&region.leaves[leaf], &conditions, &wanted)?,
            Start::Together(both, together) => self.tree_join(
                both.map(|leaf| &region.leaves[leaf]),
                together,
                JoinKind::Inner,
                conditions,
                &wanted,
            )?,
        };
        for (leaf, method) in order.then {
            let conditions = region.conditions_of(&joined, &[leaf]);
            joined.push(leaf);
            let wanted = region.needed_after(&joined, needed);
            planned = self.join(
                planned,
                &region.leaves[leaf],
                method,
                (JoinKind::Inner, None),
                conditions,
                &wanted,
            )?;
        }
        Ok(planned)
    }

    /// The rows of a leaf that meet its own conditions and these.
    pub(super) fn read_leaf(
        &mut self,
        leaf: &Leaf,
        further: &[Expr],
        needed: &Columns,
    ) -> Result<Planned> {
        let conditions = [&leaf.conditions[..], further].concat();
        match (leaf.node, Chain::of(leaf.node, &[]).scanned()) {
            (Node::Scan { .. }, Some(scanned)) => self.scan(leaf.node, scanned, conditions, needed),
            _ => {
                let input = self.plan(leaf.node, &with(needed, &conditions))?;
                self.filter(input, conditions)
            }
        }
    }
}
