//! Geometry as files hold it, which may take some mending.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::{FeatureSink, Geometry, Result};

/// A way in which a geometry was changed to be read.
#[derive(Clone, Copy)]
pub(super) enum Change {
    #[expect(dead_code, reason = "curves are refused")]
    Arcs,
    Uneven,
    OpenRing,
}

const WARNINGS: [&str; 3] = [
    "curves were made linear, with a vertex at least every 4 degrees of arc",
    "only some positions have a Z or M, and the others get 0",
    "a ring was not closed, and now is",
];

/// Reads geometry, on any thread, and counts what it had to change.
#[derive(Default)]
pub(super) struct ShapeReader {
    counts: [AtomicU64; WARNINGS.len()],
}

impl ShapeReader {
    pub fn wkb(&self, wkb: &[u8]) -> Result<Geometry> {
        Geometry::from_wkb(wkb)
    }

    pub fn wkt(&self, wkt: &str) -> Result<Geometry> {
        wkt.parse()
    }

    /// Counts a geometry that `has` this change.
    pub fn note(&self, change: Change, has: bool) {
        if has {
            self.counts[change as usize].fetch_add(1, Relaxed);
        }
    }

    /// Warns of the changes. Call it once, after the last geometry.
    pub fn report(&self, sink: &mut dyn FeatureSink) {
        for (count, warning) in self.counts.iter().zip(WARNINGS) {
            match count.load(Relaxed) {
                0 => {}
                1 => sink.warn(format!("in 1 feature, {warning}")),
                count => sink.warn(format!("in {count} features, {warning}")),
            }
        }
    }
}
