//! Changes that take each vertex or part by itself.

use strabo_model::{Error, Result};

use super::access::dimension;
use super::parts::{
    Parts, drop_collapsed, empty_of, for_each_chain_mut, is_empty, like, without_m,
};
use super::plane::check_finite;
use crate::geometry::{Geometry, Shape};

/// Turns every line and ring round.
pub fn reverse(geometry: &Geometry) -> Result<Geometry> {
    let mut reversed = geometry.clone();
    for_each_chain_mut(&mut reversed.shape, &mut |chain, _| chain.reverse());
    Ok(reversed)
}

/// Puts a point, line or polygon into its multi type.
pub fn multi(geometry: &Geometry) -> Result<Geometry> {
    let count = usize::from(!is_empty(&geometry.shape));
    let shape = match geometry.shape.clone() {
        Shape::Point(point) => Shape::MultiPoint(point.into_iter().collect()),
        Shape::LineString(line) => Shape::MultiLineString(vec![line; count]),
        Shape::Polygon(rings) => Shape::MultiPolygon(vec![rings; count]),
        several => several,
    };
    Ok(like(geometry, shape))
}

/// Drops Z and M.
pub fn force_2d(geometry: &Geometry) -> Result<Geometry> {
    Ok(without_m(geometry.shape.clone(), false))
}

/// Moves a geometry. `dz` does nothing to one without Z.
pub fn translate(geometry: &Geometry, dx: f64, dy: f64, dz: f64) -> Result<Geometry> {
    [dx, dy, dz].into_iter().try_for_each(|offset| check_finite("offset", offset))?;
    let dz = if geometry.dimensions.z { dz } else { 0.0 };
    let mut moved = geometry.clone();
    moved.shape.for_each_coord_mut(&mut |coord| {
        coord.x += dx;
        coord.y += dy;
        coord.z += dz;
    });
    Ok(moved)
}

/// Rounds X and Y to multiples of a size, if that is positive, and drops what collapses.
pub fn snap_to_grid(geometry: &Geometry, size_x: f64, size_y: f64) -> Result<Geometry> {
    [size_x, size_y].into_iter().try_for_each(|size| check_finite("size of a cell", size))?;
    let mut snapped = geometry.clone();
    if size_x == 0.0 && size_y == 0.0 {
        return Ok(snapped);
    }
    let snap = |value: f64, size: f64| {
        let rounded = (value / size).round_ties_even() * size + 0.0;
        if size > 0.0 && rounded.is_finite() { rounded } else { value }
    };
    snapped.shape.for_each_coord_mut(&mut |coord| {
        coord.x = snap(coord.x, size_x);
        coord.y = snap(coord.y, size_y);
    });
    for_each_chain_mut(&mut snapped.shape, &mut |chain, _| chain.dedup());
    drop_collapsed(&mut snapped.shape);
    Ok(snapped)
}

/// The points (1), lines (2) or polygons (3) of a geometry; by default, those of most dimensions.
pub fn collection_extract(geometry: &Geometry, kind: Option<i64>) -> Result<Geometry> {
    let wanted = match kind {
        None | Some(0) => None,
        Some(kind @ 1..=3) => Some(kind as u8 - 1),
        Some(other) => {
            return Err(Error::invalid(format_args!(
                "{other} is no type to extract; use 1 for points, 2 for lines or 3 for polygons"
            )));
        }
    };
    let own = dimension(geometry);
    let shape = match (&geometry.shape, wanted.unwrap_or(own)) {
        (Shape::GeometryCollection(members), _) if members.is_empty() && wanted.is_none() => {
            geometry.shape.clone()
        }
        (single @ (Shape::Point(_) | Shape::LineString(_) | Shape::Polygon(_)), wanted) => {
            if wanted == own { single.clone() } else { empty_of(wanted) }
        }
        (several, 0) => Shape::MultiPoint(Parts::of(several).points),
        (several, 1) => Shape::MultiLineString(Parts::of(several).lines),
        (several, _) => Shape::MultiPolygon(Parts::of(several).polygons),
    };
    Ok(like(geometry, shape))
}
