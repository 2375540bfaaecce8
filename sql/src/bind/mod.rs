//! From sqlparser's tree to logical nodes: names are looked up, and types are settled.
//!
//! sqlparser's structs are taken apart without `..`, so that no clause can be ignored: what a new
//! version adds does not compile until it is handled or refused.

mod aggregate;
mod call;
mod condition;
mod convert;
mod define;
mod edit;
mod expr;
mod from;
mod grouping;
mod literal;
mod query;
mod scope;
mod select;
mod set;
mod subquery;
mod systems;
mod table;
mod window;

use std::fmt::Display;

use sqlparser::ast;
use sqlparser::tokenizer::Location;
use strabo_model::{Error, ErrorKind, Result};
use strabo_query::expr::{Datum, Expr};
use strabo_query::functions::TO_WKB;

use self::query::CommonTable;
use self::scope::{Relation, Scope};
use crate::logical::{ColumnId, Definitions, Node, Subquery};
use crate::parse::pointed;
use crate::{Action, Host, Query, Rules, Statement, Type};

pub(crate) use call::function_names;

/// The most levels of expressions and subqueries, and of operators in a plan.
const MAX_DEPTH: usize = 200;
/// The most tables in a statement, counting each use of one and each subquery.
const MAX_TABLES: usize = 1000;
/// The most that a statement may grow by, in parts, where some are written out more than once.
const MAX_COPIED: usize = 200_000;

/// An expression and its type.
#[derive(Clone, Debug)]
struct Typed {
    expr: Expr,
    ty: Type,
}

impl Typed {
    fn new(expr: Expr, ty: impl Into<Type>) -> Self {
        Self { expr, ty: ty.into() }
    }
}

struct Binder<'a> {
    host: &'a mut dyn Host,
    arguments: &'a [Datum],
    rules: Rules,
    definitions: Definitions,
    /// The SELECTs that are being bound, the innermost last.
    scopes: Vec<Scope<'a>>,
    common_tables: Vec<CommonTable<'a>>,
    /// How often each of the shared ones is used.
    uses_of_shared: Vec<usize>,
    warnings: Vec<String>,
    is_reusable: bool,
    /// The columns that are the fids of scans.
    fids: Vec<ColumnId>,
    /// The time, once the statement has asked for it.
    now: Option<i64>,
    /// Where the mistake is that is being reported.
    mistake: Option<Location>,
    depth: usize,
    tables: usize,
    copied: usize,
    /// Within so many CASEs and the like, whose parts may never be reached.
    conditional: usize,
}

pub(crate) fn statement(
    statement: &Statement,
    host: &mut dyn Host,
    arguments: &[Datum],
    rules: Rules,
) -> Result<(Action, Vec<String>)> {
    if arguments.len() != statement.parameters {
        let (wanted, given) = (statement.parameters, arguments.len());
        return Err(Error::invalid(format_args!(
            "the SQL takes {wanted} parameters, and is given {given}"
        )));
    }
    let mut binder = Binder {
        host,
        arguments,
        rules,
        definitions: Definitions {
            parameters: vec![None; arguments.len()],
            ..Definitions::default()
        },
        scopes: Vec::new(),
        common_tables: Vec::new(),
        uses_of_shared: Vec::new(),
        warnings: Vec::new(),
        is_reusable: true,
        fids: Vec::new(),
        now: None,
        mistake: None,
        depth: 0,
        tables: 0,
        copied: 0,
        conditional: 0,
    };
    let action = binder.statement(&statement.tree).map_err(|error| match error.kind() {
        ErrorKind::InvalidInput | ErrorKind::NotFound | ErrorKind::Limit => {
            pointed(error, &statement.source, binder.mistake.unwrap_or(statement.start))
        }
        _ => error,
    })?;
    Ok((action, binder.warnings))
}

fn unsupported(what: impl Display) -> Error {
    Error::invalid(format_args!("{what} is not supported"))
}

/// Refuses the first of these clauses that is there.
fn refuse<const N: usize>(clauses: [(bool, &str); N]) -> Result<()> {
    clauses
        .iter()
        .find(|(is_there, _)| *is_there)
        .map_or(Ok(()), |(_, name)| Err(unsupported(name)))
}

/// The first words of something that is refused.
fn excerpt(tree: &impl Display, words: usize) -> String {
    let text = tree.to_string();
    format!("{:.60}", text.split_whitespace().take(words).collect::<Vec<_>>().join(" "))
}

fn too_large(what: impl Display) -> Error {
    Error::new(ErrorKind::Limit, format_args!("the statement is too large: {what}"))
}

impl<'a> Binder<'a> {
    /// Runs `work`, and blames `place` for a mistake that nothing within it is blamed for.
    fn at<T>(
        &mut self,
        place: impl Into<Option<Location>>,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        self.depth += 1;
        let outcome = match self.depth {
            ..=MAX_DEPTH => work(self),
            _ => Err(too_large(format_args!("it is nested more than {MAX_DEPTH} deep"))),
        };
        self.depth -= 1;
        if outcome.is_err() {
            self.mistake = self.mistake.or(place.into().filter(|place| place.line > 0));
        }
        outcome
    }

    /// Counts one more table or subquery.
    fn count_table(&mut self) -> Result<()> {
        self.tables += 1;
        if self.tables > MAX_TABLES {
            Err(too_large(format_args!("it uses over {MAX_TABLES} tables")))
        } else {
            Ok(())
        }
    }

    fn count_copied(&mut self, parts: usize) -> Result<()> {
        self.copied += parts;
        if self.copied > MAX_COPIED {
            Err(too_large("it repeats too many of its parts"))
        } else {
            Ok(())
        }
    }

    /// A copy, of an operand that SQL's meaning repeats. Nested ones would double at each level.
    fn copy(&mut self, typed: &Typed) -> Result<Typed> {
        self.count_copied(parts_of(&typed.expr) - 1)?;
        Ok(typed.clone())
    }

    fn copy_node(&mut self, node: &Node) -> Result<Node> {
        let mut parts = 0;
        node.visit(&mut |node| {
            parts += 100 + node.exprs().into_iter().map(parts_of).sum::<usize>()
        });
        self.count_copied(parts)?;
        Ok(node.clone())
    }

    fn warn(&mut self, warning: String) {
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    fn add_column(&mut self, name: impl Into<String>, ty: impl Into<Type>) -> ColumnId {
        self.definitions.add_column(name, ty.into())
    }

    /// The only part of a name, but for the schema `public` or `main`.
    fn simple_name(&mut self, name: &'a ast::ObjectName) -> Result<&'a ast::Ident> {
        let parts: Option<Vec<_>> = name.0.iter().map(ast::ObjectNamePart::as_ident).collect();
        match parts.as_deref() {
            Some(&[only]) => Ok(only),
            Some(&[schema, last])
                if ["public", "main"].contains(&&*schema.value.to_lowercase()) =>
            {
                Ok(last)
            }
            other => self.at(other.and_then(|parts| Some(parts.first()?.span.start)), |_| {
                Err(unsupported(format_args!(
                    "a name of several parts, such as {},",
                    excerpt(name, 1)
                )))
            }),
        }
    }

    /// Plans a whole query.
    fn finish(&mut self, Relation { mut node, fields }: Relation) -> Result<Query> {
        self.inline_shared(&mut node)?;
        let columns = fields.iter().map(scope::Field::column).collect();
        let leaving = |field: scope::Field| match field.value {
            Typed { expr, ty } if ty.is_spatial() => Expr::Call(&TO_WKB, vec![expr]),
            other => other.expr,
        };
        let query = Subquery { node, outputs: fields.into_iter().map(leaving).collect() };
        let (program, outline) =
            crate::plan::plan(query, std::mem::take(&mut self.definitions), self.rules)?;
        Ok(Query { program, columns, outline, is_reusable: self.is_reusable })
    }
}

fn parts_of(expr: &Expr) -> usize {
    1 + expr.operands().iter().map(parts_of).sum::<usize>()
}

fn check_depth(node: &Node) -> Result<()> {
    if node.depth() <= MAX_DEPTH {
        return Ok(());
    }
    Err(too_large(format_args!(
        "it has over {MAX_DEPTH} joins and other steps on top of each other"
    )))
}
