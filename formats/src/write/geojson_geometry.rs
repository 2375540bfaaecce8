//! One geometry as GeoJSON.

use std::io::Write;

use crate::{Coord, Geometry, Shape};

/// The geometry as a GeoJSON object, with every digit of its coordinates. M is left out.
pub fn geometry_to_geojson(geometry: &Geometry) -> String {
    let mut text = Vec::new();
    push_geometry(&mut text, geometry);
    String::from_utf8_lossy(&text).into_owned()
}

/// Appends the geometry, and says whether it has left out a height that JSON cannot spell.
pub(super) fn push_geometry(out: &mut Vec<u8>, geometry: &Geometry) -> bool {
    let mut writer = Writer { out, with_z: geometry.dimensions.z, lost_height: false };
    writer.shape(&geometry.shape);
    writer.lost_height
}

struct Writer<'a> {
    out: &'a mut Vec<u8>,
    with_z: bool,
    lost_height: bool,
}

impl Writer<'_> {
    fn list<T>(&mut self, items: &[T], item: impl Fn(&mut Self, &T)) {
        self.out.push(b'[');
        for (at, each) in items.iter().enumerate() {
            if at > 0 {
                self.out.push(b',');
            }
            item(self, each);
        }
        self.out.push(b']');
    }

    fn number(&mut self, number: &f64) {
        let mut digits = ryu::Buffer::new();
        let text = if number.is_finite() { digits.format_finite(*number) } else { "null" };
        self.out.extend_from_slice(text.as_bytes());
    }

    fn position(&mut self, coord: &Coord) {
        let keeps_z = self.with_z && coord.z.is_finite();
        self.lost_height |= self.with_z && !keeps_z;
        self.list(&[coord.x, coord.y, coord.z][..2 + usize::from(keeps_z)], Self::number);
    }

    fn shape(&mut self, shape: &Shape) {
        let line = |writer: &mut Self, line: &Vec<Coord>| writer.list(line, Self::position);
        let lines = |writer: &mut Self, lines: &Vec<Vec<Coord>>| writer.list(lines, line);
        let is_collection = matches!(shape, Shape::GeometryCollection(_));
        let member = if is_collection { "geometries" } else { "coordinates" };
        write!(self.out, r#"{{"type":"{}","{member}":"#, shape.geometry_type())
            .expect("a Vec takes any write");
        match shape {
            Shape::Point(None) => self.out.extend_from_slice(b"[]"),
            Shape::Point(Some(point)) => self.position(point),
            Shape::LineString(coords) | Shape::MultiPoint(coords) => line(self, coords),
            Shape::Polygon(parts) | Shape::MultiLineString(parts) => lines(self, parts),
            Shape::MultiPolygon(polygons) => self.list(polygons, lines),
            Shape::GeometryCollection(members) => self.list(members, Self::shape),
        }
        self.out.push(b'}');
    }
}
