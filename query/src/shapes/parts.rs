//! Taking shapes apart into points, lines and polygons, and putting them together.

use strabo_model::Error;

use crate::geometry::{Coord, Dimensions, Geometry, Shape};

pub(super) type Ring = Vec<Coord>;
/// A shell, then its holes.
pub(super) type Polygon = Vec<Ring>;

/// A point, a line or a polygon that is not empty.
#[derive(Clone, Copy)]
pub(super) enum Part<'a> {
    Point(&'a Coord),
    Line(&'a [Coord]),
    Polygon(&'a [Ring]),
}

/// Visits the parts that are not empty, in order, however deep they lie.
pub(super) fn for_each_part<'a>(shape: &'a Shape, visit: &mut impl FnMut(Part<'a>)) {
    let line = |line: &'a Vec<Coord>| (!line.is_empty()).then_some(Part::Line(line));
    let polygon = |rings: &'a Polygon| {
        // As in the kernel, the shell is the first ring that is not empty.
        let shell = rings.iter().position(|ring| !ring.is_empty())?;
        Some(Part::Polygon(&rings[shell..]))
    };
    match shape {
        Shape::Point(point) => point.iter().map(Part::Point).for_each(visit),
        Shape::MultiPoint(points) => points.iter().map(Part::Point).for_each(visit),
        Shape::LineString(coords) => line(coords).into_iter().for_each(visit),
        Shape::MultiLineString(lines) => lines.iter().filter_map(line).for_each(visit),
        Shape::Polygon(rings) => polygon(rings).into_iter().for_each(visit),
        Shape::MultiPolygon(polygons) => polygons.iter().filter_map(polygon).for_each(visit),
        Shape::GeometryCollection(members) => {
            members.iter().for_each(|member| for_each_part(member, visit));
        }
    }
}

/// Visits every line and ring, in order, and says which are rings.
pub(super) fn for_each_chain_mut(shape: &mut Shape, visit: &mut impl FnMut(&mut Vec<Coord>, bool)) {
    match shape {
        Shape::Point(_) | Shape::MultiPoint(_) => {}
        Shape::LineString(line) => visit(line, false),
        Shape::MultiLineString(lines) => lines.iter_mut().for_each(|line| visit(line, false)),
        Shape::Polygon(rings) => rings.iter_mut().for_each(|ring| visit(ring, true)),
        Shape::MultiPolygon(polygons) => {
            polygons.iter_mut().flatten().for_each(|ring| visit(ring, true));
        }
        Shape::GeometryCollection(members) => {
            members.iter_mut().for_each(|member| for_each_chain_mut(member, visit));
        }
    }
}

/// Drops the holes of fewer than four vertices, and the lines and polygons that have collapsed.
pub(super) fn drop_collapsed(shape: &mut Shape) {
    let prune = |rings: &mut Polygon| {
        if rings.first().is_some_and(|shell| shell.len() < 4) {
            rings.clear();
        }
        rings.retain(|ring| ring.len() >= 4);
        !rings.is_empty()
    };
    match shape {
        Shape::LineString(line) if line.len() < 2 => line.clear(),
        Shape::Point(_) | Shape::MultiPoint(_) | Shape::LineString(_) => {}
        Shape::MultiLineString(lines) => lines.retain(|line| line.len() >= 2),
        Shape::Polygon(rings) => _ = prune(rings),
        Shape::MultiPolygon(polygons) => polygons.retain_mut(prune),
        Shape::GeometryCollection(members) => {
            members.iter_mut().for_each(drop_collapsed);
            members.retain(|member| !is_empty(member));
        }
    }
}

pub(super) fn is_empty(shape: &Shape) -> bool {
    first_vertex(shape).is_none()
}

pub(super) fn first_vertex(shape: &Shape) -> Option<&Coord> {
    match shape {
        Shape::Point(point) => point.as_ref(),
        Shape::LineString(coords) | Shape::MultiPoint(coords) => coords.first(),
        Shape::Polygon(lines) | Shape::MultiLineString(lines) => lines.iter().flatten().next(),
        Shape::MultiPolygon(polygons) => polygons.iter().flatten().flatten().next(),
        Shape::GeometryCollection(members) => members.iter().find_map(first_vertex),
    }
}

pub(super) fn is_collection(shape: &Shape) -> bool {
    matches!(shape, Shape::GeometryCollection(_))
}

/// The empty point, line or polygon.
pub(super) fn empty_of(dimension: u8) -> Shape {
    match dimension {
        0 => Shape::Point(None),
        1 => Shape::LineString(Vec::new()),
        _ => Shape::Polygon(Vec::new()),
    }
}

/// A shape with the Z and M of `model`.
pub(super) fn like(model: &Geometry, shape: Shape) -> Geometry {
    Geometry { shape, dimensions: model.dimensions }
}

/// A shape with Z if `z`, and without M.
pub(super) fn without_m(mut shape: Shape, z: bool) -> Geometry {
    shape.for_each_coord_mut(&mut |coord| {
        *coord = Coord { z: if z { coord.z } else { 0.0 }, m: 0.0, ..*coord };
    });
    Geometry { shape, dimensions: Dimensions { z, m: false } }
}

#[cold]
pub(super) fn wrong_type(wanted: &str, given: &Geometry) -> Error {
    Error::invalid(format_args!("it takes a {wanted}, and was given a {}", given.geometry_type()))
}

/// Parts, sorted by dimension.
#[derive(Default)]
pub(super) struct Parts {
    pub points: Vec<Coord>,
    pub lines: Vec<Vec<Coord>>,
    pub polygons: Vec<Polygon>,
}

impl Parts {
    pub fn of(shape: &Shape) -> Self {
        let mut parts = Self::default();
        for_each_part(shape, &mut |part| match part {
            Part::Point(point) => parts.points.push(*point),
            Part::Line(line) => parts.lines.push(line.to_vec()),
            Part::Polygon(rings) => parts.polygons.push(rings.to_vec()),
        });
        parts
    }

    /// The simplest shape that holds them all: for none, the empty one of `dimension`.
    pub fn into_shape(self, dimension: u8) -> Shape {
        let Self { mut points, mut lines, mut polygons } = self;
        match (points.len(), lines.len(), polygons.len()) {
            (0, 0, 0) => empty_of(dimension),
            (1, 0, 0) => Shape::Point(points.pop()),
            (0, 1, 0) => Shape::LineString(lines.remove(0)),
            (0, 0, 1) => Shape::Polygon(polygons.remove(0)),
            (_, 0, 0) => Shape::MultiPoint(points),
            (0, _, 0) => Shape::MultiLineString(lines),
            (0, 0, _) => Shape::MultiPolygon(polygons),
            _ => {
                let polygons = polygons.into_iter().map(Shape::Polygon);
                let lines = lines.into_iter().map(Shape::LineString);
                let points = points.into_iter().map(Some).map(Shape::Point);
                Shape::GeometryCollection(polygons.chain(lines).chain(points).collect())
            }
        }
    }
}
