//! Any text as WKT. What is read must come back from its own text.
#![no_main]

use strabo::Geometry;

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(geometry) = text.parse::<Geometry>() {
        assert_eq!(geometry.to_string().parse::<Geometry>().unwrap().bounds(), geometry.bounds());
    }
    _ = Geometry::read_wkt(text);
});
