//! Points that stand for a whole geometry.

use geo::Centroid;
use strabo_model::Result;

use super::parts::{Part, Ring, for_each_part, like, without_m};
use super::plane::{between, bounds_of, checked_bounds, ring_edges, squared_distance};
use crate::geometry::{Coord, Geometry, Shape};

/// The centre of mass of the parts of most dimensions.
pub fn centroid(geometry: &Geometry) -> Result<Geometry> {
    checked_bounds(&geometry.shape)?;
    Ok(match centre_of(geometry) {
        Some(centre) => Shape::Point(Some(centre)).into(),
        None => like(geometry, Shape::Point(None)),
    })
}

fn centre_of(geometry: &Geometry) -> Option<Coord> {
    let centre = geometry.to_geo().centroid()?;
    if centre.x().is_finite() && centre.y().is_finite() {
        return Some(Coord::xy(centre.x(), centre.y()));
    }
    // The weights have vanished: they are too small for `f64`, or holes outweigh their shell.
    let bounds = geometry.bounds()?;
    Some(Coord::xy(bounds.min_x.midpoint(bounds.max_x), bounds.min_y.midpoint(bounds.max_y)))
}

/// A point that lies on the geometry, and inside it if it has area. It is the one that GEOS picks.
pub fn point_on_surface(geometry: &Geometry) -> Result<Geometry> {
    checked_bounds(&geometry.shape)?;
    let (mut points, mut lines) = (Vec::new(), Vec::new());
    let mut widest: Option<(f64, Coord)> = None;
    for_each_part(&geometry.shape, &mut |part| match part {
        Part::Point(point) => points.push(point),
        Part::Line(line) => lines.push(line),
        Part::Polygon(rings) => {
            let (width, middle) = widest_stretch(rings);
            if widest.is_none_or(|(so_far, _)| width > so_far) {
                widest = Some((width, middle));
            }
        }
    });
    if let Some((_, middle)) = widest {
        return Ok(without_m(Shape::Point(Some(middle)), false));
    }
    let Some(centre) = centre_of(geometry) else { return Ok(like(geometry, Shape::Point(None))) };
    let inner = lines.iter().filter_map(|line| line.get(1..line.len() - 1)).flatten();
    let ends = lines.iter().flat_map(|line| [&line[0], &line[line.len() - 1]]);
    let vertex = nearest(inner, &centre)
        .or_else(|| nearest(ends, &centre))
        .or_else(|| nearest(points.into_iter(), &centre));
    Ok(without_m(Shape::Point(vertex), geometry.dimensions.z))
}

fn nearest<'a>(vertices: impl Iterator<Item = &'a Coord>, to: &Coord) -> Option<Coord> {
    vertices.min_by(|a, b| squared_distance(a, to).total_cmp(&squared_distance(b, to))).copied()
}

/// The width and the middle of the widest stretch of a polygon on a level line. The line is near
/// half the polygon's height, and as far as can be from the vertices above and below.
fn widest_stretch(rings: &[Ring]) -> (f64, Coord) {
    let bounds = bounds_of(&rings[0]);
    let half = (bounds.min_y + bounds.max_y) / 2.0;
    let heights = || rings.iter().flatten().map(|vertex| vertex.y);
    let below = heights().filter(|&y| y <= half).fold(bounds.min_y, f64::max);
    let above = heights().filter(|&y| y > half).fold(bounds.max_y, f64::min);
    let level = (below + above) / 2.0;

    let edges = rings.iter().flat_map(|ring| ring_edges(ring));
    let mut crossings: Vec<f64> = edges
        .filter(|(a, b)| (a.y > level) != (b.y > level))
        .map(|(a, b)| between(a, b, (level - a.y) / (b.y - a.y)).x)
        .collect();
    crossings.sort_unstable_by(f64::total_cmp);
    let mut widest = (0.0, rings[0][0]);
    for &[west, east] in crossings.as_chunks().0 {
        if east - west > widest.0 {
            widest = (east - west, Coord::xy((west + east) / 2.0, level));
        }
    }
    widest
}
