//! The join index and the distance join index, through queries and edits.

use std::sync::Arc;

use proptest::prelude::*;
use strabo::{
    Database, Distance, DistanceIndexOptions, ErrorKind, Geometry, ImportMode, ImportOptions,
};
use strabo::{Join, JoinMethod, MemoryBackend, NewFeature, Predicate};
use strabo_query::kernel::Metric;

use crate::support::grid::{self, Exact, pairs};
use crate::support::{assert_sound, fids, in_memory, load, seeded, tight};

const NAMES: [&str; 2] = ["a", "b"];

#[derive(Clone, Debug)]
enum Step {
    /// Each sets a feature of one side, by inserting, updating or deleting.
    Edit(Vec<(usize, u64, Option<Option<Geometry>>)>),
    Append(usize, Vec<Option<Geometry>>),
    /// Within and beyond these square roots, which are distances that the grid has.
    Ask {
        within: u8,
        beyond: Option<u8>,
        is_swapped: bool,
    },
    Reopen,
    Compact,
}

fn step() -> impl Strategy<Value = Step> {
    let edit = (0..2usize, 1..90u64, prop::option::of(grid::shape(16)));
    prop_oneof![
        4 => prop::collection::vec(edit, 1..8).prop_map(Step::Edit),
        1 => (0..2usize, grid::layer(16, 30)).prop_map(|(side, shapes)| Step::Append(side, shapes)),
        12 => (0..40u8, prop::option::of(0..20u8), any::<bool>()).prop_map(|(within, beyond, is_swapped)| Step::Ask { within, beyond, is_swapped }),
        1 => Just(Step::Reopen),
        1 => Just(Step::Compact),
    ]
}

fn join(db: &Database, [left, right]: [&str; 2]) -> Join {
    db.layer(left).unwrap().join(&db.layer(right).unwrap())
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn stay_true_through_any_order_of_queries_and_edits(
        first in [grid::layer(16, 70), grid::layer(16, 70)],
        initial in 0..3u8,
        steps in prop::collection::vec(step(), 0..30),
    ) {
        let disk = Arc::new(MemoryBackend::default());
        let mut db = tight().open_backend(disk.clone()).unwrap();
        // A deleted feature matches nothing, like one without a geometry.
        let mut model = first;
        NAMES.iter().zip(&model).for_each(|(name, shapes)| load(&db, name, &ImportOptions::new(), shapes));
        let mut edit = db.begin().unwrap();
        edit.create_join_index("a", "b").unwrap();
        edit.create_join_index("a", "a").unwrap();
        edit.create_distance_index("a", "b", &DistanceIndexOptions::new().initial(Distance::units(initial.into()))).unwrap();
        edit.commit().unwrap();

        for step in steps {
            match step {
                Step::Edit(changes) => {
                    let mut edit = db.begin().unwrap();
                    for (side, fid, change) in changes {
                        let feature = change.clone().flatten().map(NewFeature::new).unwrap_or_default();
                        if edit.get(NAMES[side], fid).unwrap().is_none() {
                            prop_assert_eq!(edit.insert(NAMES[side], feature).unwrap(), model[side].len() as u64 + 1);
                            model[side].push(change.flatten());
                            continue;
                        }
                        match change {
                            Some(_) => edit.update(NAMES[side], fid, feature).unwrap(),
                            None => prop_assert!(edit.delete(NAMES[side], fid).unwrap()),
                        }
                        model[side][fid as usize - 1] = change.flatten();
                    }
                    edit.commit().unwrap();
                }
                Step::Append(side, shapes) => {
                    load(&db, NAMES[side], &ImportOptions::new().mode(ImportMode::Append), &shapes);
                    model[side].extend(shapes);
                }
                Step::Ask { within, beyond, is_swapped } => {
                    let order = if is_swapped { [1, 0] } else { [0, 1] };
                    let ([lefts, rights], join) = (order.map(|side| Exact::all(&model[side])), join(&db, order.map(|side| NAMES[side])));
                    let (within, beyond) = (f64::from(within).sqrt(), beyond.map(|beyond| f64::from(beyond).sqrt()));
                    let near = beyond.map(Distance::units).into_iter().fold(join.clone().within(Distance::units(within)), Join::beyond);
                    let expected = pairs(&lefts, &rights, |left, right| {
                        let distance = left.distance(right, Metric::Planar);
                        distance <= within && beyond.is_none_or(|beyond| distance > beyond)
                    });
                    prop_assert_eq!(&fids(near.rows().unwrap()), &expected);
                    prop_assert_eq!(&fids(near.clone().method(JoinMethod::Dji).rows().unwrap()), &expected);
                    prop_assert_eq!(near.method(JoinMethod::Dji).count().unwrap().cost.refined, 0);
                    for predicate in [Predicate::Intersects, Predicate::Within] {
                        let stored = join.clone().predicate(predicate).method(JoinMethod::JoinIndex);
                        prop_assert_eq!(fids(stored.rows().unwrap()), pairs(&lefts, &rights, |left, right| left.is(predicate, right)));
                    }
                }
                Step::Reopen => db = tight().open_backend(disk.clone()).unwrap(),
                Step::Compact => drop(db.compact().unwrap()),
            }
        }
        assert_sound(&db);
    }
}

/// Two layers of the same 40 by 40 points, with a distance index up to 1.
fn indexed_points(db: &Database, options: DistanceIndexOptions) {
    let points: Vec<_> = (0..1600)
        .map(|cell| Some(Geometry::point((cell % 40).into(), (cell / 40).into())))
        .collect();
    NAMES.iter().for_each(|name| load(db, name, &ImportOptions::new(), &points));
    let mut edit = db.begin().unwrap();
    edit.create_distance_index("a", "b", &options.initial(Distance::units(1.0))).unwrap();
    edit.commit().unwrap();
}

fn reaches(db: &Database) -> Vec<f64> {
    db.snapshot().indexes()[0].partitions.iter().map(|partition| partition.reach).collect()
}

fn ask(db: &Database, within: f64, method: JoinMethod) -> strabo::Count {
    join(db, NAMES).within(Distance::units(within)).method(method).count().unwrap()
}

#[test]
fn a_run_of_farther_queries_moves_m0() {
    let db = in_memory(&tight());
    indexed_points(&db, DistanceIndexOptions::new());
    [3.0, 2.0, 0.5, 4.0].into_iter().for_each(|within| _ = ask(&db, within, JoinMethod::Dji));
    assert_eq!(reaches(&db), [1.0, 3.0, 4.0]);
    ask(&db, 2.5, JoinMethod::Dji);
    assert_eq!((db.snapshot().indexes()[0].m0, reaches(&db)), (Some(2.0), vec![2.0, 3.0, 4.0]));
    assert_sound(&db);

    db.clear_buffer();
    let cost = ask(&db, 0.0, JoinMethod::Auto).cost;
    assert_eq!((cost.method, cost.rows, cost.refined), ("dji", 1600, 0));
    // 1,600 pairs fill 26 pages, of the index's 1,200.
    assert!(cost.total().reads < 32, "{cost:?}");
}

#[test]
fn nothing_is_stored_over_the_budget_by_auto_or_when_read_only() {
    let disk = Arc::new(MemoryBackend::default());
    let db = tight().open_backend(disk.clone()).unwrap();
    indexed_points(&db, DistanceIndexOptions::new().budget(400_000));
    let expected = ask(&db, 9.0, JoinMethod::RTree).rows;
    let over = ask(&db, 9.0, JoinMethod::Dji);
    assert!(over.rows == expected && over.cost.warnings[0].contains("budget"));
    assert_eq!(reaches(&db), [1.0]);

    let (before, expected) = (disk.to_vec(), ask(&db, 2.0, JoinMethod::RTree).rows);
    assert_eq!(ask(&db, 2.0, JoinMethod::Auto).rows, expected);
    assert_eq!(
        ask(&tight().read_only(true).open_backend(disk.clone()).unwrap(), 2.0, JoinMethod::Dji)
            .rows,
        expected
    );
    assert!(disk.to_vec() == before);

    let mut edit = db.begin().unwrap();
    let refused = edit.create_distance_index(
        "a",
        "b",
        &DistanceIndexOptions::new().all_pairs(true).budget(400_000),
    );
    assert_eq!(refused.unwrap_err().kind(), ErrorKind::Limit);
}

#[test]
fn a_snapshot_has_the_indexes_of_its_own_state() {
    let db = in_memory(&tight());
    indexed_points(&db, DistanceIndexOptions::new());
    let count = |state: &strabo::Snapshot| {
        let join = state.layer("a").unwrap().join(&state.layer("b").unwrap());
        join.method(JoinMethod::JoinIndex).count().map(|count| count.rows).ok()
    };
    let (before, mut edit) = (db.snapshot(), db.begin().unwrap());
    edit.create_join_index("a", "b").unwrap();
    assert!(edit.create_network("a", &strabo::NetworkOptions::new().cost("toll")).is_err());
    assert_eq!(count(&edit.snapshot().unwrap()), Some(1600));
    edit.commit().unwrap();
    let (with_index, mut edit) = (db.snapshot(), db.begin().unwrap());
    edit.drop_index("join_a_b").unwrap();
    edit.commit().unwrap();
    assert_eq!([&before, &with_index, &db.snapshot()].map(count), [None, Some(1600), None]);
}

#[test]
fn an_edit_costs_what_it_touches() {
    let db = in_memory(&tight());
    indexed_points(&db, DistanceIndexOptions::new());
    let mut edit = db.begin().unwrap();
    edit.create_join_index("a", "b").unwrap();
    edit.commit().unwrap();
    let mut edit = db.begin().unwrap();
    edit.update("b", 700, NewFeature::new(Geometry::point(3.0, 3.0))).unwrap();
    let cost = edit.commit().unwrap();
    assert!(cost.refined <= 11 && cost.phase("index").requests < 150, "{cost:?}");
    assert_sound(&db);
}
