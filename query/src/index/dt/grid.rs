//! The two transforms: from a box to a point in four dimensions, and from that to a key.

use strabo_storage::rtree::{BoxRange, Edge, Rect};

use crate::geometry::Bounds;
use crate::probe::rect_around;

/// The bits of one edge: all that an `f32` has.
pub(super) const EDGE_BITS: u32 = 24;
/// The bits of a key.
pub(super) const KEY_BITS: u32 = 4 * EDGE_BITS;
pub(super) const LAST_STEP: u32 = (1 << EDGE_BITS) - 1;
/// The edges, in the order in which they take turns in a key.
pub(super) const TURNS: [Edge; 4] = [Edge::MinX, Edge::MaxX, Edge::MinY, Edge::MaxY];

/// A box's edges in steps of a grid, in the order of [`Edge`].
pub(super) type Point = [u32; 4];

/// Each byte, with three zeros after every bit.
static SPREAD: [u32; 256] = {
    let (mut spread, mut byte) = ([0; 256], 1);
    while byte < 256 {
        spread[byte] = spread[byte / 2] << 4 | byte as u32 & 1;
        byte += 1;
    }
    spread
};

/// The place of a point on the Z-order curve.
#[inline]
pub(super) fn z_order(point: &Point) -> u128 {
    [16, 8, 0].into_iter().fold(0, |key, shift| {
        let spread = TURNS.map(|edge| SPREAD[(point[edge as usize] >> shift & 255) as usize]);
        key << 32 | u128::from(spread.into_iter().fold(0, |bits, next| bits << 1 | next))
    })
}

/// The DT key of the box `bounds` on the grid over `extent`: a number of 96 bits.
///
/// The box is taken as the point (xmin, xmax, ymin, ymax), and the key is that point's place on a
/// Z-order curve. So boxes with near keys are alike in both place and size. An edge outside
/// `extent` counts as lying on its border.
pub fn dt_key(extent: &Bounds, bounds: &Bounds) -> u128 {
    z_order(&Grid::over(&rect_around(extent)).point(rect_around(bounds).edges()))
}

/// Square steps over an extent. A greater coordinate never has a lesser step, inside the extent or
/// not, so a box in a range has its point in that range's [`Region`].
#[derive(Clone, Copy, Debug)]
pub(super) struct Grid {
    low: [f32; 2],
    high: [f32; 2],
    steps_per_unit: f64,
}

impl Grid {
    pub fn over(extent: &Rect) -> Self {
        let [min_x, min_y, max_x, max_y] =
            extent.edges().map(|edge| edge.clamp(f32::MIN, f32::MAX));
        let span = |low: f32, high: f32| f64::from(high) - f64::from(low);
        let side = span(min_x, max_x).max(span(min_y, max_y));
        let steps_per_unit = if side > 0.0 { f64::from(1 << EDGE_BITS) / side } else { 0.0 };
        Self { low: [min_x, min_y], high: [max_x, max_y], steps_per_unit }
    }

    #[inline]
    pub fn point(&self, edges: [f32; 4]) -> Point {
        std::array::from_fn(|edge| {
            let (low, high) = (self.low[edge & 1], self.high[edge & 1]);
            let offset = f64::from(edges[edge].min(high)) - f64::from(low);
            ((offset * self.steps_per_unit) as u32).min(LAST_STEP)
        })
    }

    /// The points of the boxes in `range` that are no larger than `largest`, if there can be any.
    #[inline]
    pub fn region(&self, range: &BoxRange, largest: [u32; 2]) -> Option<Region> {
        let (mut lower, mut upper) = (self.point(range.lower), self.point(range.upper));
        for (min, size) in largest.into_iter().enumerate() {
            let max = min + 2;
            lower[min] = lower[min].max(lower[max].saturating_sub(size));
            lower[max] = lower[max].max(lower[min]);
            upper[max] = upper[max].min(upper[min].saturating_add(size));
            upper[min] = upper[min].min(upper[max]);
        }
        (0..4).all(|edge| lower[edge] <= upper[edge]).then_some(Region { lower, upper })
    }
}

/// The width and height of a point's box, in steps.
#[inline]
pub(super) fn size_of(point: &Point) -> [u32; 2] {
    [point[2].saturating_sub(point[0]), point[3].saturating_sub(point[1])]
}

/// All points between two corners, both included.
#[derive(Clone, Copy, Debug)]
pub(super) struct Region {
    pub lower: Point,
    pub upper: Point,
}

impl Region {
    pub const ALL: Self = Self { lower: [0; 4], upper: [LAST_STEP; 4] };
    pub const NONE: Self = Self { lower: [LAST_STEP; 4], upper: [0; 4] };

    #[inline]
    pub fn covers(&self, other: &Self) -> bool {
        (0..4).all(|edge| {
            self.lower[edge] <= other.lower[edge] && other.upper[edge] <= self.upper[edge]
        })
    }

    #[inline]
    pub fn union(&self, other: &Self) -> Self {
        Self {
            lower: std::array::from_fn(|edge| self.lower[edge].min(other.lower[edge])),
            upper: std::array::from_fn(|edge| self.upper[edge].max(other.upper[edge])),
        }
    }

    #[inline]
    pub fn intersection(&self, other: &Self) -> Self {
        Self {
            lower: std::array::from_fn(|edge| self.lower[edge].max(other.lower[edge])),
            upper: std::array::from_fn(|edge| self.upper[edge].min(other.upper[edge])),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_edges_take_turns_from_the_highest_bit_down() {
        let extent = Bounds::new(0.0, 0.0, 4.0, 2.0);
        // In quarters of the longer side: xmin 01, xmax 11, ymin 00, ymax 01.
        assert_eq!(dt_key(&extent, &Bounds::new(1.0, 0.0, 3.0, 1.0)), 0b0100_1101 << 88);
        assert_eq!(dt_key(&extent, &Bounds::new(-9.0, -9.0, 0.0, 0.0)), 0);
        assert_eq!(dt_key(&extent, &Bounds::new(-9.0, -9.0, 9.0, 9.0)), dt_key(&extent, &extent));
    }
}
