//! Power cuts and failing I/O, on a simulated disk.

use std::io;
use std::sync::Arc;

use fastrand::Rng;
use strabo::{Build, Database, ErrorKind, ImportMode, Result};

use crate::rig::disk::{Disk, Event, Platter};
use crate::rig::image::Image;
use crate::rig::specimen::{open, specimen};
use crate::rig::workload::{Edit, Model, Step};
use crate::rig::{PAGE, effort, options, problems};

/// A bit of everything. The larger transactions do not fit the pool.
fn script() -> Vec<Step> {
    use {Build::*, Edit::*, ImportMode::*, Step::*};
    vec![
        Commit(vec![Mixed(3)]),
        Commit(vec![Load("parks", 70, Append, Bulk), Load("roads", 40, Append, Insert)]),
        Commit(vec![Indexes, Network]),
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

    /// The last state that was acknowledged at `time`, and those sent since.
    fn allowed(&self, time: usize) -> impl Iterator<Item = &Model> {
        let last = self.commits.iter().rposition(|(.., at)| at.is_some_and(|at| at <= time));
        let since = self.commits[last.unwrap()..].iter().filter(move |(_, sent, _)| *sent <= time);
        since.map(|(model, ..)| model)
    }

    /// The allowed state that a file holds, or what is wrong with it.
    fn verify(&self, bytes: Vec<u8>, time: usize) -> Result<&Model, String> {
        let db = open(bytes).map_err(|error| error.to_string())?;
        if let Some(problem) = db.warnings().iter().chain(&problems(&db)).next() {
            return Err(problem.clone());
        }
        let held = self.allowed(time).find(|model| model.matches(&db.snapshot()).unwrap());
        held.ok_or_else(|| "it holds neither the last commit nor the one in flight".into())
    }

    /// Cuts the power `cuts(event)` times after each event of `log`, and shows `then` what is left.
    /// Returns the number of states, or what was wrong with the first bad one.
    fn crash(
        &self,
        log: &[Event],
        rng: &mut Rng,
        mut cuts: impl FnMut(usize, &Event) -> usize,
        mut then: impl FnMut(Vec<u8>, &Model),
    ) -> Result<usize, String> {
        let (mut platter, mut states) = (Platter::holding(self.start.clone()), 0);
        for (time, event) in (1..).zip(log) {
            platter.play(event, rng);
            for _ in 0..cuts(time, event) {
                let bytes = platter.after_power_cut(rng);
                let held = self.verify(bytes.clone(), time);
                then(bytes, held.map_err(|problem| format!("after event {time}: {problem}"))?);
                states += 1;
            }
        }
        Ok(states)
    }
}

fn scripted(rng: &mut Rng) -> Run {
    let mut run = Run::on(Vec::new(), Model::default());
    let db = run.open().unwrap();
    script().iter().for_each(|step| run.take(&db, step, rng).unwrap());
    run
}

fn is_header(event: &Event) -> bool {
    matches!(event, Event::Write(offset, _) if *offset < 2 * PAGE)
}

#[test]
fn a_power_cut_at_any_write_or_sync_leaves_the_last_commit_or_the_one_in_flight() {
    let (mut states, mut second_states) = (0, 0);
    for seed in 0..effort(1, 5) {
        let (mut rng, mut again) = (Rng::with_seed(seed), Rng::with_seed(!seed));
        let run = scripted(&mut rng);
        let cuts = |_, event: &Event| effort(1, 3) * if is_header(event) { 8 } else { 1 };
        let crash_again = |bytes, model: &Model| {
            if again.u8(..40) == 0 {
                let mut run = Run::on(bytes, model.clone());
                run.take(&run.open().unwrap(), &Step::random(&mut again), &mut again).unwrap();
                let cuts = |time, event: &Event| usize::from(is_header(event) || time % 32 == 0);
                second_states += run.crash(&run.disk.log(), &mut again, cuts, |_, _| {}).unwrap();
            }
        };
        states += run.crash(&run.disk.log(), &mut rng, cuts, crash_again).unwrap();
    }
    println!("{states} crash states, and {second_states} more of a second crash");
    assert!(states >= effort(500, 10_000) && second_states > 0);
}

#[test]
fn the_simulation_fails_on_a_disk_that_skips_either_sync_of_a_commit() {
    let mut rng = Rng::with_seed(0);
    let run = scripted(&mut rng);
    let log = run.disk.log();
    let headers = (2..log.len()).filter(|&at| is_header(&log[at]));
    for (offset, symptom) in [(-1, "damaged"), (1, "neither the last commit")] {
        let mut log = log.clone();
        for sync in headers.clone().map(|at| at.strict_add_signed(offset)) {
            assert!(matches!(log[sync], Event::Sync));
            log[sync] = Event::Write(0, [].into());
        }
        let cuts = |_, event: &Event| if is_header(event) { 8 } else { 0 };
        let problem = run.crash(&log, &mut rng, cuts, |_, _| {}).unwrap_err();
        assert!(problem.contains(symptom) || problem.contains("truncated"), "{problem}");
    }
}

#[test]
fn a_header_torn_at_any_byte_opens_to_the_right_commit_and_is_reported() {
    let (image, before) = specimen(10);
    let (mut run, slot) = (Run::on(image.bytes, before.clone()), (1 - image.header) * PAGE);
    let step = Step::Commit(vec![Edit::Mixed(9)]);
    run.take(&run.open().unwrap(), &step, &mut Rng::with_seed(0)).unwrap();
    // The file as it is when the header is written, which is before any truncation.
    let (log, mut file) = (run.disk.log(), Platter::holding(run.start.clone()));
    let last = log.iter().rposition(is_header).unwrap();
    log[..last].iter().for_each(|event| file.play(event, &mut Rng::with_seed(0)));
    let (old, new) = (file.after_power_cut(&mut Rng::with_seed(0)), run.disk.bytes());

    for (tear, is_head_new) in (0..=PAGE).flat_map(|tear| [(tear, true), (tear, false)]) {
        let written = if is_head_new { slot..slot + tear } else { slot + tear..slot + PAGE };
        let mut torn = old.clone();
        torn[written.clone()].copy_from_slice(&new[written]);
        let is_like =
            |whole: &[u8], from, to| torn[slot + from..slot + to] == whole[slot + from..slot + to];
        let is_committed = is_like(&new, 0, 64) || is_like(&new, 64, 128);
        let is_whole = is_like(&old, 0, PAGE) || is_like(&new, 0, PAGE);
        let db = open(torn.clone()).unwrap();
        let expected = if is_committed { &run.model } else { &before };
        assert!(expected.matches(&db.snapshot()).unwrap(), "torn at {tear}");
        assert_eq!(db.warnings().len(), usize::from(!is_whole), "torn at {tear}");
        assert_eq!(problems(&db).len(), usize::from(!is_whole), "torn at {tear}");
    }
}

#[test]
fn a_lost_header_falls_back_with_a_warning_and_the_next_commit_mends_it() {
    // Compaction ends by shortening the file, which the header before it does not know.
    let (image, mut model) = specimen(40);
    let run = Run::on(image.bytes, model.clone());
    run.open().unwrap().compact().unwrap();
    let mut image = Image::of(run.disk.bytes());
    image.destroy([image.header]);
    let db = open(image.bytes).unwrap();
    assert!(db.warnings()[0].contains("the last commit is lost"));
    assert!(model.matches(&db.snapshot()).unwrap());
    assert_eq!(problems(&db).len(), 1);
    Step::Commit(vec![Edit::Mixed(5)])
        .take(&db, &mut model, &mut Rng::with_seed(0), |_| {})
        .unwrap();
    assert_eq!(problems(&db), [""; 0]);
}

/// Takes a step while operation `number` fails. Then reopens without a power cut, goes on, and has
/// one. Returns the operation that failed, if the step had so many.
fn fail_once(from: &Run, step: &Step, seed: u64, number: usize) -> Option<&'static str> {
    let (mut run, mut rng) = (Run::on(from.disk.bytes(), from.model.clone()), Rng::with_seed(seed));
    run.disk.fail(number, [io::ErrorKind::StorageFull, io::ErrorKind::Other][number % 2]);
    let db = run.open();
    let outcome = db.as_ref().map(|db| run.take(db, step, &mut rng));
    let (operation, failed_at) = (run.disk.mend()?, run.disk.now());
    match outcome.as_ref().map_or_else(|error| Err(*error), Result::as_ref) {
        // Shortening the file is the last thing that a commit or a rollback does, and no part of it.
        _ if operation == "truncate" => {}
        // A commit gets by with the spare copy of the catalog. Its outcome is verified below.
        Ok(()) if operation == "read" => {}
        Ok(()) => panic!("a failed {operation} went unnoticed"),
        Err(error) => assert_eq!(error.kind(), ErrorKind::Io, "{error}"),
    }
    if let Ok(db) = db {
        assert!(run.model.matches(&db.snapshot()).unwrap());
        if operation == "read" {
            db.begin().unwrap().commit().unwrap();
        } else {
            assert_eq!(db.begin().err().unwrap().kind(), ErrorKind::ReadOnly);
            assert!(db.compact().is_err() && db.close().is_err());
            assert_eq!(run.disk.now(), failed_at, "the handle has written after a failure");
        }
    }
    run.model = run.verify(run.disk.bytes(), failed_at).unwrap().clone();
    if operation != "read" {
        let step = Step::Commit(vec![Edit::Mixed(10)]);
        run.take(&run.open().unwrap(), &step, &mut rng).unwrap();
        let (log, repeats) = (run.disk.log(), if operation == "sync" { 8 } else { 1 });
        let cuts = |time: usize, _: &Event| {
            let is_before_sync = matches!(log.get(time), None | Some(Event::Sync));
            repeats * usize::from(time >= failed_at && is_before_sync)
        };
        run.crash(&log, &mut Rng::with_seed(number as u64), cuts, |_, _| {}).unwrap();
    }
    Some(operation)
}

#[test]
fn any_operation_may_fail_and_the_handle_then_writes_no_more() {
    let (mut run, mut failed) = (Run::on(Vec::new(), Model::default()), Vec::new());
    for (seed, step) in (0..).zip(script()) {
        let mut next = Run::on(run.disk.bytes(), run.model.clone());
        next.take(&next.open().unwrap(), &step, &mut Rng::with_seed(seed)).unwrap();
        // The first and last few are those of opening and of committing.
        let count = next.disk.operations();
        let is_tried = |number: &usize| {
            effort(number.is_multiple_of(11) || *number < 3 || number + 4 > count, true)
        };
        failed.extend(
            (0..count).filter(is_tried).map(|number| fail_once(&run, &step, seed, number).unwrap()),
        );
        run = next;
    }
    println!("{} operations failed in turn", failed.len());
    assert!(
        ["read", "write", "sync", "truncate"].iter().all(|operation| failed.contains(operation))
    );
}

#[test]
fn a_transaction_cannot_commit_after_a_failed_write_and_gives_its_space_back() {
    let (image, mut model) = specimen(10);
    let (run, mut rng) = (Run::on(image.bytes, model.clone()), Rng::with_seed(0));
    let db = run.open().unwrap();
    let mut transaction = db.begin().unwrap();
    model.apply(Edit::Mixed(600), &mut transaction, &mut rng).unwrap();
    assert!(run.disk.bytes().len() > run.start.len());
    // Loading into an empty layer reads nothing.
    let mut loader = transaction.loader("more", &strabo::ImportOptions::new()).unwrap();
    loader.push(None, &[]).unwrap();
    run.disk.fail(0, io::ErrorKind::StorageFull);
    let error = loader.finish().unwrap_err();
    assert_eq!(error.io().map(io::Error::kind), Some(io::ErrorKind::StorageFull));
    assert_eq!(transaction.commit().unwrap_err().kind(), ErrorKind::ReadOnly);
    assert_eq!(run.disk.bytes().len(), run.start.len());
    run.verify(run.disk.bytes(), run.disk.now()).unwrap();
}

#[test]
fn only_what_a_crash_leaves_of_a_new_file_is_made_anew() {
    assert!(open(vec![0; 2 * PAGE]).is_ok());
    for bytes in [vec![0; 2 * PAGE + 1], b"name,x,y\n".to_vec()] {
        let disk = Disk::holding(bytes);
        let error = options().open_backend(disk.clone()).err().unwrap();
        assert_eq!((error.kind(), disk.now()), (ErrorKind::InvalidInput, 0));
    }
}
