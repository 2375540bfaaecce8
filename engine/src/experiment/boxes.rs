//! The boxes of layers, read straight from their trees, and windows that hold a part of them.

use strabo_query::layer::Handle;
use strabo_storage::Meter;
use strabo_storage::rtree::{BoxRange, Rect};

use crate::{Bounds, Layer, Result};

/// The fid and box of each feature that passes the layer's filter, in fid order.
pub fn boxes(layer: &Layer) -> Result<Vec<(u32, Rect)>> {
    let (input, meter, mut boxes) = (&layer.input, Meter::new(Meter::IDLE), Vec::new());
    let pages = input.pages(&meter);
    let mut rows = input.layer.rows(&pages);
    input.layer.tree.search(&pages, &BoxRange::ALL, |entry| {
        let handle = Handle::from(entry.payload);
        boxes.extend(input.accepts(&handle, &mut rows)?.then_some((handle.fid, entry.rect)));
        Ok(true)
    })?;
    boxes.sort_unstable_by_key(|&(fid, _)| fid);
    Ok(boxes)
}

/// The coordinate on `axis` that has this share of the points before it. They are left on its
/// two sides, and the position between those comes with it.
pub fn split(points: &mut [[f64; 2]], axis: usize, share: f64) -> (f64, usize) {
    let position = (points.len() as f64 * share) as usize;
    if position >= points.len() {
        return (f64::INFINITY, points.len());
    }
    let order = |one: &[f64; 2], other: &[f64; 2]| one[axis].total_cmp(&other[axis]);
    (points.select_nth_unstable_by(position, order).1[axis], position)
}

/// A square that holds a part of some layers. Unlike a sample, it keeps their density.
#[derive(Clone, Copy)]
pub struct Window {
    middle: [f64; 2],
    reach: f64,
}

impl Window {
    /// The squares that have these percentages of all box centres, around the median of those
    /// where the layers overlap. There is none for all.
    pub fn around_middle(layers: &[Layer], percentages: &[f64]) -> Result<Vec<Option<Self>>> {
        let mut centres = Vec::new();
        for layer in layers {
            centres.extend(boxes(layer)?.iter().map(|(_, rect)| rect.centre()));
        }
        let extents: Vec<_> = layers.iter().filter_map(Layer::bounds).collect();
        let is_shared =
            |&[x, y]: &[f64; 2]| extents.iter().all(|extent| extent.covers(&Bounds::point(x, y)));
        let mut shared: Vec<_> = centres.iter().copied().filter(is_shared).collect();
        let among = if shared.is_empty() { &mut centres } else { &mut shared };
        let middle = [0, 1].map(|axis| split(among, axis, 0.5).0);
        centres.iter_mut().for_each(|centre| centre[0] = offset(middle, *centre));
        let window = |&percent: &f64| {
            let reach = split(&mut centres, 0, percent / 100.0).0;
            (percent < 100.0).then_some(Self { middle, reach })
        };
        Ok(percentages.iter().map(window).collect())
    }

    pub fn has(&self, bounds: &Bounds) -> bool {
        let rect = Rect::around(bounds.min_x, bounds.min_y, bounds.max_x, bounds.max_y);
        offset(self.middle, rect.centre()) <= self.reach
    }
}

fn offset(from: [f64; 2], to: [f64; 2]) -> f64 {
    (from[0] - to[0]).abs().max((from[1] - to[1]).abs())
}
