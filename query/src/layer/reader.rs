//! Reading a layer's directory and geometry.

use std::borrow::Cow;

use strabo_storage::btree::BTreeCursor;
use strabo_storage::heap::HeapCursor;
use strabo_storage::{Error, Record, Result};

use super::Handle;
use crate::geometry::Geometry;
use crate::kernel::{StoredShape, Vertex};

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
    #[inline(always)]
    pub(crate) fn record(&mut self, handle: &Handle) -> Result<Record<'_>> {
        self.0.get(handle.shape, handle.fid)
    }

    /// Its vertex, if it is a point in X and Y.
    #[inline(always)]
    pub fn vertex(&mut self, handle: &Handle) -> Result<Option<Vertex>> {
        let page = self.0.on_page(handle.shape.page)?;
        Ok(page.whole(handle.shape.slot, handle.fid).and_then(Vertex::of_record))
    }

    /// Appends the vertices of features, up to the first that is no such point.
    #[inline]
    pub fn vertices(
        &mut self,
        mut features: impl Iterator<Item = Handle>,
        out: &mut Vec<Vertex>,
    ) -> Result<()> {
        let Some(Handle { mut fid, mut shape, .. }) = features.next() else { return Ok(()) };
        loop {
            let (id, page) = (shape.page, self.0.on_page(shape.page)?);
            while shape.page == id {
                let Some(vertex) = page.whole(shape.slot, fid).and_then(Vertex::of_record) else {
                    return Ok(());
                };
                out.push(vertex);
                let Some(next) = features.next() else { return Ok(()) };
                (fid, shape) = (next.fid, next.shape);
            }
        }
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
