//! Any text as GeoJSON, or as rows of JSON.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| strabo_fuzz::files::read_named(".geojson", input));
