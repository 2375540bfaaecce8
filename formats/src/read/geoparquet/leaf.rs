//! A batch of one physical column, and a place in it.

use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType, FixedLenByteArray, Int96};
use parquet::errors::ParquetError;

use super::damaged;
use crate::{Error, Result};

/// A value as it is stored.
pub(super) enum Stored<'a> {
    Bool(bool),
    Int32(i32),
    Int64(i64),
    Int96(&'a Int96),
    Float(f64),
    Bytes(&'a [u8]),
}

#[derive(Default)]
enum Values {
    #[default]
    Unread,
    Bool(Vec<bool>),
    Int32(Vec<i32>),
    Int64(Vec<i64>),
    Int96(Vec<Int96>),
    Float(Vec<f32>),
    Double(Vec<f64>),
    Bytes(Vec<ByteArray>),
    FixedBytes(Vec<FixedLenByteArray>),
}

/// Each entry is a value, or marks a null or an empty list somewhere above it.
#[derive(Default)]
pub(super) struct Leaf {
    /// For each entry, how many of the optional and repeated fields on its path are present.
    definitions: Vec<i16>,
    /// For each entry, the depth of the list that it continues: 0 starts a row.
    repetitions: Vec<i16>,
    values: Values,
    entries: usize,
    next_entry: usize,
    next_value: usize,
    /// Whether a timestamp read from here lost its nanoseconds.
    pub(super) rounded_times: bool,
}

impl Leaf {
    pub(super) fn read(reader: &mut ColumnReader, rows: usize) -> Result<Self, ParquetError> {
        let mut leaf = Self::default();
        leaf.values = match reader {
            ColumnReader::BoolColumnReader(reader) => Values::Bool(leaf.fill(reader, rows)?),
            ColumnReader::Int32ColumnReader(reader) => Values::Int32(leaf.fill(reader, rows)?),
            ColumnReader::Int64ColumnReader(reader) => Values::Int64(leaf.fill(reader, rows)?),
            ColumnReader::Int96ColumnReader(reader) => Values::Int96(leaf.fill(reader, rows)?),
            ColumnReader::FloatColumnReader(reader) => Values::Float(leaf.fill(reader, rows)?),
            ColumnReader::DoubleColumnReader(reader) => Values::Double(leaf.fill(reader, rows)?),
            ColumnReader::ByteArrayColumnReader(reader) => Values::Bytes(leaf.fill(reader, rows)?),
            ColumnReader::FixedLenByteArrayColumnReader(reader) => {
                Values::FixedBytes(leaf.fill(reader, rows)?)
            }
        };
        Ok(leaf)
    }

    fn fill<T: DataType>(
        &mut self,
        reader: &mut ColumnReaderImpl<T>,
        rows: usize,
    ) -> Result<Vec<T::T>, ParquetError> {
        let mut values = Vec::new();
        let (definitions, repetitions) = (Some(&mut self.definitions), Some(&mut self.repetitions));
        let (rows_read, _, entries) =
            reader.read_records(rows, definitions, repetitions, &mut values)?;
        self.entries = entries;
        match rows_read == rows {
            true => Ok(values),
            false => Err(ParquetError::General("a column has too few rows".to_owned())),
        }
    }

    /// Whether the next entry reaches down to the definition `level`.
    #[inline]
    pub(super) fn is_defined(&self, level: i16) -> bool {
        self.definitions.get(self.next_entry).is_none_or(|&reached| reached >= level)
    }

    /// Whether the next entry continues the list at the repetition `level`.
    #[inline]
    pub(super) fn continues(&self, level: i16) -> bool {
        self.repetitions.get(self.next_entry) == Some(&level)
    }

    /// Passes an entry that has no value.
    #[inline]
    pub(super) fn skip(&mut self) {
        self.next_entry += 1;
    }

    #[inline]
    pub(super) fn take(&mut self) -> Result<Stored<'_>> {
        let at = self.next_value;
        self.next_entry += 1;
        self.next_value += 1;
        let value = match &self.values {
            Values::Unread => None,
            Values::Bool(all) => all.get(at).map(|&flag| Stored::Bool(flag)),
            Values::Int32(all) => all.get(at).map(|&int| Stored::Int32(int)),
            Values::Int64(all) => all.get(at).map(|&int| Stored::Int64(int)),
            Values::Int96(all) => all.get(at).map(Stored::Int96),
            Values::Float(all) => all.get(at).map(|&float| Stored::Float(float.into())),
            Values::Double(all) => all.get(at).map(|&float| Stored::Float(float)),
            Values::Bytes(all) => all.get(at).and_then(bytes),
            Values::FixedBytes(all) => all.get(at).and_then(|fixed| bytes(fixed)),
        };
        value.ok_or_else(mismatch)
    }

    /// Whether exactly all entries have been taken or skipped.
    pub(super) fn is_spent(&self) -> bool {
        self.next_entry == self.entries
    }
}

/// A damaged dictionary leaves arrays unset, and asking for their bytes would panic.
#[inline]
fn bytes(array: &ByteArray) -> Option<Stored<'_>> {
    (*array != ByteArray::new()).then(|| Stored::Bytes(array.data()))
}

pub(super) fn mismatch() -> Error {
    damaged("its columns disagree about their rows")
}
