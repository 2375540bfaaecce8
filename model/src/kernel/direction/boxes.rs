//! What two boxes alone say about direction.

use super::DirectionMatrix;
use crate::geometry::Bounds;

/// Where the target's box lies against the reference's on one axis. The first that fits counts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    /// Within the reference's range, ends included.
    Same,
    /// East or north of it, perhaps touching.
    High,
    /// West or south of it, perhaps touching.
    Low,
    /// Across an end of it.
    Unknown,
}

impl Side {
    /// The side of the range `target` against the range `reference`, each as `(low, high)`.
    #[inline]
    pub fn of(target: (f64, f64), reference: (f64, f64)) -> Self {
        if target.0 >= reference.0 && target.1 <= reference.1 {
            Self::Same
        } else if target.0 >= reference.1 {
            Self::High
        } else if target.1 <= reference.0 {
            Self::Low
        } else {
            Self::Unknown
        }
    }

    /// The bands that the target may be in; bit 0 is the low one.
    #[inline]
    fn bands(self) -> u16 {
        match self {
            Self::Low => 0b001,
            Self::Same => 0b010,
            Self::High => 0b100,
            Self::Unknown => 0b111,
        }
    }
}

/// How much of the target's geometry its direction matrix depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Refinement {
    /// Nothing: the boxes settle it. Nine of the box predicates.
    None,
    /// Its extent along one axis. Six of them.
    OneAxis,
    /// Its shape. One of them.
    BothAxes,
}

/// One of the 16 direction predicates between two boxes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct BoxDirection {
    /// From west to east.
    pub x: Side,
    /// From south to north.
    pub y: Side,
}

impl BoxDirection {
    /// The predicate that holds between two boxes.
    #[inline]
    pub fn of(target: &Bounds, reference: &Bounds) -> Self {
        Self {
            x: Side::of((target.min_x, target.max_x), (reference.min_x, reference.max_x)),
            y: Side::of((target.min_y, target.max_y), (reference.min_y, reference.max_y)),
        }
    }

    /// What more is needed to know the matrix.
    #[inline]
    pub fn refinement(self) -> Refinement {
        match (self.x, self.y) {
            (Side::Unknown, Side::Unknown) => Refinement::BothAxes,
            (Side::Unknown, _) | (_, Side::Unknown) => Refinement::OneAxis,
            _ => Refinement::None,
        }
    }

    /// The tiles that the target may be in: its matrix, if no refinement is needed.
    #[inline]
    pub fn possible_tiles(self) -> DirectionMatrix {
        // Rows count from the north.
        DirectionMatrix::of_bands(self.x.bands(), self.y.bands().reverse_bits() >> 13)
    }
}
