//! Choosing how the rows of one more table are found for the rows so far.

use strabo_query::expr::{Expr, Outcomes};
use strabo_query::relational::Field;

use super::Planner;
use super::estimate::Estimate;
use super::layers::{Chain, Scanned};
use super::spatial::{Fit, Spatial};
use crate::Rule;
use crate::logical::{Columns, Node, columns_of, uses};

/// What things take for a row, in about microseconds.
const SCAN: f64 = 0.05;
const PROBE_TREE: f64 = 1.0;
const PROBE_INDEX: f64 = 2.0;
const PROBE_HASH: f64 = 0.05;
const BUILD_TREE: f64 = 1.5;
const BUILD_HASH: f64 = 0.2;
const PAIR: f64 = 0.1;
/// The same for a row of the smaller of two trees that are descended together.
pub(super) const TOGETHER: f64 = 0.1;
/// How many outer rows are taken to share what is built once for a subquery.
const OUTER_ROWS: f64 = 1000.0;

/// One of the tables that are joined: any node, with the conditions that concern it alone.
pub(super) struct Leaf<'n> {
    pub node: &'n Node,
    pub conditions: Vec<Expr>,
    pub columns: Columns,
    pub estimate: Estimate,
}

impl<'n> Leaf<'n> {
    pub fn chain(&self) -> Chain<'n> {
        Chain::of(self.node, &self.conditions)
    }

    pub fn filtered(&self) -> Node {
        self.node.clone().filtered(self.conditions.clone())
    }
}

/// Two values that a condition makes equal.
#[derive(Clone)]
pub(super) struct Key {
    pub left: Expr,
    pub right: Expr,
    pub matches_nulls: bool,
}

#[derive(Clone)]
pub(super) enum Method {
    /// In the layer's own tree if it `is_stored`. `side` is the operand that is the leaf's.
    Tree {
        spatial: Spatial,
        side: usize,
        is_stored: bool,
    },
    /// By fid or by an index on an attribute.
    Index(Field, Expr),
    Hash(Vec<Key>),
    Loop,
}

pub(super) struct Choice {
    pub method: Method,
    pub cost: f64,
    pub result: Estimate,
}

/// Two layers' trees, descended together.
#[derive(Clone)]
pub(super) struct Together {
    /// Its position among the conditions.
    pub condition: usize,
    pub spatial: Spatial,
    /// The operand that is the first layer's.
    pub side: usize,
}

impl Planner {
    pub(super) fn leaf<'n>(&self, node: &'n Node, conditions: Vec<Expr>) -> Leaf<'n> {
        Leaf {
            node,
            columns: node.columns(),
            estimate: self.estimate(node).filtered(&conditions),
            conditions,
        }
    }

    /// What it takes to read a leaf, which these conditions confine too.
    pub(super) fn reading_cost(&self, leaf: &Leaf, further: &[Expr]) -> f64 {
        let chain = Chain::of(leaf.node, &[&leaf.conditions[..], further].concat());
        let is_confined = chain.scanned().is_some_and(|scanned| {
            self.window(scanned, &leaf.columns, chain.conditions()).is_some()
                || chain.conditions().any(|condition| {
                    self.indexed_field(scanned, &leaf.columns, condition).is_some()
                })
        });
        SCAN * if is_confined {
            leaf.estimate.filtered(further).rows
        } else {
            leaf.estimate.unfiltered
        }
    }

    /// A condition on places is always searched for: a key may be shared by most rows, for all
    /// that is known. Only a fid is surer.
    pub(super) fn choose(&self, left: Estimate, right: &Leaf, conditions: &[Expr]) -> Choice {
        let scanned = right.chain().scanned();
        let is_shared = self.is_invariant(right.node);
        let building = |each: f64| {
            (self.reading_cost(right, &[]) + each * right.estimate.rows)
                / if is_shared { OUTER_ROWS } else { 1.0 }
        };
        let keys: Vec<Key> =
            conditions.iter().filter_map(|condition| self.key(condition, &right.columns)).collect();
        let indexed =
            keys.iter().filter_map(|key| Some((self.index_for(scanned?, key)?, key.left.clone())));
        let indexed = indexed.min_by_key(|(field, _)| *field != Field::Fid);
        let by_index = PROBE_INDEX * left.rows;
        let by_hash = building(BUILD_HASH) + PROBE_HASH * left.rows;
        let tree = self.tree(scanned, &right.columns, conditions);
        let (method, cost) = match (tree, indexed) {
            (tree, Some((field, key)))
                if if tree.is_some() { field == Field::Fid } else { by_index < by_hash } =>
            {
                (Method::Index(field, key), by_index)
            }
            (Some(tree @ Method::Tree { is_stored: true, .. }), _) => {
                (tree, PROBE_TREE * left.rows)
            }
            (Some(tree), _) => (tree, building(BUILD_TREE) + PROBE_TREE * left.rows),
            (None, _) if !keys.is_empty() => (Method::Hash(keys), by_hash),
            (None, _) => {
                let pairs = left.crossed_with(right.estimate);
                let cost = building(BUILD_HASH) + PAIR * pairs.rows;
                return Choice { method: Method::Loop, cost, result: pairs.filtered(conditions) };
            }
        };
        let result = left.matched_with(right.estimate);
        Choice { method, cost: cost + PAIR * result.rows, result }
    }

    fn key(&self, condition: &Expr, right: &Columns) -> Option<Key> {
        let (both, matches_nulls) = match condition {
            Expr::Compare(Outcomes::EQUAL, both) => (both, false),
            Expr::Is(both) => (both, true),
            _ => return None,
        };
        let is_of_right = |expr: &Expr| uses(expr, right) && columns_of([expr]).is_subset(right);
        let own = (0..2).find(|&own| is_of_right(&both[own]) && !uses(&both[1 - own], right))?;
        let key = Key { left: both[1 - own].clone(), right: both[own].clone(), matches_nulls };
        (self.rules.has(Rule::Keys) && !condition.is_volatile()).then_some(key)
    }

    fn index_for(&self, scanned: Scanned, key: &Key) -> Option<Field> {
        let field = scanned
            .field(&key.right)
            .filter(|_| !key.matches_nulls && !self.is_mixed(&key.left))?;
        match field {
            Field::Attribute(position)
                if !self.definitions.tables[&scanned.table].indexed.contains(&position) =>
            {
                None
            }
            Field::Geometry => None,
            _ => Some(field),
        }
    }

    /// Whether its values may be of several types.
    pub(super) fn is_mixed(&self, expr: &Expr) -> bool {
        columns_of([expr])
            .iter()
            .any(|id| self.definitions.columns[*id].1.kind == strabo_query::expr::Kind::Mixed)
    }

    fn tree(
        &self,
        scanned: Option<Scanned>,
        right: &Columns,
        conditions: &[Expr],
    ) -> Option<Method> {
        let searchable = |condition: &Expr| {
            let spatial = Spatial::of(condition).filter(|_| self.rules.has(Rule::Trees))?;
            let side = spatial
                .side_in(right)
                .filter(|&side| columns_of([&spatial.operands[side]]).is_subset(right))?;
            let is_stored = scanned.and_then(|scanned| scanned.field(&spatial.operands[side]))
                == Some(Field::Geometry);
            Some((spatial, side, is_stored))
        };
        let best = conditions
            .iter()
            .filter_map(searchable)
            .min_by_key(|(spatial, _, is_stored)| (spatial.test.direction.is_some(), !is_stored));
        best.map(|(spatial, side, is_stored)| Method::Tree { spatial, side, is_stored })
    }

    /// The condition by which the trees of two layers can be joined.
    pub(super) fn together(&self, leaves: [&Leaf; 2], conditions: &[Expr]) -> Option<Together> {
        let [first, second] = leaves.map(|leaf| leaf.chain().scanned());
        let (first, second) = first
            .zip(second)
            .filter(|_| self.rules.has(Rule::Trees) && self.rules.has(Rule::TreeJoins))?;
        let joinable = |(condition, expr): (usize, &Expr)| {
            let spatial = Spatial::of(expr).filter(|spatial| spatial.fit != Fit::Boxes)?;
            let side = spatial.side_in(&leaves[0].columns)?;
            spatial.side_in(&leaves[1].columns)?;
            spatial.test_from(side)?;
            let fields =
                [first.field(&spatial.operands[side]), second.field(&spatial.operands[1 - side])];
            (fields == [Some(Field::Geometry); 2]).then_some(Together { condition, spatial, side })
        };
        conditions.iter().enumerate().filter_map(joinable).min_by_key(|together| {
            (together.spatial.test.direction.is_some(), together.spatial.fit)
        })
    }
}
