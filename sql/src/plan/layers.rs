//! Reading a layer: through a window or an index, and as the side of a join.

use strabo_model::Result;
use strabo_query::expr::{Expr, Outcomes};
use strabo_query::filter::FID;
use strabo_query::relational::{Field, Operator, Origin, Side, SpatialTest, Stage, Window};

use super::spatial::{Fit, Spatial};
use super::{Layout, Planned, Planner, with};
use crate::Rule;
use crate::logical::{ColumnId, Columns, Node, columns_of, uses};

/// A node that is filters and computed columns over one other.
#[derive(Clone)]
pub(super) struct Chain<'n> {
    pub base: &'n Node,
    /// From the base up. A condition has no column.
    pub links: Vec<(Option<ColumnId>, Expr)>,
}

/// The scan at the base of a chain.
#[derive(Clone, Copy)]
pub(super) struct Scanned<'n> {
    pub table: usize,
    columns: &'n [(ColumnId, Field)],
}

impl<'n> Chain<'n> {
    /// `node` with these further conditions.
    pub fn of(node: &'n Node, conditions: &[Expr]) -> Self {
        let mut chain = match node {
            Node::Filter { input, conditions } => Self::of(input, conditions),
            Node::Compute { input, columns } => {
                let mut chain = Self::of(input, &[]);
                chain.links.extend(columns.iter().map(|(id, expr)| (Some(*id), expr.clone())));
                chain
            }
            base => Self { base, links: Vec::new() },
        };
        chain.links.extend(conditions.iter().map(|condition| (None, condition.clone())));
        chain
    }

    /// Its base if that is a layer, and if its rows are the same however often they are fetched.
    pub fn scanned(&self) -> Option<Scanned<'n>> {
        match self.base {
            Node::Scan { table, columns }
                if !self.links.iter().any(|(_, expr)| expr.is_volatile()) =>
            {
                Some(Scanned { table: *table, columns })
            }
            _ => None,
        }
    }

    pub fn conditions(&self) -> impl Iterator<Item = &Expr> {
        self.links.iter().filter(|(id, _)| id.is_none()).map(|(_, condition)| condition)
    }

    /// Drops the columns that nothing needs, and returns all that the rest use.
    pub fn prune(&mut self, needed: &Columns) -> Columns {
        let mut needed = needed.clone();
        self.links.reverse();
        self.links.retain(|(id, expr)| {
            let is_kept = id.is_none_or(|id| needed.contains(&id));
            needed.extend(columns_of(is_kept.then_some(expr)));
            is_kept
        });
        self.links.reverse();
        needed
    }
}

impl Scanned<'_> {
    /// The column of the layer that `expr` is, if it is just one.
    pub fn field(&self, expr: &Expr) -> Option<Field> {
        let Expr::Column(id) = expr else { return None };
        self.field_of(*id)
    }

    /// A scan's ids rise.
    fn field_of(&self, id: ColumnId) -> Option<Field> {
        self.columns
            .binary_search_by_key(&id, |(id, _)| *id)
            .ok()
            .map(|found| self.columns[found].1)
    }

    pub fn id_of(&self, field: Field) -> Option<ColumnId> {
        self.columns.iter().find(|(_, its)| *its == field).map(|&(id, _)| id)
    }

    pub fn ids(&self) -> Columns {
        self.columns.iter().map(|(id, _)| *id).collect()
    }
}

/// A condition that a layer's tree answers for one geometry.
pub(super) struct Windowed {
    /// Its position among the conditions.
    condition: usize,
    geometry: Expr,
    test: SpatialTest,
    fit: Fit,
}

impl Planner {
    /// The best window among `conditions`. `own` are the columns that vary from row to row.
    pub(super) fn window<'e>(
        &self,
        scanned: Scanned,
        own: &Columns,
        conditions: impl Iterator<Item = &'e Expr>,
    ) -> Option<Windowed> {
        let windowed = |(condition, expr): (usize, &Expr)| {
            let spatial = Spatial::of(expr).filter(|_| self.rules.has(Rule::Trees))?;
            let side = spatial
                .side_in(own)
                .filter(|&side| scanned.field(&spatial.operands[side]) == Some(Field::Geometry))?;
            Some(Windowed {
                condition,
                geometry: spatial.operands[1 - side].clone(),
                test: spatial.test_from(side)?,
                fit: spatial.fit,
            })
        };
        conditions
            .enumerate()
            .filter_map(windowed)
            .min_by_key(|window| (window.test.direction.is_some(), window.fit))
    }

    /// The fid or the indexed attribute that a condition confines to a value or a range.
    pub(super) fn indexed_field(
        &self,
        scanned: Scanned,
        own: &Columns,
        condition: &Expr,
    ) -> Option<Field> {
        let is_indexed = |field: &Field| match field {
            Field::Attribute(position) => {
                self.definitions.tables[&scanned.table].indexed.contains(position)
            }
            other => *other == Field::Fid,
        };
        let confined =
            |column: &Expr, limit: &Expr| scanned.field(column).filter(|_| !uses(limit, own));
        let field = match condition {
            Expr::Compare(outcomes, both) if *outcomes != Outcomes::UNEQUAL => {
                confined(&both[0], &both[1]).or_else(|| confined(&both[1], &both[0]))
            }
            Expr::Among(column, _) => scanned.field(column),
            _ => None,
        };
        field.filter(is_indexed)
    }

    /// The features of a layer that meet `conditions`.
    pub(super) fn scan(
        &mut self,
        node: &Node,
        scanned: Scanned,
        mut conditions: Vec<Expr>,
        needed: &Columns,
    ) -> Result<Planned> {
        let own = scanned.ids();
        let name = self.definitions.tables[&scanned.table].name.clone();
        let indexed = conditions
            .iter()
            .find_map(|condition| Some((self.indexed_field(scanned, &own, condition)?, condition)));
        let is_one_feature =
            matches!(indexed, Some((Field::Fid, Expr::Compare(Outcomes::EQUAL, _))));
        let windowed = self.window(scanned, &own, conditions.iter()).filter(|_| !is_one_feature);
        let mut text = match (&windowed, indexed) {
            (Some(windowed), _) => format!(
                "Search the R*-tree of {name} for {}",
                self.describe(&conditions[windowed.condition])
            ),
            (None, Some((Field::Attribute(position), _))) => {
                format!(
                    "Read {name} by its index on {}, unless a scan is quicker",
                    self.definitions.tables[&scanned.table].columns[position].name
                )
            }
            (None, Some(_)) => format!("Read {name} by fid, unless a scan is quicker"),
            (None, None) if conditions.is_empty() => format!("Scan {name}"),
            (None, None) => format!("Scan {name}, with no index"),
        };
        let mut window = None;
        if let Some(Windowed { condition, geometry, test, fit }) = windowed {
            if fit == Fit::Exact {
                conditions.remove(condition);
            }
            let test = self.resolve_test(&test, &Layout::default())?;
            window = Some(Window {
                geometry: self.constant(&geometry)?,
                test,
                is_rough: fit == Fit::Boxes,
            });
        }
        let on_rows: Vec<Expr> = conditions
            .extract_if(.., |condition| self.is_on_rows(scanned, &own, condition))
            .collect();
        let (side, layout) = self.layer_side(
            Chain::of(node, &on_rows),
            scanned,
            &with(needed, &conditions),
            &mut text,
        )?;
        let plan = self.add(text, Operator::Scan(side, window));
        self.filter(Planned { plan, layout }, conditions)
    }

    /// Whether operators can test a condition on the stored rows, as they go.
    pub(super) fn is_on_rows(&self, scanned: Scanned, own: &Columns, condition: &Expr) -> bool {
        let is_computed = |id: &ColumnId| own.contains(id) && scanned.field_of(*id).is_none();
        !condition.is_volatile()
            && !self.has_geometry(condition)
            && !columns_of([condition]).iter().any(is_computed)
    }

    /// A layer's chain as a side. What its conditions are is added to `text`.
    pub(super) fn layer_side(
        &mut self,
        mut chain: Chain,
        scanned: Scanned,
        needed: &Columns,
        text: &mut String,
    ) -> Result<(Side, Layout)> {
        if let Some(all) = Expr::all_of(chain.conditions().cloned().collect()) {
            *text += &format!(", keeping {}", self.describe(&all));
        }
        let own = chain.links.iter().filter_map(|(id, _)| *id).collect();
        let on_rows = chain
            .links
            .extract_if(.., |(id, expr)| id.is_none() && self.is_on_rows(scanned, &own, expr));
        let position = |id| match scanned.field_of(id)? {
            Field::Attribute(position) => Some(position),
            _ => Some(FID),
        };
        let filter = Expr::all_of(on_rows.map(|(_, condition)| condition).collect());
        let filter = filter.map(|filter| self.resolve_by(&filter, &position)).transpose()?;
        let needed = chain.prune(needed);
        let (ids, fields): (Vec<_>, _) =
            scanned.columns.iter().filter(|(id, _)| needed.contains(id)).copied().unzip();
        let (stages, layout) = self.stages(&chain, ids.into_iter().collect())?;
        Ok((
            Side { origin: Origin::Layer { table: scanned.table, fields, filter }, stages },
            layout,
        ))
    }

    /// The links of a chain as stages on rows of `layout`, and the layout after them.
    pub(super) fn stages(
        &mut self,
        chain: &Chain,
        mut layout: Layout,
    ) -> Result<(Vec<Stage>, Layout)> {
        let mut stages = Vec::new();
        for (id, expr) in &chain.links {
            let expr = self.resolve(expr, &layout)?;
            stages.push(if id.is_some() { Stage::Compute(expr) } else { Stage::Keep(expr) });
            layout = layout.then(&id.iter().copied().collect());
        }
        Ok((stages, layout))
    }

    pub(super) fn resolve_test(
        &mut self,
        test: &SpatialTest,
        layout: &Layout,
    ) -> Result<SpatialTest> {
        let within = test
            .within
            .as_ref()
            .map(|(metric, distance)| Result::<_>::Ok((*metric, self.resolve(distance, layout)?)));
        Ok(SpatialTest { within: within.transpose()?, ..*test })
    }
}
