//! Between exact geometry and a tree's searches.

use strabo_storage::Pages;
use strabo_storage::rtree::{NearestFirst, RTree, Rect};

use crate::geometry::Bounds;
use crate::kernel::Metric;

pub use strabo_storage::rtree::Probe;

/// The tree's box around exact bounds.
#[inline]
pub fn rect_around(bounds: &Bounds) -> Rect {
    Rect::around(bounds.min_x, bounds.min_y, bounds.max_x, bounds.max_y)
}

/// A tree's box as bounds, which are finite even where the box is not.
#[inline]
pub fn bounds_of(rect: &Rect) -> Bounds {
    let (low, high) =
        (|edge: f32| f64::from(edge).max(f64::MIN), |edge: f32| f64::from(edge).min(f64::MAX));
    Bounds::new(low(rect.min_x), low(rect.min_y), high(rect.max_x), high(rect.max_y))
}

/// The leaf entries of `tree`, each with the least distance that a shape in its box can have from
/// one in `from`, in the order of that. Ties go to the lower fid.
pub fn nearest_first<'a>(
    tree: &'a RTree,
    pages: &'a dyn Pages,
    metric: Metric,
    from: Bounds,
) -> NearestFirst<'a, impl Fn(&Rect) -> f64 + use<>> {
    tree.nearest_first(pages, move |rect| metric.lower_bound(&from, &bounds_of(rect)))
}
