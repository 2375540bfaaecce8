//! What lies around a geometry: its box, its hull and its boundary.

use foldhash::HashMap;
use strabo_model::Result;

use super::make::rectangle;
use super::parts::{Parts, first_vertex, is_empty, like, without_m};
use super::plane::{check_finite, checked_bounds, key, same, side, west_to_east};
use crate::geometry::{Coord, Geometry, Shape};

/// The box, as a polygon; as a line or a point if it has no area.
pub fn envelope(geometry: &Geometry) -> Result<Geometry> {
    let Some((low, high)) = corners(geometry) else { return Ok(geometry.clone()) };
    let shape = match (low.x == high.x, low.y == high.y) {
        (true, true) => Shape::Point(Some(low)),
        (false, false) => rectangle(low, high),
        _ => Shape::LineString(vec![low, high]),
    };
    Ok(without_m(shape, false))
}

/// The box with a margin, as a polygon.
pub fn expand(geometry: &Geometry, dx: f64, dy: f64) -> Result<Geometry> {
    [dx, dy].into_iter().try_for_each(|margin| check_finite("margin", margin))?;
    let Some((low, high)) = corners(geometry) else { return Ok(geometry.clone()) };
    let low = Coord { x: low.x - dx, y: low.y - dy, ..low };
    let high = Coord { x: high.x + dx, y: high.y + dy, ..high };
    Ok(like(geometry, rectangle(low, high)))
}

/// The least and the greatest of each of X, Y, Z and M.
fn corners(geometry: &Geometry) -> Option<(Coord, Coord)> {
    let pick = |a: &Coord, b: &Coord, pick: fn(f64, f64) -> f64| Coord {
        x: pick(a.x, b.x),
        y: pick(a.y, b.y),
        z: pick(a.z, b.z),
        m: pick(a.m, b.m),
    };
    let mut low = *first_vertex(&geometry.shape)?;
    let mut high = low;
    geometry.shape.for_each_coord(&mut |coord| {
        low = pick(&low, coord, f64::min);
        high = pick(&high, coord, f64::max);
    });
    Some((low, high))
}

/// The convex hull, clockwise from its southmost vertex; a line or a point if it has no area.
// Andrew's monotone chain. Unlike `geo`'s hull it keeps Z, and copies the vertices only once.
pub fn convex_hull(geometry: &Geometry) -> Result<Geometry> {
    checked_bounds(&geometry.shape)?;
    if is_empty(&geometry.shape) {
        return Ok(geometry.clone());
    }
    let mut vertices = Vec::with_capacity(16);
    geometry.shape.for_each_coord(&mut |coord| vertices.push(*coord));
    vertices.sort_unstable_by(west_to_east);
    vertices.dedup_by(|a, b| same(a, b));

    let mut hull = Vec::with_capacity(vertices.len().min(64) + 1);
    add_half_hull(vertices.iter(), &mut hull);
    add_half_hull(vertices.iter().rev(), &mut hull);
    let lower = |a: &Coord, b: &Coord| a.y < b.y || a.y == b.y && a.x < b.x;
    let start = (0..hull.len()).reduce(|a, b| if lower(&hull[b], &hull[a]) { b } else { a });
    hull.rotate_left(start.unwrap_or(0));
    let shape = match hull.len() {
        0 | 1 => Shape::Point(Some(vertices[0])),
        2 => Shape::LineString(hull),
        _ => {
            hull.push(hull[0]);
            Shape::Polygon(vec![hull])
        }
    };
    Ok(without_m(shape, geometry.dimensions.z))
}

/// Adds those of the sorted vertices at which the hull turns right, all but the last.
fn add_half_hull<'a>(vertices: impl Iterator<Item = &'a Coord>, hull: &mut Vec<Coord>) {
    let start = hull.len();
    for vertex in vertices {
        while let [.., before, last] = &hull[start..]
            && side(before, last, vertex) >= 0
        {
            hull.pop();
        }
        hull.push(*vertex);
    }
    hull.pop();
}

/// The rings of polygons, and the points where an odd number of lines end.
pub fn boundary(geometry: &Geometry) -> Result<Geometry> {
    let Parts { lines, polygons, .. } = Parts::of(&geometry.shape);
    let mut rings: Vec<_> = polygons.into_iter().flatten().collect();
    let rings = match rings.len() {
        1 => Shape::LineString(rings.remove(0)),
        _ => Shape::MultiLineString(rings),
    };
    let ends = Shape::MultiPoint(loose_ends(&lines));
    let shape = match &geometry.shape {
        Shape::Point(_) => Shape::Point(None),
        Shape::MultiPoint(_) | Shape::LineString(_) | Shape::MultiLineString(_) => ends,
        Shape::Polygon(_) | Shape::MultiPolygon(_) => rings,
        Shape::GeometryCollection(_) => {
            let mut both: Vec<_> = [ends, rings].into_iter().filter(|s| !is_empty(s)).collect();
            if both.len() == 1 { both.remove(0) } else { Shape::GeometryCollection(both) }
        }
    };
    Ok(like(geometry, shape))
}

fn loose_ends(lines: &[Vec<Coord>]) -> Vec<Coord> {
    let ends = || lines.iter().flat_map(|line| [line[0], line[line.len() - 1]]);
    let mut is_odd: HashMap<_, bool> = HashMap::default();
    ends().for_each(|end| *is_odd.entry(key(&end)).or_default() ^= true);
    ends().filter(|end| is_odd.remove(&key(end)) == Some(true)).collect()
}
