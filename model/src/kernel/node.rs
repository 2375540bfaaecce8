//! A node of a shape's hierarchy, and the searches that need nothing but boxes.

use crate::{Record, Result};
use wide::f32x16;

use super::bits::Bits;
use super::layout::{
    CHAIN_ENTRY_BYTES, FANOUT, GROUP_ENTRY_BYTES, Role, Span, child_shift, full_subtree_bytes,
};
use super::shape::{Scratch, StoredShape, damaged};
use crate::geometry::Bounds;

/// Every column is read as 16 lanes, whatever follows it; lanes without a child are masked off.
const VIEW_BYTES: usize = FANOUT * GROUP_ENTRY_BYTES;

const MIN_X: usize = 0;
const MIN_Y: usize = 1;
const MAX_X: usize = 2;
const MAX_Y: usize = 3;
/// In a node over one part.
const FIRST_Y: usize = 4;
/// In a node over several parts.
const FIRST_VERTEX: usize = 4;
const CHILD_NODE: usize = 5;
const ROLE: usize = 6;

/// Up to 16 children with their boxes.
///
/// A query is rounded to the nearest `f32`. That loses no child, because rounding keeps order.
pub(super) struct Node<'s> {
    bytes: &'s [u8; VIEW_BYTES],
    span: &'s Span,
    /// The index of the last child.
    last: usize,
    shift: u32,
}

impl StoredShape<'_> {
    /// The node of a span that is not a run.
    #[inline(always)]
    pub(super) fn node<'s>(&'s self, span: &'s Span, scratch: &'s mut Scratch) -> Result<Node<'s>> {
        let (count, entry_bytes) = match span.is_group() {
            true => (span.parts, GROUP_ENTRY_BYTES),
            false => (span.segments(), CHAIN_ENTRY_BYTES),
        };
        let shift = child_shift(count);
        let last = ((count - 1) >> shift) as usize % FANOUT;
        let at = span.node as usize;
        let bytes = if let Record::Whole(bytes) = self.record
            && let Some(view) = bytes.get(at..).and_then(<[u8]>::first_chunk)
        {
            view
        } else {
            self.copy_node(at, (last + 1) * entry_bytes, scratch)?
        };
        let node = Node { bytes, span, last, shift };
        if span.is_group() {
            node.check_group()?;
        }
        Ok(node)
    }

    fn copy_node<'s>(
        &self,
        at: usize,
        len: usize,
        scratch: &'s mut Scratch,
    ) -> Result<&'s [u8; VIEW_BYTES]> {
        let view = &mut scratch.get_or_insert([0; _]).as_chunks_mut::<VIEW_BYTES>().0[0];
        match self.record {
            Record::Whole(_) => view[..len].copy_from_slice(self.record.slice(at, len, &mut [])?),
            Record::Paged { .. } => _ = self.record.slice(at, len, view)?,
        }
        Ok(view)
    }

    /// Visits the parts under `span` whose boxes may meet `window`, until `visit` returns true.
    #[inline]
    pub(super) fn any_part(
        &self,
        span: &Span,
        window: &Bounds,
        visit: &mut impl FnMut(&Span) -> Result<bool>,
    ) -> Result<bool> {
        if span.is_group() { self.any_in_group(span, window, visit) } else { visit(span) }
    }

    fn any_in_group(
        &self,
        span: &Span,
        window: &Bounds,
        visit: &mut impl FnMut(&Span) -> Result<bool>,
    ) -> Result<bool> {
        let mut scratch = None;
        let node = self.node(span, &mut scratch)?;
        any(node.meeting(window), |child| self.any_part(&node.child(child), window, visit))
    }
}

/// [`Iterator::any`] for a test that can fail.
#[inline(always)]
pub(super) fn any<T>(
    items: impl IntoIterator<Item = T>,
    mut test: impl FnMut(T) -> Result<bool>,
) -> Result<bool> {
    for item in items {
        if test(item)? {
            return Ok(true);
        }
    }
    Ok(false)
}

impl Node<'_> {
    /// Children must share out their parent's vertices, so that no walk outlasts the record.
    fn check_group(&self) -> Result<()> {
        let first = |child| self.integer(FIRST_VERTEX, child);
        let rising = (0..self.last).fold(true, |so_far, i| so_far & (first(i) < first(i + 1)));
        if rising && first(0) == self.span.first && first(self.last) <= self.span.last {
            Ok(())
        } else {
            Err(damaged("its parts overlap"))
        }
    }

    #[inline(always)]
    fn column(&self, column: usize) -> &[[u8; 4]] {
        self.bytes[column * 4 * (self.last % FANOUT + 1)..][..4 * FANOUT].as_chunks().0
    }

    #[inline(always)]
    fn integer(&self, column: usize, child: usize) -> u32 {
        u32::from_le_bytes(self.column(column)[child % FANOUT])
    }

    #[inline(always)]
    fn lanes(&self, column: usize) -> f32x16 {
        let column = self.column(column);
        f32x16::from_array(std::array::from_fn(|lane| f32::from_le_bytes(column[lane])))
    }

    #[inline(always)]
    fn select(&self, lanes: f32x16) -> Bits {
        Bits(lanes.to_bitmask() & self.children().0)
    }

    #[inline]
    pub fn children(&self) -> Bits {
        Bits((2 << self.last) - 1)
    }

    /// The children whose boxes may meet `window`.
    #[inline(always)]
    pub fn meeting(&self, window: &Bounds) -> Bits {
        self.select(
            self.lanes(MIN_X).simd_le(splat(window.max_x))
                & self.lanes(MIN_Y).simd_le(splat(window.max_y))
                & self.lanes(MAX_X).simd_ge(splat(window.min_x))
                & self.lanes(MAX_Y).simd_ge(splat(window.min_y)),
        )
    }

    /// The children that lie wholly east of `x`.
    #[inline(always)]
    pub fn east_of(&self, x: f64) -> Bits {
        self.select(self.lanes(MIN_X).simd_gt(splat(x)))
    }

    /// The children that start north of `window`, and those too close to tell.
    #[inline(always)]
    pub fn starting_north_of(&self, window: &Bounds) -> (Bits, Bits) {
        let first_y = self.lanes(FIRST_Y);
        let north = self.select(first_y.simd_gt(splat(window.max_y)));
        (north, Bits(self.select(first_y.simd_ge(splat(window.min_y))).0 & !north.0))
    }

    /// A box around a child, rounded outward.
    #[inline(always)]
    pub fn bounds(&self, child: usize) -> Bounds {
        let edge = |column| f64::from(f32::from_bits(self.integer(column, child)));
        Bounds::new(edge(MIN_X), edge(MIN_Y), edge(MAX_X), edge(MAX_Y))
    }

    #[inline(always)]
    pub fn child(&self, child: usize) -> Span {
        let (span, before) = (self.span, (child as u32) << self.shift);
        let is_last = child == self.last;
        if span.is_group() {
            Span::of_parts(
                self.integer(FIRST_VERTEX, child),
                if is_last { span.last } else { self.integer(FIRST_VERTEX, child + 1) - 1 },
                (span.parts - before).min(1 << self.shift),
                self.integer(CHILD_NODE, child),
                Role::from_bits(self.bytes[ROLE * 4 * (self.last + 1) + child]),
            )
        } else {
            let first = span.first + before;
            let own_bytes = ((self.last + 1) * CHAIN_ENTRY_BYTES) as u32;
            let skipped = own_bytes + child as u32 * full_subtree_bytes(self.shift);
            let last = if is_last { span.last } else { first + (1 << self.shift) };
            Span { first, last, node: span.node.saturating_add(skipped), ..*span }
        }
    }
}

#[inline(always)]
fn splat(value: f64) -> f32x16 {
    f32x16::splat(value as f32)
}
