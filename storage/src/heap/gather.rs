//! Moving records that are read together onto the same pages.

use std::cmp::Reverse;

use super::slotted::{self, Slotted, Stored};
use super::{Heap, RecordId};
use crate::{PageId, Pages, Result, Writer};

/// The part of one page that some records take.
struct Share<'a> {
    page: PageId,
    /// That page, and the position of each among all the records.
    members: &'a [(PageId, usize)],
    bytes: usize,
    /// No others take more of it.
    is_majority: bool,
}

/// The most pages that records may be spread over, if they would fill `needed`. The one more is
/// for a page that they share with their neighbours.
fn allowed(needed: usize) -> usize {
    2 * needed + 1
}

impl Heap {
    /// Brings the records with these keys and addresses together, if they are spread over far more
    /// pages than they need, and changes the addresses of those that move. Overflow pages stay.
    pub fn gather(&mut self, writer: &mut Writer, records: &mut [(u32, RecordId)]) -> Result<()> {
        let mut by_page: Vec<(PageId, usize)> =
            records.iter().map(|(_, id)| id.page).zip(0..).filter(|&(page, _)| page != 0).collect();
        by_page.sort_unstable();
        let by_page = by_page.chunk_by(|one, next| one.0 == next.0);
        if by_page.clone().count() <= allowed(1) {
            return Ok(());
        }
        let measure = |members| self.measure(writer, members, records);
        let mut shares = by_page.map(measure).collect::<Result<Vec<Share>>>()?;
        let body_size = writer.body_size();
        let bytes: usize = shares.iter().map(|share| share.bytes).sum();
        if shares.len() <= allowed(bytes.div_ceil(body_size)) {
            return Ok(());
        }

        // Each move costs the caller an edit of its own, so pages that are well used stay as they are.
        shares.sort_by_key(|share| Reverse(share.bytes));
        let mut homes = Vec::new();
        for share in shares {
            if share.bytes >= body_size / 2 || (homes.is_empty() && share.is_majority) {
                homes.insert(0, share.page);
                continue;
            }
            for &(_, position) in share.members {
                let (key, id) = &mut records[position];
                *id = self.relocate(writer, *id, *key, &mut homes)?;
            }
        }
        Ok(())
    }

    fn measure<'a>(
        &self,
        pages: &dyn Pages,
        members: &'a [(PageId, usize)],
        records: &[(u32, RecordId)],
    ) -> Result<Share<'a>> {
        let id = members[0].0;
        let page = pages.page(id, self.tag)?;
        let slotted = Slotted::open(&page)?;
        let bytes = members.iter().map(|&(_, at)| slotted.bytes_of(records[at].1.slot)).sum();
        Ok(Share { page: id, members, bytes, is_majority: 2 * bytes >= slotted.bytes_used() })
    }

    /// Moves a record to one of the first `homes`, or else to a new page that becomes the first.
    fn relocate(
        &mut self,
        writer: &mut Writer,
        id: RecordId,
        key: u32,
        homes: &mut Vec<PageId>,
    ) -> Result<RecordId> {
        let page = writer.page(id.page, self.tag)?;
        let found = slotted::find(&page, id.slot, key, writer)?;
        let head = page.body()[found.head].to_vec();
        drop(page);
        let overflow =
            (!found.overflow.is_empty()).then_some((found.len as u32, found.overflow.start));
        let home =
            self.put(writer, &Stored { key, overflow, head: &head }, homes.iter().copied())?;
        if !homes.contains(&{ home.page }) {
            homes.insert(0, home.page);
        }
        self.vacate(writer, id)?;
        Ok(home)
    }
}
