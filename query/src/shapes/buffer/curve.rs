//! Raw offset curves, with the vertices that GEOS gives them.
//!
//! A curve runs on the left of a chain. It is the sum of a rectangle beside each edge and a wedge
//! at each outer corner, so it goes clockwise round just the points of the buffer. It crosses
//! itself freely, and an overlay sorts that out.

use std::f64::consts::{FRAC_PI_2, PI};

use super::style::{BufferStyle, Cap, Join};
use crate::geometry::Coord;
use crate::shapes::parts::Ring;
use crate::shapes::plane::{side, squared_distance};

/// An outer corner that turns by less than this many radians gets a single vertex.
const STRAIGHT: f64 = 1e-3;

/// A direction of length 1.
#[derive(Clone, Copy)]
struct Heading {
    x: f64,
    y: f64,
}

impl Heading {
    /// The way between two different points, and its length.
    fn between(from: &Coord, to: &Coord) -> (Self, f64) {
        let (dx, dy) = (to.x - from.x, to.y - from.y);
        let length = dx.hypot(dy);
        (Self { x: dx / length, y: dy / length }, length)
    }

    /// The point so far ahead of `origin`, and so far to the left.
    fn step(self, origin: &Coord, ahead: f64, left: f64) -> Coord {
        let (dx, dy) = (self.x * ahead - self.y * left, self.y * ahead + self.x * left);
        Coord::xy(origin.x + dx, origin.y + dy)
    }
}

/// Draws curves for chains that repeat no vertex at once.
pub(super) struct Pen<'a> {
    style: &'a BufferStyle,
    curve: Ring,
    /// How often a curve went in to an inner corner and out again. Such spokes cross each other.
    pub spokes: usize,
}

impl<'a> Pen<'a> {
    pub fn new(style: &'a BufferStyle) -> Self {
        Self { style, curve: Vec::new(), spokes: 0 }
    }

    /// The closed outline of a point's buffer; none with flat ends.
    pub fn dot(&mut self, centre: &Coord, distance: f64) -> Ring {
        let north = Heading { x: 0.0, y: 1.0 };
        match self.style.cap {
            Cap::Flat => {}
            Cap::Square => {
                let corners = [(1.0, -1.0), (-1.0, -1.0), (-1.0, 1.0), (1.0, 1.0)];
                let corner = |(ahead, left)| north.step(centre, ahead * distance, left * distance);
                self.curve.extend(corners.map(corner));
            }
            Cap::Round => {
                // A quarter at a time, so that the four outermost vertices are exact.
                for (x, y) in [(0.0, -1.0), (-1.0, 0.0), (0.0, 1.0), (1.0, 0.0)] {
                    self.arc(centre, Heading { x, y }, FRAC_PI_2, distance);
                }
            }
        }
        self.finish()
    }

    /// The curve out along the left of a line and back along its right.
    pub fn stroke(&mut self, line: &[Coord], widths: [f64; 2], caps: [Cap; 2]) -> Ring {
        let ([left, right], [start_cap, end_cap]) = (widths, caps);
        let last = line.len() - 1;
        for three in self.bridged(line.iter(), left).windows(3) {
            self.corner([three[0], three[1], three[2]], left, true);
        }
        self.cap(&line[last - 1], &line[last], [left, right], end_cap);
        for three in self.bridged(line.iter().rev(), right).windows(3) {
            self.corner([three[0], three[1], three[2]], right, true);
        }
        self.cap(&line[1], &line[0], [right, left], start_cap);
        self.finish()
    }

    /// The curve on the left of a closed ring.
    pub fn offset(&mut self, ring: &[Coord], distance: f64) -> Ring {
        // A point that all rectangles cover would be lost if every corner were cut.
        self.corner([&ring[ring.len() - 2], &ring[0], &ring[1]], distance, false);
        for three in self.bridged(ring.iter(), distance).windows(3) {
            self.corner([three[0], three[1], three[2]], distance, true);
        }
        self.finish()
    }

    /// The chain without the narrow dents on its left, each of which would give spokes. Its first
    /// and last edges stay. Round corners on both sides of a dent all but fill it anyway: a bridge
    /// adds at most its length squared over eight times the distance, which is less than an arc's
    /// chord takes away.
    fn bridged<'c>(&self, chain: impl Iterator<Item = &'c Coord>, distance: f64) -> Vec<&'c Coord> {
        let chain: Vec<_> = chain.collect();
        let [first, inner @ .., last] = &chain[..] else { return chain };
        if self.style.join != Join::Round {
            return chain;
        }
        let longest = distance / f64::from(self.style.quad_segs.max(8));
        let mut kept = vec![*first];
        for &vertex in inner {
            while let [_, .., before, dent] = kept[..]
                && squared_distance(before, vertex) <= longest * longest
                && side(before, dent, vertex) > 0
            {
                kept.pop();
            }
            kept.push(vertex);
        }
        kept.push(last);
        kept
    }

    fn finish(&mut self) -> Ring {
        self.curve.extend(self.curve.first().copied());
        std::mem::take(&mut self.curve)
    }

    fn cap(&mut self, before: &Coord, end: &Coord, [left, right]: [f64; 2], cap: Cap) {
        let (heading, _) = Heading::between(before, end);
        let ahead = if cap == Cap::Square { left } else { 0.0 };
        match cap {
            Cap::Round => self.arc(end, heading, PI, left),
            Cap::Flat | Cap::Square => self.curve.push(heading.step(end, ahead, left)),
        }
        self.curve.push(heading.step(end, ahead, -right));
    }

    /// Goes clockwise from the left of `centre`, up to but without the arc's last vertex.
    fn arc(&mut self, centre: &Coord, heading: Heading, angle: f64, radius: f64) {
        let steps = (angle / FRAC_PI_2 * f64::from(self.style.quad_segs)).round().max(1.0);
        for step in 0..steps as u32 {
            let (sin, cos) = (angle * f64::from(step) / steps).sin_cos();
            self.curve.push(heading.step(centre, radius * sin, radius * cos));
        }
    }

    fn corner(&mut self, [before, at, after]: [&Coord; 3], distance: f64, may_cut: bool) {
        let (into, length_before) = Heading::between(before, at);
        let (out, length_after) = Heading::between(at, after);
        let sin = into.x * out.y - into.y * out.x;
        let cos = into.x * out.x + into.y * out.y;
        // How far from the corner the two offset lines meet; infinite where the chain turns back.
        let reach = if cos > -1.0 { distance * sin.abs() / (1.0 + cos) } else { f64::INFINITY };
        let (end, start) = (into.step(at, 0.0, distance), out.step(at, 0.0, distance));
        if sin == 0.0 && cos > 0.0 {
            return;
        }
        if sin > 0.0 {
            // An inner corner. Cutting it takes away only what both rectangles cover.
            if may_cut && reach.max(distance * sin) <= length_before.min(length_after) {
                self.curve.push(into.step(at, -reach, distance));
            } else {
                self.curve.extend([end, Coord::xy(at.x, at.y), start]);
                self.spokes += 1;
            }
            return;
        }
        let angle = sin.abs().atan2(cos);
        let (half_sin, half_cos) = (angle / 2.0).sin_cos();
        let limit = self.style.mitre_limit;
        match self.style.join {
            _ if angle < STRAIGHT => self.curve.push(into.step(at, reach, distance)),
            Join::Round => {
                self.arc(at, into, angle, distance);
                self.curve.push(start);
            }
            Join::Mitre if limit * half_cos >= 1.0 => {
                self.curve.push(into.step(at, reach, distance));
            }
            Join::Mitre if limit > half_cos => {
                let ahead = distance * (limit - half_cos) / half_sin;
                self.curve.extend([into.step(at, ahead, distance), out.step(at, -ahead, distance)]);
            }
            Join::Mitre | Join::Bevel => self.curve.extend([end, start]),
        }
    }
}
