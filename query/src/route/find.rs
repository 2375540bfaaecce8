//! One route, from its ends to its geometry.

use std::sync::Arc;

use strabo_storage::{Error, Result};

use super::ends::{End, Snapped, Snapper};
use super::gates::{Cutter, Step};
use super::graph::{Graph, no_route};
use super::line::{Line, Piece, Point};
use super::network::TableReader;
use super::search::{Gates, search};
use super::tolls::Tolls;
use super::{RouteStrategy, SEARCH, SNAP, Snap, Travel};
use crate::exec::{Context, FETCH};
use crate::geometry::{Bounds, Geometry};
use crate::layer::Handle;
use crate::value::Value;

/// The part of a route that follows one feature.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Leg {
    /// The feature's id.
    pub fid: u64,
    /// What this part costs, penalties included.
    pub cost: f64,
    /// Its length: in metres on longitude and latitude, else in the unit of the coordinates.
    pub length: f64,
    /// The feature's attributes, unless only ids were fetched.
    pub values: Vec<Value>,
}

/// A route that is wanted.
pub struct Request {
    /// The network and its rules.
    pub travel: Travel,
    /// Where it starts, any points that it goes by, and where it ends.
    pub stops: Vec<End>,
    /// Legs are to carry attributes.
    pub fetches_values: bool,
}

/// A cheapest route.
pub struct Found {
    /// Its legs, in order.
    pub legs: Vec<Leg>,
    /// A line from end to end, in parts if it crosses the antimeridian.
    pub geometry: Geometry,
    /// How far its first and its last stop were moved onto the network.
    pub snap_distances: [f64; 2],
    /// The strategy that ran.
    pub strategy: RouteStrategy,
}

impl Request {
    /// Finds it, or says why there is none.
    pub fn find(&self, context: &Arc<Context>) -> Result<Found> {
        let graph = Graph::open(&self.travel, context)?;
        let mut tolls = graph.tolls(context.meter());
        let (stops, stages) = graph.read(SNAP, |table| {
            let stops = self.snap(&mut Snapper {
                graph: &graph,
                meter: context.meter(),
                table,
                tolls: &mut tolls,
            })?;
            let stages = stops.array_windows().map(|ends| gates(&graph, ends, table, &mut tolls));
            let stages = stages.collect::<Result<Vec<_>>>()?;
            Ok((stops, stages))
        })?;
        let window = stops
            .iter()
            .fold(Bounds::NOTHING, |window, stop| window.including(stop.at[0], stop.at[1]));
        let strategy = graph.prepare(&window, &mut tolls)?;
        graph.explain_search("by A*");
        let mut steps = Vec::new();
        for (stage, gates) in stages.iter().enumerate() {
            match graph
                .read(SEARCH, |table| search(&graph.network, table, gates, &mut tolls, context))?
            {
                Some(found) => steps.extend(found),
                None => return Err(self.diagnose(&graph, stage, &stops, &tolls)?),
            }
        }
        tolls.book(context);
        let ends = [&stops[0], &stops[stops.len() - 1]];
        let (legs, geometry) =
            graph.read(FETCH, |_| self.fetch(&graph, steps, ends.map(|end| end.at)))?;
        Ok(Found { legs, geometry, snap_distances: ends.map(|end| end.distance), strategy })
    }

    fn snap(&self, snapper: &mut Snapper) -> Result<Vec<Snapped>> {
        let who = |position: usize| match position {
            0 => "the start",
            _ if position + 1 == self.stops.len() => "the destination",
            _ => "a point on the way",
        };
        let stops = self.stops.iter().enumerate().map(|(at, stop)| snapper.snap(who(at), stop));
        let mut stops = stops.collect::<Result<Vec<_>>>()?;
        for (stage, [from, to]) in stops.array_windows().enumerate() {
            let (from, to) = (from.components(snapper.table)?, to.components(snapper.table)?);
            if !from.iter().any(|component| to.contains(component)) {
                return Err(self.in_different_components(snapper.graph, stage));
            }
        }
        for (position, (stop, snapped)) in self.stops.iter().zip(&mut stops).enumerate() {
            snapper.admit(who(position), stop, snapped)?;
            snapped.doubts.drain(..).for_each(|(_, warning)| snapper.graph.context.warn(warning));
        }
        Ok(stops)
    }

    fn in_different_components(&self, graph: &Graph, stage: usize) -> Error {
        let (recipe, name) = (&graph.network.recipe, &self.travel.roads.name);
        let count = graph.network.info.components;
        let joining = match recipe.nodes.is_none() && !recipe.additions.has_t_junctions {
            true => {
                "; if lines should meet but share no vertex, make the network with `tolerance()` or `t_junctions(true)`"
            }
            false => "",
        };
        self.not_connected(
            graph,
            stage,
            &format!("they are in different ones of the {count} components of {name}{joining}"),
        )
    }

    fn not_connected(&self, graph: &Graph, stage: usize, why: &str) -> Error {
        let ends @ [from, to] = [&self.stops[stage], &self.stops[stage + 1]];
        let can_move =
            graph.snap() == Snap::Nearest && ends.iter().any(|end| matches!(end, End::Point(_)));
        let advice = if can_move {
            "; `snap(usable)` moves ends to the main part of the network"
        } else {
            ""
        };
        no_route(format_args!("{from} and {to} are not connected: {why}{advice}"))
    }

    /// Why the search failed between two stops of one component.
    fn diagnose(
        &self,
        graph: &Graph,
        stage: usize,
        stops: &[Snapped],
        tolls: &Tolls,
    ) -> Result<Error> {
        let (network, roads) = (&graph.network, &self.travel.roads);
        let unruled = Travel::free(roads, None);
        let mut free = Tolls::new(&unruled, network, graph.context.meter());
        let has_turns = network.vertices() > network.table.slots as usize;
        let is_connected = (network.info.one_way_links == 0 && !has_turns)
            || graph.read(SEARCH, |table| {
                let gates = gates(
                    graph,
                    &[stops[stage].clone(), stops[stage + 1].clone()],
                    table,
                    &mut free,
                )?;
                Ok(search(network, table, &gates, &mut free, &graph.context)?.is_some())
            })?;
        if !is_connected {
            let turns = if has_turns { " and turn restrictions" } else { "" };
            let why = format!("one-way links{turns} allow no way from the first to the second");
            return Ok(self.not_connected(graph, stage, &why));
        }
        let bars =
            tolls.guards.iter().filter(|guard| guard.hits > 0 && guard.rule.factor.is_infinite());
        let mut causes: Vec<_> =
            bars.map(|guard| format!("the forbidden areas of {}", guard.rule.areas.name)).collect();
        let fence = tolls.fence.iter().filter(|fence| fence.hits > 0);
        causes.extend(fence.map(|fence| format!("the edge of the areas of {}", fence.names())));
        let can_spare = !causes.is_empty() && self.travel.spared.is_none();
        let advice = if can_spare { "; `spare()` exempts lines such as bridges" } else { "" };
        causes.extend(roads.filter().map(|_| format!("the filter on {}", roads.name)));
        causes.dedup();
        if causes.is_empty() {
            causes.push("penalties too large to add up".into());
        }
        Ok(no_route(format_args!(
            "{} is cut off from {} by the constraints: {}{advice}",
            self.stops[stage + 1],
            self.stops[stage],
            causes.join(" and ")
        )))
    }

    fn fetch(
        &self,
        graph: &Graph,
        mut steps: Vec<Step>,
        ends: [Point; 2],
    ) -> Result<(Vec<Leg>, Geometry)> {
        steps.retain(|step| step.stations[0] != step.stations[1]);
        let metric = graph.network.recipe.metric;
        let (layer, pages) =
            (&self.travel.roads.layer, self.travel.roads.pages(graph.context.meter()));
        let (mut directory, mut rows, mut shapes) =
            (layer.handles(&pages), layer.rows(&pages), layer.shapes(&pages, 4));
        let (mut legs, mut points) = (Vec::new(), Vec::new());
        for steps in steps.chunk_by(|one, next| one.fid == next.fid) {
            let handle = directory.resolve(Handle::bare(steps[0].fid))?;
            let line = Line::of(shapes.geometry(&handle)?, metric);
            let values =
                if self.fetches_values { rows.feature(&handle, None)?.values } else { Vec::new() };
            let mut leg = Leg { fid: handle.fid.into(), cost: 0.0, length: 0.0, values };
            for step in steps {
                let piece = line.piece(step.stations)?;
                leg.cost += step.cost;
                leg.length += piece.length(metric);
                points.extend(piece.0.into_iter().flatten());
            }
            legs.push(leg);
        }
        points.dedup();
        if points.len() < 2 {
            points = ends.into();
        }
        Ok((legs, Piece(vec![points]).to_line(metric)))
    }
}

fn gates(
    graph: &Graph,
    [from, to]: &[Snapped; 2],
    table: &mut TableReader,
    tolls: &mut Tolls,
) -> Result<Gates> {
    let mut cutter = Cutter { network: &graph.network, table, tolls };
    let mut gates =
        Gates { entries: cutter.entries(from)?, exits: cutter.exits(to)?, direct: None };
    for start in &from.cuts {
        for end in &to.cuts {
            let ways = [gates.direct, cutter.direct(start, end)?.map(|ramp| ramp.step)];
            gates.direct =
                ways.into_iter().flatten().min_by(|one, other| one.cost.total_cmp(&other.cost));
        }
    }
    Ok(gates)
}
