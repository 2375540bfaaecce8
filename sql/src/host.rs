//! What a statement needs to know of the database, its files and coordinate systems.

use strabo_model::Result;
use strabo_model::value::Column;
use strabo_query::expr::{Datum, Foreign, Kind};
use strabo_query::relational::Generator;

use crate::Type;

/// A layer, as SQL sees it.
#[derive(Clone, Debug)]
pub struct Table {
    /// Its position among the inputs that the statement is run on.
    pub number: usize,
    /// Its name.
    pub name: String,
    /// Its attributes.
    pub columns: Vec<Column>,
    /// The positions of those that have an index.
    pub indexed: Vec<usize>,
    /// Whether `*` is to show its geometry.
    pub has_geometry: bool,
    /// Another name of its geometry.
    pub geometry_name: Option<String>,
    /// The number of its coordinate system.
    pub system: Option<usize>,
    /// The number of its features.
    pub rows: u64,
}

/// A coordinate system.
pub struct System {
    /// What messages call it.
    pub name: String,
    /// Its EPSG code.
    pub srid: Option<u32>,
    /// The radius and flattening of its ellipsoid, if it is of longitude and latitude.
    pub ellipsoid: Option<[f64; 2]>,
}

/// A function of one row that the host supplies.
pub struct HostFunction {
    /// The types of its arguments.
    pub parameters: &'static [Kind],
    /// How many of the last of those may be left out.
    pub optional: usize,
    /// That of its result.
    pub result: Type,
    /// What it does.
    pub body: Foreign,
}

/// A function that gives rows.
pub struct TableFunction {
    /// The types of the arguments that may vary from call to call.
    pub parameters: Vec<Type>,
    /// Its columns.
    pub columns: Vec<(String, Type)>,
    /// What gives the rows.
    pub generator: Generator,
}

/// The database, for the length of one statement's planning.
pub trait Host {
    /// The layer of that name.
    fn layer(&mut self, name: &str) -> Result<Table>;

    /// The features of a file.
    fn file(&mut self, path: &str) -> Result<Table>;

    /// The number of the system with that definition. Equal systems have the same.
    fn system(&mut self, definition: &str) -> Result<usize>;

    /// What is known of a system.
    fn describe(&self, system: usize) -> System;

    /// What converts a geometry from one system to another.
    fn transform(&mut self, from: usize, to: usize) -> Result<Foreign>;

    /// The function of that name, which is in lower case, if the host has one.
    fn function(&mut self, name: &str) -> Result<Option<HostFunction>>;

    /// The same for a function that gives rows. It is shown the constants that its positional
    /// arguments start with and takes those that it needs, and is given all named ones.
    fn table_function(
        &mut self,
        name: &str,
        leading: &mut dyn Iterator<Item = Datum>,
        named: &[(String, Datum)],
    ) -> Result<Option<TableFunction>>;
}
