//! What a box must be like to be worth a closer look.

use crate::rtree::{BoxRange, Boxes, Rect, ones};

/// A range of boxes, or either of two, as when a search reaches across the antimeridian.
#[derive(Clone, Copy, Debug)]
pub struct Probe {
    /// One range.
    pub first: BoxRange,
    /// The other.
    pub second: Option<BoxRange>,
}

impl From<BoxRange> for Probe {
    #[inline]
    fn from(first: BoxRange) -> Self {
        Self { first, second: None }
    }
}

impl Probe {
    /// Matches every box, at no cost.
    pub const ALL: Self = Self { first: BoxRange::ALL, second: None };

    /// Matches the boxes that share a point with `window`.
    #[inline]
    pub fn meeting(window: &Rect) -> Self {
        BoxRange::meeting(window).into()
    }

    /// The probe for the nodes that a matching box can lie beneath.
    #[inline]
    #[must_use]
    pub fn around(&self) -> Self {
        Self { first: self.first.around(), second: self.second.map(|second| second.around()) }
    }

    /// Also requires a box to meet `window`.
    pub fn confine_to(&mut self, window: &Rect) {
        let ranges = std::iter::once(&mut self.first).chain(&mut self.second);
        ranges.for_each(|range| range.intersect(&BoxRange::meeting(window)));
    }

    /// Whether one box matches.
    #[inline]
    pub fn holds(&self, rect: &Rect) -> bool {
        self.first.holds(rect) || self.second.is_some_and(|second| second.holds(rect))
    }

    /// Calls `visit` with the index of each matching box, and returns the comparisons made.
    #[inline]
    pub fn scan(&self, boxes: Boxes, mut visit: impl FnMut(usize)) -> u64 {
        for start in (0..boxes.count()).step_by(Boxes::CHUNK) {
            let mut bits = boxes.test(start, &self.first);
            if let Some(second) = &self.second {
                bits |= boxes.test(start, second);
            }
            ones(bits).for_each(|bit| visit(start + bit));
        }
        boxes.count() as u64 * self.comparisons()
    }

    /// The comparisons that testing one box takes.
    #[inline]
    pub fn comparisons(&self) -> u64 {
        self.first.comparisons() + self.second.map_or(0, |second| second.comparisons())
    }
}
