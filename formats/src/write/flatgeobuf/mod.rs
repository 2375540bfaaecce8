//! FlatGeobuf. Its index comes before its features, which wait in a temporary file.

mod index;

use std::io::{self, BufWriter, IntoInnerError, Write};
use std::path::Path;

use ::flatgeobuf as fgb;
use flatbuffers::{FlatBufferBuilder, WIPOffset};

use super::OutputFile;
use super::cell::conform;
use super::losses::Losses;
use crate::spool::Spool;
use crate::stream::WRITER;
use crate::{
    Bounds, ColumnType, Coord, Dimensions, Error, Geometry, GeometryType, Result, Shape, Value,
};
use crate::{RowWriter, Table};
use index::{Index, NODE_SIZE};

const MAGIC: &[u8] = b"fgb\x03fgb\x01";

/// A flatbuffer ends at 2 GiB, and its builder panics there.
const MAX_FEATURE_BYTES: usize = 1 << 30;

pub(super) struct Writer {
    file: OutputFile,
    features: Spool,
    feature_bytes: u64,
    index: Index,
    table: Table,
    builder: FlatBufferBuilder<'static>,
    properties: Vec<u8>,
    count: u64,
    bounds: Option<Bounds>,
    losses: Losses,
}

impl Writer {
    pub(super) fn new(path: &Path, table: &Table) -> Result<Self> {
        if u16::try_from(table.columns.len()).is_err() {
            return Err(Error::invalid("FlatGeobuf holds at most 65,535 columns"));
        }
        let mut table = table.clone();
        let mut losses = Losses::new(&table);
        // GeoPandas cannot open a file that has Z or M but no one type of geometry.
        if table.dimensions != Dimensions::default()
            && let [one, other] = table.geometry_types[..]
            && multi(one) == multi(other)
        {
            table.geometry_types = vec![multi(one)];
            losses.note(&format!("every geometry is written as a {}", multi(one)));
        }
        Ok(Self {
            file: OutputFile::create(path)?,
            features: Spool::new()?,
            feature_bytes: 0,
            index: Index::new()?,
            table,
            builder: FlatBufferBuilder::new(),
            properties: Vec::new(),
            count: 0,
            bounds: None,
            losses,
        })
    }

    fn encode_properties(&mut self, values: &[&Value]) -> Result<()> {
        fn sized(out: &mut Vec<u8>, bytes: &[u8]) {
            out.extend((bytes.len() as u32).to_le_bytes());
            out.extend_from_slice(bytes);
        }
        let out = &mut self.properties;
        out.clear();
        for (at, (value, column)) in values.iter().zip(&self.table.columns).enumerate() {
            if matches!(value, Value::Null) {
                continue;
            }
            out.extend((at as u16).to_le_bytes());
            match &*conform(value, column.kind, at, &mut self.losses)? {
                Value::Bool(flag) => out.push(u8::from(*flag)),
                Value::Int(int) => out.extend(int.to_le_bytes()),
                Value::Float(float) => out.extend(float.to_le_bytes()),
                Value::Text(text) | Value::Json(text) => sized(out, text.as_bytes()),
                Value::Blob(bytes) => sized(out, bytes),
                time => sized(out, time.to_string().as_bytes()),
            }
        }
        Ok(())
    }

    /// GDAL fails on a geometry without vertices, so an empty one or an empty part is left out.
    fn encode(&mut self, shape: &Shape) -> Option<WIPOffset<fgb::Geometry<'static>>> {
        let mut args = match shape {
            Shape::Point(point) => self.vertices(&[point.as_slice()]),
            Shape::LineString(line) | Shape::MultiPoint(line) => self.vertices(&[line]),
            Shape::Polygon(lines) | Shape::MultiLineString(lines) => self.vertices(lines),
            Shape::MultiPolygon(polygons) => self.parts(polygons, |writer, rings| {
                let args = writer.vertices(rings)?;
                let args = fgb::GeometryArgs { type_: fgb::GeometryType::Polygon, ..args };
                Some(fgb::Geometry::create(&mut writer.builder, &args))
            }),
            Shape::GeometryCollection(members) => self.parts(members, Self::encode),
        }?;
        args.type_ = fgb::GeometryType(shape.geometry_type() as u8);
        Some(fgb::Geometry::create(&mut self.builder, &args))
    }

    fn note_empty(&mut self) {
        self.losses.note("empty geometries are written as null, and empty parts are left out");
    }

    fn parts<T>(
        &mut self,
        parts: &[T],
        encode: impl Fn(&mut Self, &T) -> Option<WIPOffset<fgb::Geometry<'static>>>,
    ) -> Option<fgb::GeometryArgs<'static>> {
        let parts: Vec<_> = parts.iter().filter_map(|part| encode(self, part)).collect();
        if parts.is_empty() {
            self.note_empty();
            return None;
        }
        Some(fgb::GeometryArgs {
            parts: Some(self.builder.create_vector(&parts)),
            ..Default::default()
        })
    }

    fn vertices(&mut self, lines: &[impl AsRef<[Coord]>]) -> Option<fgb::GeometryArgs<'static>> {
        let mut xy = Vec::new();
        let mut ends = Vec::new();
        for line in lines.iter().map(AsRef::as_ref).filter(|line| !line.is_empty()) {
            xy.extend(line.iter().flat_map(|coord| [coord.x, coord.y]));
            ends.push((xy.len() / 2) as u32);
        }
        if ends.len() < lines.len().max(1) {
            self.note_empty();
        }
        if ends.is_empty() {
            return None;
        }
        let mut ordinate = |wanted: bool, of: fn(&Coord) -> f64| {
            let numbers = lines.iter().flat_map(AsRef::as_ref).map(of);
            wanted.then(|| self.builder.create_vector(&numbers.collect::<Vec<_>>()))
        };
        let Dimensions { z, m } = self.table.dimensions;
        Some(fgb::GeometryArgs {
            z: ordinate(z, |coord| coord.z),
            m: ordinate(m, |coord| coord.m),
            xy: Some(self.builder.create_vector(&xy)),
            ends: (ends.len() > 1).then(|| self.builder.create_vector(&ends)),
            ..Default::default()
        })
    }
}

impl RowWriter for Writer {
    fn write(&mut self, geometry: Option<&Geometry>, values: &[&Value]) -> Result<()> {
        self.encode_properties(values)?;
        let mut size = self.properties.len();
        let bounds = geometry.and_then(Geometry::bounds);
        if let Some(geometry) = geometry {
            geometry.shape.for_each_coord(&mut |_| size += size_of::<Coord>());
            if let Some(bounds) = bounds {
                self.bounds = Some(self.bounds.unwrap_or(bounds).union(&bounds));
                if geometry.dimensions != self.table.dimensions {
                    self.losses.note("geometries without the Z or M that others have get 0 for it");
                }
            }
        }
        if size > MAX_FEATURE_BYTES {
            return Err(Error::invalid("a feature of over 1 GiB is too large for FlatGeobuf"));
        }
        self.builder.reset();
        let args = fgb::FeatureArgs {
            geometry: geometry.and_then(|geometry| {
                match (&geometry.shape, &self.table.geometry_types[..]) {
                    // A point or a line is already laid out like a multi-geometry of one.
                    (Shape::Polygon(rings), [GeometryType::MultiPolygon]) => {
                        self.encode(&Shape::MultiPolygon(vec![rings.clone()]))
                    }
                    (shape, _) => self.encode(shape),
                }
            }),
            properties: Some(self.builder.create_vector(&self.properties)),
            columns: None,
        };
        let feature = fgb::Feature::create(&mut self.builder, &args);
        self.builder.finish_size_prefixed(feature, None);
        self.count += 1;
        self.index.push(bounds, self.feature_bytes)?;
        self.feature_bytes += self.builder.finished_data().len() as u64;
        self.features.write(self.builder.finished_data())
    }

    fn finish(self: Box<Self>) -> Result<Vec<String>> {
        let mut file = BufWriter::with_capacity(1 << 18, self.file);
        file.write_all(&header(&self.table, self.count, self.bounds))?;
        if self.bounds.is_some() {
            self.index.write_to(&mut file)?;
        }
        io::copy(&mut self.features.reread()?, &mut file)?;
        file.into_inner().map_err(IntoInnerError::into_error)?.commit()?;
        Ok(self.losses.into_notes())
    }
}

/// The start of the file, which has an index if any feature has `bounds`.
fn header(table: &Table, count: u64, bounds: Option<Bounds>) -> Vec<u8> {
    let mut builder = FlatBufferBuilder::new();
    builder.force_defaults(true);
    let columns: Vec<_> = (table.columns.iter())
        .map(|column| {
            let name = Some(builder.create_string(&column.name));
            let args =
                fgb::ColumnArgs { name, type_: column_type(column.kind), ..Default::default() };
            fgb::Column::create(&mut builder, &args)
        })
        .collect();
    let crs = table.crs.as_ref().map(|crs| {
        let args = fgb::CrsArgs {
            org: crs.epsg().map(|_| builder.create_string("EPSG")),
            code: crs.epsg().map_or(0, u32::cast_signed),
            wkt: crs.wkt().map(|wkt| builder.create_string(&wkt)),
            ..Default::default()
        };
        fgb::Crs::create(&mut builder, &args)
    });
    let envelope = bounds.map_or([f64::NAN; 4], |b| [b.min_x, b.min_y, b.max_x, b.max_y]);
    let args = fgb::HeaderArgs {
        name: Some(builder.create_string(&table.name)),
        envelope: Some(builder.create_vector(&envelope)),
        geometry_type: match table.geometry_types[..] {
            [only] => fgb::GeometryType(only as u8),
            _ => fgb::GeometryType::Unknown,
        },
        has_z: table.dimensions.z,
        has_m: table.dimensions.m,
        columns: Some(builder.create_vector(&columns)),
        features_count: count,
        index_node_size: if bounds.is_some() { NODE_SIZE } else { 0 },
        description: Some(builder.create_string(&format!("Written by {WRITER}"))),
        crs,
        ..Default::default()
    };
    let header = fgb::Header::create(&mut builder, &args);
    builder.finish_size_prefixed(header, None);
    [MAGIC, builder.finished_data()].concat()
}

fn multi(kind: GeometryType) -> GeometryType {
    match kind {
        GeometryType::Point => GeometryType::MultiPoint,
        GeometryType::LineString => GeometryType::MultiLineString,
        GeometryType::Polygon => GeometryType::MultiPolygon,
        other => other,
    }
}

fn column_type(kind: ColumnType) -> fgb::ColumnType {
    match kind {
        ColumnType::Bool => fgb::ColumnType::Bool,
        ColumnType::Int => fgb::ColumnType::Long,
        ColumnType::Float => fgb::ColumnType::Double,
        ColumnType::Date | ColumnType::Timestamp => fgb::ColumnType::DateTime,
        ColumnType::Json => fgb::ColumnType::Json,
        ColumnType::Blob => fgb::ColumnType::Binary,
        _ => fgb::ColumnType::String,
    }
}
