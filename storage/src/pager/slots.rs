//! Reading the two header slots, pages 0 and 1, and choosing the commit that the file is at.

use std::cmp::Reverse;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use super::header::{COPY, Header, LIST_AT, Listing, MAGIC, SLOTS};
use super::table::Link;
use crate::backend::{Backend, Deadline, Lock, Locks};
use crate::page::{PAGE_SIZES, verified_checksum};
use crate::{Error, Result};

/// What one slot holds.
#[derive(Default, PartialEq)]
struct Slot {
    has_magic: bool,
    /// The copies whose checksum is right.
    copies: Vec<(Header, Option<Listing>)>,
    /// The list of a provisional header, if it is whole.
    unsynced: Option<Vec<Link>>,
    /// Why it could not be read.
    failure: Option<(io::ErrorKind, String)>,
}

impl Slot {
    /// A bad sector is damage like any other, as long as the other slot can be read.
    fn read(backend: &dyn Backend, offset: u64) -> Result<Self> {
        let mut slot = Self::default();
        let mut bytes = [0; LIST_AT];
        if !slot.fill(backend, offset, &mut bytes) {
            return Ok(slot);
        }
        for copy in bytes.chunks(COPY) {
            slot.has_magic |= copy.starts_with(MAGIC);
            slot.copies.extend(Header::parse(copy)?);
        }
        let newest = slot.copies.iter().max_by_key(|(header, _)| header.commit);
        if let Some(&(_, Some(listing))) = newest {
            let mut list = vec![0; listing.count * Link::SIZE];
            if !slot.fill(backend, offset + LIST_AT as u64, &mut list) {
                slot.copies.clear();
            }
            slot.unsynced = listing.parse(&list);
        }
        Ok(slot)
    }

    fn fill(&mut self, backend: &dyn Backend, offset: u64, bytes: &mut [u8]) -> bool {
        let Err(error) = backend.read_at(offset, bytes) else { return true };
        if error.kind() != io::ErrorKind::UnexpectedEof {
            self.failure = Some((error.kind(), error.to_string()));
        }
        false
    }

    fn is_whole(&self) -> bool {
        matches!(self.copies[..], [one, other] if one == other && one.1.is_some() == self.unsynced.is_some())
    }
}

/// A header that may be the newest.
#[derive(Clone, Copy)]
struct Candidate {
    header: Header,
    slot: usize,
    is_provisional: bool,
}

/// The commit that a file is at.
pub(super) struct Newest {
    /// Its length is that of the file, if it had to be cut down to that.
    pub header: Header,
    pub doubt: Doubt,
    /// One for each damaged slot.
    pub warnings: Vec<String>,
    /// The length of the file in bytes.
    pub size: u64,
    /// What keeps other handles from reusing its pages.
    pub lock: Option<Lock>,
}

/// What a writer must know of a header that it has only read, and that may not be on the disk.
pub(super) struct Doubt {
    /// Where it was read from.
    pub slot: u32,
    /// Its pages that may not be on the disk either.
    pub unsynced: Vec<Link>,
    /// Both slots hold it, and neither as a provisional header.
    pub is_at_rest: bool,
    /// Nothing is left of the other slot, which may have held a later commit.
    pub is_alone: bool,
}

#[derive(PartialEq)]
pub(super) struct Slots([Slot; 2]);

impl Slots {
    pub fn read(backend: &dyn Backend, page_size: Option<usize>) -> Result<Self> {
        let first = Slot::read(backend, 0)?;
        // Without the first slot the page size may be unknown, and with it where the second is.
        let known = page_size.or(first.copies.first().map(|(header, _)| header.page_size));
        let mut second = Slot::default();
        for size in PAGE_SIZES.into_iter().filter(|&size| known.is_none_or(|known| known == size)) {
            let mut found = Slot::read(backend, size as u64)?;
            found.copies.retain(|(header, _)| header.page_size == size);
            found.has_magic |= second.has_magic;
            found.failure = found.failure.or(second.failure);
            second = found;
            if !second.copies.is_empty() {
                break;
            }
        }
        Ok(Self([first, second]))
    }

    /// Whether `header` is the newest, and needs no verifying.
    pub fn are_at(&self, header: &Header) -> bool {
        self.candidates().first().is_some_and(|best| best.header == *header && !best.is_provisional)
    }

    /// One header for each commit, newest first.
    fn candidates(&self) -> Vec<Candidate> {
        let mut candidates = Vec::new();
        for (slot, found) in self.0.iter().enumerate() {
            for &(header, listing) in &found.copies {
                candidates.push(Candidate { header, slot, is_provisional: listing.is_some() });
            }
        }
        // Of two equal headers take the less damaged, so that a writer mends the other first.
        candidates.sort_by_key(|found| {
            (Reverse(found.header.commit), found.is_provisional, !self.0[found.slot].is_whole())
        });
        candidates.dedup_by_key(|found| found.header.commit);
        candidates
    }

    /// `None` if the only header is in flight.
    fn choose(&self, backend: &dyn Backend, locks: Option<&Arc<Locks>>) -> Result<Option<Newest>> {
        let size = backend.size()?;
        let candidates = self.candidates();
        if candidates.is_empty() {
            return Err(self.why_none(size));
        }
        for (rank, candidate) in candidates.iter().enumerate() {
            let lock = match locks.map(|locks| locks.read(candidate.header.commit)).transpose()? {
                Some(None) => continue,
                lock => lock.flatten(),
            };
            let unsynced = match &self.0[candidate.slot].unsynced {
                _ if !candidate.is_provisional => Some(Vec::new()),
                list => list.clone(),
            };
            // A later header is only written once the one before it is durable.
            let needs_proof = candidate.is_provisional && rank + 1 < candidates.len();
            if needs_proof && !is_complete(backend, &candidate.header, unsynced.as_deref(), size)? {
                continue;
            }
            let header = candidate.header;
            let doubt = Doubt {
                slot: candidate.slot as u32,
                unsynced: unsynced.unwrap_or_default(),
                is_at_rest: self.0.iter().all(|slot| slot.copies == [(header, None); 2]),
                is_alone: self.0.iter().any(|slot| slot.copies.is_empty()),
            };
            let warnings = self.warnings(header.commit);
            return Ok(Some(Newest { header, doubt, warnings, size, lock }));
        }
        Ok(None)
    }

    fn why_none(&self, size: u64) -> Error {
        if let Some((kind, cause)) = self.0.iter().find_map(|slot| slot.failure.clone()) {
            Error::from(io::Error::new(kind, cause)).context("cannot read the header")
        } else if self.0.iter().any(|slot| slot.has_magic) {
            Error::corrupt("both headers are damaged")
        } else if size == 0 {
            Error::invalid("the file is empty, so this is not a Strabo database yet")
        } else {
            Error::invalid("this is not a Strabo database")
        }
    }

    fn warnings(&self, commit: u64) -> Vec<String> {
        let warning = |(number, slot): (usize, &Slot)| {
            let problem = match &slot.failure {
                Some((_, cause)) => format!("header {number} cannot be read ({cause})"),
                None => format!("header {number} is damaged"),
            };
            if slot.copies.is_empty() {
                format!(
                    "{problem}, so the database was opened from the other, at commit {commit}; if \
                     the damaged one alone held a later commit, the last commit is lost"
                )
            } else {
                format!("{problem}, but one of its copies is whole: nothing is lost")
            }
        };
        self.0.iter().enumerate().filter(|(_, slot)| !slot.is_whole()).map(warning).collect()
    }
}

/// Whether the file has all that a provisional header lists.
fn is_complete(
    backend: &dyn Backend,
    header: &Header,
    unsynced: Option<&[Link]>,
    size: u64,
) -> Result<bool> {
    let Some(unsynced) = unsynced.filter(|_| size >= header.file_size()) else { return Ok(false) };
    let mut page = vec![0; header.page_size];
    for link in unsynced {
        match backend.read_at(link.physical.offset(header.page_size), &mut page) {
            Ok(()) if verified_checksum(&page) == Some(link.checksum) => {}
            Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => return Err(error.into()),
            _ => return Ok(false),
        }
    }
    Ok(true)
}

/// Finds the newest commit. Beside a writer it needs `locks`, and locks that commit.
///
/// A writer looks for readers only after the slots show the commit that it starts from. So if they
/// are unchanged after the lock is taken, every writer that could reuse the pages will see it.
pub(super) fn newest(
    backend: &dyn Backend,
    page_size: Option<usize>,
    locks: Option<&Arc<Locks>>,
) -> Result<Newest> {
    Deadline::after(Duration::from_secs(5)).wait_for(|| {
        let mut slots = Slots::read(backend, page_size)?;
        // A busy writer changes the slots now and then, which is no reason to sleep.
        for _ in 0..16 {
            let chosen = slots.choose(backend, locks);
            if locks.is_none() {
                return chosen;
            }
            let again = Slots::read(backend, page_size)?;
            if again == slots {
                return chosen;
            }
            slots = again;
        }
        Ok(None)
    })
}

impl Newest {
    /// Refuses a file that is shorter than its header says.
    pub fn check_size(mut self) -> Result<Self> {
        let needed = self.header.file_size();
        let present = self.size / self.header.page_size as u64;
        if self.size < needed && self.doubt.is_alone && present >= SLOTS.into() {
            // The commit whose header is lost may have cut off pages that were free in this one.
            self.header.file_pages = present as u32;
        } else if self.size < needed {
            return Err(Error::corrupt(format_args!(
                "the file is truncated: it has {} of its {needed} bytes",
                self.size
            )));
        }
        Ok(self)
    }
}
