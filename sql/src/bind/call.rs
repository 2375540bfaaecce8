//! Calls of functions: which one is meant, and what its arguments become.

use std::time::{SystemTime, UNIX_EPOCH};

use sqlparser::ast;
use strabo_model::value::Value;
use strabo_model::{Error, Result, names};
use strabo_query::expr::{Datum, Expr, Function, Kind, Outcomes};
use strabo_query::functions;

use super::{Binder, Typed, aggregate, refuse, unsupported, window};
use crate::Type;
use crate::types::reluctance;

/// The functions that the binder makes of others.
const REWRITTEN: [&str; 15] = [
    "coalesce",
    "nullif",
    "greatest",
    "least",
    "now",
    "current_date",
    "current_timestamp",
    "date",
    "geography",
    "geometry",
    "st_srid",
    "st_setsrid",
    "st_transform",
    "st_asgeojson",
    "st_geomfromgeojson",
];

pub(crate) fn function_names() -> impl Iterator<Item = &'static str> + Clone {
    let named = functions::all()
        .map(|function| function.name)
        .filter(|name| name.starts_with(char::is_alphabetic));
    named.chain(REWRITTEN).chain(aggregate::NAMES).chain(window::NAMES).chain([
        "st_point",
        "st_dump",
        "generate_series",
    ])
}

/// Whether it names a part of a time that never has a fraction.
fn is_whole_part(part: &Expr) -> bool {
    const WHOLE: [&str; 10] =
        ["year", "quarter", "month", "week", "day", "doy", "dow", "isodow", "hour", "minute"];
    let Expr::Constant(Datum::Value(Value::Text(part))) = part else { return false };
    WHOLE.iter().any(|whole| whole.eq_ignore_ascii_case(part))
}

/// A call, taken apart.
pub(super) struct Written<'a> {
    /// In lower case.
    pub name: String,
    pub arguments: Vec<&'a ast::Expr>,
    pub has_star: bool,
    pub is_distinct: bool,
    pub order: &'a [ast::OrderByExpr],
    pub within_group: &'a [ast::OrderByExpr],
    pub filter: Option<&'a ast::Expr>,
    pub over: Option<&'a ast::WindowType>,
}

impl Written<'_> {
    /// Refuses what only an aggregate takes.
    pub fn check_plain(&self) -> Result<()> {
        let clauses = [
            (self.has_star, "*"),
            (self.is_distinct, "DISTINCT"),
            (!self.order.is_empty(), "ORDER BY"),
            (!self.within_group.is_empty(), "WITHIN GROUP"),
            (self.filter.is_some(), "FILTER"),
        ];
        match clauses.iter().find(|(is_there, _)| *is_there) {
            Some((_, clause)) => Err(Error::invalid(format_args!(
                "{clause} is for aggregates, and {} is none",
                self.name
            ))),
            None => Ok(()),
        }
    }
}

/// The type of a function's argument at that position.
fn parameter(function: &Function, position: usize) -> Option<Kind> {
    let repeated = function.parameters.last().filter(|_| function.is_variadic);
    function.parameters.get(position).or(repeated).copied()
}

/// How badly `function` fits, if it does at all.
fn misfit(function: &Function, arguments: &[Typed]) -> Option<u32> {
    let is_operator = !function.name.starts_with(char::is_alphabetic);
    let has_lengths = function.parameters.contains(&Kind::Float);
    let each = arguments.iter().enumerate().map(|(position, argument)| {
        match (argument.ty.kind, parameter(function, position)?) {
            // A literal beside an operator is most likely of the other operand's type.
            (Kind::Unknown, kind)
                if is_operator && arguments.iter().any(|other| other.ty.kind == kind) =>
            {
                Some(1)
            }
            // Its numbers would be degrees where metres are expected.
            (Kind::Geography, Kind::Geometry) if has_lengths => None,
            (from, to) => reluctance(from, to),
        }
    });
    each.sum::<Option<u32>>()
        .filter(|_| arguments.len() + function.optional >= function.parameters.len())
}

fn signature(name: &str, types: impl Iterator<Item = Type>) -> String {
    let types: Vec<_> =
        types.map(|ty| if ty.kind == Kind::Mixed { "any" } else { ty.name() }).collect();
    match &types[..] {
        [left, right] if !name.starts_with(char::is_alphabetic) => format!("{left} {name} {right}"),
        _ => format!("{name}({})", types.join(", ")),
    }
}

/// The one of `candidates` that fits best.
pub(super) fn choose<'f>(
    name: &str,
    candidates: impl Iterator<Item = &'f Function> + Clone,
    arguments: &[Typed],
) -> Result<&'f Function> {
    let fitting =
        candidates.clone().filter_map(|function| Some((misfit(function, arguments)?, function)));
    if let Some((_, best)) = fitting.min_by_key(|(misfit, _)| *misfit) {
        return Ok(best);
    }
    let known: Vec<_> = candidates
        .take(4)
        .map(|function| signature(name, function.parameters.iter().map(|&kind| kind.into())))
        .collect();
    if known.is_empty() {
        return Err(names::unknown(
            "function",
            name,
            function_names().collect::<std::collections::BTreeSet<_>>().into_iter(),
        ));
    }
    let given = signature(name, arguments.iter().map(|argument| argument.ty));
    Err(Error::invalid(format_args!(
        "there is no {given}; there is {}, and :: casts",
        known.join(", ")
    )))
}

impl<'a> Binder<'a> {
    pub(super) fn written(&mut self, call: &'a ast::Function) -> Result<Written<'a>> {
        let ast::Function {
            name,
            uses_odbc_syntax,
            parameters,
            args,
            within_group,
            filter,
            null_treatment,
            over,
        } = call;
        refuse([
            (*uses_odbc_syntax, "ODBC's {fn …}"),
            (*parameters != ast::FunctionArguments::None, "a second list of arguments"),
            (null_treatment.is_some(), "IGNORE NULLS or RESPECT NULLS"),
        ])?;
        let mut written = Written {
            name: self.simple_name(name)?.value.to_lowercase(),
            arguments: Vec::new(),
            has_star: false,
            is_distinct: false,
            order: &[],
            within_group,
            filter: filter.as_deref(),
            over: over.as_ref(),
        };
        let ast::FunctionArgumentList { duplicate_treatment, args, clauses } = match args {
            ast::FunctionArguments::None => return Ok(written),
            ast::FunctionArguments::Subquery(_) => {
                return Err(unsupported(format_args!("{} of a subquery", written.name)));
            }
            ast::FunctionArguments::List(list) => list,
        };
        written.is_distinct = *duplicate_treatment == Some(ast::DuplicateTreatment::Distinct);
        for argument in args {
            match argument {
                ast::FunctionArg::Unnamed(ast::FunctionArgExpr::Expr(expr)) => {
                    written.arguments.push(expr)
                }
                ast::FunctionArg::Unnamed(ast::FunctionArgExpr::Wildcard) if args.len() == 1 => {
                    written.has_star = true
                }
                other => {
                    return Err(unsupported(format_args!(
                        "the argument {}",
                        super::excerpt(other, 4)
                    )));
                }
            }
        }
        for clause in clauses {
            match clause {
                ast::FunctionArgumentClause::OrderBy(order) => written.order = order,
                other => {
                    return Err(unsupported(format_args!(
                        "{} among arguments",
                        super::excerpt(other, 2)
                    )));
                }
            }
        }
        Ok(written)
    }

    pub(super) fn function(&mut self, call: &'a ast::Function) -> Result<Typed> {
        let written = self.written(call)?;
        if aggregate::is_aggregate(&written) {
            return self.aggregate(&written);
        }
        written.check_plain()?;
        if written.over.is_some() || window::NAMES.contains(&&*written.name) {
            return self.window_function(&written);
        }
        if matches!(&*written.name, "generate_series" | "st_dump") {
            return self.only_field_of_rows(&written);
        }
        let is_conditional = usize::from(written.name == "coalesce");
        self.conditional += is_conditional;
        let arguments = self.exprs(written.arguments)?;
        self.conditional -= is_conditional;
        self.named_call(&written.name, arguments)
    }

    fn named_call(&mut self, name: &str, mut arguments: Vec<Typed>) -> Result<Typed> {
        match (name, arguments.len()) {
            ("coalesce" | "ifnull", 1..) => {
                let (choices, ty) = self.unify(arguments, name)?;
                Ok(Typed::new(self.folded(Expr::Coalesce(choices))?, ty))
            }
            ("greatest" | "least", 1..) => {
                let (values, ty) = self.unify(arguments, name)?;
                refuse([(ty.is_spatial(), "the greatest or least of geometries")])?;
                let function =
                    if name == "least" { &functions::LEAST } else { &functions::GREATEST };
                Ok(Typed::new(self.folded(Expr::Call(function, values))?, ty))
            }
            ("nullif", 2) => {
                let value = self.copy(&arguments[0])?;
                let are_equal =
                    self.compare(Outcomes::EQUAL, [arguments.remove(0), arguments.remove(0)])?;
                Ok(Typed::new(
                    self.folded(Expr::Case(vec![are_equal, Expr::NULL, value.expr]))?,
                    value.ty,
                ))
            }
            ("now" | "current_timestamp" | "localtimestamp" | "current_date", 0) => {
                let micros = *self.now.get_or_insert_with(|| {
                    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_micros()
                        as i64
                });
                self.is_reusable = false;
                let now =
                    Value::Timestamp { micros, offset: (name != "localtimestamp").then_some(0) };
                let kind = if name == "current_date" { Kind::Date } else { Kind::Timestamp };
                self.cast(Typed::new(Expr::constant(now), Kind::Timestamp), kind)
            }
            ("date", 1) => self.cast(arguments.remove(0), Kind::Date),
            ("geometry", 1) => self.cast(arguments.remove(0), Kind::Geometry),
            ("geography" | "st_geogfromtext" | "st_geographyfromtext" | "st_geogfromwkb", 1) => {
                self.cast(arguments.remove(0), Kind::Geography)
            }
            _ if let Some(value) = self.call_about_systems(name, &arguments)? => Ok(value),
            _ if let Some(function) = self.host.function(name)? => {
                let shape = Function::new(
                    function.body.name,
                    function.parameters,
                    function.result.kind,
                    |_| Ok(Default::default()),
                )
                .optional(function.optional);
                choose(name, [&shape].into_iter(), &arguments)?;
                let (operands, _) = self.operands(&shape, arguments)?;
                Ok(Typed::new(
                    self.folded(Expr::Foreign(function.body, operands))?,
                    function.result,
                ))
            }
            _ if REWRITTEN.contains(&name) => Err(Error::invalid(format_args!(
                "{name} does not take {} arguments",
                arguments.len()
            ))),
            _ => self.call(name, arguments),
        }
    }

    /// A call of the built-in function of that name that fits the arguments best.
    pub(super) fn call(&mut self, name: &str, mut arguments: Vec<Typed>) -> Result<Typed> {
        let usual = functions::usual_name(name);
        let is_decimal = |its: &Typed| its.ty.is_decimal && its.ty.kind == Kind::Int;
        if let Some(sum) = arguments.iter_mut().find(|its| usual == "/" && is_decimal(its)) {
            sum.ty = Kind::Numeric.into();
        }
        let has_decimal = arguments.iter().any(is_decimal);
        let function =
            choose(name, functions::all().filter(|function| function.name == usual), &arguments)?;
        let is_whole = usual == "date_part" && is_whole_part(&arguments[0].expr);
        let (mut operands, ty) = self.operands(function, arguments)?;
        if function.parameters.contains(&Kind::Geography) {
            operands.extend(self.ellipsoid(ty.system)?.map(Expr::constant));
        } else if name != "<->" {
            self.warn_of_degrees(function, ty.system);
        }
        let mut ty = if ty.is_spatial() { ty } else { ty.kind.into() };
        ty.is_decimal = has_decimal && ["+", "-", "*", "abs"].contains(&usual);
        let function = functions::as_decimal(function)
            .filter(|_| ty.kind == Kind::Numeric)
            .unwrap_or(function);
        let value = Typed::new(self.folded(Expr::Call(function, operands))?, ty);
        if !is_whole {
            return Ok(value);
        }
        let whole = self.cast(value, Kind::Int)?;
        Ok(Typed::new(whole.expr, Type { is_decimal: true, ..whole.ty }))
    }

    /// The arguments in the function's types, and its result's type with the arguments' system.
    pub(super) fn operands(
        &mut self,
        function: &Function,
        arguments: Vec<Typed>,
    ) -> Result<(Vec<Expr>, Type)> {
        let has = |kind: Kind| arguments.iter().any(|argument| argument.ty.kind == kind);
        let kind = match function.result {
            Kind::Numeric if !function.parameters.contains(&Kind::Float) => Kind::Numeric,
            Kind::Numeric if has(Kind::Float) || !has(Kind::Numeric) => Kind::Float,
            Kind::Geometry if has(Kind::Geography) => Kind::Geography,
            kind => kind,
        };
        let mut system = None;
        let mut operands = Vec::new();
        for (position, argument) in arguments.into_iter().enumerate() {
            let argument =
                match (argument.ty.kind, parameter(function, position).unwrap_or(Kind::Mixed)) {
                    // Every function reads an integer as the float that it is.
                    (Kind::Int, Kind::Float | Kind::Numeric) => argument,
                    (_, kind) => self.cast(argument, kind)?,
                };
            system = self.common_system(system, argument.ty.system)?;
            operands.push(argument.expr);
        }
        Ok((operands, Type::new(kind, system)))
    }
}
