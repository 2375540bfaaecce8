//! A row's geometry: WKT, EWKT or hex WKB in one cell, or a point in two.

use super::rows::Row;
use crate::read::text::excerpt;
use crate::{Error, Geometry, Result};

/// Where the geometry is.
#[derive(Clone, Copy)]
pub(super) enum Columns {
    Shape(usize),
    /// `degrees` says that the columns are named as longitude and latitude.
    Point {
        x: usize,
        y: usize,
        degrees: bool,
    },
}

/// Whether a cell is blank, or holds what R, SQL or a spreadsheet writes for a missing value.
pub(super) fn is_absent(cell: &str) -> bool {
    let cell = cell.trim();
    ["", "NA", "N/A", "#N/A", "NULL", "None", "\\N"].iter().any(|m| cell.eq_ignore_ascii_case(m))
}

pub(super) fn resembles_shape(cell: &str) -> bool {
    let cell = cell.trim().to_ascii_uppercase();
    let kind = cell.trim_start_matches("MULTI");
    let rest = ["POINT", "LINESTRING", "POLYGON", "GEOMETRYCOLLECTION"]
        .iter()
        .find_map(|name| Some(kind.strip_prefix(name)?.trim_start_matches([' ', 'Z', 'M'])));
    let hex = cell.trim_start_matches("\\X");
    cell.starts_with("SRID=")
        || rest.is_some_and(|rest| rest.starts_with('(') || rest == "EMPTY")
        || (hex.len() >= 42
            && (hex.starts_with("00") || hex.starts_with("01"))
            && hex.bytes().all(|byte| byte.is_ascii_hexdigit()))
}

/// The geometry in a cell, and the EPSG code that it names.
pub(super) fn shape(cell: &str) -> Result<(Geometry, Option<u32>)> {
    let cell = cell.trim();
    if cell.starts_with(['0', '\\'])
        && let Some(wkb) = unhex(cell.trim_start_matches("\\x"))
    {
        return Ok((Geometry::from_wkb(&wkb)?, wkb_srid(&wkb)));
    }
    if cell.get(..5).is_some_and(|start| start.eq_ignore_ascii_case("SRID="))
        && let Some((srid, wkt)) = cell[5..].split_once(';')
        && let Ok(srid) = srid.trim().parse::<i32>()
    {
        return Ok((wkt.parse()?, srid.try_into().ok()));
    }
    Ok((cell.parse()?, None))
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

/// The point in columns `x` and `y`, or `None` if a cell is empty.
/// With `on_globe` they must be a longitude and a latitude.
pub(super) fn point(row: Row, x: usize, y: usize, on_globe: bool) -> Result<Option<Geometry>> {
    let (x, y) = (row.cell(x).trim(), row.cell(y).trim());
    let missing = |cell: &str| is_absent(cell) || cell.eq_ignore_ascii_case("nan");
    if missing(x) || missing(y) {
        return Ok(None);
    }
    let read = |cell, hemispheres, name| {
        let bad = || Error::invalid(format_args!("the {name} {} is not a number", excerpt(cell)));
        coordinate(cell, hemispheres).ok_or_else(bad)
    };
    let names = if on_globe { ["longitude", "latitude"] } else { ["x", "y"] };
    let (east, north) = (read(x, ['E', 'W'], names[0])?, read(y, ['N', 'S'], names[1])?);
    if on_globe && (north.abs() > 90.0 || east.abs() > 360.0) {
        let (name, cell) = if north.abs() > 90.0 { (names[1], y) } else { (names[0], x) };
        let cause = match east.abs() <= 90.0 && north.abs() <= 180.0 {
            true => "latitude and longitude are probably swapped",
            false => "a decimal mark was lost, or these are projected coordinates and need `crs()`",
        };
        return Err(Error::invalid(format_args!("the {name} {cell} is out of range: {cause}")));
    }
    Ok(Some(Geometry::point(east, north)))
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
