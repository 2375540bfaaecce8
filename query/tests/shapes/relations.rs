//! The DE-9IM.

use std::path::Path;

use geo::Relate;
use strabo_query::geometry::Geometry;
use strabo_query::kernel::Predicate;
use strabo_query::shapes::{Matrix, relate};

use crate::generate::{Grid, densified};
use crate::support::{holds, seeds, with_stored, wkt};

fn matrix(a: &Geometry, b: &Geometry) -> Matrix {
    with_stored(a, b, relate)
}

#[test]
fn every_matrix_of_jts_agrees() {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/data/jts/matrices.tsv");
    let Ok(table) = std::fs::read_to_string(&path) else {
        println!("skipped: {} is absent", path.display());
        return;
    };
    let rows: Vec<Vec<_>> = table.lines().skip(1).map(|row| row.split('\t').collect()).collect();
    assert!(rows.len() > 600);
    for row in rows {
        let (a, b, expected) = (wkt(row[0]), wkt(row[1]), row[2]);
        let transposed = [0, 3, 6, 1, 4, 7, 2, 5, 8].map(|index| &expected[index..=index]).concat();
        assert_eq!(matrix(&a, &b).to_string(), expected, "{row:?}");
        assert_eq!(matrix(&b, &a).to_string(), transposed, "{row:?}");
    }
}

#[test]
fn areas_relate_as_in_geo_at_any_density() {
    for seed in seeds(1500) {
        let mut grid = Grid::new(seed, 4);
        let (a, b) = (grid.valid(), grid.valid());
        let found = matrix(&a, &b);
        assert_eq!(matrix(&densified(&a, 16), &densified(&b, 2)), found, "{a} and {b}");
        // It rounds the points where a line crosses itself, so it is no judge of lines.
        if [&a, &b].iter().all(|geometry| strabo_query::shapes::dimension(geometry) != 1) {
            let theirs = a.to_geo().relate(&b.to_geo());
            assert!(theirs.matches(&found.to_string()).unwrap(), "{found}: {a} and {b}");
        }
    }
}

#[test]
fn the_predicates_follow_from_the_matrix() {
    for seed in seeds(2000) {
        let mut grid = Grid::new(seed, 3);
        let (a, b) = (grid.valid_or_collection(), grid.valid_or_collection());
        let fits = |pattern| matrix(&a, &b).matches(pattern).unwrap();
        for (predicate, expected) in [
            (Predicate::Intersects, !fits("FF*FF****")),
            (Predicate::Contains, fits("T*****FF*")),
            (Predicate::Within, fits("t*f**f***")),
            (Predicate::Touches, fits("F********") && !fits("FF*FF****")),
        ] {
            assert_eq!(holds(&a, predicate, &b), expected, "{a} {predicate} {b}");
        }
    }
}

#[test]
fn empties_relate_and_bad_patterns_are_refused() {
    let found = matrix(&wkt("POINT EMPTY"), &wkt("LINESTRING (0 0, 1 1)"));
    assert_eq!(found.to_string(), "FFFFFF102");
    for pattern in ["", "FFFFFF10", "FFFFFF1023", "FFFFFF103", "FFFFFF1é"] {
        assert!(found.matches(pattern).is_err(), "{pattern}");
    }
}
