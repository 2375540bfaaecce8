//! Finding a route's ends on the network.

mod nearest;

use std::fmt;

use strabo_storage::rtree::BoxRange;
use strabo_storage::{Error, ErrorKind, Meter, Result};

use super::graph::{Graph, no_route};
use super::line::{Line, Piece, Point, rounding_at};
use super::network::{Edge, TableReader};
use super::tolls::Tolls;
use super::{Snap, antimeridian};
use crate::geometry::Bounds;
use crate::kernel::Metric;
use crate::layer::Handle;
use crate::probe::rect_around;
use crate::value::Value;

/// On the ellipsoid, an end may always be moved this many metres. More earns a warning.
const NEARBY: f64 = 1000.0;

/// Where a route starts or ends.
#[derive(Clone, Debug, PartialEq)]
pub enum End {
    /// A point, which is moved onto a link.
    Point([f64; 2]),
    /// The node with that id.
    Node(Value),
}

impl fmt::Display for End {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Point([x, y]) => write!(f, "{x},{y}"),
            Self::Node(id) => write!(f, "node {id}"),
        }
    }
}

/// A link that has an end somewhere between its nodes.
#[derive(Clone, Copy)]
pub(super) struct Cut {
    /// The node that the link leaves in the direction of its line, and its slot there.
    pub node: u32,
    pub slot: u32,
    pub station: f64,
}

/// Why the user should hear of an end.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Doubt {
    Unplaced,
    Barred,
    Far,
}

/// An end on the network. Several nodes and links may lie at one point, and it may use them all.
#[derive(Clone, Default)]
pub(super) struct Snapped {
    pub at: Point,
    /// How far it was moved.
    pub distance: f64,
    pub nodes: Vec<u32>,
    pub cuts: Vec<Cut>,
    pub doubts: Vec<(Doubt, String)>,
    /// The features that it lies on.
    fids: Vec<u32>,
}

impl Snapped {
    pub fn components(&self, table: &mut TableReader) -> Result<Vec<u32>> {
        let nodes = self.nodes.iter().copied().chain(self.cuts.iter().map(|cut| cut.node));
        nodes.map(|node| Ok(table.node(node)?.component)).collect()
    }
}

pub(super) struct Snapper<'a, 't, 'p> {
    pub graph: &'a Graph,
    pub meter: &'a Meter,
    pub table: &'a mut TableReader<'p>,
    pub tolls: &'a mut Tolls<'t>,
}

impl Snapper<'_, '_, '_> {
    /// Puts an end on the network, unless that is too far. `who` names it in messages.
    pub fn snap(&mut self, who: &str, end: &End) -> Result<Snapped> {
        let point = match end {
            End::Node(id) => return self.node(id),
            End::Point(point) => *point,
        };
        let name = &self.graph.travel.roads.name;
        let line = if self.graph.snap() == Snap::Usable { "usable line" } else { "line" };
        let Some(nearest) = self.nearest(point)? else {
            return Err(no_route(match self.graph.snap() {
                Snap::Usable => format!(
                    "the rules leave no line of {name} usable; `spare()` exempts lines such as bridges"
                ),
                Snap::Nearest => format!("no line of {name} passes the filter"),
            }));
        };
        let (nearby, unit) =
            if self.metric() == Metric::Planar { (0.0, "") } else { (NEARBY, " m") };
        let distance = nearest.distance;
        let is_at = || {
            let shown = if distance < 100.0 { distance } else { distance.round() } as f32;
            format!("{who}, {end}, is {shown}{unit} from the nearest {line} of {name}")
        };
        let max_snap = self.graph.travel.max_snap;
        if distance > max_snap.unwrap_or_else(|| self.half_diagonal().max(nearby)) {
            return Err(no_route(format_args!(
                "{}, which is too far from the network: X comes first, and `max_snap()` allows more",
                is_at()
            )));
        }
        let mut snapped = Snapped { at: nearest.at, distance, ..Snapped::default() };
        if max_snap.is_none() && nearby > 0.0 && distance > nearby {
            snapped.doubts.push((Doubt::Far, is_at()));
        }
        self.anchor(&mut snapped, nearest.may_cross)?;
        Ok(snapped)
    }

    /// Refuses an end that the rules bar, as given or on the network, unless it was moved out.
    pub fn admit(&mut self, who: &str, end: &End, snapped: &mut Snapped) -> Result<()> {
        for &fid in &snapped.fids {
            if self.tolls.spares(fid)? {
                return Ok(());
            }
        }
        let (given, advice) = match end {
            End::Point(point) => (*point, "; `snap(usable)` moves it to where the rules allow"),
            End::Node(_) => (snapped.at, ""),
        };
        let was_moved_out = self.graph.snap() == Snap::Usable && matches!(end, End::Point(_));
        if let Some(bar) = self.tolls.bar_at(given)? {
            if !was_moved_out {
                return Err(no_route(format_args!("{who}, {end}, is {bar}{advice}")));
            }
            let warning =
                format!("{who}, {end}, is {bar}, so the nearest usable point stands in for it");
            snapped.doubts.push((Doubt::Barred, warning));
        } else if !was_moved_out
            && given != snapped.at
            && let Some(bar) = self.tolls.bar_at(snapped.at)?
        {
            let [x, y] = snapped.at;
            return Err(no_route(format_args!(
                "{who}, {end}, is nearest to the network at {x},{y}, and that point is {bar}{advice}"
            )));
        }
        Ok(())
    }

    /// Where the first of a node's links leaves it.
    pub fn position(&mut self, node: u32) -> Result<Point> {
        let first = self.table.links_of(node)?.start;
        let link = self.table.link(first)?;
        let Piece(parts) = self.tolls.line(link.fid)?.piece([link.stations[0]; 2])?;
        Ok(parts[0][0])
    }

    fn metric(&self) -> Metric {
        self.graph.network.recipe.metric
    }

    fn half_diagonal(&self) -> f64 {
        let extent = self.graph.travel.roads.extent().unwrap_or(Bounds::point(0.0, 0.0));
        let middle = [extent.min_x.midpoint(extent.max_x), extent.min_y.midpoint(extent.max_y)];
        self.metric().segment_length([extent.min_x, extent.min_y], middle)
    }

    fn node(&mut self, id: &Value) -> Result<Snapped> {
        let (network, name) = (&self.graph.network, &self.graph.travel.roads.name);
        if network.recipe.nodes.is_none() {
            return Err(Error::invalid(format_args!(
                "the nodes of {name} have no ids: give coordinates, or make its network with `nodes()`"
            )));
        }
        let unknown = || Error::new(ErrorKind::NotFound, format_args!("{name} has no node {id}"));
        let node = network.node(self.table.pages(), id)?.ok_or_else(unknown)?;
        let fids = self.table.edges_from(node)?.iter().map(|edge| edge.link.fid).collect();
        Ok(Snapped { at: self.position(node)?, nodes: vec![node], fids, ..Snapped::default() })
    }

    /// The line of a feature, if it is in the network and passes the filter.
    fn line(&self, handle: Handle) -> Result<Option<Line>> {
        let roads = &self.graph.travel.roads;
        let pages = roads.pages(self.meter);
        let is_used = self.graph.network.has_feature(self.table.pages(), handle.fid)?
            && roads.accepts(&handle, &mut roads.layer.rows(&pages))?;
        is_used.then(|| Line::read(roads, self.meter, handle, self.metric())).transpose()
    }

    /// Adds every node and link that lies at the end's point. If that may be on a segment over the
    /// antimeridian, it may lie outside the boxes of their lines.
    fn anchor(&mut self, end: &mut Snapped, may_cross: bool) -> Result<()> {
        let Graph { travel, network, .. } = self.graph;
        let margin = rounding_at(&[end.at]);
        let rect = rect_around(&Bounds::point(end.at[0], end.at[1]).grown(margin, margin));
        let range =
            BoxRange::meeting(&if may_cross { antimeridian::all_round(&rect) } else { rect });
        let mut handles = Vec::new();
        travel.roads.layer.tree.search(&travel.roads.pages(self.meter), &range, |entry| {
            if antimeridian::widened(&entry.rect, self.metric()).intersects(&rect) {
                handles.push(Handle::from(entry.payload));
            }
            Ok(true)
        })?;
        for handle in handles {
            let Some(line) = self.line(handle)? else { continue };
            for segment in line.segments(line.span()) {
                let Some(station) = station_at(&line, segment, end.at) else { continue };
                let Edge { from, slot, link } =
                    network.edge_at(self.table, handle.fid, segment as u32, station)?;
                let is_here = |&node: &f64| {
                    node == station
                        || (node.fract() != 0.0
                            && are_same(line.at(node.min(line.span()[1])), end.at))
                };
                match link.stations.iter().position(is_here) {
                    Some(side) => end.nodes.push([from, link.to][side]),
                    None => end.cuts.push(Cut { node: from, slot, station }),
                }
                end.fids.push(handle.fid);
            }
        }
        end.nodes.sort_unstable();
        end.nodes.dedup();
        end.cuts.dedup_by_key(|cut| (cut.slot, cut.station));
        Ok(())
    }
}

fn are_same(one: Point, other: Point) -> bool {
    Metric::Planar.segment_length(one, other) <= rounding_at(&[one, other])
}

/// The station of a segment that is at `point` but for rounding, if there is one.
fn station_at(line: &Line, segment: usize, mut point: Point) -> Option<f64> {
    let ends @ [from, to] = line.segment(segment);
    if line.metric != Metric::Planar && point[0] < from[0].min(to[0]) - 179.0 {
        point[0] += 360.0;
    }
    let margin = rounding_at(&ends);
    let is_at = |vertex| Metric::Planar.segment_length(point, vertex) <= margin;
    let fraction = match Metric::Planar.nearest_on_segment(point, from, to) {
        _ if is_at(from) => 0.0,
        _ if is_at(to) => 1.0,
        (fraction, distance) if distance <= margin && !fraction.is_nan() => {
            fraction.clamp(0.0, 1.0)
        }
        _ => return None,
    };
    Some(segment as f64 + fraction)
}
