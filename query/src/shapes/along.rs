//! Places along a line, as fractions of its length in the plane.

use strabo_model::{Error, Result};

use super::access::vertex_of;
use super::make::gather;
use super::parts::{is_empty, like, wrong_type};
use super::plane::{between, chain_length, checked_bounds, distance, nearest_on};
use crate::geometry::{Coord, Geometry, Shape};

/// How far along a line, from 0 to 1, it is first nearest to a point.
pub fn line_locate_point(line: &Geometry, point: &Geometry) -> Result<Option<f64>> {
    let coords = vertices_of(line)?;
    checked_bounds(&point.shape)?;
    let Some(point) = vertex_of(point)?.filter(|_| !coords.is_empty()) else { return Ok(None) };
    let mut least_gap = f64::INFINITY;
    let mut walked = 0.0;
    let mut found = 0.0;
    for ends in coords.windows(2) {
        let nearest = nearest_on(&ends[0], &ends[1], point);
        let gap = distance(&nearest, point);
        if gap < least_gap {
            least_gap = gap;
            found = walked + distance(&ends[0], &nearest);
        }
        walked += distance(&ends[0], &ends[1]);
    }
    Ok(Some(if walked > 0.0 { (found / walked).min(1.0) } else { 0.0 }))
}

/// The point at a fraction of a line's length.
pub fn line_interpolate_point(line: &Geometry, fraction: f64) -> Result<Option<Geometry>> {
    check_fraction(fraction)?;
    let coords = vertices_of(line)?;
    let point = (!coords.is_empty()).then(|| place_at(coords, fraction).1);
    Ok(Some(like(line, Shape::Point(point))))
}

/// The stretch between two fractions of the length of one line or several; a point if they agree.
pub fn line_substring(line: &Geometry, from: f64, to: f64) -> Result<Option<Geometry>> {
    check_fraction(from)?;
    check_fraction(to)?;
    if from > to {
        return Err(Error::invalid(format_args!("the start, {from}, lies after the end, {to}")));
    }
    checked_bounds(&line.shape)?;
    let shape = match &line.shape {
        Shape::LineString(_) | Shape::MultiLineString(_) if is_empty(&line.shape) => {
            return Ok(None);
        }
        Shape::LineString(coords) => stretch(coords, from, to),
        Shape::MultiLineString(lines) => stretches(lines, from, to),
        _ => return Err(wrong_type("LineString or MultiLineString", line)),
    };
    Ok(Some(like(line, shape)))
}

fn vertices_of(line: &Geometry) -> Result<&[Coord]> {
    checked_bounds(&line.shape)?;
    match &line.shape {
        Shape::LineString(coords) => Ok(coords),
        _ => Err(wrong_type("LineString", line)),
    }
}

fn check_fraction(fraction: f64) -> Result<()> {
    match fraction {
        0.0..=1.0 => Ok(()),
        _ => Err(Error::invalid(format_args!("a fraction is from 0 to 1, and not {fraction:?}"))),
    }
}

/// The point at a fraction of a line that is not empty, after the index of the vertex before it.
fn place_at(coords: &[Coord], fraction: f64) -> (usize, Coord) {
    if fraction <= 0.0 {
        return (0, coords[0]);
    }
    let goal = fraction * chain_length(coords);
    let mut walked = 0.0;
    for (index, ends) in coords.windows(2).enumerate() {
        let step = distance(&ends[0], &ends[1]);
        if walked + step > goal {
            return (index, between(&ends[0], &ends[1], (goal - walked) / step));
        }
        walked += step;
    }
    (coords.len() - 1, coords[coords.len() - 1])
}

fn stretch(coords: &[Coord], from: f64, to: f64) -> Shape {
    let (first, start) = place_at(coords, from);
    let (last, end) = place_at(coords, to);
    let mut piece = vec![start];
    piece.extend(coords.iter().take(last + 1).skip(first + 1));
    piece.push(end);
    piece.dedup();
    if piece.len() == 1 { Shape::Point(Some(start)) } else { Shape::LineString(piece) }
}

/// Takes the lines for one, with the gaps between them left out.
fn stretches(lines: &[Vec<Coord>], from: f64, to: f64) -> Shape {
    let total = lines.iter().fold(0.0, |sum, line| sum + chain_length(line));
    let (from, to) = (from * total, to * total);
    let mut pieces = Vec::new();
    let mut start = 0.0;
    for line in lines.iter().filter(|line| !line.is_empty()) {
        let length = chain_length(line);
        let end = start + length;
        if from <= end && start <= to {
            let own = |at: f64| if at >= end { 1.0 } else { ((at - start) / length).max(0.0) };
            pieces.push(stretch(line, own(from), own(to)));
        }
        start = end;
    }
    match pieces.iter().all(|piece| matches!(piece, Shape::LineString(_))) {
        true => gather(pieces),
        false => Shape::GeometryCollection(pieces),
    }
}
