//! How two edges meet.

use super::edge::{Edge, Point};

pub(super) enum Contact {
    /// They cross, away from the ends of both.
    Crossing,
    /// These vertices of either lie on the other; none if the edges are apart.
    ///
    /// A vertex is reported with the edge that it starts, and with the one that it ends only if
    /// that ends a line. So two parts report a shared vertex once, and not four times.
    Vertices([Option<Point>; 4]),
}

impl Contact {
    /// How two edges whose boxes meet do so.
    #[inline]
    pub fn of(a: &Edge, b: &Edge) -> Self {
        let sides = |edge: &Edge, of: &Edge| [of.side_of(edge.start), of.side_of(edge.end)];
        let a_sides = sides(a, b);
        if a_sides[0] * a_sides[1] > 0 {
            return Self::Vertices([None; 4]);
        }
        let b_sides = sides(b, a);
        if a_sides[0] * a_sides[1] < 0 && b_sides[0] * b_sides[1] < 0 {
            return Self::Crossing;
        }
        let on = |vertex: Point, in_line: bool, edge: &Edge| {
            let is_next_edges = vertex == edge.end && vertex != edge.start && !edge.ends_line();
            (in_line && !is_next_edges && edge.bounds().covers(&vertex.bounds())).then_some(vertex)
        };
        Self::Vertices([
            on(a.start, a_sides[0] == 0, b),
            on(b.start, b_sides[0] == 0 && b.start != a.start, a),
            on(a.end, a_sides[1] == 0 && a.ends_line(), b),
            on(b.end, b_sides[1] == 0 && b.ends_line(), a),
        ])
    }
}
