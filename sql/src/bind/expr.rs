//! Expressions that give a value.

use sqlparser::ast::{self, BinaryOperator, UnaryOperator};
use sqlparser::tokenizer::Location;
use strabo_model::Result;
use strabo_query::expr::{Expr, Kind, Outcomes};

use super::{Binder, Typed, refuse, unsupported};

/// Where an expression starts, as far as the parser has kept that.
pub(super) fn start_of(mut tree: &ast::Expr) -> Option<Location> {
    use ast::Expr::*;
    loop {
        tree = match tree {
            Identifier(name) => return Some(name.span.start),
            CompoundIdentifier(parts) => return Some(parts.first()?.span.start),
            Value(value) => return Some(value.span.start),
            TypedString(typed) => return Some(typed.value.span.start),
            Function(call) => return Some(call.name.0.first()?.as_ident()?.span.start),
            Case { case_token, .. } => return Some(case_token.0.span.start),
            BinaryOp { left, .. }
            | AnyOp { left, .. }
            | AllOp { left, .. }
            | IsDistinctFrom(left, _)
            | IsNotDistinctFrom(left, _) => left,
            Nested(inner) | IsNull(inner) | IsNotNull(inner) | IsTrue(inner) | IsFalse(inner) => {
                inner
            }
            UnaryOp { expr, .. } | Cast { expr, .. } | In { expr, .. } | Between { expr, .. } => {
                expr
            }
            Like { expr, .. }
            | ILike { expr, .. }
            | Extract { expr, .. }
            | Substring { expr, .. }
            | Collate { expr, .. } => expr,
            Interval(interval) => &interval.value,
            _ => return None,
        };
    }
}

pub(super) fn text(text: impl Into<String>) -> Typed {
    Typed::new(Expr::constant(text.into()), Kind::Text)
}

impl<'a> Binder<'a> {
    pub(super) fn expr(&mut self, tree: &'a ast::Expr) -> Result<Typed> {
        self.at(start_of(tree), |this| this.value(tree))
    }

    pub(super) fn exprs(
        &mut self,
        trees: impl IntoIterator<Item = &'a ast::Expr>,
    ) -> Result<Vec<Typed>> {
        trees.into_iter().map(|tree| self.expr(tree)).collect()
    }

    pub(super) fn condition(&mut self, tree: &'a ast::Expr) -> Result<Expr> {
        self.at(start_of(tree), |this| {
            let value = this.value(tree)?;
            this.expect(value, Kind::Bool, "a condition")
        })
    }

    fn value(&mut self, tree: &'a ast::Expr) -> Result<Typed> {
        use ast::Expr as Sql;
        match tree {
            Sql::Nested(inner) => self.expr(inner),
            Sql::Identifier(_) | Sql::CompoundIdentifier(_) => {
                self.named_field(tree).map(|field| field.value)
            }
            Sql::Value(ast::ValueWithSpan { value, span: _ }) => self.literal(value, ""),
            Sql::TypedString(ast::TypedString { data_type, value, uses_odbc_syntax: _ }) => {
                let value = self.literal(&value.value, "")?;
                self.cast_as_written(value, data_type)
            }
            Sql::Interval(interval) => self.interval(interval),
            Sql::Cast { kind, expr, data_type, format } => {
                let is_plain = matches!(kind, ast::CastKind::Cast | ast::CastKind::DoubleColon);
                refuse([(!is_plain, "TRY_CAST"), (format.is_some(), "FORMAT in a cast")])?;
                let value = self.expr(expr)?;
                self.cast_as_written(value, data_type)
            }
            Sql::Function(call) => self.function(call),
            Sql::Case { case_token: _, end_token: _, operand, conditions, else_result } => {
                self.case(operand.as_deref(), conditions, else_result.as_deref())
            }
            Sql::Subquery(query) => self.scalar_subquery(query),
            Sql::CompoundFieldAccess { root, access_chain } => {
                self.field_of_rows(root, access_chain)
            }
            Sql::UnaryOp { op: UnaryOperator::Minus, expr } => match &**expr {
                Sql::Value(value) if matches!(value.value, ast::Value::Number(..)) => {
                    self.literal(&value.value, "-")
                }
                // In PostgreSQL a sign binds more tightly than a power.
                Sql::BinaryOp { left, op: BinaryOperator::PGExp, right } => {
                    let operands = vec![self.call_on("-", [&**left])?, self.expr(right)?];
                    self.call("^", operands)
                }
                other => self.call_on("-", [other]),
            },
            Sql::UnaryOp { op: UnaryOperator::Plus, expr } => {
                let operand = self.expr(expr)?;
                self.call("*", vec![operand, Typed::new(Expr::constant(1), Kind::Int)])
            }
            Sql::BinaryOp { left, op, right } if let Some(name) = function_of(op) => {
                self.call_on(&name, [&**left, right])
            }
            Sql::Extract { field, syntax: _, expr } => {
                let time = self.expr(expr)?;
                self.call("date_part", vec![text(field.to_string().replace('\'', "")), time])
            }
            Sql::Ceil {
                expr,
                field: ast::CeilFloorKind::DateTimeField(ast::DateTimeField::NoDateTime),
            } => self.call_on("ceil", [&**expr]),
            Sql::Floor {
                expr,
                field: ast::CeilFloorKind::DateTimeField(ast::DateTimeField::NoDateTime),
            } => self.call_on("floor", [&**expr]),
            Sql::Position { expr, r#in } => self.call_on("strpos", [&**r#in, expr]),
            Sql::Substring { expr, substring_from, substring_for, special: _, shorthand: _ } => {
                let mut arguments = self.exprs(
                    [expr].into_iter().chain(substring_from).chain(substring_for).map(|its| &**its),
                )?;
                if substring_from.is_none() {
                    arguments.insert(1, Typed::new(Expr::constant(1), Kind::Int));
                }
                self.call("substring", arguments)
            }
            Sql::Trim { trim_where, trim_what, expr, trim_characters } => {
                let name = match trim_where {
                    Some(ast::TrimWhereField::Leading) => "ltrim",
                    Some(ast::TrimWhereField::Trailing) => "rtrim",
                    Some(ast::TrimWhereField::Both) | None => "btrim",
                };
                self.call_on(
                    name,
                    [&**expr]
                        .into_iter()
                        .chain(trim_what.as_deref())
                        .chain(trim_characters.iter().flatten()),
                )
            }
            _ => {
                let (condition, is_negated) = self.test(tree)?;
                let condition = self.folded(condition)?;
                Ok(Typed::new(
                    if is_negated { self.folded(condition.negated())? } else { condition },
                    Kind::Bool,
                ))
            }
        }
    }

    pub(super) fn named_field(&mut self, tree: &ast::Expr) -> Result<super::scope::Field> {
        self.at(start_of(tree), |this| match tree {
            ast::Expr::Identifier(name) => this.field(None, name),
            ast::Expr::CompoundIdentifier(parts) if let [table, name] = &parts[..] => {
                this.field(Some(table), name)
            }
            _ => Err(unsupported("a column's name of more than two parts")),
        })
    }

    pub(super) fn call_on(
        &mut self,
        name: &str,
        operands: impl IntoIterator<Item = &'a ast::Expr>,
    ) -> Result<Typed> {
        let arguments = self.exprs(operands)?;
        self.call(name, arguments)
    }

    fn case(
        &mut self,
        operand: Option<&'a ast::Expr>,
        branches: &'a [ast::CaseWhen],
        otherwise: Option<&'a ast::Expr>,
    ) -> Result<Typed> {
        let operand = operand.map(|operand| self.expr(operand)).transpose()?;
        self.conditional += 1;
        let (mut conditions, mut results) = (Vec::new(), Vec::new());
        for ast::CaseWhen { condition, result } in branches {
            conditions.push(match &operand {
                Some(operand) => {
                    let both = [self.copy(operand)?, self.expr(condition)?];
                    self.compare(Outcomes::EQUAL, both)?
                }
                None => self.condition(condition)?,
            });
            results.push(self.expr(result)?);
        }
        results.extend(self.exprs(otherwise)?);
        self.conditional -= 1;
        let (results, ty) = self.unify(results, "CASE")?;
        let mut conditions = conditions.into_iter();
        let parts =
            results.into_iter().flat_map(|result| conditions.next().into_iter().chain([result]));
        Ok(Typed::new(self.folded(Expr::Case(parts.collect()))?, ty))
    }
}

/// The function that an operator stands for.
fn function_of(operator: &BinaryOperator) -> Option<String> {
    use BinaryOperator::*;
    let is_function = matches!(
        operator,
        Plus | Minus
            | Multiply
            | Divide
            | Modulo
            | PGExp
            | BitwiseAnd
            | BitwiseOr
            | StringConcat
            | PGStartsWith
            | Arrow
            | LongArrow
            | HashArrow
            | HashLongArrow
            | PGOverlap
            | LtDashGt
    );
    is_function.then(|| operator.to_string())
}
