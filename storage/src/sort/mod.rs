//! An external merge sort of keyed byte strings, which spills through the pool to a temporary file.
//!
//! Items are sorted in runs that fit a processor's cache, which any thread may make. When the runs
//! fill the memory, they are merged into one on the file. At the end, all are merged once more.

mod ahead;
mod merge;
mod run;

use std::ops::Range;
use std::panic::resume_unwind;
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use self::ahead::Ahead;
use self::merge::{Merge, RunReader};
use crate::{Meter, PageId, PageKind, Pages, Result, Snapshot, Tag, Writer};

pub use run::{Run, RunBuilder};

const TAG: Tag = Tag::new(PageKind::Overflow, 0);
/// The phase that a helper thread's work is charged to.
const SORT: &str = "sort";
const MAX_RUN_BYTES: usize = 2 << 20;
/// Fewer bytes are merged before a helper would have started.
const WORTH_HELPER_BYTES: usize = 4 << 20;

/// Collects items in any order. Those with equal keys stay in the order in which they came.
pub struct Sorter {
    home: Snapshot,
    meter: Arc<Meter>,
    /// The meter of a second thread, if there is to be one.
    helper: Option<Arc<Meter>>,
    memory: usize,
    filling: RunBuilder,
    /// The runs in memory, oldest first, and their bytes.
    held: Vec<Run>,
    held_bytes: usize,
    spill: Spill,
    len: u64,
}

enum Spill {
    Unused,
    Idle(Box<RunFile>),
    /// A helper is adding runs of so many bytes.
    Busy(JoinHandle<Result<Box<RunFile>>>, usize),
}

impl Sorter {
    /// A sorter that holds about `memory` bytes, and spills through the pool of `home`.
    pub fn new(home: Snapshot, meter: Arc<Meter>, memory: usize) -> Self {
        Self {
            home,
            meter,
            helper: None,
            memory,
            filling: RunBuilder::default(),
            held: Vec::new(),
            held_bytes: 0,
            spill: Spill::Unused,
            len: 0,
        }
    }

    /// Lets a second thread, with that meter, spill while items come and merge while they go.
    #[must_use]
    pub fn with_helper(mut self, meter: Arc<Meter>) -> Self {
        self.helper = Some(meter);
        self
    }

    /// Adds an item.
    #[inline]
    pub fn push(&mut self, key: u128, payload: &[u8]) -> Result<()> {
        self.push_with(|out| {
            out.extend_from_slice(payload);
            Ok(key)
        })
    }

    /// As [`RunBuilder::push_with`].
    #[inline]
    pub fn push_with(&mut self, write: impl FnOnce(&mut Vec<u8>) -> Result<u128>) -> Result<()> {
        self.filling.push_with(write)?;
        self.len += 1;
        if self.filling.bytes() >= MAX_RUN_BYTES.min(self.memory / 8) {
            self.end_run()
        } else {
            Ok(())
        }
    }

    /// Adds items that are already sorted.
    pub fn push_run(&mut self, run: Run) -> Result<()> {
        self.end_run()?;
        self.len += run.count();
        self.hold(run)
    }

    /// How many items were added.
    pub fn count(&self) -> u64 {
        self.len
    }

    /// The items in key order.
    pub fn finish(mut self) -> Result<Sorted> {
        self.end_run()?;
        let mut readers = Vec::new();
        let mut file = None;
        if let Some(mut spill) = self.take_file()? {
            readers.extend(
                spill.runs.drain(..).map(|(pages, items)| RunReader::on_pages(pages, items)),
            );
            let meter = self.helper.as_ref().unwrap_or(&self.meter).clone();
            // Each page is read once, and the pool is better left to others.
            file = Some((spill.writer.savepoint()?.for_pass(u64::MAX, 0), meter));
        }
        let is_long = file.is_some() || self.held_bytes > WORTH_HELPER_BYTES;
        readers.extend(self.held.drain(..).map(RunReader::in_memory));
        Ok(Sorted(match self.helper.take().filter(|_| is_long) {
            Some(meter) => Source::Helper(Ahead::start(readers, file, meter)?),
            None => Source::Own(Merge::new(readers, file)?),
        }))
    }

    fn end_run(&mut self) -> Result<()> {
        if self.filling.bytes() == 0 {
            return Ok(());
        }
        let run = self.filling.take_sorted();
        self.hold(run)
    }

    fn hold(&mut self, run: Run) -> Result<()> {
        self.held_bytes += run.bytes();
        self.held.push(run);
        if self.helper.is_none() {
            return if self.held_bytes > self.memory {
                self.spill(self.held_bytes)
            } else {
                Ok(())
            };
        }
        if matches!(self.spill, Spill::Busy(_, bytes) if self.held_bytes + bytes > self.memory) {
            self.spill = self.take_file()?.map_or(Spill::Unused, Spill::Idle);
        }
        // The last quarter takes what comes while the helper writes.
        if self.held_bytes > self.memory / 4 * 3 { self.spill(self.memory / 2) } else { Ok(()) }
    }

    /// Moves the oldest runs, of at least `least_bytes`, to the file.
    fn spill(&mut self, least_bytes: usize) -> Result<()> {
        let mut file = match self.take_file()? {
            Some(file) => file,
            None => {
                let writer =
                    self.home.temporary(self.helper.as_ref().unwrap_or(&self.meter).clone())?;
                Box::new(RunFile { writer, runs: Vec::new() })
            }
        };
        let mut bytes = 0;
        let mut count = 0;
        while bytes < least_bytes.max(1) {
            bytes += self.held[count].bytes();
            count += 1;
        }
        let runs: Vec<Run> = self.held.drain(..count).collect();
        self.held_bytes -= bytes;
        let add = move || file.add(runs).map(|()| file);
        self.spill = match self.helper.clone() {
            Some(meter) => {
                Spill::Busy(thread::Builder::new().spawn(move || meter.during(SORT, add))?, bytes)
            }
            None => Spill::Idle(add()?),
        };
        Ok(())
    }

    /// The file, if there is one, once the helper is done with it.
    fn take_file(&mut self) -> Result<Option<Box<RunFile>>> {
        let file = match std::mem::replace(&mut self.spill, Spill::Unused) {
            Spill::Unused => return Ok(None),
            Spill::Idle(file) => Ok(file),
            Spill::Busy(helper, _) => helper.join().unwrap_or_else(|panic| resume_unwind(panic)),
        };
        file.map(Some)
    }
}

impl Drop for Sorter {
    fn drop(&mut self) {
        if let Spill::Busy(helper, _) = std::mem::replace(&mut self.spill, Spill::Unused) {
            _ = helper.join();
        }
    }
}

struct RunFile {
    writer: Writer,
    /// The pages of each run, and the number of its items.
    runs: Vec<(Range<PageId>, u64)>,
}

impl RunFile {
    /// Merges `runs` into one more.
    fn add(&mut self, runs: Vec<Run>) -> Result<()> {
        let body_size = self.writer.body_size();
        let count = runs.iter().map(Run::bytes).sum::<usize>().div_ceil(body_size) as u32;
        let first = self.writer.allocate(count)?;
        self.runs.push((first..first + count, runs.iter().map(Run::count).sum()));
        let mut merge = Merge::new(runs.into_iter().map(RunReader::in_memory).collect(), None)?;
        let mut next = first;
        let mut body = Vec::with_capacity(body_size);
        while let Some(mut item) = merge.next_item()? {
            while let Some(rest_of_page) = item.split_off(..body_size - body.len()) {
                body.extend_from_slice(rest_of_page);
                self.writer.put(next, TAG, &body)?;
                body.clear();
                next += 1;
            }
            body.extend_from_slice(item);
        }
        if body.is_empty() { Ok(()) } else { self.writer.put(next, TAG, &body) }
    }
}

enum Source {
    Own(Merge),
    Helper(Ahead),
}

/// The items of a [`Sorter`], in key order.
pub struct Sorted(Source);

impl Sorted {
    /// The next key and its payload.
    #[inline]
    pub fn next_item(&mut self) -> Result<Option<(u128, &[u8])>> {
        let item = match &mut self.0 {
            Source::Own(merge) => merge.next_item()?,
            Source::Helper(ahead) => ahead.next_item()?,
        };
        Ok(item.map(|item| (run::key(item), &item[run::HEADER..])))
    }
}
