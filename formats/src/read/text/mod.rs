//! What the readers of GeoJSON, CSV and shapefiles share: encodings, limits and cells.
#![cfg_attr(
    not(all(feature = "csv", feature = "geojson", feature = "shapefile")),
    allow(dead_code, unused_imports, reason = "each reader uses a part")
)]

mod charset;
mod decode;

use std::fmt::Display;

use crate::FeatureSink;
use crate::{Coord, Error, ErrorKind, Value};
pub(super) use charset::Charset;
pub(super) use decode::Utf8Reader;

/// The longest GeoJSON feature, CSV row or shapefile record.
pub(super) const MAX_RECORD_BYTES: usize = 256 << 20;
/// The most columns of a CSV file, or distinct property names of a GeoJSON file.
pub(super) const MAX_COLUMNS: usize = 32_000;

pub(super) fn record_too_long(what: &str) -> Error {
    let limit = MAX_RECORD_BYTES >> 20;
    Error::new(ErrorKind::Limit, format_args!("the {what} is longer than the limit of {limit} MiB"))
}

pub(super) fn too_many_columns() -> Error {
    Error::new(
        ErrorKind::Limit,
        format_args!("it has more than the limit of {MAX_COLUMNS} columns"),
    )
}

/// Sets `slot` to `text`, in the buffer that the row before left there.
pub(super) fn set_text(slot: &mut Value, text: &str) {
    match slot {
        Value::Text(buffer) => text.clone_into(buffer),
        _ => *slot = Value::from(text),
    }
}

/// The start of a value, quoted so that it is safe in a message.
pub(super) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(40) {
        Some((end, _)) => format!("{:?}...", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// Repeats a ring's first vertex if its last one is elsewhere, and says whether it did.
pub(super) fn close_ring(ring: &mut Vec<Coord>) -> bool {
    let open = match ring[..] {
        [first, .., last] => (first.x, first.y) != (last.x, last.y),
        _ => false,
    };
    if open {
        ring.push(ring[0]);
    }
    open
}

/// Counts a recurring flaw, for one warning at the end.
#[derive(Default)]
pub(super) struct Tally {
    count: u64,
    first: u64,
}

impl Tally {
    pub fn note(&mut self, place: u64) {
        if self.count == 0 {
            self.first = place;
        }
        self.count += 1;
    }

    /// Warns of `flaw`, if it was seen. `unit` is what the places count: lines or features.
    pub fn report(&self, sink: &mut dyn FeatureSink, flaw: impl Display, unit: &str) {
        match self.count {
            0 => {}
            1 => sink.warn(format!("{unit} {}: {flaw}", self.first)),
            count => sink.warn(format!("{unit} {} and {} more: {flaw}", self.first, count - 1)),
        }
    }
}
