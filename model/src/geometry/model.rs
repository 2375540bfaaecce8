//! The owned geometry type: every OGC simple feature, with Z and M.

use super::Bounds;

/// A vertex. X is longitude or easting; `z` and `m` are 0 where the geometry has none.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Coord {
    /// Longitude or easting.
    pub x: f64,
    /// Latitude or northing.
    pub y: f64,
    /// Height. Kept for export; no predicate or distance looks at it.
    pub z: f64,
    /// Measure. Kept for export, like `z`.
    pub m: f64,
}

impl Coord {
    /// A vertex in the plane.
    pub const fn xy(x: f64, y: f64) -> Self {
        Self { x, y, z: 0.0, m: 0.0 }
    }
}

/// Which values beyond X and Y the vertices carry.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Dimensions {
    /// They have heights.
    pub z: bool,
    /// They have measures.
    pub m: bool,
}

/// The vertices of a [`Geometry`]. A polygon is its outer ring, then its holes, each closed.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs, reason = "OGC's names")]
pub enum Shape {
    /// `None` is `POINT EMPTY`.
    Point(Option<Coord>),
    LineString(Vec<Coord>),
    Polygon(Vec<Vec<Coord>>),
    MultiPoint(Vec<Coord>),
    MultiLineString(Vec<Vec<Coord>>),
    MultiPolygon(Vec<Vec<Vec<Coord>>>),
    GeometryCollection(Vec<Shape>),
}

/// The seven OGC geometry types, numbered as in WKB.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[allow(missing_docs, reason = "OGC's names")]
pub enum GeometryType {
    Point = 1,
    LineString = 2,
    Polygon = 3,
    MultiPoint = 4,
    MultiLineString = 5,
    MultiPolygon = 6,
    GeometryCollection = 7,
}

impl GeometryType {
    /// All seven, in order.
    pub const ALL: [Self; 7] = [
        Self::Point,
        Self::LineString,
        Self::Polygon,
        Self::MultiPoint,
        Self::MultiLineString,
        Self::MultiPolygon,
        Self::GeometryCollection,
    ];
}

impl std::fmt::Display for GeometryType {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        std::fmt::Debug::fmt(self, f)
    }
}

/// A feature's geometry. It converts from and to the types of `geo`, WKT and WKB.
#[derive(Clone, Debug, PartialEq)]
pub struct Geometry {
    /// The vertices.
    pub shape: Shape,
    /// Whether their `z` and `m` mean anything.
    pub dimensions: Dimensions,
}

impl From<Shape> for Geometry {
    fn from(shape: Shape) -> Self {
        Self { shape, dimensions: Dimensions::default() }
    }
}

impl Geometry {
    /// A point in the plane.
    pub fn point(x: f64, y: f64) -> Self {
        Shape::Point(Some(Coord::xy(x, y))).into()
    }

    /// The OGC type.
    pub fn geometry_type(&self) -> GeometryType {
        self.shape.geometry_type()
    }

    /// The box around all vertices, or `None` for an empty geometry.
    pub fn bounds(&self) -> Option<Bounds> {
        let mut bounds: Option<Bounds> = None;
        self.shape.for_each_coord(&mut |coord| {
            let point = Bounds::point(coord.x, coord.y);
            bounds = Some(bounds.map_or(point, |so_far| so_far.union(&point)));
        });
        bounds
    }
}

impl Shape {
    /// The OGC type.
    pub fn geometry_type(&self) -> GeometryType {
        match self {
            Self::Point(_) => GeometryType::Point,
            Self::LineString(_) => GeometryType::LineString,
            Self::Polygon(_) => GeometryType::Polygon,
            Self::MultiPoint(_) => GeometryType::MultiPoint,
            Self::MultiLineString(_) => GeometryType::MultiLineString,
            Self::MultiPolygon(_) => GeometryType::MultiPolygon,
            Self::GeometryCollection(_) => GeometryType::GeometryCollection,
        }
    }

    /// Calls `visit` with every vertex, in order.
    pub fn for_each_coord(&self, visit: &mut impl FnMut(&Coord)) {
        match self {
            Self::Point(point) => point.iter().for_each(visit),
            Self::LineString(line) | Self::MultiPoint(line) => line.iter().for_each(visit),
            Self::Polygon(lines) | Self::MultiLineString(lines) => {
                lines.iter().flatten().for_each(visit);
            }
            Self::MultiPolygon(polygons) => polygons.iter().flatten().flatten().for_each(visit),
            Self::GeometryCollection(members) => {
                members.iter().for_each(|member| member.for_each_coord(visit));
            }
        }
    }

    /// Lets `change` alter every vertex, in order.
    pub fn for_each_coord_mut(&mut self, change: &mut impl FnMut(&mut Coord)) {
        match self {
            Self::Point(point) => point.iter_mut().for_each(change),
            Self::LineString(line) | Self::MultiPoint(line) => line.iter_mut().for_each(change),
            Self::Polygon(lines) | Self::MultiLineString(lines) => {
                lines.iter_mut().flatten().for_each(change);
            }
            Self::MultiPolygon(polygons) => {
                polygons.iter_mut().flatten().flatten().for_each(change);
            }
            Self::GeometryCollection(members) => {
                members.iter_mut().for_each(|member| member.for_each_coord_mut(change));
            }
        }
    }
}
