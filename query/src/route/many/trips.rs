//! The trips of a matrix, from a graph in memory whose first vertices are the origins and then
//! the destinations, each in the order of their fids.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use strabo_storage::Result;

use super::digraph::{Digraph, Effort, Hop, Sweeper};
use super::shortcuts::contract;
use super::waves::{Tracker, Waves};
use crate::exec::Context;
use crate::route::SEARCH;

/// From so many searches on, contracting the graph first takes less time than it saves.
const WORTH_CONTRACTING: usize = 8;
/// For up to so many nearest destinations, one search from all of them serves every origin.
const MAX_SHARED_NEAREST: usize = 16;
/// About how many trips one task gives.
const TRIPS_PER_TASK: usize = 1 << 14;

/// The cheapest way from one origin to one destination.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Trip {
    /// The origin's fid.
    pub origin: u64,
    /// The destination's.
    pub destination: u64,
    /// Its cost with penalties, or `None` if there is no route.
    pub cost: Option<f64>,
    /// Its length: in metres on longitude and latitude, else in the unit of the coordinates.
    pub length: Option<f64>,
}

/// The ends by their fids, and which trips between them are wanted.
pub(super) struct Question {
    pub origins: Vec<u32>,
    pub destinations: Vec<u32>,
    pub nearest: Option<usize>,
    pub limit: f64,
    /// A feature is not its own destination.
    pub skips_own: bool,
    /// A pair without a route is a trip too.
    pub keeps_nulls: bool,
}

impl Question {
    /// Searches from whichever side takes the fewer searches.
    pub fn answer(
        self,
        vertices: usize,
        hops: Vec<Hop>,
        context: &Arc<Context>,
        tracker: &Arc<Tracker>,
    ) -> Result<Waves<Trip>> {
        let (origins, destinations) = (self.origins.len(), self.destinations.len());
        let shared = self.nearest.filter(|&count| count <= MAX_SHARED_NEAREST && count < origins);
        if let Some(count) = shared {
            context
                .explain(format!("search backwards from all {destinations} destinations at once"));
            let graph = Digraph::new(vertices, hops.iter().map(Hop::reversed));
            let nearest = self.nearest_of_all(&graph, count, context)?;
            let trips = move |_: &_, items: Range<usize>| Ok(nearest[items].concat());
            return Ok(Waves::new(context, SEARCH, tracker, origins, TRIPS_PER_TASK, trips));
        }

        let is_backward = self.nearest.is_none() && destinations < origins;
        let [searches, targets] =
            if is_backward { [destinations, origins] } else { [origins, destinations] };
        let (left, hops) = match searches {
            WORTH_CONTRACTING.. => contract(vertices, origins + destinations, hops, context)?,
            _ => (vertices, hops),
        };
        context.explain(format!(
            "search {} from each of {searches} ends, on {left} of the {vertices} vertices",
            if is_backward { "backwards" } else { "forwards" }
        ));
        let graph = Digraph::new(
            left,
            hops.iter().map(|hop| if is_backward { hop.reversed() } else { *hop }),
        );
        let most_per_task = TRIPS_PER_TASK / self.nearest.unwrap_or(targets).max(1);
        let shared = context.clone();
        Ok(Waves::new(context, SEARCH, tracker, searches, most_per_task, move |_, items| {
            let mut sweeper = Sweeper::new(&graph);
            let mut trips = Vec::new();
            for source in items {
                shared.check_cancelled()?;
                self.search_from(source, is_backward, &mut sweeper, &mut trips);
            }
            Ok(trips)
        }))
    }

    /// Adds the trips of one origin, or else of one destination, which is given by its position.
    fn search_from(
        &self,
        source: usize,
        is_backward: bool,
        sweeper: &mut Sweeper,
        trips: &mut Vec<Trip>,
    ) {
        let origins = self.origins.len();
        let (start, targets) = match is_backward {
            true => (origins + source, 0..origins),
            false => (source, origins..origins + self.destinations.len()),
        };
        let pair =
            |target: usize| if is_backward { [target, source] } else { [source, target - origins] };
        let wanted = self.nearest.unwrap_or(usize::MAX);
        let mut found: Vec<(usize, Effort)> = Vec::new();
        sweeper.sweep(start as u32, self.limit, |vertex, effort| {
            // What costs just as much as the last one wanted may still have a lower fid.
            let has_enough = found.get(wanted - 1).is_some_and(|(_, last)| effort.cost > last.cost);
            if has_enough || found.len() == targets.len() {
                return ControlFlow::Break(());
            }
            let vertex = vertex as usize;
            if targets.contains(&vertex) && !self.skips(pair(vertex)) {
                found.push((vertex, effort));
            }
            ControlFlow::Continue(())
        });
        if self.keeps_nulls {
            let mut efforts = vec![None; targets.len()];
            found
                .iter()
                .for_each(|&(target, effort)| efforts[target - targets.start] = Some(effort));
            trips.extend(
                targets.zip(efforts).map(|(target, effort)| self.trip(pair(target), effort)),
            );
        } else {
            found.sort_by(|one, other| {
                one.1.cost.total_cmp(&other.1.cost).then(one.0.cmp(&other.0))
            });
            let kept = found.iter().take(wanted);
            trips.extend(kept.map(|&(target, effort)| self.trip(pair(target), Some(effort))));
        }
    }

    /// The `count` cheapest trips of each origin, by one search on the reversed graph. A vertex is
    /// settled once for each of its own nearest destinations, since no other can be among the
    /// nearest of an origin by way of it.
    fn nearest_of_all(
        &self,
        reversed: &Digraph,
        count: usize,
        context: &Context,
    ) -> Result<Vec<Vec<Trip>>> {
        const NONE: u32 = u32::MAX;
        let origins = self.origins.len();
        let width = count + usize::from(self.skips_own);
        let mut settled = vec![NONE; reversed.vertices() * width];
        // Where a vertex can note a destination, unless it has that one or enough.
        let vacancy = |settled: &[u32], vertex: u32, destination: u32| {
            let own = vertex as usize * width..(vertex as usize + 1) * width;
            own.take_while(|&cell| settled[cell] != destination).find(|&cell| settled[cell] == NONE)
        };
        let entry = |destination: u32, vertex: u32, effort: Effort| {
            Reverse((effort.cost.to_bits(), destination, vertex, effort.length.to_bits()))
        };
        let starts = (0..self.destinations.len() as u32)
            .map(|at| entry(at, origins as u32 + at, Effort::default()));
        let mut queue: BinaryHeap<_> = starts.collect();
        let mut trips = vec![Vec::new(); origins];
        while let Some(Reverse((cost, destination, vertex, length))) = queue.pop() {
            let Some(cell) = vacancy(&settled, vertex, destination) else { continue };
            context.check_cancelled()?;
            settled[cell] = destination;
            let effort = Effort { cost: f64::from_bits(cost), length: f64::from_bits(length) };
            let pair = [vertex as usize, destination as usize];
            if let Some(own) = trips.get_mut(vertex as usize).filter(|own| own.len() < count)
                && !self.skips(pair)
            {
                own.push(self.trip(pair, Some(effort)));
            }
            for hop in reversed.hops_from(vertex) {
                let further = effort + hop.effort;
                if further.cost <= self.limit && vacancy(&settled, hop.to, destination).is_some() {
                    queue.push(entry(destination, hop.to, further));
                }
            }
        }
        Ok(trips)
    }

    fn skips(&self, [origin, destination]: [usize; 2]) -> bool {
        self.skips_own && self.origins[origin] == self.destinations[destination]
    }

    fn trip(&self, [origin, destination]: [usize; 2], effort: Option<Effort>) -> Trip {
        Trip {
            origin: self.origins[origin].into(),
            destination: self.destinations[destination].into(),
            cost: effort.map(|effort| effort.cost),
            length: effort.map(|effort| effort.length),
        }
    }
}
