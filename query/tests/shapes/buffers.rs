//! Buffers, in the plane and on the ellipsoid.

use std::f64::consts::PI;

use strabo_model::ErrorKind;
use strabo_query::geometry::{Coord, Geometry, Shape};
use strabo_query::kernel::{Ellipsoid, Predicate};
use strabo_query::shapes::*;

use crate::generate::Grid;
use crate::support::{assert_near, assert_valid, distance, holds, seeds, wkt};

/// Holds a round buffer to distances at some points of its box. Its arcs are chords, 1.1% short.
fn check(geometry: &Geometry, width: f64, probes: usize, rng: &mut fastrand::Rng) {
    let case = format!("{width} around {geometry}");
    let result = buffer(geometry, width, &BufferStyle::default()).unwrap();
    assert_valid(&result, &case);
    let areas = union_all(vec![collection_extract(geometry, Some(3)).unwrap()]).unwrap();
    let edge = boundary(&areas).unwrap();
    let around = geometry.bounds().unwrap().grown(width.max(0.0), width.max(0.0));
    for _ in 0..probes {
        let x = around.min_x + rng.f64() * (around.max_x - around.min_x);
        let probe = Geometry::point(x, around.min_y + rng.f64() * (around.max_y - around.min_y));
        let beyond = match holds(&areas, Predicate::Intersects, &probe) {
            true => -distance(&edge, &probe),
            false => distance(geometry, &probe),
        };
        if (beyond - width).abs() > 0.011 * width.abs() {
            let is_inside = holds(&result, Predicate::Intersects, &probe);
            assert_eq!(is_inside, beyond < width, "{probe} in {case}");
        }
    }
}

#[test]
fn a_buffer_has_the_points_within_its_distance() {
    for seed in seeds(500) {
        let mut grid = Grid::new(seed, 5);
        let geometry = grid.valid_or_collection();
        let width = [0.5, 8.0, 16.0, 23.0, 300.0, -1.0, -8.0, -13.0][grid.rng.usize(..8)];
        check(&geometry, width, 15, &mut grid.rng);
    }
}

#[test]
fn a_wide_buffer_of_a_ragged_chain_is_right_and_has_no_cracks() {
    let mut rng = fastrand::Rng::with_seed(3);
    let vertex = |index| {
        let (sin, cos) = (f64::from(index) * PI / 400.0).sin_cos();
        let radius = 100.0 + 3.0 * rng.f64();
        Coord::xy(radius * cos, radius * sin)
    };
    let open: Vec<_> = (0..800).map(vertex).collect();
    let ring = [&open[..], &open[..1]].concat();
    let polygon = Geometry::from(Shape::Polygon(vec![ring.clone()]));
    for (geometry, width, holes) in [
        (Shape::LineString(open[..600].to_vec()).into(), 20.0, 0),
        (Shape::LineString(ring).into(), 20.0, 1),
        (polygon.clone(), 20.0, 0),
        (polygon, -20.0, 0),
    ] {
        check(&geometry, width, 100, &mut rng);
        let result = buffer(&geometry, width, &BufferStyle::default()).unwrap();
        assert_eq!(num_interior_rings(&result), Some(holes));
    }
}

#[test]
fn styles_give_the_areas_of_postgis() {
    let square = "POLYGON ((0 0, 10 0, 10 10, 0 10, 0 0))";
    let bend = "LINESTRING (0 0, 10 0, 10 10)";
    for (text, width, style, expected) in [
        (square, 1.0, "join=mitre", 144.0),
        (square, 1.0, "join=bevel", 142.0),
        (square, -1.0, "", 64.0),
        (square, -5.0, "", 0.0),
        (square, -50.0, "", 0.0),
        (bend, 1.0, "endcap=flat join=miter", 40.0),
        (bend, 1.0, "ENDCAP=square join=bevel side=both", 43.5),
        (bend, 1.0, "quad_segs=1", 41.5),
        (bend, -1.0, "", 0.0),
        ("POINT (0 0)", 1.0, "", 3.121_445_152_258_052),
        ("POINT (0 0)", 1.0, "endcap=square", 4.0),
        ("POINT (0 0)", 1.0, "endcap=flat", 0.0),
        ("POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))", 0.0, "", 2.0),
    ] {
        let result = buffer(&wkt(text), width, &style.parse().unwrap()).unwrap();
        assert_near(area(&result), expected, 1e-12, &format!("{text} {width} {style}"));
    }
    let style = "endcap=flat join=mitre mitre_limit=2".parse().unwrap();
    let limited = buffer(&wkt("LINESTRING (0 0, 10 0, 0 1)"), 1.0, &style).unwrap();
    assert_near(limited.bounds().unwrap().max_x, 12.042_423_696_327_281, 1e-12, "a limited mitre");
}

#[test]
fn bad_styles_and_sizes_are_refused_by_name() {
    for (style, named) in [
        ("side=left", "side=left"),
        ("colour=red", "colour"),
        ("join", "join"),
        ("quad_segs=1e9", "quad_segs"),
        ("quad_segs=1001", "quad_segs"),
        ("mitre_limit=nan", "mitre_limit"),
    ] {
        assert!(style.parse::<BufferStyle>().unwrap_err().to_string().contains(named), "{style}");
    }
    let points = Shape::MultiPoint(vec![Coord::xy(0.0, 0.0); 5000]).into();
    let error = buffer(&points, 1.0, &BufferStyle::with_quad_segs(1000).unwrap()).unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Limit);
}

#[test]
fn a_geodesic_buffer_is_the_same_size_anywhere() {
    let earth = Ellipsoid::WGS84;
    let style = BufferStyle::with_quad_segs(64).unwrap();
    for (x, y, pieces) in [
        (-77.0, 38.9, 1),
        (179.99, -16.0, 2),
        (-180.0, 0.0, 2),
        (200.0, 60.0, 1),
        (359.99, 0.0, 2),
        (10.0, 90.0, 1),
        (33.3, 89.97, 1),
        (-120.0, -89.99, 1),
    ] {
        let centre = Geometry::point(x, y);
        let disc = geodesic_buffer(&centre, 10_000.0, &style, &earth).unwrap();
        assert_valid(&disc, &centre.to_string());
        assert!(holds(&disc, Predicate::Covers, &centre), "{centre}");
        assert_eq!(num_geometries(&disc), pieces, "{centre}");
        assert_near(geodesic_area(&disc, &earth).unwrap(), PI * 1e8, 5e4, &centre.to_string());
    }
    let across = wkt("LINESTRING (179.5 0, -179.5 0)");
    let band = geodesic_buffer(&across, 100.0, &"endcap=flat".parse().unwrap(), &earth).unwrap();
    assert_near(geodesic_area(&band, &earth).unwrap(), 200.0 * 111_319.5, 2e3, "across");
    assert!(geodesic_buffer(&across, 2e7, &style, &earth).is_err());
}
