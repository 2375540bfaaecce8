//! The stored form: what goes in comes out, and nonsense does no harm.

use strabo_model::geometry::{Coord, Dimensions, Geometry, MAX_NESTING, Shape};
use strabo_model::kernel::{Ellipsoid, Metric, Predicate, StoredShape, direction_matrix, encode};
use strabo_model::{ErrorKind, Result};

use crate::shapes::{Grid, coastline, densified};
use crate::stored::Stored;

fn assert_round_trip(geometry: &Geometry) {
    let stored = Stored::new(geometry);
    for shape in [stored.whole(), stored.paged()] {
        // The text tells the two zeros apart, and NaN equals itself there.
        assert_eq!(shape.decode().unwrap().to_string(), geometry.to_string());
        assert_eq!(shape.bounds(), geometry.bounds());
        assert_eq!(shape.geometry_type(), geometry.geometry_type());
        shape.verify().unwrap();
    }
}

#[test]
fn geometries_come_back_bit_for_bit() {
    for seed in 0..1500 {
        let mut grid = Grid::new(seed, 6);
        let mut geometry = densified(&grid.valid_or_collection(), 1 + seed as i32 % 90);
        geometry.dimensions = Dimensions { z: grid.rng.bool(), m: grid.rng.bool() };
        geometry.shape.for_each_coord_mut(&mut |coord| {
            (coord.x, coord.z, coord.m) = (coord.x / -3.0, grid.rng.f64(), grid.rng.f64());
        });
        assert_round_trip(&geometry);
    }
    for text in [
        "POINT EMPTY",
        "POINT ZM (1 2 3 NaN)",
        "LINESTRING Z EMPTY",
        "LINESTRING (1 1)",
        "LINESTRING (1e308 -1e308, 5e-324 -0)",
        "POLYGON (EMPTY, (0 0, 1 0, 0 1, 0 0))",
        "MULTILINESTRING (EMPTY, (0 0, 1 1), EMPTY)",
        "MULTIPOLYGON (EMPTY, ((0 0, 1 0, 0 1, 0 0), EMPTY))",
        "GEOMETRYCOLLECTION (GEOMETRYCOLLECTION EMPTY, POINT EMPTY, MULTIPOINT ((1 2)))",
    ] {
        assert_round_trip(&text.parse().unwrap());
    }
}

#[test]
fn every_size_of_hierarchy_finds_every_vertex() {
    for vertices in (3..70).chain(250..295).chain(4090..4135) {
        let geometry = coastline(vertices);
        let stored = Stored::new(&geometry);
        let mut index = 0;
        geometry.shape.for_each_coord(&mut |coord| {
            index += 1;
            if index % 97 == 0 || index + 40 > vertices {
                let holds = |predicate: Predicate, scale: f64| {
                    let point = Stored::new(&Geometry::point(coord.x * scale, coord.y * scale));
                    predicate.holds(&point.whole(), &stored.paged()).unwrap()
                };
                assert!(holds(Predicate::Touches, 1.0) && holds(Predicate::Within, 0.999_999));
                assert!(!holds(Predicate::Intersects, 1.000_001));
            }
        });
    }
}

#[test]
fn open_rings_are_closed() {
    let decoded = Stored::wkt("POLYGON ((0 0, 1 0, 0 1))").whole().decode().unwrap();
    assert_eq!(decoded.to_string(), "POLYGON ((0 0, 1 0, 0 1, 0 0))");
}

#[test]
fn records_are_compact() {
    assert_eq!(Stored::wkt("POINT (1 2)").bytes.len(), 17);
    assert_eq!(Stored::wkt("MULTILINESTRING ((1 2, 3 4))").bytes.len(), 33);
    assert!(Stored::new(&coastline(10_000)).bytes.len() < 160_000 * 109 / 100);
}

#[test]
fn unfit_geometries_are_refused_and_write_nothing() {
    let nest = |depth| {
        (0..depth).fold(Shape::Point(None), |inner, _| Shape::GeometryCollection(vec![inner]))
    };
    assert_round_trip(&nest(MAX_NESTING).into());
    let line = |y| Shape::LineString(vec![Coord::xy(0.0, 0.0), Coord::xy(1.0, y)]);
    for shape in [line(f64::NAN), line(f64::INFINITY), nest(MAX_NESTING + 1)] {
        let mut out = vec![7];
        assert_eq!(encode(&shape.into(), &mut out).unwrap_err().kind(), ErrorKind::InvalidInput);
        assert_eq!(out, [7]);
    }
}

#[test]
fn verify_notices_any_change_to_the_header_or_the_hierarchy() {
    let sound = Stored::new(&coastline(300));
    for at in 1..sound.bytes.len() - 301 * 16 - 4 {
        let mut bytes = sound.bytes.clone();
        bytes[at] ^= 1;
        let damaged = Stored::from_bytes(bytes);
        let error = StoredShape::open(damaged.record(false)).and_then(|shape| shape.verify());
        assert_eq!(error.unwrap_err().kind(), ErrorKind::Corrupt, "byte {at}");
    }
}

fn ask_everything(a: &StoredShape, b: &StoredShape) -> Vec<Result<()>> {
    let mut results = vec![a.verify(), a.decode().map(drop)];
    for (left, right) in [(a, b), (b, a), (a, a)] {
        results.extend(Predicate::ALL.iter().map(|p| p.holds(left, right).map(drop)));
        for metric in [Metric::Planar, Metric::Geodesic(Ellipsoid::WGS84)] {
            results.push(metric.distance(left, right, f64::INFINITY).map(drop));
        }
        if let Some(bounds) = right.bounds() {
            results.push(left.locate_box(&bounds).map(drop));
            results.push(direction_matrix(left, &bounds).map(drop));
        }
    }
    results
}

#[test]
fn nonsense_is_an_error_or_an_answer_but_never_a_panic() {
    let mut errors = 0;
    for seed in 0..3000 {
        let mut grid = Grid::new(seed, 5);
        let other = Stored::new(&grid.any());
        let mut bytes = Stored::new(&densified(&grid.any(), 1 + seed as i32 % 3 * 6)).bytes;
        let rng = &mut grid.rng;
        for _ in 0..rng.u8(1..6) {
            let reach = [14, 120, usize::MAX][rng.usize(..3)].min(bytes.len());
            let at = rng.usize(..reach);
            let extreme = [f64::NAN, f64::INFINITY, f64::MIN, 1e-320][rng.usize(..4)];
            match rng.u8(..12) {
                0 => bytes.truncate(at + 1),
                1..4 => bytes[at..].iter_mut().zip(extreme.to_le_bytes()).for_each(|(a, b)| *a = b),
                4..8 => bytes[at] ^= 1 << rng.u8(..8),
                _ => bytes[at] = rng.u8(..),
            }
        }
        let damaged = Stored::from_bytes(bytes);
        let results = match StoredShape::open(damaged.record(seed % 2 == 0)) {
            Ok(shape) => ask_everything(&shape, &other.whole()),
            Err(error) => vec![Err(error)],
        };
        for error in results.into_iter().filter_map(Result::err) {
            assert_eq!(error.kind(), ErrorKind::Corrupt);
            errors += 1;
        }
    }
    assert!(errors > 1000);
}

#[test]
fn absurd_coordinates_are_no_error() {
    for seed in 0..48 {
        let mut grid = Grid::new(seed, 4);
        let scale = [2e306, 1e150, 1e-160, 1e-322][seed as usize % 4];
        let [a, b] = [grid.any(), grid.any()].map(|mut geometry| {
            geometry.shape.for_each_coord_mut(&mut |coord| {
                (coord.x, coord.y) = ((coord.x - 32.0) * scale, (coord.y - 32.0) * scale);
            });
            Stored::new(&geometry)
        });
        ask_everything(&a.whole(), &b.whole()).into_iter().for_each(Result::unwrap);
    }
}
