//! Power cuts and failing I/O, on a simulated disk.

mod faults;
mod headers;
mod power;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use fastrand::Rng;
use strabo::{Build, Database, ImportMode, Result};

use crate::rig::disk::{Disk, Event, Platter};
use crate::rig::image::Image;
use crate::rig::specimen::open;
use crate::rig::workload::{Edit, Model, Step};
use crate::rig::{PAGE, options, problems};

/// A bit of everything. The larger transactions do not fit the pool.
fn script() -> Vec<Step> {
    use {Build::*, Edit::*, ImportMode::*, Step::*};
    vec![
        Commit(vec![Mixed(3)]),
        Commit(vec![Load("parks", 70, Append, Bulk), Load("roads", 40, Append, Insert)]),
        Commit(vec![Indexes, Network]),
        Commit(vec![Mixed(1)]),
        Commit(vec![Mixed(2)]),
        Commit(vec![Mixed(1)]),
        Commit(vec![Mixed(120)]),
        RollBack(vec![Mixed(40), DropLayer("parks"), Load("sites", 80, Append, Bulk)]),
        Commit(vec![DeleteWhere("parks", 2), Load("roads", 5, Append, Bulk), Network]),
        Compact,
        Commit(vec![Load("sites", 30, Replace, Bulk), DeleteWhere("roads", 7)]),
        Commit(vec![DropIndex, DropLayer("parks")]),
        Commit(vec![Mixed(2)]),
    ]
}

/// Files that have passed a deep check, by their commit and both header slots, each with its
/// position among the commits. Whatever is in their free pages, the check would read the same bytes.
type Verified = HashMap<(u64, Vec<u8>), (Image, usize)>;

/// Work on a disk, and what its user has been told.
struct Run {
    start: Vec<u8>,
    disk: Arc<Disk>,
    model: Model,
    /// Each state, with the length of the log when it was sent, and when it was acknowledged.
    commits: Vec<(Model, usize, Option<usize>)>,
}

impl Run {
    fn on(start: Vec<u8>, model: Model) -> Self {
        let commits = vec![(model.clone(), 0, Some(0))];
        Self { disk: Disk::holding(start.clone()), start, model, commits }
    }

    fn open(&self) -> Result<Database> {
        options().open_backend(self.disk.clone())
    }

    fn take(&mut self, db: &Database, step: &Step, rng: &mut Rng) -> Result<()> {
        let Self { disk, model, commits, .. } = self;
        step.take(db, model, rng, |next| commits.push((next.clone(), disk.now(), None)))?;
        if let (Step::Commit(_), Some((.., acknowledged))) = (step, commits.last_mut()) {
            *acknowledged = Some(disk.now());
        }
        Ok(())
    }

    /// The positions of the last state that was acknowledged at `time`, and of those sent since.
    fn allowed(&self, time: usize) -> impl Iterator<Item = usize> {
        let last = self.commits.iter().rposition(|(.., at)| at.is_some_and(|at| at <= time));
        (last.unwrap()..self.commits.len())
            .filter(move |&position| self.commits[position].1 <= time)
    }

    /// The allowed state that a file holds, or what is wrong with it.
    fn verify(&self, bytes: &[u8], time: usize, verified: &mut Verified) -> Result<&Model, String> {
        let db = open(bytes.to_vec()).map_err(|error| error.to_string())?;
        if let Some(warning) = db.warnings().first() {
            return Err(warning.clone());
        }
        let commit = db.snapshot().commits();
        let key = (commit, bytes[..bytes.len().min(2 * PAGE)].to_vec());
        if let Some((image, held)) = verified.get(&key)
            && image.lives_on_in(bytes)
            && self.allowed(time).any(|position| position == *held)
        {
            return Ok(&self.commits[*held].0);
        }
        if let Some(problem) = problems(&db).pop() {
            return Err(problem);
        }
        let holds = |&position: &usize| self.commits[position].0.matches(&db.snapshot()).unwrap();
        let held = self.allowed(time).find(holds);
        let held = held.ok_or("it holds neither the last commit nor the one in flight")?;
        if commit > 0 {
            verified.insert(key, (Image::at(bytes.to_vec(), commit), held));
        }
        Ok(&self.commits[held].0)
    }

    /// The state that the file holds if the power stays on.
    fn held(&self) -> &Model {
        self.verify(&self.disk.bytes(), self.disk.now(), &mut Verified::new()).unwrap()
    }

    /// Cuts the power `cuts(time, event)` times after each event of `log`, and shows `then` what is
    /// left. Returns the number of different files, or what was wrong with the first bad one.
    fn crash(
        &self,
        log: &[Event],
        rng: &mut Rng,
        mut cuts: impl FnMut(usize, &Event) -> usize,
        mut then: impl FnMut(Vec<u8>, &Model),
    ) -> Result<usize, String> {
        let mut platter = Platter::holding(self.start.clone());
        let mut verified = Verified::new();
        let mut seen = HashSet::new();
        for (time, event) in (1..).zip(log) {
            platter.play(event, rng);
            for _ in 0..cuts(time, event) {
                let bytes = platter.after_power_cut(rng);
                let held = self.verify(&bytes, time, &mut verified);
                let held = held.map_err(|problem| format!("after event {time}: {problem}"))?;
                if seen.insert(fingerprint(&bytes)) {
                    then(bytes, held);
                }
            }
        }
        Ok(seen.len())
    }
}

fn fingerprint(bytes: &[u8]) -> (usize, u32) {
    (bytes.len(), crc32fast::hash(bytes))
}

fn is_header(event: &Event) -> bool {
    matches!(event, Event::Write(offset, _) if *offset < 2 * PAGE)
}

/// Whether it writes a header that lists pages which are not yet synced.
fn is_provisional(event: &Event) -> bool {
    is_header(event) && matches!(event, Event::Write(_, slot) if slot[48] > 0)
}
