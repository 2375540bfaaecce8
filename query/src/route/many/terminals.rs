//! Putting all the features of a layer onto the network.

use std::collections::BTreeMap;
use std::sync::Arc;

use geo::Centroid;
use parking_lot::Mutex;
use strabo_storage::{ErrorKind, Result};

use super::waves::{Tracker, Waves};
use crate::exec::{Context, Output, Stream};
use crate::geometry::{Bounds, Geometry, Shape};
use crate::layer::{Handle, Input};
use crate::route::SNAP;
use crate::route::ends::{Cut, Doubt, End, Snapper};
use crate::route::gates::{Cutter, Gate};
use crate::route::graph::Graph;
use crate::route::line::Point;
use crate::scan;

const MOST_PER_TASK: usize = 256;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Role {
    Origin,
    Destination,
}

/// An origin or a destination. One that cannot be put on the network has no gates and no cuts.
#[derive(Default)]
pub(super) struct Terminal {
    pub fid: u32,
    /// Where on the network it is.
    pub at: Option<Point>,
    pub gates: Vec<Gate>,
    pub cuts: Vec<Cut>,
}

impl Terminal {
    /// Also returns what the user should know. `who` names it there.
    pub fn place(
        snapper: &mut Snapper,
        role: Role,
        who: &str,
        end: &End,
    ) -> Result<(Self, Vec<(Doubt, String)>)> {
        let mut snapped = snapper.snap(who, end)?;
        snapper.admit(who, end, &mut snapped)?;
        let mut cutter =
            Cutter { network: &snapper.graph.network, table: snapper.table, tolls: snapper.tolls };
        let gates = match role {
            Role::Origin => cutter.entries(&snapped)?,
            Role::Destination => cutter.exits(&snapped)?,
        };
        Ok((Self { fid: 0, at: Some(snapped.at), gates, cuts: snapped.cuts }, snapped.doubts))
    }

    /// One for each feature, in the order of their fids. Warnings count those that were a problem.
    pub fn of_layer(
        graph: &Arc<Graph>,
        layer: &Input,
        role: Role,
        tracker: &Arc<Tracker>,
    ) -> Result<Vec<Self>> {
        let context = &graph.context;
        let points = points_of(layer, context)?;
        let (count, shared, name) = (points.len(), graph.clone(), layer.name.clone());
        let waves =
            Waves::new(context, SNAP, tracker, count, MOST_PER_TASK, move |meter, items| {
                let tolls = &mut shared.tolls(meter);
                let placed = shared.read_in_task(meter, |table| {
                    let mut snapper = Snapper { graph: &shared, meter, table, tolls };
                    let place =
                        |&(fid, point)| Self::of_feature(&mut snapper, role, &name, fid, point);
                    points[items].iter().map(place).collect()
                });
                tolls.book(&shared.context);
                placed
            });
        let mut placed = waves.collect::<Result<Vec<_>>>()?;
        placed.sort_unstable_by_key(|(terminal, _)| terminal.fid);

        let mut doubts = BTreeMap::new();
        for (doubt, example) in placed.iter().flat_map(|(_, doubts)| doubts) {
            doubts.entry(doubt).or_insert((0, example)).0 += 1;
        }
        let role = if role == Role::Origin { "origins" } else { "destinations" };
        for (doubt, (many, example)) in doubts {
            let fate = match doubt {
                Doubt::Far => "were moved far to the network",
                Doubt::Barred => "are where the rules allow no travel, and were moved out",
                Doubt::Unplaced => "have no route at all",
            };
            context.warn(format!("{many} of the {count} {role} {fate}. For one, {example}"));
        }
        Ok(placed.into_iter().map(|(terminal, _)| terminal).collect())
    }

    fn of_feature(
        snapper: &mut Snapper,
        role: Role,
        layer: &str,
        fid: u32,
        point: Option<Point>,
    ) -> Result<(Self, Vec<(Doubt, String)>)> {
        let who = format!("feature {fid} of {layer}");
        let why_not = match point.map(|point| Self::place(snapper, role, &who, &End::Point(point)))
        {
            Some(Ok((terminal, doubts))) => return Ok((Self { fid, ..terminal }, doubts)),
            Some(Err(error)) if error.kind() == ErrorKind::NoRoute => error.to_string(),
            Some(Err(error)) => return Err(error),
            None => format!("{who} has no geometry"),
        };
        Ok((Self { fid, ..Self::default() }, vec![(Doubt::Unplaced, why_not)]))
    }
}

/// The box around those that are on the network.
pub(super) fn bounds<'a>(terminals: impl IntoIterator<Item = &'a Terminal>) -> Option<Bounds> {
    let points = terminals.into_iter().filter_map(|terminal| terminal.at);
    points.map(|[x, y]| Bounds::point(x, y)).reduce(|one, other| one.union(&other))
}

/// The fid and the centroid of each feature, about in the order of their pages.
fn points_of(layer: &Input, context: &Arc<Context>) -> Result<Vec<(u32, Option<Point>)>> {
    let points = Arc::new(Mutex::new(Vec::new()));
    let (shared, input) = (points.clone(), layer.clone());
    let stage = scan::all(layer.clone(), move |worker, entries| {
        let pages = input.pages(&worker.meter);
        let mut reader = input.layer.shapes(&pages, 2);
        let mut found = Vec::with_capacity(entries.len());
        for handle in entries.iter().map(|entry| Handle::from(entry.payload)) {
            found.push((handle.fid, reader.geometry(&handle)?.and_then(centroid)));
        }
        shared.lock().append(&mut found);
        Ok(())
    });
    Stream::in_phase(SNAP, context, Output::Count, vec![stage]).total()?;
    Ok(std::mem::take(&mut *points.lock()))
}

fn centroid(geometry: Geometry) -> Option<Point> {
    let point = match &geometry.shape {
        Shape::Point(at) => at.map(|at| [at.x, at.y]),
        _ => geometry.to_geo().centroid().map(|at| [at.x(), at.y()]),
    };
    point.filter(|point| point.iter().all(|value| value.is_finite()))
}
