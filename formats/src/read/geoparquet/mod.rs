//! GeoParquet 1.0 to 2.0, and plain Parquet with a WKB column.
//!
//! A second thread decompresses and decodes batches of columns (`decode`). This one puts their
//! values together into rows (`tree`) and geometries (`geometry`).

mod decode;
mod geometry;
mod leaf;
mod pages;
mod scalar;
mod tree;

use std::fmt::Display;
use std::fs::File;
use std::path::Path;

use parquet::file::metadata::ParquetMetaData;

use super::tabular::Tabular;
use super::typed::{self, TypedRows};
use super::{GeometrySource, ReadOptions};
use crate::FeatureSink;
use crate::{Error, Result, Value};
use geometry::GeometryColumn;
use tree::Node;

pub(super) fn read(path: &Path, options: &ReadOptions, sink: &mut dyn FeatureSink) -> Result<()> {
    let file = File::open(path)?;
    let metadata = decode::metadata(&file)?;
    let summary = metadata.file_metadata();
    let mut columns = Node::columns(summary.schema_descr())?;
    match GeometryColumn::take_from(&mut columns, summary, options, sink)? {
        Some(geometry) => {
            typed::set_crs(sink, geometry.crs.clone())?;
            read_rows(file, &metadata, &columns, Some(&geometry), sink)?;
            geometry.shapes.report(sink);
            Ok(())
        }
        None if options.geometry == GeometrySource::Absent => {
            read_rows(file, &metadata, &columns, None, sink)
        }
        // Coordinates, WKT or WKB under an unusual name are found as in any other table.
        None => {
            Tabular::read(sink, options, |sink| read_rows(file, &metadata, &columns, None, sink))
        }
    }
}

fn read_rows(
    file: File,
    metadata: &ParquetMetaData,
    columns: &[Node],
    geometry: Option<&GeometryColumn>,
    sink: &mut dyn FeatureSink,
) -> Result<()> {
    let summary = metadata.file_metadata();
    let mut rows = TypedRows::new(sink);
    for column in columns {
        rows.add_column(&column.name, column.kind())?;
    }
    let mut wanted = vec![false; summary.schema_descr().num_columns()];
    for column in columns.iter().chain(geometry.map(|geometry| &geometry.node)) {
        wanted[column.leaves.clone()].fill(true);
    }
    let total = summary.num_rows().cast_unsigned();
    let mut values = vec![Value::Null; columns.len()];
    let mut rounded_times = false;
    decode::for_each_batch(file, metadata, &wanted, |mut leaves, count| {
        for _ in 0..count {
            for (value, column) in values.iter_mut().zip(columns) {
                *value = column.value(&mut leaves)?;
            }
            rows.push(geometry.map_or(Ok(None), |geometry| geometry.read(&mut leaves)), &values)?;
            rows.progress(rows.count(), Some(total));
        }
        rounded_times |= leaves.iter().any(|leaf| leaf.rounded_times);
        match leaves.iter().all(leaf::Leaf::is_spent) {
            true => Ok(()),
            false => Err(leaf::mismatch()),
        }
    })?;
    if rows.count() != total {
        return Err(damaged(format_args!("it should have {total} rows, not {}", rows.count())));
    }
    if rounded_times {
        sink.warn("timestamps are cut to whole microseconds".to_owned());
    }
    Ok(())
}

fn damaged(problem: impl Display) -> Error {
    Error::invalid(format_args!("the Parquet file is damaged or incomplete: {problem}"))
}
