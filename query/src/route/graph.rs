//! A network, opened for one query under its rules.

use std::fmt;
use std::sync::Arc;

use parking_lot::Mutex;
use strabo_storage::{Error, ErrorKind, Meter, Result, Snapshot};

use super::network::{Edge, MainPart, Network, TableReader};
use super::prepare::prepare;
use super::rules::{Snap, Travel};
use super::tolls::Tolls;
use super::{PLAN, RouteStrategy, plan};
use crate::exec::Context;
use crate::fid_table::FidTable;
use crate::geometry::Bounds;

pub(super) fn no_route(why: impl fmt::Display) -> Error {
    Error::new(ErrorKind::NoRoute, format_args!("there is no route: {why}"))
}

/// A network that is true to its layer, as one query and all its tasks read it.
pub(super) struct Graph {
    pub travel: Travel,
    pub network: Network,
    pub context: Arc<Context>,
    /// The features that were found to have no usable point.
    pub unusable: FidTable<1>,
    file: Snapshot,
    /// Found when first needed, for a network that does not store it.
    main_part: Mutex<Option<MainPart>>,
}

impl Graph {
    pub fn open(travel: &Travel, context: &Arc<Context>) -> Result<Self> {
        let (network, file) = Network::current(&travel.roads, travel.profile.as_deref(), context)?;
        Ok(Self {
            travel: travel.remembering(),
            network,
            context: context.clone(),
            unusable: FidTable::new(travel.roads.layer.last_fid),
            file,
            main_part: Mutex::default(),
        })
    }

    pub fn snap(&self) -> Snap {
        let has_profile = self.network.recipe.additions.profile.is_some();
        self.travel.snap.unwrap_or(if has_profile { Snap::Usable } else { Snap::Nearest })
    }

    pub fn tolls<'a>(&'a self, meter: &'a Meter) -> Tolls<'a> {
        Tolls::new(&self.travel, &self.network, meter)
    }

    /// Runs `work` on the calling thread, in `phase`, with the pins of one task.
    pub fn read<T>(
        &self,
        phase: &'static str,
        work: impl FnOnce(&mut TableReader) -> Result<T>,
    ) -> Result<T> {
        let (meter, _pins) = (self.context.meter(), self.context.reserve_pins());
        meter.during(phase, || self.read_in_task(meter, work))
    }

    /// The same within a task, which has its pins and its phase.
    pub fn read_in_task<T>(
        &self,
        meter: &Meter,
        work: impl FnOnce(&mut TableReader) -> Result<T>,
    ) -> Result<T> {
        let pages = self.file.reader(meter);
        work(&mut self.network.table.reader(&pages, 2 * self.context.shape_pins())?)
    }

    /// Chooses the strategy for a search within about `window`, and does what it needs beforehand.
    pub fn prepare(&self, window: &Bounds, tolls: &mut Tolls) -> Result<RouteStrategy> {
        let (Travel { roads, rules, .. }, context) = (&self.travel, &self.context);
        let strategy = match self.travel.strategy {
            RouteStrategy::Auto => {
                self.read(PLAN, |_| plan::choose(roads, &self.network, window, rules, context))?
            }
            chosen => chosen,
        };
        context.set_method(strategy.name());
        prepare(strategy, roads, &mut tolls.guards, context)?;
        if let Some(fence) = &tolls.fence {
            context
                .explain(format!("probe {} for the areas around each link reached", fence.names()));
        }
        Ok(strategy)
    }

    /// Says in the plan how the LINK table is searched.
    pub fn explain_search(&self, how: &str) {
        let Network { info, table, .. } = &self.network;
        self.context.explain(format!(
            "search the LINK table of {} ({} links, {} pages) {how}",
            self.travel.roads.name, info.links, table.pages
        ));
    }

    /// Whether a link is in the main part of the network, in either direction.
    pub fn is_in_main_part(&self, edge: &Edge, table: &mut TableReader) -> Result<bool> {
        let network = &self.network;
        if network.table.is_wide {
            return Ok(edge.link.is_main || table.twin_of(&edge.link)?.link.is_main);
        } else if MainPart::has_largest_component(&network.info)
            && table.node(edge.from)?.component == network.largest_component
        {
            return Ok(true);
        }
        let mut known = self.main_part.lock();
        let main = match &mut *known {
            Some(main) => main,
            none => none.insert(MainPart::find(network, table, &self.context)?),
        };
        Ok(main.has(edge.slot) || main.has(table.twin_of(&edge.link)?.slot))
    }
}
