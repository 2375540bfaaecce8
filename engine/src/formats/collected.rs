//! For tests: a file's features, read into memory.

use std::path::Path;

use super::{FeatureSink, ReadOptions, Source, read};
use crate::{Column, ColumnType, Crs, Geometry, Result, Value};

pub(super) type Row = (Option<Geometry>, Vec<Value>);

#[derive(Debug, Default)]
pub(super) struct Collected {
    pub(super) crs: Option<Crs>,
    pub(super) columns: Vec<Column>,
    pub(super) rows: Vec<Row>,
    pub(super) warnings: Vec<String>,
}

impl Collected {
    pub(super) fn read(path: &Path, layer: Option<&str>) -> Result<Self> {
        let options = ReadOptions { source_layer: layer.map(String::from), ..Default::default() };
        let mut collected = Self::default();
        read(Source::Path(path.to_owned()), &options, &mut collected)?;
        Ok(collected)
    }

    /// The values of the column `name`.
    pub(super) fn column(&self, name: &str) -> Vec<Value> {
        let at = self.columns.iter().position(|column| column.name == name).expect(name);
        self.rows.iter().map(|(_, values)| values.get(at).cloned().unwrap_or_default()).collect()
    }
}

impl FeatureSink for Collected {
    fn set_crs(&mut self, crs: Crs) -> Result<()> {
        self.crs = Some(crs);
        Ok(())
    }

    fn add_column(&mut self, name: &str, kind: ColumnType) -> Result<usize> {
        self.columns.push(Column::new(name, kind));
        Ok(self.columns.len() - 1)
    }

    fn push(&mut self, geometry: Option<Geometry>, values: &[Value]) -> Result<()> {
        for (column, value) in self.columns.iter_mut().zip(values) {
            column.kind = column.kind.widen(value.kind());
        }
        self.rows.push((geometry, values.to_vec()));
        Ok(())
    }

    fn warn(&mut self, message: String) {
        self.warnings.push(message);
    }

    fn progress(&mut self, _done: u64, _total: Option<u64>) {}
}
