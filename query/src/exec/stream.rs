//! The scheduler.
//!
//! The thread that asks for a batch runs tasks until there is one. Helper threads join in only
//! when the query has proved long enough to pay for them, so a small query costs no thread, and
//! with one thread everything happens in one fixed order.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

use parking_lot::{Condvar, Mutex, MutexGuard};
use strabo_storage::{Error, Meter, Result};

use super::{Batch, Context, FETCH, FILTER, Output, Task, Worker, helper};

/// About what starting and joining a thread takes, in a process that has had none yet.
const WORTH_HELPERS: Duration = Duration::from_micros(400);
/// Helpers pause while this much is waiting to be read.
const MAX_READY_BYTES: usize = 8 << 20;

enum Failure {
    Error(Error),
    Panic(Box<dyn std::any::Any + Send>),
}

#[derive(Default)]
struct Queue {
    /// A stack for each thread. It takes from the back of its own, and steals from the front of
    /// another's, where the largest and most distant pieces of work are.
    stacks: Vec<VecDeque<Task>>,
    running: usize,
    ready: VecDeque<Batch>,
    ready_bytes: usize,
    /// Rows that were only counted.
    counted: u64,
    failure: Option<Failure>,
    is_over: bool,
}

impl Queue {
    fn take_task(&mut self, thread: usize) -> Option<Task> {
        let own = self.stacks[thread].pop_back();
        own.or_else(|| self.stacks.iter_mut().find_map(VecDeque::pop_front))
    }
}

struct Shared {
    output: Output,
    /// The phase that all work is charged to, in place of the operator's own.
    phase: Option<&'static str>,
    queue: Mutex<Queue>,
    changed: Condvar,
}

impl Shared {
    fn worker(&self, context: Arc<Context>, meter: Arc<Meter>) -> Worker {
        Worker {
            context,
            meter,
            out: Batch::new(&self.output),
            candidates: 0,
            refined: 0,
            spawned: Vec::new(),
        }
    }

    /// Runs `task` with the lock released, then queues what it left.
    fn run(&self, queue: &mut MutexGuard<Queue>, thread: usize, worker: &mut Worker, task: Task) {
        queue.running += 1;
        let outcome = MutexGuard::unlocked(queue, || {
            catch_unwind(AssertUnwindSafe(|| self.execute(worker, task)))
        });
        queue.running -= 1;
        queue.stacks[thread].extend(worker.spawned.drain(..).rev());
        match outcome {
            Ok(Ok(batch)) if batch.fids.is_empty() && batch.chunks.is_empty() => {
                queue.counted += batch.rows
            }
            Ok(Ok(batch)) => {
                queue.ready_bytes += batch.bytes();
                queue.ready.push_back(batch);
            }
            Ok(Err(error)) => _ = queue.failure.get_or_insert(Failure::Error(error)),
            Err(panic) => queue.failure = Some(Failure::Panic(panic)),
        }
        self.changed.notify_all();
    }

    fn execute(&self, worker: &mut Worker, task: Task) -> Result<Batch> {
        let (context, meter) = (worker.context.clone(), worker.meter.clone());
        context.check_cancelled()?;
        let _pins = context.reserve_pins();
        meter.during_as(self.phase, FILTER, || {
            task(worker)?;
            if worker.candidates + worker.refined > 0 {
                context.tally_tests(
                    std::mem::take(&mut worker.candidates),
                    std::mem::take(&mut worker.refined),
                );
            }
            let mut batch = std::mem::replace(&mut worker.out, Batch::new(&self.output));
            if let (Output::Then(sequel), 1..) = (&self.output, batch.rows) {
                // What the sequel spawns goes first, so that few rows are under way at once.
                let operator_tasks = std::mem::take(&mut worker.spawned);
                meter.enter(FETCH);
                sequel.clone().take(batch, worker)?;
                worker.spawned.extend(operator_tasks);
                return Ok(std::mem::replace(&mut worker.out, Batch::new(&self.output)));
            }
            if let (Output::Features(inputs, fetch), 1..) = (&self.output, batch.rows) {
                meter.enter(FETCH);
                if let Some(rest) = batch.fetch(inputs, *fetch, &meter)? {
                    // It goes first, to keep the order of the rows.
                    let resume = move |worker: &mut Worker| {
                        worker.out = rest;
                        Ok(())
                    };
                    worker.spawned.insert(0, Box::new(resume));
                }
            }
            Ok(batch)
        })
    }

    fn help(&self, thread: usize, mut worker: Worker) {
        let mut queue = self.queue.lock();
        while !queue.is_over && queue.failure.is_none() {
            match (queue.ready_bytes < MAX_READY_BYTES).then(|| queue.take_task(thread)).flatten() {
                Some(task) => self.run(&mut queue, thread, &mut worker, task),
                None => self.changed.wait(&mut queue),
            }
        }
    }
}

/// The batches of a running operator. It ends after an error, and stops its threads when dropped.
pub struct Stream {
    shared: Arc<Shared>,
    worker: Worker,
    stages: std::vec::IntoIter<Task>,
    started: Instant,
    /// `None` until they are called for.
    helpers: Option<Vec<JoinHandle<()>>>,
}

impl Stream {
    /// Runs the stages in turn, each once all that the one before has spawned is done.
    pub fn new(context: &Arc<Context>, output: Output, stages: Vec<Task>) -> Self {
        Self::charged_to(None, context, output, stages)
    }

    /// The same as a part of a larger operation, with all its work charged to `phase`.
    pub fn in_phase(
        phase: &'static str,
        context: &Arc<Context>,
        output: Output,
        stages: Vec<Task>,
    ) -> Self {
        Self::charged_to(Some(phase), context, output, stages)
    }

    fn charged_to(
        phase: Option<&'static str>,
        context: &Arc<Context>,
        output: Output,
        stages: Vec<Task>,
    ) -> Self {
        let stacks = (0..context.threads()).map(|_| VecDeque::new()).collect();
        let queue = Mutex::new(Queue { stacks, ..Queue::default() });
        let shared = Arc::new(Shared { output, phase, queue, changed: Condvar::new() });
        let worker = shared.worker(context.clone(), context.meter().clone());
        Self { shared, worker, stages: stages.into_iter(), started: Instant::now(), helpers: None }
    }

    /// Changes what becomes of the listed rows of a stream that nobody has read from.
    pub fn redirect(&mut self, output: Output) {
        let shared = Arc::get_mut(&mut self.shared).expect("helpers start only once it is read");
        self.worker.out = Batch::new(&output);
        shared.output = output;
    }

    /// Runs it to the end, and returns the number of rows.
    pub fn total(self) -> Result<u64> {
        self.map(|batch| batch.map(|batch| batch.rows)).sum()
    }

    fn next_batch(&mut self) -> Result<Option<Batch>> {
        let shared = self.shared.clone();
        let mut queue = shared.queue.lock();
        while !queue.is_over {
            if let Some(failure) = queue.failure.take() {
                queue.is_over = true;
                match failure {
                    Failure::Error(error) => return Err(error),
                    Failure::Panic(panic) => resume_unwind(panic),
                }
            }
            if self.helpers.is_none()
                && !queue.stacks[0].is_empty()
                && self.started.elapsed() > WORTH_HELPERS
            {
                MutexGuard::unlocked(&mut queue, || self.start_helpers());
                continue;
            }
            if let Some(batch) = queue.ready.pop_front() {
                queue.ready_bytes -= batch.bytes();
                shared.changed.notify_all();
                return Ok(Some(batch));
            }
            if let Some(task) = queue.take_task(0) {
                shared.run(&mut queue, 0, &mut self.worker, task);
            } else if queue.running > 0 {
                self.worker.meter.during(Meter::IDLE, || shared.changed.wait(&mut queue));
            } else if let Some(stage) = self.stages.next() {
                queue.stacks[0].push_back(stage);
            } else {
                queue.is_over = true;
                return Ok((queue.counted > 0).then(|| Batch::of_count(queue.counted)));
            }
        }
        Ok(None)
    }

    fn start_helpers(&mut self) {
        let context = &self.worker.context;
        let start = |thread: usize| {
            let (shared, worker) =
                (self.shared.clone(), self.shared.worker(context.clone(), context.helper_meter()));
            helper::start(thread - 1, move || shared.help(thread, worker))
        };
        self.helpers = Some((1..context.threads()).filter_map(start).collect());
    }

    fn stop(&mut self) {
        self.shared.queue.lock().is_over = true;
        self.shared.changed.notify_all();
        self.helpers.take().into_iter().flatten().for_each(|helper| _ = helper.join());
    }
}

impl Iterator for Stream {
    type Item = Result<Batch>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = self.next_batch().transpose();
        if !matches!(next, Some(Ok(_))) {
            self.stop();
        }
        next
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        self.stop();
    }
}
