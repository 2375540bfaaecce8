//! The catalog's bytes: the one thing that the header points to besides the page table.
//!
//! It is stored twice, since no layer can be found without it. A copy is its length as four bytes
//! and then the bytes, in consecutive pages.

use std::sync::Arc;

use super::snapshot::State;
use super::{Reader, Writer};
use crate::bytes::get_u32;
use crate::{Error, PageId, PageKind, Pages, Result, Tag};

/// What a state remembers of its catalog, so that a commit need only write what differs.
#[derive(Clone)]
pub(super) struct StoredCatalog {
    /// The length, then the bytes.
    framed: Arc<[u8]>,
    /// Whether its pages are to be replaced, changed or not.
    is_suspect: bool,
}

fn frame(bytes: &[u8]) -> Arc<[u8]> {
    [&(bytes.len() as u32).to_le_bytes(), bytes].concat().into()
}

/// The tag of a copy's page.
pub(super) fn tag(index: u32) -> Tag {
    Tag::new(if index == 0 { PageKind::Catalog } else { PageKind::Overflow }, 0)
}

/// The length of the copy at `first`, and its number of pages.
pub(super) fn measure(pages: &dyn Pages, first: PageId) -> Result<(usize, u32)> {
    let page = pages.page(first, tag(0))?;
    let len = get_u32(page.body(), 0) as usize;
    let count = (len + 4).div_ceil(pages.body_size()) as u32;
    if count > pages.file_pages() || first.checked_add(count).is_none() {
        return Err(page.damaged("the catalog is longer than the file"));
    }
    Ok((len, count))
}

pub(super) fn read_copy(pages: &dyn Pages, first: PageId) -> Result<Vec<u8>> {
    let (len, count) = measure(pages, first)?;
    let mut bytes = Vec::new();
    for index in 0..count {
        bytes.extend_from_slice(pages.page(first + index, tag(index))?.body());
    }
    Ok(bytes[4..4 + len].to_vec())
}

/// Reads the catalog of a state that has one, and tells why it needed the spare copy.
fn read(state: &State, pages: &dyn Pages) -> Result<(Vec<u8>, Option<Error>)> {
    let [first, spare] = state.header.catalog;
    let (bytes, damage) = match read_copy(pages, first) {
        Ok(bytes) => (bytes, None),
        Err(damage) => (read_copy(pages, spare)?, Some(damage)),
    };
    _ = state.catalog.set(StoredCatalog { framed: frame(&bytes), is_suspect: damage.is_some() });
    Ok((bytes, damage))
}

impl Reader<'_> {
    /// The catalog, empty in a new file, and the damage that made it fall back on the spare copy.
    pub fn catalog(&self) -> Result<(Vec<u8>, Option<Error>)> {
        let state = &self.snapshot.state;
        if state.header.catalog[0] == 0 { Ok((Vec::new(), None)) } else { read(state, self) }
    }
}

impl Writer {
    /// Replaces the catalog with bytes that need that version of the format.
    pub fn set_catalog(&mut self, bytes: &[u8], version: u32) -> Result<()> {
        let body_size = self.body_size();
        let pages_of = |framed: &[u8]| framed.len().div_ceil(body_size) as u32;
        let framed = frame(bytes);
        let count = pages_of(&framed);
        let kept = match self.stored_catalog()? {
            Some(old) if !old.is_suspect && pages_of(&old.framed) == count => Some(old.framed),
            Some(old) => {
                for first in self.state.header.catalog {
                    let mut ids = first..first.saturating_add(pages_of(&old.framed));
                    ids.try_for_each(|id| self.free(id))?;
                }
                None
            }
            None => None,
        };
        for copy in 0..2 {
            if kept.is_none() {
                self.state.header.catalog[copy] = self.allocate(count)?;
            }
            let first = self.state.header.catalog[copy];
            let mut old_pages = kept.iter().flat_map(|old| old.chunks(body_size));
            for (index, page) in (0..).zip(framed.chunks(body_size)) {
                // The first page is always written: by it, salvage knows that a commit was reached.
                if old_pages.next() != Some(page) || index == 0 {
                    self.put(first.saturating_add(index), tag(index), page)?;
                }
            }
        }
        self.state.header.version = version;
        self.state.catalog = StoredCatalog { framed, is_suspect: false }.into();
        Ok(())
    }

    /// Makes the next [`Self::set_catalog`] write every page of both copies.
    pub fn renew_catalog(&mut self) -> Result<()> {
        if let Some(old) = self.stored_catalog()? {
            self.state.catalog = StoredCatalog { is_suspect: true, ..old }.into();
        }
        Ok(())
    }

    fn stored_catalog(&self) -> Result<Option<StoredCatalog>> {
        let known = || self.state.catalog.get().or(self.base.catalog.get()).cloned();
        if known().is_none() && self.state.header.catalog[0] != 0 {
            read(&self.state, self)?;
        }
        Ok(known())
    }
}
