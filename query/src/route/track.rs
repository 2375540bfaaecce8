//! A route's points as a geometry.

use super::line::Point;
use crate::geometry::{Coord, Shape};
use crate::kernel::Metric;

/// A line through two points or more, or several where longitudes jump at the antimeridian.
pub(super) fn shape(points: &[Point], metric: Metric) -> Shape {
    let mut parts = vec![vec![points[0]]];
    for step in points.windows(2) {
        let (from, to, last) = (step[0], step[1], parts.len() - 1);
        if metric != Metric::Planar && (from[0] - to[0]).abs() > 180.0 {
            let [leaves, enters] = crossing(from, to);
            parts[last].extend((leaves != from).then_some(leaves));
            parts.push(if enters == to { vec![to] } else { vec![enters, to] });
        } else {
            parts[last].push(to);
        }
    }
    parts.retain(|part| part.len() > 1);
    let coords = |part: &[Point]| part.iter().map(|&[x, y]| Coord::xy(x, y)).collect();
    match &parts[..] {
        [] => Shape::LineString(coords(&[points[0]; 2])),
        [part] => Shape::LineString(coords(part)),
        _ => Shape::MultiLineString(parts.iter().map(|part| coords(part)).collect()),
    }
}

/// Where the short way between two points leaves the map, and where it comes back.
fn crossing(from: Point, to: Point) -> [Point; 2] {
    if from[0] < to[0] {
        let [enters, leaves] = crossing(to, from);
        return [leaves, enters];
    }
    let beyond = to[0] + 360.0;
    if beyond <= from[0] {
        return [from, [to[0], from[1]]];
    }
    // Longitudes that run to 360 jump there.
    let seam = if from[0] > 180.0 { beyond.min(360.0) } else { 180.0 };
    let y = from[1] + (to[1] - from[1]) * (seam - from[0]) / (beyond - from[0]);
    [[seam, y], [seam - 360.0, y]]
}
