//! Naming what makes a geometry invalid, and mending it.

use strabo_model::Result;

use super::access::dimension_of;
use super::edit::multi;
use super::overlay::mend_polygons;
use super::parts::{Part, Parts, for_each_part, like, without_m};
use super::plane::{checked_bounds, encloses, same};
use crate::geometry::{Coord, Geometry, Shape};

/// "Valid Geometry", or the fault and its place in the words of GEOS.
pub fn is_valid_reason(geometry: &Geometry) -> String {
    let Some(problem) = geometry.validity_problem() else { return "Valid Geometry".into() };
    reworded(&problem, &geometry.shape).unwrap_or(problem)
}

fn reworded(problem: &str, shape: &Shape) -> Option<String> {
    let (fault, place) = problem.strip_suffix(')')?.split_once(" at (")?;
    let (x, y) = place.split_once(' ')?;
    let at = Coord::xy(x.parse().ok()?, y.parse().ok()?);
    let (mut at_vertex, mut in_shell) = (false, false);
    for_each_part(shape, &mut |part| {
        if let Part::Polygon(rings) = part {
            at_vertex |= rings.iter().flatten().any(|vertex| same(vertex, &at));
            in_shell |= encloses(&rings[0], &at);
        }
    });
    let reason = match fault {
        "a coordinate is not a finite number" => "Invalid Coordinate",
        "a line has no length" | "a ring has fewer than three corners" => {
            "Too few points in geometry component"
        }
        "a ring is not closed" => "Ring is not closed",
        "a ring intersects itself" if at_vertex => "Ring Self-intersection",
        "a ring intersects itself" | "rings cross or share an edge" => "Self-intersection",
        "holes cut the interior in two" => "Interior is disconnected",
        "polygons overlap" => "Nested shells",
        _ if fault.starts_with("a hole") && in_shell => "Holes are nested",
        _ if fault.starts_with("a hole") => "Hole lies outside shell",
        _ => return None,
    };
    Some(format!("{reason}[{place}]"))
}

/// A valid geometry as it is; of another, a valid one that keeps all of its points.
///
/// A polygon has what an odd number of its rings enclose, and polygons that overlap are merged.
/// What has collapsed becomes lines and points. A sliver that is thinner than rounding may vanish.
pub fn make_valid(geometry: &Geometry) -> Result<Geometry> {
    if geometry.validity_problem().is_none() {
        return Ok(geometry.clone());
    }
    checked_bounds(&geometry.shape)?;
    let mended = match &geometry.shape {
        Shape::GeometryCollection(members) => {
            let mend = |member: &Shape| Ok(make_valid(&like(geometry, member.clone()))?.shape);
            Shape::GeometryCollection(members.iter().map(mend).collect::<Result<_>>()?)
        }
        Shape::Polygon(_) | Shape::MultiPolygon(_) => mend_polygons(geometry)?.shape,
        other => {
            let mut parts = Parts::of(other);
            let has_no_length = |line: &mut Vec<Coord>| line.iter().all(|v| same(v, &line[0]));
            parts.points.extend(parts.lines.extract_if(.., has_no_length).map(|line| line[0]));
            parts.into_shape(dimension_of(other))
        }
    };
    let mended = without_m(mended, geometry.dimensions.z);
    match geometry.shape {
        Shape::MultiLineString(_) | Shape::MultiPolygon(_) => multi(&mended),
        _ => Ok(mended),
    }
}
