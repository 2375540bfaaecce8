//! Joining the ends of lines to other lines that they only come near.

use std::collections::HashMap;

use strabo_storage::Result;
use strabo_storage::rtree::BoxRange;

use super::Recipe;
use super::road::for_each_feature;
use crate::exec::Context;
use crate::geometry::Bounds;
use crate::kernel::Metric;
use crate::layer::Input;
use crate::probe::rect_around;
use crate::route::line::{Line, Point, rounding_at};

/// The same for one position however it is written: 0 and -0, or longitudes 180 and -180.
fn position_key([x, y]: Point, metric: Metric) -> u128 {
    let x = if metric != Metric::Planar && x >= 180.0 { x - 360.0 } else { x };
    u128::from((x + 0.0).to_bits()) << 64 | u128::from((y + 0.0).to_bits())
}

/// It holds only near misses.
pub(super) struct Welds {
    metric: Metric,
    /// The positions that are made one, as a union-find forest.
    parents: HashMap<u128, u128>,
    /// By fid, the stations between vertices at which another line ends.
    tees: HashMap<u32, Vec<f64>>,
}

impl Welds {
    /// Welds each end of a line to the nearest vertex of each other line within the tolerance, or
    /// with T-junctions, where there is none, to the nearest point of a segment.
    pub fn find(recipe: &Recipe, roads: &Input, context: &Context) -> Result<Self> {
        let (metric, has_tees) = (recipe.metric, recipe.additions.has_t_junctions);
        let mut welds = Self { metric, parents: HashMap::new(), tees: HashMap::new() };
        let Some(extent) = roads.extent().filter(|_| recipe.tolerance > 0.0 || has_tees) else {
            return Ok(welds);
        };
        let (meter, pages) = (context.meter(), roads.pages(context.meter()));
        for_each_feature(roads, context, |handle| {
            let line = Line::read(roads, meter, handle, metric)?;
            for vertex in line.parts().flat_map(|part| [*part.start(), *part.end()]) {
                let end @ [x, y] = line.vertices[vertex];
                // A point on a slanting segment can be written down only to rounding.
                let rounding = metric.segment_length(end, [x, y - rounding_at(&[end]).copysign(y)]);
                let tolerance =
                    if has_tees { recipe.tolerance.max(rounding) } else { recipe.tolerance };
                for window in metric.reach(&Bounds::point(x, y), tolerance).boxes_over(&extent) {
                    let range = BoxRange::meeting(&rect_around(&window));
                    roads.layer.tree.search(&pages, &range, |entry| {
                        let fid = entry.payload[0];
                        let other = Line::read(roads, meter, entry.payload.into(), metric)?;
                        for part in other
                            .parts()
                            .filter(|part| fid != handle.fid || !part.contains(&vertex))
                        {
                            let span = [*part.start() as f64, *part.end() as f64];
                            let gaps = part.map(|at| {
                                (metric.segment_length(end, other.vertices[at]), at as f64)
                            });
                            let at_vertex = gaps.min_by(|one, other| one.0.total_cmp(&other.0));
                            let is_near = |&(gap, _): &(f64, f64)| gap <= tolerance;
                            let between = || has_tees.then(|| other.nearest(end, span)).flatten();
                            if let Some((_, station)) =
                                at_vertex.filter(is_near).or_else(between).filter(is_near)
                            {
                                welds.join(end, fid, &other, station);
                            }
                        }
                        Ok(true)
                    })?;
                }
            }
            Ok(())
        })?;
        Ok(welds)
    }

    /// What all the positions that are welded to this one have in common.
    pub fn key(&mut self, at: Point) -> u128 {
        let mut key = position_key(at, self.metric);
        while let Some(&parent) = self.parents.get(&key) {
            let next = self.parents.get(&parent).copied().unwrap_or(parent);
            self.parents.insert(key, next);
            key = next;
        }
        key
    }

    /// The stations between a feature's vertices at which another line ends.
    pub fn take_tees(&mut self, fid: u32) -> Vec<f64> {
        self.tees.remove(&fid).unwrap_or_default()
    }

    fn join(&mut self, end: Point, fid: u32, line: &Line, station: f64) {
        if station.fract() != 0.0 {
            let tees = self.tees.entry(fid).or_default();
            tees.extend((!tees.contains(&station)).then_some(station));
        }
        let [one, other] = [end, line.at(station)].map(|at| self.key(at));
        if one != other {
            self.parents.insert(one.max(other), one.min(other));
        }
    }
}
