//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use tempfile::TempPath;

use crate::{Error, Result};

/// A file that takes its name at [`commit`](Self::commit). Dropped before, it leaves nothing
/// behind, and a file that had the name is untouched.
///
/// Devices and pipes cannot be replaced, so they are written as the bytes come.
pub struct OutputFile {
    file: File,
    /// The name it has for now, and the one it gets.
    rename: Option<(TempPath, PathBuf)>,
}

impl OutputFile {
    /// Starts a file that will be `path`. It has no buffer.
    pub fn create(path: &Path) -> Result<Self> {
        Self::open(path).map_err(|error| {
            Error::from(error).context(format_args!("cannot write {}", path.display()))
        })
    }

    fn open(path: &Path) -> io::Result<Self> {
        let mut permissions = None;
        if let Ok(existing) = fs::metadata(path) {
            // Also refuses a read-only file, which a rename would replace all the same.
            let file = File::options().append(true).open(path)?;
            if !existing.is_file() || names_a_descriptor(path) {
                return Ok(Self { file, rename: None });
            }
            permissions = Some(existing.permissions());
        }
        // Behind a symbolic link, it is the target that gets replaced.
        let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let (file, temporary) = tempfile::Builder::new()
            .prefix(".strabo-")
            .suffix(".partial")
            // Unlike `tempfile_in`, this gives the permissions of any new file.
            .make_in(target.parent().unwrap_or(&target), |path| File::create_new(path))?
            .into_parts();
        if let Some(permissions) = permissions {
            file.set_permissions(permissions)?;
        }
        Ok(Self { file, rename: Some((temporary, target)) })
    }

    /// Where the contents are until the commit, unless they go straight to a device or a pipe.
    #[cfg(feature = "geopackage")]
    pub(super) fn temporary_path(&self) -> Option<&Path> {
        self.rename.as_ref().map(|(temporary, _)| &**temporary)
    }

    /// Overwrites the first bytes, unless they have gone to a device or a pipe.
    #[cfg(feature = "shapefile")]
    pub(super) fn rewrite_start(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.rename.is_some() {
            io::Seek::rewind(&mut self.file)?;
            self.file.write_all(bytes)?;
        }
        Ok(())
    }

    /// Makes the contents durable, unless they have gone to a device or a pipe.
    pub(super) fn sync(&self) -> Result<()> {
        Ok(self.rename.as_ref().map_or(Ok(()), |_| self.file.sync_all())?)
    }

    /// Makes the contents durable, then gives them their name, and makes that durable too.
    pub fn commit(self) -> Result<()> {
        self.sync()?;
        let Some((temporary, target)) = self.rename else { return Ok(()) };
        drop(self.file);
        let renamed = temporary.persist(&target).map_err(|failure| failure.error);
        renamed.and_then(|()| sync_folder_of(&target)).map_err(|error| {
            Error::from(error).context(format_args!("cannot write {}", target.display()))
        })
    }
}

/// A rename lasts only once its folder is synced. Windows cannot open a folder, nor can anyone
/// who may write to it but not list it, and some file systems have nothing to sync.
fn sync_folder_of(path: &Path) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match File::open(path.parent().unwrap_or(path)).and_then(|folder| folder.sync_all()) {
        Err(error) if matches!(error.kind(), InvalidInput | PermissionDenied | Unsupported) => {
            Ok(())
        }
        outcome => outcome,
    }
}

/// Whether `path` stands for an open descriptor, which a shell may have pointed at a plain file.
fn names_a_descriptor(path: &Path) -> bool {
    ["/dev/stdout", "/dev/stderr", "/dev/fd", "/proc"].iter().any(|name| path.starts_with(name))
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn started(path: &Path) -> OutputFile {
        let mut file = OutputFile::create(path).unwrap();
        file.write_all(b"new").unwrap();
        file
    }

    #[test]
    fn only_a_commit_changes_the_folder() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("out");
        drop(started(&path));
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 0);
        fs::write(&path, "old").unwrap();
        drop(started(&path));
        assert_eq!(fs::read(&path).unwrap(), b"old");
        started(&path).commit().unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"new");
        assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
    }

    #[cfg(unix)]
    #[test]
    fn permissions_and_links_are_as_after_a_plain_write() {
        use std::os::unix::fs::{PermissionsExt, symlink};
        let folder = tempfile::tempdir().unwrap();
        let [plain, out, link] = ["plain", "out", "link"].map(|name| folder.path().join(name));
        let mode = |path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
        fs::write(&plain, "old").unwrap();
        started(&out).commit().unwrap();
        assert_eq!(mode(&out), mode(&plain));

        fs::set_permissions(&plain, fs::Permissions::from_mode(0o640)).unwrap();
        symlink(&plain, &link).unwrap();
        started(&link).commit().unwrap();
        assert!(link.is_symlink());
        assert_eq!((fs::read(&plain).unwrap(), mode(&plain)), (b"new".to_vec(), 0o640));
    }

    #[cfg(unix)]
    #[test]
    fn a_device_is_written_in_place() {
        assert!(started(Path::new("/dev/null")).rename.is_none());
    }
}
