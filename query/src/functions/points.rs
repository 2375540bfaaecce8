//! Short cuts for points and short lines, which are most geometry and not worth decoding.
//!
//! Each gives `None` where the general function must answer.

use strabo_storage::Result;

use crate::columns::Cell;
use crate::expr::Call;
use crate::geometry::GeometryType::{self, LineString, Point};
use crate::kernel::{Vertex, plain_vertices};

#[inline(always)]
pub(super) fn from_wkb<'a>(call: &Call<'a, '_>, wkb: &[u8]) -> Option<Cell<'a>> {
    Vertex::of_wkb(wkb).map(|vertex| call.give_vertices(Point, &[vertex]))
}

/// X or Y.
#[inline(always)]
pub(super) fn coordinate(call: &Call, axis: usize) -> Result<Option<Cell<'static>>> {
    Ok(call.vertex(0)?.map(|vertex| Cell::Float(vertex.xy()[axis])))
}

/// A line or a multipoint of all the arguments, if there are at most `N`.
#[inline(always)]
pub(super) fn joined<'a, const N: usize>(
    call: &Call<'a, '_>,
    kind: GeometryType,
) -> Result<Option<Cell<'a>>> {
    let mut vertices = [Vertex::default(); N];
    let Some(vertices) = vertices.get_mut(..call.arguments.len()) else { return Ok(None) };
    for (index, slot) in vertices.iter_mut().enumerate() {
        let Some(found) = call.vertex(index)? else { return Ok(None) };
        *slot = found;
    }
    Ok(Some(call.give_vertices(kind, vertices)))
}

/// That of a line that was made by the query.
#[inline(always)]
pub(super) fn length(call: &Call) -> Result<Option<Cell<'static>>> {
    Ok(plain_vertices(call.bytes(0), LineString).map(|vertices| {
        let points = vertices.map(Vertex::xy);
        let edge = |([x0, y0], [x1, y1]): ([f64; 2], [f64; 2])| {
            ((x1 - x0).powi(2) + (y1 - y0).powi(2)).sqrt()
        };
        Cell::Float(points.clone().zip(points.skip(1)).map(edge).fold(0.0, |sum, edge| sum + edge))
    }))
}
