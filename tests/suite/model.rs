//! Random edits, reopens and concurrent readers, held against a model.

use std::sync::{Arc, mpsc};

use fastrand::Rng;
use strabo::{
    Backend, Bounds, Distance, Geometry, JoinMethod, MemoryBackend, NewFeature, Snapshot,
};

use crate::rig::specimen::{open, specimen};
use crate::rig::workload::{Edit, Item, LAYERS, Model, Step, features_of};
use crate::rig::{effort, options, problems};

/// Holds the features against the model, and the trees and indexes against the baseline.
fn verify(snapshot: &Snapshot, model: &Model) {
    assert!(model.matches(snapshot).unwrap());
    let [Ok(parks), Ok(roads), Ok(sites)] = LAYERS.map(|layer| snapshot.layer(layer)) else {
        return;
    };
    for join in [parks.join(&roads), sites.join(&parks).planar(true).within(Distance::units(2.0))] {
        let [planned, plain] = [JoinMethod::Auto, JoinMethod::NestedLoop]
            .map(|method| join.clone().method(method).count().unwrap().rows);
        assert_eq!(planned, plain);
    }
    // The window is wider than the layer, so a feature meets it just if its box does.
    let window = Bounds::new(-50.0, -50.0, 150.0, 52.0);
    let bounds = model.layers["sites"].values().filter_map(|item| item.geometry.as_ref()?.bounds());
    let expected = bounds.filter(|bounds| bounds.intersects(&window)).count();
    assert_eq!(sites.select().bbox(window).count().unwrap().rows, expected as u64);
}

#[test]
fn edits_reopens_and_concurrent_readers_match_the_model() {
    for seed in 0..effort(4, 60) {
        let (mut rng, mut model) = (Rng::with_seed(seed), Model::default());
        let file = Arc::new(MemoryBackend::default());
        let options = options().buffer_pages([24, 64, 1024][seed as usize % 3]).threads(2);
        for _reopening in 0..5 {
            let db = options.open_backend(file.clone()).unwrap();
            let (to_reader, snapshots) = mpsc::channel::<(Snapshot, Model)>();
            std::thread::scope(|scope| {
                // It reads each snapshot at once, and again when later commits could have reused its pages.
                scope.spawn(|| {
                    let mut held = Vec::new();
                    for (snapshot, model) in snapshots {
                        verify(&snapshot, &model);
                        held.push((snapshot, model));
                        if held.len() == 4 {
                            held.drain(..3).for_each(|(snapshot, model)| verify(&snapshot, &model));
                        }
                    }
                });
                for _ in 0..rng.usize(1..12) {
                    Step::random(&mut rng).take(&db, &mut model, &mut rng, |_| {}).unwrap();
                    to_reader.send((db.snapshot(), model.clone())).unwrap();
                    if rng.u8(..4) == 0 {
                        // A view of a transaction outlives its later edits, and its rollback.
                        let (mut transaction, mut draft) = (db.begin().unwrap(), model.clone());
                        draft.apply(Edit::random(&mut rng), &mut transaction, &mut rng).unwrap();
                        to_reader.send((transaction.snapshot().unwrap(), draft.clone())).unwrap();
                        draft.apply(Edit::random(&mut rng), &mut transaction, &mut rng).unwrap();
                        if rng.bool() {
                            transaction.commit().unwrap();
                            model = draft;
                        }
                    }
                }
                drop(to_reader);
            });
            assert_eq!(problems(&db), [""; 0], "seed {seed}");
            db.close().unwrap();
        }
    }
}

#[test]
fn a_reader_sees_all_of_a_commit_or_none_of_it() {
    let db = options().buffer_pages(64).open_backend(MemoryBackend::default()).unwrap();
    let mut edit = db.begin().unwrap();
    LAYERS.iter().for_each(|layer| edit.create_layer(layer, None).unwrap());
    edit.commit().unwrap();
    std::thread::scope(|scope| {
        let write = || {
            for at in 0..100 {
                let mut edit = db.begin().unwrap();
                for layer in LAYERS {
                    edit.insert(layer, NewFeature::new(Geometry::point(at.into(), 0.0))).unwrap();
                }
                edit.commit().unwrap();
            }
        };
        let writers = [scope.spawn(write), scope.spawn(write)];
        while !writers.iter().all(|writer| writer.is_finished()) {
            let snapshot = db.snapshot();
            for layer in snapshot.layers() {
                assert_eq!(features_of(&layer).unwrap().len() as u64, snapshot.commits() - 1);
            }
        }
    });
    assert_eq!(db.layer("sites").unwrap().feature_count(), 200);
}

#[test]
fn queries_lookups_checks_and_a_writer_all_work_at_once_in_the_smallest_pool() {
    let (image, mut model) = specimen(100);
    let db = open(image.bytes).unwrap();
    let (snapshot, first) = (db.snapshot(), model.clone());
    std::thread::scope(|scope| {
        for _ in 0..3 {
            scope.spawn(|| (0..3).for_each(|_| assert_eq!(problems(&db), [""; 0])));
            scope.spawn(|| (0..3).for_each(|_| verify(&snapshot, &first)));
            scope.spawn(|| {
                (0..2000).for_each(|fid| _ = db.layer("parks").unwrap().get(fid % 99).unwrap())
            });
        }
        let mut rng = Rng::with_seed(0);
        for _ in 0..10 {
            Step::Commit(vec![Edit::Mixed(30)]).take(&db, &mut model, &mut rng, |_| {}).unwrap();
        }
    });
}

#[test]
fn steady_churn_does_not_grow_the_file() {
    let (image, model) = specimen(300);
    let (file, mut rng) = (Arc::new(MemoryBackend::from(image.bytes)), Rng::with_seed(0));
    let db = options().buffer_pages(256).open_backend(file.clone()).unwrap();
    let mut fids: Vec<u64> = model.layers["parks"].keys().copied().collect();
    let mut largest_of = |commits: usize| {
        let churn = |_| {
            let mut edit = db.begin().unwrap();
            for _ in 0..20 {
                let doomed = fids.swap_remove(rng.usize(..fids.len()));
                assert!(edit.delete("parks", doomed).unwrap());
                fids.push(edit.insert("parks", Item::random("parks", &mut rng).to_new()).unwrap());
            }
            edit.commit().unwrap();
            file.size().unwrap()
        };
        (0..commits).map(churn).max().unwrap()
    };
    // Every feature is replaced many times over in either stretch.
    let (settled, later) = (largest_of(100), largest_of(effort(400, 4000)));
    assert!(later < settled * 5 / 4, "from {settled} to {later} bytes");
    assert_eq!(problems(&db), [""; 0]);
}

#[test]
fn compaction_keeps_every_fid_and_gives_back_all_free_pages() {
    let (image, mut model) = specimen(300);
    let (db, mut rng) = (open(image.bytes).unwrap(), Rng::with_seed(0));
    let deletes = LAYERS.map(|layer| Edit::DeleteWhere(layer, 4));
    Step::Commit(deletes.into()).take(&db, &mut model, &mut rng, |_| {}).unwrap();
    let before = db.snapshot().file_pages();
    db.compact().unwrap();
    verify(&db.snapshot(), &model);
    let report = db.check(&strabo::CheckOptions::new()).unwrap();
    assert!(
        report.pages < before * 2 / 3 && report.free_pages < 8,
        "{before} pages before: {report:?}"
    );
}
