//! Any bytes as the records of a .shp.
#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut header = [0; 100];
    header[..4].copy_from_slice(&9994u32.to_be_bytes());
    strabo_fuzz::files::read(&header, input);
});
