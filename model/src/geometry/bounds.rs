//! Exact bounding boxes.

/// An axis-aligned box, edges included.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    /// The west edge.
    pub min_x: f64,
    /// The south edge.
    pub min_y: f64,
    /// The east edge.
    pub max_x: f64,
    /// The north edge.
    pub max_y: f64,
}

impl Bounds {
    /// The box of no points. It meets no finite box, and adds nothing to a union.
    #[doc(hidden)]
    pub const NOTHING: Self =
        Self::new(f64::INFINITY, f64::INFINITY, f64::NEG_INFINITY, f64::NEG_INFINITY);

    /// The box with these edges.
    #[inline]
    pub const fn new(min_x: f64, min_y: f64, max_x: f64, max_y: f64) -> Self {
        Self { min_x, min_y, max_x, max_y }
    }

    /// The box of one point.
    #[inline]
    pub const fn point(x: f64, y: f64) -> Self {
        Self::new(x, y, x, y)
    }

    /// The smallest box around both.
    #[inline]
    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        Self::new(
            lesser(self.min_x, other.min_x),
            lesser(self.min_y, other.min_y),
            greater(self.max_x, other.max_x),
            greater(self.max_y, other.max_y),
        )
    }

    /// The smallest box around this one and a point.
    #[inline]
    #[doc(hidden)]
    pub fn including(&self, x: f64, y: f64) -> Self {
        self.union(&Self::point(x, y))
    }

    /// The box with a margin of `x` to the west and east, and of `y` to the south and north.
    #[inline]
    #[doc(hidden)]
    pub fn grown(&self, x: f64, y: f64) -> Self {
        Self::new(self.min_x - x, self.min_y - y, self.max_x + x, self.max_y + y)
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
}

/// One instruction, where `f64::min` takes several; and the same zero on every processor.
#[inline(always)]
pub fn lesser(a: f64, b: f64) -> f64 {
    if b < a { b } else { a }
}

/// The counterpart of [`lesser`].
#[inline(always)]
pub fn greater(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}
