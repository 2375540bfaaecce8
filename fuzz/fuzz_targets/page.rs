//! Any page, the headers and the page table included, changed under valid checksums.
#![no_main]

use strabo_fuzz::{SPECIMEN, patch, try_out};

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let [choice, pages @ ..] = input else { return };
    let (mut image, live) = (SPECIMEN.clone(), SPECIMEN.live());
    for changes in pages.chunks(13) {
        let place = live[usize::from(changes[0]) % live.len()];
        image.forge(place, |page| patch(page, &changes[1..]));
    }
    try_out(image, *choice);
});
