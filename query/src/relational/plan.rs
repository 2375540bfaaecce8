//! What is to be run. Columns go by their positions.

use std::sync::Arc;

use super::aggregate::Aggregate;
use super::generate::Generator;
use super::key::SortKey;
use super::window::{Frame, WindowFunction};
use crate::expr::Expr;
use crate::join::How;
use crate::kernel::{DirectionMatrix, Metric, Predicate};

/// A whole statement.
pub struct Program {
    /// What is worked out once, in this order, before the rest.
    pub preludes: Vec<Prelude>,
    /// What gives the rows.
    pub main: Arc<Plan>,
    /// The number of parameters: the user's, then those that preludes and subqueries set.
    pub parameters: usize,
    /// The number of shared stores.
    pub stores: usize,
    /// The number of its plans' ids.
    pub ids: usize,
}

/// A part of a statement that depends on no row.
pub enum Prelude {
    /// Sets a parameter to the first column of the plan's only row, or else to null.
    Value(usize, Arc<Plan>),
    /// Fills the shared store of that number.
    Store(usize, Build),
}

/// Rows that are set aside, to be read again.
pub struct Build {
    /// What gives them.
    pub plan: Arc<Plan>,
    /// How they are found.
    pub index: Option<IndexOn>,
}

/// The index of a store.
pub enum IndexOn {
    /// The hash of these columns. Rows with a null among them are left out, unless nulls match.
    Keys {
        /// The columns.
        columns: Vec<usize>,
        /// Whether a null is a key like any other.
        matches_nulls: bool,
    },
    /// A temporary R*-tree of this column.
    Boxes(usize),
}

/// An operator, and the number that its work is counted to.
pub struct Plan {
    /// Unique in its program.
    pub id: usize,
    /// What it does.
    pub operator: Operator,
}

/// One operation on rows.
#[allow(missing_docs, reason = "the variants explain their fields")]
pub enum Operator {
    /// Rows of constants.
    Values(Vec<Vec<Expr>>),
    /// The rows that a function gives for these arguments.
    Generate(Generator, Vec<Expr>),
    /// The features of a layer, or those in a window.
    Scan(Side, Option<Window>),
    /// The pairs of two layers that pass `test`, or with `nearest` the so many nearest by its
    /// metric, from their trees or a stored index. The nearest have their distance as a last column.
    TreeJoin { sides: Box<[Side; 2]>, test: SpatialTest, nearest: Option<Expr>, how: How },
    /// The rows of a shared store.
    Shared(usize),
    /// The rows for which a condition is true.
    Filter(Arc<Plan>, Expr),
    /// These values of each row.
    Project(Arc<Plan>, Vec<Expr>),
    /// Each left row with the rows of `right` that `search` finds and `condition` is true of.
    /// `condition` and `output` count the left columns, then the right ones or the mark.
    Join {
        left: Arc<Plan>,
        right: Side,
        search: Search,
        condition: Option<Expr>,
        kind: JoinKind,
        output: Vec<usize>,
    },
    /// Each left row with the rows of `right`, which is run anew with each of `parameters` set to
    /// a left column. It has `width` columns.
    Apply {
        left: Arc<Plan>,
        right: Arc<Plan>,
        width: usize,
        parameters: Vec<(usize, usize)>,
        kind: JoinKind,
        output: Vec<usize>,
    },
    /// For each distinct value of the first `keys` columns, those and the aggregates.
    /// Without keys there is one row, even of no input. Only with lists may there be `having`.
    /// It must be true of a group, and is tested before the lists are worked out, so it may not use them.
    Aggregate { input: Arc<Plan>, keys: usize, aggregates: Vec<Aggregate>, having: Option<Expr> },
    /// The rows in order, or some of them.
    Sort(Arc<Plan>, Vec<SortKey>, Option<Limit>),
    /// Some of the rows.
    Limit(Arc<Plan>, Limit),
    /// Each row and the functions' values. The input is sorted by `partition`, then by `order`.
    Window {
        input: Arc<Plan>,
        partition: Vec<SortKey>,
        order: Vec<SortKey>,
        functions: Vec<(WindowFunction, Frame)>,
    },
    /// The rows of each in turn.
    Union(Vec<Arc<Plan>>),
}

/// Two constants, either of which may be null for none.
#[derive(Clone, Debug)]
pub struct Limit {
    /// The rows to pass over.
    pub offset: Expr,
    /// The most rows to give after those.
    pub count: Expr,
}

/// Which rows a join gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JoinKind {
    /// Each pair.
    Inner,
    /// Those, and each left row without a match beside nulls.
    Left,
    /// The same, but a second match is an error.
    Single,
    /// Each left row that has a match.
    Semi,
    /// Each left row that has none.
    Anti,
    /// Each left row, and whether it has one.
    Mark,
}

impl JoinKind {
    /// Whether a left row's first match settles it, and no right column is given.
    pub fn only_tests(self) -> bool {
        matches!(self, Self::Semi | Self::Anti | Self::Mark)
    }
}

/// Rows that can be fetched by their address.
pub struct Side {
    /// Where they are.
    pub origin: Origin,
    /// What is done to each that is fetched.
    pub stages: Vec<Stage>,
}

/// Where the rows of a [`Side`] are.
#[allow(missing_docs, reason = "the variants explain their fields")]
pub enum Origin {
    /// Some fields of the features of the statement's table of that number. `filter` is as
    /// [`Filter::new`](crate::filter::Filter::new) takes it.
    Layer { table: usize, fields: Vec<Field>, filter: Option<Expr> },
    /// In the shared store of that number.
    Shared(usize),
    /// In a store of its own, since they depend on a subquery's parameters.
    Own(Build),
}

/// A column of a layer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Field {
    /// The fid.
    Fid,
    /// The geometry, which travels as a handle.
    Geometry,
    /// The attribute at that position.
    Attribute(usize),
}

/// A step on the rows of a [`Side`].
#[derive(Clone)]
pub enum Stage {
    /// Keeps the rows for which it is true.
    Keep(Expr),
    /// Adds a column.
    Compute(Expr),
}

/// A relation of a left and a right geometry that a tree can search for. All that is given holds.
#[derive(Clone, Debug, Default)]
pub struct SpatialTest {
    /// "Left *predicate* right."
    pub predicate: Option<Predicate>,
    /// Their greatest distance.
    pub within: Option<(Metric, Expr)>,
    /// Tiles in which left lies, seen from right.
    pub direction: Option<DirectionMatrix>,
}

impl From<Predicate> for SpatialTest {
    fn from(predicate: Predicate) -> Self {
        Self { predicate: Some(predicate), ..Self::default() }
    }
}

/// The features that pass a test, on the left, against a constant geometry.
pub struct Window {
    /// The geometry.
    pub geometry: Expr,
    /// The test.
    pub test: SpatialTest,
    /// Only boxes are tested, so that features which fail may be given too.
    pub is_rough: bool,
}

/// How a join finds the right rows that may match a left one. Columns are the left row's.
#[allow(missing_docs, reason = "the variants explain their fields")]
pub enum Search {
    /// It takes all.
    Everything,
    /// By the hash of these columns, in a store.
    Keys(Vec<usize>),
    /// By this column, which is the fid of a layer.
    Fid(usize),
    /// By `key`, in a layer's index on the attribute at `position`.
    Attribute { key: usize, position: usize },
    /// By the box of `geometry`, which is on the left of `test` unless `is_reference`. In a
    /// layer, `pretest` is tried before attributes are read: it has the layer's geometry after the
    /// left columns. With `is_exact` it says just what `test` does.
    Boxes {
        geometry: usize,
        test: SpatialTest,
        is_reference: bool,
        pretest: Option<Expr>,
        is_exact: bool,
    },
    /// By distance.
    Nearest(Nearest),
}

/// A search for the right rows that are nearest to a left one.
pub struct Nearest {
    /// The left column and the right one that are measured.
    pub geometries: [usize; 2],
    /// How.
    pub metric: Metric,
    /// How many, which is a constant.
    pub count: Expr,
    /// The rows are to be sorted. So it also gives those that tie with the last, and all rows if
    /// some without a distance may be among the first.
    pub precedes_sort: bool,
}
