//! A layer that is stored by columns must answer, change and break like one that is stored by rows.

use std::sync::Arc;

use fastrand::Rng;
use strabo::{
    ColumnType, Database, Geometry, ImportMode, ImportOptions, Layout, MemoryBackend, Options,
    Value,
};

use crate::rig::image::{BODY, Image, OVERFLOW, ROWS};
use crate::rig::specimen::{open, salvaged};
use crate::rig::{options, problems};
use crate::support::{assert_sound, in_memory, tight};

/// Two stripes and a part.
const FEATURES: i64 = 9000;
const COLUMNS: [&str; 14] = [
    "n", "extreme", "share", "flag", "day", "local", "utc", "zoned", "name", "code", "doc",
    "bytes", "mixed", "never",
];

/// Every kind of column, with nulls, and now and then a row that is too long for a stripe.
fn values(n: i64, rng: &mut Rng) -> Vec<Value> {
    let time = |offset| Value::Timestamp { micros: n * 7_000_003 - 40, offset };
    let length = if n % 2500 == 7 { 20_000 } else { rng.usize(..9) };
    let mut values = vec![
        n.into(),
        [i64::MIN, i64::MAX, 0][rng.usize(..3)].into(),
        [-0.0, f64::NEG_INFINITY, f64::MAX, rng.f64()][rng.usize(..4)].into(),
        rng.bool().into(),
        Value::Date(rng.i32(-900..900)),
        time(None),
        time(Some(0)),
        time(Some(rng.i16(-60..60))),
        "é".repeat(length).into(),
        format!("{:05}", n % 977).into(),
        Value::Json(format!("[{n}]")),
        vec![rng.u8(..); rng.usize(..4)].into(),
        if rng.bool() { n.into() } else { "many".into() },
    ];
    // The first and the tenth are never null, so that one takes no codes.
    let position = rng.usize(1..2 * values.len());
    values.get_mut(position).filter(|_| position != 9).map(std::mem::take);
    values
}

fn load(db: &Database, options: &ImportOptions, numbers: std::ops::Range<i64>) {
    let mut rng = Rng::with_seed(1);
    let mut edit = db.begin().unwrap();
    let mut loader = edit.loader("t", options).unwrap();
    for name in COLUMNS {
        loader.add_column(name, ColumnType::Null).unwrap();
    }
    for n in numbers {
        let point = Geometry::point(rng.u8(..100).into(), rng.u8(..100).into());
        loader.push(Some(&point).filter(|_| n % 50 != 0), &values(n, &mut rng)).unwrap();
    }
    loader.finish().unwrap();
    edit.commit().unwrap();
}

fn loaded(options: &Options, layout: Layout) -> Database {
    let db = in_memory(options);
    load(&db, &ImportOptions::new().layout(layout), 0..FEATURES);
    db
}

fn sql(db: &Database, text: &str) -> Vec<String> {
    let rows = db.sql(text, &[]).unwrap_or_else(|error| panic!("{text}: {error}"));
    rows.map(|row| format!("{:?}", row.unwrap().values().collect::<Vec<_>>())).collect()
}

/// Without the geometry, or with that of the first few rows alone, a scan needs no tree.
fn by_stripes(db: &Database) -> Vec<String> {
    let all_but_utc = COLUMNS.map(|name| if name == "utc" { "fid" } else { name }).join(", ");
    let texts = [
        &format!("select {all_but_utc} from t order by fid"),
        "select count(*), count(n), sum(n), max(bytes) from t where flag and fid % 3 = 0",
        "select count(*) from t where day < '1970-01-01'",
        "select n, name, bytes from t order by share desc, fid limit 40 offset 3",
        "select n, doc from t where not flag order by n desc nulls first, fid limit 300",
        "select st_astext(geometry), code from t order by share nulls first, fid limit 15",
        "select st_astext(geometry) from t order by name desc, local, fid limit 15",
    ];
    texts.into_iter().flat_map(|text| sql(db, text)).collect()
}

/// By whole columns, by single rows, and in the order of a join.
fn answers(db: &Database) -> Vec<String> {
    let mut answers = sql(db, "select * from t order by fid");
    answers.extend(sql(db, "select fid from t where share > 0.5 and name like 'éé%' order by 1"));
    answers.extend(sql(
        db,
        "select a.n, b.* from t a join t b on st_dwithin(a.geometry, b.geometry, 2) and b.flag
         where a.n % 100 = 1 order by a.n, b.fid",
    ));
    answers.extend(by_stripes(db));
    let layer = db.layer("t").unwrap();
    let filtered = layer.filter("fid > 30 and (day < '1970-01-01' or code = '00003')").unwrap();
    let rows = filtered.select().rows().unwrap().map(|row| format!("{:?}", row.unwrap()));
    answers.extend(rows.collect::<std::collections::BTreeSet<_>>());
    answers.extend([1, 8, 4097, 9000].map(|fid| format!("{:?}", layer.get(fid).unwrap())));
    answers
}

#[test]
fn both_layouts_give_the_same_answers_through_every_kind_of_edit() {
    let steps: [fn(&Database); 6] = [
        |_| {},
        |db| _ = sql(db, "create index on t (code); update t set name = 'new' where n % 37 = 0"),
        |db| _ = sql(db, "delete from t where n % 41 = 0; alter table t add column late int"),
        |db| load(db, &ImportOptions::new().mode(ImportMode::Append), -20..0),
        |db| _ = sql(db, "alter table t drop column utc"),
        |db| _ = db.compact().unwrap(),
    ];
    let by_rows = loaded(&Options::new(), Layout::Rows);
    let by_columns = loaded(&tight(), Layout::Columns);
    for step in steps {
        [&by_rows, &by_columns].into_iter().for_each(step);
        assert_sound(&by_columns);
        assert_eq!(by_columns.layer("t").unwrap().layout(), Layout::Columns);
        assert!(answers(&by_columns) == answers(&by_rows));
    }
}

#[test]
fn a_scan_reads_only_its_columns() {
    let reads = |layout| {
        let db = loaded(&Options::new().threads(1), layout);
        db.clear_buffer();
        let layer = db.layer("t").unwrap();
        let count = layer.filter("n < 100").unwrap().select().count().unwrap();
        assert_eq!(count.rows, 100);
        count.cost.total().reads - layer.pages().tree
    };
    assert!(3 * reads(Layout::Columns) < reads(Layout::Rows));
}

fn reads_of(db: &Database, text: &str) -> u64 {
    db.clear_buffer();
    let mut rows = db.sql(text, &[]).unwrap();
    rows.by_ref().for_each(|row| drop(row.unwrap()));
    rows.cost().total().reads
}

/// Points on a grid, with a stripe for every 4,096 and more pages than the pool of `options`.
fn large(options: Options, layout: Layout) -> Database {
    let db = in_memory(&options.page_size(1024).buffer_bytes(8 << 20));
    let mut edit = db.begin().unwrap();
    let mut loader = edit.loader("t", &ImportOptions::new().layout(layout)).unwrap();
    for name in ["n", "score", "name"] {
        loader.add_column(name, ColumnType::Null).unwrap();
    }
    for n in 0..120_000i64 {
        let point = Geometry::point((n % 400) as f64, (n / 400) as f64);
        let score = (n * 7919 % 120_011) as f64;
        loader.push(Some(&point), &[n.into(), score.into(), format!("{n:040}").into()]).unwrap();
    }
    loader.finish().unwrap();
    edit.commit().unwrap();
    db
}

#[test]
fn a_scan_of_attributes_reads_few_leaves_and_the_first_rows_need_one_column() {
    let db = large(Options::new().threads(1), Layout::Columns);
    let pages = db.layer("t").unwrap().pages();
    let one_column = reads_of(&db, "select sum(score) from t");
    assert!(one_column < pages.tree / 2, "{one_column} of {pages:?}");
    let best = "select name, st_x(geometry) from t order by score desc limit 2";
    assert!(reads_of(&db, best) < one_column + pages.attributes / 10);
    // Of the remainders by 120,011, the greatest are those of -1 and -2.
    let having = |score| (0..120_000i64).find(|n| n * 7919 % 120_011 == score).unwrap();
    let row =
        |n: i64| format!("{:?}", [Value::from(format!("{n:040}")), ((n % 400) as f64).into()]);
    assert_eq!(sql(&db, best), [120_010, 120_009].map(having).map(row));
}

#[test]
fn a_layer_that_is_read_in_passing_gives_the_same() {
    for layout in [Layout::Rows, Layout::Columns] {
        let db = large(Options::new().threads(2), layout);
        let text =
            "select sum(n), sum(st_x(geometry) + 400 * st_y(geometry)), sum(name::int) from t";
        let sum = (0..120_000i64).sum::<i64>();
        let expected = [Value::Int(sum), Value::Float(sum as f64), Value::Int(sum)];
        let row = db.sql(text, &[]).unwrap().next().unwrap().unwrap();
        assert!(row.values().map(|it| it.as_f64()).eq(expected.iter().map(Value::as_f64)));
    }
}

#[test]
fn a_stripe_goes_with_its_last_row() {
    let db = loaded(&Options::new(), Layout::Columns);
    let mut edit = db.begin().unwrap();
    (1..=FEATURES as u64).for_each(|fid| assert!(edit.delete("t", fid).unwrap()));
    edit.commit().unwrap();
    assert_sound(&db);
    assert_eq!(db.layer("t").unwrap().pages().attributes, 0);
}

#[test]
fn only_a_layer_of_columns_takes_version_2() {
    let db = in_memory(&Options::new());
    let append = ImportOptions::new().mode(ImportMode::Append);
    for (options, version) in [
        (append.clone(), 1),
        (append.clone().layout(Layout::Columns), 2),
        (append.clone(), 2),
        (append.layout(Layout::Rows), 1),
    ] {
        load(&db, &options, 0..100);
        assert_sound(&db);
        assert_eq!(db.snapshot().format_version(), version);
    }
}

#[test]
fn a_large_table_is_stored_by_columns_unless_it_has_only_one() {
    let wide = Value::Blob(vec![7; 10_000]);
    for (columns, layout) in [(1, Layout::Rows), (2, Layout::Columns)] {
        let db = in_memory(&Options::new());
        let mut edit = db.begin().unwrap();
        let mut loader = edit.loader("t", &ImportOptions::new()).unwrap();
        for name in &COLUMNS[..columns] {
            loader.add_column(name, ColumnType::Blob).unwrap();
        }
        (0..5100).for_each(|_| _ = loader.push(None, std::slice::from_ref(&wide)).unwrap());
        loader.finish().unwrap();
        assert_eq!(edit.snapshot().unwrap().layer("t").unwrap().layout(), layout);
    }
}

fn image() -> Image {
    let file = Arc::new(MemoryBackend::default());
    let db = options().open_backend(file.clone()).unwrap();
    load(&db, &ImportOptions::new().layout(Layout::Columns), 8..600);
    Image::of(file.to_vec())
}

#[test]
fn salvage_keeps_the_other_columns_of_a_lost_page() {
    let mut image = image();
    let whole = open(image.bytes.clone()).unwrap().layer("t").unwrap();
    image.destroy([*image.find(OVERFLOW, 1).last().unwrap()]);
    let (report, bytes) = salvaged(&image.bytes).unwrap();
    let saved = open(bytes).unwrap().layer("t").unwrap();
    let mut changed = 0;
    for fid in 1..=whole.feature_count() {
        let [old, new] = [&whole, &saved].map(|layer| layer.get(fid).unwrap().unwrap());
        assert_eq!((&old.geometry, &old.values[..12]), (&new.geometry, &new.values[..12]));
        changed += u64::from(old != new);
    }
    assert!(changed > 0 && changed <= report.layers[0].1.without_attributes);
    assert!(!report.is_complete && saved.layout() == Layout::Columns);
}

#[test]
fn a_check_finds_a_stripe_that_miscounts_its_rows() {
    let mut image = image();
    // Past the number of slots, the record's prefix and the number of rows.
    image.forge(image.find(ROWS, 1)[0], |page| page[BODY + 2 + 13 + 2] ^= 1);
    let problems = problems(&open(image.bytes).unwrap());
    assert!(problems.len() == 1 && problems[0].contains("counts 593 rows"), "{problems:?}");
}
