//! Where the edges of a shape meet other edges, in their exact order along each line and ring.

use std::collections::HashSet;

use crate::{Error, ErrorKind, Result};

use super::contact::Contact;
use super::edge::{Edge, Point, Sign, compare};
use super::layout::Role;
use super::pairs::any_edge_pair;
use super::shape::StoredShape;
use super::site::{Crossing, Site};

/// The most crossings in one overlay. Their number may be the square of that of the edges.
pub const MAX_CROSSINGS: usize = 2_000_000;

#[cold]
fn too_many_crossings() -> Error {
    let message = format_args!(
        "edges cross more than {MAX_CROSSINGS} times; simplify the geometry or work on it in parts"
    );
    Error::new(ErrorKind::Limit, message)
}

/// Fails if the shape's edges cross each other more than [`MAX_CROSSINGS`] times.
pub fn limit_crossings(shape: &StoredShape) -> Result<()> {
    let mut crossings = 0;
    let mut count = |a: &Edge, b: &Edge| {
        let crosses = a.index < b.index && matches!(Contact::of(a, b), Contact::Crossing);
        crossings += usize::from(crosses);
        if crossings > MAX_CROSSINGS { Err(too_many_crossings()) } else { Ok(false) }
    };
    if !shape.is_empty() {
        any_edge_pair(shape, shape, &mut count)?;
    }
    Ok(())
}

/// A site on an edge, where another edge meets it.
pub(super) struct Cut {
    pub edge: Edge,
    /// Rounded, if it is a crossing.
    pub at: Point,
    /// The edge that crosses here; `None` at a vertex.
    pub across: Option<Edge>,
}

impl Cut {
    /// A number that never falls along the edge.
    fn progress(&self) -> f64 {
        let (dx, dy) = (self.edge.end.x - self.edge.start.x, self.edge.end.y - self.edge.start.y);
        let value =
            if dx.abs() >= dy.abs() { self.at.x * dx.signum() } else { self.at.y * dy.signum() };
        // Adding 0 makes the two zeros one.
        value + 0.0
    }

    /// 1 if `other` comes later, 0 if they are one site. Exact.
    fn order(&self, other: &Self) -> Sign {
        if self.edge.index != other.edge.index {
            return if self.edge.index < other.edge.index { 1 } else { -1 };
        }
        match (compare(other.progress(), self.progress()), &self.across, &other.across) {
            (0, None, Some(across)) => across.side_of(self.at) * across.side_of(self.edge.start),
            (0, Some(own), Some(across)) => {
                let side = Crossing::new(&self.edge, own).side(across.start, across.end);
                side * across.side_of(self.edge.start)
            }
            (0, Some(_), None) => -other.order(self),
            (order, ..) => order,
        }
    }
}

/// The cuts of one shape, as they are found.
#[derive(Default)]
pub(super) struct Cuts {
    cuts: Vec<Cut>,
    /// Many edges may meet at one vertex, which cuts each of them once.
    vertices: HashSet<(u32, [u64; 2])>,
}

impl Cuts {
    /// Cuts `edge` where it has this contact with `other`. A lone point cuts nothing.
    pub fn add(&mut self, edge: &Edge, other: &Edge, contact: &Contact) -> Result<()> {
        if edge.part.role == Role::Points || other.part.role == Role::Points {
            return Ok(());
        }
        match contact {
            Contact::Crossing if self.cuts.len() - self.vertices.len() >= MAX_CROSSINGS => {
                return Err(too_many_crossings());
            }
            Contact::Crossing => {
                let at = Crossing::new(edge, other).rounded();
                self.cuts.push(Cut { edge: *edge, at, across: Some(*other) });
            }
            Contact::Vertices(vertices) => {
                for &at in vertices.iter().flatten() {
                    if self.vertices.insert((edge.index, [at.x, at.y].map(f64::to_bits))) {
                        self.cuts.push(Cut { edge: *edge, at, across: None });
                    }
                }
            }
        }
        Ok(())
    }

    /// Each site once for each edge, in the order of the shape's vertices.
    pub fn in_order(self) -> Vec<Cut> {
        let mut cuts = self.cuts;
        cuts.sort_unstable_by(|a, b| {
            a.edge.index.cmp(&b.edge.index).then_with(|| a.progress().total_cmp(&b.progress()))
        });
        // Only sites that round alike can be out of order now. They are sorted by insertion, since
        // `sort_by` may panic if absurd coordinates make the exact order inconsistent.
        for next in 1..cuts.len() {
            let mut at = next;
            while at > 0 && cuts[at - 1].order(&cuts[at]) < 0 {
                cuts.swap(at - 1, at);
                at -= 1;
            }
        }
        cuts.dedup_by(|later, earlier| earlier.order(later) == 0);
        cuts
    }
}
