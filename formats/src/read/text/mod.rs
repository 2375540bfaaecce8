//! What the readers of text and of shapefiles share: encodings, limits and cells.
#![cfg_attr(
    not(feature = "all"),
    allow(dead_code, unused_imports, reason = "each reader uses a part")
)]

mod charset;
mod decode;

use crate::{Coord, Error, ErrorKind, Value};

pub(super) use super::notes::{Tally, excerpt};
pub(super) use charset::Charset;
pub(super) use decode::Utf8Reader;

/// The longest GeoJSON feature, CSV row or shapefile record.
pub(super) const MAX_RECORD_BYTES: usize = 256 << 20;
/// The most columns of a file: as many as a layer may have, and one for the geometry.
pub(super) const MAX_COLUMNS: usize = 10_001;
/// The most vertices and parts in one geometry of GeoJSON, KML or GPX.
pub(super) const MAX_VERTICES: usize = 1 << 24;

pub(super) fn too_many_vertices() -> Error {
    let message = format!("the geometry has more than the limit of {MAX_VERTICES} vertices");
    Error::new(ErrorKind::Limit, message)
}

pub(super) fn record_too_long(what: &str) -> Error {
    let limit = MAX_RECORD_BYTES >> 20;
    Error::new(ErrorKind::Limit, format_args!("the {what} is longer than the limit of {limit} MiB"))
}

pub(super) fn too_many_columns() -> Error {
    Error::new(
        ErrorKind::Limit,
        format_args!("it has more than the limit of {} columns", MAX_COLUMNS - 1),
    )
}

/// Sets `slot` to `text`, in the buffer that the row before left there.
pub(super) fn set_text(slot: &mut Value, text: &str) {
    match slot {
        Value::Text(buffer) => text.clone_into(buffer),
        _ => *slot = Value::from(text),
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
