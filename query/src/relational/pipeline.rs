//! Carrying chunks from a source through steps, as tasks of the scheduler.

use std::sync::Arc;

use parking_lot::Mutex;
use strabo_storage::{Meter, Result};

use super::run::{Run, Statement};
use crate::columns::Chunk;
use crate::exec::{Batch, Context, FETCH, Output, Sequel, Stream, Worker, task};

/// What a source or a step gives: some rows, perhaps none, and the work that gives more.
#[derive(Default)]
pub(super) struct Flow {
    pub chunk: Chunk,
    pub rest: Option<Rest>,
}

/// Work that was put off, so that little is in memory at once. It holds no pin.
pub(super) type Rest = Box<dyn FnOnce(&Worker) -> Result<Flow> + Send>;

impl From<Chunk> for Flow {
    fn from(chunk: Chunk) -> Self {
        Self { chunk, rest: None }
    }
}

/// Something that gives its rows in several goes.
pub(super) trait Producer: Send + Sized + 'static {
    /// The next rows, and whether there may be more.
    fn produce(&mut self, worker: &Worker) -> Result<(Chunk, bool)>;

    fn flow(mut self, worker: &Worker) -> Result<Flow> {
        let (chunk, has_more) = self.produce(worker)?;
        Ok(Flow { chunk, rest: has_more.then(|| self.put_off()) })
    }

    fn put_off(self) -> Rest {
        Box::new(move |worker| self.flow(worker))
    }
}

/// What is done to each chunk.
pub(super) trait Step: Send + Sync {
    fn apply(self: Arc<Self>, chunk: Chunk, worker: &Worker) -> Result<Flow>;

    /// Whether a row takes so long that one chunk is worth sharing among threads.
    fn is_costly(&self) -> bool {
        false
    }

    /// Whether it looks each row up in a layer.
    fn searches(&self) -> bool {
        false
    }
}

/// Makes rows of the features that an operator on layers has found.
pub(super) trait FeatureReader: Send + Sync {
    fn read(self: Arc<Self>, batch: Batch, worker: &Worker) -> Result<Flow>;

    /// Whether each row of the operator becomes one of the pipeline.
    fn keeps_all(&self) -> bool;
}

pub(super) type Start = Box<dyn FnOnce(&Arc<Context>, Output) -> Result<Stream> + Send>;

pub(super) enum Source {
    /// Pieces of work that any thread may take.
    Pieces(Vec<Rest>),
    /// Rows whose order is kept to the end of the pipeline, which so runs on one thread at a time.
    Ordered(Rest),
    /// Rows that come one chunk after another, each of which is cut up for all threads.
    Shared(Rest),
    /// An operator on layers.
    Layers(Start, Arc<dyn FeatureReader>),
}

/// The operator that work is counted to, and its phase.
#[derive(Clone, Copy)]
pub(super) struct Account {
    pub id: usize,
    pub phase: &'static str,
}

pub(super) struct Pipeline {
    account: Account,
    source: Source,
    steps: Vec<(Account, Arc<dyn Step>)>,
}

impl Pipeline {
    pub fn new(account: Account, source: Source) -> Self {
        Self { account, source, steps: Vec::new() }
    }

    /// A source of one chunk.
    pub fn of_chunk(id: usize, chunk: Chunk) -> Self {
        let is_ordered = chunk.rows > 1;
        let give: Rest = Box::new(|_| Ok(chunk.into()));
        let source = if is_ordered { Source::Ordered(give) } else { Source::Pieces(vec![give]) };
        Self::new(Account { id, phase: FETCH }, source)
    }

    pub fn add(&mut self, account: Account, step: Arc<dyn Step>) {
        self.steps.push((account, step));
    }

    pub fn is_ordered(&self) -> bool {
        matches!(self.source, Source::Ordered(_))
    }

    /// For a last step that does not mind the order of its rows. Sorted rows are seldom neighbours
    /// in a layer, so that each takes long to look up, and all threads should share them.
    pub fn forget_order(&mut self) {
        if self.is_ordered()
            && self.steps.iter().any(|(_, step)| step.searches())
            && let Source::Ordered(rest) =
                std::mem::replace(&mut self.source, Source::Pieces(Vec::new()))
        {
            self.source = Source::Shared(rest);
        }
    }

    /// The number of its rows. An operator on layers often knows that without listing them.
    pub fn count(self, run: &Run) -> Result<u64> {
        match self.source {
            Source::Layers(start, reader) if self.steps.is_empty() && reader.keeps_all() => {
                let rows = start(&run.context, Output::Count)?.total()?;
                settle(run, self.account.id, rows as usize);
                Ok(rows)
            }
            _ => Chunks::new(run, vec![self]).map(|chunk| Ok(chunk?.rows as u64)).sum(),
        }
    }

    fn start(self, run: &Run) -> Result<Stream> {
        let (is_ordered, is_cut_up) = (self.is_ordered(), matches!(self.source, Source::Shared(_)));
        let Self { account, source, steps } = self;
        let statement = run.statement.clone();
        let chain =
            |reader| Arc::new(Chain { statement, account, reader, steps, is_ordered, is_cut_up });
        let pieces = match source {
            Source::Layers(start, reader) => {
                return start(&run.context, Output::Then(chain(Some(reader))));
            }
            Source::Pieces(pieces) => pieces,
            Source::Ordered(rest) | Source::Shared(rest) => vec![rest],
        };
        let chain = chain(None);
        let stage = task(move |worker| {
            let mut pieces = pieces.into_iter().map(|piece| vec![(0, Later::Work(piece))]);
            match pieces.len() {
                1 => pieces.try_for_each(|only| chain.resume(only, worker)),
                _ => {
                    pieces.for_each(|piece| chain.spawn(piece, worker));
                    Ok(())
                }
            }
        });
        Ok(Stream::new(&run.context, Output::Count, vec![stage]))
    }
}

/// Counts what no step has claimed, on any thread, to the source.
fn settle(run: &Run, source: usize, rows: usize) {
    if run.statement.profile.is_some() {
        run.context.meters().iter().for_each(|meter| run.statement.lap(meter, source, 0));
        run.statement.lap(run.context.meter(), source, rows);
    }
}

/// A running pipeline.
struct Chain {
    statement: Arc<Statement>,
    account: Account,
    reader: Option<Arc<dyn FeatureReader>>,
    steps: Vec<(Account, Arc<dyn Step>)>,
    is_ordered: bool,
    /// The chunks of its source are cut up.
    is_cut_up: bool,
}

/// Work that was put off, each with the position of the step that its rows go to. The last is next.
type Pending = Vec<(usize, Later)>;

enum Later {
    Work(Rest),
    Rows(Chunk),
}

/// The rows of a costly step's task.
const COSTLY_ROWS: usize = 32;
/// Those of a piece of a chunk that is cut up.
const CUT_UP_ROWS: usize = 128;

impl Chain {
    fn spawn(self: &Arc<Self>, pending: Pending, worker: &mut Worker) {
        let chain = self.clone();
        worker.spawn(move |worker| chain.resume(pending, worker));
    }

    fn resume(self: &Arc<Self>, mut pending: Pending, worker: &mut Worker) -> Result<()> {
        let Some((position, later)) = pending.pop() else { return Ok(()) };
        let account = position.checked_sub(1).map_or(self.account, |step| self.steps[step].0);
        self.statement.lap(&worker.meter, self.account.id, 0);
        let flow = match later {
            Later::Work(rest) => self.charge(account, &worker.meter, || rest(worker))?,
            Later::Rows(chunk) => chunk.into(),
        };
        self.carry(flow, position, pending, worker)
    }

    /// Takes rows from the step at `position` to the end.
    fn carry(
        self: &Arc<Self>,
        mut flow: Flow,
        mut position: usize,
        mut pending: Pending,
        worker: &mut Worker,
    ) -> Result<()> {
        loop {
            let Flow { mut chunk, rest } = flow;
            pending.extend(rest.map(|rest| (position, Later::Work(rest))));
            if chunk.rows == 0 {
                break;
            }
            let Some((account, step)) = self.steps.get(position) else {
                worker.out.chunks.push(chunk);
                break;
            };
            let most_rows = match (step.is_costly(), self.is_cut_up && position == 0) {
                _ if self.is_ordered || worker.context.threads() == 1 => usize::MAX,
                (true, _) => COSTLY_ROWS,
                (_, true) => CUT_UP_ROWS,
                _ => usize::MAX,
            };
            while chunk.rows > most_rows {
                pending.push((position, Later::Rows(chunk.slice(chunk.rows / 2..chunk.rows))));
                chunk = chunk.slice(0..chunk.rows / 2);
            }
            flow = self.charge(*account, &worker.meter, || step.clone().apply(chunk, worker))?;
            position += 1;
        }
        if !self.is_ordered {
            pending.into_iter().rev().for_each(|one| self.spawn(vec![one], worker));
        } else if !pending.is_empty() {
            self.spawn(pending, worker);
        }
        Ok(())
    }

    fn charge(
        &self,
        account: Account,
        meter: &Meter,
        work: impl FnOnce() -> Result<Flow>,
    ) -> Result<Flow> {
        meter.enter(account.phase);
        let flow = work()?;
        self.statement.lap(meter, account.id, flow.chunk.rows);
        Ok(flow)
    }
}

impl Sequel for Chain {
    fn take(self: Arc<Self>, batch: Batch, worker: &mut Worker) -> Result<()> {
        let Some(reader) = self.reader.clone() else { return Ok(()) };
        let flow = self.charge(self.account, &worker.meter, || reader.read(batch, worker))?;
        self.carry(flow, 0, Vec::new(), worker)
    }
}

/// The rows of some pipelines, one after the other. There are none after an error.
pub(super) struct Chunks {
    run: Run,
    waiting: std::vec::IntoIter<Pipeline>,
    /// The one that runs, and the id of its source.
    running: Option<(Stream, usize)>,
    ready: std::vec::IntoIter<Chunk>,
    /// The positions of the rows that are wanted, counted from the next.
    kept: std::ops::Range<usize>,
    counted_to: Option<usize>,
}

impl Chunks {
    pub fn new(run: &Run, pipelines: Vec<Pipeline>) -> Self {
        Self {
            run: run.clone(),
            waiting: pipelines.into_iter(),
            running: None,
            ready: Vec::new().into_iter(),
            kept: 0..usize::MAX,
            counted_to: None,
        }
    }

    /// Only the rows at these positions, which are counted to `id`. It stops after the last.
    pub fn keep(&mut self, kept: std::ops::Range<usize>, id: Option<usize>) {
        self.kept = kept;
        self.counted_to = id;
    }

    /// Whether the order of its rows matters. It is asked before the first is read.
    pub fn is_ordered(&self) -> bool {
        self.waiting.as_slice().iter().all(Pipeline::is_ordered)
    }

    /// Runs pipelines whose last step takes all rows.
    pub fn drain(mut self) -> Result<()> {
        self.try_for_each(|chunk| chunk.map(drop))
    }

    fn pull(&mut self) -> Result<Option<Chunk>> {
        while !self.kept.is_empty() {
            if let Some(chunk) = self.ready.next() {
                let (start, end) = (self.kept.start.min(chunk.rows), self.kept.end.min(chunk.rows));
                self.kept = self.kept.start - start..self.kept.end - end;
                if let (Some(profile), Some(id)) = (&self.run.statement.profile, self.counted_to) {
                    profile.add_rows(id, end - start);
                }
                match end - start {
                    0 => {}
                    rows if rows == chunk.rows => return Ok(Some(chunk)),
                    _ => return Ok(Some(chunk.slice(start..end))),
                }
            } else if let Some((stream, _)) = &mut self.running {
                match stream.next() {
                    Some(batch) => self.ready = batch?.chunks.into_iter(),
                    None => self.stop(),
                }
            } else if let Some(pipeline) = self.waiting.next() {
                let source = pipeline.account.id;
                self.running = Some((pipeline.start(&self.run)?, source));
            } else {
                break;
            }
        }
        Ok(None)
    }

    fn stop(&mut self) {
        if let Some((stream, source)) = self.running.take() {
            drop(stream);
            settle(&self.run, source, 0);
        }
    }
}

impl Iterator for Chunks {
    type Item = Result<Chunk>;

    fn next(&mut self) -> Option<Self::Item> {
        let next = self.pull().transpose();
        if !matches!(next, Some(Ok(_))) {
            self.kept = 0..0;
            self.stop();
        }
        next
    }
}

impl Drop for Chunks {
    fn drop(&mut self) {
        self.stop();
    }
}

/// What each thread has gathered at the end of a pipeline. One thread finds its own again.
pub(super) struct PerThread<T>(Mutex<Vec<T>>);

impl<T> PerThread<T> {
    pub fn new() -> Self {
        Self(Mutex::new(Vec::new()))
    }

    pub fn with(
        &self,
        new: impl FnOnce() -> T,
        work: impl FnOnce(&mut T) -> Result<()>,
    ) -> Result<()> {
        let taken = self.0.lock().pop();
        let mut own = taken.unwrap_or_else(new);
        work(&mut own)?;
        self.0.lock().push(own);
        Ok(())
    }

    pub fn take_all(&self) -> Vec<T> {
        std::mem::take(&mut self.0.lock())
    }
}
