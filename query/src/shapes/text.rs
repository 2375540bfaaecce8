//! Well-known text, spelled as PostGIS does.

use crate::geometry::{Coord, Dimensions, Geometry, Shape};

/// WKT with at most `digits` after the decimal point, by default 15.
pub fn as_text(geometry: &Geometry, digits: Option<usize>) -> String {
    let digits = digits.unwrap_or(15);
    let mut writer = Writer { out: String::new(), dimensions: geometry.dimensions, digits };
    writer.shape(&geometry.shape);
    writer.out
}

struct Writer {
    out: String,
    dimensions: Dimensions,
    digits: usize,
}

impl Writer {
    fn shape(&mut self, shape: &Shape) {
        self.out += &shape.geometry_type().to_string().to_ascii_uppercase();
        self.out += match (self.dimensions.z, self.dimensions.m) {
            (false, false) => "",
            (true, false) => " Z ",
            (false, true) => " M ",
            (true, true) => " ZM ",
        };
        match shape {
            Shape::Point(point) => self.line(point.as_slice()),
            Shape::LineString(line) => self.line(line),
            Shape::Polygon(lines) | Shape::MultiLineString(lines) => self.lines(lines),
            Shape::MultiPoint(points) => self.list(points, |this, point| this.line(&[*point])),
            Shape::MultiPolygon(polygons) => self.list(polygons, |this, rings| this.lines(rings)),
            Shape::GeometryCollection(members) => self.list(members, Self::shape),
        }
    }

    fn list<T>(&mut self, items: &[T], write: impl Fn(&mut Self, &T)) {
        if items.is_empty() {
            self.out += if self.out.ends_with([' ', ',', '(']) { "EMPTY" } else { " EMPTY" };
            return;
        }
        for (index, item) in items.iter().enumerate() {
            self.out.push(if index == 0 { '(' } else { ',' });
            write(self, item);
        }
        self.out.push(')');
    }

    fn lines(&mut self, lines: &[Vec<Coord>]) {
        self.list(lines, |this, line| this.line(line));
    }

    fn line(&mut self, line: &[Coord]) {
        self.list(line, |this, coord| {
            let Dimensions { z, m } = this.dimensions;
            let rest = [Some(coord.y), z.then_some(coord.z), m.then_some(coord.m)];
            this.out += &number(coord.x, this.digits);
            for value in rest.into_iter().flatten() {
                this.out.push(' ');
                this.out += &number(value, this.digits);
            }
        });
    }
}

fn number(value: f64, digits: usize) -> String {
    let size = value.abs();
    let mut text = if size.is_nan() {
        return "NaN".into();
    } else if size.is_infinite() {
        "Infinity".into()
    } else if size == 0.0 || 1e-8 < size && size < 1e15 {
        rounded(size.to_string(), digits)
    } else {
        let scientific = format!("{size:e}");
        let (mantissa, exponent) = scientific.split_once('e').unwrap_or_default();
        let plus = if exponent.starts_with('-') { "" } else { "+" };
        format!("{}e{plus}{exponent}", rounded(mantissa.into(), digits))
    };
    if value < 0.0 && text != "0" {
        text.insert(0, '-');
    }
    text
}

/// Rounds the shortest decimal of a number, a half to even. So 0.35 gives 0.4, although the `f64`
/// of that name is a little less.
fn rounded(mut text: String, digits: usize) -> String {
    let Some(point) = text.find('.').filter(|point| text.len() - point - 1 > digits) else {
        return text;
    };
    let dropped = text.split_off(point + 1 + digits);
    let is_odd = text.trim_end_matches('.').ends_with(['1', '3', '5', '7', '9']);
    if dropped.as_str() > "5" || dropped == "5" && is_odd {
        let nines = text.split_off(text.trim_end_matches(['9', '.']).len());
        let raised = text.pop().map_or('1', |digit| char::from(digit as u8 + 1));
        text.push(raised);
        text += &nines.replace('9', "0");
    }
    text.truncate(text.trim_end_matches('0').trim_end_matches('.').len());
    text
}
