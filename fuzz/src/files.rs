//! Reading other tools' files, with nowhere for the features to go.

use std::io::Cursor;

use strabo::{ColumnType, Crs, Geometry, Result, Value};
use strabo_formats::{FeatureSink, ReadOptions, Source};

struct Nowhere {
    columns: usize,
}

impl FeatureSink for Nowhere {
    fn set_crs(&mut self, _: Crs) -> Result<()> {
        Ok(())
    }

    fn add_column(&mut self, _: &str, _: ColumnType) -> Result<usize> {
        self.columns += 1;
        Ok(self.columns - 1)
    }

    fn push(&mut self, _: Option<Geometry>, values: &[Value]) -> Result<()> {
        assert!(values.len() <= self.columns);
        Ok(())
    }

    fn warn(&mut self, _: String) {}

    fn progress(&mut self, _: u64, _: Option<u64>) {}
}

/// Reads `start` and then `input` as a file. The first byte of `input` chooses the options.
pub fn read(start: &[u8], input: &[u8]) {
    let [choice, rest @ ..] = input else { return };
    read_source(Source::Stream(Box::new(Cursor::new([start, rest].concat()))), *choice);
}

/// The same for a file that is told by its extension.
pub fn read_named(extension: &str, input: &[u8]) {
    let [choice, rest @ ..] = input else { return };
    let file = tempfile::Builder::new().suffix(extension).tempfile().unwrap();
    std::fs::write(&file, rest).unwrap();
    read_source(Source::Path(file.path().into()), *choice);
}

fn read_source(source: Source, choice: u8) {
    let mut options =
        ReadOptions { skip_bad: choice & 1 != 0, wrap: choice & 2 != 0, ..ReadOptions::default() };
    if choice & 4 != 0 {
        options.geometry = strabo_formats::GeometrySource::Absent;
    }
    _ = strabo_formats::read(source, &options, &mut Nowhere { columns: 0 });
}
