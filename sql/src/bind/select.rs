//! One SELECT, in the order in which its clauses take effect.

use std::sync::LazyLock;

use sqlparser::ast;
use strabo_model::{Error, Result};
use strabo_query::expr::Expr;

use super::convert::ascending;
use super::query::Tail;
use super::scope::{Field, Relation, Scope, Visibility, find, unknown_table};
use super::subquery::{attach, keep};
use super::window::with_windows;
use super::{Binder, Typed, refuse, unsupported};
use crate::logical::{Columns, Node, OrderKey, WindowSpec, columns_of};

/// The most columns of a query.
const MAX_OUTPUTS: usize = 30_000;

/// What a SELECT asks for once its rows are filtered.
struct Wishes {
    outputs: Vec<Field>,
    group_by: Vec<Typed>,
    having: Option<Expr>,
    distinct_on: Vec<OrderKey>,
    order: Vec<OrderKey>,
}

/// What PostgreSQL calls a column that has no alias.
fn default_name(tree: &ast::Expr) -> Option<String> {
    use ast::Expr as Sql;
    let first_word = |tree: &dyn std::fmt::Display| {
        tree.to_string().split(['(', ' ']).next().map(str::to_lowercase)
    };
    match tree {
        Sql::Identifier(name) => Some(name.value.clone()),
        Sql::CompoundIdentifier(parts) => parts.last().map(|name| name.value.clone()),
        Sql::CompoundFieldAccess { access_chain, .. }
            if let Some(ast::AccessExpr::Dot(name)) = access_chain.last() =>
        {
            default_name(name)
        }
        Sql::Function(call) => first_word(call.name.0.last()?),
        Sql::Nested(inner) => default_name(inner),
        Sql::Cast { expr, data_type, .. } => default_name(expr).or_else(|| first_word(data_type)),
        Sql::Case { .. } => Some("case".into()),
        Sql::Exists { .. } => Some("exists".into()),
        Sql::Extract { .. }
        | Sql::Substring { .. }
        | Sql::Position { .. }
        | Sql::Ceil { .. }
        | Sql::Floor { .. }
        | Sql::Trim { .. } => first_word(tree),
        Sql::Subquery(query) => match query.body.as_select()?.projection.first()? {
            ast::SelectItem::UnnamedExpr(inner) => default_name(inner),
            ast::SelectItem::ExprWithAlias { alias, .. } => Some(alias.value.clone()),
            _ => None,
        },
        _ => None,
    }
}

impl<'a> Binder<'a> {
    pub(super) fn select(&mut self, select: &'a ast::Select, tail: &Tail<'a>) -> Result<Relation> {
        let ast::Select {
            select_token: _,
            optimizer_hints: _,
            distinct,
            select_modifiers,
            top,
            top_before_distinct: _,
            projection,
            exclude,
            into,
            from,
            lateral_views,
            prewhere,
            selection,
            connect_by,
            group_by,
            cluster_by,
            distribute_by,
            sort_by,
            having,
            named_window,
            qualify,
            window_before_qualify: _,
            value_table_mode,
            flavor,
        } = select;
        refuse([
            (select_modifiers.is_some() || value_table_mode.is_some(), "a modifier of SELECT"),
            (top.is_some(), "TOP, for which there is LIMIT,"),
            (exclude.is_some(), "EXCLUDE"),
            (into.is_some(), "SELECT INTO, for which there is CREATE TABLE AS,"),
            (!lateral_views.is_empty(), "LATERAL VIEW"),
            (prewhere.is_some(), "PREWHERE"),
            (!connect_by.is_empty(), "CONNECT BY"),
            (
                !(cluster_by.is_empty() && distribute_by.is_empty() && sort_by.is_empty()),
                "CLUSTER BY, DISTRIBUTE BY or SORT BY",
            ),
            (qualify.is_some(), "QUALIFY"),
            (*flavor != ast::SelectFlavor::Standard, "FROM before SELECT"),
            (projection.is_empty() && self.scopes.is_empty(), "a SELECT of no columns"),
        ])?;
        // `EXISTS (SELECT FROM …)` asks only for rows.
        static NULL: LazyLock<[ast::SelectItem; 1]> =
            LazyLock::new(|| [ast::SelectItem::UnnamedExpr(ast::Expr::value(ast::Value::Null))]);
        let projection = if projection.is_empty() { &*NULL } else { &projection[..] };
        let group_by = match group_by {
            ast::GroupByExpr::Expressions(keys, modifiers) if modifiers.is_empty() => keys,
            _ => return Err(unsupported("GROUP BY ALL, ROLLUP or CUBE")),
        };
        let distinct_on =
            if let Some(ast::Distinct::On(values)) = distinct { &values[..] } else { &[] };
        let rows = self.from(None, from)?;
        let Relation { node, fields } = self.filter(rows, selection.as_ref())?;
        let scope = Scope { fields, named_windows: named_window, ..Scope::default() };
        let bind = |this: &mut Self| {
            let outputs = this.outputs(projection)?;
            let order = this.sort_keys(tail.order, &outputs)?;
            let distinct_on = distinct_on
                .iter()
                .map(|tree| this.output_or_value(tree, &outputs).map(|value| ascending(&value)));
            let distinct_on = distinct_on.collect::<Result<_>>()?;
            this.scope().bars_windows = Some("HAVING or GROUP BY");
            let having = having.as_ref().map(|having| this.having(having, &outputs)).transpose()?;
            let group_by = group_by
                .iter()
                .map(|tree| this.group_key(tree, &outputs))
                .collect::<Result<_>>()?;
            let wishes = Wishes { outputs, group_by, having, distinct_on, order };
            this.fulfil(node, wishes, *distinct == Some(ast::Distinct::Distinct), tail)
        };
        Ok(self.within(scope, bind)?.0)
    }

    /// WHERE.
    pub(super) fn filter(
        &mut self,
        rows: Relation,
        condition: Option<&'a ast::Expr>,
    ) -> Result<Relation> {
        let Some(condition) = condition else { return Ok(rows) };
        let (condition, mut scope) =
            self.within(Scope::of(rows.fields, "WHERE"), |this| this.condition(condition))?;
        Ok(Relation {
            node: keep(rows.node, &mut scope.attachments, condition),
            fields: scope.fields,
        })
    }

    fn outputs(&mut self, items: &'a [ast::SelectItem]) -> Result<Vec<Field>> {
        let mut outputs = Vec::new();
        for item in items {
            match item {
                ast::SelectItem::UnnamedExpr(tree) => outputs.push(self.output(tree)?),
                ast::SelectItem::ExprWithAlias { expr, alias } => outputs.push(Field {
                    name: alias.value.clone(),
                    other_name: None,
                    ..self.output(expr)?
                }),
                ast::SelectItem::Wildcard(options) => outputs.extend(self.star(None, options)?),
                ast::SelectItem::QualifiedWildcard(
                    ast::SelectItemQualifiedWildcardKind::ObjectName(table),
                    options,
                ) => {
                    let table = self.simple_name(table)?;
                    outputs.extend(self.star(Some(table), options)?);
                }
                other => return Err(unsupported(super::excerpt(other, 6))),
            }
            if outputs.len() > MAX_OUTPUTS {
                return Err(super::too_large(format_args!(
                    "a SELECT has over {MAX_OUTPUTS} columns"
                )));
            }
        }
        Ok(outputs
            .into_iter()
            .map(|output| Field { table: None, visibility: Visibility::Everywhere, ..output })
            .collect())
    }

    fn output(&mut self, tree: &'a ast::Expr) -> Result<Field> {
        if !matches!(tree, ast::Expr::Identifier(_) | ast::Expr::CompoundIdentifier(_)) {
            let value = self.expr(tree)?;
            return Ok(Field::new(default_name(tree).unwrap_or_else(|| "?column?".into()), value));
        }
        let mut field = self.named_field(tree)?;
        // A geometry that is asked for by its other name goes on under that.
        let written = default_name(tree).unwrap_or_default();
        if let Some(other) =
            field.other_name.as_mut().filter(|other| strabo_model::names::same(other, &written))
        {
            std::mem::swap(other, &mut field.name);
        }
        Ok(field)
    }

    fn star(
        &mut self,
        table: Option<&ast::Ident>,
        options: &ast::WildcardAdditionalOptions,
    ) -> Result<Vec<Field>> {
        let ast::WildcardAdditionalOptions {
            wildcard_token,
            opt_ilike,
            opt_exclude,
            opt_except,
            opt_replace,
            opt_rename,
            opt_alias,
        } = options;
        self.at(table.map_or(wildcard_token.0.span, |table| table.span).start, |this| {
            let changes = opt_ilike.is_some()
                || opt_exclude.is_some()
                || opt_except.is_some()
                || opt_replace.is_some()
                || opt_rename.is_some();
            refuse([(changes || opt_alias.is_some(), "anything after *")])?;
            let is_shown = |field: &&Field| match table {
                Some(table) => field.is_of(&table.value) && field.visibility != Visibility::ByName,
                None => field.visibility == Visibility::Everywhere,
            };
            let fields = &this.scope().fields;
            let shown: Vec<Field> = fields.iter().filter(is_shown).cloned().collect();
            match table {
                _ if !shown.is_empty() => Ok(shown),
                Some(table) => Err(unknown_table(&table.value, fields.iter())),
                None => Err(Error::invalid("* needs a table in FROM")),
            }
        })
    }

    /// The keys of a query's ORDER BY, where an output's name comes before a table's column.
    pub(super) fn sort_keys(
        &mut self,
        order: &'a [ast::OrderByExpr],
        outputs: &[Field],
    ) -> Result<Vec<OrderKey>> {
        let key = |by: &'a ast::OrderByExpr| {
            let value = self.output_or_value(&by.expr, outputs)?;
            self.order_key(&value, by)
        };
        order.iter().map(key).collect()
    }

    fn output_or_value(&mut self, tree: &'a ast::Expr, outputs: &[Field]) -> Result<Typed> {
        match self.output_named(tree, outputs)? {
            Some(output) => Ok(output.value.clone()),
            None => self.with_aliases(outputs, |this| this.expr(tree)),
        }
    }

    /// Runs `work` with those names of outputs known that no column has.
    fn with_aliases<T>(
        &mut self,
        outputs: &[Field],
        work: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let is_free = |output: &&Field| {
            self.scopes
                .iter()
                .all(|scope| matches!(find(&scope.fields, None, &output.name), Ok(None)))
        };
        let aliases: Vec<Field> = outputs.iter().filter(is_free).cloned().collect();
        let width = self.scope().fields.len();
        self.scope().fields.extend(aliases);
        let outcome = work(self)?;
        self.scope().fields.truncate(width);
        Ok(outcome)
    }

    fn having(&mut self, tree: &'a ast::Expr, outputs: &[Field]) -> Result<Expr> {
        let condition = self.with_aliases(outputs, |this| this.condition(tree))?;
        let windows: Columns = self.scope().windows.iter().map(|(id, ..)| *id).collect();
        if columns_of([&condition]).is_disjoint(&windows) {
            Ok(condition)
        } else {
            Err(Error::invalid("a window function cannot be used in HAVING"))
        }
    }

    /// In GROUP BY a table's column comes before an output's name.
    fn group_key(&mut self, tree: &'a ast::Expr, outputs: &[Field]) -> Result<Typed> {
        self.scope().bars_aggregates = Some("GROUP BY");
        let is_column = matches!(tree, ast::Expr::Identifier(name) if !matches!(find(&self.scope().fields, None, &name.value), Ok(None)));
        let key = if is_column { self.expr(tree)? } else { self.output_or_value(tree, outputs)? };
        let scope = self.scope();
        let later: Columns = scope
            .aggregates
            .iter()
            .map(|(id, ..)| *id)
            .chain(scope.windows.iter().map(|(id, ..)| *id))
            .collect();
        self.at(super::expr::start_of(tree), |_| {
            match columns_of([&key.expr]).is_disjoint(&later) {
                true => Ok(key),
                false => Err(Error::invalid(
                    "an aggregate or a window function cannot be used in GROUP BY",
                )),
            }
        })
    }

    /// The nodes of all that follows WHERE.
    fn fulfil(
        &mut self,
        mut node: Node,
        wishes: Wishes,
        is_distinct: bool,
        tail: &Tail,
    ) -> Result<Relation> {
        let Wishes { mut outputs, group_by, mut having, mut distinct_on, mut order } = wishes;
        if !group_by.is_empty() || having.is_some() || !self.scope().aggregates.is_empty() {
            let keys = order.iter_mut().chain(&mut distinct_on).map(|key| &mut key.expr);
            let above = outputs
                .iter_mut()
                .map(|output| &mut output.value.expr)
                .chain(&mut having)
                .chain(keys)
                .collect();
            node = self.group(node, &group_by, above)?;
        }
        let Scope { mut attachments, windows, .. } = std::mem::take(self.scope());
        if let Some(having) = having {
            // An alias may name the same EXISTS among the outputs, which then needs its column.
            node = attach(node, &mut attachments, columns_of([&having]))
                .filtered(crate::logical::conjuncts(having));
        }
        let windowed =
            windows.iter().flat_map(|(_, spec, call)| spec.exprs().into_iter().chain(call.exprs()));
        node = with_windows(attach(node, &mut attachments, columns_of(windowed)), windows);

        let keys = order.iter().chain(&distinct_on).map(|key| &key.expr);
        let mut needed_first = columns_of(keys);
        needed_first
            .extend(attachments.iter().filter(|its| its.multiplies()).flat_map(|its| its.given()));
        // What only the first rows of a sort need is worked out for those alone.
        let is_postponed = tail.limit.is_some() && !order.is_empty() && !is_distinct;
        if !is_postponed {
            needed_first.extend(columns_of(outputs.iter().map(|output| &output.value.expr)));
        }
        node = attach(node, &mut attachments, needed_first);
        node = self.compute_outputs(node, &mut outputs, &mut order, &mut distinct_on, is_postponed);
        if is_distinct {
            Relation { node, fields: outputs } =
                self.distinct(Relation { node, fields: outputs }, Vec::new());
            if !columns_of(order.iter().map(|key| &key.expr)).is_subset(&node.columns()) {
                return Err(Error::invalid(
                    "with DISTINCT, what ORDER BY sorts by must be among the columns",
                ));
            }
        }
        if !distinct_on.is_empty() {
            let is_on = |key: &OrderKey| distinct_on.iter().any(|on| on.expr == key.expr);
            if !order.iter().take(distinct_on.len()).all(is_on)
                && !distinct_on.iter().all(|on| {
                    order.iter().take_while(|key| is_on(key)).any(|key| key.expr == on.expr)
                })
            {
                return Err(Error::invalid("ORDER BY must start with what DISTINCT ON names"));
            }
            let (numbered, is_first) =
                self.number_rows(node, WindowSpec { partition: distinct_on, order: order.clone() });
            node = numbered.filtered(vec![is_first]);
        }
        if !order.is_empty() {
            node = Node::Sort { input: Box::new(node), keys: order };
        }
        let node = attach(
            tail.limited(node),
            &mut attachments,
            columns_of(outputs.iter().map(|output| &output.value.expr)),
        );
        Ok(Relation { node, fields: outputs })
    }

    /// Makes columns of the outputs, or only of those that are sorted by, and lets keys use them.
    fn compute_outputs(
        &mut self,
        node: Node,
        outputs: &mut [Field],
        order: &mut [OrderKey],
        distinct_on: &mut [OrderKey],
        only_keys: bool,
    ) -> Node {
        let own = node.columns();
        let mut added: Vec<(usize, Expr)> = Vec::new();
        for Field { name, value, .. } in outputs {
            let is_key = order.iter().chain(&*distinct_on).any(|key| key.expr == value.expr);
            if (is_key || !only_keys)
                && !matches!(value.expr, Expr::Column(id) if own.contains(&id))
            {
                let id = self.add_column(&**name, value.ty);
                added.push((id, std::mem::replace(&mut value.expr, Expr::Column(id))));
            }
        }
        for key in order.iter_mut().chain(distinct_on) {
            key.expr.replace(&mut |part| {
                added
                    .iter()
                    .find(|(_, expr)| expr == part && !matches!(expr, Expr::Constant(_)))
                    .map(|(id, _)| Expr::Column(*id))
            });
        }
        node.computing(added)
    }
}
