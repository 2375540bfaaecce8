//! The complete weighted graph: how far apart the features of any two layers of a row can be.
//!
//! If A meets B and B meets C, the gap between A and C on an axis is at most B's extent on it.
//! So a path weighs the extents of its inner vertices and the distances that its edges allow,
//! and a derived edge weighs what the lightest path does, on each axis apart.

use strabo_storage::rtree::{BoxRange, Branch, Rect, ones};

use super::graph::{Graph, VertexSet};
use crate::geometry::{Bounds, lesser};
use crate::kernel::{Metric, Predicate};
use crate::pairing::DistanceRange;
use crate::probe::{bounds_of, rect_around};

/// More than the relative error of a sum of weights, or of a measured distance.
const ROOM: f64 = 1.0 + 1e-9;
/// More than the error of a difference of two longitudes or latitudes.
const DEGREE_ROOM: f64 = 1e-12;

/// The greatest gap on x and y between the boxes of each two features of a row.
#[derive(Default)]
pub(super) struct Weights {
    width: usize,
    gaps: Vec<[f64; 2]>,
    /// For each vertex, those whose box covers its own.
    covered_by: Vec<VertexSet>,
}

impl Weights {
    /// Works them out for the features beneath a node of each layer.
    pub fn derive(&mut self, graph: &Graph, nodes: &[Branch]) {
        self.reset(nodes.len());
        for edge in &graph.edges {
            let ([left, right], relation) = (edge.ends, &edge.condition.relation);
            let allowed = |range| gap_within(range, &nodes[left].rect, &nodes[right].rect);
            self.connect(edge.ends, relation.range.map_or([0.0; 2], allowed));
            if let Some(Predicate::Contains | Predicate::Covers | Predicate::Equals) =
                relation.predicate
            {
                self.covered_by[right] |= 1 << left;
            }
            if let Some(Predicate::Within | Predicate::CoveredBy | Predicate::Equals) =
                relation.predicate
            {
                self.covered_by[left] |= 1 << right;
            }
        }
        self.complete(nodes.iter().map(|node| node.max_size));
    }

    #[inline]
    pub fn between(&self, one: usize, other: usize) -> [f64; 2] {
        self.gaps[one * self.width + other]
    }

    /// The boxes of vertex `to` that are near enough to `rect`, a box of `from`.
    #[inline]
    pub fn reach(&self, from: usize, rect: &Rect, to: usize) -> BoxRange {
        let [x, y] = self.between(from, to).map(|gap| gap * ROOM);
        BoxRange::meeting(&rect_around(&bounds_of(rect).grown(x, y)))
    }

    fn reset(&mut self, width: usize) {
        self.width = width;
        self.gaps.clear();
        self.gaps.resize(width * width, [f64::INFINITY; 2]);
        self.covered_by.clear();
        self.covered_by.resize(width, 0);
    }

    #[inline]
    fn connect(&mut self, [one, other]: [usize; 2], [x, y]: [f64; 2]) {
        let known = self.between(one, other);
        let least = [lesser(x, known[0]), lesser(y, known[1])];
        self.gaps[one * self.width + other] = least;
        self.gaps[other * self.width + one] = least;
    }

    /// Floyd and Warshall's shortest paths, with weights on the vertices too.
    fn complete(&mut self, sizes: impl Iterator<Item = [f32; 2]>) {
        for (via, size) in sizes.enumerate() {
            for one in (0..self.width).filter(|&one| one != via) {
                let first = self.between(one, via);
                for other in (0..one).filter(|&other| other != via) {
                    // A box inside one of the ends brings the other end no farther from it.
                    let is_inside = self.covered_by[via] & (1 << one | 1 << other) != 0;
                    let size = if is_inside { [0.0; 2] } else { size.map(f64::from) };
                    let second = self.between(via, other);
                    self.connect(
                        [one, other],
                        [0, 1].map(|axis| first[axis] + size[axis] + second[axis]),
                    );
                }
            }
        }
    }
}

/// The vertices that `vertex` shares only a derived edge with.
#[inline]
pub(super) fn strangers(graph: &Graph, vertex: usize) -> VertexSet {
    graph.all() & !graph.vertices[vertex].neighbours & !(1 << vertex)
}

/// Each derived edge, by its two ends.
pub(super) fn derived_edges(graph: &Graph) -> impl Iterator<Item = [usize; 2]> {
    (0..graph.width()).flat_map(|one| {
        ones(strangers(graph, one)).filter(move |&other| other > one).map(move |other| [one, other])
    })
}

/// The greatest gap between features in two boxes that are within a distance of each other.
fn gap_within(
    DistanceRange { metric, within, .. }: DistanceRange,
    one: &Rect,
    other: &Rect,
) -> [f64; 2] {
    if metric == Metric::Planar {
        return [within; 2];
    }
    let one = bounds_of(one);
    let reach = metric.reach(&one, within);
    let mut windows = reach.boxes_over(&bounds_of(other));
    let Some(window) = windows.next() else { return [f64::INFINITY; 2] };
    // Across the antimeridian or a pole, near features may be any number of degrees apart.
    let is_plain = |window: &Bounds| window.covers(&one) && window.max_x - window.min_x < 360.0;
    let east = if is_plain(&window) && windows.next().is_none() {
        window.max_x - one.max_x
    } else {
        f64::INFINITY
    };
    [east, window.max_y - one.max_y].map(|gap| gap + DEGREE_ROOM)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::Ellipsoid;

    const A: usize = 0;
    const B: usize = 1;
    const C: usize = 2;
    const D: usize = 3;
    const E: usize = 4;

    /// Table 2 of Jiang and Chen.
    #[test]
    fn the_papers_example_has_the_papers_weights() {
        let mut weights = Weights::default();
        weights.reset(5);
        for ends in [[A, B], [B, C], [C, D], [D, E], [E, A], [B, E]] {
            weights.connect(ends, [0.0; 2]);
        }
        let sizes = [[40.0, 40.0], [20.0, 50.0], [90.0, 20.0], [50.0, 10.0], [60.0, 20.0]];
        weights.complete(sizes.into_iter());
        assert_eq!(weights.between(A, C), [20.0, 30.0]);
        assert_eq!(weights.between(A, D), [60.0, 20.0]);
        assert_eq!(weights.between(B, D), [60.0, 20.0]);
        assert_eq!(weights.between(C, E), [20.0, 10.0]);
    }

    #[test]
    fn a_distance_adds_to_a_path_and_a_contained_vertex_does_not() {
        let mut weights = Weights::default();
        weights.reset(4);
        weights.connect([A, B], [0.0; 2]);
        weights.connect([B, C], [5.0, 7.0]);
        weights.connect([C, D], [0.0; 2]);
        weights.covered_by[B] = 1 << A;
        weights.complete([[100.0; 2], [20.0; 2], [1.0, 2.0], [100.0; 2]].into_iter());
        assert_eq!(weights.between(A, C), [5.0, 7.0]);
        assert_eq!(weights.between(A, D), [6.0, 9.0]);
    }

    #[test]
    fn metres_are_more_degrees_in_the_north_and_any_number_across_the_antimeridian() {
        let range = DistanceRange::within(Metric::Geodesic(Ellipsoid::WGS84), 1000.0);
        let at = |x: f32, y: f32| Rect::from_edges([x, y, x, y]);
        let [equator, _] = gap_within(range, &at(10.0, 0.0), &at(10.0, 0.0));
        let [arctic, north] = gap_within(range, &at(10.0, 80.0), &at(10.0, 80.0));
        assert!((0.00898..0.0092).contains(&equator) && (0.0515..0.053).contains(&arctic));
        assert!((0.00895..0.0092).contains(&north));
        assert_eq!(gap_within(range, &at(179.999, 0.0), &at(-179.999, 0.0))[0], f64::INFINITY);
        assert_eq!(gap_within(range, &at(0.0, 89.999), &at(170.0, 89.999))[0], f64::INFINITY);
    }
}
