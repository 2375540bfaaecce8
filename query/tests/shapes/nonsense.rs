//! No geometry and no number causes a panic.

use strabo_query::geometry::{Dimensions, Geometry};
use strabo_query::kernel::Ellipsoid;
use strabo_query::shapes::*;

use crate::generate::Grid;
use crate::support::{assert_valid, scaled, seeds, wkt};

const NUMBERS: [f64; 16] = [
    0.0,
    -0.0,
    0.5,
    1.0,
    -3.0,
    90.0,
    5e-324,
    1e-300,
    1e-160,
    1e-14,
    1e17,
    -1e74,
    1e200,
    f64::MAX,
    f64::NEG_INFINITY,
    f64::NAN,
];

fn number(grid: &mut Grid) -> f64 {
    NUMBERS[grid.rng.usize(..NUMBERS.len())]
}

fn nonsense(grid: &mut Grid) -> Geometry {
    let mut geometry = grid.any();
    match grid.rng.u8(..4) {
        0 => geometry = scaled(&geometry, number(grid), [0.0; 2]),
        1 => geometry = scaled(&geometry, 1e-15, [1.0, number(grid)]),
        2 => geometry.shape.for_each_coord_mut(&mut |coord| match grid.rng.u8(..12) {
            0 => coord.x = number(grid),
            1 => coord.y = number(grid),
            _ => {}
        }),
        _ => {}
    }
    Geometry { dimensions: Dimensions { z: grid.rng.bool(), m: grid.rng.bool() }, ..geometry }
}

#[test]
fn every_function_answers_or_refuses() {
    let earth = Ellipsoid::WGS84;
    let styles = ["quad_segs=2", "endcap=flat join=bevel", "endcap=square join=mitre"];
    for seed in seeds(1000) {
        let grid = &mut Grid::new(seed, 4);
        let (a, b) = (&nonsense(grid), &nonsense(grid));
        let (p, q) = (number(grid), number(grid));
        let n = [i64::MIN, -1, 0, 1, 2, i64::MAX][grid.rng.usize(..6)];
        let style = &styles[grid.rng.usize(..3)].parse().unwrap();
        let both = || vec![a.clone(), b.clone()];
        let case = format!("{a} and {b} with {p}");

        let always_valid = [
            make_valid(a),
            union_all(both()),
            convex_hull(a),
            centroid(a),
            point_on_surface(a),
            buffer(a, p, style),
            geodesic_buffer(a, p, style, &earth),
        ];
        // Exact tests of validity fail where their products vanish.
        let mut is_tiny = p != 0.0 && p.abs() < 1e-70;
        for geometry in [a, b] {
            let tiny = |value: f64| value != 0.0 && value.abs() < 1e-70;
            geometry.shape.for_each_coord(&mut |coord| is_tiny |= tiny(coord.x) || tiny(coord.y));
        }
        for result in always_valid.iter().flatten().filter(|_| !is_tiny) {
            assert_valid(result, &case);
        }
        _ = [intersection, union, difference, sym_difference].map(|overlay| overlay(a, b));
        _ = [envelope, boundary, line_merge, reverse, multi, force_2d, make_polygon].map(|f| f(a));
        _ = [expand, snap_to_grid].map(|function| function(a, p, q));
        _ = [area, length, perimeter].map(|measure| measure(a));
        _ = [geodesic_area, geodesic_length, geodesic_perimeter].map(|measure| measure(a, &earth));
        _ = (azimuth(a, b), geodesic_azimuth(a, b, &earth), line_locate_point(a, b));
        _ = (closest_point(a, b), simplify(a, p), simplify_preserve_topology(a, p));
        _ = (line_interpolate_point(a, p), line_substring(a, p, q), translate(a, p, q, p));
        _ = (collection_extract(a, Some(n)), make_line(both()), collect(both()));
        _ = (point_n(a, n), geometry_n(a, n), exterior_ring(a), dump(a), is_valid_reason(a));
        _ = as_text(a, usize::try_from(n).ok());
    }
}

#[test]
fn numbers_out_of_range_are_named() {
    let point = &wkt("POINT (1 1)");
    let message = |result: strabo_model::Result<Geometry>| result.unwrap_err().to_string();
    assert!(message(buffer(point, f64::NAN, &Default::default())).contains("distance"));
    assert!(message(buffer(point, 1e200, &Default::default())).contains("1e75"));
    assert!(message(union(point, &wkt("POINT (1e200 0)"))).contains("1e75"));
    let error = geodesic_area(&wkt("POINT (1 91)"), &Ellipsoid::WGS84).unwrap_err();
    assert!(error.to_string().contains("latitude"));
}
