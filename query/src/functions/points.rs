//! Short cuts for points and short lines, which are most geometry and not worth decoding.
//!
//! Each gives `None` where the general function must answer.

use strabo_storage::Result;

use crate::columns::{Cell, Vector};
use crate::expr::{Call, Evaluator, each_of, unfit};
use crate::geometry::GeometryType::{self, LineString, Point};
use crate::kernel::{Metric, Vertex, encode_plain, plain_vertices};

/// The bytes of their records.
const POINT: usize = Vertex::RECORD_BYTES;
const SEGMENT: usize = POINT + size_of::<Vertex>();

#[inline(always)]
pub(super) fn from_wkb<'a>(call: &Call<'a, '_>, wkb: &[u8]) -> Option<Cell<'a>> {
    Vertex::of_wkb(wkb).map(|vertex| call.give_vertices(Point, &[vertex]))
}

/// The same for a whole column.
pub(super) fn all_from_wkb(columns: &[Vector], _: &Evaluator) -> Result<Option<Vector>> {
    let Some(blobs) = columns[0].records::<{ Vertex::WKB_BYTES }>() else { return Ok(None) };
    let mut are_points = true;
    let points = Vector::of_shapes(blobs, |wkb, record: &mut [u8; POINT]| {
        let vertex = Vertex::of_wkb(wkb);
        encode_plain(Point, &[vertex.unwrap_or_default()], record);
        are_points &= vertex.is_some();
        true
    });
    Ok(are_points.then_some(points))
}

/// The lines from one column of points to another.
pub(super) fn all_lines(columns: &[Vector], evaluator: &Evaluator) -> Result<Option<Vector>> {
    let [starts, ends] = columns else { return Ok(None) };
    let Some(starts) = evaluator.vertices(starts)? else { return Ok(None) };
    let Some(ends) = evaluator.vertices(ends)? else { return Ok(None) };
    let lines = starts.iter().zip(&ends);
    Ok(Some(Vector::of_shapes(lines, |(&start, &end), record: &mut [u8; SEGMENT]| {
        encode_plain(LineString, &[start, end], record);
        true
    })))
}

/// The planar distances between two columns of points. Other shapes may take too long to be measured
/// in vain, so they fail here, and are left to the evaluator of single rows.
pub(super) fn all_distances(columns: &[Vector], evaluator: &mut Evaluator) -> Result<Vector> {
    let of_points = |columns: &[Vector], evaluator: &Evaluator| {
        let Some(starts) = evaluator.vertices(&columns[0])? else { return Ok(None) };
        let Some(ends) = evaluator.vertices(&columns[1])? else { return Ok(None) };
        let distance =
            |(start, end): (&Vertex, &Vertex)| Metric::planar_between(start.xy(), end.xy());
        Ok(each_of(starts.iter().zip(&ends), distance, Cell::Float))
    };
    evaluator.past_nulls(columns, &of_points)?.ok_or_else(unfit)
}

/// X or Y of a whole column.
pub(super) fn all_coordinates<const AXIS: usize>(
    columns: &[Vector],
    evaluator: &Evaluator,
) -> Result<Option<Vector>> {
    let along_axis = |vertex: Vertex| Cell::Float(vertex.xy()[AXIS]);
    Ok(evaluator.vertices(&columns[0])?.map(|all| Vector::of(all.into_iter(), along_axis)))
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
    Ok(plain_length(call.bytes(0)).map(Cell::Float))
}

/// The same for a whole column.
pub(super) fn all_lengths(columns: &[Vector], _: &Evaluator) -> Result<Option<Vector>> {
    if let Some(segments) = columns[0].records::<SEGMENT>() {
        return Ok(each_of(segments, |record| plain_length(record), Cell::Float));
    }
    Ok(each_of(columns[0].bytes(), plain_length, Cell::Float))
}

#[inline(always)]
fn plain_length(record: &[u8]) -> Option<f64> {
    let mut points = plain_vertices(record, LineString)?.map(Vertex::xy);
    let start = (0.0, points.next().unwrap_or_default());
    let (length, _) = points.fold(start, |(sum, [x0, y0]), [x1, y1]| {
        (sum + ((x1 - x0).powi(2) + (y1 - y0).powi(2)).sqrt(), [x1, y1])
    });
    Some(length)
}
