//! The point of one geometry that is nearest to another.

use rstar::RTree;
use strabo_model::Result;

use super::overlay::intersection;
use super::parts::{first_vertex, is_empty};
use super::plane::squared_distance;
use super::segments::Segment;
use crate::geometry::{Coord, Geometry, Shape};

/// Below this many vertices or segments, comparing all with all is faster than building a tree.
const FEW: usize = 64;

/// The point of `on` that is nearest to `to`; where they meet, a point that they share.
pub fn closest_point(on: &Geometry, to: &Geometry) -> Result<Option<Geometry>> {
    if is_empty(&on.shape) || is_empty(&to.shape) {
        return Ok(None);
    }
    if let Some(shared) = first_vertex(&intersection(on, to)?.shape) {
        return Ok(Some(Geometry::point(shared.x, shared.y)));
    }
    // Shapes that are apart are nearest at a vertex of one of them.
    let from_own_vertex = nearest_pair(&on.shape, &to.shape);
    let from_other_vertex = nearest_pair(&to.shape, &on.shape).map(|(other, own)| (own, other));
    let nearest = shortest(from_own_vertex.into_iter().chain(from_other_vertex));
    Ok(nearest.map(|(own, _)| Geometry::point(own.x, own.y)))
}

/// The vertex of `a` that is nearest to an edge of `b`, and the point of that edge.
fn nearest_pair(a: &Shape, b: &Shape) -> Option<(Coord, Coord)> {
    let mut vertices = Vec::new();
    a.for_each_coord(&mut |vertex| vertices.push(*vertex));
    let segments = Segment::all_of(b);
    let pair = |vertex: &Coord, segment: &Segment| (*vertex, segment.nearest_to(vertex));
    if vertices.len().min(segments.len()) < FEW {
        return shortest(vertices.iter().flat_map(|v| segments.iter().map(move |s| pair(v, s))));
    }
    let tree = RTree::bulk_load(segments);
    shortest(vertices.iter().filter_map(|v| Some(pair(v, tree.nearest_neighbor([v.x, v.y])?))))
}

fn shortest(pairs: impl Iterator<Item = (Coord, Coord)>) -> Option<(Coord, Coord)> {
    let measured = pairs.map(|pair| (squared_distance(&pair.0, &pair.1), pair));
    measured.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, pair)| pair)
}
