//! Giving the result of an overlay the heights of its inputs.

use rstar::RTree;

use crate::geometry::{Bounds, Coord, Geometry, Shape};
use crate::shapes::parts::without_m;
use crate::shapes::plane::same;
use crate::shapes::segments::{Segment, window};

/// The shape, with Z if an input has it. An input's vertex keeps its own. A new one gets the mean
/// of the edges through it, or else that of the nearest edge.
pub(super) fn with_heights(mut shape: Shape, inputs: &[&Geometry]) -> Geometry {
    let with_z = || inputs.iter().filter(|input| input.dimensions.z);
    let has_z = with_z().next().is_some();
    if has_z {
        let edges = RTree::bulk_load(with_z().flat_map(|g| Segment::all_of(&g.shape)).collect());
        shape.for_each_coord_mut(&mut |vertex| vertex.z = height_at(vertex, &edges));
    }
    without_m(shape, has_z)
}

fn height_at(vertex: &Coord, edges: &RTree<Segment>) -> f64 {
    let size = |coord: &Coord| coord.x.abs() + coord.y.abs();
    let rounding = |size: f64| 8.0 * f64::EPSILON * size;
    let margin = rounding(size(vertex));
    let near = Bounds::point(vertex.x, vertex.y).grown(margin, margin);
    let (mut sum, mut count) = (0.0, 0.0);
    for edge in edges.locate_in_envelope_intersecting(window(&near)) {
        if let Some(end) = [edge.start, edge.end].into_iter().find(|end| same(end, vertex)) {
            return end.z;
        }
        if edge.squared_gap(vertex).sqrt() <= rounding(size(edge.start) + size(edge.end)) {
            sum += edge.nearest_to(vertex).z;
            count += 1.0;
        }
    }
    if count > 0.0 {
        return sum / count;
    }
    edges.nearest_neighbor([vertex.x, vertex.y]).map_or(0.0, |edge| edge.nearest_to(vertex).z)
}
