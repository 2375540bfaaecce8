//! Reading well-known text.
//!
//! The parser is our own because the `wkt` crate recurses without a limit, knows no curves, and
//! takes three times the memory of the geometry that it reads.

use std::str::FromStr;

use super::curves::{Changes, Curved};
use super::{Coord, Dimensions, Geometry, GeometryType, MAX_NESTING, Shape};
use crate::{Error, Result};

/// The names of the types, in the order of their numbers from 1.
#[rustfmt::skip]
const TYPES: [&str; 17] = [
    "POINT", "LINESTRING", "POLYGON", "MULTIPOINT", "MULTILINESTRING", "MULTIPOLYGON",
    "GEOMETRYCOLLECTION", "CIRCULARSTRING", "COMPOUNDCURVE", "CURVEPOLYGON", "MULTICURVE",
    "MULTISURFACE", "CURVE", "SURFACE", "POLYHEDRALSURFACE", "TIN", "TRIANGLE",
];

impl FromStr for Geometry {
    type Err = Error;

    /// Reads WKT in any letter case, with Z, M and `EMPTY`. Arcs are refused.
    fn from_str(text: &str) -> Result<Self> {
        let (geometry, changes) = Self::read_wkt(text)?;
        if changes.void_point {
            return Err(not_finite(text, f64::NAN));
        }
        changes.refuse_arcs().map(|()| geometry)
    }
}

impl Geometry {
    /// Reads WKT as files have it: arcs are made linear, and a point of NaNs is empty.
    #[doc(hidden)]
    pub fn read_wkt(text: &str) -> Result<(Self, Changes)> {
        let mut parser = Parser {
            text,
            at: 0,
            current: None,
            dimensions: Dimensions::default(),
            changes: Changes::default(),
        };
        let shape = parser.tagged(0)?;
        match parser.peek() {
            None => Ok((Self { shape, dimensions: parser.dimensions }, parser.changes)),
            Some(_) => Err(parser.not_wkt("text follows the geometry")),
        }
    }
}

fn start_of(text: &str) -> String {
    let start: String = text.chars().take(40).collect();
    if start.len() < text.len() { start + "..." } else { start }
}

fn not_finite(text: &str, number: f64) -> Error {
    Error::invalid(format_args!(
        "in '{}' the coordinate {number} is not a finite number; mend or remove it",
        start_of(text)
    ))
}

struct Parser<'a> {
    text: &'a str,
    at: usize,
    /// Those of the geometry being read, once its tag or its first vertex has told them.
    current: Option<Dimensions>,
    /// Those of any member so far.
    dimensions: Dimensions,
    changes: Changes,
}

impl<'a> Parser<'a> {
    #[cold]
    fn not_wkt(&self, why: &str) -> Error {
        let start = start_of(self.text);
        Error::invalid(format_args!("'{start}' is not WKT ({why}); write it like POINT (1 2)"))
    }

    /// The next byte that is not white space, which is left unread.
    fn peek(&mut self) -> Option<u8> {
        let rest = self.text[self.at..].trim_start();
        self.at = self.text.len() - rest.len();
        rest.bytes().next()
    }

    fn eat(&mut self, byte: u8) -> bool {
        let is_next = self.peek() == Some(byte);
        self.at += usize::from(is_next);
        is_next
    }

    /// The word or number that comes next, which is left unread.
    fn token(&mut self) -> &'a str {
        self.peek();
        let rest = &self.text[self.at..];
        let is_part = |byte: &u8| byte.is_ascii_alphanumeric() || b"+-.".contains(byte);
        &rest[..rest.bytes().take_while(is_part).count()]
    }

    fn eat_word(&mut self, word: &str) -> bool {
        let is_next = self.token().eq_ignore_ascii_case(word);
        self.at += if is_next { word.len() } else { 0 };
        is_next
    }

    /// `EMPTY`, or items in parentheses. `room` is how many to expect.
    fn list<T>(
        &mut self,
        room: usize,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        if !self.eat(b'(') {
            let is_empty = self.eat_word("EMPTY");
            return if is_empty { Ok(Vec::new()) } else { Err(self.not_wkt("a '(' is missing")) };
        }
        let mut items = Vec::with_capacity(room);
        loop {
            items.push(item(self)?);
            if self.eat(b')') {
                return Ok(items);
            } else if !self.eat(b',') {
                return Err(self.not_wkt("a ',' or ')' is missing"));
            }
        }
    }

    /// X and Y may be NaN here.
    fn vertex(&mut self) -> Result<Coord> {
        let mut numbers = [0.0; 4];
        let mut count = 0;
        while count < numbers.len() && !matches!(self.peek(), None | Some(b',' | b')')) {
            let token = self.token();
            numbers[count] = match token.parse::<f64>() {
                Ok(number) if number.is_infinite() => return Err(not_finite(self.text, number)),
                Ok(number) => number,
                Err(_) => return Err(self.not_wkt("a coordinate is not a number")),
            };
            self.at += token.len();
            count += 1;
        }
        let Dimensions { z, m } =
            *self.current.get_or_insert(Dimensions { z: count > 2, m: count > 3 });
        if count != 2 + usize::from(z) + usize::from(m) {
            return Err(self.not_wkt("a vertex has too few or too many numbers"));
        }
        self.note_dimensions(Dimensions { z, m });
        self.changes.note(Dimensions { z, m });
        let [x, y, third, _] = numbers;
        Ok(Coord {
            x,
            y,
            z: if z { third } else { 0.0 },
            m: if m { numbers[count - 1] } else { 0.0 },
        })
    }

    fn note_dimensions(&mut self, Dimensions { z, m }: Dimensions) {
        self.dimensions.z |= z;
        self.dimensions.m |= m;
    }

    /// A point, in parentheses or, as a multipoint may have it, without.
    fn point(&mut self) -> Result<Option<Coord>> {
        let is_bare = self.peek() != Some(b'(') && !self.token().eq_ignore_ascii_case("EMPTY");
        let point = match is_bare {
            true => self.vertex()?,
            false => match self.list(1, Self::vertex)?[..] {
                [] => return Ok(None),
                [point] => point,
                _ => return Err(self.not_wkt("a point has one vertex")),
            },
        };
        let is_void = point.x.is_nan() || point.y.is_nan();
        self.changes.void_point |= is_void;
        Ok((!is_void).then_some(point))
    }

    fn line(&mut self) -> Result<Vec<Coord>> {
        // A list that doubled as it grew would take up to three times the room of a long line.
        let has_vertices = self.peek() == Some(b'(');
        let inside = self.text[self.at..].bytes().take_while(|&byte| has_vertices && byte != b')');
        let (bytes, commas) =
            inside.fold((0, 0), |(n, commas), b| (n + 1, commas + usize::from(b == b',')));
        self.list(commas.min(bytes / 4) + 1, |parser| match parser.vertex()? {
            at if at.x.is_nan() || at.y.is_nan() => Err(not_finite(parser.text, f64::NAN)),
            at => Ok(at),
        })
    }

    fn polygon(&mut self) -> Result<Vec<Vec<Coord>>> {
        self.list(1, Self::line)
    }

    /// Reads a type's name, and any `Z`, `M` or `ZM` with or without a blank before it.
    fn tag(&mut self) -> Result<(u32, Option<Dimensions>)> {
        let word = self.token();
        self.at += word.len();
        let name = word.trim_end_matches(['M', 'm']).trim_end_matches(['Z', 'z']);
        // JTS and Shapely write a ring by itself under a name of their own.
        let name = if name.eq_ignore_ascii_case("LINEARRING") { "LINESTRING" } else { name };
        let position = TYPES.iter().position(|known| known.eq_ignore_ascii_case(name));
        let position = position.ok_or_else(|| self.not_wkt("it names no type of geometry"))?;
        let suffix = &word[name.len()..];
        let mut has = |letters| {
            suffix.eq_ignore_ascii_case(letters) || suffix.is_empty() && self.eat_word(letters)
        };
        let both = has("ZM");
        let (z, m) = (both || has("Z"), both || has("M"));
        Ok((position as u32 + 1, (z || m).then_some(Dimensions { z, m })))
    }

    fn tagged(&mut self, depth: usize) -> Result<Shape> {
        if depth > MAX_NESTING {
            return Err(self.not_wkt("collections are nested too deeply"));
        }
        let (code, stated) = self.tag()?;
        stated.into_iter().for_each(|stated| self.note_dimensions(stated));
        let outer = self.current;
        self.current = stated.or(outer);
        let shape = match Curved::from_code(code) {
            Some(kind) => self.curved(kind, depth),
            None => self.straight(GeometryType::from_code(code)?, depth),
        };
        self.current = outer;
        shape
    }

    fn straight(&mut self, kind: GeometryType, depth: usize) -> Result<Shape> {
        Ok(match kind {
            GeometryType::Point if self.peek() == Some(b'(') => Shape::Point(self.point()?),
            GeometryType::Point => self.list(0, |_| Ok(())).map(|_| Shape::Point(None))?,
            GeometryType::LineString => Shape::LineString(self.line()?),
            GeometryType::Polygon => Shape::Polygon(self.polygon()?),
            GeometryType::MultiPoint => {
                Shape::MultiPoint(self.list(1, Self::point)?.into_iter().flatten().collect())
            }
            GeometryType::MultiLineString => Shape::MultiLineString(self.polygon()?),
            GeometryType::MultiPolygon => Shape::MultiPolygon(self.list(1, Self::polygon)?),
            GeometryType::GeometryCollection => {
                // Each member has the dimensions of its own tag or vertices.
                self.current = self.current.filter(|stated| stated.m && !stated.z);
                Shape::GeometryCollection(self.list(1, |parser| parser.tagged(depth + 1))?)
            }
        })
    }

    fn curved(&mut self, kind: Curved, depth: usize) -> Result<Shape> {
        if kind == Curved::CircularString {
            let points = self.line()?;
            return self.changes.linearize(&points).map(Shape::LineString);
        }
        // A member that is straight goes without its type's name.
        let members = self.list(1, |parser| match parser.peek() {
            Some(b'(' | b'E' | b'e') if kind == Curved::MultiSurface => {
                parser.polygon().map(Shape::Polygon)
            }
            Some(b'(' | b'E' | b'e') => parser.line().map(Shape::LineString),
            _ => parser.tagged(depth + 1),
        })?;
        kind.assemble(members)
    }
}
