//! Features on their way through the sort, each as its fid, its box, the length of its geometry
//! record, and both its records.

use strabo_storage::rtree::{Rect, hilbert_key};
use strabo_storage::{Error, Result, Run, RunBuilder, Sorted};

use super::{Records, Schema};
use crate::columns::Chunk;
use crate::geometry::{Bounds, Geometry};
use crate::probe::rect_around;
use crate::{kernel, row};

const HEADER: usize = 24;

/// Some features in their stored form and in order along the curve. Any thread may make it.
pub struct Staged {
    /// Its fids count from 0.
    run: Run,
    /// The types and dimensions of their geometry. It has no columns.
    pub schema: Schema,
    /// The box around them.
    pub extent: Option<Bounds>,
    /// How many have a null or empty geometry.
    pub without_box: u64,
    pub(super) row_bytes: u64,
}

impl Staged {
    /// A feature for each geometry, with that row of `values` in the layer's order of columns.
    pub fn of<'a>(
        geometries: impl Iterator<Item = Option<&'a Geometry>>,
        values: &Chunk,
    ) -> Result<Self> {
        let mut run = RunBuilder::default();
        let mut schema = Schema::default();
        let mut extent = Bounds::NOTHING;
        let mut without_box = 0;
        let mut row_bytes = 0;
        for (number, geometry) in geometries.enumerate() {
            run.push_with(|out| {
                let start = out.len();
                out.extend([0; HEADER]);
                let bounds = geometry.map_or(Ok(None), |geometry| kernel::encode(geometry, out))?;
                let rect = bounds.as_ref().map(rect_around);
                let shape_len = out.len() - start - HEADER;
                put_header(number as u32, rect, shape_len, &mut out[start..]);
                let row_start = out.len();
                row::encode_row(values, number, out);
                row_bytes += (out.len() - row_start) as u64;
                extent = extent.union(&bounds.unwrap_or(Bounds::NOTHING));
                without_box += u64::from(bounds.is_none());
                Ok(key(rect))
            })?;
            schema.admit(geometry, &[]);
        }
        let extent = Some(extent).filter(|&extent| extent != Bounds::NOTHING);
        Ok(Self { run: run.take_sorted(), schema, extent, without_box, row_bytes })
    }

    /// The number of features.
    pub fn count(&self) -> u64 {
        self.run.count()
    }

    /// The features with their fids, which leave room for all.
    pub(super) fn numbered_from(mut self, first_fid: u32) -> Run {
        self.run.for_each_payload(|item| {
            let fid = &mut item.as_chunks_mut().0[0];
            *fid = (first_fid + u32::from_le_bytes(*fid)).to_le_bytes();
        });
        self.run
    }
}

/// Appends a feature, and returns its key.
#[inline]
pub(super) fn write(fid: u32, Records { rect, shape, row }: Records, out: &mut Vec<u8>) -> u128 {
    // Growing once more, for the row, would double the room of a huge shape.
    out.reserve(HEADER + shape.len() + row.len());
    let start = out.len();
    out.extend([0; HEADER]);
    put_header(fid, rect, shape.len(), &mut out[start..]);
    out.extend_from_slice(shape);
    out.extend_from_slice(row);
    key(rect)
}

/// The next feature along the curve.
#[inline(always)]
pub(super) fn next(staged: &mut Sorted) -> Result<Option<(u32, Records<'_>)>> {
    let Some((_, mut item)) = staged.next_item()? else { return Ok(None) };
    let fid = u32::from_le_bytes(take(&mut item)?);
    let rect = rect_from(take(&mut item)?);
    let shape_len = u32::from_le_bytes(take(&mut item)?);
    let (shape, row) = item.split_at(shape_len as usize);
    Ok(Some((fid, Records { rect, shape, row })))
}

#[inline]
fn key(rect: Option<Rect>) -> u128 {
    rect.map_or(u128::MAX, |rect| hilbert_key(rect.centre()))
}

#[inline(always)]
fn put_header(fid: u32, rect: Option<Rect>, shape_len: usize, out: &mut [u8]) {
    let [min_x, min_y, max_x, max_y] = rect.unwrap_or(Rect::EMPTY).edges().map(f32::to_bits);
    let words = [fid, min_x, min_y, max_x, max_y, shape_len as u32];
    for (room, word) in out[..HEADER].as_chunks_mut().0.iter_mut().zip(words) {
        *room = word.to_le_bytes();
    }
}

#[inline]
pub(super) fn take<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N]> {
    let (first, rest) =
        bytes.split_first_chunk().ok_or_else(|| Error::corrupt("a sorted item is cut short"))?;
    *bytes = rest;
    Ok(*first)
}

#[inline]
pub(super) fn rect_bytes(rect: Option<Rect>) -> [u8; 16] {
    let mut bytes = [0; 16];
    bytes.copy_from_slice(rect.unwrap_or(Rect::EMPTY).edges().map(f32::to_le_bytes).as_flattened());
    bytes
}

#[inline]
pub(super) fn rect_from(bytes: [u8; 16]) -> Option<Rect> {
    let edges = std::array::from_fn(|edge| f32::from_le_bytes(bytes.as_chunks().0[edge]));
    Some(Rect::from_edges(edges)).filter(|&rect| rect != Rect::EMPTY)
}
