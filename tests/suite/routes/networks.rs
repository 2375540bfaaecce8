//! Making networks of untidy layers, and keeping them true.

use strabo::{
    Database, Distance, ErrorKind, ImportMode, ImportOptions, NetworkOptions, NewFeature, RouteEnd,
    Value,
};

use super::{connect, line, network, store, trip, why_not, wkt};
use crate::support::{assert_sound, in_memory, load, tight};

fn is_stale(db: &Database) -> bool {
    db.snapshot().indexes()[0].network.unwrap().is_stale
}

#[test]
fn ids_of_any_type_join_lines_wherever_they_lie() {
    let link = |feature: NewFeature, from: Value, to: Value| feature.with("a", from).with("b", to);
    let db = network(
        &NetworkOptions::new().nodes("A", "B"),
        [
            link(line("0 0, 1 0"), "Aa".into(), 7.into()),
            link(wkt("MULTILINESTRING((50 0, 52 0), (60 0, 63 0))"), 7.0.into(), "007".into()),
            link(line("63 0, 63 0"), "007".into(), "end".into()),
            link(line("0 0, 0 1, 1 1, 0 0"), "Aa".into(), "Aa".into()),
            link(line("0 0, 0 9"), "bridge".into(), "tower".into()),
            link(NewFeature::default(), "Aa".into(), "end".into()),
            link(wkt("POINT(0 0)"), Value::Null, Value::Null),
        ],
    );
    assert_sound(&db);
    let info = db.snapshot().indexes()[0].network.unwrap();
    assert_eq!((info.nodes, info.links, info.components, info.largest_component), (6, 5, 2, 4));
    let from = |id: &str| trip(&db, RouteEnd::node(id), RouteEnd::node("end"));
    assert_eq!(from("Aa").find().unwrap().links(), [1, 2, 3]);
    assert_eq!(from("7").find().unwrap().cost, 5.0);
    assert!(why_not(&from("bridge")).contains("not connected"));
    assert_eq!(from("aa").find().unwrap_err().kind(), ErrorKind::NotFound);

    let ends = db.layer("roads").unwrap().sample_nodes(9).unwrap();
    assert_eq!(ends.len(), 4);
    assert!(ends.iter().all(|&end| trip(&db, ends[0], end).find().is_ok()));
}

#[test]
fn a_tolerance_closes_small_gaps() {
    let db =
        network(&NetworkOptions::new(), ["0 0, 5 0, 9 0", "5 0.25, 5 4", "9.5 0, 20 0"].map(line));
    for (tolerance, components) in [(0.0, 3), (0.25, 2), (0.5, 1)] {
        let info =
            connect(&db, &NetworkOptions::new().tolerance(Distance::units(tolerance))).unwrap();
        assert_eq!(info.components, components);
    }
    assert_eq!(trip(&db, (5.0, 4.0), (20.0, 0.0)).find().unwrap().cost, 3.75 + 4.0 + 10.5);
    assert_eq!(db.snapshot().indexes().len(), 1);
    assert_sound(&db);
}

#[test]
fn a_bad_cost_names_its_feature() {
    for cost in [Value::Null, (-1).into(), f64::NAN.into(), "slow".into()] {
        let db = in_memory(&tight());
        store(
            &db,
            "roads",
            None,
            [line("0 0, 1 0").with("c", 1), line("1 0, 2 0").with("c", cost)],
        );
        let error = connect(&db, &NetworkOptions::new().cost("c")).unwrap_err();
        assert!(error.to_string().starts_with("feature 2 of roads has"), "{error}");
        assert_eq!(
            trip(&db, (0.0, 0.0), (1.0, 0.0)).find().unwrap_err().kind(),
            ErrorKind::NotFound
        );
    }
}

#[test]
fn a_network_never_answers_from_a_stale_layer() {
    let options = NetworkOptions::new().cost("c");
    let db = network(&options, [line("0 0, 4 0").with("c", 4), line("0 0, 2 2, 4 0").with("c", 9)]);
    let update = |feature| {
        let mut edit = db.begin().unwrap();
        edit.update("roads", 1, feature).unwrap();
        edit.commit().unwrap();
        assert_sound(&db);
    };
    let find = || trip(&db, (0.0, 0.0), (4.0, 0.0)).find();

    update(line("0 0, 4 0").with("c", 4).with("name", "High Street"));
    assert!(!is_stale(&db) && find().unwrap().work.warnings.is_empty());

    update(line("0 0, 4 0").with("c", 40));
    let route = find().unwrap();
    assert!(is_stale(&db) && route.links() == [2]);
    assert!(route.work.warnings[0].contains("`strabo network DB roads --cost c`"));

    update(line("0 0, 4 0"));
    db.compact().unwrap();
    assert!(is_stale(&db) && find().unwrap_err().to_string().contains("feature 1"));

    update(line("0 0, 4 0").with("c", 1));
    db.compact().unwrap();
    assert!(!is_stale(&db) && find().unwrap().cost == 1.0);

    // The new layer lacks the column.
    load(
        &db,
        "roads",
        &ImportOptions::new().mode(ImportMode::Replace),
        &["LINESTRING(0 0, 4 0)".parse().ok()],
    );
    assert!(is_stale(&db) && find().is_err());
    assert_sound(&db);

    let mut edit = db.begin().unwrap();
    assert_eq!(edit.drop_layer("roads").unwrap(), ["network_roads"]);
    edit.commit().unwrap();
    assert_sound(&db);
}

#[test]
fn lines_drawn_from_their_target_to_their_source_are_read_that_way() {
    // As OSMnx writes them: a row for each direction, both with the same line.
    let corners = ["0 0", "10 0", "10 7", "20 7"];
    for flips in 0..64 {
        let roads = (0..6).map(|row: usize| {
            let [from, to] = if row < 3 { [row, row + 1] } else { [row - 2, row - 3] };
            let [first, last] = if flips >> row & 1 == 1 { [to, from] } else { [from, to] };
            let road = line(&format!("{}, {}", corners[first], corners[last]));
            road.with("u", from as i64)
                .with("v", to as i64)
                .with("way", "yes")
                .with("c", row as i64 + 1)
        });
        let db = network(&NetworkOptions::new().nodes("u", "v").oneway("way").cost("c"), roads);
        assert_sound(&db);
        let there = trip(&db, (5.0, 0.0), (15.0, 7.0)).find().unwrap();
        assert_eq!((there.cost, there.links()), (4.0, vec![1, 2, 3]), "{flips}");
        assert_eq!(there.geometry, "LINESTRING(5 0, 10 0, 10 7, 15 7)".parse().unwrap());
        assert_eq!(trip(&db, (15.0, 7.0), (5.0, 0.0)).find().unwrap().cost, 10.0);
    }
}

#[test]
fn t_junctions_cut_a_segment_wherever_lines_end_on_it() {
    let roads =
        ["0 0, 30 0, 30 9", "3 5, 3 0", "7 0.25, 7 5", "3 -5, 3 0", "30 3, 40 3", "20 5, 20 -5"];
    let db = network(&NetworkOptions::new(), roads.map(line));
    assert!(why_not(&trip(&db, (3.0, 5.0), (40.0, 3.0))).contains("`t_junctions(true)`"));
    let options = NetworkOptions::new().t_junctions(true);
    assert_eq!(connect(&db, &options).unwrap().components, 3);
    let info = connect(&db, &options.tolerance(Distance::units(0.3))).unwrap();
    assert_eq!((info.links, info.components), (9, 2));
    assert_sound(&db);
    for (from, to, cost) in [
        ((3.0, 5.0), (3.0, -5.0), 10.0),
        ((3.0, 5.0), (7.0, 5.0), 13.75),
        ((5.0, 0.0), (40.0, 3.0), 38.0),
        ((7.0, 0.0), (1.0, 0.0), 6.0),
        ((30.0, 8.0), (9.0, 0.0), 29.0),
    ] {
        let route = trip(&db, from, to).find().unwrap();
        assert!((route.cost - cost).abs() < 1e-9, "{route:?}");
    }
}

#[test]
fn a_negative_cost_bars_a_direction_once_there_is_a_reverse_cost() {
    let roads = [("0 0, 4 0, 10 0", 5, -1), ("0 0, 5 5, 10 0", -1, 20), ("4 0, 4 -1", -1, -1)];
    let db = in_memory(&tight());
    store(
        &db,
        "roads",
        None,
        roads.map(|(vertices, cost, back)| line(vertices).with("c", cost).with("b", back)),
    );
    let options = NetworkOptions::new().cost("c");
    assert!(connect(&db, &options).unwrap_err().to_string().contains("`reverse_cost()`"));
    let info = connect(&db, &options.reverse_cost("b")).unwrap();
    assert_eq!((info.links, info.one_way_links), (2, 2));
    assert_sound(&db);
    assert_eq!(trip(&db, (4.0, -1.0), (2.0, 0.0)).find().unwrap().cost, 3.0 + 20.0 + 1.0);
}
