//! Making geometries from others, and from numbers.

use strabo_model::{Error, Result};

use super::parts::{like, wrong_type};
use super::plane::{check_finite, same};
use crate::geometry::{Coord, Dimensions, Geometry, MAX_NESTING, Shape};

/// A line through points and along lines, in order. Polygons and collections are passed over.
pub fn make_line(geometries: Vec<Geometry>) -> Result<Option<Geometry>> {
    let mut line: Vec<Coord> = Vec::new();
    let append = |line: &mut Vec<Coord>, next: &[Coord]| {
        let joined = line.last().zip(next.first()).is_some_and(|(end, start)| same(end, start));
        line.extend(&next[usize::from(joined)..]);
    };
    let mut dimensions: Option<Dimensions> = None;
    for geometry in &geometries {
        match &geometry.shape {
            Shape::Point(point) => line.extend(point),
            Shape::MultiPoint(points) => line.extend(points),
            Shape::LineString(next) => append(&mut line, next),
            Shape::MultiLineString(lines) => lines.iter().for_each(|next| append(&mut line, next)),
            _ => continue,
        }
        let dimensions = dimensions.get_or_insert_default();
        dimensions.z |= geometry.dimensions.z;
        dimensions.m |= geometry.dimensions.m;
    }
    Ok(dimensions.map(|dimensions| Geometry { shape: Shape::LineString(line), dimensions }))
}

/// The polygon within a closed line.
pub fn make_polygon(shell: &Geometry) -> Result<Geometry> {
    match &shell.shape {
        Shape::LineString(ring) if ring.len() < 4 => {
            Err(Error::invalid("a shell needs at least four vertices"))
        }
        Shape::LineString(ring) if !same(&ring[0], &ring[ring.len() - 1]) => {
            Err(Error::invalid("a shell must end where it starts"))
        }
        Shape::LineString(ring) => Ok(like(shell, Shape::Polygon(vec![ring.clone()]))),
        _ => Err(wrong_type("LineString", shell)),
    }
}

/// The rectangle with these two corners. It is a polygon even if it has no area.
pub fn make_envelope(x0: f64, y0: f64, x1: f64, y1: f64) -> Result<Geometry> {
    [x0, y0, x1, y1].into_iter().try_for_each(|edge| check_finite("edge of a box", edge))?;
    Ok(rectangle(Coord::xy(x0, y0), Coord::xy(x1, y1)).into())
}

/// Clockwise from `low`. Each corner has the Z and M of the one due north or south of it.
pub(super) fn rectangle(low: Coord, high: Coord) -> Shape {
    Shape::Polygon(vec![vec![
        low,
        Coord { y: high.y, ..low },
        high,
        Coord { y: low.y, ..high },
        low,
    ]])
}

/// Gathers points, lines or polygons in their multi type, and anything else in a collection.
pub fn collect(geometries: Vec<Geometry>) -> Result<Geometry> {
    let dimensions = geometries.first().map(|first| first.dimensions).unwrap_or_default();
    if geometries.iter().any(|geometry| geometry.dimensions != dimensions) {
        return Err(Error::invalid(
            "geometries with and without Z or M cannot be collected; drop those with ST_Force2D",
        ));
    }
    let shape = gather(geometries.into_iter().map(|geometry| geometry.shape).collect());
    if nesting(&shape) > MAX_NESTING {
        return Err(Error::invalid(format_args!(
            "geometry collections are nested more than {MAX_NESTING} deep; flatten them"
        )));
    }
    Ok(Geometry { shape, dimensions })
}

pub(super) fn gather(shapes: Vec<Shape>) -> Shape {
    let is_uniform = shapes.windows(2).all(|two| two[0].geometry_type() == two[1].geometry_type());
    let mut all = match shapes.first() {
        Some(Shape::Point(_)) if is_uniform => Shape::MultiPoint(Vec::with_capacity(shapes.len())),
        Some(Shape::LineString(_)) if is_uniform => Shape::MultiLineString(Vec::new()),
        Some(Shape::Polygon(_)) if is_uniform => Shape::MultiPolygon(Vec::new()),
        _ => return Shape::GeometryCollection(shapes),
    };
    for shape in shapes {
        match (&mut all, shape) {
            (Shape::MultiPoint(points), Shape::Point(point)) => points.extend(point),
            (Shape::MultiLineString(lines), Shape::LineString(line)) => lines.push(line),
            (Shape::MultiPolygon(polygons), Shape::Polygon(rings)) => polygons.push(rings),
            _ => {}
        }
    }
    all
}

fn nesting(shape: &Shape) -> usize {
    match shape {
        Shape::GeometryCollection(members) => 1 + members.iter().map(nesting).max().unwrap_or(0),
        _ => 0,
    }
}
