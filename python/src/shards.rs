//! The two steps of partitioning that touch every feature.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::PathBuf;

use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use strabo::{Bounds, Cancel, Column, ColumnType, Crs, Error, Fetch, Geometry, ImportOptions};
use strabo::{Options, Row, Value, dt_key};

use crate::failure::Outcome;
use crate::interrupt;
use crate::layer::Layer;

/// The column of a shard that has each feature's id in the whole layer.
const GLOBAL_FID: &str = "global_fid";

/// About what a feature takes in a file beside its values and vertices: its records' slots, and
/// its entries in the tree and the directory.
const FEATURE_BYTES: usize = 80;

/// Writes seven words for each feature, in the machine's byte order: the high 64 bits of its DT
/// key, its fid, about its size, and its box. One without a box has the greatest key, and NaNs.
#[pyfunction]
pub fn keyed_boxes(py: Python, layer: Layer, extent: [f64; 4], path: PathBuf) -> Outcome<()> {
    let extent = Bounds::new(extent[0], extent[1], extent[2], extent[3]);
    interrupt::run_with(py, |cancel| {
        let mut file = BufWriter::new(File::create(path)?);
        for row in layer.now()?.select().fetch(Fetch::FirstGeometry).cancel_with(cancel).rows()? {
            let row = row?;
            let bounds = row.geometry(0).and_then(Geometry::bounds);
            let key = bounds.map_or(u64::MAX, |bounds| (dt_key(&extent, &bounds) >> 32) as u64);
            let edges = bounds.map_or([f64::NAN; 4], |b| [b.min_x, b.min_y, b.max_x, b.max_y]);
            let words = [key, row.fid(0).unwrap_or(0), size_of(&row) as u64];
            file.write_all(words.map(u64::to_ne_bytes).as_flattened())?;
            file.write_all(edges.map(f64::to_ne_bytes).as_flattened())?;
        }
        Ok(file.flush()?)
    })
}

fn size_of(row: &Row) -> usize {
    let of_value = |value: &Value| match value {
        Value::Text(text) | Value::Json(text) => 2 + text.len(),
        Value::Blob(bytes) => 2 + bytes.len(),
        Value::Null => 1,
        _ => 6,
    };
    let values: usize = row.values().map(|value| of_value(&value)).sum();
    FEATURE_BYTES + values + row.geometry(0).map_or(0, |geometry| geometry.to_wkb().len())
}

/// What a shard takes from one input file.
#[derive(FromPyObject)]
pub struct Piece {
    /// The input, for messages.
    source: String,
    /// The database that it was imported to.
    staged: PathBuf,
    /// What is added to a fid there to make it global.
    offset: u64,
    /// The fids, of 64 bits in the machine's byte order.
    fids: PyBackedBytes,
}

impl Piece {
    fn open(&self, layer: &str) -> strabo::Result<strabo::Layer> {
        Options::new().read_only(true).threads(1).open(&self.staged)?.layer(layer)
    }
}

/// Makes the shard `target` of some features of `layer` in each piece. It has the columns of all
/// pieces, also of those that give it no feature, so that all shards have the same.
#[pyfunction]
pub fn gather(py: Python, target: PathBuf, layer: &str, pieces: Vec<Piece>) -> Outcome<()> {
    interrupt::run_with(py, |cancel: Cancel| {
        let (crs, columns) = common_schema(layer, &pieces)?;
        let database = Options::new().threads(1).open(&target)?;
        let mut edit = database.begin_with(cancel)?;
        let options = crs.into_iter().fold(ImportOptions::new(), ImportOptions::crs);
        let mut loader = edit.loader(layer, &options)?;
        loader.add_column(GLOBAL_FID, ColumnType::Int)?;
        for column in &columns {
            loader.add_column(&column.name, column.kind)?;
        }
        for piece in pieces.iter().filter(|piece| !piece.fids.is_empty()) {
            let source = piece.open(layer)?;
            let places: Vec<_> =
                source.columns().iter().map(|own| position(&columns, own)).collect();
            let mut values = vec![Value::Null; 1 + columns.len()];
            for fid in piece.fids.as_chunks().0.iter().copied().map(u64::from_ne_bytes) {
                let feature = source.get(fid)?.ok_or_else(|| {
                    Error::invalid(format_args!(
                        "{} has lost feature {fid}",
                        piece.staged.display()
                    ))
                })?;
                values[0] = Value::Int((piece.offset + fid) as i64);
                for (place, value) in places.iter().flatten().zip(feature.values) {
                    values[1 + place] = value;
                }
                loader.push(feature.geometry.as_ref(), &values)?;
            }
        }
        loader.finish()?;
        edit.commit()?;
        database.close()
    })
}

fn position(columns: &[Column], wanted: &Column) -> Option<usize> {
    let name = wanted.name.to_lowercase();
    columns.iter().position(|known| known.name.to_lowercase() == name)
}

/// What the layer would have if all pieces were appended to one another.
fn common_schema(layer: &str, pieces: &[Piece]) -> strabo::Result<(Option<Crs>, Vec<Column>)> {
    let (mut first, mut columns) = (None::<(&str, Crs)>, Vec::<Column>::new());
    for piece in pieces {
        let source = piece.open(layer)?;
        if let Some(its) = source.crs() {
            let (other, crs) = first.get_or_insert_with(|| (&piece.source, its.clone()));
            if crs != its {
                return Err(Error::invalid(format_args!(
                    "{other} is in {crs} and {} is in {its}: convert them all with to_crs",
                    piece.source
                )));
            }
        }
        for column in source.columns() {
            match position(&columns, column) {
                Some(known) => columns[known].kind = columns[known].kind.widen(column.kind),
                None => columns.push(column.clone()),
            }
        }
    }
    Ok((first.map(|(_, crs)| crs), columns))
}
