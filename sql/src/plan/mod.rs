//! From the logical tree to operators: which indexes, in which order, and only the columns needed.

mod estimate;
mod grouping;
mod joins;
mod layers;
mod method;
mod nearest;
mod order;
mod outline;
mod spatial;

use std::collections::HashMap;
use std::sync::Arc;

use strabo_model::{Error, Result};
use strabo_query::expr::{Expr, Kind};
use strabo_query::relational::{Build, JoinKind, Limit, Operator, Plan, Prelude, Program};

use self::outline::Note;
use crate::logical::{ColumnId, Columns, Definitions, Node, Subquery, columns_of};
use crate::{OutlineLine, Rule, Rules, rules};

/// The columns of an operator, in order.
#[derive(Clone, Default)]
struct Layout {
    ids: Vec<ColumnId>,
    positions: HashMap<ColumnId, usize>,
}

impl FromIterator<ColumnId> for Layout {
    fn from_iter<I: IntoIterator<Item = ColumnId>>(ids: I) -> Self {
        let ids: Vec<ColumnId> = ids.into_iter().collect();
        Self { positions: ids.iter().copied().zip(0..).collect(), ids }
    }
}

impl Layout {
    fn position(&self, id: ColumnId) -> Result<usize> {
        self.positions
            .get(&id)
            .copied()
            .ok_or_else(|| Error::invalid("a column cannot be used here"))
    }

    fn then(&self, other: &Self) -> Self {
        self.ids.iter().chain(&other.ids).copied().collect()
    }

    fn only(&self, needed: &Columns) -> Self {
        self.ids.iter().copied().filter(|id| needed.contains(id)).collect()
    }
}

struct Planned {
    plan: Arc<Plan>,
    layout: Layout,
}

struct Planner {
    definitions: Definitions,
    rules: Rules,
    preludes: Vec<Prelude>,
    /// By the id of each plan.
    notes: Vec<Note>,
    /// The ids of the preludes' plans, each with what the outline calls it.
    prelude_notes: Vec<(usize, String)>,
    /// The store of each common table expression that has been planned.
    shared: HashMap<usize, usize>,
    /// The estimated rows of each.
    shared_rows: Vec<f64>,
    stores: usize,
    /// The parameters that stand for columns of outer rows. There are some only within a
    /// subquery that is run for each row.
    outer: Vec<(ColumnId, usize)>,
}

/// The program that gives `query`'s outputs, and its outline.
pub(crate) fn plan(
    query: Subquery,
    definitions: Definitions,
    rules: Rules,
) -> Result<(Program, Vec<OutlineLine>)> {
    let mut planner = Planner {
        definitions,
        rules,
        preludes: Vec::new(),
        notes: Vec::new(),
        prelude_notes: Vec::new(),
        shared: HashMap::new(),
        shared_rows: Vec::new(),
        stores: 0,
        outer: Vec::new(),
    };
    for number in 0..planner.definitions.shared.len() {
        let rows = planner.estimate(&planner.definitions.shared[number].node).rows;
        planner.shared_rows.push(rows);
    }
    let main = planner.whole(query)?;
    let outline = planner.outline(main.id);
    let Planner { preludes, notes, definitions, stores, .. } = planner;
    Ok((
        Program {
            preludes,
            main,
            parameters: definitions.parameters.len(),
            stores,
            ids: notes.len(),
        },
        outline,
    ))
}

/// `needed`, and what `exprs` use.
fn with<'e>(needed: &Columns, exprs: impl IntoIterator<Item = &'e Expr>) -> Columns {
    needed | &columns_of(exprs)
}

impl Planner {
    /// Plans a query that depends on no outer row.
    fn whole(&mut self, query: Subquery) -> Result<Arc<Plan>> {
        let Subquery { node, outputs } = rules::apply(query, &mut self.definitions, self.rules)?;
        self.apart(|this| this.outputs(&node, &outputs))
    }

    fn apart<T>(&mut self, plan: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let outer = std::mem::take(&mut self.outer);
        let planned = plan(self)?;
        self.outer = outer;
        Ok(planned)
    }

    /// A plan of just these values. A limit stays on top, where it stops the rest at once.
    fn outputs(&mut self, node: &Node, exprs: &[Expr]) -> Result<Arc<Plan>> {
        if let Node::Limit { input, limit } = node
            && !matches!(**input, Node::Sort { .. })
        {
            let input = self.outputs(input, exprs)?;
            return self.limit(input, limit);
        }
        let input = self.plan(node, &columns_of(exprs))?;
        self.project(input, exprs)
    }

    /// A plan that gives at least those of `needed` that the node has.
    fn plan(&mut self, node: &Node, needed: &Columns) -> Result<Planned> {
        let is_stored =
            matches!(node, Node::Scan { .. } | Node::Shared { .. }) || node.is_one_row();
        if !is_stored && self.is_invariant(node) {
            let Planned { plan, layout } = self.apart(|this| this.exactly(node, needed))?;
            let number = self.share(Build { plan, index: None });
            return Ok(self.read_shared(number, layout));
        }
        match node {
            Node::Values { columns, rows } => self.values(columns, rows, needed),
            Node::Generate { name, generator, arguments, columns } => {
                let text = format!("Rows of {name}({})", self.describe_all(arguments));
                let arguments = self.resolve_all(arguments, &Layout::default())?;
                let plan = self.add(text, Operator::Generate(generator.clone(), arguments));
                Ok(Planned { plan, layout: columns.iter().copied().collect() })
            }
            Node::Shared { number, columns } => {
                let store = self.common_table(*number)?;
                Ok(self.read_shared(store, columns.iter().copied().collect()))
            }
            Node::Join(join) if join.is_lateral() => self.apply(join, needed),
            Node::Join(join) if join.kind != JoinKind::Inner => self.fixed_join(join, needed),
            Node::Scan { .. } | Node::Filter { .. } | Node::Join(_) => self.region(node, needed),
            Node::Compute { input, columns } => {
                let wanted: Vec<_> =
                    columns.iter().filter(|(id, _)| needed.contains(id)).cloned().collect();
                let input = self.plan(input, &with(needed, wanted.iter().map(|(_, expr)| expr)))?;
                self.compute(input, &wanted, needed)
            }
            Node::Knn { left, right, distance, count, measured } => {
                self.knn([left, right], (*measured, distance), count, needed)
            }
            Node::Aggregate { input, keys, calls } => self.aggregate(input, keys, calls, needed),
            Node::Window { input, spec, calls } => self.windowed(input, spec, calls, needed),
            Node::Sort { input, keys } => self.sorted(input, keys, None, needed),
            Node::Limit { input, limit } => match &**input {
                Node::Sort { input, keys } if self.rules.has(Rule::TopRows) => {
                    self.sorted(input, keys, Some(limit), needed)
                }
                _ => {
                    let Planned { plan, layout } = self.exactly(input, needed)?;
                    Ok(Planned { plan: self.limit(plan, limit)?, layout })
                }
            },
            Node::Union { columns, inputs } => self.union(columns, inputs, needed),
        }
    }

    /// Whether it lies in a subquery that is run for each row, and gives the same every time.
    fn is_invariant(&self, node: &Node) -> bool {
        let mut is_volatile = false;
        !self.outer.is_empty()
            && self.rules.has(Rule::Share)
            && node.outer_columns().is_empty()
            && {
                node.visit(&mut |node| {
                    is_volatile |= node.exprs().iter().any(|expr| expr.is_volatile())
                });
                !is_volatile
            }
    }

    /// The same with no other columns, for rows that are to be kept.
    fn exactly(&mut self, node: &Node, needed: &Columns) -> Result<Planned> {
        let planned = self.plan(node, needed)?;
        self.narrow(planned, &[], needed)
    }

    /// `input` with more columns, and perhaps without some that are not needed.
    fn compute(
        &mut self,
        input: Planned,
        added: &[(ColumnId, Expr)],
        needed: &Columns,
    ) -> Result<Planned> {
        if added.is_empty() { Ok(input) } else { self.narrow(input, added, needed) }
    }

    /// The needed columns of `input`, and then the added ones.
    fn narrow(
        &mut self,
        input: Planned,
        added: &[(ColumnId, Expr)],
        needed: &Columns,
    ) -> Result<Planned> {
        let kept = input.layout.only(needed).ids.into_iter().map(|id| (id, Expr::Column(id)));
        let (ids, exprs): (Vec<_>, Vec<_>) = kept.chain(added.iter().cloned()).unzip();
        Ok(Planned { plan: self.project(input, &exprs)?, layout: ids.into_iter().collect() })
    }

    fn project(&mut self, input: Planned, exprs: &[Expr]) -> Result<Arc<Plan>> {
        if input.layout.ids.iter().map(|&id| Expr::Column(id)).eq(exprs.iter().cloned()) {
            return Ok(input.plan);
        }
        let calculated: Vec<Expr> =
            exprs.iter().filter(|expr| !matches!(expr, Expr::Column(_))).cloned().collect();
        // Picking columns costs nothing, and has no line in the outline.
        let text = if calculated.is_empty() {
            String::new()
        } else {
            format!("Compute {}", self.describe_all(&calculated))
        };
        let exprs = self.resolve_all(exprs, &input.layout)?;
        Ok(self.add(text, Operator::Project(input.plan, exprs)))
    }

    fn filter(&mut self, input: Planned, mut conditions: Vec<Expr>) -> Result<Planned> {
        let input = self.having(input, &mut conditions)?;
        let Some(condition) = self.all_of(conditions) else { return Ok(input) };
        let text = format!("Filter {}", self.describe(&condition));
        let condition = self.resolve(&condition, &input.layout)?;
        Ok(Planned {
            plan: self.add(text, Operator::Filter(input.plan, condition)),
            layout: input.layout,
        })
    }

    /// One condition, which tests geometry last.
    fn all_of(&self, mut conditions: Vec<Expr>) -> Option<Expr> {
        conditions.sort_by_key(|condition| self.has_geometry(condition));
        Expr::all_of(conditions)
    }

    fn has_geometry(&self, expr: &Expr) -> bool {
        expr.has(&mut |part| matches!(part, Expr::Column(id) if self.definitions.columns[*id].1.is_spatial()))
    }

    fn limit(&mut self, input: Arc<Plan>, limit: &Limit) -> Result<Arc<Plan>> {
        let text = format!("Keep {}", self.describe_limit(limit));
        let limit = self.resolve_limit(limit)?;
        Ok(self.add(text, Operator::Limit(input, limit)))
    }

    fn resolve_limit(&mut self, limit: &Limit) -> Result<Limit> {
        Ok(Limit { offset: self.constant(&limit.offset)?, count: self.constant(&limit.count)? })
    }

    fn values(
        &mut self,
        columns: &[ColumnId],
        rows: &[Vec<Expr>],
        needed: &Columns,
    ) -> Result<Planned> {
        let mut resolved = Vec::new();
        for row in rows {
            let wanted = columns.iter().zip(row).filter(|(id, _)| needed.contains(id));
            resolved.push(wanted.map(|(_, expr)| self.constant(expr)).collect::<Result<_>>()?);
        }
        let text =
            if rows.len() == 1 { "One row".into() } else { format!("Values: {} rows", rows.len()) };
        let layout = columns.iter().copied().filter(|id| needed.contains(id)).collect();
        Ok(Planned { plan: self.add(text, Operator::Values(resolved)), layout })
    }

    fn union(
        &mut self,
        columns: &[ColumnId],
        inputs: &[Subquery],
        needed: &Columns,
    ) -> Result<Planned> {
        let mut plans = Vec::new();
        for Subquery { node, outputs } in inputs {
            let wanted = columns.iter().zip(outputs).filter(|(id, _)| needed.contains(id));
            plans.push(
                self.outputs(node, &wanted.map(|(_, expr)| expr.clone()).collect::<Vec<_>>())?,
            );
        }
        let layout = columns.iter().copied().filter(|id| needed.contains(id)).collect();
        Ok(Planned { plan: self.add("Union".into(), Operator::Union(plans)), layout })
    }

    /// Adds a prelude that fills a store, and returns the store's number.
    fn share(&mut self, build: Build) -> usize {
        self.stores += 1;
        self.prelude_notes.push((build.plan.id, format!("Store {}", self.stores)));
        self.preludes.push(Prelude::Store(self.stores - 1, build));
        self.stores - 1
    }

    fn read_shared(&mut self, store: usize, layout: Layout) -> Planned {
        Planned {
            plan: self.add(format!("Read store {}", store + 1), Operator::Shared(store)),
            layout,
        }
    }

    fn common_table(&mut self, number: usize) -> Result<usize> {
        if let Some(&store) = self.shared.get(&number) {
            return Ok(store);
        }
        let plan = self.whole(self.definitions.shared[number].clone())?;
        let store = self.share(Build { plan, index: None });
        self.shared.insert(number, store);
        Ok(store)
    }

    /// `expr` with positions in `layout` for ids, and parameters for the columns of outer rows.
    /// The subqueries that it needs are planned now.
    fn resolve(&mut self, expr: &Expr, layout: &Layout) -> Result<Expr> {
        self.resolve_by(expr, &|id| layout.positions.get(&id).copied())
    }

    fn resolve_by(
        &mut self,
        expr: &Expr,
        position: &dyn Fn(ColumnId) -> Option<usize>,
    ) -> Result<Expr> {
        let mut resolved = expr.clone();
        let mut slots = Vec::new();
        let mut is_lost = false;
        resolved.replace(&mut |part| match *part {
            Expr::Column(id) => {
                let outer = || {
                    self.outer
                        .iter()
                        .rfind(|(its, _)| *its == id)
                        .map(|&(_, slot)| Expr::Parameter(slot))
                };
                let found = position(id).map(Expr::Column).or_else(outer);
                is_lost |= found.is_none();
                found
            }
            Expr::Parameter(slot) => {
                slots.push(slot);
                None
            }
            _ => None,
        });
        for slot in slots {
            if let Some(subquery) = self.definitions.parameters[slot].take() {
                let plan = self.whole(subquery)?;
                self.prelude_notes.push((plan.id, format!("Value ${}", slot + 1)));
                self.preludes.push(Prelude::Value(slot, plan));
            }
        }
        if is_lost { Err(Error::invalid("a column cannot be used here")) } else { Ok(resolved) }
    }

    fn resolve_all(&mut self, exprs: &[Expr], layout: &Layout) -> Result<Vec<Expr>> {
        exprs.iter().map(|expr| self.resolve(expr, layout)).collect()
    }

    /// Resolves an expression that is the same for all of an operator's rows.
    fn constant(&mut self, expr: &Expr) -> Result<Expr> {
        self.resolve_by(expr, &|_| None)
    }

    /// The column that has the value of `expr`: a new one in `added`, unless it is one of `given`.
    fn column_for(
        &mut self,
        expr: &Expr,
        kind: Kind,
        given: &Columns,
        added: &mut Vec<(ColumnId, Expr)>,
    ) -> ColumnId {
        if let Expr::Column(id) = *expr
            && given.contains(&id)
        {
            return id;
        }
        if let Some((id, _)) = added.iter().find(|(_, known)| known == expr && !expr.is_volatile())
        {
            return *id;
        }
        let id = self.definitions.add_column(self.describe(expr), kind.into());
        added.push((id, expr.clone()));
        id
    }
}
