//! Going through WKB in place.

use crate::{Error, Result};

use super::wkb::Reader;
use super::{Dimensions, GeometryType, MAX_NESTING};

/// What a walk through WKB meets.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum WkbStep<'a> {
    /// A geometry or one of its members begins, with so many vertices, rings or members.
    Enter(GeometryType, Dimensions, usize),
    /// The numbers of a point, a line or a ring, and how many of them each vertex has.
    Vertices(&'a [[u8; 8]], usize),
    /// What was entered last ends.
    Leave(GeometryType),
}

/// Shows `visit` each step through little-endian WKB, which is what Strabo writes.
#[inline]
pub fn walk_wkb<'a>(wkb: &'a [u8], mut visit: impl FnMut(WkbStep<'a>)) -> Result<()> {
    walk(&mut Reader::new(wkb), 0, &mut visit)
}

fn walk<'a>(
    reader: &mut Reader<'a>,
    depth: usize,
    visit: &mut impl FnMut(WkbStep<'a>),
) -> Result<()> {
    let header = reader.header()?;
    // The members of a multi-geometry lie one deeper than the deepest collection.
    if header.big_endian || depth > MAX_NESTING + 1 {
        return Err(Error::invalid("the WKB is big-endian, or nested too deeply"));
    }
    let vertices = |reader: &mut Reader<'a>, count: u32| {
        let bytes = reader.take((count as usize).saturating_mul(header.coord_size()))?;
        Result::<_>::Ok(WkbStep::Vertices(bytes.as_chunks().0, header.coord_size() / 8))
    };
    let count = if header.kind == GeometryType::Point { 1 } else { reader.number(false)? };
    visit(WkbStep::Enter(header.kind, header.dimensions, count as usize));
    match header.kind {
        GeometryType::Point | GeometryType::LineString => visit(vertices(reader, count)?),
        GeometryType::Polygon => {
            for _ in 0..count {
                let length = reader.number(false)?;
                visit(vertices(reader, length)?);
            }
        }
        _ => (0..count).try_for_each(|_| walk(reader, depth + 1, visit))?,
    }
    visit(WkbStep::Leave(header.kind));
    Ok(())
}
