//! Finding what pages are left in a damaged file.
//!
//! The page table is believed wherever it can be read. Where it cannot, the pages that it does
//! not reach are asked who they are, and the newest version of each number wins.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use super::device::Device;
use super::header::{Header, SLOTS};
use super::slots;
use super::snapshot::State;
use super::table::{Found, Link};
use crate::backend::Backend;
use crate::page::{PAGE_SIZES, PhysicalPage, commit_of, id_of, verified_checksum};
use crate::{Error, Meter, PageId, PageKind, Pool, Result, Snapshot, Tag};

/// What could be found in a damaged file.
pub struct Recovered {
    /// A view of the readable pages.
    pub snapshot: Snapshot,
    /// Those pages, in order.
    pub pages: Vec<(PageId, Tag)>,
    /// Whether pages had to be found without the page table. Some may then be ones that a later
    /// commit had freed, or that no commit ever used.
    pub is_guessed: bool,
    /// The damage that was met.
    pub notes: Vec<String>,
}

struct Candidate {
    link: Link,
    tag: Tag,
    commit: u32,
}

impl Candidate {
    fn is_catalog(&self) -> bool {
        self.tag.kind == PageKind::Catalog
    }
}

impl Recovered {
    /// Reads through `backend`. `pool` is given the file's page size.
    pub fn scan(
        backend: Box<dyn Backend>,
        pool: impl FnOnce(usize) -> Arc<Pool>,
        meter: &Meter,
    ) -> Result<Self> {
        // The logical pages about which the table says nothing.
        let mut unmapped = Vec::new();
        let (page_size, newest) = match slots::newest(&*backend, None, None) {
            Ok(newest) => (newest.header.page_size, Some(newest)),
            Err(error) => (guess_page_size(&*backend).ok_or(error)?, None),
        };
        let device = Device::new(backend, page_size, pool(page_size))?;
        let file_pages = pages_present(&device)?;
        let mut page = vec![0; page_size];
        let (header, mut notes) = match newest {
            Some(newest)
                if !(newest.doubt.is_alone
                    && has_later_catalog(&device, &newest.header, meter)?) =>
            {
                (newest.header, newest.warnings)
            }
            _ => {
                unmapped.push(0..u64::MAX);
                let header = Header { commit: u32::MAX.into(), ..Header::empty(page_size) };
                (header, vec!["the header of the last commit is damaged".into()])
            }
        };
        let mut header = Header { file_pages, ..header };

        let mut found = BTreeMap::new();
        let mut reached = HashSet::new();
        let mut damaged = 0u64;
        State::stored(header, 0).table.walk(&device, meter, &mut |entry| {
            match entry {
                Found::Node { physical, .. } => return Ok(reached.insert(physical)),
                Found::Unreadable(error, ids) => {
                    notes.push(format!("page table: {error}"));
                    unmapped.push(ids);
                }
                Found::Page(id, link) if reached.insert(link.physical) => {
                    match identify(&device, link.physical, &mut page, meter) {
                        Some((label, candidate)) if label == id && candidate.link == link => {
                            found.insert(id, candidate);
                        }
                        _ => damaged += 1,
                    }
                }
                Found::Page(..) => damaged += 1,
            }
            Ok(true)
        })?;
        if damaged > 0 {
            notes.push(format!("unreadable pages: {damaged}"));
        }

        let is_guessed = !unmapped.is_empty();
        for physical in (SLOTS..header.file_pages)
            .map(PhysicalPage)
            .filter(|physical| is_guessed && !reached.contains(physical))
        {
            if let Some((id, candidate)) = identify(&device, physical, &mut page, meter)
                && unmapped.iter().any(|ids| ids.contains(&id.into()))
                && u64::from(candidate.commit) <= header.commit
                && found.get(&id).is_none_or(|best: &Candidate| best.commit <= candidate.commit)
            {
                found.insert(id, candidate);
            }
        }
        if is_guessed {
            let mut catalogs: Vec<_> = found.iter().filter(|(_, page)| page.is_catalog()).collect();
            catalogs.sort_by_key(|(_, page)| page.commit);
            header.catalog = [0; 2].map(|_| catalogs.pop().map_or(0, |(&id, _)| id));
        }

        let mut state = State::stored(
            Header { table_height: 1, table_root: Link::NONE, ..header },
            device.cache_id,
        );
        for (&id, candidate) in &found {
            state.table.set(id, candidate.link, &device, meter)?;
        }
        let pages = found.into_iter().map(|(id, candidate)| (id, candidate.tag)).collect();
        Ok(Self {
            snapshot: Snapshot::new(Arc::new(device), Arc::new(state)),
            pages,
            is_guessed,
            notes,
        })
    }
}

fn pages_present(device: &Device) -> Result<u32> {
    Ok(u32::try_from(device.backend.size()? / device.page_size as u64).unwrap_or(u32::MAX))
}

/// A transaction writes the catalog last, so one that is later than `header` came to commit.
pub(super) fn has_later_catalog(device: &Device, header: &Header, meter: &Meter) -> Result<bool> {
    let mut page = vec![0; device.page_size];
    let all = (SLOTS..pages_present(device)?).map(PhysicalPage);
    let mut whole = all.filter_map(|physical| identify(device, physical, &mut page, meter));
    Ok(whole.any(|(_, page)| page.is_catalog() && u64::from(page.commit) > header.commit))
}

/// The logical page that is stored at `physical`, if there is a whole one. A bad sector is damage like any other.
fn identify(
    device: &Device,
    physical: PhysicalPage,
    page: &mut [u8],
    meter: &Meter,
) -> Option<(PageId, Candidate)> {
    meter.requested();
    let read: Result<(), Error> = device.read(physical, page, meter);
    let link = Link { physical, checksum: read.ok().and_then(|()| verified_checksum(page))? };
    let tag = Tag::of(page).filter(|tag| tag.kind != PageKind::Table)?;
    Some((id_of(page), Candidate { link, tag, commit: commit_of(page) }))
}

/// The size at which one of the first pages has a right checksum.
fn guess_page_size(backend: &dyn Backend) -> Option<usize> {
    PAGE_SIZES.into_iter().find(|&size| {
        let mut page = vec![0; size];
        (u64::from(SLOTS)..256).any(|physical| {
            backend.read_at(physical * size as u64, &mut page).is_ok()
                && verified_checksum(&page).is_some()
        })
    })
}
