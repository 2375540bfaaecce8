//! Short path data.

use super::frame::{Dot, UNITS};

/// Writes the data of a path, each move relative to the last.
#[derive(Default)]
pub(super) struct Pen {
    data: String,
    at: Dot,
    /// A line ends where the pen is, and the next may simply go on from there.
    is_down: bool,
}

impl Pen {
    pub fn len(&self) -> usize {
        self.data.len()
    }

    /// The data so far. What follows is a new path.
    pub fn take(&mut self) -> String {
        std::mem::take(self).data
    }

    /// A line or a ring, less the vertices within a pixel of the one before.
    pub fn trace(&mut self, dots: &[Dot], is_ring: bool) {
        let (Some(&first), Some(&last)) = (dots.first(), dots.last()) else { return };
        if is_ring || !self.is_down || self.at != first {
            self.data.push('m');
            self.step_to(first);
        }
        let start = self.data.len();
        for &dot in &dots[1..] {
            if (dot[0] - self.at[0]).abs().max((dot[1] - self.at[1]).abs()) > UNITS
                && !(is_ring && dot == first)
            {
                self.step_to(dot);
            }
        }
        // A step of no length still shows, as a round cap.
        if self.data.len() == start || (!is_ring && self.at != last) {
            self.step_to(last);
        }
        if is_ring {
            self.data.push('z');
            self.at = first;
        }
        self.is_down = !is_ring;
    }

    /// A small disc, as a ring.
    pub fn disc(&mut self, [x, y]: Dot, radius: i64) {
        self.data.push('m');
        self.step_to([x - radius, y]);
        self.data += &format!("a{radius} {radius} 0 1 1 0 .01z");
        self.is_down = false;
    }

    /// After the first pair of a move, pairs are lines.
    fn step_to(&mut self, dot: Dot) {
        for step in [dot[0] - self.at[0], dot[1] - self.at[1]] {
            if step >= 0 && !self.data.ends_with('m') {
                self.data.push(' ');
            }
            self.data += itoa::Buffer::new().format(step);
        }
        self.at = dot;
    }
}
