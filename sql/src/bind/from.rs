//! FROM: the joins of its tables.

use sqlparser::ast::{self, JoinConstraint, JoinOperator};
use strabo_model::{Error, Result, names};
use strabo_query::expr::{Expr, Outcomes};
use strabo_query::relational::JoinKind;

use super::scope::{Field, Relation, Scope, Visibility, find};
use super::subquery::{Attachment, keep};
use super::{Binder, Typed, check_depth, refuse, unsupported};
use crate::logical::{Columns, Node, Subquery, conjuncts, uses};

#[derive(Clone, Copy, PartialEq)]
enum Outer {
    Neither,
    Left,
    Right,
    Both,
}

impl<'a> Binder<'a> {
    /// `start`, crossed with each of `tables`.
    pub(super) fn from(
        &mut self,
        mut start: Option<Relation>,
        tables: &'a [ast::TableWithJoins],
    ) -> Result<Relation> {
        for table in tables {
            let before = start.as_ref().map_or(&[][..], |start| &start.fields);
            let next = self.joins(table, before)?;
            start = Some(match start {
                Some(left) => self.join(left, next, Outer::Neither, &JoinConstraint::None)?,
                None => next,
            });
        }
        Ok(start.unwrap_or_default())
    }

    /// `before` are the columns that LATERAL sees.
    pub(super) fn joins(
        &mut self,
        ast::TableWithJoins { relation, joins }: &'a ast::TableWithJoins,
        before: &[Field],
    ) -> Result<Relation> {
        let mut left = self.table(relation, before)?;
        for ast::Join { relation, global, join_operator } in joins {
            refuse([(*global, "GLOBAL")])?;
            let (outer, constraint) = match join_operator {
                JoinOperator::CrossJoin(on @ JoinConstraint::None) => (Outer::Neither, on),
                JoinOperator::Join(JoinConstraint::None)
                | JoinOperator::Inner(JoinConstraint::None) => {
                    return Err(Error::invalid(
                        "JOIN needs ON or USING; all pairs are a CROSS JOIN",
                    ));
                }
                JoinOperator::Join(on) | JoinOperator::Inner(on) => (Outer::Neither, on),
                JoinOperator::Left(on) | JoinOperator::LeftOuter(on) => (Outer::Left, on),
                JoinOperator::Right(on) | JoinOperator::RightOuter(on) => (Outer::Right, on),
                JoinOperator::FullOuter(on) => (Outer::Both, on),
                _ => {
                    return Err(unsupported(
                        "a SEMI, ANTI, ASOF or APPLY join, for which there are EXISTS and LATERAL,",
                    ));
                }
            };
            if outer != Outer::Neither && *constraint == JoinConstraint::None {
                return Err(Error::invalid("an outer join needs ON or USING"));
            }
            let seen =
                if matches!(outer, Outer::Neither | Outer::Left) { &left.fields[..] } else { &[] };
            let right = self.table(relation, &[before, seen].concat())?;
            left = self.join(left, right, outer, constraint)?;
        }
        Ok(left)
    }

    fn join(
        &mut self,
        left: Relation,
        right: Relation,
        outer: Outer,
        constraint: &'a JoinConstraint,
    ) -> Result<Relation> {
        let twice = right
            .fields
            .iter()
            .filter_map(|field| field.table.as_ref())
            .find(|table| left.fields.iter().any(|its| its.is_of(table)));
        if let Some(table) = twice {
            return Err(Error::invalid(format_args!(
                "the table {table:?} is named twice: give one an alias"
            )));
        }
        let mut fields = [&left.fields[..], &right.fields].concat();
        let mut attachments = Vec::new();
        let (condition, shared) = match constraint {
            JoinConstraint::None => (Expr::constant(true), Vec::new()),
            JoinConstraint::On(condition) => {
                let (condition, scope) =
                    self.within(Scope::of(fields, "ON"), |this| this.condition(condition))?;
                (fields, attachments) = (scope.fields, scope.attachments);
                (condition, Vec::new())
            }
            JoinConstraint::Using(names) => {
                let names = names
                    .iter()
                    .map(|name| Ok(self.simple_name(name)?.value.clone()))
                    .collect::<Result<Vec<_>>>()?;
                self.using(&names, &mut fields, left.fields.len())?
            }
            JoinConstraint::Natural => {
                let is_shared = |field: &&Field| {
                    field.visibility == Visibility::Everywhere
                        && matches!(find(&right.fields, None, &field.name), Ok(Some(_)))
                };
                let names: Vec<_> =
                    left.fields.iter().filter(is_shared).map(|field| field.name.clone()).collect();
                self.using(&names, &mut fields, left.fields.len())?
            }
            JoinConstraint::UsingAlias(..) => return Err(unsupported("an alias after USING")),
        };
        let mut node = match outer {
            Outer::Neither => keep(
                left.node.joined(right.node, JoinKind::Inner, Vec::new()),
                &mut attachments,
                condition,
            ),
            Outer::Left => left_join(left.node, right.node, condition, attachments),
            Outer::Right => left_join(right.node, left.node, condition, attachments),
            Outer::Both => {
                refuse([(
                    !attachments.is_empty(),
                    "a correlated subquery in the condition of a FULL JOIN",
                )])?;
                self.full_join([left.node, right.node], condition, &mut fields)?
            }
        };
        for &[left, right] in &shared {
            let both = vec![fields[left].value.clone(), fields[right].value.clone()];
            let (mut both, ty) = self.unify(both, "USING")?;
            let merged = if outer == Outer::Both {
                Expr::Coalesce(both)
            } else {
                both.remove(usize::from(outer == Outer::Right))
            };
            let mut merged = [Field::new(&fields[left].name, Typed::new(merged, ty))];
            node = self.as_columns(node, &mut merged);
            fields.extend(merged);
        }
        fields.rotate_right(shared.len());
        check_depth(&node)?;
        Ok(Relation { node, fields })
    }

    /// The condition of USING, and the positions of the columns that it merges.
    fn using(
        &mut self,
        names: &[String],
        fields: &mut [Field],
        left_width: usize,
    ) -> Result<(Expr, Vec<[usize; 2]>)> {
        let (mut conditions, mut shared) = (Vec::new(), Vec::new());
        for name in names {
            let [left, right] = [0..left_width, left_width..fields.len()].map(|side| {
                let own = &fields[side.clone()];
                let found = find(own, None, name)?.ok_or_else(|| {
                    names::unknown("column", name, own.iter().map(|its| &*its.name))
                })?;
                Result::<_>::Ok(
                    side.start
                        + own.iter().position(|field| std::ptr::eq(field, found)).unwrap_or(0),
                )
            });
            let both = [left?, right?];
            conditions.push(
                self.compare(Outcomes::EQUAL, both.map(|position| fields[position].value.clone()))?,
            );
            both.iter().for_each(|&position| fields[position].visibility = Visibility::ByTable);
            shared.push(both);
        }
        Ok((Expr::All(conditions), shared))
    }

    /// The left join, and the right rows that have no match.
    fn full_join(
        &mut self,
        [left, right]: [Node; 2],
        condition: Expr,
        fields: &mut [Field],
    ) -> Result<Node> {
        let (left_columns, conditions) = (left.columns(), conjuncts(condition));
        let unmatched = self.copy_node(&right)?.joined(
            self.copy_node(&left)?,
            JoinKind::Anti,
            conditions.clone(),
        );
        let all: Vec<Expr> = fields.iter().map(|field| field.value.expr.clone()).collect();
        let right_only = all
            .iter()
            .map(|expr| if uses(expr, &left_columns) { Expr::NULL } else { expr.clone() })
            .collect();
        let inputs = vec![
            Subquery { node: left.joined(right, JoinKind::Left, conditions), outputs: all },
            Subquery { node: unmatched, outputs: right_only },
        ];
        Ok(Node::Union { columns: self.renumber(fields), inputs })
    }
}

/// The conditions that need subqueries choose among the right rows, for each left one if need be.
fn left_join(left: Node, right: Node, condition: Expr, mut attachments: Vec<Attachment>) -> Node {
    let given: Columns = attachments.iter().flat_map(Attachment::given).collect();
    let (needy, plain) =
        conjuncts(condition).into_iter().partition(|condition| uses(condition, &given));
    left.joined(keep(right, &mut attachments, Expr::All(needy)), JoinKind::Left, plain)
}
