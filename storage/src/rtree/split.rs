//! What becomes of a node with one entry too many: forced reinsertion, or a split.

use super::{Edge, Entry, Rect};

/// Removes the 30% of the entries that lie farthest from the middle, and returns them nearest
/// first: the paper's close reinsert.
pub(super) fn take_outliers(entries: &mut Vec<Entry>) -> Vec<Entry> {
    let [x, y] = entries.iter().fold(Rect::EMPTY, |all, entry| all.union(&entry.rect)).centre();
    // The bits of a float that is not negative sort as it does.
    entries.sort_by_cached_key(|entry| {
        let centre = entry.rect.centre();
        ((centre[0] - x).powi(2) + (centre[1] - y).powi(2)).to_bits()
    });
    entries.split_off(entries.len() - entries.len() * 3 / 10)
}

/// The entries sorted by one edge, and the two boxes of each way to cut them.
struct Sorting {
    entries: Vec<Entry>,
    cuts: Vec<(usize, Rect, Rect)>,
}

impl Sorting {
    fn new(entries: &[Entry], edge: Edge, min_fill: usize) -> Self {
        let mut entries = entries.to_vec();
        entries.sort_by(|one, other| {
            one.rect.edges()[edge as usize].total_cmp(&other.rect.edges()[edge as usize])
        });
        let grow = |all: &mut Rect, entry: &Entry| {
            *all = all.union(&entry.rect);
            Some(*all)
        };
        let heads: Vec<Rect> = entries.iter().scan(Rect::EMPTY, grow).collect();
        let tails: Vec<Rect> = entries.iter().rev().scan(Rect::EMPTY, grow).collect();
        let len = entries.len();
        let cuts = (min_fill..=len - min_fill)
            .map(|at| (at, heads[at - 1], tails[len - at - 1]))
            .collect();
        Self { entries, cuts }
    }

    fn margin(&self) -> f64 {
        self.cuts.iter().map(|(_, head, tail)| head.margin() + tail.margin()).sum()
    }
}

/// Splits along the axis with the least margin, at the cut with the least overlap, then area.
pub(super) fn split(entries: &[Entry], min_fill: usize) -> [Vec<Entry>; 2] {
    let [x, y] = [Edge::MinX, Edge::MinY]
        .map(|low| [low, low.high()].map(|edge| Sorting::new(entries, edge, min_fill)));
    let margin = |axis: &[Sorting; 2]| axis[0].margin() + axis[1].margin();
    let axis = if margin(&y) < margin(&x) { y } else { x };
    let (mut best, mut least) = ((&axis[0], entries.len() / 2), (f64::INFINITY, f64::INFINITY, 0));
    for sorting in &axis {
        for (at, head, tail) in &sorting.cuts {
            let cost =
                (head.overlap(tail), head.area() + tail.area(), at.abs_diff(entries.len() / 2));
            if cost < least {
                (best, least) = ((sorting, *at), cost);
            }
        }
    }
    let (head, tail) = best.0.entries.split_at(best.1);
    [head.to_vec(), tail.to_vec()]
}
