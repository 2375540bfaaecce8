//! The one error type of all crates.

use std::fmt::{self, Display};
use std::io;

/// The result of anything in Strabo that can fail.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, for programs. The [`Error`] itself says it in a sentence.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// An argument, a filter, a geometry or an imported file is not acceptable.
    InvalidInput,
    /// No layer, column, index or feature has that name or id.
    NotFound,
    /// The operating system refused a read, write or sync.
    Io,
    /// The database file is damaged.
    Corrupt,
    /// The database file is of a newer format than this release reads.
    NewerFormat,
    /// Another process or thread holds the database.
    Locked,
    /// The database was opened read-only, or it or a transaction refuses writes after a failed one.
    ReadOnly,
    /// A limit was reached: of the buffer pool, or of the file format.
    Limit,
    /// The caller cancelled the work.
    Cancelled,
    /// No route joins the two ends.
    NoRoute,
}

/// A failure: its [`ErrorKind`], and a sentence that names the cause.
// Boxed, so that a `Result` on the hot path stays in registers.
pub struct Error(Box<Details>);

#[derive(Debug)]
struct Details {
    kind: ErrorKind,
    message: String,
    page: Option<u32>,
    io: Option<io::Error>,
}

impl Error {
    /// An error of any kind.
    #[cold]
    pub fn new(kind: ErrorKind, message: impl Display) -> Self {
        Self(Box::new(Details { kind, message: message.to_string(), page: None, io: None }))
    }

    /// An error of kind [`ErrorKind::InvalidInput`].
    #[cold]
    pub fn invalid(message: impl Display) -> Self {
        Self::new(ErrorKind::InvalidInput, message)
    }

    /// An error of kind [`ErrorKind::Corrupt`].
    #[cold]
    #[doc(hidden)]
    pub fn corrupt(message: impl Display) -> Self {
        Self::new(ErrorKind::Corrupt, message)
    }

    #[cold]
    #[doc(hidden)]
    pub fn corrupt_page(page: u32, problem: impl Display) -> Self {
        let mut error = Self::corrupt(format_args!("page {page} is damaged: {problem}"));
        error.0.page = Some(page);
        error
    }

    /// Puts `what`, such as a file or a feature, in front of the message.
    #[must_use]
    pub fn context(mut self, what: impl Display) -> Self {
        self.0.message = format!("{what}: {}", self.0.message);
        self
    }

    /// What went wrong.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The damaged page, where one is to blame, counted from 0 at the start of the file.
    pub fn page(&self) -> Option<u32> {
        self.0.page
    }

    /// The operating system's error behind [`ErrorKind::Io`].
    pub fn io(&self) -> Option<&io::Error> {
        self.0.io.as_ref()
    }
}

impl From<io::Error> for Error {
    #[cold]
    fn from(io: io::Error) -> Self {
        let mut error = Self::new(ErrorKind::Io, &io);
        error.0.io = Some(io);
        error
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0.message)
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:?}: {}", self.0.kind, self.0.message)
    }
}

impl std::error::Error for Error {}
