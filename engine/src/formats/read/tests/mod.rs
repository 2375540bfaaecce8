//! The readers of text and shapefiles, on files that the tests make.

mod csv;
mod geojson;
mod shapefile;

use std::io::Cursor;
use std::path::Path;

use super::{ReadOptions, Source, read};
use crate::formats::FeatureSink;
use crate::{ColumnType, Crs, Geometry, Result, Value};

/// All that a reader gave.
#[derive(Debug, Default)]
struct Layer {
    crs: Option<Crs>,
    columns: Vec<String>,
    geometries: Vec<Option<Geometry>>,
    rows: Vec<Vec<Value>>,
    warnings: String,
}

impl FeatureSink for Layer {
    fn set_crs(&mut self, crs: Crs) -> Result<()> {
        assert!(self.crs.replace(crs).is_none(), "the system is set once");
        Ok(())
    }

    fn add_column(&mut self, name: &str, _: ColumnType) -> Result<usize> {
        self.columns.push(name.into());
        Ok(self.columns.len() - 1)
    }

    fn push(&mut self, geometry: Option<Geometry>, values: &[Value]) -> Result<()> {
        assert!(values.len() <= self.columns.len());
        self.geometries.push(geometry);
        self.rows.push(values.to_vec());
        Ok(())
    }

    fn warn(&mut self, message: String) {
        self.warnings += &message;
    }

    fn progress(&mut self, done: u64, total: Option<u64>) {
        assert!(total.is_none_or(|total| done <= total));
    }
}

impl Layer {
    fn read(source: Source, options: &ReadOptions) -> Result<Self> {
        let mut layer = Self::default();
        read(source, options, &mut layer).map(|()| layer)
    }

    fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        Self::read(Source::Path(path.into()), options)
    }

    fn piped(bytes: impl AsRef<[u8]>, options: &ReadOptions) -> Result<Self> {
        Self::read(Source::Stream(Box::new(Cursor::new(bytes.as_ref().to_vec()))), options)
    }

    #[track_caller]
    fn of(bytes: impl AsRef<[u8]>) -> Self {
        Self::piped(bytes, &ReadOptions::default()).unwrap()
    }

    fn column(&self, name: &str) -> Vec<Value> {
        let position = self.columns.iter().position(|column| column == name).expect(name);
        self.rows.iter().map(|row| row.get(position).cloned().unwrap_or_default()).collect()
    }

    fn epsg(&self) -> Option<u32> {
        self.crs.as_ref()?.epsg()
    }

    /// `expected` is WKT, or nothing for no geometry.
    #[track_caller]
    fn assert_shapes(&self, expected: &[&str]) {
        let parse = |wkt: &&str| (!wkt.is_empty()).then(|| wkt.parse::<Geometry>().unwrap());
        assert_eq!(self.geometries, expected.iter().map(parse).collect::<Vec<_>>());
    }
}

#[track_caller]
fn assert_error(outcome: Result<Layer>, words: &[&str]) {
    let message = outcome.expect_err(words[0]).to_string();
    assert!(words.iter().all(|word| message.contains(word)), "{message}");
}

#[track_caller]
fn assert_refused(bytes: impl AsRef<[u8]>, words: &[&str]) {
    assert_error(Layer::piped(bytes, &ReadOptions::default()), words);
}

fn utf16(text: &str) -> Vec<u8> {
    text.encode_utf16().flat_map(u16::to_le_bytes).collect()
}

/// `bytes` with each byte in turn set to values that make counts huge, zero or odd.
fn corruptions(bytes: &[u8]) -> impl Iterator<Item = Vec<u8>> {
    (0..bytes.len()).flat_map(move |at| {
        [0, 0x7f, 0xff, b'"'].map(|byte| [&bytes[..at], &[byte], &bytes[at + 1..]].concat())
    })
}

#[test]
fn foreign_files_are_named() {
    assert_refused("", &["standard input", "empty"]);
    assert_refused("<?xml version=\"1.0\"?><kml/>", &["KML"]);
    assert_refused(b"\x1f\x8b\x08\0\0\0", &["gzip"]);
    assert_refused(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\x01", &["no format"]);
    assert_refused("version https://git-lfs.github.com/spec/v1\n", &["git lfs pull"]);
}

#[test]
fn crs_overrides_the_file_and_to_crs_converts() {
    let options = |crs: Option<&str>, to: Option<&str>| ReadOptions {
        crs: crs.map(|crs| crs.parse().unwrap()),
        to_crs: to.map(|crs| crs.parse().unwrap()),
        ..ReadOptions::default()
    };
    let point = r#"{"type": "Point", "coordinates": [3, 0, 7]}"#;
    let stated = Layer::piped(point, &options(Some("4269"), None)).unwrap();
    assert_eq!(stated.epsg(), Some(4269));
    stated.assert_shapes(&["POINT Z (3 0 7)"]);

    let converted = Layer::piped(point, &options(None, Some("32631"))).unwrap();
    assert_eq!(converted.epsg(), Some(32631));
    converted.assert_shapes(&["POINT Z (500000 0 7)"]);

    assert_error(Layer::piped("wkt\nPOINT(3 0)\n", &options(None, Some("32631"))), &["--crs"]);
    let late = format!(r#"{{"features": [{point}], "crs": "EPSG:3857"}}"#);
    assert_error(Layer::piped(late, &options(None, Some("32631"))), &["3857", "--crs"]);
}
