//! Metres on the ellipsoid, against GeographicLib.

use fastrand::Rng;
use geographiclib_rs::{Geodesic, InverseGeodesic};
use strabo_model::geometry::{Bounds, Coord, Geometry, Shape};
use strabo_model::kernel::{Ellipsoid, Metric};

use crate::distance::checked_distance;
use crate::shapes::densified;

const METRES: Metric = Metric::Geodesic(Ellipsoid::WGS84);

type Place = [f64; 2];

/// Anywhere, but often at a pole, the equator or the antimeridian.
fn place(rng: &mut Rng) -> Place {
    let anywhere = [rng.f64() * 540.0 - 180.0, rng.f64() * 180.0 - 90.0];
    let special = [[180.0, anywhere[1]], [anywhere[0], 90.0], [anywhere[0], -90.0], [0.0, 0.0]];
    special.get(rng.usize(..8)).map_or(anywhere, |&special| near(rng, special))
}

/// From a metre to half the world away.
fn near(rng: &mut Rng, [x, y]: Place) -> Place {
    let spread = 10_f64.powf(2.6 - 7.0 * rng.f64().powi(2));
    let mut offset = || (rng.f64() - 0.5) * spread * f64::from(rng.u8(..8).min(1));
    [(x + offset()).clamp(-180.0, 360.0), (y + offset()).clamp(-90.0, 90.0)]
}

/// Near the place, the same place by another longitude, or its antipode.
fn partner(rng: &mut Rng, [x, y]: Place) -> Place {
    let turned = |turn: f64| if x + turn <= 360.0 { x + turn } else { (x - turn).max(-180.0) };
    let centre = [[turned(360.0), y], [turned(180.0), -y]].get(rng.usize(..8)).copied();
    near(rng, centre.unwrap_or([x, y]))
}

fn line(places: &[Place]) -> Geometry {
    Shape::LineString(places.iter().map(|&[x, y]| Coord::xy(x, y)).collect()).into()
}

fn along([a, b]: [Place; 2], fraction: f64) -> Place {
    [0, 1].map(|axis| a[axis] + fraction * (b[axis] - a[axis]))
}

fn exact(earth: &Geodesic, a: Place, b: Place) -> f64 {
    earth.inverse(a[1].clamp(-90.0, 90.0), a[0], b[1].clamp(-90.0, 90.0), b[0])
}

/// The least value on 0..=1: dense samples, then ever denser ones around each dip.
fn least(value: impl Fn(f64) -> f64) -> f64 {
    const SAMPLES: usize = 90;
    let samples: Vec<_> = (0..=SAMPLES).map(|i| value(i as f64 / SAMPLES as f64)).collect();
    let is_dip = |&i: &usize| {
        (i == 0 || samples[i] < samples[i - 1]) && (i == SAMPLES || samples[i] <= samples[i + 1])
    };
    let refine = |dip: usize| {
        let mut best = (samples[dip], dip as f64 / SAMPLES as f64);
        for halving in 1..42 {
            let step = 0.5_f64.powi(halving) / SAMPLES as f64;
            for at in [best.1 - step, best.1 + step].map(|at| at.clamp(0.0, 1.0)) {
                best = std::cmp::min_by(best, (value(at), at), |a, b| a.0.total_cmp(&b.0));
            }
        }
        best.0
    };
    (0..=SAMPLES).filter(is_dip).map(refine).fold(f64::INFINITY, f64::min)
}

fn is_close(found: f64, expected: f64, tolerance: f64) -> bool {
    (found - expected).abs() <= expected * tolerance + 1e-6
}

#[test]
fn points_are_measured_to_a_hundredth_of_a_percent() {
    let (mut rng, earth) = (Rng::with_seed(1), Geodesic::wgs84());
    for _ in 0..20_000 {
        let a = place(&mut rng);
        let b = partner(&mut rng, a);
        let expected = exact(&earth, a, b);
        let found = checked_distance(METRES, &line(&[a]), &line(&[b]));
        assert!(is_close(found, expected, 1e-4), "{found} for {expected}: {a:?} {b:?}");
        assert!(is_close(METRES.segment_length(a, b), expected, 1e-6), "{a:?} {b:?}");
    }
}

#[test]
fn the_nearest_place_on_an_edge_is_found() {
    let (mut rng, earth) = (Rng::with_seed(2), Geodesic::wgs84());
    for _ in 0..3000 {
        let start = place(&mut rng);
        let edge = [start, near(&mut rng, start)];
        let beside = along(edge, rng.f64());
        let point = partner(&mut rng, beside);
        let expected = least(|fraction| exact(&earth, point, along(edge, fraction)));
        let found = checked_distance(METRES, &line(&[point]), &line(&edge));
        assert!(is_close(found, expected, 5e-4), "{found} for {expected}: {point:?} {edge:?}");
        let (fraction, _) = METRES.nearest_on_segment(point, edge[0], edge[1]);
        assert!(is_close(exact(&earth, point, along(edge, fraction)), expected, 5e-4));
    }
}

#[test]
fn edges_are_nearest_where_sampling_says() {
    let mut rng = Rng::with_seed(3);
    for round in 0..1200 {
        let start = place(&mut rng);
        let other = partner(&mut rng, start);
        let [a, b] = match round % 2 {
            0 => [start, other].map(|start| [start, near(&mut rng, start)]),
            _ => [(); 2].map(|()| [place(&mut rng), place(&mut rng)]),
        };
        let sampled = |from, [a, b]: [Place; 2]| {
            least(|fraction| METRES.nearest_on_segment(along(from, fraction), a, b).1)
        };
        let expected = sampled(a, b).min(sampled(b, a));
        let found = checked_distance(METRES, &line(&a), &line(&b));
        // Sampling only comes close to a crossing.
        let crossing = found == 0.0 && expected < 1e-3;
        assert!(crossing || is_close(found, expected, 5e-4), "{found} for {expected}: {a:?} {b:?}");
        if round % 16 == 0 {
            let dense =
                checked_distance(METRES, &densified(&line(&a), 300), &densified(&line(&b), 40));
            assert!(crossing || is_close(dense, found, 5e-4), "{dense} for {found}: {a:?} {b:?}");
        }
    }
}

#[test]
fn pruning_loses_no_vertex_or_edge() {
    let mut rng = Rng::with_seed(4);
    let mut apart = 0;
    for _ in 0..600 {
        let start = place(&mut rng);
        let starts = [start, partner(&mut rng, start)];
        let stride = 10_f64.powf(0.5 - 4.0 * rng.f64());
        let [a, b] = starts.map(|mut at| {
            let steps = rng.usize(2..60);
            let step = |_| {
                let [x, y] = at.map(|value| value + (rng.f64() - 0.5) * stride);
                at = [x.clamp(-180.0, 360.0), y.clamp(-90.0, 90.0)];
                at
            };
            (0..steps).map(step).collect::<Vec<_>>()
        });
        let from = |points: &[Place], edges: &[Place]| {
            let pairs = points.iter().flat_map(|&at| edges.windows(2).map(move |edge| (at, edge)));
            let distances =
                pairs.map(|(at, edge)| METRES.nearest_on_segment(at, edge[0], edge[1]).1);
            distances.fold(f64::INFINITY, f64::min)
        };
        let found = checked_distance(METRES, &line(&a), &line(&b));
        if found > 0.0 {
            assert_eq!(found, from(&a, &b).min(from(&b, &a)), "{a:?} {b:?}");
            apart += 1;
        }
    }
    assert!(apart > 400);
}

#[test]
fn longitudes_a_turn_apart_are_the_same_place() {
    let metres =
        |a: &str, b: &str| checked_distance(METRES, &a.parse().unwrap(), &b.parse().unwrap());
    assert_eq!(metres("POLYGON ((200 0, 220 0, 210 20, 200 0))", "POINT (-150 5)"), 0.0);
    assert_eq!(metres("LINESTRING (180 -7, 180 9)", "POINT (-180 0.3)"), 0.0);
    assert_eq!(metres("POINT (10 90)", "POINT (-77 90)"), 0.0);
    let across = metres("POINT (179.99 0)", "LINESTRING (-179.99 -1, -179.99 1)");
    assert!(is_close(across, 2226.39, 1e-5));
}

#[test]
fn bounds_and_reach_are_tight() {
    let (here, there) = (Bounds::point(-77.0, 39.0), Bounds::point(-76.0, 40.0));
    let distance = METRES.segment_length([-77.0, 39.0], [-76.0, 40.0]);
    assert!(METRES.lower_bound(&here, &there) > 0.999 * distance);
    assert!(METRES.upper_bound(&here, &there) < 1.02 * distance);
    assert_eq!(METRES.reach(&here, 1000.0).boxes().count(), 1);
    assert!(!METRES.reach(&here, 1000.0).intersects(&Bounds::point(-77.0117, 39.0)));
    assert_eq!(METRES.reach(&Bounds::point(179.999, 0.0), 1000.0).boxes().count(), 2);
}
