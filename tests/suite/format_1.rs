//! A database that the first release wrote must open, whole, in every later one.

use strabo::{
    Bounds, Build, Coord, Crs, Database, Distance, DistanceIndexOptions, Geometry, ImportOptions,
    IndexKind,
};
use strabo::{
    JoinMethod, MemoryBackend, NetworkOptions, NewFeature, RouteEnd, RouteStrategy, Shape, Value,
};

use crate::support::{assert_sound, fids, in_memory, load, tight};

const PATH: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/data/format-1.strabo");
const LAYERS: [&str; 3] = ["streets", "ponds", "oddments"];

/// What the file holds: every kind of page, record, value and index, in trees of several levels.
fn fill(db: &Database) {
    // Streets between the crossings of a 12 by 12 grid, 0.01 degrees apart.
    let mut edit = db.begin().unwrap();
    edit.create_layer("streets", Some(Crs::wgs84())).unwrap();
    let crossing =
        |node: i32| Coord::xy(f64::from(node % 12) / 100.0, f64::from(node / 12) / 100.0);
    for (from, to) in (0..144).flat_map(|node| [(node, node + 1), (node, node + 12)]) {
        if to < 144 && (to == from + 12 || to % 12 != 0) {
            let street = NewFeature::new(Shape::LineString(vec![crossing(from), crossing(to)]));
            edit.insert("streets", street.with("a", from).with("b", to).with("toll", 1 + from % 3))
                .unwrap();
        }
    }
    edit.commit().unwrap();

    let teeth = (0..300)
        .map(|step| Coord::xy(0.025 + f64::from(step) / 1e4, 0.065 + f64::from(step % 2) / 1e3));
    let saw = Shape::Polygon(vec![
        teeth.chain([Coord::xy(0.04, 0.015), Coord::xy(0.025, 0.065)]).collect(),
    ]);
    let puddle = |index: u8| {
        Bounds::new(
            0.002 + f64::from(index) / 400.0,
            0.099,
            0.003 + f64::from(index) / 400.0,
            0.101,
        )
    };
    let ponds: Vec<_> = [saw.into()]
        .into_iter()
        .chain((0..40).map(|index| puddle(index).into()))
        .map(Some)
        .collect();
    load(db, "ponds", &ImportOptions::new().crs(Crs::wgs84()).build(Build::Bulk), &ponds);

    let mut edit = db.begin().unwrap();
    let utm = "+proj=utm +zone=35 +ellps=GRS80 +units=m".parse().unwrap();
    edit.create_layer("oddments", Some(utm)).unwrap();
    let shapes = [
        "POINT ZM (1 2 3 4)",
        "LINESTRING Z (0 0 1, 2 2 2)",
        "POLYGON ((0 0, 9 0, 9 9, 0 0), (5 1, 8 1, 8 4, 5 1))",
        "MULTIPOINT M ((0 1 7), (2 3 8))",
        "MULTILINESTRING ((0 0, 1 1), (2 2, 3 5))",
        "MULTIPOLYGON (((0 0, 1 0, 1 1, 0 0)), ((4 4, 5 4, 5 5, 4 4)))",
        "GEOMETRYCOLLECTION (POINT (1 1), LINESTRING EMPTY, GEOMETRYCOLLECTION (LINESTRING (0 0, 3 3)))",
        "POLYGON EMPTY",
    ];
    let values = [
        true.into(),
        i64::MIN.into(),
        0.1.into(),
        "Töölö".repeat(400).into(),
        Value::Date(-1),
        Value::Timestamp { micros: 1 << 50, offset: Some(120) },
        Value::Timestamp { micros: 5, offset: None },
        Value::Json("[1]".into()),
    ];
    for (shape, value) in shapes.into_iter().zip(values) {
        edit.insert(
            "oddments",
            NewFeature::new(shape.parse::<Geometry>().unwrap()).with("any", value),
        )
        .unwrap();
    }
    edit.insert("oddments", NewFeature::default().with("bytes", vec![0, 255]).with("no", false))
        .unwrap();
    edit.delete("ponds", 7).unwrap();
    edit.create_join_index("streets", "ponds").unwrap();
    edit.create_distance_index(
        "streets",
        "ponds",
        &DistanceIndexOptions::new().initial(Distance::metres(200.0)),
    )
    .unwrap();
    edit.create_distance_index(
        "oddments",
        "oddments",
        &DistanceIndexOptions::new().all_pairs(true),
    )
    .unwrap();
    edit.create_dt_index("streets").unwrap();
    edit.create_dt_index("ponds").unwrap();
    edit.create_network("streets", &NetworkOptions::new().nodes("a", "b").cost("toll")).unwrap();
    edit.create_network("oddments", &NetworkOptions::new().tolerance(Distance::units(0.5)))
        .unwrap();
    edit.commit().unwrap();
    let join = db.layer("streets").unwrap().join(&db.layer("ponds").unwrap());
    join.within(Distance::metres(600.0)).method(JoinMethod::Dji).count().unwrap();
}

/// The answers of every stored structure, as text.
fn answers(db: &Database) -> Vec<String> {
    let [streets, ponds, oddments] = LAYERS.map(|name| db.layer(name).unwrap());
    let mut answers = Vec::new();
    for layer in [&streets, &ponds, &oddments] {
        answers.push(format!("{:?} {:?}", layer.columns(), layer.crs().map(Crs::to_string)));
        answers.extend((1..300).map(|fid| format!("{:?}", layer.get(fid).unwrap())));
    }
    let join = streets.join(&ponds);
    let near = join.clone().within(Distance::metres(500.0));
    let methods = [JoinMethod::RTree, JoinMethod::JoinIndex, JoinMethod::Dt]
        .map(|method| join.clone().method(method));
    for join in
        methods.into_iter().chain([near, oddments.join(&oddments).within(Distance::units(2.0))])
    {
        let rows = fids(join.rows().unwrap());
        assert!(!rows.is_empty());
        answers.push(format!("{rows:?}"));
    }
    let route = streets.route(RouteEnd::node(48), RouteEnd::node(59)).avoid(&ponds);
    answers.push(route.strategy(RouteStrategy::Sjnf).find().unwrap().cost.to_string());
    answers
}

fn edit(db: &Database) {
    let mut edit = db.begin().unwrap();
    assert!(edit.delete("ponds", 1).unwrap());
    assert_eq!(
        edit.insert("ponds", NewFeature::new(Bounds::new(0.045, 0.035, 0.055, 0.045))).unwrap(),
        42
    );
    edit.update("oddments", 1, NewFeature::new(Geometry::point(3.0, 3.0))).unwrap();
    edit.commit().unwrap();
}

#[test]
fn it_opens_checks_answers_and_takes_edits() {
    let old = tight().open_backend(MemoryBackend::from(std::fs::read(PATH).unwrap())).unwrap();
    let new = in_memory(&tight());
    fill(&new);
    assert!(old.warnings().is_empty());
    let kinds: Vec<IndexKind> = old.snapshot().indexes().iter().map(|index| index.kind).collect();
    assert_eq!(format!("{kinds:?}"), "[Join, Distance, Distance, Dt, Dt, Network, Network]");
    assert_eq!(LAYERS.map(|name| old.layer(name).unwrap().feature_count()), [264, 40, 9]);
    let steps: [fn(&Database); 3] = [|_| {}, edit, |db| _ = db.compact().unwrap()];
    for step in steps {
        [&old, &new].into_iter().for_each(step);
        assert_sound(&old);
        assert_eq!(answers(&old), answers(&new));
    }
}

#[test]
#[ignore = "it wrote the file, and refuses to do so again"]
fn write_it() {
    std::fs::File::create_new(PATH).unwrap();
    fill(&tight().open(PATH).unwrap());
}
