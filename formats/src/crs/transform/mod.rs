//! Converting geometry from one system to another, with the projections of `proj4rs`.
//!
//! A vertex goes to the globe, through a datum shift, and to the target's plane. A shape that
//! crosses the target's seam, or goes round a pole, is cut while it is on the globe.

mod edges;
mod projection;
mod routes;
mod shift;

use std::borrow::Cow;

use super::Crs;
use super::antimeridian::{Ring, Unwrapped, area, cut_shape, in_range, is_jump};
use crate::{Coord, Geometry, Result, Shape};
use edges::{METRES_PER_DEGREE, Station, Tracer};
use projection::End;
use shift::DatumShift;

/// Converts X and Y. Z and M stay as they are.
pub struct Transformer {
    /// "from A to B", for messages.
    between: String,
    source: End,
    target: End,
    shift: Option<DatumShift>,
}

impl Transformer {
    /// A conversion between the two systems, or the reason that there is none.
    pub fn new(from: &Crs, to: &Crs) -> Result<Self> {
        let (source, source_system) = End::new(from)?;
        let (target, target_system) = End::new(to)?;
        let shift = DatumShift::between(source_system, target_system);
        Ok(Self { between: format!("from {from} to {to}"), source, target, shift })
    }

    /// Converts a geometry in place. Edges that bend get more vertices, and a shape that the
    /// target's map tears apart gets more parts.
    pub fn apply(&mut self, geometry: &mut Geometry) -> Result<()> {
        let mut is_torn = false;
        let point = |point| Ok(self.station(point)?.target);
        let whole = map_shape(&geometry.shape, &point, &mut |line| {
            if is_torn {
                return Ok(Vec::new());
            }
            let stations = self.trace(line, self.target_unit())?;
            is_torn = self.target.has_seam && stations.iter().any(|at| at.globe.turns != 0);
            Ok(stations.iter().map(|station| station.target).collect())
        })?;
        geometry.shape = if is_torn { self.convert_torn(&geometry.shape)? } else { whole };
        Ok(())
    }

    /// Converts only the vertices that it has, as ST_Transform does.
    pub fn apply_to_vertices(&mut self, geometry: &mut Geometry) -> Result<()> {
        let point = |point| Ok(self.station(point)?.target);
        let mut line = |line: &[Coord]| line.iter().copied().map(point).collect();
        geometry.shape = map_shape(&geometry.shape, &point, &mut line)?;
        Ok(())
    }

    /// What the user should know: where a datum shift was rough, or there was none.
    pub fn warnings(&self) -> Vec<String> {
        self.shift.iter().flat_map(|shift| shift.warnings(&self.between)).collect()
    }

    /// How good a routine datum shift was, if there was one.
    pub fn note(&self) -> Option<String> {
        self.shift.as_ref()?.note()
    }

    fn convert_torn(&self, shape: &Shape) -> Result<Shape> {
        let mut unwrap = |line: &[Coord]| {
            let vertices = self.trace(line, None)?.iter().map(|station| station.globe).collect();
            let is_anticlockwise = (area(line) > 0.0) != self.source.is_mirrored;
            let is_known = !self.source.is_geographic();
            Ok(Ring { vertices, is_anticlockwise: is_known.then_some(is_anticlockwise) })
        };
        let cut = cut_shape(shape, &mut unwrap, &|point| Ok(self.station(point)?.globe.at))?;

        let project = |source: Coord| {
            let target = self.place(source).map_err(|error| {
                error.context(format_args!("cannot convert its cut outline {}", self.between))
            })?;
            Ok(Station { source, globe: Unwrapped::new(source), target })
        };
        let target_unit = self.target_unit();
        let tracer = Tracer { convert: &project, source_unit: METRES_PER_DEGREE, target_unit };
        map_shape(&cut, &|point| self.place(point), &mut |line| {
            Ok(tracer.trace(line)?.iter().map(|station| station.target).collect())
        })
    }

    fn target_unit(&self) -> Option<f64> {
        (!self.target.is_geographic()).then_some(self.target.unit)
    }

    fn trace(&self, line: &[Coord], target_unit: Option<f64>) -> Result<Vec<Station>> {
        let metres = if self.source.is_geographic() { METRES_PER_DEGREE } else { 1.0 };
        let convert = |vertex| self.station(vertex);
        let tracer =
            Tracer { convert: &convert, source_unit: self.source.unit * metres, target_unit };
        tracer.trace(&self.without_jumps(line))
    }

    /// A map that does not end at the antimeridian is chosen for shapes that cross it. So there an
    /// edge from 179 to -179 goes the short way, and is given as one from 179 to 181.
    fn without_jumps<'a>(&self, line: &'a [Coord]) -> Cow<'a, [Coord]> {
        let span = match (self.target.has_seam, self.target.origin) {
            _ if !self.source.is_geographic() || self.source.unit != 1.0 => return line.into(),
            (true, 0.0) => return line.into(),
            (true, _) => 300.0,
            (false, _) => 180.0,
        };
        let mut line_on = Cow::from(line);
        let mut offset = 0.0;
        for at in 1..line.len() {
            if is_jump(line, at - 1, span) {
                offset += 360f64.copysign(line[at - 1].x - line[at].x);
            }
            if offset != 0.0 {
                line_on.to_mut()[at].x += offset;
            }
        }
        line_on
    }

    fn station(&self, source: Coord) -> Result<Station> {
        let convert = || {
            let (east, north) = self.source.inverse((source.x, source.y))?;
            let from_greenwich = (east + self.source.origin, north);
            let (east, y) = match &self.shift {
                Some(shift) => shift.apply(from_greenwich)?,
                None => from_greenwich,
            };
            let globe = Coord { x: in_range(east - self.target.origin), y, ..source };
            Ok(Station { source, globe: Unwrapped::new(globe), target: self.place(globe)? })
        };
        convert().map_err(|error: crate::Error| {
            let Coord { x, y, .. } = source;
            error.context(format_args!("cannot convert ({x:?}, {y:?}) {}", self.between))
        })
    }

    /// Where a vertex on the globe is in the target.
    fn place(&self, vertex: Coord) -> Result<Coord> {
        let (x, y) = self.target.forward((vertex.x, vertex.y))?;
        Ok(Coord { x, y, ..vertex })
    }
}

/// The same kind of shape, with each point and each line or ring converted.
fn map_shape(
    shape: &Shape,
    point: &dyn Fn(Coord) -> Result<Coord>,
    line: &mut dyn FnMut(&[Coord]) -> Result<Vec<Coord>>,
) -> Result<Shape> {
    let mut lines = |lines: &Vec<Vec<Coord>>| -> Result<Vec<Vec<Coord>>> {
        lines.iter().map(|vertices| line(vertices)).collect()
    };
    Ok(match shape {
        Shape::Point(at) => Shape::Point(at.map(point).transpose()?),
        Shape::MultiPoint(all) => {
            Shape::MultiPoint(all.iter().copied().map(point).collect::<Result<_>>()?)
        }
        Shape::MultiLineString(parts) => Shape::MultiLineString(lines(parts)?),
        Shape::Polygon(rings) => Shape::Polygon(lines(rings)?),
        Shape::MultiPolygon(all) => {
            Shape::MultiPolygon(all.iter().map(lines).collect::<Result<_>>()?)
        }
        Shape::LineString(vertices) => Shape::LineString(line(vertices)?),
        Shape::GeometryCollection(members) => {
            let members = members.iter().map(|member| map_shape(member, point, line));
            Shape::GeometryCollection(members.collect::<Result<_>>()?)
        }
    })
}
