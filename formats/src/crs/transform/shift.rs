//! Moving longitude and latitude from one datum to another.
//!
//! Between two datums EPSG lists several shifts, each for its own area. As in PROJ, each vertex
//! gets the best one that covers it, so features that shared a vertex still do.

use std::cell::{Cell, OnceCell};

use proj4rs::Proj;

use super::projection::{globe, run};
use super::routes::{self, Route};
use crate::crs::antimeridian::in_range;
use crate::crs::system::System;
use crate::{Error, Result};

/// A shift that is good to this many metres is routine, and no cause for a warning.
const ROUTINE_METRES: f64 = 5.0;

pub(super) struct DatumShift {
    systems: [System; 2],
    /// A route gets its source and target when it is first used.
    routes: Vec<(Route, OnceCell<Box<[Proj; 2]>>)>,
    left_unshifted: Cell<bool>,
    /// The first route that would have been better, but takes a grid.
    missed: Cell<Option<usize>>,
}

impl DatumShift {
    /// There is none between systems of one datum.
    pub fn between(source: &System, target: &System) -> Option<Self> {
        (!source.datum.is_same(&target.datum)).then(|| {
            let routes = routes::between(&source.datum, &target.datum);
            Self {
                systems: [source.clone(), target.clone()],
                routes: routes.into_iter().map(|route| (route, OnceCell::new())).collect(),
                left_unshifted: Cell::new(false),
                missed: Cell::new(None),
            }
        })
    }

    /// Moves degrees from Greenwich.
    pub fn apply(&self, (east, north): (f64, f64)) -> Result<(f64, f64)> {
        let east = in_range(east);
        let Some([source, target]) = self.ends_at(east, north)? else { return Ok((east, north)) };
        let (east, north) = run(source, target, (east.to_radians(), north.to_radians()))?;
        Ok((east.to_degrees(), north.to_degrees()))
    }

    fn ends_at(&self, east: f64, north: f64) -> Result<Option<&[Proj; 2]>> {
        let mut grid = None;
        for (position, (route, ends)) in self.routes.iter().enumerate() {
            if !route.covers(east, north) {
                continue;
            } else if route.needs_grid() {
                grid = grid.or(Some((position, route)));
                continue;
            }
            let better = grid.filter(|(_, grid)| grid.accuracy() < route.accuracy());
            self.missed.set(self.missed.get().or(better.map(|(position, _)| position)));
            if let Some(ends) = ends.get() {
                return Ok(Some(ends));
            }
            let build = |end: usize| globe(&self.systems[end], route.0[end].helmert);
            let built = Box::new([build(0)?, build(1)?]);
            return Ok(Some(ends.get_or_init(|| built)));
        }
        if let Some((_, grid)) = grid {
            return Err(Error::invalid(format_args!(
                "the datum shift ({}) needs a grid file that Strabo lacks: convert the data with \
                 PROJ or GDAL first",
                grid.name()
            )));
        }
        self.left_unshifted.set(true);
        Ok(None)
    }

    /// The accuracy of the worst shift that was used, and a sentence about it.
    fn worst(&self) -> Option<(f64, String)> {
        let used = self.routes.iter().filter(|(_, ends)| ends.get().is_some());
        let route =
            used.map(|(route, _)| route).max_by(|a, b| a.accuracy().total_cmp(&b.accuracy()))?;
        let (name, metres) = (route.name(), route.accuracy() as f32);
        let mut sentence = format!("the datum shift {name} is good to about {metres} m");
        if let Some(missed) = self.missed.get() {
            let name = self.routes[missed].0.name();
            sentence += &format!("; the more accurate {name} needs a grid file that Strabo lacks");
        }
        (metres > 0.0).then_some((route.accuracy(), sentence))
    }

    /// What a routine shift was good for.
    pub fn note(&self) -> Option<String> {
        self.worst().filter(|&(metres, _)| metres <= ROUTINE_METRES).map(|(_, note)| note)
    }

    /// Where positions may be off by more. `between` names the systems.
    pub fn warnings(&self, between: &str) -> Vec<String> {
        let rough = self.worst().filter(|&(metres, _)| metres > ROUTINE_METRES);
        let missing = self.left_unshifted.get().then(|| {
            format!(
                "no datum shift {between} is known where some or all of the data lie, so none was \
                 applied there: positions may be off by up to a few hundred metres"
            )
        });
        rough.map(|(_, warning)| warning).into_iter().chain(missing).collect()
    }
}
