//! One column of a row group, as Parquet takes it.

use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::{LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::column::writer::{ColumnWriter, get_typed_column_writer_mut};
use parquet::data_type::{ByteArray, ByteArrayType};
use parquet::errors::Result;
use parquet::schema::types::{Type, TypePtr};
use strabo_model::columns::Cell;

use crate::ColumnType;

/// Only the vector that suits `kind` is ever filled.
pub(super) struct Buffer {
    pub(super) kind: ColumnType,
    /// For each row, 1 if it has a value.
    levels: Vec<i16>,
    flags: Vec<bool>,
    days: Vec<i32>,
    ints: Vec<i64>,
    floats: Vec<f64>,
    bytes: Vec<u8>,
    /// Where each value ends in `bytes`.
    ends: Vec<usize>,
}

impl Buffer {
    pub(super) fn new(kind: ColumnType) -> Self {
        Self {
            kind,
            levels: vec![],
            flags: vec![],
            days: vec![],
            ints: vec![],
            floats: vec![],
            bytes: vec![],
            ends: vec![],
        }
    }

    /// Adds a value of the column's type, or null.
    #[inline]
    pub(super) fn push(&mut self, cell: Cell) {
        match cell {
            Cell::Bool(flag) => self.flags.push(flag),
            Cell::Date(days) => self.days.push(days),
            Cell::Int(int) | Cell::Timestamp(int, _) => self.ints.push(int),
            Cell::Float(float) => self.floats.push(float),
            Cell::Text(text) | Cell::Json(text) => self.push_bytes(text.as_bytes()),
            Cell::Blob(bytes) => self.push_bytes(bytes),
            _ => return self.levels.push(0),
        }
        self.levels.push(1);
    }

    fn push_bytes(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
        self.ends.push(self.bytes.len());
    }

    /// Hands the values to a column of their type.
    pub(super) fn write_to(self, column: &mut ColumnWriter) -> Result<()> {
        let levels = Some(&self.levels[..]);
        match column {
            ColumnWriter::BoolColumnWriter(column) => column.write_batch(&self.flags, levels, None),
            ColumnWriter::Int32ColumnWriter(column) => column.write_batch(&self.days, levels, None),
            ColumnWriter::Int64ColumnWriter(column) => column.write_batch(&self.ints, levels, None),
            ColumnWriter::DoubleColumnWriter(column) => {
                column.write_batch(&self.floats, levels, None)
            }
            column => {
                let bytes = Bytes::from(self.bytes);
                let starts = std::iter::once(&0).chain(&self.ends);
                let values: Vec<ByteArray> = starts
                    .zip(&self.ends)
                    .map(|(&start, &end)| bytes.slice(start..end).into())
                    .collect();
                get_typed_column_writer_mut::<ByteArrayType>(column)
                    .write_batch(&values, levels, None)
            }
        }
        .map(drop)
    }
}

/// A column's place in the schema. `in_utc` matters only to timestamps.
pub(super) fn leaf(
    name: &str,
    kind: ColumnType,
    repetition: Repetition,
    in_utc: bool,
) -> Result<TypePtr> {
    let (physical, logical) = match kind {
        ColumnType::Bool => (Physical::BOOLEAN, None),
        ColumnType::Int => (Physical::INT64, None),
        ColumnType::Float => (Physical::DOUBLE, None),
        ColumnType::Date => (Physical::INT32, Some(LogicalType::Date)),
        ColumnType::Timestamp => {
            (Physical::INT64, Some(LogicalType::timestamp(in_utc, TimeUnit::MICROS)))
        }
        ColumnType::Json => (Physical::BYTE_ARRAY, Some(LogicalType::Json)),
        ColumnType::Blob => (Physical::BYTE_ARRAY, None),
        _ => (Physical::BYTE_ARRAY, Some(LogicalType::String)),
    };
    let field = Type::primitive_type_builder(name, physical).with_logical_type(logical);
    field.with_repetition(repetition).build().map(Arc::new)
}
