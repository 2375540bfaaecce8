//! Stored shapes as they travel through operators: as handles, which are opened in place.

use std::cell::{Cell, RefCell};

use strabo_storage::heap::RecordId;
use strabo_storage::{Error, Reader, Result};

use crate::columns::{self, Vector};
use crate::expr::{Fingerprint, StoredShapes, fingerprint};
use crate::kernel::{StoredShape, Vertex};
use crate::layer::{Handle, Input, ShapeReader};

/// A zero, which starts no record; the table; the fid; the page and the slot of the geometry.
pub(super) type ShapeHandle = [u8; 13];

/// How many fingerprints are remembered, each where its fid puts it.
const REMEMBERED: usize = 256;

/// `None` if the feature's geometry is null.
#[inline]
pub(super) fn shape_handle(table: usize, feature: &Handle) -> Option<ShapeHandle> {
    let mut bytes = ShapeHandle::default();
    bytes[1..3].copy_from_slice(&(table as u16).to_le_bytes());
    bytes[3..7].copy_from_slice(&feature.fid.to_le_bytes());
    bytes[7..11].copy_from_slice(&feature.shape.page.to_le_bytes());
    bytes[11..].copy_from_slice(&feature.shape.slot.to_le_bytes());
    (feature.shape.page != 0).then_some(bytes)
}

#[inline]
fn unpack(bytes: &[u8]) -> Option<(usize, Handle)> {
    let &[0, t0, t1, f0, f1, f2, f3, p0, p1, p2, p3, s0, s1] = bytes else { return None };
    let page = u32::from_le_bytes([p0, p1, p2, p3]);
    let shape = RecordId { page, slot: u16::from_le_bytes([s0, s1]) };
    let feature = Handle { shape, ..Handle::bare(u32::from_le_bytes([f0, f1, f2, f3])) };
    Some((u16::from_le_bytes([t0, t1]).into(), feature))
}

/// Two readers, for the two operands of a function, which go to whichever table is asked for.
pub(super) struct Hands<'r> {
    tables: &'r [Input],
    pages: &'r [Reader<'r>],
    pins: usize,
    hands: [RefCell<Option<(usize, ShapeReader<'r>)>>; 2],
    used_last: Cell<usize>,
    fingerprints: RefCell<Vec<(ShapeHandle, Fingerprint)>>,
}

impl<'r> Hands<'r> {
    /// Each reader may pin `pins` pages.
    pub fn new(tables: &'r [Input], pages: &'r [Reader<'r>], pins: usize) -> Self {
        let (hands, used_last, fingerprints) = Default::default();
        Self { tables, pages, pins, hands, used_last, fingerprints }
    }

    #[inline]
    fn with_reader<T>(
        &self,
        handle: &[u8],
        read: impl FnOnce(&mut ShapeReader, &Handle) -> Result<T>,
    ) -> Result<T> {
        let lost = || Error::corrupt("a handle of a stored geometry is damaged");
        let (table, feature) =
            unpack(handle).filter(|(table, _)| *table < self.tables.len()).ok_or_else(lost)?;
        let is_on_table = |hand: &usize| {
            self.hands[*hand]
                .try_borrow()
                .is_ok_and(|hand| matches!(*hand, Some((its, _)) if its == table))
        };
        let idle = 1 - self.used_last.get();
        let idle = if self.hands[idle].try_borrow().is_ok() { idle } else { 1 - idle };
        let chosen = (0..2).find(is_on_table).unwrap_or(idle);
        self.used_last.set(chosen);
        let mut hand = self.hands[chosen].try_borrow_mut().map_err(|_| lost())?;
        hand.take_if(|(its, _)| *its != table);
        let (_, reader) = hand.get_or_insert_with(|| {
            (table, self.tables[table].layer.shapes(&self.pages[table], self.pins))
        });
        read(reader, &feature)
    }
}

impl StoredShapes for Hands<'_> {
    fn open(&self, handle: &[u8], visit: &mut dyn FnMut(&StoredShape) -> Result<()>) -> Result<()> {
        self.with_reader(handle, |reader, feature| visit(&reader.shape(feature)?))
    }

    fn vertex(&self, handle: &[u8]) -> Result<Option<Vertex>> {
        self.with_reader(handle, |reader, feature| reader.vertex(feature))
    }

    fn vertices(&self, handles: &Vector) -> Result<Option<Vec<Vertex>>> {
        let Some(columns::Cell::Shape(first)) = handles.iter().next() else { return Ok(None) };
        let table = unpack(first).map(|(table, _)| table);
        self.with_reader(first, |reader, _| {
            let mut vertices = Vec::with_capacity(handles.rows());
            for cell in handles.iter() {
                let handle = if let columns::Cell::Shape(it) = cell { unpack(it) } else { None };
                let Some((_, feature)) = handle.filter(|&(its, _)| Some(its) == table) else {
                    return Ok(None);
                };
                let Some(vertex) = reader.vertex(&feature)? else { return Ok(None) };
                vertices.push(vertex);
            }
            Ok(Some(vertices))
        })
    }

    fn fingerprint(&self, handle: &[u8]) -> Result<Fingerprint> {
        let mut remembered = self.fingerprints.borrow_mut();
        remembered.resize(REMEMBERED, Default::default());
        let place = unpack(handle).map_or(0, |(_, feature)| feature.fid as usize % REMEMBERED);
        let (known, print) = &mut remembered[place];
        if known != handle {
            *print = self
                .with_reader(handle, |reader, feature| Ok(fingerprint(&reader.bytes(feature)?)))?;
            known.copy_from_slice(handle);
        }
        Ok(*print)
    }
}
