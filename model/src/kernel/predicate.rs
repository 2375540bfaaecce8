//! The named relations between two shapes.

use std::fmt;
use std::str::FromStr;

use crate::{Error, Result};

use super::intersects::intersects;
use super::relate::{INTERIORS_MEET, INTERIORS_OVERLAP, LEFT_OUTSIDE, MEET, RIGHT_OUTSIDE, relate};
use super::shape::StoredShape;

/// A relation as OGC defines it, read as "left *predicate* right". An empty geometry is in none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Predicate {
    /// They share a point, if only on their boundaries.
    #[default]
    Intersects,
    /// Left covers right, and right is not wholly on left's boundary.
    Contains,
    /// Right contains left.
    Within,
    /// No point of right is outside left.
    Covers,
    /// No point of left is outside right.
    CoveredBy,
    /// They share a point, but their interiors do not.
    Touches,
    /// Two lines whose interiors meet only at points; or the shape of lower dimension is partly in
    /// the other's interior and partly outside it.
    Crosses,
    /// They are of one dimension, share a piece of that dimension, and neither covers the other.
    Overlaps,
    /// They are the same set of points, whatever their vertices.
    Equals,
}

impl Predicate {
    /// Every predicate.
    pub const ALL: &'static [Self] = &[
        Self::Intersects,
        Self::Contains,
        Self::Within,
        Self::Covers,
        Self::CoveredBy,
        Self::Touches,
        Self::Crosses,
        Self::Overlaps,
        Self::Equals,
    ];

    /// The predicate that says the same with left and right swapped.
    #[must_use]
    pub fn converse(self) -> Self {
        match self {
            Self::Contains => Self::Within,
            Self::Within => Self::Contains,
            Self::Covers => Self::CoveredBy,
            Self::CoveredBy => Self::Covers,
            symmetric => symmetric,
        }
    }

    /// Whether the predicate is true of two stored shapes. Exact.
    #[doc(hidden)]
    #[inline]
    pub fn holds(self, left: &StoredShape, right: &StoredShape) -> Result<bool> {
        if self != Self::Intersects && !left.extent.intersects(&right.extent) {
            return Ok(false);
        }
        let dimensions = (left.tag.dimension(), right.tag.dimension());
        let both_outside = LEFT_OUTSIDE | RIGHT_OUTSIDE;
        let (required, forbidden) = match (self, dimensions) {
            (Self::Intersects, _) => return intersects(left, right),
            (Self::Contains, _) => (INTERIORS_MEET, RIGHT_OUTSIDE),
            (Self::Within, _) => (INTERIORS_MEET, LEFT_OUTSIDE),
            (Self::Covers, _) => (MEET, RIGHT_OUTSIDE),
            (Self::CoveredBy, _) => (MEET, LEFT_OUTSIDE),
            (Self::Touches, _) => (MEET, INTERIORS_MEET),
            (Self::Equals, _) => (MEET, both_outside),
            (Self::Crosses, (1, 1)) => (INTERIORS_MEET, INTERIORS_OVERLAP),
            (Self::Crosses, (a, b)) if a < b => (INTERIORS_MEET | LEFT_OUTSIDE, 0),
            (Self::Crosses, (a, b)) if a > b => (INTERIORS_MEET | RIGHT_OUTSIDE, 0),
            (Self::Overlaps, (1, 1)) => (INTERIORS_OVERLAP | both_outside, 0),
            (Self::Overlaps, (a, b)) if a == b => (INTERIORS_MEET | both_outside, 0),
            (Self::Crosses | Self::Overlaps, _) => return Ok(false),
        };
        relate(left, right, required, forbidden)
    }

    fn name(self) -> &'static str {
        match self {
            Self::Intersects => "intersects",
            Self::Contains => "contains",
            Self::Within => "within",
            Self::Covers => "covers",
            Self::CoveredBy => "covered-by",
            Self::Touches => "touches",
            Self::Crosses => "crosses",
            Self::Overlaps => "overlaps",
            Self::Equals => "equals",
        }
    }
}

impl fmt::Display for Predicate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Predicate {
    type Err = Error;

    /// Reads a name in any letter case; `covered_by` and `coveredby` are `covered-by` too.
    fn from_str(text: &str) -> Result<Self> {
        let letters = |name: &str| name.replace(['-', '_'], "").to_ascii_lowercase();
        let wanted = letters(text.trim());
        Self::ALL.iter().copied().find(|known| letters(known.name()) == wanted).ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|known| known.name()).collect();
            Error::invalid(format_args!(
                "'{text}' is no predicate; use one of {}",
                names.join(", ")
            ))
        })
    }
}
