//! Conversions from and to the types of `geo`.

use super::{Bounds, Coord, Geometry, Shape};

fn coord(point: &geo_types::Point) -> Coord {
    Coord::xy(point.x(), point.y())
}

fn line(line: &geo_types::LineString) -> Vec<Coord> {
    line.0.iter().map(|coord| Coord::xy(coord.x, coord.y)).collect()
}

fn rings(polygon: &geo_types::Polygon) -> Vec<Vec<Coord>> {
    if polygon.exterior().0.is_empty() && polygon.interiors().is_empty() {
        return Vec::new();
    }
    std::iter::once(polygon.exterior()).chain(polygon.interiors()).map(line).collect()
}

fn collection(members: &geo_types::GeometryCollection) -> Shape {
    Shape::GeometryCollection(members.iter().map(|member| Geometry::from(member).shape).collect())
}

macro_rules! from_geo {
    ($($name:ident: $convert:expr;)*) => {
        $(
            impl From<&geo_types::$name> for Geometry {
                fn from(value: &geo_types::$name) -> Self {
                    let convert: fn(&geo_types::$name) -> Shape = $convert;
                    convert(value).into()
                }
            }

            impl From<geo_types::$name> for Geometry {
                fn from(value: geo_types::$name) -> Self {
                    Self::from(&value)
                }
            }
        )*

        impl From<&geo_types::Geometry> for Geometry {
            fn from(value: &geo_types::Geometry) -> Self {
                match value {
                    $(geo_types::Geometry::$name(value) => value.into(),)*
                }
            }
        }
    };
}

from_geo! {
    Point: |point| Shape::Point(Some(coord(point)));
    Line: |segment| Shape::LineString(line(&segment.into()));
    LineString: |string| Shape::LineString(line(string));
    Polygon: |polygon| Shape::Polygon(rings(polygon));
    Rect: |rect| Shape::Polygon(rings(&rect.to_polygon()));
    Triangle: |triangle| Shape::Polygon(rings(&triangle.to_polygon()));
    MultiPoint: |points| Shape::MultiPoint(points.iter().map(coord).collect());
    MultiLineString: |lines| Shape::MultiLineString(lines.iter().map(line).collect());
    MultiPolygon: |polygons| Shape::MultiPolygon(polygons.iter().map(rings).collect());
    GeometryCollection: collection;
}

impl From<geo_types::Geometry> for Geometry {
    fn from(value: geo_types::Geometry) -> Self {
        Self::from(&value)
    }
}

impl From<geo_types::Coord> for Geometry {
    fn from(value: geo_types::Coord) -> Self {
        Self::point(value.x, value.y)
    }
}

impl From<Bounds> for Geometry {
    /// The box as a polygon; as a line or a point if it has no area.
    fn from(Bounds { min_x, min_y, max_x, max_y }: Bounds) -> Self {
        let (low, high) = (Coord::xy(min_x, min_y), Coord::xy(max_x, max_y));
        match (min_x == max_x, min_y == max_y) {
            (true, true) => Shape::Point(Some(low)),
            (false, false) => {
                let ring = vec![low, Coord::xy(max_x, min_y), high, Coord::xy(min_x, max_y), low];
                Shape::Polygon(vec![ring])
            }
            _ => Shape::LineString(vec![low, high]),
        }
        .into()
    }
}

impl Geometry {
    /// The geometry as `geo` has it: without Z and M, and `POINT EMPTY` as an empty multipoint.
    pub fn to_geo(&self) -> geo_types::Geometry {
        to_geo(&self.shape)
    }
}

fn to_geo(shape: &Shape) -> geo_types::Geometry {
    let point = |coord: &Coord| geo_types::Point::new(coord.x, coord.y);
    let line = |coords: &Vec<Coord>| coords.iter().map(point).collect::<geo_types::LineString>();
    let polygon = |rings: &Vec<Vec<Coord>>| {
        let mut rings = rings.iter().map(line);
        geo_types::Polygon::new(
            rings.next().unwrap_or_else(geo_types::LineString::empty),
            rings.collect(),
        )
    };
    match shape {
        Shape::Point(Some(coord)) => point(coord).into(),
        Shape::Point(None) => geo_types::MultiPoint::empty().into(),
        Shape::LineString(coords) => line(coords).into(),
        Shape::Polygon(rings) => polygon(rings).into(),
        Shape::MultiPoint(all) => geo_types::MultiPoint(all.iter().map(point).collect()).into(),
        Shape::MultiLineString(all) => {
            geo_types::MultiLineString(all.iter().map(line).collect()).into()
        }
        Shape::MultiPolygon(all) => {
            geo_types::MultiPolygon(all.iter().map(polygon).collect()).into()
        }
        Shape::GeometryCollection(members) => {
            geo_types::Geometry::GeometryCollection(members.iter().map(to_geo).collect())
        }
    }
}
