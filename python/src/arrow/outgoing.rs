//! An answer's chunks as record batches.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use arrow_array::builder::{BinaryBuilder, PrimitiveBuilder, StringBuilder};
use arrow_array::types::{Date32Type, DurationMicrosecondType, Float64Type};
use arrow_array::types::{Int64Type, TimestampMicrosecondType};
use arrow_array::{ArrayRef, ArrowPrimitiveType, BooleanArray, NullArray};
use arrow_array::{PrimitiveArray, RecordBatch, RecordBatchOptions};
use arrow_schema::{DataType, Field, Schema, SchemaRef, TimeUnit};
use serde_json::json;
use strabo::internal::{Cell, Chunk, Encoding, FieldKind, Interval, PieceSize, ResultSet};
use strabo::{ColumnType, Crs, Error, Result};

use super::{EXTENSION_METADATA, EXTENSION_NAME, JSON};

const BATCH: PieceSize = PieceSize { rows: 1 << 16, bytes: 32 << 20 };

/// An answer, a batch at a time.
pub struct Outgoing {
    pub rows: ResultSet,
    pub schema: SchemaRef,
    encoding: Encoding<RecordBatch>,
}

impl Outgoing {
    pub fn new(mut rows: ResultSet) -> Result<Self> {
        let schema = Arc::new(Schema::new(fields_of(&mut rows)?));
        let shared = schema.clone();
        let encode = move |piece: &[Chunk]| {
            let fields = shared.fields().iter().enumerate();
            let arrays = fields.map(|(column, field)| array(field.data_type(), piece, column));
            batch_of(&shared, arrays.collect(), rows_in(piece))
        };
        let encoding = rows.encoding(BATCH, Arc::new(encode));
        Ok(Self { rows, schema, encoding })
    }

    /// The next rows, unless there are none.
    pub fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        self.rows.next_encoded(&mut self.encoding)
    }
}

pub(super) fn rows_in(piece: &[Chunk]) -> usize {
    piece.iter().map(|chunk| chunk.rows).sum()
}

pub(super) fn batch_of(
    schema: &SchemaRef,
    arrays: Vec<ArrayRef>,
    rows: usize,
) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    RecordBatch::try_new_with_options(schema.clone(), arrays, &options).map_err(Error::invalid)
}

/// The fields as Arrow has them. A name that an earlier one has gets `_` at its end.
pub(super) fn fields_of(rows: &mut ResultSet) -> Result<Vec<Field>> {
    let mut names = HashSet::new();
    let mut fields = Vec::new();
    for (position, field) in rows.fields().to_vec().into_iter().enumerate() {
        let mut name = field.name;
        while !names.insert(name.clone()) {
            name.push('_');
        }
        let mut metadata = HashMap::<String, String>::new();
        let kind = match field.kind {
            FieldKind::Geometry(geometry) => {
                metadata.insert(EXTENSION_NAME.into(), "geoarrow.wkb".into());
                metadata.insert(EXTENSION_METADATA.into(), described(geometry.crs.as_ref()));
                DataType::Binary
            }
            FieldKind::Interval => DataType::Duration(TimeUnit::Microsecond),
            FieldKind::Value(ColumnType::Null) => DataType::Null,
            FieldKind::Value(ColumnType::Bool) => DataType::Boolean,
            FieldKind::Value(ColumnType::Int) => DataType::Int64,
            FieldKind::Value(ColumnType::Float) => DataType::Float64,
            FieldKind::Value(ColumnType::Date) => DataType::Date32,
            FieldKind::Value(ColumnType::Timestamp) => {
                let zone = rows.has_offsets(position)?.then(|| "UTC".into());
                DataType::Timestamp(TimeUnit::Microsecond, zone)
            }
            FieldKind::Value(ColumnType::Blob) => DataType::Binary,
            FieldKind::Value(ColumnType::Json) => {
                metadata.insert(EXTENSION_NAME.into(), JSON.into());
                DataType::Utf8
            }
            FieldKind::Value(_) => DataType::Utf8,
        };
        fields.push(Field::new(name, kind, true).with_metadata(metadata));
    }
    Ok(fields)
}

/// GeoArrow's metadata.
fn described(crs: Option<&Crs>) -> String {
    let projjson =
        crs.and_then(|crs| serde_json::from_str::<serde_json::Value>(&crs.projjson()?).ok());
    let metadata = match (projjson, crs) {
        (Some(projjson), _) => json!({"crs": projjson, "crs_type": "projjson"}),
        (None, Some(crs)) => json!({"crs": crate::layer::spell(crs)}),
        (None, None) => json!({}),
    };
    metadata.to_string()
}

/// One column of a piece.
pub(super) fn array(kind: &DataType, piece: &[Chunk], column: usize) -> ArrayRef {
    let rows = rows_in(piece);
    let cells = piece.iter().flat_map(|chunk| chunk.columns[column].iter());
    let bytes = || piece.iter().flat_map(|chunk| chunk.columns[column].lengths()).sum();
    match kind {
        DataType::Null => Arc::new(NullArray::new(rows)),
        DataType::Boolean => {
            let flag = |cell| if let Cell::Bool(flag) = cell { Some(flag) } else { None };
            Arc::new(cells.map(flag).collect::<BooleanArray>())
        }
        DataType::Int64
            if let Some(all) = plain::<Int64Type, _>(piece, |it| it.columns[column].ints(..)) =>
        {
            all
        }
        DataType::Float64
            if let Some(all) =
                plain::<Float64Type, _>(piece, |it| it.columns[column].floats(..)) =>
        {
            all
        }
        DataType::Int64 => numbers::<Int64Type>(kind, rows, cells, |cell| match cell {
            Cell::Int(int) => Some(int),
            _ => None,
        }),
        DataType::Float64 => numbers::<Float64Type>(kind, rows, cells, Cell::as_f64),
        DataType::Date32 => numbers::<Date32Type>(kind, rows, cells, |cell| match cell {
            Cell::Date(days) => Some(days),
            _ => None,
        }),
        DataType::Timestamp(..) => {
            numbers::<TimestampMicrosecondType>(kind, rows, cells, |cell| match cell {
                Cell::Timestamp(micros, _) => Some(micros),
                _ => None,
            })
        }
        DataType::Duration(_) => numbers::<DurationMicrosecondType>(kind, rows, cells, duration),
        DataType::Binary => {
            let mut builder = BinaryBuilder::with_capacity(rows, bytes());
            cells.for_each(|cell| match cell {
                Cell::Blob(bytes) => builder.append_value(bytes),
                _ => builder.append_null(),
            });
            Arc::new(builder.finish())
        }
        _ => {
            let mut builder = StringBuilder::with_capacity(rows, bytes());
            for values in piece.iter().map(|chunk| &chunk.columns[column]) {
                for row in 0..values.rows() {
                    match values.get(row) {
                        Cell::Null => builder.append_null(),
                        Cell::Text(text) | Cell::Json(text) => builder.append_value(text),
                        _ => builder.append_value(values.get(row).to_value().to_string()),
                    }
                }
            }
            Arc::new(builder.finish())
        }
    }
}

/// The `numbers` of each chunk, unless one has a null or another type.
fn plain<'a, T: ArrowPrimitiveType, I: Iterator<Item = T::Native>>(
    piece: &'a [Chunk],
    numbers: impl Fn(&'a Chunk) -> Option<I>,
) -> Option<ArrayRef> {
    let mut all = Vec::with_capacity(rows_in(piece));
    for chunk in piece {
        all.extend(numbers(chunk)?);
    }
    Some(Arc::new(PrimitiveArray::<T>::new(all.into(), None)))
}

fn numbers<'a, T: ArrowPrimitiveType>(
    kind: &DataType,
    rows: usize,
    cells: impl Iterator<Item = Cell<'a>>,
    number: impl Fn(Cell<'a>) -> Option<T::Native>,
) -> ArrayRef {
    let mut builder = PrimitiveBuilder::<T>::with_capacity(rows).with_data_type(kind.clone());
    cells.for_each(|cell| builder.append_option(number(cell)));
    Arc::new(builder.finish())
}

/// An interval in microseconds. Only the months go through a float, so that the rest is exact.
fn duration(cell: Cell) -> Option<i64> {
    let Cell::Interval(months, micros) = cell else { return None };
    Some(micros.saturating_add((Interval { months, micros: 0 }.seconds() * 1e6) as i64))
}
