//! The bytes of a database, taken apart as `docs/file-format.md` describes them, so that a test
//! can put nonsense under valid checksums.

use std::collections::BTreeMap;

use super::PAGE;

pub const TABLE: u8 = 1;
pub const CATALOG: u8 = 2;
pub const OVERFLOW: u8 = 3;
pub const RTREE: u8 = 4;
pub const BTREE: u8 = 5;
pub const SHAPES: u8 = 6;
pub const ROWS: u8 = 7;

/// Where the body of a page starts.
pub const BODY: usize = 16;
const HEADER_COPY: usize = 64;

pub fn get(bytes: &[u8], at: usize) -> u32 {
    u32::from_le_bytes(bytes[at..at + 4].try_into().unwrap())
}

pub fn put(bytes: &mut [u8], at: usize, value: u32) {
    bytes[at..at + 4].copy_from_slice(&value.to_le_bytes());
}

#[derive(Clone)]
pub struct Image {
    pub bytes: Vec<u8>,
    /// A slot with the header of its commit. At rest, both have that.
    pub header: usize,
    /// For the number of each live page, the offset in the file of the link to it.
    links: BTreeMap<usize, usize>,
}

impl Image {
    /// Of a sound file.
    pub fn of(bytes: Vec<u8>) -> Self {
        let newest = get(&bytes, 16).max(get(&bytes, PAGE + 16));
        Self::at(bytes, newest.into())
    }

    /// Of a file that is sound at that commit.
    pub fn at(bytes: Vec<u8>, commit: u64) -> Self {
        let header = usize::from(u64::from(get(&bytes, 16)) != commit);
        let (mut links, mut pending) = (BTreeMap::new(), vec![header * PAGE + 32]);
        while let Some(link) = pending.pop() {
            let physical = get(&bytes, link) as usize;
            if physical != 0 {
                links.insert(physical, link);
                if bytes[physical * PAGE + 12] == TABLE {
                    pending.extend((physical * PAGE + BODY..(physical + 1) * PAGE).step_by(8));
                }
            }
        }
        Self { bytes, header, links }
    }

    /// The physical pages in use, both headers included.
    pub fn live(&self) -> Vec<usize> {
        [0, 1].into_iter().chain(self.links.keys().copied()).collect()
    }

    /// The live pages of one kind and owner. Layers are numbered from 1.
    pub fn find(&self, kind: u8, owner: u32) -> Vec<usize> {
        let has_tag =
            |&physical: &usize| get(self.page(physical), 12) == owner << 8 | u32::from(kind);
        self.links.keys().copied().filter(has_tag).collect()
    }

    /// Whether `other` is long enough, and has the same bytes in every live page.
    pub fn lives_on_in(&self, other: &[u8]) -> bool {
        let is_same = |physical: usize| other[physical * PAGE..][..PAGE] == *self.page(physical);
        other.len() >= get(self.page(self.header), 24) as usize * PAGE
            && self.live().into_iter().all(is_same)
    }

    pub fn page(&self, physical: usize) -> &[u8] {
        &self.bytes[physical * PAGE..][..PAGE]
    }

    /// The logical number of a page.
    pub fn id(&self, physical: usize) -> u32 {
        get(self.page(physical), 4)
    }

    /// Overwrites pages, checksums and all.
    pub fn destroy(&mut self, pages: impl IntoIterator<Item = usize>) {
        pages.into_iter().for_each(|physical| self.bytes[physical * PAGE..][..PAGE].fill(0xa5));
    }

    /// Changes a live page, and mends every checksum from there up to both headers.
    pub fn forge(&mut self, mut physical: usize, change: impl FnOnce(&mut [u8])) {
        change(&mut self.bytes[physical * PAGE..][..PAGE]);
        while let Some(&link) = self.links.get(&physical) {
            let checksum = crc32fast::hash(&self.page(physical)[4..]);
            put(&mut self.bytes, physical * PAGE, checksum);
            put(&mut self.bytes, link + 4, checksum);
            physical = link / PAGE;
        }
        let header = &mut self.bytes[physical * PAGE..];
        put(header, HEADER_COPY - 4, crc32fast::hash(&header[..HEADER_COPY - 4]));
        header.copy_within(..HEADER_COPY, HEADER_COPY);
        self.bytes.copy_within(physical * PAGE..(physical + 1) * PAGE, (1 - physical) * PAGE);
    }

    /// The physical pages of each copy of the catalog.
    pub fn catalogs(&self) -> [Vec<usize>; 2] {
        let own = [self.find(CATALOG, 0), self.find(OVERFLOW, 0)].concat();
        [40, 44].map(|at| {
            let first = get(self.page(self.header), at);
            let physical_of = |id| own.iter().copied().find(|&physical| self.id(physical) == id);
            (first..).take(own.len() / 2).filter_map(physical_of).collect()
        })
    }

    /// Changes both copies of the catalog, which keep their pages.
    pub fn forge_catalog(&mut self, change: impl FnOnce(&mut Vec<u8>)) {
        let copies = self.catalogs();
        let framed: Vec<u8> =
            copies[0].iter().flat_map(|&physical| &self.page(physical)[BODY..]).copied().collect();
        let mut catalog = framed[4..][..get(&framed, 0) as usize].to_vec();
        change(&mut catalog);
        let framed = [&(catalog.len() as u32).to_le_bytes(), &catalog[..]].concat();
        for copy in copies {
            for (physical, chunk) in copy.into_iter().zip(framed.chunks(PAGE - BODY)) {
                self.forge(physical, |page| page[BODY..][..chunk.len()].copy_from_slice(chunk));
            }
        }
    }
}
