//! Reading well-known text.

use std::str::FromStr;

use crate::{Error, Result};
use wkt::Wkt;
use wkt::types::Dimension;

use super::{Coord, Dimensions, Geometry, MAX_NESTING, Shape};

impl FromStr for Geometry {
    type Err = Error;

    /// Reads WKT in any letter case, with Z, M and `EMPTY`.
    fn from_str(text: &str) -> Result<Self> {
        let parsed = check_parentheses(text)
            .and_then(|()| Wkt::from_str(text).or_else(|why| normalise(text).parse().or(Err(why))))
            .map_err(|why| not_wkt(text, why))?;
        let mut dimensions = Dimensions::default();
        let shape = convert(&parsed, &mut dimensions);
        Ok(Self { shape, dimensions })
    }
}

fn not_wkt(text: &str, why: &str) -> Error {
    let start: String = text.chars().take(40).collect();
    let more = if start.len() < text.len() { "..." } else { "" };
    if let Some(number) = not_finite(text) {
        return Error::invalid(format_args!(
            "in '{start}{more}' the coordinate {number} is not a finite number; mend or remove it"
        ));
    }
    Error::invalid(format_args!(
        "'{start}{more}' is not WKT ({}); write it like POINT (1 2)",
        why.to_lowercase()
    ))
}

/// The first coordinate that is infinite, or NaN as an X or Y.
fn not_finite(text: &str) -> Option<f64> {
    let words =
        text.split(['(', ')', ',']).skip(1).flat_map(|at| at.split_whitespace().enumerate());
    words
        .filter_map(|(axis, word)| Some((axis, word.parse::<f64>().ok()?)))
        .find(|&(axis, number)| number.is_infinite() || number.is_nan() && axis < 2)
        .map(|(_, number)| number)
}

/// The parser recurses without a limit, and ignores whatever follows the geometry.
fn check_parentheses(text: &str) -> Result<(), &'static str> {
    const TRAILING: &str = "text follows the geometry";
    let mut depth = 0;
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            // A multipolygon takes three levels of its own.
            b'(' if depth == MAX_NESTING + 3 => return Err("collections are nested too deeply"),
            b'(' => depth += 1,
            b')' if depth > 1 => depth -= 1,
            b')' if depth == 1 && text[at + 1..].trim().is_empty() => return Ok(()),
            b')' => return Err(TRAILING),
            b'Y' | b'y' if depth == 0 && ends_with_empty(&text.as_bytes()[..=at]) => {
                return if text[at + 1..].trim().is_empty() { Ok(()) } else { Err(TRAILING) };
            }
            _ => {}
        }
    }
    Ok(())
}

fn ends_with_empty(text: &[u8]) -> bool {
    text.last_chunk::<5>().is_some_and(|word| word.eq_ignore_ascii_case(b"EMPTY"))
}

/// Rewrites what other programs write and the parser refuses: NaN for a missing measure, empty
/// members of a multipoint, and three or four numbers to a vertex without `Z` or `ZM`.
fn normalise(text: &str) -> String {
    let text = drop_empty_points(&text.to_ascii_uppercase()).replace(" NAN", " +NAN");
    let first_vertex = text
        .split(['(', ')', ','])
        .find(|piece| piece.trim_start().starts_with(|c: char| !c.is_ascii_alphabetic()));
    let suffix = match first_vertex.map(|vertex| vertex.split_whitespace().count()) {
        Some(3) => "Z",
        Some(4) => "ZM",
        _ => return text,
    };
    let mut tagged = String::with_capacity(text.len() + 2);
    for piece in text.split_inclusive('(') {
        let head = piece.trim_end_matches('(').trim_end();
        if ["POINT", "LINESTRING", "POLYGON"].iter().any(|name| head.ends_with(name)) {
            tagged.extend([head, suffix, "("]);
        } else {
            tagged.push_str(piece);
        }
    }
    tagged
}

fn drop_empty_points(mut text: &str) -> String {
    let mut kept = String::with_capacity(text.len());
    while let Some(name) = text.find("MULTIPOINT") {
        let Some(open) = text[name..].find(['(', ',']).map(|at| name + at) else { break };
        kept.push_str(&text[..open]);
        text = &text[open..];
        let mut depth = 0;
        let close = text.bytes().position(|byte| {
            depth += i32::from(byte == b'(') - i32::from(byte == b')');
            depth == 0
        });
        if let Some(close @ 1..) = close {
            let points: Vec<_> =
                text[1..close].split(',').filter(|point| point.trim() != "EMPTY").collect();
            if points.is_empty() {
                kept.push_str(" EMPTY");
            } else {
                kept.extend(["(", &points.join(","), ")"]);
            }
            text = &text[close + 1..];
        }
    }
    kept + text
}

fn convert(parsed: &Wkt, dimensions: &mut Dimensions) -> Shape {
    dimensions.z |= matches!(parsed.dimension(), Dimension::XYZ | Dimension::XYZM);
    dimensions.m |= matches!(parsed.dimension(), Dimension::XYM | Dimension::XYZM);
    let coord = |&wkt::types::Coord { x, y, z, m }: &wkt::types::Coord| Coord {
        x,
        y,
        z: z.unwrap_or(0.0),
        m: m.unwrap_or(0.0),
    };
    let line = |line: &wkt::types::LineString| line.coords().iter().map(coord).collect();
    let rings = |polygon: &wkt::types::Polygon| polygon.rings().iter().map(line).collect();
    match parsed {
        Wkt::Point(point) => Shape::Point(point.coord().map(coord)),
        Wkt::LineString(string) => Shape::LineString(line(string)),
        Wkt::Polygon(polygon) => Shape::Polygon(rings(polygon)),
        Wkt::MultiPoint(all) => {
            Shape::MultiPoint(all.points().iter().filter_map(|p| p.coord().map(coord)).collect())
        }
        Wkt::MultiLineString(all) => {
            Shape::MultiLineString(all.line_strings().iter().map(line).collect())
        }
        Wkt::MultiPolygon(all) => Shape::MultiPolygon(all.polygons().iter().map(rings).collect()),
        Wkt::GeometryCollection(all) => Shape::GeometryCollection(
            all.geometries().iter().map(|member| convert(member, dimensions)).collect(),
        ),
    }
}
