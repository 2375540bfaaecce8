//! Subqueries within expressions. One that uses no outer row becomes a parameter. Any other
//! becomes a join, which is attached to the rows before the expression is worked out.

use sqlparser::ast;
use strabo_model::{Error, Result, names};
use strabo_query::expr::{Expr, Kind, Outcomes};
use strabo_query::relational::{Accumulator, JoinKind, Limit};

use super::call::Written;
use super::scope::Relation;
use super::{Binder, Typed, unsupported};
use crate::logical::{
    AggregateCall, ColumnId, Columns, Join, Node, Subquery, columns_of, conjuncts,
};

/// The right side of a join that is still to be made.
pub(super) struct Attachment {
    pub right: Node,
    kind: JoinKind,
    mark: Option<ColumnId>,
    pub conditions: Vec<Expr>,
    /// For a function that gives rows: its call, since equal calls go in step.
    call: Option<(String, Vec<Expr>)>,
}

impl Attachment {
    fn new(right: Node, kind: JoinKind) -> Self {
        Self { right, kind, mark: None, conditions: Vec::new(), call: None }
    }

    /// The columns that it adds.
    pub fn given(&self) -> Columns {
        self.mark.map_or_else(|| self.right.columns(), |mark| Columns::from([mark]))
    }

    /// The columns that it needs of the rows that it is attached to, or of rows further out.
    pub fn used(&self) -> Columns {
        &self.right.outer_columns() | &(&columns_of(&self.conditions) - &self.right.columns())
    }

    /// Whether it may add rows, and so is made whether or not its columns are used.
    pub fn multiplies(&self) -> bool {
        self.call.is_some()
    }
}

/// `node`, joined with those of `waiting` that give any of `needed`, and with those that they need.
pub(super) fn attach(node: Node, waiting: &mut Vec<Attachment>, mut needed: Columns) -> Node {
    let mut taken = Vec::new();
    for position in (0..waiting.len()).rev() {
        if !waiting[position].given().is_disjoint(&needed) {
            needed.extend(waiting[position].used());
            taken.push(waiting.remove(position));
        }
    }
    taken.into_iter().rev().fold(
        node,
        |left, Attachment { right, kind, mark, conditions, call: _ }| {
            Node::Join(Box::new(Join { left, right, kind, mark, conditions }))
        },
    )
}

/// The rows of `node` that meet `condition`. EXISTS and IN at its top need no column: they become
/// joins that keep or drop rows, after the conditions that need no subquery.
pub(super) fn keep(mut node: Node, waiting: &mut Vec<Attachment>, condition: Expr) -> Node {
    let given: Columns = waiting.iter().flat_map(Attachment::given).collect();
    let (plain, others): (Vec<_>, Vec<_>) =
        conjuncts(condition).into_iter().partition(|its| columns_of([its]).is_disjoint(&given));
    node = node.filtered(plain);
    for condition in others {
        let mut tested = match &condition {
            // Where IN is not true, it makes no difference here whether it is false or null.
            Expr::Case(parts) if matches!(&parts[..], [_, yes, _, unknown, no] if [yes, unknown, no] == [&Expr::constant(true), &Expr::NULL, &Expr::constant(false)]) => {
                (parts[0].clone(), JoinKind::Semi)
            }
            Expr::Not(inner) => ((**inner).clone(), JoinKind::Anti),
            other => (other.clone(), JoinKind::Semi),
        };
        let marked =
            waiting.iter_mut().find(|its| its.mark.map(Expr::Column).as_ref() == Some(&tested.0));
        node = match marked {
            Some(marked) => {
                std::mem::swap(&mut marked.kind, &mut tested.1);
                let mut node = attach(node, waiting, columns_of([&tested.0]));
                if let Node::Join(join) = &mut node {
                    join.mark = None;
                }
                node
            }
            None => attach(node, waiting, columns_of([&condition])).filtered(vec![condition]),
        };
    }
    node
}

fn at_most(rows: i64, node: Node) -> Node {
    Node::Limit {
        input: Box::new(node),
        limit: Limit { offset: Expr::NULL, count: Expr::constant(rows) },
    }
}

impl<'a> Binder<'a> {
    pub(super) fn scalar_subquery(&mut self, query: &'a ast::Query) -> Result<Typed> {
        let Relation { node, mut fields } = self.table_of(query)?;
        let (Some(only), None) = (fields.pop(), fields.pop()) else {
            return Err(Error::invalid("a subquery that is used as a value must have one column"));
        };
        Ok(Typed::new(self.only_value(node, only.value.expr), only.value.ty))
    }

    /// `output`, which is a column of `node`, of its only row.
    fn only_value(&mut self, node: Node, output: Expr) -> Expr {
        if node.outer_columns().is_empty() {
            self.definitions.parameters.push(Some(Subquery { node, outputs: vec![output] }));
            return Expr::Parameter(self.definitions.parameters.len() - 1);
        }
        self.scope().attachments.push(Attachment::new(node, JoinKind::Single));
        output
    }

    pub(super) fn exists(&mut self, query: &'a ast::Query) -> Result<Expr> {
        let mut node = self.query(query)?.node;
        while let Node::Compute { input, .. } | Node::Sort { input, .. } = node {
            node = *input;
        }
        Ok(self.has_row(node, Vec::new()))
    }

    /// Whether any row of `node` meets the conditions.
    fn has_row(&mut self, node: Node, conditions: Vec<Expr>) -> Expr {
        let mark = self.add_column("exists", Kind::Bool);
        let attachment =
            Attachment { mark: Some(mark), conditions, ..Attachment::new(node, JoinKind::Mark) };
        if !attachment.used().is_empty() {
            self.scope().attachments.push(attachment);
            return Expr::Column(mark);
        }
        let count = self.add_column("count(*)", Kind::Int);
        let input = Box::new(at_most(1, attachment.right.filtered(attachment.conditions)));
        let calls = vec![(count, AggregateCall::new(Accumulator::Count, Vec::new()))];
        self.only_value(
            Node::Aggregate { input, keys: Vec::new(), calls },
            Expr::Column(count).compared(Outcomes::GREATER, Expr::constant(0)),
        )
    }

    /// `operand = ANY (query)` and the like: true if a comparison is, or else null if one is.
    pub(super) fn any_row(
        &mut self,
        operand: &'a ast::Expr,
        outcomes: Outcomes,
        query: &'a ast::Query,
    ) -> Result<Expr> {
        let own = self.row(operand)?;
        let Relation { node, fields } = self.table_of(query)?;
        let theirs: Vec<Typed> = fields.into_iter().map(|field| field.value).collect();
        let [again, third] = [self.copy_node(&node)?, self.copy_node(&node)?];
        let copies = own.iter().map(|value| self.copy(value)).collect::<Result<_>>()?;
        let comparison = self.compare_values(copies, outcomes, theirs.clone())?;
        let is_null = |value: &Typed| value.expr.clone().is(Expr::NULL);
        let is_unknown = match (&own[..], &theirs[..]) {
            // Neither part compares, so each is worked out once unless the subquery is correlated.
            ([own], [their]) => {
                let has_null = self.has_row(again, vec![is_null(their)]);
                Expr::Any(vec![
                    has_null,
                    Expr::All(vec![is_null(own), self.has_row(third, Vec::new())]),
                ])
            }
            _ => self.has_row(again, vec![comparison.clone().is(Expr::NULL)]),
        };
        let is_true = self.has_row(node, conjuncts(comparison));
        Ok(Expr::Case(vec![
            is_true,
            Expr::constant(true),
            is_unknown,
            Expr::NULL,
            Expr::constant(false),
        ]))
    }

    /// A function that gives rows, among the values of a SELECT.
    fn rows_in_place(&mut self, written: &Written<'a>) -> Result<Relation> {
        if let Some(place) = self.scope().bars_windows {
            return Err(Error::invalid(format_args!(
                "{} gives rows, and cannot be used in {place}",
                written.name
            )));
        }
        let arguments = self.exprs(written.arguments.iter().copied())?;
        let call = Some((
            written.name.clone(),
            arguments.iter().map(|argument| argument.expr.clone()).collect(),
        ));
        let mut rows = self.table_function(&written.name, arguments, &[])?;
        match self.scope().attachments.iter().find(|attachment| attachment.multiplies()) {
            Some(same) if same.call == call => {
                for (field, id) in rows.fields.iter_mut().zip(same.right.columns()) {
                    field.value.expr = Expr::Column(id);
                }
            }
            Some(_) => {
                return Err(unsupported(
                    "more than one function that gives rows among the values of a SELECT",
                ));
            }
            None => self
                .scope()
                .attachments
                .push(Attachment { call, ..Attachment::new(rows.node.clone(), JoinKind::Inner) }),
        }
        Ok(rows)
    }

    pub(super) fn only_field_of_rows(&mut self, written: &Written<'a>) -> Result<Typed> {
        match &self.rows_in_place(written)?.fields[..] {
            [only] => Ok(only.value.clone()),
            _ => Err(Error::invalid(
                "ST_Dump gives a path and a geom: write (ST_Dump(…)).geom, or put it in FROM",
            )),
        }
    }

    /// `(ST_Dump(geometry)).geom`.
    pub(super) fn field_of_rows(
        &mut self,
        mut root: &'a ast::Expr,
        chain: &'a [ast::AccessExpr],
    ) -> Result<Typed> {
        while let ast::Expr::Nested(inner) = root {
            root = inner;
        }
        let (ast::Expr::Function(call), [ast::AccessExpr::Dot(ast::Expr::Identifier(name))]) =
            (root, chain)
        else {
            return Err(unsupported("a subscript, or a field of anything but ST_Dump,"));
        };
        let written = self.written(call)?;
        written.check_plain()?;
        let fields = self.rows_in_place(&written)?.fields;
        let found = fields.iter().find(|field| field.is_called(&name.value));
        found.map(|field| field.value.clone()).ok_or_else(|| {
            names::unknown("field", &name.value, fields.iter().map(|field| &*field.name))
        })
    }
}
