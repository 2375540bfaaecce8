//! The commit protocol: making a transaction durable, and first the commit that it starts from.

use super::Writer;
use super::device::Device;
use super::header::Header;
use super::recover::has_later_catalog;
use super::slots::Doubt;
use super::snapshot::Snapshot;
use super::space::Space;
use super::writer::{Stage, replace};
use crate::{Error, Meter, Result};

/// What one transaction of a handle hands on to the next.
pub(super) struct WriteState {
    /// The commit that all this is true of.
    pub header: Header,
    pub space: Space,
    /// Until it is settled, that commit may not be on the disk.
    doubt: Option<Doubt>,
    /// The slot that holds it on the disk, once it is settled.
    durable_slot: u32,
    /// Whether any page was written since the handle last left a free list.
    pub has_written: bool,
    /// How many small commits have lengthened the file.
    pub small_growths: u32,
    /// The pages up to here are in the file, and those past its end are room for such commits.
    pub room_end: u32,
}

impl WriteState {
    pub fn new(header: Header, doubt: Option<Doubt>) -> Self {
        Self {
            header,
            space: Space::default(),
            doubt,
            durable_slot: 0,
            has_written: false,
            small_growths: 0,
            room_end: 0,
        }
    }

    /// Whether readers can tell from the slots alone which commit a writer starts from.
    pub fn is_at_rest(&self) -> bool {
        self.doubt.as_ref().is_none_or(|doubt| doubt.is_at_rest)
    }

    /// Makes sure that the commit is on the disk.
    ///
    /// A killed process or a failed sync can leave it in the system's cache only, and in the second
    /// case no later sync writes it. The commit before it is then the durable one, and the pages
    /// that look free are its own.
    pub fn settle(&mut self, device: &Device, meter: &Meter) -> Result<()> {
        let Some(doubt) = &self.doubt else { return Ok(()) };
        let header = &self.header;
        if doubt.is_alone && has_later_catalog(device, header, meter)? {
            return Err(Error::corrupt(format_args!(
                "a header is lost, and the file holds pages of a commit after number {}, which a \
                 write would destroy: salvage the file, or back it up to go on from that commit",
                header.commit
            )));
        }
        if !doubt.unsynced.is_empty() {
            let mut page = vec![0; device.page_size];
            for &link in &doubt.unsynced {
                meter.requested();
                device.read_verified(link, &mut page, meter)?;
                device.write(link.physical, &page, meter)?;
            }
            device.sync()?;
        }
        let other_slot = doubt.slot ^ 1;
        if header.commit == 0 {
            // Of a new file, neither slot is known to be on the disk.
            device.write_slots(0, &header.both_slots(), meter)?;
        } else {
            device.write_slots(other_slot, &header.slot(&[]), meter)?;
        }
        device.sync()?;
        if !doubt.is_at_rest {
            device.write_slots(doubt.slot, &header.slot(&[]), meter)?;
        }
        self.durable_slot = other_slot;
        self.doubt = None;
        Ok(())
    }
}

impl Writer {
    /// Makes the transaction durable, and runs `publish` on it before the next one can begin.
    pub fn commit(mut self, publish: impl FnOnce(Snapshot)) -> Result<()> {
        self.write_pages()?;
        let pager = self.pager.clone();
        let check_named = || pager.locks().map_or(Ok(()), |locks| locks.check_named());
        check_named()?;
        self.write_header()?;

        self.stage = Stage::Committed;
        let has_grown = self.state.header.file_pages > self.base.header.file_pages;
        self.held.small_growths = match self.held.space.written() {
            Some(_) => self.held.small_growths.saturating_add(has_grown.into()),
            None => 0,
        };
        self.held.space.committed(self.base.header.commit);
        self.held.header = self.state.header;
        pager.states.lock().advance(self.state.clone());
        publish(pager.snapshot());
        // The file may have been replaced during the sync.
        check_named()
    }

    /// Writes the remaining pages and the changed parts of the page table.
    fn write_pages(&mut self) -> Result<()> {
        self.start_writing()?;
        self.flush()?;
        let Self { pager, state, held, behind, meter, .. } = self;
        let commit = state.header.commit;
        state.table.flush(&mut |old, page| {
            replace(&mut held.space, behind.get_mut(), &pager.device, meter, commit, old, page)
        })?;
        behind.get_mut().drain(&pager.device, meter)?;
        state.header.file_pages = held.space.file_pages();
        state.header.table_height = state.table.height;
        state.header.table_root = state.table.root_link;
        debug_assert!(state.header.table_root.physical.0 < state.header.file_pages);
        Ok(())
    }

    /// The commit is durable once this has succeeded, and may be if it has failed.
    fn write_header(&mut self) -> Result<()> {
        debug_assert!(self.held.doubt.is_none(), "the last commit must be there to fall back on");
        let (device, meter) = (&self.pager.device, &self.meter);
        let header = self.state.header;
        // A header that lists the new pages can be synced together with them.
        let unsynced = match self.held.space.written() {
            Some(few) => few,
            None => device.sync().map(|()| &[][..])?,
        };
        let hidden = self.pager.locks().map(|locks| locks.hide(header.commit)).transpose()?;
        let slot = self.held.durable_slot ^ 1;
        self.stage = Stage::WritingHeader;
        device.write_slots(slot, &header.slot(unsynced), meter)?;
        device.sync()?;
        drop(hidden);
        self.held.durable_slot = slot;

        // Now either slot may be lost, and none is left provisional. The commit stands even if this
        // fails, and the next write reports the failure.
        _ = if unsynced.is_empty() {
            device.write_slots(slot ^ 1, &header.slot(&[]), meter)
        } else {
            device.write_slots(0, &header.both_slots(), meter)
        };
        Ok(())
    }
}
