//! Writing an answer in another tool's format.

use std::io::Write;
use std::path::Path;

use smallvec::SmallVec;

use strabo_formats::{self as formats, Destination, Table};

use crate::{Fetch, OutputFormat, Result, Rows, Value, WriteOptions};

impl Rows {
    /// Writes the remaining rows to a file, with each row's first geometry if that was fetched.
    /// The file appears or changes only if all goes well. Returns notes on what it could not hold.
    pub fn export(
        &mut self,
        path: impl AsRef<Path>,
        format: OutputFormat,
        options: &WriteOptions,
    ) -> Result<Vec<String>> {
        self.write_all(Destination::Path(path.as_ref()), format, options)
    }

    /// The same to a stream, as CSV, JSON or GeoJSON.
    pub fn write(
        &mut self,
        stream: &mut dyn Write,
        format: OutputFormat,
        options: &WriteOptions,
    ) -> Result<Vec<String>> {
        self.write_all(Destination::Stream(stream), format, options)
    }

    fn write_all(
        &mut self,
        destination: Destination,
        format: OutputFormat,
        options: &WriteOptions,
    ) -> Result<Vec<String>> {
        let first = &self.layout.parts[0].1;
        let table = Table {
            name: self.layers().map(|layer| layer.name()).collect::<Vec<_>>().join("_"),
            columns: self.columns().to_vec(),
            has_geometry: matches!(self.layout.fetch, Fetch::FirstGeometry | Fetch::Everything),
            geometry_types: first.geometry_types(),
            dimensions: first.dimensions(),
            crs: first.crs().cloned(),
        };
        let mut writer = formats::create(destination, format, &table, options)?;
        let mut measures = Vec::new();
        for row in self {
            let row = row?;
            measures.clear();
            measures.extend(row.measures());
            let mut values = SmallVec::<[&Value; 16]>::new();
            measures.iter().chain(row.attributes()).for_each(|value| values.push(value));
            writer.write(row.geometry(0), &values)?;
        }
        writer.finish()
    }
}
