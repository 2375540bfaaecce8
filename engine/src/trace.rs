//! Recording page requests.

use std::collections::HashMap;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use strabo_formats::OutputFile;
use strabo_storage::{Pool, Request, Source, Watcher};

use crate::{Database, Error, Result};

/// The first line of a trace.
pub(crate) const HEADER: &str = "file,page,phase,read";

/// A record of every page request, in order, as CSV with the columns `file,page,phase,read`.
///
/// It has the requests of all queries and transactions that use a watched database's pool, so
/// its rows add up to their [costs](crate::Cost). `read` is 1 if the page came from the file.
/// [`Experiment::pool`](crate::Experiment::pool) replays it. Clones are the same trace.
///
/// ```
/// use strabo::{Database, Geometry, NewFeature, Trace};
///
/// # let folder = tempfile::tempdir()?;
/// # let path = folder.path().join("requests.csv");
/// let db = Database::in_memory()?;
/// let mut edit = db.begin()?;
/// edit.create_layer("wells", None)?;
/// edit.insert("wells", NewFeature::new(Geometry::point(1.0, 2.0)))?;
/// edit.commit()?;
///
/// let trace = Trace::create(path)?;
/// db.trace(&trace);
/// let wells = db.layer("wells")?;
/// let cost = wells.join(&wells).count()?.cost;
/// assert_eq!(trace.finish()?, cost.total().requests);
/// # Ok::<(), strabo::Error>(())
/// ```
#[derive(Clone)]
pub struct Trace {
    path: PathBuf,
    /// `None` once it is finished. Pools do not keep a recorder alive.
    recorder: Arc<Mutex<Option<Arc<Recorder>>>>,
}

/// `None` once the file is taken.
struct Recorder(Mutex<Option<Recording>>);

struct Recording {
    /// The first failure to write takes its place.
    out: io::Result<BufWriter<OutputFile>>,
    /// Files are numbered in the order in which they first appear.
    files: HashMap<Source, usize>,
    rows: u64,
}

impl Trace {
    /// Starts a trace that will be the file `path`. That appears when it is finished.
    pub fn create(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let mut out = BufWriter::with_capacity(1 << 16, OutputFile::create(path)?);
        writeln!(out, "{HEADER}")?;
        let recording = Recording { out: Ok(out), files: HashMap::new(), rows: 0 };
        let recorder = Arc::new(Recorder(Mutex::new(Some(recording))));
        Ok(Self { path: path.into(), recorder: Arc::new(Mutex::new(Some(recorder))) })
    }

    /// Stops recording, completes the file, and returns the number of requests in it.
    pub fn finish(&self) -> Result<u64> {
        let recorder = self.recorder.lock().take();
        let Recording { out, rows, .. } = recorder
            .and_then(|recorder| recorder.0.lock().take())
            .ok_or_else(|| Error::invalid("the trace is finished already"))?;
        let flushed = out.and_then(|out| out.into_inner().map_err(|failure| failure.into_error()));
        let file = flushed.map_err(|error| {
            Error::from(error).context(format_args!("cannot write {}", self.path.display()))
        })?;
        file.commit()?;
        Ok(rows)
    }

    pub(crate) fn watch(&self, pool: &Pool) {
        if let Some(recorder) = &*self.recorder.lock() {
            pool.watchers().add(recorder);
        }
    }
}

impl Database {
    /// Records in `trace` the page requests that its pool gets from now on, until that is finished.
    pub fn trace(&self, trace: &Trace) {
        trace.watch(self.snapshot().pages().pool());
    }
}

impl Watcher for Recorder {
    fn see(&self, Request { source, page, phase, was_read }: Request) {
        let Some(recording) = &mut *self.0.lock() else { return };
        let known = recording.files.len();
        let file = *recording.files.entry(source).or_insert(known);
        recording.rows += 1;
        if let Ok(out) = &mut recording.out
            && let Err(error) = writeln!(out, "{file},{page},{phase},{}", u8::from(was_read))
        {
            recording.out = Err(error);
        }
    }
}
