//! Planar distance, and the promises that both metrics make.

use geo::{Distance, Euclidean};
use strabo_model::geometry::Geometry;
use strabo_model::kernel::{Metric, Points, Predicate, ShortChain, Vertex};

use crate::shapes::{Grid, densified};
use crate::stored::Stored;

/// The distance, after checking that order, limit and the bounds on it all agree with it.
pub fn checked_distance(metric: Metric, a: &Geometry, b: &Geometry) -> f64 {
    let stored = [Stored::new(a), Stored::new(b)];
    let (left, right) = (stored[0].whole(), stored[1].paged());
    let distance = metric.distance(&left, &right, f64::INFINITY).unwrap().unwrap();
    let context = format!("{distance} between {a} and {b}");
    for (left, right) in [(&left, &right), (&right, &left)] {
        for limit in [distance.next_down(), distance, distance * 1.5, f64::INFINITY] {
            let expected = (distance <= limit).then_some(distance);
            assert_eq!(metric.distance(left, right, limit).unwrap(), expected, "{context}");
            assert_eq!(metric.within(left, right, limit).unwrap(), expected.is_some(), "{context}");
        }
        let (near, far) = (left.bounds().unwrap(), right.bounds().unwrap());
        assert!(metric.lower_bound(&near, &far) <= distance, "{context}");
        assert!(metric.upper_bound(&near, &far) >= distance, "{context}");
        let reach = metric.reach(&near, distance);
        assert!(reach.intersects(&far), "{context}");
        assert!(far.max_x > 180.0 || reach.boxes().any(|b| b.intersects(&far)), "{context}");
    }
    distance
}

fn planar(a: &str, b: &str) -> f64 {
    checked_distance(Metric::Planar, &a.parse().unwrap(), &b.parse().unwrap())
}

#[test]
fn a_short_chain_gives_the_same_bits_for_a_point() {
    let mut measured = 0;
    for seed in 0..4000 {
        let mut grid = Grid::new(seed, 6);
        let (mut shape, at) = (grid.valid_or_collection(), grid.coord());
        shape.shape.for_each_coord_mut(&mut |c| (c.x, c.y) = (c.x * 0.1, c.y * 0.3));
        let point = Geometry::point(at.x * 0.37 - 0.5, at.y * 0.7 - 1.0);
        let stored = Stored::new(&shape);
        let vertex = Vertex::of_wkb(&point.to_wkb()).unwrap();
        let chain = ShortChain::of(&stored.whole());
        let distance = chain.map_or(f64::NAN, |it| it.distances(&Points::new(&[vertex]))[0]);
        if !distance.is_nan() {
            assert_eq!(distance, checked_distance(Metric::Planar, &point, &shape), "{shape}");
            measured += 1;
        }
    }
    assert!(measured > 500, "{measured}");
}

/// From afar the nearest vertex gives the distance, but for the points that face an edge.
#[test]
fn points_that_are_measured_together_get_the_bits_that_each_gets_alone() {
    let mut measured = 0;
    for seed in 0..600 {
        let mut grid = Grid::new(seed, 6);
        let mut shape = grid.valid_or_collection();
        let scale = [1.0, 1e-4, 1e-9, 1e-160][seed as usize % 4];
        shape.shape.for_each_coord_mut(&mut |c| (c.x, c.y) = (c.x * scale, c.y * scale));
        let stored = Stored::new(&shape);
        let Some(chain) = ShortChain::of(&stored.whole()) else { continue };
        let mut coordinate = || (grid.rng.f64() - 0.3) * [10.0 * scale, 50.0][grid.rng.usize(..2)];
        let points: [_; Points::MOST] =
            std::array::from_fn(|_| Geometry::point(coordinate(), coordinate()));
        let vertices = points.each_ref().map(|point| Vertex::of_wkb(&point.to_wkb()).unwrap());
        for (point, distance) in points.iter().zip(chain.distances(&Points::new(&vertices))) {
            let alone = Metric::Planar.distance(
                &Stored::new(point).whole(),
                &stored.whole(),
                f64::INFINITY,
            );
            assert!(distance.is_nan() || Some(distance) == alone.unwrap(), "{point} and {shape}");
            measured += usize::from(!distance.is_nan());
        }
    }
    assert!(measured > 1000, "{measured}");
}

#[test]
fn planar_distance_agrees_with_geo() {
    let mut apart = 0;
    for seed in 0..2500 {
        let mut grid = Grid::new(seed, 6);
        let (mut a, mut b) = (grid.valid_or_collection(), grid.valid_or_collection());
        let (offset, scale) = (grid.coord(), [1.0, 0.1][seed as usize % 2]);
        b.shape.for_each_coord_mut(&mut |c| (c.x, c.y) = (c.x + offset.x, c.y + offset.y / 2.0));
        for geometry in [&mut a, &mut b] {
            geometry.shape.for_each_coord_mut(&mut |c| (c.x, c.y) = (c.x * scale, c.y * scale));
        }
        let expected = Euclidean.distance(&a.to_geo(), &b.to_geo());
        let [a, b] = [a, b].map(|shape| densified(&shape, [1, 1, 16, 100][grid.rng.usize(..4)]));
        let distance = checked_distance(Metric::Planar, &a, &b);
        assert!((distance - expected).abs() < 1e-12, "{distance} for {expected}: {a} and {b}");
        let meet = Predicate::Intersects.holds(&Stored::new(&a).whole(), &Stored::new(&b).whole());
        assert_eq!(distance == 0.0, meet.unwrap());
        apart += usize::from(distance > 0.0);
    }
    assert!(apart > 1000);
}

#[test]
fn whole_distances_on_integers_are_exact() {
    for scale in [1_i64, 7, 1001, 123_457] {
        for away in 1..200 {
            let line = format!("LINESTRING (0 0, {} {})", 8 * 91 * scale, 6 * 91 * scale);
            let away = away * scale;
            let point = format!("POINT ({} {})", 4 * scale - 3 * away, 3 * scale + 4 * away);
            assert_eq!(planar(&line, &point), 5.0 * away as f64);
        }
    }
}

#[test]
fn neighbours_tie_on_a_shared_edge() {
    let point = "POINT (0.31 0.77)";
    assert_eq!(
        planar("LINESTRING (0.1 0.2, 0.9 0.7, 3 0)", point),
        planar("POLYGON ((0.9 0.7, 0.1 0.2, 1 -1, 0.9 0.7))", point)
    );
}

#[test]
fn nothing_is_near_an_empty_shape() {
    let (empty, point) = (Stored::wkt("POLYGON EMPTY"), Stored::wkt("POINT (0 0)"));
    assert_eq!(Metric::Planar.distance(&empty.whole(), &point.whole(), 9.0).unwrap(), None);
}

#[test]
fn points_snap_to_segments() {
    let snap = |point| Metric::Planar.nearest_on_segment(point, [4.0, 0.0], [0.0, 0.0]);
    assert_eq!(snap([1.0, 2.0]), (0.75, 2.0));
    assert_eq!(snap([7.0, 4.0]), (0.0, 5.0));
    assert_eq!(Metric::Planar.segment_length([1.0, 1.0], [4.0, 5.0]), 5.0);
}
