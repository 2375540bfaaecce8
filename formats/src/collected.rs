//! For tests: a file's features, read into memory.

use std::io::Cursor;
use std::path::Path;

use super::{FeatureSink, ReadOptions, Source, read};
use crate::{ColumnType, Crs, Geometry, Result, Value};

/// All that a reader gave.
#[derive(Debug, Default)]
pub(super) struct Layer {
    pub(super) crs: Option<Crs>,
    pub(super) columns: Vec<String>,
    pub(super) geometries: Vec<Option<Geometry>>,
    pub(super) rows: Vec<Vec<Value>>,
    pub(super) warnings: String,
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
    pub(super) fn read(source: Source, options: &ReadOptions) -> Result<Self> {
        let mut layer = Self::default();
        read(source, options, &mut layer).map(|_| layer)
    }

    pub(super) fn open(path: &Path, options: &ReadOptions) -> Result<Self> {
        Self::read(Source::Path(path.into()), options)
    }

    pub(super) fn named(path: &Path, source_layer: &str) -> Result<Self> {
        Self::open(
            path,
            &ReadOptions { source_layer: Some(source_layer.into()), ..Default::default() },
        )
    }

    pub(super) fn piped(bytes: impl AsRef<[u8]>, options: &ReadOptions) -> Result<Self> {
        Self::read(Source::Stream(Box::new(Cursor::new(bytes.as_ref().to_vec()))), options)
    }

    #[track_caller]
    pub(super) fn of(bytes: impl AsRef<[u8]>) -> Self {
        Self::piped(bytes, &ReadOptions::default()).unwrap()
    }

    pub(super) fn column(&self, name: &str) -> Vec<Value> {
        let position = self.columns.iter().position(|column| column == name).expect(name);
        self.rows.iter().map(|row| row.get(position).cloned().unwrap_or_default()).collect()
    }

    pub(super) fn epsg(&self) -> Option<u32> {
        self.crs.as_ref()?.epsg()
    }

    /// `expected` is WKT, or nothing for no geometry.
    #[track_caller]
    pub(super) fn assert_shapes(&self, expected: &[&str]) {
        let parse = |wkt: &&str| (!wkt.is_empty()).then(|| wkt.parse::<Geometry>().unwrap());
        assert_eq!(self.geometries, expected.iter().map(parse).collect::<Vec<_>>());
    }
}
