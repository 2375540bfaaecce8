//! End-to-end tests, through the public API and the command. They are one binary, to link once.

#[cfg(all(feature = "cli", feature = "formats"))]
mod command;
mod indexes;
mod joins;
#[cfg(target_os = "linux")]
mod page_counts;
mod selections;
mod support;
