//! Intersection, union and difference of geometries of any type.
//!
//! The areas of a result come from `i_overlay`. Its lines and points come from the kernel, which
//! knows exactly where edges meet. A result of valid geometries is valid, and has no M.

mod areas;
mod cascade;
mod clip;
mod grid;
mod heights;
mod operand;
mod stored;

use strabo_model::Result;

pub(super) use self::areas::{Fill, combine, fill, wind};
pub(super) use self::cascade::{merge_all, valid_polygons};
use self::clip::{EVERYWHERE, tidy};
use self::heights::with_heights;
use self::operand::Operand;
use self::stored::Stored;
use super::access::dimension;
use super::parts::{Parts, is_empty};
use super::plane::checked_bounds;
use crate::geometry::{Geometry, Shape};
use crate::kernel::{Linework, Operation, Predicate};

/// The points that are in both. Areas that only touch give lines and points.
pub fn intersection(a: &Geometry, b: &Geometry) -> Result<Geometry> {
    if let Some(empty) = [b, a].into_iter().find(|geometry| is_empty(&geometry.shape)) {
        return Ok(empty.clone());
    }
    let (a_box, b_box) = (checked_bounds(&a.shape)?, checked_bounds(&b.shape)?);
    let least_dimension = dimension(a).min(dimension(b));
    if !a_box.intersects(&b_box) {
        return Ok(with_heights(Parts::default().into_shape(least_dimension), &[a, b]));
    }
    let both_have_area = least_dimension == 2;
    let left = Operand::new(a, &b_box, both_have_area)?;
    let right = Operand::new(b, &a_box, both_have_area)?;
    let (left_shape, right_shape) = (left.stored.shape()?, right.stored.shape()?);
    let holds = |predicate: Predicate| predicate.holds(&left_shape, &right_shape);

    let mut parts = Parts::default();
    if both_have_area && left.is_plain && b_box.covers(&a_box) && holds(Predicate::CoveredBy)? {
        parts.polygons = left.polygons;
    } else if both_have_area && right.is_plain && a_box.covers(&b_box) && holds(Predicate::Covers)?
    {
        parts.polygons = right.polygons;
    } else {
        parts = Linework::of(&left_shape, &right_shape, Operation::Intersection)?.into();
        if both_have_area && holds(Predicate::Intersects)? && !holds(Predicate::Touches)? {
            parts.polygons = combine(&left.polygons, &right.polygons, Operation::Intersection)?;
        }
    }
    Ok(with_heights(parts.into_shape(least_dimension), &[a, b]))
}

/// The points that are in either.
pub fn union(a: &Geometry, b: &Geometry) -> Result<Geometry> {
    match (is_empty(&a.shape), is_empty(&b.shape)) {
        (true, _) => Ok(b.clone()),
        (_, true) => Ok(a.clone()),
        _ => overlay(a, b, Operation::Union),
    }
}

/// The points of `a` that are not in `b`, with the boundary that this leaves open.
pub fn difference(a: &Geometry, b: &Geometry) -> Result<Geometry> {
    if is_empty(&a.shape) || is_empty(&b.shape) {
        return Ok(a.clone());
    }
    overlay(a, b, Operation::Difference)
}

/// The points that are in just one of the two, with the boundary that this leaves open.
pub fn sym_difference(a: &Geometry, b: &Geometry) -> Result<Geometry> {
    match (is_empty(&a.shape), is_empty(&b.shape)) {
        (_, true) => Ok(a.clone()),
        (true, _) => Ok(b.clone()),
        _ => overlay(a, b, Operation::SymDifference),
    }
}

/// Any operation but intersection, on geometries that are not empty.
fn overlay(a: &Geometry, b: &Geometry, operation: Operation) -> Result<Geometry> {
    let a_box = checked_bounds(&a.shape)?;
    checked_bounds(&b.shape)?;
    let (window, result_dimension) = match operation {
        Operation::Difference => (a_box, dimension(a)),
        _ => (EVERYWHERE, dimension(a).max(dimension(b))),
    };
    let left = Operand::new(a, &EVERYWHERE, true)?;
    let right = Operand::new(b, &window, true)?;
    let mut parts = Parts::default();
    if left.has_linework || right.has_linework {
        parts = Linework::of(&left.stored.shape()?, &right.stored.shape()?, operation)?.into();
    }
    parts.polygons = match (left.polygons.is_empty(), right.polygons.is_empty()) {
        (true, _) if operation == Operation::Difference => Vec::new(),
        (true, _) if right.is_plain => right.polygons,
        (_, true) if left.is_plain => left.polygons,
        _ => combine(&left.polygons, &right.polygons, operation)?,
    };
    Ok(with_heights(parts.into_shape(result_dimension), &[a, b]))
}

/// The points that are in any. Lines are cut where they meet, and invalid polygons are mended.
pub fn union_all(geometries: Vec<Geometry>) -> Result<Geometry> {
    let Some(greatest_dimension) = geometries.iter().map(dimension).max() else {
        return Ok(Shape::GeometryCollection(Vec::new()).into());
    };
    let mut areas = Vec::new();
    let mut rest = Parts::default();
    let mut with_z = Vec::new();
    for geometry in geometries {
        checked_bounds(&geometry.shape)?;
        let Parts { points, lines, polygons } = tidy(&geometry.shape);
        rest.points.extend(points);
        rest.lines.extend(lines);
        for polygon in polygons {
            areas.push(valid_polygons(polygon)?);
        }
        with_z.extend(geometry.dimensions.z.then_some(geometry));
    }
    let mut parts = Parts { polygons: merge_all(areas)?, ..Parts::default() };
    if !rest.points.is_empty() || !rest.lines.is_empty() {
        let rest = Stored::new(&rest.into_shape(0).into())?;
        let areas = Stored::new(&Shape::MultiPolygon(parts.polygons.clone()).into())?;
        let outside = Linework::of(&rest.shape()?, &areas.shape()?, Operation::Difference)?;
        parts = Parts { polygons: parts.polygons, ..outside.into() };
    }
    Ok(with_heights(parts.into_shape(greatest_dimension), &Vec::from_iter(&with_z)))
}

/// The valid areas of some polygons, with the lines and points to which the rest has collapsed.
pub(super) fn mend_polygons(geometry: &Geometry) -> Result<Geometry> {
    let polygons = tidy(&geometry.shape).polygons;
    let stored = Stored::new(&Shape::MultiPolygon(polygons.clone()).into())?;
    let mut parts = Parts::from(Linework::collapsed(&stored.shape()?)?);
    parts.polygons = merge_all(polygons.into_iter().map(valid_polygons).collect::<Result<_>>()?)?;
    Ok(with_heights(parts.into_shape(2), &[geometry]))
}

impl From<Linework> for Parts {
    fn from(Linework { lines, points }: Linework) -> Self {
        Self { points, lines, polygons: Vec::new() }
    }
}
