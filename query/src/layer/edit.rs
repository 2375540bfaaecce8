//! Changing a layer one feature at a time.

use std::collections::BTreeSet;

use strabo_storage::heap::{Heap, RecordId};
use strabo_storage::rtree::{Payload, Rect};
use strabo_storage::{Error, PageId, Pages, Result, Writer};

use super::{Handle, Layer, stripe};
use crate::exec::Context;
use crate::geometry::{Bounds, Geometry};
use crate::probe::rect_around;
use crate::value::Value;
use crate::{kernel, row};

/// A feature in its stored form.
#[derive(Clone, Copy)]
pub struct Records<'a> {
    /// Its box, unless its geometry is null or empty.
    pub(super) rect: Option<Rect>,
    /// No bytes for a null geometry.
    pub(super) shape: &'a [u8],
    pub(super) row: &'a [u8],
}

impl<'a> Records<'a> {
    /// Encodes a feature in `buffer`, and returns its exact box too.
    pub fn encode(
        geometry: Option<&Geometry>,
        values: &[Value],
        buffer: &'a mut Vec<u8>,
    ) -> Result<(Self, Option<Bounds>)> {
        buffer.clear();
        let bounds =
            geometry.map(|geometry| kernel::encode(geometry, buffer)).transpose()?.flatten();
        let shape_len = buffer.len();
        row::encode(values, buffer);
        let (shape, row) = buffer.split_at(shape_len);
        Ok((Self { rect: bounds.as_ref().map(rect_around), shape, row }, bounds))
    }
}

/// One of a feature's two records.
#[derive(Clone, Copy)]
enum Half {
    Shape,
    Row,
}

impl Half {
    fn choose<T>(self, shape: T, row: T) -> T {
        match self {
            Self::Shape => shape,
            Self::Row => row,
        }
    }

    fn of(self, handle: &mut Handle) -> &mut RecordId {
        self.choose(&mut handle.shape, &mut handle.row)
    }

    /// The pages that a leaf's features have it on, from the newest feature back.
    fn pages_of(self, leaf: &[Payload]) -> impl Iterator<Item = PageId> {
        leaf.iter().rev().map(move |&payload| own_record(*self.of(&mut payload.into())).page)
    }
}

/// The address, or the default for a row in a stripe: that neither moves nor has room beside it.
fn own_record(id: RecordId) -> RecordId {
    if stripe::position(id).is_some() { RecordId::default() } else { id }
}

fn remove_record(heap: &mut Heap, writer: &mut Writer, id: RecordId, fid: u32) -> Result<()> {
    match stripe::position(id) {
        Some(_) => stripe::remove(heap, writer, id, fid),
        None => heap.remove(writer, id, fid),
    }
}

fn unlisted(fid: u32) -> Error {
    Error::corrupt(format_args!("feature {fid} is not in its R*-tree"))
}

impl Layer {
    /// Adds a feature under a fid that none has. Its records go beside those of its leaf.
    pub fn insert(&mut self, writer: &mut Writer, fid: u32, records: Records) -> Result<()> {
        let mut store = |writer: &mut Writer, leaf: &[Payload]| {
            let shape = match records.shape {
                [] => RecordId::default(),
                shape => self.shapes.insert(writer, fid, shape, Half::Shape.pages_of(leaf))?,
            };
            let row = self.rows.insert(writer, fid, records.row, Half::Row.pages_of(leaf))?;
            let handle = Handle { fid, shape, row };
            if !self.directory.insert(writer, &fid.to_be_bytes(), &handle.addresses())? {
                return Err(Error::corrupt(format_args!(
                    "fid {fid} is in use, but was never given out"
                )));
            }
            Ok(handle.payload())
        };
        match records.rect {
            Some(rect) => self.tree.insert_with(writer, rect, store),
            None => {
                store(writer, &[])?;
                self.shapeless.insert(writer, &fid.to_be_bytes(), &[]).map(drop)
            }
        }
    }

    /// Removes a feature, and returns whether there was one.
    pub fn remove(&mut self, writer: &mut Writer, fid: u32) -> Result<bool> {
        let Some(addresses) = self.directory.remove(writer, &fid.to_be_bytes())? else {
            return Ok(false);
        };
        let handle = Handle::at(fid, &addresses);
        let rect = self.rect_of(writer, &handle)?;
        if handle.shape.page != 0 {
            self.shapes.remove(writer, handle.shape, fid)?;
        }
        remove_record(&mut self.rows, writer, handle.row, fid)?;
        let was_listed = match rect {
            Some(rect) => self.tree.remove(writer, &rect, fid)?,
            None => self.shapeless.remove(writer, &fid.to_be_bytes())?.is_some(),
        };
        if was_listed { Ok(true) } else { Err(unlisted(fid)) }
    }

    /// Gives a feature new records. Unless its box changes, they stay where they are if they can.
    pub fn update(&mut self, writer: &mut Writer, handle: Handle, records: Records) -> Result<()> {
        if records.rect.is_none() || records.rect != self.rect_of(writer, &handle)? {
            self.remove(writer, handle.fid)?;
            return self.insert(writer, handle.fid, records);
        }
        let handle = self.replace(writer, handle, Half::Shape, records.shape)?;
        self.replace(writer, handle, Half::Row, records.row).map(drop)
    }

    /// Gives a feature new attributes, and leaves its geometry alone.
    pub fn update_row(
        &mut self,
        writer: &mut Writer,
        handle: Handle,
        values: &[Value],
    ) -> Result<()> {
        let mut bytes = Vec::new();
        row::encode(values, &mut bytes);
        self.replace(writer, handle, Half::Row, &bytes).map(drop)
    }

    /// Brings the records of each leaf together again, where edits have spread them over far more
    /// pages than they need. Returns the features whose records have moved.
    pub fn cluster(&mut self, writer: &mut Writer, context: &Context) -> Result<Vec<u32>> {
        let mut moved = Vec::new();
        self.tree.revise_grown(writer, |writer, leaf| {
            context.check_cancelled()?;
            let handles = leaf.iter().map(|&payload| Handle::from(payload));
            let mut shapes: Vec<_> = handles.clone().map(|old| (old.fid, old.shape)).collect();
            let mut rows: Vec<_> = handles.map(|old| (old.fid, own_record(old.row))).collect();
            self.shapes.gather(writer, &mut shapes)?;
            self.rows.gather(writer, &mut rows)?;
            for (payload, ((fid, shape), (_, row))) in
                leaf.iter_mut().zip(shapes.into_iter().zip(rows))
            {
                let row = if row.page == 0 { Handle::from(*payload).row } else { row };
                let handle = Handle { fid, shape, row };
                if handle.payload() != *payload {
                    *payload = handle.payload();
                    moved.push(*payload);
                }
            }
            Ok(())
        })?;
        // In the directory's order, each of its pages is edited in one go.
        moved.sort_unstable();
        for handle in moved.iter().map(|&payload| Handle::from(payload)) {
            self.directory.insert(writer, &handle.fid.to_be_bytes(), &handle.addresses())?;
        }
        Ok(moved.into_iter().map(|[fid, ..]| fid).collect())
    }

    /// Replaces one record, and returns where the feature's records are then.
    fn replace(
        &mut self,
        writer: &mut Writer,
        mut handle: Handle,
        half: Half,
        bytes: &[u8],
    ) -> Result<Handle> {
        let fid = handle.fid;
        let old = *half.of(&mut handle);
        let is_done = match stripe::position(old) {
            Some(_) => *self.rows(writer).bytes(&handle)? == *bytes,
            None => {
                half.choose(&mut self.shapes, &mut self.rows).replace(writer, old, fid, bytes)?
            }
        };
        if is_done {
            return Ok(handle);
        }
        let rect = self.rect_of(writer, &handle)?;
        let heap = half.choose(&mut self.shapes, &mut self.rows);
        let mut store = |writer: &mut Writer, leaf: &[Payload]| {
            // The old record goes last, as its page is among the neighbours' and may go with it.
            *half.of(&mut handle) = heap.insert(writer, fid, bytes, half.pages_of(leaf))?;
            remove_record(heap, writer, old, fid)?;
            Ok(handle.payload())
        };
        let was_listed = match rect {
            Some(rect) => self.tree.repoint(writer, &rect, fid, store)?,
            None => store(writer, &[]).map(|_| true)?,
        };
        if !was_listed {
            return Err(unlisted(fid));
        }
        self.directory.insert(writer, &fid.to_be_bytes(), &handle.addresses())?;
        Ok(handle)
    }

    /// The box under which the tree has a feature.
    fn rect_of(&self, pages: &dyn Pages, handle: &Handle) -> Result<Option<Rect>> {
        if handle.shape.page == 0 {
            return Ok(None);
        }
        Ok(self.shapes(pages, 2).shape(handle)?.bounds().map(|bounds| rect_around(&bounds)))
    }

    /// Frees all its pages. The schema and the last fid stay.
    pub fn clear(&mut self, writer: &mut Writer) -> Result<()> {
        let (mut shape_pages, mut row_pages) = (BTreeSet::new(), BTreeSet::new());
        let mut handles = self.handles(writer);
        while let Some(handle) = handles.next_handle()? {
            shape_pages.insert(handle.shape.page);
            row_pages.insert(handle.row.page);
        }
        drop(handles);
        shape_pages.remove(&0);
        shape_pages.into_iter().try_for_each(|page| self.shapes.discard_page(writer, page))?;
        row_pages.into_iter().try_for_each(|page| self.rows.discard_page(writer, page))?;
        self.tree.clear(writer)?;
        self.shapeless.clear(writer)?;
        self.directory.clear(writer)
    }
}
