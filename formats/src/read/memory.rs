//! Refusing a geometry that there is no memory for. An allocation that fails ends the process.

use crate::{Error, ErrorKind, Result, Shape};

/// Less than this is taken for granted.
const SMALL_BYTES: usize = 16 << 20;

/// Checks that `bytes` more can be had, as a limit on the process may not allow.
pub(super) fn check_room(bytes: usize) -> Result<()> {
    let mut probe = Vec::<u8>::new();
    if bytes < SMALL_BYTES || std::hint::black_box(&mut probe).try_reserve_exact(bytes).is_ok() {
        return Ok(());
    }
    let message = format!(
        "a geometry needs another {} MiB, which this process may not have: raise its limit on \
         memory, or split the geometry",
        bytes >> 20
    );
    Err(Error::new(ErrorKind::Limit, message))
}

/// Checks that there is room to store a shape: two copies of it, in buffers that grow by doubling.
pub(super) fn check_room_to_store(shape: &Shape) -> Result<()> {
    let mut vertices = 0;
    shape.for_each_coord(&mut |_| vertices += 1);
    check_room(vertices * 72)
}
