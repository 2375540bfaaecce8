//! The curved types of SQL/MM, made linear as they are read.

use std::f64::consts::TAU;

use super::{Coord, Dimensions, Shape};
use crate::{Error, Result};

/// The widest angle that one edge stands for: 4 degrees, as in GDAL.
const STEP: f64 = TAU / 90.0;
/// Three vertices may become 92, so the arcs of one geometry have a limit.
const MAX_ARC_VERTICES: usize = 1 << 24;

/// A curved type, numbered as in WKB and FlatGeobuf.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs, reason = "SQL/MM's names")]
pub enum Curved {
    CircularString = 8,
    CompoundCurve = 9,
    CurvePolygon = 10,
    MultiCurve = 11,
    MultiSurface = 12,
}

/// What had to be changed to read one geometry.
#[derive(Clone, Copy, Debug, Default)]
pub struct Changes {
    /// How many vertices stand for its arcs.
    pub arc_vertices: usize,
    /// Whether a point of NaNs was left out.
    pub void_point: bool,
    /// Which of Z and M some vertices have, and which some lack.
    has: Dimensions,
    lacks: Dimensions,
}

impl Curved {
    /// The type with that number, if it is a curved one.
    pub fn from_code(code: u32) -> Option<Self> {
        use Curved::*;
        let all = [CircularString, CompoundCurve, CurvePolygon, MultiCurve, MultiSurface];
        all.into_iter().find(|kind| *kind as u32 == code)
    }

    /// The linear shape of this type's `members`, which are linear already.
    pub fn assemble(self, members: Vec<Shape>) -> Result<Shape> {
        let (mut lines, mut polygons) = (Vec::new(), Vec::new());
        for member in members {
            match member {
                Shape::Polygon(rings) if self == Self::MultiSurface => polygons.push(rings),
                Shape::LineString(line) if self != Self::MultiSurface => lines.push(line),
                other => {
                    let kind = other.geometry_type();
                    return Err(Error::invalid(format_args!("a {kind} is inside a {self:?}")));
                }
            }
        }
        Ok(match self {
            Self::MultiSurface => Shape::MultiPolygon(polygons),
            Self::MultiCurve => Shape::MultiLineString(lines),
            Self::CurvePolygon => Shape::Polygon(lines),
            Self::CircularString | Self::CompoundCurve => {
                let mut joined: Vec<Coord> = Vec::new();
                for line in lines {
                    let is_shared = !line.is_empty() && joined.last() == line.first();
                    joined.extend(&line[usize::from(is_shared)..]);
                }
                Shape::LineString(joined)
            }
        })
    }
}

impl Changes {
    /// Takes note of vertices with these dimensions.
    #[inline]
    pub fn note(&mut self, Dimensions { z, m }: Dimensions) {
        self.has = Dimensions { z: self.has.z | z, m: self.has.m | m };
        self.lacks = Dimensions { z: self.lacks.z | !z, m: self.lacks.m | !m };
    }

    /// Those of any vertex.
    pub fn dimensions(&self) -> Dimensions {
        self.has
    }

    /// Whether some vertices got 0 for a Z or M that others have.
    pub fn is_uneven(&self) -> bool {
        self.has.z && self.lacks.z || self.has.m && self.lacks.m
    }

    /// The error for those who must not have their curves changed without a word.
    pub(super) fn refuse_arcs(&self) -> Result<()> {
        match self.arc_vertices {
            0 => Ok(()),
            _ => {
                Err(Error::invalid("a CircularString is not supported here: make its arcs linear"))
            }
        }
    }

    /// The line along a circular string, whose arcs each pass through three of `points`.
    pub fn linearize(&mut self, points: &[Coord]) -> Result<Vec<Coord>> {
        if points.len() == 1 || !points.is_empty() && points.len().is_multiple_of(2) {
            return Err(Error::invalid("a CircularString needs 3, 5, 7 or so many vertices"));
        }
        let mut line = Vec::from_iter(points.first().copied());
        for &[from, through, to] in points.array_windows().step_by(2) {
            // Two shapes that share an arc run it in opposite directions, and get the same vertices.
            let is_forward = (from.x, from.y) <= (to.x, to.y);
            let mut arc = if is_forward { arc(from, through, to) } else { arc(to, through, from) };
            if !is_forward {
                arc.reverse();
            }
            line.extend(&arc[1..]);
            self.arc_vertices += arc.len();
            if self.arc_vertices > MAX_ARC_VERTICES {
                let message = format!("its arcs take more than {MAX_ARC_VERTICES} vertices");
                return Err(Error::invalid(message));
            }
        }
        Ok(line)
    }
}

/// The vertices of one arc, its three points among them.
fn arc(from: Coord, through: Coord, to: Coord) -> Vec<Coord> {
    let (bx, by) = (through.x - from.x, through.y - from.y);
    let (cx, cy) = (to.x - from.x, to.y - from.y);
    let (b, c) = (bx * bx + by * by, cx * cx + cy * cy);
    let turn = 2.0 * (bx * cy - by * cx);
    // An arc that ends where it starts is a whole circle, through the opposite point.
    let (x, y) = match c == 0.0 {
        true => (bx / 2.0, by / 2.0),
        false => ((cy * b - by * c) / turn, (bx * c - cx * b) / turn),
    };
    let radius = x.hypot(y);
    let is_curved = radius < 1e9 * b.max(c).sqrt();
    if !is_curved {
        return vec![from, through, to];
    }
    let (centre_x, centre_y) = (from.x + x, from.y + y);
    let direction = if turn < 0.0 { -1.0 } else { 1.0 };
    let angle = |at: Coord| (at.y - centre_y).atan2(at.x - centre_x);
    let mut vertices = vec![from];
    for (start, end) in [(from, through), (through, to)] {
        let sweep = ((angle(end) - angle(start)) * direction).rem_euclid(TAU);
        let steps = (sweep / STEP).ceil();
        for step in 1..steps as u32 {
            let share = f64::from(step) / steps;
            let (sin, cos) = (angle(start) + direction * sweep * share).sin_cos();
            vertices.push(Coord {
                x: centre_x + radius * cos,
                y: centre_y + radius * sin,
                z: start.z + (end.z - start.z) * share,
                m: start.m + (end.m - start.m) * share,
            });
        }
        vertices.push(end);
    }
    vertices
}
