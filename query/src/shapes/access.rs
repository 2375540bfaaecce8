//! The parts and counts of a geometry.

use strabo_model::Result;

use super::parts::{first_vertex, is_empty, like, wrong_type};
use crate::geometry::{Coord, Geometry, Shape};

/// The vertex of a point, unless it is empty.
pub(super) fn vertex_of(point: &Geometry) -> Result<Option<&Coord>> {
    match &point.shape {
        Shape::Point(vertex) => Ok(vertex.as_ref()),
        _ => Err(wrong_type("Point", point)),
    }
}

/// The X of a point.
pub fn x(point: &Geometry) -> Result<Option<f64>> {
    Ok(vertex_of(point)?.map(|vertex| vertex.x))
}

/// The Y of a point.
pub fn y(point: &Geometry) -> Result<Option<f64>> {
    Ok(vertex_of(point)?.map(|vertex| vertex.y))
}

/// The Z of a point that has one.
pub fn z(point: &Geometry) -> Result<Option<f64>> {
    Ok(vertex_of(point)?.filter(|_| point.dimensions.z).map(|vertex| vertex.z))
}

/// The number of vertices. That which closes a ring counts too.
pub fn n_points(geometry: &Geometry) -> usize {
    let mut count = 0;
    geometry.shape.for_each_coord(&mut |_| count += 1);
    count
}

/// A vertex of a `LineString`. -1 is the last.
pub fn point_n(line: &Geometry, n: i64) -> Option<Geometry> {
    let Shape::LineString(coords) = &line.shape else { return None };
    let steps = usize::try_from(n.unsigned_abs()).ok()?;
    let index = if n < 0 { coords.len().checked_sub(steps) } else { steps.checked_sub(1) };
    Some(like(line, Shape::Point(Some(*coords.get(index?)?))))
}

/// The first vertex of any geometry.
pub fn start_point(geometry: &Geometry) -> Option<Geometry> {
    Some(like(geometry, Shape::Point(Some(*first_vertex(&geometry.shape)?))))
}

/// The last vertex of a `LineString`.
pub fn end_point(line: &Geometry) -> Option<Geometry> {
    point_n(line, -1)
}

/// The number of members: 1 for a point, line or polygon, and 0 for anything empty.
pub fn num_geometries(geometry: &Geometry) -> usize {
    if is_empty(&geometry.shape) { 0 } else { member_count(&geometry.shape).unwrap_or(1) }
}

/// A member. A point, line or polygon is its own first member.
pub fn geometry_n(geometry: &Geometry, n: i64) -> Option<Geometry> {
    let index = usize::try_from(n).ok()?.checked_sub(1)?;
    (index < num_geometries(geometry)).then(|| like(geometry, member(&geometry.shape, index)))
}

/// `None` for a point, line or polygon.
fn member_count(shape: &Shape) -> Option<usize> {
    match shape {
        Shape::Point(_) | Shape::LineString(_) | Shape::Polygon(_) => None,
        Shape::MultiPoint(points) => Some(points.len()),
        Shape::MultiLineString(lines) => Some(lines.len()),
        Shape::MultiPolygon(polygons) => Some(polygons.len()),
        Shape::GeometryCollection(members) => Some(members.len()),
    }
}

fn member(shape: &Shape, index: usize) -> Shape {
    match shape {
        Shape::Point(_) | Shape::LineString(_) | Shape::Polygon(_) => shape.clone(),
        Shape::MultiPoint(points) => Shape::Point(Some(points[index])),
        Shape::MultiLineString(lines) => Shape::LineString(lines[index].clone()),
        Shape::MultiPolygon(polygons) => Shape::Polygon(polygons[index].clone()),
        Shape::GeometryCollection(members) => members[index].clone(),
    }
}

/// The shell of a `Polygon`, as a line.
pub fn exterior_ring(polygon: &Geometry) -> Option<Geometry> {
    let Shape::Polygon(rings) = &polygon.shape else { return None };
    Some(like(polygon, Shape::LineString(rings.first().cloned().unwrap_or_default())))
}

/// The number of holes of a `Polygon`.
pub fn num_interior_rings(polygon: &Geometry) -> Option<usize> {
    let Shape::Polygon(rings) = &polygon.shape else { return None };
    Some(rings.len().saturating_sub(1))
}

/// Every point, line and polygon, with the indexes that lead to it. None of an empty geometry.
pub fn dump(geometry: &Geometry) -> Vec<(Vec<usize>, Geometry)> {
    fn descend(shape: &Shape, path: &[usize], visit: &mut impl FnMut(Vec<usize>, Shape)) {
        let Some(count) = member_count(shape) else { return visit(path.to_vec(), shape.clone()) };
        for index in 0..count {
            let path = [path, &[index + 1]].concat();
            match shape {
                Shape::GeometryCollection(members) => descend(&members[index], &path, visit),
                _ => visit(path, member(shape, index)),
            }
        }
    }
    let mut parts = Vec::new();
    if !is_empty(&geometry.shape) {
        descend(&geometry.shape, &[], &mut |path, part| parts.push((path, like(geometry, part))));
    }
    parts
}

/// 0 for points, 1 for lines and 2 for polygons, empty or not; of a collection, the greatest.
pub fn dimension(geometry: &Geometry) -> u8 {
    dimension_of(&geometry.shape)
}

pub(super) fn dimension_of(shape: &Shape) -> u8 {
    match shape {
        Shape::Point(_) | Shape::MultiPoint(_) => 0,
        Shape::LineString(_) | Shape::MultiLineString(_) => 1,
        Shape::Polygon(_) | Shape::MultiPolygon(_) => 2,
        Shape::GeometryCollection(members) => members.iter().map(dimension_of).max().unwrap_or(0),
    }
}
