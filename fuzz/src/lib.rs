//! What the fuzz targets share. An input is a list of changes to something sound, so that every
//! run gets past the checksums and no corpus is needed to start.

pub mod files;

#[path = "../../tests/suite/rig/mod.rs"]
pub mod rig;

use std::alloc::System;
use std::sync::LazyLock;

use rig::image::Image;
use rig::specimen::{exercise, salvaged, specimen};

/// Far more than a file of 100 KB can need. Asking for more ends the process.
#[global_allocator]
static MEMORY: cap::Cap<System> = cap::Cap::new(System, 256 << 20);

pub static SPECIMEN: LazyLock<Image> = LazyLock::new(|| specimen(35).0);

/// Each three bytes of `changes` are an offset into `bytes`, and the byte to put there.
pub fn patch(bytes: &mut [u8], changes: &[u8]) {
    for &[low, high, byte] in changes.as_chunks().0 {
        bytes[usize::from(u16::from_le_bytes([low, high])) % bytes.len()] = byte;
    }
}

/// Salvages the file if `choice` says so, and else does all other things to it.
pub fn try_out(image: Image, choice: u8) {
    if choice.is_multiple_of(8) {
        _ = salvaged(&image.bytes);
    } else {
        exercise(image.bytes);
    }
}
