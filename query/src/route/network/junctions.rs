//! Finding the nodes: the vertices that share an id, or a position.

use std::collections::HashMap;

use strabo_storage::rtree::{BoxRange, Payload, hilbert_key};
use strabo_storage::{Error, Result};

use super::Recipe;
use super::recipe::RoadReader;
use super::sorting::Sorting;
use crate::exec::Context;
use crate::geometry::Bounds;
use crate::kernel::Metric;
use crate::layer::{Handle, Input};
use crate::probe::rect_around;
use crate::route::line::{Line, Point};

/// A vertex of a line that may be a node.
#[derive(Clone, Copy, bincode::Encode, bincode::Decode)]
pub(super) struct Stop {
    pub handle: Payload,
    pub vertex: u32,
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
pub(super) fn find(
    recipe: &Recipe,
    roads: &Input,
    context: &Context,
) -> Result<Sorting<(Option<Junction>, Stop)>> {
    let mut by_place = Sorting::new(context);
    let mut close = |key, group: &mut Vec<(Stop, Point)>| {
        let degree = group.iter().map(|(stop, _)| stop.degree()).sum();
        // Where the stops disagree, the lowest fid says where the node is.
        let first = group.iter().min_by_key(|(stop, _)| (stop.handle[0], stop.vertex));
        if let Some(&(_, at)) = first.filter(|_| group.len() > 1 || degree == 1) {
            let (place, mut junction) = (hilbert_key(at), Some(Junction { key, at, degree }));
            group
                .iter()
                .try_for_each(|&(stop, _)| by_place.push(place, &(junction.take(), stop)))?;
        }
        group.clear();
        Result::<()>::Ok(())
    };
    let (mut open, mut group) = (0, Vec::new());
    for item in stops_by_key(recipe, roads, context)?.finish(context)? {
        let (key, stop) = item?;
        if key != open {
            close(std::mem::replace(&mut open, key), &mut group)?;
        }
        group.push(stop);
    }
    close(open, &mut group)?;
    Ok(by_place)
}

fn stops_by_key(
    recipe: &Recipe,
    roads: &Input,
    context: &Context,
) -> Result<Sorting<(Stop, Point)>> {
    let pages = roads.pages(context.meter());
    let mut reader = RoadReader::new(recipe, roads, &pages)?;
    let mut welds = Welds::find(recipe, roads, context)?;
    let (mut stops, mut lines, mut misspelt) = (Sorting::new(context), 0, 0);
    for_each_feature(roads, context, |handle| {
        let Some(road) = reader.read(&handle)? else { return Ok(()) };
        (lines, misspelt) = (lines + 1, misspelt + u64::from(road.ways.is_none()));
        let vertices = &road.line.vertices;
        let mut push = |key, vertex: usize, sides| {
            let stop = Stop { handle: handle.payload(), vertex: vertex as u32, sides };
            stops.push(key, &(stop, vertices[vertex]))
        };
        if let Some([source, target]) = road.nodes {
            push(source, 0, [false, true])?;
            return push(target, vertices.len() - 1, [true, false]);
        }
        for part in road.line.parts() {
            for vertex in part.clone() {
                let sides = [vertex > *part.start(), vertex < *part.end()];
                // A vertex that is only repeated is no junction.
                if sides != [true; 2] || vertices[vertex] != vertices[vertex - 1] {
                    push(welds.root(position_key(vertices[vertex], recipe.metric)), vertex, sides)?;
                }
            }
        }
        Ok(())
    })?;
    let (name, others) = (&roads.name, roads.layer.count().saturating_sub(lines));
    if lines == 0 {
        return Err(Error::invalid(format_args!("{name} has no lines to make a network of")));
    } else if others > 0 {
        context.warn(format!("features of {name} that have no line make no link: {others}"));
    }
    if let (Some(column), 1..) = (&recipe.oneway, misspelt) {
        context.warn(format!("lines whose {column} is not yes, no or -1 are two-way: {misspelt}"));
    }
    Ok(stops)
}

/// Visits the features that have a box, in the order of their pages.
fn for_each_feature(
    roads: &Input,
    context: &Context,
    mut visit: impl FnMut(Handle) -> Result<()>,
) -> Result<()> {
    roads.layer.tree.search(&roads.pages(context.meter()), &BoxRange::ALL, |entry| {
        context.check_cancelled()?;
        visit(entry.payload.into()).map(|()| true)
    })
}

/// The same for one position however it is written: 0 and -0, or longitudes 180 and -180.
fn position_key([x, y]: Point, metric: Metric) -> u128 {
    let x = if metric != Metric::Planar && x >= 180.0 { x - 360.0 } else { x };
    u128::from((x + 0.0).to_bits()) << 64 | u128::from((y + 0.0).to_bits())
}

/// The positions that the tolerance makes one, as a union-find forest. It holds only near misses.
#[derive(Default)]
struct Welds(HashMap<u128, u128>);

impl Welds {
    /// Welds each end of a line to the nearest vertex of each other line within the tolerance.
    fn find(recipe: &Recipe, roads: &Input, context: &Context) -> Result<Self> {
        let (mut welds, &Recipe { metric, tolerance, .. }) = (Self::default(), recipe);
        let Some(extent) = roads.extent().filter(|_| tolerance > 0.0) else { return Ok(welds) };
        let (meter, pages) = (context.meter(), roads.pages(context.meter()));
        let mut weld_to_line = |end: Point, own: (u32, usize), other: Handle| {
            let line = Line::read(roads, meter, other)?;
            for part in line.parts().filter(|part| other.fid != own.0 || !part.contains(&own.1)) {
                let gaps =
                    line.vertices[part].iter().map(|&at| (metric.segment_length(end, at), at));
                let nearest = gaps.min_by(|one, other| one.0.total_cmp(&other.0));
                if let Some((_, at)) = nearest.filter(|&(gap, _)| gap <= tolerance) {
                    welds.join([end, at].map(|point| position_key(point, metric)));
                }
            }
            Ok(true)
        };
        for_each_feature(roads, context, |handle| {
            let line = Line::read(roads, meter, handle)?;
            for vertex in line.parts().flat_map(|part| [*part.start(), *part.end()]) {
                let end @ [x, y] = line.vertices[vertex];
                for window in metric.reach(&Bounds::point(x, y), tolerance).boxes_over(&extent) {
                    let range = BoxRange::meeting(&rect_around(&window));
                    roads.layer.tree.search(&pages, &range, |other| {
                        weld_to_line(end, (handle.fid, vertex), other.payload.into())
                    })?;
                }
            }
            Ok(())
        })?;
        Ok(welds)
    }

    fn join(&mut self, keys: [u128; 2]) {
        let [one, other] = keys.map(|key| self.root(key));
        if one != other {
            self.0.insert(one.max(other), one.min(other));
        }
    }

    fn root(&mut self, mut key: u128) -> u128 {
        while let Some(&parent) = self.0.get(&key) {
            let next = self.0.get(&parent).copied().unwrap_or(parent);
            self.0.insert(key, next);
            key = next;
        }
        key
    }
}
