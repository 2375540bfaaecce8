//! Random towns on a grid, and a plain Dijkstra that remembers its last few streets.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};

use fastrand::Rng;
use serde_json::json;
use strabo::{Database, Geometry, NetworkOptions, NewFeature, Profile, Router, Snap, Value};

use super::{connect, store};
use crate::support::in_memory;

/// Every street is this long, so that its quarters are whole numbers.
const BLOCK: i32 = 4;
const PENALTY: f64 = 3.0;
/// No restriction has more streets than this before its last.
const MEMORY: usize = 5;
/// A metre takes a second on a road, and two on a lane.
const PROFILE: &str = r#"{"name": "test", "ways": {"highway": {"road": 3.6, "lane": 1.8}},
    "oneway_keys": ["oneway"], "restriction_keys": ["restriction"]}"#;

pub type Point = [i32; 2];
/// A street, and 0 to go along it or 1 to go against it.
type Move = (usize, usize);

/// How the network is made: only a profile knows of restrictions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Profile,
    Cost,
    ReverseCost,
}

pub struct Street {
    pub ends: [Point; 2],
    way: usize,
    /// The cost of a metre in each direction, where that is allowed.
    rates: [Option<f64>; 2],
    /// The factor of an area that is on its first half, and on its second.
    tolls: [f64; 2],
}

impl Street {
    /// The point that many quarters along.
    pub fn at(&self, quarters: i32) -> Point {
        [0, 1].map(|axis| {
            self.ends[0][axis] + (self.ends[1][axis] - self.ends[0][axis]) * quarters / 4
        })
    }
}

struct Restriction {
    is_only: bool,
    moves: Vec<Move>,
}

/// A way along a street that the search has found: from and to which quarter, and its costs.
pub struct Run {
    pub street: usize,
    pub quarters: [i32; 2],
    pub start_cost: f64,
    pub cost: f64,
}

pub struct Town {
    pub streets: Vec<Street>,
    restrictions: Vec<Restriction>,
    kind: Kind,
}

impl Town {
    pub fn random(kind: Kind, side: i32, rng: &mut Rng) -> Self {
        let mut town = Self { streets: Vec::new(), restrictions: Vec::new(), kind };
        for (y, x, [east, north]) in (0..2 * side * side)
            .map(|at| (at / side % side, at % side, [[1, 0], [0, 1]][(at / side / side) as usize]))
        {
            if rng.f64() < 0.2 {
                continue;
            }
            let ends = [[x, y], [x + east, y + north]].map(|node| node.map(|value| BLOCK * value));
            // Some ways are two streets long.
            let before = town
                .streets
                .last()
                .filter(|before| before.ends[1] == ends[0] && east == 1 && x % 2 == 1);
            let way = before.map_or(town.streets.len(), |before| before.way);
            let rate = f64::from(rng.u8(1..=2));
            let back = if kind == Kind::ReverseCost { f64::from(rng.u8(0..4)) } else { rate };
            let rates = match rng.u8(0..10) {
                0 => [Some(rate), None],
                1 => [None, Some(back)],
                _ => [Some(rate), Some(back)],
            };
            let tolls = [(); 2]
                .map(|()| *[f64::INFINITY, PENALTY, PENALTY].get(rng.usize(0..40)).unwrap_or(&1.0));
            town.streets.push(Street { ends, way, rates, tolls });
        }
        for _ in 0..if kind == Kind::Profile { side * side } else { 0 } {
            town.add_restriction(rng);
        }
        town
    }

    /// A walk along two to four whole ways, of which only the ends of the first and last matter.
    fn add_restriction(&mut self, rng: &mut Rng) {
        let mut moves = vec![(rng.usize(..self.streets.len()), rng.usize(..2))];
        for ways_left in (0..[1, 1, 1, 2, 3][rng.usize(..5)]).rev() {
            let mut node = self.head(moves[moves.len() - 1]);
            let way_of = |(street, _): Move| self.streets[street].way;
            let is_end = |way: usize, node| {
                self.moves_from(node).filter(|&next| way_of(next) == way).count() == 1
            };
            let is_new = |&next: &Move| moves.iter().all(|&known| way_of(known) != way_of(next));
            let choices: Vec<Move> = self
                .moves_from(node)
                .filter(is_new)
                .filter(|&next| is_end(way_of(next), node))
                .collect();
            let Some(next) =
                rng.choice(choices).filter(|_| is_end(way_of(moves[moves.len() - 1]), node))
            else {
                return;
            };
            moves.push(next);
            node = self.head(next);
            let rest = self
                .moves_from(node)
                .find(|&other| way_of(other) == way_of(next) && other.0 != next.0);
            moves.extend(rest.filter(|_| ways_left > 0));
        }
        self.restrictions.push(Restriction { is_only: rng.u8(..4) == 0, moves });
    }

    fn head(&self, (street, side): Move) -> Point {
        self.streets[street].ends[1 - side]
    }

    fn moves_from(&self, node: Point) -> impl Iterator<Item = Move> {
        let moves = (0..self.streets.len()).flat_map(|street| [(street, 0), (street, 1)]);
        moves.filter(move |&(street, side)| self.streets[street].ends[side] == node)
    }

    /// A node, or the middle of a street.
    pub fn place(&self, rng: &mut Rng) -> Point {
        self.streets[rng.usize(..self.streets.len())].at(2 * rng.i32(0..3))
    }

    fn allows(&self, before: &[Move], next: Move) -> bool {
        let Some(&last) = before.last() else { return true };
        let others: Vec<Move> =
            self.moves_from(self.head(last)).filter(|other| other.0 != last.0).collect();
        let goes_on =
            matches!(others[..], [(street, side)] if self.streets[street].rates[side].is_some());
        let forbids = |Restriction { is_only, moves }: &Restriction| match is_only {
            true => {
                (1..moves.len()).any(|done| before.ends_with(&moves[..done]) && next != moves[done])
            }
            false => before.ends_with(&moves[..moves.len() - 1]) && next == moves[moves.len() - 1],
        };
        !(self.restrictions.iter().any(forbids) || (goes_on && next.0 == last.0))
    }

    /// The cost from one quarter of a street to another, judged by itself, if that is allowed.
    pub fn cost(&self, street: usize, [from, to]: [i32; 2]) -> Option<f64> {
        let Street { rates, tolls, .. } = &self.streets[street];
        let passed =
            [1, 3].iter().zip(tolls).filter(|(at, _)| (from.min(to)..from.max(to)).contains(at));
        let factor = passed.map(|(_, &toll)| toll).fold(1.0, f64::max);
        let cost = rates[usize::from(from > to)]? * f64::from((to - from).abs()) * factor;
        factor.is_finite().then_some(cost)
    }

    /// Every way along a street, or to its middle, that can be taken from `origin`.
    pub fn runs(&self, origin: Point) -> Vec<Run> {
        let (mut runs, mut seen) = (Vec::new(), HashSet::new());
        let mut queue = BinaryHeap::from([Reverse((0, origin, Vec::<Move>::new()))]);
        while let Some(Reverse((start_cost, at, before))) = queue.pop() {
            if !seen.insert(before.clone()) {
                continue;
            }
            let middles =
                (0..self.streets.len()).filter(|&street| self.streets[street].at(2) == at);
            let halves = middles.flat_map(|street| [((street, 0), 2), ((street, 1), 2)]);
            let wholes = self.moves_from(at).map(|next| (next, 4 * next.1 as i32));
            for (next @ (street, side), from) in
                halves.chain(wholes).filter(|&(next, _)| self.allows(&before, next))
            {
                for to in [2, 4 - 4 * side as i32].into_iter().filter(|&to| to != from) {
                    let Some(cost) = self.cost(street, [from, to]) else { continue };
                    runs.push(Run {
                        street,
                        quarters: [from, to],
                        start_cost: start_cost as f64,
                        cost,
                    });
                    if to != 2 {
                        queue.push(Reverse((
                            start_cost + cost as u64,
                            self.head(next),
                            self.recalled(&before, next),
                        )));
                    }
                }
            }
        }
        runs
    }

    /// As many of the last moves as any restriction could ask about.
    fn recalled(&self, before: &[Move], next: Move) -> Vec<Move> {
        let moves = [&before[before.len().saturating_sub(MEMORY - 1)..], &[next]].concat();
        let matters =
            |&first: &usize| self.restrictions.iter().any(|known| known.moves[0] == moves[first]);
        moves[(0..moves.len()).find(matters).unwrap_or(moves.len() - 1)..].to_vec()
    }

    pub fn cheapest(&self, origin: Point, runs: &[Run], destination: Point) -> Option<f64> {
        let arrivals =
            runs.iter().filter(|run| self.streets[run.street].at(run.quarters[1]) == destination);
        let costs = arrivals.map(|run| run.start_cost + run.cost);
        costs.chain((origin == destination).then_some(0.0)).reduce(f64::min)
    }

    pub fn database(&self, options: &strabo::Options) -> (Database, Router) {
        let db = in_memory(options);
        let id = |[x, y]: Point| i64::from(1000 * x + y);
        let roads = self.streets.iter().enumerate().map(|(position, street)| {
            let rate = street.rates[0].or(street.rates[1]).unwrap();
            let [cost, back] =
                street.rates.map(|rate| rate.map_or(-1.0, |rate| rate * f64::from(BLOCK)));
            let oneway = ["no", "yes", "-1"]
                [street.rates.iter().rev().position(Option::is_none).map_or(0, |side| side + 1)];
            let line: geo::LineString =
                [0, 1, 4].map(|at| street.at(at).map(f64::from)).into_iter().collect();
            NewFeature::new(line)
                .with("osm_id", street.way as i64)
                .with("source", id(street.ends[0]))
                .with("target", id(street.ends[1]))
                .with("source_tags", Value::Null)
                .with("target_tags", Value::Null)
                .with("restrictions", self.restrictions_from(position, id))
                .with("seconds", Value::Null)
                .with("highway", if rate == 1.0 { "road" } else { "lane" })
                .with("oneway", oneway)
                .with("either", rate * f64::from(BLOCK))
                .with("cost", cost)
                .with("back", back)
        });
        let crs = || Some("EPSG:3067".parse().unwrap());
        store(&db, "roads", crs(), roads);
        let areas = self
            .streets
            .iter()
            .flat_map(|street| [(street.at(1), street.tolls[0]), (street.at(3), street.tolls[1])]);
        let areas = areas
            .filter(|&(_, toll)| toll > 1.0)
            .map(|(at, toll)| point(at).with("bars", toll.is_infinite()));
        store(&db, "areas", crs(), areas.chain([NewFeature::default().with("bars", true)]));
        let by_ids = NetworkOptions::new().nodes("source", "target");
        let options = match self.kind {
            Kind::Profile => NetworkOptions::new().profile(Profile::from_json(PROFILE).unwrap()),
            Kind::Cost => by_ids.cost("either").oneway("oneway"),
            Kind::ReverseCost => by_ids.cost("cost").reverse_cost("back"),
        };
        connect(&db, &options).unwrap();
        let areas = |condition| db.layer("areas").unwrap().filter(condition).unwrap();
        let router = db.layer("roads").unwrap().router().snap(Snap::Nearest);
        let router = router.avoid(&areas("bars")).penalize(&areas("NOT bars"), PENALTY);
        (db, router)
    }

    fn restrictions_from(&self, street: usize, id: fn(Point) -> i64) -> Value {
        let own = self.restrictions.iter().filter(|restriction| restriction.moves[0].0 == street);
        let listed = own.map(|Restriction { is_only, moves }| {
            let mut ways: Vec<usize> =
                moves[1..].iter().map(|&(street, _)| self.streets[street].way).collect();
            ways.dedup();
            let to = ways.split_off(ways.len() - 1);
            let tags =
                json!({ "restriction": if *is_only { "only_left_turn" } else { "no_left_turn" } });
            match ways.is_empty() {
                true => json!({ "tags": tags, "to": to, "via_node": id(self.head(moves[0])) }),
                false => json!({ "tags": tags, "to": to, "via_ways": ways }),
            }
        });
        Value::Json(listed.collect::<serde_json::Value>().to_string())
    }
}

pub fn point([x, y]: Point) -> NewFeature {
    NewFeature::new(Geometry::point(x.into(), y.into()))
}
