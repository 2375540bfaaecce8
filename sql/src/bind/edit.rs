//! INSERT, UPDATE and DELETE, each as the query that gives the rows to write.

use sqlparser::ast;
use strabo_model::{Error, Result, names};
use strabo_query::expr::{Expr, Kind};
use strabo_query::relational::Field as Stored;

use super::scope::{Field, Relation, Scope, Visibility, find};
use super::subquery::attach;
use super::{Binder, Typed, excerpt, refuse, unsupported};
use crate::logical::columns_of;
use crate::types::common;
use crate::{Edit, Target, Type};

impl<'a> Binder<'a> {
    /// `value` as a column of type `ty` takes it. One that has only had nulls takes anything.
    pub(super) fn assigned(&mut self, value: Typed, ty: Type, column: &str) -> Result<Expr> {
        let from = value.ty.kind;
        let is_loose = matches!(ty.kind, Kind::Text | Kind::Unknown)
            || matches!(
                (from, ty.kind),
                (Kind::Text | Kind::Blob, Kind::Geometry)
                    | (Kind::Geometry | Kind::Geography, Kind::Blob)
            );
        if from == Kind::Interval && matches!(ty.kind, Kind::Float | Kind::Unknown | Kind::Mixed) {
            return Ok(value.expr);
        }
        if common(from, ty.kind).is_none() && !is_loose {
            return Err(Error::invalid(format_args!(
                "the column {column} is {}, and cannot take {} without a cast",
                ty.name(),
                value.ty.name()
            )));
        }
        let value = if ty.kind == Kind::Unknown { value } else { self.cast(value, ty.kind)? };
        self.common_system(ty.system, value.ty.system)?;
        Ok(value.expr)
    }

    /// The layer that is written, by its own name, and its rows.
    fn written_layer(
        &mut self,
        name: &'a ast::ObjectName,
        alias: Option<&ast::TableAlias>,
    ) -> Result<(String, Relation)> {
        let name = self.simple_name(name)?;
        let table = self.at(name.span.start, |this| this.host.layer(&name.value))?;
        let name = table.name.clone();
        let mut rows = self.scan(table, alias.map(|alias| &*alias.name.value));
        if let Some(alias) = alias {
            refuse([(!alias.columns.is_empty(), "naming the columns of a table that is written")])?;
            self.rename(&mut rows.fields, alias)?;
        }
        Ok((name, rows))
    }

    fn edited_layer(&mut self, table: &'a ast::TableWithJoins) -> Result<(String, Relation)> {
        match table {
            ast::TableWithJoins {
                relation:
                    ast::TableFactor::Table {
                        name,
                        alias,
                        args: None,
                        with_hints,
                        version: None,
                        with_ordinality: false,
                        partitions,
                        json_path: None,
                        sample: None,
                        index_directives,
                        inheritance: None,
                    },
                joins,
            } if joins.is_empty()
                && with_hints.is_empty()
                && partitions.is_empty()
                && index_directives.is_empty() =>
            {
                self.written_layer(name, alias.as_ref())
            }
            other => Err(Error::invalid(format_args!(
                "only a layer can be edited, and not {}: join others with FROM or USING",
                excerpt(other, 6)
            ))),
        }
    }

    fn target(
        &mut self,
        name: &'a ast::ObjectName,
        fields: &[Field],
        taken: &[Field],
    ) -> Result<Field> {
        let name = self.simple_name(name)?;
        self.at(name.span.start, |_| match find(fields, None, &name.value)? {
            Some(field) if taken.iter().any(|its| its.origin == field.origin) => {
                Err(Error::invalid(format_args!("the column {} is named twice", field.name)))
            }
            Some(field) => Ok(field.clone()),
            None => {
                Err(names::unknown("column", &name.value, fields.iter().map(|field| &*field.name)))
            }
        })
    }

    /// `values` in the types of `targets`, after `fid` if there is one.
    fn edit(
        &mut self,
        table: String,
        mut rows: Relation,
        fid: Option<Field>,
        targets: &[Field],
    ) -> Result<Edit> {
        for (field, target) in rows.fields.iter_mut().zip(targets) {
            let ty = if target.value.ty.kind == Kind::Unknown {
                field.value.ty
            } else {
                Type::new(target.value.ty.kind, target.value.ty.system.or(field.value.ty.system))
            };
            field.value =
                Typed::new(self.assigned(field.value.clone(), target.value.ty, &target.name)?, ty);
        }
        rows.fields.splice(..0, fid);
        let targets: Vec<Target> =
            targets.iter().filter_map(|target| target.origin.map(|(_, stored)| stored)).collect();
        Ok(Edit { table, targets, query: self.finish(rows)? })
    }

    pub(super) fn insert(&mut self, insert: &'a ast::Insert) -> Result<Edit> {
        let ast::Insert {
            insert_token: _,
            optimizer_hints: _,
            or,
            ignore,
            into: _,
            table,
            table_alias: _,
            columns,
            by_name,
            overwrite,
            source,
            assignments,
            partitioned,
            after_columns,
            overriding,
            has_table_keyword: _,
            on,
            returning,
            output,
            replace_into,
            priority,
            insert_alias,
            settings,
            format_clause,
            multi_table_insert_type,
            multi_table_into_clauses,
            multi_table_when_clauses,
            multi_table_else_clause,
        } = insert;
        refuse([
            (or.is_some() || *ignore || on.is_some() || *replace_into, "ON CONFLICT or the like"),
            (*by_name, "BY NAME"),
            (*overwrite || overriding.is_some(), "OVERWRITE or OVERRIDING"),
            (!assignments.is_empty(), "INSERT with SET"),
            (partitioned.is_some() || !after_columns.is_empty(), "PARTITION"),
            (returning.is_some() || output.is_some(), "RETURNING"),
            (
                priority.is_some()
                    || insert_alias.is_some()
                    || settings.is_some()
                    || format_clause.is_some(),
                "an option of INSERT",
            ),
            (
                multi_table_insert_type.is_some() || multi_table_else_clause.is_some(),
                "INSERT into several tables",
            ),
            (
                !multi_table_into_clauses.is_empty() || !multi_table_when_clauses.is_empty(),
                "INSERT into several tables",
            ),
        ])?;
        let (ast::TableObject::TableName(name), Some(source)) = (table, source) else {
            return Err(unsupported(
                "INSERT without VALUES or a query, or into anything but a layer,",
            ));
        };
        let (table, Relation { fields, .. }) = self.written_layer(name, None)?;
        let mut targets = Vec::new();
        for column in columns {
            targets.push(self.target(column, &fields, &targets)?);
        }
        if columns.is_empty() {
            targets = fields[1..]
                .iter()
                .filter(|field| field.visibility == Visibility::Everywhere)
                .cloned()
                .collect();
        }
        let mut rows = match &*source.body {
            ast::SetExpr::Values(values)
                if source.with.is_none() && crate::parse::is_bare(source) =>
            {
                self.values(
                    values,
                    Some(&targets.iter().map(|target| target.value.ty).collect::<Vec<_>>()),
                )?
            }
            _ => self.query(source)?,
        };
        // `SELECT *` of a layer starts with its fids, and the rows get new ones.
        if columns.is_empty()
            && rows.fields.first().is_some_and(|first| {
                first.name == "fid" && matches!(first.origin, Some((_, Stored::Fid)))
            })
            && rows.fields.len() > targets.len()
        {
            rows.fields.remove(0);
        }
        if rows.fields.len() > targets.len()
            || !columns.is_empty() && rows.fields.len() < targets.len()
        {
            return Err(Error::invalid(format_args!(
                "there are {} values for {} columns",
                rows.fields.len(),
                targets.len()
            )));
        }
        check_fid(&targets)?;
        targets.truncate(rows.fields.len());
        self.edit(table, rows, None, &targets)
    }

    pub(super) fn update(&mut self, update: &'a ast::Update) -> Result<Edit> {
        let ast::Update {
            update_token: _,
            optimizer_hints: _,
            table,
            on_cluster,
            assignments,
            from,
            selection,
            returning,
            output,
            or,
            order_by,
            limit,
            settings,
        } = update;
        refuse([
            (returning.is_some() || output.is_some(), "RETURNING"),
            (!order_by.is_empty() || limit.is_some(), "ORDER BY or LIMIT in UPDATE"),
            (on_cluster.is_some() || or.is_some() || settings.is_some(), "an option of UPDATE"),
        ])?;
        let others = match from {
            Some(
                ast::UpdateTableFromKind::AfterSet(others)
                | ast::UpdateTableFromKind::BeforeSet(others),
            ) => &others[..],
            None => &[],
        };
        let (name, rows) = self.edited_layer(table)?;
        let own = rows.fields.clone();
        let rows = self.from(Some(rows), others)?;
        let Relation { node, fields } = self.filter(rows, selection.as_ref())?;
        let mut targets = Vec::new();
        let assign = |this: &mut Self| {
            let mut values = Vec::new();
            for ast::Assignment { target, value } in assignments {
                let columns = match target {
                    ast::AssignmentTarget::ColumnName(one) => std::slice::from_ref(one),
                    ast::AssignmentTarget::Tuple(several) => several,
                };
                for column in columns {
                    targets.push(this.target(column, &own, &targets)?);
                }
                values.extend(this.row(value)?.into_iter().map(|value| Field::new("", value)));
                refuse([(
                    values.len() != targets.len(),
                    "SET of several columns to anything but as many values",
                )])?;
            }
            Ok(values)
        };
        let (values, mut scope) = self.within(Scope::of(fields, "SET"), assign)?;
        check_fid(&targets)?;
        let node = attach(
            node,
            &mut scope.attachments,
            columns_of(values.iter().map(|field| &field.value.expr)),
        );
        self.edit(name, Relation { node, fields: values }, own.into_iter().next(), &targets)
    }

    pub(super) fn delete(&mut self, delete: &'a ast::Delete) -> Result<Edit> {
        let ast::Delete {
            delete_token: _,
            optimizer_hints: _,
            tables,
            from,
            on_cluster,
            using,
            selection,
            returning,
            output,
            order_by,
            limit,
            settings,
        } = delete;
        refuse([
            (returning.is_some() || output.is_some(), "RETURNING"),
            (!order_by.is_empty() || limit.is_some(), "ORDER BY or LIMIT in DELETE"),
            (on_cluster.is_some() || settings.is_some(), "an option of DELETE"),
        ])?;
        let (ast::FromTable::WithFromKeyword(from) | ast::FromTable::WithoutKeyword(from)) = from;
        let ([table], []) = (&from[..], &tables[..]) else {
            return Err(unsupported("DELETE from several tables"));
        };
        let (name, rows) = self.edited_layer(table)?;
        let fid = rows.fields.first().cloned();
        let rows = self.from(Some(rows), using.as_deref().unwrap_or_default())?;
        let node = self.filter(rows, selection.as_ref())?.node;
        self.edit(name, Relation { node, fields: Vec::new() }, fid, &[])
    }
}

fn check_fid(targets: &[Field]) -> Result<()> {
    if targets.iter().any(|target| matches!(target.origin, Some((_, Stored::Fid)))) {
        return Err(Error::invalid(
            "a fid cannot be written: each feature is given one, and keeps it",
        ));
    }
    Ok(())
}
