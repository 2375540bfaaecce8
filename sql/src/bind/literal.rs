//! Constants, parameters, and the names of types.

use sqlparser::ast;
use strabo_model::columns::Cell;
use strabo_model::value::Value;
use strabo_model::{Error, Result};
use strabo_query::expr::{Expr, Kind, parse_number};
use strabo_query::functions::WITHIN_BITS;

use super::{Binder, Typed, excerpt, refuse, unsupported};
use crate::Type;
use crate::parse::parameter_number;

/// A type as it is written.
pub(super) struct Declared {
    pub ty: Type,
    pub limit: Option<Limit>,
}

/// What a written type asks beyond ours.
#[derive(Clone, Copy)]
pub(super) enum Limit {
    Bits(i64),
    Characters(i64),
    Decimals(i64),
}

impl<'a> Binder<'a> {
    pub(super) fn literal(&mut self, value: &ast::Value, sign: &str) -> Result<Typed> {
        use ast::Value::*;
        let text = |text: &str| Typed::new(Expr::constant(text), Kind::Unknown);
        Ok(match value {
            Null => Typed::new(Expr::NULL, Kind::Unknown),
            Boolean(flag) => Typed::new(Expr::constant(*flag), Kind::Bool),
            Number(digits, false) => {
                match parse_number(&format!("{sign}{}", digits.replace('_', ""))) {
                    Some(int @ Value::Int(_)) => Typed::new(Expr::constant(int), Kind::Int),
                    Some(Value::Float(float)) if float.is_finite() => {
                        Typed::new(Expr::constant(float), Kind::Numeric)
                    }
                    _ => {
                        return Err(Error::invalid(format_args!(
                            "{digits:.40} is not a number that fits"
                        )));
                    }
                }
            }
            SingleQuotedString(its) | EscapedStringLiteral(its) | UnicodeStringLiteral(its) => {
                text(its)
            }
            DollarQuotedString(its) => text(&its.value),
            Placeholder(name) => {
                let slot =
                    parameter_number(name).ok_or_else(|| unsupported("a named parameter"))? - 1;
                let kind =
                    match self.arguments.get(slot).map_or(Cell::Null, |argument| argument.cell()) {
                        Cell::Null | Cell::Text(_) => Kind::Unknown,
                        Cell::Shape(_) => Kind::Geometry,
                        Cell::Interval(..) => Kind::Interval,
                        Cell::Blob(_) => Kind::Blob,
                        other => Type::from(other.to_value().kind()).kind,
                    };
                Typed::new(Expr::Parameter(slot), kind)
            }
            other => return Err(unsupported(format_args!("the literal {}", excerpt(other, 1)))),
        })
    }

    pub(super) fn interval(&mut self, interval: &'a ast::Interval) -> Result<Typed> {
        let ast::Interval {
            value,
            leading_field,
            leading_precision,
            last_field,
            fractional_seconds_precision,
        } = interval;
        refuse([
            (last_field.is_some(), "INTERVAL with TO"),
            (
                leading_precision.is_some() || fractional_seconds_precision.is_some(),
                "the precision of an interval",
            ),
        ])?;
        let mut value = self.expr(value)?;
        if let Some(unit) = leading_field {
            value = self.call(
                "||",
                vec![value, Typed::new(Expr::constant(format!(" {unit}")), Kind::Text)],
            )?;
        }
        self.cast(value, Kind::Interval)
    }

    pub(super) fn declared(&mut self, data_type: &ast::DataType) -> Result<Declared> {
        let written = data_type.to_string().to_lowercase();
        let (name, modifiers) =
            written.strip_suffix(')').and_then(|its| its.split_once('(')).unwrap_or((&written, ""));
        let modifiers: Vec<&str> =
            modifiers.split(',').map(str::trim).filter(|its| !its.is_empty()).collect();
        let number = |index: usize| modifiers.get(index).and_then(|its| its.parse::<i64>().ok());
        let (kind, limit) = match (name, modifiers.len()) {
            ("bool" | "boolean", 0) => (Kind::Bool, None),
            ("bigint" | "int8", 0) => (Kind::Int, None),
            ("int" | "integer" | "int4", 0) => (Kind::Int, Some(Limit::Bits(32))),
            ("smallint" | "int2", 0) => (Kind::Int, Some(Limit::Bits(16))),
            ("float" | "float8" | "float4" | "real" | "double" | "double precision", 0) => {
                (Kind::Float, None)
            }
            ("numeric" | "decimal", 0) => (Kind::Numeric, None),
            ("numeric" | "decimal", _) => {
                (Kind::Numeric, Some(Limit::Decimals(number(1).unwrap_or(0))))
            }
            ("text" | "varchar" | "character varying" | "string", _) => {
                (Kind::Text, number(0).map(Limit::Characters))
            }
            ("date", 0) => (Kind::Date, None),
            (
                "timestamp"
                | "timestamptz"
                | "timestamp with time zone"
                | "timestamp without time zone"
                | "datetime",
                0,
            ) => (Kind::Timestamp, None),
            ("interval", 0) => (Kind::Interval, None),
            ("json" | "jsonb", 0) => (Kind::Json, None),
            ("bytea" | "blob", 0) => (Kind::Blob, None),
            ("geometry", ..=2) => (Kind::Geometry, None),
            ("geography", ..=2) => (Kind::Geography, None),
            _ => return Err(unsupported(format_args!("the type {written:.60}"))),
        };
        let mut ty = Type::from(kind);
        if ty.is_spatial() {
            ty.system = number(1).map(|srid| self.system_of_srid(srid)).transpose()?.flatten();
            if let Some(shape) = modifiers.first().filter(|shape| **shape != "geometry") {
                self.warn(format!(
                    "a geometry may be of any type here, so {shape} is not enforced"
                ));
            }
        }
        Ok(Declared { ty, limit })
    }

    pub(super) fn cast_as_written(
        &mut self,
        value: Typed,
        data_type: &ast::DataType,
    ) -> Result<Typed> {
        let Declared { ty, limit } = self.declared(data_type)?;
        let mut value = self.cast(value, ty.kind)?;
        value.ty.system = self.common_system(value.ty.system, ty.system)?;
        let int = |int: i64| Typed::new(Expr::constant(int), Kind::Int);
        match limit {
            None => Ok(value),
            Some(Limit::Bits(bits)) => Ok(Typed::new(
                self.folded(Expr::Call(&WITHIN_BITS, vec![value.expr, int(bits).expr]))?,
                ty,
            )),
            Some(Limit::Characters(count)) => self.call("left", vec![value, int(count)]),
            Some(Limit::Decimals(count)) => self.call("round", vec![value, int(count)]),
        }
    }
}
