//! Each read, write, sync and truncation failing in turn.

use std::io;

use fastrand::Rng;
use strabo::{CheckOptions, Database, ErrorKind, Result};

use super::{Run, is_header, script};
use crate::rig::disk::Event;
use crate::rig::effort;
use crate::rig::specimen::{answers, specimen};
use crate::rig::workload::{Edit, Model, Step};

/// Holds the outcome of a step against the operation that has failed in it.
fn assert_noticed(run: &Run, db: &Database, step: &Step, outcome: Result<()>, failed: &str) {
    let mut log = run.disk.log();
    log.retain(|event| !matches!(event, Event::Truncate(_)));
    // Copying the header and shortening the file come after a commit, and are no part of it.
    let is_copy =
        matches!(&log[..], [.., header, Event::Sync, copy] if is_header(header) && is_header(copy));
    let kind = outcome.err().map(|error| error.kind());
    match failed {
        "read" if !db.warnings().is_empty() => assert_eq!(kind, None, "there is a spare"),
        "truncate" | "write"
            if failed == "truncate" || (is_copy && kind != Some(ErrorKind::Io)) =>
        {
            // Compaction goes on to another commit, which is refused.
            let is_refused = matches!(step, Step::Compact) && kind == Some(ErrorKind::ReadOnly);
            assert!(kind.is_none() || is_refused, "{failed}: {kind:?}");
        }
        _ => assert_eq!(kind, Some(ErrorKind::Io), "a failed {failed}"),
    }
}

/// Takes a step while operation `number` fails. Then reopens without a power cut, goes on, and has
/// one. Returns the operation that failed.
fn fail_once(from: &Run, step: &Step, seed: u64, number: usize) -> &'static str {
    let mut run = Run::on(from.disk.bytes(), from.model.clone());
    let mut rng = Rng::with_seed(seed);
    let small = Step::Commit(vec![Edit::Mixed(1 + number % 12)]);
    run.disk.fail(number, [io::ErrorKind::StorageFull, io::ErrorKind::Other][number % 2]);
    let opened = run.open().map(|db| (run.take(&db, step, &mut rng), db));
    let failed = run.disk.mend().unwrap();
    let failed_at = run.disk.now();
    match opened {
        Err(error) => assert_eq!(error.kind(), ErrorKind::Io, "{error}"),
        Ok((outcome, db)) => {
            assert_noticed(&run, &db, step, outcome, failed);
            assert!(run.model.matches(&db.snapshot()).unwrap());
            if failed == "read" {
                run.take(&db, &small, &mut rng).unwrap();
            } else {
                assert_eq!(db.begin().err().unwrap().kind(), ErrorKind::ReadOnly);
                assert!(db.compact().is_err() && db.close().is_err());
                assert_eq!(run.disk.now(), failed_at, "the handle has written after a failure");
            }
        }
    }
    run.model = run.held().clone();
    if failed != "read" {
        run.take(&run.open().unwrap(), &small, &mut rng).unwrap();
        let log = run.disk.log();
        let repeats = if failed == "sync" { 16 } else { 2 };
        let cuts = |time: usize, _: &Event| {
            let is_before_sync = matches!(log.get(time), None | Some(Event::Sync));
            repeats * usize::from(time >= failed_at && is_before_sync)
        };
        run.crash(&log, &mut Rng::with_seed(number as u64), cuts, |_, _| {}).unwrap();
    }
    failed
}

#[test]
fn any_operation_may_fail_and_the_handle_then_writes_no_more() {
    let mut run = Run::on(Vec::new(), Model::default());
    let mut failed = Vec::new();
    for (seed, step) in (0..).zip(script()) {
        let mut next = Run::on(run.disk.bytes(), run.model.clone());
        next.take(&next.open().unwrap(), &step, &mut Rng::with_seed(seed)).unwrap();
        // The first and last few are those of opening and of committing.
        let count = next.disk.operations();
        let is_tried = |number: &usize| {
            effort(number.is_multiple_of(17) || *number < 6 || number + 5 > count, true)
        };
        let numbers = (0..count).filter(is_tried);
        failed.extend(numbers.map(|number| fail_once(&run, &step, seed, number)));
        run = next;
    }
    println!("{} operations failed in turn", failed.len());
    assert!(
        ["read", "write", "sync", "truncate"].iter().all(|operation| failed.contains(operation))
    );
}

#[test]
fn a_failed_read_fails_its_query_check_or_backup_and_nothing_else() {
    let (image, model) = specimen(35);
    let run = Run::on(image.bytes, model);
    let folder = tempfile::tempdir().unwrap();
    let copy = folder.path().join("copy");
    let outcomes = |db: &Database| {
        let mut outcomes = answers(db).unwrap();
        let checked = db.check(&CheckOptions::new().deep(true));
        outcomes.push(checked.map(|report| format!("{:?}", report.problems)));
        // A backup that fails must leave no file, and one that does not is removed here.
        outcomes.push(db.backup(&copy).map(|_| format!("{:?}", std::fs::remove_file(&copy))));
        outcomes
    };
    let db = run.open().unwrap();
    let start = run.disk.operations();
    let right: Vec<String> = outcomes(&db).into_iter().map(Result::unwrap).collect();
    let reads = run.disk.operations() - start;
    for number in (0..reads).step_by(effort(reads / 40, 1)) {
        let db = run.open().unwrap();
        run.disk.fail(number, io::ErrorKind::Other);
        let mut failures = Vec::new();
        for (found, right) in outcomes(&db).into_iter().zip(&right) {
            match found {
                Ok(found) => assert_eq!(&found, right),
                Err(error) => failures.push(error.kind()),
            }
        }
        assert_eq!((run.disk.mend(), failures), (Some("read"), vec![ErrorKind::Io]), "{number}");
        assert!(!copy.exists());
    }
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
    run.held();
}
