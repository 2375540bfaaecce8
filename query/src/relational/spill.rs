//! The memory of a statement's operators, and the temporary files that take what does not fit.

use std::borrow::Cow;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use parking_lot::Mutex;
use strabo_storage::{Error, Meter, PageId, PageKind, Pages, Result, Snapshot, Tag, Writer};

use crate::exec::Context;

const TAG: Tag = Tag::new(PageKind::Overflow, 0);
/// The phase that writes and reads temporary files.
pub(super) const SPILL: &str = "spill";

pub(super) struct Spill {
    home: Snapshot,
    limit: usize,
    threads: usize,
    page_bytes: usize,
    used: Arc<AtomicUsize>,
    /// A file for each thread, whose meter it charges. It is gone with its last block.
    files: Mutex<Vec<(Arc<Meter>, Weak<SpillFile>)>>,
}

/// Some of the memory, until it is dropped.
pub(super) struct Lease {
    used: Arc<AtomicUsize>,
    limit: usize,
    bytes: usize,
}

impl Lease {
    /// Grows to `bytes`, unless all leases together would then be too large.
    pub fn grow_to(&mut self, bytes: usize) -> bool {
        let more = bytes.saturating_sub(self.bytes);
        let claim = |used: usize| used.checked_add(more).filter(|&total| total <= self.limit);
        let is_granted = self.used.fetch_update(Relaxed, Relaxed, claim).is_ok();
        self.bytes += if is_granted { more } else { 0 };
        is_granted
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.used.fetch_sub(self.bytes, Relaxed);
    }
}

/// A temporary file, and a view of it unless it has grown since.
pub(super) struct SpillFile(Mutex<(Writer, Option<Snapshot>)>);

/// Bytes that are set aside.
pub(super) enum Block {
    Memory(Vec<u8>, #[expect(dead_code, reason = "it is given back with the bytes")] Lease),
    Pages { file: Arc<SpillFile>, first: PageId, len: usize },
}

impl Spill {
    pub fn new(context: &Context) -> Self {
        Self {
            home: context.home().clone(),
            limit: context.home().pool().budget() / 2,
            threads: context.threads(),
            page_bytes: context.home().reader(context.meter()).body_size(),
            used: Arc::default(),
            files: Mutex::default(),
        }
    }

    /// What one thread may work in, for a table of groups or a run of a sort.
    pub fn share(&self) -> usize {
        self.limit / 2 / self.threads
    }

    /// The bytes that fill a page.
    pub fn page_bytes(&self) -> usize {
        self.page_bytes
    }

    /// No memory yet.
    pub fn lease(&self) -> Lease {
        Lease { used: self.used.clone(), limit: self.limit, bytes: 0 }
    }

    /// Keeps `bytes` in memory if there is room, and else writes them.
    pub fn keep(&self, bytes: &[u8], meter: &Arc<Meter>) -> Result<Block> {
        let mut lease = self.lease();
        if lease.grow_to(bytes.len()) {
            return Ok(Block::Memory(bytes.to_vec(), lease));
        }
        meter.during(SPILL, || self.write(bytes, meter))
    }

    fn write(&self, bytes: &[u8], meter: &Arc<Meter>) -> Result<Block> {
        let file = self.file_of(meter)?;
        let mut locked = file.0.lock();
        let (writer, view) = &mut *locked;
        let bodies = bytes.chunks(writer.body_size());
        let first = writer.allocate(bodies.len() as u32)?;
        (first..).zip(bodies).try_for_each(|(id, body)| writer.put(id, TAG, body))?;
        *view = None;
        drop(locked);
        Ok(Block::Pages { file, first, len: bytes.len() })
    }

    fn file_of(&self, meter: &Arc<Meter>) -> Result<Arc<SpillFile>> {
        let mut files = self.files.lock();
        files.retain(|(_, file)| file.strong_count() > 0);
        let own = files.iter().find(|(its, _)| Arc::ptr_eq(its, meter));
        if let Some(file) = own.and_then(|(_, file)| file.upgrade()) {
            return Ok(file);
        }
        let file = Arc::new(SpillFile(Mutex::new((self.home.temporary(meter.clone())?, None))));
        files.push((meter.clone(), Arc::downgrade(&file)));
        Ok(file)
    }
}

impl Block {
    /// The bytes. It pins one page at a time.
    pub fn read(&self, meter: &Meter) -> Result<Cow<'_, [u8]>> {
        self.read_through(|view| view, meter)
    }

    fn read_through(&self, way: fn(Snapshot) -> Snapshot, meter: &Meter) -> Result<Cow<'_, [u8]>> {
        let (file, first, len) = match self {
            Self::Memory(bytes, _) => return Ok(bytes.into()),
            Self::Pages { file, first, len } => (file, *first, *len),
        };
        let view = match &mut *file.0.lock() {
            (_, Some(view)) => view.clone(),
            (writer, view) => view.insert(writer.savepoint()?).clone(),
        };
        let view = way(view);
        let pages = view.reader(meter);
        let mut bytes = vec![0; len];
        meter.during(SPILL, || {
            if !pages.read_past_pool((first, TAG), 0, &mut bytes)? {
                for (id, part) in (first..).zip(bytes.chunks_mut(pages.body_size())) {
                    part.copy_from_slice(&pages.page(id, TAG)?.body()[..part.len()]);
                }
            }
            Ok(bytes.into())
        })
    }

    /// The same for the last time, which leaves the pool to others.
    pub fn into_bytes(self, meter: &Meter) -> Result<Vec<u8>> {
        match self {
            Self::Memory(bytes, _) => Ok(bytes),
            paged => {
                paged.read_through(|view| view.for_pass(u64::MAX, 0), meter).map(Cow::into_owned)
            }
        }
    }
}

/// Records, gathered into blocks of which none splits one, unless it is [cut](Self::cut).
#[derive(Default)]
pub(super) struct Spool {
    pub blocks: Vec<Block>,
    pub open: Vec<u8>,
    pub records: usize,
}

impl Spool {
    /// Adds the record that `write` appends. Returns whether a block was closed before it,
    /// which happens when both would take over `block_bytes`.
    #[inline(always)]
    pub fn push(
        &mut self,
        spill: &Spill,
        block_bytes: usize,
        meter: &Arc<Meter>,
        write: impl FnOnce(&mut Vec<u8>),
    ) -> Result<bool> {
        let start = self.open.len();
        write(&mut self.open);
        self.records += 1;
        let overflows = start > 0 && self.open.len() > block_bytes;
        if overflows {
            self.blocks.push(spill.keep(&self.open[..start], meter)?);
            self.open.drain(..start);
        }
        Ok(overflows)
    }

    /// Closes as many blocks of just `block_bytes` as it has, for a reader that joins them again.
    pub fn cut(&mut self, spill: &Spill, block_bytes: usize, meter: &Arc<Meter>) -> Result<()> {
        let whole = self.open.len() / block_bytes * block_bytes;
        for block in self.open[..whole].chunks(block_bytes) {
            self.blocks.push(spill.keep(block, meter)?);
        }
        self.open.drain(..whole);
        Ok(())
    }

    pub fn finish(mut self, spill: &Spill, meter: &Arc<Meter>) -> Result<Vec<Block>> {
        if !self.open.is_empty() {
            self.blocks.push(spill.keep(&self.open, meter)?);
        }
        Ok(self.blocks)
    }
}

/// Appends what `write` appends, with its length in front.
#[inline(always)]
pub(super) fn put_part(out: &mut Vec<u8>, write: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    out.push(0);
    write(out);
    match out.len() - start - 1 {
        short @ ..0xff => out[start] = short as u8,
        long => {
            out[start] = 0xff;
            out.splice(start + 1..start + 1, (long as u64).to_le_bytes());
        }
    }
}

/// The inverse of [`put_part`].
#[inline(always)]
pub(super) fn take_part<'a>(bytes: &mut &'a [u8]) -> Result<&'a [u8]> {
    let len = match take_array(bytes)? {
        [0xff] => u64::from_le_bytes(take_array(bytes)?) as usize,
        [short] => short.into(),
    };
    bytes.split_off(..len).ok_or_else(cut_short)
}

#[inline]
pub(super) fn take_array<const N: usize>(bytes: &mut &[u8]) -> Result<[u8; N]> {
    let (first, rest) = bytes.split_first_chunk().ok_or_else(cut_short)?;
    *bytes = rest;
    Ok(*first)
}

#[cold]
pub(super) fn cut_short() -> Error {
    Error::corrupt("a temporary file ends early")
}
