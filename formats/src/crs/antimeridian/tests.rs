use super::stitch::encloses;
use super::*;
use crate::Geometry;
use crate::crs::Transformer;

fn wrapped(wkt: &str) -> Geometry {
    let mut geometry: Geometry = wkt.parse().unwrap();
    assert!(needs_wrapping(&geometry.shape), "{wkt}");
    wrap(&mut geometry.shape).unwrap();
    geometry
}

fn transformer(from: &str, to: &str) -> Transformer {
    Transformer::new(&from.parse().unwrap(), &to.parse().unwrap()).unwrap()
}

fn converted(wkt: &str, from: &str, to: &str) -> Geometry {
    let mut geometry: Geometry = wkt.parse().unwrap();
    transformer(from, to).apply(&mut geometry).unwrap();
    geometry
}

fn rings(geometry: &Geometry) -> Vec<&Vec<Coord>> {
    match &geometry.shape {
        Shape::Polygon(rings) => rings.iter().collect(),
        Shape::MultiPolygon(polygons) => polygons.iter().flatten().collect(),
        other => panic!("{other:?} is no area"),
    }
}

fn holds(geometry: &Geometry, x: f64, y: f64) -> bool {
    rings(geometry).iter().filter(|ring| encloses(ring, x, y)).count() % 2 == 1
}

#[test]
fn lines_are_cut_and_longitudes_moved() {
    for (before, after) in [
        ("POINT (283 5)", "POINT (-77 5)"),
        ("LINESTRING (282 0, 283 1)", "LINESTRING (-78 0, -77 1)"),
        (
            "LINESTRING Z (179 0 0, -179 2 4, -178.1 2 4)",
            "MULTILINESTRING Z ((179 0 0, 180 1 2), (-180 1 2, -179 2 4, -178.1 2 4))",
        ),
        ("LINESTRING (181 0, 179 2)", "MULTILINESTRING ((-179 0, -180 1), (180 1, 179 2))"),
        (
            "LINESTRING (179 0, 180 0, -180 0, -179 0)",
            "MULTILINESTRING ((179 0, 180 0, 180 0), (-180 0, -179 0))",
        ),
    ] {
        assert_eq!(wrapped(before).to_string(), after);
    }
}

#[test]
fn the_frame_of_a_world_map_is_left_alone() {
    for wkt in [
        "POLYGON ((-180 -90, 180 -90, 180 90, -180 90, -180 -90))",
        "POLYGON ((-180 -85, 180 -85, 180 -70, 0 -60, -180 -70, -180 -85))",
        "LINESTRING (-180 0, 180 0)",
    ] {
        let mut geometry: Geometry = wkt.parse().unwrap();
        assert!(!needs_wrapping(&geometry.shape), "{wkt}");
        wrap(&mut geometry.shape).unwrap();
        assert_eq!(geometry.to_string(), wkt);
    }
    let world = wrapped("POLYGON ((0 -90, 360 -90, 360 90, 0 90, 0 -90))");
    assert!(holds(&world, -100.0, 10.0) && holds(&world, 100.0, 10.0));
}

#[test]
fn a_cut_polygon_holds_the_same_points() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..300 {
        // Stars on a grid, so that vertices and edges fall on the antimeridian.
        let middle = 180.0 + f64::from(random.i32(-3..=3));
        let mut star = |radii: std::ops::Range<i32>| {
            let mut ring: Vec<Coord> = (0..12)
                .map(|corner| {
                    let (north, east) = (f64::from(corner) * 30f64.to_radians()).sin_cos();
                    let radius = f64::from(random.i32(radii.clone()));
                    Coord::xy((middle + radius * east).round(), (radius * north).round())
                })
                .collect();
            ring.push(ring[0]);
            if random.bool() {
                ring.reverse();
            }
            ring
        };
        let uncut = Geometry::from(Shape::Polygon(vec![star(12..30), star(4..7)]));
        let mut cut = uncut.clone();
        cut.shape.for_each_coord_mut(&mut |vertex| vertex.x = in_range(vertex.x));
        wrap(&mut cut.shape).unwrap();
        for _ in 0..100 {
            let (x, y) = (150.0 + 60.0 * random.f64(), 60.0 * random.f64() - 30.0);
            assert_eq!(holds(&cut, in_range(x), y), holds(&uncut, x, y), "{uncut} at {x} {y}");
        }
        assert!(!holds(&cut, 0.0, 0.0) && !holds(&cut, 0.0, 89.0));
    }
}

#[test]
fn a_ring_that_crosses_itself_does_not_take_in_the_world() {
    let bow = wrapped("POLYGON ((170 -5, -179 1, -179 -1, 170 5, 170 -5))");
    assert!(holds(&bow, 171.0, 0.0) && !holds(&bow, 0.0, 0.0));
}

#[test]
fn rings_round_a_pole_are_closed_there() {
    for ring in ["0 -80, 120 -80, -120 -80, 0 -80", "0 -80, -120 -80, 120 -80, 0 -80"] {
        let cap = wrapped(&format!("POLYGON (({ring}))"));
        assert!(holds(&cap, 179.0, -89.0) && !holds(&cap, 0.0, 0.0));
    }
    let square = |r| format!("(-{r} -{r}, {r} -{r}, {r} {r}, -{r} {r}, -{r} -{r})");
    for (system, north) in [("3413", 1.0), ("3031", -1.0)] {
        let cap = converted(&format!("POLYGON ({})", square("1e6")), system, "4326");
        assert!(holds(&cap, 179.0, north * 89.9) && !holds(&cap, 0.0, north * 70.0));
        let wkt = format!("POLYGON ({}, {})", square("1e6"), square("2e5"));
        let belt = converted(&wkt, system, "4326");
        assert!(holds(&belt, 179.0, north * 85.0) && !holds(&belt, 10.0, north * 89.9));
    }
}

#[test]
fn a_converted_shape_holds_the_converted_points() {
    let pacific = "+proj=moll +lon_0=150 +datum=WGS84";
    let mut random = fastrand::Rng::with_seed(2);
    for (from, to, [west, south, east, north]) in [
        ("32601", "4326", [15e4, 29e5, 3e5, 3e6]),
        ("32601", "3857", [15e4, 29e5, 3e5, 3e6]),
        ("3413", "4326", [0.0, 0.0, 1e6, 1e6]),
        ("3413", "4326", [-1e6, 0.0, 1e6, 1e6]),
        ("3031", "8857", [-1e6, -2e6, 2e6, 1e6]),
        ("4326", pacific, [-60.0, -50.0, 10.0, 70.0]),
        ("4326", pacific, [-180.0, -90.0, 180.0, -60.0]),
        ("4326", "3413", [-180.0, 60.0, 180.0, 90.0]),
        ("4326", "5070", [-120.0, 30.0, -70.0, 49.0]),
        ("3832", "4326", [0.0, -1e6, 9e6, 1e6]),
    ] {
        let (w, s, e, n): (f64, f64, f64, f64) = (west, south, east, north);
        let wkt = format!("POLYGON (({w} {s}, {e} {s}, {e} {n}, {w} {n}, {w} {s}))");
        let shape = converted(&wkt, from, to);
        let mut transformer = transformer(from, to);
        for _ in 0..200 {
            let [u, v] = [(); 2].map(|()| 1.2 * random.f64() - 0.1);
            let (x, y) = (w + u * (e - w), s + v * (n - s));
            if from == "4326" && (x.abs() > 180.0 || y.abs() > 90.0) {
                continue;
            }
            let mut point = Geometry::point(x, y);
            transformer.apply(&mut point).unwrap();
            let at = point.bounds().unwrap();
            let is_inside = (0.0..1.0).contains(&u) && (0.0..1.0).contains(&v);
            assert_eq!(holds(&shape, at.min_x, at.min_y), is_inside, "{from} to {to}: {x} {y}");
        }
    }
}

#[test]
fn only_edges_that_bend_get_vertices_and_the_same_both_ways() {
    let vertices = |wkt, to| match converted(wkt, "4326", to).shape {
        Shape::LineString(line) => line,
        other => panic!("{other:?} is cut"),
    };
    assert_eq!(vertices("LINESTRING (-77 38.9, -76.9 39)", "5070").len(), 2);
    assert_eq!(vertices("LINESTRING (-180 0, 180 0, 180 60)", "3857").len(), 3);
    assert_eq!(vertices("LINESTRING (179.99 -17, -179.99 -17)", "3460").len(), 2);
    let mut border = vertices("LINESTRING (-120 49, -95 49)", "5070");
    border.reverse();
    assert!(border.len() > 50);
    assert_eq!(border, vertices("LINESTRING (-95 49, -120 49)", "5070"));
}
