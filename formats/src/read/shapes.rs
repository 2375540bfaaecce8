//! Geometry as files hold it, which may take some mending.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use strabo_model::geometry::Changes;

use crate::{FeatureSink, Geometry, Result};

/// A way in which a geometry was changed to be read.
#[derive(Clone, Copy)]
pub(super) enum Change {
    Arcs,
    Uneven,
    OpenRing,
    VoidPoint,
}

const WARNINGS: [&str; 4] = [
    "curves were made linear, with a vertex at least every 4 degrees of arc",
    "only some positions have a Z or M, and the others get 0",
    "a ring was not closed, and now is",
    "a point without coordinates is empty",
];

/// Reads geometry, on any thread, and counts what it had to change.
#[derive(Default)]
pub(super) struct ShapeReader {
    counts: [AtomicU64; WARNINGS.len()],
}

impl ShapeReader {
    pub fn wkb(&self, wkb: &[u8]) -> Result<Geometry> {
        Geometry::read_wkb(wkb).map(|read| self.noting(read))
    }

    pub fn wkt(&self, wkt: &str) -> Result<Geometry> {
        // A vertex takes at least four characters.
        super::memory::check_room(wkt.len() / 4 * size_of::<crate::Coord>())?;
        Geometry::read_wkt(wkt).map(|read| self.noting(read))
    }

    /// The geometry, once its changes are counted.
    #[inline]
    pub fn noting(&self, (geometry, changes): (Geometry, Changes)) -> Geometry {
        self.note(Change::Arcs, changes.arc_vertices > 0);
        self.note(Change::Uneven, changes.is_uneven());
        self.note(Change::VoidPoint, changes.void_point);
        geometry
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
