//! Finding the geometry column, and reading it as WKB or in GeoArrow's nested lists.

use parquet::basic::LogicalType;
use parquet::file::metadata::FileMetaData;
use serde_json::Value as Json;
use strabo_model::names;

use super::damaged;
use super::leaf::{Leaf, Stored};
use super::scalar::Scalar;
use super::tree::{Content, Node};
use crate::FeatureSink;
use crate::read::shapes::ShapeReader;
use crate::read::tabular::is_shape_name;
use crate::read::{GeometrySource, ReadOptions};
use crate::stream::WRITER;
use crate::{ColumnType, Coord, Dimensions, Error, Geometry, GeometryType, Result, Shape};

/// What Parquet and GeoParquet mean when they name no system.
const DEFAULT_CRS: &str = "OGC:CRS84";

pub(super) struct GeometryColumn {
    pub(super) node: Node,
    pub(super) crs: Option<String>,
    pub(super) shapes: ShapeReader,
    /// The one type of a column that is not WKB.
    native: Option<(GeometryType, Dimensions)>,
}

impl GeometryColumn {
    /// Removes the geometry from `columns`, and any boxes that only repeat it. There is none
    /// unless it is in one column, of bytes or of a type that the metadata describes.
    pub(super) fn take_from(
        columns: &mut Vec<Node>,
        file: &FileMetaData,
        options: &ReadOptions,
        sink: &mut dyn FeatureSink,
    ) -> Result<Option<Self>> {
        if entry(file, "writer") == Some(WRITER) {
            sink.vouch_for_fids(true);
        }
        let geo: Json = match entry(file, "geo") {
            Some(text) => serde_json::from_str(text).map_err(|_| damaged("`geo` is not JSON"))?,
            None => Json::Null,
        };
        let logical = |node: &Node| {
            let is_scalar = matches!(node.content, Content::Scalar(_));
            let column = file.schema_descr().column(node.leaves.start);
            match column.logical_type_ref().filter(|_| is_scalar)? {
                LogicalType::Geometry(kind) => Some((kind.crs.clone(), false)),
                LogicalType::Geography(kind) => Some((kind.crs.clone(), true)),
                _ => None,
            }
        };
        let is_geometry = |node: &Node| {
            geo["columns"].get(&node.name).is_some() || node.kind() == ColumnType::Blob
        };
        let at = match (&options.geometry, geo["primary_column"].as_str()) {
            (GeometrySource::Column(name), _) => {
                let names = columns.iter().map(|column| column.name.as_str());
                names::position(names, name).filter(|&at| is_geometry(&columns[at]))
            }
            (GeometrySource::Xy(..) | GeometrySource::Absent, _) => None,
            (_, Some(name)) => columns.iter().position(|column| column.name == name),
            (_, None) => (columns.iter().position(|column| logical(column).is_some()))
                .or_else(|| columns.iter().position(looks_like_wkb)),
        };
        let Some(node) = at.map(|at| columns.remove(at)) else { return Ok(None) };
        if options.geometry.is_named() {
            sink.name_geometry(&node.name);
        }

        let described = &geo["columns"][&node.name];
        let crs = match (described.get("crs"), logical(&node)) {
            (Some(Json::Null), _) => None,
            (Some(Json::String(text)), _) => Some(text.clone()),
            (Some(projjson), _) => Some(projjson.to_string()),
            (None, Some((Some(reference), _))) => resolve(&reference, file),
            (None, None) if described.is_null() && options.crs.is_some() => None,
            (None, None) if described.is_null() => {
                sink.warn(format!(
                    "it is not GeoParquet, so {:?} is read as WKB with no CRS",
                    node.name
                ));
                None
            }
            (None, _) => Some(DEFAULT_CRS.to_owned()),
        };
        let curved = described["edges"].as_str().is_some_and(|edges| edges != "planar");
        if curved || logical(&node).is_some_and(|(_, is_geography)| is_geography) {
            sink.warn("its edges follow the globe, but will be taken as straight".to_owned());
        }
        let boxes = &described["covering"]["bbox"]["xmin"][0];
        columns.retain(|column| {
            *boxes != column.name || !matches!(column.content, Content::Struct(_))
        });
        for other in columns.iter() {
            if geo["columns"].get(&other.name).is_some() || logical(other).is_some() {
                sink.warn(format!("the second geometry {:?} is kept as an attribute", other.name));
            }
        }
        let native = native_type(&node, described["encoding"].as_str().unwrap_or("WKB"))?;
        Ok(Some(Self { node, crs, shapes: ShapeReader::default(), native }))
    }

    pub(super) fn read(&self, leaves: &mut [Leaf]) -> Result<Option<Geometry>> {
        let node = &self.node;
        if node.skip_null(leaves) {
            return Ok(None);
        }
        let Some((kind, dimensions)) = self.native else {
            return match leaves[node.leaves.start].take()? {
                Stored::Bytes([]) => Ok(None),
                Stored::Bytes(wkb) => self.shapes.wkb(wkb).map(Some),
                _ => Err(damaged("its WKB column does not hold bytes")),
            };
        };
        let line = |node: &Node, leaves: &mut [Leaf]| list(node, leaves, vertex);
        let lines = |node: &Node, leaves: &mut [Leaf]| list(node, leaves, line);
        let is_there = |coord: &Coord| !(coord.x.is_nan() && coord.y.is_nan());
        let shape = match kind {
            GeometryType::Point => Shape::Point(Some(vertex(node, leaves)?).filter(is_there)),
            GeometryType::LineString => Shape::LineString(line(node, leaves)?),
            GeometryType::MultiPoint => {
                Shape::MultiPoint(line(node, leaves)?.into_iter().filter(is_there).collect())
            }
            GeometryType::Polygon => Shape::Polygon(lines(node, leaves)?),
            GeometryType::MultiLineString => Shape::MultiLineString(lines(node, leaves)?),
            _ => Shape::MultiPolygon(list(node, leaves, lines)?),
        };
        Ok(Some(Geometry { shape, dimensions }))
    }
}

fn entry<'a>(file: &'a FileMetaData, key: &str) -> Option<&'a str> {
    file.key_value_metadata()?.iter().find(|entry| entry.key == key)?.value.as_deref()
}

/// The definition that a logical type's `crs` stands for.
fn resolve(reference: &str, file: &FileMetaData) -> Option<String> {
    Some(match reference.split_once(':') {
        _ if reference.is_empty() => DEFAULT_CRS.to_owned(),
        Some(("srid", "0")) => return None,
        Some(("srid", code)) => format!("EPSG:{code}"),
        Some(("projjson", key)) => entry(file, key).unwrap_or(key).to_owned(),
        _ => reference.to_owned(),
    })
}

fn looks_like_wkb(column: &Node) -> bool {
    column.kind() == ColumnType::Blob && is_shape_name(&column.name)
}

/// The type that `encoding` names, once `node` is known to have its layout. `None` is WKB.
fn native_type(node: &Node, encoding: &str) -> Result<Option<(GeometryType, Dimensions)>> {
    let misfit = || damaged(format_args!("column {:?} is not laid out as {encoding}", node.name));
    let (kind, depth) = match encoding.to_ascii_lowercase().as_str() {
        "wkb" if matches!(node.content, Content::Scalar(_)) => return Ok(None),
        "wkb" => return Err(misfit()),
        "point" => (GeometryType::Point, 0),
        "linestring" => (GeometryType::LineString, 1),
        "multipoint" => (GeometryType::MultiPoint, 1),
        "polygon" => (GeometryType::Polygon, 2),
        "multilinestring" => (GeometryType::MultiLineString, 2),
        "multipolygon" => (GeometryType::MultiPolygon, 3),
        _ => {
            return Err(Error::invalid(format_args!(
                "the geometry encoding {encoding:?} is not supported: write the file with WKB"
            )));
        }
    };
    let mut inner = node;
    for _ in 0..depth {
        let Content::List { element, .. } = &inner.content else { return Err(misfit()) };
        inner = element;
    }
    let Content::Struct(ordinates) = &inner.content else { return Err(misfit()) };
    let is_float = |ordinate: &Node| {
        matches!(ordinate.content, Content::Scalar(Scalar::Plain(ColumnType::Float)))
    };
    let names: Vec<_> = ordinates.iter().map(|ordinate| ordinate.name.as_str()).collect();
    match names[..] {
        ["x", "y"] | ["x", "y", "z" | "m"] | ["x", "y", "z", "m"]
            if ordinates.iter().all(is_float) =>
        {
            Ok(Some((kind, Dimensions { z: names.contains(&"z"), m: names.contains(&"m") })))
        }
        _ => Err(misfit()),
    }
}

fn list<T>(
    node: &Node,
    leaves: &mut [Leaf],
    read: impl Fn(&Node, &mut [Leaf]) -> Result<T>,
) -> Result<Vec<T>> {
    let mut items = Vec::new();
    node.for_each_element(leaves, |element, leaves| {
        read(element, leaves).map(|item| items.push(item))
    })?;
    Ok(items)
}

fn vertex(node: &Node, leaves: &mut [Leaf]) -> Result<Coord> {
    let mut coord = Coord::default();
    let Content::Struct(ordinates) = &node.content else { return Ok(coord) };
    for ordinate in ordinates {
        let number = ordinate.value(leaves)?.as_f64().unwrap_or(f64::NAN);
        match ordinate.name.as_str() {
            "x" => coord.x = number,
            "y" => coord.y = number,
            "z" => coord.z = number,
            _ => coord.m = number,
        }
    }
    Ok(coord)
}
