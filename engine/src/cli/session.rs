//! What every command shares: opening databases, interruption, and adding up the cost.

use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use signal_hook::consts::TERM_SIGNALS;

use strabo_formats::OutputFile;

use super::{INTERRUPTED, advice, report, terminal, values};
use crate::{
    Cancel, Cost, Database, Error, ErrorKind, Join, Layer, Options, Result, Snapshot, Trace,
    Transaction,
};

#[derive(clap::Args)]
#[command(next_help_heading = "Cost")]
pub struct Shared {
    /// The size of the buffer pool [default: 64MiB]
    #[arg(long, global = true, value_name = "SIZE", value_parser = values::size)]
    buffer: Option<usize>,
    /// The same in pages: 24 or more
    #[arg(long, global = true, value_name = "N", conflicts_with = "buffer")]
    buffer_pages: Option<usize>,
    /// The most threads. With 1, page counts repeat exactly [default: all cores]
    #[arg(long, global = true, value_name = "N", value_parser = values::positive)]
    threads: Option<usize>,
    /// Read through a memory map, unless the command writes. Writers then wait for it
    #[arg(long, global = true)]
    mmap: bool,
    /// How long to wait for another process that is writing the database
    #[arg(long, global = true, value_name = "SECONDS", default_value_t = 5)]
    wait: u32,
    /// Show the plan and its measured cost on standard error
    #[arg(long, global = true)]
    explain: bool,
    /// Write the measured cost to a file, as JSON
    #[arg(long, global = true, value_name = "FILE")]
    stats: Option<PathBuf>,
    /// Write each page request to a file, as CSV, for `experiment pool`
    #[arg(long, global = true, value_name = "FILE")]
    trace: Option<PathBuf>,
}

pub struct Session {
    shared: Shared,
    started: Instant,
    /// The command's own database comes first.
    opened: Vec<(PathBuf, Database)>,
    interrupted: Arc<AtomicBool>,
    cost: Cost,
    trace: Option<Trace>,
    /// A join to estimate once it has run, and whether it was only counted.
    explained: Option<(Join, bool)>,
    pub page_size: usize,
    pub has_found_damage: bool,
}

impl Session {
    pub fn new(shared: Shared) -> Self {
        // A write past the limit on a file's size then fails, where the signal would end the process.
        #[cfg(unix)]
        let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, Arc::default());
        let (started, cost) = (Instant::now(), Cost::default());
        Self {
            shared,
            started,
            opened: Vec::new(),
            interrupted: Arc::default(),
            cost,
            trace: None,
            explained: None,
            page_size: 0,
            has_found_damage: false,
        }
    }

    /// The options that the flags ask for, for a file that exists.
    pub fn options(&self) -> Options {
        let Shared { buffer, buffer_pages, threads, mmap, wait, .. } = self.shared;
        let options =
            Options::new().create(false).mmap(mmap).lock_timeout(Duration::from_secs(wait.into()));
        let options = self.trace.iter().fold(options, Options::trace);
        let options = threads.into_iter().fold(options, Options::threads);
        let options = buffer.into_iter().fold(options, Options::buffer_bytes);
        let options = buffer_pages.into_iter().fold(options, Options::buffer_pages);
        self.opened
            .first()
            .into_iter()
            .fold(options, |options, (_, first)| options.share_buffer_with(first))
    }

    pub fn open_with(&mut self, path: &Path, options: &Options) -> Result<Database> {
        if let Some((_, database)) = self.opened.iter().find(|(known, _)| is_same_file(known, path))
        {
            return Ok(database.clone());
        }
        let database = options.open(path)?;
        self.protect(path)?;
        if self.opened.is_empty() {
            self.page_size = database.last_seen().pages.page_size();
        }
        self.opened.push((path.into(), database.clone()));
        self.add_cost(database.opening_cost().clone());
        Ok(database)
    }

    /// Runs `work` on a file that is made if it is missing, and removed again if that was in vain.
    pub fn creating(
        &mut self,
        path: &Path,
        options: Options,
        work: impl FnOnce(&mut Self, &Database) -> Result<()>,
    ) -> Result<()> {
        let is_new = path.symlink_metadata().is_err();
        let (outcome, is_unused) = match self.open_with(path, &options.create(true)) {
            Ok(database) => (work(self, &database), database.snapshot().commits() == 0),
            // Whoever holds the lock is making the file.
            Err(error) if error.kind() == ErrorKind::Locked => (Err(error), false),
            Err(error) => (Err(error), path.metadata().is_ok_and(|file| file.len() == 0)),
        };
        // The session still holds the lock, so nobody else has come to rely on the file.
        if outcome.is_err() && is_new && is_unused {
            _ = std::fs::remove_file(path);
        }
        outcome
    }

    pub fn read(&mut self, path: &Path) -> Result<Database> {
        self.open_with(path, &self.options().read_only(true))
    }

    pub fn write(&mut self, path: &Path) -> Result<Database> {
        self.open_with(path, &self.options())
    }

    /// Runs `edit` in a transaction on a file that exists, and commits it.
    pub fn edit<T>(
        &mut self,
        path: &Path,
        edit: impl FnOnce(&mut Transaction) -> Result<T>,
    ) -> Result<T> {
        let mut transaction = self.write(path)?.begin_with(self.interruptible())?;
        let outcome = edit(&mut transaction)?;
        self.add_cost(transaction.commit()?);
        Ok(outcome)
    }

    /// A layer of `home`, or with `OTHER_DB::LAYER` of another file, through any filter.
    pub fn layer(&mut self, home: &Snapshot, name: &str, filter: Option<&str>) -> Result<Layer> {
        let layer = match name.rsplit_once("::") {
            Some((path, name)) => self.read(Path::new(path))?.layer(name)?,
            None => home.layer(name).map_err(|unknown| advice::for_layer(home, name, unknown))?,
        };
        filter.map_or(Ok(layer.clone()), |filter| layer.filter(filter))
    }

    /// Refuses to write output over a database that is in use, or to where the statistics go.
    pub fn check_output(&self, output: &Path) -> Result<()> {
        self.protect(output)?;
        self.opened.iter().try_for_each(|(database, _)| keep_apart(database, output))
    }

    /// Refuses to write the statistics or the trace over a file that the command uses.
    pub fn protect(&self, used: &Path) -> Result<()> {
        let mut reports = self.shared.stats.iter().chain(&self.shared.trace);
        reports.try_for_each(|report| keep_apart(used, report))
    }

    /// Fails now if the statistics or the trace cannot be written, and not after an edit is committed.
    pub fn prepare_reports(&mut self) -> Result<()> {
        if let Some(path) = &self.shared.trace {
            self.shared.stats.iter().try_for_each(|stats| keep_apart(path, stats))?;
            self.trace = Some(Trace::create(path)?);
        }
        // Opening a pipe twice would end it for its reader.
        let is_special =
            |path: &Path| path.metadata().is_ok_and(|found| !found.is_file() && !found.is_dir());
        let file = self.shared.stats.as_deref().filter(|stats| !is_special(stats));
        file.map_or(Ok(()), |stats| OutputFile::create(stats).map(drop))
    }

    /// A switch that Ctrl-C throws, for work that has something to clean up. A second Ctrl-C ends
    /// the process at once, which is as safe for the database.
    pub fn interruptible(&self) -> Cancel {
        // Only the first call finds the flag unshared.
        let signals = if Arc::strong_count(&self.interrupted) == 1 { TERM_SIGNALS } else { &[] };
        for &signal in signals {
            _ = signal_hook::flag::register_conditional_shutdown(
                signal,
                INTERRUPTED.into(),
                self.interrupted.clone(),
            );
            _ = signal_hook::flag::register(signal, self.interrupted.clone());
        }
        self.interrupted.clone().into()
    }

    /// Whether the cost will be shown or written.
    pub fn explains(&self) -> bool {
        self.shared.explain || self.shared.stats.is_some()
    }

    /// Forgets the cost and any interruption, for the next statement of a shell.
    pub fn start_anew(&mut self) {
        (self.started, self.cost) = (Instant::now(), Cost::default());
        self.interrupted.store(false, Ordering::Relaxed);
    }

    /// Leaves the last report as it is.
    pub fn stop_reporting(&mut self) {
        (self.shared.explain, self.shared.stats) = (false, None);
    }

    /// Books some work, and shows its warnings.
    pub fn add_cost(&mut self, cost: Cost) {
        cost.warnings.iter().for_each(warn);
        self.cost.append(cost);
    }

    /// Names what the command did, where the library's cost does not.
    pub fn set_outcome(&mut self, method: &'static str, rows: u64) {
        (self.cost.method, self.cost.rows) = (method, rows);
    }

    /// Has `--explain` show what the planner expects of a join.
    pub fn explain_join(&mut self, join: &Join, only_counts: bool) {
        self.explained = self.shared.explain.then(|| (join.clone(), only_counts));
    }

    /// Completes the trace, if one is being made.
    pub fn end_trace(&mut self) -> Result<()> {
        self.trace.take().map_or(Ok(()), |trace| trace.finish().map(drop))
    }

    pub fn finish(&mut self) -> Result<()> {
        self.cost.elapsed = self.started.elapsed();
        self.end_trace()?;
        if self.shared.explain {
            // Made any sooner, the sample would warm the pool and change what is measured.
            let estimate = self.explained.take().map(|(join, counts)| join.estimate_for(counts));
            report::explain(&self.cost, estimate.transpose()?.as_ref(), self.page_size)?;
        }
        self.shared
            .stats
            .iter()
            .try_for_each(|path| report::write_stats(path, &self.cost, self.page_size))
    }
}

impl Drop for Session {
    /// The process is about to end, which frees the pool at once and not page by page.
    fn drop(&mut self) {
        std::mem::forget(
            self.opened.first().map(|(_, database)| database.last_seen().pages.pool().clone()),
        );
    }
}

pub fn warn(warning: impl std::fmt::Display) {
    terminal::say(format_args!("warning: {}", advice::in_flags(&warning.to_string())));
}

pub fn keep_apart(used: &Path, output: &Path) -> Result<()> {
    if is_same_file(used, output) {
        return Err(Error::invalid(format_args!(
            "{} is a file that this command uses: write to another one",
            output.display()
        )));
    }
    Ok(())
}

fn is_same_file(one: &Path, other: &Path) -> bool {
    let resolve = |path: &Path| path.canonicalize().or_else(|_| std::path::absolute(path));
    matches!((resolve(one), resolve(other)), (Ok(one), Ok(other)) if one == other)
}
