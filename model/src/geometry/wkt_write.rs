//! Writing well-known text.

use std::fmt::{Display, Formatter, Result};

use super::{Coord, Dimensions, Geometry, Shape};

impl Display for Geometry {
    /// Writes WKT, each number with the fewest digits that read back to the same bits.
    fn fmt(&self, out: &mut Formatter<'_>) -> Result {
        Writer { out, dimensions: self.dimensions }.shape(&self.shape)
    }
}

struct Writer<'a, 'f> {
    out: &'a mut Formatter<'f>,
    dimensions: Dimensions,
}

impl Writer<'_, '_> {
    fn shape(&mut self, shape: &Shape) -> Result {
        self.out.write_str(match shape {
            Shape::Point(_) => "POINT",
            Shape::LineString(_) => "LINESTRING",
            Shape::Polygon(_) => "POLYGON",
            Shape::MultiPoint(_) => "MULTIPOINT",
            Shape::MultiLineString(_) => "MULTILINESTRING",
            Shape::MultiPolygon(_) => "MULTIPOLYGON",
            Shape::GeometryCollection(_) => "GEOMETRYCOLLECTION",
        })?;
        self.out.write_str(match (self.dimensions.z, self.dimensions.m) {
            (false, false) => " ",
            (true, false) => " Z ",
            (false, true) => " M ",
            (true, true) => " ZM ",
        })?;
        match shape {
            Shape::Point(point) => self.line(point.as_slice()),
            Shape::LineString(line) => self.line(line),
            Shape::Polygon(lines) | Shape::MultiLineString(lines) => self.lines(lines),
            Shape::MultiPoint(points) => self.list(points, |this, point| this.line(&[*point])),
            Shape::MultiPolygon(polygons) => self.list(polygons, |this, rings| this.lines(rings)),
            Shape::GeometryCollection(members) => self.list(members, Self::shape),
        }
    }

    fn list<T>(&mut self, items: &[T], write: impl Fn(&mut Self, &T) -> Result) -> Result {
        for (index, item) in items.iter().enumerate() {
            self.out.write_str(if index == 0 { "(" } else { ", " })?;
            write(self, item)?;
        }
        self.out.write_str(if items.is_empty() { "EMPTY" } else { ")" })
    }

    fn lines(&mut self, lines: &[Vec<Coord>]) -> Result {
        self.list(lines, |this, line| this.line(line))
    }

    fn line(&mut self, line: &[Coord]) -> Result {
        self.list(line, |this, coord| {
            this.number(coord.x)?;
            let Dimensions { z, m } = this.dimensions;
            [Some(coord.y), z.then_some(coord.z), m.then_some(coord.m)]
                .into_iter()
                .flatten()
                .try_for_each(|value| this.out.write_str(" ").and_then(|()| this.number(value)))
        })
    }

    fn number(&mut self, value: f64) -> Result {
        let mut buffer = ryu::Buffer::new();
        let digits = buffer.format(value);
        self.out.write_str(digits.strip_suffix(".0").unwrap_or(digits))
    }
}
