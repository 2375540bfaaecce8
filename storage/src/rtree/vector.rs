//! Testing up to 64 boxes against a range, with the widest instructions that the processor has.

use std::ops::Range;

use super::BoxRange;
use super::boxes::Column;

/// A bit for each box in `chunk`, set if it is in `range`.
#[inline]
#[allow(unsafe_code)]
pub(super) fn test(columns: &[Column; 4], chunk: Range<usize>, range: &BoxRange) -> u64 {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx512f") {
        // SAFETY: the processor has just been found to have these instructions.
        return unsafe { x86::test_avx512(columns, chunk, range) };
    } else if is_x86_feature_detected!("avx2") {
        // SAFETY: likewise.
        return unsafe { x86::test_avx2(columns, chunk, range) };
    }
    test_portably(columns, chunk, range)
}

/// The boxes that keep every finite limit. The two functions give a bit for each value of a
/// column that is at least, or at most, a limit; they may set bits past its end.
#[inline(always)]
fn within_limits(
    columns: &[Column; 4],
    chunk: Range<usize>,
    range: &BoxRange,
    at_least: impl Fn(Column, f32) -> u64,
    at_most: impl Fn(Column, f32) -> u64,
) -> u64 {
    let mut bits = u64::MAX.unbounded_shr(64 - chunk.len() as u32);
    for (edge, column) in columns.iter().enumerate() {
        if range.lower[edge] != f32::NEG_INFINITY {
            bits &= at_least(&column[chunk.clone()], range.lower[edge]);
        }
        if range.upper[edge] != f32::INFINITY {
            bits &= at_most(&column[chunk.clone()], range.upper[edge]);
        }
    }
    bits
}

fn test_portably(columns: &[Column; 4], chunk: Range<usize>, range: &BoxRange) -> u64 {
    /// A byte for each value vectorises anywhere, and a multiplication gathers eight into bits.
    fn passing(column: Column, passes: impl Fn(f32) -> bool) -> u64 {
        let mut flags = [0; 64];
        flags
            .iter_mut()
            .zip(column)
            .for_each(|(flag, &value)| *flag = passes(f32::from_le_bytes(value)).into());
        let gather =
            |eight: &[u8; 8]| u64::from_le_bytes(*eight).wrapping_mul(0x0102_0408_1020_4080) >> 56;
        flags.as_chunks().0.iter().rev().fold(0, |bits, eight| bits << 8 | gather(eight))
    }
    let at_least = |column: Column, limit| passing(column, |value| value >= limit);
    within_limits(columns, chunk, range, at_least, |column, limit| {
        passing(column, |value| value <= limit)
    })
}

#[cfg(target_arch = "x86_64")]
#[allow(unsafe_code)]
mod x86 {
    use std::arch::x86_64::*;
    use std::ops::Range;

    use super::{BoxRange, Column, within_limits};

    #[target_feature(enable = "avx512f")]
    pub fn test_avx512(columns: &[Column; 4], chunk: Range<usize>, range: &BoxRange) -> u64 {
        let at_least = |column: Column, limit| by_sixteen::<_CMP_GE_OQ>(column, limit);
        within_limits(columns, chunk, range, at_least, |column, limit| {
            by_sixteen::<_CMP_LE_OQ>(column, limit)
        })
    }

    /// All eight limits are tested, as that takes less time than asking which are finite.
    #[target_feature(enable = "avx2")]
    pub fn test_avx2<'c>(columns: &[Column<'c>; 4], chunk: Range<usize>, range: &BoxRange) -> u64 {
        let lower = range.lower.map(|limit| _mm256_set1_ps(limit));
        let upper = range.upper.map(|limit| _mm256_set1_ps(limit));
        let passing = |values: [__m256; 4]| {
            let mut passes = _mm256_castsi256_ps(_mm256_set1_epi32(-1));
            for edge in 0..4 {
                let at_least = _mm256_cmp_ps::<_CMP_GE_OQ>(values[edge], lower[edge]);
                let at_most = _mm256_cmp_ps::<_CMP_LE_OQ>(values[edge], upper[edge]);
                passes = _mm256_and_ps(passes, _mm256_and_ps(at_least, at_most));
            }
            _mm256_movemask_ps(passes) as u64
        };
        let [a, b, c, d] = columns;
        let split = |column: Column<'c>| column[chunk.clone()].as_chunks::<8>();
        let (a, b, c, d) = (split(a), split(b), split(c), split(d));
        let mut bits = 0;
        if !a.1.is_empty() {
            let last = [load_few(a.1), load_few(b.1), load_few(c.1), load_few(d.1)];
            bits = passing(last) & ((1 << a.1.len()) - 1);
        }
        for at in (0..a.0.len()).rev() {
            bits = bits << 8
                | passing([load(&a.0[at]), load(&b.0[at]), load(&c.0[at]), load(&d.0[at])]);
        }
        bits
    }

    /// Always four rounds, with no branch on the length.
    #[inline]
    #[target_feature(enable = "avx512f")]
    fn by_sixteen<const COMPARISON: i32>(column: Column, limit: f32) -> u64 {
        let (limit, present) =
            (_mm512_set1_ps(limit), !u64::MAX.unbounded_shl(column.len() as u32));
        let mut bits = 0;
        for first in [0, 16, 32, 48] {
            let lanes = (present >> first) as u16;
            // SAFETY: the load needs no alignment, and touches only the lanes that `column` has.
            let values =
                unsafe { _mm512_maskz_loadu_ps(lanes, column.as_ptr().wrapping_add(first).cast()) };
            bits |= u64::from(_mm512_mask_cmp_ps_mask::<COMPARISON>(lanes, values, limit)) << first;
        }
        bits
    }

    #[inline]
    #[target_feature(enable = "avx2")]
    fn load(values: &[[u8; 4]; 8]) -> __m256 {
        // SAFETY: the load needs no alignment, and `values` has all eight lanes.
        unsafe { _mm256_loadu_ps(values.as_ptr().cast()) }
    }

    /// The lanes past `values` are zero.
    #[inline]
    #[target_feature(enable = "avx2")]
    fn load_few(values: Column) -> __m256 {
        let lanes = _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7);
        let present = _mm256_cmpgt_epi32(_mm256_set1_epi32(values.len().min(8) as i32), lanes);
        // SAFETY: the load needs no alignment, and touches only the lanes that `values` has.
        unsafe { _mm256_maskload_ps(values.as_ptr().cast(), present) }
    }
}

#[cfg(test)]
mod tests {
    use super::super::{BoxBuffer, Edge, Rect};
    use super::*;

    #[test]
    #[allow(unsafe_code)]
    fn every_path_agrees_with_the_definition_at_every_length() {
        let rect = |i: usize| {
            Rect::from_edges([i % 7, i % 5, i % 7 + i % 3, i % 5 + i % 2].map(|edge| edge as f32))
        };
        let mut range = BoxRange::meeting(&Rect::from_edges([2.0, 1.0, 4.0, 3.0]));
        range.at_least(Edge::MinX, 1.0);
        range.at_most(Edge::MaxY, 3.0);
        for end in 1..=65 {
            let buffer: BoxBuffer = (0..end).map(rect).collect();
            let columns = &buffer.boxes().0;
            let expected =
                (1..end).filter(|&i| range.holds(&rect(i))).fold(0, |bits, i| bits | 1 << (i - 1));
            assert!(end < 4 || expected != 0);
            assert_eq!(test(columns, 1..end, &range), expected);
            assert_eq!(test_portably(columns, 1..end, &range), expected);
            #[cfg(target_arch = "x86_64")]
            if is_x86_feature_detected!("avx2") {
                // SAFETY: the processor has just been found to have these instructions.
                assert_eq!(unsafe { x86::test_avx2(columns, 1..end, &range) }, expected);
            }
        }
    }
}
