//! Asking the kernel about geometries.

use strabo_model::Record;
use strabo_query::geometry::Geometry;
use strabo_query::kernel::{Metric, Predicate, StoredShape, encode};

pub fn wkt(text: &str) -> Geometry {
    text.parse().unwrap()
}

pub fn with_stored<T>(
    a: &Geometry,
    b: &Geometry,
    ask: impl FnOnce(&StoredShape, &StoredShape) -> strabo_model::Result<T>,
) -> T {
    let records = [a, b].map(|geometry| {
        let mut bytes = Vec::new();
        encode(geometry, &mut bytes).unwrap();
        bytes
    });
    let [a, b] = records.each_ref().map(|bytes| StoredShape::open(Record::Whole(bytes)).unwrap());
    ask(&a, &b).unwrap()
}

pub fn holds(a: &Geometry, predicate: Predicate, b: &Geometry) -> bool {
    with_stored(a, b, |a, b| predicate.holds(a, b))
}

/// Infinite if either is empty.
pub fn distance(a: &Geometry, b: &Geometry) -> f64 {
    with_stored(a, b, |a, b| Metric::Planar.distance(a, b, f64::INFINITY)).unwrap_or(f64::INFINITY)
}

pub fn scaled(geometry: &Geometry, factor: f64, [east, north]: [f64; 2]) -> Geometry {
    let mut scaled = geometry.clone();
    scaled.shape.for_each_coord_mut(&mut |coord| {
        coord.x = coord.x * factor + east;
        coord.y = coord.y * factor + north;
    });
    scaled
}

#[track_caller]
pub fn assert_near(found: f64, expected: f64, tolerance: f64, case: &str) {
    assert!((found - expected).abs() <= tolerance, "{found} should be {expected}: {case}");
}

#[track_caller]
pub fn assert_valid(geometry: &Geometry, case: &str) {
    assert_eq!(geometry.validity_problem(), None, "{geometry} of {case}");
}

/// The seeds of a property test. `STRABO_SOAK=20` runs twenty times as many.
pub fn seeds(count: u64) -> std::ops::Range<u64> {
    0..count * std::env::var("STRABO_SOAK").map_or(1, |times| times.parse().unwrap())
}
