//! Moving records that are read together onto the same pages.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::slotted::{self, Slotted, Stored};
use super::{Heap, RecordId};
use crate::{PageId, Pages, Result, Writer};

/// The part of one page that some records take.
struct Share {
    page: PageId,
    /// Their positions among all the records.
    members: Vec<usize>,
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
        let mut by_page = BTreeMap::<PageId, Vec<usize>>::new();
        for (position, (_, id)) in records.iter().enumerate().filter(|(_, (_, id))| id.page != 0) {
            by_page.entry(id.page).or_default().push(position);
        }
        if by_page.len() <= allowed(1) {
            return Ok(());
        }
        let measure = |(page, members)| self.measure(writer, page, members, records);
        let mut shares = by_page.into_iter().map(measure).collect::<Result<Vec<Share>>>()?;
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
            for position in share.members {
                let (key, id) = &mut records[position];
                *id = self.relocate(writer, *id, *key, &mut homes)?;
            }
        }
        Ok(())
    }

    fn measure(
        &self,
        pages: &dyn Pages,
        id: PageId,
        members: Vec<usize>,
        records: &[(u32, RecordId)],
    ) -> Result<Share> {
        let page = pages.page(id, self.tag)?;
        let slotted = Slotted::open(&page)?;
        let bytes = members.iter().map(|&member| slotted.bytes_of(records[member].1.slot)).sum();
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
        let home = self.put(writer, &Stored { key, overflow, head: &head }, homes)?;
        if !homes.contains(&home.page) {
            homes.insert(0, home.page);
        }
        self.vacate(writer, id)?;
        Ok(home)
    }
}
