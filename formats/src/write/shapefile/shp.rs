//! The .shp and its .shx, as ESRI's Shapefile Technical Description lays them out.

use std::borrow::Cow;
use std::io::{BufWriter, IntoInnerError, Write};
use std::path::Path;

use super::check_size;
use crate::write::OutputFile;
use crate::write::losses::Losses;
use crate::write::rings::runs_against;
use crate::{Coord, Dimensions, Error, Geometry, GeometryType, Result, Shape, Table};

const HEADER_BYTES: u64 = 100;
/// What stands for no measure.
const NO_MEASURE: f64 = -1e39;

/// The kinds of shape, by their codes. A file has one.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Null = 0,
    Point = 1,
    Line = 3,
    Polygon = 5,
    MultiPoint = 8,
}

/// The least and the greatest X, Y, Z and M.
#[derive(Clone, Copy)]
struct Ranges([[f64; 2]; 4]);

pub(super) struct Shp {
    shapes: BufWriter<OutputFile>,
    index: BufWriter<OutputFile>,
    kind: Kind,
    dimensions: Dimensions,
    count: u32,
    length: u64,
    ranges: Ranges,
    record: Vec<u8>,
}

impl Kind {
    fn of(types: &[GeometryType]) -> Result<Self> {
        let mut kind = Self::Null;
        for &geometry_type in types {
            let own = match geometry_type {
                GeometryType::Point => Self::Point,
                GeometryType::MultiPoint => Self::MultiPoint,
                GeometryType::LineString | GeometryType::MultiLineString => Self::Line,
                GeometryType::Polygon | GeometryType::MultiPolygon => Self::Polygon,
                GeometryType::GeometryCollection => return Err(misfit(types)),
            };
            kind = match (kind, own) {
                (Self::Point, Self::MultiPoint) | (Self::MultiPoint, Self::Point) => {
                    Self::MultiPoint
                }
                _ if kind == Self::Null || kind == own => own,
                _ => return Err(misfit(types)),
            };
        }
        Ok(kind)
    }
}

fn misfit(types: &[GeometryType]) -> Error {
    let types: Vec<String> = types.iter().map(ToString::to_string).collect();
    Error::invalid(format_args!(
        "a shapefile holds either points, lines or polygons, and these rows have {}: write a \
         .gpkg, .fgb or .parquet",
        types.join(", ")
    ))
}

impl Ranges {
    const EMPTY: Self = Self([[f64::INFINITY, f64::NEG_INFINITY]; 4]);

    fn add(&mut self, Coord { x, y, z, m }: Coord) {
        for ([least, greatest], value) in self.0.iter_mut().zip([x, y, z, m]) {
            (*least, *greatest) = (least.min(value), greatest.max(value));
        }
    }

    /// The box, then the ranges of Z and M. What is empty is 0.
    fn numbers(self) -> [f64; 8] {
        let [x, y, z, m] = self.0.map(|range| if range[0] <= range[1] { range } else { [0.0; 2] });
        [x[0], y[0], x[1], y[1], z[0], z[1], m[0], m[1]]
    }
}

impl Shp {
    pub fn new(shp: &Path, shx: &Path, table: &Table, losses: &mut Losses) -> Result<Self> {
        let kind = Kind::of(&table.geometry_types)?;
        if kind == Kind::MultiPoint && table.geometry_types.len() > 1 {
            losses.note("every geometry is written as a MultiPoint");
        }
        let start = |path| {
            let mut file = BufWriter::with_capacity(1 << 18, OutputFile::create(path)?);
            file.write_all(&[0; HEADER_BYTES as usize])?;
            Ok::<_, Error>(file)
        };
        Ok(Self {
            shapes: start(shp)?,
            index: start(shx)?,
            kind,
            dimensions: table.dimensions,
            count: 0,
            length: HEADER_BYTES,
            ranges: Ranges::EMPTY,
            record: Vec::new(),
        })
    }

    /// The tens say whether there are heights (1) or only measures (2).
    fn code(&self) -> u32 {
        match (self.kind, self.dimensions) {
            (Kind::Null, _) => 0,
            (kind, Dimensions { z: true, .. }) => kind as u32 + 10,
            (kind, Dimensions { m: true, .. }) => kind as u32 + 20,
            (kind, _) => kind as u32,
        }
    }

    pub fn write(&mut self, geometry: Option<&Geometry>, losses: &mut Losses) -> Result<()> {
        self.record.clear();
        let parts = geometry.map(|geometry| parts(&geometry.shape)).unwrap_or_default();
        match geometry {
            Some(geometry) if !parts.is_empty() => {
                if self.dimensions.z && !geometry.dimensions.z {
                    losses.note("geometries without the Z that others have get 0 for it");
                }
                self.encode(&parts, geometry.dimensions.m);
            }
            _ => {
                geometry.inspect(|_| losses.note("empty geometries are written as null"));
                self.record.extend(0u32.to_le_bytes());
            }
        }
        let offset = self.length;
        self.length += 8 + self.record.len() as u64;
        check_size(self.length, ".shp")?;
        self.count += 1;
        let length = words(self.record.len() as u64);
        self.index.write_all([words(offset), length].as_flattened())?;
        self.shapes.write_all([self.count.to_be_bytes(), length].as_flattened())?;
        Ok(self.shapes.write_all(&self.record)?)
    }

    fn encode(&mut self, parts: &[Cow<[Coord]>], has_measures: bool) {
        let vertices = || parts.iter().flat_map(|part| part.iter());
        let mut ranges = Ranges::EMPTY;
        for &vertex in vertices() {
            ranges.add(vertex);
            self.ranges.add(vertex);
        }
        let numbers = ranges.numbers().map(f64::to_le_bytes);
        let (code, is_point) = (self.code(), self.kind == Kind::Point);
        let out = &mut self.record;
        out.extend(code.to_le_bytes());
        if !is_point {
            let has_parts = self.kind != Kind::MultiPoint;
            let counts = has_parts.then_some(parts.len()).into_iter().chain([vertices().count()]);
            out.extend(numbers[..4].as_flattened());
            out.extend(counts.flat_map(|count| (count as u32).to_le_bytes()));
            let mut start = 0;
            for part in parts.iter().filter(|_| has_parts) {
                out.extend((start as u32).to_le_bytes());
                start += part.len();
            }
        }
        out.extend(vertices().flat_map(|at| [at.x, at.y]).flat_map(f64::to_le_bytes));
        let mut extra = |range: &[[u8; 8]], of: &dyn Fn(&Coord) -> f64| {
            out.extend(if is_point { &[] } else { range.as_flattened() });
            out.extend(vertices().map(of).flat_map(f64::to_le_bytes));
        };
        if self.dimensions.z {
            extra(&numbers[4..6], &|at| at.z);
        }
        if self.dimensions.m {
            extra(&numbers[6..], &|at| if has_measures { at.m } else { NO_MEASURE });
        }
    }

    /// The two files, whole but not yet in place.
    pub fn finish(self) -> Result<[OutputFile; 2]> {
        let (code, ranges) = (self.code(), self.ranges);
        let complete = |file: BufWriter<OutputFile>, length| {
            let mut header =
                [9994u32.to_be_bytes(), [0; 4], [0; 4], [0; 4], [0; 4], [0; 4]].concat();
            header
                .extend([words(length), 1000u32.to_le_bytes(), code.to_le_bytes()].as_flattened());
            header.extend(ranges.numbers().map(f64::to_le_bytes).as_flattened());
            let mut file = file.into_inner().map_err(IntoInnerError::into_error)?;
            file.rewrite_start(&header)?;
            Ok::<_, Error>(file)
        };
        let index = complete(self.index, HEADER_BYTES + 8 * u64::from(self.count))?;
        Ok([index, complete(self.shapes, self.length)?])
    }
}

/// The runs of vertices that a record has. Its shells run clockwise, and its holes do not.
fn parts(shape: &Shape) -> Vec<Cow<'_, [Coord]>> {
    fn ring((at, ring): (usize, &Vec<Coord>)) -> Cow<'_, [Coord]> {
        match runs_against(ring, at > 0) {
            true => ring.iter().rev().copied().collect(),
            false => ring.into(),
        }
    }
    let mut parts: Vec<Cow<[Coord]>> = match shape {
        Shape::Point(point) => vec![point.as_slice().into()],
        Shape::LineString(line) | Shape::MultiPoint(line) => vec![line.into()],
        Shape::MultiLineString(lines) => lines.iter().map(Cow::from).collect(),
        Shape::Polygon(rings) => rings.iter().enumerate().map(ring).collect(),
        Shape::MultiPolygon(all) => {
            all.iter().flat_map(|rings| rings.iter().enumerate()).map(ring).collect()
        }
        Shape::GeometryCollection(_) => Vec::new(),
    };
    parts.retain(|part| !part.is_empty());
    parts
}

/// Lengths and offsets are big-endian counts of 16-bit words.
fn words(bytes: u64) -> [u8; 4] {
    ((bytes / 2) as u32).to_be_bytes()
}
