//! Input that is packed with gzip, unpacked as it is read.

use std::io::{self, Read};

use flate2::read::MultiGzDecoder;

use crate::spool;
use crate::{Error, Result};

/// Runs `read` on the unpacked bytes, and then reads any that it left, for the checksum at the end.
pub(super) fn unpack(
    input: &mut dyn Read,
    read: impl FnOnce(&mut dyn Read) -> Result<()>,
) -> Result<()> {
    // What `Take` has left of its limit tells how much was read.
    let decoder = MultiGzDecoder::new(input.take(u64::MAX));
    let mut unpacked = Unpacked { decoder, bytes: 0, fault: None };
    let outcome = read(&mut unpacked).and_then(|()| Ok(io::copy(&mut unpacked, &mut io::sink())?));
    unpacked.fault.map_or(outcome.map(drop), Err)
}

struct Unpacked<'a> {
    decoder: MultiGzDecoder<io::Take<&'a mut dyn Read>>,
    bytes: u64,
    /// What is wrong with the input, which a reader would take for a failure of the system.
    fault: Option<Error>,
}

impl Read for Unpacked<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let fault = match self.decoder.read(buffer) {
            Ok(length) => {
                self.bytes += length as u64;
                let packed = u64::MAX - self.decoder.get_ref().limit();
                match spool::check_expansion(packed, self.bytes) {
                    Ok(()) => return Ok(length),
                    Err(fault) => fault,
                }
            }
            Err(error) if error.raw_os_error().is_some() => return Err(error),
            Err(error) => Error::invalid(format_args!("the gzip is damaged or cut short: {error}")),
        };
        self.fault = Some(fault);
        Err(io::ErrorKind::InvalidData.into())
    }
}
