//! A query with its names and types settled, before any choice of how to run it.
//!
//! Every column of a statement has an id of its own, which `Expr::Column` holds here. So a
//! condition means the same wherever it is moved. A node that uses a column which nothing beneath
//! it gives is *correlated*: the column is of a row further out.

use std::collections::{BTreeMap, BTreeSet};

use strabo_query::expr::Expr;
use strabo_query::relational::{
    Accumulator, Field, Frame, Generator, JoinKind, Limit, WindowFunction,
};

use crate::{Table, Type};

pub(crate) type ColumnId = usize;
pub(crate) type Columns = BTreeSet<ColumnId>;

/// All of a statement that its nodes refer to.
#[derive(Default)]
pub(crate) struct Definitions {
    /// The name and type of each column, by its id.
    pub columns: Vec<(String, Type)>,
    /// By their numbers.
    pub tables: BTreeMap<usize, Table>,
    /// The user's parameters come first, and have no definition.
    pub parameters: Vec<Option<Subquery>>,
    /// The common table expressions that are worked out once for several uses.
    pub shared: Vec<Subquery>,
}

impl Definitions {
    pub fn add_column(&mut self, name: impl Into<String>, ty: Type) -> ColumnId {
        self.columns.push((name.into(), ty));
        self.columns.len() - 1
    }
}

/// An uncorrelated node, and the values that are wanted of its rows.
#[derive(Clone)]
pub(crate) struct Subquery {
    pub node: Node,
    pub outputs: Vec<Expr>,
}

#[derive(Clone)]
pub(crate) enum Node {
    Values {
        columns: Vec<ColumnId>,
        rows: Vec<Vec<Expr>>,
    },
    Generate {
        name: String,
        generator: Generator,
        arguments: Vec<Expr>,
        columns: Vec<ColumnId>,
    },
    Scan {
        table: usize,
        columns: Vec<(ColumnId, Field)>,
    },
    /// The rows of that one of [`Definitions::shared`].
    Shared {
        number: usize,
        columns: Vec<ColumnId>,
    },
    Filter {
        input: Box<Node>,
        conditions: Vec<Expr>,
    },
    /// Adds columns, none of which uses another.
    Compute {
        input: Box<Node>,
        columns: Vec<(ColumnId, Expr)>,
    },
    Join(Box<Join>),
    /// Each left row with the `count` right rows of the least `distance`.
    Knn {
        left: Box<Node>,
        right: Box<Node>,
        distance: Expr,
        count: Expr,
        /// A column of that distance, which the search has measured anyway.
        measured: ColumnId,
    },
    /// A key that is just a column keeps its id.
    Aggregate {
        input: Box<Node>,
        keys: Vec<(ColumnId, Expr)>,
        calls: Vec<(ColumnId, AggregateCall)>,
    },
    Window {
        input: Box<Node>,
        spec: WindowSpec,
        calls: Vec<(ColumnId, WindowCall)>,
    },
    Sort {
        input: Box<Node>,
        keys: Vec<OrderKey>,
    },
    Limit {
        input: Box<Node>,
        limit: Limit,
    },
    Union {
        columns: Vec<ColumnId>,
        inputs: Vec<Subquery>,
    },
}

/// `right` may be correlated with `left`.
#[derive(Clone)]
pub(crate) struct Join {
    pub left: Node,
    pub right: Node,
    pub kind: JoinKind,
    /// The column that a join of kind `Mark` adds.
    pub mark: Option<ColumnId>,
    pub conditions: Vec<Expr>,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct OrderKey {
    pub expr: Expr,
    pub is_descending: bool,
    pub has_nulls_first: bool,
    pub is_mixed: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct AggregateCall {
    pub accumulator: Accumulator,
    pub arguments: Vec<Expr>,
    pub filter: Option<Expr>,
    pub order: Vec<OrderKey>,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct WindowSpec {
    pub partition: Vec<OrderKey>,
    pub order: Vec<OrderKey>,
}

#[derive(Clone)]
pub(crate) enum WindowCall {
    /// What makes the function of the positions of these arguments.
    Plain(fn(&[usize]) -> WindowFunction, Vec<Expr>, Frame),
    Aggregate(AggregateCall, Frame),
}

impl OrderKey {
    pub fn ascending(expr: Expr) -> Self {
        Self { expr, is_descending: false, has_nulls_first: false, is_mixed: false }
    }
}

impl AggregateCall {
    pub fn new(accumulator: Accumulator, arguments: Vec<Expr>) -> Self {
        Self { accumulator, arguments, filter: None, order: Vec::new() }
    }
}

/// Defines the functions that list the parts of things, once to read them and once to change them.
macro_rules! parts {
    ($exprs:ident, $inputs:ident, $iter:ident, $($mutable:ident)?) => {
        impl AggregateCall {
            pub fn $exprs(&$($mutable)? self) -> Vec<&$($mutable)? Expr> {
                let order = self.order.$iter().map(|key| &$($mutable)? key.expr);
                self.arguments.$iter().chain(self.filter.$iter()).chain(order).collect()
            }
        }

        impl WindowCall {
            pub fn $exprs(&$($mutable)? self) -> Vec<&$($mutable)? Expr> {
                match self {
                    Self::Plain(_, arguments, _) => arguments.$iter().collect(),
                    Self::Aggregate(call, _) => call.$exprs(),
                }
            }
        }

        impl WindowSpec {
            pub fn $exprs(&$($mutable)? self) -> Vec<&$($mutable)? Expr> {
                self.partition.$iter().chain(self.order.$iter()).map(|key| &$($mutable)? key.expr).collect()
            }
        }

        impl Node {
            /// Its own expressions, without those of its inputs.
            pub fn $exprs(&$($mutable)? self) -> Vec<&$($mutable)? Expr> {
                match self {
                    Self::Scan { .. } | Self::Shared { .. } => Vec::new(),
                    Self::Values { rows, .. } => rows.$iter().flatten().collect(),
                    Self::Generate { arguments, .. } => arguments.$iter().collect(),
                    Self::Filter { conditions, .. } => conditions.$iter().collect(),
                    Self::Compute { columns, .. } => columns.$iter().map(|(_, expr)| expr).collect(),
                    Self::Join(join) => join.conditions.$iter().collect(),
                    Self::Knn { distance, count, .. } => vec![distance, count],
                    Self::Aggregate { keys, calls, .. } => {
                        let arguments = calls.$iter().flat_map(|(_, call)| call.$exprs());
                        keys.$iter().map(|(_, key)| key).chain(arguments).collect()
                    }
                    Self::Window { spec, calls, .. } => {
                        calls.$iter().flat_map(|(_, call)| call.$exprs()).chain(spec.$exprs()).collect()
                    }
                    Self::Sort { keys, .. } => keys.$iter().map(|key| &$($mutable)? key.expr).collect(),
                    Self::Limit { limit: Limit { offset, count }, .. } => vec![offset, count],
                    Self::Union { inputs, .. } => inputs.$iter().flat_map(|input| input.outputs.$iter()).collect(),
                }
            }

            pub fn $inputs(&$($mutable)? self) -> Vec<&$($mutable)? Node> {
                match self {
                    Self::Values { .. } | Self::Generate { .. } | Self::Scan { .. } | Self::Shared { .. } => Vec::new(),
                    Self::Filter { input, .. }
                    | Self::Compute { input, .. }
                    | Self::Aggregate { input, .. }
                    | Self::Window { input, .. }
                    | Self::Sort { input, .. }
                    | Self::Limit { input, .. } => vec![input],
                    Self::Join(join) => vec![&$($mutable)? join.left, &$($mutable)? join.right],
                    Self::Knn { left, right, .. } => vec![left, right],
                    Self::Union { inputs, .. } => inputs.$iter().map(|input| &$($mutable)? input.node).collect(),
                }
            }
        }
    };
}

parts!(exprs, inputs, iter,);
parts!(exprs_mut, inputs_mut, iter_mut, mut);

/// One row without columns.
impl Default for Node {
    fn default() -> Self {
        Self::Values { columns: Vec::new(), rows: vec![Vec::new()] }
    }
}

impl Node {
    pub fn is_one_row(&self) -> bool {
        matches!(self, Self::Values { columns, rows } if columns.is_empty() && rows.len() == 1)
    }

    pub fn filtered(self, conditions: Vec<Expr>) -> Self {
        if conditions.is_empty() {
            self
        } else {
            Self::Filter { input: Box::new(self), conditions }
        }
    }

    pub fn computing(self, columns: Vec<(ColumnId, Expr)>) -> Self {
        if columns.is_empty() { self } else { Self::Compute { input: Box::new(self), columns } }
    }

    pub fn joined(self, right: Self, kind: JoinKind, conditions: Vec<Expr>) -> Self {
        Self::Join(Box::new(Join { left: self, right, kind, mark: None, conditions }))
    }

    /// The columns that it makes itself.
    fn own_columns(&self) -> Vec<ColumnId> {
        fn ids<T>(pairs: &[(ColumnId, T)]) -> Vec<ColumnId> {
            pairs.iter().map(|(id, _)| *id).collect()
        }
        match self {
            Self::Values { columns, .. }
            | Self::Generate { columns, .. }
            | Self::Shared { columns, .. }
            | Self::Union { columns, .. } => columns.clone(),
            Self::Scan { columns, .. } => ids(columns),
            Self::Compute { columns, .. } => ids(columns),
            Self::Aggregate { keys, calls, .. } => [ids(keys), ids(calls)].concat(),
            Self::Window { calls, .. } => ids(calls),
            Self::Join(join) => Vec::from_iter(join.mark),
            Self::Knn { measured, .. } => vec![*measured],
            Self::Filter { .. } | Self::Sort { .. } | Self::Limit { .. } => Vec::new(),
        }
    }

    /// The columns that it gives.
    pub fn columns(&self) -> Columns {
        let mut columns = match self {
            Self::Aggregate { .. } | Self::Union { .. } => Columns::new(),
            Self::Join(join) if join.kind.only_tests() => join.left.columns(),
            _ => self.inputs().into_iter().map(Self::columns).reduce(merged).unwrap_or_default(),
        };
        columns.extend(self.own_columns());
        columns
    }

    /// Shows `visit` it and all nodes beneath it.
    pub fn visit(&self, visit: &mut impl FnMut(&Self)) {
        visit(self);
        self.inputs().into_iter().for_each(|input| input.visit(visit));
    }

    /// Lets `change` alter it and all nodes beneath it, those first.
    pub fn rewrite(&mut self, change: &mut impl FnMut(&mut Self)) {
        self.inputs_mut().into_iter().for_each(|input| input.rewrite(change));
        change(self);
    }

    /// The columns that it uses of rows further out.
    pub fn outer_columns(&self) -> Columns {
        let (mut used, mut made) = (Columns::new(), Columns::new());
        self.visit(&mut |node| {
            used.extend(columns_of(node.exprs()));
            made.extend(node.own_columns());
        });
        &used - &made
    }

    pub fn depth(&self) -> usize {
        1 + self.inputs().into_iter().map(Self::depth).max().unwrap_or(0)
    }
}

impl Join {
    /// Whether `right` must be run for each left row.
    pub fn is_lateral(&self) -> bool {
        let outer = self.right.outer_columns();
        !outer.is_empty() && !outer.is_disjoint(&self.left.columns())
    }
}

fn merged(mut one: Columns, mut other: Columns) -> Columns {
    one.append(&mut other);
    one
}

/// The columns that these use.
pub(crate) fn columns_of<'e>(exprs: impl IntoIterator<Item = &'e Expr>) -> Columns {
    let mut columns = Columns::new();
    for expr in exprs {
        expr.has(&mut |part| {
            columns.extend(if let Expr::Column(id) = part { Some(*id) } else { None });
            false
        });
    }
    columns
}

/// Whether `expr` uses any of `columns`.
pub(crate) fn uses(expr: &Expr, columns: &Columns) -> bool {
    expr.has(&mut |part| matches!(part, Expr::Column(id) if columns.contains(id)))
}

/// `expr` with these definitions in place of their columns.
pub(crate) fn expanded(expr: &Expr, definitions: &[(ColumnId, Expr)]) -> Expr {
    let mut expanded = expr.clone();
    expanded.replace(&mut |part| {
        let definition = definitions.iter().find(|(id, _)| *part == Expr::Column(*id));
        definition.map(|(_, definition)| definition.clone())
    });
    expanded
}

/// The conditions that must all hold for `condition` to.
pub(crate) fn conjuncts(condition: Expr) -> Vec<Expr> {
    match condition {
        Expr::All(parts) => parts.into_iter().flat_map(conjuncts).collect(),
        always if always == Expr::constant(true) => Vec::new(),
        one => vec![one],
    }
}
