//! Choosing the columns that hold a table's geometry.

use strabo_model::columns::Cell;
use strabo_model::names::{position, unknown};

use super::GeometrySource;
use super::cells::{self, is_missing, resembles_shape};
use super::names::{self, is_in_degrees, is_shape_name, shape_rank};
use crate::crs::Units;
use crate::read::ReadOptions;
use crate::read::notes::{excerpt, some_of};
use crate::{Error, Result};

/// Where the geometry is.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::read) enum Columns {
    Shape(usize),
    /// `degrees` says that the columns are named as longitude and latitude.
    Point {
        x: usize,
        y: usize,
        degrees: bool,
    },
    Absent,
}

/// What a sample of a column's cells has shown.
#[derive(Clone, Copy, Default)]
pub(in crate::read) struct Holds {
    pub shapes: bool,
    pub numbers: bool,
    /// The size of the largest number, or of the first shape's first X.
    largest: f64,
}

impl Holds {
    pub fn of<'a>(sample: impl Iterator<Item = Cell<'a>>) -> Self {
        let mut holds = Self::default();
        for cell in sample.filter(|&cell| !is_missing(cell)) {
            if resembles_shape(cell) {
                let largest = cells::first_ordinate(cell).unwrap_or_default().abs();
                return Self { shapes: true, numbers: false, largest };
            }
            if let Some(number) = cells::number(cell) {
                holds.numbers = true;
                holds.largest = holds.largest.max(number.abs());
            }
        }
        holds
    }
}

/// The columns to take, and what to say about that.
pub(in crate::read) struct Choice {
    pub columns: Columns,
    pub warning: Option<String>,
}

struct Candidate {
    columns: Columns,
    /// Whether its coordinates could be degrees.
    is_small: bool,
    /// Whether it is one of a kind that a table often has two of, such as `start_lat`.
    qualified: bool,
}

impl Candidate {
    /// Whether nothing speaks for one of the two over the other.
    fn rivals(&self, other: &Self) -> bool {
        self.qualified && other.qualified && self.is_small == other.is_small
    }
}

/// Takes the columns that the user has named, or else the likeliest.
pub(in crate::read) fn choose(
    names: &[&str],
    holds: &[Holds],
    options: &ReadOptions,
) -> Result<Choice> {
    let find = |name: &str| {
        position(names.iter().copied(), name.trim())
            .ok_or_else(|| unknown("column", name, names.iter().copied()))
    };
    let columns = match &options.geometry {
        GeometrySource::Detect => return detect(names, holds, options),
        GeometrySource::Absent => Columns::Absent,
        GeometrySource::Column(name) => Columns::Shape(find(name)?),
        GeometrySource::Xy(x, y) => return named_pair(names, find(x)?, find(y)?),
    };
    Ok(Choice { columns, warning: None })
}

/// Whether a row with these `names` could be the header that [`choose`] needs, going by names alone.
pub(in crate::read) fn is_candidate(
    names: &[&str],
    holds: impl Fn(usize) -> Holds,
    source: &GeometrySource,
) -> bool {
    let has = |name: &str| position(names.iter().copied(), name.trim()).is_some();
    let is_shape = |(column, name): (usize, &&str)| {
        is_shape_name(name) || shape_rank(name).is_some() && holds(column).shapes
    };
    match source {
        GeometrySource::Column(name) => has(name),
        GeometrySource::Xy(x, y) => has(x) && has(y),
        _ => names.iter().enumerate().any(is_shape) || !names::pairs(names).is_empty(),
    }
}

fn named_pair(names: &[&str], x: usize, y: usize) -> Result<Choice> {
    if x == y {
        return Err(Error::invalid("`xy()` takes two different columns"));
    }
    let in_order = is_in_degrees(names[x], 0) && is_in_degrees(names[y], 1);
    let swapped = !in_order && is_in_degrees(names[x], 1) && is_in_degrees(names[y], 0);
    let warning = swapped.then(|| {
        format!("{} is taken as the longitude, since `xy()` names X first", excerpt(names[x]))
    });
    Ok(Choice { columns: Columns::Point { x, y, degrees: in_order || swapped }, warning })
}

fn detect(names: &[&str], holds: &[Holds], options: &ReadOptions) -> Result<Choice> {
    let mut candidates = candidates(names, holds);
    // The sort is stable: a stated system only puts last what cannot be in it.
    let wants_degrees = match options.crs.as_ref().map(|crs| crs.units()) {
        Some(Units::Degrees { .. }) => Some(true),
        Some(Units::Linear { .. }) => Some(false),
        _ => None,
    };
    candidates.sort_by_key(|candidate| wants_degrees == Some(!candidate.is_small));
    let listed = |candidates: &[Candidate]| {
        some_of(candidates.iter().map(|candidate| describe(candidate.columns, names)))
    };
    let (first, others) = match &candidates[..] {
        [] => return last_resort(names),
        [first, second, ..] if first.rivals(second) => {
            return Err(Error::invalid(format_args!(
                "it has several pairs of coordinates, {}: name the X and Y to take with `xy()`",
                listed(&candidates)
            )));
        }
        [first, others @ ..] => (first, others),
    };
    let warning = (!others.is_empty()).then(|| {
        format!(
            "the geometry is taken from {}, not from {}; choose otherwise with `xy()` or \
             `geometry_column()`",
            describe(first.columns, names),
            listed(others)
        )
    });
    Ok(Choice { columns: first.columns, warning })
}

/// Shapes under a usual name, then pairs of coordinates, then shapes under any other name.
fn candidates(names: &[&str], holds: &[Holds]) -> Vec<Candidate> {
    let shape = |column: usize| Candidate {
        columns: Columns::Shape(column),
        is_small: holds[column].largest <= 360.0,
        qualified: false,
    };
    let (mut usual, other): (Vec<usize>, Vec<usize>) = (0..names.len())
        .filter(|&column| holds[column].shapes)
        .partition(|&column| shape_rank(names[column]).is_some());
    usual.sort_by_key(|&column| shape_rank(names[column]));

    let mut candidates: Vec<Candidate> = usual.into_iter().map(shape).collect();
    for names::Pair { x, y, degrees, qualified } in names::pairs(names) {
        let has_numbers = holds[x].numbers && holds[y].numbers;
        let is_small = holds[x].largest.max(holds[y].largest) <= 360.0 && has_numbers;
        if has_numbers || degrees || !qualified {
            let columns = Columns::Point { x, y, degrees };
            candidates.push(Candidate { columns, is_small: degrees || is_small, qualified });
        }
    }
    candidates.extend(other.into_iter().map(shape));
    candidates
}

/// With nothing else to go by, a usual name will do: its first bad cell gets an error of its own.
fn last_resort(names: &[&str]) -> Result<Choice> {
    let usual = (0..names.len()).filter(|&column| is_shape_name(names[column]));
    match usual.min_by_key(|&column| shape_rank(names[column])) {
        Some(column) => Ok(Choice { columns: Columns::Shape(column), warning: None }),
        None => Err(Error::invalid(format_args!(
            "it has no geometry column, such as `wkt`, `geometry`, `latitude` and `longitude`, or \
             `x` and `y`, among {}: name it with `geometry_column()` or `xy()`, or import a plain \
             table with `no_geometry(true)`",
            some_of(names.iter().map(|name| excerpt(name)))
        ))),
    }
}

fn describe(columns: Columns, names: &[&str]) -> String {
    match columns {
        Columns::Shape(column) => excerpt(names[column]),
        Columns::Point { x, y, .. } => format!("{} and {}", excerpt(names[x]), excerpt(names[y])),
        Columns::Absent => "nothing".into(),
    }
}
