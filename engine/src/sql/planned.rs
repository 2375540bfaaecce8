//! A plan, and how long it holds.

use std::mem::{Discriminant, discriminant};
use std::sync::Arc;

use strabo_formats::{Field, FieldKind, GeometryInfo};
use strabo_model::columns::Cell;
use strabo_query::expr::{Datum, Kind};
use strabo_query::layer::Input;
use strabo_query::relational;
use strabo_sql::{Action, OutputColumn, Rules, Statement, Type};

use super::Settings;
use super::host::{Host, Origin, Referents, Source, indexed};
use super::rows::Heading;
use super::run::Place;
use crate::catalog::{Catalog, Entry};
use crate::database::View;
use crate::{Crs, Result, Value};

pub(super) struct Planned {
    pub action: Action,
    pub referents: Referents,
    pub warnings: Vec<String>,
    /// That of the action's query.
    pub heading: Arc<Heading>,
    /// The types of the arguments that it was made for.
    types: Vec<ArgumentType>,
    rules: Rules,
}

type ArgumentType = (Discriminant<Datum>, Option<Discriminant<Value>>, bool);

/// Text that names a coordinate system has a type of its own.
fn type_of(argument: &Datum) -> ArgumentType {
    let value = if let Datum::Value(value) = argument { Some(discriminant(value)) } else { None };
    let start =
        |text: &str| text.trim_start().get(..4).is_some_and(|it| it.eq_ignore_ascii_case("srid"));
    (discriminant(argument), value, matches!(argument.cell(), Cell::Text(text) if start(text)))
}

impl Planned {
    pub fn new(
        statement: &Statement,
        place: Place,
        home: &strabo_storage::Snapshot,
        arguments: &[Datum],
        settings: &Settings,
    ) -> Result<Self> {
        let mut host = Host { place, home, settings, referents: Referents::default() };
        let (action, warnings) = statement.plan(&mut host, arguments, settings.rules)?;
        let Host { place, referents, .. } = host;
        let catalog = place.catalog();
        let columns = action.query().map_or(&[][..], |query| &query.columns);
        let fields = columns.iter().map(|column| field(column, &referents, catalog)).collect();
        Ok(Self {
            heading: Arc::new(Heading::new(fields)),
            action,
            referents,
            warnings,
            types: arguments.iter().map(type_of).collect(),
            rules: settings.rules,
        })
    }

    /// Whether it is still right, and still about as good as a new one.
    pub fn holds(&self, catalog: &Catalog, arguments: &[Datum], rules: Rules) -> bool {
        self.action.query().is_some_and(|query| query.is_reusable)
            && !self.referents.holds_layers
            && self.rules == rules
            && arguments.iter().map(type_of).eq(self.types.iter().copied())
            && self.referents.sources.iter().all(|source| self.is_as_it_was(source, catalog))
    }

    fn is_as_it_was(&self, source: &Source, catalog: &Catalog) -> bool {
        let Source { table, origin, shapes, .. } = source;
        let Origin::Layer(position) = origin else { return false };
        let Some(entry) = catalog.layers.get(*position) else { return false };
        let rows = entry.layer.count();
        *entry.name == table.name
            && entry.layer.schema.columns == table.columns
            && entry.layer.schema.geometry_summary() == *shapes
            && entry.has_geometry() == table.has_geometry
            && entry.geometry_name == table.geometry_name
            && catalog.crs(entry) == table.system.map(|system| &self.referents.systems[system])
            && indexed(catalog, entry).eq(table.indexed.iter().copied())
            && rows.max(table.rows) <= 2 * rows.min(table.rows) + 100
    }

    /// Whether its query reads any table. That of an INSERT may name only the one that it fills.
    pub fn reads_tables(&self) -> bool {
        let uses: usize = self.referents.sources.iter().map(|source| source.uses).sum();
        uses > usize::from(matches!(self.action, Action::Insert(_)))
    }

    /// Its tables, as `view` has them.
    pub fn inputs(&self, view: &View) -> Vec<Input> {
        let input = |source: &Source| match &source.origin {
            Origin::Layer(position) => view.input(&view.catalog.layers[*position]),
            Origin::File(_, copy) => copy.input.clone(),
        };
        self.referents.sources.iter().map(input).collect()
    }

    pub fn crs(&self, ty: Type) -> Option<Crs> {
        self.referents.crs(ty)
    }
}

impl Referents {
    fn crs(&self, ty: Type) -> Option<Crs> {
        ty.system.map(|system| Crs::clone(&self.systems[system]))
    }

    fn entry<'a>(&'a self, table: usize, catalog: &'a Catalog) -> &'a Entry {
        match &self.sources[table].origin {
            Origin::Layer(position) => &catalog.layers[*position],
            Origin::File(_, copy) => &copy.snapshot.view.catalog.layers[0],
        }
    }
}

fn field(column: &OutputColumn, referents: &Referents, catalog: &Catalog) -> Field {
    let kind = match column.ty.kind {
        Kind::Interval => FieldKind::Interval,
        Kind::Geometry | Kind::Geography => {
            let mut info = GeometryInfo { crs: referents.crs(column.ty), ..Default::default() };
            if let Some((table, relational::Field::Geometry)) = column.origin {
                let schema = &referents.entry(table, catalog).layer.schema;
                (info.types, info.dimensions) = (schema.geometry_types(), schema.dimensions);
            }
            FieldKind::Geometry(info)
        }
        _ => FieldKind::Value(column.ty.stored()),
    };
    Field::new(&column.name, kind)
}
