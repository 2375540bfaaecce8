//! Every strategy against a plain Dijkstra on random networks, with `geo` to test the areas.

use std::cell::Cell;
use std::collections::HashMap;

use geo::Intersects;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::TestRunner;
use strabo::{ErrorKind, NetworkOptions, NewFeature, RouteStrategy, Value};

use super::{network, store, trip};
use crate::support::{assert_sound, seeded};

/// Vertices have even coordinates below this, so that the middle of a segment is exact.
const SIDE: i32 = 14;

type Point = [i32; 2];

#[derive(Clone, Debug)]
struct Road {
    vertices: Vec<Point>,
    cost: f64,
    oneway: &'static str,
}

#[derive(Clone, Debug)]
struct Area {
    shape: geo::Polygon,
    height: Option<i64>,
}

#[derive(Clone, Debug)]
struct Case {
    roads: Vec<Road>,
    areas: Vec<Area>,
    has_ids: bool,
    has_costs: bool,
    factor: f64,
    /// For each end: a road, and which of the halves of its segments it is at the start of.
    trips: Vec<[(Index, Index); 2]>,
}

fn road() -> impl Strategy<Value = Road> {
    let moves = prop::collection::vec([-1..=1, -1..=1], 1..4);
    let cost = prop_oneof![1 => Just(0.0), 9 => 0.5..20.0];
    let oneway = prop::sample::select(vec!["yes", "-1", "no", "no", "no", ""]);
    ([0..SIDE / 2, 0..SIDE / 2], moves, cost, oneway).prop_map(|(start, moves, cost, oneway)| {
        let mut vertices = vec![start.map(|value| 2 * value)];
        for [east, north] in moves {
            let [x, y] = vertices[vertices.len() - 1];
            vertices.push([x + 2 * east, y + 2 * if east == 0 && north == 0 { 1 } else { north }]);
        }
        Road { vertices, cost, oneway }
    })
}

fn area() -> impl Strategy<Value = Area> {
    ([0..SIDE, 0..SIDE], 1..4, 0..8, prop::option::weighted(0.8, 0..10i64)).prop_map(
        |([x, y], size, kind, height)| {
            let square = |from: i32, to: i32| {
                let corners = [[from, from], [to, from], [to, to], [from, to]];
                chain(&corners.map(|[east, north]| [x + east, y + north]))
            };
            let shape = match kind {
                0 => geo::Polygon::new(square(-3, size + 3), vec![square(-2, size + 2)]),
                1 | 2 => geo::Polygon::new(chain(&[[x, y], [x + size, y], [x, y + 2]]), Vec::new()),
                _ => geo::Polygon::new(square(0, size), Vec::new()),
            };
            Area { shape, height }
        },
    )
}

fn case() -> impl Strategy<Value = Case> {
    let (roads, areas) =
        (prop::collection::vec(road(), 60..140), prop::collection::vec(area(), 1..7));
    let (factor, trips) = (
        prop::sample::select(vec![1.5, 4.0]),
        prop::collection::vec(any::<[(Index, Index); 2]>(), 6),
    );
    (roads, areas, any::<[bool; 2]>(), factor, trips).prop_map(
        |(roads, areas, [has_ids, has_costs], factor, trips)| Case {
            roads,
            areas,
            has_ids,
            has_costs,
            factor,
            trips,
        },
    )
}

fn chain(points: &[Point]) -> geo::LineString {
    points.iter().map(|point| point.map(f64::from)).collect()
}

fn length(points: &[Point]) -> f64 {
    chain(points).lines().map(|line| line.dx().hypot(line.dy())).sum()
}

/// The vertices and the middles of the segments.
fn halves(road: &Road) -> Vec<Point> {
    let middles = road
        .vertices
        .windows(2)
        .flat_map(|ends| [[0, 1].map(|axis| ends[0][axis].midpoint(ends[1][axis])), ends[1]]);
    std::iter::once(road.vertices[0]).chain(middles).collect()
}

impl Case {
    fn end(&self, (road, place): (Index, Index)) -> Point {
        *place.get(&halves(road.get(&self.roads)))
    }

    /// The product of the factors of the rules: only `height < 7`, and a penalty on `height < 3`.
    fn toll(&self, shape: &impl Intersects<geo::Polygon>) -> f64 {
        let meets = |test: fn(Option<i64>) -> bool| {
            self.areas.iter().any(|area| test(area.height) && shape.intersects(&area.shape))
        };
        if meets(|height| height.is_none_or(|height| height >= 7)) {
            f64::INFINITY
        } else if meets(|height| height.is_some_and(|height| height < 3)) {
            self.factor
        } else {
            1.0
        }
    }

    /// Each piece of a road between two nodes or ends, once for each way that it may be used.
    fn edges(&self, ends: [Point; 2]) -> Vec<([Point; 2], f64)> {
        let mut uses = HashMap::<Point, usize>::new();
        self.roads
            .iter()
            .flat_map(|road| &road.vertices)
            .for_each(|&vertex| *uses.entry(vertex).or_default() += 1);
        let mut edges = Vec::new();
        for road in &self.roads {
            let (points, mut start) = (halves(road), 0);
            let rate = if self.has_costs { road.cost / length(&points) } else { 1.0 };
            for (index, point) in points.iter().enumerate().skip(1) {
                let is_shared = !self.has_ids && index % 2 == 0 && uses[point] > 1;
                if index + 1 == points.len() || is_shared || ends.contains(point) {
                    let piece = &points[std::mem::replace(&mut start, index)..=index];
                    let toll = self.toll(&chain(piece));
                    let ways = [([piece[0], *point], "-1"), ([*point, piece[0]], "yes")];
                    let open = ways
                        .into_iter()
                        .filter(|(_, closed_by)| road.oneway != *closed_by && toll.is_finite());
                    edges.extend(open.map(|(nodes, _)| (nodes, rate * length(piece) * toll)));
                }
            }
        }
        edges
    }

    fn dijkstra(&self, ends @ [from, to]: [Point; 2]) -> Option<f64> {
        if ends.iter().any(|end| self.toll(&geo::Point::from(end.map(f64::from))).is_infinite()) {
            return None;
        }
        let (edges, mut open, mut settled) = (self.edges(ends), vec![(0.0f64, from)], Vec::new());
        loop {
            open.retain(|(_, node)| !settled.contains(node));
            let &(cost, node) = open.iter().min_by(|one, other| one.0.total_cmp(&other.0))?;
            if node == to {
                return Some(cost);
            }
            settled.push(node);
            open.extend(
                edges
                    .iter()
                    .filter(|(nodes, _)| nodes[0] == node)
                    .map(|(nodes, more)| (cost + more, nodes[1])),
            );
        }
    }

    fn database(&self) -> strabo::Database {
        let mut options = NetworkOptions::new().oneway("oneway");
        options = if self.has_ids { options.nodes("a", "b") } else { options };
        options = if self.has_costs { options.cost("cost") } else { options };
        let roads = self.roads.iter().map(|Road { vertices, cost, oneway }| {
            let [first, last] =
                [0, vertices.len() - 1].map(|vertex| format!("{:?}", vertices[vertex]));
            NewFeature::new(chain(vertices))
                .with("a", first)
                .with("b", last)
                .with("cost", *cost)
                .with("oneway", *oneway)
        });
        let db = network(&options, roads);
        let areas = self.areas.iter().map(|area| {
            NewFeature::new(area.shape.clone()).with("height", Value::from(area.height))
        });
        store(&db, "areas", None, areas.chain([NewFeature::default().with("height", 9)]));
        db
    }
}

#[test]
fn all_strategies_equal_a_plain_dijkstra() {
    let (found, refused) = (Cell::new(0), Cell::new(0));
    let check = |case: Case| {
        let db = case.database();
        assert_sound(&db);
        let areas = db.layer("areas")?;
        for ends in case.trips.iter().map(|ends| ends.map(|end| case.end(end))) {
            let (expected, [from, to]) = (case.dijkstra(ends), ends.map(|end| end.map(f64::from)));
            let query = trip(&db, from, to)
                .only(&areas, "height < 7")?
                .penalize(&areas.filter("height < 3")?, case.factor);
            for &strategy in RouteStrategy::ALL {
                match (query.clone().strategy(strategy).find(), expected) {
                    (Ok(route), Some(cost)) if (route.cost - cost).abs() <= 1e-9 * cost => {
                        found.update(|count| count + 1)
                    }
                    (Err(error), None) if error.kind() == ErrorKind::NoRoute => {
                        refused.update(|count| count + 1)
                    }
                    (route, _) => {
                        let route = route.map(|route| (route.cost, route.geometry.to_string()));
                        prop_assert!(
                            false,
                            "{strategy:?} on {ends:?}: {route:?}, not {expected:?}"
                        );
                    }
                }
            }
        }
        Ok(())
    };
    TestRunner::new(seeded(200)).run(&case(), check).unwrap();
    assert!(found.get() > 1500 && refused.get() > 500, "{found:?} found, {refused:?} refused");
}
