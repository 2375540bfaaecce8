//! What a statement is to do.

use strabo_query::relational::{Field, Program};

use crate::Type;

/// A planned statement.
#[allow(missing_docs, reason = "the variants explain their fields")]
pub enum Action {
    /// Gives rows.
    Query(Query),
    /// Shows the plan of a query or an edit, after running that if it `analyzes`.
    Explain { action: Box<Action>, analyzes: bool },
    /// Makes a layer with these columns, and with the rows of the query.
    CreateTable {
        name: String,
        columns: Vec<OutputColumn>,
        query: Option<Query>,
        is_optional: bool,
        replaces: bool,
    },
    /// Adds a feature for each row.
    Insert(Edit),
    /// Changes the feature whose fid each row starts with.
    Update(Edit),
    /// Removes the feature whose fid each row is.
    Delete(Edit),
    /// Changes a layer's name or columns. If it `is_optional`, the layer need not exist.
    Alter { table: String, is_optional: bool, changes: Vec<Alteration> },
    /// Removes layers, or else indexes.
    Drop { names: Vec<String>, are_indexes: bool, is_optional: bool },
    /// Indexes an attribute, or without one the geometry.
    CreateIndex { name: Option<String>, table: String, column: Option<String>, is_optional: bool },
    /// Lists the layers.
    ShowTables,
    /// Lists a table's columns.
    Describe(Vec<OutputColumn>),
}

impl Action {
    /// The query that it runs, if it runs one.
    pub fn query(&self) -> Option<&Query> {
        match self {
            Self::Query(query) => Some(query),
            Self::Explain { action, .. } => action.query(),
            Self::CreateTable { query, .. } => query.as_ref(),
            Self::Insert(edit) | Self::Update(edit) | Self::Delete(edit) => Some(&edit.query),
            _ => None,
        }
    }
}

/// The rows that an edit is made of.
pub struct Edit {
    /// The layer's name.
    pub table: String,
    /// What each of the query's columns is, after any fid.
    pub targets: Vec<Target>,
    /// The rows, which never see the edit itself.
    pub query: Query,
}

/// A column of a layer that is written.
pub type Target = Field;

/// One change to a layer. Where it `is_optional`, it is no error that there is nothing to do.
#[allow(missing_docs, reason = "SQL's names")]
pub enum Alteration {
    AddColumn { column: OutputColumn, is_optional: bool },
    DropColumn { name: String, is_optional: bool },
    RenameColumn { old: String, new: String },
    Rename(String),
}

/// A program, and what its rows are. Geometry leaves it as WKB.
pub struct Query {
    /// What is run.
    pub program: Program,
    /// Its columns.
    pub columns: Vec<OutputColumn>,
    /// The plan for people to read, from the top down.
    pub outline: Vec<OutlineLine>,
    /// It holds at any time, and for any arguments of the same types but text that names an SRID.
    pub is_reusable: bool,
}

/// A column of a query or of a new layer.
#[derive(Clone, Debug)]
pub struct OutputColumn {
    /// Its name.
    pub name: String,
    /// Its type.
    pub ty: Type,
    /// The table and its column, if it is just that.
    pub origin: Option<(usize, Field)>,
}

/// One operator in words.
#[derive(Clone, Debug)]
pub struct OutlineLine {
    /// The id that its work is counted to.
    pub id: usize,
    /// The ids of operators that only pick its columns, and have no line.
    pub unnamed: Vec<usize>,
    /// How many operators lie above it.
    pub depth: usize,
    /// What it does.
    pub text: String,
}
