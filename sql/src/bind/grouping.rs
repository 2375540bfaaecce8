//! GROUP BY and DISTINCT: the node that groups, and what expressions mean above it.

use strabo_model::{Error, Result};
use strabo_query::expr::{Expr, Kind, Outcomes};
use strabo_query::relational::{self, Accumulator, Frame, FrameEdge, WindowFunction};

use super::convert::key_of;
use super::scope::{Field, Relation};
use super::subquery::attach;
use super::{Binder, Typed};
use crate::logical::{
    AggregateCall, ColumnId, Columns, Node, OrderKey, WindowCall, WindowSpec, columns_of,
};

/// A grouping that is being put together.
#[derive(Default)]
struct Groups {
    keys: Vec<(ColumnId, Expr)>,
    calls: Vec<(ColumnId, AggregateCall)>,
    /// Each expression that is the same throughout a group, and the column that has it.
    values: Vec<(Expr, ColumnId)>,
}

impl Groups {
    fn rewrite(&self, expr: &mut Expr) {
        expr.replace(&mut |part| {
            self.values.iter().find(|(value, _)| value == part).map(|(_, id)| Expr::Column(*id))
        });
    }

    fn over(self, input: Node) -> Node {
        Node::Aggregate { input: Box::new(input), keys: self.keys, calls: self.calls }
    }
}

impl Binder<'_> {
    /// Geometry is grouped by its fingerprint, and any one of a group stands for all.
    fn groups_by(&mut self, values: &[Typed], input: &Columns) -> Groups {
        let mut groups = Groups::default();
        for value in values {
            if groups.values.iter().any(|(known, _)| *known == value.expr) {
                continue;
            }
            let id = match value.expr {
                Expr::Column(id) if input.contains(&id) => id,
                _ => self.add_column(format!("key {}", groups.keys.len() + 1), value.ty),
            };
            groups.values.push((value.expr.clone(), id));
            if value.ty.is_spatial() {
                groups.keys.push((self.add_column("fingerprint", Kind::Blob), key_of(value)));
                groups
                    .calls
                    .push((id, AggregateCall::new(Accumulator::First, vec![value.expr.clone()])));
            } else {
                groups.keys.push((id, value.expr.clone()));
            }
        }
        groups
    }

    /// One row for each distinct one, with these aggregates too.
    pub(super) fn distinct(
        &mut self,
        Relation { node, mut fields }: Relation,
        calls: Vec<(ColumnId, AggregateCall)>,
    ) -> Relation {
        let values: Vec<Typed> = fields.iter().map(|field| field.value.clone()).collect();
        let mut groups = self.groups_by(&values, &node.columns());
        fields.iter_mut().for_each(|field| groups.rewrite(&mut field.value.expr));
        groups.calls.extend(calls);
        Relation { node: groups.over(node), fields }
    }

    /// Groups `node`, and rewrites all that is worked out afterwards: `above`, and the current
    /// scope's windows and subqueries.
    pub(super) fn group(
        &mut self,
        node: Node,
        by: &[Typed],
        above: Vec<&mut Expr>,
    ) -> Result<Node> {
        let mut scope = std::mem::take(self.scope());
        let gathered = scope.aggregates.iter().flat_map(|(_, call, _)| call.exprs());
        let node = attach(
            node,
            &mut scope.attachments,
            columns_of(gathered.chain(by.iter().map(|key| &key.expr))),
        );
        let input = node.columns();
        let mut groups = self.groups_by(by, &input);

        let in_windows = scope
            .windows
            .iter_mut()
            .flat_map(|(_, spec, call)| spec.exprs_mut().into_iter().chain(call.exprs_mut()));
        let mut above: Vec<&mut Expr> =
            above.into_iter().map(|expr| &mut *expr).chain(in_windows).collect();
        above.iter_mut().for_each(|expr| groups.rewrite(expr));
        let mut used = columns_of(above.iter().map(|expr| &**expr));
        for attachment in &mut scope.attachments {
            attachment.conditions.iter_mut().for_each(|condition| groups.rewrite(condition));
            attachment.right.rewrite(&mut |node| {
                node.exprs_mut().into_iter().for_each(|expr| groups.rewrite(expr))
            });
            used.extend(attachment.used());
        }
        for &id in used
            .intersection(&input)
            .filter(|&&id| !groups.values.iter().any(|(_, its)| *its == id))
        {
            self.check_determined(id, by, &scope.fields)?;
            groups.calls.push((id, AggregateCall::new(Accumulator::First, vec![Expr::Column(id)])));
        }

        let node = self.with_aggregates(node, groups, std::mem::take(&mut scope.aggregates));
        *self.scope() = scope;
        Ok(node)
    }

    /// A column that is not grouped by has one value in a group only if its layer's fid is.
    fn check_determined(&self, id: ColumnId, by: &[Typed], fields: &[Field]) -> Result<()> {
        let field = fields.iter().find(|field| field.value.expr == Expr::Column(id));
        // A scan numbers its columns in a row, from the fid on.
        let fid = field.and_then(|field| match field.origin? {
            (_, relational::Field::Fid) => None,
            (_, relational::Field::Attribute(position)) => id.checked_sub(position + 1),
            (table, relational::Field::Geometry) => {
                id.checked_sub(self.definitions.tables[&table].columns.len() + 1)
            }
        });
        if fid.is_some_and(|fid| {
            self.fids.contains(&fid) && by.iter().any(|key| key.expr == Expr::Column(fid))
        }) {
            return Ok(());
        }
        let name = &self.definitions.columns[id].0;
        Err(Error::invalid(format_args!(
            "{name} must be in GROUP BY, or within an aggregate such as min or any_value"
        )))
    }

    /// DISTINCT within an aggregate is itself a grouping or a sort, so that it spills.
    fn with_aggregates(
        &mut self,
        mut node: Node,
        mut groups: Groups,
        aggregates: Vec<(ColumnId, AggregateCall, Option<Expr>)>,
    ) -> Node {
        let is_of = |key: &Expr, (_, call, distinct): &(ColumnId, AggregateCall, Option<Expr>)| {
            distinct.as_ref() == Some(key) && call.exprs() == [key]
        };
        if let Some((_, _, Some(key))) = aggregates.first()
            && groups.calls.is_empty()
            && aggregates.iter().all(|aggregate| is_of(key, aggregate))
        {
            let value = self.add_column("distinct value", Kind::Mixed);
            let keys = groups.keys.iter().cloned().chain([(value, key.clone())]).collect();
            node = Node::Aggregate { input: Box::new(node), keys, calls: Vec::new() };
            groups.keys.iter_mut().for_each(|(id, key)| *key = Expr::Column(*id));
            groups.calls.extend(aggregates.into_iter().map(|(id, call, _)| {
                (id, AggregateCall::new(call.accumulator, vec![Expr::Column(value)]))
            }));
            return groups.over(node);
        }
        for (id, mut call, distinct) in aggregates {
            if let Some(key) = distinct {
                let alike = groups
                    .keys
                    .iter()
                    .map(|(_, key)| key.clone())
                    .chain([key])
                    .chain(call.filter.clone());
                let is_first;
                (node, is_first) = self.number_rows(
                    node,
                    WindowSpec {
                        partition: alike.map(OrderKey::ascending).collect(),
                        order: Vec::new(),
                    },
                );
                call.filter = Expr::all_of(call.filter.into_iter().chain([is_first]).collect());
            }
            groups.calls.push((id, call));
        }
        groups.over(node)
    }

    /// `node` with its rows numbered, and the condition that a row is its partition's first.
    pub(super) fn number_rows(&mut self, node: Node, spec: WindowSpec) -> (Node, Expr) {
        let number = self.add_column("row_number", Kind::Int);
        let frame = Frame { start: FrameEdge::Partition, end: FrameEdge::Peers };
        let calls =
            vec![(number, WindowCall::Plain(|_| WindowFunction::RowNumber, Vec::new(), frame))];
        (
            Node::Window { input: Box::new(node), spec, calls },
            Expr::Column(number).compared(Outcomes::EQUAL, Expr::constant(1)),
        )
    }
}
