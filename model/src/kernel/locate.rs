//! Where a point lies in a shape.
//!
//! A ray runs east from the site, and each ring counts its crossings. A stretch of a ring that lies
//! wholly east of the site crosses an odd number of times exactly if one of its ends is north of
//! the site, so only boxes that hold the site are opened.

use crate::Result;

use super::bits::Bits;
use super::edge::{Edge, Point};
use super::layout::{Role, Span};
use super::node::Node;
use super::run::Run;
use super::shape::StoredShape;
use super::site::Site;

/// What a ray from a point found.
#[derive(Clone, Copy)]
pub(super) struct Probe {
    /// The point is on an edge, or is one of the shape's points.
    pub on_edge: bool,
    /// The shells around the point less the holes.
    pub depth: i32,
}

impl StoredShape<'_> {
    /// Whether `point` is in the shape or on its boundary.
    #[inline]
    pub(super) fn has_point(&self, point: Point) -> Result<bool> {
        self.probe(point).map(|probe| probe.on_edge || probe.depth > 0)
    }

    #[inline]
    pub(super) fn probe(&self, point: Point) -> Result<Probe> {
        let mut probe = Probe { on_edge: false, depth: 0 };
        if self.extent.covers(&point.bounds()) {
            self.any_part(&self.root(), &point.bounds(), &mut |part| {
                let inside = self.cast(part, &point, None, &mut |_| probe.on_edge = true)?;
                probe.depth += i32::from(inside) * part.part.role.depth();
                Ok(probe.on_edge)
            })?;
        }
        Ok(probe)
    }

    /// Gives `touch` each edge of `span` that passes through the site, and tells whether the span
    /// crosses an odd number of times the ray from just east, and yet less north, of the site.
    /// `ends_north` is `None` for a whole part; only for a ring does the result mean anything.
    #[inline]
    pub(super) fn cast(
        &self,
        span: &Span,
        site: &impl Site,
        ends_north: Option<bool>,
        touch: &mut impl FnMut(&Edge),
    ) -> Result<bool> {
        if span.is_run() {
            Ok(cast_over_run(&self.run(span, &mut None)?, site, touch))
        } else {
            self.cast_over_node(span, site, ends_north, touch)
        }
    }

    fn cast_over_node(
        &self,
        span: &Span,
        site: &impl Site,
        ends_north: Option<bool>,
        touch: &mut impl FnMut(&Edge),
    ) -> Result<bool> {
        let mut scratch = None;
        let node = self.node(span, &mut scratch)?;
        let window = site.window();
        let (starts, ends) = self.north_ends(&node, span, site, ends_north)?;
        let mut odd = node.crosses_east_of(window.max_x, starts, ends);
        for child in node.meeting(&window) {
            odd ^= self.cast(&node.child(child), site, Some(ends.0 >> child & 1 != 0), touch)?;
        }
        Ok(odd)
    }

    /// The children of the node of `span` that start north of the site, and those that end there.
    #[inline(always)]
    pub(super) fn north_ends(
        &self,
        node: &Node,
        span: &Span,
        site: &impl Site,
        ends_north: Option<bool>,
    ) -> Result<(Bits, Bits)> {
        let (mut starts, unsure) = node.starting_north_of(&site.window());
        if span.part.role.is_ring() {
            for child in unsure {
                let start = self.vertex(node.child(child).first)?;
                starts.0 |= u32::from(site.north(start.y) > 0) << child;
            }
        }
        // Each child ends where the next starts, and a ring where it started.
        let last_child = node.children().0 / 2 + 1;
        let ends =
            (starts.0 >> 1) | (u32::from(ends_north.unwrap_or(starts.0 & 1 != 0)) * last_child);
        Ok((starts, Bits(ends)))
    }
}

impl Node<'_> {
    /// Whether the children that lie wholly east of `x` cross the ray an odd number of times.
    #[inline(always)]
    pub fn crosses_east_of(&self, x: f64, starts: Bits, ends: Bits) -> bool {
        ((starts.0 ^ ends.0) & self.east_of(x).0).count_ones() % 2 == 1
    }
}

#[inline]
fn cast_over_run(run: &Run, site: &impl Site, touch: &mut impl FnMut(&Edge)) -> bool {
    let mut window = site.window();
    if run.part.role.is_ring() {
        window.max_x = f64::INFINITY;
    }
    let mut odd = false;
    for index in run.meeting(&window) {
        let edge = run.edge(index);
        let (from, to) = (site.north(edge.start.y), site.north(edge.end.y));
        let east = site.east(edge.start.x) + site.east(edge.end.x);
        if from * to > 0 || east == -2 {
            continue;
        }
        let straddles = (from > 0) != (to > 0);
        if east == 2 {
            odd ^= straddles;
        } else if run.part.role == Role::Points {
            touch(&edge);
        } else {
            match site.side(edge.start, edge.end) {
                0 => touch(&edge),
                side => odd ^= straddles & ((side > 0) == (to > 0)),
            }
        }
    }
    odd
}
