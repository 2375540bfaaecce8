//! Cells as geometry: WKB, WKT, EWKT, hex WKB or GeoJSON in one, or a point in two.

use strabo_model::columns::Cell;

use crate::read::notes::excerpt;
use crate::read::shapes::ShapeReader;
use crate::{Error, Geometry, Result};

/// How the names of WKT's types start, after any `MULTI`.
#[rustfmt::skip]
const WKT_TYPES: [&str; 9] = [
    "POINT", "LINESTRING", "POLYGON", "GEOMETRYCOLLECTION", "CIRCULARSTRING", "COMPOUNDCURVE",
    "CURVEPOLYGON", "CURVE", "SURFACE",
];

/// What a cell says about the system of its geometry.
pub(super) enum Reference {
    Unknown,
    Srid(u32),
    /// GeoJSON is in longitude and latitude.
    GeoJson,
}

/// Whether text is blank, or is what R, SQL or a spreadsheet writes for a missing value.
pub(in crate::read) fn is_absent(text: &str) -> bool {
    const MARKS: [&str; 8] = ["", "NA", "N/A", "#N/A", "<NA>", "NULL", "None", "\\N"];
    let text = text.trim();
    MARKS.iter().any(|mark| text.eq_ignore_ascii_case(mark))
}

pub(super) fn is_missing(cell: Cell) -> bool {
    match cell {
        Cell::Null | Cell::Blob([]) => true,
        Cell::Float(float) => float.is_nan(),
        Cell::Text(text) => is_absent(text) || text.trim().eq_ignore_ascii_case("nan"),
        _ => false,
    }
}

/// Whether a cell starts as a geometry does. It may be only the start of one.
pub(in crate::read) fn resembles_shape(cell: Cell) -> bool {
    let text = match cell {
        Cell::Blob(bytes) => return resembles_wkb(bytes),
        Cell::Text(text) | Cell::Json(text) => text.trim(),
        _ => return false,
    };
    if text.starts_with('{') {
        return text.contains("\"coordinates\"") && text.contains('[') && names_a_type(text);
    }
    let start = text[..text.floor_char_boundary(64)].to_ascii_uppercase();
    let kind = start.trim_start_matches("MULTI");
    let rest = WKT_TYPES.iter().find_map(|name| kind.strip_prefix(name));
    let rest = rest.map(|rest| rest.trim_start_matches([' ', 'Z', 'M']));
    start.starts_with("SRID=")
        || rest.is_some_and(|rest| rest.starts_with('(') || rest == "EMPTY")
        || unhex(start.trim_start_matches("\\X")).is_some_and(|wkb| resembles_wkb(&wkb))
}

/// GeoJSON may put its type after the coordinates, of which there may be more than were sampled.
fn names_a_type(json: &str) -> bool {
    let kinds = ["Point\"", "LineString\"", "Polygon\""];
    !json.ends_with('}') || kinds.iter().any(|kind| json.contains(kind))
}

fn resembles_wkb(bytes: &[u8]) -> bool {
    let code = match *bytes {
        [0, a, b, c, d, ..] => u32::from_be_bytes([a, b, c, d]),
        [1, a, b, c, d, ..] => u32::from_le_bytes([a, b, c, d]),
        _ => return false,
    };
    // The top three bits are PostGIS's flags.
    let code = code & (u32::MAX >> 3);
    bytes.len() >= 21 && code < 4000 && (1..=17).contains(&(code % 1000))
}

/// The first X of a geometry, even if the cell holds only the start of its text.
pub(super) fn first_ordinate(cell: Cell) -> Option<f64> {
    if let Cell::Text(text) | Cell::Json(text) = cell
        && let Some((_, rest)) = text.split_once(['(', '['])
    {
        return rest.split(['(', '[', ' ', ',']).find_map(|word| word.parse().ok());
    }
    Some(shape(cell, &ShapeReader::default()).ok()?.0?.bounds()?.min_x)
}

/// The geometry in a cell that is not missing.
pub(super) fn shape(cell: Cell, reader: &ShapeReader) -> Result<(Option<Geometry>, Reference)> {
    let from_wkb = |wkb: &[u8]| {
        let geometry = reader.wkb(wkb)?;
        Ok((Some(geometry), wkb_srid(wkb).map_or(Reference::Unknown, Reference::Srid)))
    };
    let text = match cell {
        Cell::Blob(wkb) => return from_wkb(wkb),
        Cell::Text(text) | Cell::Json(text) => text.trim(),
        other => {
            let value = excerpt(&other.to_value().to_string());
            return Err(Error::invalid(format_args!("{value} is not WKT, WKB or GeoJSON")));
        }
    };
    #[cfg(feature = "geojson")]
    if text.starts_with('{') {
        return Ok((crate::read::geojson::parse(text, reader)?, Reference::GeoJson));
    }
    if text.starts_with(['0', '\\'])
        && let Some(wkb) = unhex(text.trim_start_matches("\\x"))
    {
        return from_wkb(&wkb);
    }
    if text.get(..5).is_some_and(|start| start.eq_ignore_ascii_case("SRID="))
        && let Some((srid, wkt)) = text[5..].split_once(';')
        && let Ok(srid) = srid.trim().parse::<i32>()
    {
        let reference = srid.try_into().map_or(Reference::Unknown, Reference::Srid);
        return Ok((Some(reader.wkt(wkt)?), reference));
    }
    Ok((Some(reader.wkt(text)?), Reference::Unknown))
}

fn unhex(hex: &str) -> Option<Vec<u8>> {
    let (pairs, []) = hex.as_bytes().as_chunks::<2>() else { return None };
    let digit = |byte: u8| char::from(byte).to_digit(16);
    pairs.iter().map(|&[high, low]| Some((digit(high)? << 4 | digit(low)?) as u8)).collect()
}

/// In PostGIS's WKB a flag in the type says that a code follows it.
fn wkb_srid(wkb: &[u8]) -> Option<u32> {
    let word = if wkb[0] == 0 { u32::from_be_bytes } else { u32::from_le_bytes };
    let [kind, srid, ..] = *wkb[1..].as_chunks().0 else { return None };
    (word(kind) & 1 << 29 != 0).then(|| word(srid))
}

/// A cell as a coordinate on either axis.
pub(in crate::read) fn number(cell: Cell) -> Option<f64> {
    ordinate(cell, ['E', 'W']).or_else(|| ordinate(cell, ['N', 'S']))
}

fn ordinate(cell: Cell, hemispheres: [char; 2]) -> Option<f64> {
    match cell {
        Cell::Text(text) => coordinate(text.trim(), hemispheres),
        _ => cell.as_f64().filter(|number| number.is_finite()),
    }
}

/// The point in two cells. With `on_globe` they must be a longitude and a latitude.
pub(super) fn point(x: Cell, y: Cell, on_globe: bool) -> Result<Geometry> {
    let read = |cell: Cell, hemispheres, name| {
        ordinate(cell, hemispheres).ok_or_else(|| {
            let value = excerpt(cell.to_value().to_string().trim());
            Error::invalid(format_args!("the {name} {value} is not a number"))
        })
    };
    let names = if on_globe { ["longitude", "latitude"] } else { ["x", "y"] };
    let east = read(x, ['E', 'W'], names[0])?;
    let north = read(y, ['N', 'S'], names[1])?;
    if on_globe && (north.abs() > 90.0 || east.abs() > 360.0) {
        let (name, value) = if north.abs() > 90.0 { (names[1], north) } else { (names[0], east) };
        let cause = match east.abs() <= 90.0 && north.abs() <= 180.0 {
            true => "latitude and longitude are probably swapped",
            false => "a decimal mark was lost, or these are projected coordinates and need `crs()`",
        };
        return Err(Error::invalid(format_args!("the {name} {value} is out of range: {cause}")));
    }
    Ok(Geometry::point(east, north))
}

/// A number with a decimal point or comma, or an angle such as `23°N` and `W 77° 2' 11.5"`.
fn coordinate(cell: &str, hemispheres: [char; 2]) -> Option<f64> {
    if let Ok(number) = cell.parse::<f64>() {
        return Some(number).filter(|number| number.is_finite());
    }
    let cell = cell.replace(',', ".").replace('\u{2212}', "-").to_ascii_uppercase();
    if let Ok(number) = cell.parse::<f64>() {
        return Some(number).filter(|number| number.is_finite());
    }
    let lettered = cell.strip_prefix(hemispheres).or_else(|| cell.strip_suffix(hemispheres));
    let negative = cell.contains(hemispheres[1]) || cell.starts_with('-');
    let angle = lettered.unwrap_or_else(|| cell.strip_prefix(['-', '+']).unwrap_or(&cell));
    // Blanks alone may as well group thousands.
    if lettered.is_none() && !angle.contains(['°', 'º', ':']) {
        return None;
    }
    let marks = ['°', 'º', ':', '\'', '′', '’', '"', '″', '”', ' '];
    let parts = angle.split(marks).filter(|part| !part.is_empty());
    let parts: Vec<f64> = parts.map(|part| part.parse().ok()).collect::<Option<_>>()?;
    let sixtieths = |part: &f64| (0.0..=60.0).contains(part);
    let degrees = match parts[..] {
        [degrees] => degrees,
        [degrees, minutes] if sixtieths(&minutes) => degrees + minutes / 60.0,
        [degrees, minutes, seconds] if parts[1..].iter().all(sixtieths) => {
            degrees + minutes / 60.0 + seconds / 3600.0
        }
        _ => return None,
    };
    (0.0..=360.0).contains(&degrees).then_some(if negative { -degrees } else { degrees })
}
