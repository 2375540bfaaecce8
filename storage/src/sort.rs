//! An external merge sort of keyed byte strings, which spills through the pool to a temporary file.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;
use std::sync::Arc;

use crate::bytes::{array, get_u32};
use crate::{Error, ErrorKind, Meter, PageId, PageKind, Pages, Result, Snapshot, Tag, Writer};

const TAG: Tag = Tag::new(PageKind::Overflow, 0);
/// A key and a length.
const ITEM_HEADER: usize = 20;

/// An item in memory. The key is split so that the struct needs no 16-byte alignment.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Item {
    key: [u64; 2],
    start: u32,
    len: u32,
}

impl Item {
    fn key(&self) -> u128 {
        u128::from(self.key[0]) << 64 | u128::from(self.key[1])
    }

    fn payload<'a>(&self, payloads: &'a [u8]) -> &'a [u8] {
        &payloads[self.start as usize..][..self.len as usize]
    }
}

/// Collects items in any order. Those with equal keys stay in the order in which they came.
pub struct Sorter {
    home: Snapshot,
    meter: Arc<Meter>,
    memory: usize,
    items: Vec<Item>,
    payloads: Vec<u8>,
    spill: Option<Writer>,
    runs: Vec<Run>,
    len: u64,
}

impl Sorter {
    /// A sorter that holds about `memory` bytes, and spills through the pool of `home`.
    pub fn new(home: Snapshot, meter: Arc<Meter>, memory: usize) -> Self {
        Self {
            home,
            meter,
            memory,
            items: Vec::new(),
            payloads: Vec::new(),
            spill: None,
            runs: Vec::new(),
            len: 0,
        }
    }

    /// Adds an item.
    pub fn push(&mut self, key: u128, payload: &[u8]) -> Result<()> {
        let held = self.payloads.len() + self.items.len() * size_of::<Item>();
        if held + payload.len() > self.memory && !self.items.is_empty() {
            self.spill_run()?;
        }
        // Doubling all the way would copy everything, and hold both copies meanwhile.
        if held > self.memory / 16 && self.payloads.capacity() < self.memory {
            self.payloads.reserve_exact(self.memory - self.payloads.len());
            self.items.reserve_exact(self.memory / size_of::<Item>());
        }
        let len = u32::try_from(payload.len())
            .map_err(|_| Error::new(ErrorKind::Limit, "a record is larger than 4 GiB"))?;
        self.items.push(Item {
            key: [(key >> 64) as u64, key as u64],
            start: self.payloads.len() as u32,
            len,
        });
        self.payloads.extend_from_slice(payload);
        self.len += 1;
        Ok(())
    }

    /// How many items were added.
    pub fn count(&self) -> u64 {
        self.len
    }

    /// The items in key order.
    pub fn finish(mut self) -> Result<Sorted> {
        if self.spill.is_some() {
            self.spill_run()?;
        }
        let Some(mut spill) = self.spill else {
            self.items.sort_unstable();
            return Ok(Sorted(Source::Memory {
                items: self.items.into_iter(),
                payloads: self.payloads,
            }));
        };
        let (file, heads, payload) = (spill.savepoint()?, BinaryHeap::new(), Vec::new());
        let mut merge = Merge { file, meter: self.meter, runs: self.runs, heads, payload };
        (0..merge.runs.len()).try_for_each(|run| merge.advance(run))?;
        Ok(Sorted(Source::Runs(merge)))
    }

    fn spill_run(&mut self) -> Result<()> {
        let spill = match &mut self.spill {
            Some(spill) => spill,
            none => none.insert(self.home.temporary(self.meter.clone())?),
        };
        self.items.sort_unstable();
        let body_size = spill.body_size();
        let count =
            (self.payloads.len() + self.items.len() * ITEM_HEADER).div_ceil(body_size) as u32;
        let first = spill.allocate(count)?;
        let (mut next, mut pending) = (first, Vec::with_capacity(2 * body_size));
        for item in &self.items {
            pending.extend_from_slice(&item.key().to_le_bytes());
            pending.extend_from_slice(&item.len.to_le_bytes());
            pending.extend_from_slice(item.payload(&self.payloads));
            let mut written = 0;
            while pending.len() - written >= body_size {
                spill.put(next, TAG, &pending[written..written + body_size])?;
                (next, written) = (next + 1, written + body_size);
            }
            pending.drain(..written);
        }
        if !pending.is_empty() {
            spill.put(next, TAG, &pending)?;
        }
        self.runs.push(Run {
            pages: first..first + count,
            items: self.items.len(),
            buffer: Vec::new(),
            at: 0,
        });
        self.items.clear();
        self.payloads.clear();
        Ok(())
    }
}

/// A sorted run on its way back. Its page is copied, so that many runs pin nothing.
struct Run {
    pages: Range<PageId>,
    items: usize,
    buffer: Vec<u8>,
    at: usize,
}

impl Run {
    fn read(&mut self, pages: &dyn Pages, mut len: usize, out: &mut Vec<u8>) -> Result<()> {
        while len > 0 {
            if self.at == self.buffer.len() {
                let id = self
                    .pages
                    .next()
                    .ok_or_else(|| Error::corrupt("a temporary file ends early"))?;
                pages.page(id, TAG)?.body().clone_into(&mut self.buffer);
                self.at = 0;
            }
            let step = len.min(self.buffer.len() - self.at);
            out.extend_from_slice(&self.buffer[self.at..self.at + step]);
            (self.at, len) = (self.at + step, len - step);
        }
        Ok(())
    }
}

struct Merge {
    file: Snapshot,
    meter: Arc<Meter>,
    runs: Vec<Run>,
    /// Each run's next key, the run, and the length of the payload that is still to be read.
    heads: BinaryHeap<Reverse<(u128, usize, u32)>>,
    payload: Vec<u8>,
}

impl Merge {
    /// Reads the header of the run's next item, leaving `payload` as it is.
    fn advance(&mut self, index: usize) -> Result<()> {
        let run = &mut self.runs[index];
        if run.items > 0 {
            run.items -= 1;
            let end = self.payload.len();
            run.read(&self.file.reader(&self.meter), ITEM_HEADER, &mut self.payload)?;
            let key = u128::from_le_bytes(array(&self.payload, end));
            self.heads.push(Reverse((key, index, get_u32(&self.payload, end + 16))));
            self.payload.truncate(end);
        }
        Ok(())
    }

    fn next(&mut self) -> Result<Option<(u128, &[u8])>> {
        let Some(Reverse((key, run, len))) = self.heads.pop() else { return Ok(None) };
        self.payload.clear();
        self.runs[run].read(&self.file.reader(&self.meter), len as usize, &mut self.payload)?;
        self.advance(run)?;
        Ok(Some((key, &self.payload)))
    }
}

enum Source {
    Memory { items: std::vec::IntoIter<Item>, payloads: Vec<u8> },
    Runs(Merge),
}

/// The items of a [`Sorter`], in key order.
pub struct Sorted(Source);

impl Sorted {
    /// The next key and its payload.
    pub fn next_item(&mut self) -> Result<Option<(u128, &[u8])>> {
        match &mut self.0 {
            Source::Memory { items, payloads } => {
                Ok(items.next().map(|item| (item.key(), item.payload(payloads))))
            }
            Source::Runs(merge) => merge.next(),
        }
    }
}
