//! An edit costs what it needs, in pages, and leaves the layer as quick to read.

use std::sync::Arc;

use fastrand::Rng;
use strabo::{
    Backend, Bounds, Cost, Database, Geometry, ImportOptions, MemoryBackend, NewFeature, Options,
    Transaction, Value,
};

use crate::rig::disk::{Disk, Event};
use crate::rig::{PAGE, options, problems};
use crate::support::load;

fn roomy() -> Options {
    Options::new().threads(1)
}

fn edit(db: &Database, work: impl FnOnce(&mut Transaction)) -> Cost {
    let mut transaction = db.begin().unwrap();
    work(&mut transaction);
    transaction.commit().unwrap()
}

fn random_point(rng: &mut Rng) -> Geometry {
    Geometry::point(rng.f64() * 100.0, rng.f64() * 100.0)
}

/// The pages that some windows read from an empty pool.
fn window_reads(db: &Database) -> u64 {
    let reads = |corner: f64| {
        db.clear_buffer();
        let window = Bounds::new(corner, 80.0 - corner, corner + 15.0, 95.0 - corner);
        let mut rows = db.layer("dots").unwrap().select().bbox(window).rows().unwrap();
        assert!(rows.by_ref().count() > 100);
        rows.cost().total().reads
    };
    [5.0, 25.0, 45.0, 65.0].map(reads).iter().sum()
}

fn assert_clustered(db: &Database, after: &str) {
    let (edited, size) = (window_reads(db), db.snapshot().file_pages());
    assert_eq!(problems(db), [""; 0]);
    db.compact().unwrap();
    let (packed, packed_size) = (window_reads(db), db.snapshot().file_pages());
    println!("{after}: {edited} reads in {size} pages; compacted, {packed} in {packed_size}");
    assert!(edited <= 2 * packed, "{after}: {edited} pages against {packed}");
}

#[test]
fn windows_read_at_most_twice_the_pages_of_a_compacted_layer() {
    const COUNT: u64 = 20_000;
    let db = roomy().open_backend(MemoryBackend::default()).unwrap();
    let mut rng = Rng::with_seed(1);
    edit(&db, |edit| {
        edit.create_layer("dots", None).unwrap();
    });
    for _ in 0..COUNT / 20 {
        edit(&db, |edit| {
            for _ in 0..20 {
                let dot = NewFeature::new(random_point(&mut rng)).with("note", "x".repeat(40));
                edit.insert("dots", dot).unwrap();
            }
        });
    }
    assert_clustered(&db, "inserts");

    // It holds the addresses of records, and a deep check compares them.
    edit(&db, |edit| _ = edit.create_dt_index("dots").unwrap());
    for first in (1..COUNT).step_by(1000) {
        edit(&db, |edit| {
            for fid in first..first + 1000 {
                edit.set_attributes("dots", fid, [("note", "y".repeat(70))]).unwrap();
            }
        });
    }
    assert_clustered(&db, "longer rows");

    for first in (1..COUNT).step_by(1000) {
        edit(&db, |edit| {
            for fid in first..first + 1000 {
                edit.set_geometry("dots", fid, Some(&random_point(&mut rng))).unwrap();
            }
        });
    }
    assert_clustered(&db, "moves");
}

#[test]
fn named_attributes_and_the_geometry_change_apart() {
    let db = Database::in_memory().unwrap();
    let [here, there] = [1.0, 2.0].map(|x| Some(Geometry::point(x, 0.0)));
    edit(&db, |edit| {
        let state =
            |edit: &Transaction| edit.get("dots", 1).unwrap().map(|dot| (dot.geometry, dot.values));
        edit.create_layer("dots", None).unwrap();
        edit.insert("dots", NewFeature::new(here.clone().unwrap()).with("a", 1).with("b", 2))
            .unwrap();
        edit.set_attributes("dots", 1, [("c", 3), ("B", 20), ("C", 30)]).unwrap();
        let values = Vec::from([1, 20, 30].map(Value::Int));
        assert_eq!(state(edit), Some((here, values.clone())));
        for geometry in [there, None] {
            edit.set_geometry("dots", 1, geometry.as_ref()).unwrap();
            assert_eq!(state(edit), Some((geometry, values.clone())));
        }
        assert!(edit.set_attributes("dots", 2, [("a", 0)]).is_err());
        assert!(edit.set_attributes("dots", 1, [("a", 0), ("fid", 0)]).is_err());
        assert_eq!(state(edit), Some((None, values)));
    });
    assert_eq!(problems(&db), [""; 0]);
}

#[test]
fn deleting_among_coincident_points_costs_the_same_at_ten_times_the_size() {
    let requests = |count: u64| {
        let db = roomy().page_size(PAGE).open_backend(MemoryBackend::default()).unwrap();
        let points = vec![Some(Geometry::point(1.0, 1.0)); count as usize];
        load(&db, "dots", &ImportOptions::new(), &points);
        let delete = |fid| edit(&db, |edit| assert!(edit.delete("dots", fid).unwrap()));
        // The first reads the crowd, once for the handle.
        delete(count);
        let fids = (1..count).step_by(count as usize / 500);
        let requests: u64 = fids.map(|fid| delete(fid).total().requests).sum();
        assert_eq!(problems(&db), [""; 0]);
        requests
    };
    let (small, large) = (requests(4_000), requests(40_000));
    println!("500 deletes: {small} and {large} requests");
    assert!(large < 2 * small, "{small}, then {large}");
}

#[test]
fn a_commit_writes_only_the_pages_of_the_catalog_that_change() {
    let writes = |layers: usize| {
        let db = roomy().open_backend(MemoryBackend::default()).unwrap();
        let wide = (0..30).fold(NewFeature::default(), |row, n| row.with(format!("column_{n}"), n));
        edit(&db, |edit| {
            for name in (0..layers).map(|number| format!("layer_{number}")) {
                edit.create_layer(&name, None).unwrap();
                edit.insert(&name, wide.clone()).unwrap();
            }
        });
        let cost = edit(&db, |edit| _ = edit.insert("layer_50", wide).unwrap());
        assert_eq!(problems(&db), [""; 0]);
        cost.total().writes
    };
    let (few, many) = (writes(100), writes(1000));
    println!("one insert: {few} and {many} writes");
    assert!(many <= few + 3, "{few}, then {many}");
}

#[test]
fn a_first_write_reads_the_free_list_and_the_page_table_only_without_one() {
    let file = Arc::new(MemoryBackend::default());
    let open = || options().buffer_pages(256).open_backend(file.clone()).unwrap();
    let mut rng = Rng::with_seed(0);
    let points: Vec<_> = (0..50_000).map(|_| Some(random_point(&mut rng))).collect();
    load(&open(), "dots", &ImportOptions::new(), &points);
    let reads_to_begin = |fid| {
        let cost = edit(&open(), |edit| assert!(edit.delete("dots", fid).unwrap()));
        cost.phases.iter().find(|phase| phase.name == "begin").unwrap().counts.reads
    };
    let list_at = || open().snapshot().file_pages() * PAGE as u64;
    let stale = file.to_vec().split_off(list_at() as usize);
    assert_eq!([reads_to_begin(1), reads_to_begin(2)], [1, 1]);

    file.write_at(list_at(), &stale).unwrap();
    assert!(reads_to_begin(3) > 20);
    file.write_at(list_at() + 20, &[0xff]).unwrap();
    assert!(reads_to_begin(4) > 20);
    assert_eq!(reads_to_begin(5), 1);
    assert_eq!(problems(&open()), [""; 0]);
}

/// A disk with a loaded layer of some thousand pages.
fn loaded_disk(rng: &mut Rng) -> (Arc<Disk>, Database) {
    let disk = Disk::holding(Vec::new());
    let db = options().buffer_pages(4000).open_backend(disk.clone()).unwrap();
    let dots: Vec<_> = (0..30_000).map(|_| Some(random_point(rng))).collect();
    load(&db, "dots", &ImportOptions::new(), &dots);
    (disk, db)
}

fn insert_one(db: &Database, rng: &mut Rng) {
    edit(db, |edit| _ = edit.insert("dots", NewFeature::new(random_point(rng))).unwrap());
}

#[test]
fn a_small_commit_passes_over_single_free_pages_for_a_run() {
    let mut rng = Rng::with_seed(1);
    let (disk, db) = loaded_disk(&mut rng);
    load(&db, "gone", &ImportOptions::new(), &vec![Some(Geometry::point(1.0, 1.0)); 3000]);
    edit(&db, |edit| (1..300).for_each(|fid| _ = edit.delete("dots", 100 * fid).unwrap()));
    edit(&db, |edit| _ = edit.drop_layer("gone").unwrap());
    let before = disk.now();
    insert_one(&db, &mut rng);
    let pages_of = |event: &Event| match event {
        Event::Write(at, bytes) if *at >= 2 * PAGE => Some(at / PAGE..(at + bytes.len()) / PAGE),
        _ => None,
    };
    let mut pages: Vec<_> = disk.log()[before..].iter().filter_map(pages_of).flatten().collect();
    pages.sort();
    pages.dedup();
    let runs = pages.chunk_by(|one, next| one + 1 == *next).count();
    assert!(pages.len() >= 8 && runs <= 2, "{pages:?}");
}

#[test]
fn many_small_commits_seldom_change_the_length_of_the_file_and_closing_gives_the_room_back() {
    let mut rng = Rng::with_seed(1);
    let (disk, db) = loaded_disk(&mut rng);
    let (mut ends, mut lengths) = (Vec::new(), Vec::new());
    for _ in 0..200 {
        insert_one(&db, &mut rng);
        ends.push(db.snapshot().file_pages());
        lengths.push(disk.size().unwrap());
    }
    ends.dedup();
    lengths.dedup();
    assert!(3 * lengths.len() < ends.len(), "{} lengths for {} ends", lengths.len(), ends.len());
    // The room may be all but used up just now. It is then made anew within a few commits.
    let has_room = || disk.size().unwrap() > (db.snapshot().file_pages() + 3) * PAGE as u64;
    for _ in 0..50 {
        if !has_room() {
            insert_one(&db, &mut rng);
        }
    }
    assert!(has_room(), "{lengths:?} for {ends:?}");
    let (pages, killed) = (db.snapshot().file_pages(), disk.bytes());
    let features = db.layer("dots").unwrap().feature_count();
    drop(db);
    // The free list may follow the last page.
    assert!(disk.size().unwrap() <= (pages + 3) * PAGE as u64);

    let db = options().open_backend(MemoryBackend::from(killed)).unwrap();
    insert_one(&db, &mut rng);
    assert_eq!(db.layer("dots").unwrap().feature_count(), features + 1);
    assert_eq!(problems(&db), [""; 0]);
}

#[test]
fn closing_after_a_failed_commit_keeps_what_that_wrote_into_the_room() {
    let attempt = |failing: Option<usize>| {
        let mut rng = Rng::with_seed(1);
        let (disk, db) = loaded_disk(&mut rng);
        (0..30).for_each(|_| insert_one(&db, &mut rng));
        assert!(disk.size().unwrap() > db.snapshot().file_pages() * PAGE as u64, "it has room");
        let mut large = db.begin().unwrap();
        for _ in 0..3000 {
            large.insert("dots", NewFeature::new(random_point(&mut rng))).unwrap();
        }
        let before = disk.operations();
        failing.inspect(|&number| disk.fail(number, std::io::ErrorKind::Other));
        _ = large.commit();
        let operations = disk.operations() - before;
        drop(db);
        let db = options().open_backend(MemoryBackend::from(disk.bytes())).unwrap();
        assert!([30_030, 33_030].contains(&db.layer("dots").unwrap().feature_count()));
        operations
    };
    let operations = attempt(None);
    (operations - 4..operations).for_each(|number| _ = attempt(Some(number)));
}
