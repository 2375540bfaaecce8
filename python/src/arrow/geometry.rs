//! Reading geometry from Arrow arrays: WKB, WKT, and GeoArrow's nested lists of coordinates.

use arrow_array::Array;
use arrow_array::cast::AsArray;
use arrow_array::types::Float64Type;
use arrow_schema::DataType;
use strabo::{Bounds, Coord, Dimensions, Error, Geometry, Result, Shape};

use super::attributes::{Reader, blobs, lists, texts};

/// A reader of something made of vertices, and what those have.
type Nested<'a, T> = Option<(Reader<'a, T>, Dimensions)>;

/// `encoding` is GeoArrow's name for it. Bytes and text need none.
pub fn reader<'a>(
    array: &'a dyn Array,
    encoding: Option<&str>,
) -> Result<Reader<'a, Result<Option<Geometry>>>> {
    let read: Reader<Result<Geometry>> = if let Some(wkb) = blobs(array) {
        Box::new(move |row| Geometry::from_wkb(wkb(row)))
    } else if let Some(wkt) = texts(array) {
        Box::new(move |row| wkt(row).parse())
    } else if let Some((shape, dimensions)) = encoding.and_then(|name| shapes(array, name)) {
        Box::new(move |row| Ok(Geometry { shape: shape(row), dimensions }))
    } else if array.data_type().is_null() {
        return Ok(Box::new(|_| Ok(None)));
    } else {
        return Err(Error::invalid(format_args!(
            "geometry cannot be read from the type {}: convert it to WKB",
            array.data_type()
        )));
    };
    Ok(Box::new(move |row| array.is_valid(row).then(|| read(row)).transpose()))
}

fn shapes<'a>(array: &'a dyn Array, encoding: &str) -> Nested<'a, Shape> {
    fn made<'a, T: 'a>(parts: Nested<'a, T>, make: fn(T) -> Shape) -> Nested<'a, Shape> {
        let (parts, dimensions) = parts?;
        Some((Box::new(move |row| make(parts(row))), dimensions))
    }
    let point = |at: Coord| Shape::Point((!at.x.is_nan() || !at.y.is_nan()).then_some(at));
    match encoding {
        "point" => made(vertices(array), point),
        "linestring" => made(lines(array), Shape::LineString),
        "multipoint" => made(lines(array), Shape::MultiPoint),
        "polygon" => made(rings(array), Shape::Polygon),
        "multilinestring" => made(rings(array), Shape::MultiLineString),
        "multipolygon" => made(listed(array, rings), Shape::MultiPolygon),
        "box" => {
            let [west, south, east, north] =
                ["xmin", "ymin", "xmax", "ymax"].map(|edge| member(array, edge));
            let (west, south, east, north) = (west?, south?, east?, north?);
            let polygon = |row: usize| {
                Geometry::from(Bounds::new(west[row], south[row], east[row], north[row]))
            };
            Some((Box::new(move |row| polygon(row).shape), Dimensions::default()))
        }
        _ => None,
    }
}

fn rings(array: &dyn Array) -> Nested<'_, Vec<Vec<Coord>>> {
    listed(array, lines)
}

fn lines(array: &dyn Array) -> Nested<'_, Vec<Coord>> {
    listed(array, vertices)
}

fn listed<'a, T: 'a>(
    array: &'a dyn Array,
    items: fn(&'a dyn Array) -> Nested<'a, T>,
) -> Nested<'a, Vec<T>> {
    let (all, range) = lists(array)?;
    let (item, dimensions) = items(all)?;
    Some((Box::new(move |row| range(row).map(&item).collect()), dimensions))
}

/// Coordinates are either interleaved, or a column for each axis.
fn vertices(array: &dyn Array) -> Nested<'_, Coord> {
    let (axes, stride) = match array.data_type() {
        DataType::FixedSizeList(field, size @ 2..=4) => {
            let all = floats(array.as_fixed_size_list().values())?;
            let from = |axis: usize| all.get(axis..).or(Some(&[]));
            let (z, m) = match size {
                2 => (None, None),
                3 if field.name() == "xym" => (None, from(2)),
                3 => (from(2), None),
                _ => (from(2), from(3)),
            };
            ([from(0), from(1), z, m], *size as usize)
        }
        _ => (["x", "y", "z", "m"].map(|axis| member(array, axis)), 1),
    };
    let dimensions = Dimensions { z: axes[2].is_some(), m: axes[3].is_some() };
    let vertex = move |row: usize| {
        let [x, y, z, m] = axes.map(|axis| axis.map_or(0.0, |values| values[row * stride]));
        Coord { x, y, z, m }
    };
    axes[0].and(axes[1]).map(|_| (Box::new(vertex) as Reader<_>, dimensions))
}

fn member<'a>(array: &'a dyn Array, name: &str) -> Option<&'a [f64]> {
    floats(array.as_struct_opt()?.column_by_name(name)?)
}

fn floats(array: &dyn Array) -> Option<&[f64]> {
    Some(array.as_primitive_opt::<Float64Type>()?.values())
}
