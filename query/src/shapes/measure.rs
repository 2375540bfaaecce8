//! Measures in the plane.

use std::f64::consts::TAU;

use strabo_model::Result;

use super::access::vertex_of;
use super::parts::{Part, for_each_part};
use super::plane::{chain_length, same, signed_area};
use crate::geometry::{Coord, Geometry};

/// The area of the polygons, each counted in full even where they overlap.
pub fn area(geometry: &Geometry) -> f64 {
    sum_of_areas(geometry, |ring| signed_area(ring).abs())
}

/// The length of the lines. Rings add nothing.
pub fn length(geometry: &Geometry) -> f64 {
    sum_over_lines(geometry, chain_length)
}

/// The length of the rings. Lines add nothing.
pub fn perimeter(geometry: &Geometry) -> f64 {
    sum_over_rings(geometry, chain_length)
}

/// The direction from one point to another, in radians clockwise from north.
pub fn azimuth(from: &Geometry, to: &Geometry) -> Result<Option<f64>> {
    let ends = vertex_of(from)?.zip(vertex_of(to)?).filter(|(from, to)| !same(from, to));
    Ok(ends.map(|(from, to)| within_a_turn((to.x - from.x).atan2(to.y - from.y))))
}

/// From -π to π, to at least 0 and under 2π.
pub(super) fn within_a_turn(radians: f64) -> f64 {
    if radians < 0.0 { (radians + TAU) % TAU } else { radians + 0.0 }
}

pub(super) fn sum_of_areas(geometry: &Geometry, ring_area: impl Fn(&[Coord]) -> f64) -> f64 {
    sum(geometry, |part| match part {
        Part::Polygon([shell, holes @ ..]) => {
            holes.iter().fold(ring_area(shell), |rest, hole| rest - ring_area(hole))
        }
        _ => 0.0,
    })
}

pub(super) fn sum_over_lines(geometry: &Geometry, measure: impl Fn(&[Coord]) -> f64) -> f64 {
    sum(geometry, |part| if let Part::Line(line) = part { measure(line) } else { 0.0 })
}

pub(super) fn sum_over_rings(geometry: &Geometry, measure: impl Fn(&[Coord]) -> f64) -> f64 {
    sum(geometry, |part| match part {
        Part::Polygon(rings) => rings.iter().map(|ring| measure(ring)).sum(),
        _ => 0.0,
    })
}

fn sum(geometry: &Geometry, measure: impl Fn(Part) -> f64) -> f64 {
    let mut total = 0.0;
    for_each_part(&geometry.shape, &mut |part| total += measure(part));
    total
}
