//! Finding a route's ends on the network.

use std::fmt;

use strabo_storage::rtree::BoxRange;
use strabo_storage::{Error, ErrorKind, Meter, Result};

use super::line::{Line, Piece, Point};
use super::network::{Link, Network, TableReader};
use crate::geometry::Bounds;
use crate::kernel::Metric;
use crate::layer::{Handle, Input};
use crate::probe::{nearest_first, rect_around};
use crate::value::Value;

/// Points that differ by less than this share of their coordinates are the same but for rounding.
const ROUNDING: f64 = 1e-13;

/// Where a route starts or ends.
#[derive(Clone, Debug, PartialEq)]
pub enum End {
    /// The nearest point on a link.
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
    /// The node that `link` leaves, in the direction of its line.
    pub node: u32,
    pub link: Link,
    pub station: f64,
}

/// An end on the network. Several nodes and links may lie at one point, and it may use them all.
#[derive(Default)]
pub(super) struct Snapped {
    pub at: Point,
    /// How far it was moved.
    pub distance: f64,
    pub nodes: Vec<u32>,
    pub cuts: Vec<Cut>,
}

impl Snapped {
    pub fn components(&self, table: &mut TableReader) -> Result<Vec<u32>> {
        let nodes = self.nodes.iter().copied().chain(self.cuts.iter().map(|cut| cut.node));
        nodes.map(|node| Ok(table.node(node)?.component)).collect()
    }
}

pub(super) struct Snapper<'a> {
    pub roads: &'a Input,
    pub network: &'a Network,
    pub meter: &'a Meter,
}

impl Snapper<'_> {
    pub fn snap(&self, end: &End, table: &mut TableReader) -> Result<Snapped> {
        let name = &self.roads.name;
        match end {
            End::Node(_) if self.network.recipe.nodes.is_none() => {
                Err(Error::invalid(format_args!(
                    "the nodes of {name} have no ids: give coordinates, or make its network with \
                 `nodes()`"
                )))
            }
            End::Node(id) => {
                let node = self.network.node(table.pages(), id)?.ok_or_else(|| {
                    Error::new(ErrorKind::NotFound, format_args!("{name} has no {end}"))
                })?;
                Ok(Snapped {
                    at: self.position(node, table)?,
                    nodes: vec![node],
                    ..Snapped::default()
                })
            }
            End::Point(point) => {
                let (distance, at) = self.nearest(*point)?.ok_or_else(|| {
                    Error::new(
                        ErrorKind::NoRoute,
                        format_args!("no line of {name} passes the filter"),
                    )
                })?;
                self.anchor(Snapped { at, distance, ..Snapped::default() }, table)
            }
        }
    }

    /// Where the first of a node's links leaves it.
    pub fn position(&self, node: u32, table: &mut TableReader) -> Result<Point> {
        let first = table.links_of(node)?.start;
        let link = table.link(first)?;
        let line = Line::read(self.roads, self.meter, Handle::bare(link.fid))?;
        let Piece(parts) = line.piece([link.vertices[0].into(); 2])?;
        Ok(parts[0][0])
    }

    /// The line of a feature, which is empty unless it passes the filter.
    fn line(&self, handle: Handle) -> Result<Line> {
        let pages = self.roads.pages(self.meter);
        if !self.roads.accepts(&handle, &mut self.roads.layer.rows(&pages))? {
            return Ok(Line::default());
        }
        Line::read(self.roads, self.meter, handle)
    }

    /// The nearest point of any line and its distance, by a best-first search. Ties go to the lower fid.
    fn nearest(&self, point: Point) -> Result<Option<(f64, Point)>> {
        let metric = self.network.recipe.metric;
        let pages = self.roads.pages(self.meter);
        let from = Bounds::point(point[0], point[1]);
        let mut entries = nearest_first(&self.roads.layer.tree, &pages, metric, from);
        let mut best: Option<((f64, u32), Point)> = None;
        while let Some((least, entry)) = entries.next().transpose()? {
            let handle = Handle::from(entry.payload);
            let beats_best = |distance| best.is_none_or(|(rank, _)| (distance, handle.fid) < rank);
            if !beats_best(least) {
                break;
            }
            let line = self.line(handle)?;
            let stations = line.segments().map(|(first, a, b)| {
                let (fraction, distance) = metric.nearest_on_segment(point, a, b);
                (distance, station(first, fraction))
            });
            let nearest = stations.min_by(|one, other| one.0.total_cmp(&other.0));
            if let Some((distance, at)) = nearest.filter(|&(distance, _)| beats_best(distance)) {
                best = Some(((distance, handle.fid), line.at(at)));
                entries.stop_beyond(distance);
            }
        }
        Ok(best.map(|((distance, _), at)| (distance, at)))
    }

    /// Adds every node and link that lies at the end's point.
    fn anchor(&self, mut end: Snapped, table: &mut TableReader) -> Result<Snapped> {
        let at @ [x, y] = end.at;
        let margin = ROUNDING * x.abs().max(y.abs());
        let range = BoxRange::meeting(&rect_around(&Bounds::point(x, y).grown(margin, margin)));
        self.roads.layer.tree.search(&self.roads.pages(self.meter), &range, |entry| {
            let handle = Handle::from(entry.payload);
            for (first, a, b) in self.line(handle)?.segments() {
                let margin = ROUNDING
                    * [a, b].as_flattened().iter().fold(0.0, |most, value| value.abs().max(most));
                let is_at = |vertex| Metric::Planar.segment_length(at, vertex) <= margin;
                let station = match Metric::Planar.nearest_on_segment(at, a, b) {
                    _ if is_at(a) => station(first, 0.0),
                    _ if is_at(b) => station(first, 1.0),
                    (fraction, distance) if distance <= margin => station(first, fraction),
                    _ => continue,
                };
                let (node, link) = self.network.link_at(table, handle.fid, first as u32)?;
                match link.vertices.iter().position(|&vertex| f64::from(vertex) == station) {
                    Some(side) => end.nodes.push([node, link.to][side]),
                    None => end.cuts.push(Cut { node, link, station }),
                }
            }
            Ok(true)
        })?;
        end.nodes.sort_unstable();
        end.nodes.dedup();
        end.cuts.dedup_by_key(|cut| (cut.link.fid, cut.station));
        Ok(end)
    }
}

fn station(segment: usize, fraction: f64) -> f64 {
    segment as f64 + if fraction.is_nan() { 0.0 } else { fraction.clamp(0.0, 1.0) }
}
