//! Many boxes laid out by column, and ranges to test them against.

use super::{Rect, vector};

/// One edge of each box, as little-endian `f32`s.
pub(super) type Column<'a> = &'a [[u8; 4]];

/// An edge of a box, and the number of its column.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "named like the fields of `Rect`")]
pub enum Edge {
    MinX,
    MinY,
    MaxX,
    MaxY,
}

impl Edge {
    /// All four, in column order.
    pub const ALL: [Self; 4] = [Self::MinX, Self::MinY, Self::MaxX, Self::MaxY];

    /// The lower edge on the same axis.
    #[inline]
    pub const fn low(self) -> Self {
        Self::ALL[self as usize & 1]
    }

    /// The upper edge on the same axis.
    #[inline]
    pub const fn high(self) -> Self {
        Self::ALL[self as usize | 2]
    }
}

/// Inclusive limits on each edge of a box. Infinite limits cost no comparison.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BoxRange {
    /// The least value of each [`Edge`].
    pub lower: [f32; 4],
    /// The greatest.
    pub upper: [f32; 4],
}

impl BoxRange {
    /// Every box.
    pub const ALL: Self = Self { lower: [f32::NEG_INFINITY; 4], upper: [f32::INFINITY; 4] };

    /// The boxes that share a point with `window`.
    #[inline]
    pub fn meeting(window: &Rect) -> Self {
        let (low, high) = (f32::NEG_INFINITY, f32::INFINITY);
        Self {
            lower: [low, low, window.min_x, window.min_y],
            upper: [window.max_x, window.max_y, high, high],
        }
    }

    /// Also requires `edge <= limit`.
    #[inline]
    pub fn at_most(&mut self, edge: Edge, limit: f32) {
        if limit < self.upper[edge as usize] {
            self.upper[edge as usize] = limit;
        }
    }

    /// Also requires `edge >= limit`.
    #[inline]
    pub fn at_least(&mut self, edge: Edge, limit: f32) {
        if limit > self.lower[edge as usize] {
            self.lower[edge as usize] = limit;
        }
    }

    /// Also requires all that `other` does.
    pub fn intersect(&mut self, other: &Self) {
        for edge in Edge::ALL {
            self.at_least(edge, other.lower[edge as usize]);
            self.at_most(edge, other.upper[edge as usize]);
        }
    }

    /// The boxes that can lie around a box of this range, as a node's does.
    #[inline]
    #[must_use]
    pub fn around(&self) -> Self {
        let mut range = Self::ALL;
        for edge in Edge::ALL {
            range.at_most(edge.low(), self.upper[edge as usize]);
            range.at_least(edge.high(), self.lower[edge as usize]);
        }
        range
    }

    /// Whether `rect` is in the range.
    #[inline]
    pub fn holds(&self, rect: &Rect) -> bool {
        let edges = rect.edges();
        (0..4).all(|edge| self.lower[edge] <= edges[edge] && edges[edge] <= self.upper[edge])
    }

    /// The comparisons that testing one box takes.
    #[inline]
    pub fn comparisons(&self) -> u64 {
        let lower = self.lower.iter().filter(|&&limit| limit != f32::NEG_INFINITY).count();
        (lower + self.upper.iter().filter(|&&limit| limit != f32::INFINITY).count()) as u64
    }
}

/// The positions of the set bits, lowest first.
#[inline]
pub fn ones(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let position = (bits != 0).then(|| bits.trailing_zeros() as usize)?;
        bits &= bits - 1;
        Some(position)
    })
}

/// Boxes by column, in a page or a [`BoxBuffer`].
#[derive(Clone, Copy)]
pub struct Boxes<'a>(pub(super) [Column<'a>; 4]);

impl<'a> Boxes<'a> {
    /// How many boxes one call of [`Self::test`] takes.
    pub const CHUNK: usize = 64;

    /// The number of boxes.
    #[inline]
    pub fn count(&self) -> usize {
        self.0[0].len()
    }

    /// Some of the boxes, numbered from 0.
    #[inline]
    #[must_use]
    pub fn slice(&self, part: std::ops::Range<usize>) -> Self {
        let [a, b, c, d] = self.0;
        Self([&a[part.clone()], &b[part.clone()], &c[part.clone()], &d[part]])
    }

    /// Box `index`.
    #[inline]
    pub fn rect(&self, index: usize) -> Rect {
        let edge = |edge: usize| f32::from_le_bytes(self.0[edge][index]);
        Rect::from_edges([edge(0), edge(1), edge(2), edge(3)])
    }

    /// A bit for each box of the chunk from `start` on, set if it is in `range`.
    #[inline]
    pub fn test(&self, start: usize, range: &BoxRange) -> u64 {
        vector::test(&self.0, start..self.count().min(start + Self::CHUNK), range)
    }

    /// The indexes of the boxes in `range`.
    #[inline]
    pub fn matching(self, range: &'a BoxRange) -> impl Iterator<Item = usize> + 'a {
        let starts = (0..self.count()).step_by(Self::CHUNK);
        starts.flat_map(move |start| ones(self.test(start, range)).map(move |bit| start + bit))
    }
}

/// Boxes gathered from anywhere, to be tested together.
#[derive(Default)]
pub struct BoxBuffer([Vec<[u8; 4]>; 4]);

impl BoxBuffer {
    /// Replaces its boxes.
    #[inline]
    pub fn refill(&mut self, rects: impl Iterator<Item = Rect> + Clone) {
        for (edge, column) in self.0.iter_mut().enumerate() {
            column.clear();
            column.extend(rects.clone().map(|rect| rect.edges()[edge].to_le_bytes()));
        }
    }

    /// Removes all.
    pub fn clear(&mut self) {
        self.0.iter_mut().for_each(Vec::clear);
    }

    /// Adds one.
    #[inline]
    pub fn push(&mut self, rect: &Rect) {
        for (column, edge) in self.0.iter_mut().zip(rect.edges()) {
            column.push(edge.to_le_bytes());
        }
    }

    /// The boxes, in the order in which they came.
    #[inline]
    pub fn boxes(&self) -> Boxes<'_> {
        let [a, b, c, d] = &self.0;
        Boxes([a, b, c, d])
    }
}

impl FromIterator<Rect> for BoxBuffer {
    fn from_iter<I: IntoIterator<Item = Rect>>(rects: I) -> Self {
        let mut buffer = Self::default();
        rects.into_iter().for_each(|rect| buffer.push(&rect));
        buffer
    }
}
