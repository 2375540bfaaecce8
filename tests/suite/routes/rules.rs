//! Staying inside areas, sparing lines, stops on the way, and ends that snap to what is usable.

use geo::Intersects;
use strabo::{Bounds, Crs, Database, Distance, NetworkOptions, NewFeature, Router, Snap};

use super::{by_all, connect, line, network, square_with_pond, store, why_not, wkt};
use crate::support::{in_memory, tight};

fn router(db: &Database) -> Router {
    db.layer("roads").unwrap().router()
}

fn boxes(db: &Database, name: &str, boxes: &[[f64; 4]]) -> strabo::Layer {
    store(
        db,
        name,
        None,
        boxes.iter().map(|&[a, b, c, d]| NewFeature::new(Bounds::new(a, b, c, d))),
    );
    db.layer(name).unwrap()
}

#[test]
fn a_route_stays_inside_the_union_of_areas() {
    let (db, _) = square_with_pond();
    // The north side runs along the edge of two areas, and from one layer's into the other's.
    let west = boxes(&db, "west", &[[-1.0, -1.0, 1.0, 5.0], [1.0, 4.0, 7.0, 5.0]]);
    let east = boxes(&db, "east", &[[7.0, -1.0, 11.0, 6.0]]);
    let both = router(&db).inside(&west).inside(&east);
    assert_eq!(by_all(&both.route((0.0, 0.0), (10.0, 0.0))).links(), [2]);
    assert_eq!(by_all(&both.route((0.5, 0.0), (8.0, 0.0))).cost, 22.5);
    assert!(
        why_not(&both.route((0.0, 0.0), (3.0, 0.0))).contains("outside the areas of west and east")
    );

    let gap = router(&db).inside(&west.filter("fid = 1").unwrap()).inside(&east);
    let message = why_not(&gap.route((0.0, 0.0), (10.0, 0.0)));
    assert!(
        message.contains("the edge of the areas") && message.contains("`spare()`"),
        "{message}"
    );
    assert_eq!(by_all(&gap.spare("fid = 1").unwrap().route((0.0, 0.0), (10.0, 0.0))).cost, 10.0);
}

#[test]
fn a_spared_line_is_neither_barred_nor_penalized_even_at_an_end() {
    let (db, ponds) = square_with_pond();
    let bridged = router(&db).avoid(&ponds).penalize(&ponds, 5.0).spare("fid = 1").unwrap();
    assert_eq!(by_all(&bridged.route((0.0, 0.0), (10.0, 0.0))).cost, 10.0);
    assert_eq!(by_all(&bridged.route((5.0, 0.5), (10.0, 0.0))).cost, 5.0);
}

#[test]
fn a_route_goes_by_its_stops_in_order() {
    let (db, _) = square_with_pond();
    let query = router(&db).route((0.0, 0.0), (10.0, 0.0));
    let route = by_all(&query.clone().via((0.0, 2.0)).via((3.0, 0.0)));
    assert_eq!((route.cost, route.links()), (14.0, vec![2, 1]));
    assert!(why_not(&query.via((25.0, 0.0))).contains("0,0 and 25,0 are not connected"));
}

#[test]
fn an_end_that_only_snaps_into_an_area_is_not_said_to_be_in_it() {
    let (db, ponds) = square_with_pond();
    let dry = router(&db).avoid(&ponds);
    let message = why_not(&dry.route((4.5, -2.0), (0.0, 0.0)));
    assert!(
        message.contains("nearest to the network at 4.5,0") && message.contains("`snap(usable)`"),
        "{message}"
    );

    let usable = dry.snap(Snap::Usable);
    let beside = by_all(&usable.route((4.5, -2.0), (0.0, 0.0)));
    assert!((3.999..4.0).contains(&beside.cost) && beside.work.warnings.is_empty(), "{beside:?}");
    let within = by_all(&usable.route((5.5, 0.0), (0.0, 0.0)));
    assert!(
        (23.999..24.0).contains(&within.cost)
            && within.work.warnings[0].contains("feature 1 of ponds")
    );
}

#[test]
fn a_usable_end_keeps_off_islands_and_one_way_traps() {
    let roads =
        [("0 0, 10 0", "no"), ("10 0, 10 5", "no"), ("10 5, 14 5", "yes"), ("15 5, 16 5", "no")];
    let roads = || roads.map(|(vertices, way)| line(vertices).with("way", way).with("back", 1));
    // Only the second stores its main part.
    for options in [NetworkOptions::new(), NetworkOptions::new().t_junctions(true)] {
        let db = network(&options.oneway("way"), roads());
        assert!(why_not(&router(&db).route((16.0, 5.0), (0.0, 0.0))).contains("`snap(usable)`"));
        let route = router(&db).snap(Snap::Usable).route((16.0, 5.0), (0.0, 0.0)).find().unwrap();
        assert_eq!((route.cost, route.snap_distances), (15.0, [6.0, 0.0]));
    }
}

#[test]
fn of_two_parts_with_as_many_nodes_the_longer_is_the_main_one() {
    for [long, short] in [["0 0, 9 0", "10 0, 11 0"], ["11 0, 2 0", "1 0, 0 0"]] {
        let db = network(&NetworkOptions::new(), [line(long), line(short)]);
        let route = router(&db).snap(Snap::Usable).route((0.0, 0.0), (11.0, 0.0)).find();
        assert_eq!(route.unwrap().links(), [1]);
    }
}

#[test]
fn a_segment_over_the_antimeridian_is_snapped_to_and_tested_the_short_way() {
    for [east, near] in [[-179.0, -179.5], [181.0, 180.5]] {
        let db = in_memory(&tight());
        let roads = ["178 0, 179 0".into(), format!("179 0, {east} 0"), "-1 0.1, 1 0.1".into()];
        store(&db, "roads", Some(Crs::wgs84()), roads.map(|vertices| line(&vertices)));
        connect(&db, &NetworkOptions::new()).unwrap();
        let reefs = [wkt("POINT(0 0)"), wkt(&format!("POINT({} 0)", near + 0.25))];
        store(&db, "reefs", Some(Crs::wgs84()), reefs);
        let dry = router(&db).avoid(&db.layer("reefs").unwrap());
        let route = by_all(&dry.route((178.0, 0.0), (near, 0.001)));
        assert!((route.cost - 2.5 * 111_319.49).abs() < 1.0, "{route:?}");
        assert!(why_not(&dry.route((178.0, 0.0), (east, 0.0))).contains("cut off"));
        let far = router(&db).avoid(&db.layer("reefs").unwrap().filter("fid = 1").unwrap());
        assert_eq!(by_all(&far.route((178.0, 0.0), (east, 0.0))).links(), [1, 2]);
        assert_eq!(router(&db).route((0.0, 0.0), (1.0, 0.1)).find().unwrap().links(), [3]);

        let (areas, _) = router(&db).reach((179.0, 0.0), [2e5]).areas().unwrap();
        let holds = |x: f64| areas[0].geometry.to_geo().intersects(&geo::Point::new(x, 0.0));
        assert!(holds(179.5) && holds(near) && !holds(0.0));
        assert!(areas[0].geometry.bounds().unwrap().min_x >= -180.0);
    }
}

#[test]
fn an_area_holds_what_is_near_a_reached_line_and_no_more() {
    let (db, _) = square_with_pond();
    let query = router(&db).reach((0.0, 0.0), [8.0, 3.0]).margin(Distance::units(0.5));
    let (areas, cost) = query.areas().unwrap();
    assert_eq!((areas[0].max_cost, areas[1].max_cost, cost.rows), (3.0, 8.0, 2));
    for (area, reached) in
        areas.iter().zip(["LINESTRING(3 0, 0 0, 0 3)", "LINESTRING(8 0, 0 0, 0 5, 3 5)"])
    {
        let reached = reached.parse::<strabo::Geometry>().unwrap().to_geo();
        for at in (0..6000).map(|at| {
            geo::Point::new(f64::from(at % 100) / 8.0 - 2.0, f64::from(at / 100) / 7.0 - 2.0)
        }) {
            let distance =
                geo::Distance::distance(&geo::Euclidean, &reached, &geo::Geometry::from(at));
            let is_held = area.geometry.to_geo().intersects(&at);
            assert!(if is_held { distance <= 1.0 } else { distance > 0.5 }, "{at:?}");
        }
    }
    assert!(
        query.margin(Distance::units(1e-9)).areas().unwrap_err().to_string().contains("`margin()`")
    );
}

#[test]
fn an_origin_that_cannot_be_placed_has_no_routes_and_is_counted() {
    let (db, ponds) = square_with_pond();
    let homes =
        [wkt("POINT(5 0)"), NewFeature::default(), wkt("POLYGON((1 1, 3 1, 3 -3, 1 -3, 1 1))")];
    store(&db, "homes", None, homes);
    store(&db, "shops", None, [wkt("POINT(10 0)")]);
    let query =
        router(&db).avoid(&ponds).matrix(&db.layer("homes").unwrap(), &db.layer("shops").unwrap());
    let mut rows = query.rows().unwrap();
    let trips: Vec<_> =
        rows.by_ref().map(Result::unwrap).map(|trip| (trip.cost, trip.length)).collect();
    assert_eq!(trips, [(None, None), (None, None), (Some(22.0), Some(22.0))]);
    assert!(rows.cost().warnings[0].starts_with("2 of the 3 origins have no route at all"));
    let minutes = query.max_cost(std::time::Duration::from_secs(60)).rows().unwrap_err();
    assert!(minutes.to_string().contains("`profile()`"));
}
