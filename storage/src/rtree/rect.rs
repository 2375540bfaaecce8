//! The tree's boxes: `f32`, rounded outward.

/// A box with its edges included. Rounding is monotonic: if one exact minimum is not greater than
/// another, the same holds for the stored ones, and likewise for maxima.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Rect {
    /// The west edge.
    pub min_x: f32,
    /// The south edge.
    pub min_y: f32,
    /// The east edge.
    pub max_x: f32,
    /// The north edge.
    pub max_y: f32,
}

impl Rect {
    /// The box of nothing: it meets no box, and adds nothing to a union.
    pub const EMPTY: Self =
        Self::from_edges([f32::INFINITY, f32::INFINITY, f32::NEG_INFINITY, f32::NEG_INFINITY]);

    /// The smallest box around the exact one with these edges.
    #[inline]
    pub fn around(min_x: f64, min_y: f64, max_x: f64, max_y: f64) -> Self {
        Self::from_edges([-round_up(-min_x), -round_up(-min_y), round_up(max_x), round_up(max_y)])
    }

    /// The box with these edges, in the order of [`Edge`](super::Edge).
    #[inline]
    pub const fn from_edges([min_x, min_y, max_x, max_y]: [f32; 4]) -> Self {
        Self { min_x, min_y, max_x, max_y }
    }

    /// Its edges, in the order of [`Edge`](super::Edge).
    #[inline]
    pub const fn edges(&self) -> [f32; 4] {
        [self.min_x, self.min_y, self.max_x, self.max_y]
    }

    /// The smallest box around both.
    #[inline]
    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        Self {
            min_x: least(self.min_x, other.min_x),
            min_y: least(self.min_y, other.min_y),
            max_x: greatest(self.max_x, other.max_x),
            max_y: greatest(self.max_y, other.max_y),
        }
    }

    /// Whether the two share a point.
    #[inline]
    pub fn intersects(&self, other: &Self) -> bool {
        (self.min_x <= other.max_x)
            & (other.min_x <= self.max_x)
            & (self.min_y <= other.max_y)
            & (other.min_y <= self.max_y)
    }

    /// Whether every point of `other` is in this box.
    #[inline]
    pub fn covers(&self, other: &Self) -> bool {
        (self.min_x <= other.min_x)
            & (other.max_x <= self.max_x)
            & (self.min_y <= other.min_y)
            & (other.max_y <= self.max_y)
    }

    /// Its width and height, rounded up.
    #[inline]
    pub fn size(&self) -> [f32; 2] {
        let span = |min: f32, max: f32| round_up(f64::from(max) - f64::from(min));
        [span(self.min_x, self.max_x), span(self.min_y, self.max_y)]
    }

    /// Its middle.
    #[inline]
    pub fn centre(&self) -> [f64; 2] {
        [
            f64::from(self.min_x).midpoint(self.max_x.into()),
            f64::from(self.min_y).midpoint(self.max_y.into()),
        ]
    }

    #[inline]
    pub(super) fn area(&self) -> f64 {
        f64::from(self.max_x - self.min_x) * f64::from(self.max_y - self.min_y)
    }

    #[inline]
    pub(super) fn margin(&self) -> f64 {
        f64::from(self.max_x - self.min_x) + f64::from(self.max_y - self.min_y)
    }

    /// The area that the two share.
    #[inline]
    pub(super) fn overlap(&self, other: &Self) -> f64 {
        let width = least(self.max_x, other.max_x) - greatest(self.min_x, other.min_x);
        let height = least(self.max_y, other.max_y) - greatest(self.min_y, other.min_y);
        f64::from(greatest(width, 0.0)) * f64::from(greatest(height, 0.0))
    }
}

#[inline]
fn round_up(exact: f64) -> f32 {
    let near = exact as f32;
    // Half of all values round down, so a branch on that would be mispredicted as often.
    let step = u32::from(f64::from(near) < exact);
    let bits = near.to_bits();
    f32::from_bits(if near.is_sign_negative() { bits - step } else { bits + step })
}

// One instruction each, which `f32::min` and `f32::max` are not, since they look out for NaN.
#[inline]
fn least(one: f32, other: f32) -> f32 {
    if one < other { one } else { other }
}

#[inline]
fn greatest(one: f32, other: f32) -> f32 {
    if one > other { one } else { other }
}
