//! Any text as CSV.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| strabo_fuzz::files::read_named(".csv", input));
