//! Costs between many origins and many destinations: bringing the network into memory.
//!
//! There, the origins are the first vertices, then come the destinations, and then the region's.

use std::ops::{ControlFlow, Range};
use std::sync::Arc;

use foldhash::HashMap;
use strabo_storage::Result;

use super::digraph::{Digraph, Effort, Hop, Sweeper};
use super::region::Region;
use super::terminals::{self, Role, Terminal};
use super::trips::{Question, Trip};
use super::waves::{Progress, Tracker, Waves};
use super::with_rounding;
use crate::exec::Context;
use crate::geometry::Bounds;
use crate::layer::Input;
use crate::route::gates::{Cutter, Gate};
use crate::route::graph::Graph;
use crate::route::tolls::Tolls;
use crate::route::{SEARCH, Travel};

/// How many vertices are settled before the region is first asked whether it is large enough.
const FIRST_REGION: u64 = 256;

/// A matrix that is wanted.
pub struct Matrix {
    /// The network and its rules.
    pub travel: Travel,
    /// Where trips start.
    pub origins: Input,
    /// Where they end.
    pub destinations: Input,
    /// Only so many of each origin's cheapest are wanted.
    pub nearest: Option<usize>,
    /// Only those that cost no more are wanted.
    pub max_cost: Option<f64>,
    /// Counts ends as they are put on the network, and then searches.
    pub progress: Option<Progress>,
}

impl Matrix {
    /// Reads all the pages that it needs, and returns the trips, which are yet to be worked out.
    pub fn start(&self, context: &Arc<Context>) -> Result<Waves<Trip>> {
        let graph = Arc::new(Graph::open(&self.travel, context)?);
        let tracker = Tracker::new(self.progress.clone());
        let origins = Terminal::of_layer(&graph, &self.origins, Role::Origin, &tracker)?;
        let destinations =
            Terminal::of_layer(&graph, &self.destinations, Role::Destination, &tracker)?;

        let mut tolls = graph.tolls(context.meter()).remembering();
        let window = terminals::bounds(origins.iter().chain(&destinations));
        graph.prepare(&window.unwrap_or(Bounds::point(0.0, 0.0)), &mut tolls)?;
        graph.explain_search("from all origins at once, and keep what may be used in memory");
        let mut loader = Loader {
            graph: &graph,
            region: Region::around(&origins, &graph),
            origins: &origins,
            destinations: &destinations,
            tolls,
            hops: Vec::new(),
        };
        let limit = self.max_cost.map_or(f64::INFINITY, with_rounding);
        let (vertices, hops) = context.meter().during(SEARCH, || loader.load(limit))?;

        let fids = |terminals: &[Terminal]| terminals.iter().map(|end| end.fid).collect();
        let question = Question {
            origins: fids(&origins),
            destinations: fids(&destinations),
            nearest: self.nearest,
            limit,
            skips_own: self.nearest.is_some() && self.origins.is_same_layer(&self.destinations),
            keeps_nulls: self.nearest.is_none() && self.max_cost.is_none(),
        };
        context.meter().during(SEARCH, || question.answer(vertices, hops, context, &tracker))
    }
}

struct Loader<'a> {
    graph: &'a Graph,
    origins: &'a [Terminal],
    destinations: &'a [Terminal],
    region: Region<'a>,
    tolls: Tolls<'a>,
    /// The region's own.
    hops: Vec<Hop>,
}

impl Loader<'_> {
    /// The number of vertices and the hops of a graph that has every cheapest trip up to `limit`.
    fn load(&mut self, limit: f64) -> Result<(usize, Vec<Hop>)> {
        // A trip costs no less than it takes to get anywhere along it from the nearest origin. So a
        // region whose radius is the dearest trip's cost holds them all. It is grown in steps to
        // find such a radius, until it is too much of the network for that to be worth asking.
        let mut radius = limit;
        let mut size = FIRST_REGION.max(self.terminals().into());
        while radius == limit
            && self.region.radius() < limit
            && size < self.graph.network.info.nodes / 8
        {
            self.grow(limit, size)?;
            radius = limit.min(with_rounding(self.cost_by_hub()?));
            size *= 4;
        }
        self.grow(radius, u64::MAX)?;

        let ramps = self.ramps()?;
        let direct = self.direct_hops()?;
        self.hops.extend(ramps.into_iter().chain(direct));
        self.tolls.book(&self.graph.context);
        self.graph.context.tally("nodes expanded", self.region.settled);
        Ok((self.vertices(), std::mem::take(&mut self.hops)))
    }

    fn terminals(&self) -> u32 {
        (self.origins.len() + self.destinations.len()) as u32
    }

    fn vertices(&self) -> usize {
        self.terminals() as usize + self.region.vertex_count()
    }

    fn grow(&mut self, limit: f64, size: u64) -> Result<()> {
        let first = self.terminals();
        let cost_is_length = self.graph.network.recipe.cost_is_length();
        self.region.grow(limit, size, &mut self.tolls, |crossing, tolls| {
            let link = crossing.link;
            let length = match link.length {
                Some(length) => length,
                None if cost_is_length => link.cost,
                None => tolls.line(link.fid)?.length_between(link.stations)?,
            };
            let effort = Effort { cost: crossing.cost, length };
            self.hops.push(Hop { from: first + crossing.from, to: first + crossing.to, effort });
            Ok(())
        })
    }

    /// What no trip costs more than: the dearest one by way of the region's first vertex.
    fn cost_by_hub(&self) -> Result<f64> {
        let ramps = self.ramps()?;
        let hops = self.hops.iter().chain(&ramps);
        let hub = self.terminals();
        let dearest = |graph: Digraph, terminals: &[Terminal], first: u32| {
            let numbers: Range<u32> = first..first + terminals.len() as u32;
            let mut missing = terminals.iter().filter(|end| !end.gates.is_empty()).count();
            let mut cost = 0.0;
            Sweeper::new(&graph).sweep(hub, f64::INFINITY, |vertex, effort| {
                if numbers.contains(&vertex) {
                    missing -= 1;
                    cost = effort.cost;
                }
                ControlFlow::Continue(())
            });
            if missing == 0 { cost } else { f64::INFINITY }
        };
        let towards = Digraph::new(self.vertices(), hops.clone().map(Hop::reversed));
        let away = Digraph::new(self.vertices(), hops.copied());
        Ok(dearest(towards, self.origins, 0)
            + dearest(away, self.destinations, self.origins.len() as u32))
    }

    /// The hops from the origins into the region, and from there to the destinations.
    fn ramps(&self) -> Result<Vec<Hop>> {
        let number = |vertex| self.region.get(vertex).map(|number| self.terminals() + number);
        let effort = |gate: &Gate| Effort { cost: gate.cost(), length: gate.length() };
        let mut hops = Vec::new();
        for (origin, from) in self.origins.iter().zip(0..) {
            for gate in &origin.gates {
                hops.extend(number(gate.vertex).map(|to| Hop { from, to, effort: effort(gate) }));
            }
        }
        self.graph.read(SEARCH, |table| {
            for (destination, to) in self.destinations.iter().zip(self.origins.len() as u32..) {
                for gate in &destination.gates {
                    for vertex in self.region.vertices_at(gate.node) {
                        if let Some(from) = number(vertex)
                            && gate.is_open_to(vertex, &self.graph.network, table)?
                        {
                            hops.push(Hop { from, to, effort: effort(gate) });
                        }
                    }
                }
            }
            Ok(hops)
        })
    }

    /// The hops between an origin and a destination that are on the same link.
    fn direct_hops(&mut self) -> Result<Vec<Hop>> {
        let mut by_link = HashMap::<u32, Vec<_>>::default();
        for (destination, to) in self.destinations.iter().zip(self.origins.len() as u32..) {
            destination
                .cuts
                .iter()
                .for_each(|cut| by_link.entry(cut.slot).or_default().push((to, cut)));
        }
        let mut hops = Vec::new();
        self.graph.read(SEARCH, |table| {
            let mut cutter = Cutter { network: &self.graph.network, table, tolls: &mut self.tolls };
            for (origin, from) in self.origins.iter().zip(0..) {
                self.graph.context.check_cancelled()?;
                for start in &origin.cuts {
                    for &(to, end) in by_link.get(&start.slot).into_iter().flatten() {
                        let ramp = cutter.direct(start, end)?;
                        let effort =
                            ramp.map(|ramp| Effort { cost: ramp.step.cost, length: ramp.length });
                        hops.extend(effort.map(|effort| Hop { from, to, effort }));
                    }
                }
            }
            Ok(hops)
        })
    }
}
