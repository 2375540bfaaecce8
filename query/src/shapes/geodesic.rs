//! Measures on an ellipsoid, in metres. Coordinates are degrees, and edges are geodesics.
//!
//! GeographicLib is called directly, since `geo` offers it for WGS 84 alone.

use geographiclib_rs::{Geodesic, InverseGeodesic, PolygonArea, Winding};
use strabo_model::{Error, Result};

use super::access::vertex_of;
use super::measure::{sum_of_areas, sum_over_lines, sum_over_rings, within_a_turn};
use crate::geometry::{Coord, Geometry};
use crate::kernel::Ellipsoid;

/// The area of the polygons. A ring encloses the smaller side of it, whichever way it runs.
pub fn geodesic_area(geometry: &Geometry, ellipsoid: &Ellipsoid) -> Result<f64> {
    check_degrees(geometry)?;
    let geodesic = ellipsoid.geodesic();
    Ok(sum_of_areas(geometry, |ring| {
        let mut polygon = PolygonArea::new(&geodesic, Winding::CounterClockwise);
        ring.iter().for_each(|coord| polygon.add_point(coord.y, coord.x));
        let (_perimeter, signed_area, _count) = polygon.compute(true);
        signed_area.abs()
    }))
}

/// The length of the lines, with their rise and fall if they have Z.
pub fn geodesic_length(geometry: &Geometry, ellipsoid: &Ellipsoid) -> Result<f64> {
    check_degrees(geometry)?;
    let geodesic = ellipsoid.geodesic();
    Ok(sum_over_lines(geometry, |line| chain_length(&geodesic, line)))
}

/// The length of the rings, with their rise and fall if they have Z.
pub fn geodesic_perimeter(geometry: &Geometry, ellipsoid: &Ellipsoid) -> Result<f64> {
    check_degrees(geometry)?;
    let geodesic = ellipsoid.geodesic();
    Ok(sum_over_rings(geometry, |ring| chain_length(&geodesic, ring)))
}

/// The direction in which the geodesic leaves `from`, in radians clockwise from north.
pub fn geodesic_azimuth(
    from: &Geometry,
    to: &Geometry,
    ellipsoid: &Ellipsoid,
) -> Result<Option<f64>> {
    check_degrees(from)?;
    check_degrees(to)?;
    let Some((from, to)) = vertex_of(from)?.zip(vertex_of(to)?) else { return Ok(None) };
    let (metres, radians) = course(&ellipsoid.geodesic(), from, to);
    Ok((metres > 0.0).then(|| within_a_turn(radians)))
}

/// The length of the geodesic, and its azimuth at `from` in radians.
pub(super) fn course(geodesic: &Geodesic, from: &Coord, to: &Coord) -> (f64, f64) {
    let (metres, azimuth, _, _): (f64, f64, f64, f64) =
        geodesic.inverse(from.y, from.x, to.y, to.x);
    (metres, azimuth.to_radians())
}

fn chain_length(geodesic: &Geodesic, coords: &[Coord]) -> f64 {
    coords.windows(2).fold(0.0, |sum, ends| {
        let level: f64 = geodesic.inverse(ends[0].y, ends[0].x, ends[1].y, ends[1].x);
        sum + level.hypot(ends[1].z - ends[0].z)
    })
}

pub(super) fn check_degrees(geometry: &Geometry) -> Result<()> {
    let mut stray = None;
    geometry.shape.for_each_coord(&mut |coord| {
        if !(coord.x.abs() <= 360.0 && coord.y.abs() <= 90.0) {
            stray.get_or_insert(*coord);
        }
    });
    match stray {
        None => Ok(()),
        Some(Coord { x, y, .. }) => Err(Error::invalid(format_args!(
            "({x:?} {y:?}) is no longitude and latitude in degrees"
        ))),
    }
}
