//! Header slots that are torn, lost or unreadable.

use fastrand::Rng;
use strabo::ErrorKind;

use super::{Run, is_header, is_provisional};
use crate::rig::disk::{Event, Platter};
use crate::rig::specimen::{open, specimen};
use crate::rig::workload::{Edit, Model, Step};
use crate::rig::{PAGE, options, problems};

/// A commit of so many edits, stopped just before its header is written.
struct Stopped {
    file: Vec<u8>,
    /// The same with that header.
    committed: Vec<u8>,
    slot: usize,
    /// The bytes of the slot that are not in one of the header's two copies, but matter.
    list: std::ops::Range<usize>,
    models: [Model; 2],
}

fn stopped(edits: usize) -> Stopped {
    let (image, before) = specimen(10);
    let mut run = Run::on(image.bytes, before.clone());
    let mut rng = Rng::with_seed(0);
    run.take(&run.open().unwrap(), &Step::Commit(vec![Edit::Mixed(edits)]), &mut rng).unwrap();
    let log = run.disk.log();
    let at = log.iter().rposition(|event| matches!(event, Event::Sync)).unwrap() - 1;
    let Event::Write(slot, header) = &log[at] else { panic!("the header comes before the sync") };
    assert!(is_header(&log[at]) && is_provisional(&log[at]) == (edits < 5));
    let mut platter = Platter::holding(run.start.clone());
    log[..at].iter().chain([&Event::Sync]).for_each(|event| platter.play(event, &mut rng));
    let file = platter.after_power_cut(&mut rng);
    let mut committed = file.clone();
    committed[*slot..][..PAGE].copy_from_slice(header);
    let list = 128..128 + 8 * usize::from(header[48]);
    Stopped { file, committed, slot: *slot, list, models: [before, run.model] }
}

#[test]
fn a_header_torn_at_any_byte_opens_to_the_right_commit_and_is_reported() {
    for edits in [1, 300] {
        let Stopped { file: old, committed: new, slot, list, models } = stopped(edits);
        let tears = (0..=list.end + 1).chain([PAGE]);
        for (tear, is_head_new) in tears.flat_map(|tear| [(tear, true), (tear, false)]) {
            let written = if is_head_new { slot..slot + tear } else { slot + tear..slot + PAGE };
            let mut torn = old.clone();
            torn[written.clone()].copy_from_slice(&new[written]);
            let is_like =
                |whole: &[u8], from, to| torn[slot..][from..to] == whole[slot..][from..to];
            let has_copy = is_like(&new, 0, 64) || is_like(&new, 64, 128);
            let is_committed = has_copy && is_like(&new, list.start, list.end);
            let is_whole = is_like(&old, 0, PAGE) || is_like(&new, 0, PAGE);
            let db = open(torn.clone()).unwrap();
            let expected = &models[usize::from(is_committed)];
            assert!(expected.matches(&db.snapshot()).unwrap(), "torn at {tear}");
            // Opening does not look past a plain header.
            let is_noticed = !is_whole && !is_like(&old, 0, 128);
            assert_eq!(db.warnings().len(), usize::from(is_noticed), "torn at {tear}");
            let found = db.check(&strabo::CheckOptions::new()).unwrap().problem_count;
            assert_eq!(found, u64::from(!is_whole), "torn at {tear}");
        }
    }
}

#[test]
fn either_slot_may_be_lost_and_the_next_transaction_mends_it() {
    for slot in [0, 1] {
        let (mut image, mut model) = specimen(40);
        image.bytes[slot * PAGE..][..512].fill(0);
        let db = open(image.bytes).unwrap();
        assert!(db.warnings()[0].contains(&format!("header {slot} is damaged")));
        assert!(model.matches(&db.snapshot()).unwrap());
        assert_eq!(problems(&db).len(), 1);
        let step = Step::Commit(vec![Edit::Mixed(5)]);
        step.take(&db, &mut model, &mut Rng::with_seed(0), |_| {}).unwrap();
        assert_eq!(problems(&db), [""; 0]);
    }
}

#[test]
fn no_write_buries_a_commit_whose_only_header_is_lost() {
    let Stopped { mut committed, slot, models: [before, _], .. } = stopped(300);
    committed[slot..][..512].fill(0);
    let run = Run::on(committed, before);
    let db = run.open().unwrap();
    assert!(db.warnings()[0].contains("the last commit is lost"));
    assert!(run.model.matches(&db.snapshot()).unwrap());
    let error = db.begin().err().unwrap();
    assert!(error.kind() == ErrorKind::Corrupt && error.to_string().contains("salvage"));
    assert_eq!(run.disk.now(), 0);

    // The other way out that the message names.
    let folder = tempfile::tempdir().unwrap();
    db.backup(folder.path().join("copy")).unwrap();
    options().open(folder.path().join("copy")).unwrap().compact().unwrap();
}
