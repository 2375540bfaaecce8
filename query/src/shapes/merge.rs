//! Joining lines end to end.

use foldhash::HashMap;
use strabo_model::Result;

use super::parts::{Part, Parts, for_each_part, is_empty, without_m};
use super::plane::{key, west_to_east, without_repeats};
use crate::geometry::{Coord, Geometry, Shape};

/// Joins lines wherever exactly two of them end. Each result runs the way of most of its lines.
pub fn line_merge(geometry: &Geometry) -> Result<Geometry> {
    if is_empty(&geometry.shape) {
        return Ok(geometry.clone());
    }
    let mut lines = Vec::new();
    for_each_part(&geometry.shape, &mut |part| {
        if let Part::Line(line) = part {
            lines.push(without_repeats(line));
        }
    });
    lines.retain(|line| line.len() >= 2);
    if lines.is_empty() {
        return Ok(Shape::GeometryCollection(Vec::new()).into());
    }
    let merged = Parts { lines: Network::new(&lines).merge(), ..Parts::default() };
    Ok(without_m(merged.into_shape(1), geometry.dimensions.z))
}

/// A line, entered at one of its ends.
#[derive(Clone, Copy, PartialEq)]
struct Way {
    line: usize,
    backward: bool,
}

struct Network<'a> {
    lines: &'a [Vec<Coord>],
    /// The ways that start at each point.
    junctions: HashMap<[u64; 2], Vec<Way>>,
    used: Vec<bool>,
}

impl<'a> Network<'a> {
    fn new(lines: &'a [Vec<Coord>]) -> Self {
        let mut network =
            Self { lines, junctions: HashMap::default(), used: vec![false; lines.len()] };
        for way in network.ways() {
            network.junctions.entry(key(network.start(way))).or_default().push(way);
        }
        network
    }

    fn ways(&self) -> Vec<Way> {
        let both = |line| [false, true].map(|backward| Way { line, backward });
        (0..self.lines.len()).flat_map(both).collect()
    }

    fn start(&self, way: Way) -> &'a Coord {
        let line = &self.lines[way.line];
        &line[if way.backward { line.len() - 1 } else { 0 }]
    }

    /// The other way from the start of this one, if there are just the two.
    fn partner(&self, way: Way) -> Option<Way> {
        match self.junctions[&key(self.start(way))][..] {
            [first, second] => Some(if first == way { second } else { first }),
            _ => None,
        }
    }

    fn merge(mut self) -> Vec<Vec<Coord>> {
        let mut ways = self.ways();
        ways.sort_by(|&a, &b| west_to_east(self.start(a), self.start(b)));
        // Dead ends and forks come first. What they leave over are loops.
        ways.sort_by_cached_key(|&way| self.partner(way).is_some());
        ways.into_iter().filter_map(|way| self.follow(way)).collect()
    }

    /// The merged line that starts this way, unless it has been made.
    fn follow(&mut self, first: Way) -> Option<Vec<Coord>> {
        let mut merged = vec![*self.start(first)];
        let mut votes_to_turn = 0_i64;
        let mut next = Some(first);
        while let Some(way) = next.filter(|way| !self.used[way.line]) {
            self.used[way.line] = true;
            let line = self.lines[way.line].iter();
            match way.backward {
                true => merged.extend(line.rev().skip(1)),
                false => merged.extend(line.skip(1)),
            }
            votes_to_turn += if way.backward { 1 } else { -1 };
            next = self.partner(Way { backward: !way.backward, ..way });
        }
        if votes_to_turn > 0 {
            merged.reverse();
        }
        (merged.len() > 1).then_some(merged)
    }
}
