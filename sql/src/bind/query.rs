//! Whole queries: WITH, ORDER BY and LIMIT.

use sqlparser::ast;
use strabo_model::{Error, Result, names};
use strabo_query::expr::{Expr, Kind};
use strabo_query::functions::is_costly;
use strabo_query::relational::Limit;

use super::convert::ascending;
use super::scope::{Field, Relation, Scope};
use super::{Binder, Typed, check_depth, refuse, unsupported};
use crate::logical::{ColumnId, Node, OrderKey, Subquery};

/// What WITH has named.
pub(super) struct CommonTable<'a> {
    tree: &'a ast::Cte,
    /// How many SELECTs lie around it.
    scopes: usize,
    body: Body,
}

enum Body {
    /// It is written out wherever it is used, so that layers' indexes show through. The first use
    /// takes what was bound at its definition.
    Inline(Option<Relation>),
    /// It is worked out once: its number among the shared, and its columns.
    Shared(usize, Vec<Field>),
}

/// ORDER BY and LIMIT, which a SELECT takes part in.
pub(super) struct Tail<'a> {
    pub order: &'a [ast::OrderByExpr],
    pub limit: Option<Limit>,
}

impl Tail<'_> {
    pub fn limited(&self, node: Node) -> Node {
        match self.limit.clone() {
            Some(limit) => Node::Limit { input: Box::new(node), limit },
            None => node,
        }
    }
}

/// Whether it only picks rows and columns of a layer.
fn is_plain(node: &Node) -> bool {
    let is_cheap = |expr: &&Expr| !expr.is_volatile() && !expr.has(&mut is_costly);
    match node {
        Node::Scan { .. } | Node::Shared { .. } => true,
        Node::Filter { input, .. } | Node::Compute { input, .. } => {
            node.exprs().iter().all(is_cheap) && is_plain(input)
        }
        _ => false,
    }
}

impl<'a> Binder<'a> {
    /// Its fields may be any expressions of its node's columns.
    pub(super) fn query(&mut self, query: &'a ast::Query) -> Result<Relation> {
        let ast::Query {
            with,
            body,
            order_by,
            limit_clause,
            fetch,
            locks,
            for_clause,
            settings,
            format_clause,
            pipe_operators,
        } = query;
        refuse([
            (!locks.is_empty() || for_clause.is_some(), "FOR UPDATE or the like"),
            (settings.is_some() || format_clause.is_some(), "SETTINGS or FORMAT"),
            (!pipe_operators.is_empty(), "the pipe operator"),
        ])?;
        let order = match order_by {
            None => &[][..],
            Some(ast::OrderBy {
                kind: ast::OrderByKind::Expressions(order),
                interpolate: None,
            }) => order,
            Some(_) => return Err(unsupported("ORDER BY ALL or INTERPOLATE")),
        };
        let named_before = self.common_tables.len();
        let relation = self.at(None, |this| {
            this.count_table()?;
            with.iter().try_for_each(|with| this.with(with))?;
            let limit = this.limit(limit_clause.as_ref(), fetch.as_ref())?;
            this.body(body, &Tail { order, limit })
        })?;
        self.common_tables.truncate(named_before);
        check_depth(&relation.node)?;
        Ok(relation)
    }

    /// The same as a table, whose fields are all columns of its node.
    pub(super) fn table_of(&mut self, query: &'a ast::Query) -> Result<Relation> {
        let Relation { node, mut fields } = self.query(query)?;
        Ok(Relation { node: self.as_columns(node, &mut fields), fields })
    }

    /// `node` with a column for each field that is not one of its own yet.
    pub(super) fn as_columns(&mut self, node: Node, fields: &mut [Field]) -> Node {
        let own = node.columns();
        let mut added = Vec::new();
        for Field { name, value, .. } in fields {
            if !matches!(value.expr, Expr::Column(id) if own.contains(&id)) {
                let id = self.add_column(&**name, value.ty);
                added.push((id, std::mem::replace(&mut value.expr, Expr::Column(id))));
            }
        }
        node.computing(added)
    }

    /// Makes each field a new column, and returns those.
    pub(super) fn renumber(&mut self, fields: &mut [Field]) -> Vec<ColumnId> {
        let mut renumber = |field: &mut Field| {
            let id = self.add_column(&field.name, field.value.ty);
            field.value.expr = Expr::Column(id);
            id
        };
        fields.iter_mut().map(&mut renumber).collect()
    }

    pub(super) fn with(
        &mut self,
        ast::With { with_token, recursive, cte_tables }: &'a ast::With,
    ) -> Result<()> {
        self.at(with_token.0.span.start, |_| refuse([(*recursive, "WITH RECURSIVE")]))?;
        for tree in cte_tables {
            let ast::Cte { alias: _, query: _, from, materialized, closing_paren_token: _ } = tree;
            refuse([(from.is_some(), "FROM after a common table expression")])?;
            let Relation { node, fields } = self.common_table_body(tree)?;
            let is_shared = match materialized {
                Some(choice) => *choice == ast::CteAsMaterialized::Materialized,
                None => !is_plain(&node),
            };
            let body = if is_shared && node.outer_columns().is_empty() {
                self.definitions.shared.push(Subquery {
                    node,
                    outputs: fields.iter().map(|field| field.value.expr.clone()).collect(),
                });
                // One that is asked to be worked out apart counts as used once more.
                self.uses_of_shared.push(usize::from(materialized.is_some()));
                Body::Shared(self.definitions.shared.len() - 1, fields)
            } else {
                Body::Inline(Some(Relation { node, fields }))
            };
            self.common_tables.push(CommonTable { tree, scopes: self.scopes.len(), body });
        }
        Ok(())
    }

    fn common_table_body(&mut self, tree: &'a ast::Cte) -> Result<Relation> {
        let mut relation = self.table_of(&tree.query)?;
        self.rename(&mut relation.fields, &tree.alias)?;
        Ok(relation)
    }

    /// A use of what WITH has given that name, if it has.
    pub(super) fn common_table(&mut self, name: &str) -> Result<Option<Relation>> {
        let Some(position) = self
            .common_tables
            .iter()
            .rposition(|its| names::same(&its.tree.alias.name.value, name))
        else {
            return Ok(None);
        };
        let CommonTable { tree, scopes, ref mut body } = self.common_tables[position];
        match body {
            Body::Inline(first @ Some(_)) => Ok(first.take()),
            Body::Inline(None) => {
                // Its names mean what they meant where it was defined.
                let later_scopes = self.scopes.split_off(scopes);
                let later_tables = self.common_tables.split_off(position);
                let relation = self.common_table_body(tree)?;
                self.scopes.extend(later_scopes);
                self.common_tables.extend(later_tables);
                Ok(Some(relation))
            }
            Body::Shared(number, fields) => {
                let (number, mut fields) = (*number, fields.clone());
                self.uses_of_shared[number] += 1;
                Ok(Some(Relation {
                    node: Node::Shared { number, columns: self.renumber(&mut fields) },
                    fields,
                }))
            }
        }
    }

    /// Puts each common table expression that is used just once in the place of its use.
    pub(super) fn inline_shared(&mut self, main: &mut Node) -> Result<()> {
        let mut definitions = std::mem::take(&mut self.definitions);
        let mut inline = |root: &mut Node, earlier: &[Subquery]| {
            let mut outcome = Ok(());
            root.rewrite(&mut |node| {
                let Node::Shared { number, ref columns } = *node else { return };
                if self.uses_of_shared[number] != 1 || outcome.is_err() {
                    return;
                }
                let Subquery { node: body, outputs } = &earlier[number];
                let columns = columns.iter().copied().zip(outputs.iter().cloned()).collect();
                outcome = self.copy_node(body).map(|body| *node = body.computing(columns));
            });
            outcome.and_then(|()| check_depth(root))
        };
        for number in 0..definitions.shared.len() {
            let (earlier, own) = definitions.shared.split_at_mut(number);
            inline(&mut own[0].node, earlier)?;
        }
        for subquery in definitions.parameters.iter_mut().flatten() {
            inline(&mut subquery.node, &definitions.shared)?;
        }
        inline(main, &definitions.shared)?;
        self.definitions = definitions;
        Ok(())
    }

    fn limit(
        &mut self,
        clause: Option<&'a ast::LimitClause>,
        fetch: Option<&'a ast::Fetch>,
    ) -> Result<Option<Limit>> {
        let (count, offset) = match clause {
            None => (None, None),
            Some(ast::LimitClause::LimitOffset { limit, offset, limit_by })
                if limit_by.is_empty() =>
            {
                (limit.as_ref(), offset.as_ref().map(|ast::Offset { value, rows: _ }| value))
            }
            Some(_) => return Err(unsupported("LIMIT with BY or a comma")),
        };
        let mut rows = |tree: Option<&'a ast::Expr>| {
            let Some(tree) = tree else { return Ok(Expr::NULL) };
            let (value, scope) =
                self.within(Scope::of(Vec::new(), "LIMIT"), |this| this.expr(tree))?;
            refuse([(!scope.attachments.is_empty(), "a correlated subquery in LIMIT")])?;
            self.expect(value, Kind::Int, "a number of rows")
        };
        let count = match fetch {
            None => rows(count)?,
            Some(ast::Fetch { with_ties, percent, quantity }) => {
                refuse([
                    (*with_ties, "WITH TIES"),
                    (*percent, "PERCENT"),
                    (count.is_some(), "FETCH beside LIMIT"),
                ])?;
                if quantity.is_some() { rows(quantity.as_ref())? } else { Expr::constant(1) }
            }
        };
        let limit = Limit { offset: rows(offset)?, count };
        Ok((limit.offset != Expr::NULL || limit.count != Expr::NULL).then_some(limit))
    }

    /// The keys of an ORDER BY that knows no names of outputs.
    pub(super) fn order_keys(&mut self, order: &'a [ast::OrderByExpr]) -> Result<Vec<OrderKey>> {
        let key = |by: &'a ast::OrderByExpr| {
            let value = self.expr(&by.expr)?;
            self.order_key(&value, by)
        };
        order.iter().map(key).collect()
    }

    /// Nulls count as the greatest, unless told otherwise.
    pub(super) fn order_key(&mut self, value: &Typed, by: &ast::OrderByExpr) -> Result<OrderKey> {
        let ast::OrderByExpr {
            expr: _,
            options: ast::OrderByOptions { sort, nulls_first },
            with_fill,
        } = by;
        refuse([
            (with_fill.is_some(), "WITH FILL"),
            (matches!(sort, Some(ast::OrderBySort::Using(_))), "ORDER BY with USING"),
        ])?;
        let is_descending = *sort == Some(ast::OrderBySort::Desc);
        Ok(OrderKey {
            is_descending,
            has_nulls_first: nulls_first.unwrap_or(is_descending),
            ..ascending(value)
        })
    }

    /// The output that a number or a bare name stands for, if it does.
    pub(super) fn output_named<'f>(
        &mut self,
        tree: &ast::Expr,
        outputs: &'f [Field],
    ) -> Result<Option<&'f Field>> {
        self.at(super::expr::start_of(tree), |_| match tree {
            ast::Expr::Value(ast::ValueWithSpan {
                value: ast::Value::Number(digits, _),
                span: _,
            }) => {
                let output = digits
                    .parse::<usize>()
                    .ok()
                    .and_then(|number| outputs.get(number.checked_sub(1)?));
                output.map(Some).ok_or_else(|| {
                    Error::invalid(format_args!(
                        "there is no column {digits} among the {}",
                        outputs.len()
                    ))
                })
            }
            ast::Expr::Identifier(name) => {
                let mut named =
                    outputs.iter().filter(|output| names::same(&output.name, &name.value));
                let first = named.next();
                match first.zip(
                    named.find(|other| {
                        first.is_some_and(|first| first.value.expr != other.value.expr)
                    }),
                ) {
                    Some(_) => Err(Error::invalid(format_args!(
                        "the column {:?} is ambiguous",
                        name.value
                    ))),
                    None => Ok(first),
                }
            }
            _ => Ok(None),
        })
    }
}
