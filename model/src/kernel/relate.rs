//! The few facts about two shapes from which every predicate follows.
//!
//! How two shapes lie to each other changes only where their edges meet. So it is enough to look
//! around each such site, and around one anchor of each piece, which may meet nothing.

use crate::Result;

use super::contact::Contact;
use super::edge::{Edge, Point};
use super::node::any;
use super::pairs::any_edge_pair;
use super::shape::StoredShape;
use super::site::{Crossing, Site};
use super::star::{Location, Star};
use crate::geometry::GeometryType;

/// A set of the facts below.
pub(super) type Facts = u8;
/// The shapes share a point.
pub(super) const MEET: Facts = 1;
/// Their interiors share a point.
pub(super) const INTERIORS_MEET: Facts = 2;
/// Their interiors share a line or an area.
pub(super) const INTERIORS_OVERLAP: Facts = 4;
/// The left shape has a point outside the right one.
pub(super) const LEFT_OUTSIDE: Facts = 8;
/// The right shape has a point outside the left one.
pub(super) const RIGHT_OUTSIDE: Facts = 16;

/// Whether all the `required` facts and none of the `forbidden` ones are true. It stops as soon as
/// that is known. The shapes' boxes meet.
#[inline]
pub(super) fn relate(
    left: &StoredShape,
    right: &StoredShape,
    required: Facts,
    forbidden: Facts,
) -> Result<bool> {
    let sticks_out = |a: &StoredShape, b: &StoredShape| !b.extent.covers(&a.extent);
    let found =
        fact(LEFT_OUTSIDE, sticks_out(left, right)) | fact(RIGHT_OUTSIDE, sticks_out(right, left));
    let mut survey = Survey { left, right, required, forbidden, found, last_site: None };
    if !survey.is_settled() {
        survey.run()?;
    }
    Ok(survey.found & (required | forbidden) == required)
}

#[inline]
fn fact(fact: Facts, holds: bool) -> Facts {
    fact * Facts::from(holds)
}

/// What follows from one point being at these locations in the left and the right shape.
#[inline]
fn facts_at(locations: [Location; 2]) -> Facts {
    match locations {
        [Location::Exterior, Location::Exterior] => 0,
        [Location::Exterior, _] => RIGHT_OUTSIDE,
        [_, Location::Exterior] => LEFT_OUTSIDE,
        [Location::Interior, Location::Interior] => MEET | INTERIORS_MEET,
        _ => MEET,
    }
}

/// The same for a whole ray or sector.
#[inline]
fn facts_along(locations: [Location; 2]) -> Facts {
    facts_at(locations) | fact(INTERIORS_OVERLAP, locations == [Location::Interior; 2])
}

struct Survey<'a> {
    left: &'a StoredShape<'a>,
    right: &'a StoredShape<'a>,
    required: Facts,
    forbidden: Facts,
    found: Facts,
    last_site: Option<Point>,
}

impl Survey<'_> {
    #[inline]
    fn is_settled(&self) -> bool {
        self.found & self.forbidden != 0 || self.open_questions() == 0
    }

    #[inline]
    fn open_questions(&self) -> Facts {
        (self.required | self.forbidden) & !self.found
    }

    /// Notes some facts, and tells whether the answer is now known.
    #[inline]
    fn learn(&mut self, facts: Facts) -> bool {
        self.found |= facts;
        self.is_settled()
    }

    fn run(&mut self) -> Result<bool> {
        let (left, right) = (self.left, self.right);
        let sides = [(left, right, LEFT_OUTSIDE), (right, left, RIGHT_OUTSIDE)];
        for (guest, host, outside) in sides {
            if let Some(point) = guest.as_point() {
                return self.anchor(point, guest, host, outside);
            }
        }
        for (guest, host, outside) in sides {
            // With no area to lie in, a piece that meets no edge can only be outside.
            if (host.has_area() || self.open_questions() & outside != 0)
                && guest
                    .any_anchor(&host.extent, &mut |at| self.anchor(at, guest, host, outside))?
            {
                return Ok(true);
            }
        }
        if any_edge_pair(left, right, &mut |a, b| {
            Ok(!self.run_together(a, b)? && self.contact(a, b)?)
        })? {
            return Ok(true);
        }
        // The members of a collection may cut into each other, and leave gaps with no vertex.
        for (shape, other, _) in sides {
            let mut visit = |a: &Edge, b: &Edge| {
                let matters = a.part != b.part && a.bounds().intersects(&other.extent);
                Ok(matters && self.contact(a, b)?)
            };
            if is_collection(shape) && shape.has_area() && any_edge_pair(shape, shape, &mut visit)?
            {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Looks at a vertex of `guest`. `outside` is the fact that the guest is outside the host.
    fn anchor(
        &mut self,
        anchor: Point,
        guest: &StoredShape,
        host: &StoredShape,
        outside: Facts,
    ) -> Result<bool> {
        let probe = host.probe(anchor)?;
        let dimension = guest.tag.dimension();
        let host_outside = (LEFT_OUTSIDE | RIGHT_OUTSIDE) & !outside;
        if !probe.on_edge && probe.depth <= 0 {
            Ok(self.learn(outside))
        } else if probe.on_edge && guest.as_point().is_none() {
            // It will come up again as a contact.
            Ok(false)
        } else if probe.on_edge || is_collection(guest) {
            self.vertex(anchor)
        } else {
            // The host surrounds the anchor; the guest, whose edge or point it is, does not.
            let overlap = fact(INTERIORS_OVERLAP, dimension > 0);
            Ok(self.learn(MEET | INTERIORS_MEET | overlap | host_outside))
        }
    }

    /// Whether the edges start in the middle of a stretch that both shapes share, vertex for
    /// vertex. The ends of the stretch tell all there is to know about it.
    #[inline]
    fn run_together(&self, a: &Edge, b: &Edge) -> Result<bool> {
        let is_inner = |edge: &Edge| {
            edge.index != edge.part.first && edge.start != edge.end && !edge.ends_line()
        };
        if a.start != b.start || !is_inner(a) || !is_inner(b) {
            return Ok(false);
        }
        let before = (self.left.vertex(a.index - 1)?, self.right.vertex(b.index - 1)?);
        let shared = before == (b.end, a.end) || before.0 == before.1 && a.end == b.end;
        let passes = before.0 != a.start && before.0 != a.end;
        Ok(shared && passes && !is_collection(self.left) && !is_collection(self.right))
    }

    fn contact(&mut self, a: &Edge, b: &Edge) -> Result<bool> {
        match Contact::of(a, b) {
            Contact::Crossing => self.crossing(a, b),
            Contact::Vertices(vertices) => {
                any(vertices.into_iter().flatten(), |vertex| self.vertex(vertex))
            }
        }
    }

    fn crossing(&mut self, a: &Edge, b: &Edge) -> Result<bool> {
        let (left, right) = (self.left, self.right);
        if !left.has_area() && !right.has_area() {
            // Lines join and part at vertices, so a crossing can tell only that they meet.
            if self.open_questions() & (MEET | INTERIORS_MEET) == 0 {
                return Ok(false);
            }
        } else if left.is_one_chain() && right.is_one_chain() && left.has_area() != right.has_area()
        {
            // No other ring passes here: the line goes both in and out.
            let meet = MEET | INTERIORS_MEET | INTERIORS_OVERLAP;
            return Ok(self.learn(meet | LEFT_OUTSIDE | RIGHT_OUTSIDE));
        }
        self.look_around(&Crossing::new(a, b))
    }

    fn vertex(&mut self, vertex: Point) -> Result<bool> {
        Ok(self.last_site.replace(vertex) != Some(vertex) && self.look_around(&vertex)?)
    }

    fn look_around(&mut self, site: &impl Site) -> Result<bool> {
        let mut star = Star::new(site);
        star.add(0, self.left)?;
        star.add(1, self.right)?;
        let mut facts = 0;
        let centre = star.sweep(|spoke| {
            let in_area = |depth| if depth > 0 { Location::Interior } else { Location::Exterior };
            facts |= facts_along(spoke.along) | facts_along(spoke.depth_after.map(in_area));
        });
        Ok(self.learn(facts | facts_at(centre)))
    }
}

fn is_collection(shape: &StoredShape) -> bool {
    shape.geometry_type() == GeometryType::GeometryCollection
}
