//! Changing a layer one feature at a time.

use std::collections::BTreeSet;

use strabo_storage::heap::RecordId;
use strabo_storage::rtree::{Payload, Rect};
use strabo_storage::{Error, Result, Writer};

use super::{Handle, Layer};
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

impl Layer {
    /// Adds a feature under a fid that none has. Its records go beside those of a neighbour.
    pub fn insert(&mut self, writer: &mut Writer, fid: u32, records: Records) -> Result<()> {
        let mut store = |writer: &mut Writer, neighbour: Option<Payload>| {
            let near = neighbour.map(Handle::from).unwrap_or_default();
            let shape = match records.shape {
                [] => RecordId::default(),
                shape => self.shapes.insert(writer, fid, shape, near.shape.page)?,
            };
            let handle = Handle {
                fid,
                shape,
                row: self.rows.insert(writer, fid, records.row, near.row.page)?,
            };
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
                store(writer, None)?;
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
        let mut bounds = None;
        if handle.shape.page != 0 {
            bounds = self.shapes(writer, 2).shape(&handle)?.bounds();
            self.shapes.remove(writer, handle.shape, fid)?;
        }
        self.rows.remove(writer, handle.row, fid)?;
        let was_listed = match bounds {
            Some(bounds) => self.tree.remove(writer, &rect_around(&bounds), fid)?,
            None => self.shapeless.remove(writer, &fid.to_be_bytes())?.is_some(),
        };
        if was_listed {
            Ok(true)
        } else {
            Err(Error::corrupt(format_args!("feature {fid} is not in its R*-tree")))
        }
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
