//! Files as tables.

use std::path::Path;

use crate::{Cancel, Cost, ImportOptions, Layer, Options, Result};

/// Imports a file into a temporary database that shares the pool of `home`.
pub(super) fn copy(
    path: &str,
    home: &strabo_storage::Snapshot,
    cancel: &Cancel,
) -> Result<(Layer, Cost)> {
    let options = Options::new().page_size(home.page_size()).sharing(home.pool());
    let database = options.open_backend(strabo_storage::backend::FileBackend::temporary()?)?;
    let stem = Path::new(path).file_stem().map(|stem| stem.to_string_lossy());
    let mut transaction = database.begin_with(cancel.clone())?;
    let name = stem.filter(|stem| transaction.catalog.check_new_name(stem).is_ok());
    let name = name.as_deref().unwrap_or("file");
    let report = match transaction.import(name, path, &ImportOptions::new()) {
        // SQL has no way to take that advice, and has use for a plain table.
        Err(error) if error.to_string().contains("`no_geometry(") => {
            transaction.import(name, path, &ImportOptions::new().no_geometry(true))?
        }
        other => other?,
    };
    let mut cost = transaction.commit()?;
    cost.warnings.extend(report.warnings.iter().map(|warning| format!("{path}: {warning}")));
    Ok((database.layer(name)?, cost))
}
