//! OGC validity, found with the hierarchy that queries use.

use std::collections::{HashMap, HashSet};

use crate::{Record, Result};

use super::contact::Contact;
use super::edge::{Edge, Point};
use super::pairs::any_edge_pair;
use super::site::Crossing;
use super::star::Star;
use super::{StoredShape, encode};
use crate::geometry::{Coord, Geometry, Shape};

impl Geometry {
    /// Why the geometry is not valid as OGC defines it, and where; `None` if it is valid.
    ///
    /// Invalid geometries can be stored and queried, but what is inside them is open to doubt.
    pub fn validity_problem(&self) -> Option<String> {
        problem_of(&self.shape)
    }
}

fn at(problem: &str, Point { x, y }: Point) -> String {
    format!("{problem} at ({x} {y})")
}

fn xy(coord: &Coord) -> Point {
    Point { x: coord.x, y: coord.y }
}

fn problem_of(shape: &Shape) -> Option<String> {
    match shape {
        Shape::Point(point) => coordinate_problem(point.as_slice()),
        Shape::MultiPoint(points) => coordinate_problem(points),
        Shape::LineString(line) => line_problem(line),
        Shape::MultiLineString(lines) => lines.iter().find_map(|line| line_problem(line)),
        Shape::Polygon(rings) => polygon_problem(rings),
        Shape::MultiPolygon(polygons) => {
            polygons.iter().find_map(|rings| polygon_problem(rings)).or_else(|| {
                let several = polygons.len() > 1;
                several.then(|| ring_problem(shape.clone(), "polygons overlap", None))?
            })
        }
        Shape::GeometryCollection(members) => members.iter().find_map(problem_of),
    }
}

fn coordinate_problem(coords: &[Coord]) -> Option<String> {
    let bad = coords.iter().find(|coord| !coord.x.is_finite() || !coord.y.is_finite())?;
    Some(at("a coordinate is not a finite number", xy(bad)))
}

fn line_problem(line: &[Coord]) -> Option<String> {
    let first = xy(line.first()?);
    let has_length = line.iter().any(|coord| xy(coord) != first);
    coordinate_problem(line).or_else(|| (!has_length).then(|| at("a line has no length", first)))
}

fn polygon_problem(rings: &[Vec<Coord>]) -> Option<String> {
    let mut rings = rings.to_vec();
    let has_shell = rings.first().is_some_and(|shell| !shell.is_empty());
    for ring in &mut rings {
        let Some(first) = ring.first().map(xy) else { continue };
        ring.dedup_by_key(|coord| xy(coord));
        if let Some(problem) = coordinate_problem(ring) {
            return Some(problem);
        } else if !has_shell {
            return Some(at("a hole has no shell", first));
        } else if ring.last().map(xy) != Some(first) {
            return Some(at("a ring is not closed", first));
        } else if ring.len() < 4 {
            return Some(at("a ring has fewer than three corners", first));
        }
    }
    let misplaced = "a hole is outside its shell or overlaps another hole";
    ring_problem(Shape::Polygon(rings), misplaced, Some(Touches::default()))
}

/// Looks at how rings meet. `touches` is given for a single polygon, whose rings it checks too.
fn ring_problem(shape: Shape, misplaced: &str, touches: Option<Touches>) -> Option<String> {
    let inspect = || {
        let mut bytes = Vec::new();
        let Some(bounds) = encode(&shape.into(), &mut bytes)? else { return Ok(None) };
        let shape = &StoredShape::open(Record::Whole(&bytes))?;
        let mut check = RingCheck { shape, misplaced, touches, problem: None };
        if !any_edge_pair(shape, shape, &mut |a, b| check.edges(a, b))? {
            shape.any_anchor(&bounds, &mut |anchor| check.layers(anchor))?;
        }
        Ok(check.problem)
    };
    inspect().unwrap_or_else(|error: crate::Error| Some(error.to_string()))
}

/// Each method returns true once it has found a problem.
struct RingCheck<'a> {
    shape: &'a StoredShape<'a>,
    misplaced: &'a str,
    touches: Option<Touches>,
    problem: Option<String>,
}

impl RingCheck<'_> {
    fn report(&mut self, problem: &str, place: Point) -> Result<bool> {
        self.problem = Some(at(problem, place));
        Ok(true)
    }

    fn edges(&mut self, a: &Edge, b: &Edge) -> Result<bool> {
        let same_ring = a.part == b.part;
        if a.index == b.index || same_ring && self.touches.is_none() {
            return Ok(false);
        }
        let clash =
            if same_ring { "a ring intersects itself" } else { "rings cross or share an edge" };
        let vertices = match Contact::of(a, b) {
            Contact::Crossing => return self.report(clash, Crossing::new(a, b).rounded()),
            Contact::Vertices(vertices) => vertices,
        };
        if let Some(place) = overlap(a, b) {
            return self.report(clash, place);
        }
        // Neighbours in a ring report no vertex, unless they overlap.
        let Some(place) = vertices.into_iter().flatten().next() else { return Ok(false) };
        if same_ring {
            self.report(clash, place)
        } else if self.layers(place)? {
            Ok(true)
        } else if let Some(touches) = &mut self.touches
            && !(touches.add(a.part.first, place) && touches.add(b.part.first, place))
        {
            self.report("holes cut the interior in two", place)
        } else {
            Ok(false)
        }
    }

    /// Around any point, shells less holes must number 0 or 1.
    fn layers(&mut self, place: Point) -> Result<bool> {
        let mut star = Star::new(&place);
        star.add(0, self.shape)?;
        let mut sound = true;
        star.sweep(|spoke| sound &= matches!(spoke.depth_after[0], 0 | 1));
        if sound { Ok(false) } else { self.report(self.misplaced, place) }
    }
}

/// A point of a stretch that two edges have in common.
fn overlap(a: &Edge, b: &Edge) -> Option<Point> {
    if a.side_of(b.start) != 0 || a.side_of(b.end) != 0 {
        return None;
    }
    let shared = |end: &Point| [a, b].iter().all(|edge| edge.bounds().covers(&end.bounds()));
    let mut ends = [a.start, a.end, b.start, b.end].into_iter().filter(shared);
    let first = ends.next()?;
    ends.find(|&end| end != first)
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Member {
    Ring(u32),
    Place([u64; 2]),
}

/// Rings, joined to the points where they touch. A cycle encloses a piece of the interior.
#[derive(Default)]
struct Touches {
    links: HashSet<(Member, Member)>,
    /// A union-find forest.
    parents: HashMap<Member, Member>,
}

impl Touches {
    /// False if this closes a cycle.
    fn add(&mut self, ring: u32, Point { x, y }: Point) -> bool {
        // Adding 0 makes the two zeros one.
        let link = (Member::Ring(ring), Member::Place([x + 0.0, y + 0.0].map(f64::to_bits)));
        if !self.links.insert(link) {
            return true;
        }
        let (ring, place) = (self.root(link.0), self.root(link.1));
        ring != place && self.parents.insert(place, ring).is_none()
    }

    fn root(&mut self, mut member: Member) -> Member {
        while let Some(&parent) = self.parents.get(&member) {
            if let Some(&grandparent) = self.parents.get(&parent) {
                self.parents.insert(member, grandparent);
            }
            member = parent;
        }
        member
    }
}
