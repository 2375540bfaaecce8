//! Any text as a coordinate system, which is then written and converted from.
#![no_main]

use strabo::{Crs, Geometry};
use strabo_formats::crs::Transformer;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(crs) = text.parse::<Crs>() else { return };
    _ = (crs.wkt(), crs.projjson(), crs.to_string());
    if let Ok(mut transformer) = Transformer::new(&crs, &Crs::wgs84()) {
        _ = transformer.apply(&mut Geometry::point(10.0, 20.0));
    }
});
