//! Routes with turn restrictions, matrices and reach, against a plain Dijkstra on random towns.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use fastrand::Rng;
use strabo::{
    Cancel, Database, ErrorKind, Layer, MatrixQuery, Options, RouteStrategy, Router, Stretch,
};

use super::store;
use super::town::{Kind, Point, Run, Town, point};
use crate::support::{assert_sound, tight};

const KINDS: [Kind; 4] = [Kind::Profile, Kind::Cost, Kind::Profile, Kind::ReverseCost];

/// Each seed has its own kind of network, pool and strategy.
fn town(seed: u64, side: i32) -> (Town, Database, Router, Rng) {
    let mut rng = Rng::with_seed(seed);
    let town = Town::random(KINDS[seed as usize % KINDS.len()], side, &mut rng);
    let (db, router) =
        town.database(&if seed.is_multiple_of(3) { Options::new().threads(3) } else { tight() });
    let strategy = RouteStrategy::ALL[seed as usize % RouteStrategy::ALL.len()];
    (town, db, router.strategy(strategy), rng)
}

fn layer_of(db: &Database, name: &str, places: &[Point]) -> Layer {
    store(db, name, None, places.iter().map(|&place| point(place)));
    db.layer(name).unwrap()
}

/// Costs are whole numbers but for rounding.
fn whole(cost: f64) -> i64 {
    assert!((cost - cost.round()).abs() < 1e-9, "{cost}");
    cost.round() as i64
}

fn trips(query: &MatrixQuery) -> Vec<(u64, u64, Option<i64>)> {
    let trips = query.rows().unwrap().map(Result::unwrap);
    let mut trips: Vec<_> =
        trips.map(|trip| (trip.origin, trip.destination, trip.cost.map(whole))).collect();
    trips.sort();
    trips
}

#[test]
fn routes_keep_to_turn_restrictions() {
    let (mut found, mut refused) = (0, 0);
    for seed in 0..120 {
        let (town, db, router, mut rng) = town(seed, 5);
        assert_sound(&db);
        let from = town.place(&mut rng);
        let runs = town.runs(from);
        for to in (0..20).map(|_| town.place(&mut rng)) {
            let route = router.route(from.map(f64::from), to.map(f64::from)).find();
            let cost =
                route.map_err(|error| assert_eq!(error.kind(), ErrorKind::NoRoute, "{error}"));
            let expected = town.cheapest(from, &runs, to).map(whole);
            assert_eq!(
                cost.ok().map(|route| whole(route.cost)),
                expected,
                "seed {seed}, {from:?} to {to:?}"
            );
            *if expected.is_some() { &mut found } else { &mut refused } += 1;
        }
    }
    assert!(found > 1200 && refused > 100, "{found} found, {refused} refused");
}

#[test]
fn matrices_equal_a_plain_dijkstra_from_either_side() {
    for seed in 0..60 {
        let (town, db, router, mut rng) = town(seed, 6);
        let [origins, destinations] = [(); 2].map(|()| {
            (0..[2, 9, 20][rng.usize(..3)]).map(|_| town.place(&mut rng)).collect::<Vec<_>>()
        });
        let mut all = Vec::new();
        for (origin, &from) in (1..).zip(&origins) {
            let runs = town.runs(from);
            all.extend(
                (1..)
                    .zip(&destinations)
                    .map(|(fid, &to)| (origin, fid, town.cheapest(from, &runs, to).map(whole))),
            );
        }
        let query =
            router.matrix(&layer_of(&db, "from", &origins), &layer_of(&db, "to", &destinations));
        assert_eq!(trips(&query), all, "seed {seed}");

        let (limit, count) = (rng.i64(5..40), [1, 3, 17][rng.usize(..3)]);
        all.retain(|trip| trip.2.is_some_and(|cost| cost <= limit));
        let query = query.max_cost(limit as f64);
        assert_eq!(trips(&query), all, "seed {seed}");
        all.sort_by_key(|&(origin, destination, cost)| (origin, cost, destination));
        let mut nearest: Vec<_> = all
            .chunk_by(|one, next| one.0 == next.0)
            .flat_map(|own| own.iter().take(count))
            .copied()
            .collect();
        nearest.sort();
        assert_eq!(trips(&query.nearest(count)), nearest, "seed {seed}");
    }
}

#[test]
fn a_local_matrix_reads_little_of_a_large_network() {
    let mut local = 0;
    for seed in [0, 1, 3, 4] {
        let (town, db, router, mut rng) = town(seed, 70);
        let is_central = |place: &Point| place.iter().all(|value| (120..160).contains(value));
        let places: Vec<_> =
            std::iter::repeat_with(|| town.place(&mut rng)).filter(is_central).take(4).collect();
        let layer = layer_of(&db, "places", &places);
        let mut rows = router.matrix(&layer, &layer).rows().unwrap();
        for trip in rows.by_ref().map(Result::unwrap) {
            let [from, to] =
                [trip.origin, trip.destination].map(|fid| places[fid as usize - 1].map(f64::from));
            assert_eq!(
                trip.cost.map(whole),
                router.route(from, to).find().ok().map(|route| whole(route.cost))
            );
        }
        local += u32::from(rows.cost().figure("nodes expanded") < 4000);
    }
    assert!(local > 0);
}

/// The length of a street that lies within `limit`: the union of what each run covers.
fn reached(runs: &[Run], street: usize, limit: f64) -> f64 {
    let own = runs
        .iter()
        .filter(|run| run.street == street && run.quarters[1] != 2 && run.start_cost <= limit);
    let mut spans: Vec<[f64; 2]> = own
        .map(|run| {
            let [from, to] = run.quarters.map(f64::from);
            let share =
                if run.cost > 0.0 { ((limit - run.start_cost) / run.cost).min(1.0) } else { 1.0 };
            let far = from + (to - from) * share;
            [from.min(far), from.max(far)]
        })
        .collect();
    spans.sort_by(|one, other| one[0].total_cmp(&other[0]));
    let (_, length) = spans.iter().fold((0.0f64, 0.0), |(done, length), &[low, high]| {
        (done.max(high), length + (high - low.max(done)).max(0.0))
    });
    length
}

#[test]
fn reach_equals_a_plain_dijkstra_street_by_street() {
    let mut cut = 0;
    for seed in 0..60 {
        let (town, db, router, mut rng) = town(seed, 6);
        let origins: Vec<_> = (0..rng.usize(1..4)).map(|_| town.place(&mut rng)).collect();
        let runs: Vec<_> = origins.iter().flat_map(|&origin| town.runs(origin)).collect();
        let limits = [rng.f64() * 12.0, 12.0 + rng.f64() * 20.0];
        let query = router.reach_from(&layer_of(&db, "from", &origins), limits);
        let stretches: Vec<Stretch> = query.rows().unwrap().map(Result::unwrap).collect();
        for (street, limit) in
            (0..town.streets.len()).flat_map(|street| limits.map(|limit| (street, limit)))
        {
            let own = stretches
                .iter()
                .filter(|stretch| stretch.fid == street as u64 + 1 && stretch.max_cost <= limit);
            let length: f64 = own.map(|stretch| stretch.length).sum();
            let expected = reached(&runs, street, limit);
            assert!(
                (length - expected).abs() < 1e-9,
                "seed {seed}, street {street}: {length}, not {expected}"
            );
        }
        for stretch in &stretches {
            let drawn = geo::Length::length(
                &geo::Euclidean,
                &geo::LineString::try_from(stretch.geometry.to_geo()).unwrap(),
            );
            assert!(
                (drawn - stretch.length).abs() < 1e-9 && stretch.cost <= stretch.max_cost,
                "{stretch:?}"
            );
            cut += u32::from(stretch.cost == stretch.max_cost);
        }
    }
    assert!(cut > 500, "{cut}");
}

#[test]
fn a_job_tests_each_link_once_reports_progress_and_can_be_stopped() {
    let (town, db, router, _) = town(1, 12);
    let nodes: Vec<_> = town.streets.iter().map(|street| street.ends[0]).collect();
    let places = layer_of(&db, "places", &nodes);
    let steps = Arc::new([AtomicU64::new(0), AtomicU64::new(0)]);
    let seen = steps.clone();
    let query = router.matrix(&places, &places).on_progress(move |done, total| {
        seen[0].fetch_max(done, Relaxed);
        seen[1].fetch_max(total, Relaxed);
    });
    let mut rows = query.rows().unwrap();
    assert_eq!(rows.by_ref().count(), nodes.len() * nodes.len());
    assert_eq!(steps.each_ref().map(|count| count.load(Relaxed)), [3 * nodes.len() as u64; 2]);
    // A link has at most two areas, and no node is on one.
    let areas = db.layer("areas").unwrap().feature_count();
    assert!((1..=areas).contains(&rows.cost().refined), "{} tests", rows.cost().refined);
    assert!(rows.cost().phase("search").requests > 0);
    assert!(
        trips(&query.clone().nearest(1))
            .iter()
            .all(|(origin, destination, _)| origin != destination)
    );

    let cancel = Cancel::new();
    let mut rows = query.cancel_with(cancel.clone()).rows().unwrap();
    cancel.cancel();
    assert_eq!(rows.next().unwrap().unwrap_err().kind(), ErrorKind::Cancelled);
    assert!(rows.next().is_none());
}
