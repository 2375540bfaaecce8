//! Stored shapes as they travel through operators: as handles, which are opened in place.

use std::cell::{Cell, RefCell};

use strabo_storage::heap::RecordId;
use strabo_storage::{Error, Reader, Result};

use crate::columns::Vector;
use crate::expr::{Fingerprint, StoredShapes, fingerprint};
use crate::kernel::{StoredShape, Vertex};
use crate::layer::{Handle, Input, ShapeReader};

/// Four words, each written and read whole: a zero, which starts no record, and the table in its
/// high half; the fid; the page and the slot of the geometry.
pub(super) type ShapeHandle = [u8; 16];

/// How many fingerprints are remembered, each where its fid puts it.
const REMEMBERED: usize = 256;

/// Returns false if the feature's geometry is null.
#[inline(always)]
pub(super) fn write_handle(table: usize, feature: &Handle, bytes: &mut ShapeHandle) -> bool {
    let words = [(table as u32) << 16, feature.fid, feature.shape.page, feature.shape.slot.into()];
    for (room, word) in bytes.as_chunks_mut().0.iter_mut().zip(words) {
        *room = word.to_le_bytes();
    }
    feature.shape.page != 0
}

#[inline(always)]
fn unpack(bytes: &[u8]) -> Option<(usize, Handle)> {
    let (&[table @ [0, ..], fid, page, slot], []) = bytes.as_chunks::<4>() else { return None };
    let [table, fid, page, slot] = [table, fid, page, slot].map(u32::from_le_bytes);
    let shape = RecordId { page, slot: slot as u16 };
    Some((table as usize >> 16, Handle { shape, ..Handle::bare(fid) }))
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
        let Some(all) = handles.records::<{ size_of::<ShapeHandle>() }>() else { return Ok(None) };
        let Some(first) = all.clone().next() else { return Ok(None) };
        let is_of_its_table = |handle: &&ShapeHandle| handle[..4] == first[..4];
        let features = all.take_while(is_of_its_table).map_while(|handle| unpack(handle));
        let mut vertices = Vec::with_capacity(handles.rows());
        self.with_reader(first, |reader, _| {
            reader.vertices(features.map(|it| it.1), &mut vertices)
        })?;
        Ok((vertices.len() == handles.rows()).then_some(vertices))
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
