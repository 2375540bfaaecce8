//! Windows: no forks, and locks that bar reads and writes through any other open file.

use std::fs::File;
use std::io;
use std::os::windows::fs::FileExt;
use std::path::Path;

pub fn read_exact_at(file: &File, mut buffer: &mut [u8], mut offset: u64) -> io::Result<()> {
    while !buffer.is_empty() {
        let count = file.seek_read(buffer, offset)?;
        if count == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        buffer = &mut buffer[count..];
        offset += count as u64;
    }
    Ok(())
}

pub fn write_all_at(file: &File, mut bytes: &[u8], mut offset: u64) -> io::Result<()> {
    while !bytes.is_empty() {
        let count = file.seek_write(bytes, offset)?;
        if count == 0 {
            return Err(io::ErrorKind::WriteZero.into());
        }
        bytes = &bytes[count..];
        offset += count as u64;
    }
    Ok(())
}

pub fn sync_folder_of(_: &Path) -> io::Result<()> {
    Ok(())
}

pub fn is_at(_: &File, opened: &Path, path: &Path) -> bool {
    matches!((opened.canonicalize(), path.canonicalize()), (Ok(one), Ok(other)) if one == other)
}

pub fn is_displaced(_: &File, _: &Path) -> io::Result<bool> {
    Ok(false)
}

pub fn reopen(file: &File, _: &Path, _is_writable: bool) -> io::Result<File> {
    file.try_clone()
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Process;

impl Process {
    pub fn current() -> Self {
        Self
    }

    pub fn is_current(self) -> bool {
        true
    }
}

pub fn set_private(_: &File, _: bool) {}
