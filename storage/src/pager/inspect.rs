//! The pager's part of an integrity check: headers, page table, checksums and catalog copies.

use std::time::Duration;

use super::header::{Header, SLOTS};
use super::table::Found;
use super::{catalog, free_list};
use crate::page::{PhysicalPage, id_of};
use crate::{Audit, Meter, Pages, Result, Snapshot, Tag};

impl Snapshot {
    /// Reads every page that this commit uses, and lists the logical ones in `audit`.
    pub(crate) fn inspect(&self, audit: &mut Audit, meter: &Meter) -> Result<()> {
        let device = &self.device;
        let mut page = vec![0; device.page_size];
        for slot in (0..SLOTS).map(PhysicalPage) {
            if !self.is_slot_intact(slot, meter)? {
                audit.report("header", slot.damaged("it is not a whole header"))?;
            }
        }
        let mut is_used = vec![false; self.file_pages() as usize];
        is_used[..SLOTS as usize].fill(true);
        self.state.table.walk(device, meter, &mut |found| {
            let physical = match found {
                Found::Unreadable(error, _) => {
                    return audit.report("page table", error).map(|()| false);
                }
                Found::Node { physical, .. } => physical,
                Found::Page(_, link) => link.physical,
            };
            let Some(used @ false) = is_used.get_mut(physical.0 as usize) else {
                let problem = physical.damaged("it is linked twice, or lies outside the file");
                return audit.report("page table", problem).map(|()| false);
            };
            *used = true;
            if let Found::Page(id, link) = found {
                meter.requested();
                let tag = device.read_verified(link, &mut page, meter).and_then(|()| {
                    let tag = Tag::of(&page).filter(|_| id_of(&page) == id);
                    tag.ok_or_else(|| physical.damaged("its label is wrong"))
                });
                audit.list(id, physical, tag)?;
            }
            Ok(true)
        })?;
        audit.findings.free_pages = is_used.iter().filter(|&&used| !used).count() as u64;
        self.inspect_free_list(audit, &is_used, meter)?;
        self.inspect_catalog(audit, &self.reader(meter))
    }

    fn is_slot_intact(&self, slot: PhysicalPage, meter: &Meter) -> Result<bool> {
        let device = &self.device;
        let mut page = vec![0; device.page_size];
        // A read may catch another process in the middle of writing the slot.
        let may_change = device.backend.locks().is_some_and(|locks| locks.allows_writers());
        for attempt in 0..if may_change { 5 } else { 1 } {
            std::thread::sleep(Duration::from_millis(5) * attempt);
            meter.requested();
            let _steady = device.headers.lock();
            device.read(slot, &mut page, meter)?;
            if Header::is_intact(&page) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// A free list that the next writer would believe must name nothing that is in use.
    fn inspect_free_list(&self, audit: &mut Audit, is_used: &[bool], meter: &Meter) -> Result<()> {
        let listed = match free_list::read(&self.device, &self.state.header, meter) {
            // A writer has just cut it off.
            Err(error) if error.page().is_some() => None,
            listed => listed?,
        };
        let Some(listed) = listed else { return Ok(()) };
        let groups = listed.retired.values().chain([&listed.pages]);
        let mut pages =
            groups.flat_map(|group| group.iter().take_while(|&page| page < self.file_pages()));
        let is_sound = pages.all(|page| !is_used[page as usize])
            && !listed.ids.runs().any(|ids| audit.has_any(ids));
        audit.require("free list", is_sound, || "it names a page that is in use".into())
    }

    fn inspect_catalog(&self, audit: &mut Audit, pages: &dyn Pages) -> Result<()> {
        let mut copies = Vec::new();
        for first in self.state.header.catalog.into_iter().filter(|&first| first != 0) {
            if let Some((_, count)) = audit.pass("catalog", catalog::measure(pages, first))? {
                for id in first..first + count {
                    audit.claim("catalog", id)?;
                }
                copies.extend(audit.pass("catalog", catalog::read_copy(pages, first))?);
            }
        }
        audit.require("catalog", copies.first() == copies.last(), || "its two copies differ".into())
    }
}
