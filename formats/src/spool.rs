//! Temporary files, for what cannot be read or written as it comes.

use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};

use tempfile::NamedTempFile;

use crate::{Error, ErrorKind, Result};

/// Bytes that are put aside, to be read again from their start.
pub(super) struct Spool(BufWriter<File>);

impl Spool {
    pub fn new() -> Result<Self> {
        Ok(Self(BufWriter::with_capacity(128 << 10, tempfile::tempfile().map_err(failure)?)))
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.0.write_all(bytes).map_err(failure)
    }

    pub fn reread(self) -> Result<BufReader<File>> {
        let mut file = self.0.into_inner().map_err(|error| failure(error.into_error()))?;
        file.rewind()?;
        Ok(BufReader::with_capacity(128 << 10, file))
    }
}

/// The error for a temporary file that cannot be made or written.
pub(super) fn failure(error: impl Into<Error>) -> Error {
    let folder = std::env::temp_dir();
    error.into().context(format_args!(
        "cannot write a temporary file in {}, which TMPDIR chooses",
        folder.display()
    ))
}

/// Puts the input's name in front of `error`, unless the fault is that of a temporary file.
pub(super) fn blame(error: Error, input: impl std::fmt::Display) -> Error {
    use io::ErrorKind::{FileTooLarge, QuotaExceeded, StorageFull};
    let Some(io) = error.io() else { return error.context(input) };
    match io.kind() {
        _ if error.to_string().contains("temporary file") => error,
        // Reading the input cannot fail so.
        StorageFull | FileTooLarge | QuotaExceeded => failure(error),
        _ => error.context(input),
    }
}

pub(super) fn create() -> Result<NamedTempFile> {
    NamedTempFile::new().map_err(failure)
}

/// Copies all of `input` to a temporary file, and returns how much that was.
pub(super) fn copy(mut input: impl Read, mut file: impl Write) -> Result<u64> {
    let mut block = Vec::new();
    let mut copied = 0;
    while input.by_ref().take(128 << 10).read_to_end(&mut block)? > 0 {
        file.write_all(&block).map_err(failure)?;
        copied += block.len() as u64;
        block.clear();
    }
    Ok(copied)
}

/// Packed input may unpack to this size, or to `MAX_EXPANSION` times its own if that is more.
const ALWAYS_ALLOWED_BYTES: u64 = 256 << 20;
const MAX_EXPANSION: u64 = 500;

/// Refuses input that is packed far more tightly than real data can be.
pub(super) fn check_expansion(packed: u64, unpacked: u64) -> Result<()> {
    if unpacked <= packed.saturating_mul(MAX_EXPANSION).max(ALWAYS_ALLOWED_BYTES) {
        return Ok(());
    }
    let message = format!(
        "it would unpack to {unpacked} bytes, over {MAX_EXPANSION} times its packed size; if you \
         trust it, unpack it yourself"
    );
    Err(Error::new(ErrorKind::Limit, message))
}
