//! From the stored form straight to WKB. Both hold X and Y alike, so a part is a single copy.

use std::ops::Range;

use crate::Result;

use super::decode::Reader;
use super::shape::StoredShape;
use crate::geometry::{Dimensions, GeometryType};

impl StoredShape<'_> {
    /// Appends the WKB that [`Self::decode`]'s geometry has, without making that geometry.
    pub fn write_wkb(&self, out: &mut Vec<u8>) -> Result<()> {
        let bytes = self.record.bytes()?;
        let mut copier = Copier { from: self.reader(&bytes), dimensions: self.tag.extra(), out };
        copier.geometry(self.geometry_type(), 0)
    }
}

struct Copier<'a> {
    from: Reader<'a>,
    dimensions: Dimensions,
    out: &'a mut Vec<u8>,
}

impl Copier<'_> {
    fn geometry(&mut self, kind: GeometryType, depth: usize) -> Result<()> {
        self.header(kind);
        match kind {
            GeometryType::Point => self.point(),
            GeometryType::LineString => self.line(),
            GeometryType::Polygon => self.list(Self::line),
            GeometryType::MultiPoint => self.points(),
            GeometryType::MultiLineString => {
                self.list(|this| this.geometry(GeometryType::LineString, depth))
            }
            GeometryType::MultiPolygon => {
                self.list(|this| this.geometry(GeometryType::Polygon, depth))
            }
            GeometryType::GeometryCollection => self.list(|this| {
                let kind = this.from.member_type(depth)?;
                this.geometry(kind, depth + 1)
            }),
        }
    }

    fn header(&mut self, kind: GeometryType) {
        let Dimensions { z, m } = self.dimensions;
        self.out.push(1);
        self.number(kind as usize + 1000 * usize::from(z) + 2000 * usize::from(m));
    }

    fn number(&mut self, number: usize) {
        self.out.extend((number as u32).to_le_bytes());
    }

    fn list(&mut self, member: impl Fn(&mut Self) -> Result<()>) -> Result<()> {
        let length = self.from.list_length()?;
        self.number(length);
        (0..length).try_for_each(|_| member(self))
    }

    fn point(&mut self) -> Result<()> {
        match self.from.vertices()?.next() {
            Some(vertex) => self.copy(vertex..vertex + 1),
            None => {
                let axes = 2 + usize::from(self.dimensions.z) + usize::from(self.dimensions.m);
                self.out.extend([f64::NAN.to_le_bytes(); 4][..axes].as_flattened());
            }
        }
        Ok(())
    }

    fn points(&mut self) -> Result<()> {
        let vertices = self.from.vertices()?;
        self.number(vertices.len());
        for vertex in vertices {
            self.header(GeometryType::Point);
            self.copy(vertex..vertex + 1);
        }
        Ok(())
    }

    fn line(&mut self) -> Result<()> {
        let vertices = self.from.vertices()?;
        self.number(vertices.len());
        self.copy(vertices);
        Ok(())
    }

    fn copy(&mut self, vertices: Range<usize>) {
        let Reader { xy, z, m, .. } = self.from;
        if self.dimensions == Dimensions::default() {
            return self.out.extend(xy[2 * vertices.start..2 * vertices.end].as_flattened());
        }
        for vertex in vertices {
            self.out.extend(xy[2 * vertex..][..2].as_flattened());
            self.out.extend(z.get(vertex).into_iter().chain(m.get(vertex)).flatten());
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::Record;
    use crate::geometry::Geometry;
    use crate::kernel::{StoredShape, encode};

    #[test]
    fn it_is_the_wkb_of_the_decoded_geometry() {
        let lines: Vec<_> = (0..40).map(|n| format!("({} 0, {n} 1)", n * 7 % 40)).collect();
        for wkt in [
            "POINT (1 2)",
            "POINT ZM EMPTY",
            "LINESTRING M (0 0 5, 1 1 6)",
            "MULTIPOINT Z (0 0 1, 2 2 3)",
            "MULTIPOLYGON (((0 0, 1 0, 1 1, 0 0)))",
            "POLYGON ZM ((0 0 1 2, 9 0 3 4, 9 9 5 6, 0 0 1 2), (5 1 0 0, 7 1 0 0, 7 3 0 0, 5 1 0 0))",
            "GEOMETRYCOLLECTION (POINT EMPTY, GEOMETRYCOLLECTION (LINESTRING (0 0, 1 1)), POLYGON EMPTY)",
            &format!("MULTILINESTRING ({})", lines.join(", ")),
        ] {
            let geometry: Geometry = wkt.parse().unwrap();
            let mut record = Vec::new();
            encode(&geometry, &mut record).unwrap();
            let mut wkb = Vec::new();
            StoredShape::open(Record::Whole(&record)).unwrap().write_wkb(&mut wkb).unwrap();
            assert_eq!(wkb, geometry.to_wkb(), "{wkt}");
        }
    }
}
