//! Jobs that run on all threads, and whose results are taken in the order of the jobs.
//!
//! This is for work that touches no page, such as parsing a file or compressing an answer. The
//! thread that waits for a result runs jobs meanwhile, and a single job starts no thread.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use parking_lot::{Condvar, Mutex, MutexGuard};

use super::helper;

type Job<T> = Box<dyn FnOnce() -> T + Send>;

struct Line<T> {
    /// The jobs that nobody has begun, each with its number.
    waiting: VecDeque<(usize, Job<T>)>,
    /// A place for the result of each job that is not yet taken. The first is job `taken`'s.
    results: VecDeque<Option<thread::Result<T>>>,
    taken: usize,
    is_closed: bool,
}

struct Shared<T> {
    line: Mutex<Line<T>>,
    changed: Condvar,
}

impl<T> Shared<T> {
    /// Runs the oldest waiting job, or else waits for a change.
    fn work_or_wait(&self, line: &mut MutexGuard<Line<T>>) {
        let Some((number, job)) = line.waiting.pop_front() else {
            return self.changed.wait(line);
        };
        let result = MutexGuard::unlocked(line, || catch_unwind(AssertUnwindSafe(job)));
        let place = number - line.taken;
        line.results[place] = Some(result);
        self.changed.notify_all();
    }
}

/// A line of jobs. Dropping it abandons those that have not begun, and waits for the others.
pub struct InOrder<T> {
    shared: Arc<Shared<T>>,
    threads: usize,
    helpers: Vec<Option<JoinHandle<()>>>,
    /// The memory that each job holds until its result is taken.
    weights: VecDeque<usize>,
    most_bytes: usize,
}

impl<T: Send + 'static> InOrder<T> {
    /// For so many threads, the caller's included, and jobs that hold about `most_bytes` together.
    pub fn new(threads: usize, most_bytes: usize) -> Self {
        let line =
            Line { waiting: VecDeque::new(), results: VecDeque::new(), taken: 0, is_closed: false };
        let shared = Arc::new(Shared { line: Mutex::new(line), changed: Condvar::new() });
        Self { shared, threads, helpers: Vec::new(), weights: VecDeque::new(), most_bytes }
    }

    /// Whether a result should be taken before another job is added.
    pub fn is_full(&self) -> bool {
        self.weights.len() > 3 * (self.threads - 1)
            || self.weights.iter().sum::<usize>() > self.most_bytes
    }

    /// Adds a job that holds about so many bytes.
    pub fn push(&mut self, bytes: usize, job: impl FnOnce() -> T + Send + 'static) {
        let mut line = self.shared.line.lock();
        let number = line.taken + line.results.len();
        line.waiting.push_back((number, Box::new(job)));
        line.results.push_back(None);
        let wants_helper = line.waiting.len() > 1 && self.helpers.len() + 1 < self.threads;
        drop(line);
        self.weights.push_back(bytes);
        self.shared.changed.notify_all();
        if wants_helper {
            let shared = self.shared.clone();
            self.helpers.push(helper::start(self.helpers.len(), move || {
                let mut line = shared.line.lock();
                while !line.is_closed {
                    shared.work_or_wait(&mut line);
                }
            }));
        }
    }

    /// The result of the oldest job, unless all are taken.
    pub fn pop(&mut self) -> Option<T> {
        self.weights.pop_front()?;
        let mut line = self.shared.line.lock();
        while line.results[0].is_none() {
            self.shared.work_or_wait(&mut line);
        }
        line.taken += 1;
        let result = line.results.pop_front().flatten()?;
        drop(line);
        Some(result.unwrap_or_else(|panic| resume_unwind(panic)))
    }
}

impl<T> Drop for InOrder<T> {
    fn drop(&mut self) {
        self.shared.line.lock().is_closed = true;
        self.shared.changed.notify_all();
        self.helpers.drain(..).flatten().for_each(|helper| _ = helper.join());
    }
}

#[cfg(test)]
mod tests {
    use std::sync::mpsc::channel;

    use super::*;

    #[test]
    fn a_job_that_ends_last_still_comes_first() {
        let mut jobs = InOrder::new(2, 100);
        let (ended, wait) = channel();
        jobs.push(1, move || wait.recv().unwrap() - 1);
        jobs.push(1, move || ended.send(2).map(|()| 2).unwrap());
        assert!(!jobs.is_full());
        jobs.push(99, || 3);
        assert!(jobs.is_full());
        assert_eq!(std::iter::from_fn(|| jobs.pop()).collect::<Vec<_>>(), [1, 2, 3]);
    }
}
