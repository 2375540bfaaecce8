//! Shapes in longitude and latitude that cross the antimeridian or go round a pole.
//!
//! A line is first *unwrapped*: each vertex learns how many times the line has gone round the globe
//! to reach it. Then it is cut wherever it passes 180 degrees, into parts that lie within -180..180.

mod cut;
mod stitch;

use crate::{Coord, Error, Result, Shape};
pub(super) use cut::{Ring, cut_shape};
pub(crate) use stitch::area;

/// A longitude this near the antimeridian is on it: about a centimetre.
const SLACK: f64 = 1e-7;

/// A vertex of an unwrapped line. Its `x` keeps its bits unless it has to move by whole turns.
#[derive(Clone, Copy)]
pub(super) struct Unwrapped {
    pub at: Coord,
    pub turns: i32,
}

impl Unwrapped {
    pub fn new(mut at: Coord) -> Self {
        if is_on_seam(at.x) {
            at.x = at.x.round();
        }
        Self { at, turns: 0 }
    }

    /// The longitude, counted on past 180.
    pub fn east(&self) -> f64 {
        self.at.x + 360.0 * f64::from(self.turns)
    }

    /// The same place, reached from `previous` the short way.
    pub fn after(self, previous: &Self) -> Self {
        let turns = ((previous.at.x - self.at.x) / 360.0).round_ties_even() as i32;
        Self { turns: previous.turns + turns, ..self }
    }
}

fn is_on_seam(longitude: f64) -> bool {
    (longitude.rem_euclid(360.0) - 180.0).abs() <= SLACK
}

fn runs_along_pole(from: Coord, to: Coord) -> bool {
    from.y.min(to.y) >= 90.0 - SLACK || from.y.max(to.y) <= SLACK - 90.0
}

/// The same longitude within -180..180.
pub(super) fn in_range(longitude: f64) -> f64 {
    match longitude.abs() <= 180.0 + SLACK {
        true => longitude.clamp(-180.0, 180.0),
        false => longitude - 360.0 * (longitude / 360.0).round(),
    }
}

/// Whether the edge from vertex `at` to the next spans over `span` degrees, and yet is likely meant
/// to go the other way round.
pub(super) fn is_jump(line: &[Coord], at: usize, span: f64) -> bool {
    let (from, to) = (line[at], line[at + 1]);
    let width = (to.x - from.x).abs();
    if width <= span || runs_along_pole(from, to) {
        return false;
    }
    if (width - 360.0).abs() > 1e-3 {
        return true;
    }
    // An edge from one side of the map to the other goes all the way if it is part of the map's
    // frame. It has no length if the line only passes through.
    let is_closed = line.len() > 3 && line[0] == line[line.len() - 1];
    let before = at.checked_sub(1).or(is_closed.then(|| line.len() - 2));
    let after = Some(at + 2).filter(|&after| after < line.len()).or(is_closed.then_some(1));
    let leaves = |end: Coord, other: Option<usize>| {
        other.is_some_and(|other| (line[other].x - end.x).abs() > 1e-3)
    };
    leaves(from, before) && leaves(to, after)
}

/// Whether [`wrap`] would move or cut the shape by more than the rounding of a world map.
pub(crate) fn needs_wrapping(shape: &Shape) -> bool {
    let is_beyond = |vertex: &Coord| (180.001..=360.001).contains(&vertex.x.abs());
    let line = |line: &Vec<Coord>| {
        line.iter().any(is_beyond) || (1..line.len()).any(|to| is_jump(line, to - 1, 180.0))
    };
    match shape {
        Shape::Point(point) => point.iter().any(is_beyond),
        Shape::MultiPoint(points) => points.iter().any(is_beyond),
        Shape::LineString(vertices) => line(vertices),
        Shape::Polygon(lines) | Shape::MultiLineString(lines) => lines.iter().any(line),
        Shape::MultiPolygon(polygons) => polygons.iter().flatten().any(line),
        Shape::GeometryCollection(members) => members.iter().any(needs_wrapping),
    }
}

/// Moves longitudes into -180..180, and cuts edges that cross the antimeridian the short way.
pub(crate) fn wrap(shape: &mut Shape) -> Result<()> {
    let mut stray = None;
    shape.for_each_coord(&mut |vertex| {
        let is_on_globe = vertex.x.abs() <= 720.0 && vertex.y.abs() <= 90.001;
        stray = stray.or((!is_on_globe).then_some(*vertex));
    });
    if let Some(Coord { x, y, .. }) = stray {
        return Err(Error::invalid(format_args!(
            "({x}, {y}) is no longitude and latitude, so `wrap(true)` does not apply"
        )));
    }
    let point = |point: Coord| Ok(Coord { x: in_range(point.x), ..point });
    *shape = cut_shape(shape, &mut |line| Ok(unwrap(line)), &point)?;
    Ok(())
}

fn unwrap(line: &[Coord]) -> Ring {
    let mut vertices: Vec<Unwrapped> = Vec::with_capacity(line.len());
    for (at, &coord) in line.iter().enumerate() {
        let vertex = Unwrapped::new(coord);
        vertices.push(match vertices.last() {
            Some(previous) if is_jump(line, at - 1, 180.0) => vertex.after(previous),
            Some(previous) => Unwrapped { turns: previous.turns, ..vertex },
            None => vertex,
        });
    }
    Ring { vertices, is_anticlockwise: None }
}

#[cfg(test)]
mod tests;
