//! What a box must be like to be worth a closer look.

use strabo_storage::rtree::{BoxRange, Boxes, Rect, ones};

use crate::geometry::Bounds;

/// The tree's box around exact bounds.
#[inline]
pub(crate) fn rect_around(bounds: &Bounds) -> Rect {
    Rect::around(bounds.min_x, bounds.min_y, bounds.max_x, bounds.max_y)
}

/// A tree's box as bounds, which are finite even where the box is not.
#[inline]
pub(crate) fn bounds_of(rect: &Rect) -> Bounds {
    let (low, high) =
        (|edge: f32| f64::from(edge).max(f64::MIN), |edge: f32| f64::from(edge).min(f64::MAX));
    Bounds::new(low(rect.min_x), low(rect.min_y), high(rect.max_x), high(rect.max_y))
}

/// A range of boxes, or either of two when a search reaches across the antimeridian.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Probe {
    pub first: BoxRange,
    pub second: Option<BoxRange>,
}

impl From<BoxRange> for Probe {
    #[inline]
    fn from(first: BoxRange) -> Self {
        Self { first, second: None }
    }
}

impl Probe {
    /// The probe for the nodes that a matching box can lie beneath.
    #[inline]
    pub fn around(&self) -> Self {
        Self { first: self.first.around(), second: self.second.map(|second| second.around()) }
    }

    /// Also requires a box to meet `window`.
    pub fn confine_to(&mut self, window: &Rect) {
        let ranges = std::iter::once(&mut self.first).chain(&mut self.second);
        ranges.for_each(|range| range.intersect(&BoxRange::meeting(window)));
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
