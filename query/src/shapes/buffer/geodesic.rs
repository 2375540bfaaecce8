//! Buffers in metres on an ellipsoid.
//!
//! Each part is buffered on an azimuthal equidistant map around its own middle. That is exact for
//! a point, and within 0.5% for a part that reaches 1000 km from its middle.

use geographiclib_rs::{DirectGeodesic, Geodesic};
use strabo_model::{Error, Result};

use super::planar::{buffer_parts, check_size};
use super::style::BufferStyle;
use crate::geometry::{Coord, Geometry, Shape};
use crate::kernel::{Ellipsoid, Operation};
use crate::shapes::geodesic::{check_degrees, course};
use crate::shapes::overlay::{combine, merge_all, valid_polygons, wind};
use crate::shapes::parts::{Parts, Polygon, Ring, without_m};
use crate::shapes::plane::{bounds_of, check_finite};

/// The points within `metres` of a geometry in degrees. The result is cut at the antimeridian, or
/// at the prime meridian if the geometry has a longitude over 180.
pub fn geodesic_buffer(
    geometry: &Geometry,
    metres: f64,
    style: &BufferStyle,
    ellipsoid: &Ellipsoid,
) -> Result<Geometry> {
    check_finite("distance", metres)?;
    check_degrees(geometry)?;
    let parts = Parts::of(&geometry.shape);
    check_size(&parts, style)?;
    let geodesic = ellipsoid.geodesic();
    let west = if geometry.bounds().is_some_and(|b| b.max_x > 180.0) { 0.0 } else { -180.0 };

    let points = parts.points.into_iter().map(Some).map(Shape::Point);
    let lines = parts.lines.into_iter().map(Shape::LineString);
    let polygons = parts.polygons.into_iter().map(Shape::Polygon);
    let mut areas = Vec::new();
    for mut part in points.chain(lines).chain(polygons) {
        let map = Map { geodesic: &geodesic, middle: middle_of(&part) };
        map.project(&mut part, metres.max(0.0))?;
        for polygon in buffer_parts(Parts::of(&part), metres, style)? {
            areas.push(map.unproject(&polygon, west)?);
        }
    }
    let polygons = merge_all(areas)?;
    Ok(without_m(Parts { polygons, ..Parts::default() }.into_shape(2), false))
}

/// The direction of the mean of the vertices, from the centre of a globe.
fn middle_of(part: &Shape) -> Coord {
    if let Shape::Point(Some(point)) = part {
        return *point;
    }
    let [mut x, mut y, mut z] = [0.0_f64; 3];
    part.for_each_coord(&mut |vertex| {
        let (longitude, latitude) = (vertex.x.to_radians(), vertex.y.to_radians());
        x += latitude.cos() * longitude.cos();
        y += latitude.cos() * longitude.sin();
        z += latitude.sin();
    });
    Coord::xy(y.atan2(x).to_degrees(), z.atan2(x.hypot(y)).to_degrees())
}

struct Map<'a> {
    geodesic: &'a Geodesic,
    middle: Coord,
}

impl Map<'_> {
    /// Fails unless the part and its margin lie within a hemisphere, which has one pole at most.
    fn project(&self, part: &mut Shape, margin: f64) -> Result<()> {
        let mut reach = 0.0_f64;
        part.for_each_coord_mut(&mut |vertex| {
            let (metres, azimuth) = course(self.geodesic, &self.middle, vertex);
            reach = reach.max(metres);
            *vertex = Coord::xy(metres * azimuth.sin(), metres * azimuth.cos());
        });
        let limit = 1.5 * self.geodesic.equatorial_radius();
        if reach + margin <= limit {
            return Ok(());
        }
        Err(Error::invalid(format_args!(
            "a buffer on the ellipsoid reaches at most {:.0} km from the middle of a part",
            limit / 1000.0
        )))
    }

    /// Valid polygons in degrees, with longitudes from `west` to a turn east of it.
    fn unproject(&self, polygon: &Polygon, west: f64) -> Result<Vec<Polygon>> {
        let rings: Polygon = polygon.iter().map(|ring| self.unproject_ring(ring, west)).collect();
        let is_whole = |ring: &Ring| {
            let bounds = bounds_of(ring);
            ring.first() == ring.last() && west <= bounds.min_x && bounds.max_x <= west + 360.0
        };
        if rings.iter().all(is_whole) {
            return valid_polygons(rings);
        }
        let mut enclosed = rings.into_iter().map(|ring| self.cut(ring, west));
        let shell = enclosed.next().transpose()?.unwrap_or_default();
        let holes = enclosed.collect::<Result<Vec<_>>>()?;
        combine(&shell, &holes.concat(), Operation::Difference)
    }

    /// Longitudes never jump, so a ring round a pole ends a whole turn from its start.
    fn unproject_ring(&self, ring: &Ring, west: f64) -> Ring {
        let mut before = west + 180.0;
        let unproject = |vertex: &Coord| {
            let (azimuth, metres) =
                (vertex.x.atan2(vertex.y).to_degrees(), vertex.x.hypot(vertex.y));
            let (latitude, longitude): (f64, f64) =
                self.geodesic.direct(self.middle.y, self.middle.x, azimuth, metres);
            before = longitude + 360.0 * ((before - longitude) / 360.0).round();
            Coord::xy(before, latitude)
        };
        ring.iter().map(unproject).collect()
    }

    /// What a ring encloses, cut at `west` and moved by whole turns to lie east of it.
    fn cut(&self, mut ring: Ring, west: f64) -> Result<Vec<Polygon>> {
        // Adding a turn to a multiple of this is exact, so the pieces of a cap join up again.
        const STEP: f64 = 1.0 / (1_u64 << 40) as f64;
        ring.iter_mut().for_each(|vertex| vertex.x = (vertex.x / STEP).round() * STEP);
        let (first, last) = (ring[0], ring[ring.len() - 1]);
        if (last.x - first.x).abs() > 180.0 {
            // The way to the pole crosses no edge if it starts at the vertex nearest to it.
            let pole = 90.0_f64.copysign(self.middle.y);
            let turn = 360.0_f64.copysign(last.x - first.x);
            let nearest = (0..ring.len() - 1)
                .max_by(|&a, &b| (ring[a].y * pole).total_cmp(&(ring[b].y * pole)))
                .unwrap_or(0);
            ring.pop();
            ring.extend_from_within(..=nearest);
            let lap = ring.len() - nearest - 1;
            ring[lap..].iter_mut().for_each(|vertex| vertex.x += turn);
            ring.drain(..nearest);
            let start = ring[0];
            ring.extend([Coord::xy(start.x + turn, pole), Coord::xy(start.x, pole), start]);
        }
        let mut polygon = vec![ring];
        wind(&mut polygon);
        let moved = |turns: f64| {
            let east = |vertex: &Coord| Coord::xy(vertex.x + 360.0 * turns, vertex.y);
            vec![polygon[0].iter().map(east).collect()]
        };
        let corners = [(0.0, -90.0), (0.0, 90.0), (360.0, 90.0), (360.0, -90.0)];
        let world = vec![corners.map(|(x, y)| Coord::xy(west + x, y)).to_vec()];
        combine(&[-2.0, -1.0, 0.0, 1.0, 2.0].map(moved), &[world], Operation::Intersection)
    }
}
