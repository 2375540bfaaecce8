//! From the parser's tree to an expression over a layer's columns.

use sqlparser::ast::{self, BinaryOperator, UnaryOperator};
use strabo_storage::{Error, Result};

use super::{FID, arithmetic};
use crate::expr::{Datum, Expr, Outcomes, Pattern, parse_number};
use crate::names;
use crate::value::{Column, ColumnType, Value};

const MAX_DEPTH: usize = 100;

pub(super) fn bind(tree: &ast::Expr, columns: &[Column]) -> Result<Expr> {
    Binder { columns, depth: 0 }.condition(tree)
}

struct Binder<'a> {
    columns: &'a [Column],
    depth: usize,
}

impl Binder<'_> {
    fn condition(&mut self, tree: &ast::Expr) -> Result<Expr> {
        self.operand(tree, &[ColumnType::Bool], "a condition")
    }

    /// An expression of one of the `kinds`, or of a type that is not known before it is read.
    fn operand(&mut self, tree: &ast::Expr, kinds: &[ColumnType], wanted: &str) -> Result<Expr> {
        let expr = self.expr(tree)?;
        match self.kind(&expr) {
            ColumnType::Null | ColumnType::Mixed => Ok(expr),
            kind if kinds.contains(&kind) => Ok(expr),
            _ => Err(Error::invalid(format_args!("{} is not {wanted}", self.describe(&expr)))),
        }
    }

    fn expr(&mut self, tree: &ast::Expr) -> Result<Expr> {
        if self.depth == MAX_DEPTH {
            return Err(Error::invalid("it is nested too deeply"));
        }
        self.depth += 1;
        let expr = self.translate(tree);
        self.depth -= 1;
        expr
    }

    fn translate(&mut self, tree: &ast::Expr) -> Result<Expr> {
        use ast::Expr as Sql;
        let is = |operand, value: Value| Expr::is(operand, Expr::constant(value));
        let (expr, negated) = match tree {
            Sql::Nested(inner) => (self.expr(inner)?, false),
            Sql::Identifier(name) => (self.column(name)?, false),
            Sql::Value(value) => (Expr::constant(constant(&value.value, "")?), false),
            Sql::TypedString(typed) => (Expr::constant(constant(&typed.value.value, "")?), false),
            Sql::BinaryOp { left, op, right } => (self.binary(left, op, right)?, false),
            Sql::UnaryOp { op: UnaryOperator::Not, expr } => (self.condition(expr)?, true),
            Sql::UnaryOp { op: UnaryOperator::Plus, expr } => (self.number(expr)?, false),
            Sql::UnaryOp { op: UnaryOperator::Minus, expr } => (self.negative(expr)?, false),
            Sql::IsNull(operand) | Sql::IsNotNull(operand) => {
                (is(self.expr(operand)?, Value::Null), matches!(tree, Sql::IsNotNull(_)))
            }
            Sql::IsTrue(operand) | Sql::IsNotTrue(operand) => {
                (is(self.condition(operand)?, true.into()), matches!(tree, Sql::IsNotTrue(_)))
            }
            Sql::IsFalse(operand) | Sql::IsNotFalse(operand) => {
                (is(self.condition(operand)?, false.into()), matches!(tree, Sql::IsNotFalse(_)))
            }
            Sql::IsDistinctFrom(left, right) | Sql::IsNotDistinctFrom(left, right) => {
                (Expr::Is(self.comparable(left, right)?), matches!(tree, Sql::IsDistinctFrom(..)))
            }
            Sql::Between { expr, negated, low, high } => {
                let from = Expr::Compare(Outcomes::AT_LEAST, self.comparable(expr, low)?);
                (
                    Expr::All(vec![
                        from,
                        Expr::Compare(Outcomes::AT_MOST, self.comparable(expr, high)?),
                    ]),
                    *negated,
                )
            }
            Sql::In { expr, target: ast::InTarget::List(list), negated, .. } => {
                (self.among(expr, list)?, *negated)
            }
            Sql::Like { negated, any: false, expr, pattern, escape_char }
            | Sql::ILike { negated, any: false, expr, pattern, escape_char } => {
                let Expr::Constant(Datum::Value(Value::Text(pattern))) = self.expr(pattern)? else {
                    return Err(Error::invalid("LIKE takes a pattern in single quotes"));
                };
                let escape =
                    escape_char.as_ref().and_then(|escape| escape.to_string().chars().nth(1));
                let pattern = Pattern::new(&pattern, escape, matches!(tree, Sql::ILike { .. }));
                let operand = self.expr(expr)?;
                let operand = arithmetic::as_stored(&operand).clone();
                (Expr::Like(Box::new(operand), pattern.into()), *negated)
            }
            _ => return Err(unsupported()),
        };
        Ok(if negated { Expr::Not(Box::new(expr)) } else { expr })
    }

    fn column(&mut self, name: &ast::Ident) -> Result<Expr> {
        if names::same(&name.value, "fid") {
            return Ok(Expr::Column(FID));
        }
        let known = self.columns.iter().map(|column| column.name.as_str());
        let read = |column: usize| match self.columns[column].kind {
            ColumnType::Float | ColumnType::Mixed => arithmetic::nan_as_null(Expr::Column(column)),
            _ => Expr::Column(column),
        };
        names::position(known.clone(), &name.value).map(read).ok_or_else(|| {
            let error = names::unknown("column", &name.value, known.chain(["fid"]));
            if name.quote_style == Some('"') {
                error.context("text takes single quotes")
            } else {
                error
            }
        })
    }

    fn binary(&mut self, left: &ast::Expr, op: &BinaryOperator, right: &ast::Expr) -> Result<Expr> {
        let mut compare = |outcomes| Ok(Expr::Compare(outcomes, self.comparable(left, right)?));
        let operation = match op {
            BinaryOperator::And => return self.chain(left, op, right).map(Expr::All),
            BinaryOperator::Or => return self.chain(left, op, right).map(Expr::Any),
            BinaryOperator::Eq => return compare(Outcomes::EQUAL),
            BinaryOperator::NotEq => return compare(Outcomes::UNEQUAL),
            BinaryOperator::Lt => return compare(Outcomes::LESS),
            BinaryOperator::LtEq => return compare(Outcomes::AT_MOST),
            BinaryOperator::Gt => return compare(Outcomes::GREATER),
            BinaryOperator::GtEq => return compare(Outcomes::AT_LEAST),
            BinaryOperator::Plus => &arithmetic::ADD,
            BinaryOperator::Minus => &arithmetic::SUBTRACT,
            BinaryOperator::Multiply => &arithmetic::MULTIPLY,
            BinaryOperator::Divide => &arithmetic::DIVIDE,
            BinaryOperator::Modulo => &arithmetic::REMAINDER,
            _ => return Err(unsupported()),
        };
        Ok(Expr::Call(operation, vec![self.number(left)?, self.number(right)?]))
    }

    /// The parts of `a AND b AND c`, without recursing once for each.
    fn chain(
        &mut self,
        mut rest: &ast::Expr,
        joint: &BinaryOperator,
        last: &ast::Expr,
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

    fn among(&mut self, operand: &ast::Expr, list: &[ast::Expr]) -> Result<Expr> {
        let (mut ints, mut others) = (Vec::new(), Vec::new());
        let bound = self.simple(operand)?;
        for item in list {
            let item = self.expr(item)?;
            let pair = self.reconcile(bound.clone(), item)?;
            match pair[1] {
                Expr::Constant(Datum::Value(Value::Int(int))) => ints.push(int),
                _ => others.push(Expr::Compare(Outcomes::EQUAL, pair)),
            }
        }
        if ints.is_empty() {
            return Ok(Expr::Any(others));
        }
        ints.sort_unstable();
        let ints = ints.into_iter().map(|int| Datum::Value(int.into()));
        let among = Expr::Among(Box::new(bound), ints.collect());
        Ok(if others.is_empty() { among } else { Expr::Any(vec![among, Expr::Any(others)]) })
    }

    fn number(&mut self, tree: &ast::Expr) -> Result<Expr> {
        self.operand(tree, &[ColumnType::Int, ColumnType::Float], "a number")
    }

    fn negative(&mut self, tree: &ast::Expr) -> Result<Expr> {
        if let ast::Expr::Value(value) = tree
            && matches!(value.value, ast::Value::Number(..))
        {
            return constant(&value.value, "-").map(Expr::constant);
        }
        Ok(Expr::Call(&arithmetic::SUBTRACT, vec![Expr::constant(0), self.number(tree)?]))
    }

    /// An operand that may be repeated. Conditions are refused, as nesting those would double the
    /// expression at each level.
    fn simple(&mut self, tree: &ast::Expr) -> Result<Expr> {
        match self.expr(tree)? {
            expr @ (Expr::Constant(_) | Expr::Column(_) | Expr::Call(..)) => Ok(expr),
            _ => Err(Error::invalid(
                "a condition cannot be compared: join conditions with AND or OR",
            )),
        }
    }

    fn comparable(&mut self, left: &ast::Expr, right: &ast::Expr) -> Result<Box<[Expr; 2]>> {
        let (left, right) = (self.simple(left)?, self.simple(right)?);
        self.reconcile(left, right)
    }

    /// Reads a constant as the other operand's type, and refuses types that never compare.
    fn reconcile(&self, left: Expr, right: Expr) -> Result<Box<[Expr; 2]>> {
        use ColumnType::*;
        let right = coerce(right, self.kind(&left));
        let left = coerce(left, self.kind(&right));
        let kinds = (self.kind(&left), self.kind(&right));
        let hint = match kinds {
            (Null | Mixed, _) | (_, Null | Mixed) | (Int | Float, Int | Float) => None,
            (Date | Timestamp, Date | Timestamp) | (Text | Json, Text | Json) => None,
            (one, other) if one == other => None,
            (Text, Int | Float) | (Int | Float, Text) => {
                Some(": text takes single quotes, numbers none")
            }
            (Date | Timestamp, _) | (_, Date | Timestamp) => Some(": write a date as '2024-03-01'"),
            _ => Some(""),
        };
        match hint {
            None => Ok(Box::new([left, right])),
            Some(hint) => Err(Error::invalid(format_args!(
                "{} cannot be compared with {}{hint}",
                self.describe(&left),
                self.describe(&right)
            ))),
        }
    }

    fn kind(&self, expr: &Expr) -> ColumnType {
        match arithmetic::as_stored(expr) {
            Expr::Constant(Datum::Value(value)) => value.kind(),
            Expr::Column(FID) => ColumnType::Int,
            Expr::Column(index) => self.columns[*index].kind,
            Expr::Call(..) => ColumnType::Float,
            _ => ColumnType::Bool,
        }
    }

    fn describe(&self, expr: &Expr) -> String {
        match arithmetic::as_stored(expr) {
            Expr::Constant(Datum::Value(Value::Text(text))) => format!("the text {text:?}"),
            Expr::Constant(Datum::Value(value)) => format!("the {} {value}", value.kind()),
            Expr::Column(FID) => "the fid".into(),
            Expr::Column(index) => {
                format!("the {} column {:?}", self.kind(expr), self.columns[*index].name)
            }
            Expr::Call(..) => "a calculation".into(),
            _ => "a condition".into(),
        }
    }
}

fn coerce(expr: Expr, kind: ColumnType) -> Expr {
    let Expr::Constant(Datum::Value(value)) = &expr else { return expr };
    let coerced = match (value, kind) {
        (Value::Text(text), ColumnType::Int | ColumnType::Float) => {
            parse_number(text).map(arithmetic::known)
        }
        (Value::Text(text), ColumnType::Date | ColumnType::Timestamp) => Value::parse_time(text),
        (Value::Text(text), ColumnType::Bool) => text.to_lowercase().parse().ok().map(Value::Bool),
        (Value::Int(flag @ (0 | 1)), ColumnType::Bool) => Some(Value::Bool(*flag == 1)),
        _ => None,
    };
    coerced.map_or(expr, Expr::constant)
}

fn constant(value: &ast::Value, sign: &str) -> Result<Value> {
    match value {
        ast::Value::Number(digits, _) => parse_number(&format!("{sign}{digits}"))
            .ok_or_else(|| Error::invalid(format_args!("{digits} is not a number"))),
        ast::Value::SingleQuotedString(text) => Ok(text.as_str().into()),
        ast::Value::Boolean(flag) => Ok(Value::Bool(*flag)),
        ast::Value::Null => Ok(Value::Null),
        _ => Err(unsupported()),
    }
}

fn unsupported() -> Error {
    Error::invalid(
        "a filter may have columns, numbers, text in single quotes, + - * / %, comparisons, AND, \
         OR, NOT, IN, BETWEEN, LIKE, ILIKE and IS NULL; a name with odd characters takes double quotes",
    )
}
