//! What must hold of derived shapes, on random geometries.

use strabo_query::geometry::{Geometry, Shape};
use strabo_query::kernel::Predicate;
use strabo_query::shapes::*;

use crate::generate::{Grid, coastline, densified};
use crate::support::{assert_near, assert_valid, distance, holds, scaled, seeds};

fn vertices(geometry: &Geometry) -> Vec<Geometry> {
    let mut points = Vec::new();
    geometry.shape.for_each_coord(&mut |coord| points.push(Geometry::point(coord.x, coord.y)));
    points
}

#[test]
fn a_mended_geometry_is_valid_and_loses_no_vertex() {
    for seed in seeds(1200) {
        let mut grid = Grid::new(seed, 4);
        let (factor, origin) = [(1.0, [0.0; 2]), (0.1, [-2.3, 0.7])][seed as usize % 2];
        let geometry = scaled(&grid.any(), factor, origin);
        let mended = make_valid(&geometry).unwrap();
        assert_valid(&mended, &geometry.to_string());
        // Rounding turns a spike into a sliver, which may be too thin to last.
        if factor == 1.0 {
            for vertex in vertices(&geometry).iter().take(12) {
                assert!(distance(&mended, vertex) < 1e-9, "{vertex} in {mended} of {geometry}");
            }
        }
    }
}

#[test]
fn a_hull_is_valid_covers_all_and_has_only_corners() {
    for seed in seeds(1000) {
        let geometry = Grid::new(seed, 4).valid_or_collection();
        let hull = convex_hull(&geometry).unwrap();
        assert_valid(&hull, &geometry.to_string());
        assert!(holds(&hull, Predicate::Covers, &geometry), "{hull} of {geometry}");
        assert_eq!(area(&hull), geo::Area::unsigned_area(&geo_hull(&geometry)), "{geometry}");
        assert_eq!(simplify(&hull, 0.0).unwrap().as_ref(), Some(&hull));
    }
}

fn geo_hull(geometry: &Geometry) -> geo::Polygon {
    geo::ConvexHull::convex_hull(&geometry.to_geo())
}

#[test]
fn a_point_on_the_surface_is_there() {
    for seed in seeds(1000) {
        let geometry = Grid::new(seed, 4).valid_or_collection();
        let point = point_on_surface(&geometry).unwrap();
        let wanted = if area(&geometry) > 0.0 { Predicate::Contains } else { Predicate::Covers };
        assert!(holds(&geometry, wanted, &point), "{point} of {geometry}");
    }
}

#[test]
fn the_closest_point_is_on_one_and_as_near_as_can_be_to_the_other() {
    let large = (coastline(500), scaled(&coastline(700), 0.5, [1700.0, 300.0]));
    let small = seeds(800).map(|seed| {
        let mut grid = Grid::new(seed, 9);
        (grid.valid_or_collection(), grid.valid_or_collection())
    });
    for (a, b) in small.chain([large]) {
        let point = closest_point(&a, &b).unwrap().unwrap();
        let case = format!("{a} and {b}");
        assert_near(distance(&point, &a), 0.0, 1e-9, &case);
        assert_near(distance(&point, &b), distance(&a, &b), 1e-9, &case);
    }
}

#[test]
fn simplifying_stays_near_and_with_topology_stays_valid() {
    for seed in seeds(500) {
        let mut grid = Grid::new(seed, 6);
        let geometry = densified(&grid.valid(), 2);
        let tolerance = f64::from(grid.rng.u8(1..40));
        let simple = simplify_preserve_topology(&geometry, tolerance).unwrap();
        assert_valid(&simple, &geometry.to_string());
        assert_eq!(num_geometries(&simple), num_geometries(&geometry));
        // The start of a ring may go after its neighbours, which doubles their distance.
        for vertex in vertices(&geometry).iter().take(20) {
            assert!(distance(&simple, vertex) <= 2.0 * tolerance, "{simple} of {geometry}");
        }
        if let (Shape::LineString(_), Some(plain)) =
            (&geometry.shape, simplify(&geometry, tolerance).unwrap())
        {
            assert!(vertices(&geometry).iter().all(|v| distance(&plain, v) <= tolerance + 1e-9));
        }
    }
}

#[test]
fn a_line_that_is_cut_up_merges_again() {
    for seed in seeds(300) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let points = (0..9).map(|x| Geometry::point(f64::from(x), f64::from(rng.u8(..9))));
        let line = make_line(points.collect()).unwrap().unwrap();
        let cuts = [0.0, 0.3 * rng.f64() + 0.1, 0.5, 0.3 * rng.f64() + 0.6, 1.0];
        let piece = |ends: &[f64]| line_substring(&line, ends[0], ends[1]).unwrap().unwrap();
        let mut pieces: Vec<_> = cuts.windows(2).map(piece).collect();
        assert_near(length(&pieces[0]), cuts[1] * length(&line), 1e-12, "a substring");
        let cut = line_interpolate_point(&line, cuts[1]).unwrap().unwrap();
        assert_eq!(end_point(&pieces[0]).as_ref(), Some(&cut));
        assert_near(line_locate_point(&line, &cut).unwrap().unwrap(), cuts[1], 1e-12, "a cut");
        rng.shuffle(&mut pieces);
        pieces[0] = reverse(&pieces[0]).unwrap();
        let merged = line_merge(&collect(pieces).unwrap()).unwrap();
        assert_eq!(
            (start_point(&merged), end_point(&merged)),
            (start_point(&line), end_point(&line))
        );
        assert_near(length(&merged), length(&line), 1e-12, "a merged line");
    }
}
