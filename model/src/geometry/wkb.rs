//! Well-known binary: ISO and PostGIS's extended flavour in, little-endian ISO out.

use crate::{Error, Result};

use super::{Changes, Coord, Curved, Dimensions, Geometry, GeometryType, MAX_NESTING, Shape};

const EXTENDED_Z: u32 = 1 << 31;
const EXTENDED_M: u32 = 1 << 30;
const EXTENDED_SRID: u32 = 1 << 29;

/// The types numbered 8 to 17, which FlatGeobuf numbers alike.
const CURVES_AND_SURFACES: [&str; 10] = [
    "CircularString",
    "CompoundCurve",
    "CurvePolygon",
    "MultiCurve",
    "MultiSurface",
    "Curve",
    "Surface",
    "PolyhedralSurface",
    "TIN",
    "Triangle",
];

impl GeometryType {
    /// The type that WKB gives this number, from 1 to 7. The error names a curve or surface.
    #[doc(hidden)]
    pub fn from_code(code: u32) -> Result<Self> {
        match code {
            1..=7 => Ok(Self::ALL[code as usize - 1]),
            8..=17 => Err(Error::invalid(format_args!(
                "{} geometry is not supported: convert it to lines or polygons first",
                CURVES_AND_SURFACES[code as usize - 8]
            ))),
            _ => Err(Error::invalid(format_args!("{code} is not a known geometry type"))),
        }
    }
}

impl Geometry {
    /// Reads ISO or extended WKB, in either byte order. An SRID is passed over.
    ///
    /// A point of NaNs is empty, and is left out of a multipoint. Arcs and 3D surfaces are refused.
    pub fn from_wkb(wkb: &[u8]) -> Result<Self> {
        let (geometry, changes) = Self::read_wkb(wkb)?;
        changes.refuse_arcs().map(|()| geometry)
    }

    /// The same, but arcs are made linear.
    #[doc(hidden)]
    #[inline]
    pub fn read_wkb(wkb: &[u8]) -> Result<(Self, Changes)> {
        match usual_shape(wkb) {
            Some(shape) => Ok((shape.into(), Changes::default())),
            None => Self::read_any_wkb(wkb),
        }
    }

    fn read_any_wkb(wkb: &[u8]) -> Result<(Self, Changes)> {
        let mut reader = Reader::new(wkb);
        let shape = reader.shape(0)?;
        match reader.rest.len() {
            0 => Ok((Self { shape, dimensions: reader.dimensions }, reader.changes)),
            extra => Err(Error::invalid(format_args!("the WKB has {extra} bytes after its end"))),
        }
    }

    /// Appends the geometry to `out` as little-endian ISO WKB.
    pub fn write_wkb(&self, out: &mut Vec<u8>) {
        Writer { out, dimensions: self.dimensions }.shape(&self.shape);
    }

    /// The geometry as little-endian ISO WKB.
    pub fn to_wkb(&self) -> Vec<u8> {
        let mut wkb = Vec::new();
        self.write_wkb(&mut wkb);
        wkb
    }
}

/// A point or a line in X and Y, little-endian: most shapes, and the ones that take least to read.
#[inline(always)]
fn usual_shape(wkb: &[u8]) -> Option<Shape> {
    let coord = |bytes: &[u8; 16]| {
        let numbers = bytes.as_chunks().0;
        Coord::xy(f64::from_le_bytes(numbers[0]), f64::from_le_bytes(numbers[1]))
    };
    match wkb {
        [1, 1, 0, 0, 0, xy @ ..] => {
            Some(coord(xy.try_into().ok()?)).filter(|at| !at.x.is_nan()).map(Some).map(Shape::Point)
        }
        [1, 2, 0, 0, 0, rest @ ..] => {
            let (count, xy) = rest.split_first_chunk()?;
            let (vertices, []) = xy.as_chunks() else { return None };
            let is_whole = vertices.len() == u32::from_le_bytes(*count) as usize;
            is_whole.then(|| Shape::LineString(vertices.iter().map(coord).collect()))
        }
        _ => None,
    }
}

/// How one geometry is encoded. Each member of a collection has its own.
#[derive(Clone, Copy)]
pub(super) struct Header {
    pub kind: GeometryType,
    pub big_endian: bool,
    pub dimensions: Dimensions,
}

impl Header {
    pub fn coord_size(self) -> usize {
        8 * (2 + usize::from(self.dimensions.z) + usize::from(self.dimensions.m))
    }

    #[inline]
    fn coord(self, bytes: &[u8]) -> Coord {
        let (numbers, _) = bytes.as_chunks::<8>();
        let number = |at: usize| match self.big_endian {
            true => f64::from_be_bytes(numbers[at]),
            false => f64::from_le_bytes(numbers[at]),
        };
        let z = if self.dimensions.z { number(2) } else { 0.0 };
        let m = if self.dimensions.m { number(numbers.len() - 1) } else { 0.0 };
        Coord { x: number(0), y: number(1), z, m }
    }
}

pub(super) struct Reader<'a> {
    rest: &'a [u8],
    /// Those of any member so far.
    dimensions: Dimensions,
    changes: Changes,
}

impl<'a> Reader<'a> {
    pub fn new(wkb: &'a [u8]) -> Self {
        Self { rest: wkb, dimensions: Dimensions::default(), changes: Changes::default() }
    }

    pub fn take(&mut self, length: usize) -> Result<&'a [u8]> {
        self.rest.split_off(..length).ok_or_else(|| Error::invalid("the WKB is cut short"))
    }

    pub fn number(&mut self, big_endian: bool) -> Result<u32> {
        let bytes = self.take(4)?.as_chunks().0[0];
        Ok(if big_endian { u32::from_be_bytes(bytes) } else { u32::from_le_bytes(bytes) })
    }

    pub fn header(&mut self) -> Result<Header> {
        match self.any_header()? {
            (header, None) => Ok(header),
            (_, Some(kind)) => {
                Err(Error::invalid(format_args!("the WKB has a {kind:?} out of place")))
            }
        }
    }

    /// A curved type is laid out as a line if it is a circular string, and else as a collection.
    fn any_header(&mut self) -> Result<(Header, Option<Curved>)> {
        let big_endian = match self.take(1)?[0] {
            0 => true,
            1 => false,
            _ => return Err(Error::invalid("this is not WKB: it has no byte order mark")),
        };
        let flagged = self.number(big_endian)?;
        if flagged & EXTENDED_SRID != 0 {
            self.take(4)?;
        }
        let code = flagged & !(EXTENDED_Z | EXTENDED_M | EXTENDED_SRID);
        let number = if code < 4000 { code % 1000 } else { code };
        let curved = Curved::from_code(number);
        let kind = match curved {
            Some(Curved::CircularString) => GeometryType::LineString,
            Some(_) => GeometryType::GeometryCollection,
            None => GeometryType::from_code(number)?,
        };
        let dimensions = Dimensions {
            z: flagged & EXTENDED_Z != 0 || matches!(code / 1000, 1 | 3),
            m: flagged & EXTENDED_M != 0 || matches!(code / 1000, 2 | 3),
        };
        self.dimensions.z |= dimensions.z;
        self.dimensions.m |= dimensions.m;
        Ok((Header { kind, big_endian, dimensions }, curved))
    }

    fn point(&mut self, header: Header) -> Result<Option<Coord>> {
        let coord = header.coord(self.take(header.coord_size())?);
        let is_empty = coord.x.is_nan() && coord.y.is_nan();
        if !is_empty {
            self.changes.note(header.dimensions);
        }
        Ok((!is_empty).then_some(coord))
    }

    fn line(&mut self, header: Header) -> Result<Vec<Coord>> {
        let count = self.number(header.big_endian)? as usize;
        let bytes = self.take(count.saturating_mul(header.coord_size()))?;
        if count > 0 {
            self.changes.note(header.dimensions);
        }
        Ok(bytes.chunks_exact(header.coord_size()).map(|bytes| header.coord(bytes)).collect())
    }

    fn polygon(&mut self, header: Header) -> Result<Vec<Vec<Coord>>> {
        self.list(header, |reader| reader.line(header))
    }

    /// A count and that many items. The list grows as they are read, for the count may lie.
    fn list<T>(
        &mut self,
        header: Header,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        (0..self.number(header.big_endian)?).map(|_| item(self)).collect()
    }

    fn members<T>(
        &mut self,
        header: Header,
        kind: GeometryType,
        body: impl Fn(&mut Self, Header) -> Result<T>,
    ) -> Result<Vec<T>> {
        self.list(header, |reader| match reader.header()? {
            member if member.kind == kind => body(reader, member),
            member => Err(Error::invalid(format_args!(
                "the WKB has a {} inside a {}",
                member.kind, header.kind
            ))),
        })
    }

    fn shape(&mut self, depth: usize) -> Result<Shape> {
        if depth > MAX_NESTING {
            return Err(Error::invalid(format_args!(
                "geometry collections nest more than {MAX_NESTING} deep"
            )));
        }
        let (header, curved) = self.any_header()?;
        let shape = match header.kind {
            GeometryType::Point => Shape::Point(self.point(header)?),
            GeometryType::LineString => Shape::LineString(self.line(header)?),
            GeometryType::Polygon => Shape::Polygon(self.polygon(header)?),
            GeometryType::MultiPoint => {
                let points = self.members(header, GeometryType::Point, Self::point)?;
                Shape::MultiPoint(points.into_iter().flatten().collect())
            }
            GeometryType::MultiLineString => Shape::MultiLineString(self.members(
                header,
                GeometryType::LineString,
                Self::line,
            )?),
            GeometryType::MultiPolygon => {
                Shape::MultiPolygon(self.members(header, GeometryType::Polygon, Self::polygon)?)
            }
            GeometryType::GeometryCollection => {
                Shape::GeometryCollection(self.list(header, |reader| reader.shape(depth + 1))?)
            }
        };
        match (curved, shape) {
            (Some(_), Shape::LineString(points)) => {
                self.changes.linearize(&points).map(Shape::LineString)
            }
            (Some(kind), Shape::GeometryCollection(members)) => kind.assemble(members),
            (_, shape) => Ok(shape),
        }
    }
}

struct Writer<'a> {
    out: &'a mut Vec<u8>,
    dimensions: Dimensions,
}

impl Writer<'_> {
    fn header(&mut self, kind: GeometryType) {
        let Dimensions { z, m } = self.dimensions;
        self.out.push(1);
        self.out.extend((kind as u32 + 1000 * u32::from(z) + 2000 * u32::from(m)).to_le_bytes());
    }

    fn coord(&mut self, coord: &Coord) {
        self.out.extend_from_slice([coord.x, coord.y].map(f64::to_le_bytes).as_flattened());
        if self.dimensions.z {
            self.out.extend(coord.z.to_le_bytes());
        }
        if self.dimensions.m {
            self.out.extend(coord.m.to_le_bytes());
        }
    }

    fn list<T>(&mut self, items: &[T], mut item: impl FnMut(&mut Self, &T)) {
        self.out.extend((items.len() as u32).to_le_bytes());
        items.iter().for_each(|each| item(self, each));
    }

    fn members<T>(&mut self, kind: GeometryType, items: &[T], body: impl Fn(&mut Self, &T)) {
        self.list(items, |writer, member| {
            writer.header(kind);
            body(writer, member);
        });
    }

    fn line(&mut self, line: &[Coord]) {
        self.list(line, Self::coord);
    }

    fn polygon(&mut self, rings: &[Vec<Coord>]) {
        self.list(rings, |writer, ring| writer.line(ring));
    }

    fn shape(&mut self, shape: &Shape) {
        const EMPTY: Coord = Coord { x: f64::NAN, y: f64::NAN, z: f64::NAN, m: f64::NAN };
        self.header(shape.geometry_type());
        match shape {
            Shape::Point(point) => self.coord(&point.unwrap_or(EMPTY)),
            Shape::LineString(line) => self.line(line),
            Shape::Polygon(rings) => self.polygon(rings),
            Shape::MultiPoint(points) => self.members(GeometryType::Point, points, Self::coord),
            Shape::MultiLineString(lines) => {
                self.members(GeometryType::LineString, lines, |writer, line| writer.line(line));
            }
            Shape::MultiPolygon(parts) => {
                self.members(GeometryType::Polygon, parts, |writer, rings| writer.polygon(rings));
            }
            Shape::GeometryCollection(members) => self.list(members, Self::shape),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn from_hex(hex: &str) -> Result<Geometry> {
        let byte = |at| u8::from_str_radix(&hex[at..at + 2], 16).unwrap();
        Geometry::from_wkb(&(0..hex.len()).step_by(2).map(byte).collect::<Vec<_>>())
    }

    fn one_of_each(dimensions: Dimensions) -> Geometry {
        let (z, m) = (f64::from(dimensions.z), 2.0 * f64::from(dimensions.m));
        let line: Vec<_> = [0.1, -7.5, 1e300].map(|x| Coord { x, y: x / 3.0, z, m }).into();
        let shape = Shape::GeometryCollection(vec![
            Shape::Point(None),
            Shape::Point(Some(line[0])),
            Shape::LineString(line.clone()),
            Shape::Polygon(vec![line.clone(); 2]),
            Shape::MultiPoint(line.clone()),
            Shape::MultiLineString(vec![line.clone(), vec![]]),
            Shape::MultiPolygon(vec![vec![line], vec![]]),
            Shape::GeometryCollection(vec![]),
        ]);
        Geometry { shape, dimensions }
    }

    #[test]
    fn every_type_and_dimension_comes_back() {
        for (z, m) in [(false, false), (true, false), (false, true), (true, true)] {
            let geometry = one_of_each(Dimensions { z, m });
            assert_eq!(Geometry::from_wkb(&geometry.to_wkb()).unwrap(), geometry);
        }
    }

    #[test]
    fn reads_big_endian_and_extended_wkb() {
        let plain = from_hex("00000000013FF00000000000004000000000000000").unwrap();
        assert_eq!(plain, Geometry::point(1.0, 2.0));
        let with_srid_and_z =
            from_hex("01010000A0E6100000000000000000F03F00000000000000400000000000000840").unwrap();
        assert_eq!(with_srid_and_z.dimensions, Dimensions { z: true, m: false });
        let coord = Coord { z: 3.0, ..Coord::xy(1.0, 2.0) };
        assert_eq!(with_srid_and_z.shape, Shape::Point(Some(coord)));
    }

    #[test]
    fn bad_wkb_is_refused_with_its_cause() {
        let refusal = |hex: &str| from_hex(hex).unwrap_err().to_string();
        assert!(refusal("01F803000000000000").contains("TIN"));
        assert!(refusal("0103000000FFFFFFFF").contains("cut short"));
        assert!(refusal("010400000001000000010200000000000000").contains("inside a MultiPoint"));
        assert!(refusal(&"010700000001000000".repeat(100_000)).contains("nest"));
        assert!(refusal("01020000000000000000").contains("after its end"));
        let wkb = one_of_each(Dimensions::default()).to_wkb();
        assert!((0..wkb.len()).all(|length| Geometry::from_wkb(&wkb[..length]).is_err()));
    }
}
