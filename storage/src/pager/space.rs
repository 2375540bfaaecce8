//! Which physical pages, and which logical page numbers, a transaction may use.
//!
//! A physical page is used by the commits from the one that wrote it up to the last before the one
//! that gave it up. Only a reader of one of those keeps it from being free. So a snapshot that is
//! kept for ever holds its own pages, and not all that are written after it.

use std::collections::{BTreeMap, HashMap};
use std::ops::Range;
use std::sync::atomic::{Ordering, fence};
use std::sync::{Arc, Weak};

use super::device::Device;
use super::header::{MAX_LISTED, SLOTS};
use super::ranges::Ranges;
use super::snapshot::State;
use super::table::{Found, Link};
use crate::page::PhysicalPage;
use crate::{Error, ErrorKind, Meter, PageId, Result};

/// About the pages of the smallest commit, and how many runs are looked at to find so many.
const SMALL_COMMIT: usize = 16;
const TRIED_RUNS: usize = 1024;

/// What is unused at one commit. The free sets run on past the end of the file.
#[derive(Default)]
pub(super) struct Unused {
    pub pages: Ranges,
    pub ids: Ranges,
    /// Pages that only earlier commits use, by the first and the last of those that may be read.
    pub retired: BTreeMap<(u64, u64), Ranges>,
    /// The pages that the commit itself has written.
    pub newest: Ranges,
    /// The commit that wrote a page, where a reader is older. Any other counts as written by 0.
    pub births: HashMap<u32, u64>,
}

/// What one transaction has done.
#[derive(Default)]
struct Changes {
    /// Pages taken since the last savepoint, so seen by nobody else.
    fresh: Ranges,
    /// Pages taken before it.
    saved: Ranges,
    savepoints: Vec<Weak<State>>,
    /// Pages given up, but part of the last commit or of a savepoint.
    retiring: Vec<u32>,
    /// The pages that it has written and still uses, unless they were ever too many to list.
    written: Vec<Link>,
    has_written_many: bool,
    /// It is to shorten the file, so that only the lowest pages will do.
    is_packing: bool,
    /// Logical numbers that were free before it and no longer are, and the reverse.
    taken_ids: Ranges,
    released_ids: Ranges,
}

/// Free space, which gives its lowest numbers first. Only a small commit gets other pages: a disk
/// takes longer for each place that it writes to, so it gets neighbours if the file has any free.
#[derive(Default)]
pub(super) struct Space {
    unused: Unused,
    /// Pages of transactions that were rolled back, and their savepoints that are still being read.
    abandoned: Vec<(Ranges, Vec<Weak<State>>)>,
    changes: Changes,
    /// Where the search for neighbours goes on.
    rover: u32,
}

impl Space {
    pub fn of(unused: Unused) -> Self {
        Self { unused, ..Self::default() }
    }

    /// Works it out from the page table.
    pub fn survey(base: &State, device: &Device, meter: &Meter) -> Result<Self> {
        let end = base.header.file_pages;
        let mut holes = Ranges::of(SLOTS..end);
        let mut ids = Ranges::of(1..u32::MAX);
        base.table.walk(device, meter, &mut |found| {
            let physical = match found {
                Found::Node { physical, .. } => physical,
                Found::Page(id, link) if ids.remove(id) => link.physical,
                Found::Page(_, link) => {
                    return Err(link.physical.damaged("no page can have its number"));
                }
                Found::Unreadable(error, _) => return Err(error),
            };
            if holes.remove(physical.0) {
                return Ok(true);
            }
            Err(physical.damaged("it is linked twice, or lies outside the file"))
        })?;
        // Nothing says which earlier commits used a hole, so any of them may have.
        let retired = BTreeMap::from([((0, base.header.commit.saturating_sub(1)), holes)]);
        Ok(Self::of(Unused { pages: Ranges::of(end..u32::MAX), ids, retired, ..Unused::default() }))
    }

    pub fn is_known(&self) -> bool {
        self.unused.ids.first().is_some()
    }

    /// What another handle may be told between transactions.
    pub fn unused(&self) -> Option<&Unused> {
        (self.is_known() && self.abandoned.is_empty()).then_some(&self.unused)
    }

    /// Frees what nobody reads any more. `readers` are the commits before `base` that somebody does.
    pub fn reclaim(&mut self, base: u64, readers: &[Range<u64>]) {
        let Unused { pages, retired, newest, births, .. } = &mut self.unused;
        for ((first, last), group) in std::mem::take(retired) {
            let users = readers.iter().filter(|read| read.start <= last && read.end > first);
            // Nobody can start to read an earlier commit, so the span only ever narrows.
            let span = users.map(|read| (read.start.max(first), (read.end - 1).min(last)));
            match span.reduce(|one, other| (one.0.min(other.0), one.1.max(other.1))) {
                Some(span) => retired.entry(span).or_default().absorb(group),
                None => pages.absorb(group),
            }
        }
        let newest = std::mem::take(newest);
        if readers.is_empty() {
            *births = HashMap::new();
        } else {
            births.extend(newest.iter().map(|page| (page, base)));
        }
        self.free_abandoned();
    }

    pub fn take_ids(&mut self, count: u32) -> Result<PageId> {
        let first = self.unused.ids.take(count).ok_or_else(full)?;
        for id in first..first + count {
            if !self.changes.released_ids.remove(id) {
                self.changes.taken_ids.insert(id);
            }
        }
        Ok(first)
    }

    pub fn release_id(&mut self, id: PageId) {
        self.unused.ids.insert(id);
        if !self.changes.taken_ids.remove(id) {
            self.changes.released_ids.insert(id);
        }
    }

    /// Finds a physical page for bytes with that checksum.
    pub fn take_page(&mut self, checksum: u32) -> Result<Link> {
        let page = self.take_neighbour().or_else(|| self.unused.pages.take(1)).ok_or_else(full)?;
        let changes = &mut self.changes;
        debug_assert!(page >= SLOTS, "the headers are never free");
        debug_assert!(!changes.fresh.contains(page) && !changes.saved.contains(page));
        changes.fresh.insert(page);
        let link = Link { physical: PhysicalPage(page), checksum };
        changes.has_written_many |= changes.written.len() == MAX_LISTED;
        if !changes.has_written_many {
            changes.written.push(link);
        }
        Ok(link)
    }

    /// The page after the transaction's last, or else the first of a long run within the file.
    fn take_neighbour(&mut self) -> Option<u32> {
        if self.changes.has_written_many || self.changes.is_packing {
            self.rover = 0;
            return None;
        }
        let pages = &mut self.unused.pages;
        let next = self.changes.written.last().map(|last| last.physical.0 + 1);
        let end = pages.last_run()?.start;
        if let Some(next) = next.filter(|&next| next < end && pages.remove(next)) {
            return Some(next);
        }
        let mut longest = 0..0;
        for run in pages.runs_around(self.rover).filter(|run| run.start < end).take(TRIED_RUNS) {
            self.rover = run.start;
            if run.len() > longest.len() {
                longest = run;
            }
            if longest.len() >= SMALL_COMMIT {
                break;
            }
        }
        longest.next().filter(|&page| pages.remove(page))
    }

    /// Makes the transaction take the lowest pages, however few it writes.
    pub fn start_packing(&mut self) {
        self.changes.is_packing = true;
    }

    /// Gives up a physical page. It is free at once only if nobody else can be reading it.
    pub fn release_page(&mut self, physical: PhysicalPage) {
        let PhysicalPage(page) = physical;
        let changes = &mut self.changes;
        debug_assert!(!self.unused.pages.contains(page), "a page in use is not free");
        if !changes.has_written_many {
            changes.written.retain(|link| link.physical != physical);
        }
        if changes.fresh.remove(page)
            || (all_gone(&changes.savepoints) && changes.saved.remove(page))
        {
            self.unused.pages.insert(page);
        } else {
            changes.retiring.push(page);
        }
    }

    pub fn lowest_free(&self) -> PhysicalPage {
        PhysicalPage(self.unused.pages.first().unwrap_or(u32::MAX))
    }

    /// The pages that the transaction has written, if a header can list them.
    pub fn written(&self) -> Option<&[Link]> {
        (!self.changes.has_written_many).then_some(&self.changes.written)
    }

    /// The length that the file must have.
    pub fn file_pages(&self) -> u32 {
        let tail = self.unused.pages.last_run().filter(|run| run.end == u32::MAX);
        tail.map_or(u32::MAX, |run| run.start)
    }

    pub fn savepoint(&mut self, state: &Arc<State>) {
        let changes = &mut self.changes;
        changes.saved.absorb(std::mem::take(&mut changes.fresh));
        changes.savepoints.retain(|savepoint| savepoint.strong_count() > 0);
        changes.savepoints.push(Arc::downgrade(state));
    }

    /// Ends a transaction that has replaced commit `base`.
    pub fn committed(&mut self, base: u64) {
        let Changes { fresh, mut saved, retiring, .. } = std::mem::take(&mut self.changes);
        let Unused { retired, newest, births, .. } = &mut self.unused;
        for page in retiring {
            // A page of a savepoint alone is kept like one of `base`, of which that counts as a reader.
            let birth = if saved.remove(page) { base } else { births.remove(&page).unwrap_or(0) };
            retired.entry((birth.min(base), base)).or_default().insert(page);
        }
        saved.absorb(fresh);
        *newest = saved;
    }

    /// Ends a transaction that is forgotten.
    pub fn rolled_back(&mut self) {
        let changes = std::mem::take(&mut self.changes);
        changes.released_ids.iter().for_each(|id| _ = self.unused.ids.remove(id));
        self.unused.ids.absorb(changes.taken_ids);
        self.unused.pages.absorb(changes.fresh);
        self.abandoned.push((changes.saved, changes.savepoints));
        self.free_abandoned();
    }

    fn free_abandoned(&mut self) {
        for (pages, _) in self.abandoned.extract_if(.., |(_, savepoints)| all_gone(savepoints)) {
            self.unused.pages.absorb(pages);
        }
    }
}

fn all_gone(states: &[Weak<State>]) -> bool {
    let are_gone = states.iter().all(|state| state.strong_count() == 0);
    // Their last reads must come before the writes that reuse their pages.
    fence(Ordering::Acquire);
    are_gone
}

fn full() -> Error {
    Error::new(ErrorKind::Limit, "the database has reached its limit of 2^32 pages")
}
