//! A locked file, read and written by position.

use std::fs::{File, TryLockError};
use std::io;
use std::path::Path;
use std::time::{Duration, Instant};

use super::Backend;
use crate::{Error, ErrorKind, Result};

/// What a file is opened for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Access {
    /// Reading, beside other readers.
    Read,
    /// Writing, alone.
    Write,
    /// The same, making an empty file if there is none.
    Create,
}

/// A [`Backend`] in a file, which stays locked until this is dropped.
pub struct FileBackend {
    pub(super) file: File,
}

impl FileBackend {
    /// Opens and locks `path`, waiting at most `patience` for the lock.
    pub fn open(path: &Path, access: Access, patience: Duration) -> Result<Self> {
        // Opening a pipe would block.
        if std::fs::metadata(path).is_ok_and(|found| !found.is_file()) {
            return Err(Error::invalid("this is not a file"));
        }
        let started = Instant::now();
        loop {
            let mut options = File::options();
            options.read(true).write(access != Access::Read).create(access == Access::Create);
            let file = options.open(path)?;
            let locked =
                if access == Access::Read { file.try_lock_shared() } else { file.try_lock() };
            match locked {
                Ok(()) if is_unlinked(&file)? => {}
                Ok(()) => {
                    if access == Access::Create && file.metadata()?.len() == 0 {
                        sync_folder_of(path)?;
                    }
                    return Ok(Self { file });
                }
                Err(TryLockError::WouldBlock) => {}
                Err(TryLockError::Error(error)) => return Err(error.into()),
            }
            if started.elapsed() >= patience {
                return Err(Error::new(
                    ErrorKind::Locked,
                    format_args!(
                        "the database is locked by another process or handle, and stayed so for \
                         {patience:.1?}; try again when that has closed it"
                    ),
                ));
            }
            std::thread::sleep(Duration::from_millis(5));
        }
    }

    /// A nameless file in the system's temporary folder, gone when it is dropped.
    pub(crate) fn temporary() -> Result<Self> {
        let file = tempfile::tempfile().map_err(|error| {
            let folder = std::env::temp_dir();
            Error::from(error)
                .context(format_args!("cannot make a temporary file in {}", folder.display()))
        })?;
        Ok(Self { file })
    }
}

impl Backend for FileBackend {
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        system::read_exact_at(&self.file, buffer, offset)
    }

    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        system::write_all_at(&self.file, bytes, offset)
    }

    fn sync(&self) -> io::Result<()> {
        self.file.sync_data()
    }

    fn size(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len())
    }

    fn truncate(&self, size: u64) -> io::Result<()> {
        self.file.set_len(size)
    }
}

use system::{is_unlinked, sync_folder_of};

#[cfg(unix)]
mod system {
    use std::fs::File;
    use std::io;
    use std::os::unix::fs::{FileExt, MetadataExt};
    use std::path::Path;

    pub fn read_exact_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        file.read_exact_at(buffer, offset)
    }

    pub fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
        file.write_all_at(bytes, offset)
    }

    /// The last holder of the lock may have removed the file, and commits to it would vanish.
    pub fn is_unlinked(file: &File) -> io::Result<bool> {
        Ok(file.metadata()?.nlink() == 0)
    }

    /// A new file's name is durable only once its folder is synced.
    pub fn sync_folder_of(path: &Path) -> io::Result<()> {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        File::open(folder.unwrap_or(Path::new(".")))?.sync_all()
    }
}

#[cfg(windows)]
mod system {
    use std::fs::File;
    use std::io;
    use std::os::windows::fs::FileExt;
    use std::path::Path;

    pub fn read_exact_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        let whole = file.seek_read(buffer, offset)? == buffer.len();
        if whole { Ok(()) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
    }

    pub fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
        let whole = file.seek_write(bytes, offset)? == bytes.len();
        if whole { Ok(()) } else { Err(io::ErrorKind::WriteZero.into()) }
    }

    pub fn is_unlinked(_: &File) -> io::Result<bool> {
        Ok(false)
    }

    pub fn sync_folder_of(_: &Path) -> io::Result<()> {
        Ok(())
    }
}
