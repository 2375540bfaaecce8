//! An answer on its way into a GeoDataFrame: each distinct shape once, and rows that refer to them.

use std::collections::HashMap;
use std::hash::BuildHasher;
use std::sync::Arc;

use arrow_array::{ArrayRef, Int64Array, RecordBatch};
use arrow_schema::{DataType, Field, Schema, SchemaRef};
use foldhash::fast::RandomState;
use strabo::Result;
use strabo::internal::{Cell, Chunk, PieceSize, ResultSet, Vector};

use super::outgoing::{array, batch_of, fields_of, rows_in};
use super::ragged::Shapes;

/// Small, so that Shapely has work while the query still runs.
const PIECE: PieceSize = PieceSize { rows: 1 << 13, bytes: 32 << 20 };
/// The key of a field's metadata that marks it as shape numbers, and holds their CRS if any.
const CRS: &str = "strabo:crs";

enum Column {
    Values(ArrayRef),
    Geometry(Vec<Hashed>),
}

/// A chunk's column of WKB.
struct Hashed {
    wkb: Vector,
    /// For each row, the first one whose bytes it shares. In that row itself, their hash too.
    firsts: Vec<(u32, u64)>,
}

/// Reads all rows. In their batches each geometry is a number, which is 0 for null. Shapes are
/// given to `make` as they first occur.
pub fn read_frame(
    rows: &mut ResultSet,
    mut make: impl FnMut(Shapes),
) -> Result<(SchemaRef, Vec<RecordBatch>)> {
    let mut fields = fields_of(rows)?;
    for (field, own) in fields.iter_mut().zip(rows.fields()) {
        if let Some(geometry) = own.geometry() {
            let crs = geometry
                .crs
                .as_ref()
                .map(|crs| crs.projjson().unwrap_or_else(|| crate::layer::spell(crs)));
            let metadata = HashMap::from([(CRS.to_owned(), crs.unwrap_or_default())]);
            *field = Field::new(field.name(), DataType::Int64, false).with_metadata(metadata);
        }
    }
    let schema = Arc::new(Schema::new(fields));
    let shared = schema.clone();
    let hasher = RandomState::default();
    let encode = move |piece: &[Chunk]| {
        let column = |(position, field): (usize, &Arc<Field>)| {
            if !field.metadata().contains_key(CRS) {
                return Column::Values(array(field.data_type(), piece, position));
            }
            Column::Geometry(
                piece.iter().map(|chunk| hashed(&chunk.columns[position], &hasher)).collect(),
            )
        };
        Ok((rows_in(piece), shared.fields().iter().enumerate().map(column).collect::<Vec<_>>()))
    };

    let mut encoding = rows.encoding(PIECE, Arc::new(encode));
    let mut known = Known::default();
    let mut batches = Vec::new();
    while let Some((count, columns)) = rows.next_encoded(&mut encoding)? {
        let mut new = Shapes::default();
        let mut arrays = Vec::new();
        for column in columns {
            arrays.push(match column {
                Column::Values(array) => array,
                Column::Geometry(chunks) => {
                    let mut numbers = Vec::with_capacity(count);
                    for chunk in chunks {
                        known.number(chunk, &mut numbers, &mut new)?;
                    }
                    Arc::new(Int64Array::from(numbers))
                }
            });
        }
        make(new);
        batches.push(batch_of(&schema, arrays, count)?);
    }
    Ok((schema, batches))
}

fn hashed(wkb: &Vector, hasher: &RandomState) -> Hashed {
    let mut row_of_address =
        foldhash::HashMap::with_capacity_and_hasher(wkb.rows(), Default::default());
    let mut last = (std::ptr::null(), 0);
    let first = |(row, cell)| {
        let Cell::Blob(bytes) = cell else { return (row, 0) };
        if last.0 != bytes.as_ptr() {
            last = (bytes.as_ptr(), *row_of_address.entry(bytes.as_ptr()).or_insert(row));
        }
        (last.1, if last.1 == row { hasher.hash_one(bytes) } else { 0 })
    };
    Hashed { wkb: wkb.clone(), firsts: (0..).zip(wkb.iter()).map(first).collect() }
}

/// The shapes so far.
#[derive(Default)]
struct Known {
    /// The columns in which any shape first occurred.
    columns: Vec<Vector>,
    /// For each shape, that column and its row there. Its number is one more than its position.
    places: Vec<(u32, u32)>,
    position_of_hash: foldhash::HashMap<u64, usize>,
}

impl Known {
    /// Appends the number of each row's shape, and adds those that it did not know to `new`.
    fn number(&mut self, chunk: Hashed, numbers: &mut Vec<i64>, new: &mut Shapes) -> Result<()> {
        let start = numbers.len();
        let known_before = self.places.len();
        let column = self.columns.len() as u32;
        self.columns.push(chunk.wkb.clone());
        // Looked up apart from the rest, the hashes do not wait for each other's memory.
        let hashes = chunk.firsts.iter().map(|(_, hash)| hash);
        let new_shapes =
            hashes.filter(|&&hash| hash != 0 && !self.position_of_hash.contains_key(&hash)).count();
        self.position_of_hash.reserve(new_shapes);
        for ((row, cell), &(first, hash)) in (0..).zip(chunk.wkb.iter()).zip(&chunk.firsts) {
            let number = match cell {
                Cell::Blob(_) if first != row => numbers[start + first as usize],
                Cell::Blob(wkb) => {
                    let position = *self.position_of_hash.entry(hash).or_insert(self.places.len());
                    if self.get(position) == Some(cell) {
                        position as i64 + 1
                    } else {
                        self.places.push((column, row));
                        new.add(self.places.len() as i64, wkb)?;
                        self.places.len() as i64
                    }
                }
                _ => 0,
            };
            numbers.push(number);
        }
        if self.places.len() == known_before {
            self.columns.pop();
        }
        Ok(())
    }

    fn get(&self, position: usize) -> Option<Cell<'_>> {
        let &(column, row) = self.places.get(position)?;
        Some(self.columns[column as usize].get(row as usize))
    }
}
