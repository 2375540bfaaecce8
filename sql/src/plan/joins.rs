//! Making the operator of a join, once its method is chosen.

use strabo_model::Result;
use strabo_query::expr::{Expr, Kind};
use strabo_query::functions::SPELLED;
use strabo_query::join::How;
use strabo_query::relational::{Build, Field, IndexOn, JoinKind, Operator, Origin, Search, Side};

use super::method::{Key, Leaf, Method, Together};
use super::spatial::Fit;
use super::{Layout, Planned, Planner, with};
use crate::logical::{ColumnId, Columns, Join, Node, columns_of};

/// Which rows a join gives, and the column of its mark.
pub(super) type Shape = (JoinKind, Option<ColumnId>);

/// A join's right side, and what the outline says of it.
pub(super) struct Right {
    pub side: Side,
    pub layout: Layout,
    pub text: String,
}

fn title(kind: JoinKind) -> &'static str {
    match kind {
        JoinKind::Inner => "Join",
        JoinKind::Left => "Left join",
        JoinKind::Single => "Subquery",
        JoinKind::Semi => "Semi join",
        JoinKind::Anti => "Anti join",
        JoinKind::Mark => "Exists",
    }
}

/// The needed columns of a join, and their positions among all that it has.
fn output(
    left: &Layout,
    right: &Layout,
    (kind, mark): Shape,
    needed: &Columns,
) -> Result<(Layout, Vec<usize>)> {
    let all =
        if kind.only_tests() { left.then(&mark.into_iter().collect()) } else { left.then(right) };
    let layout = all.only(needed);
    let positions = layout.ids.iter().map(|&id| all.position(id)).collect::<Result<_>>()?;
    Ok((layout, positions))
}

/// Lets the conditions read these columns, so that each is worked out for a row and not a pair.
fn reuse(conditions: &mut [Expr], added: &[(ColumnId, Expr)]) {
    let mut column =
        |part: &Expr| added.iter().find(|(_, expr)| expr == part).map(|(id, _)| Expr::Column(*id));
    conditions.iter_mut().for_each(|condition| condition.replace(&mut column));
}

/// Says what to index, once the positions of the stored columns are known.
type Indexing<'a> = &'a dyn Fn(&Layout) -> Result<IndexOn>;

impl Planner {
    /// A join that is not inner, so that its sides cannot change places.
    pub(super) fn fixed_join(&mut self, join: &Join, needed: &Columns) -> Result<Planned> {
        let (left, right) = (self.leaf(&join.left, Vec::new()), self.leaf(&join.right, Vec::new()));
        let choice = self.choose(left.estimate, &right, &join.conditions);
        if let Some(together) = self.together([&left, &right], &join.conditions)
            && matches!(join.kind, JoinKind::Left | JoinKind::Semi | JoinKind::Anti)
            && self.settles_alone(&together, &right, &join.conditions)
            // Trees that are descended together must still list every left feature.
            && left.estimate.rows > left.estimate.unfiltered / 20.0
        {
            return self.tree_join(
                [&left, &right],
                together,
                join.kind,
                join.conditions.clone(),
                needed,
            );
        }
        let left = self.plan(&join.left, &with(needed, &join.conditions))?;
        self.join(
            left,
            &right,
            choice.method,
            (join.kind, join.mark),
            join.conditions.clone(),
            needed,
        )
    }

    /// Whether no pair that the trees give can be turned down afterwards.
    fn settles_alone(&self, together: &Together, right: &Leaf, conditions: &[Expr]) -> bool {
        together.spatial.fit == Fit::Exact
            && conditions.len() == 1
            && self.is_filtered_on_rows(right)
    }

    pub(super) fn is_filtered_on_rows(&self, leaf: &Leaf) -> bool {
        let chain = leaf.chain();
        chain.scanned().is_some_and(|scanned| {
            chain.conditions().all(|its| self.is_on_rows(scanned, &leaf.columns, its))
        })
    }

    pub(super) fn tree_join(
        &mut self,
        leaves: [&Leaf; 2],
        Together { condition, spatial, side }: Together,
        kind: JoinKind,
        mut conditions: Vec<Expr>,
        needed: &Columns,
    ) -> Result<Planned> {
        let on = self.describe(&conditions[condition]);
        if spatial.fit == Fit::Exact {
            conditions.remove(condition);
        }
        let (sides, [left, right], names) = self.both_sides(leaves, &with(needed, &conditions))?;
        let text = format!("{} on {on}, by the R*-trees or a stored index of {names}", title(kind));
        let test =
            self.resolve_test(&spatial.test_from(side).unwrap_or_default(), &Layout::default())?;
        let (how, layout) = match kind {
            JoinKind::Semi => (How::Semi, left),
            JoinKind::Anti => (How::Anti, left),
            JoinKind::Left => (How::Left, left.then(&right)),
            _ => (How::Inner, left.then(&right)),
        };
        let plan = self.add(text, Operator::TreeJoin { sides, test, nearest: None, how });
        self.filter(Planned { plan, layout }, conditions)
    }

    /// Two layers as sides, their layouts, and what the outline says of them.
    pub(super) fn both_sides(
        &mut self,
        leaves: [&Leaf; 2],
        needed: &Columns,
    ) -> Result<(Box<[Side; 2]>, [Layout; 2], String)> {
        let left = self.layer(leaves[0], "", needed)?;
        let right = self.layer(leaves[1], "", needed)?;
        Ok((
            Box::new([left.side, right.side]),
            [left.layout, right.layout],
            format!("{} and {}", left.text, right.text),
        ))
    }

    /// A leaf that is a layer, as a side. `how` starts its text.
    pub(super) fn layer(&mut self, leaf: &Leaf, how: &str, needed: &Columns) -> Result<Right> {
        let chain = leaf.chain();
        let Some(scanned) = chain.scanned() else {
            return self.stored(&leaf.filtered(), &[], None, how, needed);
        };
        let mut text = format!("{how}{}", self.definitions.tables[&scanned.table].name);
        let (side, layout) = self.layer_side(chain, scanned, needed, &mut text)?;
        Ok(Right { side, layout, text })
    }

    /// The rows of `node` with the `added` columns, set aside. `index` is given their layout.
    pub(super) fn stored(
        &mut self,
        node: &Node,
        added: &[(ColumnId, Expr)],
        index: Option<Indexing>,
        how: &str,
        needed: &Columns,
    ) -> Result<Right> {
        let is_shared = self.is_invariant(node);
        let plan = |this: &mut Self| {
            let rows = this.plan(node, &with(needed, added.iter().map(|(_, expr)| expr)))?;
            this.narrow(rows, added, needed)
        };
        let Planned { plan, layout } = if is_shared { self.apart(plan)? } else { plan(self)? };
        let build = Build { plan, index: index.map(|index| index(&layout)).transpose()? };
        let (origin, text) = match is_shared {
            true => (Origin::Shared(self.share(build)), format!("{how}store {}", self.stores)),
            false => (Origin::Own(build), format!("{how}its second input")),
        };
        Ok(Right { side: Side { origin, stages: Vec::new() }, layout, text })
    }

    pub(super) fn join(
        &mut self,
        left: Planned,
        leaf: &Leaf,
        method: Method,
        shape: Shape,
        mut conditions: Vec<Expr>,
        needed: &Columns,
    ) -> Result<Planned> {
        let on = Expr::all_of(conditions.clone())
            .map(|all| format!(" on {}", self.describe(&all)))
            .unwrap_or_default();
        let [left_keys, right_keys] = self.searched_values(&method);
        let kind = if matches!(method, Method::Tree { .. }) { Kind::Geometry } else { Kind::Mixed };
        let (mut added_left, mut added_right) = (Vec::new(), Vec::new());
        let given = left.layout.ids.iter().copied().collect();
        let left_keys: Vec<_> = left_keys
            .iter()
            .map(|key| self.column_for(key, kind, &given, &mut added_left))
            .collect();
        let right_keys: Vec<_> = right_keys
            .iter()
            .map(|key| self.column_for(key, kind, &leaf.columns, &mut added_right))
            .collect();
        reuse(&mut conditions, &[&added_left[..], &added_right].concat());

        let mut wanted = with(needed, &conditions);
        wanted.extend(&left_keys);
        let left = self.compute(left, &added_left, &wanted)?;
        let positions = |keys: &[ColumnId], layout: &Layout| {
            keys.iter().map(|&id| layout.position(id)).collect::<Result<Vec<_>>>()
        };
        let keys = positions(&left_keys, &left.layout)?;
        let mut pretest = None;
        if let Method::Tree { is_stored: true, .. } = method {
            let on_geometry = |condition: &mut Expr| {
                let own = &columns_of([&*condition]) & &leaf.columns;
                own.iter().eq(&right_keys) && !condition.is_volatile()
            };
            let layout = left.layout.then(&right_keys.iter().copied().collect());
            let all = Expr::all_of(conditions.extract_if(.., on_geometry).collect());
            pretest = all.map(|all| self.resolve(&all, &layout)).transpose()?;
        }
        let wanted = with(needed, &conditions);
        let mut stored = |how, index: Option<Indexing>| {
            let wanted = wanted.iter().chain(&right_keys).copied().collect();
            self.stored(&leaf.filtered(), &added_right, index, how, &wanted)
        };
        let (search, right) = match method {
            Method::Loop => (Search::Everything, stored("with no index, against all of ", None)?),
            Method::Hash(all) => {
                let matches_nulls = all.iter().any(|key| key.matches_nulls);
                let index = |layout: &Layout| {
                    Ok(IndexOn::Keys { columns: positions(&right_keys, layout)?, matches_nulls })
                };
                (Search::Keys(keys), stored("by a hash of ", Some(&index))?)
            }
            Method::Index(Field::Attribute(position), _) => (
                Search::Attribute { key: keys[0], position },
                self.layer(leaf, "by the index on a column of ", &wanted)?,
            ),
            Method::Index(..) => {
                (Search::Fid(keys[0]), self.layer(leaf, "by the fids of ", &wanted)?)
            }
            Method::Tree { spatial, side, is_stored } => {
                let index = |layout: &Layout| layout.position(right_keys[0]).map(IndexOn::Boxes);
                let right = match is_stored {
                    true => self.layer(leaf, "by the R*-tree of ", &wanted)?,
                    false => stored("by a temporary R*-tree of ", Some(&index))?,
                };
                let test = self.resolve_test(&spatial.test, &left.layout)?;
                let is_exact = spatial.fit == Fit::Exact
                    && pretest.as_ref().is_some_and(|pretest| pretest.conjuncts().len() == 1);
                (
                    Search::Boxes {
                        geometry: keys[0],
                        test,
                        is_reference: side == 0,
                        pretest,
                        is_exact,
                    },
                    right,
                )
            }
        };
        let text = format!("{}{on}, {}", title(shape.0), right.text);
        self.join_operator(left, Right { text, ..right }, search, shape, conditions, needed)
    }

    /// What the left and the right rows are searched by.
    fn searched_values(&self, method: &Method) -> [Vec<Expr>; 2] {
        match method {
            Method::Loop => Default::default(),
            Method::Index(_, key) => [vec![key.clone()], Vec::new()],
            Method::Tree { spatial, side, .. } => {
                [1 - side, *side].map(|operand| vec![spatial.operands[operand].clone()])
            }
            Method::Hash(keys) => {
                // Among mixed values, text equals the number that it spells, and so must hash alike.
                let hashed = |key: &Key, value: &Expr| match self.is_mixed(&key.left)
                    || self.is_mixed(&key.right)
                {
                    true => Expr::Call(&SPELLED, vec![value.clone()]),
                    false => value.clone(),
                };
                [
                    keys.iter().map(|key| hashed(key, &key.left)).collect(),
                    keys.iter().map(|key| hashed(key, &key.right)).collect(),
                ]
            }
        }
    }

    pub(super) fn join_operator(
        &mut self,
        left: Planned,
        right: Right,
        search: Search,
        shape: Shape,
        conditions: Vec<Expr>,
        needed: &Columns,
    ) -> Result<Planned> {
        let condition = self
            .all_of(conditions)
            .map(|all| self.resolve(&all, &left.layout.then(&right.layout)))
            .transpose()?;
        let (layout, output) = output(&left.layout, &right.layout, shape, needed)?;
        let join = Operator::Join {
            left: left.plan,
            right: right.side,
            search,
            condition,
            kind: shape.0,
            output,
        };
        Ok(Planned { plan: self.add(right.text, join), layout })
    }

    /// A join whose right side is run for each left row.
    pub(super) fn apply(&mut self, join: &Join, needed: &Columns) -> Result<Planned> {
        let right = join.right.clone().filtered(join.conditions.clone());
        let outer = right.outer_columns();
        let left = self.plan(&join.left, &(needed | &outer))?;
        let around = self.outer.len();
        let mut parameters = Vec::new();
        for (position, &id) in
            left.layout.ids.iter().enumerate().filter(|(_, id)| outer.contains(id))
        {
            self.definitions.parameters.push(None);
            let slot = self.definitions.parameters.len() - 1;
            self.outer.push((id, slot));
            parameters.push((slot, position));
        }
        let given: Layout = right.columns().intersection(needed).copied().collect();
        let plan = self
            .outputs(&right, &given.ids.iter().map(|&id| Expr::Column(id)).collect::<Vec<_>>())?;
        self.outer.truncate(around);
        let (layout, output) = output(&left.layout, &given, (join.kind, join.mark), needed)?;
        let apply = Operator::Apply {
            left: left.plan,
            right: plan,
            width: given.ids.len(),
            parameters,
            kind: join.kind,
            output,
        };
        Ok(Planned {
            plan: self
                .add(format!("{}, running its second input for each row", title(join.kind)), apply),
            layout,
        })
    }
}
