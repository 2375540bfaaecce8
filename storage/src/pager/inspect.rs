//! The pager's part of an integrity check: headers, page table, checksums and catalog copies.

use super::catalog;
use super::header::{Header, SLOTS};
use super::table::Found;
use crate::page::id_of;
use crate::{Audit, Error, Meter, Pages, Result, Snapshot, Tag};

impl Snapshot {
    /// Reads every page that this commit uses, and lists the logical ones in `audit`.
    pub(crate) fn inspect(&self, audit: &mut Audit, meter: &Meter) -> Result<()> {
        let device = &self.device;
        let mut page = vec![0; device.page_size];
        for slot in 0..SLOTS {
            meter.requested();
            let _steady = device.headers.lock();
            device.read(slot, &mut page, meter)?;
            if !Header::is_intact(&page) {
                audit.report("header", Error::corrupt_page(slot, "it is not a whole header"))?;
            }
        }
        let mut is_used = vec![false; self.file_pages() as usize];
        is_used[..SLOTS as usize].fill(true);
        self.state.table.walk(device, meter, &mut |found| {
            let place = match found {
                Found::Unreadable(error, _) => {
                    return audit.report("page table", error).map(|()| false);
                }
                Found::Node { place, .. } => place,
                Found::Page(_, link) => link.place,
            };
            let Some(used @ false) = is_used.get_mut(place as usize) else {
                let problem =
                    Error::corrupt_page(place, "it is linked twice, or lies outside the file");
                return audit.report("page table", problem).map(|()| false);
            };
            *used = true;
            if let Found::Page(id, link) = found {
                meter.requested();
                let tag = device.read_verified(link, &mut page, meter).and_then(|()| {
                    let tag = Tag::of(&page).filter(|_| id_of(&page) == id);
                    tag.ok_or_else(|| Error::corrupt_page(place, "its label is wrong"))
                });
                audit.list(id, place, tag)?;
            }
            Ok(true)
        })?;
        audit.findings.free_pages = is_used.iter().filter(|&&used| !used).count() as u64;
        self.inspect_catalog(audit, &self.reader(meter))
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
