//! Any bytes as WKB. What is read must be WKB again when it is written.
#![no_main]

use strabo::Geometry;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let Ok((geometry, _)) = Geometry::read_wkb(input) {
        Geometry::from_wkb(&geometry.to_wkb()).unwrap();
    }
});
