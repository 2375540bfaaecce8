//! OGC validity.

use geo::Validation;
use strabo_model::geometry::{Geometry, Shape};

use crate::shapes::{Grid, coastline, densified};

#[test]
fn problems_are_named_and_placed() {
    let shell = "(0 0, 8 0, 8 8, 0 8, 0 0)";
    let holed = |holes: &str| format!("POLYGON ({shell}, {holes})");
    let beside = |other: &str| format!("MULTIPOLYGON (({shell}), ({other}))");
    for (text, expected) in [
        ("LINESTRING (1 1, 1 1)".into(), "a line has no length at (1 1)"),
        ("POLYGON ((0 0, 1 0, 1 1))".into(), "a ring is not closed at (0 0)"),
        ("POLYGON ((0 0, 1 0, 1 0, 0 0))".into(), "a ring has fewer than three corners at (0 0)"),
        ("POLYGON ((0 0, 4 4, 4 0, 0 4, 0 0))".into(), "a ring intersects itself at (2 2)"),
        ("POLYGON ((0 0, 4 0, 4 4, 2 0, 0 4, 0 0))".into(), "a ring intersects itself at (2 0)"),
        (holed("(9 9, 10 9, 9 10, 9 9)"), "a hole is outside its shell or overlaps"),
        (holed("(1 1, 7 1, 1 7, 1 1), (2 2, 3 2, 2 3, 2 2)"), "a hole is outside its shell or"),
        (holed("(0 4, 4 3, 8 4, 0 4)"), "holes cut the interior in two"),
        (beside("(1 1, 2 1, 1 2, 1 1)"), "polygons overlap at (1 1)"),
        (beside("(8 0, 9 0, 8 8, 8 0)"), "rings cross or share an edge"),
    ] {
        let problem = text.parse::<Geometry>().unwrap().validity_problem().unwrap_or_default();
        assert!(problem.starts_with(expected), "{text}: {problem}");
    }
    for text in [
        holed("(0 4, 4 3, 4 3, 4 5, 0 4), (4 5, 6 6, 5 7, 4 5)"),
        beside("(8 0, 9 4, 8 8, 10 4, 8 0)"),
        "POLYGON EMPTY".into(),
    ] {
        assert_eq!(text.parse::<Geometry>().unwrap().validity_problem(), None, "{text}");
    }
}

#[test]
fn what_geo_finds_invalid_is_invalid_at_any_density() {
    let mut valid = 0;
    for seed in 0..5000 {
        let geometry = Grid::new(seed, 5).any();
        if matches!(geometry.shape, Shape::Polygon(_) | Shape::MultiPolygon(_)) {
            let is_valid = geometry.validity_problem().is_none();
            // `geo` does not ask for a connected interior, so only this direction holds.
            assert!(!is_valid || geometry.to_geo().is_valid(), "{geometry}");
            assert_eq!(
                densified(&geometry, 16).validity_problem().is_none(),
                is_valid,
                "{geometry}"
            );
            valid += usize::from(is_valid);
        }
    }
    assert!(valid > 300);
}

#[test]
fn a_long_ring_is_checked_without_comparing_all_its_edges() {
    assert_eq!(coastline(200_000).validity_problem(), None);
}
