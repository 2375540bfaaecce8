//! The integer grid on which `i_overlay` works.
//!
//! It has no offset, and its cells are powers of two. So a vertex that lies on it comes back with
//! every bit, and on a grid of 53 bits every point is an `f64`.

use i_overlay::i_float::int::point::IntPoint;

use crate::geometry::{Bounds, Coord};

/// Every point of such a grid is an `f64`.
pub(super) const COARSE: i32 = 53;
/// The most that the engine takes.
pub(super) const FINE: i32 = 61;

pub(super) struct Grid {
    /// Cells to a unit, in X and in Y.
    scale: [f64; 2],
}

/// The least `e` for which the size of `value` is under `2^e`, but none so low that scales overflow.
fn exponent(value: f64) -> i32 {
    ((value.abs().to_bits() >> 52) as i32 - 1022).max(-900)
}

fn axes(bounds: &Bounds) -> [(f64, f64); 2] {
    [(bounds.min_x, bounds.max_x), (bounds.min_y, bounds.max_y)]
}

impl Grid {
    /// The finest grid on which the points of a box are numbers of so many bits.
    pub fn new(bounds: &Bounds, bits: i32) -> Self {
        let power_of_two = |exponent: i32| f64::from_bits(((exponent + 1023) as u64) << 52);
        let scale = |(low, high)| power_of_two(bits - exponent(low).max(exponent(high)));
        Self { scale: axes(bounds).map(scale) }
    }

    /// Whether the coarse grid has all the `f64`s of a box, as it does for most small regions.
    pub fn coarse_is_exact(bounds: &Bounds) -> bool {
        let is_even = |(low, high): (f64, f64)| low * high > 0.0 && exponent(low) == exponent(high);
        axes(bounds).into_iter().all(is_even)
    }

    #[inline]
    pub fn snap(&self, vertex: &Coord) -> IntPoint<i64> {
        let snap = |value: f64| {
            let whole = value as i64;
            // Twice the remainder is cut to -1, 0 or 1, which rounds.
            whole + ((value - whole as f64) * 2.0) as i64
        };
        IntPoint::new(snap(vertex.x * self.scale[0]), snap(vertex.y * self.scale[1]))
    }

    /// The vertex nearest to a point of the grid.
    #[inline]
    pub fn vertex(&self, point: IntPoint<i64>) -> Coord {
        Coord::xy(point.x as f64 / self.scale[0], point.y as f64 / self.scale[1])
    }
}
