//! Groups, windows and sorts, whose operators take all that they need as columns.

use std::sync::Arc;

use strabo_model::Result;
use strabo_query::expr::{Expr, Kind};
use strabo_query::relational::{
    Aggregate, Field, JoinKind, Limit, Operator, Plan, SortKey, WindowFunction,
};

use super::layers::Chain;
use super::method::Method;
use super::{Layout, Planned, Planner, with};
use crate::Rule;
use crate::logical::{
    AggregateCall, ColumnId, Columns, Node, OrderKey, WindowCall, WindowSpec, columns_of, uses,
};

/// How many rows are scanned in the time that it takes to look one up.
const SCANNED_FOR_A_LOOK_UP: f64 = 500.0;

/// A scan of just a layer's geometry, and the column of that layer's fid.
struct LateGeometry {
    scan: Node,
    fid: ColumnId,
}

/// The values that an operator's input is to have, each once.
#[derive(Default)]
struct Inputs(Vec<Expr>);

impl Inputs {
    fn position(&mut self, expr: &Expr) -> usize {
        self.0.iter().position(|known| known == expr && !expr.is_volatile()).unwrap_or_else(|| {
            self.0.push(expr.clone());
            self.0.len() - 1
        })
    }

    fn positions(&mut self, exprs: &[Expr]) -> Vec<usize> {
        exprs.iter().map(|expr| self.position(expr)).collect()
    }

    fn keys(&mut self, keys: &[OrderKey]) -> Vec<SortKey> {
        let key = |&OrderKey { ref expr, is_descending, has_nulls_first, is_mixed }: &OrderKey| {
            SortKey { column: self.position(expr), is_descending, has_nulls_first, is_mixed }
        };
        keys.iter().map(key).collect()
    }

    fn aggregate(&mut self, call: &AggregateCall) -> Aggregate {
        Aggregate {
            accumulator: call.accumulator,
            arguments: self.positions(&call.arguments),
            filter: call.filter.as_ref().map(|filter| self.position(filter)),
            order: self.keys(&call.order),
        }
    }
}

impl Planner {
    pub(super) fn aggregate(
        &mut self,
        input: &Node,
        keys: &[(ColumnId, Expr)],
        calls: &[(ColumnId, AggregateCall)],
        needed: &Columns,
    ) -> Result<Planned> {
        let mut inputs = Inputs(keys.iter().map(|(_, key)| key.clone()).collect());
        let mut text = if keys.is_empty() {
            "Aggregate".into()
        } else {
            format!("Group by {}", self.describe_all(&inputs.0))
        };
        let calls = calls.iter().filter(|(id, _)| needed.contains(id));
        let (ids, aggregates): (Vec<_>, Vec<_>) =
            calls.map(|(id, call)| (*id, inputs.aggregate(call))).unzip();
        if !ids.is_empty() {
            text += &format!(
                ": {}",
                self.describe_all(&ids.iter().map(|&id| Expr::Column(id)).collect::<Vec<_>>())
            );
        }
        let planned = self.plan(input, &columns_of(&inputs.0))?;
        // Rows that are only counted need no columns taken away.
        let input =
            if inputs.0.is_empty() { planned.plan } else { self.project(planned, &inputs.0)? };
        let plan = self
            .add(text, Operator::Aggregate { input, keys: keys.len(), aggregates, having: None });
        Ok(Planned { plan, layout: keys.iter().map(|(id, _)| *id).chain(ids).collect() })
    }

    /// Lets a grouping with lists test those of `conditions` that need none, so that it does not
    /// work out a union, say, of a group that is then dropped.
    pub(super) fn having(
        &mut self,
        groups: Planned,
        conditions: &mut Vec<Expr>,
    ) -> Result<Planned> {
        let Plan { id, operator: Operator::Aggregate { input, keys, aggregates, having: None } } =
            &*groups.plan
        else {
            return Ok(groups);
        };
        let calls = groups.layout.ids[*keys..].iter().zip(aggregates);
        let lists: Columns = calls.filter(|(_, call)| call.is_list()).map(|(id, _)| *id).collect();
        if lists.is_empty() || !self.rules.has(Rule::PushFilters) {
            return Ok(groups);
        }
        let early = conditions.extract_if(.., |its| !uses(its, &lists)).collect();
        let Some(having) = self.all_of(early) else { return Ok(groups) };
        let text = format!(", keeping {}", self.describe(&having));
        self.notes[*id].text += &text;
        let operator = Operator::Aggregate {
            input: input.clone(),
            keys: *keys,
            aggregates: aggregates.clone(),
            having: Some(self.resolve(&having, &groups.layout)?),
        };
        Ok(Planned { plan: Arc::new(Plan { id: *id, operator }), layout: groups.layout })
    }

    pub(super) fn windowed(
        &mut self,
        input: &Node,
        spec: &WindowSpec,
        calls: &[(ColumnId, WindowCall)],
        needed: &Columns,
    ) -> Result<Planned> {
        let calls: Vec<_> = calls.iter().filter(|(id, _)| needed.contains(id)).collect();
        if calls.is_empty() {
            return self.plan(input, needed);
        }
        let used = calls.iter().flat_map(|(_, call)| call.exprs()).chain(spec.exprs());
        let planned = self.plan(input, &with(needed, used))?;
        let mut inputs = self.kept(&planned, needed);
        let (partition, order) = (inputs.keys(&spec.partition), inputs.keys(&spec.order));
        let function = |(_, call): &&(ColumnId, WindowCall)| match call {
            WindowCall::Plain(make, arguments, frame) => {
                (make(&inputs.positions(arguments)), *frame)
            }
            WindowCall::Aggregate(call, frame) => {
                (WindowFunction::Aggregate(inputs.aggregate(call)), *frame)
            }
        };
        let functions = calls.iter().map(function).collect();
        let Planned { plan: mut input, layout } = self.supply(planned, &inputs)?;
        let keys = [&partition[..], &order].concat();
        if !keys.is_empty() {
            let text = format!(
                "Sort by {}",
                self.describe_keys(&[&spec.partition[..], &spec.order].concat())
            );
            input = self.add(text, Operator::Sort(input, keys, None));
        }
        let made: Layout = calls.iter().map(|(id, _)| *id).collect();
        let text = format!(
            "Window: {}",
            self.describe_all(&made.ids.iter().map(|&id| Expr::Column(id)).collect::<Vec<_>>())
        );
        Ok(Planned {
            plan: self.add(text, Operator::Window { input, partition, order, functions }),
            layout: layout.then(&made),
        })
    }

    pub(super) fn sorted(
        &mut self,
        input: &Node,
        keys: &[OrderKey],
        limit: Option<&Limit>,
        needed: &Columns,
    ) -> Result<Planned> {
        if let Some(late) = limit.and_then(|limit| self.late_geometry(input, keys, limit, needed)) {
            let mut early = needed - &late.scan.columns();
            early.insert(late.fid);
            let first = self.sorted(input, keys, limit, &early)?;
            let (leaf, by_fid) = (self.leaf(&late.scan, Vec::new()), Expr::Column(late.fid));
            let method = Method::Index(Field::Fid, by_fid);
            return self.join(first, &leaf, method, (JoinKind::Inner, None), Vec::new(), needed);
        }
        let wanted = with(needed, keys.iter().map(|key| &key.expr));
        let nearest = keys
            .first()
            .zip(limit)
            .map(|(first, limit)| self.nearest_rows(input, first, limit, &wanted));
        let planned = match nearest.transpose()?.flatten() {
            Some(nearest) => nearest,
            None => self.plan(input, &wanted)?,
        };
        let mut text = format!("Sort by {}", self.describe_keys(keys));
        text.extend(limit.map(|limit| format!(", keeping {}", self.describe_limit(limit))));
        let mut inputs = self.kept(&planned, needed);
        let keys = inputs.keys(keys);
        let Planned { plan, layout } = self.supply(planned, &inputs)?;
        let limit = limit.map(|limit| self.resolve_limit(limit)).transpose()?;
        Ok(Planned { plan: self.add(text, Operator::Sort(plan, keys, limit)), layout })
    }

    /// If few rows of a large layer are kept, and only those need their geometry, it is quicker to
    /// look that up than to carry it along. A scan of attributes alone need not read the tree.
    fn late_geometry(
        &self,
        input: &Node,
        keys: &[OrderKey],
        limit: &Limit,
        needed: &Columns,
    ) -> Option<LateGeometry> {
        let mut chain = Chain::of(input, &[]);
        let scanned = chain.scanned().filter(|_| self.rules.has(Rule::Keys))?;
        let (fid, geometry) = (scanned.id_of(Field::Fid)?, scanned.id_of(Field::Geometry)?);
        let Expr::Constant(count) = &limit.count else { return None };
        let rows = self.definitions.tables[&scanned.table].rows as f64;
        let mut others = needed.clone();
        let is_late = others.remove(&geometry)
            && count.cell().as_f64()? * SCANNED_FOR_A_LOOK_UP <= rows
            && !chain.prune(&with(&others, keys.iter().map(|key| &key.expr))).contains(&geometry);
        let scan = Node::Scan { table: scanned.table, columns: vec![(geometry, Field::Geometry)] };
        is_late.then_some(LateGeometry { fid, scan })
    }

    fn kept(&self, planned: &Planned, needed: &Columns) -> Inputs {
        Inputs(planned.layout.only(needed).ids.into_iter().map(Expr::Column).collect())
    }

    /// Just these values, in this order.
    fn supply(&mut self, input: Planned, inputs: &Inputs) -> Result<Planned> {
        let given = input.layout.ids.iter().copied().collect();
        let layout = inputs
            .0
            .iter()
            .map(|expr| self.column_for(expr, Kind::Mixed, &given, &mut Vec::new()))
            .collect();
        Ok(Planned { plan: self.project(input, &inputs.0)?, layout })
    }
}
