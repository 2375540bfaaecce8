//! Damage of the kinds that a bug would do.

use fastrand::Rng;

use super::PAGE;
use super::image::{BODY, Image, get, put};

/// Changes a few bytes of `bytes`, mostly at the start, where the lengths and counts are.
fn garble(bytes: &mut [u8], words: &[u32], rng: &mut Rng) {
    for _ in 0..rng.usize(1..4) {
        let reach = [8, 64, bytes.len(), bytes.len()][rng.usize(..4)].min(bytes.len() - 8);
        let at = rng.usize(..reach);
        match rng.u8(..8) {
            0 => bytes[at] ^= 1 << rng.u8(..8),
            1 => bytes[at] = [0, 1, 0x7f, 0xfc, 0xfd, 0xff][rng.usize(..6)],
            2 => bytes[bytes.len() - 1 - at] = rng.u8(..),
            3 => put(bytes, at & !3, words[rng.usize(..words.len())]),
            4 => put(
                bytes,
                at,
                [0, u32::MAX, f32::NAN.to_bits(), f32::INFINITY.to_bits()][rng.usize(..4)],
            ),
            5 => put(bytes, at & !3, get(bytes, (at & !3) + 4)),
            6 => bytes[at..at + 8].copy_from_slice(
                &[f64::NAN, f64::MAX, -f64::INFINITY][rng.usize(..3)].to_le_bytes(),
            ),
            _ => rng.fill(&mut bytes[at..][..8]),
        }
    }
}

impl Image {
    /// Puts nonsense into one live page, or into the catalog, under valid checksums.
    pub fn forge_nonsense(&mut self, rng: &mut Rng) {
        let live = self.live();
        let [physical, other] = [0; 2].map(|_| live[rng.usize(..live.len())]);
        // As pointers, these make cycles and shared pages.
        let words = [self.id(physical), self.id(other), physical as u32, other as u32];
        let twin = self.page(other)[BODY..].to_vec();
        match rng.u8(..16) {
            0..3 => self.forge_catalog(|catalog| garble(catalog, &words, rng)),
            3 => self.forge(self.header, |page| garble(&mut page[8..60], &words, rng)),
            4 => self.forge(physical, |page| page[BODY..PAGE].copy_from_slice(&twin)),
            5 => self.forge(physical, |page| garble(&mut page[4..], &words, rng)),
            _ => self.forge(physical, |page| garble(&mut page[BODY..], &words, rng)),
        }
    }
}
