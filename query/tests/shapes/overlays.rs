//! Intersection, union and difference.

use strabo_model::{ErrorKind, Result};
use strabo_query::geometry::{Coord, Geometry, Shape};
use strabo_query::kernel::{Operation, Predicate};
use strabo_query::shapes::*;

use crate::generate::{Grid, STEP, coastline, densified};
use crate::support::{assert_near, assert_valid, distance, holds, scaled, seeds, with_stored, wkt};

type Function = fn(&Geometry, &Geometry) -> Result<Geometry>;

const OPERATIONS: [(Operation, Function); 4] = [
    (Operation::Intersection, intersection),
    (Operation::Union, union),
    (Operation::Difference, difference),
    (Operation::SymDifference, sym_difference),
];

fn dissolved(geometry: &Geometry) -> Geometry {
    union_all(vec![geometry.clone()]).unwrap()
}

#[test]
fn a_result_has_just_the_points_that_it_should() {
    for seed in seeds(600) {
        let mut grid = Grid::new(seed, 4);
        let (a, b) = (grid.valid_or_collection(), grid.valid_or_collection());
        let case = format!("{a} and {b}");
        // On vertices, on edges and between them.
        let mut half_step = || f64::from(grid.rng.i32(0..=8) * STEP / 2);
        let probes: Vec<_> = (0..12).map(|_| Geometry::point(half_step(), half_step())).collect();
        for (operation, function) in OPERATIONS {
            let result = function(&a, &b).unwrap();
            assert_valid(&result, &case);
            for probe in &probes {
                let inside = [&a, &b].map(|shape| holds(shape, Predicate::Intersects, probe));
                let is_found = distance(&result, probe) < 1e-9;
                // A difference keeps some of the points of both, as its boundary.
                let may_keep = inside == [true; 2];
                let expected = operation.keeps(inside) || may_keep && is_found;
                assert_eq!(is_found, expected, "{probe} in {result}, the {operation:?} of {case}");
            }
        }
    }
}

#[test]
fn an_intersection_has_the_dimension_of_the_matrix() {
    for seed in seeds(2500) {
        let mut grid = Grid::new(seed, 3);
        let (a, b) = (grid.valid_or_collection(), grid.valid_or_collection());
        let matrix = with_stored(&a, &b, relate).to_string();
        let shared = [0, 1, 3, 4].map(|index| matrix[index..=index].parse::<u8>().ok());
        let result = intersection(&densified(&a, 4), &b).unwrap();
        let found = result.bounds().map(|_| dimension(&result));
        assert_eq!(found, shared.into_iter().max().flatten(), "{result} of {a} and {b}");
    }
}

#[test]
fn measures_add_up_and_results_are_valid_where_coordinates_are_rounded() {
    let frames = [(1.0, [0.0; 2]), (0.1, [-2.3, -0.7]), (1e-3, [-77.03, 38.9]), (1e7, [0.1; 2])];
    for seed in seeds(2000) {
        let mut grid = Grid::new(seed, 4);
        let (factor, origin) = frames[seed as usize % frames.len()];
        let [a, b] = [(); 2].map(|()| scaled(&grid.valid_or_collection(), factor, origin));
        if a.validity_problem().is_some() || b.validity_problem().is_some() {
            continue;
        }
        let case = format!("{a} and {b}");
        let results = OPERATIONS.map(|(_, function)| function(&a, &b).unwrap());
        results.iter().for_each(|result| assert_valid(result, &case));
        let size = 64.0 * factor;
        let [both, either, only_a, just_one] = results.each_ref().map(area);
        let (whole_a, whole_b) = (dissolved(&a), dissolved(&b));
        assert_valid(&whole_a, &case);
        let tolerance = 1e-11 * size * size;
        assert_near(both + only_a, area(&whole_a), tolerance, &case);
        assert_near(both + either, area(&whole_a) + area(&whole_b), tolerance, &case);
        assert_near(both + just_one, either, tolerance, &case);
        assert_near(area(&union_all(vec![a.clone(), b]).unwrap()), either, tolerance, &case);
        // Lines that differ by rounding count once or twice, as it happens.
        if dimension(&a) == 1 && factor == 1.0 {
            let parts = length(&results[0]) + length(&results[2]);
            assert_near(parts, length(&whole_a), 1e-10 * size, &case);
        }
    }
}

#[test]
fn clipping_to_a_small_box_changes_nothing() {
    let coast = coastline(3000);
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..40 {
        let (sin, cos) = (rng.f64() * 6.3).sin_cos();
        let small = buffer(&Geometry::point(1e3 * cos, 1e3 * sin), 40.0, &Default::default());
        let small = small.unwrap();
        let inside = area(&intersection(&coast, &small).unwrap());
        let outside = area(&union(&coast, &small).unwrap()) - area(&coast);
        assert_near(inside + outside, area(&small), 1e-6, &small.to_string());
        assert_near(area(&difference(&small, &coast).unwrap()), outside, 1e-6, &small.to_string());
    }
}

#[test]
fn vertices_come_back_with_every_bit_and_none_is_dropped() {
    let a = wkt("POLYGON ((0.1 1e-7, 0.1 0.3, 0.1 100, 100 100, 100 1e-7, 0.1 1e-7))");
    let b = wkt("POLYGON ((50 50, 50 200, 200 200, 200 50, 50 50))");
    let mut found = Vec::new();
    union(&a, &b).unwrap().shape.for_each_coord(&mut |coord| found.push((coord.x, coord.y)));
    for vertex in [(0.1, 1e-7), (0.1, 0.3), (0.1, 100.0), (50.0, 100.0), (100.0, 1e-7)] {
        assert!(found.contains(&vertex), "{vertex:?} in {found:?}");
    }
}

#[test]
fn crossings_that_round_to_one_point_are_taken_in_their_order() {
    let sliver = wkt("POLYGON ((1 -1000, 1.0000000000000002 1000, 1 1000, 1 -1000))");
    for line in ["LINESTRING (0 -900, 9 -900)", "LINESTRING (9 -900, 0 -900)"] {
        assert_eq!(intersection(&wkt(line), &sliver).unwrap(), wkt("POINT (1 -900)"));
        assert_eq!(length(&difference(&wkt(line), &sliver).unwrap()), 9.0);
    }
}

#[test]
fn a_union_takes_either_winding_and_mends_a_bow_tie() {
    let all = [
        "POLYGON ((0 0, 2 0, 2 2, 0 2, 0 0))",
        "POLYGON ((5 0, 5 1, 6 1, 6 0, 5 0))",
        "POLYGON ((0 0, 2 2, 2 0, 0 2, 0 0))",
    ];
    assert_eq!(area(&union_all(all.map(wkt).into()).unwrap()), 5.0);
}

#[test]
fn many_tiles_dissolve_into_one_polygon_with_its_holes() {
    let edge = |index: i32| f64::from(index) * 0.1;
    let tile = |(x, y)| make_envelope(edge(x), edge(y), edge(x + 1), edge(y + 1)).unwrap();
    let places = (0..31).flat_map(|x| (0..31).map(move |y| (x, y)));
    let floor = union_all(places.filter(|(x, y)| x % 2 == 0 || y % 2 == 0).map(tile).collect());
    let floor = floor.unwrap();
    assert_eq!(num_interior_rings(&floor), Some(15 * 15));
    assert_near(area(&floor), 9.61 - 2.25, 1e-12, "the floor");
}

#[test]
fn too_many_crossings_are_refused() {
    let comb = |turned: bool| {
        let teeth = (0..2000).map(|index| (f64::from(index), f64::from(index % 2 * 4000 - 1000)));
        let vertices = teeth.chain([(0.0, 4000.0), (0.0, -1000.0)]);
        let ring = vertices.map(|(x, y)| if turned { Coord::xy(y, x) } else { Coord::xy(x, y) });
        Geometry::from(Shape::Polygon(vec![ring.collect()]))
    };
    assert_eq!(union(&comb(false), &comb(true)).unwrap_err().kind(), ErrorKind::Limit);
}
