//! Reading attributes from Arrow arrays.

use std::ops::Range;

use arrow_array::cast::AsArray;
use arrow_array::types::*;
use arrow_array::{Array, ArrowPrimitiveType, new_empty_array};
use arrow_buffer::ArrowNativeType;
use arrow_schema::{DataType, Field, TimeUnit};
use serde_json::Value as Json;
use strabo::internal::{Cell, Vector, VectorBuilder};
use strabo::{ColumnType, Error, Result, Value};

use super::{EXTENSION_NAME, JSON};

/// Gives what is in each row of an array.
pub type Reader<'a, T> = Box<dyn Fn(usize) -> T + 'a>;

/// A float holds any decimal of this many digits.
const FLOAT_DIGITS: u8 = 15;
const MILLIS_A_DAY: i64 = 86_400_000;

/// The type that a column is stored as, unless it cannot be.
pub fn column_type(field: &Field) -> Result<ColumnType> {
    let is_json = field.metadata().get(EXTENSION_NAME).is_some_and(|name| name == JSON);
    let (kind, _) = typed_reader(&new_empty_array(field.data_type()))?;
    Ok(if is_json { ColumnType::Json } else { kind })
}

/// An array as a column of that type. An error comes with its row.
pub fn column(array: &dyn Array, kind: ColumnType) -> Result<Vector, (usize, Error)> {
    let rows = (0..array.len()).map(|row| array.is_valid(row).then_some(row));
    if let Some(text) = texts(array) {
        // Text that is said to be JSON stays text if it is not.
        let cell =
            |text| match kind == ColumnType::Json && serde_json::from_str::<Json>(text).is_ok() {
                true => Cell::Json(text),
                false => Cell::Text(text),
            };
        return Ok(rows.map(|row| row.map(&text).map_or(Cell::Null, cell)).collect());
    }
    if let Some(bytes) = blobs(array) {
        return Ok(rows.map(|row| row.map(&bytes).map_or(Cell::Null, Cell::Blob)).collect());
    }
    let (_, read) = typed_reader(array).map_err(|error| (0, error))?;
    let mut column = VectorBuilder::with_capacity(array.len());
    for row in rows {
        match row {
            Some(row) => column.push((&read(row).map_err(|error| (row, error))?).into()),
            None => column.push(Cell::Null),
        }
    }
    Ok(column.finish())
}

pub fn reader(array: &dyn Array) -> Result<Reader<'_, Result<Value>>> {
    let (_, read) = typed_reader(array)?;
    Ok(Box::new(move |row| if array.is_null(row) { Ok(Value::Null) } else { read(row) }))
}

/// The text in each row, if the array has text.
pub fn texts(array: &dyn Array) -> Option<Reader<'_, &str>> {
    Some(match array.data_type() {
        DataType::Utf8 => Box::new(|row| array.as_string::<i32>().value(row)),
        DataType::LargeUtf8 => Box::new(|row| array.as_string::<i64>().value(row)),
        DataType::Utf8View => Box::new(|row| array.as_string_view().value(row)),
        _ => return None,
    })
}

/// The bytes in each row, if it has bytes.
pub fn blobs(array: &dyn Array) -> Option<Reader<'_, &[u8]>> {
    Some(match array.data_type() {
        DataType::Binary => Box::new(|row| array.as_binary::<i32>().value(row)),
        DataType::LargeBinary => Box::new(|row| array.as_binary::<i64>().value(row)),
        DataType::BinaryView => Box::new(|row| array.as_binary_view().value(row)),
        DataType::FixedSizeBinary(_) => Box::new(|row| array.as_fixed_size_binary().value(row)),
        _ => return None,
    })
}

/// If it has lists: the items of all, and where those of each row are.
pub fn lists(array: &dyn Array) -> Option<(&dyn Array, Reader<'_, Range<usize>>)> {
    Some(match array.data_type() {
        DataType::List(_) => {
            let (items, ends) =
                (array.as_list::<i32>().values(), array.as_list::<i32>().value_offsets());
            (items, Box::new(|row| ends[row] as usize..ends[row + 1] as usize))
        }
        DataType::LargeList(_) => {
            let (items, ends) =
                (array.as_list::<i64>().values(), array.as_list::<i64>().value_offsets());
            (items, Box::new(|row| ends[row] as usize..ends[row + 1] as usize))
        }
        DataType::Map(..) => {
            let ends = array.as_map().value_offsets();
            (array.as_map().entries(), Box::new(|row| ends[row] as usize..ends[row + 1] as usize))
        }
        &DataType::FixedSizeList(_, size) => {
            let size = size as usize;
            (array.as_fixed_size_list().values(), Box::new(move |row| row * size..(row + 1) * size))
        }
        _ => return None,
    })
}

type Typed<'a> = (ColumnType, Reader<'a, Result<Value>>);

/// Its reader is only for rows that are not null.
fn typed_reader(array: &dyn Array) -> Result<Typed<'_>> {
    if let Some(text) = texts(array) {
        return Ok((ColumnType::Text, Box::new(move |row| Ok(text(row).into()))));
    }
    if let Some(bytes) = blobs(array) {
        return Ok((ColumnType::Blob, Box::new(move |row| Ok(bytes(row).to_vec().into()))));
    }
    if let Some((items, range)) = lists(array) {
        let item = reader(items)?;
        let list = move |row| range(row).map(|at| item(at).map(to_json)).collect::<Result<Json>>();
        return Ok((
            ColumnType::Json,
            Box::new(move |row| Ok(Value::Json(list(row)?.to_string()))),
        ));
    }
    Ok(match array.data_type() {
        DataType::Null => (ColumnType::Null, Box::new(|_| Ok(Value::Null))),
        DataType::Boolean => {
            (ColumnType::Bool, Box::new(|row| Ok(array.as_boolean().value(row).into())))
        }
        DataType::Int8 => integers::<Int8Type>(array),
        DataType::Int16 => integers::<Int16Type>(array),
        DataType::Int32 => integers::<Int32Type>(array),
        DataType::Int64 => integers::<Int64Type>(array),
        DataType::UInt8 => integers::<UInt8Type>(array),
        DataType::UInt16 => integers::<UInt16Type>(array),
        DataType::UInt32 => integers::<UInt32Type>(array),
        DataType::UInt64 => integers::<UInt64Type>(array),
        DataType::Float16 => floats::<Float16Type>(array),
        DataType::Float32 => floats::<Float32Type>(array),
        DataType::Float64 => floats::<Float64Type>(array),
        DataType::Decimal32(..) => decimals::<Decimal32Type>(array),
        DataType::Decimal64(..) => decimals::<Decimal64Type>(array),
        DataType::Decimal128(..) => decimals::<Decimal128Type>(array),
        DataType::Decimal256(..) => decimals::<Decimal256Type>(array),
        DataType::Date32 => {
            each::<Date32Type>(array, ColumnType::Date, |days| Some(Value::Date(days)))
        }
        DataType::Date64 => each::<Date64Type>(array, ColumnType::Date, |millis| {
            millis.div_euclid(MILLIS_A_DAY).try_into().ok().map(Value::Date)
        }),
        DataType::Timestamp(unit, zone) => {
            let offset = zone.as_ref().map(|_| 0);
            let time =
                move |micros: Option<i64>| Some(Value::Timestamp { micros: micros?, offset });
            let kind = ColumnType::Timestamp;
            match unit {
                TimeUnit::Second => each::<TimestampSecondType>(array, kind, move |n| {
                    time(n.checked_mul(1_000_000))
                }),
                TimeUnit::Millisecond => each::<TimestampMillisecondType>(array, kind, move |n| {
                    time(n.checked_mul(1000))
                }),
                TimeUnit::Microsecond => {
                    each::<TimestampMicrosecondType>(array, kind, move |n| time(Some(n)))
                }
                TimeUnit::Nanosecond => each::<TimestampNanosecondType>(array, kind, move |n| {
                    time(Some(n.div_euclid(1000)))
                }),
            }
        }
        DataType::Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            let (values, keys) = (dictionary.values(), reader(dictionary.keys())?);
            let (kind, value) = (typed_reader(values)?.0, reader(values)?);
            let look_up = move |row| match keys(row)? {
                Value::Int(key) if (0..values.len() as i64).contains(&key) => value(key as usize),
                _ => Err(Error::invalid("its key is not in its dictionary")),
            };
            (kind, Box::new(look_up))
        }
        DataType::Struct(fields) => {
            let members = array.as_struct().columns().iter().map(|member| reader(member));
            let members = members.collect::<Result<Vec<_>>>()?;
            let object = move |row| -> Result<Json> {
                let named = fields.iter().zip(&members);
                named.map(|(field, member)| Ok((field.name(), to_json(member(row)?)))).collect()
            };
            (ColumnType::Json, Box::new(move |row| Ok(Value::Json(object(row)?.to_string()))))
        }
        other => {
            return Err(Error::invalid(format_args!(
                "values of the type {other} cannot be stored: make them numbers or text, or leave them out"
            )));
        }
    })
}

fn each<'a, T: ArrowPrimitiveType>(
    array: &'a dyn Array,
    kind: ColumnType,
    convert: impl Fn(T::Native) -> Option<Value> + 'a,
) -> Typed<'a> {
    let numbers = array.as_primitive::<T>().values();
    let too_large =
        |number| Error::invalid(format_args!("{number:?} is too large: make the column text"));
    (kind, Box::new(move |row| convert(numbers[row]).ok_or_else(|| too_large(numbers[row]))))
}

fn integers<T: ArrowPrimitiveType<Native: TryInto<i64>>>(array: &dyn Array) -> Typed<'_> {
    each::<T>(array, ColumnType::Int, |int| int.try_into().ok().map(Value::Int))
}

fn floats<T: ArrowPrimitiveType<Native: Into<f64>>>(array: &dyn Array) -> Typed<'_> {
    each::<T>(array, ColumnType::Float, |float| Some(Value::Float(float.into())))
}

/// Floats where those lose no digit, and otherwise text.
fn decimals<T: DecimalType>(array: &dyn Array) -> Typed<'_> {
    let decimals = array.as_primitive::<T>();
    if decimals.precision() > FLOAT_DIGITS {
        return (ColumnType::Text, Box::new(|row| Ok(decimals.value_as_string(row).into())));
    }
    // A float holds the digits and such a power of ten exactly, so one division rounds rightly.
    let power = u32::try_from(decimals.scale()).ok().and_then(|scale| 10i64.checked_pow(scale));
    let float = move |row| match decimals.value(row).to_i64().zip(power) {
        Some((digits, power)) => Ok(Value::Float(digits as f64 / power as f64)),
        None => decimals.value_as_string(row).parse().map(Value::Float).map_err(Error::invalid),
    };
    (ColumnType::Float, Box::new(float))
}

fn to_json(value: Value) -> Json {
    match value {
        Value::Null => Json::Null,
        Value::Bool(flag) => flag.into(),
        Value::Int(int) => int.into(),
        Value::Float(float) => float.into(),
        Value::Json(text) => serde_json::from_str(&text).unwrap_or(Json::String(text)),
        other => other.to_string().into(),
    }
}
