//! Many boxes laid out by column, and vector tests on them.

use super::Rect;

/// One edge of each box, as little-endian `f32`s.
type Column<'a> = &'a [[u8; 4]];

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
        Self(self.0.map(|column| &column[part.clone()]))
    }

    /// Box `index`.
    #[inline]
    pub fn rect(&self, index: usize) -> Rect {
        Rect::from_edges(self.0.map(|column| f32::from_le_bytes(column[index])))
    }

    /// A bit for each box of the chunk from `start` on, set if it is in `range`.
    #[inline]
    pub fn test(&self, start: usize, range: &BoxRange) -> u64 {
        let end = self.count().min(start + Self::CHUNK);
        let chunk = self.0.map(|column| &column[start..end]);
        #[cfg(target_arch = "x86_64")]
        if let Some(bits) = avx2::test(&chunk, range) {
            return bits;
        }
        test_portably(&chunk, range)
    }

    /// The indexes of the boxes in `range`.
    #[inline]
    pub fn matching(self, range: &'a BoxRange) -> impl Iterator<Item = usize> + 'a {
        let starts = (0..self.count()).step_by(Self::CHUNK);
        starts.flat_map(move |start| ones(self.test(start, range)).map(move |bit| start + bit))
    }
}

/// A bit for each of `len` boxes.
#[inline]
fn all_of(len: usize) -> u64 {
    u64::MAX.unbounded_shr(64 - len as u32)
}

fn test_portably(chunk: &[Column; 4], range: &BoxRange) -> u64 {
    fn passing(column: Column, passes: impl Fn(f32) -> bool) -> u64 {
        column
            .iter()
            .rev()
            .fold(0, |bits, &value| bits << 1 | u64::from(passes(f32::from_le_bytes(value))))
    }
    let mut bits = all_of(chunk[0].len());
    for (edge, column) in chunk.iter().enumerate() {
        if range.lower[edge] != f32::NEG_INFINITY {
            bits &= passing(column, |value| value >= range.lower[edge]);
        }
        if range.upper[edge] != f32::INFINITY {
            bits &= passing(column, |value| value <= range.upper[edge]);
        }
    }
    bits
}

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod avx2 {
    use std::arch::x86_64::*;

    use super::{BoxRange, Column, all_of};

    /// `None` on a processor without AVX2.
    #[inline]
    pub fn test(chunk: &[Column; 4], range: &BoxRange) -> Option<u64> {
        // SAFETY: the processor has just been found to have AVX2.
        is_x86_feature_detected!("avx2").then(|| unsafe { test_columns(chunk, range) })
    }

    #[target_feature(enable = "avx2")]
    fn test_columns(chunk: &[Column; 4], range: &BoxRange) -> u64 {
        let mut bits = all_of(chunk[0].len());
        for (edge, column) in chunk.iter().enumerate() {
            if range.lower[edge] != f32::NEG_INFINITY {
                bits &= passing::<_CMP_GE_OQ>(column, range.lower[edge]);
            }
            if range.upper[edge] != f32::INFINITY {
                bits &= passing::<_CMP_LE_OQ>(column, range.upper[edge]);
            }
        }
        bits
    }

    /// Bits past the end of the column may be set.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn passing<const COMPARISON: i32>(column: Column, limit: f32) -> u64 {
        let (limit, lanes) = (_mm256_set1_ps(limit), _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
        let mut bits = 0;
        for (group, values) in column.chunks(8).enumerate() {
            let present = _mm256_cmpgt_epi32(_mm256_set1_epi32(values.len() as i32), lanes);
            // SAFETY: the load needs no alignment, and touches only the lanes that `values` has.
            let values = unsafe { _mm256_maskload_ps(values.as_ptr().cast(), present) };
            bits |= (_mm256_movemask_ps(_mm256_cmp_ps::<COMPARISON>(values, limit)) as u64)
                << (8 * group);
        }
        bits
    }
}

/// Boxes gathered from anywhere, to be tested together.
#[derive(Default)]
pub struct BoxBuffer([Vec<[u8; 4]>; 4]);

impl BoxBuffer {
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
        Boxes(self.0.each_ref().map(Vec::as_slice))
    }
}

impl FromIterator<Rect> for BoxBuffer {
    fn from_iter<I: IntoIterator<Item = Rect>>(rects: I) -> Self {
        let mut buffer = Self::default();
        rects.into_iter().for_each(|rect| buffer.push(&rect));
        buffer
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn vector_and_portable_tests_agree_with_the_definition_at_every_length() {
        let rect = |i: usize| {
            Rect::from_edges([i % 7, i % 5, i % 7 + i % 3, i % 5 + i % 2].map(|edge| edge as f32))
        };
        let mut range = BoxRange::meeting(&Rect::from_edges([2.0, 1.0, 4.0, 3.0]));
        range.at_least(Edge::MinX, 1.0);
        range.at_most(Edge::MaxY, 3.0);
        for len in 0..=Boxes::CHUNK {
            let buffer: BoxBuffer = (0..len).map(rect).collect();
            let expected =
                (0..len).filter(|&i| range.holds(&rect(i))).fold(0, |bits, i| bits | 1 << i);
            assert_eq!(buffer.boxes().test(0, &range), expected);
            assert_eq!(test_portably(&buffer.boxes().0, &range), expected);
            assert!(len < 4 || expected != 0);
        }
    }
}
