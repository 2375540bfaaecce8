//! Cutting a link into the stretches that are reached.
//!
//! A link may be entered from either node, and from origins on it. Between two such points the cost
//! rises from each side, so each side takes the part up to where they meet.

use strabo_storage::Result;

use super::with_rounding;
use crate::geometry::Geometry;
use crate::route::gates::Step;
use crate::route::line::Line;

/// A part of a feature that is reached. No two overlap.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stretch {
    /// The feature's id.
    pub fid: u64,
    /// The cost at its far end, from the nearest origin.
    pub cost: f64,
    /// Its length: in metres on longitude and latitude, else in the unit of the coordinates.
    pub length: f64,
    /// The least of the limits that it lies within.
    pub max_cost: f64,
    /// Its line, in the direction of travel.
    pub geometry: Geometry,
}

/// A way along a link, from a node or an origin to a node.
pub(super) struct Run {
    /// The stations of the whole link, rising.
    pub span: [f64; 2],
    pub step: Step,
    pub start_cost: f64,
}

/// A run as far as the next point at which the link is entered.
struct Slope {
    stations: [f64; 2],
    start_cost: f64,
    /// For a unit of length.
    rate: f64,
}

impl Slope {
    fn cost_at(&self, distance: f64) -> f64 {
        self.start_cost + self.rate * distance
    }
}

/// Adds the stretches of one link, whose runs are sorted by their cost at the start.
pub(super) fn stretches_of(
    line: &Line,
    runs: &[Run],
    limits: &[f64],
    out: &mut Vec<Stretch>,
) -> Result<()> {
    let mut entries: Vec<f64> =
        runs.iter().map(|run| run.step.stations[0]).chain(runs[0].span).collect();
    entries.sort_by(f64::total_cmp);
    entries.dedup();
    for &[low, high] in entries.array_windows() {
        let length = line.length_between([low, high])?;
        let slope = |stations @ [from, to]: [f64; 2]| -> Result<Option<Slope>> {
            let leads_there = |run: &&Run| {
                run.step.stations[0] == from && (run.step.stations[1] > from) == (to > from)
            };
            let Some(run) = runs.iter().find(leads_there).filter(|_| length > 0.0) else {
                return Ok(None);
            };
            let whole = if run.step.stations == stations {
                length
            } else {
                line.length_between(run.step.stations)?
            };
            Ok(Some(Slope { stations, start_cost: run.start_cost, rate: run.step.cost / whole }))
        };
        let slopes = [slope([low, high])?, slope([high, low])?];
        let shares = match &slopes {
            [Some(forward), Some(backward)] => {
                let meeting = meeting_point(forward, backward, length);
                [meeting, length - meeting]
            }
            _ => [length; 2],
        };
        for (slope, share) in slopes.iter().zip(shares) {
            let Some(slope) = slope else { continue };
            let (mut done, mut station) = (0.0, slope.stations[0]);
            for &limit in limits.iter().filter(|&&limit| limit >= slope.start_cost) {
                let is_within = slope.cost_at(share) <= with_rounding(limit);
                let distance =
                    if is_within { share } else { (limit - slope.start_cost) / slope.rate };
                if distance > done {
                    let far = if distance < length {
                        line.station_along(slope.stations, distance)
                    } else {
                        slope.stations[1]
                    };
                    out.push(Stretch {
                        fid: runs[0].step.fid.into(),
                        cost: if is_within { slope.cost_at(distance).min(limit) } else { limit },
                        length: distance - done,
                        max_cost: limit,
                        geometry: line.piece([station, far])?.to_line(line.metric),
                    });
                    (done, station) = (distance, far);
                }
            }
        }
    }
    Ok(())
}

/// How far from the start of `forward` the two cost the same.
fn meeting_point(forward: &Slope, backward: &Slope, length: f64) -> f64 {
    if forward.cost_at(length) <= with_rounding(backward.start_cost) {
        length
    } else if backward.cost_at(length) <= with_rounding(forward.start_cost) {
        0.0
    } else {
        ((backward.cost_at(length) - forward.start_cost) / (forward.rate + backward.rate))
            .min(length)
    }
}
