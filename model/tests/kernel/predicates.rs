//! The nine predicates and box location.

use std::collections::HashMap;

use geo::relate::IntersectionMatrix;
use geo::{Intersects, Relate};
use strabo_model::geometry::{Bounds, Coord, Geometry, Shape};
use strabo_model::kernel::{BoxLocation, Metric, Predicate};

use crate::shapes::{Grid, coastline, densified};
use crate::stored::Stored;

pub fn in_matrix(predicate: Predicate, matrix: &IntersectionMatrix) -> bool {
    match predicate {
        Predicate::Intersects => matrix.is_intersects(),
        Predicate::Contains => matrix.is_contains(),
        Predicate::Within => matrix.is_within(),
        Predicate::Covers => matrix.is_covers(),
        Predicate::CoveredBy => matrix.is_coveredby(),
        Predicate::Touches => matrix.is_touches(),
        Predicate::Crosses => matrix.is_crosses(),
        Predicate::Overlaps => matrix.is_overlaps(),
        Predicate::Equals => matrix.is_equal_topo(),
        other => panic!("no oracle for {other}"),
    }
}

/// The predicates that hold, after checking that their converses agree.
fn relations(a: &Stored, b: &Stored) -> Vec<Predicate> {
    let holds = |predicate: &Predicate| {
        let answer = predicate.holds(&a.whole(), &b.whole()).unwrap();
        assert_eq!(predicate.converse().holds(&b.paged(), &a.paged()).unwrap(), answer);
        answer
    };
    Predicate::ALL.iter().copied().filter(holds).collect()
}

fn names(a: &str, b: &str) -> String {
    let found = relations(&Stored::wkt(a), &Stored::wkt(b));
    found.iter().map(Predicate::to_string).collect::<Vec<_>>().join(" ")
}

fn by_geo(a: &Geometry, b: &Geometry) -> Vec<Predicate> {
    let matrix = a.to_geo().relate(&b.to_geo());
    Predicate::ALL.iter().copied().filter(|&predicate| in_matrix(predicate, &matrix)).collect()
}

/// `geo` rounds the point where a line crosses itself, and may then misjudge what passes there.
fn crosses_itself(geometry: &Geometry) -> bool {
    let edges: Vec<_> = match geometry.to_geo() {
        geo::Geometry::LineString(line) => line.lines().collect(),
        geo::Geometry::MultiLineString(lines) => lines.iter().flat_map(|l| l.lines()).collect(),
        _ => Vec::new(),
    };
    let pairs = edges.iter().flat_map(|a| edges.iter().map(move |b| (*a, *b)));
    pairs
        .filter_map(|(a, b)| geo::line_intersection::line_intersection(a, b))
        .any(|at| at.is_proper())
}

#[test]
fn predicates_agree_with_geo_on_a_grid() {
    let mut seen = HashMap::new();
    for seed in 0..12_000 {
        let mut grid = Grid::new(seed, 2 + seed as i32 % 5);
        let (a, b) = (grid.valid(), grid.valid());
        if crosses_itself(&a) || crosses_itself(&b) {
            continue;
        }
        let expected = by_geo(&a, &b);
        assert_eq!(relations(&Stored::new(&a), &Stored::new(&b)), expected, "{a} and {b}");
        expected.iter().for_each(|&predicate| *seen.entry(predicate).or_insert(0) += 1);
    }
    assert!(Predicate::ALL.iter().all(|predicate| seen[predicate] >= 10), "{seen:?}");
}

#[test]
fn more_vertices_on_the_same_edges_change_nothing() {
    for seed in 0..1500 {
        let mut grid = Grid::new(seed, 2 + seed as i32 % 5);
        let (a, b) = (grid.valid_or_collection(), grid.valid_or_collection());
        let [dense_a, dense_b] = [&a, &b]
            .map(|shape| Stored::new(&densified(shape, [1, 8, 16, 128][grid.rng.usize(..4)])));
        let expected = relations(&Stored::new(&a), &Stored::new(&b));
        assert_eq!(relations(&dense_a, &dense_b), expected, "{a} and {b}");
        assert!(relations(&dense_a, &Stored::new(&a)).contains(&Predicate::Equals), "{a}");
    }
}

#[test]
fn shapes_that_share_stretches_agree_with_geo() {
    for seed in 0..3000 {
        let mut grid = Grid::new(seed, 4);
        let a = densified(&grid.valid(), 2);
        let mut b = a.clone();
        // Move one vertex in ten, wherever it occurs.
        let (salt, to) = (grid.rng.u32(..10), grid.coord());
        b.shape.for_each_coord_mut(&mut |coord| {
            if (coord.x * 3.0 + coord.y * 7.0) as u32 / 8 % 10 == salt {
                *coord = to;
            }
        });
        if let Shape::Polygon(rings) = &mut b.shape {
            rings.iter_mut().filter(|_| grid.rng.bool()).for_each(|ring| ring.reverse());
            if grid.rng.bool() {
                b = Shape::MultiLineString(rings.clone()).into();
            }
        }
        if b.validity_problem().is_none() && !crosses_itself(&a) && !crosses_itself(&b) {
            assert_eq!(
                relations(&Stored::new(&a), &Stored::new(&b)),
                by_geo(&a, &b),
                "{a} and {b}"
            );
        }
    }
}

#[test]
fn predicates_stay_consistent_on_invalid_shapes() {
    for seed in 0..4000 {
        let mut grid = Grid::new(seed, 4);
        let (a, b) = (grid.any(), grid.any());
        let found = relations(&Stored::new(&a), &Stored::new(&b));
        assert!(found.is_empty() || found[0] == Predicate::Intersects, "{found:?}: {a} and {b}");
    }
}

#[test]
fn invalid_polygons_cover_what_they_seem_to() {
    let bow_tie = "POLYGON ((0 0, 4 4, 4 0, 0 4, 0 0))";
    assert_eq!(names(bow_tie, "MULTIPOINT (1 2, 3 2)"), "intersects contains covers");
    assert_eq!(names(bow_tie, "POINT (2 1)"), "");
    assert_eq!(names(bow_tie, bow_tie), "intersects contains within covers covered-by equals");
    let overlapping = "MULTIPOLYGON (((0 0, 4 0, 4 4, 0 4)), ((2 2, 6 2, 6 6, 2 6)))";
    assert_eq!(names(overlapping, "POINT (3 3)"), "intersects contains covers");
}

#[test]
fn crossings_between_floats_are_exact() {
    // All three lines pass through (1/3, 1/3), so the two wedges leave no gap there...
    let wedges = "POLYGON ((-1 -1, 1 1, -1 5, -1 -1)), POLYGON ((-1 1, 1 0, 9 9, -1 9, -1 1))";
    let covered = format!("GEOMETRYCOLLECTION ({wedges})");
    assert_eq!(names(&covered, "LINESTRING (0 1, 0.5 0)"), "intersects crosses");
    assert_eq!(names(&covered, "LINESTRING (0.25 0, 0.5 1)"), "intersects crosses");
    assert_eq!(names(&covered, "LINESTRING (0 0.25, 1 0.5)"), "intersects contains covers");
    // ...until the line moves by the last bit.
    assert_eq!(names(&covered, "LINESTRING (0 0.25, 1 0.49999999999999994)"), "intersects crosses");
}

#[test]
fn a_gap_between_the_members_of_a_collection_is_outside_it() {
    let frame = "GEOMETRYCOLLECTION (
        POLYGON ((0 1, 9 1, 9 4, 0 4)), POLYGON ((0 5, 9 5, 9 8, 0 8)),
        POLYGON ((1 0, 4 0, 4 9, 1 9)), POLYGON ((5 0, 8 0, 8 9, 5 9)))";
    assert_eq!(names(frame, "POLYGON ((2 2, 7 2, 7 7, 2 7))"), "intersects overlaps");
    assert_eq!(names(frame, "POLYGON ((2 2, 7 2, 7 4, 2 4))"), "intersects contains covers");
}

#[test]
fn a_point_beside_an_edge_by_one_bit_is_off_it() {
    let line = Stored::wkt("LINESTRING (-1e15 -1e15, 24 24)");
    let point = |y: f64| Stored::new(&Geometry::point(0.1, y));
    assert!(!relations(&line, &point(0.1)).is_empty());
    assert_eq!(relations(&line, &point(0.1_f64.next_up())), []);
    assert!(!Metric::Planar.within(&line.whole(), &point(0.1_f64.next_up()).whole(), 0.0).unwrap());
}

#[test]
fn boxes_are_located_exactly() {
    let mut seen = [0; 3];
    for seed in 0..4000 {
        let mut grid = Grid::new(seed, 6);
        let (shape, corner) = (grid.valid(), grid.coord());
        let [width, height] = [(); 2].map(|()| f64::from(grid.rng.u8(..3) * 8));
        let window = Bounds::new(corner.x, corner.y, corner.x + width, corner.y + height);
        let (shape_geo, window_geo) = (shape.to_geo(), Geometry::from(window).to_geo());
        let is_area = matches!(shape.shape, Shape::Polygon(_) | Shape::MultiPolygon(_));
        let expected = if !shape_geo.intersects(&window_geo) {
            BoxLocation::Outside
        } else if is_area && shape_geo.relate(&window_geo).is_contains_properly() {
            BoxLocation::Inside
        } else {
            BoxLocation::Undecided
        };
        seen[expected as usize] += 1;
        for stored in [Stored::new(&shape), Stored::new(&densified(&shape, 128))] {
            assert_eq!(stored.paged().locate_box(&window).unwrap(), expected, "{shape} {window:?}");
        }
    }
    assert!(seen.iter().all(|&count| count > 50), "{seen:?}");
}

#[test]
fn boxes_located_together_lie_where_the_predicates_say() {
    let mut random = fastrand::Rng::with_seed(5);
    let holed = "MULTIPOLYGON (((0 0, 40 4, 36 40, 20 24, 4 36, 0 0), (8 8, 24 8, 8 20, 8 8)), \
                 ((10 10, 16 10, 10 14, 10 10)))";
    let mut seen = [0; 3];
    for text in
        [holed, "MULTILINESTRING ((0 0, 40 36, 0 20), (4 40, 8 0))", "MULTIPOINT (4 4, 9 9)"]
    {
        let shape: Geometry = text.parse().unwrap();
        for stored in [1, 16, 512].map(|pieces| Stored::new(&densified(&shape, pieces))) {
            let mut window = |_| {
                let [x, y] = [0; 2].map(|_| f64::from(random.i32(-2..42)));
                let [width, height] = [0; 2].map(|_| f64::from(random.i32(1..4)));
                Bounds::new(x, y, x + width, y + height)
            };
            for count in [1, 7, 64, 64, 64] {
                let windows: Vec<Bounds> = (0..count).map(&mut window).collect();
                let found = stored.paged().locate_boxes(&windows).unwrap();
                for (index, &window) in windows.iter().enumerate() {
                    let relation = shape.to_geo().relate(&Geometry::from(window).to_geo());
                    let expected = match (relation.is_intersects(), relation.is_contains_properly())
                    {
                        (false, _) => BoxLocation::Outside,
                        (true, true) => BoxLocation::Inside,
                        (true, false) => BoxLocation::Undecided,
                    };
                    seen[expected as usize] += 1;
                    assert_eq!(found.of(index), expected, "{text} {window:?}");
                }
            }
        }
    }
    assert!(seen.iter().all(|&count| count > 50), "{seen:?}");
}

#[test]
fn questions_about_a_huge_shape_read_a_few_pages() {
    let islet = |index: u32| {
        let (x, y) = (f64::from(index * 7919 % 200) * 10.0, f64::from(index / 200) * 10.0);
        vec![[(0.0, 0.0), (9.0, 0.0), (0.0, 9.0)].map(|(dx, dy)| Coord::xy(x + dx, y + dy)).into()]
    };
    let archipelago = Shape::MultiPolygon((0..40_000).map(islet).collect()).into();
    for huge in [Stored::new(&coastline(1_000_000)), Stored::new(&archipelago)] {
        for text in [
            "POINT (1000 0.001)",
            "POINT (2 2)",
            "LINESTRING (1 1, 3 2)",
            "LINESTRING (990 1, 1010 2)",
            "POLYGON ((1 1, 3 1, 1 3, 1 1))",
        ] {
            let small = Stored::wkt(text);
            for predicate in Predicate::ALL {
                predicate.holds(&small.whole(), &huge.paged()).unwrap();
            }
            Metric::Planar.distance(&small.whole(), &huge.paged(), f64::INFINITY).unwrap();
            let pages = huge.take_page_count();
            assert!(pages <= 24, "{pages} pages for {text}");
        }
        assert!(huge.bytes.len() > 800 * 4096);
    }
}
