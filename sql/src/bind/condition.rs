//! Comparisons, and the other expressions that are true or false.

use sqlparser::ast::{self, BinaryOperator, UnaryOperator};
use strabo_model::value::Value;
use strabo_model::{Error, Result};
use strabo_query::expr::{Datum, Expr, Kind, Outcomes, Pattern, compare};

use super::expr::text;
use super::{Binder, Typed, excerpt, unsupported};

fn outcomes_of(operator: &BinaryOperator) -> Option<Outcomes> {
    Some(match operator {
        BinaryOperator::Eq => Outcomes::EQUAL,
        BinaryOperator::NotEq => Outcomes::UNEQUAL,
        BinaryOperator::Lt => Outcomes::LESS,
        BinaryOperator::LtEq => Outcomes::AT_MOST,
        BinaryOperator::Gt => Outcomes::GREATER,
        BinaryOperator::GtEq => Outcomes::AT_LEAST,
        _ => return None,
    })
}

impl<'a> Binder<'a> {
    /// A condition, and whether its opposite is meant.
    pub(super) fn test(&mut self, tree: &'a ast::Expr) -> Result<(Expr, bool)> {
        use ast::Expr as Sql;
        Ok(match tree {
            Sql::UnaryOp { op: UnaryOperator::Not, expr } => (self.condition(expr)?, true),
            Sql::BinaryOp { left, op, right } => self.binary(left, op, right)?,
            Sql::IsNull(operand) | Sql::IsNotNull(operand) => {
                (self.expr(operand)?.expr.is(Expr::NULL), matches!(tree, Sql::IsNotNull(_)))
            }
            Sql::IsUnknown(operand) | Sql::IsNotUnknown(operand) => {
                (self.condition(operand)?.is(Expr::NULL), matches!(tree, Sql::IsNotUnknown(_)))
            }
            Sql::IsTrue(operand) | Sql::IsNotTrue(operand) => (
                self.condition(operand)?.is(Expr::constant(true)),
                matches!(tree, Sql::IsNotTrue(_)),
            ),
            Sql::IsFalse(operand) | Sql::IsNotFalse(operand) => (
                self.condition(operand)?.is(Expr::constant(false)),
                matches!(tree, Sql::IsNotFalse(_)),
            ),
            Sql::IsDistinctFrom(left, right) | Sql::IsNotDistinctFrom(left, right) => {
                let both = [self.expr(left)?, self.expr(right)?];
                let [left, right] = self.comparable(both)?;
                (left.is(right), matches!(tree, Sql::IsDistinctFrom(..)))
            }
            Sql::Between { expr, negated, low, high } => {
                let (value, low, high) = (self.expr(expr)?, self.expr(low)?, self.expr(high)?);
                let again = self.copy(&value)?;
                (
                    Expr::All(vec![
                        self.compare(Outcomes::AT_LEAST, [value, low])?,
                        self.compare(Outcomes::AT_MOST, [again, high])?,
                    ]),
                    *negated,
                )
            }
            Sql::In { expr, target: ast::InTarget::List(list), negated, global: false } => {
                (self.in_list(expr, list)?, *negated)
            }
            Sql::In { expr, target: ast::InTarget::Subquery(query), negated, global: false } => {
                (self.any_row(expr, Outcomes::EQUAL, query)?, *negated)
            }
            Sql::AnyOp { left, compare_op, right, is_some: _ } => {
                (self.quantified(left, compare_op, right, false)?, false)
            }
            Sql::AllOp { left, compare_op, right } => {
                (self.quantified(left, compare_op, right, true)?, true)
            }
            Sql::Exists { subquery, negated } => (self.exists(subquery)?, *negated),
            Sql::Like { negated, any: false, expr, pattern, escape_char } => {
                (self.like("like", expr, pattern, escape_char.as_deref())?, *negated)
            }
            Sql::ILike { negated, any: false, expr, pattern, escape_char } => {
                (self.like("ilike", expr, pattern, escape_char.as_deref())?, *negated)
            }
            Sql::SimilarTo { negated, expr, pattern, escape_char } => {
                (self.like("similar", expr, pattern, escape_char.as_deref())?, *negated)
            }
            Sql::AtTimeZone { .. } => return Err(unsupported("AT TIME ZONE")),
            Sql::Collate { .. } => return Err(unsupported("COLLATE")),
            Sql::Array(_) => return Err(unsupported("ARRAY")),
            Sql::Tuple(_) => return Err(unsupported("a row of several values in this place")),
            Sql::Rollup(_) | Sql::Cube(_) | Sql::GroupingSets(_) => {
                return Err(unsupported("ROLLUP, CUBE or GROUPING SETS"));
            }
            other => return Err(unsupported(format_args!("the expression {}", excerpt(other, 8)))),
        })
    }

    fn binary(
        &mut self,
        left: &'a ast::Expr,
        operator: &BinaryOperator,
        right: &'a ast::Expr,
    ) -> Result<(Expr, bool)> {
        use BinaryOperator::*;
        if let Some(outcomes) = outcomes_of(operator) {
            return Ok((self.compare_rows(left, outcomes, right)?, false));
        }
        let is_negated = matches!(
            operator,
            PGRegexNotMatch | PGRegexNotIMatch | PGNotLikeMatch | PGNotILikeMatch
        );
        let condition = match operator {
            And => Expr::All(self.chain(left, operator, right)?),
            Or => Expr::Any(self.chain(left, operator, right)?),
            PGRegexMatch | PGRegexNotMatch => self.call_on("regexp_like", [left, right])?.expr,
            PGRegexIMatch | PGRegexNotIMatch => {
                let arguments = vec![self.expr(left)?, self.expr(right)?, text("i")];
                self.call("regexp_like", arguments)?.expr
            }
            PGLikeMatch | PGNotLikeMatch => self.like("like", left, right, None)?,
            PGILikeMatch | PGNotILikeMatch => self.like("ilike", left, right, None)?,
            other => return Err(unsupported(format_args!("the operator {other}"))),
        };
        Ok((condition, is_negated))
    }

    /// The values of `(a, b)`, or the only one of anything else.
    pub(super) fn row(&mut self, tree: &'a ast::Expr) -> Result<Vec<Typed>> {
        match tree {
            ast::Expr::Tuple(values) => self.exprs(values),
            one => self.exprs([one]),
        }
    }

    fn compare_rows(
        &mut self,
        left: &'a ast::Expr,
        outcomes: Outcomes,
        right: &'a ast::Expr,
    ) -> Result<Expr> {
        let (left, right) = (self.row(left)?, self.row(right)?);
        self.compare_values(left, outcomes, right)
    }

    pub(super) fn compare_values(
        &mut self,
        left: Vec<Typed>,
        outcomes: Outcomes,
        right: Vec<Typed>,
    ) -> Result<Expr> {
        if left.len() != right.len() {
            return Err(Error::invalid(format_args!(
                "{} values cannot be compared with {}",
                left.len(),
                right.len()
            )));
        }
        if left.len() > 1 && outcomes.less != outcomes.greater {
            return self.compare_in_order(left, outcomes, right);
        }
        let each =
            left.into_iter().zip(right).map(|(left, right)| self.compare(outcomes, [left, right]));
        let mut each = each.collect::<Result<Vec<_>>>()?;
        Ok(match each.len() {
            1 => each.remove(0),
            _ if outcomes.equal => Expr::All(each),
            _ => Expr::Any(each),
        })
    }

    /// The first values that are not equal decide, or else the last.
    fn compare_in_order(
        &mut self,
        left: Vec<Typed>,
        outcomes: Outcomes,
        right: Vec<Typed>,
    ) -> Result<Expr> {
        let mut pairs: Vec<[Typed; 2]> = left.into_iter().zip(right).map(Into::into).collect();
        let last = pairs.pop().map(|last| self.compare(outcomes, last)).transpose()?;
        let mut branches = Vec::new();
        for [left, right] in pairs {
            let copies = [self.copy(&left)?, self.copy(&right)?];
            let are_equal = self.compare(Outcomes::EQUAL, copies)?;
            branches.push(Expr::Not(Box::new(are_equal.is(Expr::constant(true)))));
            branches.push(self.compare(outcomes, [left, right])?);
        }
        branches.extend(last);
        Ok(Expr::Case(branches))
    }

    /// The parts of `a AND b AND c`, without recursing once for each.
    fn chain(
        &mut self,
        mut rest: &'a ast::Expr,
        joint: &BinaryOperator,
        last: &'a ast::Expr,
    ) -> Result<Vec<Expr>> {
        let mut parts = vec![last];
        while let ast::Expr::BinaryOp { left, op, right } = rest
            && op == joint
        {
            parts.push(right);
            rest = left;
        }
        parts.into_iter().chain([rest]).rev().map(|part| self.condition(part)).collect()
    }

    /// Constants are searched by halving, and the rest are compared one by one.
    fn in_list(&mut self, operand: &'a ast::Expr, list: &'a [ast::Expr]) -> Result<Expr> {
        let operand = self.row(operand)?;
        let is_sortable = operand.iter().all(|its| its.ty.kind != Kind::Mixed);
        let mut among: Option<(Expr, Vec<Datum>)> = None;
        let mut others = Vec::new();
        for item in list {
            let (own, item) =
                (operand.iter().map(|its| self.copy(its)).collect::<Result<_>>()?, self.row(item)?);
            match self.compare_values(own, Outcomes::EQUAL, item)? {
                Expr::Compare(_, ref both)
                    if let [searched, Expr::Constant(item)] = &**both
                        && is_sortable
                        && *item != Datum::NULL
                        && among.as_ref().is_none_or(|(its, _)| its == searched) =>
                {
                    among
                        .get_or_insert_with(|| (searched.clone(), Vec::new()))
                        .1
                        .push(item.clone());
                }
                other => others.push(other),
            }
        }
        if let Some((searched, mut items)) = among {
            items.sort_by(|one, other| {
                compare(one.cell(), other.cell()).unwrap_or(std::cmp::Ordering::Equal)
            });
            others.insert(0, Expr::Among(Box::new(searched), items.into()));
        }
        Ok(if others.len() == 1 { others.remove(0) } else { Expr::Any(others) })
    }

    /// ANY, or for ALL the opposite: whether the comparison is false of any.
    fn quantified(
        &mut self,
        left: &'a ast::Expr,
        operator: &BinaryOperator,
        right: &'a ast::Expr,
        is_all: bool,
    ) -> Result<Expr> {
        let outcomes = outcomes_of(operator)
            .ok_or_else(|| unsupported(format_args!("{operator} with ANY or ALL")))?;
        let Outcomes { less, equal, greater } = outcomes;
        let outcomes =
            Outcomes { less: less != is_all, equal: equal != is_all, greater: greater != is_all };
        match right {
            ast::Expr::Subquery(query) => self.any_row(left, outcomes, query),
            _ => Err(unsupported("ANY or ALL of an array")),
        }
    }

    fn like(
        &mut self,
        name: &str,
        operand: &'a ast::Expr,
        pattern: &'a ast::Expr,
        escape: Option<&'a ast::Expr>,
    ) -> Result<Expr> {
        let escape = escape.map_or_else(|| Ok(text("\\")), |escape| self.expr(escape))?;
        let arguments = vec![self.expr(operand)?, self.expr(pattern)?, escape];
        Ok(match self.call(name, arguments)?.expr {
            Expr::Call(_, ref operands)
                if let [
                    operand,
                    Expr::Constant(Datum::Value(Value::Text(pattern))),
                    Expr::Constant(Datum::Value(Value::Text(escape))),
                ] = &operands[..]
                    && name != "similar" =>
            {
                Expr::Like(
                    Box::new(operand.clone()),
                    Pattern::new(pattern, escape.chars().next(), name == "ilike").into(),
                )
            }
            other => other,
        })
    }
}
