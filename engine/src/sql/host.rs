//! What the planner is told of layers, files and coordinate systems.

use std::sync::Arc;

use strabo_formats::crs::Units;
use strabo_query::catalog::Body;
use strabo_query::expr::{Datum, Foreign, Kind};
use strabo_query::names;
use strabo_sql::{HostFunction, System, Table, TableFunction, Type};

use super::run::Place;
use super::transform::Transform;
use super::{Settings, files, routes};
use crate::catalog::{Catalog, Entry};
use crate::{Cost, Crs, Dimensions, Layer, Result};

/// A table of a statement.
pub(super) struct Source {
    pub table: Table,
    pub origin: Origin,
    /// The types and dimensions of its geometry.
    pub shapes: (u8, Dimensions),
    /// How often the statement names it.
    pub uses: usize,
}

pub(super) enum Origin {
    /// The layer at that position in the catalog.
    Layer(usize),
    /// A temporary copy of the file at that path.
    File(String, Layer),
}

/// What a plan refers to by number.
#[derive(Default)]
pub(super) struct Referents {
    pub sources: Vec<Source>,
    pub systems: Vec<Arc<Crs>>,
    pub transforms: Vec<Arc<Transform>>,
    /// A function has layers as they are now, so the plan cannot be used again.
    pub holds_layers: bool,
    /// What reading the files cost.
    pub imports: Cost,
}

pub(super) struct Host<'a> {
    pub place: Place<'a>,
    /// Whose pool the copies of files share.
    pub home: &'a strabo_storage::Snapshot,
    pub settings: &'a Settings,
    pub referents: Referents,
}

/// The positions of a layer's attributes that have an index.
pub(super) fn indexed<'a>(catalog: &'a Catalog, entry: &'a Entry) -> impl Iterator<Item = usize> {
    let own = catalog.indexes.iter().filter(|index| index.layers == [entry.layer.owner]);
    own.filter_map(|index| match &index.body {
        Body::Column(index) => names::position(entry.layer.schema.names(), &index.column),
        _ => None,
    })
}

impl Referents {
    fn number_of(&mut self, crs: &Arc<Crs>) -> usize {
        let systems = &mut self.systems;
        systems.iter().position(|known| known == crs).unwrap_or_else(|| {
            systems.push(crs.clone());
            systems.len() - 1
        })
    }

    /// The table that is known by that origin, which is now used once more.
    fn known(&mut self, is_it: impl Fn(&Origin) -> bool) -> Option<Table> {
        let source = self.sources.iter_mut().find(|source| is_it(&source.origin))?;
        source.uses += 1;
        Some(source.table.clone())
    }

    fn add(&mut self, catalog: &Catalog, entry: &Entry, origin: Origin) -> Table {
        let table = Table {
            number: self.sources.len(),
            name: entry.name.to_string(),
            columns: entry.layer.schema.columns.clone(),
            indexed: indexed(catalog, entry).collect(),
            has_geometry: entry.has_geometry(),
            geometry_name: entry.geometry_name.clone(),
            system: catalog.crs(entry).map(|crs| self.number_of(crs)),
            rows: entry.layer.count(),
        };
        let shapes = entry.layer.schema.geometry_summary();
        self.sources.push(Source { table: table.clone(), origin, shapes, uses: 1 });
        table
    }
}

impl strabo_sql::Host for Host<'_> {
    fn layer(&mut self, name: &str) -> Result<Table> {
        let catalog = self.place.catalog();
        let position = catalog.position(name)?;
        let known =
            self.referents.known(|origin| matches!(origin, Origin::Layer(its) if *its == position));
        let origin = Origin::Layer(position);
        Ok(known.unwrap_or_else(|| self.referents.add(catalog, &catalog.layers[position], origin)))
    }

    fn file(&mut self, path: &str) -> Result<Table> {
        if let Some(known) =
            self.referents.known(|it| matches!(it, Origin::File(its, _) if its == path))
        {
            return Ok(known);
        }
        let (copy, cost) = files::copy(path, self.home, &self.settings.cancel)?;
        self.referents.imports.append(cost);
        let catalog = copy.snapshot.view.catalog.clone();
        Ok(self.referents.add(&catalog, &catalog.layers[0], Origin::File(path.into(), copy)))
    }

    fn system(&mut self, definition: &str) -> Result<usize> {
        Ok(self.referents.number_of(&Arc::new(definition.parse()?)))
    }

    fn describe(&self, system: usize) -> System {
        let crs = &self.referents.systems[system];
        let ellipsoid = match crs.units() {
            Units::Degrees { semi_major, flattening } => Some([semi_major, flattening]),
            _ => None,
        };
        System { name: crs.to_string(), srid: crs.epsg(), ellipsoid }
    }

    fn transform(&mut self, from: usize, to: usize) -> Result<Foreign> {
        let ends = [from, to].map(|system| self.referents.systems[system].clone());
        let transform = Arc::new(Transform::new(ends)?);
        self.referents.transforms.push(transform.clone());
        Ok(Foreign::new("st_transform", [from, to], move |call| {
            call.give_geometry(&transform.apply(call.geometry(0)?)?)
        }))
    }

    fn function(&mut self, name: &str) -> Result<Option<HostFunction>> {
        Ok(match name {
            "st_asgeojson" => Some(HostFunction {
                parameters: &[Kind::Geometry, Kind::Int],
                optional: 1,
                result: Type::from(Kind::Text),
                body: Foreign::new("st_asgeojson", [0; 2], |call| {
                    let digits = if call.has(1) { call.int(1).clamp(0, 20) as usize } else { 9 };
                    call.give_text(&as_geojson(call.geometry(0)?, digits))
                }),
            }),
            #[cfg(feature = "geojson")]
            "st_geomfromgeojson" => Some(HostFunction {
                parameters: &[Kind::Text],
                optional: 0,
                result: Type::new(Kind::Geometry, Some(self.system("EPSG:4326")?)),
                body: Foreign::new("st_geomfromgeojson", [0; 2], |call| {
                    call.give_geometry(&strabo_formats::geometry_from_geojson(call.text(0))?)
                }),
            }),
            _ => None,
        })
    }

    fn table_function(
        &mut self,
        name: &str,
        leading: &mut dyn Iterator<Item = Datum>,
        named: &[(String, Datum)],
    ) -> Result<Option<TableFunction>> {
        if !routes::NAMES.contains(&name) {
            return Ok(None);
        }
        self.referents.holds_layers = true;
        let mut arguments = routes::Arguments { snapshot: self.place.snapshot()?, leading, named };
        let roads = arguments.layer("roads")?;
        let system = roads.crs().map(|crs| self.referents.number_of(&Arc::new(crs.clone())));
        arguments.function(name, &roads, Type::new(Kind::Geometry, system)).map(Some)
    }
}

/// As PostGIS writes it: with at most so many decimals, and whole numbers without a point.
fn as_geojson(mut geometry: crate::Geometry, digits: usize) -> String {
    let round = |number: f64| format!("{number:.digits$}").parse().unwrap_or(number) + 0.0;
    geometry.shape.for_each_coord_mut(&mut |coord| {
        (coord.x, coord.y, coord.z) = (round(coord.x), round(coord.y), round(coord.z));
    });
    strabo_formats::geometry_to_geojson(&geometry).replace(".0,", ",").replace(".0]", "]")
}
