//! The index on a column gives the answers of a scan, and spares it.

use std::sync::Arc;

use proptest::prelude::*;
use strabo::{
    CheckOptions, ColumnType, Database, Geometry, ImportMode, ImportOptions, MemoryBackend,
    NewFeature, Options, Value,
};

use crate::rig::image::{BODY, BTREE, Image};
use crate::rig::specimen::open;
use crate::rig::{options, problems};
use crate::support::{assert_sound, fids, in_memory, seeded, tight};

const START: &str = "https://example.org/a/long/common/start/";

fn store(db: &Database, name: &str, mode: ImportMode, values: impl IntoIterator<Item = Value>) {
    let mut edit = db.begin().unwrap();
    let mut loader = edit.loader(name, &ImportOptions::new().mode(mode)).unwrap();
    loader.add_column("v", ColumnType::Null).unwrap();
    for (x, value) in (0..).zip(values) {
        let point = Geometry::point(f64::from(x * 7919 % 1000), 0.0);
        loader.push((x % 9 > 0).then_some(&point), &[value]).unwrap();
    }
    loader.finish().unwrap();
    edit.commit().unwrap();
}

fn index(db: &Database, layer: &str) {
    let mut edit = db.begin().unwrap();
    edit.create_column_index(layer, "V").unwrap();
    edit.commit().unwrap();
}

/// Value `n` of a family that has an order, and how a filter spells it.
fn member(family: usize, n: i64) -> (Value, String) {
    let quoted = |value: Value| (value.clone(), format!("'{value}'"));
    match family {
        0 if n % 2 == 0 => ((n / 2).into(), (n / 2).to_string()),
        0 => ((n as f64 / 2.0).into(), (n as f64 / 2.0).to_string()),
        // Too large for floats to tell apart.
        1 => (((1 << 60) + n).into(), ((1i64 << 60) + n).to_string()),
        2 if n.abs() > 95 => quoted(format!("{}{n}", if n < 0 { "a" } else { "z" }).into()),
        2 => quoted(
            format!("{START}{}", "é".repeat(n.rem_euclid(6) as usize) + &n.to_string()).into(),
        ),
        3 => quoted(Value::Date(n as i32)),
        4 => quoted(Value::Timestamp { micros: n * 43_200_000_000, offset: None }),
        _ => match n.rem_euclid(4) {
            0 => quoted((n / 4).to_string().into()),
            kind => member([0, 3, 4][kind as usize - 1], n / 4),
        },
    }
}

proptest! {
    #![proptest_config(seeded(18))]

    #[test]
    fn it_agrees_with_a_scan_through_edits(
        family in 0..6usize,
        first in prop::collection::vec(-90..90i64, 400..500),
        edits in prop::collection::vec((1..400u64, -100..100i64, 0..4), 0..30),
        asked in prop::collection::vec(-100..100i64, 12),
    ) {
        let db = in_memory(&tight());
        let value = |n: i64| if n == 7 { Value::Null } else { member(family, n).0 };
        for layer in ["indexed", "plain"] {
            store(&db, layer, ImportMode::Create, first.iter().map(|&n| value(n)));
        }
        index(&db, "indexed");
        let mut edit = db.begin().unwrap();
        for &(fid, n, kind) in &edits {
            let feature = || NewFeature::new(Geometry::point(1.0, 1.0)).with("v", value(n));
            let outcomes = ["indexed", "plain"].map(|layer| match kind {
                0 => edit.delete(layer, fid).ok().map(u64::from),
                1 => edit.update(layer, fid, feature()).ok().map(|()| 1),
                2 => edit.insert(layer, feature()).ok(),
                // Right after an insert, the index lags behind.
                _ => {
                    edit.insert(layer, feature()).unwrap();
                    Some(edit.delete_where(layer, &format!("v = {}", member(family, n).1)).unwrap())
                }
            });
            prop_assert_eq!(outcomes[0], outcomes[1]);
        }
        edit.commit().unwrap();
        assert_sound(&db);

        let mut looked_up = 0;
        for n in asked {
            let [a, b, low, high] = [n, n + 4, -88 - n % 9, 88 + n % 9].map(|n| member(family, n).1);
            for filter in [
                format!("v = {a}"),
                format!("v IN ({a}, {b}, {a}, NULL)"),
                format!("v BETWEEN {a} AND {b} OR v = {b}"),
                format!("v > {a} AND {b} > v AND fid % 2 = 0"),
                format!("v <= {low} OR v >= {high}"),
            ] {
                let select = |layer| db.layer(layer).unwrap().filter(&filter).unwrap().select();
                let found = fids(select("indexed").rows().unwrap());
                prop_assert_eq!(found, fids(select("plain").rows().unwrap()), "{}", filter);
                looked_up += u32::from(select("indexed").count().unwrap().cost.method == "column-index");
            }
        }
        prop_assert!(looked_up >= 12 || family == 5);
    }
}

#[test]
fn equal_text_is_found_at_once_behind_any_common_start() {
    let db = in_memory(&Options::new().threads(1));
    let urls = (0..20_000).map(|n| format!("{}{START}{n}", n % 2).into());
    store(&db, "t", ImportMode::Create, urls);
    assert_eq!(db.snapshot().format_version(), 1);
    index(&db, "t");
    assert_eq!(db.snapshot().format_version(), 2);

    let count =
        |filter: &str| db.layer("t").unwrap().filter(filter).unwrap().select().count().unwrap();
    let one = count(&format!("v = '1{START}777'"));
    assert_eq!((one.rows, one.cost.candidates), (1, 1));
    assert!(one.cost.total().requests <= 15, "{:?}", one.cost);
    let half = count("v > '1'");
    assert_eq!((half.rows, half.cost.method), (10_000, "scan"));

    store(&db, "t", ImportMode::Replace, (0..1000).map(|n| format!("{START}{n:04}").into()));
    let range = count(&format!("v >= '{START}0500' AND v <= '{START}0509'"));
    assert_eq!((range.rows, range.cost.candidates), (10, 10));
    db.compact().unwrap();
    assert_sound(&db);

    let mut edit = db.begin().unwrap();
    edit.drop_index("column_t_v").unwrap();
    edit.commit().unwrap();
    assert_eq!(db.snapshot().format_version(), 1);
}

#[test]
fn only_a_deep_check_finds_a_key_that_its_feature_does_not_have() {
    let file = Arc::new(MemoryBackend::default());
    let db = options().open_backend(file.clone()).unwrap();
    store(&db, "t", ImportMode::Create, (0..20).map(Value::from));
    index(&db, "t");
    let mut image = Image::of(file.to_vec());
    let [leaf] = image.find(BTREE, 2)[..] else { panic!("the index has one page") };
    // Keys have 16 bytes. The greatest gets a greater value, so that they stay in order.
    image.forge(leaf, |page| page[BODY + 4 + 19 * 16 + 8] += 1);
    let db = open(image.bytes).unwrap();
    assert!(db.check(&CheckOptions::new()).unwrap().is_sound());
    let found = problems(&db);
    assert!(found.iter().any(|problem| problem.contains("lacks feature 20")), "{found:?}");
}
