//! Statements, and those that define tables and indexes.

use sqlparser::ast::helpers::stmt_create_table::CreateTableBuilder;
use sqlparser::ast::{self, AlterTableOperation as Operation};
use strabo_model::{Error, Result, names};
use strabo_query::relational::Field as Stored;

use super::literal::{Declared, Limit};
use super::scope::{Visibility, find};
use super::{Binder, excerpt, refuse, unsupported};
use crate::{Action, Alteration, OutputColumn};

impl<'a> Binder<'a> {
    pub(super) fn statement(&mut self, tree: &'a ast::Statement) -> Result<Action> {
        use ast::Statement as Sql;
        Ok(match tree {
            Sql::Query(query) if let Some(edit) = crate::parse::edit_after_with(query) => {
                query.with.iter().try_for_each(|with| self.with(with))?;
                self.statement(edit)?
            }
            Sql::Query(query) => {
                let rows = self.query(query)?;
                Action::Query(self.finish(rows)?)
            }
            Sql::Insert(insert) => Action::Insert(self.insert(insert)?),
            Sql::Update(update) => Action::Update(self.update(update)?),
            Sql::Delete(delete) => Action::Delete(self.delete(delete)?),
            Sql::CreateTable(create) => self.create_table(create)?,
            Sql::CreateIndex(create) => self.create_index(create)?,
            Sql::AlterTable(alter) => self.alter_table(alter)?,
            // Indexes always go with their layer, so CASCADE and RESTRICT have nothing to decide.
            Sql::Drop {
                object_type: kind @ (ast::ObjectType::Table | ast::ObjectType::Index),
                if_exists,
                names,
                cascade: _,
                restrict: _,
                purge: false,
                temporary: false,
                table: None,
            } => {
                let names =
                    names.iter().map(|name| self.plain_name(name)).collect::<Result<_>>()?;
                Action::Drop {
                    names,
                    are_indexes: *kind == ast::ObjectType::Index,
                    is_optional: *if_exists,
                }
            }
            Sql::ShowTables {
                terse: false,
                history: false,
                extended: false,
                full: false,
                external: false,
                show_options:
                    ast::ShowStatementOptions {
                        show_in: None,
                        starts_with: None,
                        limit: None,
                        limit_from: None,
                        filter_position: None,
                    },
            } => Action::ShowTables,
            Sql::ExplainTable {
                describe_alias: _,
                hive_format: None,
                has_table_keyword: _,
                table_name,
            } => {
                let name = self.simple_name(table_name)?;
                let mut fields =
                    self.at(name.span.start, |this| this.named_table(name, None))?.fields;
                fields.retain(|field| field.visibility == Visibility::Everywhere);
                Action::Describe(fields.iter().map(super::scope::Field::column).collect())
            }
            Sql::Explain {
                describe_alias,
                analyze,
                verbose: _,
                query_plan: _,
                estimate: false,
                statement,
                format: None,
                options,
            } => self.explain(
                *describe_alias,
                *analyze,
                options.as_deref().unwrap_or_default(),
                statement,
            )?,
            other => return Err(unsupported(format_args!("the statement {}", excerpt(other, 3)))),
        })
    }

    fn plain_name(&mut self, name: &'a ast::ObjectName) -> Result<String> {
        self.simple_name(name).map(|name| name.value.clone())
    }

    fn explain(
        &mut self,
        word: ast::DescribeAlias,
        mut analyzes: bool,
        options: &[ast::UtilityOption],
        tree: &'a ast::Statement,
    ) -> Result<Action> {
        for ast::UtilityOption { name, arg } in options {
            match (&*name.value.to_lowercase(), arg) {
                ("analyze", None) => analyzes = true,
                // Both are always shown.
                ("buffers" | "verbose", None) => {}
                _ => return Err(unsupported(format_args!("the option {name} of EXPLAIN"))),
            }
        }
        match self.statement(tree)? {
            Action::Query(query) if word != ast::DescribeAlias::Explain => {
                Ok(Action::Describe(query.columns))
            }
            action if action.query().is_some() && !matches!(action, Action::Explain { .. }) => {
                Ok(Action::Explain { action: Box::new(action), analyzes })
            }
            _ => Err(Error::invalid("only a query, or an edit by one, has a plan")),
        }
    }

    fn column(
        &mut self,
        ast::ColumnDef { name, data_type, options }: &ast::ColumnDef,
    ) -> Result<OutputColumn> {
        self.at(name.span.start, |this| {
            if let Some(option) =
                options.iter().find(|option| option.option != ast::ColumnOption::Null)
            {
                return Err(unsupported(format_args!("the constraint {}", excerpt(option, 2))));
            }
            let Declared { ty, limit } = this.declared(data_type)?;
            if matches!(limit, Some(Limit::Characters(_) | Limit::Decimals(_))) {
                this.warn(format!(
                    "{name} is stored as {}, so the size of {data_type} is not enforced",
                    ty.name()
                ));
            }
            Ok(OutputColumn { name: name.value.clone(), ty, origin: None })
        })
    }

    fn create_table(&mut self, create: &'a ast::CreateTable) -> Result<Action> {
        let ast::CreateTable {
            name,
            columns,
            query,
            if_not_exists,
            or_replace,
            temporary,
            constraints,
            ..
        } = create;
        refuse([(*temporary, "a TEMPORARY table"), (!constraints.is_empty(), "a constraint")])?;
        refuse([(query.is_some() && !columns.is_empty(), "a list of columns before AS")])?;
        // It has sixty other fields. None may differ from a statement without them.
        let plain =
            CreateTableBuilder::new(name.clone()).columns(columns.clone()).query(query.clone());
        let plain = plain.if_not_exists(*if_not_exists).or_replace(*or_replace).hive_formats(
            create.hive_formats.clone().filter(|formats| *formats == Default::default()),
        );
        refuse([(plain.build() != *create, "a clause of CREATE TABLE besides columns and AS")])?;
        let name = self.plain_name(name)?;
        let mut columns =
            columns.iter().map(|column| self.column(column)).collect::<Result<Vec<_>>>()?;
        let mut planned = None;
        if let Some(query) = query {
            let rows = self.query(query)?;
            columns.clone_from(&planned.insert(self.finish(rows)?).columns);
        }
        Ok(Action::CreateTable {
            name,
            columns,
            query: planned,
            is_optional: *if_not_exists,
            replaces: *or_replace,
        })
    }

    fn create_index(&mut self, create: &'a ast::CreateIndex) -> Result<Action> {
        let ast::CreateIndex {
            name,
            table_name,
            using,
            columns,
            unique,
            concurrently,
            r#async,
            if_not_exists,
            include,
            nulls_distinct,
            with,
            predicate,
            index_options,
            alter_options,
        } = create;
        refuse([
            (*unique || nulls_distinct.is_some(), "a UNIQUE index"),
            (predicate.is_some(), "an index with WHERE"),
            (!include.is_empty(), "INCLUDE"),
            (
                *concurrently
                    || *r#async
                    || !(with.is_empty() && index_options.is_empty() && alter_options.is_empty()),
                "an option of CREATE INDEX",
            ),
            (
                matches!(
                    using,
                    Some(ast::IndexType::GIN | ast::IndexType::BRIN | ast::IndexType::Bloom)
                ),
                "that kind of index",
            ),
        ])?;
        let [
            ast::IndexColumn {
                column:
                    ast::OrderByExpr {
                        expr: ast::Expr::Identifier(column),
                        options: _,
                        with_fill: None,
                    },
                operator_class: None,
            },
        ] = &columns[..]
        else {
            return Err(unsupported("an index of anything but one column"));
        };
        let table = self.simple_name(table_name)?;
        let table = self.at(table.span.start, |this| this.host.layer(&table.value))?;
        let (layer, fields) = (table.name.clone(), self.scan(table, None).fields);
        let unknown =
            || names::unknown("column", &column.value, fields.iter().map(|field| &*field.name));
        let field = self
            .at(column.span.start, |_| find(&fields, None, &column.value)?.ok_or_else(unknown))?;
        Ok(Action::CreateIndex {
            name: name.as_ref().map(|name| self.plain_name(name)).transpose()?,
            table: layer,
            column: matches!(field.origin, Some((_, Stored::Attribute(_))))
                .then(|| field.name.clone()),
            is_optional: *if_not_exists,
        })
    }

    fn alter_table(&mut self, alter: &'a ast::AlterTable) -> Result<Action> {
        let ast::AlterTable {
            name,
            if_exists,
            only: _,
            operations,
            location,
            on_cluster,
            table_type,
            end_token: _,
        } = alter;
        refuse([(
            location.is_some() || on_cluster.is_some() || table_type.is_some(),
            "an option of ALTER TABLE",
        )])?;
        let mut changes = Vec::new();
        for operation in operations {
            match operation {
                Operation::AddColumn {
                    column_keyword: _,
                    if_not_exists,
                    column_def,
                    column_position: None,
                } => {
                    changes.push(Alteration::AddColumn {
                        column: self.column(column_def)?,
                        is_optional: *if_not_exists,
                    });
                }
                Operation::DropColumn {
                    has_column_keyword: _,
                    column_names,
                    if_exists,
                    drop_behavior: _,
                } => {
                    changes.extend(column_names.iter().map(|name| Alteration::DropColumn {
                        name: name.value.clone(),
                        is_optional: *if_exists,
                    }));
                }
                Operation::RenameColumn { old_column_name, new_column_name } => {
                    changes.push(Alteration::RenameColumn {
                        old: old_column_name.value.clone(),
                        new: new_column_name.value.clone(),
                    });
                }
                Operation::RenameTable {
                    table_name:
                        ast::RenameTableNameKind::To(new) | ast::RenameTableNameKind::As(new),
                } => {
                    changes.push(Alteration::Rename(self.plain_name(new)?));
                }
                other => {
                    return Err(unsupported(format_args!(
                        "ALTER TABLE with {}",
                        excerpt(other, 2)
                    )));
                }
            }
        }
        Ok(Action::Alter { table: self.plain_name(name)?, is_optional: *if_exists, changes })
    }
}
