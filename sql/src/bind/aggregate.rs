//! Calls of aggregates, in a group or over a window.

use strabo_model::{Error, Result};
use strabo_query::expr::{Expr, Function, Kind};
use strabo_query::functions::LISTS;
use strabo_query::relational::Accumulator;

use super::call::{Written, choose};
use super::convert::{ascending, key_of};
use super::{Binder, Typed, refuse};
use crate::Type;
use crate::logical::{AggregateCall, WindowCall, columns_of};

pub(super) const NAMES: [&str; 26] = [
    "count",
    "sum",
    "avg",
    "min",
    "max",
    "any_value",
    "bool_and",
    "bool_or",
    "every",
    "string_agg",
    "stddev",
    "stddev_samp",
    "stddev_pop",
    "variance",
    "var_samp",
    "var_pop",
    "percentile_cont",
    "percentile_disc",
    "median",
    "st_extent",
    "st_envelope_agg",
    "st_union_agg",
    "st_union_aggr",
    "st_collect_agg",
    "st_makeline_agg",
    "st_memunion",
];

pub(super) fn is_aggregate(call: &Written) -> bool {
    NAMES.contains(&&*call.name)
        || call.arguments.len() == 1
            && ["st_union", "st_collect", "st_makeline"].contains(&&*call.name)
}

/// The list's function of that name, whatever its spelling.
fn lists_called(name: &str) -> impl Iterator<Item = &'static Function> + Clone {
    let name = match name {
        "median" => "percentile_cont",
        "st_memunion" => "st_union",
        "string_agg" => name,
        _ => name.trim_end_matches("_aggr").trim_end_matches("_agg"),
    };
    LISTS.iter().filter(move |function| function.name == name)
}

impl<'a> Binder<'a> {
    pub(super) fn aggregate(&mut self, written: &Written<'a>) -> Result<Typed> {
        let name = &*written.name;
        let (mut arguments, clauses) = self.aggregated(written)?;
        let distinct = match &arguments[..] {
            [first, others @ ..]
                if written.is_distinct
                    && others.iter().all(|other| matches!(other.expr, Expr::Constant(_))) =>
            {
                Some(key_of(first))
            }
            _ => None,
        };
        refuse([(written.is_distinct && distinct.is_none(), "DISTINCT of several values")])?;
        let label = match &arguments[..] {
            [Typed { expr: Expr::Column(id), .. }, ..] => {
                format!("{name}({})", self.definitions.columns[*id].0)
            }
            [] => format!("{name}(*)"),
            _ => format!("{name}(…)"),
        };
        let gather = |this: &mut Self, accumulator, arguments, ty: Type| {
            let call = AggregateCall { accumulator, arguments, ..clauses.clone() };
            this.register(written, &label, call, distinct.clone(), ty)
        };
        if lists_called(name).next().is_some() {
            let function = choose(name, lists_called(name), &arguments)?;
            let first = arguments[0].ty;
            let (operands, ty) = self.operands(function, arguments)?;
            return gather(
                self,
                Accumulator::List(function),
                operands,
                if ty.kind == Kind::Mixed { first } else { ty },
            );
        }
        if name == "count" && written.has_star {
            return gather(self, Accumulator::Count, Vec::new(), Kind::Int.into());
        }
        let (Some(value), None) = (arguments.pop(), arguments.pop()) else {
            return Err(Error::invalid(format_args!("{name} takes one argument")));
        };
        if matches!(name, "st_extent" | "st_envelope_agg") {
            let edges = [
                ("st_xmin", Accumulator::Min),
                ("st_ymin", Accumulator::Min),
                ("st_xmax", Accumulator::Max),
                ("st_ymax", Accumulator::Max),
            ];
            let edges = edges.into_iter().map(|(edge, accumulator)| {
                let edge = self.call(edge, vec![value.clone()])?;
                gather(self, accumulator, vec![edge.expr], edge.ty)
            });
            let edges = edges.collect::<Result<_>>()?;
            let extent = self.call("st_makeenvelope", edges)?;
            return Ok(Typed::new(extent.expr, Type { system: value.ty.system, ..extent.ty }));
        }
        let (accumulator, value, ty) = self.accumulator(name, value)?;
        let mut gathered = gather(self, accumulator, vec![value], ty)?;
        gathered.ty.is_decimal |= name == "sum" && ty.kind == Kind::Int;
        if name.starts_with("stddev") { self.call("sqrt", vec![gathered]) } else { Ok(gathered) }
    }

    /// The arguments, and a call with the filter and the order.
    fn aggregated(&mut self, written: &Written<'a>) -> Result<(Vec<Typed>, AggregateCall)> {
        let name = &*written.name;
        let scope = self.scope();
        let barred =
            if written.over.is_some() { scope.bars_windows } else { scope.bars_aggregates };
        if let Some(place) = barred {
            return Err(Error::invalid(format_args!("{name} cannot be used in {place}")));
        }
        let bars = (scope.bars_aggregates, scope.bars_windows);
        scope.bars_windows = Some("an aggregate");
        scope.bars_aggregates =
            if written.over.is_some() { bars.0 } else { Some("another aggregate") };
        let mut arguments = self.exprs(written.arguments.iter().copied())?;
        let mut call = AggregateCall::new(Accumulator::Count, Vec::new());
        call.filter = written.filter.map(|filter| self.condition(filter)).transpose()?;
        call.order = self.order_keys(written.order)?;
        match (name, written.within_group) {
            ("percentile_cont" | "percentile_disc", [by]) => {
                arguments.insert(0, self.expr(&by.expr)?);
                call.order = vec![self.order_key(&arguments[0], by)?];
            }
            ("percentile_cont" | "percentile_disc", _) => {
                return Err(Error::invalid(format_args!(
                    "write {name}(fraction) WITHIN GROUP (ORDER BY value)"
                )));
            }
            ("median", []) if arguments.len() == 1 => {
                call.order = vec![ascending(&arguments[0])];
                arguments.push(Typed::new(Expr::constant(0.5), Kind::Float));
            }
            (_, within_group) => {
                refuse([(!within_group.is_empty(), "WITHIN GROUP for this aggregate")])?
            }
        }
        let scope = self.scope();
        (scope.bars_aggregates, scope.bars_windows) = bars;
        Ok((arguments, call))
    }

    /// What gathers the values, their expression, and the result's type.
    fn accumulator(&mut self, name: &str, value: Typed) -> Result<(Accumulator, Expr, Type)> {
        use Kind::*;
        let of_sample = !name.ends_with("_pop");
        let (accumulator, argument, result) = match (name, value.ty.kind) {
            ("count", kind) => (Accumulator::Count, kind, Int),
            ("any_value", kind) => (Accumulator::First, kind, kind),
            ("min" | "max", Geometry | Geography) => {
                return Err(Error::invalid("geometries have no order: any_value picks one"));
            }
            ("min", kind) => (Accumulator::Min, kind, kind),
            ("max", kind) => (Accumulator::Max, kind, kind),
            ("bool_and" | "every", Bool | Unknown | Mixed) => (Accumulator::Min, Bool, Bool),
            ("bool_or", Bool | Unknown | Mixed) => (Accumulator::Max, Bool, Bool),
            ("sum", kind @ (Int | Numeric | Float | Interval)) => (Accumulator::Sum, kind, kind),
            ("sum", Unknown | Mixed) => (Accumulator::Sum, Float, Float),
            ("avg", Int) => (Accumulator::Average, Int, Numeric),
            ("avg", kind @ (Numeric | Float | Interval)) => (Accumulator::Average, kind, kind),
            ("avg", Unknown | Mixed) => (Accumulator::Average, Float, Float),
            (_, kind @ (Int | Numeric | Float | Unknown | Mixed))
                if name.starts_with("stddev") || name.starts_with("var") =>
            {
                (
                    Accumulator::Variance { of_sample },
                    Float,
                    if matches!(kind, Int | Numeric) { Numeric } else { Float },
                )
            }
            _ => {
                return Err(Error::invalid(format_args!(
                    "{name} does not take {}: cast it with ::",
                    value.ty.name()
                )));
            }
        };
        let ty = Type::new(result, value.ty.system.filter(|_| result == value.ty.kind));
        Ok((accumulator, self.cast(value, argument)?.expr, ty))
    }

    /// The column that will have the call's value.
    fn register(
        &mut self,
        written: &Written<'a>,
        label: &str,
        call: AggregateCall,
        distinct: Option<Expr>,
        ty: Type,
    ) -> Result<Typed> {
        if let Some(over) = written.over {
            refuse([(distinct.is_some(), "DISTINCT over a window")])?;
            return self.add_window(label, over, ty, |frame| WindowCall::Aggregate(call, frame));
        }
        let used = columns_of(call.exprs());
        let is_of = |scope: &super::Scope| {
            !columns_of(scope.fields.iter().map(|field| &field.value.expr)).is_disjoint(&used)
        };
        let mut scopes = self.scopes.iter().rev();
        refuse([(
            !scopes.next().is_some_and(is_of) && scopes.any(is_of),
            "an aggregate of an outer query's columns alone",
        )])?;
        let is_volatile = call.exprs().iter().any(|expr| expr.is_volatile());
        let known = self.scope().aggregates.iter().find(|(_, its, its_distinct)| {
            *its == call && *its_distinct == distinct && !is_volatile
        });
        let id = match known {
            Some(&(id, ..)) => id,
            None => {
                let id = self.add_column(label, ty);
                self.scope().aggregates.push((id, call, distinct));
                id
            }
        };
        Ok(Typed::new(Expr::Column(id), ty))
    }
}
