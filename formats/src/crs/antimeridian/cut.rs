//! Cutting unwrapped lines and rings at the antimeridian.

use super::stitch::{area, assemble};
use super::{SLACK, Unwrapped, runs_along_pole};
use crate::{Coord, Result, Shape};

/// An unwrapped line or ring.
pub(in crate::crs) struct Ring {
    pub vertices: Vec<Unwrapped>,
    /// Whether its inside is on its left, if that is known. A ring round a pole is otherwise taken
    /// to enclose the nearer one.
    pub is_anticlockwise: Option<bool>,
}

/// `shape` with each line unwrapped by `unwrap` and cut, and each point moved by `point`.
pub(in crate::crs) fn cut_shape(
    shape: &Shape,
    unwrap: &mut dyn FnMut(&[Coord]) -> Result<Ring>,
    point: &dyn Fn(Coord) -> Result<Coord>,
) -> Result<Shape> {
    let mut lines = |lines: &[Vec<Coord>]| -> Result<Vec<Ring>> {
        lines.iter().map(|line| unwrap(line)).collect()
    };
    let cut_lines = |lines: Vec<Ring>| -> Vec<Vec<Coord>> {
        lines.iter().flat_map(|line| chains(&line.vertices, false)).collect()
    };
    Ok(match shape {
        Shape::Point(at) => Shape::Point(at.map(point).transpose()?),
        Shape::MultiPoint(all) => {
            Shape::MultiPoint(all.iter().copied().map(point).collect::<Result<_>>()?)
        }
        Shape::LineString(line) => {
            let parts = cut_lines(lines(std::slice::from_ref(line))?);
            <[_; 1]>::try_from(parts)
                .map_or_else(Shape::MultiLineString, |[only]| Shape::LineString(only))
        }
        Shape::MultiLineString(parts) => Shape::MultiLineString(cut_lines(lines(parts)?)),
        Shape::Polygon(rings) => <[_; 1]>::try_from(cut_polygon(lines(rings)?))
            .map_or_else(Shape::MultiPolygon, |[only]| Shape::Polygon(only)),
        Shape::MultiPolygon(polygons) => {
            let mut parts = Vec::new();
            for rings in polygons {
                parts.extend(cut_polygon(lines(rings)?));
            }
            Shape::MultiPolygon(parts)
        }
        Shape::GeometryCollection(members) => {
            let members = members.iter().map(|member| cut_shape(member, unwrap, point));
            Shape::GeometryCollection(members.collect::<Result<_>>()?)
        }
    })
}

/// Which copy of the world a longitude is in: 0 for -180..180.
fn strip_of(east: f64) -> i32 {
    (east / 360.0).round() as i32
}

/// The copy of the world that holds all of a line, if one does.
fn only_strip(line: &[Unwrapped]) -> Option<i32> {
    let easts = line.iter().map(Unwrapped::east);
    let west = easts.clone().reduce(f64::min).unwrap_or_default();
    let east = easts.reduce(f64::max).unwrap_or_default();
    let strip = strip_of(west.midpoint(east));
    let middle = 360.0 * f64::from(strip);
    (middle - 180.0 <= west && east <= middle + 180.0).then_some(strip)
}

fn placed(vertex: &Unwrapped, strip: i32) -> Coord {
    match vertex.turns - strip {
        0 => vertex.at,
        turns => Coord { x: vertex.at.x + 360.0 * f64::from(turns), ..vertex.at },
    }
}

/// The line with a vertex wherever an edge passes from one copy of the world to the next.
fn with_crossings(line: &[Unwrapped]) -> Vec<Unwrapped> {
    let mut vertices = Vec::from_iter(line.first().copied());
    for [from, to] in line.array_windows() {
        // Measured from the western end, an edge that two shapes share is cut at one point.
        let is_eastward = from.east() < to.east();
        let (west, east) = if is_eastward { (from, to) } else { (to, from) };
        let start = vertices.len();
        for turns in strip_of(west.east()) - 1..=strip_of(east.east()) {
            let (a, b) = (placed(west, turns), placed(east, turns));
            if a.x < 180.0 && 180.0 < b.x {
                let along = |a_value: f64, b_value: f64| {
                    a_value + (b_value - a_value) * ((180.0 - a.x) / (b.x - a.x))
                };
                let at =
                    Coord { x: 180.0, y: along(a.y, b.y), z: along(a.z, b.z), m: along(a.m, b.m) };
                vertices.push(Unwrapped { at, turns });
            }
        }
        if !is_eastward {
            vertices[start..].reverse();
        }
        vertices.push(*to);
    }
    vertices
}

/// The stretches of a line that each stay in one copy of the world, moved to -180..180.
/// Of a ring, the edges along the map's frame are left out: stitching draws them anew.
fn chains(line: &[Unwrapped], is_ring: bool) -> Vec<Vec<Coord>> {
    if let Some(strip) = only_strip(line).filter(|_| !is_ring) {
        return vec![line.iter().map(|vertex| placed(vertex, strip)).collect()];
    }
    let mut chains: Vec<Vec<Coord>> = Vec::new();
    let mut current = None;
    for [from, to] in with_crossings(line).array_windows() {
        let middle = from.east().midpoint(to.east());
        let on_seam = middle.rem_euclid(360.0) == 180.0;
        let at_pole = runs_along_pole(from.at, to.at);
        let has_length = from.east() != to.east() || from.at.y != to.at.y;
        if is_ring && (on_seam || at_pole) {
            current = current.filter(|_| !has_length);
            continue;
        }
        let strip = current.filter(|_| on_seam).unwrap_or(strip_of(middle));
        if current.replace(strip) != Some(strip) {
            chains.push(vec![placed(from, strip)]);
        }
        chains.last_mut().into_iter().for_each(|chain| chain.push(placed(to, strip)));
    }
    chains
}

impl Ring {
    /// How many times it goes round the globe, eastward.
    fn winding(&self) -> i32 {
        match self.vertices[..] {
            [first, .., last] => strip_of(last.east() - first.east()),
            _ => 0,
        }
    }

    /// The ring as it stands, if it needs no cut.
    fn whole(&self) -> Option<Vec<Coord>> {
        let strip = only_strip(&self.vertices).filter(|_| self.winding() == 0)?;
        Some(self.vertices.iter().map(|vertex| placed(vertex, strip)).collect())
    }

    fn area(&self) -> f64 {
        area(&self.vertices.iter().map(|vertex| placed(vertex, 0)).collect::<Vec<_>>())
    }

    fn has_inside_on_left(&self) -> bool {
        if self.winding() == 0 {
            return self.area() > 0.0;
        }
        // Going east in the north, or west in the south, the nearer pole is on the left.
        let edges = self.vertices.array_windows();
        let swept: f64 = edges.map(|[a, b]| (b.east() - a.east()) * (a.at.y + b.at.y)).sum();
        self.is_anticlockwise.unwrap_or(swept > 0.0)
    }

    /// Its stretches from the map's frame to the frame, with the polygon on their left.
    fn into_chains(mut self, is_shell: bool) -> Vec<Vec<Coord>> {
        if self.has_inside_on_left() != is_shell {
            self.vertices.reverse();
        }
        let mut chains = chains(&self.vertices, true);
        // The ring's own start is no end of a stretch, unless it is on the frame.
        let is_inland = |at: &Coord| at.x.abs() < 180.0 && at.y.abs() < 90.0 - SLACK;
        if chains.len() > 1 && is_inland(&chains[0][0]) {
            let first = chains.swap_remove(0);
            chains[0].extend(&first[1..]);
        }
        chains
    }
}

/// The polygons that one polygon makes within -180..180.
fn cut_polygon(rings: Vec<Ring>) -> Vec<Vec<Vec<Coord>>> {
    let whole: Vec<Option<Vec<Coord>>> = rings.iter().map(Ring::whole).collect();
    if whole.iter().all(Option::is_some) {
        return vec![whole.into_iter().flatten().collect()];
    }
    let area = (rings[0].winding() == 0).then(|| rings[0].area().abs());
    let (mut chains, mut holes) = (Vec::new(), Vec::new());
    for (at, (ring, whole)) in rings.into_iter().zip(whole).enumerate() {
        match whole {
            Some(hole) if at > 0 => holes.push(hole),
            _ => chains.extend(ring.into_chains(at == 0)),
        }
    }
    assemble(chains, holes, area)
}
