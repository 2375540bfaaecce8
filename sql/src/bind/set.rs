//! What a query's body can be besides a SELECT: VALUES, UNION, INTERSECT and EXCEPT.

use sqlparser::ast::{self, SetExpr, SetOperator, SetQuantifier};
use strabo_model::{Error, Result};
use strabo_query::expr::{Expr, Kind, Outcomes};
use strabo_query::relational::{Accumulator, JoinKind};

use super::query::Tail;
use super::scope::{Field, Relation, Scope};
use super::subquery::attach;
use super::{Binder, Typed, excerpt, refuse, unsupported};
use crate::Type;
use crate::logical::{AggregateCall, Node, Subquery, columns_of};

fn keeps_duplicates(quantifier: SetQuantifier) -> Result<bool> {
    match quantifier {
        SetQuantifier::All => Ok(true),
        SetQuantifier::Distinct | SetQuantifier::None => Ok(false),
        _ => Err(unsupported("BY NAME")),
    }
}

impl<'a> Binder<'a> {
    pub(super) fn body(&mut self, body: &'a SetExpr, tail: &Tail<'a>) -> Result<Relation> {
        let Relation { node, mut fields } = match body {
            SetExpr::Select(select) => {
                return self.at(select.select_token.0.span.start, |this| this.select(select, tail));
            }
            SetExpr::Query(query) => self.query(query)?,
            SetExpr::Values(values) => self.values(values, None)?,
            SetExpr::SetOperation { left, op, set_quantifier, right } => self.at(None, |this| {
                this.set_operation(left, *op, keeps_duplicates(*set_quantifier)?, right)
            })?,
            other => return Err(unsupported(format_args!("{} within a query", excerpt(other, 1)))),
        };
        if tail.order.is_empty() {
            return Ok(Relation { node: tail.limited(node), fields });
        }
        let node = self.as_columns(node, &mut fields);
        let (keys, mut scope) = self
            .within(Scope::of(fields.clone(), "this ORDER BY"), |this| {
                this.sort_keys(tail.order, &fields)
            })?;
        let input =
            attach(node, &mut scope.attachments, columns_of(keys.iter().map(|key| &key.expr)));
        Ok(Relation { node: tail.limited(Node::Sort { input: Box::new(input), keys }), fields })
    }

    /// Each column takes the type that holds its values, unless INSERT says which.
    pub(super) fn values(
        &mut self,
        values: &'a ast::Values,
        types: Option<&[Type]>,
    ) -> Result<Relation> {
        let ast::Values { explicit_row: _, value_keyword: _, rows } = values;
        let bind = |this: &mut Self| {
            rows.iter().map(|row| this.exprs(row.iter())).collect::<Result<Vec<_>>>()
        };
        let (rows, scope) = self.within(Scope::of(Vec::new(), "VALUES"), bind)?;
        refuse([(!scope.attachments.is_empty(), "a correlated subquery in VALUES")])?;
        let width = rows.first().map_or(0, Vec::len);
        if rows.iter().any(|row| row.len() != width) {
            return Err(Error::invalid("the rows of VALUES must be equally long"));
        }
        let mut fields = Vec::new();
        for column in 0..width {
            let ty = match types
                .and_then(|types| types.get(column))
                .filter(|ty| ty.kind != Kind::Unknown)
            {
                Some(&ty) => ty,
                None => self.common_type(rows.iter().map(|row| row[column].ty), "VALUES")?,
            };
            fields.push(Field::new(format!("column{}", column + 1), Typed::new(Expr::NULL, ty)));
        }
        let rows =
            rows.into_iter().map(|row| self.in_types(row, &fields)).collect::<Result<_>>()?;
        Ok(Relation { node: Node::Values { columns: self.renumber(&mut fields), rows }, fields })
    }

    fn in_types(
        &mut self,
        values: impl IntoIterator<Item = Typed>,
        fields: &[Field],
    ) -> Result<Vec<Expr>> {
        values
            .into_iter()
            .zip(fields)
            .map(|(value, field)| self.assigned(value, field.value.ty, &field.name))
            .collect()
    }

    fn set_operation(
        &mut self,
        mut left: &'a SetExpr,
        operator: SetOperator,
        keeps_all: bool,
        right: &'a SetExpr,
    ) -> Result<Relation> {
        // A chain of unions is one, however long. One that drops duplicates does so for those before.
        let mut bodies = vec![right];
        while let SetExpr::SetOperation {
            left: earlier,
            op: SetOperator::Union,
            set_quantifier,
            right,
        } = left
            && operator == SetOperator::Union
            && (keeps_duplicates(*set_quantifier)? || !keeps_all)
        {
            bodies.push(right);
            left = earlier;
        }
        let plain = Tail { order: &[], limit: None };
        let mut inputs = bodies
            .into_iter()
            .chain([left])
            .rev()
            .map(|body| self.body(body, &plain))
            .collect::<Result<Vec<_>>>()?;
        if operator == SetOperator::Union {
            let all = self.union(inputs, operator)?;
            return Ok(if keeps_all { all } else { self.distinct(all, Vec::new()) });
        }
        for (input, is_left) in inputs.iter_mut().zip([true, false]) {
            input
                .fields
                .push(Field::new("is_left", Typed::new(Expr::constant(is_left), Kind::Bool)));
        }
        let mut all = self.union(inputs, operator)?;
        let is_left = all.fields.pop().map_or(Expr::NULL, |field| field.value.expr);
        let [lefts, rights] = [is_left.clone(), is_left.negated()].map(|side| {
            (
                self.add_column("count(*)", Kind::Int),
                AggregateCall {
                    filter: Some(side),
                    ..AggregateCall::new(Accumulator::Count, Vec::new())
                },
            )
        });
        let counts = [lefts.0, rights.0].map(|id| Typed::new(Expr::Column(id), Kind::Int));
        let Relation { node, fields } = self.distinct(all, vec![lefts, rights]);
        let copies = match (operator, keeps_all, &counts) {
            (SetOperator::Intersect, ..) => {
                Expr::Call(&strabo_query::functions::LEAST, counts.map(|count| count.expr).into())
            }
            (_, true, _) => self.call("-", counts.into())?.expr,
            (_, false, [_, rights]) => {
                self.call("-", vec![Typed::new(Expr::constant(1), Kind::Int), rights.clone()])?.expr
            }
        };
        if !keeps_all {
            return Ok(Relation {
                node: node.filtered(vec![copies.compared(Outcomes::GREATER, Expr::constant(0))]),
                fields,
            });
        }
        let series = self.table_function(
            "generate_series",
            [Expr::constant(1), copies].map(|end| Typed::new(end, Kind::Int)).into(),
            &[],
        )?;
        Ok(Relation { node: node.joined(series.node, JoinKind::Inner, Vec::new()), fields })
    }

    /// The rows of all, under the names of the first.
    fn union(&mut self, relations: Vec<Relation>, operator: SetOperator) -> Result<Relation> {
        let mut fields = relations[0].fields.clone();
        if relations.iter().any(|relation| relation.fields.len() != fields.len()) {
            return Err(Error::invalid(format_args!(
                "the queries of {operator} must have equally many columns"
            )));
        }
        for (column, field) in fields.iter_mut().enumerate() {
            field.value.ty = self.common_type(
                relations.iter().map(|its| its.fields[column].value.ty),
                &operator.to_string(),
            )?;
            field.origin = None;
        }
        let mut inputs = Vec::new();
        for Relation { node, fields: mut own } in relations {
            for (own, field) in own.iter_mut().zip(&fields) {
                own.value = self.cast(own.value.clone(), field.value.ty.kind)?;
            }
            let node = self.as_columns(node, &mut own);
            inputs.push(Subquery {
                node,
                outputs: own.into_iter().map(|field| field.value.expr).collect(),
            });
        }
        Ok(Relation { node: Node::Union { columns: self.renumber(&mut fields), inputs }, fields })
    }
}
