//! Segments as the entries of an R-tree in memory.

use rstar::{AABB, PointDistance, RTreeObject};

use super::parts::{Part, for_each_part};
use super::plane::{nearest_on, ring_edges, squared_distance};
use crate::geometry::{Bounds, Coord, Shape};

/// An edge, or a point as an edge of no length.
#[derive(Clone, Copy)]
pub(super) struct Segment<'a> {
    pub start: &'a Coord,
    pub end: &'a Coord,
}

impl<'a> Segment<'a> {
    /// All of a shape's, in order.
    pub fn all_of(shape: &'a Shape) -> Vec<Self> {
        let mut segments = Vec::new();
        let mut add = |(start, end)| segments.push(Self { start, end });
        for_each_part(shape, &mut |part| match part {
            Part::Point(point) | Part::Line([point]) => add((point, point)),
            Part::Line(line) => line.iter().zip(&line[1..]).for_each(&mut add),
            Part::Polygon(rings) => {
                add((&rings[0][0], &rings[0][0]));
                rings.iter().flat_map(|ring| ring_edges(ring)).for_each(&mut add);
            }
        });
        segments
    }

    pub fn nearest_to(&self, point: &Coord) -> Coord {
        nearest_on(self.start, self.end, point)
    }

    pub fn squared_gap(&self, point: &Coord) -> f64 {
        squared_distance(&self.nearest_to(point), point)
    }
}

impl RTreeObject for Segment<'_> {
    type Envelope = AABB<[f64; 2]>;

    fn envelope(&self) -> Self::Envelope {
        AABB::from_corners([self.start.x, self.start.y], [self.end.x, self.end.y])
    }
}

impl PointDistance for Segment<'_> {
    fn distance_2(&self, &[x, y]: &[f64; 2]) -> f64 {
        self.squared_gap(&Coord::xy(x, y))
    }
}

pub(super) fn window(bounds: &Bounds) -> AABB<[f64; 2]> {
    AABB::from_corners([bounds.min_x, bounds.min_y], [bounds.max_x, bounds.max_y])
}
