//! Readers and writers of one file in separate handles, and in processes that are killed.

use std::collections::BTreeMap;
use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use fastrand::Rng;
use strabo::{Database, ErrorKind, Geometry, NewFeature, Options, Snapshot, Value};

use crate::rig::specimen::{answers, specimen};
use crate::rig::workload::{Edit, Model, Step};
use crate::rig::{effort, options, problems};
use crate::support::command::Folder;

fn shared() -> Options {
    options().shared(true).lock_timeout(Duration::ZERO)
}

#[test]
fn handles_take_turns_to_write_and_every_snapshot_stays_as_it_was() {
    for seed in 0..effort(2, 40) {
        let folder = Folder::new();
        let path = folder.path("db");
        let mut rng = Rng::with_seed(seed);
        let mut model = Model::default();
        let open_writer = || shared().buffer_pages(256).open(&path).unwrap();
        let mut writers = [open_writer(), open_writer()];
        let reader = options().buffer_pages(1024).read_only(true).open(&path).unwrap();
        let mut held: Vec<(Snapshot, Model)> = Vec::new();
        for _ in 0..40 {
            let writer = &mut writers[rng.usize(..2)];
            if rng.u8(..4) == 0 {
                *writer = open_writer();
            }
            let small = Step::Commit(vec![Edit::Mixed(2)]);
            let step = if rng.bool() { Step::random(&mut rng) } else { small };
            step.take(writer, &mut model, &mut rng, |_| {}).unwrap();
            held.push((
                [&reader, &writers[0], &writers[1]][rng.usize(..3)].snapshot(),
                model.clone(),
            ));
            for (snapshot, model) in held.extract_if(.., |_| rng.u8(..3) == 0) {
                assert!(model.matches(&snapshot).unwrap(), "seed {seed}");
            }
        }
        assert_eq!(problems(&reader), [""; 0]);
    }
}

#[test]
fn a_shared_handle_holds_the_write_lock_for_a_transaction_and_its_snapshots() {
    let folder = Folder::new();
    let [one, other] = [0; 2].map(|_| shared().open(folder.path("db")).unwrap());
    let is_locked = || other.begin().err().map(|error| error.kind()) == Some(ErrorKind::Locked);
    let mut edit = one.begin().unwrap();
    edit.create_layer("draft", None).unwrap();
    assert!(is_locked() && other.snapshot().layers().is_empty());
    let draft = edit.snapshot().unwrap();
    drop(edit);
    assert!(is_locked());
    drop(draft);
    assert!(!is_locked());
    let alone = options().open(folder.path("db")).unwrap();
    assert!(is_locked());
    drop(alone);
    assert!(!is_locked());
}

#[test]
fn a_snapshot_that_is_never_dropped_keeps_only_its_own_pages() {
    for is_in_writer in [true, false] {
        let folder = Folder::new();
        let path = folder.path("db");
        let (image, first) = specimen(100);
        folder.write("db", &image.bytes);
        let mut writer = shared().open(&path).unwrap();
        let reader = options().read_only(true).open(&path).unwrap();
        let kept = if is_in_writer { writer.snapshot() } else { reader.snapshot() };
        for round in 0..150 {
            if !is_in_writer {
                writer = shared().open(&path).unwrap();
            }
            let mut edit = writer.begin().unwrap();
            let fid = *first.layers["parks"].keys().next().unwrap();
            edit.set_attributes("parks", fid, [("rank", round)]).unwrap();
            edit.commit().unwrap();
        }
        let growth = writer.snapshot().file_pages() - kept.file_pages();
        assert!(growth < 100, "{growth} pages");
        assert!(first.matches(&kept).unwrap());
    }
}

#[test]
fn a_snapshot_of_a_file_that_cannot_be_read_is_not_an_old_one() {
    let folder = Folder::new();
    let mut bytes = specimen(10).0.bytes;
    folder.write("db", &bytes);
    let reader = options().read_only(true).open(folder.path("db")).unwrap();
    bytes[..2048].fill(0);
    folder.write("db", &bytes);
    let snapshot = reader.snapshot();
    assert!(reader.try_snapshot().is_err() && snapshot.layer("parks").is_err());
    assert!(snapshot.layers()[0].get(1).is_err());
}

#[test]
fn a_backup_is_the_last_commit_with_its_indexes_and_no_free_pages() {
    let folder = Folder::new();
    let (image, model) = specimen(100);
    folder.write("db", &image.bytes);
    let db = options().open(folder.path("db")).unwrap();
    let mut edit = db.begin().unwrap();
    model.clone().apply(Edit::Mixed(200), &mut edit, &mut Rng::with_seed(0)).unwrap();
    folder.ok("backup db copy --wait 0");
    assert!(folder.fails(1, "backup db copy").contains("exists"));
    let copy = options().open(folder.path("copy")).unwrap();
    assert!(model.matches(&copy.snapshot()).unwrap() && problems(&copy).is_empty());
    assert_eq!(format!("{:?}", answers(&copy)), format!("{:?}", answers(&db)));
    assert_eq!(copy.check(&strabo::CheckOptions::new()).unwrap().free_pages, 0);
}

const CELLS: u64 = 300;

/// The last commit up to `number` that has set a cell. Most set a few, and every eighth all.
fn last_to_set(fid: u64, number: u64) -> u64 {
    let period = if fid <= 3 { fid } else { 8 };
    number - number % period
}

fn cell(fid: u64, number: u64) -> NewFeature {
    let position = Geometry::point(((fid * 7 + number) % 50) as f64, fid as f64);
    NewFeature::new(position)
        .with("set", number as i64)
        .with("pad", "x".repeat(number as usize % 90))
}

/// The number of the commit that a snapshot wholly is, and the mark that its writer left.
fn identify(snapshot: &Snapshot) -> (u64, i64) {
    let marks = snapshot.layer("marks").unwrap();
    let number = marks.feature_count() - 1;
    let mut cells = 0;
    for row in snapshot.layer("cells").unwrap().select().rows().unwrap() {
        let row = row.unwrap();
        let feature = row.feature(0).unwrap();
        assert_eq!(feature.values[0], Value::Int(last_to_set(feature.fid, number) as i64));
        cells += 1;
    }
    assert_eq!(cells, CELLS);
    let Value::Int(mark) = marks.get(number + 1).unwrap().unwrap().values[0] else { panic!() };
    (number, mark)
}

fn commit_next(db: &Database, mark: i64) -> u64 {
    let mut edit = db.begin().unwrap();
    let number = edit.insert("marks", NewFeature::default().with("mark", mark)).unwrap() - 1;
    for fid in (1..=CELLS).filter(|&fid| last_to_set(fid, number) == number) {
        edit.update("cells", fid, cell(fid, number)).unwrap();
    }
    edit.commit().unwrap();
    number
}

/// What the next test runs in other processes. Each line of `told` is a commit that was acknowledged
/// or read.
#[test]
#[ignore = "another test starts it"]
fn worker() {
    let Ok(role) = std::env::var("STRABO_TEST_ROLE") else { return };
    let mut told = std::fs::File::options().append(true).open("told").unwrap();
    let mut tell =
        |(number, mark)| told.write_all(format!("{role} {number} {mark}\n").as_bytes()).unwrap();
    let mut rng = Rng::with_seed(std::process::id().into());
    let patient = options().buffer_pages(200).lock_timeout(Duration::from_secs(600));
    let db = patient.clone().read_only(role == "reader").shared(true).open("db").unwrap();
    let mut held: Option<(Snapshot, (u64, i64))> = None;
    // A worker must not outlive a test that has failed.
    while Path::new("told").exists() {
        let mark = rng.i64(..);
        match role.as_str() {
            "shared" => tell((commit_next(&db, mark), mark)),
            "alone" => tell((commit_next(&patient.open("db").unwrap(), mark), mark)),
            _ => {
                let snapshot = db.try_snapshot().unwrap();
                let seen = identify(&snapshot);
                tell(seen);
                if let Some((old, was)) = held.take_if(|_| rng.u8(..4) == 0) {
                    assert!(identify(&old) == was && was.0 <= seen.0);
                }
                held.get_or_insert((snapshot, seen));
            }
        }
        std::thread::sleep(Duration::from_micros(rng.u64(..2000)));
    }
}

fn start(folder: &Folder, role: &str) -> Child {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command.args(["--exact", "sharing::worker", "--ignored", "--nocapture"]);
    command.env("STRABO_TEST_ROLE", role).current_dir(folder.path(""));
    command.stdout(Stdio::null()).spawn().unwrap()
}

fn kill(worker: &mut Child) {
    worker.kill().unwrap();
    assert_eq!(worker.wait().unwrap().signal(), Some(9), "a worker has failed");
}

#[test]
fn processes_that_are_killed_lose_no_commit_and_read_only_commits_that_were_made() {
    let folder = Folder::new();
    folder.write("told", "");
    let db = options().shared(true).open(folder.path("db")).unwrap();
    let mut edit = db.begin().unwrap();
    ["marks", "cells"].iter().for_each(|layer| edit.create_layer(layer, None).unwrap());
    edit.insert("marks", NewFeature::default().with("mark", 0)).unwrap();
    (1..=CELLS).for_each(|fid| _ = edit.insert("cells", cell(fid, 0)).unwrap());
    edit.commit().unwrap();

    let roles = ["shared", "shared", "alone", "reader", "reader"];
    let mut workers = roles.map(|role| start(&folder, role));
    let mut rng = Rng::with_seed(0);
    let told = || String::from_utf8(folder.read("told")).unwrap();
    let mut kills = 0;
    while kills < effort(40, 2000) || !roles.iter().all(|role| told().matches(role).count() > 10) {
        // On a busy machine, they need longer to get anything done.
        std::thread::sleep(Duration::from_millis(rng.u64(..60) + kills / 10 % 200));
        let victim = rng.usize(..roles.len());
        kill(&mut workers[victim]);
        workers[victim] = start(&folder, roles[victim]);
        kills += 1;
    }
    workers.iter_mut().for_each(kill);

    let (last, _) = identify(&db.snapshot());
    let marks = db.layer("marks").unwrap();
    let mut acknowledged = BTreeMap::new();
    // A process that is killed in the middle of a line leaves it cut short at a page's end.
    let told = told();
    let lines = told.lines().map(|line| line.split(' ').collect::<Vec<_>>());
    for words in lines.filter(|words| words.len() == 3 && roles.contains(&words[0])) {
        let Ok(mark) = words[2].parse::<i64>() else { continue };
        let number: u64 = words[1].parse().unwrap();
        assert_eq!(marks.get(number + 1).unwrap().unwrap().values, [Value::Int(mark)]);
        assert!(words[0] == "reader" || acknowledged.insert(number, mark).is_none());
    }
    println!("{kills} kills, {last} commits, {} reads", told.matches("reader").count());
    assert!(acknowledged.len() as u64 + kills + 5 >= last);
    assert_eq!(problems(&db), [""; 0]);
}
