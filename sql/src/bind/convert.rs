//! Making values of one type those of another, and comparing them.

use strabo_model::{Error, Result};
use strabo_query::expr::{Datum, Evaluator, Expr, Kind, NoRow, Outcomes};
use strabo_query::functions::{FINGERPRINT, conversion};

use super::{Binder, Typed};
use crate::Type;
use crate::logical::OrderKey;
use crate::types::common;

/// What is equal just where the values are. Geometry goes by its fingerprint.
pub(super) fn key_of(value: &Typed) -> Expr {
    if value.ty.is_spatial() {
        Expr::Call(&FINGERPRINT, vec![value.expr.clone()])
    } else {
        value.expr.clone()
    }
}

pub(super) fn ascending(value: &Typed) -> OrderKey {
    OrderKey { is_mixed: value.ty.kind == Kind::Mixed, ..OrderKey::ascending(key_of(value)) }
}

impl Binder<'_> {
    /// `expr`, or its value if that is known already.
    pub(super) fn folded(&self, expr: Expr) -> Result<Expr> {
        if !expr.is_foldable() {
            return Ok(expr);
        }
        match Evaluator::default().value(&expr, &NoRow).map(Datum::from) {
            Ok(value) => Ok(Expr::Constant(value)),
            Err(_) if self.conditional > 0 => Ok(expr),
            Err(error) => Err(error),
        }
    }

    /// The value of an expression that the plan depends on.
    pub(super) fn known(&mut self, value: &Typed, what: &str) -> Result<Datum> {
        let is_argument =
            |part: &Expr| matches!(part, Expr::Parameter(slot) if *slot < self.arguments.len());
        let varies = value.expr.has(&mut |part| {
            matches!(part, Expr::Column(_) | Expr::Parameter(_)) && !is_argument(part)
        });
        match value.expr.with_parameters(self.arguments, &mut Evaluator::default()) {
            Expr::Constant(constant) if !varies => {
                self.is_reusable &= matches!(value.expr, Expr::Constant(_));
                Ok(constant)
            }
            _ => Err(Error::invalid(format_args!("{what} must be a constant or a parameter"))),
        }
    }

    /// As CAST does it.
    pub(super) fn cast(&mut self, value: Typed, to: Kind) -> Result<Typed> {
        use Kind::*;
        let from = value.ty.kind;
        let ty = Type::new(to, value.ty.system.filter(|_| matches!(to, Geometry | Geography)));
        if to == Geography {
            self.ellipsoid(ty.system)?;
        }
        let is_same = matches!(
            (from, to),
            (_, Mixed)
                | (Unknown, Text)
                | (Float | Numeric, Float | Numeric)
                | (Geometry | Geography, Geometry | Geography)
        );
        if from == to || is_same || value.expr == Expr::NULL {
            return Ok(Typed { ty, ..value });
        }
        let refusal =
            || Error::invalid(format_args!("{} cannot be cast to {}", value.ty.name(), ty.name()));
        let function = conversion(from, to).ok_or_else(refusal)?;
        let system = if ty.is_spatial() { self.system_in_text(&value)? } else { None };
        Ok(Typed {
            expr: self.folded(Expr::Call(function, vec![value.expr]))?,
            ty: Type { system, ..ty },
        })
    }

    /// A value of that type, or of one that becomes it unasked.
    pub(super) fn expect(&mut self, value: Typed, kind: Kind, what: &str) -> Result<Expr> {
        let fits = value.ty.kind == kind || matches!(value.ty.kind, Kind::Unknown | Kind::Mixed);
        if !fits && !matches!((value.ty.kind, kind), (Kind::Numeric | Kind::Float, Kind::Int)) {
            let (wanted, found) = (Type::from(kind).name(), value.ty.name());
            return Err(Error::invalid(format_args!("{what} must be {wanted}, and is {found}")));
        }
        self.cast(value, kind).map(|value| value.expr)
    }

    /// The type that holds all of `types`.
    pub(super) fn common_type(
        &mut self,
        types: impl IntoIterator<Item = Type>,
        what: &str,
    ) -> Result<Type> {
        let mut all = Type::from(Kind::Unknown);
        for next in types {
            let mismatch = || {
                let hint = if [all.kind, next.kind].contains(&Kind::Text) {
                    ": text takes single quotes, or cast one with ::"
                } else {
                    ""
                };
                Error::invalid(format_args!(
                    "{what} cannot match {} with {}{hint}",
                    all.name(),
                    next.name()
                ))
            };
            all = Type {
                kind: common(all.kind, next.kind).ok_or_else(mismatch)?,
                system: self.common_system(all.system, next.system)?,
                is_decimal: all.is_decimal || next.is_decimal,
            };
        }
        Ok(all)
    }

    /// All in one type.
    pub(super) fn unify(&mut self, values: Vec<Typed>, what: &str) -> Result<(Vec<Expr>, Type)> {
        let ty = self.common_type(values.iter().map(|value| value.ty), what)?;
        let exprs = values.into_iter().map(|value| Ok(self.cast(value, ty.kind)?.expr));
        Ok((exprs.collect::<Result<_>>()?, ty))
    }

    /// Both as they are compared. Numbers stay as they are, which compares them exactly.
    pub(super) fn comparable(&mut self, both: [Typed; 2]) -> Result<[Expr; 2]> {
        let ty = self.common_type(both.each_ref().map(|value| value.ty), "a comparison")?;
        let [left, right] = both.map(|value| {
            let value =
                if value.ty.kind == Kind::Unknown { self.cast(value, ty.kind)? } else { value };
            self.folded(key_of(&value))
        });
        Ok([left?, right?])
    }

    pub(super) fn compare(&mut self, outcomes: Outcomes, both: [Typed; 2]) -> Result<Expr> {
        if outcomes.less != outcomes.greater && both.iter().any(|value| value.ty.is_spatial()) {
            return Err(Error::invalid(
                "geometries have no order: compare ST_Area, ST_X or the like",
            ));
        }
        let [left, right] = self.comparable(both)?;
        self.folded(left.compared(outcomes, right))
    }
}
