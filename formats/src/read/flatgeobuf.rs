//! FlatGeobuf, front to back.
//!
//! The `flatgeobuf` crate verifies each record and gives access to its fields. Lengths and
//! offsets within them are checked here, because the crate's own reader trusts them.

use std::collections::HashMap;
use std::io::{self, BufReader, Read};

use ::flatgeobuf as fgb;
use flatbuffers::{ForwardsUOffset, Vector, VerifierOptions};

use strabo_model::geometry::{Changes, Curved};

use super::ReadOptions;
use super::layers::pick_layer;
use super::shapes::ShapeReader;
use super::typed::{self, TypedRows};
use crate::FeatureSink;
use crate::stream::WRITER;
use crate::{
    ColumnType, Coord, Crs, Dimensions, Error, Geometry, GeometryType, Result, Shape, Value,
};

const MAGIC_BYTES: u64 = 8;
const INDEX_NODE_BYTES: u64 = 40;

type Columns<'a> = Option<Vector<'a, ForwardsUOffset<fgb::Column<'a>>>>;

/// `size` is that of the whole input, if known.
pub(super) fn read(
    input: impl Read,
    size: Option<u64>,
    options: &ReadOptions,
    sink: &mut dyn FeatureSink,
) -> Result<()> {
    let mut input = Input { reader: BufReader::with_capacity(1 << 18, input), done: 0, size };
    let mut record = Vec::new();
    input.skip(MAGIC_BYTES)?;
    if !input.record(&mut record)? {
        return Err(cut_short());
    }
    let header_record = record.clone();
    let header = fgb::size_prefixed_root_as_header_with_opts(&limits(&record), &header_record)
        .map_err(|_| damaged("its header is malformed"))?;
    pick_layer(&[header.name().unwrap_or_default()], options.source_layer.as_deref())?;
    if let Some(crs) = header.crs() {
        let organization = crs.org().unwrap_or("EPSG");
        let code = (crs.code() != 0).then(|| crs.code().to_string());
        let code = code.or(crs.code_string().map(String::from));
        let code = code.map(|code| format!("{organization}:{code}"));
        let wkt = crs.wkt().filter(|wkt| code.is_none() || wkt.parse::<Crs>().is_ok());
        typed::set_crs(sink, wkt.map(String::from).or(code))?;
    }
    if header.description().is_some_and(|text| text.strip_prefix("Written by ") == Some(WRITER)) {
        sink.vouch_for_fids(true);
    }
    if header.has_t() || header.has_tm() {
        sink.warn("the times at each vertex are not kept".to_owned());
    }
    input.skip(index_size(&header)?)?;

    let mut rows = TypedRows::new(sink);
    let mut layout = Vec::new();
    for column in header.columns().into_iter().flatten() {
        layout.push((rows.add_column(column.name(), kind(column.type_()))?, column.type_()));
    }
    let mut values = vec![Value::Null; layout.len()];
    let names = header.columns().into_iter().flatten().map(|column| column.name().to_owned());
    let mut positions: HashMap<String, usize> = names.zip(0..).collect();
    let shapes = ShapeReader::default();
    while input.record(&mut record)? {
        let feature = fgb::size_prefixed_root_as_feature_with_opts(&limits(&record), &record)
            .map_err(|_| damaged(format_args!("feature {} is malformed", rows.count() + 1)))?;
        let own_layout = own_layout(feature.columns(), &mut positions, &mut values, &mut rows)?;
        let layout = if own_layout.is_empty() { &layout } else { &own_layout };
        let properties = feature.properties().map_or(&[][..], |bytes| bytes.bytes());
        values.fill(Value::Null);
        decode_properties(properties, layout, &mut values).ok_or_else(|| {
            damaged(format_args!("the attributes of feature {} are malformed", rows.count() + 1))
        })?;
        let geometry = feature.geometry().map(|geometry| {
            let mut changes = Changes::default();
            let shape = shape(geometry, header.geometry_type(), &mut changes)?;
            Ok(shapes.noting((Geometry { shape, dimensions: changes.dimensions() }, changes)))
        });
        rows.push(geometry.transpose(), &values)?;
        rows.progress(input.done, size);
    }
    let count = rows.count();
    shapes.report(sink);
    match header.features_count() {
        promised if promised == 0 || promised == count => Ok(()),
        promised => Err(damaged(format_args!("it should have {promised} features, not {count}"))),
    }
}

struct Input<R> {
    reader: BufReader<R>,
    done: u64,
    size: Option<u64>,
}

impl<R: Read> Input<R> {
    fn skip(&mut self, length: u64) -> Result<()> {
        let skipped = io::copy(&mut self.reader.by_ref().take(length), &mut io::sink())?;
        self.done += skipped;
        if skipped == length { Ok(()) } else { Err(cut_short()) }
    }

    /// Reads a length and that many bytes, unless the input is at its end.
    /// The buffer grows only as bytes arrive, for the length may lie.
    fn record(&mut self, record: &mut Vec<u8>) -> Result<bool> {
        record.clear();
        if self.reader.by_ref().take(4).read_to_end(record)? == 0 {
            return Ok(false);
        }
        let length = u64::from(u32::from_le_bytes(*record.first_chunk().ok_or_else(cut_short)?));
        self.done += 4 + length;
        if self.size.is_some_and(|size| self.done > size)
            || self.reader.by_ref().take(length).read_to_end(record)? as u64 != length
        {
            return Err(cut_short());
        }
        Ok(true)
    }
}

/// Parts may share their bytes, so without a limit a small record could stand for a vast geometry.
fn limits(record: &[u8]) -> VerifierOptions {
    let (max_tables, max_apparent_size) = (record.len(), 16 * record.len());
    VerifierOptions { max_depth: 34, max_tables, max_apparent_size, ..Default::default() }
}

fn index_size(header: &fgb::Header) -> Result<u64> {
    let (mut level, fan_out) = (header.features_count(), u64::from(header.index_node_size()));
    if level == 0 || fan_out == 0 {
        return Ok(0);
    }
    if fan_out == 1 {
        return Err(damaged("its index has nodes of one entry"));
    }
    let mut nodes = level;
    loop {
        level = level.div_ceil(fan_out);
        nodes = nodes.saturating_add(level);
        if level == 1 {
            return Ok(nodes.saturating_mul(INDEX_NODE_BYTES));
        }
    }
}

/// The position and type of each of the `columns` that a feature brings in place of the header's.
fn own_layout(
    columns: Columns,
    positions: &mut HashMap<String, usize>,
    values: &mut Vec<Value>,
    rows: &mut TypedRows,
) -> Result<Vec<(usize, fgb::ColumnType)>> {
    let mut layout = Vec::new();
    for column in columns.into_iter().flatten() {
        if !positions.contains_key(column.name()) {
            let position = rows.add_column(column.name(), ColumnType::Null)?;
            positions.insert(column.name().to_owned(), position);
            values.push(Value::Null);
        }
        layout.push((positions[column.name()], column.type_()));
    }
    Ok(layout)
}

fn kind(stored: fgb::ColumnType) -> ColumnType {
    match stored {
        fgb::ColumnType::Bool => ColumnType::Bool,
        fgb::ColumnType::Float | fgb::ColumnType::Double => ColumnType::Float,
        fgb::ColumnType::String => ColumnType::Text,
        fgb::ColumnType::Binary => ColumnType::Blob,
        // These also hold plain dates, and JSON's numbers and strings.
        fgb::ColumnType::DateTime | fgb::ColumnType::Json => ColumnType::Null,
        _ => ColumnType::Int,
    }
}

fn decode_properties(
    mut bytes: &[u8],
    layout: &[(usize, fgb::ColumnType)],
    values: &mut [Value],
) -> Option<()> {
    fn fixed<const N: usize>(bytes: &mut &[u8]) -> Option<[u8; N]> {
        bytes.split_off(..N)?.try_into().ok()
    }
    fn sized<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
        let length = u32::from_le_bytes(fixed(bytes)?);
        bytes.split_off(..length as usize)
    }
    let bytes = &mut bytes;
    // Some writers leave one byte of padding.
    while bytes.len() > 1 {
        let &(position, stored) = layout.get(usize::from(u16::from_le_bytes(fixed(bytes)?)))?;
        values[position] = match stored {
            fgb::ColumnType::Bool => Value::Bool(fixed(bytes)? != [0]),
            fgb::ColumnType::Byte => Value::Int(i8::from_le_bytes(fixed(bytes)?).into()),
            fgb::ColumnType::UByte => Value::Int(u8::from_le_bytes(fixed(bytes)?).into()),
            fgb::ColumnType::Short => Value::Int(i16::from_le_bytes(fixed(bytes)?).into()),
            fgb::ColumnType::UShort => Value::Int(u16::from_le_bytes(fixed(bytes)?).into()),
            fgb::ColumnType::Int => i32::from_le_bytes(fixed(bytes)?).into(),
            fgb::ColumnType::UInt => u32::from_le_bytes(fixed(bytes)?).into(),
            fgb::ColumnType::Long => i64::from_le_bytes(fixed(bytes)?).into(),
            fgb::ColumnType::ULong => typed::unsigned(u64::from_le_bytes(fixed(bytes)?)),
            fgb::ColumnType::Float => Value::Float(f32::from_le_bytes(fixed(bytes)?).into()),
            fgb::ColumnType::Double => f64::from_le_bytes(fixed(bytes)?).into(),
            fgb::ColumnType::String => typed::text(sized(bytes)?),
            fgb::ColumnType::Json => typed::json(sized(bytes)?),
            fgb::ColumnType::DateTime => typed::time(sized(bytes)?),
            fgb::ColumnType::Binary => Value::Blob(sized(bytes)?.to_vec()),
            _ => return None,
        };
    }
    Some(())
}

/// `declared` is the type that the header or the enclosing geometry gives it, if any.
fn shape(
    geometry: fgb::Geometry,
    declared: fgb::GeometryType,
    changes: &mut Changes,
) -> Result<Shape> {
    let unknown = fgb::GeometryType::Unknown;
    let code = if declared == unknown { geometry.type_() } else { declared };
    let parts = geometry.parts().into_iter().flatten();
    match Curved::from_code(code.0.into()) {
        Some(Curved::CircularString) => {
            let points = vertices(geometry, changes)?;
            return changes.linearize(&points).map(Shape::LineString);
        }
        Some(kind) => {
            return kind
                .assemble(parts.map(|part| shape(part, unknown, changes)).collect::<Result<_>>()?);
        }
        None => {}
    }
    Ok(match GeometryType::from_code(code.0.into())? {
        GeometryType::Point => Shape::Point(
            vertices(geometry, changes)?.into_iter().find(|at| !(at.x.is_nan() && at.y.is_nan())),
        ),
        GeometryType::LineString => Shape::LineString(vertices(geometry, changes)?),
        GeometryType::MultiPoint => Shape::MultiPoint(vertices(geometry, changes)?),
        GeometryType::Polygon => Shape::Polygon(lines(geometry, changes)?),
        GeometryType::MultiLineString => Shape::MultiLineString(lines(geometry, changes)?),
        GeometryType::MultiPolygon if geometry.xy().is_some_and(|xy| !xy.is_empty()) => {
            Shape::MultiPolygon(vec![lines(geometry, changes)?])
        }
        GeometryType::MultiPolygon => {
            Shape::MultiPolygon(parts.map(|part| lines(part, changes)).collect::<Result<_>>()?)
        }
        GeometryType::GeometryCollection => Shape::GeometryCollection(
            parts.map(|part| shape(part, unknown, changes)).collect::<Result<_>>()?,
        ),
    })
}

fn vertices(geometry: fgb::Geometry, changes: &mut Changes) -> Result<Vec<Coord>> {
    let (numbers, _) = geometry.xy().map_or(&[][..], |xy| xy.bytes()).as_chunks::<8>();
    let (pairs, odd) = numbers.as_chunks::<2>();
    let [z, m] = [geometry.z(), geometry.m()].map(|extra| extra.filter(|extra| !extra.is_empty()));
    if !odd.is_empty() || z.iter().chain(&m).any(|extra| extra.len() != pairs.len()) {
        return Err(damaged("a geometry's X, Y, Z and M differ in number"));
    }
    if !pairs.is_empty() {
        changes.note(Dimensions { z: z.is_some(), m: m.is_some() });
    }
    let coord = |(at, &[x, y]): (usize, &[[u8; 8]; 2])| Coord {
        x: f64::from_le_bytes(x),
        y: f64::from_le_bytes(y),
        z: z.map_or(0.0, |z| z.get(at)),
        m: m.map_or(0.0, |m| m.get(at)),
    };
    Ok(pairs.iter().enumerate().map(coord).collect())
}

fn lines(geometry: fgb::Geometry, changes: &mut Changes) -> Result<Vec<Vec<Coord>>> {
    let all = vertices(geometry, changes)?;
    let Some(ends) = geometry.ends().filter(|ends| ends.len() > 1) else {
        return Ok(if all.is_empty() { vec![] } else { vec![all] });
    };
    let mut start = 0;
    let line = |end: u32| {
        let line = all.get(std::mem::replace(&mut start, end as usize)..end as usize)?;
        Some(line.to_vec())
    };
    let lines = ends.iter().map(line).collect::<Option<Vec<_>>>();
    lines.filter(|_| start == all.len()).ok_or_else(|| damaged("a geometry's parts do not add up"))
}

fn cut_short() -> Error {
    damaged("it ends too soon")
}

fn damaged(problem: impl std::fmt::Display) -> Error {
    Error::invalid(format_args!("the FlatGeobuf is damaged or incomplete: {problem}"))
}
