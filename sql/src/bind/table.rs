//! One table of FROM: a layer, a file, a subquery or a function.

use sqlparser::ast;
use strabo_model::{Error, ErrorKind, Result, names};
use strabo_query::expr::{Datum, Expr, Kind};
use strabo_query::relational::{self, DUMP, JoinKind, SERIES, TIME_SERIES};

use super::scope::{Field, Relation, Scope, Visibility};
use super::{Binder, Typed, excerpt, refuse, unsupported};
use crate::logical::Node;
use crate::{Table, TableFunction, Type};

impl<'a> Binder<'a> {
    pub(super) fn table(
        &mut self,
        table: &'a ast::TableFactor,
        before: &[Field],
    ) -> Result<Relation> {
        use ast::TableFactor as Factor;
        let (mut relation, alias) = match table {
            Factor::Table {
                name,
                alias,
                args,
                with_hints,
                version,
                with_ordinality,
                partitions,
                json_path,
                sample,
                index_directives,
                inheritance,
            } => {
                let name = self.simple_name(name)?;
                let relation = self.at(name.span.start, |this| {
                    refuse([
                        (!with_hints.is_empty() || !index_directives.is_empty(), "a hint"),
                        (version.is_some() || json_path.is_some(), "a table's version or path"),
                        (*with_ordinality, "WITH ORDINALITY"),
                        (!partitions.is_empty(), "PARTITION"),
                        (sample.is_some(), "TABLESAMPLE"),
                        (inheritance.is_some(), "ONLY"),
                    ])?;
                    match args {
                        Some(ast::TableFunctionArgs { args, settings: None }) => {
                            this.function_rows(name, args, alias.as_ref(), before)
                        }
                        Some(_) => Err(unsupported("SETTINGS")),
                        None => this.named_table(name, alias.as_ref()),
                    }
                });
                (relation?, alias)
            }
            Factor::Function { lateral: _, name, args, with_ordinality, alias } => {
                refuse([(*with_ordinality, "WITH ORDINALITY")])?;
                let name = self.simple_name(name)?;
                (
                    self.at(name.span.start, |this| {
                        this.function_rows(name, args, alias.as_ref(), before)
                    })?,
                    alias,
                )
            }
            Factor::Derived { lateral, subquery, alias, sample } => {
                refuse([(sample.is_some(), "TABLESAMPLE")])?;
                let seen = if *lateral { before.to_vec() } else { Vec::new() };
                (self.within(Scope::of(seen, "FROM"), |this| this.table_of(subquery))?.0, alias)
            }
            Factor::NestedJoin { table_with_joins, alias } => {
                (self.at(None, |this| this.joins(table_with_joins, before))?, alias)
            }
            other => return Err(unsupported(format_args!("{} in FROM", excerpt(other, 4)))),
        };
        if let Some(alias) = alias {
            self.rename(&mut relation.fields, alias)?;
        }
        Ok(relation)
    }

    /// A common table expression, a layer, or a file.
    pub(super) fn named_table(
        &mut self,
        name: &ast::Ident,
        alias: Option<&ast::TableAlias>,
    ) -> Result<Relation> {
        self.count_table()?;
        let is_path = name.quote_style == Some('\'');
        if !is_path && let Some(relation) = self.common_table(&name.value)? {
            return Ok(relation);
        }
        let table = match is_path {
            true => self.host.file(&name.value),
            false => self.host.layer(&name.value).or_else(|error| match error.kind() {
                ErrorKind::NotFound if name.value.contains('.') => self.host.file(&name.value),
                _ => Err(error),
            }),
        };
        Ok(self.scan(table?, alias.map(|alias| &*alias.name.value)))
    }

    /// All of a layer: its fid, its attributes and its geometry.
    pub(super) fn scan(&mut self, table: Table, alias: Option<&str>) -> Relation {
        use relational::Field::{Attribute, Fid, Geometry};
        let geometry = Type::new(Kind::Geometry, table.system);
        let attributes = table
            .columns
            .iter()
            .enumerate()
            .map(|(position, column)| (&*column.name, column.kind.into(), Attribute(position)));
        let geometry_name = names::first_free("geometry", |name| {
            !table.columns.iter().any(|column| names::same(&column.name, name))
        });
        let all = [("fid", Kind::Int.into(), Fid)].into_iter().chain(attributes).chain([(
            &*geometry_name,
            geometry,
            Geometry,
        )]);
        let (mut columns, mut fields) = (Vec::new(), Vec::new());
        for (name, ty, stored) in all {
            let id = self.add_column(format!("{}.{name}", alias.unwrap_or(&table.name)), ty);
            columns.push((id, stored));
            fields.push(Field {
                table: Some(table.name.clone()),
                other_name: table.geometry_name.clone().filter(|_| stored == Geometry),
                visibility: if stored == Geometry && !table.has_geometry {
                    Visibility::ByName
                } else {
                    Visibility::Everywhere
                },
                origin: Some((table.number, stored)),
                ..Field::new(name, Typed::new(Expr::Column(id), ty))
            });
        }
        self.fids.push(columns[0].0);
        let node = Node::Scan { table: table.number, columns };
        self.definitions.tables.insert(table.number, table);
        Relation { node, fields }
    }

    fn function_rows(
        &mut self,
        name: &ast::Ident,
        arguments: &'a [ast::FunctionArg],
        alias: Option<&ast::TableAlias>,
        before: &[Field],
    ) -> Result<Relation> {
        let bind = |this: &mut Self| {
            let (mut positional, mut named) = (Vec::new(), Vec::new());
            for argument in arguments {
                use ast::{FunctionArg as Argument, FunctionArgExpr::Expr as Value};
                match argument {
                    Argument::Unnamed(Value(value)) => positional.push(this.expr(value)?),
                    Argument::Named { name, arg: Value(value), operator: _ }
                    | Argument::ExprNamed {
                        name: ast::Expr::Identifier(name),
                        arg: Value(value),
                        operator: _,
                    } => {
                        let value = this.expr(value)?;
                        named.push((
                            name.value.to_lowercase(),
                            this.known(&value, "a named argument")?,
                        ));
                    }
                    other => {
                        return Err(unsupported(format_args!(
                            "the argument {}",
                            excerpt(other, 4)
                        )));
                    }
                }
            }
            this.table_function(&name.value.to_lowercase(), positional, &named)
        };
        let (mut rows, mut scope) = self.within(Scope::of(before.to_vec(), "FROM"), bind)?;
        if !scope.attachments.is_empty() {
            let subqueries = super::subquery::attach(
                Node::default(),
                &mut scope.attachments,
                rows.node.outer_columns(),
            );
            rows.node = subqueries.joined(rows.node, JoinKind::Inner, Vec::new());
        }
        // An only column that has its function's name goes by its table's.
        if let ([only], Some(alias)) = (&mut rows.fields[..], alias)
            && names::same(&only.name, &name.value)
        {
            only.name.clone_from(&alias.name.value);
        }
        Ok(rows)
    }

    pub(super) fn table_function(
        &mut self,
        name: &str,
        mut arguments: Vec<Typed>,
        named: &[(String, Datum)],
    ) -> Result<Relation> {
        self.count_table()?;
        let is_of_times = arguments
            .iter()
            .any(|argument| matches!(argument.ty.kind, Kind::Date | Kind::Timestamp));
        let series = |parameters: &[Kind], generator| TableFunction {
            parameters: parameters.iter().map(|&kind| kind.into()).collect(),
            columns: vec![(name.into(), parameters[0].into())],
            generator,
        };
        let TableFunction { parameters, columns, generator } = match (name, &arguments[..], named) {
            ("generate_series", _, []) if is_of_times => {
                series(&[Kind::Timestamp, Kind::Timestamp, Kind::Interval], TIME_SERIES)
            }
            ("generate_series", all, []) => {
                series(&[Kind::Int; 3][..all.len().clamp(2, 3)], SERIES)
            }
            ("st_dump", [geometry], []) => {
                let part = Type::new(Kind::Geometry, geometry.ty.system);
                TableFunction {
                    parameters: vec![part],
                    columns: vec![("path".into(), Kind::Text.into()), ("geom".into(), part)],
                    generator: DUMP,
                }
            }
            _ => {
                let constants: Vec<Datum> = arguments
                    .iter()
                    .map_while(|its| (!its.ty.is_spatial()).then(|| self.known(its, "").ok())?)
                    .collect();
                let mut leading = constants.iter().cloned();
                let found = self.host.table_function(name, &mut leading, named)?;
                arguments.drain(..constants.len() - leading.len());
                found.ok_or_else(|| {
                    names::unknown(
                        "function that gives rows",
                        name,
                        ["generate_series", "st_dump", "route", "matrix", "reach", "reach_area"]
                            .into_iter(),
                    )
                })?
            }
        };
        if arguments.len() != parameters.len() {
            return Err(Error::invalid(format_args!("{name} does not take that many arguments")));
        }
        let mut operands = Vec::new();
        for (argument, ty) in arguments.into_iter().zip(parameters) {
            refuse([(
                ty.kind == Kind::Int && matches!(argument.ty.kind, Kind::Numeric | Kind::Float),
                "a series of fractions",
            )])?;
            let argument = self.cast(argument, ty.kind)?;
            self.common_system(ty.system, argument.ty.system)?;
            operands.push(argument.expr);
        }
        let field = |(column, ty)| Field {
            table: Some(name.into()),
            ..Field::new(column, Typed::new(Expr::NULL, ty))
        };
        let mut fields: Vec<Field> = columns.into_iter().map(field).collect();
        let columns = self.renumber(&mut fields);
        Ok(Relation {
            node: Node::Generate { name: name.into(), generator, arguments: operands, columns },
            fields,
        })
    }
}
