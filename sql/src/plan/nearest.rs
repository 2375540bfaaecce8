//! Searches for the nearest rows: ORDER BY distance LIMIT k, and ST_KNN.

use strabo_model::kernel::Metric;
use strabo_model::{Error, Result};
use strabo_query::expr::{Expr, Kind};
use strabo_query::functions::{ROWS_TO_LIMIT, metric_of};
use strabo_query::join::How;
use strabo_query::relational::{
    Field, IndexOn, JoinKind, Limit, Nearest, Operator, Search, SpatialTest,
};

use super::joins::Right;
use super::method::Leaf;
use super::spatial::Spatial;
use super::{Layout, Planned, Planner, with};
use crate::Rule;
use crate::logical::{ColumnId, Columns, Node, OrderKey, columns_of, expanded, uses};

/// What a nearest search is to find, for each left row.
struct Wanted {
    /// The left row's geometry, and the right one's.
    geometries: [Expr; 2],
    metric: Metric,
    count: Expr,
    precedes_sort: bool,
}

/// The metric and the operands of a distance.
fn distance_of(expr: &Expr) -> Option<(Metric, [Expr; 2])> {
    let Expr::Call(function, operands) = expr else { return None };
    let metric = metric_of(function, operands).filter(|_| function.name != "st_dwithin")?;
    Some((metric, operands.first_chunk()?.clone()))
}

impl Planner {
    /// At least those rows of `input` that are within `limit` when sorted by `first` and then by
    /// anything, if a nearest search can find them.
    pub(super) fn nearest_rows(
        &mut self,
        input: &Node,
        first: &OrderKey,
        limit: &Limit,
        needed: &Columns,
    ) -> Result<Option<Planned>> {
        if first.is_descending
            || first.has_nulls_first
            || limit.count == Expr::NULL
            || !self.rules.has(Rule::Nearest)
        {
            return Ok(None);
        }
        let leaf = self.leaf(input, Vec::new());
        let chain = leaf.chain();
        let mut key = first.expr.clone();
        while let Some((Some(id), definition)) =
            chain.links.iter().find(|(id, _)| id.map(Expr::Column).as_ref() == Some(&key))
        {
            key = expanded(&key, &[(*id, definition.clone())]);
        }
        let Some((metric, mut geometries)) = distance_of(&key).filter(|_| !key.is_volatile())
        else {
            return Ok(None);
        };
        if uses(&geometries[0], &leaf.columns) {
            geometries.reverse();
        }
        // If few rows lay in a window, the search would go through all others to find no more.
        let is_windowed = |condition: &Expr| {
            Spatial::of(condition).is_some_and(|spatial| {
                spatial.test.direction.is_none() && spatial.side_in(&leaf.columns).is_some()
            })
        };
        let is_stored = chain.scanned().and_then(|scanned| scanned.field(&geometries[1]))
            == Some(Field::Geometry);
        let is_worth_a_tree =
            self.is_invariant(chain.base) && columns_of([&geometries[1]]).is_subset(&leaf.columns);
        if uses(&geometries[0], &leaf.columns)
            || chain.conditions().any(is_windowed)
            || !(is_stored || is_worth_a_tree)
        {
            return Ok(None);
        }
        let count = Expr::Call(&ROWS_TO_LIMIT, vec![limit.count.clone(), limit.offset.clone()]);
        let left = self.plan(&Node::default(), needed)?;
        let wanted = Wanted { geometries, metric, count, precedes_sort: true };
        let Some(right) = self.searchable(&leaf, &wanted.geometries[1], needed)? else {
            return Ok(None);
        };
        self.nearest_join(left, right, wanted, needed).map(Some)
    }

    pub(super) fn knn(
        &mut self,
        [left, right]: [&Node; 2],
        (measured, distance): (ColumnId, &Expr),
        count: &Expr,
        needed: &Columns,
    ) -> Result<Planned> {
        let (metric, geometries) =
            distance_of(distance).ok_or_else(|| Error::invalid("ST_KNN needs two geometries"))?;
        let leaves = [self.leaf(left, Vec::new()), self.leaf(right, Vec::new())];
        let is_stored = |side: usize| {
            leaves[side].chain().scanned().and_then(|scanned| scanned.field(&geometries[side]))
                == Some(Field::Geometry)
        };
        if is_stored(0)
            && is_stored(1)
            && self.is_filtered_on_rows(&leaves[1])
            && self.rules.has(Rule::TreeJoins)
        {
            let (sides, [left, right], names) =
                self.both_sides([&leaves[0], &leaves[1]], needed)?;
            let text =
                format!("Join the {} nearest, by the R*-trees of {names}", self.describe(count));
            let test = SpatialTest {
                within: Some((metric, Expr::constant(f64::INFINITY))),
                ..SpatialTest::default()
            };
            let join = Operator::TreeJoin {
                sides,
                test,
                nearest: Some(self.constant(count)?),
                how: How::Inner,
            };
            let layout = left.then(&right).then(&Layout::from_iter([measured]));
            return Ok(Planned { plan: self.add(text, join), layout });
        }
        let added =
            Vec::from_iter(needed.contains(&measured).then(|| (measured, distance.clone())));
        let needed = &with(needed, added.iter().map(|(_, distance)| distance));
        let left = self.plan(left, &with(needed, [&geometries[0]]))?;
        let right = match is_stored(1) {
            true => self.searchable(&leaves[1], &geometries[1], needed)?,
            false => None,
        };
        let right = match right {
            Some(right) => right,
            None => self.with_tree(leaves[1].node, &geometries[1], needed)?,
        };
        let wanted = Wanted { geometries, metric, count: count.clone(), precedes_sort: false };
        let pairs = self.nearest_join(left, right, wanted, needed)?;
        self.compute(pairs, &added, needed)
    }

    /// A leaf as a side with a tree of `geometry`, and the position of that. A temporary tree is
    /// of the chain's base, so that conditions on an outer row need no new one.
    fn searchable(
        &mut self,
        leaf: &Leaf,
        geometry: &Expr,
        needed: &Columns,
    ) -> Result<Option<(Right, usize)>> {
        let mut chain = leaf.chain();
        let wanted = with(needed, [geometry]);
        if let (Expr::Column(id), Some(scanned)) = (geometry, chain.scanned())
            && scanned.field(geometry).is_some()
        {
            let right = self.layer(leaf, "by the R*-tree of ", &wanted)?;
            let position = right.layout.position(*id)?;
            return Ok(Some((right, position)));
        }
        let definitions: Vec<_> =
            chain.links.iter().filter_map(|(id, expr)| Some(((*id)?, expr.clone()))).collect();
        let of_base = definitions.iter().rev().fold(geometry.clone(), |expr, definition| {
            expanded(&expr, std::slice::from_ref(definition))
        });
        if !columns_of([&of_base]).is_subset(&chain.base.columns())
            || chain.links.iter().any(|(_, expr)| expr.is_volatile())
        {
            return Ok(None);
        }
        let wanted = chain.prune(needed);
        let (mut right, position) = self.with_tree(chain.base, &of_base, &wanted)?;
        (right.side.stages, right.layout) = self.stages(&chain, right.layout)?;
        Ok(Some((right, position)))
    }

    fn with_tree(
        &mut self,
        node: &Node,
        geometry: &Expr,
        needed: &Columns,
    ) -> Result<(Right, usize)> {
        let mut added = Vec::new();
        let id = self.column_for(geometry, Kind::Geometry, &node.columns(), &mut added);
        let index = |layout: &Layout| layout.position(id).map(IndexOn::Boxes);
        let right = self.stored(
            node,
            &added,
            Some(&index),
            "by a temporary R*-tree of ",
            &with(needed, [&Expr::Column(id)]),
        )?;
        let position = right.layout.position(id)?;
        Ok((right, position))
    }

    fn nearest_join(
        &mut self,
        left: Planned,
        (right, position): (Right, usize),
        wanted: Wanted,
        needed: &Columns,
    ) -> Result<Planned> {
        let Wanted { geometries: [from, _], metric, count, precedes_sort } = wanted;
        let text = format!("Find the nearest to {}, {}", self.describe(&from), right.text);
        let mut added = Vec::new();
        let from = self.column_for(
            &from,
            Kind::Geometry,
            &left.layout.ids.iter().copied().collect(),
            &mut added,
        );
        let left = self.compute(left, &added, needed)?;
        let nearest = Nearest {
            geometries: [left.layout.position(from)?, position],
            metric,
            count: self.constant(&count)?,
            precedes_sort,
        };
        self.join_operator(
            left,
            Right { text, ..right },
            Search::Nearest(nearest),
            (JoinKind::Inner, None),
            Vec::new(),
            needed,
        )
    }
}
