//! Writing an answer in another tool's format.

use std::io::Write;
use std::path::Path;

use strabo_formats::{self as formats, Destination};

use super::ResultSet;
use crate::{OutputFormat, Result, Rows, WriteOptions};

impl Rows {
    /// Writes the remaining rows to a file, with the geometry that was fetched.
    /// The file appears or changes only if all goes well. Returns notes on what it could not hold.
    pub fn export(
        &mut self,
        path: impl AsRef<Path>,
        format: OutputFormat,
        options: &WriteOptions,
    ) -> Result<Vec<String>> {
        self.as_result_set(|rows| rows.export(path, format, options))
    }

    /// The same to a stream, as CSV, JSON or GeoJSON.
    pub fn write(
        &mut self,
        stream: &mut dyn Write,
        format: OutputFormat,
        options: &WriteOptions,
    ) -> Result<Vec<String>> {
        self.as_result_set(|rows| rows.write(stream, format, options))
    }
}

impl ResultSet {
    /// As [`Rows::export`].
    pub fn export(
        &mut self,
        path: impl AsRef<Path>,
        format: OutputFormat,
        options: &WriteOptions,
    ) -> Result<Vec<String>> {
        self.write_to(Destination::Path(path.as_ref()), format, options)
    }

    /// As [`Rows::write`].
    pub fn write(
        &mut self,
        stream: &mut dyn Write,
        format: OutputFormat,
        options: &WriteOptions,
    ) -> Result<Vec<String>> {
        self.write_to(Destination::Stream(stream), format, options)
    }

    fn write_to(
        &mut self,
        destination: Destination,
        format: OutputFormat,
        options: &WriteOptions,
    ) -> Result<Vec<String>> {
        let name = self.name.clone();
        let fields = self.fields().to_vec();
        formats::write_chunks(destination, format, &name, fields, options, self)
    }
}
