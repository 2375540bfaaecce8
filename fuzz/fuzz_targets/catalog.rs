//! The catalog, changed under valid checksums.
#![no_main]

use strabo_fuzz::{SPECIMEN, patch, try_out};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [choice, low, high, len, rest @ ..] = input else { return };
    let (inserted, changes) = rest.split_at(rest.len().min(usize::from(len % 10)));
    let mut image = SPECIMEN.clone();
    image.forge_catalog(|catalog| {
        patch(catalog, changes);
        // Numbers have no fixed length, so a large one takes the place of a single byte.
        let at = usize::from(u16::from_le_bytes([*low, *high])) % catalog.len();
        catalog.splice(at..at + inserted.len().min(1), inserted.iter().copied());
    });
    try_out(image, *choice);
});
