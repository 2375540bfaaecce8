//! Choosing which features are named on a map, and where.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io::Write;

use super::frame::{Dot, Frame};
use super::text::{draw_haloed, shortened, width};
use crate::Result;

const LABEL_SIZE: i64 = 22;
const MAX_LABELS: usize = 24;
/// The largest so many features compete for those labels.
const MAX_OFFERS: usize = 200;
/// A smaller line or area gets none.
const MIN_LABELLED: i64 = 60;

/// Names for the largest features, where there is room.
#[derive(Default)]
pub(super) struct Labels {
    /// A feature's size, its name, and where that would go.
    offers: BinaryHeap<Reverse<(i64, String, Dot)>>,
    /// The corners of what must not be written over.
    taken: Vec<[Dot; 2]>,
}

impl Labels {
    pub fn offer(&mut self, name: &str, [low, high]: [Dot; 2], is_point: bool) {
        let size = (high[0] - low[0]).max(high[1] - low[1]);
        if (is_point || size >= MIN_LABELLED) && !name.trim().is_empty() {
            let lift = if is_point { LABEL_SIZE } else { 0 };
            let middle = [low[0].midpoint(high[0]), low[1].midpoint(high[1]) - lift];
            self.offers.push(Reverse((size, shortened(name, 32), middle)));
            if self.offers.len() > MAX_OFFERS {
                self.offers.pop();
            }
        }
    }

    /// Keeps labels off a line, and off the marks at its ends.
    pub fn keep_clear_of(&mut self, line: &[Dot]) {
        let around = |[x, y]: Dot, room: i64| [[x - room, y - room], [x + room, y + room]];
        self.taken.extend(line.first().into_iter().chain(line.last()).map(|&end| around(end, 24)));
        for pair in line.windows(2).filter(|pair| pair[0] != pair[1]) {
            let moves = [0, 1].map(|axis| pair[1][axis] - pair[0][axis]);
            let steps = (moves[0].abs().max(moves[1].abs()) / LABEL_SIZE + 1).min(100);
            let along = |step| [0, 1].map(|axis| pair[0][axis] + moves[axis] * step / steps);
            self.taken.extend((0..steps).map(|step| around(along(step), 4)));
        }
    }

    pub fn draw(mut self, out: &mut dyn Write, frame: &Frame) -> Result<()> {
        let mut written = Vec::new();
        for Reverse((_, name, [x, y])) in self.offers.into_sorted_vec() {
            let half = [width(&name, LABEL_SIZE) / 2 + 6, LABEL_SIZE * 3 / 4];
            let corners =
                |at: Dot| [-1, 1].map(|sign| [0, 1].map(|axis| at[axis] + sign * half[axis]));
            let is_free = |at: &Dot| {
                let [low, high] = corners(*at);
                let overlaps = |other: &[Dot; 2]| {
                    (0..2).all(|axis| low[axis] < other[1][axis] && other[0][axis] < high[axis])
                };
                let is_inside = low[0] > 0
                    && low[1] > 0
                    && high[0] < frame.size[0]
                    && high[1] < frame.size[1] - 60;
                is_inside && !self.taken.iter().any(overlaps)
            };
            let shifts = [[0, 0], [0, -1], [0, 1], [1, 0], [-1, 0]];
            let mut spots = shifts
                .into_iter()
                .map(|[right, down]| [x + right * half[0] / 2, y + down * LABEL_SIZE]);
            if written.len() < MAX_LABELS
                && !written.contains(&name)
                && let Some(at @ [x, y]) = spots.find(is_free)
            {
                self.taken.push(corners(at));
                let place = format!(
                    r#"x="{x}" y="{}" font-size="{LABEL_SIZE}" text-anchor="middle""#,
                    y + 7
                );
                draw_haloed(out, &place, &name)?;
                written.push(name);
            }
        }
        Ok(())
    }
}
