//! Copying one commit to a new file, while writers go on.

use std::path::Path;

use strabo_storage::backend::{Access, FileBackend};

use crate::{Cancel, Cost, Database, Error, Result};

impl Database {
    /// Copies the newest commit, with its indexes, to a file that must not exist. No writer waits
    /// for it. Every page is verified, free ones are left out, and the copy is synced.
    pub fn backup(&self, path: impl AsRef<Path>) -> Result<Cost> {
        self.backup_with(path, Cancel::new())
    }

    /// The same, with a switch that stops it.
    pub fn backup_with(&self, path: impl AsRef<Path>, cancel: Cancel) -> Result<Cost> {
        let path = path.as_ref();
        let snapshot = self.try_snapshot()?;
        let context = snapshot.context(Some(1), cancel);
        context.set_method("backup");
        fill_new_file(path, "backup", || {
            let target = FileBackend::open(path, Access::Write, true, self.0.lock_timeout)?;
            let meter = context.meter();
            let go_on = || context.check_cancelled();
            meter.during("copy", || snapshot.pages().copy_to(Box::new(target), meter, &go_on))
        })?;
        Ok(context.cost(0))
    }
}

/// Makes an empty file for `job`, and removes it again if `fill` fails.
pub(crate) fn fill_new_file<T>(
    path: &Path,
    job: &str,
    fill: impl FnOnce() -> Result<T>,
) -> Result<T> {
    if let Err(error) = std::fs::File::create_new(path) {
        let error = match error.kind() {
            std::io::ErrorKind::AlreadyExists => {
                Error::invalid(format_args!("this file exists, and {job} only writes a new one"))
            }
            _ => error.into(),
        };
        return Err(error.context(path.display()));
    }
    fill().inspect_err(|_| _ = std::fs::remove_file(path))
}
