//! Dropping the vertices that cannot matter within a window.
//!
//! No vertex is made or moved, and no edge that meets the window changes. What a ring does outside
//! the window does change, so there it may cross itself, but it stays within its own box.

use crate::geometry::{Bounds, Coord, Shape};
use crate::shapes::parts::{Part, Parts, Ring, for_each_part};
use crate::shapes::plane::{same, without_repeats};

pub(super) const EVERYWHERE: Bounds = Bounds::new(f64::MIN, f64::MIN, f64::MAX, f64::MAX);

/// All parts of a shape, with closed rings and no vertex repeated.
pub(super) fn tidy(shape: &Shape) -> Parts {
    clip(shape, &EVERYWHERE, |_, _| {})
}

/// [Tidy](tidy) parts that are the same as the shape within `window`. `keep` sees the whole of
/// each ring that is kept, in order, and whether it is a shell.
pub(super) fn clip(shape: &Shape, window: &Bounds, mut keep: impl FnMut(&Ring, bool)) -> Parts {
    let mut parts = Parts::default();
    for_each_part(shape, &mut |part| match part {
        Part::Point(point) => parts.points.extend((beyond(point, window) == 0).then_some(point)),
        Part::Line(line) => clip_line(line, window, &mut parts.lines),
        Part::Polygon(rings) => {
            let mut clip_nth = |index: usize| {
                clip_ring(&rings[index], window).inspect(|_| keep(&rings[index], index == 0))
            };
            if let Some(shell) = clip_nth(0) {
                let holes = (1..rings.len()).filter_map(clip_nth);
                parts.polygons.push(std::iter::once(shell).chain(holes).collect());
            }
        }
    });
    parts
}

/// A bit for each side of the window that a vertex lies beyond.
#[inline]
fn beyond(vertex: &Coord, window: &Bounds) -> u8 {
    u8::from(vertex.x < window.min_x)
        | u8::from(vertex.x > window.max_x) << 1
        | u8::from(vertex.y < window.min_y) << 2
        | u8::from(vertex.y > window.max_y) << 3
}

fn clip_line(line: &[Coord], window: &Bounds, pieces: &mut Vec<Vec<Coord>>) {
    let stays_together = |a: &Coord, b: &Coord| beyond(a, window) & beyond(b, window) == 0;
    for piece in line.chunk_by(stays_together) {
        if piece.len() > 1 || beyond(&piece[0], window) == 0 {
            pieces.push(without_repeats(piece));
        }
    }
}

/// A vertex goes if it and both its neighbours lie beyond one side: the triangle that this cuts
/// off or adds is then beyond that side too. `None` if the whole ring is.
fn clip_ring(ring: &[Coord], window: &Bounds) -> Option<Ring> {
    let first = ring.first()?;
    let mut kept = vec![*first];
    // The last vertex seen, which is kept or not once the next is known.
    let mut pending = first;
    let mut pending_beyond = beyond(first, window);
    let mut kept_beyond = pending_beyond;
    let mut all_beyond = pending_beyond;
    for vertex in &ring[1..] {
        let vertex_beyond = beyond(vertex, window);
        if kept_beyond & pending_beyond & vertex_beyond == 0 {
            kept.push(*pending);
            kept_beyond = pending_beyond;
        }
        (pending, pending_beyond) = (vertex, vertex_beyond);
        all_beyond &= vertex_beyond;
    }
    kept.extend([pending, first]);
    kept.dedup_by(|a, b| same(a, b));
    (all_beyond == 0).then_some(kept)
}
