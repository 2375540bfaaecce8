//! The whole DE-9IM of two shapes.
//!
//! It looks around the same sites as the predicates do, but never stops early.

use std::fmt::{self, Write};

use crate::{Error, Result};

use super::contact::Contact;
use super::edge::Edge;
use super::layout::Role;
use super::node::any;
use super::pairs::any_edge_pair;
use super::shape::StoredShape;
use super::site::{Crossing, Site};
use super::star::{Location, Star};
use crate::geometry::GeometryType;

/// The dimension in which the interior, boundary and exterior of one shape meet those of another.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Matrix([[Option<u8>; 3]; 3]);

/// How two shapes lie to each other. Exact. The members of a collection count as their union.
pub fn relate(left: &StoredShape, right: &StoredShape) -> Result<Matrix> {
    let mut survey = Survey { shapes: [left, right], matrix: Matrix([[None; 3]; 3]) };
    survey.matrix.note([Location::Exterior; 2], 2);
    for shape in [left, right].into_iter().filter(|shape| !shape.is_empty()) {
        survey.ends(shape)?;
        if shape.geometry_type() == GeometryType::GeometryCollection && shape.has_area() {
            any_edge_pair(shape, shape, &mut |a, b| Ok(a.part != b.part && survey.contact(a, b)?))?;
        }
    }
    if left.extent.intersects(&right.extent) {
        any_edge_pair(left, right, &mut |a, b| survey.contact(a, b))?;
    }
    Ok(survey.matrix)
}

impl Matrix {
    /// Whether it fits nine of `T` (they meet), `F` (they do not), `0`, `1`, `2` and `*` (any).
    pub fn matches(&self, pattern: &str) -> Result<bool> {
        if pattern.len() != 9 || !pattern.chars().all(|symbol| "TtFf012*".contains(symbol)) {
            return Err(Error::invalid(format_args!(
                "'{pattern}' is no DE-9IM pattern; give nine of T, F, 0, 1, 2 and *"
            )));
        }
        let fits = |(symbol, &dimension): (u8, &Option<u8>)| match symbol.to_ascii_uppercase() {
            b'*' => true,
            b'T' => dimension.is_some(),
            b'F' => dimension.is_none(),
            digit => dimension == Some(digit - b'0'),
        };
        Ok(pattern.bytes().zip(self.0.as_flattened()).all(fits))
    }

    fn note(&mut self, [left, right]: [Location; 2], dimension: u8) {
        let entry = &mut self.0[left as usize][right as usize];
        *entry = Some(dimension).max(*entry);
    }
}

impl fmt::Display for Matrix {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let symbol = |dimension: &Option<u8>| dimension.map_or('F', |d| char::from(b'0' + d));
        self.0.as_flattened().iter().map(symbol).try_for_each(|symbol| f.write_char(symbol))
    }
}

/// Its methods return false, which tells the walks to go on.
struct Survey<'a> {
    shapes: [&'a StoredShape<'a>; 2],
    matrix: Matrix,
}

impl Survey<'_> {
    /// Looks around a vertex of each ring, both ends of each line, and every lone point.
    fn ends(&mut self, shape: &StoredShape) -> Result<bool> {
        shape.any_anchor(&shape.extent, &mut |anchor| self.look_around(&anchor))?;
        shape.any_part(&shape.root(), &shape.extent, &mut |span| {
            Ok(span.part.role == Role::Line && self.look_around(&shape.vertex(span.last)?)?)
        })
    }

    fn contact(&mut self, a: &Edge, b: &Edge) -> Result<bool> {
        match Contact::of(a, b) {
            Contact::Crossing => self.look_around(&Crossing::new(a, b)),
            Contact::Vertices(vertices) => {
                any(vertices.into_iter().flatten(), |vertex| self.look_around(&vertex))
            }
        }
    }

    fn look_around(&mut self, site: &impl Site) -> Result<bool> {
        let in_area = |depth| if depth > 0 { Location::Interior } else { Location::Exterior };
        let mut star = Star::of(site, self.shapes)?;
        let centre = star.sweep(|spoke| {
            self.matrix.note(spoke.along, 1);
            self.matrix.note(spoke.depth_after.map(in_area), 2);
        });
        self.matrix.note(centre, 0);
        Ok(false)
    }
}
