//! Buffers in the plane.

use strabo_model::{Error, ErrorKind, Result};

use super::curve::Pen;
use super::style::{BufferStyle, Cap};
use crate::geometry::{Coord, Geometry};
use crate::kernel::Operation;
use crate::shapes::overlay::{Fill, combine, fill, merge_all, valid_polygons};
use crate::shapes::parts::{Parts, Polygon, Ring, without_m};
use crate::shapes::plane::{check_finite, checked_bounds, same, without_repeats};

/// The most vertices that the curves of one buffer may have.
const MAX_VERTICES: usize = 10_000_000;
/// Curves with more spokes might cross too often, so their chains are buffered in stretches.
const MAX_SPOKES: usize = 128;
/// The edges of such a stretch.
const STRETCH: usize = 48;

/// The points within `distance` of a geometry. A negative distance shrinks polygons, and leaves
/// nothing of lines and points. Invalid polygons are mended first. The result has no Z or M.
pub fn buffer(geometry: &Geometry, distance: f64, style: &BufferStyle) -> Result<Geometry> {
    check_finite("distance", distance)?;
    checked_bounds(&geometry.shape)?;
    let parts = Parts::of(&geometry.shape);
    check_size(&parts, style)?;
    let polygons = buffer_parts(parts, distance, style)?;
    Ok(without_m(Parts { polygons, ..Parts::default() }.into_shape(2), false))
}

/// Counts a vertex for each side of each corner, and the arcs by how far the chains turn.
pub(super) fn check_size(parts: &Parts, style: &BufferStyle) -> Result<()> {
    let chains = || parts.lines.iter().chain(parts.polygons.iter().flatten());
    let vertices: usize = chains().map(Vec::len).sum();
    let per_quarter = f64::from(style.quad_segs);
    let circles = (parts.points.len() + chains().count()) as f64;
    let size = |quarters: f64| 2.0 * vertices as f64 + per_quarter * (4.0 * circles + quarters);
    let fits = |quarters| size(quarters) <= MAX_VERTICES as f64;
    if fits(2.0 * vertices as f64) || fits(chains().map(|chain| quarter_turns(chain)).sum()) {
        return Ok(());
    }
    let message = format_args!(
        "the buffer would have over {MAX_VERTICES} vertices; lower quad_segs or simplify the input"
    );
    Err(Error::new(ErrorKind::Limit, message))
}

fn quarter_turns(chain: &[Coord]) -> f64 {
    let turn = |three: &[Coord]| {
        let [(ax, ay), (bx, by)] =
            [0, 1].map(|i| (three[i + 1].x - three[i].x, three[i + 1].y - three[i].y));
        (ax * by - ay * bx).abs().atan2(ax * bx + ay * by)
    };
    without_repeats(chain).windows(3).map(turn).sum::<f64>() / std::f64::consts::FRAC_PI_2
}

pub(super) fn buffer_parts(
    parts: Parts,
    distance: f64,
    style: &BufferStyle,
) -> Result<Vec<Polygon>> {
    let mut areas = parts.polygons.into_iter().map(valid_polygons).collect::<Result<Vec<_>>>()?;
    if distance <= 0.0 {
        // A border between two polygons is no edge to shrink from.
        areas = vec![merge_all(areas)?];
    }
    let mut pieces = Vec::new();
    for polygon in areas.into_iter().flatten() {
        let polygon = polygon.iter().map(|ring| without_repeats(ring)).collect();
        pieces.push(around_polygon(polygon, distance, style)?);
    }
    if distance > 0.0 {
        for line in &parts.lines {
            pieces.push(around_line(&without_repeats(line), distance, style)?);
        }
        for point in &parts.points {
            pieces.push(around_point(point, distance, style)?);
        }
    }
    merge_all(pieces)
}

fn around_point(point: &Coord, distance: f64, style: &BufferStyle) -> Result<Vec<Polygon>> {
    let outline = Pen::new(style).dot(point, distance);
    // It is a valid ring as it is, unless its size is lost in rounding or out of range.
    let least = 1e-9 * point.x.abs().max(point.y.abs()).max(1e-50);
    if !outline.is_empty() && (least..1e50).contains(&distance) {
        return Ok(vec![vec![outline]]);
    }
    fill(vec![outline], Fill::Clockwise)
}

fn around_line(line: &[Coord], distance: f64, style: &BufferStyle) -> Result<Vec<Polygon>> {
    let [first, .., last] = line else { return around_point(&line[0], distance, style) };
    let is_ring = line.len() > 3 && same(first, last);
    let mut pen = Pen::new(style);
    let curves = match is_ring {
        true => vec![pen.offset(line, distance), pen.offset(&reversed(line), distance)],
        false => vec![pen.stroke(line, [distance; 2], [style.cap; 2])],
    };
    match (pen.spokes <= MAX_SPOKES, is_ring) {
        (true, _) => fill(curves, Fill::Clockwise),
        (false, true) => merge_all(stretches(&lapped(line), [distance; 2], Cap::Flat, style)?),
        (false, false) => merge_all(stretches(line, [distance; 2], style.cap, style)?),
    }
}

/// The polygon is valid and wound, so its inside is on the right of every ring.
fn around_polygon(polygon: Polygon, distance: f64, style: &BufferStyle) -> Result<Vec<Polygon>> {
    if distance == 0.0 {
        return Ok(vec![polygon]);
    }
    let width = distance.abs();
    let mut pen = Pen::new(style);
    let offset = |ring: &Ring| match distance > 0.0 {
        true => pen.offset(ring, width),
        false => reversed(&pen.offset(&reversed(ring), width)),
    };
    let curves = polygon.iter().map(offset).collect();
    if pen.spokes <= MAX_SPOKES {
        return fill(curves, Fill::Clockwise);
    }
    // The band reaches a little across the ring, so that rounding leaves no crack between them.
    let (widths, operation) = match distance > 0.0 {
        true => ([width, width / 100.0], Operation::Union),
        false => ([width / 100.0, width], Operation::Difference),
    };
    let mut band = Vec::new();
    for ring in &polygon {
        band.extend(stretches(&lapped(ring), widths, Cap::Flat, style)?);
    }
    combine(&[polygon], &merge_all(band)?, operation)
}

/// The buffers of stretches of a line. Each shares an edge with the next, so no corner is missed.
fn stretches(
    line: &[Coord],
    widths: [f64; 2],
    cap: Cap,
    style: &BufferStyle,
) -> Result<Vec<Vec<Polygon>>> {
    let last = line.len() - 1;
    let around = |from: usize| {
        let to = last.min(from + STRETCH + 1);
        let caps = [from == 0, to == last].map(|is_end| if is_end { cap } else { Cap::Flat });
        fill(vec![Pen::new(style).stroke(&line[from..=to], widths, caps)], Fill::Clockwise)
    };
    (0..last - 1).step_by(STRETCH).map(around).collect()
}

/// A closed ring as a line that runs over its first edge again.
fn lapped(ring: &[Coord]) -> Vec<Coord> {
    [ring, &ring[1..2]].concat()
}

fn reversed(chain: &[Coord]) -> Vec<Coord> {
    chain.iter().rev().copied().collect()
}
