//! The ways from one datum to another: a single shift, or two that meet in a third datum.

use crate::crs::epsg::{self, Shift};
use crate::crs::system::{Datum, WGS84_DATUM};

const WORLD: [f64; 4] = [-180.0, -90.0, 180.0, 90.0];
/// The datums that others are tied to: WGS 84, ETRS89 and SIRGAS 2000.
const HUBS: [u32; 3] = [WGS84_DATUM, 6258, 6674];

/// A way from a datum to the `hub`, which may be the datum itself.
#[derive(Clone, Copy)]
pub(super) struct Leg {
    hub: u32,
    /// Less for a shift that EPSG added later.
    age: usize,
    /// `None` if the leg goes nowhere.
    name: Option<&'static str>,
    accuracy: f64,
    area: [f64; 4],
    /// `None` if it takes a grid.
    pub helmert: Option<[f64; 7]>,
    /// Whether a listed shift is run backwards by negating it, which is only nearly exact.
    negated: bool,
}

/// A leg from each end to the same hub.
pub(super) struct Route(pub [Leg; 2]);

/// Every route between two datums, the best first.
pub(super) fn between(from: &Datum, to: &Datum) -> Vec<Route> {
    let frames = [from, to].map(|datum| datum.code.map_or(0, epsg::greenwich_frame));
    let shifts: Vec<Shift> = epsg::shifts(frames).collect();
    let (starts, ends) = (legs(from, frames[0], &shifts), legs(to, frames[1], &shifts));
    let pairs = starts.iter().flat_map(|start| ends.iter().map(|end| Route([*start, *end])));
    let mut routes: Vec<Route> = pairs
        .filter(|route| {
            let [start, end] = route.0;
            start.hub == end.hub && (route.shifts().count() < 2 || HUBS.contains(&start.hub))
        })
        .collect();
    // As in PROJ: a direct shift, then the more accurate, then the one made for a smaller area.
    // Among equals, one that moves nothing, then the newer.
    let rank = |route: &Route| {
        let size = |[west, south, east, north]: [f64; 4]| {
            (east - west + if east < west { 360.0 } else { 0.0 }) * (north - south)
        };
        let negated = route.0.iter().filter(|leg| leg.negated).count();
        let area = size(route.0[0].area) + size(route.0[1].area);
        let moves = f64::from(route.0.iter().any(|leg| leg.helmert != Some([0.0; 7])));
        let age = (route.0[0].age + route.0[1].age) as f64;
        [route.shifts().count() as f64, route.accuracy(), area, moves, age, negated as f64]
    };
    routes.sort_by(|a, b| rank(a).partial_cmp(&rank(b)).unwrap_or(std::cmp::Ordering::Equal));
    routes
}

fn legs(datum: &Datum, frame: u32, shifts: &[Shift]) -> Vec<Leg> {
    let helmert = Some([0.0; 7]);
    let stay =
        Leg { hub: frame, age: 0, name: None, accuracy: 0.0, area: WORLD, helmert, negated: false };
    if datum.to_wgs84.is_some() {
        return vec![Leg { hub: WGS84_DATUM, helmert: datum.to_wgs84, ..stay }];
    }
    let listed = shifts
        .iter()
        .rev()
        .enumerate()
        .filter(|(_, shift)| shift.from == frame || shift.to == frame);
    let listed = listed.map(|(age, &Shift { from, to, name, accuracy, area, helmert })| {
        let negated = to == frame;
        let helmert = helmert.map(|values| if negated { values.map(|v| 0.0 - v) } else { values });
        Leg {
            hub: if negated { from } else { to },
            age,
            name: Some(name),
            accuracy,
            area,
            helmert,
            negated,
        }
    });
    listed.chain(datum.code.map(|_| stay)).collect()
}

impl Route {
    pub fn covers(&self, longitude: f64, latitude: f64) -> bool {
        self.0.iter().all(|&Leg { area: [west, south, east, north], .. }| {
            let (past_west, before_east) = (west <= longitude, longitude <= east);
            (south..=north).contains(&latitude)
                && if west <= east { past_west && before_east } else { past_west || before_east }
        })
    }

    pub fn needs_grid(&self) -> bool {
        self.0.iter().any(|leg| leg.helmert.is_none())
    }

    /// In metres.
    pub fn accuracy(&self) -> f64 {
        self.0[0].accuracy + self.0[1].accuracy
    }

    pub fn name(&self) -> String {
        self.shifts().collect::<Vec<_>>().join(", then ")
    }

    /// The names of the listed shifts that it takes.
    fn shifts(&self) -> impl Iterator<Item = &'static str> {
        self.0.iter().filter_map(|leg| leg.name)
    }
}
