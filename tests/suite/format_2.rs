//! A database with all that version 2 of the format adds must open, whole, in every later release.

use fastrand::Rng;
use serde_json::json;
use strabo::{
    ColumnType, Coord, Crs, Database, Geometry, ImportOptions, Layout, MemoryBackend,
    NetworkOptions, NewFeature, Profile, RouteEnd, Shape, Value,
};

use crate::rig::disk::{Disk, Event, Platter};
use crate::support::{assert_sound, in_memory, tight};

const PATH: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/format-2.strabo");
const PROFILE: &str = r#"{"name": "cart", "ways": {"highway": {"road": 36, "lane": 18}},
    "oneway_keys": ["oneway"], "restriction_keys": ["restriction"]}"#;

fn sql(db: &Database, text: &str) -> Vec<String> {
    let rows = db.sql(text, &[]).unwrap();
    rows.map(|row| format!("{:?}", row.unwrap().values().collect::<Vec<_>>())).collect()
}

/// Column indexes with every class of key, and a geometry with a name.
fn add_places(db: &Database) {
    sql(
        db,
        "create table places (name text, rank int, share float, is_open bool, seen date, spot geometry);
         insert into places
         select 'https://example.org/places/' || n, n % 7 - 3, n / 8.0, n % 2 = 0,
                date '2020-01-01' + n::int, st_point(n, n % 5)
         from generate_series(1, 120) as numbers (n)",
    );
    let mut edit = db.begin().unwrap();
    for column in ["name", "rank", "share", "is_open", "seen"] {
        edit.create_column_index("places", column).unwrap();
    }
    edit.commit().unwrap();
    // Before and after the common start of the names, and an integer that no float equals.
    sql(db, "insert into places (name, rank) values ('attic', 9007199254740993), ('yard', null)");
}

/// A network with a profile and both kinds of restriction, on a grid of 6 by 6 crossings.
fn add_streets(db: &Database) {
    let mut edit = db.begin().unwrap();
    edit.create_layer("streets", Some(Crs::wgs84())).unwrap();
    let crossing = |node: i32| Coord::xy(f64::from(node % 6) / 1e3, f64::from(node / 6) / 1e3);
    let tags = json!({ "restriction": "no_straight_on" });
    for (way, (from, to)) in
        (0..).zip((0..36).flat_map(|node| [(node, node + 1), (node, node + 6)]))
    {
        if to >= 36 || (to == from + 1 && to % 6 == 0) {
            continue;
        }
        let restrictions = match way {
            0 => json!([{ "tags": tags, "to": [2], "via_node": 1 }]),
            60 => json!([{ "tags": tags, "to": [64], "via_ways": [62] }]),
            _ => json!([]),
        };
        let street = NewFeature::new(Shape::LineString(vec![crossing(from), crossing(to)]))
            .with("osm_id", way)
            .with("source", from)
            .with("target", to)
            .with("source_tags", Value::Null)
            .with("target_tags", Value::Null)
            .with("restrictions", Value::Json(restrictions.to_string()))
            .with("seconds", Value::Null)
            .with("highway", if way == 29 { "lane" } else { "road" })
            .with("oneway", if way == 41 { "yes" } else { "no" });
        edit.insert("streets", street).unwrap();
    }
    let by_profile = NetworkOptions::new().profile(Profile::from_json(PROFILE).unwrap());
    edit.create_network("streets", &by_profile).unwrap();
    edit.commit().unwrap();
}

/// A network with reverse costs and a T-junction.
fn add_paths(db: &Database) {
    sql(
        db,
        "create table paths (up float, down float, geometry geometry);
         insert into paths values (8, 2, 'LINESTRING (0 0, 4 0)'), (5, 1, 'LINESTRING (1 0, 1 3)')",
    );
    let mut edit = db.begin().unwrap();
    let uphill = NetworkOptions::new().cost("up").reverse_cost("down").t_junctions(true);
    edit.create_network("paths", &uphill).unwrap();
    edit.commit().unwrap();
}

/// A stripe with every kind of column, which some rows have left.
fn add_readings(db: &Database) {
    let mut edit = db.begin().unwrap();
    let mut loader =
        edit.loader("readings", &ImportOptions::new().layout(Layout::Columns)).unwrap();
    for name in "n share flag day local utc name code doc bytes mixed".split(' ') {
        loader.add_column(name, ColumnType::Null).unwrap();
    }
    for n in 0..150 {
        let time = |offset| Value::Timestamp { micros: n * 1_000_003, offset };
        let mut values = vec![
            (n - 70).into(),
            (n as f64 / -8.0).into(),
            (n % 3 == 0).into(),
            Value::Date(n as i32 - 9),
            time(None),
            time(Some(0)),
            "ö".repeat(n as usize % 5).into(),
            format!("{n:03}").into(),
            Value::Json(format!("[{n}]")),
            vec![n as u8; n as usize % 3].into(),
            if n % 2 == 0 { n.into() } else { time(Some(90)) },
        ];
        values[n as usize % 7] = Value::Null;
        loader.push(Some(&Geometry::point((n % 12) as f64, (n / 12) as f64)), &values).unwrap();
    }
    loader.finish().unwrap();
    edit.commit().unwrap();
    sql(db, "delete from readings where fid = 5; update readings set name = 'moved' where fid = 9");
}

/// What the file holds. The last commit is small, so its header is provisional at first.
fn fill(db: &Database) {
    add_places(db);
    add_streets(db);
    add_paths(db);
    add_readings(db);
    sql(db, "update places set share = -0.5 where fid = 3");
}

fn answers(db: &Database) -> Vec<String> {
    let conditions = [
        "name = 'https://example.org/places/17'",
        "name < 'b'",
        "name > 'x'",
        "rank > 9007199254740992",
        "share < 0",
        "not is_open and rank = 2",
        "seen between '2020-02-01' and '2020-02-03'",
    ];
    let mut answers = sql(db, "select * from readings order by fid");
    assert_eq!(db.layer("readings").unwrap().layout(), Layout::Columns);
    for condition in conditions {
        let query = format!("select fid, name, st_astext(spot) from places where {condition}");
        let rows = sql(db, &format!("{query} order by fid"));
        assert!(!rows.is_empty(), "{condition}");
        answers.extend(rows);
    }

    // A block takes 11.1 seconds. Each route would be two blocks shorter without its restriction.
    let streets = db.layer("streets").unwrap();
    for (from, to, blocks) in [(0, 2, 4.0), (30, 33, 5.0)] {
        let route = streets.route(RouteEnd::node(from), RouteEnd::node(to)).find().unwrap();
        assert_eq!((route.cost / 11.1).round(), blocks);
        answers.push(format!("{:.3}", route.cost));
    }
    let paths = db.layer("paths").unwrap();
    let cost = |from: (f64, f64), to: (f64, f64)| paths.route(from, to).find().unwrap().cost;
    assert_eq!([cost((0.0, 0.0), (1.0, 3.0)), cost((1.0, 3.0), (0.0, 0.0))], [7.0, 1.5]);
    answers
}

#[test]
fn it_opens_checks_answers_and_takes_edits() {
    let bytes = std::fs::read(PATH).unwrap();
    let lists_pages = |slot: usize| bytes[1024 * slot + 48] > 0;
    assert!(lists_pages(0) != lists_pages(1), "one of its headers is provisional");
    let old = tight().open_backend(MemoryBackend::from(bytes)).unwrap();
    let new = in_memory(&tight());
    fill(&new);
    assert!(old.warnings().is_empty());
    assert_eq!(old.snapshot().format_version(), 2);
    let kinds: Vec<_> = old.snapshot().indexes().iter().map(|index| index.kind).collect();
    assert_eq!(format!("{kinds:?}"), "[Column, Column, Column, Column, Column, Network, Network]");
    let edit = |db: &Database| {
        sql(db, "delete from places where rank = 0 and fid > 40; update places set share = -share");
    };
    let steps: [fn(&Database); 3] = [|_| {}, edit, |db| _ = db.compact().unwrap()];
    for step in steps {
        [&old, &new].into_iter().for_each(step);
        assert_sound(&old);
        assert_eq!(answers(&old), answers(&new));
    }
}

/// The file is as a power cut leaves it right after the last commit's sync.
#[test]
#[ignore = "it wrote the file, and refuses to do so again"]
fn write_it() {
    std::fs::File::create_new(PATH).unwrap();
    let disk = Disk::holding(Vec::new());
    let db = tight().open_backend(disk.clone()).unwrap();
    fill(&db);
    let log = disk.log();
    let last_sync = log.iter().rposition(|event| matches!(event, Event::Sync)).unwrap();
    let (mut platter, mut rng) = (Platter::holding(Vec::new()), Rng::with_seed(0));
    log[..=last_sync].iter().for_each(|event| platter.play(event, &mut rng));
    std::fs::write(PATH, platter.after_power_cut(&mut rng)).unwrap();
}
