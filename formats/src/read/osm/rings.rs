//! Polygons from the ways that outline them.
//!
//! The roles `inner` and `outer` are often wrong, so a ring is a hole if an odd number of others
//! enclose it.

use std::collections::HashMap;

use geo::coordinate_position::{CoordPos, coord_pos_relative_to_ring};
use geo::{Area, BoundingRect, Contains, LineString, Polygon, Rect, Winding};

use super::nodes::Node;
use crate::{Coord, Shape};

/// The area within `ways`, in any order and direction, or `None` if they do not close around one.
pub(super) fn assemble(ways: &[Vec<Node>]) -> Option<Shape> {
    let mut polygons = nest(trace(&segments(ways))?);
    match polygons.len() {
        0 => None,
        1 => polygons.pop().map(Shape::Polygon),
        _ => Some(Shape::MultiPolygon(polygons)),
    }
}

/// The segments in order, less those that come in pairs: rings that share a side merge along it.
fn segments(ways: &[Vec<Node>]) -> Vec<&[Node; 2]> {
    let mut segments: Vec<_> = ways.iter().flat_map(|way| way.array_windows()).map(Some).collect();
    let ends = |[from, to]: &[Node; 2]| (from.id.min(to.id), from.id.max(to.id));
    let mut by_ends: Vec<_> = segments.iter().flatten().map(|pair| ends(pair)).zip(0..).collect();
    by_ends.sort_unstable();
    for alike in by_ends.chunk_by(|one, other| one.0 == other.0) {
        alike[alike.len() % 2..].iter().for_each(|&(_, at)| segments[at] = None);
    }
    segments.into_iter().flatten().collect()
}

/// Walks the segments, and cuts off a ring whenever the path meets itself.
fn trace(segments: &[&[Node; 2]]) -> Option<Vec<LineString>> {
    let ends = segments.iter().enumerate().flat_map(|(at, ends)| ends.map(|node| (node.id, at)));
    let mut by_node: Vec<_> = ends.collect();
    by_node.sort_unstable();
    let mut walked = vec![false; segments.len()];
    let mut rings = Vec::new();
    let mut positions = HashMap::new();
    for first in 0..segments.len() {
        if walked[first] {
            continue;
        }
        let mut path = vec![segments[first][0]];
        positions.insert(path[0].id, 0);
        let mut at = first;
        loop {
            walked[at] = true;
            let [from, to] = *segments[at];
            let node = if from.id == path.last()?.id { to } else { from };
            let start = *positions.entry(node.id).or_insert(path.len());
            path.push(node);
            if start + 1 < path.len() {
                rings.push(path[start..].iter().map(|node| (node.coord.x, node.coord.y)).collect());
                for passed in path.drain(start + 1..).filter(|passed| passed.id != node.id) {
                    positions.remove(&passed.id);
                }
            }
            if path.len() == 1 {
                positions.remove(&node.id);
                break;
            }
            // Where rings touch, the nearest in order is the one that carries on the same way.
            let meeting = &by_node[by_node.partition_point(|end| end.0 < node.id)..];
            let meeting = meeting.iter().take_while(|end| end.0 == node.id).map(|end| end.1);
            at = meeting.filter(|&next| !walked[next]).min_by_key(|next| next.abs_diff(at))?;
        }
    }
    Some(rings)
}

struct Ring {
    line: LineString,
    bounds: Rect,
    area: f64,
}

impl Ring {
    fn encloses(&self, other: &Self) -> bool {
        let midpoints = other.line.lines().map(|side| (side.start + side.end) / 2.0);
        self.bounds.contains(&other.bounds)
            && (other.line.coords().copied().chain(midpoints))
                .map(|coord| coord_pos_relative_to_ring(coord, &self.line))
                .find(|position| *position != CoordPos::OnBoundary)
                == Some(CoordPos::Inside)
    }
}

/// Groups rings into polygons, with outer rings counterclockwise and holes clockwise.
fn nest(lines: Vec<LineString>) -> Vec<Vec<Vec<Coord>>> {
    let measured = |line: LineString| {
        let polygon = Polygon::new(line, vec![]);
        let (bounds, area) = (polygon.bounding_rect()?, polygon.unsigned_area());
        Some(Ring { line: polygon.into_inner().0, bounds, area })
    };
    let mut rings: Vec<_> = lines.into_iter().filter_map(measured).collect();
    rings.sort_by(|one, other| other.area.total_cmp(&one.area));
    let mut polygons: Vec<Vec<Vec<Coord>>> = Vec::new();
    // For each ring so far, the polygon whose outer ring it is.
    let mut outer_of: Vec<Option<usize>> = Vec::new();
    for (at, ring) in rings.iter().enumerate() {
        let tightest = rings[..at].iter().rposition(|larger| larger.encloses(ring));
        let hole_in = tightest.and_then(|larger| outer_of[larger]);
        let mut coords: Vec<_> = ring.line.coords().map(|at| Coord::xy(at.x, at.y)).collect();
        if ring.line.is_ccw() == hole_in.is_some() {
            coords.reverse();
        }
        outer_of.push(hole_in.is_none().then_some(polygons.len()));
        match hole_in {
            Some(polygon) => polygons[polygon].push(coords),
            None => polygons.push(vec![coords]),
        }
    }
    polygons
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The number of rings in each polygon, where a node's id is its X and then its Y, in digits.
    fn ring_counts(ways: &[&[i32]]) -> Option<Vec<usize>> {
        let node = |&id: &i32| {
            let coord = Coord::xy((id / 10).into(), (id % 10).into());
            Node { id: id.into(), coord, is_shared: false }
        };
        let ways: Vec<_> = ways.iter().map(|way| way.iter().map(node).collect()).collect();
        Some(match assemble(&ways)? {
            Shape::Polygon(rings) => vec![rings.len()],
            Shape::MultiPolygon(polygons) => polygons.iter().map(Vec::len).collect(),
            other => panic!("{other:?} is no area"),
        })
    }

    const FRAME: &[i32] = &[0, 90, 99, 9, 0];

    #[test]
    fn an_island_in_a_lake_is_a_polygon_of_its_own() {
        let (lake, island) = (&[11, 81, 88, 18, 11], &[33, 53, 55, 33]);
        assert_eq!(ring_counts(&[island, &[0, 90, 99], lake, &[0, 9, 99]]), Some(vec![2, 1]));
    }

    #[test]
    fn holes_that_share_a_side_become_one() {
        assert_eq!(ring_counts(&[FRAME, &[11, 51, 55, 11], &[11, 55, 15, 11]]), Some(vec![2]));
    }

    #[test]
    fn a_way_that_touches_itself_is_cut_there() {
        assert_eq!(ring_counts(&[&[0, 52, 25, 0, 90, 99, 9, 0]]), Some(vec![2]));
        assert_eq!(ring_counts(&[&[0, 40, 44, 84, 88, 44, 0]]), Some(vec![1, 1]));
    }

    #[test]
    fn an_open_outline_is_no_area() {
        assert_eq!(ring_counts(&[FRAME, &[11, 51, 55]]), None);
        assert_eq!(ring_counts(&[&[11, 51, 55, 51, 11]]), None);
    }
}
