//! GeoJSON objects, whose members may come in any order, and the geometry in them.

use super::json::{Json, MAX_DEPTH, too_deep};
use super::properties::{Properties, read_value};
use crate::read::text::{MAX_VERTICES, close_ring, excerpt, too_many_vertices};
use crate::{Coord, Dimensions, Error, ErrorKind, Result, Shape, Value};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Feature,
    FeatureCollection,
    Point,
    LineString,
    Polygon,
    MultiPoint,
    MultiLineString,
    MultiPolygon,
    GeometryCollection,
}

const KINDS: [(&str, Kind); 9] = [
    ("Feature", Kind::Feature),
    ("FeatureCollection", Kind::FeatureCollection),
    ("Point", Kind::Point),
    ("LineString", Kind::LineString),
    ("Polygon", Kind::Polygon),
    ("MultiPoint", Kind::MultiPoint),
    ("MultiLineString", Kind::MultiLineString),
    ("MultiPolygon", Kind::MultiPolygon),
    ("GeometryCollection", Kind::GeometryCollection),
];

/// What turns up anywhere within one feature.
#[derive(Clone, Default)]
pub(super) struct Findings {
    pub dimensions: Dimensions,
    /// The name in a `crs` member, which the GeoJSON of 2008 has.
    pub crs: Option<String>,
    pub open_ring: bool,
    /// The first member of the feature that GeoJSON does not have.
    pub foreign: Option<String>,
    /// Which of Z and M some position is without.
    lacking: Dimensions,
    vertices: usize,
}

/// The members of an object so far.
#[derive(Default)]
pub(super) struct Object {
    pub kind: Option<Kind>,
    pub id: Value,
    has_feature_members: bool,
    /// What is wrong with a member that is sound as JSON, so that reading can go on after it.
    fault: Option<Error>,
    geometry: Option<Shape>,
    coordinates: Option<Nest>,
    geometries: Option<Vec<Shape>>,
}

/// A `coordinates` member, before its type is known.
enum Nest {
    Position(Coord),
    Positions(Vec<Coord>),
    List(Vec<Nest>),
}

impl Object {
    /// Reads the value of `key` in an object that may be a feature.
    pub fn feature_member(
        &mut self,
        json: &mut Json,
        key: &str,
        found: &mut Findings,
        properties: &mut Properties,
    ) -> Result<()> {
        let start = json.at;
        match self.read_member(json, key, found, properties) {
            Err(fault) if is_content(key) && fault.kind() == ErrorKind::InvalidInput => {
                json.at = start;
                json.raw()?;
                self.fault = Some(fault);
                Ok(())
            }
            outcome => outcome,
        }
    }

    fn read_member(
        &mut self,
        json: &mut Json,
        key: &str,
        found: &mut Findings,
        properties: &mut Properties,
    ) -> Result<()> {
        if key.eq_ignore_ascii_case("geometry") {
            self.has_feature_members = true;
            self.geometry = read_geometry(json, found, 0)?;
        } else if key.eq_ignore_ascii_case("properties") {
            self.has_feature_members = true;
            properties.read(json)?;
        } else if key == "id" {
            read_value(json, &mut self.id)?;
        } else {
            let is_known = is_content(key)
                || ["type", "bbox", "crs"].iter().any(|known| key.eq_ignore_ascii_case(known));
            if !is_known && found.foreign.is_none() {
                found.foreign = Some(key.to_owned());
            }
            self.geometry_member(json, key, found, 0)?;
        }
        Ok(())
    }

    fn geometry_member(
        &mut self,
        json: &mut Json,
        key: &str,
        found: &mut Findings,
        depth: usize,
    ) -> Result<()> {
        let is = |name: &str| key.eq_ignore_ascii_case(name);
        if is("type") {
            self.kind = Some(kind(&json.string()?)?);
        } else if is("coordinates") && json.peek()? == b'[' {
            self.coordinates = Some(read_nest(json, found, 0)?);
        } else if is("coordinates") && json.word("null")? {
            self.coordinates = Some(Nest::List(Vec::new()));
        } else if is("geometries") {
            let members = self.geometries.insert(Vec::new());
            json.array(|json| read_geometry(json, found, depth + 1).map(|m| members.extend(m)))?;
        } else if is("crs") {
            found.crs = read_crs(json)?.or(found.crs.take());
        } else if ["spatialReference", "geometryType", "rings", "paths"].contains(&key)
            && self.kind.is_none()
        {
            return Err(Error::invalid("this is Esri JSON: ask the server for f=geojson"));
        } else {
            json.raw()?;
        }
        Ok(())
    }

    /// The geometry of a feature, or of a bare geometry that stands for one.
    pub fn feature_shape(&mut self, found: &mut Findings) -> Result<Option<Shape>> {
        self.fault.take().map_or(Ok(()), Err)?;
        match self.kind {
            Some(Kind::Feature) => Ok(self.geometry.take()),
            None if self.has_feature_members => Ok(self.geometry.take()),
            _ => self.shape(found).map(Some),
        }
    }

    fn shape(&mut self, found: &mut Findings) -> Result<Shape> {
        let missing = |member| Error::invalid(format_args!("the member \"{member}\" is missing"));
        let mut nest = || self.coordinates.take().ok_or_else(|| missing("coordinates"));
        Ok(match self.kind.ok_or_else(|| missing("type").context("this is not GeoJSON"))? {
            Kind::Point => Shape::Point(nest()?.position()?),
            Kind::LineString => Shape::LineString(nest()?.line()?),
            Kind::MultiPoint => Shape::MultiPoint(nest()?.line()?),
            Kind::MultiLineString => Shape::MultiLineString(nest()?.parts(Nest::line)?),
            Kind::Polygon => Shape::Polygon(nest()?.polygon(found)?),
            Kind::MultiPolygon => Shape::MultiPolygon(nest()?.parts(|part| part.polygon(found))?),
            Kind::GeometryCollection => Shape::GeometryCollection(
                self.geometries.take().ok_or_else(|| missing("geometries"))?,
            ),
            Kind::Feature | Kind::FeatureCollection => {
                return Err(Error::invalid("a feature or collection is nested where none may be"));
            }
        })
    }
}

fn is_content(key: &str) -> bool {
    let members = ["geometry", "properties", "coordinates", "geometries"];
    members.iter().any(|member| key.eq_ignore_ascii_case(member))
}

pub(super) fn kind(name: &str) -> Result<Kind> {
    match KINDS.iter().find(|(known, _)| known.eq_ignore_ascii_case(name)) {
        Some(&(_, kind)) => Ok(kind),
        None if name == "Topology" => {
            Err(Error::invalid("this is TopoJSON: convert it to GeoJSON"))
        }
        None => Err(Error::invalid(format_args!("{} is not a GeoJSON type", excerpt(name)))),
    }
}

pub(super) fn read_geometry(
    json: &mut Json,
    found: &mut Findings,
    depth: usize,
) -> Result<Option<Shape>> {
    if json.word("null")? {
        return Ok(None);
    }
    // Each level of collection is an object and an array.
    if depth >= MAX_DEPTH / 2 {
        return Err(too_deep());
    }
    found.count_vertex()?;
    let (mut object, mut empty) = (Object::default(), true);
    json.object(|json, key| {
        empty = false;
        object.geometry_member(json, key, found, depth)
    })?;
    if empty { Ok(None) } else { object.shape(found).map(Some) }
}

/// Takes `{"properties": {"name": ..}}`, its older kin with a `code` or `href`, and a bare name.
fn read_crs(json: &mut Json) -> Result<Option<String>> {
    let text = json.raw()?;
    let mut crs = Json { text, at: 0 };
    let mut name = None;
    match crs.peek()? {
        b'"' => name = Some(crs.string()?.into_owned()),
        b'{' => crs.object(|crs, key| match key {
            "properties" => crs.object(|crs, key| {
                let mut value = Value::Null;
                read_value(crs, &mut value)?;
                if ["name", "code", "urn", "href"].contains(&key) {
                    name = Some(value.to_string());
                }
                Ok(())
            }),
            _ => crs.raw().map(drop),
        })?,
        _ => return Ok(None),
    }
    Ok(name.or_else(|| Some(text.to_owned())))
}

fn read_nest(json: &mut Json, found: &mut Findings, depth: usize) -> Result<Nest> {
    json.expect(b'[', "an array of coordinates")?;
    found.count_vertex()?;
    match json.peek()? {
        b'[' if depth == 3 => return Err(misshapen()),
        b'[' => {}
        b']' => return json.more(b']').map(|_| Nest::List(Vec::new())),
        _ => return read_position(json, found).map(Nest::Position),
    }
    let (mut positions, mut list) = (Vec::new(), Vec::new());
    loop {
        match read_nest(json, found, depth + 1)? {
            Nest::Position(position) => positions.push(position),
            Nest::List(empty) if empty.is_empty() => {}
            nest => list.push(nest),
        }
        if !json.more(b']')? {
            break;
        }
    }
    match (positions.is_empty(), list.is_empty()) {
        (true, _) => Ok(Nest::List(list)),
        (false, true) => Ok(Nest::Positions(positions)),
        (false, false) => Err(misshapen()),
    }
}

/// Reads from after a position's opening bracket.
#[inline]
fn read_position(json: &mut Json, found: &mut Findings) -> Result<Coord> {
    // JavaScript writes NaN as null.
    let ordinate = |json: &mut Json| {
        json.float().or_else(|error| if json.word("null")? { Ok(f64::NAN) } else { Err(error) })
    };
    let x = ordinate(json)?;
    json.expect(b',', "a comma and a second coordinate")?;
    let mut position = Coord::xy(x, ordinate(json)?);
    let (mut ordinal, mut has) = (2, Dimensions::default());
    while json.more(b']')? {
        ordinal += 1;
        if !json.word("null")? {
            match (ordinal, json.float()?) {
                (3, z) => (position.z, has.z) = (z, true),
                (4, m) => (position.m, has.m) = (m, true),
                _ => {}
            }
        }
    }
    found.dimensions.z |= has.z;
    found.dimensions.m |= has.m;
    found.lacking.z |= !has.z;
    found.lacking.m |= !has.m;
    Ok(position)
}

fn misshapen() -> Error {
    Error::invalid("the coordinates are not nested as the geometry's type requires")
}

impl Findings {
    /// Whether some positions have a Z or M that others lack.
    pub fn is_uneven(&self) -> bool {
        self.dimensions.z && self.lacking.z || self.dimensions.m && self.lacking.m
    }

    #[inline]
    fn count_vertex(&mut self) -> Result<()> {
        self.vertices += 1;
        if self.vertices > MAX_VERTICES {
            return Err(too_many_vertices());
        }
        Ok(())
    }
}

impl Nest {
    fn position(self) -> Result<Option<Coord>> {
        match self {
            Self::Position(position) => Ok(Some(position)),
            Self::List(list) if list.is_empty() => Ok(None),
            _ => Err(misshapen()),
        }
    }

    fn line(self) -> Result<Vec<Coord>> {
        match self {
            Self::Positions(positions) => Ok(positions),
            Self::List(list) if list.is_empty() => Ok(Vec::new()),
            _ => Err(misshapen()),
        }
    }

    fn parts<T>(self, part: impl FnMut(Self) -> Result<T>) -> Result<Vec<T>> {
        match self {
            Self::List(list) => list.into_iter().map(part).collect(),
            _ => Err(misshapen()),
        }
    }

    fn polygon(self, found: &mut Findings) -> Result<Vec<Vec<Coord>>> {
        let mut rings = self.parts(Self::line)?;
        rings.iter_mut().for_each(|ring| found.open_ring |= close_ring(ring));
        Ok(rings)
    }
}
