//! Converting a line so that its edges stay where they were.
//!
//! An edge that is straight in one system bends in another. It is halved until the middle of each
//! piece lies on that piece. Halving does not depend on an edge's direction, so two shapes that
//! share an edge get the same vertices.

use crate::crs::antimeridian::Unwrapped;
use crate::{Coord, Error, ErrorKind, Result};

pub(super) const METRES_PER_DEGREE: f64 = 111_320.0;

/// An edge may stray by so many metres, and by this share of its length.
const TOLERANCE: f64 = 10.0;
const TOLERANCE_SHARE: f64 = 0.002;
/// Away from the poles, an edge of fewer metres cannot stray by so much.
const SHORT: f64 = 2_000.0;
/// An edge of more metres, or more degrees of longitude, may stray though its middle does not.
const LONG: f64 = 500_000.0;
const WIDE: f64 = 10.0;
/// An edge through a pole is halved this often.
const MAX_HALVINGS: u32 = 24;
const MAX_ADDED_VERTICES: usize = 1 << 24;

/// A vertex before and after, and on the globe in between.
#[derive(Clone, Copy)]
pub(super) struct Station {
    pub source: Coord,
    pub globe: Unwrapped,
    pub target: Coord,
}

/// The size of a unit in metres, or `None` for degrees that are counted on past the seam.
type TargetUnit = Option<f64>;

pub(super) struct Tracer<'a> {
    pub convert: &'a dyn Fn(Coord) -> Result<Station>,
    /// The size of the source's unit in metres, roughly.
    pub source_unit: f64,
    pub target_unit: TargetUnit,
}

impl Tracer<'_> {
    /// The vertices of `line`, with more wherever its edges bend.
    pub fn trace(&self, line: &[Coord]) -> Result<Vec<Station>> {
        let mut stations = Vec::with_capacity(line.len());
        for &vertex in line {
            let station = (self.convert)(vertex)?;
            match stations.last() {
                Some(&from) => self.extend(&mut stations, from, station, 0),
                None => stations.push(station),
            }
            if stations.len() > line.len() + MAX_ADDED_VERTICES {
                let message =
                    format!("its edges bend so as to need {MAX_ADDED_VERTICES} more vertices");
                return Err(Error::new(ErrorKind::Limit, message));
            }
        }
        Ok(stations)
    }

    /// Adds what follows `from`, the last of `stations`, up to and with `to`.
    fn extend(&self, stations: &mut Vec<Station>, from: Station, mut to: Station, halvings: u32) {
        to.globe = to.globe.after(&from.globe);
        let (a, b) = (from.source, to.source);
        let length = (b.x - a.x).hypot(b.y - a.y) * self.source_unit;
        let width = (to.globe.east() - from.globe.east()).abs();
        if halvings == MAX_HALVINGS || length < SHORT && width < 0.5 {
            return stations.push(to);
        }
        let [x, y, z, m] =
            [(a.x, b.x), (a.y, b.y), (a.z, b.z), (a.m, b.m)].map(|(a, b)| a.midpoint(b));
        // Where the edge leaves what the projection covers, it stays as it is.
        let Ok(mut middle) = (self.convert)(Coord { x, y, z, m }) else { return stations.push(to) };
        middle.globe = middle.globe.after(&from.globe);
        let tolerance = TOLERANCE.min(length * TOLERANCE_SHARE);
        if length < LONG && width < WIDE && self.stray([&from, &middle, &to]) <= tolerance {
            return stations.push(to);
        }
        let start = stations.len();
        self.extend(stations, from, middle, halvings + 1);
        self.extend(stations, stations[stations.len() - 1], to, halvings + 1);
        if let [middle, to] = &stations[start..]
            && self.stray([&from, middle, to]) <= tolerance
        {
            stations.remove(start);
        }
    }

    /// How many metres the second station is from the edge between the others.
    fn stray(&self, stations: [&Station; 3]) -> f64 {
        let [a, middle, b] = stations.map(|station| match self.target_unit {
            Some(metres) => (station.target.x * metres, station.target.y * metres),
            None => {
                // Kept above 0, so that a turn of longitude at a pole is not lost.
                let squeeze = stations[1].globe.at.y.to_radians().cos().max(0.01);
                let (east, north) = (station.globe.east(), station.globe.at.y);
                (east * squeeze * METRES_PER_DEGREE, north * METRES_PER_DEGREE)
            }
        });
        let (a, b) = if a <= b { (a, b) } else { (b, a) };
        let (dx, dy) = (b.0 - a.0, b.1 - a.1);
        let along = ((middle.0 - a.0) * dx + (middle.1 - a.1) * dy) / (dx * dx + dy * dy);
        let along = if along.is_nan() { 0.0 } else { along.clamp(0.0, 1.0) };
        (middle.0 - a.0 - along * dx).hypot(middle.1 - a.1 - along * dy)
    }
}
