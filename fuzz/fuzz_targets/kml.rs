//! Any text as the inside of a KML document.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| strabo_fuzz::files::read(b"<kml><Placemark>", input));
