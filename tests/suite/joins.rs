//! Every kind of join against brute force.

use std::collections::BTreeSet;

use proptest::prelude::*;
use strabo::{
    Build, Cancel, Crs, Database, DirectionMatrix, Distance, ErrorKind, Geometry, How,
    ImportOptions,
};
use strabo::{Join, JoinMethod, JoinSide, Layer, Options, Predicate, Tile};
use strabo_query::kernel::{Ellipsoid, Metric};

use crate::support::grid::{self, Exact, pairs};
use crate::support::{fids, in_memory, load, seeded, tight};

type Shapes = Vec<Option<Geometry>>;

/// Two layers, stored and for brute force.
struct Case {
    stored: [Layer; 2],
    exact: [Vec<Exact>; 2],
    sizes: [u64; 2],
}

impl Case {
    /// `variant` chooses the pages, the pool, the threads and how the trees are built.
    fn new(shapes: [Shapes; 2], variant: usize, crs: Option<Crs>) -> Self {
        let options =
            [tight(), tight().buffer_pages(200).threads(3), Options::new().page_size(16384)];
        let db = in_memory(&options[variant % 3]);
        let import = ImportOptions::new().build([Build::Bulk, Build::Insert][variant % 2]);
        let import = crs.into_iter().fold(import, ImportOptions::crs);
        load(&db, "left", &import, &shapes[0]);
        load(&db, "right", &import, &shapes[1]);
        Self {
            stored: ["left", "right"].map(|name| db.layer(name).unwrap()),
            exact: shapes.each_ref().map(|shapes| Exact::all(shapes)),
            sizes: shapes.map(|shapes| shapes.len() as u64),
        }
    }

    fn join(&self) -> Join {
        self.stored[0].join(&self.stored[1])
    }

    fn pairs(&self, test: impl Fn(&Exact, &Exact) -> bool) -> Vec<Vec<u64>> {
        pairs(&self.exact[0], &self.exact[1], test)
    }
}

/// Listed and counted, by the trees and by the baseline.
fn assert_gives(join: &Join, expected: &[Vec<u64>]) {
    for method in [JoinMethod::RTree, JoinMethod::NestedLoop] {
        let join = join.clone().method(method);
        assert_eq!(fids(join.rows().unwrap()), expected, "{method:?}");
        assert_eq!(join.count().unwrap().rows, expected.len() as u64, "{method:?}");
    }
}

fn case(most: usize) -> impl Strategy<Value = ([Shapes; 2], usize)> {
    (grid::layer(24, most), grid::layer(24, most), 0..6usize)
        .prop_map(|(left, right, variant)| ([left, right], variant))
}

/// Spreads the grid over both sides of the antimeridian, and up to the pole.
fn wrap(shapes: &mut Shapes) {
    for (index, geometry) in shapes.iter_mut().flatten().enumerate() {
        let east = if index % 2 == 0 { 1.0 } else { -1.0 };
        geometry.shape.for_each_coord_mut(&mut |coord| {
            (coord.x, coord.y) =
                (east * (180.0 - (coord.x + 6.0) / 4.0), (90.0 - coord.y / 4.0).min(90.0));
        });
    }
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn predicates((mut shapes, variant) in case(400), is_blurred: bool) {
        shapes.iter_mut().filter(|_| is_blurred).for_each(|shapes| grid::blur(shapes));
        let case = Case::new(shapes, variant, None);
        for &predicate in Predicate::ALL {
            assert_gives(&case.join().predicate(predicate), &case.pairs(|left, right| left.is(predicate, right)));
        }
    }

    #[test]
    fn shapes_of_answer_with_filters((shapes, variant) in case(400), reach in 0..3u8) {
        let case = Case::new(shapes, variant, None);
        let (left, right) = (case.stored[0].filter("n <> 1").unwrap(), case.stored[1].filter("n > 1 AND fid > 3").unwrap());
        let passes = [|fid: u64| fid % 5 != 1, |fid: u64| fid % 5 > 1 && fid > 3];
        let inner = case.pairs(|left, right| {
            passes[0](left.fid) && passes[1](right.fid) && left.distance(right, Metric::Planar) <= reach.into()
        });
        let join = if reach == 0 { left.join(&right) } else { left.join(&right).within(Distance::units(reach.into())) };
        let matched: BTreeSet<u64> = inner.iter().map(|pair| pair[0]).collect();
        let unmatched = (1..=case.sizes[0]).filter(|&fid| passes[0](fid) && !matched.contains(&fid));
        let mut outer: Vec<_> = inner.iter().cloned().chain(unmatched.clone().map(|fid| vec![fid, 0])).collect();
        outer.sort();
        assert_gives(&join, &inner);
        assert_gives(&join.clone().how(How::Left), &outer);
        assert_gives(&join.clone().how(How::Semi), &matched.iter().map(|&fid| vec![fid]).collect::<Vec<_>>());
        assert_gives(&join.clone().how(How::Anti), &unmatched.map(|fid| vec![fid]).collect::<Vec<_>>());
        for (index, side) in [JoinSide::Left, JoinSide::Right].into_iter().enumerate() {
            let rows = join.clone().count_by(side).rows().unwrap().map(Result::unwrap);
            let counts: BTreeSet<_> = rows.map(|row| (row.fid(0).unwrap(), row.count().unwrap())).collect();
            let count = |fid| (fid, inner.iter().filter(|pair| pair[index] == fid).count() as u64);
            prop_assert_eq!(counts, (1..=case.sizes[index]).filter(|&fid| passes[index](fid)).map(count).collect());
        }
    }

    #[test]
    fn distances_with_bounds_on_ties((mut shapes, variant) in case(250), is_geodesic: bool, picks: [prop::sample::Index; 2]) {
        shapes.iter_mut().filter(|_| is_geodesic).for_each(|shapes| {
            shapes.truncate(70);
            wrap(shapes);
        });
        let case = Case::new(shapes, variant, is_geodesic.then(Crs::wgs84));
        let metric = if is_geodesic { Metric::Geodesic(Ellipsoid::WGS84) } else { Metric::Planar };
        let given = if is_geodesic { Distance::metres } else { Distance::units };
        let all: Vec<f64> = case.exact[0].iter().flat_map(|left| case.exact[1].iter().map(|right| left.distance(right, metric))).collect();
        let every_pair = case.pairs(|_, _| true);
        let between = |beyond: f64, within: f64| -> Vec<_> {
            every_pair.iter().zip(&all).filter(|&(_, &distance)| beyond < distance && distance <= within).map(|(pair, _)| pair.clone()).collect()
        };
        let [one, other] = picks.map(|pick| all.get(pick.index(all.len() + 1)).copied().unwrap_or(1.0));
        let (near, far) = (one.min(other), one.max(other));
        assert_gives(&case.join().within(given(0.0)), &between(-1.0, 0.0));
        assert_gives(&case.join().within(given(near)), &between(-1.0, near));
        assert_gives(&case.join().beyond(given(far)), &between(far, f64::INFINITY));
        assert_gives(&case.join().beyond(given(near)).within(given(far)), &between(near, far));
        for row in case.join().within(given(near)).rows().unwrap().map(Result::unwrap) {
            let position = every_pair.binary_search(&vec![row.fid(0).unwrap(), row.fid(1).unwrap()]).unwrap();
            prop_assert_eq!(row.distance(), Some(all[position]));
        }
    }

    #[test]
    fn features_that_lie_close_together_share_a_search((mut shapes, variant) in case(200), k in 1..7usize, is_geodesic: bool) {
        shapes[1].truncate(40);
        for geometry in shapes[0].iter_mut().flatten() {
            geometry.shape.for_each_coord_mut(&mut |coord| (coord.x, coord.y) = (coord.x / 8.0 + 28.0, coord.y / 8.0));
        }
        let case = Case::new(shapes, variant, is_geodesic.then(Crs::wgs84));
        let metric = if is_geodesic { Metric::Geodesic(Ellipsoid::WGS84) } else { Metric::Planar };
        let nearest = |allows: &dyn Fn(&Exact, &Exact) -> bool| {
            let mut expected = Vec::new();
            for left in &case.exact[0] {
                let allowed = case.exact[1].iter().filter(|right| allows(left, right));
                let ranked: BTreeSet<_> = allowed.map(|right| (left.distance(right, metric).to_bits(), right.fid)).collect();
                expected.extend(ranked.iter().take(k).map(|&(_, fid)| vec![left.fid, fid]));
            }
            expected.sort();
            expected
        };
        let [left, right] = &case.stored;
        assert_gives(&case.join().nearest(k), &nearest(&|_, _| true));
        assert_gives(&left.join(&right.filter("n <> 2").unwrap()).nearest(k), &nearest(&|_, right| right.fid % 5 != 2));
        let is_east = |left: &Exact, right: &Exact| left.direction_from(right).contains(Tile::E);
        assert_gives(&case.join().nearest(k).direction(Tile::E), &nearest(&is_east));
    }

    #[test]
    fn nearest_after_filter_and_direction((mut shapes, variant) in case(200), k in prop_oneof![1..4usize, Just(40)], is_geodesic: bool) {
        shapes.iter_mut().filter(|_| is_geodesic).for_each(|shapes| {
            shapes.truncate(70);
            wrap(shapes);
        });
        let case = Case::new(shapes, variant, is_geodesic.then(Crs::wgs84));
        let metric = if is_geodesic { Metric::Geodesic(Ellipsoid::WGS84) } else { Metric::Planar };
        let nearest = |rights: &[Exact], allows: &dyn Fn(&Exact, &Exact) -> bool| {
            let mut expected = Vec::new();
            for left in &case.exact[0] {
                let allowed = rights.iter().filter(|right| allows(left, right));
                let ranked: BTreeSet<_> = allowed.map(|right| (left.distance(right, metric).to_bits(), right.fid)).collect();
                expected.extend(ranked.iter().take(k).map(|&(_, fid)| vec![left.fid, fid]));
            }
            expected.sort();
            expected
        };
        let [left, right] = &case.stored;
        assert_gives(&left.join(left).nearest(k), &nearest(&case.exact[0], &|left, right| left.fid != right.fid));
        assert_gives(&left.join(&right.filter("n = 2").unwrap()).nearest(k), &nearest(&case.exact[1], &|_, right| right.fid % 5 == 2));
        let is_north = |left: &Exact, right: &Exact| left.direction_from(right).contains(Tile::N);
        assert_gives(&case.join().nearest(k).direction(Tile::N), &nearest(&case.exact[1], &is_north));
    }

    #[test]
    fn directions_for_every_tile((mut shapes, variant) in case(220), is_blurred: bool) {
        shapes.iter_mut().filter(|_| is_blurred).for_each(|shapes| grid::blur(shapes));
        let case = Case::new(shapes, variant, None);
        let lists = ["NW,NE", "N,O", "W,O,E", "S,SE"].map(|list| list.parse::<DirectionMatrix>().unwrap());
        for tiles in Tile::ALL.map(DirectionMatrix::from).into_iter().chain(lists) {
            assert_gives(&case.join().direction(tiles), &case.pairs(|left, right| left.direction_from(right).contains(tiles)));
            assert_gives(&case.join().exact_direction(tiles), &case.pairs(|left, right| left.direction_from(right) == tiles));
        }
        let reach = if is_blurred { 1e-4 } else { 3.0 };
        let near = case.join().direction(Tile::SW).within(Distance::units(reach));
        assert_gives(&near, &case.pairs(|left, right| left.direction_from(right).contains(Tile::SW) && left.distance(right, Metric::Planar) <= reach));
        for row in case.join().direction(Tile::NE).show_direction(true).rows().unwrap().map(Result::unwrap) {
            let [left, right] = [0, 1].map(|side| case.exact[side].iter().find(|shape| Some(shape.fid) == row.fid(side)).unwrap());
            prop_assert_eq!(row.direction(), Some(left.direction_from(right)));
        }
    }
}

fn points(side: u32) -> Shapes {
    (0..side * side)
        .map(|cell| Some(Geometry::point((cell % side).into(), (cell / side).into())))
        .collect()
}

fn points_in(db: &Database, name: &str, side: u32) -> Layer {
    load(db, name, &ImportOptions::new(), &points(side));
    db.layer(name).unwrap()
}

#[test]
fn trees_of_different_heights_in_different_files() {
    let (deep, flat) = (in_memory(&tight()), in_memory(&Options::new().page_size(65536)));
    let (many, few) = (points_in(&deep, "many", 200), points_in(&flat, "few", 40));
    assert_eq!([many.tree_height(), few.tree_height()], [4, 1]);
    let reach = Distance::units(1.0);
    // Each of the few has itself and four neighbours, but for those on the two shared edges.
    assert_eq!(many.join(&few).within(reach).count().unwrap().rows, 5 * 1600 - 80);
    assert_eq!(few.join(&many).within(reach).rows().unwrap().count(), 5 * 1600 - 80);
}

#[test]
fn one_polygon_counts_its_many_points_without_reading_them_all() {
    let db = in_memory(&Options::new());
    let dots = points_in(&db, "dots", 300);
    load(
        &db,
        "area",
        &ImportOptions::new(),
        &[Some("POLYGON((0 0,299 0,0 299,0 0))".parse().unwrap())],
    );
    let mut rows = db.layer("area").unwrap().join(&dots).count_by(JoinSide::Left).rows().unwrap();
    assert_eq!(rows.next().unwrap().unwrap().count(), Some(300 * 301 / 2));
    assert!(rows.next().is_none() && rows.cost().refined < 9000, "{:?}", rows.cost());
}

#[test]
fn concurrent_queries_share_the_smallest_pool_and_keep_their_own_counts() {
    let dots = points_in(&in_memory(&tight()), "dots", 60);
    let join = dots.filter("n < 9").unwrap().join(&dots).within(Distance::units(1.0));
    let run = || {
        let mut rows = join.rows().unwrap();
        (
            rows.by_ref().map(Result::unwrap).count(),
            rows.cost().total().comparisons,
            rows.cost().refined,
        )
    };
    let alone = run();
    assert_eq!(alone.0, 5 * 3600 - 240);
    std::thread::scope(|scope| (0..4).for_each(|_| _ = scope.spawn(|| assert_eq!(run(), alone))));
}

#[test]
fn a_cancelled_query_ends_with_one_error() {
    let dots = points_in(&in_memory(&Options::new()), "dots", 150);
    let cancel = Cancel::new();
    let mut rows = dots.join(&dots).direction(Tile::NW).cancel_with(cancel.clone()).rows().unwrap();
    assert!(rows.next().unwrap().is_ok());
    cancel.cancel();
    assert_eq!(
        rows.by_ref().find_map(Result::err).map(|error| error.kind()),
        Some(ErrorKind::Cancelled)
    );
    assert!(rows.next().is_none() && rows.cost().rows < 10_000_000);
}

#[test]
fn invalid_polygons_are_ordinary() {
    let db = in_memory(&tight());
    let shapes = [
        "POLYGON((0 0,4 4,4 0,0 4,0 0))",
        "POLYGON((1 1,1 1,1 1,1 1))",
        "POLYGON((0 0,9 0,9 9,0 9),(20 20,21 20,21 21))",
    ];
    load(&db, "odd", &ImportOptions::new(), &shapes.map(|text| text.parse().ok()));
    let odd = db.layer("odd").unwrap();
    Predicate::ALL
        .iter()
        .for_each(|&predicate| _ = odd.join(&odd).predicate(predicate).count().unwrap());
    assert_eq!(odd.join(&odd).count().unwrap().rows, 9);
}
