//! What reading and writing a GeoPackage share.

use rusqlite::{Connection, ErrorCode};

use crate::{Error, ErrorKind};

/// How every SQLite file starts.
pub(super) const MAGIC: &[u8; 16] = b"SQLite format 3\0";

/// `name` as an SQL identifier, whatever it holds. SQL text cannot hold a NUL at all.
pub(super) fn quoted(name: &str) -> String {
    format!("\"{}\"", name.replace('"', "\"\"").replace('\0', "\u{fffd}"))
}

/// Whether there is such a table with such a column.
pub(super) fn has_column(db: &Connection, table: &str, column: &str) -> rusqlite::Result<bool> {
    db.prepare("SELECT 1 FROM pragma_table_info(?1) WHERE name = ?2")?.exists([table, column])
}

pub(super) fn error(error: rusqlite::Error) -> Error {
    match error.sqlite_error_code() {
        Some(ErrorCode::DatabaseBusy | ErrorCode::DatabaseLocked) => {
            Error::new(ErrorKind::Locked, "another program has it locked: close it there first")
        }
        Some(
            ErrorCode::DiskFull
            | ErrorCode::SystemIoFailure
            | ErrorCode::CannotOpen
            | ErrorCode::ReadOnly,
        ) => Error::new(ErrorKind::Io, error),
        Some(ErrorCode::OperationInterrupted) => {
            Error::invalid("one of its views takes far more work than the file's size explains")
        }
        _ => Error::invalid(error),
    }
}
