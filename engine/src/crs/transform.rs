//! Converting coordinates from one system to another.
//!
//! Between two datums EPSG lists several shifts, each for its own area. As in PROJ, each vertex
//! gets the most accurate one that covers it, so features that shared a vertex still do.

use std::sync::Arc;

use proj_core::{
    AreaOfInterest, AreaOfUse, AxisOrder, CoordinateOperation, CrsDef, GeographicCrsDef,
    GridDefinition, GridError, GridHandle, GridProvider, OperationDomain, OperationMethod,
    SelectionOptions, SkippedOperationReason, Transform,
};

use super::{Crs, Units, registry};
use crate::{Coord, Error, Geometry, Result};

/// Converts X and Y. Z and M stay as they are.
pub(crate) struct Transformer {
    from: End,
    to: End,
    /// Gives a vertex's longitude and latitude, if the shift depends on the place.
    locator: Option<Transform>,
    areas: Vec<AreaOfUse>,
    /// The conversion for vertices that lie in just these `areas`.
    routes: Vec<(Vec<bool>, Transform)>,
    notes: Vec<String>,
}

struct End {
    crs: Crs,
    definition: String,
    system: CrsDef,
}

impl End {
    fn new(crs: &Crs) -> Result<Self> {
        let definition = crs.definition.clone().unwrap_or_else(|| crs.to_string());
        let system = registry::parse_horizontal(&definition).ok_or_else(|| {
            Error::invalid(format_args!(
                "Strabo cannot convert from or to {crs}: its projection, axes or prime meridian \
                 are not supported"
            ))
        })?;
        Ok(Self { crs: crs.clone(), definition, system })
    }
}

impl Transformer {
    pub fn new(from: &Crs, to: &Crs) -> Result<Self> {
        let (from, to) = (End::new(from)?, End::new(to)?);
        let (source, target) = (&from.system, &to.system);
        let mut areas: Vec<AreaOfUse> = Vec::new();
        if source.datum().epsg() != target.datum().epsg() {
            let wgs84 = &End::new(&Crs::wgs84())?.system;
            let pairs = [(source, target), (source, wgs84), (wgs84, target)];
            let pairs = pairs.iter().filter(|(a, b)| a.datum().epsg() != b.datum().epsg());
            let shifts = pairs.flat_map(|(a, b)| proj_core::operations_between(a, b));
            for area in shifts.flat_map(|shift| shift.areas_of_use) {
                if !areas.contains(&area) {
                    areas.push(area);
                }
            }
        }
        let globe = CrsDef::Geographic(GeographicCrsDef::new(0, source.datum().clone(), ""));
        let locator = (!areas.is_empty())
            .then(|| Transform::from_crs_defs_with_selection_options(source, &globe, unshifted()))
            .transpose()
            .map_err(Error::invalid)?;
        Ok(Self { from, to, locator, areas, routes: Vec::new(), notes: Vec::new() })
    }

    pub fn apply(&mut self, geometry: &mut Geometry) -> Result<()> {
        let mut outcome = Ok(());
        geometry.shape.for_each_coord_mut(&mut |vertex| {
            if outcome.is_ok() {
                outcome = self.convert(vertex);
            }
        });
        outcome
    }

    /// What the user should know of the datum shifts that were used.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    fn convert(&mut self, vertex: &mut Coord) -> Result<()> {
        let (x, y) = (vertex.x, vertex.y);
        let mut place = proj_core::Coord::new(x, y);
        if matches!(self.from.crs.units, Units::Degrees { .. })
            && !(y.abs() <= 90.0 && x.abs() <= 360.0)
        {
            return Err(self.failure(
                x,
                y,
                "it is no longitude and latitude; --crs says what it is",
            ));
        }
        if let Some(locator) = &self.locator {
            place = locator.convert(place).map_err(|error| self.failure(x, y, error))?;
            place.x -= 360.0 * (place.x / 360.0).round_ties_even();
        }
        let inside = || self.areas.iter().map(|area| area.contains_point(place));
        let known = self.routes.iter().position(|(areas, _)| areas.iter().copied().eq(inside()));
        match known {
            // The next vertex is most likely in the same areas.
            Some(position) => self.routes.swap(0, position),
            None => {
                let areas = inside().collect();
                let route = self.choose(place)?;
                self.routes.insert(0, (areas, route));
            }
        }
        let route = &self.routes[0].1;
        let east_first = |system: &CrsDef, (x, y)| match system.axis_order() {
            Some(AxisOrder::NorthEast) => (y, x),
            _ => (x, y),
        };
        let converted = route.convert(east_first(route.source_crs(), (x, y)));
        let converted = converted.map_err(|error| self.failure(x, y, error))?;
        (vertex.x, vertex.y) = east_first(route.target_crs(), converted);
        Ok(())
    }

    fn failure(&self, x: f64, y: f64, cause: impl std::fmt::Display) -> Error {
        let (from, to) = (&self.from.crs, &self.to.crs);
        Error::invalid(format_args!("cannot convert ({x}, {y}) from {from} to {to}: {cause}"))
    }

    /// The best conversion at a longitude and latitude.
    fn choose(&mut self, place: proj_core::Coord) -> Result<Transform> {
        let mut options = SelectionOptions::new().with_wgs84_pivot();
        options = options.with_grid_provider(Arc::new(NoGrids));
        let declared = [&self.from, &self.to].iter().any(|end| end.system.datum().declares_shift());
        if self.locator.is_some() && !declared {
            let area = AreaOfInterest::geographic_point(place);
            options = options.with_area_of_interest(area).require_exact_area_match();
        }
        let (from, to) = (&self.from, &self.to);
        let best = proj_wkt::transform_from_crs_strings_horizontal_with_selection_options(
            &from.definition,
            &to.definition,
            options,
        );
        let between = format!("from {} to {}", from.crs, to.crs);
        let (route, note) = match best {
            Ok(route) => {
                let note = accuracy_note(&route).map(|note| format!("converted {between} {note}"));
                (route, note)
            }
            Err(error) if error.to_string().contains(NO_GRIDS) => {
                return Err(Error::invalid(format_args!(
                    "the datum shift {between} needs a grid file that Strabo lacks: convert the \
                     data with PROJ or GDAL first"
                )));
            }
            Err(_) => {
                let route = Transform::from_crs_defs_with_selection_options(
                    &from.system,
                    &to.system,
                    unshifted(),
                );
                let note = format!(
                    "no datum shift {between} is known for some or all of the data, so none was \
                     applied there: positions may be off by up to a few hundred metres"
                );
                (route.map_err(|error| Error::invalid(error).context(&between))?, Some(note))
            }
        };
        self.notes.extend(note.filter(|note| !self.notes.contains(note)));
        Ok(route)
    }
}

fn accuracy_note(route: &Transform) -> Option<String> {
    let (shift, choice) = (route.selected_operation(), route.selection_diagnostics());
    let metres = shift.accuracy.map(|accuracy| accuracy.meters).filter(|&metres| metres > 0.0)?;
    let better_grid = choice.skipped_operations.iter().find(|skipped| {
        use SkippedOperationReason::{MissingGrid, UnsupportedGridFormat};
        matches!(skipped.reason, MissingGrid | UnsupportedGridFormat)
    });
    let lacking = better_grid.map(|better| {
        format!(
            "; the more accurate {:?} needs a grid file that Strabo lacks",
            better.metadata.name
        )
    });
    let (name, lacking) = (&shift.name, lacking.unwrap_or_default());
    Some(format!("by the datum shift {name:?}, which is good to about {metres} m{lacking}"))
}

/// Options that carry longitude and latitude over as they are.
fn unshifted() -> SelectionOptions {
    SelectionOptions::new().with_coordinate_operation(CoordinateOperation {
        id: None,
        name: "no datum shift".into(),
        source_crs_epsg: None,
        target_crs_epsg: None,
        source_datum_epsg: None,
        target_datum_epsg: None,
        accuracy: None,
        areas_of_use: Default::default(),
        deprecated: false,
        preferred: true,
        approximate: true,
        superseded: false,
        domain: OperationDomain::HorizontalOnly,
        method: OperationMethod::Identity,
    })
}

const NO_GRIDS: &str = "Strabo has no grid files";

/// Hides the one grid that `proj-core` embeds, a 240 KiB sample under the name of Canada's real one.
struct NoGrids;

impl GridProvider for NoGrids {
    fn definition(&self, _: &GridDefinition) -> Result<Option<GridDefinition>, GridError> {
        Err(GridError::Unavailable(NO_GRIDS.into()))
    }

    fn load(&self, _: &GridDefinition) -> Result<Option<GridHandle>, GridError> {
        Err(GridError::Unavailable(NO_GRIDS.into()))
    }
}
