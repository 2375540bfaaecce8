//! What a format could not hold, gathered for the user.

use std::collections::BTreeSet;

use crate::Table;

/// Something that befell at least one value of a column.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[cfg_attr(not(feature = "all"), allow(dead_code, reason = "some befall only one format"))]
pub(super) enum Loss {
    NotFinite,
    BytesAsHex,
    NanAsNull,
    IntegerRounded,
    MixedAsText,
    OffsetDropped,
    LocalAmongZoned,
    LocalAsUtc,
    FinerThanMillis,
    DateOutOfRange,
    AsText,
    TextCut,
    BlanksLost,
}

/// The notes that a writer returns at its end. Each is given once.
#[derive(Default)]
pub(super) struct Losses {
    names: Vec<String>,
    of_values: BTreeSet<(usize, Loss)>,
    notes: Vec<String>,
}

impl Losses {
    pub(super) fn new(table: &Table) -> Self {
        let names = table.columns.iter().map(|column| column.name.clone()).collect();
        Self { names, of_values: BTreeSet::new(), notes: Vec::new() }
    }

    pub(super) fn note(&mut self, note: &str) {
        if !self.notes.iter().any(|earlier| earlier == note) {
            self.notes.push(note.to_owned());
        }
    }

    pub(super) fn record(&mut self, column: usize, loss: Loss) {
        self.of_values.insert((column, loss));
    }

    /// Adds those of a part of the same rows.
    pub(super) fn absorb(&mut self, other: Self) {
        self.of_values.extend(other.of_values);
        other.notes.iter().for_each(|note| self.note(note));
    }

    /// The column names to write, where the format keeps `reserved` for the geometry.
    pub(super) fn names_beside(&mut self, table: &Table, reserved: &str) -> Vec<String> {
        let mut names = self.names.clone();
        let clash = names.iter_mut().find(|name| name.eq_ignore_ascii_case(reserved));
        if let Some(name) = clash.filter(|_| table.has_geometry) {
            let renamed = unused_name(table, name);
            self.note(&format!("column {name:?} is written as {renamed:?}, beside the geometry"));
            *name = renamed;
        }
        names
    }

    pub(super) fn into_notes(mut self) -> Vec<String> {
        for (column, loss) in self.of_values {
            let what = match loss {
                Loss::NotFinite => "has NaN or infinite values, which are written as null",
                Loss::BytesAsHex => "has bytes, which are written as hexadecimal text",
                Loss::NanAsNull => "has NaN values, which are written as null",
                Loss::IntegerRounded => "has integers among its floats that are rounded to fit",
                Loss::MixedAsText => "has values of several types, which are all written as text",
                Loss::OffsetDropped => "has its timestamps written in UTC, without their offsets",
                Loss::LocalAsUtc => "has timestamps without a zone, which are written as if in UTC",
                Loss::FinerThanMillis => "has timestamps that are cut to whole milliseconds",
                Loss::DateOutOfRange => "has dates outside the years 0 to 9999, written as null",
                Loss::AsText => "is written as text, as the format lacks its type",
                Loss::TextCut => "has values that are cut to 254 bytes",
                Loss::BlanksLost => {
                    "has empty text, or blanks around text, which will not be read back"
                }
                Loss::LocalAmongZoned => {
                    "has timestamps with and without a zone, all written like the first"
                }
            };
            self.notes.push(format!("column {:?} {what}", self.names[column]));
        }
        self.notes
    }
}

/// `wanted`, or else the first of `wanted_1`, `wanted_2` and so on that no column has.
pub(super) fn unused_name(table: &Table, wanted: &str) -> String {
    let mut name = wanted.to_owned();
    let mut number = 0;
    while table.columns.iter().any(|column| column.name.eq_ignore_ascii_case(&name)) {
        number += 1;
        name = format!("{wanted}_{number}");
    }
    name
}
