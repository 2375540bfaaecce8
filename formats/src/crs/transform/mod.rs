//! Converting coordinates from one system to another, with the projections of `proj4rs`.
//!
//! Between two datums EPSG lists several shifts, each for its own area. As in PROJ, each vertex
//! gets the best one that covers it, so features that shared a vertex still do.

mod routes;

use std::fmt::{Display, Write};

use proj4rs::Proj;

use super::Crs;
use super::method::{CONE_1, HOTINE_B, Method, POLAR_B, Role};
use super::system::{Projection, System};
use crate::{Coord, Error, Geometry, Result};
use routes::Route;

/// A source and a target.
type Pair = [Proj; 2];

/// Converts X and Y. Z and M stay as they are.
pub struct Transformer {
    /// "from A to B", for messages.
    between: String,
    ends: [End; 2],
    /// The two ends without a datum shift.
    unshifted: Pair,
    /// Longitude and latitude from Greenwich, in the first end's datum.
    globe: Proj,
    /// `None` if the ends have one datum. A route gets its pair of projections when first used.
    routes: Option<Vec<(Route, Option<Box<Pair>>)>>,
    left_unshifted: bool,
    /// The first route that would have been better, but takes a grid.
    missed: Option<usize>,
}

struct End {
    /// The system as a PROJ string, without a datum.
    definition: String,
    /// The size of an angular unit in radians, or `None` for a projected system.
    radians: Option<f64>,
}

impl End {
    fn new(crs: &Crs) -> Result<(Self, &System)> {
        let cannot = |why: &dyn Display| {
            Error::invalid(format_args!("Strabo cannot convert from or to {crs}: {why}"))
        };
        let system =
            crs.system.as_deref().ok_or_else(|| cannot(&"give its WKT instead of the code"))?;
        let mut definition = match system.projection() {
            None => "+proj=longlat".to_owned(),
            Some(projection) => projection_terms(projection, system).ok_or_else(|| {
                cannot(&format_args!("its projection, {:?}, is not supported", projection.method))
            })?,
        };
        definition += &ellipsoid_terms(system);
        if system.datum.meridian_east != 0.0 {
            _ = write!(definition, " +pm={}", system.datum.meridian_east);
        }
        let radians = system.projection().is_none().then(|| system.unit.to_radians());
        Ok((Self { definition, radians }, system))
    }

    fn build(&self, helmert: Option<[f64; 7]>) -> Result<Proj> {
        let shift = helmert.map(|values| values.map(|value| value.to_string()).join(","));
        let shift = shift.map(|shift| format!(" +towgs84={shift}")).unwrap_or_default();
        build(&format!("{}{shift}", self.definition))
    }
}

fn build(definition: &str) -> Result<Proj> {
    Proj::from_proj_string(definition).map_err(|error| {
        Error::invalid(format_args!("cannot use the system {definition}: {error}"))
    })
}

fn ellipsoid_terms(system: &System) -> String {
    match (system.datum.semi_major, system.datum.inverse_flattening) {
        (radius, 0.0) => format!(" +a={radius} +b={radius}"),
        (semi_major, inverse) => format!(" +a={semi_major} +rf={inverse}"),
    }
}

fn projection_terms(projection: &Projection, system: &System) -> Option<String> {
    let method =
        Method::find(&projection.method).filter(|method| method.epsg == projection.method)?;
    let get = |role| projection.get(role).unwrap_or(0.0);
    let mut terms = match method.epsg {
        // The Swiss and Hungarian grids, which the general formulas cannot do.
        HOTINE_B if get(Role::Azimuth) == 90.0 && get(Role::GridAngle) == 90.0 => {
            format!("+proj=somerc +lon_0={}", get(Role::Longitude))
        }
        CONE_1 => format!("+proj=lcc +lat_1={}", get(Role::Latitude)),
        POLAR_B => format!("+proj=stere +lat_0={}", 90f64.copysign(get(Role::Parallel1))),
        _ => format!("+proj={}", method.proj),
    };
    for parameter in method.parameters {
        _ = write!(terms, " +{}={}", parameter.3, get(parameter.0));
    }
    let axes = match [&system.axes[0][..], &system.axes[1]] {
        ["west", "south"] => "wsu",
        ["south", "west"] => "swu",
        _ if system.is_flipped() => return None,
        _ => "enu",
    };
    Some(format!("{terms} +axis={axes} +to_meter={}", system.unit))
}

impl Transformer {
    /// A conversion between the two systems, or the reason that there is none.
    pub fn new(from: &Crs, to: &Crs) -> Result<Self> {
        let ((start, source), (end, target)) = (End::new(from)?, End::new(to)?);
        let routes = (!source.datum.is_same(&target.datum)).then(|| {
            routes::between(&source.datum, &target.datum).into_iter().map(|r| (r, None)).collect()
        });
        Ok(Self {
            between: format!("from {from} to {to}"),
            unshifted: [start.build(None)?, end.build(None)?],
            globe: build(&format!("+proj=longlat{}", ellipsoid_terms(source)))?,
            ends: [start, end],
            routes,
            left_unshifted: false,
            missed: None,
        })
    }

    /// Converts a geometry in place.
    pub fn apply(&mut self, geometry: &mut Geometry) -> Result<()> {
        let mut outcome = Ok(());
        geometry.shape.for_each_coord_mut(&mut |vertex| {
            if outcome.is_ok() {
                outcome = self.convert(vertex).map_err(|error| {
                    let Coord { x, y, .. } = vertex;
                    error.context(format_args!("cannot convert ({x:?}, {y:?}) {}", self.between))
                });
            }
        });
        outcome
    }

    fn convert(&mut self, vertex: &mut Coord) -> Result<()> {
        let [into, out_of] = [0, 1].map(|end| self.ends[end].radians);
        let mut point = (vertex.x * into.unwrap_or(1.0), vertex.y * into.unwrap_or(1.0), 0.0);
        let on_globe = point.0.to_degrees().abs() <= 360.0 && point.1.to_degrees().abs() <= 90.0;
        if into.is_some() && !on_globe {
            return Err(Error::invalid("it is no longitude and latitude; `crs()` says what it is"));
        }
        let [source, target] = self.projections_at(point)?;
        run(source, target, &mut point)?;
        (vertex.x, vertex.y) = (point.0 / out_of.unwrap_or(1.0), point.1 / out_of.unwrap_or(1.0));
        Ok(())
    }

    /// The two ends, with the datum shift that suits `point`.
    fn projections_at(&mut self, mut point: (f64, f64, f64)) -> Result<&Pair> {
        let Some(routes) = &mut self.routes else { return Ok(&self.unshifted) };
        run(&self.unshifted[0], &self.globe, &mut point)?;
        let (east, north) = (point.0.to_degrees(), point.1.to_degrees());
        let east = east - 360.0 * (east / 360.0).round_ties_even();
        let mut grid = None;
        for (position, (route, ends)) in routes.iter_mut().enumerate() {
            if !route.covers(east, north) {
                continue;
            } else if route.needs_grid() {
                grid = grid.or(Some((position, &*route)));
                continue;
            }
            let better = grid.filter(|(_, grid)| grid.accuracy() < route.accuracy());
            self.missed = self.missed.or(better.map(|(position, _)| position));
            let build = |end: usize| self.ends[end].build(route.0[end].helmert);
            return Ok(match ends {
                Some(ends) => ends,
                None => ends.insert(Box::new([build(0)?, build(1)?])),
            });
        }
        if let Some((_, grid)) = grid {
            return Err(Error::invalid(format_args!(
                "the datum shift ({}) needs a grid file that Strabo lacks: convert the data with \
                 PROJ or GDAL first",
                grid.name()
            )));
        }
        self.left_unshifted = true;
        Ok(&self.unshifted)
    }

    /// What the user should know of the datum shifts that were used.
    pub fn notes(&self) -> Vec<String> {
        let routes = self.routes.as_deref().unwrap_or_default();
        let used = routes.iter().filter(|(route, ends)| ends.is_some() && route.accuracy() > 0.0);
        let mut notes: Vec<String> = used
            .map(|(route, _)| {
                let (name, metres) = (route.name(), route.accuracy() as f32);
                format!("converted by the datum shift {name}, which is good to about {metres} m")
            })
            .collect();
        notes.extend(self.missed.map(|missed| {
            let name = routes[missed].0.name();
            format!("the more accurate shift {name} needs a grid file that Strabo lacks")
        }));
        if self.left_unshifted {
            notes.push(format!(
                "no datum shift {} is known where some or all of the data lie, so none was applied \
                 there: positions may be off by up to a few hundred metres",
                self.between
            ));
        }
        notes
    }
}

fn run(source: &Proj, target: &Proj, point: &mut (f64, f64, f64)) -> Result<()> {
    let finite = |point: &(f64, f64, f64)| point.0.is_finite() && point.1.is_finite();
    match finite(point)
        && proj4rs::transform::transform(source, target, point).is_ok()
        && finite(point)
    {
        true => Ok(()),
        false => Err(Error::invalid("it lies outside what the projection covers")),
    }
}
