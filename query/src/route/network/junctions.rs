//! Finding the nodes: the vertices that share an id, or a position.

use strabo_storage::rtree::{Payload, hilbert_key};
use strabo_storage::{Error, Result};

use super::Recipe;
use super::reversed::Reversed;
use super::road::{RoadReader, for_each_feature};
use super::sorting::Sorting;
use super::welds::Welds;
use crate::exec::Context;
use crate::layer::Input;
use crate::route::line::Point;

/// A point of a line that may be a node.
#[derive(Clone, Copy, bincode::Encode, bincode::Decode)]
pub(super) struct Stop {
    pub handle: Payload,
    pub station: f64,
    /// Whether the line comes to it, and whether it goes on.
    pub sides: [bool; 2],
}

impl Stop {
    fn degree(&self) -> u64 {
        self.sides.map(u64::from).iter().sum()
    }
}

/// A node: what its stops have in common.
#[derive(Clone, Copy, bincode::Encode, bincode::Decode)]
pub(super) struct Junction {
    pub key: u128,
    pub at: Point,
    pub degree: u64,
}

/// The stops of all nodes in Hilbert order. The first of each node comes with the node.
pub(super) struct Junctions {
    pub stops: Sorting<(Option<Junction>, Stop)>,
    /// The lines at some node do not all end at the same position.
    pub are_scattered: bool,
}

pub(super) fn find(
    recipe: &Recipe,
    roads: &Input,
    reversed: Option<&Reversed>,
    context: &Context,
) -> Result<Junctions> {
    let mut found = Junctions { stops: Sorting::new(context), are_scattered: false };
    stops_by_key(recipe, roads, reversed, context)?.for_each_group(context, |key, group| {
        let degree = group.iter().map(|(stop, _)| stop.degree()).sum();
        // Where the stops disagree, the lowest fid says where the node is.
        let first = group.iter().min_by_key(|(stop, _)| (stop.handle[0], stop.station.to_bits()));
        let Some(&(_, at)) = first.filter(|_| group.len() > 1 || degree == 1) else {
            return Ok(());
        };
        found.are_scattered |= group.iter().any(|&(_, other)| other != at);
        let place = hilbert_key(at);
        let mut junction = Some(Junction { key, at, degree });
        group.iter().try_for_each(|&(stop, _)| found.stops.push(place, &(junction.take(), stop)))
    })?;
    Ok(found)
}

fn stops_by_key(
    recipe: &Recipe,
    roads: &Input,
    reversed: Option<&Reversed>,
    context: &Context,
) -> Result<Sorting<(Stop, Point)>> {
    let pages = roads.pages(context.meter());
    let mut reader = RoadReader::new(recipe, roads, &pages)?.with_reversed(reversed);
    let mut welds = Welds::find(recipe, roads, context)?;
    let mut stops = Sorting::new(context);
    let (mut lines, mut open, mut misspelt) = (0, 0, 0);
    for_each_feature(roads, context, |handle| {
        let Some(road) = reader.read(&handle)? else { return Ok(()) };
        lines += 1;
        misspelt += u64::from(road.is_misspelt);
        if road.costs == [None; 2] {
            return Ok(());
        }
        open += 1;
        let line = &road.line;
        let mut push = |key, station: f64, sides| {
            stops.push(key, &(Stop { handle: handle.payload(), station, sides }, line.at(station)))
        };
        if let Some([source, target]) = road.nodes {
            push(source, 0.0, [false, true])?;
            return push(target, line.span()[1], [true, false]);
        }
        for part in line.parts() {
            for vertex in part.clone() {
                let sides = [vertex > *part.start(), vertex < *part.end()];
                // A vertex that is only repeated is no junction.
                if sides != [true; 2] || line.vertices[vertex] != line.vertices[vertex - 1] {
                    push(welds.key(line.vertices[vertex]), vertex as f64, sides)?;
                }
            }
        }
        let mut tees = welds.take_tees(handle.fid).into_iter();
        tees.try_for_each(|station| push(welds.key(line.at(station)), station, [true; 2]))
    })?;
    let name = &roads.name;
    let others = roads.layer.count().saturating_sub(lines);
    if lines == 0 {
        return Err(Error::invalid(format_args!("{name} has no lines to make a network of")));
    } else if open == 0 {
        return Err(Error::invalid(format_args!(
            "no line of {name} may be used in either direction"
        )));
    } else if others > 0 {
        context.warn(format!("features of {name} that have no line make no link: {others}"));
    }
    if let (Some(column), 1..) = (&recipe.oneway, misspelt) {
        context.warn(format!("lines whose {column} is not yes, no or -1 are two-way: {misspelt}"));
    }
    Ok(stops)
}
