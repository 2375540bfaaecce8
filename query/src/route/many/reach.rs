//! What lies within a cost of some origins.

use std::sync::Arc;

use strabo_storage::Result;

use super::region::Region;
use super::stretches::{Run, Stretch, stretches_of};
use super::terminals::{self, Role, Terminal};
use super::waves::{Progress, Tracker, Waves};
use crate::exec::{Context, FETCH};
use crate::geometry::Bounds;
use crate::layer::{Handle, Input};
use crate::route::ends::{End, Snapper};
use crate::route::gates::Step;
use crate::route::graph::Graph;
use crate::route::line::Line;
use crate::route::tolls::Tolls;
use crate::route::{SEARCH, SNAP, Travel};

const FEATURES_PER_TASK: usize = 1024;

/// Where a reach is measured from.
#[derive(Clone)]
pub enum Origins {
    /// One end, which must be on the network.
    End(End),
    /// The nearest of a layer's features.
    Layer(Input),
}

/// A reach that is wanted.
pub struct Reach {
    /// The network and its rules.
    pub travel: Travel,
    /// Where it is measured from.
    pub origins: Origins,
    /// The costs at which lines are cut: one or more, rising.
    pub limits: Vec<f64>,
    /// Counts origins as they are put on the network, and then the features that are cut.
    pub progress: Option<Progress>,
}

impl Reach {
    /// Searches, and returns where on the network the origins are, and the stretches, which are
    /// yet to be cut from their lines.
    pub fn start(&self, context: &Arc<Context>) -> Result<(Vec<[f64; 2]>, Waves<Stretch>)> {
        let graph = Arc::new(Graph::open(&self.travel, context)?);
        let tracker = Tracker::new(self.progress.clone());
        let mut tolls = graph.tolls(context.meter()).remembering();
        let origins = match &self.origins {
            Origins::Layer(layer) => Terminal::of_layer(&graph, layer, Role::Origin, &tracker)?,
            Origins::End(end) => graph.read(SNAP, |table| {
                let mut snapper =
                    Snapper { graph: &graph, meter: context.meter(), table, tolls: &mut tolls };
                let (origin, doubts) =
                    Terminal::place(&mut snapper, Role::Origin, "the origin", end)?;
                doubts.into_iter().for_each(|(_, warning)| context.warn(warning));
                Ok(vec![origin])
            })?,
        };
        let limit = self.limits.last().copied().unwrap_or_default();
        graph.prepare(&window(&graph, &origins, limit), &mut tolls)?;
        graph.explain_search("from all origins at once");
        let runs = context.meter().during(SEARCH, || runs(&graph, &origins, limit, &mut tolls))?;
        tolls.book(context);

        let features = runs.chunk_by(|one, next| one.step.fid == next.step.fid);
        let ends = features.scan(0, |end, feature| {
            *end += feature.len();
            Some(*end)
        });
        let starts: Vec<usize> = [0].into_iter().chain(ends).collect();
        let (roads, limits) = (self.travel.roads.clone(), self.limits.clone());
        let metric = graph.network.recipe.metric;
        let waves = Waves::new(
            context,
            FETCH,
            &tracker,
            starts.len() - 1,
            FEATURES_PER_TASK,
            move |meter, items| {
                let pages = roads.pages(meter);
                let mut directory = roads.layer.handles(&pages);
                let mut shapes = roads.layer.shapes(&pages, 4);
                let mut stretches = Vec::new();
                for runs in items.map(|feature| &runs[starts[feature]..starts[feature + 1]]) {
                    let handle = directory.resolve(Handle::bare(runs[0].step.fid))?;
                    let line = Line::of(shapes.geometry(&handle)?, metric);
                    for runs in runs.chunk_by(|one, next| one.span == next.span) {
                        stretches_of(&line, runs, &limits, &mut stretches)?;
                    }
                }
                Ok(stretches)
            },
        );
        Ok((origins.iter().filter_map(|origin| origin.at).collect(), waves))
    }
}

/// About where the search will go: as far as the network's least cost per distance allows.
fn window(graph: &Graph, origins: &[Terminal], limit: f64) -> Bounds {
    let extent = graph.travel.roads.extent().unwrap_or(Bounds::point(0.0, 0.0));
    let rate = graph.network.bounds.first().map_or(0.0, |bound| bound.rate);
    let around = terminals::bounds(origins).filter(|_| (limit / rate).is_finite());
    let reach = around.map(|around| graph.network.recipe.metric.reach(&around, limit / rate));
    reach.and_then(|reach| reach.boxes_over(&extent).next()).unwrap_or(extent)
}

/// Every way along a link that starts within the limit, by feature, link and cost.
fn runs(graph: &Graph, origins: &[Terminal], limit: f64, tolls: &mut Tolls) -> Result<Vec<Run>> {
    let mut runs = Vec::new();
    graph.read(SEARCH, |table| {
        for ramp in origins.iter().flat_map(|origin| &origin.gates).filter_map(|gate| gate.ramp) {
            runs.push(Run {
                span: table.link(ramp.slot)?.span(),
                step: ramp.step,
                start_cost: 0.0,
            });
        }
        Ok(())
    })?;
    let mut region = Region::around(origins, graph);
    region.grow(limit, u64::MAX, tolls, |crossing, _| {
        let link = crossing.link;
        let step = Step { fid: link.fid, stations: link.stations, cost: crossing.cost };
        runs.push(Run { span: link.span(), step, start_cost: crossing.start_cost });
        Ok(())
    })?;
    graph.context.tally("nodes expanded", region.settled);
    runs.sort_unstable_by_key(|run| {
        (run.step.fid, run.span[0].to_bits(), run.start_cost.to_bits())
    });
    Ok(runs)
}
