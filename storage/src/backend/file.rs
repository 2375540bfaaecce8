//! A locked file, read and written by position.

use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use super::{Access, Backend, Deadline, Locks, system};
use crate::{Error, Result};

/// A [`Backend`] in a file, which keeps its locks until this is dropped.
pub struct FileBackend {
    pub(super) file: Arc<File>,
    /// A temporary file has none.
    locks: Option<Arc<Locks>>,
}

impl FileBackend {
    /// Opens and locks `path`, waiting at most `patience` for the lock. If it `creates`, a missing
    /// file is made, empty.
    pub fn open(path: &Path, access: Access, creates: bool, patience: Duration) -> Result<Self> {
        // Opening a pipe would block.
        if std::fs::metadata(path).is_ok_and(|found| !found.is_file()) {
            return Err(Error::invalid("this is not a file"));
        }
        let deadline = Deadline::after(patience);
        deadline.wait_for(|| {
            let file =
                File::options().read(true).write(access.writes()).create(creates).open(path)?;
            let file = Arc::new(file);
            let locks = Locks::acquire(file.clone(), path, access, deadline)?;
            // The last holder of the lock may have removed the file, and commits to it would vanish.
            if system::is_displaced(&file, path)? {
                return Ok(None);
            }
            if creates && file.metadata()?.len() == 0 {
                system::sync_folder_of(path)?;
            }
            Ok(Some(Self { file, locks: Some(locks) }))
        })
    }

    /// A nameless file in the system's temporary folder, gone when it is dropped.
    pub fn temporary() -> Result<Self> {
        let file = tempfile::tempfile().map_err(|error| {
            Error::from(error).context(format_args!("cannot make {}", Self::temporary_name()))
        })?;
        Ok(Self { file: Arc::new(file), locks: None })
    }

    /// What messages call a temporary file.
    pub(crate) fn temporary_name() -> String {
        let folder = std::env::temp_dir();
        format!("a temporary file in {} (TMPDIR chooses the folder)", folder.display())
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

    fn locks(&self) -> Option<&Arc<Locks>> {
        self.locks.as_ref()
    }
}

/// These files cannot be synced, so an error shows that the system was asked to.
#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;

    #[test]
    fn a_sync_reaches_the_system() {
        let backend = FileBackend { file: File::open("/dev/null").unwrap().into(), locks: None };
        assert_eq!(backend.sync().unwrap_err().kind(), io::ErrorKind::InvalidInput);
    }

    #[test]
    fn the_folder_of_a_new_file_is_synced() {
        let empty = Path::new("/proc/self/comm");
        let open = |creates| FileBackend::open(empty, Access::Write, creates, Duration::ZERO);
        assert!(open(false).is_ok());
        let error = open(true).err().unwrap();
        assert_eq!(error.io().map(io::Error::kind), Some(io::ErrorKind::InvalidInput));
    }
}
