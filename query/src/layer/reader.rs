//! Reading a layer's records.

use std::borrow::Cow;

use arrayvec::ArrayVec;
use strabo_storage::btree::BTreeCursor;
use strabo_storage::heap::HeapCursor;
use strabo_storage::{Error, Record, Result};

use super::{Feature, Handle};
use crate::columns::VectorBuilder;
use crate::geometry::Geometry;
use crate::kernel::{StoredShape, Vertex};
use crate::row;
use crate::value::Value;

/// A cursor on the directory. It pins one page.
pub struct HandleReader<'a>(pub(super) BTreeCursor<'a, 4, 12>);

impl HandleReader<'_> {
    /// The feature with that fid, if there is one.
    pub fn get(&mut self, fid: u32) -> Result<Option<Handle>> {
        Ok(self.0.get(&fid.to_be_bytes())?.map(|addresses| Handle::at(fid, &addresses)))
    }

    /// `handle` with the addresses of its records, which are looked up if it is bare.
    #[inline]
    pub fn resolve(&mut self, handle: Handle) -> Result<Handle> {
        if handle.row.page != 0 {
            return Ok(handle);
        }
        let missing = || {
            Error::corrupt(format_args!(
                "an index names feature {}, which does not exist",
                handle.fid
            ))
        };
        self.get(handle.fid)?.ok_or_else(missing)
    }

    /// Moves to just before the first feature whose fid is at least `fid`.
    pub fn seek(&mut self, fid: u32) -> Result<()> {
        self.0.seek(&fid.to_be_bytes())
    }

    /// The next feature in fid order.
    pub fn next_handle(&mut self) -> Result<Option<Handle>> {
        Ok(self
            .0
            .next_entry()?
            .map(|(fid, addresses)| Handle::at(u32::from_be_bytes(fid), &addresses)))
    }
}

/// Reads geometry records.
pub struct ShapeReader<'a>(pub(super) HeapCursor<'a>);

impl ShapeReader<'_> {
    /// The shape of a feature whose geometry is not null, in place.
    #[inline]
    pub fn shape(&mut self, handle: &Handle) -> Result<StoredShape<'_>> {
        StoredShape::open(self.0.get(handle.shape, handle.fid)?)
    }

    /// The record of that shape, not yet opened.
    #[inline]
    pub(crate) fn record(&mut self, handle: &Handle) -> Result<Record<'_>> {
        self.0.get(handle.shape, handle.fid)
    }

    /// Its vertex, if it is a point in X and Y.
    #[inline(always)]
    pub fn vertex(&mut self, handle: &Handle) -> Result<Option<Vertex>> {
        let page = self.0.on_page(handle.shape.page)?;
        Ok(page.whole(handle.shape.slot, handle.fid).and_then(Vertex::of_record))
    }

    /// The feature's geometry, decoded.
    pub fn geometry(&mut self, handle: &Handle) -> Result<Option<Geometry>> {
        (handle.shape.page != 0).then(|| self.shape(handle)?.decode()).transpose()
    }

    /// The bytes of its record: none if the geometry is null.
    pub(crate) fn bytes(&mut self, handle: &Handle) -> Result<Cow<'_, [u8]>> {
        if handle.shape.page == 0 {
            Ok(Cow::default())
        } else {
            self.0.get(handle.shape, handle.fid)?.bytes()
        }
    }
}

/// Reads attribute rows.
pub struct RowReader<'a> {
    pub(super) cursor: HeapCursor<'a>,
    pub(super) columns: usize,
}

impl RowReader<'_> {
    /// The most rows that [`Self::columns`] reads at once.
    pub(super) const TOGETHER: usize = 64;

    /// Adds the values at these rising `positions` to `columns`, for the first of `handles` and
    /// those that follow it on its page. Returns how many features that were, and their bytes.
    #[inline]
    pub(super) fn columns(
        &mut self,
        handles: &[Handle],
        positions: &[usize],
        columns: &mut [VectorBuilder],
    ) -> Result<(usize, usize)> {
        let (Some(first), [_, ..]) = (handles.first(), positions) else {
            return Ok((handles.len(), 0));
        };
        let page = self.cursor.on_page(first.row.page)?;
        let on_page = handles.iter().take_while(|handle| handle.row.page == first.row.page);
        let whole = on_page.map_while(|handle| page.whole(handle.row.slot, handle.fid));
        let mut rows: ArrayVec<_, { RowReader::TOGETHER }> = whole.take(Self::TOGETHER).collect();
        if !rows.is_empty() {
            return Ok((rows.len(), row::take_columns(&mut rows, positions, columns)?));
        }
        drop(rows);
        Ok((1, row::take_columns(&mut [&self.bytes(first)?], positions, columns)?))
    }

    /// The feature's stored row.
    #[inline(always)]
    pub fn bytes(&mut self, handle: &Handle) -> Result<Cow<'_, [u8]>> {
        self.cursor.get(handle.row, handle.fid)?.bytes()
    }

    /// Its value in one column.
    pub fn value(&mut self, handle: &Handle, column: usize) -> Result<Value> {
        Ok(row::cell(&self.bytes(handle)?, column)?.to_value())
    }

    /// The feature with its attributes, and with its geometry if there is a reader for that.
    pub fn feature(
        &mut self,
        handle: &Handle,
        shapes: Option<&mut ShapeReader>,
    ) -> Result<Feature> {
        let columns = self.columns;
        let values =
            if columns == 0 { Vec::new() } else { row::decode(&self.bytes(handle)?, columns)? };
        if values.len() != columns {
            return Err(Error::corrupt(format_args!(
                "feature {} has more values than there are columns",
                handle.fid
            )));
        }
        let geometry = shapes.map(|shapes| shapes.geometry(handle)).transpose()?.flatten();
        Ok(Feature { fid: handle.fid.into(), geometry, values })
    }
}
