//! The lines and points of an overlay: all of its result that is not area.
//!
//! Lines and rings are cut wherever edges meet. A piece between two cuts is in the result whole
//! or not at all, and the star at its start tells which. Only the crossings' coordinates are
//! rounded, never a decision. The shapes must not repeat a vertex at once.

use std::collections::HashSet;

use crate::Result;

use super::contact::Contact;
use super::cuts::{Cut, Cuts};
use super::edge::{Edge, Point};
use super::layout::{Part, Role};
use super::pairs::any_edge_pair;
use super::shape::StoredShape;
use super::site::{Crossing, Site};
use super::star::{Location, Star};
use crate::geometry::{Coord, GeometryType};

/// A way to combine two sets of points.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "OGC's names")]
pub enum Operation {
    Intersection,
    Union,
    Difference,
    SymDifference,
}

impl Operation {
    /// Whether the result has a point that is, or is not, in the left and in the right shape.
    pub fn keeps(self, [left, right]: [bool; 2]) -> bool {
        match self {
            Self::Intersection => left && right,
            Self::Union => left || right,
            Self::Difference => left && !right,
            Self::SymDifference => left != right,
        }
    }
}

/// Lines that meet only at their ends, and points that lie on none of them.
#[derive(Debug, Default)]
pub struct Linework {
    /// Each in the direction of the line or ring that it was cut from.
    pub lines: Vec<Vec<Coord>>,
    /// From west to east.
    pub points: Vec<Coord>,
}

impl Linework {
    /// What the result of an operation has outside its areas.
    pub fn of(left: &StoredShape, right: &StoredShape, operation: Operation) -> Result<Self> {
        Tracer::new([left, right], Rule::Overlay(operation)).run()
    }

    /// The pieces of an invalid polygon's rings that border no area, such as spikes.
    pub fn collapsed(polygons: &StoredShape) -> Result<Self> {
        Tracer::new([polygons; 2], Rule::Collapsed).run()
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Rule {
    Overlay(Operation),
    Collapsed,
}

impl Rule {
    /// Whether a sector at these depths is area of the result.
    fn fills(self, depths: [i32; 2]) -> bool {
        match self {
            Self::Overlay(operation) => operation.keeps(depths.map(|depth| depth > 0)),
            // Holes outside their shell count as area, unless they overlap.
            Self::Collapsed => depths[0] > 0 || depths[0] % 2 != 0,
        }
    }

    /// Whether a ray or a site at these locations is in the result.
    fn keeps(self, locations: [Location; 2]) -> bool {
        match self {
            Self::Overlay(operation) => operation.keeps(locations.map(|l| l != Location::Exterior)),
            Self::Collapsed => true,
        }
    }
}

struct Tracer<'a> {
    shapes: [&'a StoredShape<'a>; 2],
    rule: Rule,
    /// The piece that the walk is on; empty if that is not in the result.
    piece: Vec<Coord>,
    /// Where lines run together every vertex is a cut, so only single segments can come twice.
    segments: HashSet<[[u64; 2]; 2]>,
    found: Linework,
}

impl<'a> Tracer<'a> {
    fn new(shapes: [&'a StoredShape<'a>; 2], rule: Rule) -> Self {
        let (piece, segments, found) = Default::default();
        Self { shapes, rule, piece, segments, found }
    }

    /// Whether such a part of shape 0 or 1 can give the result something that no other does.
    fn follows(&self, owner: usize, role: Role) -> bool {
        match self.rule {
            Rule::Collapsed => owner == 0,
            Rule::Overlay(Operation::Intersection) if role.is_ring() => {
                owner == 0 && self.shapes[1].has_area()
            }
            Rule::Overlay(Operation::Difference) if owner == 1 => false,
            Rule::Overlay(_) => !role.is_ring(),
        }
    }

    fn run(mut self) -> Result<Linework> {
        for (owner, cuts) in self.cuts()?.into_iter().enumerate() {
            let shape = self.shapes[owner];
            if shape.is_empty() {
                continue;
            }
            let cuts = cuts.in_order();
            shape.any_part(&shape.root(), &shape.extent, &mut |span| {
                if self.follows(owner, span.part.role) {
                    self.walk(shape, span.part, &cuts)?;
                }
                Ok(false)
            })?;
        }
        let Linework { lines, points } = &mut self.found;
        if !points.is_empty() {
            let ends = lines.iter().flat_map(|line| [&line[0], &line[line.len() - 1]]);
            let mut taken: HashSet<_> = ends.map(bits).collect();
            points.retain(|point| taken.insert(bits(point)));
            points.sort_unstable_by(|a, b| a.x.total_cmp(&b.x).then(a.y.total_cmp(&b.y)));
        }
        Ok(self.found)
    }

    fn cuts(&self) -> Result<[Cuts; 2]> {
        let mut cuts = <[Cuts; 2]>::default();
        let [left, right] = self.shapes;
        if self.rule != Rule::Collapsed && left.extent.intersects(&right.extent) {
            any_edge_pair(left, right, &mut |a, b| {
                let contact = Contact::of(a, b);
                for (owner, edge, other) in [(0, a, b), (1, b, a)] {
                    if self.follows(owner, edge.part.role) {
                        cuts[owner].add(edge, other, &contact)?;
                    }
                }
                Ok(false)
            })?;
        }
        for (owner, shape) in self.shapes.into_iter().enumerate() {
            // The rings of valid polygons at most touch each other, which changes nothing.
            let may_meet_itself = self.rule == Rule::Collapsed
                || shape.tag.dimension() == 1
                || shape.geometry_type() == GeometryType::GeometryCollection;
            if may_meet_itself && !shape.is_empty() && self.follows(owner, Role::Line) {
                any_edge_pair(shape, shape, &mut |a, b| {
                    if a.index != b.index && self.follows(owner, a.part.role) {
                        cuts[owner].add(a, b, &Contact::of(a, b))?;
                        if doubles_back(b, a) {
                            let turn = Contact::Vertices([Some(a.start), None, None, None]);
                            cuts[owner].add(a, b, &turn)?;
                        }
                    }
                    Ok(false)
                })?;
            }
        }
        Ok(cuts)
    }

    fn walk(&mut self, shape: &StoredShape, part: Part, cuts: &[Cut]) -> Result<()> {
        if part.role == Role::Points {
            return (part.first..=part.last)
                .try_for_each(|index| self.pass_vertex(shape.vertex(index)?, None));
        }
        let skipped = cuts.partition_point(|cut| cut.edge.index < part.first);
        let mut cuts = cuts[skipped..].iter().peekable();
        let start = shape.vertex(part.first)?;
        let is_start =
            |cut: &&Cut| cut.edge.index == part.first && cut.across.is_none() && cut.at == start;
        cuts.next_if(is_start);
        self.pass_vertex(start, Some(shape.vertex(part.first + 1)?))?;
        for index in part.first..part.last {
            let end = shape.vertex(index + 1)?;
            while let Some(cut) = cuts.next_if(|cut| cut.edge.index == index) {
                match &cut.across {
                    Some(other) => {
                        self.pass(&Crossing::new(&cut.edge, other), cut.at, Some(end))?
                    }
                    None => self.pass_vertex(cut.at, (cut.at != end).then_some(end))?,
                }
            }
            self.extend_piece(end);
        }
        self.end_piece();
        Ok(())
    }

    fn pass_vertex(&mut self, vertex: Point, heading: Option<Point>) -> Result<()> {
        self.pass(&vertex, vertex, heading)
    }

    /// Ends a piece at a site, and starts the next if the way to `heading` is in the result.
    fn pass(&mut self, site: &impl Site, at: Point, heading: Option<Point>) -> Result<()> {
        self.extend_piece(at);
        self.end_piece();
        let rule = self.rule;
        let mut star = Star::of(site, self.shapes)?;
        let mut area_before = rule.fills(star.depths());
        let mut alone = !area_before;
        let mut goes_on = false;
        let centre = star.sweep(|spoke| {
            let (kept, area_after) = (rule.keeps(spoke.along), rule.fills(spoke.depth_after));
            if kept && !area_before && !area_after {
                goes_on |= heading.is_some_and(|heading| lie_one_way(site, spoke.to, heading));
            }
            alone &= !kept && !area_after;
            area_before = area_after;
        });
        if goes_on {
            self.piece.push(Coord::xy(at.x, at.y));
        } else if alone && rule.keeps(centre) {
            self.found.points.push(Coord::xy(at.x, at.y));
        }
        Ok(())
    }

    fn extend_piece(&mut self, to: Point) {
        let to = Coord::xy(to.x, to.y);
        if self.piece.last().is_some_and(|last| *last != to) {
            self.piece.push(to);
        }
    }

    fn end_piece(&mut self) {
        let piece = std::mem::take(&mut self.piece);
        match &piece[..] {
            // Its ends round to one point, which is then all that shows that the shapes meet.
            [point] if self.rule == Rule::Overlay(Operation::Intersection) => {
                self.found.points.push(*point);
            }
            [] | [_] => {}
            [a, b] if !self.segments.insert([bits(a).min(bits(b)), bits(a).max(bits(b))]) => {}
            _ => self.found.lines.push(piece),
        }
    }
}

/// Whether `next` follows `edge`, and runs back along it. Neighbours report no contact of their own.
fn doubles_back(edge: &Edge, next: &Edge) -> bool {
    next.part == edge.part
        && next.index == edge.index + 1
        && lie_one_way(&next.start, edge.start, next.end)
}

/// Whether two points lie in one direction from a site.
fn lie_one_way(site: &impl Site, a: Point, b: Point) -> bool {
    let quadrant = |point: Point| (site.east(point.x), site.north(point.y));
    a == b || quadrant(a) == quadrant(b) && site.side(a, b) == 0
}

/// Adding 0 makes the two zeros one.
fn bits(coord: &Coord) -> [u64; 2] {
    [coord.x + 0.0, coord.y + 0.0].map(f64::to_bits)
}
