//! Power cuts after every write and sync.

use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use fastrand::Rng;
use strabo::ErrorKind;

use super::{Run, is_header, is_provisional, script};
use crate::rig::disk::{Disk, Event};
use crate::rig::specimen::open;
use crate::rig::workload::{Edit, Model, Step};
use crate::rig::{PAGE, effort, options};

/// The script for seed 0, and else random steps between small commits.
fn steps(seed: u64, rng: &mut Rng) -> Vec<Step> {
    let step = |number| match number % 3 {
        0 => Step::random(rng),
        _ => Step::Commit(vec![Edit::Mixed(rng.usize(1..4))]),
    };
    if seed == 0 { script() } else { (0..18).map(step).collect() }
}

/// Takes the steps, with snapshots held across commits, and now and then a new handle.
fn work(steps: &[Step], rng: &mut Rng) -> Run {
    let mut run = Run::on(Vec::new(), Model::default());
    for stretch in steps.chunks(rng.usize(5..12)) {
        let db = run.open().unwrap();
        let mut held = Vec::new();
        for step in stretch {
            held.push((db.snapshot(), run.model.clone()));
            held.retain(|_| rng.u8(..3) > 0);
            run.take(&db, step, rng).unwrap();
            assert!(held.iter().all(|(snapshot, model)| model.matches(snapshot).unwrap()));
        }
    }
    run
}

/// The numbers of different files that were left by a first power cut, and by a second.
fn crash_twice(seed: u64) -> [usize; 2] {
    let mut rng = Rng::with_seed(seed);
    let run = work(&steps(seed, &mut rng), &mut rng);
    let mut again = Rng::with_seed(!seed);
    let mut second_states = 0;
    let cuts = |_, event: &Event| effort(2, 16) * if is_header(event) { 16 } else { 1 };
    let crash_again = |bytes: Vec<u8>, model: &Model| {
        // A provisional header is what the next writer has most to do about.
        let is_in_flight = bytes.len() > 2 * PAGE && bytes[48] | bytes[PAGE + 48] > 0;
        if again.u32(..effort(1, 20) * if is_in_flight { 20 } else { 200 }) == 0 {
            let mut run = Run::on(bytes, model.clone());
            let step = Step::Commit(vec![Edit::Mixed(again.usize(1..30))]);
            run.take(&run.open().unwrap(), &step, &mut again).unwrap();
            let cuts = |_, event: &Event| if is_header(event) { 6 } else { 1 };
            second_states += run.crash(&run.disk.log(), &mut again, cuts, |_, _| {}).unwrap();
        }
    };
    let states = run.crash(&run.disk.log(), &mut rng, cuts, crash_again);
    [states.unwrap_or_else(|problem| panic!("seed {seed}, {problem}")), second_states]
}

#[test]
fn a_power_cut_at_any_write_or_sync_leaves_the_last_commit_or_the_one_in_flight() {
    let asked = std::env::var("STRABO_CRASH_STATES").ok().map(|states| states.parse().unwrap());
    let wanted = asked.unwrap_or(effort(4_000, 100_000));
    let next_seed = AtomicU64::new(0);
    let totals = [0, 0].map(AtomicUsize::new);
    let simulate = || {
        while totals[0].load(Relaxed) + totals[1].load(Relaxed) < wanted {
            let states = crash_twice(next_seed.fetch_add(1, Relaxed));
            totals.iter().zip(states).for_each(|(total, more)| _ = total.fetch_add(more, Relaxed));
        }
    };
    let threads = effort(1, std::thread::available_parallelism().unwrap().get());
    std::thread::scope(|scope| (0..threads).for_each(|_| _ = scope.spawn(simulate)));
    let [first, second] = totals.map(AtomicUsize::into_inner);
    println!("{first} crash states and {second} of a second crash, from {next_seed:?} seeds");
    assert!(first > 0 && second > 0);
}

#[test]
fn the_simulation_fails_on_a_disk_that_skips_any_sync_of_a_commit() {
    let mut rng = Rng::with_seed(0);
    let mut run = Run::on(Vec::new(), Model::default());
    let db = run.open().unwrap();
    let created = run.disk.now();
    script().iter().for_each(|step| run.take(&db, step, &mut rng).unwrap());
    let log = run.disk.log();
    type Follows = fn(&Event) -> bool;
    let kinds: [(&str, Follows); 3] = [
        ("of a large commit's pages", |before| !is_header(before)),
        ("of its header", |before| is_header(before) && !is_provisional(before)),
        ("of a small commit", |before| is_provisional(before)),
    ];
    for (kind, follows) in kinds {
        let mut skipping = log.clone();
        for at in created..log.len() {
            if matches!(log[at], Event::Sync) && follows(&log[at - 1]) {
                skipping[at] = Event::Write(2 * PAGE, [].into());
            }
        }
        let cuts = |_, event: &Event| if is_header(event) { 16 } else { 1 };
        let problem = run.crash(&skipping, &mut rng, cuts, |_, _| {}).expect_err(kind);
        let symptoms = ["damaged", "truncated", "neither the last commit"];
        assert!(symptoms.iter().any(|symptom| problem.contains(symptom)), "{kind}: {problem}");
    }
}

#[test]
fn a_small_commit_takes_one_sync_and_leaves_two_plain_headers_of_version_1() {
    let mut run = Run::on(Vec::new(), Model::default());
    let db = run.open().unwrap();
    for (edits, syncs) in [(3, 1), (900, 2), (1, 1)] {
        let start = run.disk.now();
        run.take(&db, &Step::Commit(vec![Edit::Mixed(edits)]), &mut Rng::with_seed(0)).unwrap();
        let log = &run.disk.log()[start..];
        assert_eq!(log.iter().filter(|event| matches!(event, Event::Sync)).count(), syncs);
        // The first release must refuse a header that it would not verify.
        let mut headers = log.iter().filter(|event| is_provisional(event));
        assert!(headers.all(|event| matches!(event, Event::Write(_, slot) if slot[8] == 2)));
        let bytes = run.disk.bytes();
        assert!(bytes[..PAGE] == bytes[PAGE..2 * PAGE] && bytes[8] == 1);
    }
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
