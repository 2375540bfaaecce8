//! What the names of columns say about geometry.

use std::collections::HashMap;

use crate::crs::names::plain;

/// Names of geometry columns as [`plain`] gives them, the likeliest first.
#[rustfmt::skip]
const SHAPES: &[&str] = &[
    "geometry", "wkt", "geom", "thegeom", "wkbgeometry", "wktgeom", "geomwkt", "geometrywkt",
    "ewkt", "wkb", "ewkb", "geojson", "shape",
];

/// Words for longitude and latitude that go together, the likeliest first.
#[rustfmt::skip]
const DEGREES: &[[&str; 2]] = &[
    ["longitude", "latitude"], ["lon", "lat"], ["lng", "lat"], ["long", "lat"],
    ["longitud", "latitud"], ["longitudine", "latitudine"], ["länge", "breite"],
    ["laenge", "breite"], ["längengrad", "breitengrad"], ["decimallongitude", "decimallatitude"],
];

#[rustfmt::skip]
const PLANE: &[[&str; 2]] = &[
    ["x", "y"], ["easting", "northing"], ["pointx", "pointy"], ["xcoord", "ycoord"],
    ["xcoordinate", "ycoordinate"], ["rechtswert", "hochwert"],
];

/// Beside `x` and `y`, these words mean coordinates. Others, as in `scale_x`, do not.
#[rustfmt::skip]
const OF_COORDINATES: &[&str] = &[
    "coord", "coords", "coordinate", "coordinates", "koord", "koordinate", "point", "pos",
    "position", "centroid", "center", "centre", "geo", "utm", "proj", "m", "ft", "wgs", "lambert",
];

/// Two columns whose names say that they are the coordinates of one point.
#[derive(Clone, Copy)]
pub(super) struct Pair {
    pub x: usize,
    pub y: usize,
    /// Whether they are named as longitude and latitude.
    pub degrees: bool,
    /// Whether the names say whose coordinates they are, as `start_lat` does.
    pub qualified: bool,
}

/// How likely a column of that name is to be the geometry, if at all: 0 is the likeliest.
pub(super) fn shape_rank(name: &str) -> Option<usize> {
    let name = plain(name);
    SHAPES.iter().position(|known| *known == name)
}

/// Whether the name alone says that a column is the geometry. A `shape` may be "round".
pub(in crate::read) fn is_shape_name(name: &str) -> bool {
    shape_rank(name).is_some_and(|rank| SHAPES[rank] != "shape")
}

/// Whether the name has a word for longitude (axis 0) or latitude (axis 1).
pub(super) fn is_in_degrees(name: &str, axis: usize) -> bool {
    words(name).iter().any(|word| DEGREES.iter().any(|pair| pair[axis] == word))
}

/// The words of a name in lower case. Capitals and digits start new ones.
fn words(name: &str) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    let mut previous = ' ';
    for letter in name.chars() {
        let goes_on = previous.is_alphanumeric()
            && previous.is_numeric() == letter.is_numeric()
            && !(previous.is_lowercase() && letter.is_uppercase());
        match words.last_mut() {
            _ if !letter.is_alphanumeric() => {}
            Some(word) if goes_on => word.extend(letter.to_lowercase()),
            _ => words.push(letter.to_lowercase().collect()),
        }
        previous = letter;
    }
    words
}

/// Every pair among `names`, the likeliest first. No column is in two.
pub(super) fn pairs(names: &[&str]) -> Vec<Pair> {
    let mut finder = Finder {
        plain: names.iter().map(|name| plain(name)).collect(),
        words: names.iter().map(|name| words(name)).collect(),
        taken: vec![false; names.len()],
        pairs: Vec::new(),
    };
    DEGREES.iter().for_each(|&[x, y]| finder.exact(x, y, true));
    // People also write `Latitude` beside `Lng`.
    for [x, _] in DEGREES {
        DEGREES.iter().for_each(|[_, y]| finder.exact(x, y, true));
    }
    PLANE.iter().for_each(|&[x, y]| finder.exact(x, y, false));
    finder.qualified(DEGREES, true, |_| true);
    // The letter in `Latitude (N)` or `lat_y` is no qualifier.
    finder.qualified(DEGREES, true, |word| word.len() > 1 || word.parse::<u8>().is_ok());
    finder.qualified(PLANE, false, |_| true);
    finder.pairs.sort_by_key(|pair| (!pair.degrees, pair.qualified));
    finder.pairs
}

struct Finder {
    plain: Vec<String>,
    words: Vec<Vec<String>>,
    taken: Vec<bool>,
    pairs: Vec<Pair>,
}

impl Finder {
    fn free(&self) -> impl Iterator<Item = usize> {
        (0..self.taken.len()).filter(|&column| !self.taken[column])
    }

    fn take(&mut self, pair: Pair) {
        if pair.x != pair.y && !self.taken[pair.x] && !self.taken[pair.y] {
            self.taken[pair.x] = true;
            self.taken[pair.y] = true;
            self.pairs.push(pair);
        }
    }

    fn exact(&mut self, x: &str, y: &str, degrees: bool) {
        let plain = &self.plain;
        let named = |name| self.free().filter(move |&column| plain[column] == name);
        let found: Vec<_> = named(x).zip(named(y)).collect();
        for (x, y) in found {
            self.take(Pair { x, y, degrees, qualified: false });
        }
    }

    /// Pairs names that differ only in the word for the axis, and in words that do not `count`.
    fn qualified(&mut self, axes: &[[&str; 2]], degrees: bool, counts: fn(&str) -> bool) {
        let qualifier = |column: usize, axis: usize| {
            let words = &self.words[column];
            let at = words.iter().position(|word| axes.iter().any(|pair| pair[axis] == word))?;
            let is_sure = words[at].len() > 1
                || words.iter().any(|word| OF_COORDINATES.contains(&word.as_str()));
            let rest = words[..at].iter().chain(&words[at + 1..]).filter(|word| counts(word));
            is_sure.then(|| rest.cloned().collect::<Vec<_>>())
        };
        let mut ys = HashMap::new();
        for y in self.free() {
            if let Some(qualifier) = qualifier(y, 1) {
                ys.entry(qualifier).or_insert(y);
            }
        }
        let found: Vec<_> =
            self.free().filter_map(|x| Some((x, *ys.get(&qualifier(x, 0)?)?))).collect();
        for (x, y) in found {
            self.take(Pair { x, y, degrees, qualified: true });
        }
    }
}
