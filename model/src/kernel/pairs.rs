//! Finding the edges of two shapes that may meet, by descending both hierarchies.

use crate::Result;

use super::bits::Bits;
use super::edge::Edge;
use super::layout::Span;
use super::node::{Node, any};
use super::run::Run;
use super::shape::StoredShape;
use crate::geometry::Bounds;

/// A span with its shape and a box around it.
#[derive(Clone, Copy)]
pub(super) struct Branch<'a> {
    pub shape: &'a StoredShape<'a>,
    pub span: Span,
    pub bounds: Bounds,
}

impl<'a> Branch<'a> {
    #[inline]
    pub fn root(shape: &'a StoredShape<'a>) -> Self {
        Self { shape, span: shape.root(), bounds: shape.extent }
    }

    #[inline(always)]
    pub fn child(&self, node: &Node, child: usize) -> Self {
        Self { shape: self.shape, span: node.child(child), bounds: node.bounds(child) }
    }

    #[inline]
    pub fn size(&self) -> f64 {
        (self.bounds.max_x - self.bounds.min_x) + (self.bounds.max_y - self.bounds.min_y)
    }
}

/// Visits pairs of an edge of `a` and one of `b`, until `visit` returns true. Every pair
/// that meets is among them, and the boxes of each pair meet. Neither shape is empty.
#[inline]
pub(super) fn any_edge_pair(
    a: &StoredShape,
    b: &StoredShape,
    visit: &mut impl FnMut(&Edge, &Edge) -> Result<bool>,
) -> Result<bool> {
    split_larger(&Branch::root(a), &Branch::root(b), visit)
}

fn split_larger(
    a: &Branch,
    b: &Branch,
    visit: &mut impl FnMut(&Edge, &Edge) -> Result<bool>,
) -> Result<bool> {
    let a_is_larger = a.size() >= b.size();
    let (large, small) = if a_is_larger { (a, b) } else { (b, a) };
    let mut scratch = None;
    if large.span.is_run() {
        let run = large.shape.run(&large.span, &mut scratch)?;
        let edges = run.meeting(&small.bounds);
        let mut in_order = |own: &Edge, other: &Edge| {
            let (a, b) = if a_is_larger { (own, other) } else { (other, own) };
            visit(a, b)
        };
        return Ok(edges.0 != 0 && follow_edges(&run, edges, small, &mut in_order)?);
    }
    let node = large.shape.node(&large.span, &mut scratch)?;
    any(node.meeting(&small.bounds), |child| {
        let child = &large.child(&node, child);
        let (a, b) = if a_is_larger { (child, small) } else { (small, child) };
        split_larger(a, b, visit)
    })
}

/// Descends `other` only where one of `edges` passes: a long edge's box says little.
fn follow_edges(
    run: &Run,
    edges: Bits,
    other: &Branch,
    visit: &mut impl FnMut(&Edge, &Edge) -> Result<bool>,
) -> Result<bool> {
    let mut scratch = None;
    if other.span.is_run() {
        let other = other.shape.run(&other.span, &mut scratch)?;
        return any(edges, |index| {
            let edge = run.edge(index);
            any(other.meeting(&edge.bounds()), |index| visit(&edge, &other.edge(index)))
        });
    }
    let node = other.shape.node(&other.span, &mut scratch)?;
    let near = edges.fold(0, |near, index| near | node.meeting(&run.edge(index).bounds()).0);
    any(Bits(near), |child| {
        let child = other.child(&node, child);
        let passing = edges
            .filter(|&index| run.edge(index).meets_box(&child.bounds))
            .fold(0, |passing, index| passing | 1 << index);
        Ok(passing != 0 && follow_edges(run, Bits(passing), &child, visit)?)
    })
}
