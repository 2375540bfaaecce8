//! Numbered pieces of work on all threads, with their results in order.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use parking_lot::Mutex;
use strabo_storage::{Meter, Result};

use crate::exec::{Context, Output, Stream, task};

/// How many tasks each thread gets in a wave, so that few threads idle at its end.
const TASKS_PER_THREAD: usize = 16;

/// Is told how many items of a job are done, and how many are known of.
pub type Progress = Arc<dyn Fn(u64, u64) + Send + Sync>;

type Work<T> = dyn Fn(&Meter, Range<usize>) -> Result<Vec<T>> + Send + Sync;

/// The progress of one job, through all its stages.
#[derive(Default)]
pub(super) struct Tracker {
    report: Option<Progress>,
    done: AtomicU64,
    total: AtomicU64,
}

impl Tracker {
    pub fn new(report: Option<Progress>) -> Arc<Self> {
        Arc::new(Self { report, ..Self::default() })
    }

    fn advance(&self, items: usize) {
        let done = self.done.fetch_add(items as u64, Relaxed) + items as u64;
        self.report.iter().for_each(|report| report(done, self.total.load(Relaxed)));
    }
}

/// The results of a job. They are worked out a wave of tasks at a time, as they are read, so only
/// one wave's are in memory. After an error there are no more.
pub struct Waves<T> {
    context: Arc<Context>,
    phase: &'static str,
    tracker: Arc<Tracker>,
    work: Arc<Work<T>>,
    /// The items that no wave has had yet.
    items: Range<usize>,
    items_per_task: usize,
    ready: std::iter::Flatten<std::vec::IntoIter<Vec<T>>>,
}

impl<T: Send + 'static> Waves<T> {
    /// Gives `work` all of `items`, at most `most_per_task` at a time.
    pub(super) fn new(
        context: &Arc<Context>,
        phase: &'static str,
        tracker: &Arc<Tracker>,
        items: usize,
        most_per_task: usize,
        work: impl Fn(&Meter, Range<usize>) -> Result<Vec<T>> + Send + Sync + 'static,
    ) -> Self {
        tracker.total.fetch_add(items as u64, Relaxed);
        let even_share = items.div_ceil(TASKS_PER_THREAD * context.threads());
        Self {
            context: context.clone(),
            phase,
            tracker: tracker.clone(),
            work: Arc::new(work),
            items: 0..items,
            items_per_task: even_share.min(most_per_task).max(1),
            ready: Vec::new().into_iter().flatten(),
        }
    }

    fn run_wave(&mut self) -> Result<Vec<Vec<T>>> {
        let tasks = TASKS_PER_THREAD * self.context.threads();
        let (start, size) = (self.items.start, self.items_per_task);
        let end = self.items.end.min(start + tasks * size);
        self.items.start = end;
        let results = Arc::new(Mutex::new(Vec::new()));
        let shared = (self.work.clone(), self.tracker.clone(), results.clone());
        let stage = task(move |worker| {
            for first in (start..end).step_by(size) {
                let (work, tracker, results) = shared.clone();
                worker.spawn(move |worker| {
                    let items = first..end.min(first + size);
                    let result = work(&worker.meter, items.clone())?;
                    results.lock().push((first, result));
                    tracker.advance(items.len());
                    Ok(())
                });
            }
            Ok(())
        });
        Stream::in_phase(self.phase, &self.context, Output::Count, vec![stage]).total()?;
        let mut results = std::mem::take(&mut *results.lock());
        results.sort_unstable_by_key(|&(first, _)| first);
        Ok(results.into_iter().map(|(_, result)| result).collect())
    }
}

impl<T: Send + 'static> Iterator for Waves<T> {
    type Item = Result<T>;

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let Some(result) = self.ready.next() {
                return Some(Ok(result));
            } else if self.items.is_empty() {
                return None;
            }
            match self.run_wave() {
                Ok(results) => self.ready = results.into_iter().flatten(),
                Err(error) => {
                    self.items.start = self.items.end;
                    return Some(Err(error));
                }
            }
        }
    }
}
