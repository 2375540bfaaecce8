//! GeoParquet 1.0 to 2.0, and plain Parquet with a WKB column.
//!
//! A second thread decompresses and decodes batches of columns (`decode`). The sink's threads
//! then make attributes (`tree`) and geometries (`geometry`) of them.

mod decode;
mod geometry;
mod leaf;
mod pages;
mod scalar;
mod tree;

use std::fmt::Display;
use std::fs::File;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parquet::file::metadata::ParquetMetaData;
use strabo_model::columns::Chunk;

use super::tabular::Tabular;
use super::typed::{self, TypedRows};
use super::{GeometrySource, ReadOptions};
use crate::FeatureSink;
use crate::{Batch, Error, Features, Result};
use geometry::GeometryColumn;
use leaf::Leaf;
use tree::Node;

pub(super) fn read(path: &Path, options: &ReadOptions, sink: &mut dyn FeatureSink) -> Result<()> {
    let file = File::open(path)?;
    let metadata = decode::metadata(&file)?;
    let summary = metadata.file_metadata();
    let mut columns = Node::columns(summary.schema_descr())?;
    match GeometryColumn::take_from(&mut columns, summary, options, sink)? {
        Some(geometry) => {
            let geometry = Arc::new(geometry);
            typed::set_crs(sink, geometry.crs.clone())?;
            read_rows(file, &metadata, columns, Some(geometry.clone()), sink)?;
            geometry.shapes.report(sink);
            Ok(())
        }
        None if options.geometry == GeometrySource::Absent => {
            read_rows(file, &metadata, columns, None, sink)
        }
        // Coordinates, WKT or WKB under an unusual name are found as in any other table.
        None => {
            Tabular::read(sink, options, |sink| read_rows(file, &metadata, columns, None, sink))
        }
    }
}

fn read_rows(
    file: File,
    metadata: &ParquetMetaData,
    columns: Vec<Node>,
    geometry: Option<Arc<GeometryColumn>>,
    sink: &mut dyn FeatureSink,
) -> Result<()> {
    let summary = metadata.file_metadata();
    let mut rows = TypedRows::new(sink);
    for column in &columns {
        rows.add_column(&column.name, column.kind())?;
    }
    let mut wanted = vec![false; summary.schema_descr().num_columns()];
    for column in columns.iter().chain(geometry.as_ref().map(|geometry| &geometry.node)) {
        wanted[column.leaves.clone()].fill(true);
    }
    let counts = metadata.row_groups().iter().map(|group| group.num_rows().cast_unsigned());
    let total = counts.fold(0, u64::saturating_add);
    let reading = Arc::new(Reading { columns, geometry, rounded_times: false.into() });
    decode::for_each_batch(file, metadata, &wanted, |leaves, count| {
        let reading = reading.clone();
        let bytes = leaves.iter().map(Leaf::bytes).sum();
        rows.push_batch(Batch::new(bytes, move || reading.features(leaves, count)), Some(total))
    })?;
    rows.end_batches(true)?;
    if rows.count() != total {
        return Err(damaged(format_args!("it should have {total} rows, not {}", rows.count())));
    }
    // Some writers leave this sum wrong, and other readers go by the row groups too.
    let stated = summary.num_rows();
    if stated.cast_unsigned() != total {
        sink.warn(format!("its footer counts {stated} rows, but it has {total}: all were read"));
    }
    if reading.rounded_times.load(Relaxed) {
        sink.warn("timestamps are cut to whole microseconds".to_owned());
    }
    Ok(())
}

/// What all batches of a file share.
struct Reading {
    columns: Vec<Node>,
    geometry: Option<Arc<GeometryColumn>>,
    rounded_times: AtomicBool,
}

impl Reading {
    fn features(&self, mut leaves: Vec<Leaf>, rows: usize) -> Result<Features> {
        let columns = self.columns.iter().map(|column| column.vector(&mut leaves, rows));
        let values = Chunk { rows, columns: columns.collect::<Result<_>>()? };
        let geometry =
            |_| self.geometry.as_ref().map_or(Ok(None), |column| column.read(&mut leaves));
        let geometries = (0..rows).map(geometry).collect();
        if !leaves.iter().all(Leaf::is_spent) {
            return Err(leaf::mismatch());
        }
        self.rounded_times.fetch_or(leaves.iter().any(|leaf| leaf.rounded_times), Relaxed);
        Ok(Features::new(geometries, values))
    }
}

fn damaged(problem: impl Display) -> Error {
    Error::invalid(format_args!("the Parquet file is damaged or incomplete: {problem}"))
}
