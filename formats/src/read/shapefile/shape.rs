//! One record of a .shp, as ESRI's Shapefile Technical Description lays it out.

use super::rings;
use crate::read::text::close_ring;
use crate::{Coord, Dimensions, Error, Geometry, Result, Shape};

const BOX_BYTES: usize = 32;
const RANGE_BYTES: usize = 16;
/// A measure below this means that there is none.
const NO_MEASURE: f64 = -1e38;

pub(super) fn decode(bytes: &[u8]) -> Result<Option<Geometry>> {
    if bytes.is_empty() {
        return Ok(None);
    }
    let mut record = Record(bytes);
    let code = record.count()?;
    // The tens say whether there are heights (1) or measures (2), the units what the shape is.
    let (starts, count, range_bytes) = match code {
        0 => return Ok(None),
        1 | 11 | 21 => (&[][..], 1, 0),
        8 | 18 | 28 => {
            record.take(BOX_BYTES, 1)?;
            (&[][..], record.count()?, RANGE_BYTES)
        }
        3 | 13 | 23 | 5 | 15 | 25 => {
            record.take(BOX_BYTES, 1)?;
            let (parts, count) = (record.count()?, record.count()?);
            (record.take(parts, 4)?.as_chunks::<4>().0, count, RANGE_BYTES)
        }
        31 => {
            return Err(Error::invalid(
                "it is a multipatch (a 3D surface), which Strabo does not store: convert it to \
                 polygons first",
            ));
        }
        _ => return Err(Error::invalid(format_args!("{code} is not a shape type: it is damaged"))),
    };
    if count == 0 {
        return Ok(None);
    }
    let xy = record.floats(0, count.saturating_mul(2))?;
    let z = if code / 10 == 1 { record.floats(range_bytes, count)? } else { &[] };
    // Measures are optional wherever they may be.
    let m = if code > 10 { record.floats(range_bytes, count).unwrap_or_default() } else { &[] };
    let measured = m.iter().any(|&m| f64::from_le_bytes(m) > NO_MEASURE);
    let vertices = Vertices { xy: xy.as_chunks().0, z, m: if measured { m } else { &[] } };
    let shape = match code % 10 {
        1 => Shape::Point(Some(vertices.get(0))),
        8 => Shape::MultiPoint(vertices.run(0, count)),
        3 if starts.len() <= 1 => Shape::LineString(vertices.run(0, count)),
        3 => Shape::MultiLineString(vertices.parts(starts)?),
        _ => {
            let mut rings = vertices.parts(starts)?;
            rings.iter_mut().for_each(|ring| _ = close_ring(ring));
            rings::nest(rings)?
        }
    };
    Ok(Some(Geometry { shape, dimensions: Dimensions { z: !z.is_empty(), m: measured } }))
}

fn damaged() -> Error {
    Error::invalid("its counts of parts and vertices do not fit its record: the .shp is damaged")
}

/// The unread rest of a record.
struct Record<'a>(&'a [u8]);

impl<'a> Record<'a> {
    fn take(&mut self, count: usize, size: usize) -> Result<&'a [u8]> {
        self.0.split_off(..count.saturating_mul(size)).ok_or_else(damaged)
    }

    fn count(&mut self) -> Result<usize> {
        Ok(u32::from_le_bytes(self.take(1, 4)?.as_chunks().0[0]) as usize)
    }

    fn floats(&mut self, skip: usize, count: usize) -> Result<&'a [[u8; 8]]> {
        self.take(skip, 1)?;
        Ok(self.take(count, 8)?.as_chunks().0)
    }
}

/// `z` and `m` are empty or as long as `xy`.
struct Vertices<'a> {
    xy: &'a [[[u8; 8]; 2]],
    z: &'a [[u8; 8]],
    m: &'a [[u8; 8]],
}

impl Vertices<'_> {
    fn get(&self, at: usize) -> Coord {
        let extra = |values: &[[u8; 8]]| values.get(at).map_or(0.0, |&v| f64::from_le_bytes(v));
        let [x, y] = self.xy[at].map(f64::from_le_bytes);
        Coord { x, y, z: extra(self.z), m: extra(self.m) }
    }

    fn run(&self, start: usize, end: usize) -> Vec<Coord> {
        (start..end).map(|at| self.get(at)).collect()
    }

    /// The parts that have vertices.
    fn parts(&self, starts: &[[u8; 4]]) -> Result<Vec<Vec<Coord>>> {
        let ends = starts.iter().skip(1).map(|&start| u32::from_le_bytes(start) as usize);
        let (mut parts, mut start) = (Vec::new(), 0);
        for end in ends.chain([self.xy.len()]) {
            if end < start || end > self.xy.len() {
                return Err(damaged());
            }
            parts.extend((start < end).then(|| self.run(start, end)));
            start = end;
        }
        Ok(parts)
    }
}
