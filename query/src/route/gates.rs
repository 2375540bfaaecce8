//! How an end hangs on the network: the parts of links between it and the nodes beside it.

use strabo_storage::Result;

use super::ends::{Cut, Snapped};
use super::network::{Edge, Link, Network, TableReader};
use super::tolls::Tolls;

/// A move along one line.
#[derive(Clone, Copy)]
pub(super) struct Step {
    pub fid: u32,
    pub stations: [f64; 2],
    pub cost: f64,
}

/// The part of a link between an end and a node.
#[derive(Clone, Copy)]
pub(super) struct Ramp {
    /// The link's, in the direction of travel.
    pub slot: u32,
    pub step: Step,
    pub length: f64,
}

/// A node at which a route may enter or leave the network.
#[derive(Clone, Copy)]
pub(super) struct Gate {
    pub node: u32,
    /// The vertex that a route is at once it has entered here. For an exit, just the node.
    pub vertex: u32,
    /// Absent if the end is at the node.
    pub ramp: Option<Ramp>,
}

impl Gate {
    pub fn cost(&self) -> f64 {
        self.ramp.map_or(0.0, |ramp| ramp.step.cost)
    }

    pub fn length(&self) -> f64 {
        self.ramp.map_or(0.0, |ramp| ramp.length)
    }

    /// Whether a route may leave by it from `vertex`, which is at its node.
    pub fn is_open_to(
        &self,
        vertex: u32,
        network: &Network,
        table: &mut TableReader,
    ) -> Result<bool> {
        let Some(Ramp { slot, .. }) = self.ramp else { return Ok(true) };
        let link = table.link(slot)?;
        Ok(network.vertex_after(table.pages(), vertex, slot, &link)?.is_some())
    }
}

/// Cuts the links that ends lie on, and asks the rules about each part by itself.
pub(super) struct Cutter<'a, 't, 'p> {
    pub network: &'a Network,
    pub table: &'a mut TableReader<'p>,
    pub tolls: &'a mut Tolls<'t>,
}

impl Cutter<'_, '_, '_> {
    pub fn entries(&mut self, start: &Snapped) -> Result<Vec<Gate>> {
        let mut gates = at_nodes(start);
        for cut in &start.cuts {
            for Edge { from, slot, link } in self.both_ways(cut)?.into_iter().rev() {
                if let Some(ramp) = self.ramp(slot, &link, [cut.station, link.stations[1]])?
                    && let Some(vertex) =
                        self.network.vertex_after(self.table.pages(), from, slot, &link)?
                {
                    gates.push(Gate { node: link.to, vertex, ramp: Some(ramp) });
                }
            }
        }
        Ok(gates)
    }

    pub fn exits(&mut self, end: &Snapped) -> Result<Vec<Gate>> {
        let mut gates = at_nodes(end);
        for cut in &end.cuts {
            for Edge { from, slot, link } in self.both_ways(cut)? {
                let ramp = self.ramp(slot, &link, [link.stations[0], cut.station])?;
                gates.extend(ramp.map(|ramp| Gate { node: from, vertex: from, ramp: Some(ramp) }));
            }
        }
        Ok(gates)
    }

    /// The way from one cut to another without passing a node, if they are on one link.
    pub fn direct(&mut self, from: &Cut, to: &Cut) -> Result<Option<Ramp>> {
        if from.slot != to.slot {
            return Ok(None);
        }
        let edge = self.both_ways(from)?[usize::from(from.station > to.station)];
        self.ramp(edge.slot, &edge.link, [from.station, to.station])
    }

    fn both_ways(&mut self, cut: &Cut) -> Result<[Edge; 2]> {
        let link = self.table.link(cut.slot)?;
        Ok([Edge { from: cut.node, slot: cut.slot, link }, self.table.twin_of(&link)?])
    }

    fn ramp(&mut self, slot: u32, link: &Link, stations: [f64; 2]) -> Result<Option<Ramp>> {
        if stations[0] != stations[1] && !link.ways[0] {
            return Ok(None);
        }
        let line = self.tolls.line(link.fid)?;
        let (length, whole) = (line.length_between(stations)?, line.length_between(link.span())?);
        let share = if whole > 0.0 { (length / whole).min(1.0) } else { 0.0 };
        let factor = self.tolls.of_piece(link.fid, stations)?;
        let step = Step { fid: link.fid, stations, cost: link.cost * share * factor };
        Ok(factor.is_finite().then_some(Ramp { slot, step, length }))
    }
}

fn at_nodes(end: &Snapped) -> Vec<Gate> {
    end.nodes.iter().map(|&node| Gate { node, vertex: node, ramp: None }).collect()
}
