//! The counts are what the operating system saw.

use strabo::{Cost, Distance, Geometry, ImportOptions, Options};

use crate::support::{load, tight};

/// The bytes that this thread has read and written, and what looking that up has itself read.
fn bytes_moved() -> [u64; 3] {
    let text = std::fs::read_to_string("/proc/thread-self/io").unwrap();
    let field =
        |name| text.lines().find_map(|line| line.strip_prefix(name)).unwrap().parse().unwrap();
    [field("rchar: "), field("wchar: "), text.len() as u64]
}

fn assert_real(work: impl FnOnce() -> Cost) -> Cost {
    let [read_before, written_before, own] = bytes_moved();
    let cost = work();
    let [read, written, _] = bytes_moved();
    assert_eq!(
        [read - read_before - own, written - written_before],
        [cost.total().reads * 1024, cost.total().writes * 1024]
    );
    cost
}

#[test]
fn reads_and_writes_are_real_and_a_smaller_pool_reads_more() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("counted.strabo");
    let points: Vec<_> = (0..10_000)
        .map(|cell| Some(Geometry::point((cell % 100).into(), (cell / 100).into())))
        .collect();
    let db = tight().open(&path).unwrap();
    load(&db, "dots", &ImportOptions::new(), &points);
    assert!(assert_real(|| db.compact().unwrap()).total().writes > 500);
    drop(db);

    let join = |options: Options| {
        let dots = options.read_only(true).open(&path).unwrap().layer("dots").unwrap();
        move || {
            let mut rows = dots.join(&dots).within(Distance::units(3.0)).rows().unwrap();
            assert_eq!(rows.by_ref().count(), 282_836);
            rows.cost()
        }
    };
    let reads =
        [24, 100, 5000].map(|pages| assert_real(join(tight().buffer_pages(pages))).total().reads);
    assert!(reads[0] > reads[1] && reads[1] > reads[2], "{reads:?}");

    let counts =
        |cost: Cost| cost.phases.iter().map(|phase| (phase.name, phase.counts)).collect::<Vec<_>>();
    assert_eq!(counts(join(tight())()), counts(join(tight().mmap(true))()));
}
