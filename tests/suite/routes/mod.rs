//! Networks and routes.

#[cfg(all(feature = "cli", feature = "formats"))]
mod command;
mod dijkstra;
#[cfg(feature = "projections")]
mod many;
mod networks;
mod rules;
#[cfg(feature = "projections")]
mod town;

use strabo::{
    Bounds, Crs, Database, Distance, ErrorKind, Geometry, NetworkOptions, NewFeature, Route,
    RouteEnd, RouteQuery, RouteStrategy,
};

use crate::support::{in_memory, tight};

fn wkt(text: &str) -> NewFeature {
    NewFeature::new(text.parse::<Geometry>().unwrap())
}

fn line(vertices: &str) -> NewFeature {
    wkt(&format!("LINESTRING({vertices})"))
}

fn store(
    db: &Database,
    name: &str,
    crs: Option<Crs>,
    features: impl IntoIterator<Item = NewFeature>,
) {
    let mut edit = db.begin().unwrap();
    edit.create_layer(name, crs).unwrap();
    features.into_iter().for_each(|feature| _ = edit.insert(name, feature).unwrap());
    edit.commit().unwrap();
}

fn connect(db: &Database, options: &NetworkOptions) -> strabo::Result<strabo::NetworkInfo> {
    let mut edit = db.begin()?;
    let index = edit.create_network("roads", options)?;
    edit.commit().map(|_| index.network.unwrap())
}

/// A database with a network of these roads.
fn network(options: &NetworkOptions, roads: impl IntoIterator<Item = NewFeature>) -> Database {
    let db = in_memory(&tight());
    store(&db, "roads", None, roads);
    connect(&db, options).unwrap();
    db
}

fn trip(db: &Database, from: impl Into<RouteEnd>, to: impl Into<RouteEnd>) -> RouteQuery {
    db.layer("roads").unwrap().route(from, to)
}

/// The route, on whose cost all strategies must agree.
fn by_all(query: &RouteQuery) -> Route {
    let route = query.find().unwrap();
    for &strategy in RouteStrategy::ALL {
        assert_eq!(
            query.clone().strategy(strategy).find().unwrap().cost,
            route.cost,
            "{strategy:?}"
        );
    }
    route
}

fn why_not(query: &RouteQuery) -> String {
    let error = query.find().unwrap_err();
    assert_eq!(error.kind(), ErrorKind::NoRoute, "{error}");
    error.to_string()
}

/// A square of streets with a short south side, and a pond on that.
fn square_with_pond() -> (Database, strabo::Layer) {
    let db = network(
        &NetworkOptions::new(),
        [line("0 0, 10 0"), line("0 0, 0 5, 10 5, 10 0"), line("20 0, 30 0")],
    );
    store(&db, "ponds", None, [NewFeature::new(Bounds::new(4.0, -1.0, 6.0, 1.0))]);
    let ponds = db.layer("ponds").unwrap();
    (db, ponds)
}

#[test]
fn the_free_part_of_a_barred_link_is_usable() {
    let (db, ponds) = square_with_pond();
    assert_eq!(by_all(&trip(&db, (1.0, -0.5), (3.0, 0.5)).avoid(&ponds)).cost, 2.0);
    let around = by_all(&trip(&db, (2.0, -0.5), (7.0, 0.0)).avoid(&ponds));
    assert_eq!(
        (around.cost, around.links(), around.snap_distances),
        (25.0, vec![1, 2, 1], [0.5, 0.0])
    );
    assert_eq!(around.geometry, "LINESTRING(2 0, 0 0, 0 5, 10 5, 10 0, 7 0)".parse().unwrap());
    let nowhere = by_all(&trip(&db, (2.0, 0.0), (2.0, 0.0)).avoid(&ponds));
    assert_eq!((nowhere.cost, nowhere.links()), (0.0, vec![]));
}

#[test]
fn a_penalty_is_paid_when_that_is_cheaper() {
    let (db, ponds) = square_with_pond();
    let with_factor = |factor| trip(&db, (0.0, 0.0), (10.0, 0.0)).penalize(&ponds, factor);
    let paid = by_all(&with_factor(1.5));
    assert_eq!((paid.cost, paid.length), (15.0, 10.0));
    assert_eq!(by_all(&with_factor(3.0)).links(), [2]);
    for wrong in [0.5, -1.0, f64::NAN, f64::INFINITY] {
        assert_eq!(with_factor(wrong).find().unwrap_err().kind(), ErrorKind::InvalidInput);
    }
}

#[test]
fn a_route_that_does_not_exist_says_why() {
    let (db, ponds) = square_with_pond();
    let from_corner = |to: (f64, f64)| trip(&db, (0.0, 0.0), to).avoid(&ponds);
    assert!(
        why_not(&from_corner((5.0, 0.0))).contains("inside a forbidden area: feature 1 of ponds")
    );
    assert!(why_not(&from_corner((25.0, 0.0))).contains("not connected"));
    assert!(why_not(&from_corner((0.0, 500.0))).contains("too far"));
    assert!(why_not(&from_corner((0.0, 7.0)).max_snap(Distance::units(1.0))).contains("too far"));
    let south = db.layer("roads").unwrap().filter("fid = 1").unwrap();
    let message = why_not(&south.route((0.0, 0.0), (10.0, 0.0)).avoid(&ponds));
    assert!(message.contains("cut off") && message.contains("ponds"), "{message}");

    let db = network(&NetworkOptions::new().oneway("way"), [line("0 0, 10 0").with("way", "yes")]);
    assert_eq!(trip(&db, (2.0, 0.0), (7.0, 0.0)).find().unwrap().cost, 5.0);
    assert!(why_not(&trip(&db, (7.0, 0.0), (2.0, 0.0))).contains("not connected: one-way"));
}

#[test]
fn each_strategy_does_its_own_work_and_none_writes_to_the_database() {
    let (db, _) = square_with_pond();
    let query = || trip(&db, (0.0, 0.0), (10.0, 0.0)).avoid(&db.layer("ponds").unwrap());
    let commits = db.snapshot().commits();
    let prepared = |strategy| {
        let work = query().strategy(strategy).find().unwrap().work;
        assert!(work.phase("search").requests > 0);
        ["select", "join", "index"].map(|phase| work.phase(phase).requests > 0)
    };
    assert_eq!(prepared(RouteStrategy::Ssnf), [false, false, false]);
    assert_eq!(prepared(RouteStrategy::Ssf), [true, false, false]);
    assert_eq!(prepared(RouteStrategy::Sjf), [true, true, false]);
    assert_eq!(prepared(RouteStrategy::Sjnf), [false, false, true]);
    assert_eq!(db.snapshot().commits(), commits);

    let mut edit = db.begin().unwrap();
    edit.create_join_index("ponds", "roads").unwrap();
    edit.commit().unwrap();
    assert_eq!(prepared(RouteStrategy::Sjnf), [false, false, false]);
    assert_eq!(by_all(&query()).cost, 20.0);
}

#[test]
fn rules_may_be_of_another_file_but_not_of_another_system() {
    let (db, other) = (in_memory(&tight()), in_memory(&tight()));
    let roads = ["179.9 10, 180 10", "-180 10, -179.9 10", "179.9 10, 179.9 10.1, 180 10"];
    store(&db, "roads", Some(Crs::wgs84()), roads.map(line));
    connect(&db, &NetworkOptions::new()).unwrap();
    store(&other, "reef", Some(Crs::wgs84()), [wkt("POINT(179.95 10)")]);
    let across = trip(&db, (179.9, 10.0), (-179.9, 10.0));
    // A tenth of a degree of longitude at 10 degrees north is 10,963.94 m.
    assert!((across.find().unwrap().cost - 2.0 * 10_963.94).abs() < 0.1);
    assert_eq!(by_all(&across.clone().avoid(&other.layer("reef").unwrap())).links(), [3, 2]);
    #[cfg(feature = "projections")]
    {
        store(&other, "metres", Some("EPSG:3067".parse().unwrap()), [wkt("POINT(0 0)")]);
        let error = across.avoid(&other.layer("metres").unwrap()).find().unwrap_err();
        assert!(error.to_string().contains("`to_crs("), "{error}");
    }
}

#[test]
fn a_free_link_does_not_turn_the_search_into_a_flood() {
    let street = |x: i32, y: i32, [east, north]: [i32; 2]| {
        let cost = if (x, y, east) == (39, 39, 1) { 0 } else { 1 };
        line(&format!("{x} {y}, {} {}", x + east, y + north)).with("toll", cost)
    };
    let streets =
        (0..1600).flat_map(|at| [[1, 0], [0, 1]].map(|way| street(at % 40, at / 40, way)));
    let db = network(&NetworkOptions::new().cost("toll"), streets);
    let route = trip(&db, (5.0, 20.0), (35.0, 20.0)).find().unwrap();
    assert_eq!(route.cost, 30.0);
    assert!(route.work.figure("nodes expanded") < 200, "{:?}", route.work.figures);
}

#[test]
fn names_stay_text_on_a_map() {
    let (db, _) = square_with_pond();
    let name = "</title><script>alert(\"&\u{1}\")</script>";
    store(&db, "<b>", None, [NewFeature::new(Bounds::new(3.0, -2.0, 7.0, 2.0)).with("name", name)]);
    let areas = db.layer("<b>").unwrap();
    let query = trip(&db, (0.0, 0.0), (10.0, 0.0)).avoid(&areas);
    for map in [query.map(&query.find().unwrap()), areas.select().map()] {
        let mut svg = Vec::new();
        map.unwrap().credit("<i>").write(&mut svg).unwrap();
        let svg = String::from_utf8(svg).unwrap();
        assert!(svg.contains("&lt;/title&gt;&lt;script&gt;alert(&quot;&amp;\u{fffd}"), "{svg}");
        assert!(
            ["<script", "<b>", "<i>", "\u{1}"].iter().all(|markup| !svg.contains(markup)),
            "{svg}"
        );
    }
}
