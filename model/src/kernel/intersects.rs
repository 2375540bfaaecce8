//! Whether two shapes share a point.

use crate::Result;

use super::edge::Point;
use super::layout::{Role, Span};
use super::node::any;
use super::pairs::any_edge_pair;
use super::shape::StoredShape;
use crate::geometry::Bounds;

/// Either edges meet, or a part lies wholly in the other's area, and then its anchor does.
#[inline]
pub(super) fn intersects(a: &StoredShape, b: &StoredShape) -> Result<bool> {
    match (a.as_point(), b.as_point()) {
        (Some(point), _) => b.has_point(point),
        (_, Some(point)) => a.has_point(point),
        _ if a.extent.intersects(&b.extent) => extended_shapes_intersect(a, b),
        _ => Ok(false),
    }
}

fn extended_shapes_intersect(a: &StoredShape, b: &StoredShape) -> Result<bool> {
    if a.is_one_chain() && b.is_one_chain() && !a.is_large() && !b.is_large() {
        let (mut a_scratch, mut b_scratch) = (None, None);
        let (a, b) = (a.run(&a.root(), &mut a_scratch)?, b.run(&b.root(), &mut b_scratch)?);
        let (short, long) = if a.edge_count() <= b.edge_count() { (a, b) } else { (b, a) };
        // In layers that were drawn together, most lines that meet do so at an end.
        if long.has_an_end_of(&short) {
            return Ok(true);
        } else if long.edge_count() == 1 && short.edge_count() == 1 {
            return Ok(long.edge(0).meets(&short.edge(0)));
        }
    }
    // Anchors go first: one ray often settles what would take a long walk along the edges.
    let anchored_in = |guest: &StoredShape, host: &StoredShape| -> Result<bool> {
        Ok(host.has_area() && guest.any_anchor(&host.extent, &mut |at| host.has_point(at))?)
    };
    Ok(anchored_in(a, b)? || anchored_in(b, a)? || any_edge_pair(a, b, &mut |p, q| Ok(p.meets(q)))?)
}

impl StoredShape<'_> {
    /// Visits the anchors in `window` until `visit` returns true. The anchors are one vertex of
    /// each connected piece: the first of each line and ring, and every lone point.
    #[inline]
    pub(super) fn any_anchor(
        &self,
        window: &Bounds,
        visit: &mut impl FnMut(Point) -> Result<bool>,
    ) -> Result<bool> {
        self.any_part(&self.root(), window, &mut |part| {
            if part.part.role == Role::Points {
                return self.any_point(part, window, visit);
            }
            let anchor = self.vertex(part.first)?;
            Ok(window.covers(&anchor.bounds()) && visit(anchor)?)
        })
    }

    fn any_point(
        &self,
        span: &Span,
        window: &Bounds,
        visit: &mut impl FnMut(Point) -> Result<bool>,
    ) -> Result<bool> {
        let mut scratch = None;
        if span.is_run() {
            let run = self.run(span, &mut scratch)?;
            return any(run.points().filter(|point| window.covers(&point.bounds())), visit);
        }
        let node = self.node(span, &mut scratch)?;
        any(node.meeting(window), |child| self.any_point(&node.child(child), window, visit))
    }
}
