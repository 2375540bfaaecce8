//! What the names in an expression can mean.

use sqlparser::ast;
use strabo_model::{Error, Result, names};
use strabo_query::expr::Expr;
use strabo_query::relational;

use super::subquery::Attachment;
use super::{Binder, Typed};
use crate::OutputColumn;
use crate::logical::{AggregateCall, ColumnId, Node, WindowCall, WindowSpec};

/// Rows, and the names of their values.
#[derive(Clone, Default)]
pub(super) struct Relation {
    pub node: Node,
    pub fields: Vec<Field>,
}

#[derive(Clone, Debug)]
pub(super) struct Field {
    /// The alias of its table.
    pub table: Option<String>,
    pub name: String,
    /// What a layer's geometry also answers to.
    pub other_name: Option<String>,
    pub value: Typed,
    pub visibility: Visibility,
    /// The table and its column, if it is just that.
    pub origin: Option<(usize, relational::Field)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Visibility {
    Everywhere,
    /// `*` leaves it out, as the geometry of a table that has never had any.
    ByName,
    /// USING has merged it with another.
    ByTable,
}

impl Field {
    pub fn new(name: impl Into<String>, value: Typed) -> Self {
        Self {
            table: None,
            name: name.into(),
            other_name: None,
            value,
            visibility: Visibility::Everywhere,
            origin: None,
        }
    }

    pub fn column(&self) -> OutputColumn {
        OutputColumn { name: self.name.clone(), ty: self.value.ty, origin: self.origin }
    }

    pub fn is_of(&self, table: &str) -> bool {
        self.table.as_ref().is_some_and(|its| names::same(its, table))
    }

    pub fn is_called(&self, name: &str) -> bool {
        names::same(&self.name, name)
            || self.other_name.as_ref().is_some_and(|other| names::same(other, name))
    }
}

/// One SELECT, and what its expressions have asked for so far.
#[derive(Default)]
pub(super) struct Scope<'a> {
    pub fields: Vec<Field>,
    /// The subqueries that depend on its rows, and are still to be joined to them.
    pub attachments: Vec<Attachment>,
    /// Each with the key of the values that count once, if it is DISTINCT.
    pub aggregates: Vec<(ColumnId, AggregateCall, Option<Expr>)>,
    pub windows: Vec<(ColumnId, WindowSpec, WindowCall)>,
    pub named_windows: &'a [ast::NamedWindowDefinition],
    /// The place that is being bound, if aggregates or window functions cannot be there.
    pub bars_aggregates: Option<&'static str>,
    pub bars_windows: Option<&'static str>,
}

impl Scope<'_> {
    /// For a clause that takes neither aggregates nor window functions.
    pub fn of(fields: Vec<Field>, clause: &'static str) -> Self {
        Self {
            fields,
            bars_aggregates: Some(clause),
            bars_windows: Some(clause),
            ..Self::default()
        }
    }
}

/// The one of `fields` that has the name, if any has.
pub(super) fn find<'f>(
    fields: &'f [Field],
    table: Option<&str>,
    name: &str,
) -> Result<Option<&'f Field>> {
    let is_it = |field: &&Field| {
        field.is_called(name)
            && table.map_or(field.visibility != Visibility::ByTable, |table| field.is_of(table))
    };
    let mut found: Vec<&Field> = fields.iter().filter(is_it).collect();
    // A geometry that a table does not have gives way to one that another has.
    if found.iter().any(|field| field.visibility != Visibility::ByName) {
        found.retain(|field| field.visibility != Visibility::ByName);
    }
    match found[..] {
        [] => Ok(None),
        [only] => Ok(Some(only)),
        [one, other, ..] => {
            let hint = match (&one.table, &other.table) {
                (Some(one), Some(other)) if one != other => {
                    format!(": write {one}.{name} or {other}.{name}")
                }
                _ => String::new(),
            };
            Err(Error::invalid(format_args!("the column {name:?} is ambiguous{hint}")))
        }
    }
}

impl<'a> Binder<'a> {
    /// The innermost SELECT. Every expression is bound within one.
    pub(super) fn scope(&mut self) -> &mut Scope<'a> {
        if self.scopes.is_empty() {
            self.scopes.push(Scope::of(Vec::new(), "this place"));
        }
        let last = self.scopes.len() - 1;
        &mut self.scopes[last]
    }

    /// Runs `work` within `scope`, and hands that back.
    pub(super) fn within<T>(
        &mut self,
        scope: Scope<'a>,
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<(T, Scope<'a>)> {
        self.scopes.push(scope);
        let outcome = work(self)?;
        Ok((outcome, self.scopes.pop().unwrap_or_default()))
    }

    /// The column of that name, in the innermost SELECT that has one.
    pub(super) fn field(&mut self, table: Option<&ast::Ident>, name: &ast::Ident) -> Result<Field> {
        let table = table.map(|table| &*table.value);
        for scope in self.scopes.iter().rev() {
            if let Some(field) = find(&scope.fields, table, &name.value)? {
                return Ok(field.clone());
            }
            // An alias hides those further out that are the same.
            if table.is_some_and(|table| scope.fields.iter().any(|field| field.is_of(table))) {
                break;
            }
        }
        let all = self.scopes.iter().rev().flat_map(|scope| &scope.fields);
        let candidates = all.clone().filter(|field| table.is_none_or(|table| field.is_of(table)));
        if let (Some(table), None) = (table, candidates.clone().next()) {
            return Err(unknown_table(table, all));
        }
        let error =
            names::unknown("column", &name.value, distinct(candidates.map(|field| &*field.name)));
        let may_be_text = name.quote_style == Some('"') && table.is_none();
        Err(if may_be_text {
            Error::new(error.kind(), format_args!("{error}; text takes single quotes"))
        } else {
            error
        })
    }

    /// Gives the fields a table's alias, and any names of columns.
    pub(super) fn rename(
        &mut self,
        fields: &mut Vec<Field>,
        alias: &ast::TableAlias,
    ) -> Result<()> {
        let ast::TableAlias { explicit: _, name, columns, at } = alias;
        self.at(name.span.start, |_| {
            super::refuse([
                (at.is_some(), "AT"),
                (columns.iter().any(|its| its.data_type.is_some()), "a type in an alias"),
            ])?;
            fields.retain(|field| field.visibility != Visibility::ByTable);
            if columns.len() > fields.len() {
                let (named, had) = (columns.len(), fields.len());
                return Err(Error::invalid(format_args!(
                    "{} has {had} columns, and {named} are named",
                    name.value
                )));
            }
            for (field, ast::TableAliasColumnDef { name, data_type: _ }) in
                fields.iter_mut().zip(columns)
            {
                field.name.clone_from(&name.value);
                field.other_name = None;
            }
            fields.iter_mut().for_each(|field| field.table = Some(name.value.clone()));
            Ok(())
        })
    }
}

pub(super) fn unknown_table<'f>(name: &str, fields: impl Iterator<Item = &'f Field>) -> Error {
    names::unknown("table", name, distinct(fields.filter_map(|field| field.table.as_deref())))
}

fn distinct<'n>(names: impl Iterator<Item = &'n str>) -> impl Iterator<Item = &'n str> {
    names.collect::<std::collections::BTreeSet<_>>().into_iter()
}
