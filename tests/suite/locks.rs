//! Other processes: their locks, and the signals that end them.

use std::io::Write;
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use strabo::{Database, Distance, ErrorKind, JoinMethod, Options};

use crate::rig::disk::Disk;
use crate::rig::specimen::{answers, specimen};
use crate::rig::workload::{Features, features_of};
use crate::rig::{effort, options, problems};
use crate::support::command::Folder;

const POINTS: usize = 20_000;

fn points() -> String {
    let lines = (0..POINTS).map(|at| format!("{},POINT ({} {})\n", at % 10, at % 211, at / 211));
    lines.fold("rank,wkt\n".to_owned(), |text, line| text + &line)
}

/// A folder with `points.csv`, and with `db` that holds it as the layer `points`.
fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("points.csv", points());
    folder.ok("import db points.csv");
    folder
}

fn files(folder: &Folder) -> Vec<String> {
    let entries = std::fs::read_dir(folder.path("")).unwrap();
    let mut names: Vec<_> =
        entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

/// The features of a file that must be sound.
fn state(folder: &Folder) -> Features {
    let db = Database::open_read_only(folder.path("db")).unwrap();
    assert_eq!([db.warnings(), &problems(&db)].concat(), [""; 0]);
    features_of(&db.layer("points").unwrap()).unwrap()
}

/// Starts the command, and returns once `is_due` holds or the command has ended.
fn start(folder: &Folder, arguments: &str, is_due: impl Fn() -> bool) -> Child {
    let mut child =
        folder.command(arguments).stdin(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    while !is_due() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_micros(200));
    }
    child
}

/// The command, for which the disk is full once a file has so many KiB.
fn with_files_up_to(kibibytes: usize, folder: &Folder, arguments: &str) -> Command {
    let command = folder.command(arguments);
    let mut shell = Command::new("bash");
    shell.args(["-c", &format!("ulimit -f {kibibytes}; exec \"$0\" \"$@\"")]);
    shell.arg(command.get_program()).args(command.get_args()).current_dir(folder.path(""));
    shell
}

fn interrupt(child: &Child) {
    let kill = format!("kill -INT {}", child.id());
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
}

#[test]
fn a_killed_import_or_compaction_leaves_the_old_state_or_the_new() {
    let folder = folder();
    let (original, old) = (folder.read("db"), state(&folder));
    let has_grown = || folder.path("db").metadata().unwrap().len() > original.len() as u64;
    for arguments in ["import db points.csv --append --buffer-pages 24", "compact db"] {
        folder.write("db", &original);
        let (mut whole, writing) = (start(&folder, arguments, has_grown), Instant::now());
        assert!(whole.wait().unwrap().success());
        let (duration, new) = (writing.elapsed(), state(&folder));
        let (tries, mut killed) = (effort(6, 100), 0);
        for moment in 0..tries {
            folder.write("db", &original);
            let mut child = start(&folder, arguments, has_grown);
            std::thread::sleep(duration * moment / tries);
            child.kill().unwrap();
            killed += u32::from(child.wait().unwrap().signal().is_some());
            assert!([&old, &new].contains(&&state(&folder)), "{arguments}");
            // The lock has gone with the process.
            folder.ok("delete db points --where \"fid = 1\" --wait 0");
        }
        println!("{arguments}: killed {killed} times");
        assert!(killed > 0 && files(&folder) == ["db", "points.csv"]);
    }
}

#[test]
fn an_interrupted_import_changes_nothing_and_leaves_no_new_file() {
    let folder = folder();
    let original = folder.read("db");
    for db in ["db", "new"] {
        let mut child = start(&folder, &format!("import {db} - --layer points --append"), || true);
        // More than a pipe holds, so the command is reading by the time that it is all written.
        let mut input = child.stdin.take().unwrap();
        input.write_all(points().as_bytes()).unwrap();
        interrupt(&child);
        drop(input);
        assert_eq!(child.wait().unwrap().code(), Some(130));
    }
    assert!(folder.read("db") == original && files(&folder) == ["db", "points.csv"]);
}

#[test]
fn an_interrupted_export_keeps_the_file_that_was_there() {
    let folder = folder();
    folder.write("out.csv", "earlier");
    let arguments = "join db points points --within 1000 --output out.csv";
    let mut child = start(&folder, arguments, || files(&folder).len() > 3);
    interrupt(&child);
    assert_eq!(child.wait().unwrap().code(), Some(130));
    assert!(
        folder.read("out.csv") == b"earlier" && files(&folder) == ["db", "out.csv", "points.csv"]
    );
}

#[test]
fn a_writer_shuts_out_other_writers_and_no_reader() {
    let folder = folder();
    // A mapped file must not shrink. A layer keeps it open.
    let mapped = Options::new().read_only(true).mmap(true).open(folder.path("db")).unwrap();
    let layer = mapped.layer("points").unwrap();
    drop(mapped);
    folder.ok("info db --wait 0 --mmap");
    assert!(folder.fails(1, "drop db points --wait 0").contains("locked"));
    drop(layer);

    let writer = Database::open(folder.path("db")).unwrap();
    let transaction = writer.begin().unwrap();
    folder.ok("check db --wait 0");
    drop(transaction);
    for arguments in ["info db --mmap", "import db points.csv --append", "salvage db saved"] {
        assert!(folder.fails(1, &format!("{arguments} --wait 0")).contains("locked"));
    }
    let (patience, started) = (Duration::from_millis(50), Instant::now());
    let error = Options::new().lock_timeout(patience).open(folder.path("db")).err().unwrap();
    assert!(error.kind() == ErrorKind::Locked && started.elapsed() >= patience);

    let mut waiting = start(&folder, "delete db points --where \"rank > 0\" --wait 600", || true);
    std::thread::sleep(patience);
    assert!(waiting.try_wait().unwrap().is_none());
    writer.close().unwrap();
    assert!(waiting.wait().unwrap().success());
    assert_eq!(state(&folder).len(), POINTS / 10);
}

#[test]
fn the_lock_of_the_first_release_and_any_handle_shut_each_other_out() {
    let folder = folder();
    let old_writer = std::fs::File::open(folder.path("db")).unwrap();
    let reader = Database::open_read_only(folder.path("db")).unwrap();
    assert!(old_writer.try_lock().is_err());
    drop(reader);
    old_writer.lock().unwrap();
    assert!(folder.fails(1, "info db --wait 0").contains("locked"));
}

#[test]
fn a_commit_is_refused_if_the_file_is_replaced_or_removed_but_not_if_it_is_moved() {
    let folder = folder();
    let [db, other] = ["db", "other"].map(|name| folder.path(name));
    let delete = |database: &Database, fid| {
        let mut edit = database.begin().unwrap();
        edit.delete("points", fid).unwrap();
        edit.commit().map(drop).map_err(|error| error.kind())
    };
    let database = Database::open(&db).unwrap();
    std::fs::rename(&db, &other).unwrap();
    assert_eq!(delete(&database, 1), Ok(()));
    std::fs::copy(&other, &db).unwrap();
    assert_eq!(delete(&database, 2), Err(ErrorKind::ReadOnly));
    assert_eq!(state(&folder).len(), POINTS - 1);

    let database = Database::open(&db).unwrap();
    std::fs::remove_file(&db).unwrap();
    assert_eq!(delete(&database, 2), Err(ErrorKind::ReadOnly));
}

#[test]
fn a_limit_on_the_size_of_files_is_an_error_and_the_space_is_given_back() {
    let folder = folder();
    folder.ok("index create db dt points");
    let before = folder.read("db").len();
    let mut import = with_files_up_to(before / 1024 + 8, &folder, "import db points.csv --append");
    assert_eq!(import.output().unwrap().status.code(), Some(1));
    assert!(folder.read("db").len() <= before && state(&folder).len() == POINTS);
}

#[test]
fn a_temporary_folder_that_is_full_or_missing_is_blamed_and_nothing_changes() {
    let folder = folder();
    let original = folder.read("db");
    std::fs::create_dir(folder.path("scratch")).unwrap();
    // A stream is set aside to be read twice, and a sort spills.
    folder.write("stream", points().repeat(40));
    let sort = "select a.fid from points a, points b where b.fid < 40 order by a.rank * b.fid";
    let sort = format!("sql db \"{sort}\" --buffer-pages 24 --format csv");
    for arguments in ["import new - --layer points --skip-bad", &sort] {
        for temporary in ["scratch", "missing"].map(|name| folder.path(name)) {
            let mut command = with_files_up_to(64, &folder, arguments);
            command.stdin(std::fs::File::open(folder.path("stream")).unwrap());
            let outcome = command.env("TMPDIR", &temporary).output().unwrap();
            let message = String::from_utf8(outcome.stderr).unwrap();
            assert_eq!(outcome.status.code(), Some(1), "{message}");
            assert!(message.contains(temporary.to_str().unwrap()), "{message}");
        }
    }
    assert_eq!(std::fs::read_dir(folder.path("scratch")).unwrap().count(), 0);
    assert_eq!(files(&folder), ["db", "points.csv", "scratch", "stream"]);
    assert!(folder.read("db") == original);
}

#[test]
fn processes_that_race_to_make_and_fill_a_file_lose_nothing() {
    let folder = Folder::new();
    folder.write("points.csv", "rank,wkt\n1,POINT (1 2)\n");
    let racers =
        [0; 6].map(|_| start(&folder, "import db points.csv --append --wait 600", || true));
    assert!(racers.map(|mut racer| racer.wait().unwrap().success()) == [true; 6]);
    assert_eq!(state(&folder).into_keys().collect::<Vec<_>>(), [1, 2, 3, 4, 5, 6]);
}

#[test]
fn a_second_transaction_waits_and_then_says_why_not() {
    let db =
        options().lock_timeout(Duration::from_millis(10)).open_backend(Disk::default()).unwrap();
    let first = db.begin().unwrap();
    assert_eq!(db.begin().err().unwrap().kind(), ErrorKind::Locked);
    drop(first);
    assert!(db.begin().is_ok());
}

#[test]
fn a_read_only_handle_neither_writes_nor_syncs() {
    // Not even to mend a header, or to grow a distance index.
    let (mut image, _) = specimen(40);
    image.destroy([1 - image.header]);
    let disk = Disk::holding(image.bytes);
    let db = options().read_only(true).open_backend(disk.clone()).unwrap();
    assert!(answers(&db).unwrap().iter().all(Result::is_ok) && problems(&db).len() == 1);
    let far =
        db.layer("sites").unwrap().join(&db.layer("parks").unwrap()).within(Distance::units(20.0));
    assert!(far.planar(true).method(JoinMethod::Dji).count().unwrap().rows > 0);
    assert_eq!(db.begin().err().unwrap().kind(), ErrorKind::ReadOnly);
    assert_eq!(db.compact().unwrap_err().kind(), ErrorKind::ReadOnly);
    db.close().unwrap();
    assert_eq!(disk.now(), 0);
}

/// Permissions would not stop the superuser, so this looks at how the file is opened.
#[cfg(target_os = "linux")]
#[test]
fn a_read_only_handle_opens_its_file_for_reading_only() {
    use std::os::unix::fs::PermissionsExt;

    let folder = folder();
    let path = folder.path("db").canonicalize().unwrap();
    std::fs::set_permissions(&path, PermissionsExt::from_mode(0o444)).unwrap();
    for maps in [false, true] {
        let db = Options::new().read_only(true).mmap(maps).open(&path).unwrap();
        assert_eq!(problems(&db), [""; 0]);
        // The link to an open file has the permissions that it was opened with.
        let links = std::fs::read_dir("/proc/self/fd").unwrap().flatten().map(|entry| entry.path());
        let own = links.filter(|link| link.read_link().is_ok_and(|target| target == path));
        let modes: Vec<u32> =
            own.map(|link| link.symlink_metadata().unwrap().permissions().mode() & 0o600).collect();
        // One is for its pages, and one for its locks.
        assert_eq!(modes, [0o400; 2]);
        assert_eq!(files(&folder), ["db", "points.csv"]);
    }
}
