//! The geometry of a placemark.

use super::document::{Document, Tag};
use crate::read::shapes::{Change, ShapeReader};
use crate::read::text::{MAX_VERTICES, close_ring, excerpt, too_many_vertices};
use crate::{Coord, Dimensions, Error, Geometry, Result, Shape};

pub(super) fn is_geometry(name: &str) -> bool {
    let kinds = ["Point", "LineString", "LinearRing", "Polygon", "Track"];
    kinds.contains(&name) || matches!(name, "MultiGeometry" | "MultiTrack")
}

#[derive(Default)]
pub(super) struct Outline {
    shapes: Vec<Shape>,
    vertices: usize,
    with_heights: usize,
    has_open_ring: bool,
    pub has_times: bool,
    /// What is wrong with a coordinate. The document can be read on after it.
    fault: Option<Error>,
}

impl Outline {
    /// Reads the geometry that `tag` has started.
    pub fn read(&mut self, xml: &mut Document, tag: &Tag) -> Result<()> {
        let shape = self.shape(xml, tag)?;
        self.shapes.push(shape);
        Ok(())
    }

    pub fn finish(mut self, reader: &ShapeReader) -> Result<Option<Geometry>> {
        self.fault.map_or(Ok(()), Err)?;
        reader.note(Change::OpenRing, self.has_open_ring);
        reader.note(Change::Uneven, (1..self.vertices).contains(&self.with_heights));
        let shape =
            if self.shapes.len() > 1 { Some(gather(self.shapes)) } else { self.shapes.pop() };
        let dimensions = Dimensions { z: self.with_heights > 0, m: false };
        Ok(shape.map(|shape| Geometry { shape, dimensions }))
    }

    fn shape(&mut self, xml: &mut Document, tag: &Tag) -> Result<Shape> {
        Ok(match tag.name() {
            "Point" => match self.line(xml)?[..] {
                [] => Shape::Point(None),
                [point] => Shape::Point(Some(point)),
                ref points => Shape::MultiPoint(points.to_vec()),
            },
            "Polygon" => Shape::Polygon(self.rings(xml)?),
            "MultiGeometry" | "MultiTrack" => {
                let mut members = Vec::new();
                while let Some(member) = xml.child()? {
                    match is_geometry(member.name()) {
                        true => members.push(self.shape(xml, &member)?),
                        false => xml.skip()?,
                    }
                }
                gather(members)
            }
            _ => Shape::LineString(self.line(xml)?),
        })
    }

    fn rings(&mut self, xml: &mut Document) -> Result<Vec<Vec<Coord>>> {
        let (mut shells, mut holes) = (Vec::new(), Vec::new());
        while let Some(boundary) = xml.child()? {
            let rings = if boundary.name() == "outerBoundaryIs" { &mut shells } else { &mut holes };
            while xml.child()?.is_some() {
                let mut ring = self.line(xml)?;
                self.has_open_ring |= close_ring(&mut ring);
                rings.extend((!ring.is_empty()).then_some(ring));
            }
        }
        if shells.len() > 1 || shells.is_empty() && !holes.is_empty() {
            self.fault = Some(Error::invalid("a polygon does not have one outer boundary"));
        }
        shells.append(&mut holes);
        Ok(shells)
    }

    /// The vertices of the current element.
    fn line(&mut self, xml: &mut Document) -> Result<Vec<Coord>> {
        let mut line = Vec::new();
        while let Some(tag) = xml.child()? {
            match tag.name() {
                "coordinates" => self.add_tuples(&xml.text()?, &mut line)?,
                "coord" => {
                    let numbers: Vec<_> =
                        xml.text()?.split_whitespace().map(String::from).collect();
                    self.add_tuples(&numbers.join(","), &mut line)?;
                }
                name => {
                    self.has_times |= name == "when";
                    xml.skip()?;
                }
            }
        }
        Ok(line)
    }

    /// Blanks part the tuples, but people also put them beside the commas within one.
    fn add_tuples(&mut self, text: &str, line: &mut Vec<Coord>) -> Result<()> {
        let mut words = text.split_whitespace().peekable();
        let mut tuple = String::new();
        while let Some(word) = words.next() {
            tuple += word;
            if words.peek().is_some_and(|next| word.ends_with(',') || next.starts_with(',')) {
                continue;
            }
            let numbers = tuple.trim_end_matches(',').split(',').take(4).map(|n| n.parse().ok());
            match numbers.collect::<Option<Vec<f64>>>().as_deref() {
                Some(&[x, y]) => line.push(Coord::xy(x, y)),
                Some(&[x, y, z]) => {
                    line.push(Coord { z, ..Coord::xy(x, y) });
                    self.with_heights += 1;
                }
                _ => {
                    let fault = format!("{} is not longitude,latitude[,height]", excerpt(&tuple));
                    self.fault.get_or_insert(Error::invalid(fault));
                }
            }
            tuple.clear();
            self.vertices += 1;
            if self.vertices > MAX_VERTICES {
                return Err(too_many_vertices());
            }
        }
        Ok(())
    }
}

/// Members of one kind make a multi-geometry, and others a collection.
fn gather(members: Vec<Shape>) -> Shape {
    let (mut points, mut lines, mut polygons) = (Vec::new(), Vec::new(), Vec::new());
    let is_uniform = members.array_windows().all(|[a, b]| a.geometry_type() == b.geometry_type());
    let is_simple =
        matches!(members.first(), Some(Shape::Point(_) | Shape::LineString(_) | Shape::Polygon(_)));
    if !is_uniform || !is_simple {
        return Shape::GeometryCollection(members);
    }
    for member in members {
        match member {
            Shape::Point(point) => points.extend(point),
            Shape::LineString(line) => lines.push(line),
            Shape::Polygon(rings) => polygons.push(rings),
            _ => {}
        }
    }
    match (lines.is_empty(), polygons.is_empty()) {
        (false, _) => Shape::MultiLineString(lines),
        (_, false) => Shape::MultiPolygon(polygons),
        _ => Shape::MultiPoint(points),
    }
}
