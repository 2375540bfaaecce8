//! Which places in the file, and which logical page numbers, a transaction may use.

use std::collections::VecDeque;
use std::sync::{Arc, Weak};

use super::device::Device;
use super::header::SLOTS;
use super::ranges::Ranges;
use super::snapshot::State;
use super::table::Found;
use crate::{Error, ErrorKind, Meter, PageId, Result};

/// Places that no commit uses any more, and the states that still may. Since a state also uses
/// what later commits retire, places are freed strictly in order.
struct Retired {
    readers: Vec<Weak<State>>,
    places: Vec<u32>,
}

/// What one transaction has done with places.
#[derive(Default)]
struct Changes {
    /// Taken since the last savepoint, so seen by nobody else.
    fresh: Ranges,
    /// Taken before it.
    saved: Ranges,
    savepoints: Vec<Weak<State>>,
    /// Given up, but part of the last commit or of a savepoint.
    retiring: Vec<u32>,
    /// Whether any page number or place was taken or given up.
    any: bool,
}

/// Free space. It is worked out from the page table by the first transaction, and again after a
/// rollback. Both sets run on past the end of the file, and give their lowest numbers first.
#[derive(Default)]
pub(super) struct Space {
    is_known: bool,
    places: Ranges,
    ids: Ranges,
    retired: VecDeque<Retired>,
    changes: Changes,
}

impl Space {
    /// Gets ready for a transaction on top of `base`.
    pub fn begin(&mut self, base: &State, device: &Device, meter: &Meter) -> Result<()> {
        if !self.is_known {
            self.survey(base, device, meter)?;
        }
        while let Some(oldest) = self.retired.pop_front_if(|oldest| all_gone(&oldest.readers)) {
            oldest.places.into_iter().for_each(|place| self.places.insert(place));
        }
        Ok(())
    }

    fn survey(&mut self, base: &State, device: &Device, meter: &Meter) -> Result<()> {
        (self.places, self.ids) = (Ranges::of(SLOTS..u32::MAX), Ranges::of(1..u32::MAX));
        base.table.walk(device, meter, &mut |found| {
            let place = match found {
                Found::Node { place, .. } => place,
                Found::Page(id, link) if self.ids.remove(id) => link.place,
                Found::Page(_, link) => {
                    return Err(Error::corrupt_page(link.place, "no page can have its number"));
                }
                Found::Unreadable(error, _) => return Err(error),
            };
            if place < base.header.file_pages && self.places.remove(place) {
                return Ok(true);
            }
            Err(Error::corrupt_page(place, "it is linked twice, or lies outside the file"))
        })?;
        for &place in self.retired.iter().flat_map(|retired| &retired.places) {
            self.places.remove(place);
        }
        self.is_known = true;
        Ok(())
    }

    pub fn take_ids(&mut self, count: u32) -> Result<PageId> {
        self.changes.any = true;
        self.ids.take(count).ok_or_else(full)
    }

    pub fn release_id(&mut self, id: PageId) {
        self.changes.any = true;
        self.ids.insert(id);
    }

    pub fn take_place(&mut self) -> Result<u32> {
        self.changes.any = true;
        let place = self.places.take(1).ok_or_else(full)?;
        self.changes.fresh.insert(place);
        Ok(place)
    }

    pub fn lowest_free_place(&self) -> u32 {
        self.places.first().unwrap_or(u32::MAX)
    }

    /// Gives up a place. It is free at once only if nobody else can be reading it.
    pub fn release_place(&mut self, place: u32) {
        let changes = &mut self.changes;
        changes.any = true;
        if changes.fresh.remove(place)
            || (all_gone(&changes.savepoints) && changes.saved.remove(place))
        {
            self.places.insert(place);
        } else {
            changes.retiring.push(place);
        }
    }

    /// The length that the file must have.
    pub fn file_pages(&self) -> u32 {
        self.places.last_run().filter(|run| run.end == u32::MAX).map_or(u32::MAX, |run| run.start)
    }

    pub fn savepoint(&mut self, state: &Arc<State>) {
        let changes = &mut self.changes;
        std::mem::take(&mut changes.fresh).iter().for_each(|place| changes.saved.insert(place));
        changes.savepoints.retain(|savepoint| savepoint.strong_count() > 0);
        changes.savepoints.push(Arc::downgrade(state));
    }

    /// Ends a transaction that has replaced `base`.
    pub fn committed(&mut self, base: &Arc<State>) {
        let Changes { savepoints: mut readers, retiring: places, .. } =
            std::mem::take(&mut self.changes);
        readers.push(Arc::downgrade(base));
        self.retired.push_back(Retired { readers, places });
    }

    /// Ends a transaction that is forgotten. Returns whether all that it wrote is unused now.
    pub fn rolled_back(&mut self) -> bool {
        let Changes { savepoints: readers, saved, any, .. } = std::mem::take(&mut self.changes);
        self.is_known &= !any;
        if !all_gone(&readers) {
            self.retired.push_back(Retired { readers, places: saved.iter().collect() });
        }
        self.retired.iter().all(|retired| all_gone(&retired.readers))
    }
}

fn all_gone(states: &[Weak<State>]) -> bool {
    states.iter().all(|state| state.strong_count() == 0)
}

fn full() -> Error {
    Error::new(ErrorKind::Limit, "the database has reached its limit of 2^32 pages")
}
