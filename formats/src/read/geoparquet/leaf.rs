//! A batch of one physical column, and a place in it.

use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType, FixedLenByteArray, Int96};
use parquet::errors::ParquetError;
use strabo_model::columns::{Cell, Vector, VectorBuilder};

use super::damaged;
use crate::{ColumnType, Error, Result};

/// A value as it is stored.
#[derive(Clone, Copy)]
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
    /// Short arrays, one after the other, and 0 and the end of each.
    Joined(Vec<u8>, Vec<usize>),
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
    /// The bytes of its values, if they differ in length.
    array_bytes: usize,
    next_entry: usize,
    next_value: usize,
    /// Whether a timestamp read from here lost its nanoseconds.
    pub(super) rounded_times: bool,
}

impl Leaf {
    /// Appends so many rows, always from the same reader.
    pub(super) fn read(
        &mut self,
        reader: &mut ColumnReader,
        rows: usize,
    ) -> Result<(), ParquetError> {
        macro_rules! append {
            ($reader:expr, $variant:ident) => {{
                let mut values = match std::mem::take(&mut self.values) {
                    Values::$variant(values) => values,
                    _ => Vec::new(),
                };
                self.append($reader, rows, &mut values)?;
                Values::$variant(values)
            }};
        }
        let known = if let Values::Bytes(all) = &self.values { all.len() } else { 0 };
        self.values = match reader {
            ColumnReader::BoolColumnReader(reader) => append!(reader, Bool),
            ColumnReader::Int32ColumnReader(reader) => append!(reader, Int32),
            ColumnReader::Int64ColumnReader(reader) => append!(reader, Int64),
            ColumnReader::Int96ColumnReader(reader) => append!(reader, Int96),
            ColumnReader::FloatColumnReader(reader) => append!(reader, Float),
            ColumnReader::DoubleColumnReader(reader) => append!(reader, Double),
            ColumnReader::ByteArrayColumnReader(reader) => append!(reader, Bytes),
            ColumnReader::FixedLenByteArrayColumnReader(reader) => append!(reader, FixedBytes),
        };
        if let Values::Bytes(all) = &self.values {
            self.array_bytes +=
                all[known..].iter().filter_map(bytes).map(<[u8]>::len).sum::<usize>();
        }
        Ok(())
    }

    fn append<T: DataType>(
        &mut self,
        reader: &mut ColumnReaderImpl<T>,
        rows: usize,
        values: &mut Vec<T::T>,
    ) -> Result<(), ParquetError> {
        let (definitions, repetitions) = (Some(&mut self.definitions), Some(&mut self.repetitions));
        let (rows_read, _, entries) =
            reader.read_records(rows, definitions, repetitions, values)?;
        self.entries += entries;
        match rows_read == rows {
            true => Ok(()),
            false => Err(ParquetError::General("a column has too few rows".to_owned())),
        }
    }

    /// Copies short arrays out of their page, once all are read. Each counts its references to
    /// that, which is slow while one thread makes them and another drops them.
    pub(super) fn join_arrays(&mut self) {
        const SHORT_BYTES: usize = 256;
        let Values::Bytes(all) = &self.values else { return };
        if self.array_bytes > SHORT_BYTES * all.len() {
            return;
        }
        let mut joined = Vec::with_capacity(self.array_bytes);
        let mut ends = Vec::with_capacity(all.len() + 1);
        ends.push(0);
        for array in all.iter().map_while(bytes) {
            joined.extend_from_slice(array);
            ends.push(joined.len());
        }
        self.values = Values::Joined(joined, ends);
    }

    /// Takes all of a column that is in no list, if its values are plainly text, blobs or numbers
    /// of that `kind`. Its entries below the definition `level` are null.
    pub(super) fn take_all(&mut self, kind: ColumnType, level: i16) -> Option<Vector> {
        let mut column = VectorBuilder::with_capacity(self.entries);
        let mut taken = 0;
        let values = (0..self.entries).map(|entry| {
            let is_defined = self.definitions.get(entry).is_none_or(|&reached| reached >= level);
            taken += usize::from(is_defined);
            is_defined.then(|| taken - 1)
        });
        let (is_sound, count) = match (&self.values, kind) {
            (Values::Joined(all, ends), ColumnType::Text | ColumnType::Blob) => {
                let part = |at: usize| ends.get(at..at + 2).map_or(0..0, |ends| ends[0]..ends[1]);
                let parts = values.map(|value| value.map(part));
                let is_sound = match kind {
                    ColumnType::Text => {
                        column.extend_from_text(str::from_utf8(all).ok()?, false, parts)
                    }
                    _ => column.extend_from_bytes(all, parts),
                };
                (is_sound, ends.len() - 1)
            }
            (Values::Int64(all), ColumnType::Int) => {
                column.extend(values.map(|at| {
                    at.and_then(|at| all.get(at)).map_or(Cell::Null, |&it| Cell::Int(it))
                }));
                (true, all.len())
            }
            (Values::Double(all), ColumnType::Float) => {
                column.extend(values.map(|at| {
                    at.and_then(|at| all.get(at)).map_or(Cell::Null, |&it| Cell::Float(it))
                }));
                (true, all.len())
            }
            _ => return None,
        };
        (is_sound && taken == count).then(|| {
            self.next_entry = self.entries;
            column.finish()
        })
    }

    /// About the size of its values.
    pub(super) fn bytes(&self) -> usize {
        self.entries * size_of::<f64>() + self.array_bytes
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

    #[inline(always)]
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
            Values::Bytes(all) => all.get(at).and_then(bytes).map(Stored::Bytes),
            Values::Joined(all, ends) => {
                ends.get(at..at + 2).map(|ends| Stored::Bytes(&all[ends[0]..ends[1]]))
            }
            Values::FixedBytes(all) => {
                all.get(at).and_then(|fixed| bytes(fixed)).map(Stored::Bytes)
            }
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
fn bytes(array: &ByteArray) -> Option<&[u8]> {
    (*array != ByteArray::new()).then(|| array.data())
}

pub(super) fn mismatch() -> Error {
    damaged("its columns disagree about their rows")
}
