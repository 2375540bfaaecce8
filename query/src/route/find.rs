//! One route, from its ends to its geometry.

use std::sync::Arc;

use strabo_storage::{Error, ErrorKind, Meter, Result, Snapshot};

use super::ends::{Cut, End, Snapped, Snapper};
use super::line::{Line, Piece, Point};
use super::network::{Network, TableReader};
use super::prepare::prepare;
use super::search::{Gate, Gates, Step, search};
use super::tolls::{Rule, Tolls};
use super::{PLAN, RouteStrategy, SEARCH, SNAP, plan, track};
use crate::exec::{Context, FETCH};
use crate::geometry::{Bounds, Geometry};
use crate::kernel::Metric;
use crate::layer::{Handle, Input};
use crate::value::Value;

const END_NAMES: [&str; 2] = ["start", "destination"];
/// On the ellipsoid, an end may always be moved this many metres. More earns a warning.
const NEARBY: f64 = 1000.0;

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
    /// The layer whose network it takes. Only features that pass its filter are used.
    pub roads: Input,
    /// Where it starts and ends.
    pub ends: [End; 2],
    /// The areas that bar links or change their costs.
    pub rules: Vec<Rule>,
    /// How links are held against them.
    pub strategy: RouteStrategy,
    /// How far from the network an end may be, in the unit of its metric.
    pub max_snap: Option<f64>,
    /// Legs are to carry attributes.
    pub fetches_values: bool,
}

/// A cheapest route.
pub struct Found {
    /// Its legs, in order.
    pub legs: Vec<Leg>,
    /// A line from end to end, in parts if it crosses the antimeridian.
    pub geometry: Geometry,
    /// How far each end was moved onto the network.
    pub snap_distances: [f64; 2],
    /// The strategy that ran.
    pub strategy: RouteStrategy,
}

fn no_route(why: impl std::fmt::Display) -> Error {
    Error::new(ErrorKind::NoRoute, format_args!("there is no route: {why}"))
}

/// A network that is true to its layer, as one query reads it.
pub(super) struct Graph<'a> {
    pub network: Network,
    file: Snapshot,
    context: &'a Context,
}

impl<'a> Graph<'a> {
    pub fn open(roads: &Input, context: &'a Arc<Context>) -> Result<Self> {
        Network::current(roads, context).map(|(network, file)| Self { network, file, context })
    }

    /// Runs `work` in `phase` with the pins of one task.
    pub fn read<T>(
        &self,
        phase: &'static str,
        work: impl FnOnce(&mut TableReader) -> Result<T>,
    ) -> Result<T> {
        let (meter, _pins) = (self.context.meter(), self.context.reserve_pins());
        let pages = self.file.reader(meter);
        meter.during(phase, || {
            work(&mut self.network.table.reader(&pages, 2 * self.context.shape_pins())?)
        })
    }
}

impl Request {
    /// Finds it, or says why there is none.
    pub fn find(&self, context: &Arc<Context>) -> Result<Found> {
        let (roads, meter) = (self.roads.remembering(), context.meter());
        let graph = Graph::open(&roads, context)?;
        let network = &graph.network;
        let ends = graph.read(SNAP, |table| self.snap(network, table, context))?;
        let mut tolls = Tolls::new(&roads, &self.rules, network.table.pages, meter);
        let gates = graph.read(SNAP, |_| {
            self.refuse_forbidden_ends(&ends, &mut tolls)?;
            gates(&roads, network.recipe.metric, &ends, &mut tolls, meter)
        })?;

        let points = ends.each_ref().map(|end| end.at);
        let strategy = match self.strategy {
            RouteStrategy::Auto => {
                graph.read(PLAN, |_| plan::choose(&roads, network, points, &self.rules, context))?
            }
            chosen => chosen,
        };
        context.set_method(strategy.name());
        prepare(strategy, &roads, &mut tolls.guards, context)?;
        context.explain(format!(
            "search the LINK table of {} ({} links, {} pages) by A*",
            roads.name, network.info.links, network.table.pages
        ));
        let steps =
            graph.read(SEARCH, |table| search(network, table, &gates, &mut tolls, context))?;
        tolls.book(context);
        let Some(steps) = steps else { return Err(self.diagnose(&graph, &ends, &tolls)?) };
        let (legs, geometry) =
            graph.read(FETCH, |_| self.fetch(steps, points, network.recipe.metric, meter))?;
        Ok(Found { legs, geometry, snap_distances: ends.map(|end| end.distance), strategy })
    }

    fn snap(
        &self,
        network: &Network,
        table: &mut TableReader,
        context: &Context,
    ) -> Result<[Snapped; 2]> {
        let snapper = Snapper { roads: &self.roads, network, meter: context.meter() };
        let (metric, name) = (network.recipe.metric, &self.roads.name);
        let (nearby, unit) = if metric == Metric::Planar { (0.0, "") } else { (NEARBY, " m") };
        let limit = self.max_snap.unwrap_or_else(|| {
            let Bounds { min_x, min_y, max_x, max_y } =
                self.roads.extent().unwrap_or(Bounds::point(0.0, 0.0));
            let middle = [min_x.midpoint(max_x), min_y.midpoint(max_y)];
            metric.segment_length([min_x, min_y], middle).max(nearby)
        });
        let mut snap = |side: usize| {
            let (which, end) = (END_NAMES[side], &self.ends[side]);
            let snapped = snapper.snap(end, table)?;
            let distance = if snapped.distance < 100.0 {
                snapped.distance as f32
            } else {
                snapped.distance.round() as f32
            };
            let is_at = || {
                format!("the {which}, {end}, is {distance}{unit} from the nearest line of {name}")
            };
            if snapped.distance > limit {
                return Err(no_route(format_args!(
                    "{}, which is too far from the network: X comes first, and `max_snap()` allows more",
                    is_at()
                )));
            } else if self.max_snap.is_none() && nearby > 0.0 && snapped.distance > nearby {
                context.warn(is_at());
            }
            Ok(snapped)
        };
        let ends = [snap(0)?, snap(1)?];
        let (from, to) = (ends[0].components(table)?, ends[1].components(table)?);
        if !from.iter().any(|component| to.contains(component)) {
            return Err(self.not_connected(format_args!(
                "they are in different ones of the {} components of {name}",
                network.info.components
            )));
        }
        Ok(ends)
    }

    fn not_connected(&self, why: impl std::fmt::Display) -> Error {
        no_route(format_args!("{} and {} are not connected: {why}", self.ends[0], self.ends[1]))
    }

    fn refuse_forbidden_ends(&self, ends: &[Snapped; 2], tolls: &mut Tolls) -> Result<()> {
        for ((which, end), snapped) in END_NAMES.iter().zip(&self.ends).zip(ends) {
            let mut inside = |point| {
                let met = tolls.met_by(&Piece::point(point))?.into_iter();
                let mut bars = met.filter(|&(rule, _)| self.rules[rule].factor.is_infinite());
                Result::<_>::Ok(bars.next().map(|(rule, fid)| {
                    let layer = &self.rules[rule].areas.name;
                    format!(
                        "the {which}, {end}, is inside a forbidden area: feature {fid} of {layer}"
                    )
                }))
            };
            if let Some(problem) = inside(snapped.at)? {
                return Err(no_route(problem));
            } else if let (End::Point(given), true) = (end, snapped.distance > 0.0)
                && let Some(problem) = inside(*given)?
            {
                return Err(no_route(problem));
            }
        }
        Ok(())
    }

    /// Why the search failed between ends of one component.
    fn diagnose(&self, graph: &Graph, ends: &[Snapped; 2], tolls: &Tolls) -> Result<Error> {
        let (network, meter, roads) =
            (&graph.network, graph.context.meter(), self.roads.with_filter(None));
        let mut free = Tolls::new(&roads, &[], 0, meter);
        let is_connected = network.info.one_way_links == 0
            || graph.read(SEARCH, |table| {
                let gates = gates(&roads, network.recipe.metric, ends, &mut free, meter)?;
                Ok(search(network, table, &gates, &mut free, graph.context)?.is_some())
            })?;
        if !is_connected {
            return Ok(
                self.not_connected("one-way links allow no way from the first to the second")
            );
        }
        let bars =
            tolls.guards.iter().filter(|guard| guard.hits > 0 && guard.rule.factor.is_infinite());
        let mut causes: Vec<_> =
            bars.map(|guard| format!("the forbidden areas of {}", guard.rule.areas.name)).collect();
        causes.extend(self.roads.filter().map(|_| format!("the filter on {}", roads.name)));
        causes.dedup();
        if causes.is_empty() {
            causes.push("penalties too large to add up".into());
        }
        Ok(no_route(format_args!(
            "{} is cut off from {} by the constraints: {}",
            self.ends[1],
            self.ends[0],
            causes.join(" and ")
        )))
    }

    fn fetch(
        &self,
        mut steps: Vec<Step>,
        ends: [Point; 2],
        metric: Metric,
        meter: &Meter,
    ) -> Result<(Vec<Leg>, Geometry)> {
        steps.retain(|step| step.stations[0] != step.stations[1]);
        let (layer, pages) = (&self.roads.layer, self.roads.pages(meter));
        let (mut directory, mut rows, mut shapes) =
            (layer.handles(&pages), layer.rows(&pages), layer.shapes(&pages, 4));
        let (mut legs, mut points) = (Vec::new(), Vec::new());
        for steps in steps.chunk_by(|one, next| one.fid == next.fid) {
            let handle = directory.resolve(Handle::bare(steps[0].fid))?;
            let line = Line::of(shapes.geometry(&handle)?);
            let values =
                if self.fetches_values { rows.feature(&handle, None)?.values } else { Vec::new() };
            let mut leg = Leg { fid: handle.fid.into(), cost: 0.0, length: 0.0, values };
            for step in steps {
                let piece = line.piece(step.stations)?;
                (leg.cost, leg.length) = (leg.cost + step.cost, leg.length + piece.length(metric));
                points.extend(piece.0.into_iter().flatten());
            }
            legs.push(leg);
        }
        points.dedup();
        if points.len() < 2 {
            points = ends.into();
        }
        Ok((legs, track::shape(&points, metric).into()))
    }
}

/// Cuts the links that the ends lie on, and asks the rules about each part by itself.
fn gates(
    roads: &Input,
    metric: Metric,
    [from, to]: &[Snapped; 2],
    tolls: &mut Tolls,
    meter: &Meter,
) -> Result<Gates> {
    let mut step = |cut: &Cut, stations: [f64; 2]| -> Result<Option<Step>> {
        let link = &cut.link;
        if stations[0] != stations[1] && !link.ways[usize::from(stations[0] > stations[1])] {
            return Ok(None);
        }
        let line = Line::read(roads, meter, Handle::bare(link.fid))?;
        let (piece, length) =
            (line.piece(stations)?, line.piece(link.vertices.map(f64::from))?.length(metric));
        let share = if length > 0.0 { (piece.length(metric) / length).min(1.0) } else { 0.0 };
        let factor = tolls.of_piece(&piece)?;
        Ok(factor.is_finite().then_some(Step {
            fid: link.fid,
            stations,
            cost: link.cost * share * factor,
        }))
    };
    let mut gates = Gates::default();
    for (end, is_start, list) in [(from, true, &mut gates.entries), (to, false, &mut gates.exits)] {
        list.extend(end.nodes.iter().map(|&node| Gate { node, step: None }));
        for cut in &end.cuts {
            for (node, vertex) in
                [cut.node, cut.link.to].into_iter().zip(cut.link.vertices.map(f64::from))
            {
                let stations = if is_start { [cut.station, vertex] } else { [vertex, cut.station] };
                list.extend(step(cut, stations)?.map(|step| Gate { node, step: Some(step) }));
            }
        }
    }
    for start in &from.cuts {
        for end in to.cuts.iter().filter(|end| end.link == start.link) {
            let ways = [gates.direct, step(start, [start.station, end.station])?];
            gates.direct =
                ways.into_iter().flatten().min_by(|one, other| one.cost.total_cmp(&other.cost));
        }
    }
    Ok(gates)
}
