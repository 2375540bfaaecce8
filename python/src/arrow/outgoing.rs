//! A query's rows as record batches.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_array::builder::{BinaryBuilder, BooleanBuilder, Date32Builder, Float64Builder};
use arrow_array::builder::{Int64Builder, NullBuilder, StringBuilder, TimestampMicrosecondBuilder};
use arrow_array::{ArrayRef, RecordBatch, builder::ArrayBuilder};
use arrow_schema::{DataType, Field, Schema, SchemaRef, TimeUnit};
use serde_json::json;
use strabo::{Column, ColumnType, Crs, Error, Fetch, Layer, Result, Rows, Value};

use super::{EXTENSION_METADATA, EXTENSION_NAME, JSON};

/// A batch ends at this many rows, or once its text and geometry have this many bytes.
const BATCH_ROWS: usize = 1 << 16;
const BATCH_BYTES: usize = 32 << 20;

/// The columns of some rows, then the geometries that were fetched.
pub struct Outgoing {
    schema: SchemaRef,
    geometries: usize,
}

impl Outgoing {
    pub fn new(rows: &Rows, fetch: Fetch) -> Result<Self> {
        let layers: Vec<&Layer> = rows.layers().collect();
        // The attributes are the last columns, layer by layer.
        let attributes = layers.iter().filter(|_| fetch != Fetch::Ids);
        let mut origins: Vec<_> = attributes
            .flat_map(|&layer| layer.columns().iter().map(move |own| (layer, own)))
            .collect();
        let mut fields = Vec::new();
        for column in rows.columns().iter().rev() {
            fields.push(field(column, origins.pop())?);
        }
        fields.reverse();

        let geometries = match fetch {
            Fetch::FirstGeometry => 1,
            Fetch::Everything => layers.len(),
            _ => 0,
        };
        for (part, layer) in layers.iter().enumerate().take(geometries) {
            let prefix = rows.columns()[part].name.strip_suffix("fid").filter(|_| part > 0);
            let mut name = format!("{}geometry", prefix.unwrap_or_default());
            while fields.iter().any(|field| *field.name() == name) {
                name.push('_');
            }
            fields.push(geometry_field(name, layer.crs()));
        }
        Ok(Self { schema: Arc::new(Schema::new(fields)), geometries })
    }

    pub fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    /// The next rows, unless there are none.
    pub fn batch(&self, rows: &mut Rows) -> Result<Option<RecordBatch>> {
        let mut builders: Vec<_> =
            self.schema.fields().iter().map(|f| Builder::new(f.data_type())).collect();
        let first_geometry = builders.len() - self.geometries;
        let (values, geometries) = builders.split_at_mut(first_geometry);
        let (mut count, mut bytes, mut wkb) = (0, 0, Vec::new());
        while count < BATCH_ROWS
            && bytes < BATCH_BYTES
            && let Some(row) = rows.next().transpose()?
        {
            count += 1;
            for (builder, value) in values.iter_mut().zip(row.values()) {
                bytes += builder.push(&value);
            }
            for (part, builder) in geometries.iter_mut().enumerate() {
                bytes += match (row.geometry(part), builder) {
                    (Some(geometry), Builder::Binary(builder)) => {
                        wkb.clear();
                        geometry.write_wkb(&mut wkb);
                        builder.append_value(&wkb);
                        wkb.len()
                    }
                    (_, builder) => builder.push(&Value::Null),
                };
            }
        }
        let arrays = builders.into_iter().map(Builder::finish).collect();
        let batch = RecordBatch::try_new(self.schema(), arrays).map_err(Error::invalid)?;
        Ok((count > 0).then_some(batch))
    }
}

/// `origin` is the layer of an attribute, and its column there.
fn field(column: &Column, origin: Option<(&Layer, &Column)>) -> Result<Field> {
    let kind = match column.kind {
        ColumnType::Null => DataType::Null,
        ColumnType::Bool => DataType::Boolean,
        ColumnType::Int => DataType::Int64,
        ColumnType::Float => DataType::Float64,
        ColumnType::Date => DataType::Date32,
        ColumnType::Timestamp => {
            let is_utc = origin.map_or(Ok(false), |(layer, own)| has_offsets(layer, own))?;
            DataType::Timestamp(TimeUnit::Microsecond, is_utc.then(|| "UTC".into()))
        }
        ColumnType::Blob => DataType::Binary,
        _ => DataType::Utf8,
    };
    let extension = (column.kind == ColumnType::Json).then(|| (EXTENSION_NAME.into(), JSON.into()));
    Ok(Field::new(&column.name, kind, true)
        .with_metadata(HashMap::<String, String>::from_iter(extension)))
}

/// Each time has an offset or none, but in Arrow a column has. Its first time decides.
fn has_offsets(layer: &Layer, column: &Column) -> Result<bool> {
    let times = layer.filter(&format!("\"{}\" IS NOT NULL", column.name.replace('"', "\"\"")))?;
    match times.select().fetch(Fetch::Attributes).threads(1).rows()?.next().transpose()? {
        Some(row) => {
            Ok(matches!(*row.value(&column.name)?, Value::Timestamp { offset: Some(_), .. }))
        }
        None => Ok(false),
    }
}

fn geometry_field(name: String, crs: Option<&Crs>) -> Field {
    let projjson =
        crs.and_then(|crs| serde_json::from_str::<serde_json::Value>(&crs.projjson()?).ok());
    let metadata = match (projjson, crs) {
        (Some(projjson), _) => json!({"crs": projjson, "crs_type": "projjson"}),
        (None, Some(crs)) => json!({"crs": crate::layer::spell(crs)}),
        (None, None) => json!({}),
    };
    let extension =
        [(EXTENSION_NAME, "geoarrow.wkb".into()), (EXTENSION_METADATA, metadata.to_string())];
    Field::new(name, DataType::Binary, true).with_metadata(HashMap::<String, String>::from(
        extension.map(|(key, value)| (key.into(), value)),
    ))
}

enum Builder {
    Null(NullBuilder),
    Bool(BooleanBuilder),
    Int(Int64Builder),
    Float(Float64Builder),
    Date(Date32Builder),
    Timestamp(TimestampMicrosecondBuilder),
    Text(StringBuilder),
    Binary(BinaryBuilder),
}

impl Builder {
    fn new(kind: &DataType) -> Self {
        match kind {
            DataType::Null => Self::Null(NullBuilder::new()),
            DataType::Boolean => Self::Bool(BooleanBuilder::new()),
            DataType::Int64 => Self::Int(Int64Builder::new()),
            DataType::Float64 => Self::Float(Float64Builder::new()),
            DataType::Date32 => Self::Date(Date32Builder::new()),
            DataType::Timestamp(_, zone) => {
                Self::Timestamp(TimestampMicrosecondBuilder::new().with_timezone_opt(zone.clone()))
            }
            DataType::Binary => Self::Binary(BinaryBuilder::new()),
            _ => Self::Text(StringBuilder::new()),
        }
    }

    /// Returns the bytes of a value that has no fixed size.
    #[inline]
    fn push(&mut self, value: &Value) -> usize {
        match (self, value) {
            (Self::Int(builder), Value::Int(int)) => builder.append_value(*int),
            (Self::Int(builder), _) => builder.append_null(),
            (Self::Float(builder), _) => builder.append_option(value.as_f64()),
            (Self::Null(builder), _) => builder.append_null(),
            (Self::Bool(builder), Value::Bool(flag)) => builder.append_value(*flag),
            (Self::Bool(builder), _) => builder.append_null(),
            (Self::Date(builder), Value::Date(days)) => builder.append_value(*days),
            (Self::Date(builder), _) => builder.append_null(),
            (Self::Timestamp(builder), Value::Timestamp { micros, .. }) => {
                builder.append_value(*micros)
            }
            (Self::Timestamp(builder), _) => builder.append_null(),
            (Self::Binary(builder), Value::Blob(bytes)) => {
                builder.append_value(bytes);
                return bytes.len();
            }
            (Self::Binary(builder), _) => builder.append_null(),
            (Self::Text(builder), Value::Null) => builder.append_null(),
            (Self::Text(builder), Value::Text(text) | Value::Json(text)) => {
                builder.append_value(text);
                return text.len();
            }
            (text @ Self::Text(_), other) => return text.push(&Value::Text(other.to_string())),
        }
        0
    }

    fn finish(mut self) -> ArrayRef {
        let builder: &mut dyn ArrayBuilder = match &mut self {
            Self::Null(builder) => builder,
            Self::Bool(builder) => builder,
            Self::Int(builder) => builder,
            Self::Float(builder) => builder,
            Self::Date(builder) => builder,
            Self::Timestamp(builder) => builder,
            Self::Text(builder) => builder,
            Self::Binary(builder) => builder,
        };
        builder.finish()
    }
}
