//! Corners in which the answer is PostGIS's.

use strabo_model::Result;
use strabo_query::geometry::Geometry;
use strabo_query::kernel::Ellipsoid;
use strabo_query::shapes::*;

use crate::support::{assert_near, wkt};

const TRIANGLE: &str = "POLYGON((0 0,1 0,1 1,0 0))";
const SQUARE: &str = "POLYGON((0 0,4 0,4 4,0 4,0 0))";

/// Each case is an argument and the answer as text, which may be `null` or `error`.
#[track_caller]
fn check<T: Into<Option<Geometry>>>(
    function: impl Fn(&Geometry) -> Result<T>,
    cases: &[(&str, &str)],
) {
    for (argument, expected) in cases {
        let found = match function(&wkt(argument)).map(Into::into) {
            Ok(Some(geometry)) => as_text(&geometry, None),
            Ok(None) => "null".into(),
            Err(_) => "error".into(),
        };
        assert_eq!(&found, expected, "of {argument}");
    }
}

#[test]
fn overlays() {
    check(
        |g| intersection(g, &wkt(SQUARE)),
        &[
            ("POLYGON((4 1,5 1,5 2,4 2,4 1))", "LINESTRING(4 2,4 1)"),
            ("POLYGON((4 4,5 4,5 5,4 4))", "POINT(4 4)"),
            ("LINESTRING(9 9,8 8)", "LINESTRING EMPTY"),
            ("LINESTRING Z(2 1 0,6 1 4)", "LINESTRING Z (2 1 0,4 1 2)"),
            ("LINESTRING M(2 1 0,6 1 4)", "LINESTRING(2 1,4 1)"),
            ("LINESTRING(1 1,3 1,2 1)", "MULTILINESTRING((1 1,2 1),(2 1,3 1))"),
            ("LINESTRING(1 1,6 1,4 4)", "GEOMETRYCOLLECTION(LINESTRING(1 1,4 1),POINT(4 4))"),
            ("MULTIPOINT(4 4,9 9,1 1,1 1)", "MULTIPOINT((1 1),(4 4))"),
        ],
    );
    let across = |g: &Geometry| intersection(g, &wkt("LINESTRING Z(1 -1 10,1 1 10)"));
    check(across, &[("LINESTRING Z(0 0 0,4 0 4)", "POINT Z (1 0 5.5)")]);
    let cut = |g: &Geometry| difference(g, &wkt("LINESTRING(1 -1,1 1)"));
    check(cut, &[("LINESTRING(0 0,4 0)", "MULTILINESTRING((0 0,1 0),(1 0,4 0))")]);
}

#[test]
fn validity() {
    check(
        make_valid,
        &[
            ("LINESTRING(1 1,1 1)", "POINT(1 1)"),
            ("MULTILINESTRING((1 1,1 1))", "MULTIPOINT((1 1))"),
            ("POLYGON((0 0,4 0,1 0,0 0))", "MULTILINESTRING((0 0,1 0),(1 0,4 0))"),
            ("POLYGON((0 0,0 0,0 0,0 0))", "POINT(0 0)"),
        ],
    );
    let spiked = make_valid(&wkt("POLYGON((0 0,4 0,4 4,7 8,4 4,0 0))")).unwrap();
    assert_eq!((area(&spiked), length(&spiked)), (8.0, 5.0));
    let overlapping = "MULTIPOLYGON(((0 0,2 0,2 2,0 2,0 0)),((1 1,3 1,3 3,1 3,1 1)))";
    assert_eq!(area(&make_valid(&wkt(overlapping)).unwrap()), 7.0);
    let holed = |holes: &str| format!("POLYGON((0 0,8 0,8 8,0 8,0 0),{holes})");
    for (text, reason) in [
        (TRIANGLE.into(), "Valid Geometry"),
        ("POLYGON((0 0,2 2,2 0,0 2,0 0))".into(), "Self-intersection[1 1]"),
        ("POLYGON((0 0,4 0,4 4,2 0,0 4,0 0))".into(), "Ring Self-intersection[2 0]"),
        ("LINESTRING(1 1,1 1)".into(), "Too few points in geometry component[1 1]"),
        ("POLYGON((0 0,1 0,1 1))".into(), "Ring is not closed[0 0]"),
        (holed("(9 9,10 9,9 10,9 9)"), "Hole lies outside shell[9 9]"),
        (holed("(1 1,7 1,1 7,1 1),(2 2,3 2,2 3,2 2)"), "Holes are nested[2 2]"),
        (holed("(0 4,4 3,8 4,0 4)"), "Interior is disconnected["),
        (holed("(4 4,12 4,4 5,4 4)"), "Self-intersection[8 4"),
        ("MULTIPOLYGON(((0 0,9 0,0 9,0 0)),((1 1,2 1,1 2,1 1)))".into(), "Nested shells[1 1]"),
    ] {
        let found = is_valid_reason(&wkt(&text));
        assert!(found.starts_with(reason), "{text}: {found}");
    }
}

#[test]
fn outlines() {
    check(
        convex_hull,
        &[
            ("POLYGON EMPTY", "POLYGON EMPTY"),
            ("MULTIPOINT(3 3,1 1,2 2)", "LINESTRING(1 1,3 3)"),
            ("MULTIPOINT(1 1,1 1)", "POINT(1 1)"),
            ("MULTIPOINT ZM(3 0 1 1,1 2 2 2,5 5 3 3)", "POLYGON Z ((3 0 1,1 2 2,5 5 3,3 0 1))"),
        ],
    );
    check(
        envelope,
        &[
            ("LINESTRING(0 0,0 1)", "LINESTRING(0 0,0 1)"),
            ("LINESTRING Z(0 0 1,2 1 1)", "POLYGON((0 0,0 1,2 1,2 0,0 0))"),
        ],
    );
    check(
        |g| expand(g, 1.0, 2.0),
        &[("LINESTRING Z(0 0 1,1 1 5)", "POLYGON Z ((-1 -2 1,-1 3 1,2 3 5,2 -2 5,-1 -2 1))")],
    );
    check(
        boundary,
        &[
            ("POINT(0 0)", "POINT EMPTY"),
            ("LINESTRING(0 0,1 1,2 0,0 0)", "MULTIPOINT EMPTY"),
            ("MULTILINESTRING((5 5,1 1),(1 1,3 0))", "MULTIPOINT((5 5),(3 0))"),
            ("POLYGON EMPTY", "MULTILINESTRING EMPTY"),
            (TRIANGLE, "LINESTRING(0 0,1 0,1 1,0 0)"),
        ],
    );
    check(centroid, &[("POLYGON Z EMPTY", "POINT Z EMPTY"), (SQUARE, "POINT(2 2)")]);
    check(
        point_on_surface,
        &[(TRIANGLE, "POINT(0.75 0.5)"), ("LINESTRING Z(1 2 3,2 2 4,5 5 5)", "POINT Z (2 2 4)")],
    );
}

#[test]
fn what_collapses() {
    check(
        |g| simplify(g, 10.0),
        &[
            ("LINESTRING(0 0,1 0,1 1,0 0)", "null"),
            ("LINESTRING Z(0 0 1,1 1 2,2 0 3)", "LINESTRING Z (0 0 1,2 0 3)"),
            (TRIANGLE, "null"),
            ("POLYGON EMPTY", "POLYGON EMPTY"),
        ],
    );
    // The peak stays only where a hole lies under it.
    let house = "POLYGON((0 0,20 0,20 20,10 23,0 20,0 0))";
    let with_hole = house.replace("))", "),(9 21,11 21,10 22,9 21))");
    check(
        |g| simplify_preserve_topology(g, 4.0),
        &[
            (TRIANGLE, TRIANGLE),
            (house, "POLYGON((0 0,20 0,20 20,0 20,0 0))"),
            (&with_hole.replace("20 0,", "10 1,20 0,"), &with_hole),
        ],
    );
    check(
        |g| snap_to_grid(g, 10.0, 10.0),
        &[
            (TRIANGLE, "POLYGON EMPTY"),
            ("MULTILINESTRING((0 0,1 0))", "MULTILINESTRING EMPTY"),
            ("MULTIPOINT(1 0,-1 5,15 25)", "MULTIPOINT((0 0),(0 0),(20 20))"),
        ],
    );
}

#[test]
fn lines() {
    check(
        |g| line_substring(g, 0.25, 0.75),
        &[
            ("LINESTRING EMPTY", "null"),
            ("LINESTRING(0 0,0 0)", "POINT(0 0)"),
            ("LINESTRING M(0 0 0,1 0 1,2 0 2,4 0 8)", "LINESTRING M (1 0 1,2 0 2,3 0 5)"),
            ("MULTILINESTRING((0 0,2 0),(5 0,7 0))", "MULTILINESTRING((1 0,2 0),(5 0,6 0))"),
            (TRIANGLE, "error"),
        ],
    );
    check(|g| line_interpolate_point(g, 1.5), &[("LINESTRING(0 0,1 1)", "error")]);
    check(|g| line_interpolate_point(g, 0.5), &[("LINESTRING EMPTY", "POINT EMPTY")]);
    let fork = "MULTILINESTRING((0 0,1 1),(1 1,2 2),(1 1,3 0))";
    check(line_merge, &[(TRIANGLE, "GEOMETRYCOLLECTION EMPTY"), (fork, fork)]);
    check(
        |g| make_line(vec![wkt("POINT(0 0)"), g.clone()]),
        &[("POINT(0 0)", "LINESTRING(0 0,0 0)"), ("LINESTRING(0 0,1 1)", "LINESTRING(0 0,1 1)")],
    );
    check(
        make_polygon,
        &[("LINESTRING(0 0,1 0,1 1,0 0)", TRIANGLE), ("LINESTRING EMPTY", "error")],
    );
}

#[test]
fn parts() {
    let line = "LINESTRING(0 0,1 1,2 2)";
    check(|g| Ok(point_n(g, -1)), &[(line, "POINT(2 2)"), (TRIANGLE, "null")]);
    check(|g| Ok(point_n(g, 0)), &[(line, "null")]);
    check(|g| Ok(geometry_n(g, 1)), &[(line, line), ("POINT EMPTY", "null")]);
    check(multi, &[("POLYGON EMPTY", "MULTIPOLYGON EMPTY"), ("POINT(1 1)", "MULTIPOINT((1 1))")]);
    check(
        |g| collection_extract(g, Some(2)),
        &[("POINT(0 0)", "LINESTRING EMPTY"), ("MULTIPOINT(0 0)", "MULTILINESTRING EMPTY")],
    );
    check(
        |g| collect(vec![wkt("POINT(0 0)"), g.clone()]),
        &[
            ("POINT(1 1)", "MULTIPOINT((0 0),(1 1))"),
            ("MULTIPOINT(1 1)", "GEOMETRYCOLLECTION(POINT(0 0),MULTIPOINT((1 1)))"),
            ("POINT Z(1 1 1)", "error"),
        ],
    );
    let nested = wkt("GEOMETRYCOLLECTION(POLYGON EMPTY,MULTIPOINT(1 1,2 2))");
    let paths: Vec<_> = dump(&nested).into_iter().map(|(path, _)| path).collect();
    assert_eq!(paths, [vec![1], vec![2, 1], vec![2, 2]]);
    assert_eq!((dimension(&nested), num_geometries(&nested), n_points(&nested)), (2, 2, 2));
}

#[test]
fn numbers_in_text() {
    for (digits, x, y, expected) in [
        (None, 0.1 + 0.2, -0.0, "0.3 0"),
        (None, 1e15, 1e14, "1e+15 100000000000000"),
        (None, 1e-8, 1.1e-8, "1e-8 0.000000011"),
        (None, 1.234_567_890_123_456_7e-9, f64::NAN, "1.234567890123457e-9 NaN"),
        (Some(0), 2.5, -0.4, "2 0"),
        (Some(0), 99.5, 1.5e20, "100 2e+20"),
        (Some(1), 0.35, -9.96, "0.4 -10"),
        (Some(2), 0.099, 10.001, "0.1 10"),
    ] {
        assert_eq!(as_text(&Geometry::point(x, y), digits), format!("POINT({expected})"));
    }
}

#[test]
fn measures_on_the_ellipsoid() {
    let earth = &Ellipsoid::WGS84;
    for triangle in [wkt(TRIANGLE), reverse(&wkt(TRIANGLE)).unwrap()] {
        assert_near(geodesic_area(&triangle, earth).unwrap(), 6_154_854_786.72, 0.1, "area");
        assert_near(geodesic_perimeter(&triangle, earth).unwrap(), 378_793.447_642, 1e-5, "ring");
        assert_eq!(geodesic_length(&triangle, earth).unwrap(), 0.0);
    }
    let climb = wkt("LINESTRING Z(0 0 0,0 0.0001 100)");
    assert_near(geodesic_length(&climb, earth).unwrap(), 100.609_476_217, 1e-8, "a climb");
    let (origin, north_west) = (&Geometry::point(0.0, 0.0), &Geometry::point(-1.0, 1.0));
    let found = geodesic_azimuth(origin, north_west, earth).unwrap().unwrap();
    assert_near(found, 5.494_505_222_653_62, 1e-12, "azimuth");
    assert_eq!(azimuth(origin, north_west).unwrap(), Some(1.75 * std::f64::consts::PI));
    assert_eq!(azimuth(origin, origin).unwrap(), None);
}
