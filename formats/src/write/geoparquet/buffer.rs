//! One column of the row group that is being gathered.

use std::sync::Arc;

use bytes::Bytes;
use parquet::basic::{LogicalType, Repetition, TimeUnit, Type as Physical};
use parquet::data_type::{
    BoolType, ByteArray, ByteArrayType, DataType, DoubleType, Int32Type, Int64Type,
};
use parquet::errors::Result;
use parquet::file::writer::SerializedColumnWriter;
use parquet::schema::types::{Type, TypePtr};

use crate::{ColumnType, Value};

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

    /// The column's place in the schema. `in_utc` matters only to timestamps.
    pub(super) fn field(
        &self,
        name: &str,
        repetition: Repetition,
        in_utc: bool,
    ) -> Result<TypePtr> {
        let (physical, logical) = match self.kind {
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

    /// Adds a value of the column's type, or null, and returns about how much memory it takes.
    pub(super) fn push(&mut self, value: &Value) -> usize {
        match value {
            Value::Bool(flag) => self.flags.push(*flag),
            Value::Date(days) => self.days.push(*days),
            Value::Int(int) | Value::Timestamp { micros: int, .. } => self.ints.push(*int),
            Value::Float(float) => self.floats.push(*float),
            Value::Text(text) | Value::Json(text) => {
                return self.push_bytes(|out| out.extend_from_slice(text.as_bytes()));
            }
            Value::Blob(bytes) => return self.push_bytes(|out| out.extend_from_slice(bytes)),
            _ => {
                self.levels.push(0);
                return size_of::<i16>();
            }
        }
        self.levels.push(1);
        size_of::<(i16, i64)>()
    }

    /// Like [`push`](Self::push), for the bytes that `append` adds.
    pub(super) fn push_bytes(&mut self, append: impl FnOnce(&mut Vec<u8>)) -> usize {
        let start = self.bytes.len();
        append(&mut self.bytes);
        self.ends.push(self.bytes.len());
        self.levels.push(1);
        self.bytes.len() - start + size_of::<(i16, usize)>()
    }

    /// Moves the values into `column`.
    pub(super) fn drain_into(&mut self, mut column: SerializedColumnWriter) -> Result<()> {
        fn write<T: DataType>(
            column: &mut SerializedColumnWriter,
            values: &[T::T],
            levels: &[i16],
        ) -> Result<usize> {
            column.typed::<T>().write_batch(values, Some(levels), None)
        }
        let Self { kind, levels, flags, days, ints, floats, bytes, ends } =
            std::mem::replace(self, Self::new(self.kind));
        match kind {
            ColumnType::Bool => write::<BoolType>(&mut column, &flags, &levels),
            ColumnType::Date => write::<Int32Type>(&mut column, &days, &levels),
            ColumnType::Float => write::<DoubleType>(&mut column, &floats, &levels),
            ColumnType::Int | ColumnType::Timestamp => {
                write::<Int64Type>(&mut column, &ints, &levels)
            }
            _ => {
                let bytes = Bytes::from(bytes);
                let starts = std::iter::once(&0).chain(&ends);
                let values: Vec<ByteArray> = starts
                    .zip(&ends)
                    .map(|(&start, &end)| bytes.slice(start..end).into())
                    .collect();
                write::<ByteArrayType>(&mut column, &values, &levels)
            }
        }?;
        column.close()
    }
}
