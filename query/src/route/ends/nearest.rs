//! The nearest point of the network, or the nearest that is usable.

use strabo_storage::Result;

use super::Snapper;
use crate::geometry::Bounds;
use crate::layer::Handle;
use crate::probe::bounds_of;
use crate::route::line::{Line, Point};
use crate::route::{Snap, antimeridian};

/// A touch bars a link, so no free point is the nearest to an area. So many halvings of the link
/// come to within a millionth of it.
const HALVINGS: u32 = 20;

#[derive(Clone, Copy)]
pub(super) struct Nearest {
    pub distance: f64,
    pub at: Point,
    /// Its line may cross the antimeridian.
    pub may_cross: bool,
    fid: u32,
}

impl Snapper<'_, '_, '_> {
    /// By a best-first search of the layer's tree. Ties go to the lower fid.
    pub(super) fn nearest(&mut self, point: Point) -> Result<Option<Nearest>> {
        let (roads, metric) = (&self.graph.travel.roads, self.metric());
        let pages = roads.pages(self.meter);
        let from = Bounds::point(point[0], point[1]);
        let mut entries = roads.layer.tree.nearest_first(&pages, |rect| {
            metric.lower_bound(&from, &bounds_of(&antimeridian::widened(rect, metric)))
        });
        let mut best: Option<Nearest> = None;
        while let Some((least, entry)) = entries.next().transpose()? {
            self.graph.context.check_cancelled()?;
            let handle @ Handle { fid, .. } = entry.payload.into();
            let beats_best =
                |distance| best.is_none_or(|best| (distance, fid) < (best.distance, best.fid));
            if !beats_best(least) {
                break;
            } else if self.graph.unusable.get(fid) != 0 {
                continue;
            }
            let Some(line) = self.line(handle)? else {
                self.graph.unusable.set(fid, 1);
                continue;
            };
            let mut nearest =
                line.nearest(point, line.span()).filter(|&(distance, _)| beats_best(distance));
            if nearest.is_some() && self.graph.snap() == Snap::Usable {
                nearest = self.nearest_usable(point, fid, &line)?;
            }
            if let Some((distance, station)) = nearest.filter(|&(distance, _)| beats_best(distance))
            {
                let may_cross = antimeridian::may_be_crossed_in(&entry.rect, metric);
                best = Some(Nearest { distance, at: line.at(station), may_cross, fid });
                entries.stop_beyond(distance);
            }
        }
        Ok(best)
    }

    /// The distance and the station of a feature's nearest usable point.
    fn nearest_usable(
        &mut self,
        point: Point,
        fid: u32,
        line: &Line,
    ) -> Result<Option<(f64, f64)>> {
        let mut found = Vec::new();
        for edge in self.graph.network.edges_of(self.table, fid)? {
            let link = &edge.link;
            let Some(nearest @ (_, goal)) = line.nearest(point, link.stations) else { continue };
            if !self.graph.is_in_main_part(&edge, self.table)? {
                continue;
            } else if !self.tolls.has_bars() || self.is_free(fid, link.stations)? {
                found.push(nearest);
                continue;
            }
            // A part of a barred link will do, if one may go from it to a node and back.
            for node in link.stations.into_iter().filter(|_| link.ways == [true; 2]) {
                if self.is_free(fid, [node, goal])? {
                    found.push(nearest);
                } else if self.is_free(fid, [node; 2])? {
                    let far = self.last_free_station(fid, node, goal)?;
                    found.extend(line.nearest(point, [node.min(far), node.max(far)]));
                }
            }
        }
        if found.is_empty() {
            self.graph.unusable.set(fid, 1);
        }
        Ok(found.into_iter().min_by(|one, other| one.0.total_cmp(&other.0)))
    }

    /// How far the rules let one go from a node towards a station that is out of reach.
    fn last_free_station(&mut self, fid: u32, node: f64, mut barred: f64) -> Result<f64> {
        let mut free = node;
        for _ in 0..HALVINGS {
            let middle = free.midpoint(barred);
            if self.is_free(fid, [node, middle])? {
                free = middle;
            } else {
                barred = middle;
            }
        }
        // It stays a little short, so that rounding cannot put the end over the edge.
        Ok(node + (free - node) * (1.0 - 1e-6))
    }

    fn is_free(&mut self, fid: u32, stations: [f64; 2]) -> Result<bool> {
        Ok(self.tolls.of_piece(fid, stations)?.is_finite())
    }
}
