//! Segments whose longitudes are over half a turn apart, which go the short way round.

use strabo_storage::rtree::Rect;

use crate::kernel::Metric;

type Point = [f64; 2];

fn crosses([from, to]: [Point; 2], metric: Metric) -> bool {
    (from[0] - to[0]).abs() > 180.0 && metric != Metric::Planar
}

/// Whether a line with this box may have such a segment, which then lies outside the box.
#[inline]
pub(super) fn may_be_crossed_in(rect: &Rect, metric: Metric) -> bool {
    rect.max_x - rect.min_x >= 180.0 && metric != Metric::Planar
}

/// A box that holds the line all the same.
pub(super) fn widened(rect: &Rect, metric: Metric) -> Rect {
    if may_be_crossed_in(rect, metric) { all_round(rect) } else { *rect }
}

/// The box with every longitude.
pub(super) fn all_round(rect: &Rect) -> Rect {
    Rect { min_x: rect.min_x.min(-180.0), max_x: rect.max_x.max(360.0), ..*rect }
}

/// A segment that is straight in its coordinates: one that crosses has its western end a turn on.
#[inline]
pub(super) fn unwrapped(mut ends: [Point; 2], metric: Metric) -> [Point; 2] {
    if crosses(ends, metric) {
        ends[usize::from(ends[1][0] < ends[0][0])][0] += 360.0;
    }
    ends
}

/// A point of an unwrapped segment, back in the range of longitudes of the `drawn` one.
pub(super) fn wrapped([x, y]: Point, drawn: [Point; 2]) -> Point {
    [if x > seam(drawn) { x - 360.0 } else { x }, y]
}

/// The longitude at which a segment that crosses leaves the map in the east.
fn seam([from, to]: [Point; 2]) -> f64 {
    let (west, east) = (from[0].min(to[0]), from[0].max(to[0]));
    // Longitudes that run to 360 jump there.
    if east > 180.0 { (west + 360.0).min(360.0) } else { 180.0 }
}

/// A line through two points or more, or several where longitudes jump at the antimeridian.
pub(super) fn split(points: &[Point], metric: Metric) -> Vec<Vec<Point>> {
    let mut parts = vec![vec![points[0]]];
    for &step @ [from, to] in points.array_windows() {
        let last = parts.len() - 1;
        if crosses(step, metric) {
            let [leaves, enters] = crossing(from, to);
            parts[last].extend((leaves != from).then_some(leaves));
            parts.push(if enters == to { vec![to] } else { vec![enters, to] });
        } else {
            parts[last].push(to);
        }
    }
    parts.retain(|part| part.len() > 1);
    if parts.is_empty() { vec![vec![points[0]; 2]] } else { parts }
}

/// Where the short way between two points leaves the map, and where it comes back.
fn crossing(from: Point, to: Point) -> [Point; 2] {
    if from[0] < to[0] {
        let [enters, leaves] = crossing(to, from);
        return [leaves, enters];
    }
    let beyond = to[0] + 360.0;
    if beyond <= from[0] {
        return [from, [to[0], from[1]]];
    }
    let seam = seam([from, to]);
    let y = from[1] + (to[1] - from[1]) * (seam - from[0]) / (beyond - from[0]);
    [[seam, y], [seam - 360.0, y]]
}
