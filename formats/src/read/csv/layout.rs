//! Finding a table's separator, its header among title rows, and its geometry columns.

use std::io::Read;

use super::geometry::{self, Columns};
use super::rows::Rows;
use crate::read::text::excerpt;
use crate::{Error, Result};

/// Among equals the first wins. A lone column of unquoted WKT is full of commas, but has no tabs.
const SEPARATORS: [u8; 4] = *b"\t,;|";
/// How many rows are searched for the header.
const SAMPLE_ROWS: usize = 50;
/// How much of each cell is kept for that.
const SAMPLE_CELL_BYTES: usize = 1024;

/// Names of geometry columns as [`plain`] gives them, the likeliest first.
#[rustfmt::skip]
const SHAPE_NAMES: &[&str] = &[
    "geometry", "wkt", "geom", "thegeom", "wkbgeometry", "wktgeom", "geomwkt", "geometrywkt",
    "ewkt", "wkb", "ewkb", "shape",
];
const LATITUDE_NAMES: &[&str] =
    &["latitude", "lat", "latitud", "latitudine", "breite", "breitengrad", "decimallatitude"];
#[rustfmt::skip]
const LONGITUDE_NAMES: &[&str] = &[
    "longitude", "lon", "lng", "long", "longitud", "longitudine", "länge", "laenge", "längengrad",
    "decimallongitude",
];
const X_NAMES: &[&str] = &["x", "easting", "pointx", "xcoord", "xcoordinate"];
const Y_NAMES: &[&str] = &["y", "northing", "pointy", "ycoord", "ycoordinate"];

pub(super) struct Layout {
    pub separator: u8,
    /// The rows above the header, blank ones aside.
    pub title_rows: usize,
    pub names: Vec<String>,
    pub geometry: Columns,
    /// Whether a space follows each separator, and is no part of the cell.
    pub padded: bool,
}

impl Layout {
    /// Tries each separator on the rows that `open` gives for it.
    pub fn detect<R: Read>(open: impl Fn(u8) -> Result<Rows<R>>) -> Result<Self> {
        let mut best: Option<Self> = None;
        let (mut widest, mut failure) = (Vec::new(), None);
        for separator in SEPARATORS {
            let mut sample = Vec::new();
            let error = read_sample(open(separator)?, &mut sample).err();
            // Quotes seem astray under a wrong separator, so only the likeliest one's fault counts.
            if sample.first().map_or(widest.len() <= 1, |row| row.len() > widest.len()) {
                failure = error;
            }
            if let Some(layout) = Self::find(&sample, separator)
                && best.as_ref().is_none_or(|best| layout.names.len() > best.names.len())
            {
                best = Some(layout);
            }
            if sample.first().is_some_and(|row| row.len() > widest.len()) {
                widest = sample.swap_remove(0);
            }
        }
        best.ok_or_else(|| failure.unwrap_or_else(|| no_geometry(&widest)))
    }

    fn find(sample: &[Vec<String>], separator: u8) -> Option<Self> {
        let named = |at: usize| Some((at, by_name(&sample[at], &sample[at + 1..])?));
        // A title may be a word such as "Geometry", but has no second cell.
        let (title_rows, geometry) = ((0..sample.len()).filter(|&at| filled(&sample[at]) > 1))
            .find_map(named)
            .or_else(|| (0..sample.len()).find_map(named))
            .or_else(|| by_content(sample))?;
        let header = &sample[title_rows];
        Some(Self {
            separator,
            title_rows,
            names: header.iter().map(|name| name.trim().to_owned()).collect(),
            geometry,
            padded: header.len() > 1 && header[1..].iter().all(|name| name.starts_with(' ')),
        })
    }
}

fn read_sample(mut rows: Rows<impl Read>, sample: &mut Vec<Vec<String>>) -> Result<()> {
    while sample.len() < SAMPLE_ROWS
        && let Some(row) = rows.next()?
    {
        let start = |cell: &str| cell[..cell.floor_char_boundary(SAMPLE_CELL_BYTES)].to_owned();
        sample.push(row.cells().map(start).collect());
    }
    Ok(())
}

fn filled(row: &[String]) -> usize {
    row.iter().filter(|cell| !cell.trim().is_empty()).count()
}

/// The geometry columns that `header` names, if the `rows` below do not contradict it.
fn by_name(header: &[String], rows: &[Vec<String>]) -> Option<Columns> {
    let names: Vec<String> = header.iter().map(|name| plain(name)).collect();
    let position = |name: &&str| names.iter().position(|other| other == name);
    let find = |wanted: &[&str]| wanted.iter().find_map(position);
    let cells = |column: usize| {
        rows.iter().filter_map(move |row| row.get(column)).filter(|cell| !geometry::is_absent(cell))
    };
    let shapes = || SHAPE_NAMES.iter().filter_map(position);
    let degrees = |(x, y)| Columns::Point { x, y, degrees: true };
    let plane = |(x, y)| Columns::Point { x, y, degrees: false };
    (shapes().find(|&column| cells(column).any(|cell| geometry::resembles_shape(cell))))
        .map(Columns::Shape)
        .or_else(|| find(LONGITUDE_NAMES).zip(find(LATITUDE_NAMES)).map(degrees))
        .or_else(|| qualified_pair(header).map(degrees))
        .or_else(|| find(X_NAMES).zip(find(Y_NAMES)).map(plane))
        // With nothing else to go by, the column's first bad cell gets an error of its own.
        .or_else(|| shapes().find(|&column| names[column] != "shape").map(Columns::Shape))
}

/// The only longitude and latitude among names like `stop_lon` and `Latitude (WGS84)`.
fn qualified_pair(header: &[String]) -> Option<(usize, usize)> {
    let only = |wanted: &[&str]| {
        let has = |name: &str| {
            name.split(|c: char| !c.is_alphabetic()).any(|word| wanted.contains(&&*plain(word)))
        };
        let mut columns = (0..header.len()).filter(|&column| has(&header[column]));
        columns.next().filter(|_| columns.next().is_none())
    };
    let (x, y) = (only(LONGITUDE_NAMES)?, only(LATITUDE_NAMES)?);
    // The names differ in that word alone, which two halves of a title would not.
    let rest = |name: &str, wanted: &[&str]| -> String {
        let words = name.split(|c: char| !c.is_alphabetic()).map(plain);
        words.filter(|word| word.len() > 1 && !wanted.contains(&word.as_str())).collect()
    };
    (x != y && rest(&header[x], LONGITUDE_NAMES) == rest(&header[y], LATITUDE_NAMES))
        .then_some((x, y))
}

/// A column of any name that holds shapes, and the first row that is wide enough to head it.
fn by_content(sample: &[Vec<String>]) -> Option<(usize, Columns)> {
    let (first, column) = sample.iter().enumerate().find_map(|(at, row)| {
        Some((at, row.iter().position(|cell| geometry::resembles_shape(cell))?))
    })?;
    let heads = |row: &Vec<String>| row.get(column).is_some_and(|name| !name.trim().is_empty());
    Some((sample[..first].iter().position(heads)?, Columns::Shape(column)))
}

fn plain(name: &str) -> String {
    name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase).collect()
}

fn no_geometry(first_row: &[String]) -> Error {
    if first_row.is_empty() {
        return Error::invalid("it is empty");
    }
    let cells: Vec<String> = first_row.iter().take(12).map(|cell| excerpt(cell)).collect();
    Error::invalid(format_args!(
        "read as CSV, it has no geometry column: the header needs `wkt`, `geom` or `geometry`, or \
         `latitude` and `longitude`, or `x` and `y`; its first row has {}",
        cells.join(", ")
    ))
}
