//! The catalog's bytes: the one thing that the header points to besides the page table.
//!
//! It is stored twice, since no layer can be found without it. A copy is its length as four bytes
//! and then the bytes, in consecutive pages.

use super::{Reader, Writer};
use crate::bytes::get_u32;
use crate::{Error, ErrorKind, PageId, PageKind, Pages, Result, Tag};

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

impl Reader<'_> {
    /// The catalog, empty in a new file, and the damage that made it fall back on the spare copy.
    pub fn catalog(&self) -> Result<(Vec<u8>, Option<Error>)> {
        let [first, spare] = self.snapshot.state.header.catalog;
        if first == 0 {
            return Ok((Vec::new(), None));
        }
        match read_copy(self, first) {
            Ok(bytes) => Ok((bytes, None)),
            Err(damage) if damage.kind() == ErrorKind::Corrupt => {
                Ok((read_copy(self, spare)?, Some(damage)))
            }
            Err(error) => Err(error),
        }
    }
}

impl Writer {
    /// Replaces the catalog with bytes that need that version of the format.
    pub fn set_catalog(&mut self, bytes: &[u8], version: u32) -> Result<()> {
        self.state.header.version = version;
        let old = self.state.header.catalog;
        if old[0] != 0 {
            let (_, count) = measure(self, old[0]).or_else(|_| measure(self, old[1]))?;
            for first in old {
                (first..first.saturating_add(count)).try_for_each(|id| self.free(id))?;
            }
        }
        let framed = [&(bytes.len() as u32).to_le_bytes(), bytes].concat();
        let chunks = framed.chunks(self.body_size());
        for copy in 0..2 {
            let first = self.allocate(chunks.len() as u32)?;
            for (index, chunk) in (0..).zip(chunks.clone()) {
                self.put(first + index, tag(index), chunk)?;
            }
            self.state.header.catalog[copy] = first;
        }
        Ok(())
    }
}
