//! The stored record, as writer and reader both see it. docs/geometry.md has it byte by byte.

use crate::geometry::{Dimensions, GeometryType};

/// The children of a full node, and the segments of a full run beneath one.
pub(super) const FANOUT: usize = 16;
/// A stretch of at most this many vertices is scanned, and has no node.
pub(super) const RUN_VERTICES: usize = 32;
/// X and Y.
pub(super) const VERTEX_BYTES: usize = 16;
/// The tag, three counts and the exact box.
pub(super) const HEADER_BYTES: usize = 1 + 3 * 4 + 4 * 8;
/// A child in a node over one part: its box and its first Y.
pub(super) const CHAIN_ENTRY_BYTES: usize = 20;
/// A child in a node over several parts: its box, first vertex, node and role.
pub(super) const GROUP_ENTRY_BYTES: usize = 25;

/// A record's first byte.
#[derive(Clone, Copy)]
pub(super) struct Tag(pub u8);

impl Tag {
    #[inline]
    pub fn new(kind: GeometryType, extra: Dimensions, dimension: u8, has_header: bool) -> Self {
        let flags = u8::from(extra.z) << 3 | u8::from(extra.m) << 4 | u8::from(has_header) << 7;
        Self(kind as u8 | dimension << 5 | flags)
    }

    #[inline]
    pub fn is_valid(self) -> bool {
        self.0 & 7 != 0 && self.dimension() < 3
    }

    #[inline]
    pub fn geometry_type(self) -> GeometryType {
        GeometryType::ALL[usize::from(self.0 & 7).saturating_sub(1)]
    }

    #[inline]
    pub fn extra(self) -> Dimensions {
        Dimensions { z: self.0 & 8 != 0, m: self.0 & 16 != 0 }
    }

    /// 2 if the shape has a ring, else 1 if it has a line, else 0.
    #[inline]
    pub fn dimension(self) -> u8 {
        self.0 >> 5 & 3
    }

    #[inline]
    pub fn has_header(self) -> bool {
        self.0 & 128 != 0
    }

    /// The bytes that a vertex takes, Z and M included.
    #[inline]
    pub fn coord_bytes(self) -> usize {
        VERTEX_BYTES + 8 * (usize::from(self.extra().z) + usize::from(self.extra().m))
    }
}

/// What a part's vertices stand for. A line or ring that never leaves one spot counts as a point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Points = 0,
    Line = 1,
    Shell = 2,
    Hole = 3,
}

impl Role {
    #[inline]
    pub fn from_bits(bits: u8) -> Self {
        match bits & 3 {
            0 => Self::Points,
            1 => Self::Line,
            2 => Self::Shell,
            _ => Self::Hole,
        }
    }

    pub fn dimension(self) -> u8 {
        (self as u8).min(2)
    }

    #[inline]
    pub fn is_ring(self) -> bool {
        matches!(self, Self::Shell | Self::Hole)
    }

    /// What lying inside such a part adds to a point's depth. Areas are where depth is positive.
    #[inline]
    pub fn depth(self) -> i32 {
        i32::from(self == Self::Shell) - i32::from(self == Self::Hole)
    }
}

/// One ring, one line or one list of points: the vertices `first..=last`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Part {
    pub first: u32,
    pub last: u32,
    pub role: Role,
}

/// A subtree: several whole parts, or a stretch of one. It has the vertices `first..=last`.
#[derive(Clone, Copy)]
pub(super) struct Span {
    pub first: u32,
    pub last: u32,
    pub parts: u32,
    /// Where its node is in the record. A run has none.
    pub node: u32,
    /// The part that it lies in, unless it is a group.
    pub part: Part,
}

impl Span {
    #[inline]
    pub fn of_parts(first: u32, last: u32, parts: u32, node: u32, role: Role) -> Self {
        Self { first, last, parts, node, part: Part { first, last, role } }
    }

    #[inline]
    pub fn is_group(&self) -> bool {
        self.parts > 1
    }

    #[inline]
    pub fn is_run(&self) -> bool {
        !self.is_group() && self.segments() < RUN_VERTICES as u32
    }

    #[inline]
    pub fn segments(&self) -> u32 {
        self.last - self.first
    }
}

/// A node over two or more segments or parts gives `1 << child_shift(count)` to each child but
/// the last: the smallest power of 16 that needs no more than 16 children.
#[inline]
pub(super) fn child_shift(count: u32) -> u32 {
    (count - 1).ilog2() & !3
}

/// The bytes of all nodes over `1 << shift` segments.
#[inline]
pub(super) fn full_subtree_bytes(shift: u32) -> u32 {
    // 1 + 16 + 256 + ... nodes, a term for each level.
    let nodes = 0x1111_1111 & ((1 << shift >> 4) - 1);
    nodes * (FANOUT * CHAIN_ENTRY_BYTES) as u32
}
