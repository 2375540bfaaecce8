//! Writing an answer in another tool's format.

use std::io::Write;
use std::path::Path;

use strabo_formats::{self as formats, Destination, FieldKind, PieceSize, Pieces};
use strabo_model::columns::{Cell, Chunk};
use strabo_model::geometry::{WkbStep, walk_wkb};

use super::ResultSet;
use crate::{Dimensions, OutputFormat, Result, Rows, WriteOptions};

const FIRST_SHAPES: PieceSize = PieceSize { rows: 1 << 16, bytes: 16 << 20 };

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
        let mut fields = self.fields().to_vec();
        // A header announces Z and M, and only the rows can tell those of a computed geometry.
        for (position, field) in fields.iter_mut().enumerate() {
            if let FieldKind::Geometry(info) = &mut field.kind
                && info.types.is_empty()
                && !matches!(format, OutputFormat::Csv | OutputFormat::Json | OutputFormat::GeoJson)
            {
                widen(&mut info.dimensions, &self.peek(FIRST_SHAPES)?, position)?;
            }
        }
        formats::write_chunks(destination, format, &name, fields, options, self)
    }
}

fn widen(dimensions: &mut Dimensions, chunks: &[Chunk], column: usize) -> Result<()> {
    for cell in chunks.iter().flat_map(|chunk| chunk.columns[column].iter()) {
        let Cell::Blob(wkb) = cell else { continue };
        walk_wkb(wkb, |step| {
            if let WkbStep::Enter(_, its, _) = step {
                dimensions.z |= its.z;
                dimensions.m |= its.m;
            }
        })?;
    }
    Ok(())
}
